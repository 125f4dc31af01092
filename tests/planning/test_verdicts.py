"""No verdict of a plan may contradict `solve`. Each network here has a plan that a careless model would rule out."""

import os

import numpy as np
import planted_plans
import pyomo.environ as pyo
import pytest
from networks import build, one_pipe, table

import pyogas
from pyogas.planning import local, scip, search

pyscipopt = pytest.importorskip("pyscipopt")
ENDS = "from_node to_node"


@pytest.fixture(params=["with IPOPT", "SCIP's verdict alone"])
def _searched(request, monkeypatch):
    """A plan that is found first would hide a model that excludes it."""
    if request.param != "with IPOPT":
        monkeypatch.setattr(search, "look_nearby", lambda *_: None)


searched = pytest.mark.usefixtures("_searched")


def fed(more="", pipes=(), **tables):
    """10 kg/s go from 50 bar at a to b."""
    return build({"a": 50, "b": None} | dict.fromkeys(more), [("a", "b", 1), *pipes], {"b": 10}, **tables)


def idle_well(least_kg_s=0):
    """The well at d gives at most 5 kg/s, and its compressor needs 20."""
    return fed(
        "cd",
        valves=table(f"{ENDS} open", ("v", "c", "b", False)),
        compressors=table(f"{ENDS} flow_min_kg_s", ("k", "d", "c", 20)),
        supplies=table("node flow_kg_s min_kg_s max_kg_s", ("well", "d", 0, least_kg_s, 5)),
    )


def assert_optimal(plan, objective):
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(objective, abs=1e-6))
    assert not [note for note in plan.notes if "SCIP" in note]


@pytest.mark.slow
@searched
def test_a_compressor_that_can_be_cut_off_costs_nothing():
    net = fed(
        "cd",
        valves=table(ENDS, ("v", "a", "c")),
        compressors=table(f"{ENDS} ratio_min flow_min_kg_s power_price", ("k", "c", "d", 1.2, 5, 1)),
        regulators=table(ENDS, ("r", "d", "b")),
    )
    assert_optimal(pyogas.optimal_flow(net), 0)


@pytest.mark.slow
@searched
@pytest.mark.parametrize("least_kg_s", [0, -3])
@pytest.mark.parametrize("island", [False, True])
def test_a_well_may_be_shut_in(least_kg_s, island):
    net = idle_well(least_kg_s)
    net.valves["in_service"] = not island
    assert pyogas.feasible_plan(net).status == "feasible"
    net.supplies["max_kg_s"], net.supplies["price"] = 30.0, 2.0
    assert_optimal(pyogas.optimal_flow(net), 0)


def test_a_well_that_must_flow_may_not():
    assert pyogas.feasible_plan(idle_well(1)).status == "infeasible"


@pytest.mark.slow
def test_ipopt_alone_can_shut_a_well_in():
    net = idle_well()
    net.supplies["flow_kg_s"] = 4.0
    assert pyogas.feasible_plan(net, solver="ipopt").network.supplies.flow_kg_s["well"] == 0


@pytest.mark.parametrize("discrete", [False, True])
def test_the_relaxation_in_a_model_of_ones_own_holds_an_empty_part(discrete):
    m = pyo.ConcreteModel()
    m.gas = pyogas.GasNetworkBlock(network=idle_well(), formulation=pyogas.ConicRelaxation(), discrete=discrete)
    m.gas.exact.activate()
    m.gas.supply.unfix()
    m.most = pyo.Objective(expr=m.gas.supply["well"], sense=pyo.maximize)
    pyo.assert_optimal_termination(pyo.SolverFactory("scip_direct").solve(m))
    result = m.gas.results()
    assert (m.most(), result.status) == (pytest.approx(0, abs=1e-6), "ok")
    assert result.nodes.pressure_bar.tolist() == pytest.approx([50, 2400**0.5, np.nan, np.nan], nan_ok=True)


@pytest.mark.slow
@searched
def test_an_empty_part_need_not_be_able_to_rest():
    """With gas in it, the slope and the short pipe would drive more round the loop than the pipe allows."""
    valves = [("in", "b", "c", False, True), ("short", "d", "c", True, False), ("twin", "a", "b", False, True)]
    net = fed("cd", [("c", "d", 0.01)], valves=table(f"{ENDS} open switchable", *valves))
    net.nodes["height_m"], net.nodes["p_min_bar"] = [0, 0, 0, 300.0], [np.nan, 30, np.nan, 30]
    net.pipes["resistance"], net.pipes["flow_min_kg_s"] = [30, 0.01], [np.nan, -20]
    assert pyogas.feasible_plan(net).network.valves.open.tolist() == [False, True, True]


@pytest.mark.slow_except_every(5)
@searched
@pytest.mark.parametrize("limit", [{"ratio_min": 1.1}, {"flow_max_kg_s": -1.0}, {"inlet_p_min_bar": 60.0}], ids=str)
def test_a_regulator_that_cannot_work_is_shut(limit, capfd):
    net = fed(regulators=table(ENDS, ("r", "a", "b")).assign(**limit))
    assert not pyogas.feasible_plan(net).network.regulators.in_service["r"]
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
@searched
def test_a_compressor_that_the_tables_stop_may_stay_stopped():
    """No ratio gives c its 80 bar, but with no flow set it has no gas. The valve must open, too."""
    net = fed(
        "c",
        compressors=table(f"{ENDS} flow_kg_s ratio_max", ("k", "a", "c", 0, 1.2)),
        valves=table(f"{ENDS} open", ("v", "a", "b", False)),
    )
    net.nodes["p_min_bar"] = [0, 49.5, 80]
    assert pyogas.feasible_plan(net).network.compressors.flow_kg_s["k"] == 0
    net.compressors["flow_kg_s"] = np.nan
    assert pyogas.feasible_plan(net).status == "infeasible"


def lone_node():
    net = fed("c", supplies=table("node flow_kg_s", ("s", "c", 0)))
    net.nodes["p_min_bar"] = [np.nan, np.nan, 60]
    return net


def test_a_pressure_in_no_constraint_keeps_its_bounds():
    m = pyo.ConcreteModel()
    m.gas = pyogas.GasNetworkBlock(network=lone_node())
    m.gas.initialize()
    pyo.assert_optimal_termination(pyo.SolverFactory("pyogas.ipopt").solve(m))
    assert (m.gas.results().status, m.gas.pressure["c"]()) == ("ok", pytest.approx(60))
    assert pyogas.feasible_plan(lone_node()).status == "feasible"


@pytest.mark.slow_except_every(3)
@searched
@pytest.mark.parametrize(("beyond_bar", "cost"), [(5e-7, 0), (2e-5, 7)])
def test_a_limit_is_met_as_closely_as_solve_asks(beyond_bar, cost):
    net = build({"a": 50, "b": None}, [("a", "b", 1)] * 2, {"b": 30})
    net.nodes["p_min_bar"], net.pipes["build_cost"] = 40 + beyond_bar, [np.nan, 7]
    assert (pyogas.solve(net).status == "ok") == (cost == 0)
    assert_optimal(pyogas.expansion(net), cost)


@pytest.mark.slow_except_every(3)
@searched
@pytest.mark.parametrize(("short_kg_s", "status"), [(5e-7, "feasible"), (-5e-7, "feasible"), (5e-6, "infeasible")])
def test_flows_need_to_balance_only_to_rounding(short_kg_s, status):
    net = build(
        {"a": 1.05, "b": None},
        demands={"b": 0.002},
        valves=table(f"{ENDS} open", ("v", "a", "b", False)),
        supplies=table("node flow_kg_s", ("s", "a", 0.002 - short_kg_s)),
    )
    plan = pyogas.feasible_plan(net)
    assert plan.status == status
    if plan.network:
        assert plan.network.demands.equals(net.demands) and plan.network.supplies.equals(net.supplies)


@pytest.mark.slow
@searched
def test_a_real_gas_at_low_pressure_builds_only_what_it_needs():
    net = pyogas.Network(
        nodes=table("pressure_bar p_max_bar", ("a", 1.03, 1.033891), ("b", None, 1.0472824), ("c", None, 1.0311299)),
        pipes=table(
            f"{ENDS} diameter_mm length_km friction_factor build_cost", ("p", "c", "a", 75, 6.123e-4, 0.012, 11)
        ),
        compressors=table(f"{ENDS} direction power_max_kw build_cost", ("spur", "a", "b", "bypass", 0.014945804, 1)),
        demands=table("node flow_kg_s", ("d", "c", 0.01631)),
        gas=pyogas.Gas(eos="papay"),
    )
    assert_optimal(pyogas.expansion(net), 11)


@pytest.mark.slow
@searched
def test_a_real_gas_at_low_pressure_has_its_plan():
    """With the valve shut both compressors can idle."""
    net = pyogas.Network(
        nodes=table("pressure_bar", ("a", 1.03), ("b", None), ("c", None), ("d", None)),
        pipes=table(
            f"{ENDS} diameter_mm length_km roughness_mm p_max_bar", ("p", "c", "a", 121, 0.01347, 0.05, 1.0351359)
        ),
        compressors=table(
            f"{ENDS} ratio flow_min_kg_s resistance power_price",
            ("k", "c", "d", 1.012, 0.017597221, 0, 1),
            ("l", "a", "b", 1.0, None, 0.1509, 0.01),
        ),
        valves=table(f"{ENDS} flow_max_kg_s", ("v", "d", "b", -0.0038446358)),
        demands=table(
            "node flow_kg_s min_kg_s max_kg_s", ("e", "b", 0.01571, 0, 0.07299), ("f", "d", 0.01763, None, None)
        ),
        gas=pyogas.Gas(eos="papay"),
    )
    assert_optimal(pyogas.optimal_flow(net), 0)


def hydrogen_with_a_free_level():
    """The cheapest plan takes the least at n1 that still leaves it below its limit. IPOPT finds 5.3337 for that."""
    demands = [("d", "n1", 0.4515, 0.22480901, 3.097), ("e", "n1", 0.06604, 0, 0.4496), ("f", "n1", 0.8332, None, None)]
    return pyogas.Network(
        nodes=table(
            "p_min_bar p_max_bar", ("n0", 7.9986053, 8.0015516), ("n1", None, 7.9151077), ("n2", 7.4359151, None)
        ),
        pipes=table(f"{ENDS} resistance", ("p1", "n2", "n1", 0.7897), ("p2", "n0", "n1", 0.7437)),
        supplies=table("node flow_kg_s min_kg_s max_kg_s price", ("s", "n0", 1.35074, 0.81865067, 1.867, 4)),
        demands=table("node flow_kg_s min_kg_s max_kg_s", *demands),
        gas=pyogas.Gas(eos="linear", z_slope_per_bar=0.00061, molar_mass_kg_kmol=2.016),
    )


# The flow that takes the least pressure at n0 to the most at n1, with z at their mean, at 4 for a kg/s.
HYDROGEN_COST = pytest.approx(4 * ((7.9986053**2 - 7.9151077**2) / (0.7437 * (1 + 0.00061 * 7.957))) ** 0.5, rel=1e-5)


@pytest.mark.slow
@searched
def test_a_free_level_with_a_real_gas_is_optimal():
    plan = pyogas.optimal_flow(hydrogen_with_a_free_level())
    assert (plan.status, plan.objective) == ("optimal", HYDROGEN_COST)


@pytest.mark.slow
def test_when_scip_fails_the_best_plan_stays_and_nothing_is_printed(monkeypatch, capfd):
    class Failing(pyscipopt.Model):
        def optimizeNogil(self):
            os.write(2, b"[solve.c:4216] ERROR: unresolved numerical troubles\n")
            raise Exception("SCIP: error in LP solver!")

    monkeypatch.setattr(pyscipopt, "Model", Failing)
    plan = pyogas.optimal_flow(hydrogen_with_a_free_level())
    assert (plan.status, plan.objective) == ("feasible", HYDROGEN_COST)
    assert [note for note in plan.notes if "SCIP" in note] == [
        "SCIP failed, and the search went on without that run: SCIP: error in LP solver!"
    ]
    net = one_pipe(31)
    net.nodes["p_min_bar"] = [0, 40.0]
    net.pipes.loc["twin"] = ["a", "b", 1e4]
    assert pyogas.feasible_plan(net).status == "undecided"
    assert capfd.readouterr() == ("", "")


def test_when_ipopt_fails_the_tables_are_still_a_plan(monkeypatch):
    def fail(*_):
        raise RuntimeError("no memory")

    monkeypatch.setattr(local, "SolverFactory", fail)
    net = fed(supplies=table("node min_kg_s max_kg_s price", ("s", "a", 0, 4, 2), ("t", "a", 0, 99, 3)))
    plan = pyogas.optimal_flow(net, solver="ipopt")
    assert (plan.status, plan.network.supplies.flow_kg_s.tolist()) == ("feasible", pytest.approx([4, 6]))
    assert "IPOPT failed, and the search went on without that run: no memory" in plan.notes


@pytest.mark.slow
@pytest.mark.parametrize("claim", [25.0, np.inf])
def test_a_plan_overrules_a_bound(monkeypatch, claim):
    def points(tree, clock):
        tree.bound, tree.status = claim, "optimal"
        return iter(())

    monkeypatch.setattr(scip.Tree, "points", points)
    plan = pyogas.optimal_flow(fed(supplies=table("node min_kg_s max_kg_s price", ("s", "a", 0, 99, 2))))
    assert (plan.status, plan.objective, plan.bound) == ("feasible", pytest.approx(20), 0)
    assert any("beat SCIP's bound" in note for note in plan.notes)


@pytest.mark.slow
@pytest.mark.parametrize("wrong_with_probing", [True, False])
def test_one_false_verdict_of_scip_does_not_stand(monkeypatch, wrong_with_probing):
    """The two opinions differ in their probing. One of them calls everything infeasible."""
    points = scip.Tree.points

    def sometimes_wrong(tree, clock):
        if (tree._scip.getParam("propagating/probing/maxprerounds") != 0) != wrong_with_probing:
            return points(tree, clock)
        tree.bound, tree.status = -np.inf if tree._quick else tree._cutoff, "infeasible"
        return iter(())

    monkeypatch.setattr(scip.Tree, "points", sometimes_wrong)
    net = build({"a": 50, "b": None}, [("a", "b", 1)] * 4, {"b": 65})
    net.nodes["p_min_bar"], net.pipes["build_cost"] = 40.0, [np.nan, 1, 2, 4]  # Each pipe carries 30 kg/s.
    assert_optimal(pyogas.expansion(net), 3)
    net = build({"a": 50, "b": None}, demands={"b": 5}, valves=table(f"{ENDS} open", ("v", "a", "b", False)))
    assert pyogas.feasible_plan(net).status == "feasible"


def twin_pipes(costs):
    """One pipe carries 30 kg/s down to the limit, so 35 need a second."""
    net = build({"a": 50, "b": None}, [("a", "b", 1)] * (1 + len(costs)), {"b": 35})
    net.nodes["p_min_bar"], net.pipes["build_cost"] = 40.0, [np.nan, *costs]
    return net


@pytest.mark.slow
@pytest.mark.parametrize("huge", [1e5, 1e10, 1e20, 1e300])
def test_a_placeholder_is_no_limit(huge, capfd):
    net = twin_pipes([5, 3])
    net.nodes["p_max_bar"], net.nodes.loc["c", "p_max_bar"] = huge, 45
    net.valves = table(f"{ENDS} open", ("v", "a", "c", False))
    for edges in (net.pipes, net.valves):
        edges["flow_min_kg_s"], edges["flow_max_kg_s"] = -huge, huge
    net.supplies = table("node min_kg_s max_kg_s", ("s", "a", -huge, huge))
    assert_optimal(pyogas.expansion(net), 3)
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
def test_a_model_that_scip_refuses_becomes_a_note(monkeypatch, capfd):
    monkeypatch.setattr(scip, "_write", lambda model, _: model.addCons(1e21 * model.addVar() + model.addVar() <= 1))
    plan = pyogas.expansion(twin_pipes([5, 3]))
    assert (plan.status, plan.bound) == ("feasible", 0) and "SCIP: error in input data!" in plan.notes[-1]
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
@searched
@pytest.mark.parametrize("most_kg_s", [1e12, np.inf])
def test_no_bound_comes_from_the_end_of_scips_numbers(most_kg_s):
    """With no `ratio_max` any demand can be served, but the squared pressure passes 1e20."""
    net = build({"a": 50, "b": None, "c": None}, [("b", "c", 1)], {"c": 10}, compressors=table(ENDS, ("k", "a", "b")))
    net.demands["min_kg_s"], net.demands["max_kg_s"] = 0, most_kg_s
    plan = pyogas.load_shed(net, time_limit=5)
    assert plan.bound == most_kg_s and (plan.status != "optimal" or plan.objective == most_kg_s)


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-12, 1e-5, 1e20])
def test_the_unit_of_money_changes_no_plan(unit):
    plan = pyogas.expansion(twin_pipes([5 * unit, 3 * unit]))
    assert (plan.status, plan.built, plan.gap) == ("optimal", ["p2"], pytest.approx(0, abs=1e-4))
    net = twin_pipes([])
    net.demands["min_kg_s"], net.demands["max_kg_s"], net.demands["price"] = 0, 99, unit
    plan = pyogas.optimal_flow(net)
    assert (plan.status, plan.objective / unit) == ("optimal", pytest.approx(-30, rel=1e-4))


@pytest.mark.slow_except_every(2)
@searched
def test_no_gas_is_sent_round_a_station_for_nothing():
    net = build({"a": 50, "b": None}, demands={"b": 2}, regulators=table(f"{ENDS} flow_min_kg_s", ("r", "a", "b", 1.5)))
    net.valves = table(f"{ENDS} switchable flow_max_kg_s", ("v", "a", "b", False, 0.5))
    assert 1.5 - 2e-6 <= pyogas.feasible_plan(net).result.regulators.flow_kg_s["r"] <= 2 + 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed",
    [
        *range(24),
        31,
        1615,
        *range(100_000, 100_012),
        100_038,
        100_147,
        100_318,
        *range(200_000, 200_012),
        200_022,
        200_121,
        200_134,
    ],
)
def test_no_verdict_contradicts_a_planted_plan(seed):
    assert planted_plans.judge(seed, time_limit=3)[1] == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 124))
def test_nor_does_scips_verdict_alone(seed, monkeypatch):
    monkeypatch.setattr(search, "look_nearby", lambda *_: None)
    assert planted_plans.judge(seed, time_limit=3)[1] == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(200, 208), *range(100_200, 100_208), *range(200_200, 200_208)])
def test_nor_does_the_search_by_highs(seed):
    assert planted_plans.judge(seed, time_limit=3, solver="highs")[1] == []
