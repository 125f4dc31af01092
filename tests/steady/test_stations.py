"""Stations and valves that act by themselves. The expected values are worked out by hand."""

import sys
from math import sqrt

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from networks import build, proved, table

import pyogas
from pyogas.elements import switching
from pyogas.proof import checker

PSI_BAR = 0.0689475729316836
METHODS = ("newton", "ipopt")


def stations(*rows, **columns):
    return table("from_node to_node outlet_pressure_bar", *rows).assign(**columns)


def solved(net, status="ok", method="newton"):
    """As `proved`, and a study agrees."""
    result = proved(net, status, method=method)
    study = pyogas.solve_many(net, demands=net.demands[["flow_kg_s"]].T)
    assert study.summary[["status", "violations"]].to_numpy().tolist() == [[status, len(result.violations)]]
    np.testing.assert_allclose(study.pressure_bar.iloc[0], result.nodes["pressure_bar"], rtol=1e-6)
    return result


def parallel():
    set_points = table("from_node to_node outlet_pressure_psig", ("high", "a", "b", 440), ("low", "a", "b", 430))
    return build({"a": 60, "b": None, "c": None}, [("b", "c", 1)], {"c": 5}, regulators=set_points)


def line(demand, **columns):
    nodes, pipes = {"a": 10, "b": None, "c": None, "d": None}, [("a", "b", 1), ("c", "d", 0.3)]
    return build(nodes, pipes, {"d": demand}, regulators=stations(("r", "b", "c", 7), **columns))


def in_series():
    return build({"a": 60, "idle": None, "b": 12}, regulators=stations(("r", "a", "idle", 20), ("s", "idle", "b", 10)))


def two_slacks():
    valves = table("from_node to_node check_valve switchable", ("v", "b", "x", True, False))
    return build({"a": 50, "b": 45, "x": None, "c": None}, [("a", "c", 1), ("x", "c", 1)], {"c": 10}, valves=valves)


def at_full_power():
    compressors = stations(("k", "a", "b", 60), power_set_kw=3000, efficiency=0.8)
    return build({"a": 40, "b": None}, demands={"b": 50}, compressors=compressors)


def shared():
    """Two stations with one set point and one outlet share its flow, here 12 kg/s from each side."""
    regulators = stations(("r", "x", "c", 20), ("s", "y", "c", 20))
    nodes = {"a": 50, "x": None, "y": None, "c": None}
    return build(nodes, [("a", "x", 1), ("a", "y", 6.25)], {"c": 24}, regulators=regulators)


def well():
    valves = table("from_node to_node check_valve switchable", ("v", "w", "b", True, False))
    return build({"a": 50, "b": None, "w": None}, [("a", "b", 1)], {"b": 40, "w": -10}, valves=valves)


def with_a_loss(demand):
    net = build({"a": 50, "b": None}, [("a", "b", 1)], {"b": demand})
    net.pipes["fixed_loss_bar"] = 2.0
    return net


# Each network, the pressure at one node, and its states.
CASES = {
    "parallel": (parallel(), "b", 440 * PSI_BAR + 1.01325, {"high": "outlet_pressure", "low": "shut"}),
    "regulating": (line(5), "d", sqrt(49 - 7.5), {"r": "outlet_pressure"}),
    "wide open": (line(8.5), "d", 2.46475, {"r": "open"}),
    "locked up": (line(0), "d", 7, {"r": "outlet_pressure"}),
    "set flow equal to the demand": (line(5, flow_kg_s=5), "d", sqrt(49 - 7.5), {"r": "outlet_pressure"}),
    "in series": (in_series(), "idle", 20, {"r": "outlet_pressure", "s": "shut"}),
    "check valve": (two_slacks(), "c", sqrt(2400), {"v": "shut"}),
    "full power": (at_full_power(), "b", 55.913, {"k": "power"}),
    "shared": (shared(), "y", 40, {"r": "outlet_pressure", "s": "outlet_pressure"}),
    "well": (well(), "w", 40, {"v": "open"}),
    "loss forwards": (with_a_loss(14), "b", sqrt(48**2 - 14**2), {}),
    "loss backwards": (with_a_loss(-14), "b", sqrt(50**2 + 14**2) + 2, {}),
    "loss at rest": (with_a_loss(0), "b", 48, {}),
}


def states(result):
    return pd.concat([result.compressors["state"], result.regulators["state"], result.valves["state"]]).to_dict()


@pytest.mark.slow_except_every(7)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", CASES)
def test_by_hand(name, method):
    net, node, p_bar, expected = CASES[name]
    result = solved(net, method=method)
    assert result.nodes.at[node, "pressure_bar"] == pytest.approx(p_bar, rel=1e-5)
    assert states(result) == expected


@pytest.mark.slow_except_every(5)
@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("name", sorted(CASES.keys() - {"shared", "set flow equal to the demand"}))
def test_a_block_switches(name, discrete):
    """Ties are left out, as a block admits any share between equal set points, and any pressure behind a met flow."""
    net, node, p_bar, expected = CASES[name]
    net = net.copy()
    net.nodes["p_max_bar"] = 80
    m = pyo.ConcreteModel()
    m.gas = pyogas.GasNetworkBlock(network=net, automatic=True, discrete=discrete)
    m.lowest = pyo.Objective(expr=m.gas.pressure_sq[node])
    pyo.SolverFactory("scip_direct" if discrete else "pyogas.ipopt").solve(m)
    assert pyo.value(m.gas.pressure[node]) == pytest.approx(p_bar, rel=1e-5)
    if not discrete:
        assert states(result := m.gas.results()) == expected and result.status == "ok"


def test_a_block_can_decide_a_set_point():
    net = line(5)
    net.nodes["p_min_bar"] = [0, 0, 0, 4]
    m = pyo.ConcreteModel()
    m.gas = pyogas.GasNetworkBlock(network=net, automatic=True)
    level = m.gas.set_point["regulators", "r", "outlet_pressure_bar"]
    level.unfix()
    level.setlb(1)
    m.lowest = pyo.Objective(expr=level)
    m.gas.initialize()
    pyo.SolverFactory("pyogas.ipopt").solve(m)
    assert m.gas.to_network().regulators.at["r", "outlet_pressure_bar"] == pytest.approx(sqrt(16 + 7.5))
    assert m.gas.results().status == "ok"


@pytest.mark.slow_except_every(4)
@pytest.mark.parametrize(
    ("columns", "p_bar"),
    [({}, 55.913), ({"power_set_kw": 9000}, 60), ({"ratio": 1.1}, 44), ({"outlet_pressure_bar": 30}, 40)],
)
def test_a_plain_block_holds_the_set_point_that_governs(columns, p_bar):
    net = at_full_power()
    net.compressors = net.compressors.assign(**columns)
    m = pyo.ConcreteModel()
    m.gas = pyogas.GasNetworkBlock(network=net)
    pyo.SolverFactory("pyogas.ipopt").solve(m)
    result = m.gas.results()
    assert result.status == "ok" and result.nodes.at["b", "pressure_bar"] == pytest.approx(p_bar, rel=1e-5)
    assert pyogas.verify(net, result.certificate)


def test_a_plain_block_holds_a_set_point_whatever_that_takes():
    m = pyo.ConcreteModel()
    m.gas = pyogas.GasNetworkBlock(network=line(8.5), limits=False)
    pyo.SolverFactory("pyogas.ipopt").solve(m)
    result = m.gas.results()
    assert result.nodes.at["d", "pressure_bar"] == pytest.approx(5.2273, abs=1e-4)
    assert result.violations["kind"].tolist() == ["raises_pressure"] and "automatic is false" in result.notes[0]
    assert pyogas.verify(m.gas.to_network(), result.certificate)


@pytest.mark.slow
def test_the_summary_names_what_has_switched():
    assert "Shut: regulator 'low'" in repr(solved(parallel()))
    assert "Wide open: regulator 'r'" in repr(solved(line(8.5)))
    assert "Shut: valve 'v'" in repr(solved(two_slacks()))
    assert "Shut" not in repr(solved(line(5))) and "Wide" not in repr(solved(line(5)))


def test_headroom_and_envelope_know_that_a_regulator_opens_wide():
    net = line(5)
    net.nodes["p_min_bar"] = [0, 0, 0, 4]
    assert pyogas.headroom(net).factor == pytest.approx(sqrt(84 / 1.3) / 5, rel=1e-7)
    bounds = pyogas.envelope(net, demands=({"d": 5}, {"d": 8.5}))
    assert bounds.status == "violations" and bounds.nodes.at["d", "pressure_low_bar"] == pytest.approx(2.46475, 1e-5)


def test_headroom_ends_at_a_set_flow_or_never():
    assert pyogas.headroom(line(2, flow_kg_s=5)).factor == pytest.approx(2.5, rel=1e-6)
    direct = build({"a": 10, "b": None}, demands={"b": 1}, regulators=stations(("r", "a", "b", 7)))
    assert pyogas.headroom(direct).factor == np.inf


@pytest.mark.parametrize(
    ("net", "kind", "words"),
    [
        (line(-1), "trapped_gas", "'c', 'd' gets 1 kg/s more gas than can leave"),
        (line(6, flow_kg_s=5), "no_pressure", "'c', 'd' needs 1 kg/s more gas than can reach"),
    ],
)
def test_a_zone_that_cannot_balance_is_named(net, kind, words):
    result = solved(net, "no_solution")
    assert set(result.violations["id"]) == {"c", "d"} and set(result.violations["kind"]) == {kind}
    assert words in result.notes[0]


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize(("outlet_bar", "flow"), [(4.8, 0.0732), (3, 0.1879), (1.05, 0.2009)])
@pytest.mark.parametrize("name", ["valves", "regulators"])
@pytest.mark.parametrize("size", [{"kv_m3_h": 10}, {"cv": 11.561}])
def test_the_capacity_of_a_kv(name, size, outlet_bar, flow):
    net = build({"a": 5, "b": outlet_bar}, **{name: table("from_node to_node", ("v", "a", "b")).assign(**size)})
    assert getattr(solved(net), name).at["v", "flow_kg_s"] == pytest.approx(flow, abs=5e-5)


def test_a_valve_with_a_kv_passes_gas_either_way():
    net = build({"a": 3, "b": 5}, valves=table("from_node to_node kv_m3_h", ("v", "a", "b", 10)))
    assert solved(net).valves.loc["v"].tolist() == pytest.approx([-0.1879, "open"], abs=5e-5)


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize(
    ("columns", "state", "flow"),
    [
        ({}, "outlet_pressure", 12),
        ({"flow_kg_s": 3}, "flow", 3),
        ({"flow_kg_s": 0}, "shut", 0),
        ({"flow_kg_s": 9, "inlet_set_bar": 12}, "inlet_pressure", 5),
        ({"inlet_set_bar": 14}, "shut", 0),
        ({"ratio": 0.2}, "shut", 0),
    ],
)
def test_the_most_restrictive_set_point_governs(columns, state, flow):
    regulators = stations(("r", "b", "c", 5), **columns)
    net = build({"a": 13, "b": None, "c": None, "d": 4}, [("a", "b", 1), ("c", "d", 1 / 16)], regulators=regulators)
    net.regulators["outlet_pressure_bar"] = 5 if columns else 5 - 1e-9
    assert solved(net).regulators.loc["r", ["flow_kg_s", "state"]].tolist() == pytest.approx([flow, state])


def test_a_compressor_stops_or_lets_gas_by():
    def run(far_bar):
        compressors = stations(("k", "a", "b", 45), ratio_min=1.1, flow_min_kg_s=1)
        return build({"a": 50, "b": None, "c": far_bar}, [("b", "c", 1)], compressors=compressors)

    assert solved(run(60)).compressors.loc["k", ["flow_kg_s", "power_kw", "state"]].tolist() == [0, 0, "shut"]
    result = solved(run(40), "violations")  # Its limits apply once gas passes.
    assert result.compressors.loc["k", ["flow_kg_s", "state"]].tolist() == pytest.approx([30, "open"])
    assert result.violations["kind"].tolist() == ["ratio_min"]


def test_what_gas_could_reach_only_backwards_is_cut_off():
    net = build({"a": 50, "b": None}, demands={"b": 1}, regulators=stations(("r", "b", "a", 60)))
    result = solved(net, "violations")
    assert result.violations["kind"].tolist() == ["cut_off"] and states(result) == {"r": "shut"}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_study_notices_where_a_station_stops_regulating(seed):
    """Its quick path holds every set point. `solve` never does."""
    rng = np.random.default_rng(seed)
    nodes, pipes = (
        dict.fromkeys("abcdefg") | {"a": 20},
        [(*ends, rng.uniform(0.5, 2)) for ends in ("ab", "cd", "de", "fg")],
    )
    regulators = stations(("r", "b", "c", 12), ("s", "b", "e", 11.5), ("m", "a", "g", None), flow_kg_s=[None, None, 1])
    net = build(nodes, pipes, {"d": 5, "g": 3}, regulators=regulators, compressors=stations(("k", "d", "f", 11.2)))
    demands = pd.DataFrame(rng.uniform([-2, 0], [12, 6], (25, 2)), columns=["d", "g"])
    study, seen = pyogas.solve_many(net, demands=demands), set()
    for row, flows in demands.iterrows():
        net.demands["flow_kg_s"] = flows
        result = pyogas.solve(net, certify=False)
        assert study.summary.loc[row, ["status", "violations"]].tolist() == [result.status, len(result.violations)]
        np.testing.assert_allclose(study.pressure_bar.loc[row], result.nodes["pressure_bar"], rtol=1e-7)
        seen |= set(states(result).values())
    assert seen >= {"outlet_pressure", "flow", "shut", "open"}


def test_a_well_may_run_dry_in_a_study():
    study = pyogas.solve_many(well(), demands=pd.DataFrame({"w": [-10, 0, 1]}))
    assert study.status.tolist() == ["ok", "ok", "violations"]
    assert study.pressure_bar["w"].tolist() == pytest.approx([40, np.nan, np.nan], nan_ok=True)


def test_a_flow_that_nothing_resists_is_refused():
    net = build({"a": 60, "b": 12}, regulators=stations(("r", "a", "b", 20)))
    with pytest.raises(pyogas.InputError, match="'r': would pass gas without end"):
        pyogas.solve(net)
    study = pyogas.solve_many(net, pressures=pd.DataFrame({"b": [12, 25]}))
    assert study.status.tolist() == ["invalid", "ok"]


def test_outages_of_regulators_and_valves():
    assert set(pyogas.outages(parallel())["table"]) == {"pipes"}
    rows = pyogas.outages(parallel(), tables=["regulators", "valves"]).set_index("id")
    expected = [sqrt((psig * PSI_BAR + 1.01325) ** 2 - 25) for psig in (430, 440)]
    assert rows["lowest_pressure_bar"].tolist() == pytest.approx(expected)
    assert pyogas.outages(well(), tables="valves")["cut_off_kg_s"].tolist() == [-10]
    with pytest.raises(pyogas.InputError, match="one or more of pipes"):
        pyogas.outages(parallel(), tables=["nodes"])


@pytest.mark.parametrize(
    ("net", "words"),
    [
        (line(5), "a held outlet pressure"),
        (two_slacks(), "a check valve"),
        (build({"a": 5, "b": 3}, valves=table("from_node to_node cv", ("v", "a", "b", 1))), "a capacity by Kv"),
    ],
)
def test_the_papers_method_refuses_by_name(net, words):
    with pytest.raises(pyogas.InputError, match=words):
        pyogas.solve(net, "vi")


def test_the_papers_method_still_runs_where_it_did():
    net = with_a_loss(30)
    net.regulators = table("from_node to_node flow_kg_s", ("r", "a", "b", 16)).set_index("id")
    result = pyogas.solve(net, "vi")
    assert result.nodes.at["b", "pressure_bar"] == pytest.approx(48)
    assert "no fixed loss" in result.notes[0] and "hold their flow" in result.notes[0]
    assert pyogas.monotone_domain(net).gamma == np.inf
    assert not pyogas.verify(net, result.certificate)  # The fixed loss makes it another network.
    net.pipes["fixed_loss_bar"] = 0.0
    verdict = pyogas.verify(net, pyogas.solve(net, "vi").certificate)
    assert verdict and "holds its set point" in verdict.reason


def test_the_checker_has_the_same_constants():
    assert (checker.DROOP, checker.BLEED, checker.RELIEF) == (switching.DROOP, switching.BLEED_KG_S, switching.RELIEF)


@pytest.mark.slow
def test_the_town_has_regulators_that_shut_in_summer():
    net = pyogas.example("town")
    winter = solved(net)
    assert 200 < len(net.nodes) < 500 and set(winter.regulators["state"]) == {"outlet_pressure"} and not winter.notes
    net.demands["flow_kg_s"] *= 0.1
    assert "shut" in set(solved(net).regulators["state"])


def test_a_compressor_whose_set_flow_is_the_demand():
    net = build({"a": 50, "b": None}, demands={"b": 5}, compressors=stations(("k", "a", "b", None), flow_kg_s=5))
    assert solved(net).nodes.at["b", "pressure_bar"] == pytest.approx(50)


def test_a_block_shows_the_lock_up_pressure():
    net = line(0)
    net.nodes["p_min_bar"] = [0, 0, 0, 8]
    m = pyo.ConcreteModel()
    m.gas = pyogas.GasNetworkBlock(network=net, automatic=True)
    pyo.SolverFactory("pyogas.ipopt").solve(m)
    result = m.gas.results()
    assert result.status == "violations" and result.nodes.at["d", "pressure_bar"] == pytest.approx(7)


@pytest.mark.parametrize(("other_bar", "status"), [(7, "undecided"), (7.5, "ok")])
def test_an_envelope_minds_a_station_that_is_shut_at_its_corner(other_bar, status):
    """With 36 kg/s at i, it passes gas from 15 bar, unless the other slack keeps it shut throughout."""
    nodes, pipes = {"a": 40, "i": None, "b": None, "c": other_bar}, [("a", "i", 1), ("c", "b", 1)]
    net = build(nodes, pipes, {"b": 1, "i": 5}, regulators=stations(("r", "i", "b", 7), inlet_p_min_bar=20))
    assert pyogas.envelope(net, demands=({"i": 5}, {"i": 39.5})).status == status


@pytest.mark.parametrize(("least_kg_s", "status"), [(0, "undecided"), (1, "violations")])
def test_an_envelope_minds_a_well_that_is_dry_at_its_corner(least_kg_s, status):
    net = well()
    net.nodes["p_min_bar"] = [0, 0, 39]
    assert pyogas.envelope(net, demands=({"w": -10}, {"w": -least_kg_s})).status == status


def test_an_idle_kv_behind_a_node_that_runs_out():
    valves = table("from_node to_node kv_m3_h", ("v", "b", "idle", 10))
    solved(build({"a": 5, "b": None, "idle": None}, [("a", "b", 1)], {"b": 6}, valves=valves), "no_solution")


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("set_kg_s", [2, 100])
@pytest.mark.parametrize(("slack", "taker"), [("a", "c"), ("c", "b")])
def test_a_set_flow_beside_an_open_bypass_passes_nothing(set_kg_s, slack, taker):
    regulators = table("from_node to_node flow_kg_s flow_max_kg_s", ("r", "a", "b", set_kg_s, 1))
    nodes, pipes = dict.fromkeys("abc") | {slack: 50}, [("c", "b" if slack == "a" else "a", 1)]
    net = build(nodes, pipes, {taker: 0.5}, regulators=regulators, valves=table("from_node to_node", ("v", "a", "b")))
    assert solved(net).regulators.at["r", "flow_kg_s"] == 0
    assert pyogas.solve_many(net, pd.DataFrame({"factor": [1]}), certify=True).status[0] == "ok"


def test_a_flow_that_only_the_droop_limits_is_invalid_in_a_study_too():
    net = build({"a": 50, "b": None}, [], {"b": 1}, regulators=stations(("r", "a", "b", 20)))
    assert pyogas.solve_many(net, pd.DataFrame({"b": [1, 3e6]}), certify=True).status.tolist() == ["ok", "invalid"]


def test_an_outage_that_cuts_off_the_last_regulator_leaves_no_ceiling():
    """b is at √(50² + 2e4·10²), or 1,415 bar."""
    pipes, nodes = [("a", "b", 2e4), ("a", "c", 0.01)], {"a": 50, "b": None, "c": None, "d": None}
    net = build(nodes, pipes, {"d": 10, "b": -10}, regulators=stations(("r", "c", "d", 20)))
    assert pyogas.outages(net, certify=True).set_index("id").at["p1", "status"] == "violations"


def test_trapped_gas_and_an_empty_suction_are_both_counted():
    compressors = table(
        "from_node to_node flow_kg_s resistance position automatic", ("k", "a", "b", 100, 10, 0.5, True)
    )
    regulators = stations(("r", "a", "c", 20))
    net = build({"a": 50, "b": 40, "c": None}, [], {"c": -1}, regulators=regulators, compressors=compressors)
    assert len(solved(net, "no_solution").violations) == 2


@pytest.mark.parametrize("seed", range(10))
def test_stations_that_all_regulate_need_no_search_for_their_states(seed, monkeypatch):
    """The last digit of a set point must not count against its own state."""
    rng, zones = np.random.default_rng(seed), range(6)
    nodes = {"a": 60} | {f"{end}{zone}": None for zone in zones for end in "bc"}
    pipes = [(f"b{zone}", f"c{zone}", rng.uniform(0.1, 0.5)) for zone in zones]
    regulators = stations(*((f"r{zone}", "a", f"b{zone}", rng.uniform(5, 15)) for zone in zones))
    net = build(nodes, pipes, {f"c{zone}": rng.uniform(0.01, 0.3) for zone in zones}, regulators=regulators)
    monkeypatch.delattr(sys.modules["pyogas.steady.newton"], "settle")
    assert set(pyogas.solve(net).regulators["state"]) == {"outlet_pressure"}


def test_gas_that_passes_by_a_compressor_is_not_cut_to_its_set_flow():
    compressors = table("from_node to_node flow_kg_s", ("c", "a", "b", 2))
    net = build({"a": 50, "b": None, "d": None}, [("b", "d", 1)], {"d": 30}, compressors=compressors)
    result = solved(net)
    assert result.compressors.loc["c", ["flow_kg_s", "state"]].tolist() == [pytest.approx(30), "open"]
    assert result.nodes.at["a", "injection_kg_s"] == pytest.approx(30)
