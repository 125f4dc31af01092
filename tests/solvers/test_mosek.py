"""What reaches a real MOSEK task, and how its reports are read."""

import numpy as np
import pyomo.environ as pyo
import pytest

from pyogas.solvers import semidefinite


@pytest.fixture
def mosek(stand_in):
    import mosek

    return mosek


@pytest.fixture
def solve(mosek, monkeypatch):
    """Solves with the stand-in, and calls `after(task)` on each task. What that returns replaces the stop code."""
    optimize = mosek.Task.optimize

    def solve(m, after=lambda task: None, **options):
        def hooked(task):
            stop = optimize(task)
            return after(task) or stop

        monkeypatch.setattr(mosek.Task, "optimize", hooked)
        return pyo.SolverFactory("pyogas.mosek").solve(m, options=options).solver

    return solve


def diet():
    """The least cost is 2, at (1, 1)."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.cost = pyo.Objective(expr=m.x + m.y)
    m.first, m.second = pyo.Constraint(expr=m.x + 2 * m.y >= 3), pyo.Constraint(expr=2 * m.x + m.y >= 3)
    return m


@pytest.mark.parametrize("name", ["iparam.optimizer", "mosek.iparam.optimizer", "MSK_IPAR_OPTIMIZER"])
def test_enumerations_as_options(mosek, solve, name):
    member, seen = mosek.optimizertype.dual_simplex, []
    spellings = [member, int(member), str(member), f"mosek.{member}", "MSK_OPTIMIZER_DUAL_SIMPLEX"]
    for option in spellings:
        solve(diet(), lambda task: seen.append(task.getintparam(mosek.iparam.optimizer)), **{name: option})
    assert seen == [member] * len(spellings)


def test_options_of_each_type(mosek, solve):
    seen = []

    def read(task):
        seen.append(task.getstrparam(mosek.sparam.data_file_name)[1])
        seen.extend([task.getdouparam(mosek.dparam.basis_tol_x), task.getintparam(mosek.iparam.presolve_lindep_use)])

    options = {"sparam.data_file_name": "run.0", "dparam.basis_tol_x": 2e-7, "iparam.presolve_lindep_use": False}
    solve(diet(), read, **options)
    assert seen == ["run.0", 2e-7, 0]


@pytest.mark.parametrize("option", ["optimizertype.fastest", "fastest", "Task.optimize", 1.5])
def test_a_bad_value_is_named(solve, option):
    with pytest.raises(ValueError, match=f"iparam.optimizer=.*{option}"):
        solve(diet(), **{"iparam.optimizer": option})


@pytest.mark.parametrize("status", ["optimal", "unknown"])
@pytest.mark.parametrize(("error", "outcome"), [(0, "acceptable"), (1e-5, "acceptable"), (1e-2, "stalled")])
def test_a_stall_is_acceptable_if_the_point_is(mosek, solve, status, error, outcome):
    def stall(task):
        task.putxx(mosek.soltype.itr, (1 + error) * np.array(task.getxx(mosek.soltype.itr)))
        task.getsolsta = lambda which: getattr(mosek.solsta, status)
        return mosek.rescode.trm_stall

    m = diet()
    assert solve(m, stall).outcome == outcome and m.cost() == pytest.approx(2 * (1 + error))


@pytest.mark.parametrize("cone", [False, True])
def test_small_coefficients_reach_the_task(solve, cone):
    m, counts = diet(), []
    m.first = semidefinite([[1e-13 * m.x, 1e-13], [1e-13, 1e-13 * m.y]]) if cone else 1e-13 * (m.x + 2 * m.y - 3) >= 0
    m.second = 1e-15 * (2 * m.x + m.y - 3) >= 0
    assert solve(m, lambda task: counts.append(task.getnumanz() + task.getafefnumnz())).outcome == "optimal"
    assert set(counts) == {4} and m.cost() == pytest.approx(2)


def test_a_coefficient_too_small_to_matter_is_reported(solve):
    m = diet()
    m.first = m.x + 1e-17 * m.y >= 1
    report = solve(m)
    assert report.outcome == "optimal" and "left out the coefficients of 1e-12 or less (1)" in report.message


@pytest.mark.parametrize("level", [1e16, -1e17, 1e25])
def test_a_huge_equation_reaches_the_task_as_one(mosek, solve, level):
    m, keys = diet(), []
    m.x.bounds, m.y.bounds, m.first = (level, level), (None, None), m.x + m.y == 3 * level
    m.second.deactivate()
    assert solve(m, lambda task: keys.extend([task.getvarbound(0)[0], task.getconbound(0)[0]])).outcome == "optimal"
    assert set(keys) == {mosek.boundkey.fx} and m.y.value == pytest.approx(2 * level)
