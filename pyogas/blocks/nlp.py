"""The gas flow equations through a block and IPOPT."""

from typing import Any, NamedTuple

import numpy as np
from pyomo.core import ConcreteModel
from pyomo.opt import SolverFactory

from ..network import InputError
from ..network.schema import EDGE_TABLES
from ..steady import Problem, Solution
from .block import check_formulation, fill
from .formulations.equations import Formulation
from .points import solution
from .spec import BlockSpec
from .variables import FLOWS, assign, values
from .writer import start_auxiliaries

_OPTIONS = {"tol": 1e-10, "constr_viol_tol": 1e-9, "max_iter": 500}


class Attempt(NamedTuple):
    """A point for `conclude` to judge, or None. The notes then say why."""

    solution: Solution | None
    notes: list[str]
    iterations: int


def solve_nlp(
    problem: Problem, formulation: Formulation | None = None, *, seed: int | None = None, **keywords: Any
) -> Attempt:
    """From a flat start, or a random one if there is a seed. Further keywords go to `pyogas.ipopt`."""
    formulation = check_formulation(formulation)
    if formulation._relaxation:
        raise InputError(f"{formulation} only bounds the physics; use it in a GasNetworkBlock, or pass Equations()")
    model = ConcreteModel()
    fill(model, BlockSpec(problem.tables, problem=problem), formulation)
    if seed is not None:
        _scatter(model, problem, np.random.default_rng(seed))
        start_auxiliaries(model)
        formulation._start(model)
    options = _OPTIONS | keywords.pop("options", {})
    report = SolverFactory("pyogas.ipopt").solve(model, options=options, **keywords).solver
    iterations = report.iterations or 0
    if report.outcome not in ("optimal", "acceptable", "stalled"):
        return Attempt(None, [report.message], iterations)
    if refusal := formulation._refusal(model):
        return Attempt(None, [refusal], iterations)
    notes = [] if report.outcome == "optimal" else [report.message]
    return Attempt(solution(model, problem.system, iterations), notes, iterations)


def _scatter(model: Any, problem: Problem, rng: np.random.Generator) -> None:
    """Pressures from half to one and a half times the slacks', and flows of either sign up to the whole demand."""
    level_sq = values(model.pressure_sq)
    assign(model.pressure_sq.values(), level_sq * rng.uniform(0.5, 1.5, len(level_sq)) ** 2)
    injection = problem.system.injection
    most = max(injection[injection > 0].sum(), -injection[injection < 0].sum()) or 1.0
    for flows in (getattr(model, FLOWS[name]) for name in EDGE_TABLES):
        assign(flows.values(), rng.uniform(-most, most, len(flows)))
