import pickle
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.common.errors import ApplicationError, DeveloperError
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.mpec import Complementarity, complements

from pyogas.solvers import semidefinite


def hyperbola():
    """The least x + y with x·y ≥ p² is 2·p."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.p = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10)), pyo.Param(initialize=2, mutable=True)
    m.cost = pyo.Objective(expr=m.x + m.y)
    m.cone = pyo.Constraint(expr=semidefinite([[m.x, m.p], [m.p, m.y]]))
    return m


def pentagon():
    """Lovász's θ of the 5-cycle, which is √5."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var([(i, j) for i in range(5) for j in range(i, 5)])
    matrix = np.array([[m.x[min(i, j), max(i, j)] for j in range(5)] for i in range(5)])
    m.theta = pyo.Objective(expr=matrix.sum(), sense=pyo.maximize)
    m.rows = pyo.ConstraintList(rule=[matrix.trace() == 1, *(matrix[i, (i + 1) % 5] == 0 for i in range(5))])
    m.cone = pyo.Constraint(expr=semidefinite(matrix))
    return m


def test_lovasz_theta(conic):
    m = pentagon()
    results = conic.solve(m)
    assert [m.theta(), results.problem.upper_bound] == pytest.approx([5**0.5] * 2, abs=1e-6)
    assert pyo.value(m.cone.body) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("band", [1, 8], ids=["sparse", "dense"])
def test_largest_eigenvalues_and_their_dual_matrices(conic, sense, band):
    rng = np.random.default_rng(band)
    halves = {order: np.tril(np.triu(rng.normal(size=(order, order))), band) for order in (1, 4, 8)}
    data = {order: half + half.T for order, half in halves.items()}
    m = pyo.ConcreteModel()
    m.t, m.dual = pyo.Var(list(data)), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.cost = pyo.Objective(expr=sense * sum(m.t.values()), sense=sense)
    m.cone = pyo.Constraint(list(data), rule=lambda m, n: semidefinite(m.t[n] * np.eye(n) - data[n]))
    m.solutions.load_from(conic.solve(m, load_solutions=False))
    for order, matrix in data.items():
        eigenvalues, vectors = np.linalg.eigh(matrix)
        assert m.t[order].value == pytest.approx(eigenvalues[-1], abs=1e-6)
        assert m.dual[m.cone[order]] == pytest.approx(sense * np.outer(vectors[:, -1], vectors[:, -1]), abs=1e-4)


@pytest.mark.parametrize(
    "copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))], ids=["clone", "pickle"]
)
def test_a_copy_has_its_own_variables_and_parameters(conic, copy):
    m = hyperbola()
    other = copy(m)
    other.p = 3
    conic.solve(other)
    assert other.cost() == pytest.approx(6) and m.x.value is None
    conic.solve(m)
    assert m.cost() == pytest.approx(4)


def test_fixed_entries(conic):
    m = hyperbola()
    m.x.fix(1)
    conic.solve(m)
    assert m.y.value == pytest.approx(4)
    m.y.fix(4)
    assert conic.solve(m).solver.outcome == "optimal"
    m.y.fix(3.9)
    assert conic.solve(m).solver.outcome == "infeasible"


def test_a_margin_on_the_smallest_eigenvalue(conic):
    m = hyperbola()
    m.cone = m.cone.body >= 1
    conic.solve(m)
    assert m.cost() == pytest.approx(6)


def test_infeasible_leaves_the_values(conic):
    m = hyperbola()
    m.p = 11
    assert conic.solve(m).solver.outcome == "infeasible" and m.x.value is None


def test_infeasible_with_an_improving_ray_is_not_unbounded(conic):
    m = hyperbola()
    m.p, m.free = 10.01, pyo.Var()
    m.cost = 1000 * m.free
    assert conic.solve(m).solver.outcome == "infeasible"


@pytest.mark.parametrize(
    ("condition", "reason"),
    [
        (lambda m: semidefinite([[m.x, 1], [0, m.y]]), r"not symmetric: entry \(0, 1\)"),
        (lambda m: semidefinite([[1e12, m.x], [m.y, 1]]), "not symmetric"),
        (lambda m: semidefinite([[m.x * m.y]]), "not linear"),
        (lambda m: semidefinite([[m.x, np.nan], [np.nan, 1]]), "not finite"),
        (lambda m: m.cone.body <= 1, "from below only"),
        (lambda m: m.cone.body + m.x >= 1, "not linear"),
        (lambda m: m.x**2 <= 1, "not linear"),
    ],
)
def test_refusals(conic, condition, reason):
    m = hyperbola()
    m.bad = pyo.Constraint(expr=condition(m))
    with pytest.raises(IncompatibleModelError, match=f"'bad'.*{reason}"):
        conic.solve(m)


def test_complementarity_is_refused(conic):
    m = hyperbola()
    m.pair = Complementarity(expr=complements(m.x >= 0, m.y >= 0))
    with pytest.raises(IncompatibleModelError, match="'pair'"):
        conic.solve(m)


@pytest.mark.parametrize("matrix", [[], [1, 2], [[1, 2]], [[1, 2], [3]], [["a"]], [[None]], np.zeros((2, 2, 2)), 3])
def test_what_is_no_square_matrix(matrix):
    with pytest.raises(ValueError, match=r"matrix|rows"):
        semidefinite(matrix)


def test_it_prints():
    assert str(hyperbola().cone.body) == "smallest_eigenvalue([[x, p], [p, y]])"


def test_ipopt_refuses(ipopt):
    with pytest.raises(IncompatibleModelError, match=r"'cone' is semidefinite: use pyogas\.clarabel"):
        ipopt.solve(hyperbola())


@pytest.mark.parametrize("kind", ["lp", "nl", "mps"])
def test_writers_refuse(kind, tmp_path):
    with pytest.raises((DeveloperError, RuntimeError, ValueError), match=r"SmallestEigenvalue|nonlinear"):
        hyperbola().write(str(tmp_path / "model"), format=kind)


@pytest.mark.parametrize(
    ("name", "package"), [("scip_direct", "pyscipopt"), ("highs", "highspy"), ("appsi_highs", "highspy")]
)
def test_other_solvers_refuse(name, package):
    pytest.importorskip(package)
    m, solver = hyperbola(), pyo.SolverFactory(name)
    with pytest.raises(Exception, match=r"SmallestEigenvalue|degree"):
        solver.solve(m)
    m.cone.deactivate()
    assert pyo.check_optimal_termination(pyo.SolverFactory(name).solve(m))


@pytest.mark.parametrize(("build", "optimum"), [(hyperbola, 4), (pentagon, -(5**0.5))])
def test_mosek_itself_finds_no_violation(stand_in, build, optimum):
    pyo.SolverFactory("pyogas.mosek").solve(build())
    (report,) = stand_in
    primal, dual = report[0], report[8]
    assert (primal, dual) == pytest.approx((optimum, optimum), abs=1e-6)
    assert max(*report[1:8], *report[9:]) < 1e-6


def test_mosek_takes_options_in_both_spellings(stand_in):
    solver = pyo.SolverFactory("pyogas.mosek")
    assert solver.solve(pentagon(), options={"iparam.intpnt_max_iterations": 1}).solver.outcome == "iteration_limit"


def test_mosek_without_a_licence():
    pytest.importorskip("mosek")
    solver = pyo.SolverFactory("pyogas.mosek")
    if solver.available(exception_flag=False):
        pytest.skip("MOSEK has a licence here")
    with pytest.raises(ApplicationError, match=r"(?s)no valid licence.*pyogas\.clarabel"):
        solver.solve(hyperbola())


def test_mosek_not_installed(monkeypatch):
    monkeypatch.setitem(sys.modules, "mosek", None)
    solver = pyo.SolverFactory("pyogas.mosek")
    assert not solver.available(exception_flag=False)
    with pytest.raises(ApplicationError, match=r'pip install "\.\[mosek\]"'):
        solver.solve(hyperbola())
