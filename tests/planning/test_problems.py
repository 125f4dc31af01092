import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from networks import build, one_pipe, planted, table
from pyomo.common.errors import ApplicationError

import pyogas
from pyogas.planning import scip

needs_scip = pytest.mark.skipif(not scip.installed(), reason="needs the planning extra")
PROBLEMS = [pyogas.feasible_plan, pyogas.optimal_flow, pyogas.load_shed, pyogas.expansion]


def limited(demand):
    """The pipe can carry 30 kg/s."""
    net = one_pipe(demand)
    net.nodes["p_min_bar"], net.nodes["p_max_bar"] = 40.0, 70.0
    return net


def market():
    """Gas costs 1 at a and 3 at b, where 45 kg/s are needed."""
    net = limited(45)
    net.supplies = table("node min_kg_s max_kg_s price", ("far", "a", 0, 99, 1), ("near", "b", 0, 99, 3))
    return net


def growing():
    """At 40 bar the candidates carry 10, 30 and 60 kg/s more."""
    net = build({"a": 50, "b": None}, [("a", "b", 1), ("a", "b", 9), ("b", "a", 1), ("a", "b", 0.25)], {"b": 65})
    net.nodes["p_min_bar"], net.pipes["build_cost"] = 40.0, [np.nan, 1, 2, 4]
    return net


@pytest.mark.slow
@needs_scip
def test_a_full_pipe_splits_the_price():
    plan = pyogas.optimal_flow(market())
    assert (plan.status, plan.objective, plan.bound) == ("optimal", pytest.approx(75), pytest.approx(75, rel=1e-4))
    assert plan.prices.to_dict() == pytest.approx({"a": 1, "b": 3})
    assert plan.network.supplies.flow_kg_s.tolist() == pytest.approx([30, 15])
    assert repr(plan).startswith("Plan: optimal\nObjective: 75 (bound 7")
    assert "Marginal price: 1 at 'a' to 3 at 'b'" in repr(plan)


@pytest.mark.slow
@needs_scip
def test_two_slacks_on_one_header_give_what_the_plan_says():
    net = market()
    net.nodes.loc["twin"] = net.nodes.loc["a"]
    net.valves = table("from_node to_node switchable", ("v", "a", "twin", False))
    net.supplies = table("node min_kg_s max_kg_s price", ("dear", "a", 0, 99, 2), ("cheap", "twin", 0, 20, 1))
    net.demands["flow_kg_s"] = 25.0
    plan = pyogas.optimal_flow(net)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(30))
    assert plan.result.nodes.injection_kg_s[["a", "twin"]].tolist() == pytest.approx([5, 20])


@pytest.mark.slow
def test_prices_with_compression_match_finite_differences():
    net = pyogas.example("mesh16")
    net.demands["flow_kg_s"] *= 1.1
    plan = pyogas.optimal_flow(net, solver="ipopt")
    assert plan.result.compressors.power_kw.sum() > 100
    for id_ in ("d3", "d15"):
        costs = []
        for step in (-0.01, 0.01):
            other = net.copy()
            other.demands.loc[id_, "flow_kg_s"] += step
            costs.append(pyogas.optimal_flow(other, solver="ipopt").objective)
        assert plan.prices[net.demands.node[id_]] == pytest.approx((costs[1] - costs[0]) / 0.02, rel=1e-5)


def test_a_local_optimum_is_only_feasible():
    plan = pyogas.optimal_flow(market(), solver="ipopt")
    assert (plan.status, plan.objective) == ("feasible", pytest.approx(75))
    assert plan.bound < 75


@needs_scip
def test_load_is_shed_by_priority():
    net = limited(0)
    rows = ("homes", "b", 20, 0, 20, 5), ("works", "b", 20, 0, 20, 1), ("firm", "b", 4, None, None, 9)
    net.demands = table("node flow_kg_s min_kg_s max_kg_s priority", *rows)
    plan = pyogas.load_shed(net)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(106))
    assert plan.network.demands.flow_kg_s.tolist() == pytest.approx([20, 6, 4])
    assert plan.bound >= plan.objective


def test_without_ranges_every_demand_may_be_shed():
    net = build({"a": None, "b": None, "c": None}, [("a", "b", 1)], {"b": 60, "c": 1})
    net.supplies, net.nodes["p_min_bar"], net.nodes["p_max_bar"] = table("node flow_kg_s", ("s", "a", 61)), 40.0, 50.0
    plan = pyogas.load_shed(net)
    assert plan.network.demands.flow_kg_s.tolist() == pytest.approx([30, 0], abs=1e-6)
    assert plan.result.nodes.pressure_bar.tolist() == pytest.approx([50, 40, 45])
    assert "min_kg_s" not in net.demands


def test_a_ratio_that_does_not_matter_stays_at_one():
    plan = pyogas.load_shed(pyogas.example("kite"))
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(30))
    assert plan.network.compressors.ratio["c1"] == pytest.approx(1, abs=1e-3)


@pytest.mark.slow
@needs_scip
def test_expansion_builds_the_cheapest_set():
    net = growing()
    plan = pyogas.expansion(net)
    assert (plan.status, plan.objective, plan.built, plan.gap) == (
        "optimal",
        3,
        ["p1", "p2"],
        pytest.approx(0, abs=1e-4),
    )
    assert plan.network.pipes.build_cost.dropna().to_dict() == {"p3": 4}
    pd.testing.assert_frame_equal(net.pipes, growing().pipes)
    assert pyogas.feasible_plan(net).status == "infeasible"
    net.demands.loc["b", "flow_kg_s"] = 131
    assert pyogas.expansion(net).status == "infeasible"


@pytest.mark.slow
@needs_scip
def test_a_design_that_only_the_relaxation_allows_is_not_returned():
    """The pipe leaves too much pressure at b. The relaxation simply loses it, but in truth that takes the regulator."""
    net = build({"a": 50, "m": None, "b": None}, [("m", "b", 1)], {"b": 14})
    net.nodes["p_min_bar"], net.nodes["p_max_bar"] = 10.0, [60, 60, 45]
    net.valves = table("from_node to_node", ("v", "a", "m"))
    net.regulators = table("from_node to_node build_cost", ("r", "a", "m", 7))
    plan = pyogas.expansion(net)
    assert (plan.status, plan.objective, plan.built) == ("optimal", 7, ["r"])
    assert not plan.network.valves.open["v"]
    assert pyogas.feasible_plan(net).status == "infeasible"


@pytest.mark.slow
@needs_scip
def test_a_closed_valve_is_opened_unless_it_is_out_of_service():
    net = build({"a": 50, "b": None}, demands={"b": 5}, valves=table("from_node to_node open", ("v", "a", "b", False)))
    assert pyogas.feasible_plan(net).network.valves.open["v"]
    assert pyogas.feasible_plan(net, solver="ipopt").status == "undecided"
    net.valves["in_service"] = False
    assert pyogas.feasible_plan(net).status == "infeasible"


@pytest.mark.slow
@needs_scip
@pytest.mark.parametrize(("direction", "status"), [("both", "feasible"), ("bypass", "infeasible")])
def test_a_compressor_is_turned_round_if_it_may_be(direction, status):
    compressors = table("from_node to_node direction ratio_max", ("c", "b", "a", direction, 2))
    net = build({"a": 50, "b": None}, demands={"b": 5}, compressors=compressors)
    net.nodes["p_min_bar"] = [0, 62.5]
    plan = pyogas.feasible_plan(net)
    assert plan.status == status
    if plan.network:
        assert plan.network.compressors.loc["c", ["direction", "ratio"]].tolist() == ["both", pytest.approx(0.8)]


def test_parallel_compressors_may_take_unequal_shares():
    compressors = table("from_node to_node flow_max_kg_s", ("small", "a", "b", 2), ("large", "a", "b", 8.5))
    net = build({"a": 50, "b": None}, demands={"b": 10}, compressors=compressors)
    net.nodes["p_min_bar"] = [0, 60.0]
    result = pyogas.solve(pyogas.feasible_plan(net).network)
    assert result.status == "ok"
    assert result.compressors.flow_kg_s["small"] <= 2


@pytest.mark.slow
@needs_scip
@pytest.mark.parametrize("seed", range(6))
def test_no_bound_excludes_a_known_plan(seed):
    net = planted(seed, size=7, loops=2, compressors=0, decades=1)[0]
    net.demands["flow_kg_s"] *= 0.3
    net.gas = pyogas.Gas(eos=["ideal", "papay", "aga"][seed % 3])
    net.nodes["height_m"] = np.arange(7) * 50.0 * (seed % 2)
    pressure = pyogas.solve(net).nodes.pressure_bar
    net.nodes["p_min_bar"], net.nodes["p_max_bar"] = pressure - 0.5, pressure + 0.5
    net.pipes["build_cost"] = np.where(np.arange(8) % 2, 1.0, np.nan)
    plan = pyogas.expansion(net)
    assert plan.status == "optimal"
    assert plan.objective <= 4


@pytest.mark.slow_except_every(2)
@pytest.mark.parametrize("solver", ["ipopt", None])
def test_what_cannot_balance_is_explained(solver):
    net = limited(20)
    net.supplies = table("node flow_kg_s", ("s", "a", 12))
    plan = pyogas.feasible_plan(net, solver=solver)
    assert plan.status == "infeasible"
    assert "at least 20 kg/s, but the supplies give at most 12" in repr(plan)


def test_a_fixed_pressure_outside_its_limits_is_explained():
    net = limited(20)
    net.nodes["p_max_bar"] = 45.0
    assert "'a' is fixed at 50 bar" in pyogas.feasible_plan(net).notes[0]


def test_a_local_failure_proves_nothing():
    plan = pyogas.feasible_plan(limited(31), solver="ipopt")
    assert (plan.status, plan.network) == ("undecided", None)


@pytest.mark.slow
@needs_scip
def test_the_time_limit_leaves_the_best_plan_and_its_gap(monkeypatch):
    """A fake clock stands still until SCIP starts, and then jumps to the limit. So IPOPT's plan is always found."""
    clock_s = [0.0]
    resume = scip.Tree._resume

    def resume_until_time_limit(tree, seconds):
        clock_s[0] += seconds
        return resume(tree, 0.1)

    monkeypatch.setattr("pyogas.planning.clock.monotonic", lambda: clock_s[0])
    monkeypatch.setattr(scip.Tree, "_resume", resume_until_time_limit)
    plan = pyogas.optimal_flow(pyogas.example("transmission"), time_limit=1e4)
    assert (plan.status, plan.result.status) == ("feasible", "ok")
    assert plan.gap == pytest.approx(1 - plan.bound / plan.objective)
    assert "time limit" in " ".join(plan.notes)
    assert pyogas.optimal_flow(market(), time_limit=0).status == "undecided"


@pytest.mark.slow
@needs_scip
@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_stops_a_search_that_has_no_time_limit():
    code = """if True:
        import signal, pyogas
        from pyogas.planning.scip import Tree
        signal.signal(signal.SIGINT, signal.default_int_handler)
        points = Tree.points
        Tree.points = lambda *arguments: print(flush=True) or points(*arguments)
        pyogas.optimal_flow(pyogas.example("transmission"), time_limit=None)
    """
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        try:
            child.stdout.readline()
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in child.communicate()[1]
        finally:
            child.kill()


@pytest.mark.slow
def test_without_scip_there_is_a_way_on(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    plan = pyogas.optimal_flow(market())
    assert plan.status == "feasible"
    assert 'pip install ".[planning]"' in plan.notes[0]
    with pytest.raises(ApplicationError, match=r"\[planning\].*solver='highs'"):
        pyogas.load_shed(market(), solver="scip")
    for solver in (None, "ipopt"):
        plan = pyogas.expansion(growing(), solver=solver)
        assert (plan.status, plan.built) == ("feasible", ["p1", "p2"])


@pytest.mark.parametrize("problem", PROBLEMS)
def test_crossed_limits_are_an_error(problem):
    net = market()
    net.nodes.loc["b", "p_min_bar"] = 80
    with pytest.raises(pyogas.InputError, match=r"'b'.*crossed"):
        problem(net)


@pytest.mark.parametrize(
    ("problem", "net", "keywords", "message"),
    [
        (pyogas.optimal_flow, one_pipe(), {}, "needs prices"),
        (pyogas.expansion, one_pipe(), {}, "needs candidates"),
        (pyogas.load_shed, one_pipe(0), {}, "needs a demand"),
        (pyogas.feasible_plan, build({"a": None}), {}, "nothing feeds"),
        (pyogas.feasible_plan, pyogas.Network(), {}, "no nodes"),
        (pyogas.feasible_plan, "kite", {}, "expected a Network"),
        (pyogas.feasible_plan, one_pipe(), {"solver": "gurobi"}, "use 'ipopt'"),
        (pyogas.feasible_plan, one_pipe(), {"time_limit": -1}, "number of seconds"),
    ],
)
def test_bad_input_is_named(problem, net, keywords, message):
    with pytest.raises(pyogas.InputError, match=message):
        problem(net, **keywords)


def test_an_objective_with_no_limit_is_an_error():
    net = build({"a": 50}, demands={"a": 1})
    net.demands = net.demands.assign(min_kg_s=0.0, max_kg_s=np.inf, price=2.0)
    with pytest.raises(pyogas.InputError, match="no limit"):
        pyogas.optimal_flow(net)
