"""A network in the paper's form, A·φ = q and M·π + h = b·φ·|φ|, and its loop blocks."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csgraph, csr_array
from scipy.sparse.linalg import SuperLU, splu

from ..elements.losses import has_losses
from ..elements.registry import stations_of
from ..graph import loop_blocks
from ..network import Fault, InputError, Network, snapshot
from ..network.errors import listing
from ..network.schema import CAPACITIES, FRICTIONS, LOSSES, SET_POINTS
from ..steady import Solution, System
from .loops import LoopBlock, incidence

_CONTROLS = {
    "outlet_bar": ("outlet_pressure_bar", "a held outlet pressure"),
    "inlet_bar": ("inlet_set_bar", "a set inlet pressure"),
    "power": ("power_set_kw", "a set power"),
    "capacity": ("kv_m3_h", "a capacity by Kv"),
    "loss_bar": ("fixed_loss_bar", "a fixed loss"),
}


def paper_network(net: Network) -> Network:
    """The network itself, or a copy with a note, in which set flows are held and fixed losses left out."""
    tables, changes = snapshot(net), []
    loses = (tables.pipes.fixed_loss_bar > 0) & tables.pipes.active
    set_flows = {
        table.name: table.is_automatic
        & table.active
        & pd.isna(table.automatic)
        & ~table.has(*{*SET_POINTS[table.name], *CAPACITIES} - {"flow_kg_s"})
        for table in stations_of(tables)
    }
    piping = {table.name: has_losses(table) & table.active for table in stations_of(tables)}
    if not any(rows.any() for rows in (loses, *set_flows.values(), *piping.values())):
        return net
    net = net.copy()
    if loses.any():
        pipes = tables.pipes
        bare = loses & ~pipes.has(*FRICTIONS) & ~(pipes.length_km > 0)
        net.pipes["resistance"] = np.where(bare, 0, pipes.resistance)
        net.pipes["fixed_loss_bar"] = np.where(loses, 0, pipes.fixed_loss_bar)
        changes.append(f"the pipes {listing(pipes.ids[loses])} have no fixed loss")
    for name, rows in piping.items():
        if rows.any():
            getattr(net, name)[list(LOSSES)] = 0.0
            changes.append(f"the {name} {listing(tables[name].ids[rows])} have no losses")
    for name, rows in set_flows.items():
        if rows.any():
            getattr(net, name)["automatic"] = tables[name].is_automatic & ~rows
            changes.append(f"the {name} {listing(tables[name].ids[rows])} hold their flow whatever that takes")
    net.notes.insert(0, f"This answer is for the paper's model, in which {', and '.join(changes)}.")
    return net


def check_physics(system: System) -> None:
    if faults := list(_beyond_the_paper(system)):
        raise InputError(faults)


def _beyond_the_paper(system: System) -> Iterator[Fault]:
    coefficients, lead, other = system.coefficients, "the paper's method does not cover", "or solve by Newton's method"
    if not coefficients.potential.ideal:
        yield Fault(f"{lead} a real gas, whose z depends on pressure; set it to 'ideal', {other}", "settings", "eos")
    if system.friction.linear.any():
        yield Fault(f"{lead} laminar friction; leave the viscosity out, {other}", "settings", "viscosity_pa_s")
    for law, curve in (("Panhandle's", system.friction.power), ("Colebrook's", system.friction.colebrook)):
        if curve:
            yield Fault(f"{lead} {law} friction; use 'nikuradse' or 'weymouth', {other}", "settings", "friction")
    for id_ in coefficients.ids["fuel"]:
        yield Fault(f"{lead} compressor fuel; clear this, {other}", "compressors", id_, "drive_efficiency")
    for arc in np.unique(np.append(system.layout.pressure_controlled, system.layout.arcs[system.layout.plain :])):
        given = {
            name
            for name, values in (coefficients.controls._asdict() if coefficients.controls else {}).items()
            if values[arc] > 0
        }
        given |= {"outlet_bar"} if coefficients.holds_pressure[arc] else set()
        usual = (
            ("automatic", "an automatic station") if coefficients.is_station[arc] else ("check_valve", "a check valve")
        )
        column, what = next((words for name, words in _CONTROLS.items() if name in given), usual)
        cure = "give a ratio instead" if coefficients.is_station[arc] else "clear this"
        yield Fault(f"{lead} {what}; {cure}, {other}", *coefficients.arc(arc), column)


class PaperForm:
    """The edges are the system's resistive arcs. All slacks count as one node, the root, which has the number n."""

    def __init__(self, system: System) -> None:
        check_physics(system)
        layout = system.layout
        self.system, self.n, self.q = system, layout.free, system.injection
        self.tail, self.head = np.minimum(layout.tail, self.n), np.minimum(layout.head, self.n)
        head_gain = system.head_gain * (1 + system.tilt)
        self.alpha, self.b = system.tail_gain * (1 - system.tilt) / head_gain, system.friction.quadratic / head_gain
        self.A = incidence(self.n, self.tail, self.head, np.ones(len(self.b))).T
        self.M = incidence(self.n, self.tail, self.head, self.alpha)
        fixed_sq = np.append(np.zeros(self.n), system.fixed_sq)
        self.h = self.alpha * fixed_sq[layout.tail] - fixed_sq[layout.head]

    def keys(self, edges: np.ndarray) -> list[tuple[str, str]]:
        """The table and the id of each of these edges."""
        return list(map(self.system.coefficients.arc, self.system.layout.arcs[edges]))

    def named(self, edges: np.ndarray) -> str:
        return self.system.coefficients.named(self.system.layout.arcs[edges], 3)

    @cached_property
    def in_tree(self) -> np.ndarray:
        """The spanning tree of least resistance, whose loops give well-conditioned equations."""
        order = np.argsort(self.b, kind="stable")
        near, far = np.minimum(self.tail, self.head)[order], np.maximum(self.tail, self.head)[order]
        rank = np.unique(near * (self.n + 1) + far, return_index=True)[1]  # the least of each set in parallel
        ends = near[rank].astype(np.int32), far[rank].astype(np.int32)
        tree = csgraph.minimum_spanning_tree(csr_array((rank + 1.0, ends), shape=(self.n + 1, self.n + 1)))
        mask = np.zeros(len(order), bool)
        mask[order[tree.data.astype(int) - 1]] = True
        return mask

    @cached_property
    def blocks(self) -> list[LoopBlock]:
        """The blocks that hold a loop, each after those upstream of it."""
        label, entries = loop_blocks(self.n + 1, self.tail, self.head, self.n)
        blocks = []
        for block in np.unique(label[~self.in_tree]):
            edges = np.flatnonzero(label == block)
            arrays = (values[edges] for values in (self.tail, self.head, self.alpha, self.b, self.in_tree))
            blocks.append(LoopBlock(edges, self.keys(edges), entries[block], *arrays))
        return blocks

    def balanced(self, flow: np.ndarray) -> np.ndarray:
        """These flows off the tree, and on it those that meet A·φ = q."""
        flow = np.where(self.in_tree, 0.0, flow)
        if self.n:
            flow[self.in_tree] = splu(self.A[:, self.in_tree].tocsc()).solve(self.q - self.A @ flow)
        return flow

    def pressure_sq(self, flow: np.ndarray) -> np.ndarray:
        """The π that these flows leave along the tree. It may be negative."""
        return self._tree_law.solve((self.b * flow * abs(flow) - self.h)[self.in_tree]) if self.n else np.zeros(0)

    def entry_terms(self, block: LoopBlock, flow: np.ndarray) -> np.ndarray:
        """A block's own h, from the pressure that the flows upstream leave at its entry."""
        pressure_sq = self.pressure_sq(flow)
        pressure_sq[block.inner] = 0
        return (self.M @ pressure_sq + self.h)[block.edges]

    def solution(self, flow: np.ndarray, iterations: int) -> Solution:
        return Solution(np.append(self.pressure_sq(flow), self.system.fixed_sq), flow, iterations)

    @cached_property
    def _tree_law(self) -> SuperLU:
        return splu(self.M[self.in_tree].tocsc())
