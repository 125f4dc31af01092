"""Compressors and regulators that hold a pressure or a flow, whatever that takes."""

import pandas as pd
import pytest
from networks import build, proved, table

import pyogas


def regulated(regulators, pipes=(("a", "b", 1), ("c", "d", 1)), fixed=None, **tables):
    nodes = {"a": 50, "b": None, "c": None, "d": None} | (fixed or {})
    regulators = table("from_node to_node outlet_pressure_bar", *regulators).assign(automatic=False)
    return build(nodes, pipes, {"b": 18, "d": 12}, regulators=regulators, **tables)


def test_a_held_outlet_draws_on_its_inlet():
    result = proved(regulated([("r", "b", "c", 20)]))
    assert result.nodes["pressure_bar"].tolist() == pytest.approx([50, 40, 20, 16])
    assert result.regulators.loc["r"].tolist() == pytest.approx([12, 0.5, "outlet_pressure"])
    assert result.nodes["injection_kg_s"].tolist() == pytest.approx([30, -18, 0, -12])


def test_held_outlets_in_series_and_in_parallel():
    regulators = [("r", "b", "c", 20), ("twin", "b", "c", 20), ("next", "c", "d", 4)]
    result = proved(regulated(regulators, [("a", "b", 1)]))
    assert result.nodes["pressure_bar"].tolist() == pytest.approx([50, 40, 20, 4])
    assert result.regulators["flow_kg_s"].tolist() == pytest.approx([6, 6, 12])


def test_a_pipe_beside_a_regulator_takes_part_of_its_flow():
    result = proved(regulated([("r", "b", "c", 20)], [("a", "b", 1), ("c", "d", 1), ("b", "c", 48)]))
    assert result.regulators.loc["r", "flow_kg_s"] == pytest.approx(12 - 5)


def test_a_held_flow():
    compressors = table("from_node to_node flow_kg_s", ("k", "b", "c", 30))
    result = proved(
        build({"a": 50, "b": None, "c": None, "d": 40}, [("a", "b", 1), ("c", "d", 1)], compressors=compressors)
    )
    assert result.nodes["pressure_bar"].tolist() == pytest.approx([50, 40, 50, 40])
    assert result.compressors.loc["k", "ratio"] == pytest.approx(1.25)


def test_a_regulator_without_gas_holds_nothing():
    result = proved(regulated([("r", "b", "c", 20)], [("a", "c", 1), ("c", "d", 1)]), "violations")
    assert result.nodes.loc["c", "pressure_bar"] ** 2 == pytest.approx(2500 - 144)
    assert set(result.violations["id"]) == {"b", "r"}


@pytest.mark.parametrize(
    ("net", "words"),
    [
        (regulated([("r", "b", "c", 20)], fixed={"c": 20}), "fixes already"),
        (regulated([("r", "b", "c", 20)], valves=table("from_node to_node", ("v", "b", "c"))), "valve 'v' bypasses"),
        (regulated([("r", "b", "c", 20), ("s", "a", "c", 20)]), "another inlet"),
        (regulated([("r", "b", "c", 20), ("s", "b", "c", 21)]), "make them agree"),
        (regulated([("r", "c", "b", 20)], [("a", "b", 1), ("b", "c", 1), ("c", "d", 1)]), "only through a held outlet"),
        (regulated([("r", "c", "b", 20)], supplies=table("node flow_kg_s", ("s", "d", 20))), "nothing fixes"),
    ],
)
def test_controls_that_leave_the_solution_open_are_refused(net, words):
    with pytest.raises(pyogas.InputError, match=words):
        pyogas.solve(net)


def flow_controlled(pipes, demands, flow):
    regulators = table("from_node to_node flow_kg_s", ("r", "b", "c", flow)).assign(automatic=False)
    return build({"a": 50, "b": None, "c": None}, pipes, demands, regulators=regulators)


@pytest.mark.parametrize("method", ["newton", "ipopt"])
@pytest.mark.parametrize(
    ("net", "node", "p_bar", "flow"),
    [
        (flow_controlled([("a", "c", 1)], {"c": 30}, 20), "c", 40, 0),
        (flow_controlled([("a", "b", 1)], {"b": 30}, 99), "b", 40, 0),
        (flow_controlled([("a", "b", 1)], {"c": 30}, 30), "b", 40, 30),
    ],
)
def test_a_held_flow_with_an_end_cut_off_makes_no_gas_and_loses_none(net, node, p_bar, flow, method):
    result = pyogas.solve(net, method)
    assert pyogas.verify(net, result.certificate)
    assert result.nodes.loc[node, "pressure_bar"] == pytest.approx(p_bar)
    assert result.regulators.loc["r", "flow_kg_s"] == flow
    assert "r" in set(result.violations["id"])


@pytest.mark.parametrize("method", ["newton", "ipopt"])
def test_a_held_outlet_needs_pressure_at_its_suction(method):
    compressors = table("from_node to_node resistance position outlet_pressure_bar", ("k", "a", "b", 1, 1, 60))
    net = build({"a": 50, "b": None}, demands={"b": 60}, compressors=compressors)
    result = pyogas.solve(net, method)
    assert (result.status, result.violations["id"].tolist()) == ("no_solution", ["k"])
    assert pyogas.verify(net, result.certificate).proves == "no_solution"
    assert pyogas.headroom(net).factor == pytest.approx(50 / 60)
    study = pyogas.solve_many(net, demands=pd.DataFrame({"b": [30, 60]}))
    assert study.summary[["status", "violations"]].to_numpy().tolist() == [["ok", 0], ["no_solution", 1]]
