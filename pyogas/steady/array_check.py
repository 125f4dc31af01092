"""The inequalities of `proof/checker.py` on whole arrays, for the search for bounds.

It is many times faster, but it trusts the solver's reduction of the network. It rounds at least as far against the
claim, so that all bounds which pass here pass there. What drives each arc is exact. Where its law has a logarithm or a
power, or it switches, that is then rounded once, and the law is evaluated in floats with a bound on their error.
"""

from fractions import Fraction
from math import isqrt
from typing import Any, NamedTuple

import numpy as np

from ..elements.switching import BLEED_KG_S, FLOORS, RELIEF, Row
from ..proof.checker import GRID, LOWER, UPPER
from .exact import Exact
from .system import Forces, Solution, System

# Of the size of a law's terms. That is 90 units in the last place, where NumPy's log and power are off by a few.
_ERROR = 2e-14


class Point(NamedTuple):
    """Each group's pressure, the plain arcs' drops, and the drives of the others after their one rounding."""

    p: Exact
    drop: Exact
    drives: np.ndarray | None


class ArrayCheck:
    """The equations of a system, with each of its floats taken as the exact number that it is."""

    def __init__(self, system: System) -> None:
        coefficients, layout, plain = system.coefficients, system.layout, slice(system.layout.plain)
        self.system, self.layout, self.potential = system, layout, coefficients.potential
        ratio = np.ones(len(coefficients.ratio), object)
        ratio[coefficients.is_station] = list(map(Fraction, coefficients.ratio[coefficients.is_station]))
        self.scale = Exact.of(layout.merging.scale(ratio))  # a node's pressure over its group's
        self.fixed = (Exact.of(layout.fixed_bar(coefficients)) / self.scale[layout.fixed_nodes])[layout.first_fixed]
        self.tail_scale = Exact.of(ratio[layout.arcs[plain]]) * self.scale[layout.tail_node[plain]]
        self.head_scale = self.scale[layout.head_node[plain]]
        self.tilt = Exact.of(system.tilt[plain]) if system.tilt[plain].any() else None
        self.momentum = None if system.momentum is None else Exact.of(system.momentum[plain])
        curved = np.any([system.friction.quadratic == 0, *(each.acts for each in system.friction.curves)], 0)[plain]
        self.curved, self.algebraic = np.flatnonzero(curved), np.flatnonzero(~curved)
        self.quadratic = Exact.of(system.friction.quadratic[self.algebraic])
        linear = system.friction.linear[self.algebraic]
        self.shift = Exact.of(linear) / (self.quadratic * 2) * GRID if linear.any() else None

        held = layout.flow_controlled
        rows = layout.row[
            np.concatenate([coefficients.boundary_node, coefficients.tail[held], coefficients.head[held]])
        ]
        flows = (
            Exact.of(np.concatenate([coefficients.injection, -coefficients.held[held], coefficients.held[held]])) * GRID
        )
        self.injection = {LOWER: self._totals(rows, flows.floor()), UPPER: self._totals(rows, flows.ceil())}
        if layout.switches:
            self.injection[LOWER][system.bleeds] -= int(BLEED_KG_S * GRID)
            self.injection[UPPER][system.bleeds] -= int(BLEED_KG_S * GRID / 2)
            controls, has = system.switching.controls, system.switching.has
            levels = ((Row.OUTLET, controls.outlet_bar), (Row.INLET, controls.inlet_bar))
            self.set_sq = {row: _square(Exact.of(np.nan_to_num(bar))) for row, bar in levels if has[row].any()}

    def _totals(self, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        totals = np.zeros(self.layout.free + 1, object)
        np.add.at(totals, rows, values)
        return totals[:-1]

    def _side(self, p: Exact, tilt: Exact | None) -> Exact:
        """P(p) − tilt·(p/z)², continued as an odd function, and with z held constant above the gas's range."""
        size = abs(p)
        square = p * size
        if self.potential.ideal:
            return square if tilt is None else square * (-tilt + 1)
        top = Fraction(self.potential.top_bar)
        size[size > top] = top
        level = size.polynomial(self.potential.exact_level)
        if tilt is None:
            return square * level
        inverse_z = size.polynomial(list(map(Fraction, self.potential.inverse_z)))
        return square * (level - tilt * inverse_z * inverse_z)

    def _stored(self, p: Exact) -> Exact:
        size, top = abs(p), Fraction(self.potential.storage_top_bar)
        size[size > top] = top
        return p if self.potential.ideal else p * size.polynomial(list(map(Fraction, self.potential.inverse_z)))

    def _across(self, tail: Exact, head: Exact, tilt: Exact | None) -> Exact:
        return self._side(tail, tilt) - self._side(head, None if tilt is None else -tilt)

    def at(self, p: Exact) -> Point:
        """What drives each arc's flow, given each group's pressure."""
        layout, plain = self.layout, self.layout.plain
        tail, head = self.tail_scale * p[layout.tail[:plain]], self.head_scale * p[layout.head[:plain]]
        drop, storages = self._across(tail, head, self.tilt), slice(layout.storages)
        if layout.storages:
            drop[storages] = self._stored(tail[storages]) - self._stored(head[storages])
        if self.momentum is not None:
            drop += self.momentum
        return Point(p, drop, self._drives(p) if layout.switches else None)

    def _drives(self, p: Exact) -> np.ndarray:
        """The values of `Switching.drives`."""
        layout, law, own = self.layout, self.system.switching, slice(self.layout.plain, None)
        tail = self.scale[layout.tail_node[own]] * p[layout.tail[own]]
        head = self.scale[layout.head_node[own]] * p[layout.head[own]]
        tail_sq, head_sq = _square(tail), _square(head)
        drives = np.tile((tail_sq - head_sq).floats(), (Row.FLOW, 1))
        raised, loss_bar = tail, np.nan_to_num(law.controls.loss_bar)
        if (law.ratio != 1).any() or loss_bar.any():
            raised = Exact.of(law.ratio) * tail - Exact.of(loss_bar)
            drives[Row.RATIO] = (_square(raised) - head_sq).floats()
        if (resists := law.resists).any():
            for row, before in ((Row.BYPASS, tail), (Row.RATIO, raised)):
                drives[row, resists] = self._across(
                    before[resists], head[resists], Exact.of(law.tilt[resists])
                ).floats()
        for row, set_sq in self.set_sq.items():
            drives[row] = (set_sq - head_sq if row == Row.OUTLET else tail_sq - set_sq).floats()
        return drives

    def flow_bounds(self, drop: Exact) -> tuple[np.ndarray, np.ndarray]:
        """b·φ·|φ| + l·φ = drop has |φ| = √(|drop|/b + k²) − k, where k = l/2b is the shift."""
        square = abs(drop) / self.quadratic * GRID**2
        if self.shift is not None:
            square = square + self.shift * self.shift
        least = np.frompyfunc(isqrt, 1, 1)(square.floor())
        most = np.where(least * least * square.denominator == square.numerator, least, least + 1)
        if self.shift is not None:
            least, most = np.maximum(least - self.shift.ceil(), 0), most - self.shift.floor()
        backwards = drop.numerator < 0
        return np.where(backwards, -most, least), np.where(backwards, -least, most)

    def failures(self, point: Point, near: Solution, within_kg_s: float, side: int) -> np.ndarray:
        """The free groups at which N(lower) ≤ q, or q ≤ N(upper), is not proved. `near` has about the true flows."""
        layout = self.layout
        least, most = np.empty((2, len(layout.arcs)), object)
        least[self.algebraic], most[self.algebraic] = self.flow_bounds(point.drop[self.algebraic])
        brackets: list[tuple[Any, tuple[np.ndarray, np.ndarray]]] = []
        if len(self.curved):
            brackets.append((self.curved, self._curved_bounds(point, near.flow, within_kg_s)))
        if layout.switches:
            brackets.append((slice(layout.plain, None), self._switching_bounds(point, near, within_kg_s)))
        for arcs, (low, high) in brackets:
            if np.isnan(low + high).any():
                return np.arange(max(layout.free, 1))
            least[arcs], most[arcs] = _whole(np.floor(low * GRID)), _whole(np.ceil(high * GRID))
        leaving, arriving = (most, least) if side == LOWER else (least, most)
        crosses = layout.tail_row != layout.head_row  # Any other arc cancels out.
        outflow = self._totals(layout.tail_row[crosses], leaving[crosses])
        outflow -= self._totals(layout.head_row[crosses], arriving[crosses])
        if layout.switches:
            outflow += self._relief(point.p, side)
        return np.flatnonzero(outflow > self.injection[LOWER] if side == LOWER else outflow < self.injection[UPPER])

    def _curved_bounds(self, point: Point, flow: np.ndarray, within_kg_s: float) -> tuple[np.ndarray, np.ndarray]:
        """Flows whose friction is surely less and surely more than the drop, or NaN."""
        friction = self.system.friction.take(self.curved)
        drop, flow = point.drop[self.curved].floats(), flow[self.curved]
        room, error = within_kg_s + 2 * _ERROR * abs(flow), _ERROR * abs(drop)
        low, high = flow - room, flow + room
        return np.where((friction.drop(low) <= drop - error) & (friction.drop(high) >= drop + error), low, np.nan), high

    def _switching_bounds(self, point: Point, near: Solution, within_kg_s: float) -> tuple[np.ndarray, np.ndarray]:
        """Flows at which the rows surely allow more and surely allow less, or NaN."""
        system, flow, arcs = self.system, near.flow[self.layout.plain :], np.arange(len(self.system.switching.ratio))
        forces = self.forces(point)
        rows = system.rows(forces, flow, within_kg_s)
        room = within_kg_s + 2 * _ERROR * (rows.size / rows.flow_slope)[near.states, arcs]
        low, high = np.maximum(flow - room, 0), np.maximum(flow, 0) + room
        below, above = system.rows(forces, low), system.rows(forces, high)
        more, less = below.excess >= _ERROR * below.size, above.excess <= -_ERROR * above.size
        sure = (
            (more[:FLOORS].any(axis=0) | more[FLOORS:].all(axis=0))
            & less[:FLOORS].all(axis=0)
            & less[FLOORS:].any(axis=0)
        )
        return np.where(sure, low, np.nan), high

    def forces(self, point: Point) -> Forces:
        """The system's own, with the exact values in place of those that it would round."""
        p = point.p.floats()
        drop, drives, pressure_sq = self.system.forces(p * abs(p))
        exact = zip((drop, drives), (point.drop.floats(), np.asarray(point.drives)), strict=True)
        drop, drives = (own._replace(value=value, size=abs(value)) for own, value in exact)
        return Forces(drop, drives, pressure_sq)

    def _relief(self, p: Exact, side: int) -> Any:
        system, groups = self.system, self.layout.group[self.system.reliefs]
        if not (abs(system.scale[system.reliefs] * p[groups].floats()) > 0.99 * system.ceiling_bar).any():
            return 0
        end_sq, top = _square(self.scale[system.reliefs] * p[groups]), Fraction(system.ceiling_bar) ** 2
        within = abs(end_sq)
        within[within > top] = top
        within.numerator *= np.where(end_sq.numerator < 0, -1, 1)
        flows = (end_sq - within) * (Fraction(RELIEF) * GRID)
        return self._totals(groups, flows.ceil() if side == LOWER else flows.floor())


def _square(p: Exact) -> Exact:
    return p * abs(p)


_whole = np.frompyfunc(int, 1, 1)
