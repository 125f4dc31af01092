"""Binaries and the relaxation, through Pyomo's own interface to SCIP."""

import numpy as np
import pyomo.environ as pyo
import pytest
from networks import build, one_pipe, planted, table

import pyogas

pytest.importorskip("pyscipopt")
FORMULATIONS = [pyogas.Equations(), pyogas.Lifted(), pyogas.ConicRelaxation(), pyogas.ConicRelaxation(tighten=True)]


def model(net, formulation=None, **keywords):
    m = pyo.ConcreteModel()
    m.gas = pyogas.GasNetworkBlock(network=net, formulation=formulation, **{"discrete": True} | keywords)
    return m


def minimise(m, objective):
    m.del_component("cost")
    m.cost = pyo.Objective(expr=objective)
    pyo.assert_optimal_termination(pyo.SolverFactory("scip_direct").solve(m, options={"display/verblevel": 0}))
    return m.cost()


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("formulation", FORMULATIONS, ids=repr)
@pytest.mark.parametrize("gas", [pyogas.Gas(), pyogas.Gas(eos="papay")], ids=["ideal", "real"])
def test_the_cheapest_candidate_that_suffices_is_built(formulation, gas):
    """At 40 bar the pipe carries 30 kg/s, and the candidates 10, 30 and 60 more."""
    net = build(
        {"a": 50, "b": None}, [("a", "b", 1), ("a", "b", 9), ("b", "a", 1), ("a", "b", 0.25)], {"b": 55}, gas=gas
    )
    net.nodes["p_min_bar"], net.nodes["p_max_bar"], net.pipes["build_cost"] = 40.0, 60.0, [np.nan, 1, 2, 4]
    m = model(net, formulation)
    costs = net.pipes.build_cost.dropna()
    assert minimise(m, sum(cost * m.gas.built["pipes", id_] for id_, cost in costs.items())) == pytest.approx(2)
    built = m.gas.to_network()
    assert built.pipes.build_cost.isna().tolist() == [True, False, True, False]
    assert pyogas.solve(built).status == "ok"


@pytest.mark.slow_except_every(5)
@pytest.mark.parametrize("formulation", FORMULATIONS, ids=repr)
@pytest.mark.parametrize("p_max_bar", [80.0, np.nan], ids=["big M", "product"])
def test_a_bypass_valve_closes_so_that_a_compressor_can_work(formulation, p_max_bar):
    ends = "from_node to_node"
    net = build(
        {"a": 50, "b": None},
        demands={"b": 10},
        compressors=table(ends, ("c", "a", "b")),
        regulators=table(ends, ("r", "a", "b")),
        valves=table(ends, ("v", "a", "b")),
    )
    net.nodes["p_min_bar"], net.nodes["p_max_bar"] = [0, 60.0], p_max_bar
    m = model(net, formulation)
    m.gas.ratio.unfix()
    assert minimise(m, m.gas.ratio["c"]) == pytest.approx(1.2)
    assert (m.gas.valve_open["v"].value, m.gas.regulator_open["r"].value) == pytest.approx((0, 0))
    result = m.gas.results(tolerance=1e-4)
    assert (result.status, result.compressors.flow_kg_s["c"]) == ("ok", pytest.approx(10))


def test_a_model_that_needs_no_binary_has_none():
    m = model(pyogas.example("mesh16"))
    assert all(variable.is_continuous() for variable in m.component_data_objects(pyo.Var))
    pyo.assert_optimal_termination(pyo.SolverFactory("pyogas.ipopt").solve(m))
    assert m.gas.results().status == "ok"


def test_a_relaxed_point_is_not_passed_off_as_physical():
    net = one_pipe()
    net.nodes["p_min_bar"], net.nodes["p_max_bar"] = 20.0, 60.0
    m = model(net, pyogas.ConicRelaxation(), discrete=False)
    assert minimise(m, m.gas.pressure_sq["b"]) < 39**2
    assert m.gas.results().status == "undecided"
    m.gas.exact.activate()
    assert minimise(m, m.gas.pressure_sq["b"]) == pytest.approx(40**2)
    assert m.gas.results().status == "ok"


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("tighten", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_a_planted_solution_is_a_point_of_the_relaxation(seed, tighten):
    net, pressure, flow = planted(seed, size=10, loops=seed, compressors=0, decades=2)
    net.nodes["p_min_bar"], net.nodes["p_max_bar"] = pressure - 3, pressure + 3
    m = model(net, pyogas.ConicRelaxation(tighten=tighten))
    m.gas.exact.activate()
    minimise(m, m.gas.injection["n0"])
    assert [m.gas.pipe_flow[id_].value for id_ in flow.index] == pytest.approx(flow.tolist(), abs=1e-3)


def test_tightening_fixes_the_flows_of_a_tree():
    net = build({"a": 50, "b": None, "c": None}, [("a", "b", 1), ("c", "b", 1)], {"b": 3, "c": 4})
    net.demands["min_kg_s"], net.demands["max_kg_s"] = [1, np.nan], [5, np.nan]
    gas = model(net, pyogas.ConicRelaxation(tighten=True)).gas
    assert (*gas.pipe_flow["p0"].bounds, *gas.pipe_flow["p1"].bounds) == pytest.approx((5, 9, -4, -4))
    assert not len(gas.pipe_forward)
