"""Configurations, stations that are not controllable, and the limits that are in the way."""

import numpy as np
import pandas as pd
import pytest
from networks import build, one_pipe, table

import pyogas
from pyogas.planning import scip

needs_scip = pytest.mark.skipif(not scip.installed(), reason="needs the planning extra")
each_solver = pytest.mark.parametrize("solver", ["highs", pytest.param("scip", marks=needs_scip)])


def options(*rows):
    return pd.DataFrame(rows, columns=["group", "option", "element", "state"])


def three_routes(demand):
    """At 40 bar they carry 10, 15 and 30 kg/s. Every valve is shut in the tables."""
    valves = table("from_node to_node open", *((f"v{n}", n, "b", False) for n in "xyz"))
    pipes = [("a", "x", 9), ("a", "y", 4), ("a", "z", 1)]
    net = build({"a": 50} | dict.fromkeys("xyzb"), pipes, {"b": demand}, valves=valves)
    net.nodes["p_min_bar"] = 40.0
    net.configurations = options(
        *(("g", "wide", *row) for row in (("vx", "shut"), ("vy", "shut"), ("vz", "open"))),
        *(("g", "narrow", *row) for row in (("vx", "open"), ("vy", "open"), ("vz", "shut"))),
    )
    return net


def boosted(**columns):
    """30 kg/s leave 40 bar before the compressor, and 50 are needed after it."""
    row = pd.DataFrame({"from_node": "b", "to_node": "c", "ratio_max": 1.5, **columns}, ["k"])
    net = build({"a": 50, "b": None, "c": None}, [("a", "b", 1)], {"c": 30}, compressors=row)
    net.nodes.loc["c", "p_min_bar"] = 50
    return net


@pytest.mark.slow_except_every(2)
@each_solver
def test_one_option_of_each_group_is_taken(solver):
    plan = pyogas.feasible_plan(three_routes(28), solver=solver)
    assert plan.options.to_dict() == {"g": "wide"}
    assert plan.changes.to_numpy().tolist() == [["valves", "vz", "open", False, True]]


@pytest.mark.slow
@each_solver
def test_the_options_bound_what_can_be_served(solver):
    net = three_routes(60)
    assert pyogas.load_shed(net, solver=solver).objective == pytest.approx(30, abs=1e-3)
    net.configurations = net.configurations.iloc[:0]
    assert pyogas.load_shed(net, solver=solver).objective == pytest.approx(55, abs=1e-3)


@needs_scip
def test_what_no_option_serves_is_infeasible():
    assert pyogas.feasible_plan(three_routes(31)).status == "infeasible"


@pytest.mark.slow
@each_solver
def test_an_option_may_shut_a_compressor(solver):
    """It would push gas round through the pipe beside it, beyond its flow limit."""
    net = build({"a": 50, "b": None}, [("a", "b", 1)], {"b": 30})
    net.compressors = table("from_node to_node ratio_min flow_max_kg_s", ("k", "a", "b", 1.2, 1.0))
    assert pyogas.feasible_plan(net, solver=solver).network is None
    net.configurations = options(("g", "run", "k", "active"), ("g", "rest", "k", "shut"))
    plan = pyogas.feasible_plan(net, solver=solver)
    assert plan.options["g"] == "rest" and plan.result.nodes.pressure_bar["b"] == pytest.approx(40)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (("g", "o", "vq", "open"), "'vq' is not in"),
        (("g", "o", "vx", "ajar"), "'ajar'"),
        (("g", "o", "vx", "bypass"), "only a station"),
        (("", "o", "vx", "open"), "is empty"),
    ],
)
def test_a_wrong_row_is_named(row, words):
    net = three_routes(5)
    net.configurations = options(row)
    with pytest.raises(pyogas.InputError, match=f"configurations.*{words}"):
        pyogas.feasible_plan(net)


def test_an_option_in_two_spellings_is_not_taken_for_two():
    net = three_routes(5)
    net.configurations.loc[1, "option"] = "Wide"
    with pytest.raises(pyogas.InputError, match=r"'Wide'.*'wide'"):
        pyogas.feasible_plan(net)


def test_a_damaged_table_is_not_passed_over(tmp_path):
    three_routes(5).write(tmp_path)
    path = tmp_path / "configurations.csv"
    path.write_bytes(path.read_bytes() + b"\0")
    with pytest.raises(pyogas.InputError, match="configurations"):
        pyogas.read(tmp_path)


@pytest.mark.slow
@each_solver
@pytest.mark.parametrize(
    ("low", "high"), [({"ratio": 1.2}, {"ratio": 1.3}), ({"outlet_pressure_bar": 48.0}, {"outlet_pressure_bar": 52.0})]
)
def test_a_station_that_is_not_controllable_keeps_its_set_point(solver, low, high):
    assert pyogas.feasible_plan(boosted(**low), solver=solver).status == "feasible"
    refused = pyogas.feasible_plan(boosted(**low, controllable=False), solver=solver)
    assert refused.status == ("infeasible" if solver == "scip" else "undecided")
    kept = pyogas.feasible_plan(boosted(**high, controllable=False), solver=solver)
    assert kept.changes.empty and kept.result.nodes.pressure_bar["c"] == pytest.approx(52)


@pytest.mark.slow
@each_solver
def test_it_acts_as_in_solve(solver):
    """The regulator is wide open below 45 bar, so 30 kg/s arrive at 40."""
    row = pd.DataFrame({"from_node": "b", "to_node": "c", "outlet_pressure_bar": 45.0, "controllable": False}, ["r"])
    net = build({"a": 50, "b": None, "c": None}, [("a", "b", 1)], {"c": 45}, regulators=row)
    net.nodes.loc["c", "p_min_bar"] = 40
    plan = pyogas.load_shed(net, solver=solver)
    assert plan.objective == pytest.approx(30, abs=1e-3) and plan.result.regulators.state["r"] == "open"
    assert plan.network.regulators.outlet_pressure_bar["r"] == 45


@pytest.mark.slow
@each_solver
def test_the_conflicts_name_the_limit_and_its_excess(solver):
    net = one_pipe(30)
    net.nodes.loc["b", "p_min_bar"] = 43
    plan = pyogas.feasible_plan(net, solver=solver)
    assert plan.conflicts.to_numpy().tolist() == [["nodes", "b", "p_min_bar", pytest.approx(40), 43, pytest.approx(3)]]
    assert "In the way" in repr(plan) and "'b'" in repr(plan)


@pytest.mark.slow
def test_giving_way_by_the_excess_gives_a_plan():
    net = boosted(ratio_max=1.1)
    conflicts = pyogas.feasible_plan(net).conflicts
    assert len(conflicts) and set(conflicts["kind"]) <= {"ratio_max", "p_min_bar"}
    for row in conflicts.itertuples():
        getattr(net, row.table).loc[row.id, row.kind] = row.value + 1e-4 * np.sign(row.value - row.limit)
    assert pyogas.feasible_plan(net).status == "feasible"


@pytest.mark.slow
def test_where_no_limit_can_give_a_flow_does():
    """The pipe cannot pass 50 kg/s, whatever its limits."""
    row = pyogas.feasible_plan(one_pipe(80)).conflicts.set_index("table").loc["demands"]
    assert (row["id"], row["kind"], row["limit"]) == ("b", "flow_kg_s", 80) and 30 <= row["excess"] < 31


def test_a_plan_has_no_conflicts():
    conflicts = pyogas.feasible_plan(one_pipe()).conflicts
    assert conflicts.empty and list(conflicts) == ["table", "id", "kind", "value", "limit", "excess"]


@pytest.mark.slow_except_every(2)
@needs_scip
@pytest.mark.parametrize(("p_min_bar", "status"), [(49.9, "infeasible"), (45, "feasible")])
def test_a_district_proves_only_what_holds_for_the_whole(p_min_bar, status):
    """A ladder with 40 valves. Its last pipe takes 1 bar from at most 50."""
    pipes = [(f"{side}{n}", f"{side}{n + 1}", 1e-3) for side in "lr" for n in range(39)] + [("r39", "end", 0.99)]
    valves = table("from_node to_node open", *((f"v{n}", f"l{n}", f"r{n}", False) for n in range(40)))
    nodes = dict.fromkeys([*(f"{side}{n}" for side in "lr" for n in range(40)), "end"]) | {"l0": 50}
    net = build(nodes, pipes, {"end": 10}, valves=valves)
    net.nodes["p_max_bar"], net.nodes.loc["end", "p_min_bar"] = 50.0, p_min_bar
    plan = pyogas.feasible_plan(net)
    assert plan.status == status and ("nodes round" in " ".join(plan.notes)) == (status == "infeasible")


@pytest.mark.slow
@each_solver
@pytest.mark.parametrize("direction", ["forward", "bypass"])
def test_a_bypass_that_an_option_asks_for_is_free_of_the_ratio_min(solver, direction):
    net = boosted(ratio=1.3, ratio_min=1.3, direction=direction)
    net.nodes.loc["c", ["p_min_bar", "p_max_bar"]] = 30, 45
    net.configurations = options(("g", "runs", "k", "active"), ("g", "rests", "k", "bypass"))
    plan = pyogas.feasible_plan(net, solver=solver)
    assert plan.options["g"] == "rests" and plan.result.nodes.pressure_bar["c"] == pytest.approx(40)
    assert "ratio_min" in set(plan.changes["column"])
    net.nodes.loc["c", "p_min_bar"] = 42  # The bypass gives 40 bar, and the machine at least 52.
    assert pyogas.feasible_plan(net, solver=solver).status == ("infeasible" if solver == "scip" else "undecided")


@pytest.mark.slow
def test_a_ratio_min_that_bars_a_bypass_is_named():
    net = boosted(ratio=1.0, ratio_min=1.1, direction="bypass", controllable=False)
    net.nodes["p_min_bar"] = 30.0
    assert pyogas.feasible_plan(net).conflicts["kind"].tolist() == ["ratio_min"]


@pytest.mark.slow
def test_no_gas_circles_through_the_bypass_of_a_station_with_losses():
    net = boosted(ratio=1.2, direction="bypass", outlet_loss_bar=0.5, ratio_min=1.1)
    net.nodes["p_min_bar"], net.valves = 30.0, table("from_node to_node open", ("v", "c", "b", False))
    net.configurations = options(("g", "o", "v", "open"), ("g", "o", "k", "open")).assign(direction=["backward", ""])
    assert abs(pyogas.feasible_plan(net).result.compressors.flow_kg_s["k"]) <= 30


def test_a_misspelt_column_is_not_passed_over():
    net = three_routes(5)
    net.configurations["directon"] = "forward"
    with pytest.raises(pyogas.InputError, match="did you mean 'direction'"):
        pyogas.feasible_plan(net)
