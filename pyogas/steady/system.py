"""The reduced equations, and the way back from their solution to the user's nodes and arcs."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..elements.coefficients import Coefficients
from ..elements.switching import DROOP, MEAN_BLEED_KG_S, RELIEF, Drop, Row, Rows, Switching, governing, signed_root
from ..graph import net_outflow
from ..network import InputError
from ..physics.potential import tilted
from ..topology.layout import Layout
from ..topology.links import Links

ROUNDING = 4e-15  # of the size of an equation's terms
SIMPLE_ROWS = {Row.SHUT, Row.OUTLET, Row.INLET, Row.FLOW}  # They are linear, and feel at most one pressure.
_LEAST_BAR = 1e-9  # The slope of p in p² is unbounded at 0.
_SET_FLOW_SLOPE = 1e-4  # bar² for each kg/s, like a pipe's. Any would do.


@dataclass(frozen=True)
class Solution:
    """Squared pressure by group, fixed ones too, and flow by `layout.arcs`. Squared pressures may be negative.

    `states` has the Row of each arc that switches, if the method knows them.
    """

    pressure_sq: np.ndarray
    flow: np.ndarray
    iterations: int = 0
    states: np.ndarray | None = None


class Forces(NamedTuple):
    """What drives the plain arcs, what drives the rows of the others, and each group's squared pressure."""

    drop: Drop
    drives: Drop
    pressure_sq: np.ndarray


class System:
    """outflow(φ) = injection at each free group, and drop(π) = friction(φ) on each live resistive arc.

    For an ideal gas, drop(π) = tail_gain·(1 − tilt)·π[tail] − head_gain·(1 + tilt)·π[head].

    The arcs after `layout.plain` obey `switching` instead. Then each free group without storage `bleeds`, and the
    nodes in `reliefs` give off gas beyond the ceiling, or get some below its negative.
    """

    def __init__(self, coefficients: Coefficients, layout: Layout | None = None) -> None:
        self.coefficients = coefficients
        self.layout = layout = layout if layout and layout.suits(coefficients) else Layout(coefficients)
        self.scale = layout.merging.scale(coefficients.ratio)
        if faults := list(layout.contradictions(coefficients, self.scale)):
            raise InputError(faults)
        arcs = layout.arcs
        self.friction, self.tilt = coefficients.friction.take(arcs), coefficients.tilt[arcs] * layout.sign
        self.tail_gain, self.head_gain = (factor**2 for factor in layout.factors(coefficients, self.scale))
        self._has_gains = (self.tail_gain != 1).any() or (self.head_gain != 1).any()
        self.fixed_sq = layout.fixed_levels(coefficients, self.scale) ** 2
        self.held_flow = np.zeros(len(coefficients.held))
        self.held_flow[layout.flow_controlled] = coefficients.held[layout.flow_controlled]
        self.node_injection = coefficients.node_injection()
        given = self.node_injection - self.node_outflow(self.held_flow)
        self.injection: np.ndarray = np.bincount(layout.row, given, layout.free + 1)[:-1]
        self._held: Drop | None = None
        self.plain_friction = self.friction
        self.momentum = None if coefficients.momentum is None else coefficients.momentum[arcs]
        self.bleeds = ~layout.stores[: layout.free] & layout.switches
        if layout.switches:
            self._add_switching()
        self._largest_kg_s = abs(self.injection).max(initial=1.0)

    def _add_switching(self) -> None:
        coefficients, layout, plain = self.coefficients, self.layout, self.layout.plain
        arcs = layout.arcs[plain:]
        controls = coefficients.controls_at(arcs)
        stops = np.isnan(controls.any_ratio) | (controls.outlet_bar > 0) | (controls.power > 0)  # as its outlet rises
        spare = np.where((controls.flow_kg_s > 0) & stops, coefficients.spare_kg_s, 0)
        self.switching = Switching(
            controls._replace(flow_kg_s=controls.flow_kg_s + spare),
            coefficients.ratio[arcs],
            self.friction.take(slice(plain, None)),
            self.tilt[plain:],
            coefficients.potential,
        )
        self.plain_friction = self.friction.take(slice(plain))
        ends = np.unique([layout.tail_node[plain:], layout.head_node[plain:]])
        self.reliefs, self.ceiling_bar = ends[layout.group[ends] < layout.free], coefficients.ceiling_bar
        self.injection = self.injection - MEAN_BLEED_KG_S * self.bleeds

    def __reduce__(self) -> tuple[type, tuple[Coefficients, Layout]]:
        return System, (self.coefficients, self.layout)  # The factors in `links` cannot be pickled.

    def replace(self, **numbers: Any) -> System:
        """The same network with other injections, ratios or slack pressures."""
        return System(replace(self.coefficients, **numbers), self.layout)

    def holding(self, states: np.ndarray) -> System:
        """The same with each arc that switches kept in one of the SIMPLE_ROWS, as if it were a plain one."""
        other, controls, plain = object.__new__(System), self.switching.controls, self.layout.plain
        vars(other).update(vars(self))  # `copy` would build it anew.
        outlet, inlet = states == Row.OUTLET, states == Row.INLET
        set_flow = _SET_FLOW_SLOPE * np.where(states == Row.FLOW, controls.flow_kg_s, 0)
        level = np.where(outlet, controls.outlet_bar**2, np.where(inlet, -(controls.inlet_bar**2), set_flow))
        slopes = inlet * self.tail_gain[plain:], outlet * self.head_gain[plain:]
        other._held = Drop(level, *slopes, 2 * abs(level) + _SET_FLOW_SLOPE)
        other.friction = self.plain_friction.padded(len(self.tilt))
        other.friction.linear[plain:] = np.where(outlet | inlet, DROOP, _SET_FLOW_SLOPE)
        return other

    def drop(self, pressure_sq: np.ndarray) -> Drop:
        """What drives each arc. For those that switch, it is valid only in a system from `holding`."""
        layout, drop = self.layout, self._pipe_drop(pressure_sq)
        if layout.storages:
            drop = Drop(*map(np.concatenate, zip(self._storage_drop(pressure_sq), drop, strict=True)))
        if self.momentum is not None:
            drop = drop._replace(value=drop.value + self.momentum, size=drop.size + abs(self.momentum))
        if held := self._held:
            own = slice(self.layout.plain, None)
            tail, head = pressure_sq[layout.tail[own]], pressure_sq[layout.head[own]]
            value = held.value + held.tail_slope * tail - held.head_slope * head
            drop.value[own], drop.tail_slope[own], drop.head_slope[own], drop.size[own] = value, *held[1:]
        return drop

    def _pipe_drop(self, pressure_sq: np.ndarray) -> Drop:
        potential, layout, own = self.coefficients.potential, self.layout, slice(self.layout.storages, None)
        tails, heads, tilt = layout.tail[own], layout.head[own], self.tilt[own]
        if self._has_gains or potential.ideal:
            tail_gain, head_gain = self.tail_gain[own], self.head_gain[own]
            tail, tail_slope = potential.side(tail_gain * pressure_sq[tails], tilt)
            head, head_slope = potential.side(head_gain * pressure_sq[heads], -tilt)
            tail_slope, head_slope = tail_slope * tail_gain, head_slope * head_gain
        else:  # There are fewer groups than ends.
            terms = potential.terms(pressure_sq)
            tail, tail_slope = tilted(terms.take(tails, axis=1), tilt)
            head, head_slope = tilted(terms.take(heads, axis=1), -tilt)
        return Drop(tail - head, tail_slope, head_slope, abs(tail) + abs(head))

    def _storage_drop(self, pressure_sq: np.ndarray) -> Drop:
        own, before = slice(self.layout.storages), self._stored_before
        p_bar = signed_root(self.tail_gain[own] * pressure_sq[self.layout.tail[own]])
        stored, slope = self.coefficients.potential.stored(p_bar)
        slope = 0.5 * slope * self.tail_gain[own] / np.maximum(abs(p_bar), _LEAST_BAR)
        return Drop(stored - before, slope, np.zeros(len(before)), abs(stored) + before)

    @cached_property
    def _stored_before(self) -> np.ndarray:
        return self.coefficients.potential.stored(self.coefficients.fixed_bar[self.coefficients.own_nodes :])[0]

    def advanced(self, pressure_sq: np.ndarray, change: np.ndarray) -> np.ndarray:
        """After a step of Newton's method. Storage is linear in p, so a long step is taken in p if that is shorter."""
        after = pressure_sq + change
        if self.layout.storages and len(far := np.flatnonzero((abs(change) > 0.01 * pressure_sq) & self.layout.stores)):
            p_bar = signed_root(pressure_sq[far])
            step = change[far] / (2 * np.maximum(abs(p_bar), _LEAST_BAR))
            shorter = abs(step) < abs(signed_root(after[far]) - p_bar)
            after[far[shorter]] = ((p_bar + step) * abs(p_bar + step))[shorter]
        return after

    def flat_sq(self) -> np.ndarray:
        """A start for the pressures: the highest that is fixed, and the set points that are held."""
        layout = self.layout
        pressure_sq = np.append(np.full(layout.free, self.fixed_sq.max()), self.fixed_sq)
        if held := self._held:
            head = layout.head[layout.plain :]
            holds = (held.head_slope > 0) & (head < layout.free)
            pressure_sq[head[holds]] = held.value[holds] / held.head_slope[holds]
        return pressure_sq

    def ends_sq(self, pressure_sq: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The squared pressures of the nodes at the tails and the heads of the arcs that switch."""
        layout, own = self.layout, slice(self.layout.plain, None)
        return self.tail_gain[own] * pressure_sq[layout.tail[own]], self.head_gain[own] * pressure_sq[layout.head[own]]

    def forces(self, pressure_sq: np.ndarray) -> Forces:
        drop = Drop(*(values[: self.layout.plain] for values in self.drop(pressure_sq)))
        return Forces(drop, self.switching.drives(*self.ends_sq(pressure_sq)), pressure_sq)

    def rows(self, forces: Forces, flow: np.ndarray, least_kg_s: float = 0.0) -> Rows:
        """Those of the arcs that switch, with their slopes in the groups' squared pressures."""
        return self._rows(forces.drives, self.ends_sq(forces.pressure_sq), flow, least_kg_s)

    def rows_at(self, solution: Solution, least_kg_s: float = 0.0) -> Rows:
        ends_sq = self.ends_sq(solution.pressure_sq)
        return self._rows(self.switching.drives(*ends_sq), ends_sq, solution.flow[self.layout.plain :], least_kg_s)

    def _rows(self, drives: Drop, ends_sq: tuple[np.ndarray, np.ndarray], flow: np.ndarray, least_kg_s: float) -> Rows:
        rows = self.switching.rows(drives, *ends_sq, flow, least_kg_s)
        rows.tail_slope[:] *= self.tail_gain[self.layout.plain :]
        rows.head_slope[:] *= self.head_gain[self.layout.plain :]
        return rows

    def relative_excess(self, solution: Solution) -> np.ndarray:
        """What each row has to spare, over the size of its terms."""
        rows = self.rows_at(solution)
        slopes = rows.tail_slope + rows.head_slope
        return rows.excess / (
            rows.size + np.where(slopes > 0, slopes * self.fixed_sq.min(), self.flow_scale(solution.flow))
        )

    def relief_kg_s(self, pressure_sq: np.ndarray) -> np.ndarray:
        end_sq = self.scale[self.reliefs] ** 2 * pressure_sq[self.layout.group[self.reliefs]]
        return RELIEF * (end_sq - np.clip(end_sq, -(self.ceiling_bar**2), self.ceiling_bar**2))

    def outflow(self, flow: np.ndarray) -> np.ndarray:
        """The net flow out of each free group."""
        return net_outflow(self.layout.free + 1, self.layout.tail_row, self.layout.head_row, flow)[:-1]

    def held_terms(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By group, for its balance: what the held flows put in, the sum of their sizes, and how many terms it has."""
        coefficients, layout, arcs = self.coefficients, self.layout, self.layout.flow_controlled
        rows = layout.row[np.append(coefficients.tail[arcs], coefficients.head[arcs])]
        flows = np.append(-self.held_flow[arcs], self.held_flow[arcs])
        every = np.concatenate([rows, layout.row[coefficients.boundary_node], layout.tail_row, layout.head_row])
        given, size = (np.bincount(rows, values, layout.groups).astype(float) for values in (flows, abs(flows)))
        return given, size, np.bincount(every, minlength=layout.groups) + 3.0

    def flow_scale(self, flow: np.ndarray) -> float:
        return float(abs(flow).max(initial=self._largest_kg_s))

    def residual(self, solution: Solution) -> float:
        """The largest error in any equation, relative to the size of its terms."""
        drop = self.drop(solution.pressure_sq)
        law = abs(drop.value - self.friction.drop(solution.flow)) / (drop.size + self.fixed_sq.min())
        balance, layout = self.outflow(solution.flow) - self.injection, self.layout
        if layout.switches:
            excess = self.relative_excess(solution)
            law[layout.plain :] = abs(excess[governing(excess), np.arange(excess.shape[1])])
            balance += np.bincount(layout.group[self.reliefs], self.relief_kg_s(solution.pressure_sq), layout.free)
        return float(np.append(law, abs(balance) / self.flow_scale(solution.flow)).max(initial=0.0))

    @cached_property
    def links(self) -> Links:
        return Links(self.coefficients, self.layout)

    def node_outflow(self, arc_flow: np.ndarray) -> np.ndarray:
        return net_outflow(self.coefficients.node_count, self.coefficients.tail, self.coefficients.head, arc_flow)

    def net_injection(self, arc_flow: np.ndarray) -> np.ndarray:
        """By node: what is given, or at a slack what the balance needs. NaN where it is cut off."""
        injection, slacks = np.where(self.layout.live, self.node_injection, np.nan), self.layout.slacks
        injection[slacks] = self.node_outflow(np.where(np.isnan(arc_flow), 0, arc_flow))[slacks]
        return injection

    def node_pressure_sq(self, pressure_sq: np.ndarray) -> np.ndarray:
        """Squared pressure by node, and NaN where it is cut off."""
        return np.append(pressure_sq, np.nan)[self.layout.group] * self.scale**2

    def arc_flow(self, flow: np.ndarray) -> np.ndarray:
        """Flow by arc: 0 where it is off, and NaN where it is cut off."""
        coefficients, layout = self.coefficients, self.layout
        flows = self.held_flow + np.bincount(layout.arcs, layout.sign * flow, len(self.held_flow))
        if len(layout.links):
            flows[layout.links] = self.links.flows((self.node_injection - self.node_outflow(flows))[self.links.nodes])
        flows[coefficients.cut_off(~layout.live)] = np.nan
        return self.without_bleeds(flows)

    def without_bleeds(self, arc_flow: np.ndarray) -> np.ndarray:
        """Flows by arc, changed in place: 0 where only bleeds draw them, and a set flow without its spare."""
        if self.layout.switches and (controls := self.coefficients.controls):
            arc_flow[abs(arc_flow) < self.coefficients.spare_kg_s * (not self.layout.storages)] = 0
            limited = np.flatnonzero(controls.flow_kg_s > 0)
            flow, set_kg_s = arc_flow[limited].T, controls.flow_kg_s[limited]
            passes_by = flow > (1 + 1e-9) * set_kg_s + 2 * self.coefficients.spare_kg_s  # at a compressor, at ratio 1
            arc_flow[limited] = np.where(passes_by, flow, np.minimum(flow, set_kg_s)).T
        return arc_flow

    def reduce(self, node_pressure_sq: np.ndarray, arc_flow: np.ndarray, iterations: int = 0) -> Solution:
        """A solution from values by node and by arc, which another method found."""
        pressure_sq = np.empty(self.layout.groups + 1)
        pressure_sq[self.layout.group] = node_pressure_sq / self.scale**2
        flow = self.layout.sign * arc_flow[self.layout.arcs]
        flow = np.where(self.coefficients.two_way[self.layout.arcs], np.maximum(flow, 0), flow)
        return Solution(np.append(pressure_sq[: self.layout.free], self.fixed_sq), flow, iterations)
