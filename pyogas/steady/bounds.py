"""The exact proof: find pressures that the checker accepts, for a little less and a little more gas at every node."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np

from ..elements.switching import BLEED_KG_S, Drop, Row, signed_root
from ..proof.checker import LOWER, UPPER
from .array_check import ArrayCheck, Point
from .exact import Exact
from .linear import NewtonEquations
from .newton import iterate
from .settling import settle, shut_in, states_of
from .system import SIMPLE_ROWS, Forces, Solution, System

_MARGINS = (1e-12, 1e-10, 1e-8, 1e-6)  # of the largest injection
_REFINEMENTS = 4


@dataclass(frozen=True)
class Bounds:
    """Proved pressures for each live node, and a solution between them. The floats are rounded outwards."""

    low_bar: np.ndarray
    high_bar: np.ndarray
    inside: Solution
    exactly: Callable[[], list[list[Fraction]]]  # the lower and the upper bounds of a certificate
    in_floats: bool = False


def find_bounds(system: System, equations: NewtonEquations, near: Solution) -> Bounds | None:
    """Bounds close to a solution, or None if the checker accepts none."""
    equations.forget()
    checker, layout = ArrayCheck(system), system.layout
    p = Exact.of(signed_root(near.pressure_sq))
    p[layout.free :] = checker.fixed
    point = checker.at(p)
    # Rounding in a balance grows with the gas that passes through it.
    share = 1 if layout.switches or len(checker.curved) else 0.1
    floor = max(float(abs(system.injection).max(initial=1.0)), share * system.flow_scale(near.flow))
    for margin in _MARGINS:
        with np.errstate(all="ignore"):
            search = _Search(system, equations, checker, near, margin * floor)
            lower = search.bound(point, LOWER)
            upper = lower and search.bound(point, UPPER)
        if lower and upper:
            inside = np.clip(signed_root(near.pressure_sq), lower[0].floats(), upper[0].floats())
            solution = replace(near, pressure_sq=inside * abs(inside), flow=(lower[1] + upper[1]) / 2)
            scale, group = checker.scale[layout.live], layout.group[layout.live]
            low, high = scale * lower[0][group], scale * upper[0][group]
            outer = np.nextafter(low.floats(), -np.inf), np.nextafter(high.floats(), np.inf)
            return Bounds(*outer, solution, partial(_fractions, low, high))
    return None


def _fractions(*sides: Exact) -> list[list[Fraction]]:
    return [side.fractions() for side in sides]


class _Search:
    """The search for bounds at one margin. A zone that is shut in can lose only its bleed, so that is its margin."""

    def __init__(
        self, system: System, equations: NewtonEquations, checker: ArrayCheck, near: Solution, margin_kg_s: float
    ) -> None:
        self._system, self._equations, self._checker, self._near = system, equations, checker, near
        layout = system.layout
        self._extra = np.full(layout.free, margin_kg_s)
        if layout.switches:
            # The margins also cover the bleeds and what set flows have to spare, so the bounds hold without those too.
            spare, own = system.coefficients.spare_kg_s, slice(layout.plain, None)
            stuck = shut_in(system, near, 2 * layout.free * margin_kg_s + 2 * len(system.switching.ratio) * spare)
            at_set_flow = near.flow[own] >= system.switching.controls.flow_kg_s - 2 * spare
            loose = (near.states == Row.FLOW) | at_set_flow | np.append(stuck, False)[layout.head_row[own]]
            ends = np.bincount(
                np.append(layout.tail_row[own][loose], layout.head_row[own][loose]), None, layout.free + 1
            )
            self._extra = np.where(stuck, BLEED_KG_S / 2, margin_kg_s + BLEED_KG_S + spare * ends[:-1])
            margin_kg_s = BLEED_KG_S / 4 if stuck.any() else margin_kg_s
        most_arcs = np.bincount(np.append(layout.tail_row, layout.head_row))[: layout.free].max(initial=1)
        self._within_kg_s = margin_kg_s / (2 * most_arcs + 2)
        # Some flows are bracketed round the solver's own. Near zero flow it underrates its error up to 1 + √2 times.
        self._aim_kg_s = self._within_kg_s / (3 if layout.switches or len(checker.curved) else 1)

    def bound(self, point: Point, side: int) -> tuple[Exact, np.ndarray] | None:
        """A float cannot hold the bound: beside a pipe with no flow, its last digit moves the flow by 1e-6 kg/s.

        So the drops are computed exactly and rounded once, and each correction is added to p without rounding.
        """
        system, change = self._system, self._near
        injection = system.injection + side * self._extra
        for attempt in range(_REFINEMENTS + 2 * system.layout.switches):
            p = point.p.floats()
            start = replace(change, pressure_sq=np.zeros(len(p)))
            if not system.layout.switches or (not attempt and self._keeps_states()):
                change = self._in_same_states(point, p * abs(p), injection, start)
            else:
                change = self._in_any_states(point, injection, start)
            self._equations.forget()
            moved = signed_root(p * abs(p) + change.pressure_sq)
            step = np.where(moved * p > 0, change.pressure_sq / abs(moved + p), moved - p)
            if not np.isfinite(step).all():
                return None
            point = self._checker.at(point.p + Exact.of(step))
            if not len(self._checker.failures(point, change, self._within_kg_s, side)):
                return point.p, change.flow
        return None

    def _keeps_states(self) -> bool:
        system, near = self._system, self._near
        return bool(
            SIMPLE_ROWS.issuperset(states_of(system, near).tolist()) and not system.relief_kg_s(near.pressure_sq).any()
        )

    def _in_same_states(
        self, point: Point, pressure_sq: np.ndarray, injection: np.ndarray, start: Solution
    ) -> Solution:
        system, layout, states = self._system, self._system.layout, start.states
        system = system if states is None else system.holding(states)
        drop = system.drop(pressure_sq)
        drop.value[: layout.plain] = point.drop.floats()
        if states is not None and point.drives is not None:
            held = np.flatnonzero((states == Row.OUTLET) | (states == Row.INLET))
            drop.value[layout.plain + held] = point.drives[states[held], held]

        def drop_at(change: np.ndarray) -> Drop:
            return _moved(drop, change[layout.tail], change[layout.head])

        return replace(iterate(system, self._equations, drop_at, injection, start, self._aim_kg_s), states=states)

    def _in_any_states(self, point: Point, injection: np.ndarray, start: Solution) -> Solution:
        system, forces = self._system, self._checker.forces(point)
        tail, head = system.layout.tail[: system.layout.plain], system.layout.head[: system.layout.plain]

        def forces_at(change: np.ndarray) -> Forces:
            drop = _moved(forces.drop, change[tail], change[head])
            drives = _moved(forces.drives, *system.ends_sq(change))
            return Forces(drop, drives, forces.pressure_sq + change)

        return settle(system, forces_at, injection, start, self._aim_kg_s)


def _moved(drop: Drop, tail_change: np.ndarray, head_change: np.ndarray) -> Drop:
    """An exact drop after small changes of the squared pressures."""
    tail, head = drop.tail_slope * tail_change, drop.head_slope * head_change
    return drop._replace(value=drop.value + (tail - head), size=abs(drop.value) + abs(tail) + abs(head))
