"""Scenario tables that are read from Parquet a part at a time."""

from decimal import Decimal

import networks
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import pyogas
from pyogas.io import parquet
from pyogas.studies import scenario_table, scenarios

COUNT = 50
INDEXES = {
    "numbers": pd.RangeIndex(COUNT),
    "steps": pd.RangeIndex(100, 100 + 5 * COUNT, 5, name="minute"),
    "times": pd.date_range("2027-03-27", periods=COUNT, freq="h", tz="Europe/Berlin", name="time"),
    "texts": pd.Index([f"s{row}" for row in range(COUNT)]),
    "levels": pd.MultiIndex.from_product([["dry", "wet"], range(COUNT // 2)], names=["year", "day"]),
}


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(parquet, "_CELLS_AT_ONCE", 20)
    monkeypatch.setattr(scenarios, "_CELLS_AT_ONCE", 27)
    monkeypatch.setattr(scenario_table, "_SAMPLED_ROWS", 4)


def demands(index=INDEXES["numbers"]):
    return pd.DataFrame(np.random.default_rng(0).uniform(0, 25, (COUNT, 2)), index, ["town", "city"])


def assert_same(study, table, **options):
    expected = pyogas.solve_many(pyogas.example("kite"), table, **options)
    pd.testing.assert_frame_equal(study.pressure_bar, expected.pressure_bar, check_exact=True, check_freq=False)
    assert study.status.tolist() == expected.status.tolist()


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("index", INDEXES)
def test_a_long_group_of_many_columns_is_read_a_few_columns_at_a_time(tmp_path, monkeypatch, index):
    monkeypatch.setattr(parquet, "_COLUMNS_AT_ONCE", 2)
    table = demands(INDEXES[index]).assign(plant=np.arange(COUNT) / 10)
    table.assign(remark=pd.Categorical(["a", "b"] * 25)).to_parquet(path := tmp_path / "d.parquet", row_group_size=45)
    assert_same(pyogas.solve_many(pyogas.example("kite"), path, chunk_size=11), table)


@pytest.mark.slow_except_every(5)
@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("index", INDEXES)
def test_a_file_gives_what_its_table_gives(tmp_path, index, stored):
    table = demands(INDEXES[index])
    table.to_parquet(tmp_path / "d.parquet", row_group_size=17)
    out = tmp_path / "study" if stored else None
    assert_same(pyogas.solve_many(pyogas.example("kite"), tmp_path / "d.parquet", out=out, chunk_size=11), table)
    pd.testing.assert_frame_equal(pyogas.io.read_scenarios(tmp_path / "d.parquet"), table, check_freq=False)


def test_a_folder_of_files_from_another_program(tmp_path):
    table = demands().astype("float32").assign(town=range(COUNT))
    for number, start in enumerate((0, 13, 13, 31)):
        part = table[start : (13, 13, 31, COUNT)[number]]
        pq.write_table(pa.table({name: part[name].to_numpy() for name in part}), tmp_path / f"part-{number}.parquet")
    (tmp_path / "_SUCCESS").touch()
    assert_same(pyogas.solve_many(pyogas.example("kite"), str(tmp_path), chunk_size=8), table)


def test_numbered_files_are_taken_in_the_order_of_their_numbers(tmp_path):
    table = demands(INDEXES["texts"])
    for number in range(COUNT // 4 + 1):
        table[4 * number : 4 * number + 4].to_parquet(tmp_path / f"part.{number}.parquet")
    assert_same(pyogas.solve_many(pyogas.example("kite"), tmp_path), table)


@pytest.mark.slow_except_every(2)
@pytest.mark.parametrize(
    "labels", [{"scenario": INDEXES["texts"]}, {"date": ["13.01.2027"] * COUNT, "hour": np.arange(COUNT) % 24}]
)
def test_labels_units_and_a_load_factor(tmp_path, labels):
    table = pd.DataFrame(
        labels | {"town (t/h)": np.linspace(1, 40, COUNT), "factor": np.linspace(0, 1, COUNT), "remarks": "x"}
    )
    table.to_parquet(path := tmp_path / "d.parquet")
    study = pyogas.solve_many(pyogas.example("kite"), path, chunk_size=7, certify=True)
    assert_same(study, pyogas.io.read_scenarios(path))
    assert study.pressure_bar["1"].iloc[-1] == pytest.approx((60**2 - (40 / 3.6 + 10 + 15) ** 2) ** 0.5)


@pytest.mark.slow
def test_a_file_beside_a_table_and_resuming(tmp_path):
    table, pressures = demands(), pd.DataFrame({"0": np.linspace(55, 65, COUNT)})
    table.to_parquet(path := tmp_path / "d.parquet")
    pyogas.solve_many(pyogas.example("kite"), table, pressures=pressures, out=tmp_path / "out", chunk_size=6)
    for start in (6, 36):
        (tmp_path / "out" / "summary" / f"{start:012d}.parquet").unlink()
    study = pyogas.solve_many(pyogas.example("kite"), path, pressures=pressures, out=tmp_path / "out")
    assert_same(study, table, pressures=pressures)


def test_no_more_than_a_few_parts_are_held(tmp_path, monkeypatch):
    demands().to_parquet(path := tmp_path / "d.parquet")
    held, get = [], parquet.ParquetRows.__getitem__
    monkeypatch.setattr(
        parquet.ParquetRows, "__getitem__", lambda rows, which: (get(rows, which), held.append(len(rows._held)))[0]
    )
    monkeypatch.setattr("pyogas.studies.many._CELLS_HASHED", 20)
    pyogas.solve_many(pyogas.example("kite"), path, out=tmp_path / "out", chunk_size=5)
    assert max(held) <= 20


def test_faults_far_down_are_found_before_any_work(tmp_path):
    table = demands(INDEXES["texts"])
    table.iloc[[41, 47], 1] = np.nan
    table.to_parquet(path := tmp_path / "d.parquet")
    with pytest.raises(pyogas.InputError, match="is nan in scenario s41 and is wrong in 1 more"):
        pyogas.solve_many(pyogas.example("kite"), path, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
    other = pd.DataFrame({"0": 60.0}, [*table.index[:-1], "last"])
    with pytest.raises(pyogas.InputError, match="last against s49"):
        pyogas.solve_many(pyogas.example("kite"), path, pressures=other)


def test_decimals_are_numbers_and_an_id_is_no_label(tmp_path):
    pq.write_table(pa.table({"city": [Decimal("15.00"), Decimal("60.00")]}), path := tmp_path / "d.parquet")
    assert pyogas.solve_many(pyogas.example("kite"), path).status.tolist() == ["ok", "no_solution"]
    pq.write_table(pa.table({"city": ["15", "60"], "town": [5.0, 5.0]}), path)
    with pytest.raises(pyogas.InputError, match="city: does not hold numbers"):
        pyogas.solve_many(pyogas.example("kite"), path)


def test_times_need_not_come_first(tmp_path):
    table = demands(INDEXES["times"])
    table.reset_index()[["town", "time", "city"]].to_parquet(path := tmp_path / "d.parquet")
    assert_same(pyogas.solve_many(pyogas.example("kite"), path, chunk_size=8), table)


@pytest.mark.parametrize("numbered_anew", [False, True])
def test_slices_keep_their_labels_whatever_their_files_are_called(tmp_path, numbered_anew):
    table = demands(INDEXES["numbers" if numbered_anew else "steps"])
    for name, part in (("000_0", table[:4]), ("000_1.parq", table[4:][["city", "town"]])):
        (part.reset_index(drop=True) if numbered_anew else part).to_parquet(tmp_path / name)
    (tmp_path / "README").write_text("Hours")
    assert_same(pyogas.solve_many(pyogas.example("kite"), tmp_path), table)
    pd.testing.assert_frame_equal(pyogas.io.read_scenarios(tmp_path), table)


def test_rows_beyond_the_first_count_too(tmp_path):
    (table := pd.DataFrame({"factor %": [4.0] * 9 + [80.0]})).to_parquet(path := tmp_path / "d.parquet")
    assert_same(pyogas.solve_many(pyogas.example("kite"), path), table)
    pd.DataFrame({"city": 15.0, "twon": [np.nan] * 9 + [8.0]}).to_parquet(path)
    with pytest.raises(pyogas.InputError, match="twon: is not an id"):
        pyogas.solve_many(pyogas.example("kite"), path)


def test_folders_that_are_no_one_table(tmp_path):
    demands().assign(month=1).to_parquet(
        tmp_path / "months", partition_cols=["month"], basename_template="part{i}.parquet"
    )
    with pytest.raises(pyogas.InputError, match="further folders, such as month=1"):
        pyogas.solve_many(pyogas.example("kite"), tmp_path / "months")
    for number, value in enumerate((1.0, "n/a")):
        pd.DataFrame({"city": [value]}).to_parquet(tmp_path / "months" / "month=1" / f"{number}.parquet")
    with pytest.raises(pyogas.InputError, match="differ in the column 'city'"):
        pyogas.solve_many(pyogas.example("kite"), tmp_path / "months" / "month=1")


def test_bad_paths(tmp_path):
    (tmp_path / "cut.parquet").write_bytes(b"PAR1")
    (tmp_path / "empty").mkdir()
    for name, words in (
        ("cut.parquet", "cannot be read as Parquet"),
        ("none.parquet", "does not exist"),
        ("empty", "holds no Parquet"),
        ("d.csv", "path of such a Parquet file"),
    ):
        with pytest.raises(pyogas.InputError, match=words):
            pyogas.solve_many(networks.one_pipe(), tmp_path / name)
