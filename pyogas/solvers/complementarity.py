"""Complementarity conditions, as a sequence of ordinary programs.

Each condition becomes one or two pairs 0 ≤ a ⊥ b ≥ 0. The constraint a·b = 0 leaves no interior, so it is relaxed to
a·b ≤ t and t is lowered by steps (Scholtes' method). Then the smaller of each pair is fixed at zero, for an answer
that is exactly complementary.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core.expr import EqualityExpression, InequalityExpression, RangedExpression

from .nlp import Bounds, Draft, Point, Program, Run
from .routes import warm_options
from .survey import without_huge
from .symbolic import Term, Translator

RELAXATIONS = (1.0, 1e-2, 1e-4, 1e-6, 1e-8)
REFINEMENTS = (1e-9, 1e-12)
# By default IPOPT widens every bound by 1e-8, that on a·b too.
STRICT = {"bound_relax_factor": 0.0, "constr_viol_tol": 1e-10, "max_iter": 100}
STUCK = ("Infeasible_Problem_Detected", "Restoration_Failed", "Error_In_Step_Computation")
SOLVED = "Solve_Succeeded"
USABLE = (SOLVED, "Solved_To_Acceptable_Level", "Feasible_Point_Found", "Search_Direction_Becomes_Too_Small")


class Side(NamedTuple):
    lower: float
    body: Term
    upper: float

    @property
    def finite_bounds(self) -> int:
        return math.isfinite(self.lower) + math.isfinite(self.upper)

    def without_huge(self) -> Side:
        lower, upper = without_huge(self.lower, self.upper)
        return Side(lower, self.body, upper)


def read_condition(condition: Any, translate: Translator) -> tuple[Side, Side]:
    """The two sides, the one with more bounds first."""
    written = _ordered(_side(arg, condition, translate) for arg in condition._args)
    first, second = (side.without_huge() for side in written)
    if [side.finite_bounds for side in written] == [2, 0] and first.finite_bounds < 2:
        # A plain expression is positive only at the range's lower end, and negative only at its upper end.
        lower = -math.inf if math.isfinite(first.upper) else 0.0
        upper = math.inf if math.isfinite(first.lower) else 0.0
        second = Side(lower, second.body, upper)
    first, second = _ordered([first, second])
    if first.finite_bounds + second.finite_bounds != 2:
        raise IncompatibleModelError(
            f"Complementarity '{condition.name}' must have exactly two finite bounds: write two inequalities, "
            "or a range or an equation with a plain expression."
        )
    return first, second


def _ordered(sides: Iterable[Side]) -> list[Side]:
    return sorted(sides, key=lambda side: -side.finite_bounds)


def _side(expression: Any, condition: Any, translate: Translator) -> Side:
    if not isinstance(expression, EqualityExpression | InequalityExpression | RangedExpression):
        return Side(-math.inf, translate(expression, condition), math.inf)
    if isinstance(expression, RangedExpression):
        ends = (-math.inf, None, math.inf)
        args = [end if arg is None else arg for arg, end in zip(expression.args, ends, strict=True)]
        lower, body, upper = (translate(arg, condition) for arg in args)
        if isinstance(lower, ca.SX) or isinstance(upper, ca.SX):
            raise IncompatibleModelError(f"The range in '{condition.name}' has a variable end: use numbers or Params.")
        return Side(lower, body, upper)
    left, right = (translate(arg, condition) for arg in expression.args)
    if isinstance(expression, EqualityExpression):
        return Side(0.0, left - right, 0.0)
    if isinstance(left, ca.SX):
        return Side(0.0, right - left, math.inf) if isinstance(right, ca.SX) else Side(-math.inf, left, right)
    if not isinstance(right, ca.SX) and right == math.inf:
        return Side(-math.inf, left, right)
    return Side(left, right, math.inf)


class Pairs:
    """The pairs of a program. Each member of a pair is the distance of one column from one of its bounds."""

    def __init__(self, conditions: list[tuple[Side, Side]], draft: Draft) -> None:
        self._draft = draft
        self._known = {column[0].element_hash(): i for i, column in enumerate(draft.columns)}
        self._definitions: list[tuple[int, int, float]] = []  # An added column, the row that defines it, its sign.
        members: list[tuple[int, float, int]] = []  # A column, its bound, and 1 for a lower or -1 for an upper one.
        for first, second in conditions:
            if first.lower == first.upper:
                draft.rows.append((first.body, first.lower, first.upper))
            elif first.finite_bounds == 2:
                column, (up, down) = self._column(first), self._split(second.body)
                members += [(column, first.lower, 1), (up, 0.0, 1), (column, first.upper, -1), (down, 0.0, 1)]
            else:
                for side in (first, second):
                    end = (side.lower, 1) if math.isfinite(side.lower) else (side.upper, -1)
                    members.append((self._column(side), *end))
        gaps = [sign * (draft.columns[column][0] - bound) for column, bound, sign in members]
        self._products = slice(len(draft.rows), None)
        draft.rows += [(a * b, -math.inf, 0.0) for a, b in zip(gaps[::2], gaps[1::2], strict=True)]
        table = np.array(members, float).reshape(-1, 2, 3)
        self._columns, self._ends, self._signs = table[..., 0].astype(int), table[..., 1], table[..., 2]

    def __len__(self) -> int:
        return len(self._columns)

    def complete(self, program: Program, x: np.ndarray) -> np.ndarray:
        """A start with the added columns, which are 0 in x, set to match the user's."""
        g, x = program.evaluate(x)[1], x.copy()
        for column, row, sign in self._definitions:
            x[column] = sign * g[row]
        return np.clip(np.nan_to_num(x), program.bounds.x_lower, program.bounds.x_upper)

    def gaps(self, x: np.ndarray) -> np.ndarray:
        """The two members, a row for each pair."""
        return self._signs * (x[self._columns] - self._ends)

    def solve(self, solve: Callable[[Bounds, Point, dict], Run], bounds: Bounds, start: Point) -> Run:
        """`solve` runs IPOPT with some further options."""
        runs: list[Run] = []

        def attempt(bounds: Bounds, start: Point, options: dict) -> Run:
            runs.append(solve(bounds, start, options))
            return runs[-1]

        def counted(run: Run) -> Run:
            return run._replace(iterations=sum(run.iterations for run in runs))

        warm: dict = {}
        for t in RELAXATIONS:
            best = attempt(self._relaxed(bounds, t), start, warm)
            if warm and best.code in STUCK:  # A warm start hugs the bounds, and can jam there.
                best = attempt(self._relaxed(bounds, t), start, {})
            if best.code not in USABLE:
                return counted(best)
            start, warm = best.point, warm_options(t * 1e-3)

        # Where both members tend to zero they are still √t. The last steps may fail, which costs only accuracy.
        for t in REFINEMENTS:
            run = attempt(self._relaxed(bounds, t), best.point, warm_options(t / 10, 1e-16) | STRICT)
            best = run if run.code == SOLVED else best
        run = attempt(self._settled(bounds, best.point.x), best.point, warm_options(1e-8) | {"max_iter": 200})
        return counted(run if run.code == SOLVED else best)

    def _relaxed(self, bounds: Bounds, t: float) -> Bounds:
        upper = bounds.g_upper.copy()
        upper[self._products] = t
        return bounds._replace(g_upper=upper)

    def _settled(self, bounds: Bounds, x: np.ndarray) -> Bounds:
        """The bounds that hold the smaller member of each pair at zero."""
        smaller = np.arange(len(self)), self.gaps(x).argmin(axis=1)
        columns = self._columns[smaller]
        lower, upper = bounds.x_lower.copy(), bounds.x_upper.copy()
        lower[columns] = upper[columns] = np.clip(self._ends[smaller], lower[columns], upper[columns])
        return self._relaxed(bounds, math.inf)._replace(x_lower=lower, x_upper=upper)

    def _column(self, side: Side) -> int:
        """The column that equals this side: the user's own if the side is a plain variable."""
        columns = self._draft.columns
        column = self._known.get(side.body.element_hash()) if isinstance(side.body, ca.SX) else None
        if column is not None:
            symbol, lower, upper = columns[column]
            if lower <= side.lower <= upper or lower <= side.upper <= upper:
                columns[column] = symbol, max(lower, side.lower), min(upper, side.upper)
                return column
        column = self._add(side.lower, side.upper, 1.0)
        self._draft.rows.append((side.body - columns[column][0], 0.0, 0.0))
        return column

    def _split(self, body: Term) -> tuple[int, int]:
        """Columns for the positive and the negative part."""
        up, down = self._add(0.0, math.inf, 1.0), self._add(0.0, math.inf, -1.0)
        self._draft.rows.append((body - self._draft.columns[up][0] + self._draft.columns[down][0], 0.0, 0.0))
        return up, down

    def _add(self, lower: float, upper: float, sign: float) -> int:
        """A new column, to be defined by the next row."""
        self._definitions.append((len(self._draft.columns), len(self._draft.rows), sign))
        self._draft.columns.append((ca.SX.sym("side"), lower, upper))
        return len(self._draft.columns) - 1
