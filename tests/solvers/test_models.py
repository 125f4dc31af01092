"""References, huge bounds and pickled results, for every plugin."""

import pickle
import sys

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.util import NoSolutionError
from pyomo.mpec import Complementarity, complements

from pyogas.solvers import semidefinite


def floor(equal=False):
    """The least x with x ≥ 5, or x = 5, in a block. The constraint's dual is 1."""
    m = pyo.ConcreteModel()
    m.x, m.dual = pyo.Var(bounds=(0, 10)), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.goal, m.part = pyo.Block(), pyo.Block([1])
    m.goal.cost = pyo.Objective(expr=m.x)
    m.part[1].row = pyo.Constraint(expr=m.x == 5 if equal else m.x >= 5)
    m.part[1].notes = pyo.Suffix()
    return m


REFERENCES = {
    "constraint": lambda m: pyo.Reference(m.part[:].row),
    "objective": lambda m: pyo.Reference(m.goal.cost),
    "variable": lambda m: pyo.Reference(m.x),
    "block": lambda m: pyo.Reference(m.part[:]),
    "suffix": lambda m: pyo.Reference(m.part[:].notes),
    "mixed": lambda m: pyo.Reference([m.part[1].row, m.x]),
    "untyped": lambda m: pyo.Reference(m.part[:].row, ctype=None),
}


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("equal", [False, True])
@pytest.mark.parametrize("kind", REFERENCES)
def test_what_is_referenced_counts_once(solver, kind, equal):
    m = floor(equal)
    m.view, m.goal.view = REFERENCES[kind](m), REFERENCES[kind](m)
    results = solver.solve(m)
    assert (results.solver.outcome, results.problem.number_of_constraints) == ("optimal", 1)
    assert (m.x.value, m.dual[m.part[1].row]) == pytest.approx((5, 1))


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("kind", ["constraint", "block", "untyped"])
@pytest.mark.parametrize("place", ["outside", "in a deactivated block", "deactivated"])
def test_a_reference_brings_in_what_it_does_for_highs(solver, kind, place):
    pytest.importorskip("highspy")

    def least(solver):
        m = floor()
        m.goal.view = REFERENCES[kind](m)
        if place != "outside":
            (m.part[1].row if place == "deactivated" else m.part[1]).deactivate()
        solver.solve(m.goal if place == "outside" else m)
        return m.x.value

    assert least(solver) == pytest.approx(least(pyo.SolverFactory("highs")), abs=1e-6)


def pair(condition, target=(-1, 2)):
    m = pyo.ConcreteModel()
    m.x, m.y, m.part = pyo.Var(), pyo.Var(), pyo.Block([1])
    m.distance = pyo.Objective(expr=(m.x - target[0]) ** 2 + (m.y - target[1]) ** 2)
    m.part[1].pair = Complementarity(expr=complements(*condition(m.x, m.y)))
    return m


def test_a_referenced_complementarity_counts_once(ipopt):
    plain, m = (pair(lambda x, y: (x >= 0, y >= 0)) for _ in range(2))
    m.view = pyo.Reference(m.part[:].pair)
    assert ipopt.solve(m).solver.iterations == ipopt.solve(plain).solver.iterations
    assert (m.x.value, m.y.value) == pytest.approx((0, 2), abs=1e-6)


@pytest.mark.parametrize(
    ("condition", "nearest"),
    [
        (lambda x, y: (pyo.inequality(0, x, 1e20), y), (0, 2)),
        (lambda x, y: (pyo.inequality(-1e20, x, 0), y), (-1, 0)),
        (lambda x, y: (y, pyo.inequality(-1e20, x, 1e20)), (-1, 0)),
        (lambda x, y: (pyo.inequality(0, x, 1e20), y >= 0), (0, 2)),
    ],
)
def test_a_huge_end_in_a_complementarity_is_infinite(ipopt, condition, nearest):
    m = pair(condition)
    assert ipopt.solve(m).solver.outcome == "optimal"
    assert (m.x.value, m.y.value) == pytest.approx(nearest, abs=1e-6)


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("huge", [1e20, 1e30, sys.float_info.max])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_huge_bounds_are_infinite(solver, huge, sense):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-huge, huge))
    m.cost, m.row = pyo.Objective(expr=m.x, sense=sense), pyo.Constraint(expr=(-huge, m.x + 1e19, huge))
    endless = ("diverged", "iteration_limit") if solver.name == "pyogas.ipopt" else ("unbounded",)
    assert solver.solve(m).solver.outcome in endless
    m.row, m.x = sense * m.x >= 5, 0
    assert solver.solve(m).solver.outcome == "optimal" and m.x.value == pytest.approx(5 * sense)


@pytest.mark.parametrize("upper", [1e12, 1e19, 1e20])
def test_a_huge_bound_beside_a_cone(conic, upper, capfd):
    """The largest eigenvalue of the path on four nodes is the golden ratio."""
    m = pyo.ConcreteModel()
    m.t = pyo.Var(bounds=(None, upper))
    m.cost = pyo.Objective(expr=m.t)
    path = [[m.t if i == j else float(abs(i - j) == 1) for j in range(4)] for i in range(4)]
    m.cone = pyo.Constraint(expr=semidefinite(path))
    assert conic.solve(m).solver.outcome == "optimal" and m.t.value == pytest.approx((1 + 5**0.5) / 2)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("level", [1e17, -1e17, 1e20, -1e25])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_a_huge_equation_holds(solver, level, sense):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=1), pyo.Var(bounds=(level, level))
    m.cost, m.row = pyo.Objective(expr=m.x + m.y / level, sense=sense), pyo.Constraint(expr=level * m.x == 2 * level)
    assert solver.solve(m).solver.outcome == "optimal"
    assert (m.x.value, m.y.value) == pytest.approx((2, level))


def test_a_bound_just_short_of_huge_holds(solver):
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.cost, m.row = pyo.Objective(expr=-m.x), pyo.Constraint(expr=1e19 * m.x <= 5e19)
    solver.solve(m)
    assert m.x.value == pytest.approx(5)


def with_a_lambda():
    m = floor()
    m.cap = pyo.Constraint([1], rule=lambda m, i: m.x <= 9)
    return m


@pytest.mark.parametrize("load", [True, False])
def test_results_pickle_and_load_into_a_model_of_the_same_names(solver, load, tmp_path):
    results = solver.solve(with_a_lambda(), load_solutions=load, tee=True, logfile=tmp_path / "log")
    results, m = pickle.loads(pickle.dumps(results)), with_a_lambda()
    assert results.solver.outcome == "optimal" and results.problem.upper_bound == pytest.approx(5)
    if not load:
        m.solutions.load_from(results)
        assert (m.x.value, m.dual[m.part[1].row]) == pytest.approx((5, 1))


@pytest.mark.parametrize("load", [True, False])
def test_results_of_the_new_interface_pickle(solver, load, tmp_path):
    solver, m = SolverFactory(solver.name, tee=True), floor()
    m.results = solver.solve(m, load_solutions=load, logfile=tmp_path / "log")
    results, copy = pickle.loads(pickle.dumps((m.results, m)))
    results.solution_loader.load_solution()
    assert (copy.x.value, copy.dual[copy.part[1].row]) == pytest.approx((5, 1)) and solver.config.tee

    original = solver.solve(with_a_lambda(), load_solutions=load, tee=sys.stderr)
    results = pickle.loads(pickle.dumps(original))
    assert results.extra_info.outcome == "optimal" and results.incumbent_objective == pytest.approx(5)
    with pytest.raises(NoSolutionError, match="without their model"):
        results.solution_loader.load_solution()
    assert list(original.solution_loader.get_vars().values()) == pytest.approx([5])
