"""Which pressures are unknown, and which balances decide them. Only the wells depend on the network's numbers."""

from collections.abc import Iterator

import numpy as np

from ..elements.coefficients import Coefficients
from ..elements.switching import Row
from ..network import Fault, InputError
from .controls import control_faults
from .merging import AGREEMENT, Merging
from .reach import held_flows, reach


class Layout:
    """The groups of merged nodes are numbered: `free` unknown ones, then the fixed, then one for all that is cut off.

    group                by node: its group
    row                  by node: the balance that it adds to, or `free` where there is none
    live                 by node: whether a pressure reaches it, from a slack or from one of the `wells`
    arcs                 the live arcs with a law: the `plain` resistive ones, those that switch, and last the two-way
                         ones again, with a `sign` of −1. Each has a `tail_node`, a `tail` group and a `tail_row`, and
                         the same for its head. The `storages` come first among the plain.
    stores               by group: whether it has storage
    pressure_controlled  the arcs that hold an outlet pressure, but for the `idle`, which get no gas
    flow_controlled      the arcs that hold a flow, but for the `starved`
    links                the live arcs whose flow follows from the balance: the lossless and the pressure-controlled
    fixed_nodes          `slacks`, then the held outlets. `first_fixed` picks one of them for each fixed group.
    """

    def __init__(self, coefficients: Coefficients) -> None:
        self.merging, (self.live, self.wells) = Merging(coefficients), reach(coefficients)
        has_gas = self.live[coefficients.tail]
        self.slacks = coefficients.slacks
        kinds = (coefficients.resistive, coefficients.switching, coefficients.two_way)
        plain, switching, opposed = (np.flatnonzero(kind & has_gas) for kind in kinds)
        self.storages, self.plain = coefficients.storages, len(plain)
        self.arcs = np.concatenate([np.roll(plain, self.storages), switching, opposed])
        self.sign = np.repeat([1, -1], [len(plain) + len(switching), len(opposed)])
        controls = np.flatnonzero(coefficients.holds_pressure)
        self.pressure_controlled, self.idle = controls[has_gas[controls]], controls[~has_gas[controls]]
        self.links = np.append(np.flatnonzero(coefficients.lossless & has_gas), self.pressure_controlled)
        self.flow_controlled, self.starved = held_flows(coefficients, self.live)
        self.fixed_nodes = np.append(self.slacks, coefficients.head[self.pressure_controlled])
        if len(controls) and (faults := list(control_faults(coefficients, self.merging, self.live, self.wells))):
            raise InputError(faults)
        self._number(coefficients)
        ends = np.stack([coefficients.tail[self.arcs], coefficients.head[self.arcs]])
        self.tail_node, self.head_node = ends = np.where(self.sign > 0, ends, ends[::-1])
        (self.tail, self.head), (self.tail_row, self.head_row) = self.group[ends], self.row[ends]
        self.stores = np.zeros(self.groups, bool)
        self.stores[self.tail[: self.storages]] = True

    @property
    def switches(self) -> bool:
        return self.plain < len(self.arcs)

    def suits(self, coefficients: Coefficients) -> bool:
        """Whether it is also the layout of the same network with other numbers."""
        if not coefficients.one_way.any() or (self.live.all() and not len(self.wells)):
            return True
        return np.array_equal(reach(coefficients)[1], self.wells)

    def _number(self, coefficients: Coefficients) -> None:
        merged, count = self.merging.group, self.merging.group.max() + 1
        fixed, self.first_fixed = np.unique(merged[self.fixed_nodes], return_index=True)
        free = np.zeros(count, bool)
        free[merged[self.live]] = True
        free[fixed] = False
        self.free = int(np.count_nonzero(free))
        self.groups = self.free + len(fixed)
        number = np.full(count, self.groups)
        number[free], number[fixed] = np.arange(self.free), np.arange(self.free, self.groups)
        # A held outlet's balance adds to its inlet's, and so on up a chain. Each round doubles the steps taken.
        feeder, controls = np.arange(count), self.pressure_controlled
        feeder[merged[coefficients.head[controls]]] = merged[coefficients.tail[controls]]
        for _ in range(len(controls).bit_length()):
            feeder = feeder[feeder]
        self.group, self.row = number[merged], np.minimum(number[feeder], self.free)[merged]

    def governing(self, coefficients: Coefficients, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By arc: the Row of each that is one-way, and which are running. `states` is by arc that switches here."""
        rows = np.full((*states.shape[:-1], len(coefficients.tail)), Row.SHUT.value)
        rows[..., self.arcs[self.plain :]] = states
        if coefficients.controls:
            rows[(rows == Row.FLOW) & (coefficients.controls.flow_kg_s == 0)] = Row.SHUT
        return rows, coefficients.on & ~(coefficients.one_way & (rows == Row.SHUT))

    def vertices(self) -> np.ndarray:
        """A number for each node in a graph where all slacks are one vertex, 0."""
        vertex = np.arange(1, len(self.live) + 1)
        vertex[self.slacks] = 0
        return vertex

    def fixed_bar(self, coefficients: Coefficients) -> np.ndarray:
        """The pressure at each of the fixed nodes."""
        parts = coefficients.fixed_bar[..., self.slacks], coefficients.held[..., self.pressure_controlled]
        fixed_bar = np.empty((*max(part.shape[:-1] for part in parts), len(self.fixed_nodes)))
        fixed_bar[..., : len(self.slacks)], fixed_bar[..., len(self.slacks) :] = parts
        return fixed_bar

    def fixed_levels(self, coefficients: Coefficients, scale: np.ndarray) -> np.ndarray:
        """The pressure of each fixed group."""
        return (self.fixed_bar(coefficients) / scale[..., self.fixed_nodes])[..., self.first_fixed]

    def factors(self, coefficients: Coefficients, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The pressure that drives each arc at its tail and at its head, over that of the group there.

        An arc that switches applies its ratio itself.
        """
        tail = scale[..., self.tail_node]
        tail[..., : self.plain] *= coefficients.ratio[..., self.arcs[: self.plain]]
        return tail, scale[..., self.head_node]

    def roundings(self, coefficients: Coefficients, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At most how often each node's scale was rounded, and each tail's factor. A fixed level's count is in both."""
        by_node, fixing = self.merging.roundings(coefficients.ratio, scale), self.fixed_nodes[self.first_fixed]
        by_group = np.zeros((*scale.shape[:-1], self.groups + 1))
        by_group[..., self.free : -1] = by_node[..., fixing] + (scale[..., fixing] != 1)
        by_node = by_node + by_group[..., self.group]
        by_tail, plain = by_node[..., self.tail_node], slice(self.plain)
        by_tail[..., plain] += (coefficients.ratio[..., self.arcs[plain]] != 1) & (
            scale[..., self.tail_node[plain]] != 1
        )
        return by_node, by_tail

    def disagreements(self, coefficients: Coefficients, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The chords whose loops contradict themselves, and the fixed nodes that contradict their group's first."""
        chords = self.merging.chords
        tail, head = coefficients.tail[chords], coefficients.head[chords]
        product = scale[..., tail] * coefficients.ratio[..., chords] / scale[..., head]
        level = self.fixed_bar(coefficients) / scale[..., self.fixed_nodes]
        first = self.first_fixed[self.group[self.fixed_nodes] - self.free]
        return (np.abs(product - 1) > AGREEMENT) & self.live[tail], np.abs(level / level[..., first] - 1) > AGREEMENT

    def contradictions(self, coefficients: Coefficients, scale: np.ndarray) -> Iterator[Fault]:
        """The `disagreements`, as faults."""
        loops, pressures = self.disagreements(coefficients, scale)
        for arc in self.merging.chords[loops]:
            tail, head = coefficients.tail[arc], coefficients.head[arc]
            yield Fault(
                f"closes a loop without resistance through {coefficients.named(self.merging.path(tail, head))}: "
                f"its ratio is {coefficients.ratio[arc]:.10g}, and theirs come to {scale[head] / scale[tail]:.10g}; "
                "make them agree, open the loop, or give one of them a resistance",
                *coefficients.arc(arc),
                "ratio",
            )
        ids, controls = coefficients.ids["nodes"], self.pressure_controlled
        for own in np.flatnonzero(pressures):
            first = self.first_fixed[self.group[self.fixed_nodes[own]] - self.free]
            (node, other), bar = self.fixed_nodes[[own, first]], self.fixed_bar(coefficients)
            holding = controls[self.group[coefficients.head[controls]] == self.group[node]]
            links = coefficients.named([*self.merging.path(node, other), *holding])
            yield Fault(
                f"is held at {bar[own]:.10g} bar, but node {ids[other]!r} at {bar[first]:.10g} bar makes it "
                f"{bar[first] * scale[node] / scale[other]:.10g} through {links}; make them agree, or free one of them",
                "nodes",
                ids[node],
            )
