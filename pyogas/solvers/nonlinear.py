"""A Pyomo model as a nonlinear program, and IPOPT's point as an answer to it."""

import math
from typing import Any

import casadi as ca
import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core import Suffix

from .answer import Answer
from .complementarity import Pairs, read_condition
from .nlp import Bounds, Draft, Point, Program, Run
from .routes import run_ipopt, warm_options
from .survey import FEASIBILITY, Survey, check_constant, limits, names, variable_bounds
from .symbolic import Translator
from .watch import Watch

ENDINGS = {
    "Solve_Succeeded": ("optimal", "IPOPT converged to a point that meets the conditions for a local optimum."),
    "Solved_To_Acceptable_Level": ("acceptable", "IPOPT met only its looser, acceptable tolerances."),
    "Feasible_Point_Found": ("acceptable", "IPOPT found a feasible point of a square problem, short of its tolerance."),
    "Infeasible_Problem_Detected": (
        "locally_infeasible",
        "IPOPT converged to a point of local infeasibility. That proves nothing: another start may find a solution.",
    ),
    "Search_Direction_Becomes_Too_Small": ("stalled", "IPOPT's steps became too small to make progress."),
    "Diverging_Iterates": ("diverged", "IPOPT's iterates diverged. The model may be unbounded."),
    "Maximum_Iterations_Exceeded": ("iteration_limit", "IPOPT reached max_iter."),
    "User_Requested_Stop": ("time_limit", "IPOPT reached the time limit."),
    "Maximum_CpuTime_Exceeded": ("time_limit", "IPOPT reached max_cpu_time."),
    "Maximum_WallTime_Exceeded": ("time_limit", "IPOPT reached max_wall_time."),
    "Restoration_Failed": ("error", "IPOPT's restoration phase failed. Try another start, or scale the model."),
    "Not_Enough_Degrees_Of_Freedom": ("error", "The model has more equations than free variables: drop or unfix some."),
    "Invalid_Number_Detected": ("error", "IPOPT met a value or derivative that is not finite."),
}
# By default IPOPT drops every bound from 1e19. Those that stand for infinity are infinite already.
FINITE_BOUNDS = {"nlp_lower_bound_inf": -1e300, "nlp_upper_bound_inf": 1e300}


class NonlinearModel:
    """The user's variables and constraints come first in the program, then what their complementarities need."""

    def __init__(self, parts: Survey, watch: Watch) -> None:
        translate, draft = Translator(watch), Draft()
        self._parts, self._watch, self._rows = parts, watch, []
        objective = 0.0 if parts.objective is None else translate(parts.objective.expr, parts.objective)
        if not isinstance(objective, ca.SX):
            check_constant(parts.objective, objective, -math.inf, math.inf)
        for row in parts.constraints:
            lower, expression, upper = row.to_bounded_expression(evaluate_bounds=True)
            body, (low, high) = translate(expression, row), limits(row, lower, upper)
            if isinstance(body, ca.SX) and not body.is_constant():
                self._rows.append(row)
                draft.rows.append((body, low, high))
            else:
                check_constant(row, float(body), low, high)
        conditions = [read_condition(condition, translate) for condition in parts.complementarities]
        self._variables, self._units = translate.variables, np.array(translate.units)
        bounds = (np.divide(ends, self._units) for ends in variable_bounds(self._variables))
        draft.columns += zip(translate.symbols, *bounds, strict=True)
        self._pairs = Pairs(conditions, draft)
        if not draft.columns:  # IPOPT needs one.
            draft.columns.append((ca.SX.sym("unused"), -1.0, 1.0))
        self._program = Program(parts.sense * objective, draft)

    def solve(self, model: Any, route: str, options: dict[str, Any], warmstart: bool) -> Answer:
        def solve(bounds: Bounds, start: Point, extra: dict[str, Any]) -> Run:
            # IPOPT 3.14 no longer moves its answer back within the bounds by default.
            settings = {"honor_original_bounds": "yes", **FINITE_BOUNDS, **extra, **options}
            run = run_ipopt(route, self._program, bounds, start, settings, self._watch)
            if run.code == "Invalid_Option":
                raise ValueError(f"IPOPT, through {route}, rejects one of the options {options}: check each of them.")
            return run

        start = self._start(model)
        if not self._pairs:
            extra = warm_options(1e-6) if warmstart and start.y.any() else {}
            return self._answer(solve(self._program.bounds, start, extra), start)
        run = self._pairs.solve(solve, self._program.bounds, start)
        answer = self._answer(run, start)
        if answer.values is not None:
            gap = self._pairs.gaps(run.point.x).min(axis=1).max()
            answer.message += f" The complementarity conditions hold within {gap:.2g}."
            answer.feasible &= answer.outcome == "optimal" or gap <= FEASIBILITY
        return answer

    def _start(self, model: Any) -> Point:
        program, count = self._program, len(self._variables)
        lower, upper = program.bounds.x_lower[:count], program.bounds.x_upper[:count]
        given = np.array([variable.value for variable in self._variables], float) / self._units
        for guess in (0.0, 1.0):  # For a variable with no value. Logarithms and quotients need the second.
            x = np.zeros(len(program.bounds.x_lower))
            x[:count] = np.clip(np.where(np.isfinite(given), given, guess), lower, upper)
            if not self._undefined(x):
                break
        x = self._pairs.complete(program, x)

        y = np.zeros(len(program.bounds.g_lower))
        y[: len(self._rows)] = -self._parts.sense * _suffix(model, "dual", self._rows)
        z = np.nan_to_num(program.reduced_costs(x, y))
        stated = _suffix(model, "ipopt_zL_in", self._variables) + _suffix(model, "ipopt_zU_in", self._variables)
        if stated.any():
            z[:count] = self._parts.sense * stated * self._units
        return Point(x, y, z)

    def _undefined(self, x: np.ndarray) -> list:
        objective, rows = self._program.undefined(x)
        return [self._parts.objective] * objective + [self._rows[row] for row in rows if row < len(self._rows)]

    def _answer(self, run: Run, start: Point) -> Answer:
        outcome, message = ENDINGS.get(run.code, ("error", f"IPOPT failed with {run.code}."))
        if outcome == "error":
            if run.code == "Invalid_Number_Detected" and (undefined := self._undefined(start.x)):
                message += f" Check the data and starting values of {names(undefined)}."
            return Answer(outcome, message, run.iterations)

        x, y, sense = run.point.x, run.point.y, self._parts.sense
        z = self._program.reduced_costs(x, y)[: len(self._units)] / self._units
        suffixes = {
            name: ComponentMap(zip(self._variables, (sense * part).tolist(), strict=False))
            for name, part in {"rc": z, "ipopt_zL_out": np.maximum(z, 0), "ipopt_zU_out": np.minimum(z, 0)}.items()
        }
        suffixes["dual"] = ComponentMap((row, 0.0) for row in self._parts.constraints)
        suffixes["dual"].update(zip(self._rows, (-sense * y).tolist(), strict=False))
        return Answer(
            outcome,
            message,
            run.iterations,
            values=ComponentMap(zip(self._variables, (x[: len(self._units)] * self._units).tolist(), strict=True)),
            feasible=outcome == "optimal" or self._program.is_feasible(x, FEASIBILITY),
            objective=sense * self._program.evaluate(x)[0],
            suffixes=suffixes,
        )


def _suffix(model: Any, name: str, components: list) -> np.ndarray:
    suffix = model.component(name)
    if not isinstance(suffix, Suffix):
        return np.zeros(len(components))
    return np.array([suffix.get(component) or 0.0 for component in components], float)
