"""One suite for every plugin, on linear models."""

import io
import pickle
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pyomo.environ as pyo
import pytest
from pyomo import dae, gdp, network
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import IncompatibleModelError, NoOptimalSolutionError, NoSolutionError


def close(expected):
    return pytest.approx(expected, abs=1e-5)


def factory(sense=pyo.maximize):
    """Hillier and Lieberman's Wyndor Glass: 36 at (2, 6), with shadow prices 0, 1.5 and 1."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.hours = pyo.Param(initialize=18, mutable=True)
    m.profit = pyo.Objective(expr=-sense * (3 * m.x + 5 * m.y), sense=sense)
    m.first = pyo.Constraint(expr=m.x <= 4)
    m.second = pyo.Constraint(expr=2 * m.y <= 12)
    m.third = pyo.Constraint(expr=3 * m.x + 2 * m.y <= m.hours)
    m.dual, m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def one_iteration(solver):
    return {"MSK_IPAR_INTPNT_MAX_ITERATIONS" if solver.name == "pyogas.mosek" else "max_iter": 1}


def new_interface(solver):
    return SolverFactory(solver.name, **({"route": solver.config.route} if solver.name == "pyogas.ipopt" else {}))


@pytest.mark.slow
def test_import_loads_no_solver():
    code = "import sys, pyogas.solvers; print({'casadi', 'cyipopt', 'clarabel', 'mosek'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.parametrize("sense", [pyo.maximize, pyo.minimize])
def test_optimum_and_shadow_prices(solver, sense, capfd):
    m = factory(sense)
    results = solver.solve(m)
    assert pyo.check_optimal_termination(results) and results.solver.outcome == "optimal"
    assert (m.x.value, m.y.value) == close((2, 6))
    assert [-sense * m.dual[row] for row in (m.first, m.second, m.third)] == close([0, 1.5, 1])
    assert (results.problem.lower_bound if sense == pyo.maximize else -results.problem.upper_bound) == close(36)
    assert capfd.readouterr() == ("", "")
    assert pickle.loads(pickle.dumps(results)).solver.outcome == "optimal"


@pytest.mark.parametrize("sense", [pyo.maximize, pyo.minimize])
@pytest.mark.parametrize("form", ["lower", "equal", "range"])
def test_duals_follow_the_bound(solver, sense, form):
    m = factory(sense)
    body = -3 * m.x - 2 * m.y + 1
    m.third = {"lower": body >= -17, "equal": body == -17, "range": (-17, body, 50)}[form]
    solver.solve(m)
    assert -sense * m.dual[m.third] == close(-1)


@pytest.mark.parametrize("sense", [pyo.maximize, pyo.minimize])
@pytest.mark.parametrize("lower", [0, 6])
def test_reduced_costs(solver, sense, lower):
    m = factory(sense)
    m.second.deactivate()
    m.y.bounds = (lower, 6)
    solver.solve(m)
    assert [-sense * m.rc[m.x], -sense * m.rc[m.y]] == close([0, 3])


def test_each_solve_reads_the_model_afresh(solver):
    m = factory()
    solver.solve(m)
    m.hours = 21
    solver.solve(m)
    assert m.profit() == close(39)
    m.x.fix(4)
    solver.solve(m)
    assert (m.y.value, m.dual[m.first]) == close((4.5, 0))


def test_the_keywords_of_a_call_do_not_outlast_it(solver, tmp_path, capfd):
    log = tmp_path / "solver.log"
    results = solver.solve(factory(), options=one_iteration(solver), tee=True, logfile=log, load_solutions=False)
    assert results.solver.termination_condition == pyo.TerminationCondition.maxIterations
    assert "iteration_limit" in log.read_text() and capfd.readouterr().out == log.read_text()
    log.unlink()
    assert solver.solve(factory(), timelimit=0).solver.termination_condition == pyo.TerminationCondition.maxTimeLimit
    m = factory()
    assert solver.solve(m).solver.outcome == "optimal" and m.profit() == close(36)
    assert not log.exists() and capfd.readouterr().out == "" and not solver.options


def test_the_solver_keeps_its_own_options_and_a_call_overrides_them(solver):
    (name,) = one_iteration(solver)
    solver.options[name] = 1
    assert solver.solve(factory(), options={name: 1e2}).solver.outcome == "optimal"
    assert solver.solve(factory(), options_string=f"{name}=100").solver.outcome == "optimal"
    assert solver.solve(factory()).solver.outcome == "iteration_limit"


def test_an_unknown_option_is_named(solver):
    with pytest.raises(ValueError, match="no_such_option"):
        solver.solve(factory(), options={"no_such_option": 1})


def test_common_keywords_are_accepted(solver):
    keywords = {"warmstart": True, "keepfiles": False, "symbolic_solver_labels": True, "timelimit": None, "threads": 1}
    assert solver.solve(factory(), suffixes=["dual"], logfile=None, **keywords).solver.outcome == "optimal"
    with pytest.raises(ValueError, match="urc"):
        solver.solve(factory(), suffixes=["urc"])


def test_loading_later(solver):
    m = factory()
    results = solver.solve(m, load_solutions=False)
    assert m.x.value is None and not m.dual
    m.solutions.load_from(results)
    assert (m.x.value, m.dual[m.second], m.rc[m.x]) == close((2, 1.5, 0))


def test_suffixes_by_keyword(solver):
    m = factory()
    del m.dual
    results = solver.solve(m, load_solutions=False, suffixes=["dual"])
    assert results.solution(0).constraint["second"]["Dual"] == close(1.5)


def test_new_interface(solver):
    m, log, solver = factory(), io.StringIO(), new_interface(solver)
    results = solver.solve(m, load_solutions=False, tee=log)
    assert results.termination_condition == TerminationCondition.convergenceCriteriaSatisfied
    assert results.solution_status == SolutionStatus.optimal and results.incumbent_objective == close(36)
    assert results.solver_log == log.getvalue() != "" and results.solver_version == solver.version() != ()
    assert m.x.value is None and results.solution_loader.get_duals([m.third]) == {m.third: close(1)}
    results.solution_loader.load_vars([m.x])
    assert m.x.value == close(2) and m.y.value is None
    with pytest.raises(NoOptimalSolutionError, match="iteration_limit"):
        solver.solve(m, solver_options=one_iteration(solver))
    solver.solve(m)
    assert (m.y.value, m.dual[m.third]) == close((6, 1))


def test_infeasible(solver):
    m = factory()
    m.more = pyo.Constraint(expr=m.x + m.y >= 9)
    results = solver.solve(m)
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible
    assert results.solver.outcome == ("locally_infeasible" if solver.name == "pyogas.ipopt" else "infeasible")
    results = new_interface(solver).solve(m, load_solutions=False, raise_exception_on_nonoptimal_result=False)
    assert results.incumbent_objective is None and not pyo.check_optimal_termination(results)


def test_unbounded(solver):
    m = factory()
    m.second.deactivate()
    m.third.deactivate()
    assert solver.solve(m).solver.outcome == ("diverged" if solver.name == "pyogas.ipopt" else "unbounded")


@pytest.mark.parametrize(
    ("change", "culprit"),
    [(lambda m: m.x.fix(5), "first"), (lambda m: m.x.fix(-1), "x"), (lambda m: m.x.setub(-1), "x")],
    ids=["constant constraint", "fixed outside its bounds", "crossed bounds"],
)
def test_data_that_contradict_each_other(solver, change, culprit):
    m = factory()
    change(m)
    results = solver.solve(m)
    assert results.solver.outcome == "infeasible" and f"'{culprit}'" in results.solver.message and m.y.value is None
    with pytest.raises(NoSolutionError):
        new_interface(solver).solve(m, raise_exception_on_nonoptimal_result=False)


def test_nothing_free(solver):
    m = factory()
    m.x.fix(2)
    m.y.fix(6)
    assert solver.solve(m).problem.lower_bound == 36
    assert solver.solve(pyo.ConcreteModel()).solver.outcome == "optimal"


def test_no_objective(solver):
    m = pyo.ConcreteModel()
    m.x, m.y, m.unused = pyo.Var(), pyo.Var(), pyo.Var(within=pyo.Binary)
    m.rows = pyo.ConstraintList(rule=[m.x + m.y == 3, m.x - m.y == 1])
    assert solver.solve(m).solver.outcome == "optimal"
    assert (m.x.value, m.y.value) == close((2, 1)) and m.unused.value is None


def test_no_constraint(solver):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-3, 4))
    m.cost = pyo.Objective(expr=m.x + 10)
    assert solver.solve(m).problem.upper_bound == close(7)


def test_blocks(solver):
    m = pyo.ConcreteModel()
    m.price = pyo.Var(bounds=(1, 2))
    m.part = pyo.Block([1, 2, 3])
    for i, part in m.part.items():
        part.inner = pyo.Block()
        part.inner.x = pyo.Var()
        part.inner.twice = pyo.Expression(expr=2 * part.inner.x)
        part.inner.floor = pyo.Constraint(expr=part.inner.twice >= i + m.price)
        part.cost = pyo.Objective(expr=part.inner.x)
    solver.solve(m.part[3])
    assert (m.part[3].inner.x.value, m.price.value) == close((2, 1)) and m.part[1].inner.x.value is None
    with pytest.raises(IncompatibleModelError, match="deactivate all but one"):
        solver.solve(m)
    m.part[2].deactivate()
    m.part[3].deactivate()
    solver.solve(m)
    assert m.part[1].inner.x.value == close(1) and m.part[2].inner.x.value is None
    with pytest.raises(IncompatibleModelError, match="deactivated"):
        solver.solve(m.part[2])


def test_deep_expression(solver):
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    nested = m.x
    for _ in range(3 * sys.getrecursionlimit()):
        nested = -(1 - nested)
    m.row = pyo.Constraint(expr=nested == 0)
    solver.solve(m)
    assert m.x.value == pytest.approx(3 * sys.getrecursionlimit())


def test_units(solver):
    pytest.importorskip("pint")
    m = pyo.ConcreteModel()
    m.length = pyo.Var(units=pyo.units.m)
    m.row = pyo.Constraint(expr=m.length == pyo.units.convert(2 * pyo.units.km, pyo.units.m))
    solver.solve(m)
    assert m.length.value == pytest.approx(2000)


def test_discrete_variables_must_be_fixed(solver):
    m = factory()
    m.x.domain = pyo.NonNegativeIntegers
    with pytest.raises(IncompatibleModelError, match="'x' are discrete"):
        solver.solve(m)
    m.x.fix(1)
    solver.solve(m)
    assert m.profit() == close(33)


def test_whatever_would_be_ignored_is_refused_at_once(solver):
    m = factory()
    m.z, m.flag = pyo.Var([1, 2], bounds=(0, 1)), pyo.BooleanVar()
    m.sos = pyo.SOSConstraint(var=m.z, sos=1)
    m.logic = pyo.LogicalConstraint(expr=m.flag.implies(~m.flag))
    m.either = gdp.Disjunction(expr=[[m.x == 0], [m.y == 0]])
    m.inlet, m.outlet = network.Port(initialize={"flow": m.x}), network.Port(initialize={"flow": m.y})
    m.arc = network.Arc(ports=(m.inlet, m.outlet))
    m.time = dae.ContinuousSet(bounds=(0, 1))
    m.level = pyo.Var(m.time)
    m.rate = dae.DerivativeVar(m.level)
    with pytest.raises(IncompatibleModelError) as caught:
        solver.solve(m)
    assert all(f"'{name}'" in str(caught.value) for name in ("sos", "logic", "either", "arc", "rate"))
    for component in (m.sos, m.logic, m.either, m.either_disjuncts, m.arc):
        component.deactivate()
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=2)
    assert solver.solve(m).solver.outcome == "optimal"


def test_missing_numbers_are_named(solver):
    m = factory()
    m.x.fix()
    with pytest.raises(IncompatibleModelError, match="'x' is fixed but has no value"):
        solver.solve(m)
    m.x.unfix()
    m.hours, m.third = 0, m.x + 1 / m.hours <= 1
    with pytest.raises(IncompatibleModelError, match="'third'"):
        solver.solve(m)
    with pytest.raises(IncompatibleModelError, match="ConcreteModel"):
        solver.solve(pyo.AbstractModel())


@pytest.mark.parametrize("solver", ["cyipopt", "casadi", "clarabel"], indirect=True)
def test_ctrl_c_stops_the_solver_at_its_next_iteration(solver, ctrl_c):
    class Impatient(io.StringIO):
        def write(self, text):
            if text and not self.tell():
                signal.raise_signal(signal.SIGINT)
            return super().write(text)

    log, handler, m = Impatient(), signal.getsignal(signal.SIGINT), factory()
    with pytest.raises(KeyboardInterrupt):
        solver.solve(m, tee=log)
    assert max(map(int, re.findall(r"(?m)^ +(\d+) +[-+\d]\d*\.", log.getvalue()))) <= 1
    assert m.x.value is None and signal.getsignal(signal.SIGINT) is handler
    assert solver.solve(m).solver.iterations > 3


def test_in_another_thread(solver):
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(solver.solve, factory()).result().solver.outcome == "optimal"
