"""Compressor fuel. It depends on the flows, so it is found by an outer iteration and then counts as a demand."""

from dataclasses import replace

import numpy as np

from ..elements.registry import fuel_of
from ..graph import reached
from .linear import NewtonEquations
from .newton import newton
from .problem import Problem
from .system import Solution, System

_ROUNDS = 60
SETTLED = 1e-11  # of the largest flow


def burnt_kg_s(system: System) -> np.ndarray:
    return 0.0 - system.coefficients.injection[system.coefficients.rows["fuel"]]


def _needed_kg_s(problem: Problem, answer: Solution) -> np.ndarray:
    return fuel_of(problem.state(answer, 1e-6))


def _burning(problem: Problem, fuel_kg_s: np.ndarray) -> Problem:
    return replace(
        problem, system=problem.system.replace(injection=problem.system.coefficients.burning(fuel_kg_s).injection)
    )


def solve_with_fuel(
    problem: Problem, equations: NewtonEquations | None = None, start: Solution | None = None
) -> tuple[Problem, Solution]:
    """Newton's answer, and the problem with the fuel that it needs. If the pressure runs out, it is the last tried."""
    answer, share, before = newton(problem.system, equations, start), 1.0, np.inf
    for _ in range(_ROUNDS if len(burnt_kg_s(problem.system)) else 0):
        if not answer.pressure_sq.min() > 0:
            break
        layout, burnt = problem.system.layout, burnt_kg_s(problem.system)
        missing = _needed_kg_s(problem, answer) - burnt
        if (size := abs(missing).max()) <= SETTLED * problem.system.flow_scale(answer.flow):
            break
        share, before = share / 2 if size > before else share, size
        problem = _burning(problem, burnt + share * missing)
        same = problem.system.layout is layout
        answer = newton(problem.system, equations, answer) if same else newton(problem.system)
        equations = equations if same else None
    return problem, answer


def with_own_fuel(problem: Problem, answer: Solution) -> Problem:
    """The problem with the fuel that another method's answer needs. One compressor's fuel may pass through the next."""
    for _ in range(_ROUNDS if len(burnt_kg_s(problem.system)) and answer.pressure_sq.min() > 0 else 0):
        needed = _needed_kg_s(problem, answer)
        other = _burning(problem, needed)
        if (
            np.allclose(needed, burnt_kg_s(problem.system), SETTLED, 0)
            or other.system.layout is not problem.system.layout
        ):
            break
        problem = other
    return problem


def fuel_is_settled(problem: Problem, answer: Solution, within: float) -> bool:
    if not len(burnt := burnt_kg_s(problem.system)):
        return True
    return bool(abs(_needed_kg_s(problem, answer) - burnt).max() <= within * problem.system.flow_scale(answer.flow))


def could_burn(system: System, groups: np.ndarray) -> bool:
    """Whether gas from these groups can reach a compressor that burns fuel, without passing a fixed pressure."""
    layout, coefficients = system.layout, system.coefficients
    tail = np.append(layout.tail, layout.head[: layout.plain])
    head = np.append(layout.head, layout.tail[: layout.plain])
    onward = tail < layout.free
    gets = reached(layout.groups + 1, tail[onward], head[onward], np.flatnonzero(groups))[: layout.free]
    inlets = layout.group[coefficients.boundary_node[coefficients.rows["fuel"]]]
    return bool(np.isin(inlets, np.flatnonzero(gets)).any())
