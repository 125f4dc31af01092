"""PiecewiseLinear and LinearRelaxation, against hand values and the exact forms."""

import pickle

import lines
import numpy as np
import planted_linear
import pyomo.environ as pyo
import pytest
from networks import build, one_pipe, table

import pyogas
from pyogas.blocks.formulations.linear import curves

FORMS = [pyogas.PiecewiseLinear(0.1), pyogas.LinearRelaxation()]
each_form = pytest.mark.parametrize("form", FORMS, ids=repr)


def limited(net, low=30.0, high=80.0):
    net.nodes["p_min_bar"], net.nodes["p_max_bar"] = low, high
    return net


def model(net, form, **keywords):
    m = pyo.ConcreteModel()
    m.gas = pyogas.GasNetworkBlock(network=net, formulation=form, **keywords)
    return m


def best(m, aim, sense=pyo.maximize, solver="highs"):
    m.del_component("aim")
    m.aim = pyo.Objective(expr=aim, sense=sense)
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(m))
    return m.aim()


def boosted(**columns):
    """50 bar, a pipe, a compressor and a second pipe. Each pipe has a resistance of 1."""
    compressors = table("from_node to_node ratio", ("k", "b", "c", 1.25)).assign(**{"ratio_max": 1.5, **columns})
    return limited(
        build({"a": 50} | dict.fromkeys("bcd"), [("a", "b", 1), ("c", "d", 1)], {"d": 30}, compressors=compressors)
    )


@pytest.mark.parametrize("function", [np.square, np.abs, lambda x: x * abs(x), lambda x: np.sqrt(abs(x)) * (x > 0)])
@pytest.mark.parametrize("seed", range(20))
def test_the_lines_enclose_a_curve_that_turns_just_before_an_end(function, seed):
    rng = np.random.default_rng(seed)
    low, high = np.sort(rng.choice([-1, 1]) * np.array([-(10 ** rng.uniform(-5, 1)), 10 ** rng.uniform(0, 2)]))
    if function(np.array(-1.0)) == 0:  # A root has only its own side.
        low = 0.0
    y = function(x := np.append(np.linspace(low, high, 20_001), 0))
    least, most = curves.extent(function, low, high)
    assert least <= y.min() + 1e-9 and y.max() <= most + 1e-9
    for slope, floor, ceiling in curves.hull(function, low, high):
        assert floor <= (y - slope * x).min() and (y - slope * x).max() <= ceiling


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("error_bar", [1, 0.1, 0.01])
@pytest.mark.parametrize("flow", [-20, 0, 7, 30, 39.9])
def test_a_pipe_is_within_the_error_and_holds_the_truth(error_bar, flow):
    m, exact = model(limited(one_pipe(flow)), pyogas.PiecewiseLinear(error_bar)), (2500 - flow * abs(flow)) ** 0.5
    low, high = (best(m, m.gas.pressure_sq["b"], sense) ** 0.5 for sense in (pyo.minimize, pyo.maximize))
    assert exact - error_bar <= low <= exact + 1e-7 and exact - 1e-7 <= high <= exact + error_bar


@pytest.mark.slow
def test_a_smaller_error_takes_more_binaries_and_the_relaxation_none():
    forms = pyogas.LinearRelaxation(), pyogas.PiecewiseLinear(0.4), pyogas.PiecewiseLinear(0.1)
    blocks = [model(pyogas.example("mesh16"), form) for form in forms]
    none, few, many = (sum(each.is_binary() for each in m.component_data_objects(pyo.Var)) for m in blocks)
    assert none == 0 and 1.5 * few < many < 2.5 * few


@each_form
def test_a_demand_can_be_unfixed_far_beyond_its_value(form):
    """At 30 bar the pipe passes √(50² − 30²) = 40 kg/s."""
    m = model(limited(one_pipe(1)), form)
    m.gas.demand["b"].unfix()
    assert best(m, m.gas.demand["b"]) >= 40 - 1e-6
    assert best(m, m.gas.demand["b"], pyo.minimize) <= -(3900**0.5) + 1e-6


@pytest.mark.parametrize("kind", [pyogas.PiecewiseLinear, pyogas.LinearRelaxation])
def test_tighten_holds_a_demand_to_its_range(kind):
    net = limited(one_pipe(1))
    net.demands[["min_kg_s", "max_kg_s"]] = 0.0, 12.0
    m = model(net, kind(tighten=True))
    m.gas.demand["b"].unfix()
    assert best(m, m.gas.demand["b"]) == pytest.approx(12)
    assert m.gas.pipe_flow["p0"].ub == pytest.approx(12, abs=1e-3)


def test_a_free_ratio_serves_more_than_a_fixed_one():
    """r²·(50² − φ²) − φ² = 30², which gives φ² = 3006.25/2.5625 at 1.25 and 4725/3.25 at 1.5."""
    m = model(boosted(), pyogas.PiecewiseLinear(0.05))
    m.gas.demand["d"].unfix()
    assert 0 <= best(m, m.gas.demand["d"]) - (3006.25 / 2.5625) ** 0.5 < 0.1
    m.gas.ratio["k"].unfix()
    assert 0 <= best(m, m.gas.demand["d"]) - (4725 / 3.25) ** 0.5 < 0.1


def test_a_fixed_ratio_can_be_changed_after_the_block_is_built():
    m = model(boosted(), pyogas.LinearRelaxation())
    m.gas.ratio["k"].fix(1.4)
    best(m, m.gas.pressure_sq["d"])
    assert m.gas.pressure_sq["c"].value == pytest.approx(1.96 * m.gas.pressure_sq["b"].value)


@pytest.mark.parametrize(("form", "share"), [(pyogas.PiecewiseLinear(0.02, ratio_pieces=32), 0.9), (FORMS[1], 0)])
def test_the_least_power_is_a_bound(form, share):
    net = boosted()
    net.nodes.loc["d", "p_min_bar"] = 45
    exact, m = model(net, None), model(net, form)
    exact.gas.ratio.unfix(), m.gas.ratio.unfix()
    least_kw = best(exact, exact.gas.power["k"], pyo.minimize, "pyogas.ipopt")
    assert share * least_kw - 1e-6 <= best(m, m.gas.power["k"], pyo.minimize) <= least_kw


@each_form
def test_power_is_never_negative_where_nothing_bounds_the_ratio(form):
    net = boosted(ratio_max=np.nan)
    net.nodes["p_min_bar"] = np.nan
    m = model(net, pyogas.PiecewiseLinear(2) if form is FORMS[0] else form)
    m.gas.ratio.unfix()
    assert best(m, m.gas.power["k"], pyo.minimize) >= -1e-6


@pytest.mark.slow_except_every(2)
@each_form
def test_binaries_build_the_pipe_that_is_needed(form):
    """One pipe passes 40 kg/s at the most, and two pass 80."""
    net = limited(build({"a": 50, "b": None}, [("a", "b", 1), ("a", "b", 1), ("a", "b", 1)], {"b": 70}))
    net.pipes["build_cost"] = [np.nan, 5, 3]
    m = model(net, form, discrete=True)
    assert best(m, 5 * m.gas.built["pipes", "p1"] + 3 * m.gas.built["pipes", "p2"], pyo.minimize) == pytest.approx(3)
    plan = pyogas.nearby_plan(m.gas)
    assert (plan.status, plan.built, plan.objective) == ("feasible", ["p2"], 0)
    assert plan.result.nodes.pressure_bar["b"] == pytest.approx((2500 - 35**2) ** 0.5)


@each_form
def test_a_relaxed_answer_is_not_called_a_solution(form):
    m = model(limited(one_pipe()), form)
    best(m, m.gas.pressure_sq["b"])
    assert m.gas.results().status == "undecided"


@pytest.mark.slow
@each_form
def test_a_nearby_plan_moves_a_free_demand_as_little_as_it_must(form):
    m = model(boosted(), form)
    m.gas.demand["d"].unfix(), m.gas.ratio.unfix()
    bound, exact = best(m, m.gas.demand["d"]), (4725 / 3.25) ** 0.5
    plan = pyogas.nearby_plan(m.gas)
    assert plan.network.demands.flow_kg_s["d"] == pytest.approx(exact, abs=1e-4)
    assert plan.objective == pytest.approx(bound - exact, abs=1e-4) and "demand 'd' from" in plan.notes[0]
    assert pyogas.verify(plan.network, plan.result.certificate).proves == "solution"
    assert "controllable" not in plan.network.compressors and list(plan.network.demands.index) == ["d"]


@pytest.mark.slow
def test_a_nearby_plan_keeps_a_fixed_ratio():
    m = model(boosted(), pyogas.LinearRelaxation())
    m.gas.demand["d"].unfix()
    best(m, m.gas.demand["d"])
    plan = pyogas.nearby_plan(m.gas)
    assert plan.network.compressors.ratio["k"] == 1.25
    assert plan.network.demands.flow_kg_s["d"] == pytest.approx((3006.25 / 2.5625) ** 0.5, abs=1e-4)


def test_with_no_nearby_plan_it_says_so():
    """The truth ends at 34.25 kg/s, and the relaxation a little later."""
    m = model(boosted(), pyogas.PiecewiseLinear(2))
    m.gas.demand["d"].fix(34.3)
    best(m, m.gas.pressure_sq["d"])
    plan = pyogas.nearby_plan(m.gas)
    assert (plan.status, plan.network) == ("undecided", None) and "does not prove" in plan.notes[0]


@pytest.mark.slow
def test_each_block_of_an_index_gets_its_nearby_plan():
    m = pyo.ConcreteModel()
    m.gas = pyogas.GasNetworkBlock([10, 20], network=lambda flow: limited(one_pipe(flow)), formulation=FORMS[1])
    best(m, m.gas[10].pressure_sq["b"])
    assert {key: plan.result.pipes.flow_kg_s["p0"] for key, plan in pyogas.nearby_plan(m.gas).items()} == {
        10: 10,
        20: 20,
    }


@pytest.mark.slow
@pytest.mark.parametrize(("form", "most"), [(pyogas.PiecewiseLinear(0.05), 1.03), (FORMS[1], 2)])
def test_linepack_carries_a_peak_that_bounds_the_exact_one(form, most):
    peaks = []
    for each, solver in ((None, "pyogas.ipopt"), (form, "highs")):
        m, net = pyo.ConcreteModel(), limited(lines.line(), 45, 70)
        m.gas = pyogas.GasDynamicsBlock(network=net, times=[0, 3600, 7200], cell_km=50, formulation=each)
        m.gas.initialize()
        m.gas.at[7200].demand["b"].unfix()
        peaks.append(best(m, m.gas.at[7200].demand["b"], solver=solver))
    steady_kg_s = ((60**2 - 45**2) / (100 * lines.RESISTANCE_PER_KM)) ** 0.5
    assert steady_kg_s < peaks[0] <= peaks[1] <= most * peaks[0]
    assert m.gas.results().status == "undecided"
    with pytest.raises(pyogas.InputError, match="results"):
        pyogas.nearby_plan(m.gas)


@pytest.mark.slow_except_every(3)
@each_form
@pytest.mark.parametrize(
    "copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))], ids=["clone", "pickle"]
)
def test_a_copy_has_the_same_optimum(form, copy):
    m = model(boosted(), form)
    m.gas.demand["d"].unfix()
    other = copy(m)
    other.gas.initialize()
    assert best(other, other.gas.demand["d"]) == pytest.approx(best(m, m.gas.demand["d"]))


@each_form
def test_an_lp_file_can_be_written(form, tmp_path):
    m = model(boosted(), form, discrete=True)
    m.aim = pyo.Objective(expr=m.gas.power["k"])
    m.write(str(tmp_path / "gas.lp"))
    assert "[" not in (tmp_path / "gas.lp").read_text()  # That begins a quadratic term.


@each_form
def test_without_limits_the_cure_is_named(form):
    with pytest.raises(pyogas.InputError, match=r"'p0'.*p_max_bar"):
        model(one_pipe(), form)
    with pytest.raises(pyogas.InputError, match="limits=False"):
        model(limited(one_pipe()), form, limits=False)


@pytest.mark.parametrize("error_bar", [0, -1, np.nan, np.inf, "0.1", True])
def test_the_error_is_a_positive_number(error_bar):
    with pytest.raises(pyogas.InputError, match="error_bar"):
        pyogas.PiecewiseLinear(error_bar)


def test_too_small_an_error_names_its_pipe():
    with pytest.raises(pyogas.InputError, match=r"'p0'.*raise error_bar"):
        model(limited(one_pipe()), pyogas.PiecewiseLinear(1e-9))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:no pipe or limit bounds")
@pytest.mark.parametrize(
    "seed", [1, 9, 15, 42, 185, 100_009, 100_016, 100_019, 200_005, 200_007, 200_029, 200_056, 200_120]
)
def test_a_planted_plan_is_held_and_found_again(seed):
    assert planted_linear.judge(seed, time_limit=np.inf) == ("feasible", [])


def fed_directly(**columns):
    compressors = table("from_node to_node ratio", ("k", "a", "b", 1.2)).assign(**columns)
    return limited(build({"a": 50, "b": None}, [], {"b": 10}, compressors=compressors))


def test_too_small_an_error_names_the_compressor_of_an_inner_pipe():
    with pytest.raises(pyogas.InputError, match=r"compressors, id 'k'.*raise error_bar"):
        model(fed_directly(resistance=1.0, position=0.5), pyogas.PiecewiseLinear(1e-9))


@each_form
def test_a_demand_that_no_pipe_feeds_is_held_only_by_the_limits(form):
    m = model(fed_directly(flow_max_kg_s=100), form)
    m.gas.demand["b"].unfix()
    assert best(m, m.gas.demand["b"]) == pytest.approx(100)
    m = model(fed_directly(), form)
    m.gas.demand["b"].fix(1000)
    assert best(m, m.gas.compressor_flow["k"]) == pytest.approx(1000)
    with pytest.warns(UserWarning, match=r"'k'.*flow_max_kg_s"):
        model(fed_directly(direction="bypass"), form)


@each_form
def test_an_automatic_compressor_keeps_to_its_ratio_max(form):
    m = model(boosted(ratio=np.nan, outlet_pressure_bar=60.0), form, automatic=True, discrete=True)
    m.gas.demand["d"].unfix()
    assert best(m, m.gas.demand["d"]) >= 30 - 1e-6  # That leaves 40 bar, and so needs all of its ratio.
    assert m.gas.pressure_sq["c"].value <= 1.5**2 * m.gas.pressure_sq["b"].value + 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(("controllable", "most"), [(False, 1.25), (True, 1.3)])
def test_a_nearby_plan_keeps_to_a_station_s_rule_and_to_a_ratio_s_bound(controllable, most):
    m = model(boosted(controllable=controllable), pyogas.LinearRelaxation())
    m.gas.demand["d"].unfix(), m.gas.ratio.unfix()
    best(m, m.gas.demand["d"])
    m.gas.ratio["k"].setub(1.3)
    compressor = pyogas.nearby_plan(m.gas).network.compressors.loc["k"]
    assert (compressor.ratio, compressor.ratio_max) == (pytest.approx(most), 1.5)
