import inspect
import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from networks import build, one_pipe
from typer.main import get_command
from typer.testing import CliRunner

import pyogas
from pyogas.cli import app
from pyogas.cli.options import READING_OPTIONS
from pyogas.cli.source import load


@pytest.fixture(scope="module")
def networks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("networks")
    one_pipe(30).write(folder / "fine")
    one_pipe(100).write(folder / "starved.xlsx")
    return folder


@pytest.fixture(autouse=True)
def in_a_folder_with_a_pipe(networks, tmp_path, monkeypatch):
    shutil.copytree(networks, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def run(line, code=0):
    done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert done.exit_code == code, done.output
    return json.loads(done.stdout, parse_constant=pytest.fail) if "--json" in line else done.output


@pytest.mark.slow
def test_solve_prints_a_summary():
    text = run("solve fine")
    assert all(words in text for words in ("Status: ok", "Proved", "40 bar at 'b'", "50 bar at 'a'"))


@pytest.mark.parametrize("method", ["newton", "vi", "ipopt"])
def test_solve_as_json(method):
    answer = run(f"solve fine --json --method {method} --slack a=34")
    assert (answer["status"], answer["method"], answer["violations"]) == ("ok", method, [])
    assert answer["nodes"]["b"]["pressure_bar"] == pytest.approx(16)
    assert answer["pipes"]["p0"]["velocity_m_s"] is None


def test_without_a_solution_it_says_what_could_be_served():
    assert "49.9% of the demand" in run("solve starved.xlsx", 1)  # Down to the air's pressure.
    assert run("solve starved.xlsx --json", 1)["violations"][0]["id"] == "b"


def test_a_large_case_fits_one_screen(public_data):
    lines = run(f"solve {public_data / 'lanl' / 'GasLib-135'}", 1).splitlines()
    assert len(lines) <= 24
    assert lines[0] == "Status: violations"


def test_solve_then_verify():
    run("solve fine --out results --certificate proof.json")
    assert pd.read_csv("results/nodes.csv", index_col="id").loc["b", "pressure_bar"] == pytest.approx(40)
    assert "Verified" in run("verify fine results")
    assert run("verify fine proof.json --json")["proves"] == "solution"
    assert "Rejected" in run("verify starved.xlsx proof.json", 1)


def test_results_never_sit_beside_an_older_certificate():
    run("solve fine --out results")
    run("solve starved.xlsx --out results --no-certify", 1)
    assert not Path("results/certificate.json").exists()


@pytest.mark.slow
def test_a_stored_study_is_ranked_without_reading_it_whole(monkeypatch):
    monkeypatch.setattr("pyogas.studies.many._CELLS_IN_CHUNK", 30)
    monkeypatch.delattr("pyogas.Study._read")
    pd.DataFrame({"b": [30.0, 40, *range(51, 79), 48]}).to_parquet("hours.parquet")
    text = run("study fine --demands hours.parquet --store runs --certify", 1)
    assert all(words in text for words in ("31 scenarios: 28 no_solution, 3 ok", "14 bar", "scenario 30", "23 more"))
    pd.DataFrame({"b": np.zeros(0)}).to_parquet("hours.parquet")
    assert "holds no scenarios" in run("study fine --demands hours.parquet", 2)


def test_capacity():
    """From 50 bar through a resistance of 1, the air's pressure is reached at 49.99 kg/s, of which 30 are taken."""
    nodes = run("capacity fine --json")["nodes"]
    assert nodes["a"]["extra_kg_s"] == "inf"
    assert nodes["b"] == {"extra_kg_s": pytest.approx(19.98, abs=0.01), "limited_by": "b"}
    assert "extra_t_h" in run("capacity fine --node b --units t_h --out room.xlsx")
    assert pd.read_excel("room.xlsx", index_col="id")["extra_t_h"].to_dict() == {"b": pytest.approx(71.93, abs=0.04)}
    assert "has no solution" in run("capacity starved.xlsx --supply", 1)


@pytest.mark.slow
def test_gamma_and_compare():
    assert run("gamma kite --json")["gamma"] == pytest.approx(43.7, rel=0.005)
    assert run("gamma fine --json")["gamma"] == "inf"
    assert "gamma = 43." in run("gamma kite --method sdp --out gamma.xlsx")
    assert set(run("compare fine --json")["methods"]) == {"newton", "vi", "ipopt"}
    assert "no_solution" in run("compare starved.xlsx --method newton", 1)


def test_study():
    Path("hours.csv").write_text("hour;b\n6;40,0\n7;60\n")
    answer = run("study fine --demands hours.csv --json --out tables --store runs", 1)
    assert answer["pressure_bar"]["6"]["b"] == pytest.approx(30)
    assert pd.read_csv("tables/summary.csv")["status"].tolist() == pyogas.Study.load("runs").status.tolist()
    assert "1 ok, 1 no_solution" in run("study fine --demands hours.csv --certify", 1)


def test_outages():
    assert run("outages fine --json --out outages.csv", 1)["pipes"]["p0"]["cut_off_kg_s"] == 30
    assert "1 outages: 1 violations" in run("outages fine", 1)


def test_plan():
    net = one_pipe(60)
    net.nodes["p_min_bar"] = 40
    net.demands = net.demands.assign(min_kg_s=0, max_kg_s=60)
    net.write("shed")
    assert run("plan shed --problem load-shed --json --save-network planned")["objective"] == pytest.approx(30)
    assert "Status: ok" in run("solve planned")
    assert "infeasible" in run("plan starved.xlsx", 1)


@pytest.mark.slow
def test_plot():
    run("plot kite --out map.png")
    run("plot kite --path 0,4 --out profile.svg")
    assert Path("map.png").read_bytes().startswith(b"\x89PNG")
    assert "<svg" in Path("profile.svg").read_text(encoding="utf-8")


def test_convert_takes_a_faulty_network_only_when_told():
    net = one_pipe()
    net.pipes["resistance"] = -1
    net.write("faulty")
    assert "resistance" in run("convert faulty mend.xlsx", 2)
    run("convert faulty mend.xlsx --no-check")
    assert pyogas.read("mend.xlsx", check=False).pipes.loc["p0", "resistance"] == -1


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("solve kit", "did you mean 'kite'"),
        ("solve nowhere/case.xlsx", "case.xlsx"),
        ("solve fine --method newtn", "did you mean 'newton'"),
        ("solve fine --slack a", "--slack"),
        ("solve fine --slack z=50", "'z'"),
        ("solve fine --eos papai", "did you mean 'papay'"),
        ("solve fine --scenario x.scn", "scenario"),
        ("solve kite --scenario x.scn", "scenario"),
        ("solve fine --out fine", "holds a network"),
        ("solve fine --no-certify --certificate c.json", "--no-certify"),
        ("verify fine missing.json", "missing.json"),
        ("study fine", "--demands"),
        ("study fine --demands missing.csv", "missing.csv"),
        ("plan fine --problem cheap", "unknown"),
        ("plan fine --problem expansion", "build_cost"),
        ("plot fine --out map.doc", ".png"),
        ("plot fine --path a,z", "'z'"),
    ],
)
def test_bad_input_exits_with_2(line, words):
    assert words in run(line, 2)
    assert run(f"{line} --json", 2)["status"] == "invalid"


def test_the_users_text_is_printed_as_it_is():
    build({"[red]Süd": 50}).write("odd")
    assert "'[red]Süd'" in run("solve odd")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_leaves_only_whole_files():
    pd.DataFrame({"b": [30.0] * 1_000_000}).to_parquet("many.parquet")
    line = "study fine --demands many.parquet --certify --store runs --out tables"
    with subprocess.Popen(
        [sys.executable, "-m", "pyogas", *line.split()],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not Path("runs/summary").exists():
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        errors = process.communicate()[1]
    assert (process.returncode, b"Traceback" in errors, Path("tables").exists()) == (130, False, False)
    for path in Path("runs").rglob("*"):
        assert not path.name.startswith(".")
        assert path.suffix != ".parquet" or len(pd.read_parquet(path)) or path.parent.name == "base_case"


@pytest.mark.parametrize("name", ["", *get_command(app).commands])
def test_help_shows_no_type_beside_a_flag(name):
    text = run(f"{name} --help")
    assert "--help" in text
    assert "bool" not in text


def test_each_keyword_of_load_is_an_option():
    assert ["network", *READING_OPTIONS, "check"] == list(inspect.signature(load).parameters)
