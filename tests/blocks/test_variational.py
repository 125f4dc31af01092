import pickle

import pyomo.environ as pyo
import pytest
from monotone_cases import shape
from networks import table

import pyogas
from pyogas import GasNetworkBlock, InputError, VariationalInequality, monotone_domain


def model(net, domain=None, **keywords):
    m = pyo.ConcreteModel()
    m.gas = GasNetworkBlock(network=net, formulation=VariationalInequality(domain), **keywords)
    return m


def solved(m):
    pyo.assert_optimal_termination(pyo.SolverFactory("pyogas.ipopt").solve(m))
    return m.gas.results()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["angles", "sdp"])
@pytest.mark.parametrize("around", [False, True])
def test_inside_a_given_domain_the_multipliers_vanish(method, around):
    net = pyogas.example("kite")
    truth = pyogas.solve(net)
    m = model(net, monotone_domain(net, method, reference=truth if around else None))
    assert solved(m).nodes["pressure_bar"].to_numpy() == pytest.approx(truth.nodes["pressure_bar"], abs=1e-6)
    assert len(m.gas.multiplier) == 4 * 5 and max(mu.value for mu in m.gas.multiplier.values()) < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("sense", [pyo.maximize, pyo.minimize])
def test_an_optimiser_that_leaves_the_domain_is_reported(sense):
    """The equations are homogeneous, so a higher slack pressure means more flow, and a lower one less."""
    m = model(shape("kite", 7, {"3": 0.1}), limits=False)
    m.gas.initialize()
    level = m.gas.pressure_sq["0"]
    level.unfix()
    level.bounds = 3600 / 100, 3600 * 100
    m.goal = pyo.Objective(expr=level / 3600, sense=sense)
    result = solved(m)
    assert result.status == "undecided" and "has left its monotonicity domain at" in result.notes[0]
    assert max(mu.value for mu in m.gas.multiplier.values()) > 1e-4


@pytest.mark.slow
def test_solve_reports_a_domain_that_excludes_the_solution():
    net = pyogas.example("kite")
    far = net.copy()
    far.demands["flow_kg_s"] *= 30
    far.nodes["pressure_bar"] *= 30
    domain = monotone_domain(net, reference=pyogas.solve(far))
    result = pyogas.solve(net, "ipopt", formulation=VariationalInequality(domain))
    assert result.status == "undecided" and "monotonicity domain" in result.notes[0]


@pytest.mark.slow
def test_one_formulation_serves_many_blocks_and_their_copies():
    net, m = pyogas.example("kite"), pyo.ConcreteModel()
    m.gas = GasNetworkBlock([0, 1], network=net, formulation=VariationalInequality(monotone_domain(net)))
    m.gas[1].demand["city"].fix(13)
    for copy in (m.clone(), pickle.loads(pickle.dumps(m))):
        results = solved(copy)
        assert [result.status for result in results.values()] == ["ok", "ok"]
        assert results[1].nodes.at["0", "injection_kg_s"] == pytest.approx(28)


@pytest.mark.slow
def test_a_network_that_fixes_no_pressure():
    net = pyogas.example("mesh16")
    net.nodes["pressure_bar"] = None
    m = model(net)
    m.gas.initialize()
    assert solved(m).status == "ok"


def test_refusals():
    net = shape("kite", 2)
    with pytest.raises(InputError, match="pass what monotone_domain returns"):
        VariationalInequality(40)
    with pytest.raises(InputError, match="another network"):
        model(net, monotone_domain(shape("kite", 3)))
    net.valves = table("from_node to_node open", ("v", "1", "4", False))
    with pytest.raises(InputError, match="cannot switch valves"):
        model(net, discrete=True)
    net.gas = pyogas.Gas(eos="aga")
    with pytest.raises(InputError, match="real gas"):
        model(net)
