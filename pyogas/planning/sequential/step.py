"""One linear program: every condition along its tangent at the last point, and a slack for those that are curved."""

from typing import Any, NamedTuple

import numpy as np

from ...solvers.highs import Program
from .problem import Point, Problem
from .states import Ends

_NEAR = 0.1  # What a step to the edge of the trust region costs, as a share of the error that it may bring.


class Tangents(NamedTuple):
    """By condition of one edge in one state. `columns` and `slopes` have a row for each of its four variables."""

    state: np.ndarray
    spare: np.ndarray
    curved: np.ndarray
    equal: np.ndarray
    is_limit: np.ndarray
    columns: np.ndarray
    slopes: np.ndarray


@np.errstate(all="ignore")
def tangents(problem: Problem, levels: np.ndarray, states: np.ndarray, widths: np.ndarray | None = None) -> Tangents:
    """For the flagged states. The slopes are those of chords that reach `widths` to either side."""
    parts: list[tuple] = [
        (np.zeros(0, int), np.zeros(0), *np.zeros((3, 0), bool), np.zeros((4, 0), int), np.zeros((4, 0)))
    ]
    for table, state, spare, curved, equal, is_limit in problem.conditions:
        if not (rows := (state >= 0) & states[state]).any():
            continue
        ends, columns = problem.ends(table, levels), problem.columns[:, problem.edge[state[rows]]]
        slopes = np.zeros(columns.shape)
        for place, width in enumerate(() if widths is None else problem.ends(table, widths)):
            above, below = (spare(ends._replace(**{Ends._fields[place]: ends[place] + way})) for way in (width, -width))
            slopes[place] = ((above - below) / (2 * width))[rows]
        flags = np.full((2, rows.sum()), [[equal], [is_limit]])
        parts.append(
            (state[rows], spare(ends)[rows], curved[rows], *flags, columns, np.nan_to_num(slopes) * (columns > 0))
        )
    whole = Tangents(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))
    # Rounding must not hide from HiGHS that a factor is 1.
    return whole._replace(
        slopes=np.where(whole.curved, whole.slopes, whole.slopes.round(9)), spare=np.nan_to_num(whole.spare)
    )


def misses(problem: Problem, point: Point) -> tuple[np.ndarray, float]:
    """By edge, how far it is from its conditions, in bar; and the cost, which has the limits if those may give."""
    own = tangents(problem, point.levels, point.states)
    missed, gives = np.where(own.equal, abs(own.spare), -own.spare.clip(max=0)), own.is_limit & bool(problem.give)
    p_bar, (low, high) = point.levels[problem.pressures], problem.limits
    given = missed[gives].sum() + bool(problem.give) * ((low - p_bar).clip(0) + (p_bar - high).clip(0)).sum()
    cost = problem.cost @ point.levels + problem.state_cost @ point.states + given
    return np.bincount(problem.edge[own.state], missed * ~gives, len(problem.flow_of)), float(cost)


class Step:
    """From `point`, among the flagged `states` and `options`. The variables are its changes, up and down.

    A pipe's flow changes only so far that its tangent is off by `radius_bar`. `weight` is that of the cost.
    """

    def __init__(
        self,
        problem: Problem,
        point: Point,
        states: np.ndarray,
        options: np.ndarray,
        radius_bar: float,
        near_bar: float,
        weight: float,
    ) -> None:
        self._problem, self._point, self._weight, self._program = problem, point, weight, Program()
        levels, program, unit = point.levels, self._program, problem.unit
        curvature = problem.curvature(levels)
        is_open = states & (problem.of_edge @ states > 1)[problem.edge]
        self._states, self._is_open, self._options = states, is_open, options
        self._low, self._high = self._bounds(curvature, radius_bar)
        near = _NEAR * np.sqrt(curvature * near_bar)
        if not is_open.any():
            near[problem.pressures] = 1e-3 * min(near_bar, 1) ** 0.5
        self._split = split = np.flatnonzero(near > 0)
        low, high, cost = self._low / unit, self._high / unit, weight * problem.cost * unit
        self._up = program.columns(
            len(levels),
            np.where(near > 0, low.clip(0), low),
            np.where(near > 0, high.clip(0), high),
            cost + near * unit,
        )
        self._down = np.full(len(levels), -1)
        self._down[split] = program.columns(
            len(split), (-high).clip(0)[split], (-low).clip(0)[split], (near * unit - cost)[split]
        )
        state_cost = weight * problem.state_cost[is_open]
        self._binary = np.full(len(states), -1)
        self._binary[is_open] = program.columns(is_open.sum(), 0, 1, state_cost, binary=True)

        scale = 1 / unit[problem.flows[0]] if len(problem.flows) else 1.0
        missing, balances = (problem.taken_kg_s - problem.balances @ levels) * scale, problem.balances.tocoo()
        self._changes(program.rows(len(missing), missing, missing)[balances.row], balances.col, balances.data * scale)
        with np.errstate(divide="ignore"):
            widths = np.where(
                curvature > 0, np.minimum(0.5 * np.sqrt(near_bar / curvature), problem.most_kg_s), unit / 1024
            )
        self._write_conditions(tangents(problem, levels, states, widths))
        if problem.give:
            self._write_pressure_limits()
        self._write_states()
        self._write_options()

    def _bounds(self, curvature: np.ndarray, radius_bar: float) -> np.ndarray:
        """Of the changes, with the flows of the states and the options that are certain."""
        problem, options, levels = self._problem, self._problem.options, self._point.levels
        low, high = problem.bounds.copy()
        sure = self._states & ~self._is_open
        columns = problem.flow_of[problem.edge[sure]]
        low[columns], high[columns] = problem.flow_range[:, sure]
        self._is_sure = self._options & (np.bincount(options.group, self._options)[options.group] == 1)
        for sign, tighter, ends in ((1, np.maximum, low), (-1, np.minimum, high)):
            tighter.at(ends, problem.flow_of[options.edge[self._is_sure[options.option] & (options.sign == sign)]], 0)
        low[0] = high[0] = 0
        with np.errstate(divide="ignore"):
            reach = np.sqrt(radius_bar / curvature)
        reach[problem.pressures] = np.sqrt(radius_bar * problem.level_bar) * 10
        room = np.array([low, high]) - levels
        return np.clip([-reach, reach], *room) if (low <= high).all() else room

    def _changes(self, rows: Any, columns: Any, factors: Any) -> None:
        """Add terms in the changes of the variables."""
        rows, columns, factors = np.broadcast_arrays(rows, columns, factors * self._problem.unit[columns])
        split = self._down[columns] >= 0
        self._program.terms(rows, self._up[columns], factors)
        self._program.terms(rows[split], self._down[columns[split]], -factors[split])

    def _write_conditions(self, own: Tangents) -> None:
        """One of a state that is not certain has a big M."""
        program, gives = self._program, own.is_limit & bool(self._problem.give)
        ends = own.slopes * self._low[own.columns], own.slopes * self._high[own.columns]
        least, most = own.spare + np.minimum(*ends).sum(axis=0), own.spare + np.maximum(*ends).sum(axis=0)
        is_open, cost = self._is_open[own.state], np.where(gives, self._weight, 1.0)
        sides = (
            (1, own.equal & ~is_open, 0 * least, True),
            (1, (least < 0) & (is_open | ~own.equal), least * is_open, False),
            (-1, (most > 0) & is_open & own.equal, -most, False),
        )
        for sign, some, lowest, equal in sides:
            floor = (lowest - sign * own.spare)[some]
            rows = program.rows(some.sum(), floor, floor if equal else np.inf)
            self._changes(rows, own.columns[:, some], sign * own.slopes[:, some])
            program.terms(rows[is_open[some]], self._binary[own.state[some & is_open]], lowest[some & is_open])
            soft = (own.curved | gives)[some]
            for way in (1, -1)[: 1 + equal]:
                program.terms(rows[soft], program.columns(soft.sum(), cost=cost[some][soft]), way)

    def _write_pressure_limits(self) -> None:
        problem, program = self._problem, self._program
        for sign, limit in zip((1, -1), problem.limits, strict=True):
            rows = program.rows(len(limit), sign * (limit - self._point.levels[problem.pressures]))
            self._changes(rows, problem.pressures, sign)
            program.terms(rows, program.columns(len(limit), cost=self._weight), 1)

    def _write_states(self) -> None:
        """Each edge is in one state, and its flow in that one's range."""
        problem, program, binaries = self._problem, self._program, self._binary[self._is_open]
        edges, places = np.unique(problem.edge[self._is_open], return_inverse=True)
        program.terms(program.rows(len(edges), 1, 1)[places], binaries, 1)
        columns = problem.flow_of[edges]
        for sign, ends in zip((1, -1), problem.flow_range[:, self._is_open], strict=True):
            scale = sign / problem.unit[columns]
            rows = program.rows(len(edges), -scale * self._point.levels[columns])
            self._changes(rows, columns, scale)
            program.terms(rows[places], binaries, -scale[places] * ends)

    def _write_options(self) -> None:
        problem, program, options = self._problem, self._program, self._problem.options
        sure, binaries = self._states & ~self._is_open, self._binary[self._is_open]
        self._chosen = chosen = program.columns(
            len(options), self._is_sure, self._options, binary=self._options & ~self._is_sure
        )
        program.terms(program.rows(options.group.max(initial=-1) + 1, 1, 1)[options.group], chosen, 1)
        # Of the options of one group that ask the same of an edge, one at most is taken. So they share their rows.
        asks = np.array([options.group[options.option], options.edge, np.unique(options.state, return_inverse=True)[1]])
        _, first, places = np.unique(asks, axis=1, return_index=True, return_inverse=True)
        rows = program.rows(len(first), -(problem.allows @ sure)[first])
        program.matrix(rows, binaries, problem.allows[first][:, self._is_open])
        program.terms(rows[places], chosen[options.option], -1)
        granted = np.flatnonzero(self._states & problem.granted)
        rows, grants = program.rows(len(granted), sure[granted]), problem.allows[:, granted].tocoo()
        names = options.state[grants.row] != "open"
        program.terms(rows[grants.col[names]], chosen[options.option[grants.row[names]]], 1)
        program.terms(rows[~sure[granted]], self._binary[granted[~sure[granted]]], -1)
        for sign in (1, -1):
            some = (options.sign == sign) & (self._options & ~self._is_sure)[options.option]
            (_, edges), places = np.unique(asks[:2, some], axis=1, return_inverse=True)
            columns = problem.flow_of[edges]
            against = (-sign * problem.bounds[:, columns]).max(axis=0, initial=0)
            rows = program.rows(len(edges), (-against - sign * self._point.levels[columns]) / problem.unit[columns])
            self._changes(rows, columns, sign / problem.unit[columns])
            program.terms(rows[places], chosen[options.option[some]], -(against / problem.unit[columns])[places])

    def rule_out(self, points: list[Point]) -> None:
        """Some edge must be in another state than in each of these."""
        for point in points:
            binaries = self._binary[self._is_open & point.states]
            self._program.terms(self._program.rows(1, high=len(binaries) - 1), binaries, 1)

    def solve(self, settings: dict[str, Any]) -> Point | None:
        point, is_open = self._point, self._is_open
        start = np.append(self._binary[is_open], self._chosen), np.append(point.states[is_open], point.options)
        if (found := self._program.solve(settings, start if point.states.any() else None)) is None:
            return None
        change = found[self._up]
        change[self._split] -= found[self._down[self._split]]
        levels = point.levels + (change * self._problem.unit).clip(self._low, self._high)
        return Point(levels, np.where(is_open, found[self._binary] > 0.5, self._states), found[self._chosen] > 0.5)
