"""Times, tables, trips and starts as people give them, and what a run gives back."""

import pickle
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from lines import KG_PER_BAR_KM, behind, curve, line, sized
from networks import one_pipe, table
from planted_runs import lost_share

import pyogas

FLOWS, HOURS = {"b": [40.0, 50, 45, 30, 40]}, np.arange(5)
BERLIN = pd.date_range("2026-10-25 00:00", periods=5, freq="h", tz="Europe/Berlin")  # with two o'clock twice
INDEXES = {
    "seconds": pd.Index(3600 * HOURS),
    "later seconds": pd.Index(3600.0 * HOURS + 1e9),
    "spans": pd.to_timedelta(HOURS, unit="h"),
    "hours by name": pd.Index(HOURS, name="Hour"),
    "minutes by name": pd.Index(60 * HOURS, name="time (min)"),
    "timestamps": pd.date_range("2026-01-31 22:00", periods=5, freq="h"),
    "periods": pd.period_range("2026-01-31 22:00", periods=5, freq="h"),
    "clocks go back": BERLIN,
    "clocks go forward": pd.date_range("2026-03-29 00:00", periods=5, freq="h", tz="Europe/Berlin"),
    "offsets as text": pd.Index(list(map(str, BERLIN))),
    "offsets as objects": pd.Index([pd.Timestamp(str(stamp)).to_pydatetime() for stamp in BERLIN]),
    "spans as pandas writes them": pd.Index(list(map(str, pd.to_timedelta(HOURS + 22, unit="h")))),
    "times of day": pd.Index([f"{6 + hour}:00" for hour in HOURS]),
    "a date that could be a month": pd.Index(
        ["01/02/2026 22:00", "01/02/2026 23:00", *(f"02/02/2026 0{h}:00" for h in range(3))]
    ),
}


def hourly(index, **options):
    return pyogas.simulate(line(), pd.DataFrame(FLOWS, index), step_s=1800, **options)


@pytest.fixture(scope="module")
def by_seconds():
    return hourly(INDEXES["seconds"])


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("name", INDEXES)
def test_any_kind_of_index(name, by_seconds):
    run = hourly(INDEXES[name])
    np.testing.assert_allclose(run.injection_kg_s["b"], [-40, -45, -50, -47.5, -45, -37.5, -30, -35, -40])
    np.testing.assert_allclose(run.pressure_bar, by_seconds.pressure_bar, rtol=1e-12)
    if name in ("seconds", "spans", "timestamps", "clocks go back", "clocks go forward"):
        assert run.pressure_bar.index[::2].equals(INDEXES[name]) and run.pressure_bar.index.dtype == INDEXES[name].dtype


def test_local_times_need_their_zone():
    with pytest.raises(pyogas.InputError, match=r"02:00:00 twice.*zone"):
        hourly(BERLIN.tz_localize(None))
    assert hourly(BERLIN.tz_localize(None), zone="Europe/Berlin").pressure_bar.index[::2].equals(BERLIN)
    assert "an hour is missing" in str(hourly(INDEXES["clocks go forward"].tz_localize(None)))


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("time", [7200, "7200", timedelta(hours=2), "2h", BERLIN[2], str(BERLIN[2].tz_convert("UTC"))])
def test_any_kind_of_time_for_a_trip(time):
    run = hourly(BERLIN, trips={("demands", "b"): time})
    assert run.injection_kg_s["b"].ne(0).tolist() == [True] * 5 + [False] * 4


def test_each_table_has_its_own_times_and_units():
    run = pyogas.simulate(
        line(),
        curve("b (t/h)", {0: 144, 1000: 180}),
        pressures=curve("a", {300: 59, 600: 50}),
        step_s=250,
        units={"pressure": "barg"},
    )
    np.testing.assert_allclose(run.injection_kg_s["b"], [-40, -42.5, -45, -47.5, -50])
    np.testing.assert_allclose(run.in_units("barg").pressure_barg["a"], [59, 59, 53, 50, 50])
    assert "The times of pressures do not cover the run" in str(run)


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize(
    ("points", "warns"),
    [
        ({0: 40, 3600: 40, 3660: 50, 3720: 40, 7200: 40}, True),
        ({0: 40, 3600: 40, 3601: 50, 7200: 50}, True),
        ({0: 40, 3700: 50, 7200: 40}, False),
    ],
)
def test_a_table_that_is_too_fast_for_the_step_gets_a_warning(points, warns):
    assert ("faster than the step" in str(pyogas.simulate(line(), curve("b", points)))) == warns


def test_many_rows_of_a_slow_curve_get_no_warning():
    seconds = np.arange(0, 7201, 10)
    assert "faster" not in str(pyogas.simulate(line(), pd.DataFrame({"b": 40 + np.sin(seconds / 3000)}, seconds)))


def test_hours_without_a_name_get_a_note():
    assert "read as seconds" in str(pyogas.simulate(line(), pd.DataFrame(FLOWS)))


def test_rows_that_are_not_kept_are_still_judged(either_way):
    net = line()
    net.nodes["p_min_bar"], net.pipes["flow_max_kg_s"] = 46, 60
    demands = curve("b", {0: 40, 900: 80, 1800: 20, 6300: 20})
    every, some = (pyogas.simulate(net, demands, keep_every=count) for count in (1, 10))
    assert some.pressure_bar.index.tolist() == [0, 3000, 6000, 6300] and some.pressure_bar.min(axis=None) > 46
    pd.testing.assert_frame_equal(some.linepack_kg, every.linepack_kg.loc[some.linepack_kg.index])
    pd.testing.assert_frame_equal(some.violations, every.violations)
    low, row = every.pressure_bar["b"][every.pressure_bar["b"] < 46], some.violations.set_index("kind").loc["p_min_bar"]
    assert row[["id", "value", "time", "duration_s"]].tolist() == ["b", low.min(), low.index[0], 300 * len(low)]
    assert some.violations.set_index("kind").at["flow_max_kg_s", "id"] == "p0"


@pytest.mark.parametrize(("column", "level"), [("flow_max_kg_s", 50), ("velocity_max_m_s", 9)])
def test_a_limit_holds_for_what_leaves_a_pipe(column, level, either_way):
    """The cells damp the peak, so that none of them breaks it."""
    net = line()
    net.pipes[column] = level
    run = pyogas.simulate(net, curve("b", {0: 40, 300: 53, 600: 40, 3600: 40}))
    speed_m_s = 53 / (run.pressure_bar.at[300, "b"] * KG_PER_BAR_KM / 1e3)
    worst = pytest.approx(53 if level == 50 else speed_m_s)
    assert run.violations.to_numpy().tolist() == [["pipes", "p0", column, worst, level, 300, 300]]


def test_a_trip_at_a_time_of_day_or_after_suspiciously_few_seconds():
    run = hourly(INDEXES["timestamps"], trips={("demands", "b"): "01:00", ("pipes", "p0"): 12})
    assert "Trips: pipe 'p0' at 2026-01-31 22:00:12, demand 'b' at 2026-02-01 01:00:00" in str(run)
    assert "trips after 12 s. A plain number is seconds" in str(run)


@pytest.mark.slow
def test_a_run_continues_another_with_its_bounds():
    demands = curve("b", {0: 40, 3000: 55, 6000: 30})
    whole, first = pyogas.simulate(line(), demands), pyogas.simulate(line(), demands.loc[:3000])
    second = pyogas.simulate(line(), demands.loc[3000:], start=pickle.loads(pickle.dumps(first)))
    for name in ("pressure_bar", "pressure_low_bar", "injection_kg_s", "linepack_kg"):
        np.testing.assert_allclose(getattr(second, name), getattr(whole, name).loc[3000:], rtol=1e-12)
    finer = pyogas.simulate(line(), demands.loc[3000:], start=first, cell_km=3)
    assert abs(finer.pressure_bar - second.pressure_bar).max(axis=None) < 0.05 and "interpolated" in str(finer)


@pytest.mark.slow_except_every(2)
@pytest.mark.parametrize("gas", [pyogas.Gas(), pyogas.Gas.natural_gas()])
def test_a_pipe_that_comes_back_brings_its_gas(gas):
    net = sized({"a": 60, "b": None}, [("a", "b", 100), ("a", "b", 100)], {"b": 40}, gas)
    first = pyogas.simulate(net, duration_s=7200, trips={("pipes", "p1"): 0})
    assert first.linepack_kg["p1"].nunique() <= 2 and not first.inflow_kg_s["p1"].iloc[1:].any()
    second = pyogas.simulate(net, start=first, duration_s=3600)
    assert second.linepack_kg.iloc[0].sum() == pytest.approx(first.linepack_kg.iloc[-1].sum(), rel=1e-13)
    assert lost_share(second) < 1e-10 and second.inflow_kg_s["p1"].iloc[-1] > 10 and "do not carry over" in str(second)


def test_a_slack_is_lost_with_its_last_supply():
    net = line(supplies=table("node flow_kg_s", ("field", "a", 30), ("import", "a", 10)))
    one = pyogas.simulate(net, duration_s=600, trips={("supplies", "field"): 0})
    assert one.injection_kg_s["a"].iloc[-1] == pytest.approx(40) and "makes up for" in str(one)
    for trips in ({("supplies", "field"): 0, ("supplies", "import"): 300}, {("nodes", "a"): 300}):
        assert pyogas.simulate(net, duration_s=600, trips=trips).injection_kg_s["a"].tolist() == pytest.approx(
            [40, 40, 0]
        )


def test_an_assumed_slack_holds_throughout():
    net = sized({"a": None, "b": None}, [("a", "b", 100)], {"b": 40}, supplies=table("node flow_kg_s", ("s", "a", 30)))
    net.nodes["p_max_bar"] = 60
    first = pyogas.simulate(net, duration_s=600)
    assert pyogas.simulate(net, start=first, duration_s=600).pressure_bar["a"].tolist() == [60] * 3
    assert "taken as a slack" in str(first)


def test_resistors_and_islands_hold_no_gas():
    net = sized(
        {"a": 60, "b": None, "c": None, "x": None, "y": None}, [("a", "b", 10), ("b", "c", 0), ("x", "y", 5)], {"c": 0}
    )
    net.pipes.loc["r", ["from_node", "to_node", "diameter_mm", "loss_coefficient"]] = "b", "c", 300, 5
    run = pyogas.simulate(net, duration_s=300)
    np.testing.assert_allclose(run.linepack_kg.iloc[-1], [600 * KG_PER_BAR_KM, 0, np.nan, 0])
    assert run.status == "ok" and "No pressure reaches 'x', 'y'" in str(run)


def test_ids_that_look_like_cells():
    net = sized({"a": 60, "p0 (point 1)": None}, [("a", "p0 (point 1)", 30)], {"p0 (point 1)": 40})
    run = pyogas.simulate(net, duration_s=300)
    np.testing.assert_allclose(run.pressure_bar.iloc[-1], pyogas.solve(net).nodes["pressure_bar"])


def test_with_no_steady_start_there_are_no_rows():
    run = pyogas.simulate(line(200), duration_s=600)
    assert (run.status, run.failure_time) == ("no_solution", 0) and run.pressure_bar.isna().all(axis=None)
    assert "No solution exists at 0 s" in str(run)


def test_what_was_proved_is_kept_when_a_later_step_cannot_be():
    net = behind("compressors", ratio=1.0)
    net.valves = table("from_node to_node", ("bypass", "b", "c"))
    run = pyogas.simulate(net, ratios=curve("s", {0: 1, 600: 1, 900: 1.2}))
    assert run.status == "undecided" and "from 900 s" in run.notes[0] and "closes a loop" in run.notes[0]
    assert run.pressure_bar["d"].notna().tolist() == [True, True, True, False]


def test_progress_is_shown_on_request(capsys):
    pyogas.simulate(line(), duration_s=900, progress=True)
    assert "3/3" in capsys.readouterr().err


DAY = {"duration_s": 86400}
FAULTS = {
    "runs backwards, from 7200 to 3600": {"demands": pd.DataFrame({"b": 1}, [0, 7200, 3600])},
    "has the time 60 twice": {"demands": pd.DataFrame({"b": 1}, [0, 60, 60])},
    "has 'cold' among its times": {"demands": pd.DataFrame({"b": 1}, ["cold", "mild"])},
    "has nan among its times": {"demands": pd.DataFrame({"b": 1}, [0, np.nan])},
    "has no rows": {"demands": pd.DataFrame({"b": []})},
    "is nan in row 60": {"demands": curve("b", {0: 1, 60: np.nan})},
    "is not an id in demands": {"demands": curve("z", {0: 1, 60: 2})},
    "different kinds": {"demands": pd.DataFrame(FLOWS, BERLIN), "pressures": curve("a", {0: 60})},
    "cannot be put in the zone": {"demands": pd.DataFrame(FLOWS, INDEXES["timestamps"]), "zone": "Atlantis"},
    "has no length": {},
    "duration_s is -1": {"duration_s": -1},
    "step_s is 0": DAY | {"step_s": 0},
    "cell_km is nan": DAY | {"cell_km": np.nan},
    "keep_every is 0.5": DAY | {"keep_every": 0.5},
    "1,000,000,000 cells times steps": DAY | {"step_s": 0.5, "cell_km": 0.01},
    "2,000,000 steps": DAY | {"step_s": 0.01},
    "cells, and the limit is 2,000,000": DAY | {"cell_km": 1e-9},
    "trips is": DAY | {"trips": [("pipes", "p0")]},
    "did you mean 'pipes'": DAY | {"trips": {("pipe", "p0"): 0}},
    "'p9' is not an id in pipes": DAY | {"trips": {("pipes", "p9"): 0}},
    "is no slack": DAY | {"trips": {("nodes", "b"): 0}},
    "before the run starts": DAY | {"trips": {("pipes", "p0"): -5}},
    "no clear time": DAY | {"trips": {("pipes", "p0"): BERLIN[0]}},
    "start is a Result": DAY | {"start": pyogas.solve(line())},
    "ended with 'no_solution'": DAY | {"start": pyogas.simulate(line(200), duration_s=1)},
    "has no pressure for 'b'": DAY | {"start": {"a": 60}},
    "give an absolute pressure in bar": DAY | {"start": {"a": 6e6, "b": 5e6}},
}


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("words", FAULTS)
def test_a_fault_is_named(words):
    with pytest.raises(pyogas.InputError, match=words):
        pyogas.simulate(line(), **FAULTS[words])


def test_a_pipe_without_a_volume_is_named():
    with pytest.raises(pyogas.InputError, match=r"'p0' have no volume.*length_km"):
        pyogas.simulate(one_pipe(), duration_s=600)


def test_a_pipe_that_the_start_lacks_is_named():
    longer = sized({"a": 60, "b": None}, [("a", "b", 100), ("a", "b", 50)], {"b": 40})
    with pytest.raises(pyogas.InputError, match="'p1', which have no pressure at the start"):
        pyogas.simulate(longer, start=pyogas.simulate(line(), duration_s=1), duration_s=600)


def test_tables_that_would_be_too_large_ask_for_keep_every():
    with pytest.raises(pyogas.InputError, match="raise keep_every to 4"):
        pyogas.simulate(pyogas.example("transmission"), duration_s=1e6, step_s=1)
