import networks
import numpy as np
import pandas as pd
import planted_states
import pytest
from networks import build, one_pipe, table

import pyogas

KINDS = {
    "demand": {"p_min_bar", "below_air", "inlet_p_min_bar"},
    "supply": {"p_max_bar", "outlet_p_max_bar", "gas_range_bar"},
}


def keeps_limits(net, node, flow, kind, was_live):
    """By a solve of its own, with a further row in the tables."""
    net, name = net.copy(), "demands" if kind == "demand" else "supplies"
    row = table("node flow_kg_s", ("further", node, flow)).set_index("id")
    setattr(net, name, pd.concat([getattr(net, name), row]) if len(getattr(net, name)) else row)
    result = pyogas.solve(net)
    has_gas = result.nodes["pressure_bar"][was_live].notna().all()
    return result.status in ("ok", "violations") and has_gas and not KINDS[kind] & set(result.violations["kind"])


def wrong_nodes(net, kind, nodes):
    found = pyogas.capacity(net, nodes, kind=kind)["extra_kg_s"]
    was_live = pyogas.solve(net, certify=False).nodes["pressure_bar"].notna()
    return [
        node
        for node, flow in found.items()
        if np.isnan(flow)
        or (flow > 0 and not keeps_limits(net, node, min(flow, 1e4), kind, was_live))
        or (0 < flow < np.inf and keeps_limits(net, node, 1.001 * flow, kind, was_live))
    ], found


def within(found, expected):
    return expected * 0.999 <= found <= expected


def test_a_line_by_hand():
    """c is at √(50² − (20 + x)² − 20²) with x more at b, and at √(50² − 2·(20 + x)²) with x more at c."""
    net = build({"a": 50, "b": None, "c": None, "far": None}, [("a", "b", 1), ("b", "c", 1)], {"c": 20})
    net.nodes["p_min_bar"] = 30
    found = pyogas.capacity(net)
    assert found.columns.tolist() == ["extra_kg_s", "limited_by"]
    assert found["limited_by"].to_dict() == {"a": "", "b": "c", "c": "c", "far": "far"}
    flows = found["extra_kg_s"]
    assert within(flows["b"], 1200**0.5 - 20) and within(flows["c"], 800**0.5 - 20)
    assert (flows["a"], flows["far"]) == (np.inf, 0)


def test_a_supply_meets_a_pipes_rating():
    """It must first cover the 30 kg/s, and then drive √(60² − 50²) back."""
    net = one_pipe()
    assert pyogas.capacity(net, "b", kind="supply").at["b", "extra_kg_s"] == np.inf
    net.pipes["p_max_bar"] = 60
    found = pyogas.capacity(net, ["b"], kind="supply")
    assert within(found.at["b", "extra_kg_s"], 30 + 1100**0.5) and found.at["b", "limited_by"] == "b"


def test_without_a_minimum_a_new_demand_needs_the_air():
    found = pyogas.capacity(build({"a": 2, "b": None}, [("a", "b", 1)]))
    assert within(found.at["b", "extra_kg_s"], (4 - 1.01325**2) ** 0.5)
    assert "No node has a p_min_bar" in found.attrs["notes"][0]


def test_behind_a_regulator():
    """It opens wide before the end falls to 4 bar. And no more can be fed in there than is used."""
    regulators = table("from_node to_node outlet_pressure_bar", ("r", "b", "c", 7))
    net = build(
        {"a": 10, "b": None, "c": None, "d": None}, [("a", "b", 1), ("c", "d", 0.3)], {"d": 5}, regulators=regulators
    )
    net.nodes.loc["d", ["p_min_bar", "p_max_bar"]] = 4, 8
    assert within(pyogas.capacity(net).at["d", "extra_kg_s"], (84 / 1.3) ** 0.5 - 5)
    found = pyogas.capacity(net, kind="supply")
    assert within(found.at["d", "extra_kg_s"], 5) and found.at["d", "limited_by"] == "d"


def test_a_stations_limit_counts_only_while_it_works():
    regulators = table("from_node to_node outlet_pressure_bar inlet_p_min_bar", ("r", "b", "c", 7, 40))
    net = build({"a": 50, "b": None, "c": None}, [("a", "b", 1)], {"c": 5}, regulators=regulators)
    net.nodes["p_min_bar"] = [0, 30, 0]
    assert within(pyogas.capacity(net).at["b", "extra_kg_s"], 25)
    net.nodes.loc["c", "pressure_bar"] = 8
    assert within(pyogas.capacity(net).at["b", "extra_kg_s"], 40)


@pytest.mark.parametrize(("demand", "words"), [(45, "breaks such a limit"), (60, "has no solution")])
def test_a_network_that_fails_already_has_nothing_to_spare(demand, words):
    net = one_pipe(demand)
    net.nodes["p_min_bar"] = 30
    found = pyogas.capacity(net)
    assert (
        found.to_dict("list") == {"extra_kg_s": [0, 0], "limited_by": ["b", "b"]} and words in found.attrs["notes"][0]
    )


def test_other_limits_do_not_count():
    net = one_pipe()
    net.nodes["p_min_bar"], net.nodes["p_max_bar"], net.pipes["flow_max_kg_s"] = 30, 45, 1
    found = pyogas.capacity(net)
    assert within(found.at["b", "extra_kg_s"], 10) and not found.attrs["notes"]
    net.pipes["flow_max_kg_s"] = 35
    found = pyogas.capacity(net)
    assert within(found.at["b", "extra_kg_s"], 10) and "for 'b' breaks a limit" in found.attrs["notes"][0]


def test_a_regulator_that_is_not_automatic_neither_raises_the_pressure_nor_runs_backwards():
    """Its inlet has 40 bar at 30 kg/s."""
    regulators = table("from_node to_node outlet_pressure_bar automatic", ("r", "b", "c", 40, False))
    nodes, pipes = {"a": 50, "b": None, "c": None, "d": None}, [("a", "b", 1), ("c", "d", 0.01)]
    net = build(nodes, pipes, {"d": 4}, regulators=regulators)
    net.nodes["p_min_bar"], net.nodes["p_max_bar"] = [0, 0, 35, 35], [70, 70, 45, 45]
    extra_kg_s, limited_by = pyogas.capacity(net).loc["d"]
    assert within(extra_kg_s, 26) and limited_by == "b"
    assert within(pyogas.capacity(net, kind="supply").at["d", "extra_kg_s"], 4)
    net.demands["flow_kg_s"] = 31
    assert "Set automatic to true" in pyogas.capacity(net).attrs["notes"][0]


def test_no_gas_goes_back_to_a_slack_through_a_regulator():
    regulators = table("from_node to_node ratio", ("r", "a", "b", 0.5))
    net = build({"a": 50, "b": None, "c": None}, [("b", "c", 1)], {"c": 10}, regulators=regulators)
    found = pyogas.capacity(net, kind="supply")["extra_kg_s"]
    assert found["a"] == np.inf and within(found["b"], 10)


def test_a_station_that_is_shut_today_may_set_the_limit_once_it_opens():
    """Its inlet has only 35.7 bar. It opens when d falls to 7 bar, which is at √150 kg/s from e."""
    regulators = table("from_node to_node outlet_pressure_bar inlet_p_min_bar", ("r", "b", "c", 7, 40))
    pipes = [("a", "b", 1), ("c", "d", 0.1), ("e", "d", 0.1)]
    net = build({"a": 50, "b": None, "c": None, "d": None, "e": 8}, pipes, {"d": 1, "b": 35}, regulators=regulators)
    extra_kg_s, limited_by = pyogas.capacity(net).loc["d"]
    assert within(extra_kg_s, 150**0.5 - 1) and limited_by == "b"
    net.nodes.loc["d", "p_min_bar"] = 7.999
    assert pyogas.capacity(net).at["d", "limited_by"] == "d"


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(6))
def test_random_networks_against_single_solves(seed, kind):
    net = networks.mixed(seed) if seed % 3 == 0 else planted_states.case(seed).net
    p_bar = pyogas.solve(net).nodes["pressure_bar"]
    net.nodes["p_min_bar"], net.nodes["p_max_bar"] = 0.97 * p_bar, 1.03 * p_bar
    wrong, found = wrong_nodes(net, kind, net.nodes.index[1::3][:4])
    assert not wrong and (found > 0).any()


@pytest.mark.slow
def test_the_networks_own_units():
    net = pyogas.example("town")
    net.units = {"flow": "nm3_h"}
    found = pyogas.capacity(net, ["C3", "N11"])
    np.testing.assert_allclose(found["extra_nm3_h"], 3600 * found["extra_kg_s"] / net.gas.norm_density_kg_m3)


def test_bad_input():
    with pytest.raises(pyogas.InputError, match="use 'demand' or 'supply'"):
        pyogas.capacity(one_pipe(), kind="supplies")
    with pytest.raises(pyogas.InputError, match=r"'farm'.*is not a node"):
        pyogas.capacity(one_pipe(), ["farm"])
    assert pyogas.capacity(one_pipe(), []).empty
