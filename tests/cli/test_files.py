"""What the commands write, and what they keep."""

import errno
import json
import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import pyogas
from pyogas.cli import app

BOOKS = Path(__file__).parent.parent / "io" / "workbooks"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    shutil.copytree(BOOKS, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def run(line, code=0):
    done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert done.exit_code == code, done.output
    return done.output


def backups():
    return sorted(map(str, Path().glob("*backup*")))


def texts(page):
    return "\n".join(str(cell) for row in page.values for cell in row if cell is not None)


@pytest.mark.slow
@pytest.mark.parametrize("command", ["convert kite", "new"])
def test_a_user_s_network_is_kept(command):
    theirs = Path("first_try.xlsx").read_bytes()
    assert "kept as first_try.backup.xlsx" in run(f"{command} first_try.xlsx")
    assert "backup" not in run(f"{command} first_try.xlsx")
    Path("first_try.xlsx").write_bytes(Path("town.xlsx").read_bytes())
    assert json.loads(run(f"{command} first_try.xlsx --json"))["backups"] == ["first_try.backup2.xlsx"]
    assert Path("first_try.backup.xlsx").read_bytes() == theirs and len(backups()) == 2


@pytest.mark.slow
def test_what_was_added_to_results_is_kept():
    for _ in range(2):
        run("solve town.xlsx --out results.xlsx")
        run("solve kite --out results")
        run("solve town.xlsx --out results")
    assert not backups()
    book = openpyxl.load_workbook("results.xlsx")
    book.create_sheet("Mine")["A1"] = "my sums"
    book.save("results.xlsx")
    Path("results/pipes.csv").write_text("my pipes")
    assert "results.backup.xlsx" in run("solve town.xlsx --out results.xlsx")
    assert "results.backup" in run("solve town.xlsx --out results")
    assert openpyxl.load_workbook("results.backup.xlsx")["Mine"]["A1"].value == "my sums"
    assert Path("results.backup/pipes.csv").read_text() == "my pipes"


@pytest.mark.slow
def test_another_picture_is_kept():
    Path("map.png").write_text("a photo")
    run("plot kite")
    run("plot mesh16")
    assert backups() == ["map.backup.png"] and Path("map.backup.png").read_text() == "a photo"


def test_a_failed_write_names_its_file(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(openpyxl.Workbook, "save", full)
    assert "No space left on device: 'town.xlsx'" in run("convert kite town.xlsx", 2)
    assert not backups() and Path("town.xlsx").read_bytes() == (BOOKS / "town.xlsx").read_bytes()


def test_a_result_workbook_can_be_handed_on():
    run("solve town.xlsx --slack Gate=25mbarg --out results.xlsx", 1)
    book = openpyxl.load_workbook("results.xlsx")
    assert all(words in texts(book.worksheets[0]) for words in ("Status: violations", "Nikuradse", "Estate", "mbarg"))
    assert all(page.freeze_panes for page in book) and book["nodes"].column_dimensions["B"].width > len(
        "pressure_mbarg"
    )
    nodes, pipes = (pd.read_excel("results.xlsx", name, index_col=0) for name in ("nodes", "pipes"))
    assert pipes.loc["P3", ["from_node", "to_node", "Material"]].tolist() == ["Church", "School", "Steel"]
    assert pipes.at["P1", "flow_nm3_h"] == pytest.approx(490) and nodes.at["School", "Notes"] == "new boiler"
    assert pipes.at["P1", "pressure_drop_mbar"] == pytest.approx(25 - nodes.at["High St", "pressure_mbarg"])
    assert "pressure_bar" in nodes and "flow_kg_s" in pipes


@pytest.mark.slow
def test_a_plan_s_workbook_names_what_was_built():
    pytest.importorskip("pyscipopt")
    assert "Built (1): 'N3'" in run("plan plan_behind_regulator.xlsx --problem expansion --out plan.xlsx")
    assert pd.read_excel("plan.xlsx", "changes").iloc[0].tolist()[:4] == ["pipes", "N3", "build_cost", 60000]


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("units", ["mbarg,nm3_h", "psig,cfh", "bar,kW", "inWC,Dth/d"])
def test_the_template_solves_as_it_is(units):
    run(f"new mine.xlsx --units {units}")
    result = pyogas.solve(pyogas.read("mine.xlsx"))
    assert result.status == "ok" and result.notes == []
    assert result.nodes.at["High St", "pressure_barg"] == pytest.approx(0.05, abs=0.015)
    book = openpyxl.load_workbook("mine.xlsx")
    assert all(cell.comment.text in texts(book["help"]) for page in book.worksheets[:-1] for cell in page[1])


@pytest.mark.slow
@pytest.mark.parametrize("table", ["--demands hours_bare.xlsx", "--pressures hours_pressure.xlsx"])
@pytest.mark.parametrize("command", ["study", "envelope"])
def test_bare_numbers_need_their_units(command, table):
    assert "--units mbarg,nm3_h" in run(f"{command} town.xlsx {table}", 2)
    output = run(f"{command} town.xlsx {table} --units mbarg,nm3_h --plot p.png --out r.xlsx", int("demands" in table))
    assert "mbarg at 'Estate'" in output and Path("p.png").read_bytes().startswith(b"\x89PNG")
    assert "Lowest pressure" in texts(openpyxl.load_workbook("r.xlsx").worksheets[0])


def test_a_bare_slack_needs_its_unit():
    assert "45mbarg" in run("solve town.xlsx --slack Gate=45", 2)
    assert "45 mbarg at 'Gate'" in run("solve town.xlsx --slack Gate=45mbarg")


@pytest.mark.slow
def test_headroom_and_envelope_agree():
    factor = json.loads(run("headroom town.xlsx --json"))["factor"]
    assert "Envelope: ok" in run(f"envelope town.xlsx --high {0.999 * factor}")
    assert "below its p_min_mbarg of 21" in run(f"envelope town.xlsx --high {1.001 * factor}", 1)


def test_json_stays_in_bar():
    assert json.loads(run("solve kite --units psig,cfh --json"))["nodes"]["0"]["pressure_bar"] == 60


def test_gamma_shows_progress():
    assert "5/5" in run("gamma kite --progress")


def test_pictures_speak_the_network_s_units():
    result = pyogas.solve(pyogas.read("town.xlsx"))
    axes = result.plot(["Gate", "Estate"])
    assert (axes.get_ylabel(), axes.get_xlabel()) == ("Pressure (mbarg, gauge)", "Distance (m)")
    assert axes.lines[0].get_xydata()[0].tolist() == pytest.approx([0, 50])
    assert "490 Nm³/h" in [text.get_text() for text in result.plot().get_legend().get_texts()]
