import contextlib
import math
import re
import signal
import sys

import pyomo.environ as pyo
import pytest
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression


def hs71(sense=pyo.minimize):
    """Hock and Schittkowski's problem 71."""
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var([1, 2, 3, 4], bounds=(1, 5), initialize={1: 1, 2: 5, 3: 5, 4: 1})
    m.bound = pyo.Param(["product", "sphere", "low", "high"], mutable=True, within=pyo.Reals)
    m.bound.store_values({"product": 25, "sphere": 40, "low": 1, "high": 5})
    x[1].setlb(m.bound["low"])
    x[2].setub(m.bound["high"])
    m.cost = pyo.Objective(expr=int(sense) * (x[1] * x[4] * (x[1] + x[2] + x[3]) + x[3]), sense=sense)
    m.product = pyo.Constraint(expr=pyo.prod(x.values()) >= m.bound["product"])
    m.sphere = pyo.Constraint(expr=sum(entry**2 for entry in x.values()) == m.bound["sphere"])
    for name in ("dual", "ipopt_zL_out", "ipopt_zU_out"):
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return m


def equation(body, level, start=None):
    m = pyo.ConcreteModel()
    m.x, m.zero = pyo.Var(initialize=start), pyo.Param(initialize=0, mutable=True)
    m.row = pyo.Constraint(expr=body(m) == level)
    return m


def test_hs71(ipopt):
    """Problem 71 of Hock and Schittkowski, with the optimum that they published."""
    m = hs71()
    results = ipopt.solve(m, tee=False)
    assert m.cost() == pytest.approx(17.0140173, abs=1e-7)
    assert [x.value for x in m.x.values()] == pytest.approx([1, 4.7429994, 3.8211503, 1.3794082], abs=1e-6)
    assert results.solver.route == ipopt.config.route


@pytest.mark.slow_except_every(2)
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_multipliers_match_finite_differences(ipopt, sense):
    m = hs71(sense)
    m.bound["high"] = 4.5
    ipopt.solve(m)
    multipliers = m.dual[m.product], m.dual[m.sphere], m.ipopt_zL_out[m.x[1]], m.ipopt_zU_out[m.x[2]]
    for bound, multiplier in zip(m.bound.values(), multipliers, strict=True):
        costs = []
        for step in (1e-3, -2e-3, 1e-3):
            bound.value += step
            ipopt.solve(m)
            costs.append(m.cost())
        assert abs(multiplier) > 0.01 and multiplier == pytest.approx((costs[0] - costs[1]) / 2e-3, abs=1e-4)


def test_duals_where_the_equations_leave_no_choice(ipopt):
    m = equation(lambda m: m.x, 3)
    m.cost, m.dual = pyo.Objective(expr=m.x**2), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    ipopt.solve(m)
    assert m.dual[m.row] == pytest.approx(6)


def test_an_application_that_logs_is_not_flooded(caplog):
    cyipopt = pytest.importorskip("cyipopt")
    with caplog.at_level("INFO"):
        cyipopt.set_logging_level()  # As its import does.
        pyo.SolverFactory("pyogas.ipopt").solve(hs71())
    assert not caplog.records


def test_ipopts_own_derivative_checker_and_count(ipopt, tmp_path):
    log = tmp_path / "a log.txt"
    results = ipopt.solve(hs71(), options={"derivative_test": "second-order", "output_file": log})
    assert "No errors detected by derivative checker" in log.read_text()
    assert results.solver.iterations == int(re.search(r"Number of Iterations\.+: (\d+)", log.read_text())[1]) > 0


def test_derivatives_are_sparse(ipopt, capsys):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(500), initialize=1)
    m.rows = pyo.Constraint(range(499), rule=lambda m, i: m.x[i] * m.x[i + 1] == 4)
    m.cost = pyo.Objective(expr=sum(x**2 for x in m.x.values()))
    ipopt.solve(m, tee=True)
    assert re.findall(r"Number of nonzeros in .*: +(\d+)", capsys.readouterr().out) == ["998", "0", "999"]
    assert m.cost() == pytest.approx(2000)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("state_bound_multipliers", [False, True])
def test_warm_start(ipopt, sense, state_bound_multipliers):
    m = hs71(sense)
    ipopt.solve(m)
    assert ipopt.solve(m).solver.iterations > 3
    if state_bound_multipliers:
        m.ipopt_zL_in = pyo.Suffix(initialize=m.ipopt_zL_out)
    assert ipopt.solve(m, warmstart=True).solver.iterations <= 2


@pytest.mark.parametrize(
    "name",
    ["exp", "log", "log10", "sqrt", *(a + f + h for a in ("", "a") for f in ("sin", "cos", "tan") for h in ("", "h"))],
)
def test_functions(ipopt, name):
    root = 1.5 if name == "acosh" else 0.5
    m = equation(lambda m: getattr(pyo, name)(m.x), getattr(math, name)(root), start=root + 0.2)
    assert ipopt.solve(m).solver.outcome == "optimal" and m.x.value == pytest.approx(root)


@pytest.mark.parametrize(
    ("body", "level", "start", "root"),
    [
        (lambda m: m.x * abs(m.x) + m.x, -6, 0, -2),
        (lambda m: 2**m.x, 8, 1, 3),
        (lambda m: m.x**m.x, 27, 2, 3),
        (lambda m: m.x ** (m.zero + 3), -8, -1, -2),
        (lambda m: -(1 / m.x), -0.5, None, 2),
        (lambda m: pyo.log(m.x), 1, None, math.e),
        (lambda m: m.x + pyo.floor(m.x) + pyo.ceil(m.x), 4.5, 1.2, 1.5),
        (lambda m: MaxExpression([m.x, 2 * m.x, -9]) + MinExpression([m.x, 1]), 7, 2, 3),
        (lambda m: pyo.Expr_if(m.x >= 0, pyo.sqrt(m.x), m.x), -4, -1, -4),
        (lambda m: pyo.Expr_if(m.x < 0, m.x, pyo.log(m.x) * m.x), -4, -1, -4),
        (lambda m: pyo.Expr_if(pyo.inequality(1, m.x, 3), 2 * m.x, m.x), 5, 2, 2.5),
        (lambda m: pyo.Expr_if(m.x == 7, 0, m.x), 5, 2, 5),
        (lambda m: pyo.Expr_if(m.zero == 0, m.x, m.x + 1 / m.zero), 5, 2, 5),
    ],
)
def test_expressions(ipopt, body, level, start, root):
    m = equation(body, level, start)
    assert ipopt.solve(m).solver.outcome == "optimal" and m.x.value == pytest.approx(root)


def test_shared_subexpressions_are_translated_once(ipopt):
    m = pyo.ConcreteModel()
    m.x, m.stage = pyo.Var(), pyo.Expression(range(60))
    for i in m.stage:
        m.stage[i] = (m.stage[i - 1] + m.stage[i - 1]) / 2 if i else m.x
    m.cost = pyo.Objective(expr=(m.stage[59] - 3) ** 2)
    ipopt.solve(m)
    assert m.x.value == pytest.approx(3)


def test_a_variable_that_drops_out(ipopt):
    m = equation(lambda m: m.zero * m.x, 0, start=4)
    assert ipopt.solve(m).solver.outcome == "optimal" and m.x.value == pytest.approx(4)
    m.row = m.zero * m.x == 1
    assert ipopt.solve(m).solver.outcome == "infeasible"


def test_external_functions_need_fixed_arguments(ipopt):
    m = equation(lambda m: m.x, 1)
    m.y, m.double = pyo.Var(initialize=2), pyo.ExternalFunction(lambda y: 2 * y)
    m.row = m.x == m.double(m.y)
    with pytest.raises(IncompatibleModelError, match="'row' holds a"):
        ipopt.solve(m)
    m.y.fix()
    ipopt.solve(m)
    assert m.x.value == pytest.approx(4)


def test_ctrl_c_that_is_swallowed_while_the_model_is_translated_still_arrives(ipopt, ctrl_c):
    def careless(y):
        with contextlib.suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        return y

    m = equation(lambda m: m.x, 1)
    m.careless = pyo.ExternalFunction(careless)
    m.row = m.x + m.careless(m.zero) == 1
    with pytest.raises(KeyboardInterrupt):
        ipopt.solve(m)
    assert m.x.value is None


def test_local_infeasibility_is_called_local(ipopt):
    """x³ − 3·x + 3 has a root near −2.1, and a positive local minimum at 1."""
    m = equation(lambda m: m.x**3 - 3 * m.x + 3, 0, start=1)
    m.x.setlb(0)
    results = ipopt.solve(m)
    assert results.solver.outcome == "locally_infeasible" and "proves nothing" in results.solver.message


def test_acceptable_is_not_optimal(ipopt):
    results = ipopt.solve(hs71(), options={"tol": 1e-30, "acceptable_iter": 2})
    assert results.solver.outcome == "acceptable" and not pyo.check_optimal_termination(results)
    assert results.solver.termination_condition == pyo.TerminationCondition.feasible
    loose = {f"acceptable_{name}": 1e9 for name in ("tol", "constr_viol_tol", "compl_inf_tol")}
    results = ipopt.solve(hs71(), options={**loose, "acceptable_iter": 1})
    assert results.solver.termination_condition == pyo.TerminationCondition.other


def test_an_undefined_start_is_an_error_that_names_the_constraint(ipopt, capfd):
    m = equation(lambda m: pyo.log(m.x), 1, start=-1)
    results = ipopt.solve(m)
    assert results.solver.outcome == "error" and "'row'" in results.solver.message
    assert results.solver.iterations == 0 and m.x.value == -1 and capfd.readouterr() == ("", "")


def test_more_equations_than_variables(ipopt, capfd):
    m = equation(lambda m: m.x, 1)
    m.again = pyo.Constraint(expr=2 * m.x == 3)
    assert ipopt.solve(m).solver.outcome in ("error", "locally_infeasible") and capfd.readouterr() == ("", "")


def test_a_variable_unit_changes_neither_values_nor_multipliers(ipopt):
    m = pyo.ConcreteModel()
    m.part = pyo.Block()
    m.part.x, m.y = pyo.Var(bounds=(3000, None), initialize=5000), pyo.Var(initialize=1)
    m.row, m.cost = pyo.Constraint(expr=m.y == m.part.x / 1000), pyo.Objective(expr=m.y**2)
    m.dual, m.rc, m.variable_unit = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(3))
    m.variable_unit[m.part.x], m.variable_unit[m.y] = 1000, 0.1
    ipopt.solve(m)
    assert (m.part.x.value, m.y.value, m.dual[m.row], m.rc[m.part.x]) == pytest.approx((3000, 3, 6, 0.006))
    m.variable_unit[m.y] = 0
    with pytest.raises(ValueError, match="variable_unit of 'y'"):
        ipopt.solve(m)


def test_options_as_people_write_them(ipopt, capfd):
    options = {"max_iter": 1e3, "max_cpu_time": 60, "tol": "1e-9", "print_level": 5, "expect_infeasible_problem": False}
    assert ipopt.solve(hs71(), options=options).solver.outcome == "optimal"
    assert ipopt.solve(hs71(), options={"hessian_approximation": "limited-memory"}).solver.outcome == "optimal"
    assert capfd.readouterr() == ("", "")
    with pytest.raises(ValueError, match=r"core\.scale_model"):
        ipopt.solve(hs71(), options={"nlp_scaling_method": "user-scaling"})


def test_cyipopt_is_the_default_wherever_it_is_installed(monkeypatch):
    pytest.importorskip("cyipopt")
    solver = pyo.SolverFactory("pyogas.ipopt")
    assert solver.solve(hs71(), route="casadi").solver.route == "casadi"
    assert solver.solve(hs71()).solver.route == "cyipopt"
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    assert solver.solve(hs71()).solver.route == "casadi"
    with pytest.raises(ApplicationError, match=r'pip install "\.\[ipopt\]"'):
        solver.solve(hs71(), route="cyipopt")
