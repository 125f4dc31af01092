import numpy as np
import pandas as pd
import pytest
from lines import behind, curve, daily, line

import pyogas


@pytest.mark.slow
@pytest.mark.parametrize(("name", "trip"), [("mesh16", ("pipes", 7)), ("town", ("regulators", 0))])
def test_random_profiles_stay_inside(name, trip):
    net, rng = pyogas.example(name), np.random.default_rng(0)
    day, slack = daily(net).iloc[:9], net.nodes["pressure_bar"].dropna()
    pressures = [pd.DataFrame([slack * factor] * 9, day.index) for factor in (0.98, 1)]
    options = {"step_s": 3600, "trips": {(trip[0], getattr(net, trip[0]).index[trip[1]]): 7200}}
    bounds = pyogas.simulate_envelope(net, (0.5 * day, 0.9 * day), pressures=tuple(pressures), **options)
    assert (bounds.pressure_high_bar - bounds.pressure_low_bar).min(axis=None) >= 0
    for _ in range(6):
        demands = day * rng.choice([0.5, 0.7, 0.9], day.shape)
        run = pyogas.simulate(net, demands, pressures=pressures[1] * rng.uniform(0.98, 1, (9, 1)), **options)
        assert (bounds.pressure_low_bar <= run.pressure_bar).all(axis=None)
        assert (run.pressure_bar <= bounds.pressure_high_bar).all(axis=None)


@pytest.mark.slow
def test_its_ends_are_the_runs_of_the_two_curves():
    net, low, high = line(), curve("b", {0: 20, 7200: 30}), curve("b", {0: 40, 1000: 60, 7200: 60})
    net.nodes["p_min_bar"], net.pipes["flow_max_kg_s"] = 42, 50
    bounds, hardest = pyogas.simulate_envelope(net, (low, high), keep_every=4), pyogas.simulate(net, high)
    pd.testing.assert_frame_equal(bounds.pressure_low_bar, hardest.pressure_low_bar.iloc[::4])
    assert (bounds.status, bounds.violations["kind"].tolist()) == ("violations", ["p_min_bar"])
    assert bounds.failure_time == hardest.pressure_bar.index[hardest.pressure_bar["b"] < 42][0]
    assert "does not bound: flow_max_kg_s" in str(bounds)
    assert pyogas.simulate_envelope(net, (low, 1.2 * low)).status == "ok"
    assert pyogas.simulate_envelope(net, (low, 4 * high)).status == "no_solution"


def test_nothing_is_claimed_with_fuel():
    low = curve("d", {0: 10, 600: 10})
    bounds = pyogas.simulate_envelope(behind("compressors", ratio=1.2, drive_efficiency=0.3), (low, 2 * low))
    assert bounds.status == "undecided" and bounds.pressure_low_bar.isna().all(axis=None) and bounds.low.status == "ok"


@pytest.mark.slow
def test_a_limit_that_lapses_while_a_station_is_shut_leaves_it_open():
    """At the high corner gas is put in behind the regulator, which shuts. With a little less, it would pass gas."""
    net = behind("regulators", outlet_pressure_bar=40, outlet_p_max_bar=39)
    low = curve("d", {0: -5, 600: -5})
    start = {"a": 60, "b": 60, "c": 38, "d": 38}
    set_point = {"regulator_outlet_pressures": curve("s", {0: 38.5})}
    bounds = pyogas.simulate_envelope(net, (low, 0 * low), start=start, duration_s=3000, **set_point)
    assert bounds.status == "undecided" and "are shut at the corner" in bounds.notes[0]


LOW = curve("b", {0: 20, 600: 30})


@pytest.mark.parametrize(
    ("words", "given"),
    [
        ("low above its high at 600 s", {"demands": (LOW, curve("b", {0: 25, 600: 25}))}),
        ("span different times", {"demands": (LOW, curve("b", {0: 40, 900: 40}))}),
        ("there is no range", {"demands": LOW}),
        ("is not a range", {"demands": (LOW, None)}),
        ("with inertia", {"demands": (LOW, LOW), "inertia": True}),
    ],
)
def test_a_fault_is_named(words, given):
    with pytest.raises(pyogas.InputError, match=words):
        pyogas.simulate_envelope(line(), **given)
