import csv
import os
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from pyogas import Gas, InputError, Network
from pyogas.io import read, write_tables
from pyogas.io.atomic import replacing

IDS = ["=1+1", "007", "NA", "Süd", "-1", "+49", "@x", "'=1", "'s", " a ", "a,b", 'a"b', "a;b", "a\nb", "# 1", "#N/A"]
TARGETS = pytest.mark.parametrize("name", ["case", "case.xlsx"])


@pytest.fixture
def awkward():
    rng = np.random.default_rng(0)
    size = len(IDS)
    nodes = {
        "pressure_bar": [50.0] + [np.nan] * (size - 1),
        "x": rng.normal(size=size) * 10.0 ** rng.integers(-20, 20, size),
        "p_max_bar": np.inf,
        "height_m": 1.234,
        "=own": IDS,
        "digits": [str(number) for number in range(size)],
        "whole": 2.0,
        "count": 2**60 + 1,
        "gappy": pd.array([None, *range(size - 1)], dtype="Int64"),
        "checked": True,
        "laid": pd.to_datetime(["1999-12-31T06:30:00"] * size, format="ISO8601"),
        "remark": ["1,5", "TRUE", *[np.nan] * (size - 2)],
    }
    return Network(
        pd.DataFrame(nodes, index=IDS),
        pd.DataFrame({"from_node": IDS[:-1], "to_node": IDS[1:], "resistance": 1 / 3}, index=IDS[1:]),
        valves=pd.DataFrame(columns=["from_node", "to_node", "open"]),
        gas=Gas.hydrogen(norm_density_kg_m3=0.09),
        notes=["=A1; and more", "Süd, 1.234"],
    )


def contents(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.slow_except_every(2)
@TARGETS
def test_round_trip(tmp_path, awkward, assert_same, name):
    awkward.write(tmp_path / "new" / name)
    back = read(tmp_path / "new" / name)
    assert_same(back, awkward, rtol=1e-15 if name.endswith("xlsx") else 0)
    assert back.notes == awkward.notes


@pytest.mark.slow
@TARGETS
@pytest.mark.parametrize(
    "case", ["lanl/GasLib-582", "gaslib/GasLib-24", "matgas/case-6-ne.m", "pandapipes/two_valves_N.json"]
)
def test_round_trip_from_each_format(public_data, tmp_path, assert_same, case, name):
    net = read(public_data / case)
    net.write(tmp_path / name)
    assert_same(read(tmp_path / name), net, rtol=1e-15 if name.endswith("xlsx") else 0)


def test_any_text_survives_a_folder(tmp_path, assert_same):
    rng = np.random.default_rng(1)
    ids = sorted({"".join(rng.choice(list("'\"=-+@#;,.\t\r\n 1aß"), rng.integers(1, 6))) for _ in range(2000)})
    net = Network(pd.DataFrame(index=ids))
    net.write(tmp_path)
    assert_same(read(tmp_path), net)


@TARGETS
def test_text_that_could_not_be_read_back_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="control character"):
        Network(pd.DataFrame(index=["a\0"])).write(tmp_path / name)
    assert not contents(tmp_path)


def test_no_cell_is_a_formula(tmp_path, awkward):
    awkward.write(tmp_path / "case")
    awkward.write(tmp_path / "case.xlsx")
    write_tables({"nodes": awkward.nodes}, tmp_path / "result.csv")
    for file in [*(tmp_path / "case").iterdir(), tmp_path / "result.csv"]:
        with file.open(encoding="utf-8-sig", newline="") as stream:
            assert not [cell for row in csv.reader(stream) for cell in row if cell.startswith(("=", "+", "@"))]
    book = openpyxl.load_workbook(tmp_path / "case.xlsx")
    assert not {cell.data_type for sheet in book for row in sheet for cell in row} & {"f", "e"}
    assert book["nodes"]["A2"].value == "=1+1"


@pytest.mark.parametrize("name", ["version_1", "version_1.xlsx"])
def test_version_1_is_read_for_good(name):
    """These files are never to be written again."""
    net = read(Path(__file__).parent / name)
    assert net.nodes.index.tolist() == ["source", "007", "Süd", "NA", "=1+1"]
    assert net.nodes.postcode.tolist()[:2] == ["01067", "10115"] and net.pipes.length_km["p1"] == 1234.5
    assert net.compressors.loc["c1"].tolist() == ["Süd", "NA", 1.25, "bypass"] and not net.valves.open["v1"]
    assert (net.gas, net.notes) == (Gas(temperature_k=283.15, eos="papay"), ["Stored in version 1."])


@pytest.mark.parametrize("name", ["version_2", "version_2.xlsx"])
def test_version_2_is_read_for_good(name):
    """These files are never to be written again."""
    net = read(Path(__file__).parent / name)
    assert net.gas == Gas.mixture({"methane": 0.8, "hydrogen": 0.2}, friction="colebrook", air_pressure_bar=1)
    assert net.pipes.friction_law["q"] == "weymouth" and net.pipes.fixed_loss_bar["p"] == 0.5
    assert net.regulators.loc["r"].tolist() == ["c", "d", 20, 30, 500] and net.valves.check_valve["v"]
    assert net.compressors.loc["k"].tolist() == ["b", "c", 60, 900, 0.35] and not net.notes


def test_an_edited_molar_mass_takes_effect(tmp_path, edit):
    Network(pd.DataFrame(index=["a"])).write(tmp_path)
    edit(tmp_path / "settings.csv", "17.38", "2")
    assert read(tmp_path).gas.gas_constant_j_kg_k == pytest.approx(4157.23, abs=0.01)


def test_old_tables_go_and_other_files_stay(samples, awkward, assert_same):
    folder = samples / "tables"
    (folder / "demands.csv").rename(folder / "Demands.CSV")
    (folder / "thesis.tex").write_text("mine")
    awkward.write(folder)
    assert_same(read(folder), awkward)
    assert sorted(os.listdir(folder)) == ["nodes.csv", "pipes.csv", "settings.csv", "thesis.tex", "valves.csv"]


def test_what_is_not_ours_is_never_replaced(tmp_path, awkward):
    (tmp_path / "demands.csv").write_text("hour,town\n0,1\n")
    (tmp_path / "file").write_text("mine")
    pd.DataFrame({"cost": [1]}).to_excel(tmp_path / "budget.xlsx", sheet_name="Budget")
    before = contents(tmp_path)
    refusals = {".": "would be lost", "budget.xlsx": "'Budget'", "file": "not a folder", "file/a": "cannot be written"}
    for name, message in (refusals | {"case.json": "cannot be written as .json"}).items():
        with pytest.raises(InputError, match=message):
            awkward.write(tmp_path / name)
    assert contents(tmp_path) == before


@pytest.mark.slow_except_every(5)
@pytest.mark.parametrize("after", [False, True])
@pytest.mark.parametrize("step", range(9))
def test_an_interrupt_at_any_move_leaves_the_old_folder(samples, awkward, monkeypatch, step, after):
    before, move, calls = contents(samples), os.replace, iter(range(99))

    def interrupted(source, destination):
        strikes = next(calls) == step
        if after or not strikes:
            move(source, destination)
        if strikes:
            raise KeyboardInterrupt

    monkeypatch.setattr(os, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        awkward.write(samples / "tables")
    assert contents(samples) == before


def test_replacing_moves_only_on_success(tmp_path):
    target = tmp_path / "plot.png"
    target.write_text("old")
    target.chmod(0o640)
    with pytest.raises(KeyboardInterrupt), replacing(target) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {Path("plot.png"): b"old"}
    with replacing(target) as temporary:
        assert temporary.suffix == ".png"
        temporary.write_text("new")
    assert contents(tmp_path) == {Path("plot.png"): b"new"} and target.stat().st_mode & 0o777 == 0o640


def test_result_tables_keep_their_index(tmp_path):
    outages = pd.DataFrame({"table": ["pipes"], "id": ["a"], "lowest": [1.5]}).set_index(["table", "id"])
    tables = {"outages": outages, "status": pd.Series(["ok"], name="status"), "violations": outages[:0]}
    for _ in range(2):
        write_tables(tables, tmp_path / "out")
        write_tables(tables, tmp_path / "out.xlsx")
    assert (tmp_path / "out/outages.csv").read_text() == "table,id,lowest\npipes,a,1.5\n"
    assert (tmp_path / "out/status.csv").read_text() == ",status\n0,ok\n"
    pd.testing.assert_frame_equal(pd.read_excel(tmp_path / "out.xlsx", index_col=[0, 1]), outages)
    write_tables({"other": outages}, tmp_path / "out.xlsx")
    with pytest.raises(InputError, match="holds one table"):
        write_tables(tables, tmp_path / "out.csv")


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("name", ["case", "case.xlsx", "case/nodes.csv"])
def test_results_never_overwrite_a_network(tmp_path, awkward, name):
    awkward.write(tmp_path / "case")
    awkward.write(tmp_path / "case.xlsx")
    with pytest.raises(InputError, match="holds a network"):
        write_tables({"nodes": awkward.nodes}, tmp_path / name)
