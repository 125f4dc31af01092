import json

import pandas as pd
import pytest
from lines import line
from typer.testing import CliRunner

import pyogas
from pyogas.cli import app


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    line().write("line")
    return lambda words: CliRunner().invoke(app, ["simulate", *words.split()], catch_exceptions=False)


@pytest.mark.slow
def test_a_table_of_hours_in_the_users_units(run, tmp_path):
    (tmp_path / "day.csv").write_text("hour;b\n0;144\n1;180,0\n")
    done = run("line --demands day.csv --units barg,t/h --step 30min --out day.xlsx --plot day.png --estimate-error")
    assert done.exit_code == 0 and "2 steps over 60 min" in done.output and (tmp_path / "day.png").stat().st_size
    sheets = pd.read_excel("day.xlsx", sheet_name=None)
    assert sheets["injection_t_h"]["b"].tolist() == pytest.approx([-144, -162, -180])
    assert sheets["injection_kg_s"]["b"].tolist() == pytest.approx([-40, -45, -50]) and "error_bar" in sheets


@pytest.mark.slow
def test_local_times_across_a_change_of_the_clocks(run, tmp_path):
    (tmp_path / "night.csv").write_text("Zeit;b\n" + "".join(f"25.10.2026 0{hour}:00;40\n" for hour in (1, 2, 2, 3)))
    assert "--zone" in run("line --demands night.csv").output
    assert "over 3 h" in run("line --demands night.csv --zone Europe/Berlin --out night.xlsx").output


def test_a_trip_as_json(run):
    done = run("line --duration 12h --step 1h --trip nodes:a=1h --json")
    found, expected = (
        json.loads(done.output),
        pyogas.simulate(line(), duration_s=43200, step_s=3600, trips={("nodes", "a"): 3600}),
    )
    assert (done.exit_code, found["status"], found["failure_time"]) == (1, "no_solution", expected.failure_time)
    assert (
        found["pressure_bar"]["7200"]["b"] == expected.pressure_bar.at[7200, "b"]
        and found["pressure_bar"]["43200"]["b"] is None
    )


@pytest.mark.slow
def test_a_gastransim_folder(run, public_data):
    folder = public_data / "gastransim" / "1-pipe-slow-transients"
    given, steady = (
        json.loads(run(f"{folder} --step 1h --json --units psig,mmscfd {more}").output)
        for more in ("", "--steady-start")
    )
    assert given["pressure_bar"]["0"] == pytest.approx({"1": 65, "2": 65}) and steady["pressure_bar"]["0"]["2"] < 64
    assert given["pressure_bar"]["3600"]["1"] == pytest.approx(73.1) and given["injection_kg_s"]["3600"]["2"] == -157.6


def test_series_that_only_a_block_can_use_are_named(run, public_data):
    folder = public_data / "matgas"
    assert (
        "demands.max_kg_s"
        in run(f"{folder / 'case-6.m'} --series {folder / 'time-series-case-6a.csv'} --step 6h").output
    )


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize(
    ("words", "fault"),
    [
        ("line", "give --duration"),
        ("line --duration soon", "--duration"),
        ("line --duration 1h --trip p0", "cannot read --trip"),
        ("kite --duration 1h", "no volume"),
    ],
)
def test_bad_input(run, words, fault):
    done = run(words)
    assert done.exit_code == 2 and fault in done.output
