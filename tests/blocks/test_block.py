import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from networks import build, mixed, one_pipe, planted, table

import pyogas

FORMULATIONS = [pyogas.Equations(), pyogas.Lifted(), pyogas.Complementarity()]


def model(net, **keywords):
    m = pyo.ConcreteModel()
    m.gas = pyogas.GasNetworkBlock(network=net, **keywords)
    return m


def solved(m):
    pyo.assert_optimal_termination(pyo.SolverFactory("pyogas.ipopt").solve(m))
    return m.gas.results()


def boosted(**columns):
    """50 bar, a compressor and a resistance of 1. To leave 50 bar at c with 30 kg/s takes a ratio of √1.36."""
    compressors = pd.DataFrame({"from_node": "a", "to_node": "b", **columns}, index=["c"])
    net = build({"a": 50, "b": None, "c": None}, [("b", "c", 1)], {"c": 30}, compressors=compressors)
    net.nodes["p_min_bar"] = 50.0
    return net


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("formulation", FORMULATIONS, ids=repr)
def test_every_formulation_finds_a_planted_solution(formulation):
    net, pressure, flow = planted(3, ideal_compressors=1, slacks=2, decades=2)
    m = model(net, formulation=formulation, limits=False)
    result = solved(m)
    assert result.nodes.pressure_bar.to_numpy() == pytest.approx(pressure.to_numpy(), abs=1e-5)
    assert [m.gas.pipe_flow[id_].value for id_ in flow.index] == pytest.approx(flow.tolist(), abs=1e-4)
    assert pyogas.verify(net, result.certificate)


@pytest.mark.parametrize("formulation", FORMULATIONS, ids=repr)
def test_a_freed_demand_rises_to_the_pressure_limit(formulation):
    net = one_pipe(5)
    net.nodes["p_min_bar"] = 40.0
    m = model(net, formulation=formulation)
    m.gas.demand["b"].unfix()
    m.most = pyo.Objective(expr=m.gas.demand["b"], sense=pyo.maximize)
    assert solved(m).status == "ok"
    assert (m.most(), pyo.value(m.gas.pressure["b"]), m.gas.injection["a"].value) == pytest.approx((30, 40, 30))


@pytest.mark.slow_except_every(5)
@pytest.mark.parametrize("seed", range(8))
def test_all_of_the_physics_agrees_with_solve(seed):
    net = mixed(seed)
    expected, m = pyogas.solve(net), model(net, limits=False)
    result = solved(m)
    assert result.status == expected.status
    pd.testing.assert_series_equal(result.nodes.pressure_bar, expected.nodes.pressure_bar, atol=1e-6)
    assert m.gas.regulator_ratio["holds"].value == pytest.approx(expected.regulators.ratio["holds"])
    for id_, power in expected.compressors.power_kw.items():
        assert pyo.value(m.gas.power[id_]) == pytest.approx(power, rel=1e-5)


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("seed", range(4))
def test_initialize_starts_at_the_solution(seed):
    m = model(mixed(seed), limits=False, formulation=pyogas.Complementarity() if seed % 2 else None)
    m.gas.demand["t"].fix(2.5)
    m.gas.initialize()
    rows = m.component_data_objects(pyo.Constraint, active=True)
    assert max(abs(pyo.value(row.body) - row.ub) for row in rows if row.equality) < 1e-6


def test_initialize_copes_where_there_is_no_solution():
    m = model(one_pipe(60))
    m.gas.initialize()
    assert m.gas.pressure_sq["b"].value > 0
    assert m.gas.results().status == "undecided"


@pytest.mark.parametrize("route", ["casadi", "cyipopt"])
def test_least_compression_is_confirmed_by_solve(route):
    pytest.importorskip(route)
    net = pyogas.example("mesh16")
    net.demands["flow_kg_s"] *= 1.15
    m = model(net)
    m.gas.ratio.unfix()
    m.power = pyo.Objective(expr=sum(m.gas.power.values()))
    m.gas.initialize()
    pyo.assert_optimal_termination(pyo.SolverFactory("pyogas.ipopt").solve(m, route=route))
    net.compressors["ratio"] = [ratio.value for ratio in m.gas.ratio.values()]
    result = pyogas.solve(net)
    assert result.status == m.gas.results().status == "ok"
    assert result.nodes.pressure_bar.min() == pytest.approx(40, abs=1e-5)
    assert result.compressors.power_kw.sum() == pytest.approx(m.power(), rel=1e-6)


def test_parallel_compressors_share_their_ratio_and_their_flow():
    net = boosted(ratio=1.2)
    net.compressors.loc["twin"] = net.compressors.loc["c"]
    m = model(net)
    m.gas.ratio.unfix()
    m.least = pyo.Objective(expr=m.gas.ratio["c"])
    assert solved(m).status == "ok"
    assert m.gas.ratio["twin"].value == pytest.approx(1.36**0.5)
    assert [flow.value for flow in m.gas.compressor_flow.values()] == pytest.approx([15, 15])

    m.gas.split.deactivate()
    m.gas.compressor_flow["c"].fix(10)
    assert solved(m).compressors.flow_kg_s.tolist() == pytest.approx([10, 20])


def test_parallel_compressors_that_disagree_are_named():
    net = boosted(ratio=1.2)
    net.compressors.loc["twin"] = ["a", "b", 1.3]
    with pytest.raises(pyogas.InputError, match=r"'twin'.*'c'"):
        model(net).gas.initialize()


def test_injection_is_what_a_slack_gives_beyond_its_rows():
    net = build(
        {"a": 50, "b": None}, [("a", "b", 1)], {"a": 4, "b": 30}, supplies=table("node flow_kg_s", ("s", "a", 9))
    )
    m = model(net)
    assert solved(m).nodes.injection_kg_s["a"] == pytest.approx(30)
    assert m.gas.injection["a"].value == pytest.approx(25)


def test_the_pressure_level_is_free_where_none_is_fixed():
    net = build({"a": None, "b": None}, [("a", "b", 1)], {"b": 30}, supplies=table("node flow_kg_s", ("s", "a", 30)))
    net.nodes["p_min_bar"] = 40.0
    m = model(net)
    m.lowest = pyo.Objective(expr=m.gas.pressure["a"])
    m.gas.initialize()
    result = solved(m)
    assert (result.status, m.lowest()) == ("ok", pytest.approx(50))
    assert "level free" in result.notes[0]
    assert m.gas.to_network().nodes.pressure_bar.dropna().to_dict() == pytest.approx({"a": 50})
    m.gas.pressure_sq["b"].fix(72**2)
    assert solved(m).nodes.pressure_bar["a"] == pytest.approx(78)


@pytest.mark.parametrize("fixed_bar", [50, None])
def test_prices_are_the_cost_of_a_further_demand(fixed_bar):
    """The pipe is full at 30 kg/s, so the dearer supply serves the rest."""
    supplies = table("node flow_kg_s", ("far", "a", 0), ("near", "b", 0))
    net = build({"b": None, "a": fixed_bar, "lone": None}, [("a", "b", 1)], {"b": 45}, supplies=supplies)
    net.nodes["p_min_bar"], net.nodes["p_max_bar"] = 40.0, 50.0
    m = model(net)
    m.gas.supply.unfix()
    m.gas.injection.fix(0)
    m.cost = pyo.Objective(expr=m.gas.supply["far"] + 3 * m.gas.supply["near"])
    with pytest.raises(pyogas.InputError, match="Suffix"):
        m.gas.prices()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solved(m)
    assert m.gas.prices().tolist() == pytest.approx([3, 1, np.nan], nan_ok=True)


def test_a_held_flow_with_nowhere_to_go_stops():
    regulators = table("from_node to_node flow_kg_s", ("r", "b", "c", 5)).assign(automatic=False)
    net = build({"a": 50, "b": None, "c": None}, [("a", "b", 1)], {"b": 30}, regulators=regulators)
    result = solved(model(net, limits=False))
    assert (result.status, result.nodes.pressure_bar["b"]) == ("violations", pytest.approx(40))


def test_a_cut_off_demand_is_a_violation_or_infeasible():
    net = build({"a": 50, "b": None, "c": None}, [("a", "b", 1)], {"b": 30, "c": 1})
    result = solved(model(net, limits=False))
    assert result.violations[["id", "kind"]].to_numpy().tolist() == [["c", "cut_off"]]
    assert result.nodes.pressure_bar.tolist() == pytest.approx([50, 40, np.nan], nan_ok=True)
    assert pyo.SolverFactory("pyogas.ipopt").solve(model(net)).solver.outcome == "infeasible"


@pytest.mark.slow_except_every(7)
@pytest.mark.parametrize(
    ("variable", "index"),
    [
        ("pressure_sq", "n7"),
        ("pressure_sq", "fed"),
        ("pipe_flow", "after"),
        ("valve_flow", "v"),
        ("injection", "n0"),
        ("demand", "t"),
        ("regulator_ratio", "holds"),
        ("regulator_ratio", "lowers"),
    ],
)
def test_results_mend_nothing(variable, index):
    m = model(mixed(0), limits=False)
    m.gas.initialize()
    assert m.gas.results().status != "undecided"
    m.gas.component(variable)[index].value *= 1.002
    result = m.gas.results()
    assert result.status == "undecided"
    assert result.nodes.pressure_bar.isna().all()


@pytest.mark.slow
def test_an_indexed_block_takes_a_function_or_a_dict():
    m = pyo.ConcreteModel()
    m.gas = pyogas.GasNetworkBlock([14, 30], network=one_pipe)
    m.pairs = pyogas.GasNetworkBlock([2], [7, 15], network=lambda a, b: one_pipe(a * b))
    m.named = pyogas.GasNetworkBlock(["x", "y"], network={"x": one_pipe(14), "y": one_pipe(30)})
    solved(m)
    for block in (m.gas, m.pairs, m.named):
        assert [result.nodes.pressure_bar["b"] for result in block.results().values()] == pytest.approx([48, 40])


@pytest.mark.slow_except_every(8)
@pytest.mark.parametrize("formulation", [*FORMULATIONS, pyogas.ConicRelaxation()], ids=repr)
@pytest.mark.parametrize(
    "copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))], ids=["clone", "pickle"]
)
def test_a_copy_is_a_model_of_its_own(formulation, copy):
    m = model(one_pipe(), formulation=formulation)
    m.hours = pyogas.GasNetworkBlock([1], network=lambda hour: mixed(2), formulation=formulation, discrete=True)
    other = copy(m)
    other.gas.demand["b"].fix(14)
    for each, expected in ((other, 48), (m, 40)):
        each.gas.initialize()
        each.hours.initialize()
        assert each.gas.results().nodes.pressure_bar["b"] == pytest.approx(expected)


@pytest.mark.slow
def test_an_abstract_model_can_hold_a_block():
    m = pyo.AbstractModel()
    m.hours = pyo.Set()
    m.gas = pyogas.GasNetworkBlock(m.hours, network=one_pipe())
    assert solved(m.create_instance({None: {"hours": {None: [1, 2]}}}))[2].status == "ok"


def test_the_block_and_the_network_do_not_change_each_other():
    net = one_pipe()
    m = model(net)
    net.demands.loc["b", "flow_kg_s"] = 1
    assert solved(m).nodes.pressure_bar["b"] == pytest.approx(40)
    assert net.demands.flow_kg_s["b"] == 1


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"network": "kite"}, "expected a Network"),
        ({"network": pyogas.Network()}, "no nodes"),
        ({"network": one_pipe(), "formulation": pyogas.Lifted}, "pass an instance"),
    ],
)
def test_bad_arguments_are_named(keywords, message):
    with pytest.raises(pyogas.InputError, match=message):
        pyogas.GasNetworkBlock(**keywords)
