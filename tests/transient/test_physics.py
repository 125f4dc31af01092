"""Runs against hand calculations, another solver of the same steps, and GasTranSim.jl."""

from math import exp

import numpy as np
import pandas as pd
import planted_runs
import pytest
from lines import AREA_M2, GAS, KG_PER_BAR_KM, RESISTANCE_PER_KM, SOUND_M_S, behind, curve, daily, line, sized
from networks import table
from planted_runs import lost_share, proves
from scipy.optimize import fsolve

import pyogas


@pytest.mark.slow
def test_the_yamal_line_follows_gastransim(public_data):
    folder = public_data / "gastransim" / "yamal-europe"
    case, theirs = pyogas.io.read_series(folder), pd.read_csv(folder / "gastransim.csv")
    for start in (case.start, None):
        ours = pyogas.simulate(case.network, **case.inputs | {"start": start}, step_s=60, cell_km=5).pressure_bar["2"]
        assert abs(np.interp(3600 * theirs["time"], ours.index, ours) - theirs["outlet_pressure"]).max() < 0.05


@pytest.mark.parametrize("seed", range(3))
def test_the_steps_are_those_that_fsolve_finds(seed, either_way):
    rng, pipes = np.random.default_rng(seed), [(0, 1), (1, 2), (2, 3), (3, 1), (0, 2)]
    km, demands = rng.uniform(11, 20, 5), rng.uniform(5, 30, (7, 3))
    sizes = [(str(tail), str(head), length) for (tail, head), length in zip(pipes, km, strict=True)]
    net = sized({"0": 60, "1": None, "2": None, "3": None}, sizes, dict.fromkeys("123", 0))
    run = pyogas.simulate(net, pd.DataFrame(demands, np.arange(7) * 600, list("123")), step_s=600)

    tail, head = np.array([cell for k, (a, b) in enumerate(pipes) for cell in ((a, 4 + k), (4 + k, b))]).T
    node_kg = sum(np.bincount(end, KG_PER_BAR_KM * km.repeat(2) / 4, 9) for end in (tail, head))

    def misses(x, before, demand, per_s):
        p, flow = np.append(60, x[:8]), x[8:]
        gained = np.bincount(head, flow, 9) - np.bincount(tail, flow, 9) - np.pad(demand, (1, 5))
        laws = p[tail] ** 2 - p[head] ** 2 - RESISTANCE_PER_KM * km.repeat(2) / 2 * flow * abs(flow)
        return np.append((gained - per_s * node_kg * (p - np.append(60, before[:8])))[1:], laws)

    x = np.append(np.full(8, 59.0), np.full(10, 10.0))
    for row, demand in enumerate(demands):
        x = fsolve(misses, x, (x.copy(), demand, bool(row) / 600), xtol=1e-12)
        assert (run.pressure_low_bar.iloc[row, 1:] - 1e-9 < x[:3]).all()
        assert (run.pressure_high_bar.iloc[row, 1:] + 1e-9 > x[:3]).all()
        assert run.linepack_kg.iloc[row].sum() == pytest.approx(node_kg @ np.append(60, x[:8]), rel=1e-10)
    assert (run.pressure_high_bar - run.pressure_low_bar).max(axis=None) < 1e-7


@pytest.mark.slow
@pytest.mark.parametrize("inertia", [False, True])
@pytest.mark.parametrize("name", ["mesh16", "town", "transmission"])
def test_mass_is_conserved(name, inertia):
    net = pyogas.example(name)
    run = pyogas.simulate(net, daily(net), step_s=3600, inertia=inertia, trips={("pipes", net.pipes.index[7]): 7200})
    assert run.pressure_bar.iloc[-1].notna().any() and lost_share(run) < 1e-10
    gained_kg = 3600 * (run.inflow_kg_s - run.outflow_kg_s).iloc[1:].cumsum()
    np.testing.assert_allclose(run.linepack_kg.iloc[0] + gained_kg, run.linepack_kg.iloc[1:], rtol=1e-9)


def varied(**columns):
    net = sized({"a": 60, "b": None, "c": None}, [("a", "b", 45), ("c", "b", 33)], {"c": 30})
    net.pipes = net.pipes.assign(**columns)
    return net


def hilly():
    net = varied()
    net.nodes["height_m"] = 0, 800, 200
    return net


def of_gas(gas):
    net = varied()
    net.gas = gas
    return net


STEADY = {
    "plain": varied,
    "fittings": lambda: varied(loss_coefficient=80, flow_efficiency=0.9),
    "fixed losses, either way": lambda: varied(fixed_loss_bar=2.0),
    "a resistance": lambda: varied(friction_factor=None, resistance=0.5),
    "no friction": lambda: varied(friction_factor=[0, 0.01]),
    "Colebrook": lambda: varied(friction_factor=None, roughness_mm=0.02, friction_law="colebrook"),
    "Panhandle": lambda: varied(friction_factor=None, friction_law="panhandle_a"),
    "heights": hilly,
    "a real gas": lambda: of_gas(pyogas.Gas.natural_gas()),
    "GERG-2008": lambda: of_gas(pyogas.Gas.mixture({"methane": 0.8, "hydrogen": 0.2})),
    "a regulator": lambda: behind("regulators", outlet_pressure_bar=30),
    "a held outlet": lambda: behind("regulators", outlet_pressure_bar=30, automatic=False),
    "set power": lambda: behind("compressors", power_set_kw=300),
    "fuel": lambda: behind("compressors", ratio=1.2, drive_efficiency=0.3),
    "a Kv": lambda: behind("valves", kv_m3_h=500),
    "mesh16": lambda: pyogas.example("mesh16"),
}


@pytest.mark.slow_except_every(23)
@pytest.mark.parametrize("inertia", [False, True])
@pytest.mark.parametrize("name", STEADY)
def test_constant_inputs_stay_at_the_steady_solution(name, inertia, either_way):
    net = STEADY[name]()
    steady, run = pyogas.solve(net), pyogas.simulate(net, duration_s=3000, step_s=1000, inertia=inertia)
    assert run.status == "ok" and run.bounds_cover == ("step" if inertia or name == "fuel" else "run")
    assert abs(run.pressure_bar - steady.nodes["pressure_bar"]).max(axis=None) < 1e-8
    assert abs(run.outflow_kg_s - steady.pipes["flow_kg_s"]).max(axis=None) < 1e-7
    assert proves(run, 3000)[0] == "solution"


@pytest.mark.slow_except_every(11)
@pytest.mark.parametrize("name", STEADY)
def test_a_step_in_demand_ends_at_the_new_steady_solution(name):
    net = STEADY[name]()
    start = pyogas.simulate(net, duration_s=1)
    net.demands["flow_kg_s"] *= 1.1
    run = pyogas.simulate(net, start=start, duration_s=3e6, step_s=1e5)
    assert abs(run.pressure_bar.iloc[-1] - pyogas.solve(net).nodes["pressure_bar"]).max() < 1e-7
    assert abs(run.pressure_bar.iloc[-1] - run.pressure_bar.iloc[0]).max() > 0.01


@pytest.mark.slow
def test_the_error_halves_with_the_step_and_is_estimated():
    def at_end(**options):
        return pyogas.simulate(line(), curve("b", {0: 40, 7200: 55}), **options)

    coarse, middle, fine = (at_end(step_s=step_s).pressure_bar["b"].iloc[-1] for step_s in (400, 200, 100))
    assert (coarse - middle) / (middle - fine) == pytest.approx(2, rel=0.03)
    run, exact = at_end(step_s=400, estimate_error=True), at_end(step_s=2, cell_km=1).pressure_bar["b"].iloc[-1]
    assert run.error_bar["b"].iloc[-1] == pytest.approx(abs(coarse - exact), rel=0.05)
    assert "is up to about" in run.notes[0] and at_end().error_bar is None


@pytest.mark.slow
def test_a_closed_level_pipe_settles_at_the_pressure_that_its_mass_gives(either_way):
    start = pyogas.simulate(line(), duration_s=1, cell_km=1)
    run = pyogas.simulate(
        sized({"a": None, "b": None}, [("a", "b", 100)]), start=start, duration_s=2e5, step_s=2e3, cell_km=1
    )
    outlet_bar = (60**2 - 100 * RESISTANCE_PER_KM * 40**2) ** 0.5
    mean_bar = 2 / 3 * (60**3 - outlet_bar**3) / (60**2 - outlet_bar**2)
    assert run.status == "ok" and proves(run, 2e5)[0] == "solution"
    np.testing.assert_allclose(run.pressure_bar.iloc[-1], mean_bar, rtol=1e-6)
    np.testing.assert_allclose(run.pressure_bar.iloc[-1], run.linepack_kg.iat[0, 0] / (100 * KG_PER_BAR_KM), rtol=1e-10)


@pytest.mark.slow
def test_a_closed_pipe_on_a_hill_settles_at_the_barometric_law():
    net = sized({"a": None, "b": None}, [("a", "b", 30)])
    net.nodes["height_m"] = 0, 1000
    end = pyogas.simulate(net, start={"a": 50, "b": 50}, duration_s=1e5, step_s=2e3).pressure_bar.iloc[-1]
    assert end["b"] / end["a"] == pytest.approx(exp(-9.81 * 1000 / SOUND_M_S**2), rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0, 1e-4])
def test_with_inertia_a_small_wave_travels_at_the_speed_of_sound(factor):
    net = sized({"a": 60, "m": None, "b": None}, [("a", "m", 8), ("m", "b", 8)], {"b": 0})
    net.pipes["friction_factor"] = factor
    run = pyogas.simulate(net, curve("b", {0: 0, 0.2: 1}), duration_s=32, step_s=0.2, cell_km=0.2, inertia=True)
    fall_bar, joukowsky_bar = 60 - run.pressure_bar["m"], SOUND_M_S * 1 / AREA_M2 / 1e5
    assert fall_bar.index[fall_bar > joukowsky_bar / 2][0] == pytest.approx(8000 / SOUND_M_S, rel=0.02)
    assert fall_bar.iloc[-1] == pytest.approx(joukowsky_bar, rel=0.01) and fall_bar[10] < joukowsky_bar / 100
    assert proves(run, 1)[0] == "solution"


@pytest.mark.slow
@pytest.mark.parametrize("trip", [("compressors", "s"), ("pipes", "p0")])
def test_a_part_that_is_cut_off_lives_on_its_linepack(trip, either_way):
    net = behind("compressors", ratio=1.1)
    net.pipes["friction_factor"], net.nodes["p_min_bar"] = 0.0, [0, 0, 0, 30]
    run = pyogas.simulate(net, duration_s=86400, trips={trip: 1000}, step_s=600)
    falls_bar_s = 10 / (50 * KG_PER_BAR_KM)
    assert run.pressure_bar.at[6000, "d"] == pytest.approx(66 - 5000 * falls_bar_s)
    assert run.pressure_bar.at[1000, "d"] == pytest.approx(66) and run.compressor_flow_kg_s.at[
        1200, "s"
    ] == pytest.approx(0)
    first, last = run.violations.iloc[0], run.violations.iloc[-1]
    assert (first["id"], first["kind"], run.failure_time) == ("d", "p_min_bar", first["time"])
    assert 0 < run.failure_time - (1000 + 36 / falls_bar_s) <= 600
    assert (run.status, last["kind"]) == ("no_solution", "no_pressure") and 0 < last["time"] - (
        1000 + 66 / falls_bar_s
    ) <= 600
    assert run.pressure_bar.loc[last["time"] :].isna().all(axis=None) and run.linepack_kg.iloc[-1].isna().all()
    assert proves(run, last["time"])[0] == "no_solution" and lost_share(run) < 1e-10


@pytest.mark.slow
def test_a_regulator_locks_up_and_opens_again():
    net = behind("regulators", outlet_pressure_bar=40)
    lowered = curve("s", {0: 40, 1: 35})
    run = pyogas.simulate(net, regulator_outlet_pressures=lowered, duration_s=12000, step_s=100)
    shut_s = 100 * (run.regulator_state["s"] == "shut").sum()
    assert shut_s == pytest.approx(5 * 50 * KG_PER_BAR_KM / 10, rel=0.07)
    assert run.regulator_state["s"].iloc[-1] == "outlet_pressure" and run.pressure_bar["c"].iloc[-1] == 35


def test_a_set_flow_fills_a_zone():
    net = behind("regulators", outlet_pressure_bar=40, flow_kg_s=20)
    tables = {"regulator_flows": curve("s", {0: 20, 1: 12}), "regulator_outlet_pressures": curve("s", {0: 40, 1: 50})}
    run = pyogas.simulate(net, **tables, duration_s=3000)
    assert run.linepack_kg["p1"].iloc[-1] - run.linepack_kg["p1"].iloc[0] == pytest.approx(2 * 3000, rel=1e-9)


@pytest.mark.slow
def test_a_well_that_starts_later_rests_where_its_gas_could_leave():
    valves, supplies = (
        table("from_node to_node check_valve", ("v", "x", "a", True)),
        table("node flow_kg_s", ("w", "w", 0)),
    )
    net = sized({"a": 60, "w": None, "x": None}, [("w", "x", 20)], valves=valves, supplies=supplies)
    run = pyogas.simulate(net, supplies=curve("w", {0: 0, 600: 10}), duration_s=30000, step_s=600)
    assert run.pressure_bar["w"].iloc[[0, -1]].tolist() == pytest.approx([60, (3600 + 2000 * RESISTANCE_PER_KM) ** 0.5])
    assert "could just leave" in str(run)


def test_fuel_is_drawn_at_each_step():
    run = pyogas.simulate(behind("compressors", ratio=1.2, drive_efficiency=0.3), curve("d", {0: 10, 3600: 30}))
    np.testing.assert_allclose(run.fuel_kg_s["s"], run.power_kw["s"] / (0.3 * 1e3 * GAS.calorific_value_mj_kg))
    np.testing.assert_allclose(run.injection_kg_s["b"], -run.fuel_kg_s["s"], rtol=1e-7)
    assert lost_share(run) < 1e-10 and "given the one before" in run.notes[0]


def test_a_town_fails_below_the_air_once_its_slack_is_lost():
    net = sized({"a": 1.2, "b": None}, [("a", "b", 1)], {"b": 0.01})
    run = pyogas.simulate(net, duration_s=3000, step_s=100, trips={("nodes", "a"): 0})
    assert run.violations["kind"].tolist() == ["below_air"]
    assert 0 < run.failure_time - (1.2 - 1.01325) * KG_PER_BAR_KM / 0.01 <= 100


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 10, 13, 63, 64, 1045])
def test_planted_steps_and_random_runs(seed):
    assert planted_runs.judge(seed) == []
