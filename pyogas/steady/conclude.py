"""From any method's answer to a Result, whose status claims only what was shown."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction
from math import isfinite
from numbers import Real

import numpy as np

from ..constants import TOLERANCE
from ..elements.limits import rest_on_rounding
from ..network import InputError
from ..network.errors import listing
from ..proof import Certificate
from ..proof.certificate import deferred, record
from ..proof.statement import Statement
from .advice import friction_notes, holding_notes
from .bounds import Bounds, find_bounds
from .existence import CLOSE, ILL_CONDITIONED, UndecidedError, require_solution, why_no_solution
from .float_bounds import float_bounds
from .frames import evaluate, result_frames, violations_frame
from .fuel import burnt_kg_s, solve_with_fuel, with_own_fuel
from .linear import NewtonEquations
from .newton import newton
from .problem import NO_DEMAND, Problem
from .result import Result
from .settling import shut_in
from .system import Solution, System


def check_tolerance(tolerance: float) -> None:
    if not isinstance(tolerance, Real) or not isfinite(tolerance) or tolerance < 0:
        raise InputError(f"tolerance is {tolerance!r}; give a number that is 0 or more, such as 1e-6")


def solve_by_newton(
    problem: Problem, *, certify: bool = True, tolerance: float = TOLERANCE, advise: bool = True
) -> Result:
    equations = NewtonEquations(problem.system.layout)
    burning, answer = solve_with_fuel(problem, equations)
    if burning.system.layout is not problem.system.layout:
        equations = NewtonEquations(burning.system.layout)
    return conclude(
        burning, answer, method="newton", certify=certify, tolerance=tolerance, equations=equations, advise=advise
    )


def conclude(
    problem: Problem,
    answer: Solution,
    *,
    method: str,
    certify: bool = True,
    tolerance: float = TOLERANCE,
    notes: Iterable[str] = (),
    equations: NewtonEquations | None = None,
    advise: bool = True,
) -> Result:
    """Judge an answer. The proof never mends it, but for Newton's last digits and for noise in idle loops.

    Raises an InputError if only the droop limits a flow.
    """
    problem, notes = problem if method == "newton" else with_own_fuel(problem, answer), list(notes)
    system, equations = problem.system, equations or NewtonEquations(problem.system.layout)
    try:
        answer, near, bounds = _proved(problem, answer, method, certify, equations, notes)
        failures = why_no_solution(problem, answer, bounds, notes)
    except UndecidedError as reason:
        return undecided(problem, [str(reason), *notes], method=method, iterations=answer.iterations)

    values, checks = ({}, failures) if failures else evaluate(problem, answer, bounds, tolerance)
    exact = None if bounds is None or bounds.in_floats else bounds
    refined = exact is not None and answer is exact.inside
    if (
        not (failures or refined)
        and rest_on_rounding(checks)
        and (exact := exact or find_bounds(system, equations, near))
    ):
        bounds = bounds and exact
        values, checks = evaluate(problem, exact.inside, bounds, tolerance)
        if method != "newton":
            notes.append(f"Tiny flows of {method} decided the status, so they were refined in exact arithmetic.")
    # The note is due even if no fuel is burnt: a compressor may run in another state, kept going by its own fuel.
    if len(fuel_kg_s := burnt_kg_s(system)) and (fuel_kg_s.any() or not failures):
        notes.append(
            f"The compressors burn {problem.tables.display.say('flow', fuel_kg_s.sum())}. That was found by iteration, "
            "and the status is for those flows of fuel as demands."
        )
    if advise and not failures:
        notes = [*friction_notes(problem, near, equations), *holding_notes(checks), *notes]
    violations = violations_frame(checks)
    return Result(
        status="no_solution" if failures else "violations" if len(violations) else "ok",
        **result_frames(problem.tables, values),
        violations=violations,
        notes=sorted([*notes, *problem.notes], key=lambda note: not note.startswith(NO_DEMAND)),
        certificate=certificate_of(system, bounds.exactly) if bounds else None,
        method=method,
        iterations=answer.iterations,
        _tables=problem.tables,
        _in_floats=bool(bounds and bounds.in_floats),
    )


def _proved(
    problem: Problem, answer: Solution, method: str, certify: bool, equations: NewtonEquations, notes: list[str]
) -> tuple[Solution, Solution, Bounds | None]:
    """The answer to report, the one with its states that the proof starts from, and the bounds."""
    system, layout, near = problem.system, problem.system.layout, answer
    if layout.switches and method != "newton":
        near = newton(system, equations, answer)
        answer = _at_rest(system, answer, near, notes)
    require_solution(system, answer, method)
    if not certify:
        return answer, near, None
    if (bounds := float_bounds(system, equations, near) or find_bounds(system, equations, near)) is None:
        raise UndecidedError(ILL_CONDITIONED)
    if method == "newton":
        return bounds.inside, near, bounds
    proved = bounds.inside.pressure_sq
    if (gap := (abs(answer.pressure_sq - proved) / (abs(proved) + system.fixed_sq.min())).max()) > 10 * CLOSE:
        raise UndecidedError(f"The answer of {method} is off the proved solution by {gap:.1g} of a squared pressure.")
    return answer, near, bounds


def _at_rest(system: System, answer: Solution, near: Solution, notes: list[str]) -> Solution:
    """A zone that is shut in may rest at any higher pressure, so another method leaves its pressure open."""
    with np.errstate(all="ignore"):
        open_ = np.pad(shut_in(system, near, CLOSE * system.flow_scale(near.flow)), (0, len(system.fixed_sq)))
    if len(moved := np.flatnonzero(open_ & ~np.isclose(answer.pressure_sq, near.pressure_sq, 10 * CLOSE, 0))):
        nodes = system.coefficients.ids["nodes"][np.isin(system.layout.group, moved)]
        notes.append(f"{listing(nodes)} are shut in, which leaves their pressure open. The lock-up pressure is shown.")
    return replace(answer, pressure_sq=np.where(open_, near.pressure_sq, answer.pressure_sq), states=near.states)


def undecided(problem: Problem, notes: Iterable[str], *, method: str, iterations: int = 0) -> Result:
    """A result with no numbers. The notes say why."""
    return Result(
        status="undecided",
        **result_frames(problem.tables, {}),
        violations=violations_frame([]),
        notes=[*notes, *problem.notes],
        certificate=None,
        method=method,
        iterations=iterations,
        _tables=problem.tables,
    )


def certificate_of(system: System, exactly: Callable[[], list[list[Fraction]]]) -> Certificate:
    """Its numbers are worked out when they are first read, since most certificates never are."""
    coefficients = system.coefficients

    def numbers() -> tuple[dict, dict, dict]:
        ids = np.asarray(coefficients.ids["nodes"])[system.layout.live].tolist()
        lower, upper = (dict(zip(ids, side, strict=True)) for side in exactly())
        return lower, upper, record(coefficients)

    return deferred(numbers, Statement(coefficients))
