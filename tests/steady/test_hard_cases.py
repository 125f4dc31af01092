"""Small networks that break simulators, each with a value worked out by hand."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from networks import build, grid, one_pipe, planted, proved, table

import pyogas


def broken(result):
    return set(result.violations[["table", "id", "kind"]].itertuples(index=False, name=None))


def test_one_pipe():
    result = proved(one_pipe(30))
    assert result.nodes.loc["b", "pressure_bar"] == pytest.approx(40, abs=1e-12)
    assert result.certificate.lower["b"] <= 40 <= result.certificate.upper["b"]
    assert isinstance(result.certificate.lower["b"], Fraction)
    assert result.nodes["injection_kg_s"].tolist() == pytest.approx([30, -30])


@pytest.mark.parametrize("certify", [True, False])
def test_too_much_demand_gives_no_pressure(certify):
    result = pyogas.solve(one_pipe(60), certify=certify)
    assert result.status == "no_solution"
    assert result.violations["id"].tolist() == ["b"]
    assert result.nodes.isna().all(axis=None)
    assert (result.certificate is not None) == certify


def test_nodes_that_run_out_come_worst_first():
    net = build({"a": 50, "c": None, "b": None, "d": None}, [("a", "b", 1), ("b", "c", 1), ("c", "d", 1)], {"d": 40})
    assert proved(net, "no_solution").violations["id"].tolist() == ["d", "c"]


def test_a_pressure_of_exactly_zero_is_undecided():
    result = pyogas.solve(one_pipe(50))
    assert (result.status, result.certificate) == ("undecided", None)
    assert "zero" in result.notes[0]


DIAMOND = [("a", "b", 1), ("a", "c", 1), ("b", "c", 1), ("b", "d", 1), ("c", "d", 1), ("d", "end", 1)]


@pytest.mark.parametrize(("demand", "far_bar"), [(0, 50), (30 * 2**0.5, 40)])
def test_pipes_without_flow(demand, far_bar):
    result = proved(build({"a": 50, "b": None, "c": None, "d": None, "end": None}, DIAMOND, {"d": demand}))
    half = demand / 2
    assert result.pipes["flow_kg_s"].tolist() == pytest.approx([half, half, 0, half, half, 0], abs=1e-9)
    assert result.nodes.loc["end", "pressure_bar"] == pytest.approx(far_bar, abs=1e-9)


def test_parallel_pipes_split_by_the_root_of_resistance():
    result = proved(build({"a": 50, "b": None}, [("a", "b", 1), ("b", "a", 4), ("a", "b", 9)], {"b": 55}))
    assert result.pipes["flow_kg_s"].tolist() == pytest.approx([30, -15, 10])


def test_two_slacks_drive_a_flow():
    result = proved(build({"a": 50, "b": 40}, [("a", "b", 1)]))
    assert result.nodes["injection_kg_s"].tolist() == pytest.approx([30, -30])


def twins(*ratios):
    compressors = table("from_node to_node ratio", *((f"c{k}", "a", "b", ratio) for k, ratio in enumerate(ratios)))
    return build({"a": 50, "b": None}, demands={"b": 10}, compressors=compressors)


def test_equal_compressors_in_parallel_share_the_flow():
    result = proved(twins(1.2, 1.2))
    assert result.compressors["flow_kg_s"].tolist() == pytest.approx([5, 5])
    assert result.nodes.loc["b", "pressure_bar"] == pytest.approx(60)
    assert "least norm" in result.notes[0]


def test_unequal_compressors_in_parallel_are_both_named():
    with pytest.raises(pyogas.InputError, match=r"'c1'.*'c0'"):
        pyogas.solve(twins(1.2, 1.3))


def test_joined_slacks_must_agree():
    valves = table("from_node to_node", ("v", "a", "b"))
    with pytest.raises(pyogas.InputError, match="valve 'v'"):
        pyogas.solve(build({"a": 50, "b": 40}, valves=valves))
    assert proved(build({"a": 50, "b": 50}, valves=valves)).valves.loc["v", "flow_kg_s"] == 0


def test_a_compressor_drives_gas_round_a_loop_with_no_demand():
    compressors = table("from_node to_node ratio", ("c", "a", "b", 1.25))
    result = proved(build({"a": 40, "b": None}, [("b", "a", 1)], compressors=compressors))
    assert result.compressors.loc["c", "flow_kg_s"] == pytest.approx(30)


@pytest.mark.parametrize("position", [0, 0.25, 1])
def test_a_compressor_inside_a_pipe(position):
    compressors = table("from_node to_node ratio resistance position", ("c", "a", "b", 1.5, 2, position))
    result = proved(build({"a": 50, "b": None}, demands={"b": 20}, compressors=compressors))
    suction_sq = 2500 - position * 2 * 400
    assert result.nodes.loc["b", "pressure_bar"] ** 2 == pytest.approx(2.25 * suction_sq - (1 - position) * 2 * 400)


def test_a_single_node():
    result = proved(build({"a": 50}, demands={"a": 3}))
    assert result.nodes.loc["a", "pressure_bar"] == 50


def test_a_closed_valve_cuts_off_a_demand_and_a_compressor():
    net = build(
        {"a": 50, "b": None, "c": None, "d": None},
        [("a", "b", 1)],
        {"b": 30, "d": 5},
        valves=table("from_node to_node open", ("v", "b", "c", False)),
        compressors=table("from_node to_node ratio", ("k", "c", "d", 1.3)),
    )
    result = proved(net, "violations")
    assert result.nodes["pressure_bar"].tolist() == pytest.approx([50, 40, np.nan, np.nan], nan_ok=True)
    assert broken(result) == {("demands", "d", "cut_off")}
    assert result.valves.loc["v", "flow_kg_s"] == 0
    assert result.compressors.loc["k"].isna().all()


def test_rows_out_of_service_and_candidates_carry_nothing():
    net = build({"a": 50, "b": None}, [("a", "b", 1)] * 3, {"b": 30})
    net.pipes = net.pipes.assign(in_service=[True, False, True], build_cost=[None, None, 5], flow_min_kg_s=1)
    net.demands.loc["off"] = ["b", 99]
    net.demands["in_service"] = [True, False]
    result = proved(net)
    assert result.pipes["flow_kg_s"].tolist() == pytest.approx([30, 0, 0])
    assert "Candidates" in result.notes[0]


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("seed", range(25))
def test_a_planted_solution_comes_back_inside_the_bounds(seed):
    net, pressure, flow = planted(seed, size=40, loops=15, ideal_compressors=seed % 3, slacks=1 + seed % 4)
    result = pyogas.solve(net)
    assert pyogas.verify(net, result.certificate).proves == "solution"
    nodes = result.nodes
    np.testing.assert_allclose(nodes["pressure_bar"], pressure, atol=1e-8, rtol=0)
    np.testing.assert_allclose(result.pipes["flow_kg_s"], flow, atol=1e-7)
    assert ((nodes["pressure_low_bar"] <= pressure) & (pressure <= nodes["pressure_high_bar"])).all()
    assert (nodes["pressure_high_bar"] - nodes["pressure_low_bar"]).max() < 1e-5


@pytest.mark.slow_except_every(5)
@pytest.mark.parametrize("seed", range(25))
def test_networks_that_are_mostly_idle_are_decided(seed):
    rng = np.random.default_rng(seed)
    net = planted(seed, size=50, loops=seed, compressors=seed % 3, decades=9)[0]
    net.demands["flow_kg_s"] = (rng.random(49) < 0.1) * 10 ** rng.uniform(-5, 0)
    net.nodes["height_m"] = rng.uniform(0, 500, 50) * (seed % 2)
    assert pyogas.verify(net, pyogas.solve(net).certificate)


@pytest.mark.slow
def test_a_mesh_of_100_000_nodes():
    net = grid(317)
    result = pyogas.solve(net)
    assert result.status == "ok"
    assert result.nodes.loc["0", "injection_kg_s"] == pytest.approx(net.demands["flow_kg_s"].iloc[1:].sum())
    squared, flow = result.nodes["pressure_bar"] ** 2, result.pipes["flow_kg_s"]
    drop = squared[net.pipes["from_node"]].to_numpy() - squared[net.pipes["to_node"]].to_numpy()
    np.testing.assert_allclose(drop, net.pipes["resistance"] * flow * flow.abs(), atol=1e-8)


def test_solving_changes_no_table_and_reads_each_afresh():
    net = one_pipe(30)
    before = net.copy()
    first = pyogas.solve(net)
    first.nodes.index.name = "renamed"
    pd.testing.assert_frame_equal(net.nodes, before.nodes)
    pd.testing.assert_frame_equal(net.pipes, before.pipes)
    net.demands.loc["b", "flow_kg_s"] = 40
    assert pyogas.solve(net).nodes.loc["b", "pressure_bar"] == pytest.approx(30)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("demand", "status"), [(1e-300, "ok"), (-1e30, "ok"), (1e30, "no_solution")])
def test_absurd_numbers_get_their_true_status(demand, status):
    net = one_pipe(demand)  # It can deliver 50 kg/s.
    result = pyogas.solve(net)
    assert result.status == status and pyogas.verify(net, result.certificate)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("demand", [1e300, -1e300])
def test_a_flow_whose_square_overflows_is_undecided(demand):
    result = pyogas.solve(one_pipe(demand))
    assert (result.status, result.certificate) == ("undecided", None)


def test_summaries_escape_the_users_text():
    result = pyogas.solve(build({"<b>": 50, "<script>": None}, [("<b>", "<script>", 1)], {"<script>": 30}))
    assert "40 bar at '<script>'" in repr(result)
    assert "<script>" not in result._repr_html_()
