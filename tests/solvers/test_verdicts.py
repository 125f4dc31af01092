"""The conic plugins on awkward numbers, and with a solver that is wrong."""

from dataclasses import replace

import clarabel
import numpy as np
import pyomo.environ as pyo
import pytest

from pyogas.solvers import Clarabel, semidefinite
from pyogas.solvers.cones import Finding


def model(cost, rows, x=(0, None), y=(0, None)):
    m = pyo.ConcreteModel()
    m.x, m.y, m.dual = pyo.Var(bounds=x), pyo.Var(bounds=y), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.cost, m.rows = pyo.Objective(expr=cost(m.x, m.y)), pyo.ConstraintList(rule=rows(m.x, m.y))
    return m


FREE, PASCALS_SQUARED = (None, None), (30e5**2, 70e5**2)
OPTIMA = {
    "pressures": (1e13, lambda x, y: x, lambda x, y: [x - y == 1e12], PASCALS_SQUARED, PASCALS_SQUARED),
    "large demand": (1e13, lambda x, y: x + 2 * y, lambda x, y: [x + y >= 1e13]),
    "huge demand": (1e25, lambda x, y: x + 2 * y, lambda x, y: [x + y == 1e25]),
    "small demand": (1e-13, lambda x, y: x + 2 * y, lambda x, y: [x + y >= 1e-13], (0, 1e3), (0, 1e3)),
    "large cost": (-1e11 - 0.5, lambda x, y: -1e11 * x - y, lambda x, y: [x + y <= 1.5], (0, 1), (0, 1)),
    "huge cost": (1e30, lambda x, y: 1e30 * (x + 2 * y), lambda x, y: [x + y >= 1]),
    "small cost": (1e-30, lambda x, y: 1e-30 * (x + 2 * y), lambda x, y: [x + y >= 1]),
    "penalty": (3, lambda x, y: x + 1e12 * y, lambda x, y: [x + y >= 3]),
    "small row": (1, lambda x, y: x + 2 * y, lambda x, y: [1e-14 * x + 1e-14 * y >= 1e-14]),
    "small coefficient": (5e12, lambda x, y: x, lambda x, y: [1e-13 * x + y >= 1], (0, None), (0, 0.5)),
    "small in any units": (-1e14, lambda x, y: -x, lambda x, y: [1e-14 * x + y <= 1, x + y >= 1]),
    "big M": (1e-9, lambda x, y: y, lambda x, y: [x <= 1e9 * y], (1, None), (0, 1)),
    "far bound": (-1e15 + 1, lambda x, y: y - x, lambda x, y: [x + y >= 2], (0, 1e15), (1, 2)),
    "difference": (1, lambda x, y: x - y, lambda x, y: [x - y >= 1], (1e6, None), (0, 1e15)),
    "nearly parallel": (1e6, lambda x, y: y, lambda x, y: [x - y >= 1, x <= (1 + 1e-6) * y]),
    "noise for zero": (1, lambda x, y: x + y, lambda x, y: [x <= -1e-12, x + y >= 1]),
    "noise beside large": (1e7, lambda x, y: x + y, lambda x, y: [x <= -1e-12, x + y >= 1e7]),
    "zero": (0, lambda x, y: x + y, lambda x, y: [1e9 * x >= y]),
    "large cone": (2e12, lambda x, y: x + y, lambda x, y: [semidefinite([[x, 1e12], [1e12, y]])]),
    "small cone": (2e-12, lambda x, y: x + y, lambda x, y: [semidefinite([[x, 1e-12], [1e-12, y]])]),
    "lopsided cone": (1, lambda x, y: 1e12 * x, lambda x, y: [semidefinite([[x, 1], [1, y]])], FREE, (0, 1e12)),
    "cone at its tip": (0, lambda x, y: x, lambda x, y: [semidefinite([[x, y], [y, 1]])], FREE, FREE),
}
NO_OPTIMUM = {
    "small numbers": ("infeasible", lambda x, y: x, lambda x, y: [x + y >= 2e-12, x + y <= 1e-12]),
    "large numbers": ("infeasible", lambda x, y: x, lambda x, y: [x - y == 5e13], PASCALS_SQUARED, PASCALS_SQUARED),
    "far bounds": ("infeasible", lambda x, y: -x, lambda x, y: [x - y >= 1, x <= y], (0, 1e15), (0, 1e15)),
    "difference": ("infeasible", lambda x, y: x, lambda x, y: [x - y >= 1, x <= y], (1e8, None)),
    "small cone": ("infeasible", lambda x, y: x, lambda x, y: [semidefinite([[x, 2e-9], [2e-9, x]])], (0, 1e-9)),
    "small cost": ("unbounded", lambda x, y: -1e-12 * x, lambda x, y: [x + y >= 1]),
    "large demand": ("unbounded", lambda x, y: -x, lambda x, y: [x - y == 1e15]),
}


@pytest.mark.slow_except_every(5)
@pytest.mark.parametrize("name", OPTIMA)
def test_optima(conic, name):
    optimum, *parts = OPTIMA[name]
    m = model(*parts)
    results = conic.solve(m)
    assert results.solver.outcome == "optimal"
    assert [m.cost(), results.problem.lower_bound] == pytest.approx([optimum] * 2, rel=1e-6, abs=0 if optimum else 1e-8)


@pytest.mark.parametrize("name", NO_OPTIMUM)
def test_no_optimum(conic, name):
    outcome, *parts = NO_OPTIMUM[name]
    assert conic.solve(model(*parts)).solver.outcome == outcome


def test_duals_come_back_in_the_users_units(conic):
    m = model(lambda x, y: 1e9 * x + 3e9 * y, lambda x, y: [1e-6 * (x + y) >= 1e7])
    m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    conic.solve(m)
    assert (m.dual[m.rows[1]], m.rc[m.y]) == pytest.approx((1e15, 2e9))
    m = model(lambda x, y: 1e8 * x + 1e-8 * y, lambda x, y: [semidefinite([[x, 1], [1, y]])])
    conic.solve(m)
    assert m.dual[m.rows[1]] == pytest.approx(np.array([[1e8, -1], [-1, 1e-8]]), rel=1e-5, abs=0)


def test_an_infeasible_model_with_no_certificate_is_not_optimal(conic):
    m = model(lambda x, y: y, lambda x, y: [semidefinite([[x, 1], [1, 0]])])
    assert conic.solve(m).solver.outcome in ("stalled", "infeasible", "iteration_limit")


LIES = {
    "infeasible point": lambda found: replace(found, x=0.9 * found.x),
    "feasible but dear": lambda found: replace(found, x=1.1 * found.x),
    "wrong duals": lambda found: replace(found, y=2 * found.y),
    "Farkas certificate": lambda found: Finding("infeasible", "No.", y=found.y),
    "empty certificate": lambda found: Finding("infeasible", "No.", y=0 * found.y),
    "ray uphill": lambda found: Finding("infeasible_or_unbounded", "No.", x=found.x),
    "ray out of bounds": lambda found: Finding("infeasible_or_unbounded", "No.", x=-found.x),
}


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("cone", [False, True])
@pytest.mark.parametrize("lie", LIES)
def test_a_wrong_claim_is_not_passed_on(monkeypatch, lie, cone):
    honest = Clarabel._minimise

    def minimise(self, program, *arguments, **keywords):
        found = honest(self, program, *arguments, **keywords)
        return LIES[lie](found) if program.cost.any() else found

    monkeypatch.setattr(Clarabel, "_minimise", minimise)
    rows = (lambda x, y: [semidefinite([[x, 1], [1, y]])]) if cone else (lambda x, y: [x + 2 * y >= 3, 2 * x + y >= 3])
    results = pyo.SolverFactory("pyogas.clarabel").solve(model(lambda x, y: x + y, rows, FREE, FREE))
    assert results.solver.outcome == "stalled" and "the model as written" in results.solver.message


def test_loose_tolerances_do_not_make_an_optimum():
    m = model(lambda x, y: x + y, lambda x, y: [semidefinite([[x, 1], [1, y]])])
    options = dict.fromkeys(("tol_feas", "tol_gap_abs", "tol_gap_rel", "tol_ktratio"), 0.1)
    outcome = pyo.SolverFactory("pyogas.clarabel").solve(m, options=options).solver.outcome
    assert outcome in ("acceptable", "stalled") and m.cost() != pytest.approx(2)


def test_a_panic_is_an_error(monkeypatch):
    class PanicException(BaseException):
        pass

    class Panicky:
        def __init__(self, *data):
            self.print_to_file = self.print_to_buffer = self.set_termination_callback = lambda *arguments: None

        def solve(self):
            raise PanicException("Eigval error")

    monkeypatch.setattr(clarabel, "DefaultSolver", Panicky)
    results = pyo.SolverFactory("pyogas.clarabel").solve(model(lambda x, y: x, lambda x, y: [x + y >= 1]))
    assert results.solver.outcome == "error" and "Eigval error" in results.solver.message
