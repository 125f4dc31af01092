"""A regulator goes above its set point only where an upper limit guards its zone."""

import numpy as np
import pytest
from networks import build, table

import pyogas
from pyogas.planning import scip

pytestmark = pytest.mark.skipif(not scip.installed(), reason="needs the planning extra")
ENDS = "from_node to_node"


def town(direction="forward"):
    """From its set point of 1.05 bar the pipe leaves 1.0012 at the end, which needs 1.02. With the candidate, 1.038."""
    net = build(
        {"main": 3} | dict.fromkeys(["gate", "end", "spur"]),
        [("gate", "end", 10), ("gate", "end", 10)],
        {"end": 0.1},
        regulators=table(f"{ENDS} outlet_pressure_bar direction", ("g", "main", "gate", 1.05, direction)),
    )
    net.nodes["p_min_bar"], net.nodes["p_max_bar"] = [np.nan, np.nan, 1.02, np.nan], [4, *[np.nan] * 3]
    net.pipes["build_cost"] = [np.nan, 60_000]
    return net


def outcome(plan):
    return plan.objective, bool(plan.result.nodes.pressure_bar["gate"] > 1.05 + 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("solver", [None, "ipopt"])
@pytest.mark.parametrize("direction", ["forward", "bypass"])
def test_a_town_with_no_upper_limit_gets_a_pipe_and_not_more_pressure(direction, solver):
    assert outcome(pyogas.expansion(town(direction), solver=solver)) == (60_000, False)


@pytest.mark.slow
def test_the_other_problems_keep_the_set_point_too():
    assert pyogas.feasible_plan(town()).status == "infeasible"
    plan = pyogas.load_shed(town())
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(((1.05**2 - 1.02**2) / 10) ** 0.5, rel=1e-4))


@pytest.mark.slow_except_every(5)
@pytest.mark.parametrize(
    ("name", "id_", "column"),
    [
        ("nodes", "gate", "p_max_bar"),
        ("nodes", "end", "p_max_bar"),
        ("pipes", "p0", "p_max_bar"),
        ("regulators", "g", "outlet_p_max_bar"),
    ],
)
@pytest.mark.parametrize("direction", ["forward", "bypass"])
def test_an_upper_limit_lets_it_rise_that_far(name, id_, column, direction):
    net = town(direction)
    getattr(net, name).loc[id_, column] = 1.1
    plan = pyogas.expansion(net)
    assert outcome(plan) == (0, True)
    assert plan.result.nodes.pressure_bar["end"] <= 1.1 + 1e-6


@pytest.mark.slow
def test_a_limit_that_does_not_apply_guards_nothing():
    net = town()
    net.pipes.loc["p1", "p_max_bar"] = 1.1  # It is only a candidate.
    assert outcome(pyogas.expansion(net)) == (60_000, False)

    net = town()
    net.nodes.loc["end", "p_max_bar"] = 1e20  # It stands for no limit.
    assert outcome(pyogas.expansion(net)) == (60_000, False)

    net = town()
    net.pipes.loc["p2", ["from_node", "to_node", "resistance", "p_max_bar", "build_cost"]] = "end", "spur", 1, 16, 99
    assert outcome(pyogas.expansion(net)) == (60_000, False)  # A strong new spur does not make the old pipes stronger.

    net = town()
    net.nodes.loc["spur", "p_max_bar"] = 1.01  # Behind a further regulator.
    net.regulators.loc["h", ["from_node", "to_node"]] = "end", "spur"
    assert outcome(pyogas.expansion(net)) == (60_000, False)


@pytest.mark.slow
@pytest.mark.parametrize("open_", [False, True])
@pytest.mark.parametrize("p_max_bar", [1.01, 1.1, 16])
def test_a_limit_behind_a_valve_guards_only_if_that_was_open_and_stays_so(open_, p_max_bar):
    expected = (0, True) if open_ and p_max_bar > 1.05 else (60_000, False)
    net = town()
    net.valves = table(f"{ENDS} open", ("v", "end", "spur", open_))
    net.nodes.loc["spur", "p_max_bar"] = p_max_bar
    plan = pyogas.expansion(net)
    assert (plan.status, outcome(plan)) == ("optimal", expected)
    if open_ or p_max_bar < 1.05:  # Otherwise either position will do.
        assert plan.network.valves.open["v"] == (p_max_bar > 1.05)


@pytest.mark.slow
@pytest.mark.parametrize("p_max_bar", [np.nan, 4])
def test_a_bypass_valve_does_not_lend_the_town_a_limit_from_upstream(p_max_bar):
    net = town()
    net.valves, net.nodes.loc["main", "p_max_bar"] = table(f"{ENDS} open", ("v", "main", "gate", False)), p_max_bar
    plan = pyogas.feasible_plan(net)
    assert (plan.status, plan.network.regulators.in_service["g"]) == ("feasible", False)
    assert plan.notes[0].startswith("Regulator 'g' is shut, and its outlet is 1.95 bar above")


@pytest.mark.slow
def test_a_zone_that_is_fed_past_its_regulator_gets_a_note():
    net = town()
    net.regulators.loc["spare", ["from_node", "to_node"]] = "main", "gate"
    plan = pyogas.expansion(net)
    assert (plan.objective, plan.network.regulators.outlet_pressure_bar["g"]) == (0, 1.05)
    assert plan.notes[0].startswith("Regulator 'g' is shut, and its outlet is")
