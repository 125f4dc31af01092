import numpy as np
import pandas as pd
import pytest
from lines import behind, curve, sized
from matplotlib import dates, pyplot

import pyogas


def labelled(ax):
    return dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))


def test_a_run_shows_its_limit_its_trip_and_its_end():
    net = behind("compressors", ratio=1.1)
    net.nodes["p_min_bar"] = 40
    run = pyogas.simulate(net, duration_s=72000, step_s=3600, trips={("compressors", "s"): 7200})
    ax = run.plot()
    drawn, below = labelled(ax), ax.figure.axes[1]
    np.testing.assert_array_equal(drawn["d"].get_xydata(), np.column_stack([np.arange(21), run.pressure_bar["d"]]))
    np.testing.assert_allclose(below.lines[0].get_ydata()[:3], run.linepack_kg.sum(axis=1)[:3] / 1e3)
    assert (drawn["trip"].get_xdata()[0], drawn["first failure"].get_xdata()[0]) == (2, run.failure_time / 3600)
    assert drawn["lower limit"].get_segments()[0][0, 1] == 40 and "no pressures" in drawn
    assert ax.texts[0].get_text() == "compressor 's'" and "then no solution" in ax.get_title()


def test_timestamps_odd_ids_and_the_users_axes(tmp_path):
    net, stamps = (
        sized({"_a": 60, "$b$": None}, [("_a", "$b$", 10)], {"$b$": 5}),
        pd.date_range("2026-01-01", periods=2, freq="h", tz="CET"),
    )
    net.units = {"pressure": "psig"}
    run, ax = pyogas.simulate(net, pd.DataFrame({"$b$": [5, 9]}, stamps)), pyplot.subplots()[1]
    assert run.plot(["_a", "$b$"], ax) is ax and len(labelled(ax)) == 2 and "psig" in ax.get_ylabel()
    assert ax.lines[0].get_xydata()[0] == pytest.approx([dates.date2num(stamps[0]), 855.53], abs=0.01)
    ax.figure.savefig(tmp_path / "run.svg")
    with pytest.raises(pyogas.InputError, match="'c' is not an id"):
        run.plot(["c"])


def test_an_envelope_shows_both_ends():
    low = curve("d", {0: 10, 600: 20})
    bounds = pyogas.simulate_envelope(behind("valves"), (low, 2 * low))
    lower, upper = bounds.plot(["d"]).lines[:2]
    np.testing.assert_array_equal(
        [lower.get_ydata(), upper.get_ydata()], [bounds.pressure_low_bar["d"], bounds.pressure_high_bar["d"]]
    )


def test_a_run_with_no_pressures_can_be_drawn():
    assert "no solution" in pyogas.simulate(behind("valves", 500), duration_s=600).plot().get_title()
