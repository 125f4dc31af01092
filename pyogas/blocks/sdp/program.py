"""One loop block's semidefinite program, and the bisection on γ.

The variables are the paper's, scaled so that all are near 1: with D = diag(scale) and B = diag(β), Wb·B is D·wb·D,
c·β is scale²·c, and likewise η. That changes no condition, and lets resistances span many decades.
"""

from collections.abc import Iterable
from itertools import combinations
from math import sqrt
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.opt import SolverFactory

from ...monotone.loops import LoopBlock, incidence
from ...monotone.weights import Weights, coupled, meets_paper, proved_gamma
from ...network import InputError
from ...solvers import semidefinite

SOLVERS = ("pyogas.clarabel", "pyogas.mosek")
MOST_EDGES = 30
_PRECISION = 1e-3
_HIGHEST_GAMMA = 1e8  # Beyond it a solver's tolerance decides.


def check_program_size(blocks: Iterable[LoopBlock]) -> None:
    if (edges := max((block.m for block in blocks), default=0)) > MOST_EDGES:
        raise InputError(
            f"a loop block has {edges} edges, and its SDP would not finish: the time grows with about the sixth "
            f'power of that number, and the limit is {MOST_EDGES}; use the closed form, method="angles" (the default)'
        )


def _scale(block: LoopBlock, beta: np.ndarray) -> np.ndarray:
    return np.sqrt(block.b * beta * np.exp(block.levelling[0]))


def add_program(on: Any, block: LoopBlock, beta: np.ndarray, gamma: Any, margin: Any, sharp: bool) -> None:
    """Put the coupling and the matrix inequality, whose eigenvalues must reach the margin, on a Pyomo block."""
    edges, scale = range(block.m), _scale(block, beta)
    on.wb, on.c = pyo.Var(edges, edges), pyo.Var(edges, bounds=(0, None))
    wb, c = np.array(list(on.wb.values())).reshape(block.m, block.m), np.diag(list(on.c.values()))

    cycles = scale[:, None] * block.cycles
    laws = (scale / (block.b * beta))[:, None] * incidence(block.n, block.tail, block.head, block.alpha).toarray()
    on.coupling = pyo.ConstraintList()
    for cycle in (cycles / abs(cycles).max(axis=0)).T:
        for law in (laws / abs(laws).max(axis=0)).T:
            on.coupling.add(
                sum(cycle[i] * law[j] * wb[i, j] for i in cycle.nonzero()[0] for j in law.nonzero()[0]) == 0
            )

    if sharp:
        corner, side = wb + wb.T, (wb - c) * np.array([pyo.sqrt(gamma - 0.5)], object)
    else:
        _add_dominance(on, wb + wb.T, scale, gamma)
        corner, side = np.diag(list(on.eta.values())), (wb - c) * np.array([pyo.sqrt(gamma)], object)
    matrix = np.block([[corner, side], [side.T, c]]) - np.diag([margin] * (2 * block.m))
    on.monotone = pyo.Constraint(expr=semidefinite(matrix))


def _add_dominance(on: Any, symmetric: np.ndarray, scale: np.ndarray, gamma: Any) -> None:
    edges = range(len(scale))
    pairs = list(combinations(edges, 2))
    on.eta, on.off_diagonal, on.dominance = pyo.Var(edges), pyo.Var(pairs), pyo.ConstraintList()
    for pair in pairs:  # off_diagonal ≥ γ·|Sym(wb)|
        on.dominance.add(on.off_diagonal[pair] >= gamma * symmetric[pair])
        on.dominance.add(on.off_diagonal[pair] >= -gamma * symmetric[pair])
    for i in edges:
        others = sum(scale[j] / scale[i] * on.off_diagonal[min(i, j), max(i, j)] for j in edges if j != i)
        on.dominance.add(symmetric[i, i] - on.eta[i] >= others)


def solved_weights(on: Any, block: LoopBlock, beta: np.ndarray, gamma: float, sharp: bool) -> Weights:
    """The solver's matrices, with this γ if eigenvalues confirm it, and otherwise with 0."""
    scale = _scale(block, beta)
    wb, c = (np.array([entry.value for entry in variable.values()], float) for variable in (on.wb, on.c))
    if not (np.isfinite(wb).all() and (c > 0).all()):
        return Weights(np.diag(block.b), block.b, 0.0)
    c = c * scale**2 / beta
    wb = coupled(block, beta, wb.reshape(block.m, block.m) * np.outer(scale, scale / beta), c)
    confirmed = proved_gamma(block, beta, wb, c) >= gamma and (sharp or meets_paper(beta, wb, c, gamma))
    return Weights(wb, c, gamma if confirmed else 0.0)


def conic_solver(solver: Any) -> Any:
    """A solver by name, or one that the user has set up."""
    if hasattr(solver, "solve"):
        return solver
    if solver is None or (isinstance(solver, str) and solver in SOLVERS):
        return SolverFactory(solver or SOLVERS[0])
    raise InputError(f"the solver {solver!r} takes no semidefinite constraints; use {' or '.join(map(repr, SOLVERS))}")


def bisect(solver: Any, sharp: bool, block: LoopBlock, beta: np.ndarray) -> Weights:
    """The largest γ, within 0.1%, for which the solver finds matrices that pass the check; 0 if 1 is too large."""
    model = pyo.ConcreteModel()
    model.gamma, model.margin = pyo.Param(initialize=1, mutable=True), pyo.Var()
    model.widest = pyo.Objective(expr=model.margin, sense=pyo.maximize)
    add_program(model, block, beta, model.gamma, model.margin, sharp)
    model.total = pyo.Constraint(expr=sum(model.c.values()) == block.m)

    def attempt(gamma: float) -> Weights:
        model.gamma = gamma
        solver.solve(model)
        return solved_weights(model, block, beta, gamma, sharp)

    best, high = attempt(1.0), _HIGHEST_GAMMA
    while best.gamma and high > best.gamma * (1 + _PRECISION):
        gamma = min(sqrt(best.gamma * high), 30 * best.gamma)
        if (trial := attempt(gamma)).gamma:
            best = trial
        else:
            high = gamma
    return best
