"""One step of backward Euler. It is a steady problem with storage, and is solved and proved as one."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..elements.coefficients import Coefficients
from ..elements.limits import Check, rest_on_rounding
from ..elements.registry import all_checks, operations
from ..elements.state import State
from ..elements.switching import Controls
from ..network import Snapshot
from ..proof import Certificate
from ..proof.statement import Statement
from ..steady import Problem, Solution, System, newton
from ..steady.bounds import Bounds, find_bounds
from ..steady.existence import ILL_CONDITIONED, UndecidedError, require_solution, why_no_solution
from ..steady.float_bounds import float_bounds
from ..steady.fuel import burnt_kg_s, solve_with_fuel
from ..steady.linear import NewtonEquations
from .linepack import HIGH, LOW


def _unvaried(base: Coefficients) -> Coefficients:
    return base


class Stage(NamedTuple):
    """What holds at the end of one step.

    `vary` puts that time's numbers into `base`, or into that with storages. Given a count of at most `lasts`, it gives
    them a row for each of so many steps.
    """

    tables: Snapshot
    base: Coefficients
    vary: Callable[..., Coefficients] = _unvaried
    lasts: int = 0


class Steps(NamedTuple):
    """Proved steps, with a row for each in the arrays. Of a single one, the state and the checks have no such axis.

    One with no solution comes alone and has no `state`, and its `checks` say where the pressure fails.
    """

    count: int  # type: ignore[assignment]
    state: State | None
    bar: np.ndarray  # the answer and its bounds, each by step and node
    injection_kg_s: np.ndarray
    checks: list[Check]
    notes: list[str]
    certificate: Callable[[], Certificate]  # that of the last
    solved: tuple[System, Solution] | None = None  # of a single one


def proved_step(
    problem: Problem, equations: NewtonEquations, start: Solution | None, before_bar: np.ndarray, tolerance: float
) -> Steps:
    """The proof is for all earlier pressures between the rows of `before_bar`. It may raise an UndecidedError."""
    burning, answer = solve_with_fuel(problem, equations, start)
    if answer.pressure_sq.min() < 0 and burnt_kg_s(problem.system).any():  # Only without fuel could that be a proof.
        unfuelled = problem.system.replace(injection=problem.coefficients.burning(np.zeros(1)).injection)
        return proved_step(
            replace(problem, system=unfuelled), NewtonEquations(unfuelled.layout), None, before_bar, tolerance
        )
    system, notes = burning.system, list[str]()
    equations = equations if system.layout is problem.system.layout else NewtonEquations(system.layout)
    require_solution(system, answer, "newton")
    bounds = float_bounds(system, equations, answer, before_bar) or _bounds_apart(system, equations, answer, before_bar)
    certificate = partial(certificate_of, system, before_bar, bounds.exactly)
    if failures := why_no_solution(burning, answer, bounds, notes):
        return Steps(1, None, np.zeros(0), np.zeros(0), failures, notes, certificate)
    for solution in (answer, bounds.inside):
        state = burning.state(solution, tolerance)
        if not rest_on_rounding(checks := all_checks(operations(state))):
            break
    bar, live = np.tile(state.pressure_bar, (3, 1, 1)), system.layout.live
    bar[LOW, 0, live], bar[HIGH, 0, live] = bounds.low_bar, bounds.high_bar
    return Steps(1, state, bar, system.net_injection(state.flow)[None], checks, notes, certificate, (system, answer))


def steady_step(stage: Stage, tolerance: float) -> Steps:
    problem = Problem(stage.tables, System(stage.vary(stage.base)), [])
    return proved_step(problem, NewtonEquations(problem.system.layout), None, np.zeros((2, 0)), tolerance)


def continued(last: Solution, system: System) -> Solution:
    """As a start, for the same layout with other fixed pressures."""
    return replace(last, pressure_sq=np.append(last.pressure_sq[: system.layout.free], system.fixed_sq), iterations=0)


def _bounds_apart(system: System, equations: NewtonEquations, near: Solution, before_bar: np.ndarray) -> Bounds:
    """Each side from a solve of its own, in which stations may take other states, and if need be exactly."""
    sides, fixed_bar = [], system.coefficients.fixed_bar[: system.coefficients.own_nodes]
    for own_bar in before_bar[: 1 + bool(np.ptp(before_bar, axis=0).any())]:
        own = system.replace(fixed_bar=np.append(fixed_bar, own_bar))
        answer = newton(own, equations, continued(near, own))
        if not (bounds := float_bounds(own, equations, answer) or find_bounds(own, equations, answer)):
            raise UndecidedError(ILL_CONDITIONED)
        sides.append(bounds)
    return replace(sides[0], high_bar=sides[-1].high_bar, exactly=partial(_both, sides[0], sides[-1]))


def _both(lower: Bounds, upper: Bounds) -> list[list[Fraction]]:
    return [lower.exactly()[0], upper.exactly()[1]]


def certificate_of(system: System, before_bar: np.ndarray, exactly: Callable[[], list[list[Fraction]]]) -> Certificate:
    """The checker has each storage as a term of its node, and not as an arc."""
    whole, live = system.coefficients, system.layout.live
    ids, nodes, arcs = np.asarray(whole.ids["nodes"], object), whole.own_nodes, len(whole.tail) - whole.storages
    by_arc = ("tail", "head", "mode", "ratio", "tilt", "held", "is_station", "merge_rank", "momentum")
    kept: dict[str, Any] = {name: values[:arcs] for name in by_arc if (values := getattr(whole, name)) is not None}
    kept |= {"ids": whole.ids | {"nodes": whole.ids["nodes"][:nodes]}, "fixed_bar": whole.fixed_bar[:nodes]}
    kept["controls"] = whole.controls and Controls(*(values[:arcs] for values in whole.controls))
    problem = dict(Statement(replace(whole, friction=whole.friction.take(slice(arcs)), storages=0, **kept)))
    columns, top_bar = (
        (ids[whole.tail[arcs:]], whole.friction.linear[arcs:], *before_bar),
        whole.potential.storage_top_bar,
    )
    problem["storages"] = [
        {"node": node, "linear": linear, "z_top_bar": top_bar, "low_bar": low_bar, "high_bar": high_bar}
        for node, linear, low_bar, high_bar in zip(*(column.tolist() for column in columns), strict=True)
    ]
    lower, upper = (dict(zip(ids[:nodes][live[:nodes]], side, strict=False)) for side in exactly())
    return Certificate(lower, upper, problem=problem)
