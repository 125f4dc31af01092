"""One Newton step where arcs switch: all laws are made linear, but each arc still chooses among its rows.

That problem is monotone too, so it has one solution, and that moves continuously with the rows' constants. The step
is solved for the present states. The rows that it breaks are then eased until they hold, and tightened again, with
one change of state at each point where a row begins to bind. This is parametric pivoting, and it cannot cycle unless
two changes coincide.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from ..elements.switching import FLOORS, Row, Rows, governing
from ..graph import components, reached

_SIDES = np.where(np.arange(len(Row)) < FLOORS, -1.0, 1.0)[:, None]  # the sign of a row's excess while it holds
_ROUNDS = 8
_MANY = 6  # With more broken rows than this, it pays to try changing all those states at once.
_NOISE = 1e-14
_DENSE = 120  # Up to this many unknowns, it is quicker not to build a sparse matrix.


class Arcs(NamedTuple):
    """The groups at the ends of some arcs, and the balances that they add to. The first `plain` have one row."""

    free: int
    plain: int
    tail: np.ndarray
    head: np.ndarray
    tail_row: np.ndarray
    head_row: np.ndarray

    def floating(self, tail_slope: np.ndarray, head_slope: np.ndarray) -> np.ndarray:
        """The free groups whose pressure could move with no change in the gas that goes to the slacks."""
        group, row = np.append(self.tail, self.head), np.append(self.head_row, self.tail_row)
        drains = (np.append(tail_slope, head_slope) > 0) & (group < self.free)
        return ~reached(self.free + 1, row[drains], group[drains], np.array([self.free]))[:-1]


def chosen(plain: Rows, rows: Rows, states: np.ndarray) -> Rows:
    """The one equation of each arc."""
    arcs = np.arange(len(states))
    return Rows(*(np.concatenate([first, field[states, arcs]]) for first, field in zip(plain, rows, strict=True)))


def broken(excess: np.ndarray, allowed: np.ndarray, states: np.ndarray) -> np.ndarray:
    """The rows that contradict their arc's state. One that is held up needs a row that would hold it down."""
    wrong, held_up = _SIDES * excess < -allowed, states < FLOORS
    wrong[FLOORS:, held_up] = False
    lacking = np.flatnonzero(held_up & (excess[FLOORS:] > allowed[FLOORS:]).all(axis=0))
    wrong[excess[FLOORS:, lacking].argmin(axis=0) + FLOORS, lacking] = True
    return wrong


class PiecewiseStep:
    """A step is one vector: the change of each arc's flow, and then that of each free group's squared pressure."""

    def __init__(self, arcs: Arcs, plain: Rows, rows: Rows, surplus: np.ndarray) -> None:
        self._arcs, self._plain, self._rows, self._surplus = arcs, plain, rows, surplus
        self._count, self._size = len(arcs.tail), len(arcs.tail) + arcs.free
        d = plain.flow_slope
        # As in `NewtonEquations.whole`, the balances win the pivot from a small slope, and lose it to a large one.
        self._weight = np.sqrt(d.max() * max(np.median(d), 1e-8 * d.max())) if len(d) else 1.0
        self._columns = self._count + np.stack([arcs.tail, arcs.head])
        self._random = np.random.default_rng(0)

    def solve(self, states: np.ndarray, within_kg_s: float) -> tuple[np.ndarray, np.ndarray]:
        """The step and its states. Raises RuntimeError if a matrix is singular."""
        fewest = np.inf
        for _ in range(_ROUNDS + int(np.log2(len(states)))):
            states = self._anchored(states)
            equations, solved = chosen(self._plain, self._rows, states), states
            step = self._linear(equations)
            change, noise = self._change(step)
            excess, allowed = self._rows.excess + change, noise + self._rows.flow_slope * within_kg_s
            wrong = broken(excess, allowed, states)
            if not (count := int(wrong.any(axis=0).sum())):
                break
            if _MANY < count < 0.8 * fewest:
                states, fewest = np.where(wrong.any(axis=0), governing(excess / self._rows.flow_slope), states), count
            else:
                states = self._follow(states.copy(), excess, allowed, wrong)
        return step, solved

    def _floating(self, states: np.ndarray) -> np.ndarray:
        equations = chosen(self._plain, self._rows, states)
        return self._arcs.floating(equations.tail_slope, equations.head_slope)

    def _anchored(self, states: np.ndarray) -> np.ndarray:
        """The states with one arc opened for each zone that floats."""
        arcs, rows = self._arcs, self._rows
        opens = np.isfinite(rows.excess[Row.SHUT])  # Reliefs have no such row.
        open_row = np.where(np.isfinite(rows.excess[Row.BYPASS]), Row.BYPASS, Row.RATIO)
        ends = np.minimum([arcs.tail, arcs.head], arcs.free)
        while (floating := np.append(self._floating(states), False)).any():
            zone = components(arcs.free + 1, *ends[:, : arcs.plain])
            tail, head = ends[:, arcs.plain :]
            tail_row, head_row = arcs.tail_row[arcs.plain :], arcs.head_row[arcs.plain :]
            by_head, by_tail = floating[head] & ~floating[tail_row], floating[tail] & ~floating[head_row]
            if not len(border := np.flatnonzero(opens & (by_head | by_tail) & (states != open_row))):
                raise RuntimeError("a zone has no way to a fixed pressure")
            first = border[np.unique(zone[np.where(by_head, head, tail)[border]], return_index=True)[1]]
            states = states.copy()
            states[first] = open_row[first]
        return states

    def _linear(self, equations: Rows, border: tuple[int, int, np.ndarray] | None = None) -> np.ndarray:
        """The step. With a `border` of a row, an arc and a column, it is the direction that raises that row by 1."""
        arcs, count, size = self._arcs, self._count, self._size
        steepest = np.maximum(equations.tail_slope, equations.head_slope)
        scale = np.divide(1, steepest, out=np.full(count, self._weight), where=steepest > 0)
        own, crosses = np.arange(count), self._weight * (arcs.tail_row != arcs.head_row)
        rows = np.concatenate([own, own, own, count + arcs.tail_row, count + arcs.head_row])
        columns = np.concatenate([own, *self._columns, own, own])
        slopes = scale * np.stack([equations.flow_slope, -equations.tail_slope, equations.head_slope])
        values, right = np.concatenate([*slopes, crosses, -crosses]), np.zeros(size + 1)
        kept = (rows < size) & (columns < size) & (values != 0)
        entries = [(values[kept], rows[kept], columns[kept])]
        if border is None:
            right = np.append(scale * equations.excess, self._weight * self._surplus)
        else:
            (row, arc, easing), right[-1] = border, 1
            whole = arcs.plain + arc
            places = np.array([whole, *self._columns[:, whole]])
            terms = np.array([-1, 1, -1]) * [field[row, arc] for field in self._rows[1:4]]
            column, eased = np.append(scale * easing[:-1], -easing[-1]), np.flatnonzero(easing)
            entries.append((terms[places < size], np.full(3, size)[places < size], places[places < size]))
            entries.append((column[eased], np.where(eased < count, eased, size), np.full(len(eased), size)))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        if len(right) > _DENSE:
            return splu(csc_array((values, (rows, columns)), (len(right),) * 2)).solve(right)
        matrix = np.bincount(rows * len(right) + columns, values, len(right) ** 2).reshape(len(right), -1)
        *_, step, singular = dgesv(matrix, right)
        if singular:
            raise RuntimeError("the matrix is singular")
        return step

    def _change(self, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What a step adds to each row's excess, and how much of that may be rounding."""
        rows, flow, pressure = self._rows, step[: self._count], np.append(step[self._count : self._size], 0)
        tail, head = pressure[np.minimum(self._columns[:, self._arcs.plain :] - self._count, self._arcs.free)]
        change = rows.tail_slope * tail - rows.head_slope * head - rows.flow_slope * flow[self._arcs.plain :]
        most = (rows.tail_slope + rows.head_slope) * abs(pressure).max() + rows.flow_slope * abs(flow).max()
        return change, _NOISE * most

    def _follow(self, states: np.ndarray, excess: np.ndarray, allowed: np.ndarray, wrong: np.ndarray) -> np.ndarray:
        """The states once the easing of the wrong rows is gone. It is random, so that changes come singly."""
        easing = np.where(wrong, -excess, 0) * self._random.uniform(1.5, 3, excess.shape)
        arcs, excess, rate, noise, left, pace = np.arange(len(states)), excess + easing, -easing, 0 * easing, 1.0, 1.0
        for _ in range(10 * len(states) + 20):
            length, arc, row = _next_change(excess, rate * (abs(rate) > noise), allowed, states)
            if length == np.inf or length * pace >= left:
                break
            excess, left = excess + length * rate, left - length * pace
            old, states[arc] = states[arc], row
            column = np.concatenate([np.zeros(self._arcs.plain), easing[states, arcs], [easing[old, arc]]])
            sign = 1 if min(old, row) >= FLOORS else -1
            try:
                direction = sign * self._linear(chosen(self._plain, self._rows, states), (old, arc, column))
            except RuntimeError:  # Two changes coincide. Another easing will part them.
                break
            pace = max(direction[-1], 0.0)
            if pace * abs(easing).max() < 1e-6 and self._floating(states).any():
                # The zone moves alone, until another row binds. Faint changes of flow are then only rounding.
                pace, flow, pressure = 0.0, direction[: self._count], direction[self._count : -1]
                flow[abs(flow) * self._weight < 1e-9 * abs(pressure).max()] = 0
            change, noise = self._change(direction)
            rate = change - pace * easing
        return states


def _next_change(
    excess: np.ndarray, rate: np.ndarray, allowed: np.ndarray, states: np.ndarray
) -> tuple[float, int, int]:
    """How far it is along a direction to the next change of state, with its arc and its new row."""
    arcs, held_up = np.arange(len(states)), states < FLOORS
    lengths = np.where(_SIDES * rate < 0, (excess + _SIDES * allowed) / -rate, np.inf)
    lengths[FLOORS:, held_up] = lengths[states, arcs] = np.inf
    # An arc that is held up opens once the last of the other rows allows it.
    over, rising = (excess - allowed)[FLOORS:], rate[FLOORS:]
    waits = np.where(over > 0, 0, np.where(rising > 0, -over / rising, np.inf))
    last, longest = np.where(over > 0, -over, waits).argmax(axis=0), waits.max(axis=0)
    opens = held_up & ~(excess[FLOORS:] + allowed[FLOORS:] + longest * rising < 0).any(axis=0)
    opens &= rising[last, arcs] > 0
    lengths[last[opens] + FLOORS, arcs[opens]] = longest[opens]
    row, arc = np.unravel_index(lengths.argmin(), lengths.shape)
    return max(lengths[row, arc], 0.0), int(arc), int(row)
