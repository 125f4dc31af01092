import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.mpec import Complementarity, complements


def planted(seed, nodes=70, pipes=100):
    """A meshed network with known pressures, without its pipe law. One looped pipe carries nothing."""
    rng = np.random.default_rng(seed)
    ends = [(int(rng.integers(max(0, i - 5), i)), i) for i in range(1, nodes)]
    ends += [tuple(rng.choice(nodes, 2, replace=False).tolist()) for _ in range(pipes - len(ends))]
    pressure, resistance = rng.uniform(40, 70, nodes), 10 ** rng.uniform(-3, 1, pipes)
    pressure[ends[-1][0]] = pressure[ends[-1][1]]
    drop = np.array([pressure[i] ** 2 - pressure[j] ** 2 for i, j in ends])
    flow = np.sign(drop) * np.sqrt(abs(drop) / resistance)

    m = pyo.ConcreteModel()
    m.pipes = pyo.RangeSet(0, pipes - 1)
    m.square, m.flow = pyo.Var(range(nodes), initialize=pressure[0] ** 2), pyo.Var(m.pipes, initialize=1)
    m.square[0].fix()
    m.extra = pyo.Var(initialize=0)
    m.extra.fix()
    excess = [0] * (nodes - 1) + [m.extra]
    for e, (i, j) in enumerate(ends):
        excess[i], excess[j] = excess[i] + m.flow[e] - flow[e], excess[j] - m.flow[e] + flow[e]
    m.balance = pyo.Constraint(range(1, nodes), rule=lambda m, i: excess[i] == 0)
    m.drop = pyo.Expression(m.pipes, rule=lambda m, e: m.square[ends[e][0]] - m.square[ends[e][1]])
    return m, resistance, pressure, flow


def split(m, b, flow):
    m.up, m.down = pyo.Var(m.pipes, bounds=(0, None)), pyo.Var(m.pipes, bounds=(0, None))
    m.parts = pyo.Constraint(m.pipes, rule=lambda m, e: m.flow[e] == m.up[e] - m.down[e])
    m.law = pyo.Constraint(m.pipes, rule=lambda m, e: m.drop[e] == b[e] * (m.up[e] ** 2 - m.down[e] ** 2))
    m.one_way = Complementarity(m.pipes, rule=lambda m, e: complements(m.up[e] >= 0, m.down[e] >= 0))


def kkt(m, b, flow):
    """A variational inequality whose multipliers all vanish at the solution, also where their constraint is active."""
    m.size, m.mu = pyo.Var(m.pipes, initialize=1), pyo.Var(m.pipes, range(4), bounds=(0, None))
    m.rows = pyo.ConstraintList()
    gaps = {}
    for e in m.pipes:
        phi, psi, mu = m.flow[e], m.size[e], [m.mu[e, k] for k in range(4)]
        m.rows.add(b[e] * phi * psi - m.drop[e] + mu[0] - mu[1] == 0)
        m.rows.add(b[e] * (psi**2 - phi**2) / 2 - mu[0] - mu[1] - mu[2] + mu[3] == 0)
        beta = max(abs(flow[e]), 1e-5) / 4
        gaps[e] = psi - phi, psi + phi, psi - beta, 16 * beta - psi
    m.pairs = Complementarity(m.pipes, range(4), rule=lambda m, e, k: complements(m.mu[e, k] >= 0, gaps[e][k] >= 0))


def pressures(m):
    return np.sqrt([square.value for square in m.square.values()])


@pytest.mark.slow_except_every(2)
@pytest.mark.parametrize("law", [split, kkt])
def test_planted_network(ipopt, law):
    m, resistance, pressure, flow = planted(seed=1)
    law(m, resistance, flow)
    assert ipopt.solve(m).solver.outcome == "optimal"
    assert pressures(m) == pytest.approx(pressure, abs=1e-6)


@pytest.mark.slow_except_every(2)
@pytest.mark.parametrize("law", [split, kkt])
def test_largest_demand_that_keeps_a_planted_pressure(ipopt, law):
    m, resistance, pressure, flow = planted(seed=2, nodes=20, pipes=30)
    law(m, resistance, flow)
    m.extra.unfix()
    m.extra.value = -5
    m.square[19].setlb(pressure[19] ** 2)
    m.most = pyo.Objective(expr=m.extra, sense=pyo.maximize)
    assert ipopt.solve(m).solver.outcome == "optimal"
    assert pressures(m) == pytest.approx(pressure, abs=1e-5)


def test_bard(ipopt):
    """Bard's bilevel example, bard1 in MacMPEC: 17 at x = 1, y = 0."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.mu = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None)), pyo.Var(range(3))
    m.cost = pyo.Objective(expr=(m.x - 5) ** 2 + (2 * m.y + 1) ** 2)
    m.stationary = pyo.Constraint(expr=2 * (m.y - 1) - 1.5 * m.x + m.mu[0] - 0.5 * m.mu[1] + m.mu[2] == 0)
    slacks = 3 * m.x - m.y - 3, -m.x + 0.5 * m.y + 4, -m.x - m.y + 7
    m.pairs = Complementarity(range(3), rule=lambda m, i: complements(slacks[i] >= 0, m.mu[i] >= 0))
    assert ipopt.solve(m).problem.upper_bound == pytest.approx(17)


def nearest(condition, target=(1, 2)):
    m = pyo.ConcreteModel()
    m.x, m.y, m.p = pyo.Var(), pyo.Var(), pyo.Param(initialize=3, mutable=True)
    m.cost = pyo.Objective(expr=(m.x - target[0]) ** 2 + (m.y - target[1]) ** 2)
    m.pair = Complementarity(expr=complements(*condition(m)))
    return m


@pytest.mark.slow_except_every(5)
@pytest.mark.parametrize(
    ("condition", "target", "expected"),
    [
        (lambda m: (m.x >= 0, m.y >= 0), (1, 2), (0, 2)),
        (lambda m: (m.x >= 0, m.y >= 0), (-1, -1), (0, 0)),
        (lambda m: (m.x >= 0, m.y >= 0), (0, 0), (0, 0)),
        (lambda m: (m.x <= m.p, m.y <= 0), (2, -2), (3, -2)),
        (lambda m: (m.x >= m.y, 2 * m.y >= 0), (3, 1), (3, 0)),
        (lambda m: (m.x + m.y == 1, m.y), (1, 2), (0, 1)),
        (lambda m: (m.x, m.y == m.p), (1, 2), (1, 3)),
        (lambda m: (pyo.inequality(0, m.x, m.p), m.y), (0.5, 2), (0, 2)),
        (lambda m: (pyo.inequality(0, m.x, m.p), m.y), (1.5, 0.5), (1.5, 0)),
        (lambda m: (m.y, pyo.inequality(0, m.x, m.p)), (2.5, -2), (3, -2)),
        (lambda m: (m.p >= 0, m.y >= 0), (1, 2), (1, 0)),
        (lambda m: (m.p >= 3, m.y >= 0), (1, 2), (1, 2)),
    ],
)
def test_every_form(ipopt, condition, target, expected):
    m = nearest(condition, target)
    assert ipopt.solve(m).solver.outcome == "optimal"
    assert (m.x.value, m.y.value) == pytest.approx(expected, abs=1e-4 if target == (0, 0) else 1e-6)


def test_a_symmetric_start_does_not_end_at_the_corner(ipopt):
    m = nearest(lambda m: (m.x >= 0, m.y >= 0), (1, 1))
    assert ipopt.solve(m).problem.upper_bound == pytest.approx(1)


def test_a_bound_of_its_own_holds_a_member_away_from_zero(ipopt):
    m = nearest(lambda m: (m.x >= 0, m.y >= 0))
    m.x.setlb(0.5)
    ipopt.solve(m)
    assert (m.x.value, m.y.value) == pytest.approx((1, 0), abs=1e-6)
    m.y.setlb(0.5)
    assert ipopt.solve(m).solver.outcome == "locally_infeasible"


def test_a_fixed_member(ipopt):
    m = nearest(lambda m: (m.x >= 0, m.y >= 0))
    m.x.fix(1)
    ipopt.solve(m)
    assert m.y.value == pytest.approx(0, abs=1e-8)
    m.x.fix(-1)
    assert ipopt.solve(m).solver.termination_condition == pyo.TerminationCondition.infeasible


def test_the_model_keeps_its_form(ipopt):
    m = nearest(lambda m: (m.x >= 0, m.y >= 0))
    before = [(component.name, component.ctype) for component in m.component_objects(descend_into=True)]
    ipopt.solve(m)
    assert [(component.name, component.ctype) for component in m.component_objects(descend_into=True)] == before
    assert m.x.bounds == (None, None) and not list(m.pair.component_objects())
    m.pair.deactivate()
    assert ipopt.solve(m).problem.upper_bound == pytest.approx(0)


def test_a_relaxed_point_is_not_called_feasible(ipopt):
    results = ipopt.solve(nearest(lambda m: (m.x >= 0, m.y >= 0)), options={"max_iter": 3})
    assert results.solver.outcome == "iteration_limit" and results.problem.upper_bound == float("inf")


@pytest.mark.parametrize("transformation", ["mpec.standard_form", "mpec.nl"])
def test_transformations_that_enforce_nothing_are_refused(ipopt, transformation):
    m = nearest(lambda m: (m.x >= 0, m.y >= 0))
    pyo.TransformationFactory(transformation).apply_to(m)
    with pytest.raises(IncompatibleModelError, match="half of a complementarity"):
        ipopt.solve(m)


def test_the_users_own_transformation(ipopt):
    m = nearest(lambda m: (m.x >= 0, m.y >= 0), (-1, 2))
    pyo.TransformationFactory("mpec.simple_nonlinear").apply_to(m)
    assert ipopt.solve(m).problem.upper_bound == pytest.approx(1, abs=1e-6)


def test_a_condition_with_one_bound_is_refused(ipopt):
    with pytest.raises(IncompatibleModelError, match="'pair' must have exactly two finite bounds"):
        ipopt.solve(nearest(lambda m: (m.x >= 0, m.y)))
