"""Parts without gas, prices at kinks, and rows that only look like decisions."""

import numpy as np
import pyomo.environ as pyo
import pytest
from networks import build, table

import pyogas
from pyogas.planning import scip

pytestmark = pytest.mark.skipif(not scip.installed(), reason="needs the planning extra")


def base(demand, nodes="", pipes=(), **tables):
    """The pipe from a to b carries at most 40 kg/s."""
    net = build({"a": 50, "b": None} | dict.fromkeys(nodes), [("a", "b", 1), *pipes], {"b": demand}, **tables)
    net.nodes = net.nodes.assign(p_min_bar=30.0, p_max_bar=70.0)
    return net


@pytest.mark.slow
def test_a_compressor_behind_a_closed_valve_needs_no_flow():
    valves = table("from_node to_node open", ("v", "b", "c", False))
    compressors = table("from_node to_node flow_min_kg_s", ("k", "c", "d", 1))
    net = base(60, "cd", [("a", "b", 1)] * 2, valves=valves, compressors=compressors)
    net.pipes["build_cost"] = [np.nan, 3, 9]
    plan = pyogas.expansion(net)
    assert (plan.status, plan.objective, plan.built) == ("optimal", 3, ["p1"])
    assert "build_cost" not in plan.network.compressors or plan.network.compressors["build_cost"].isna().all()


@pytest.mark.slow
def test_a_part_whose_limits_clash_may_stay_unconnected_but_not_be_used():
    net = base(60, "cd", [("c", "d", 1), ("a", "b", 1), ("a", "c", 0.01), ("d", "b", 0.01)])
    net.nodes.loc["c", ["p_min_bar", "p_max_bar"]] = [10, 20]
    net.pipes["build_cost"] = [np.nan, np.nan, 3, 1, 1]
    plan = pyogas.expansion(net)
    assert (plan.status, plan.objective, plan.built) == ("optimal", 3, ["p2"])


@pytest.mark.slow
def test_a_part_that_cannot_rest_is_still_used_where_it_pays():
    compressors = table("from_node to_node flow_min_kg_s", ("k", "c", "d", 1))
    net = base(60, "cd", [("a", "b", 1), ("a", "c", 0.5), ("d", "b", 0.5)], compressors=compressors)
    net.pipes["build_cost"] = [np.nan, 3, 1, 1]
    plan = pyogas.expansion(net)
    assert (plan.status, plan.objective, plan.built) == ("optimal", 2, ["p2", "p3"])


def supplies(*more):
    return table("node min_kg_s max_kg_s price", ("s", "a", 0, 30 if more and more[0][1] == "a" else 100, 1), *more)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("net", "node", "price"),
    [
        (base(30, "c", supplies=supplies(), regulators=table("from_node to_node", ("r", "b", "c"))), "c", 1),
        (base(30, "c", supplies=supplies(), compressors=table("from_node to_node", ("k", "b", "c"))), "c", 1),
        (
            base(
                30, "c", supplies=supplies(("t", "c", 0, 9, 3)), compressors=table("from_node to_node", ("k", "c", "b"))
            ),
            "c",
            3,
        ),
        (base(30, supplies=supplies(("t", "a", 0, 30, 3))), "b", 3),
    ],
)
def test_at_a_kink_the_price_is_that_of_a_further_kg_s(net, node, price):
    plan = pyogas.optimal_flow(net)
    assert (plan.status, plan.objective, plan.notes) == ("optimal", pytest.approx(30), [])
    assert plan.prices[node] == pytest.approx(price, rel=1e-4)


def test_prices_that_mean_little_get_a_note():
    plan = pyogas.optimal_flow(base(30, supplies=table("node flow_kg_s max_kg_s price", ("s", "a", 30, 99, 2))))
    assert "not be unique" in plan.notes[0]
    assert "both min_kg_s and max_kg_s" in plan.notes[1]


def test_a_fixed_flow_beyond_its_one_limit_is_infeasible():
    net = base(30)
    net.demands["max_kg_s"] = 20
    plan = pyogas.feasible_plan(net)
    assert plan.status == "infeasible"
    assert "'b'" in plan.notes[0]


@pytest.mark.slow
def test_a_candidate_out_of_service_is_named():
    net = base(60, pipes=[("a", "b", 1)] * 2)
    net.pipes = net.pipes.assign(build_cost=[np.nan, 3, 9], in_service=[True, False, True])
    plan = pyogas.expansion(net)
    assert plan.objective == 9
    assert "'p1'" in plan.notes[0]


def test_the_flow_of_a_supply_at_a_slack_cannot_make_a_block_infeasible():
    model = pyo.ConcreteModel()
    rows = table("node flow_kg_s min_kg_s max_kg_s", ("s", "a", 0, 5, 100))
    model.gas = pyogas.GasNetworkBlock(network=base(30, supplies=rows))
    pyo.assert_optimal_termination(pyo.SolverFactory("pyogas.ipopt").solve(model))
    assert model.gas.results().status == "ok"
