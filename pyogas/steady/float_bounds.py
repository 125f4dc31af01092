"""The proof in floats: solve for a little less and a little more gas, and check that with bounds on all rounding.

It costs about one step of Newton's method. What it cannot settle is left to `bounds.py`.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..elements.switching import BLEED_KG_S, FLOORS, Drop, Row, Rows, governing, signed_root
from ..physics.friction import INERT
from ..proof import floats
from ..proof.checker import LOWER, UPPER
from ..proof.floats import Pair, Polynomials, SwitchingArc
from ..topology.trees import radial_arcs
from .bounds import Bounds
from .completion import FloatBound, can_be_completed, completed
from .linear import NODAL_SPREAD, NewtonEquations, Step
from .settling import states_of
from .system import Solution, System


class _Arcs(NamedTuple):
    """By arc: what it has to spare at a point, a bound on the error of that, its slopes, and its flow's uncertainty."""

    excess: np.ndarray
    error: np.ndarray
    tail_slope: np.ndarray
    head_slope: np.ndarray
    flow_slope: np.ndarray
    doubt: np.ndarray  # how far the true flow can be from the one that was tried
    room: np.ndarray  # how far that is planned to be
    shut: np.ndarray


@np.errstate(all="ignore")
def float_bounds(
    system: System, equations: NewtonEquations, near: Solution, before_bar: np.ndarray | None = None
) -> Bounds | None:
    """Bounds close to a solution, or None unless they are narrow and settle whether it is physical.

    In a step in time they hold for all earlier pressures between the two rows of `before_bar`, which are by storage.
    """
    layout = system.layout
    if not (len(layout.arcs) and can_be_completed(system)):
        return None
    try:
        search = _Search(system, equations, near)
        sides = search.bounds(before_bar)
    except RuntimeError:  # singular
        return None
    if not sides:
        return None
    (lower, upper), group = sides, layout.group[layout.live]
    low, high = (
        floats.outward(bound.p[0][group], system.scale[layout.live], search.roundings[layout.live], side)
        for side, bound in ((LOWER, lower), (UPPER, upper))
    )
    if layout.switches and not max(-low.min(), high.max()) < system.ceiling_bar:  # The reliefs were left out.
        return None
    widest_bar = floats.WIDEST_BAR + (0 if before_bar is None else 2 * np.ptp(before_bar, axis=0).max(initial=0))
    if not (high.min() < 0 or (low.min() > 0 and (high - low).max() <= widest_bar)):
        return None
    inside = np.clip(signed_root(near.pressure_sq), lower.p[0], upper.p[0])
    solution = replace(near, pressure_sq=inside * abs(inside), flow=(lower.flow + upper.flow) / 2)
    return Bounds(low, high, solution, partial(completed, system, sides), in_floats=True)


class _Search:
    """A radial arc's flow follows from the balance. So its leaf need only lie beyond the pressure for that flow."""

    def __init__(self, system: System, equations: NewtonEquations, near: Solution) -> None:
        self._system, self._equations, coefficients, layout = system, equations, system.coefficients, system.layout
        self._gas, self._factors = Polynomials.of(coefficients.potential), layout.factors(coefficients, system.scale)
        self.roundings, by_tail = layout.roundings(coefficients, system.scale)
        self._roundings = by_tail, self.roundings[layout.head_node]
        self._spare_kg_s = coefficients.spare_kg_s * layout.switches
        self._pipe_friction = system.plain_friction
        if layout.storages:
            self._pipe_friction = system.plain_friction.take(slice(layout.storages, None))
        self._largest_kg_s, flow = system.flow_scale(near.flow), near.flow.copy()
        self._outwards = np.zeros(len(flow))  # 1 where a radial arc's head is its leaf, and −1 where its tail is
        radial, leaves = radial_arcs(layout)
        self._outwards[radial] = np.where(layout.head[radial] == leaves, 1, -1)
        self._crosses = layout.tail_row != layout.head_row  # Any other arc cancels out.
        held, held_size, self._terms = (values[: layout.free] for values in system.held_terms())
        rows, injection = layout.row[coefficients.boundary_node], coefficients.injection
        self._given = held + np.bincount(rows, injection, layout.free + 1)[:-1]
        self._given_size = (
            held_size + np.bincount(rows, abs(injection), layout.free + 1)[:-1] + BLEED_KG_S * layout.switches
        )
        self._states = states_of(system, near)
        flow[layout.plain :] = flow[layout.plain :].clip(0) * (self._states != Row.SHUT)
        self._idle_kg_s = self._at_ends(abs(flow) * (abs(flow) < self._spare_kg_s)) if layout.switches else 0.0
        first = np.append(signed_root(near.pressure_sq[: layout.free]), layout.fixed_levels(coefficients, system.scale))
        self._start = FloatBound((first, np.zeros(len(first))), flow)

    def bounds(self, before_bar: np.ndarray | None) -> list[FloatBound] | None:
        """The lower and the upper bound, or None if either is not proved."""
        points = dict.fromkeys((LOWER, UPPER), self._start)
        (arcs,) = self._arcs([self._start], [np.zeros(len(self._outwards))], 0)
        by_side = dict.fromkeys(points, arcs)
        if before_bar is not None:
            for side, own_bar in zip(points, before_bar, strict=True):
                points[side], by_side[side] = self._from_before(own_bar, arcs)
        for attempt in range(floats.ROUNDS + 1):
            aims = {side: self._aims(side, points[side], own, attempt) for side, own in by_side.items()}
            if not (going := {side: aim for side, aim in aims.items() if aim}):
                return list(points.values())
            if attempt == floats.ROUNDS or not all(
                np.isfinite(aim[0] + by_side[side].room).all() for side, aim in going.items()
            ):
                break
            for side, aim in going.items():
                change, flow_change = self._step(by_side[side], side, attempt)(*aim)
                p, flow = points[side]
                points[side] = FloatBound(floats.moved(p, change), np.where(by_side[side].shut, 0, flow + flow_change))
            rooms = [by_side[side].room for side in going]
            by_side = dict(zip(going, self._arcs([points[side] for side in going], rooms, attempt + 1), strict=True))
        return None

    def _from_before(self, before_bar: np.ndarray, arcs: _Arcs) -> tuple[FloatBound, _Arcs]:
        """The start, with other pressures before the step."""
        layout, stored = self._system.layout, self._system.coefficients.potential.stored
        (first, rest), flow = self._start
        first, excess, groups = first.copy(), arcs.excess.copy(), layout.head[: layout.storages]
        excess[: layout.storages] += stored(first[groups])[0] - stored(before_bar)[0]
        first[groups] = before_bar
        return FloatBound((first, rest), flow), arcs._replace(excess=excess)

    def _aims(self, side: int, point: FloatBound, arcs: _Arcs, attempt: int) -> Step | None:
        """What a step is to take off the laws and the balances, or None if the point is proved to be a bound."""
        system, (p, flow) = self._system, point
        given = self._given - floats.bleed_kg_s(side) * system.bleeds
        through = self._given_size + self._at_ends(abs(flow))
        surplus, rounding = given - system.outflow(flow * self._crosses), floats.rounding_kg_s(through, self._terms)
        if (
            attempt
            and (-side * self._outwards * arcs.excess >= abs(self._outwards) * arcs.error).all()
            and (-side * surplus >= self._at_ends(arcs.doubt) + rounding).all()
        ):
            return None
        planned = self._at_ends(arcs.room) + rounding
        margin = floats.margin_kg_s(planned, through, self._idle_kg_s, self._largest_kg_s, self._spare_kg_s)
        slack = 2 * arcs.error + 4 * floats.ULP * arcs.tail_slope * p[0][system.layout.tail] ** 2
        return arcs.excess + side * self._outwards * slack, surplus + side * margin

    def _step(self, arcs: _Arcs, side: int, attempt: int) -> Callable[[np.ndarray, np.ndarray], Step]:
        """The quick nodal solver floors the slopes, which may stall idle loops. So it takes only two steps."""
        has_newtons = self._equations.last and not self._system.layout.switches
        if not attempt and (has_newtons or side == UPPER):  # The last factors are for this point, or nearly.
            return self._equations.last
        d, plain = arcs.flow_slope, self._system.layout.plain
        drop = Drop(arcs.excess, arcs.tail_slope, arcs.head_slope, arcs.error)
        if attempt > 1:
            return partial(self._equations.whole, drop, d)
        return self._equations.factorised(
            self._system, drop, np.append(d[:plain].clip(NODAL_SPREAD * d[:plain].max(initial=0)), d[plain:])
        )

    def _at_ends(self, values: np.ndarray) -> np.ndarray:
        """By balance, the sum over its arcs."""
        layout, values, size = self._system.layout, np.where(self._crosses, values, 0), self._system.layout.free + 1
        return (np.bincount(layout.tail_row, values, size) + np.bincount(layout.head_row, values, size))[:-1]

    def _arcs(self, points: list[FloatBound], rooms: list[np.ndarray], attempt: int) -> list[_Arcs]:
        """All points at once, along a first axis."""
        system, layout, room = self._system, self._system.layout, np.array(rooms)
        pairs, flow = map(np.array, zip(*points, strict=True))

        def ends(own: slice) -> Iterator[Pair]:
            for groups, factor in zip((layout.tail, layout.head), self._factors, strict=True):
                p = pairs[:, 0].take(groups[own], 1), pairs[:, 1].take(groups[own], 1)
                yield floats.times(factor[own], p) if (factor[own] != 1).any() else p

        pipes, others = slice(layout.storages, layout.plain), slice(layout.plain, None)
        parts = [self._storages(flow[:, : layout.storages], pairs[:, 0])] if layout.storages else []
        parts.append(self._pipes(flow[:, pipes], attempt, *ends(pipes)))
        if layout.switches:
            parts.append(self._switches(flow[:, others], room[:, others], attempt, *ends(others)))
        arcs = _Arcs(*(np.concatenate(each, 1) for each in zip(*parts, strict=True))) if parts[1:] else parts[0]
        arcs = arcs._replace(
            tail_slope=arcs.tail_slope * system.tail_gain,
            head_slope=arcs.head_slope * system.head_gain,
            room=np.maximum(arcs.room, room),  # Margins that could shrink again would never settle.
        )
        return list(map(_Arcs, *arcs, strict=True))

    def _storages(self, flow: np.ndarray, p_bar: np.ndarray) -> _Arcs:
        system, layout, own = self._system, self._system.layout, slice(self._system.layout.storages)
        potential, linear = system.coefficients.potential, system.friction.linear[own]
        now_bar, before_bar = self._factors[0][own] * p_bar.take(layout.tail[own], 1), p_bar.take(layout.head[own], 1)
        now, error = floats.stored_at(self._gas, now_bar, potential.storage_top_bar, self._roundings[0][own])
        before, more = floats.stored_at(self._gas, before_bar, potential.storage_top_bar, 0.0)
        excess, error = now - before - linear * flow, error + more
        slope = potential.stored(now_bar)[1] / abs(2 * now_bar)
        doubt, room = 1.25 / linear * (abs(excess) + error), 1.25 / linear * error
        return _Arcs(excess, error, slope, 0 * flow, np.broadcast_to(linear, flow.shape), doubt, room, flow < -np.inf)

    def _pipes(self, flow: np.ndarray, attempt: int, tail: Pair, head: Pair) -> _Arcs:
        system, plain = self._system, slice(self._system.layout.storages, self._system.layout.plain)
        friction, in_core = self._pipe_friction, self._outwards[plain] == 0
        vague_bar = self._roundings[0][plain] * abs(tail[0]) + self._roundings[1][plain] * abs(head[0])
        drive = floats.across(self._gas, tail, head, system.tilt[plain], vague_bar)
        if system.momentum is not None:
            value = drive.value + system.momentum[plain]
            drive = drive._replace(value=value, error=drive.error + 2 * floats.ULP * abs(value))
        secant, slope = friction.linearised(abs(flow), 0)
        excess, power = drive.value - secant * flow, friction.power or INERT["power"]
        misses = np.stack([abs(excess) + drive.error, drive.error])
        doubt, room = np.where(in_core, floats.uncertainty_kg_s(misses, secant, friction.quadratic, power), 0)
        least_kg_s = floats.least_kg_s(room, self._largest_kg_s, attempt)
        slope = np.maximum(slope, friction._replace(colebrook=None).slope(least_kg_s))
        slope = np.maximum(slope, np.where(in_core, 0, 1e-6 * slope.max(initial=0)))  # In a tree any slope will do.
        return _Arcs(excess, *drive[1:], slope, doubt, room, np.zeros(flow.shape, bool))

    def _switches(self, middle: np.ndarray, room: np.ndarray, attempt: int, tail: Pair, head: Pair) -> _Arcs:
        """Each row at the flow, and at that less and plus its room."""
        law, own = self._system.switching, slice(self._system.layout.plain, None)
        arc = SwitchingArc(
            law.controls, law.ratio, law.tilt, law.resists, self._roundings[0][own] + self._roundings[1][own]
        )
        flow = np.stack([middle, (middle - room).clip(0), (middle + room).clip(0)])
        friction = law.friction.drop(flow), law.friction.slope(np.maximum(abs(flow), BLEED_KG_S / 4))
        rows = np.zeros((len(Row), 5, *flow.shape))
        for row in np.flatnonzero(law.has.any(axis=1)).tolist():
            drive, slope = floats.row_at(row, self._gas, arc, tail, head, flow, friction)
            for field, values in zip(rows[row], (*drive, slope), strict=True):
                field[:] = values
        more, less, has = rows[:, 0, 1] >= rows[:, 1, 1], -rows[:, 0, 2] >= rows[:, 1, 2], law.has[:, None]
        sure = (more & has)[:FLOORS].any(axis=0) | (more | ~has)[FLOORS:].all(axis=0)
        sure &= (less | ~has)[:FLOORS].all(axis=0) & (less & has)[FLOORS:].any(axis=0) & (middle >= 0)
        allowed_kg_s = rows[:, 0, 0] / rows[:, 4, 0]
        ranks = floats.rank(np.arange(len(Row))[:, None, None], self._states, allowed_kg_s, attempt)
        states = np.where(has, ranks, np.inf).argmin(axis=0)
        if attempt and self._system.layout.storages:  # A station may rest at its set point, with no bleed to open it.
            absent = Rows.absent(1).excess[..., None]
            states = np.array([governing(each) for each in np.where(has, allowed_kg_s, absent).swapaxes(0, 1)])
        excess, error, tail_slope, head_slope, slope = np.take_along_axis(rows[:, :, 0], states[None, None], 0)[0]
        planned = floats.bracket_kg_s(error, slope, middle, states, law.controls.flow_kg_s, self._spare_kg_s)
        return _Arcs(
            excess, error, tail_slope, head_slope, slope, np.where(sure, room, np.inf), planned, states == Row.SHUT
        )
