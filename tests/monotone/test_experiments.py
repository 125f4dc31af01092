import runpy
import sys
from pathlib import Path

import pandas as pd
import pytest
from monotone_cases import GAMMA

import pyogas

pytestmark = pytest.mark.slow

SCRIPTS = Path(__file__).parents[2] / "scripts" / "paper"
PAPERS, SHARP = GAMMA["kite", 2]
KITE = pytest.approx({"sdp": PAPERS, "sdp-sharp": SHARP, "angles": SHARP}, rel=0.005)


@pytest.fixture
def run(tmp_path, monkeypatch):
    def table_of(name, plots=True):
        monkeypatch.syspath_prepend(SCRIPTS)
        monkeypatch.setattr(sys, "argv", [name, "--quick", "--out", str(tmp_path / "new")])
        runpy.run_path(str(SCRIPTS / f"{name}.py"), run_name="__main__")
        assert (tmp_path / "new" / f"{name}.png").exists() == plots
        return pd.read_csv(tmp_path / "new" / f"{name}.csv", index_col=0)

    return table_of


def test_kite(run):
    assert run("kite").loc[2].to_dict() == KITE


def test_mesh16(run):
    table = run("mesh16")
    assert len(table) == 3 and table["angles"].is_monotonic_decreasing
    assert (table["contained"] == (table["flow_span"] <= table["angles"])).all()


def test_gamma_stays_above_ten_up_to_an_alpha_of_seven(run):
    gamma = run("compression")["kite sdp"]
    assert gamma.is_monotonic_decreasing and gamma[1] == float("inf") and gamma[7] > 10


def test_starts(run):
    table = run("starts")
    assert len(table) == 12 and (table.loc[["Newton", "VI"], "success"] == 1).all()


def test_benchmark(run, monkeypatch):
    """A clock that only the methods advance shows that each is timed once, and without its warm-up."""
    find, seconds, clock = pyogas.monotone_domain, {"sdp": 6, "sdp-sharp": 10, "angles": 2}, [0]

    def slowed(net, method):
        clock[0] += seconds[method]
        return find(net, method)

    monkeypatch.setattr("pyogas.monotone_domain", slowed)
    monkeypatch.setattr("time.perf_counter", lambda: clock[0])
    table = run("benchmark", plots=False)
    assert table["time_s"].to_dict() == seconds
    assert table["times_slower"].to_dict() == {"sdp": 3, "sdp-sharp": 5, "angles": 1}
    assert table["gamma"].to_dict() == KITE
