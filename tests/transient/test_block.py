import pickle
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from lines import KG_PER_BAR_KM, RESISTANCE_PER_KM, behind, curve, line, sized
from networks import table

import pyogas

SCRIPTS = Path(__file__).parents[2] / "scripts" / "transient"
TIMES = [0, 1800, 3600, 5400]


def model(net, times=TIMES, **options):
    m = pyo.ConcreteModel()
    m.gas = pyogas.GasDynamicsBlock(network=net, times=times, **{"cell_km": 25} | options)
    return m


def solve(m, solver="pyogas.ipopt"):
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(m))


def rough():
    net = behind("compressors", ratio=1.1, drive_efficiency=0.3, resistance=0.1, position=0.5)
    net.gas, net.nodes["height_m"] = pyogas.Gas.natural_gas(), [0, 300, 300, 100]
    net.pipes = net.pipes.assign(friction_factor=None, roughness_mm=0.02, friction_law=["colebrook", "panhandle_b"])
    return net


def lossy():
    net = behind("valves")
    net.pipes["fixed_loss_bar"] = 1.0
    return net


NETWORKS = {
    "a compressor": lambda: behind("compressors", ratio=1.1),
    "a regulator": lambda: behind("regulators", outlet_pressure_bar=40),
    "set power": lambda: behind("compressors", power_set_kw=300),
    "fixed losses": lossy,
    "a real gas, heights and fuel": rough,
}
CASES = [(name, {}) for name in NETWORKS] + [
    ("a compressor", {"formulation": pyogas.Lifted()}),
    ("a compressor", {"formulation": pyogas.Complementarity()}),
    ("a regulator", {"automatic": True}),
    ("a compressor", {"start": {"a": 60, "b": 55, "c": 60.5, "d": 58}, "limits": False}),
]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "options"), CASES)
def test_ipopt_finds_the_run_of_simulate(name, options):
    net, demands = NETWORKS[name](), curve("d", dict(zip(TIMES, [10, 25, 30, 15], strict=True)))
    m = model(net, **options)
    m.gas.initialize()
    for time, flow in demands["d"].items():
        m.gas.at[time].demand["d"].fix(flow)
    assert m.gas.results().status == "undecided"
    solve(m)
    run, replay = pyogas.simulate(net, demands, step_s=1800, cell_km=25, start=options.get("start")), m.gas.results()
    assert replay.status == run.status
    for part, table_ in {
        "pressure": run.pressure_bar,
        "linepack": run.linepack_kg,
        "outflow": run.outflow_kg_s,
    }.items():
        ours = [[pyo.value(getattr(m.gas.at[time], part)[id_]) for id_ in table_] for time in TIMES]
        np.testing.assert_allclose(ours, table_, rtol=1e-5)
    np.testing.assert_allclose(replay.pressure_bar, run.pressure_bar, rtol=1e-6)


@pytest.mark.slow
def test_initialize_alone_solves_a_block_with_nothing_to_decide():
    m = model(line())
    m.gas.at[3600].demand["b"].fix(90)  # No steady state could serve that.
    m.gas.initialize()
    assert m.gas.results().status == "ok" and pyogas.solve(line(90)).status == "no_solution"
    m.gas.at[3600].injection["a"].value += 1
    assert "injection for 'a' at 3600 s" in m.gas.results().notes[0]


@pytest.mark.slow
def test_linepack_serves_a_peak_that_no_steady_state_can():
    net = line()
    net.nodes["p_min_bar"] = 40
    m = model(net, range(0, 86401, 7200), cyclic=True)
    assert m.gas.at[0] is m.gas.at[86400] and sum(m.gas.step_s.values()) == 86400
    m.gas.initialize()
    m.gas.at[7200].demand["b"].unfix()
    m.peak = pyo.Objective(expr=m.gas.at[7200].demand["b"], sense=pyo.maximize)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solve(m)
    run = m.gas.results()
    assert m.peak() > 1.05 * ((60**2 - 40**2) / (100 * RESISTANCE_PER_KM)) ** 0.5
    assert run.status == "ok" and run.pressure_bar.at[7200, "b"] == pytest.approx(40)
    np.testing.assert_allclose(run.linepack_kg.iloc[0], run.linepack_kg.iloc[-1], rtol=1e-7)
    assert run.injection_kg_s.to_numpy()[1:].sum() == pytest.approx(0, abs=1e-5)
    assert m.gas.at[7200].prices()["b"] == pytest.approx(-1)


def tank(**more):
    net = sized({"a": None, "b": None}, [("a", "b", 100)], {"b": 0}, **more)
    net.pipes["friction_factor"], net.nodes["p_min_bar"], net.nodes["p_max_bar"] = 1e-6, 40, 70
    return net


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize(
    "formulation", [pyogas.Equations(), pyogas.ConicRelaxation(), pyogas.ConicRelaxation(tighten=True)], ids=repr
)
def test_a_closed_pipe_gives_what_it_holds_above_its_limit(formulation):
    net = tank()
    net.demands[["min_kg_s", "max_kg_s"]] = 0, 200
    m = model(net, [0, 3600], start={"a": 60, "b": 60}, cell_km=50, formulation=formulation)
    m.gas.at[3600].demand["b"].unfix()
    m.most = pyo.Objective(expr=3600 * m.gas.at[3600].demand["b"], sense=pyo.maximize)
    solve(m, "scip_direct" if formulation._relaxation else "pyogas.ipopt")
    assert m.most() == pytest.approx(20 * 100 * KG_PER_BAR_KM, rel=1e-3)
    assert m.gas.results(tolerance=0.01).pressure_bar.at[3600, "b"] == pytest.approx(40, abs=0.01)


@pytest.mark.slow
def test_a_relaxation_bounds_the_peak_and_is_no_run():
    net, peaks = line(), []
    net.nodes["p_min_bar"], net.nodes["p_max_bar"] = 40, 70
    for formulation, solver in ((pyogas.Equations(), "pyogas.ipopt"), (pyogas.ConicRelaxation(), "scip_direct")):
        m = model(net, TIMES[:3], cell_km=50, formulation=formulation)
        m.gas.at[3600].demand["b"].unfix()
        m.peak = pyo.Objective(expr=m.gas.at[3600].demand["b"], sense=pyo.maximize)
        solve(m, solver)
        peaks.append(m.peak())
    assert peaks[0] < peaks[1] < 1.2 * peaks[0] and m.gas.results().status == "undecided"


@pytest.mark.slow
def test_a_valve_that_the_block_closes_leaves_a_part_on_its_linepack():
    net = behind("valves")
    net.nodes["p_min_bar"], net.nodes["p_max_bar"], net.valves[["flow_min_kg_s", "flow_max_kg_s"]] = 30, 70, (-200, 200)
    m = model(net, discrete=True)
    for time in TIMES:
        m.gas.at[time].valve_open["s"].fix(int(time != 3600))
    m.gas.initialize()
    solve(m)
    run = m.gas.results()
    assert run.status == "ok" and run.linepack_kg["p1"].diff()[3600] == pytest.approx(-10 * 1800)


@pytest.mark.slow_except_every(2)
@pytest.mark.parametrize(("column", "level"), [("flow_max_kg_s", 12), ("velocity_max_m_s", 2)])
def test_a_limit_holds_for_what_leaves_a_pipe(column, level):
    net = sized({"a": 60, "b": None}, [("a", "b", 10)], {"b": 10})
    net.pipes[column], net.nodes["p_min_bar"] = level, 30
    m = model(net, [0, 600])
    m.gas.initialize()
    m.gas.at[600].pressure_sq["a"].unfix()
    m.gas.at[600].pressure_sq["a"].setub(3600)
    m.gas.at[600].demand["b"].unfix()
    m.most = pyo.Objective(expr=m.gas.at[600].demand["b"], sense=pyo.maximize)
    solve(m)
    run = m.gas.results()
    most_kg_s = 12 if level == 12 else 2 * run.pressure_bar.at[600, "b"] * KG_PER_BAR_KM / 1e3
    assert run.status == "ok" and m.most() == pytest.approx(most_kg_s, rel=1e-5)


@pytest.mark.slow_except_every(2)
@pytest.mark.parametrize(("columns", "options"), [({"check_valve": True}, {}), ({}, {"discrete": True})])
def test_linepack_that_a_shut_in_zone_takes_from_nothing_is_refused(columns, options):
    net = behind("valves", demand=0, **columns)
    net.nodes["p_min_bar"], net.nodes["p_max_bar"], net.valves[["flow_min_kg_s", "flow_max_kg_s"]] = 30, 80, (-200, 200)
    m = model(net, TIMES[:2], **options)
    for time in TIMES[:2]:
        for valve in getattr(m.gas.at[time], "valve_open", {}).values():
            valve.fix(int(time > 0))
    m.gas.initialize()
    m.gas.at[1800].demand["d"].unfix()
    m.most = pyo.Objective(expr=m.gas.at[1800].demand["d"], sense=pyo.maximize)
    solve(m)
    run = m.gas.results()
    assert pyo.value(m.gas.at[0].pressure["d"]) > 61 and run.status == "undecided" and "cyclic=True" in run.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize("closed_at", TIMES[1:])
def test_a_cyclic_block_may_have_an_outage_at_any_time(closed_at):
    m = model(lambda time: behind("valves", open=time != closed_at, demand=5), cyclic=True)
    m.gas.initialize()
    solve(m)
    run = m.gas.results()
    assert run.status == "ok" and run.linepack_kg["p1"].diff()[closed_at] == pytest.approx(-5 * 1800)


@pytest.mark.slow
def test_an_abstract_model_and_times_that_look_like_hours():
    abstract = pyo.AbstractModel()
    abstract.gas = pyogas.GasDynamicsBlock(network=line(), times=range(3))
    first, second = abstract.create_instance(), abstract.create_instance()
    second.gas.initialize()
    assert first.gas.results().status == "undecided" and "read as seconds" in str(second.gas.results())


@pytest.mark.slow
def test_a_station_that_is_held_against_its_nature_is_named():
    m = model(behind("regulators", outlet_pressure_bar=40), limits=False)
    m.gas.at[3600].demand["d"].fix(-30)
    m.gas.initialize()
    run = m.gas.results()
    assert "automatic=False" in run.notes[0] and run.violations["kind"].tolist() == ["reverse_flow"]


@pytest.mark.slow
def test_timestamps_a_network_for_each_and_an_earlier_run():
    stamps = pd.date_range("2026-10-25 01:00", periods=4, freq="h", tz="Europe/Berlin")
    demands, start = pd.DataFrame({"b": [40, 50, 20, 30]}, stamps), pyogas.simulate(line(45), duration_s=1, cell_km=25)
    m = model({stamp: line(flow) for stamp, flow in demands["b"].items()}, stamps, start=start)
    for copy in (m.clone(), pickle.loads(pickle.dumps(m))):
        solve(copy)
        run = pyogas.simulate(line(), demands, step_s=3600, cell_km=25, start=start)
        pd.testing.assert_frame_equal(copy.gas.results().pressure_bar, run.pressure_bar)
        assert copy.gas.results().status == "ok"
    m.gas.at[:].demand["b"].unfix()
    assert not m.gas.at[stamps[2]].demand["b"].fixed


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("two or more", {"times": [0]}),
        ("runs backwards", {"times": [0, 2, 1]}),
        ("takes no start", {"cyclic": True, "start": {"a": 60, "b": 50}}),
        ("cannot serve in time", {"formulation": pyogas.VariationalInequality()}),
        ("a block takes 1,000,000", {"cell_km": 0.01, "times": range(200)}),
        ("nothing for the times 1800", {"net": {0: line()}}),
        (
            "other rows",
            {"net": lambda time: line() if time else tank(valves=table("from_node to_node", ("v", "a", "b")))},
        ),
        (
            "candidates",
            {"net": line(valves=table("from_node to_node build_cost", ("v", "a", "b", 1))), "discrete": True},
        ),
    ],
)
def test_a_fault_is_named(words, options):
    with pytest.raises(pyogas.InputError, match=words):
        model(**{"net": line()} | options)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["6a", "6b"])
def test_case_6_has_the_optimum_that_gasmodels_publishes(name, public_data):
    """Within the tolerances of its own tests, or less."""
    script, folder = runpy.run_path(SCRIPTS / "case_6.py"), public_data / "matgas"
    cost, run = script["optimise"](pyogas.io.read_series(folder / "case-6.m", folder / f"time-series-case-{name}.csv"))
    assert run.status == "ok" and cost == pytest.approx(script["PUBLISHED"][name][0], abs=0.03)
    assert run.injection_kg_s["1"].iloc[:2].tolist() == pytest.approx(script["PUBLISHED"][name][1:], abs=0.01)


@pytest.mark.slow
def test_the_day_ahead_example():
    names = runpy.run_path(SCRIPTS / "day_ahead.py")
    assert names["run"].status == "ok" and names["dynamic"].cost() < 0.99 * names["steady"].cost()
    assert names["schedule"]["oil_mw_with_linepack"].max() < 1e-3 < 50 < names["schedule"]["oil_mw_if_steady"].max()


@pytest.mark.slow
def test_the_trip_example():
    assert runpy.run_path(SCRIPTS / "compressor_trip.py")["survival"]["hours_to_low_pressure"].gt(0).all()
