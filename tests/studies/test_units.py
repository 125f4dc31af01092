"""Scenario tables as planners keep them, and results in their units."""

import json
import shutil
from datetime import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from networks import build, one_pipe, table

import pyogas
from pyogas import InputError, Study, solve_many
from pyogas.io import read_scenarios

BOOKS = Path(__file__).parent.parent / "io" / "workbooks"


@pytest.fixture
def town():
    return pyogas.read(BOOKS / "town.xlsx")


def air_bar(height_m):
    return 1.01325 * (1 - 0.0065 * height_m / 288.15) ** 5.255


@pytest.mark.slow_except_every(5)
@pytest.mark.parametrize("read", [read_scenarios, pd.read_excel])
@pytest.mark.parametrize("name", ["with_units", "bare", "date_and_hour", "factor"])
def test_one_day_in_four_ways(town, name, read):
    study = solve_many(town, read(BOOKS / f"hours_{name}.xlsx"), units=town.units if name == "bare" else None)
    hours = pd.read_excel(BOOKS / "hours_bare.xlsx", index_col=0)
    assert study.in_units().flow_nm3_h["P1"].tolist() == pytest.approx(hours.sum(axis=1).tolist(), rel=1e-4)
    assert study.status.index.tolist() == (list(range(24)) if name == "factor" else hours.index.tolist())
    assert "far better" not in str(study.notes)


def test_bare_numbers_that_fit_the_network_s_unit_get_the_first_note(town):
    assert "far better in Nm³/h" in solve_many(town, read_scenarios(BOOKS / "hours_bare.xlsx")).notes[0]
    pressures = read_scenarios(BOOKS / "hours_pressure.xlsx")
    assert "far better in mbarg" in solve_many(town, pressures=pressures).notes[0]
    study = solve_many(town, pressures=pressures, units={"pressure": "mbarg"})
    assert study.pressure_bar["Gate"].iloc[0] == pytest.approx(0.045 + air_bar(102))


@pytest.mark.parametrize(
    "text",
    [
        "hour,b (t/h)\n1,50.4\n2,108\n",
        "hour;b;Remarks\n;[t/h];\n1;50,4;mild\n2;108;\n\nSource: the meter;;",
        "hour,b\n1,50.4 t/h\n2,108 t/h\n",
        "hour,b\n1,50.4 t/h\n2,30 kg/s\n",
        "hour,weather,b_t_h,Total\n1,mild,50.4,50.4\n2,cold,108,108\nTotal,,158.4,158.4\n",
        "Hour,Load factor (%)\n1,46.666666667\n2,100\n",
        "Hour,Load factor\n,%\n1,46.666666667%\n2,100%\n",
        "hour,B (t/h)\n1,50.4\n2,108\nTotal,158\n",
        "hour,b (t/h)\n1,50.4\n2,108\n,158.4\n",
    ],
)
def test_layouts(tmp_path, text):
    (tmp_path / "hours.csv").write_text(text)
    study = solve_many(build({"a": 50, "b": None}, [("a", "b", 1)], {"b": 30}), read_scenarios(tmp_path / "hours.csv"))
    assert study.pressure_bar["b"].to_dict() == pytest.approx({1: 48, 2: 40})


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"demands": {"Church (m3/h)": [1]}}, "which m³"),
        ({"demands": {"Church (furlongs)": [1]}}, "unknown unit"),
        ({"demands": {"Church": ["high"], "School": [1]}}, "is high"),
        ({"demands": {"Factor": [None, 1]}}, "column Factor: is nan"),
        ({"pressures": {"Gate (mbar)": [45]}}, "Is it gauge"),
        ({"pressures": {"Gate (psi)": [60]}}, "Is it gauge"),
        ({"demands": {"Church": ["100 Nm3/h", 50]}}, "has no unit in some cells"),
    ],
)
def test_faults(town, tables, words):
    with pytest.raises(InputError, match=words):
        solve_many(town, **{name: pd.DataFrame(columns) for name, columns in tables.items()})


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("layout", ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p"])
def test_equal_timestamps_are_equal(tmp_path, town, layout):
    demands = read_scenarios(BOOKS / "hours_with_units.xlsx")
    for shift in (0, 1):
        labels = (demands.index + pd.Timedelta(hours=shift)).strftime(layout)
        pd.DataFrame({"Gate (mbarg)": 60}, labels).to_csv(tmp_path / f"{shift}.csv")
    assert len(solve_many(town, demands, pressures=read_scenarios(tmp_path / "0.csv")).status) == 24
    with pytest.raises(InputError, match="has other rows"):
        solve_many(town, demands, pressures=read_scenarios(tmp_path / "1.csv"))


def test_equal_times_of_day_are_equal(town):
    demands, pressures = pd.DataFrame({"factor": 1}, [time(6)]), pd.DataFrame({"Gate (mbarg)": 60}, ["6:00"])
    assert solve_many(town, demands, pressures=pressures).status.tolist() == ["ok"]


def test_the_lowest_gauge_pressure_is_not_the_lowest_absolute_one(tmp_path):
    """Light gas gains on the air as it climbs."""
    nodes = table("pressure_mbarg height_m", ("gate", 30, 100), ("hill", None, 200), ("dale", None, 0))
    pipes = table("from_node to_node resistance", ("up", "gate", "hill", 1), ("down", "gate", "dale", 1))
    net = pyogas.Network(nodes, pipes, demands=table("node flow_nm3_h", ("d", "hill", 1)))
    solve_many(net, pd.DataFrame({"factor": [1, 2, 3]}), out=tmp_path, chunk_size=2)
    study = Study.load(tmp_path)
    assert set(study.summary["lowest_node"]) == {"hill"} and set(study.in_units().summary["lowest_node"]) == {"dale"}
    assert all("mbarg at 'dale' (gauge)" in repr(each) for each in (study, pyogas.solve(net)))
    expected = 1e3 * (study.pressure_bar - air_bar(np.array([100, 200, 0])))
    assert np.allclose(study.in_units().pressure_mbarg, expected)
    row = pyogas.outages(net).set_index("id").loc["up"]
    assert (row["lowest_gauge_node"], row["cut_off_nm3_h"]) == ("dale", pytest.approx(1))


def test_an_old_study_has_no_heights_to_give_gauge_pressures(tmp_path):
    folder = Path(shutil.copytree(Path(__file__).parent / "study_version_1", tmp_path / "study"))
    assert "units" not in json.loads((folder / "study.json").read_text())
    study = Study.load(folder)
    assert np.allclose(study.in_units("kpa").pressure_kpa, 100 * study.pressure_bar, equal_nan=True)
    with pytest.raises(InputError, match="without its heights"):
        study.in_units("barg")


def test_a_result_and_its_violations(town):
    town.pipes["p_max_mbarg"] = [49.5, *[np.nan] * 6]
    town.pipes.loc["P1", ["from_node", "to_node"]] = ["High St", "Gate"]
    shown = pyogas.solve(town).in_units()
    assert shown.nodes.loc["Gate"].tolist() == pytest.approx([50, 50, 50, 490])
    assert shown.violations.iloc[0].tolist() == [
        "pipes",
        "P1",
        "p_max_bar",
        pytest.approx(50),
        pytest.approx(49.5),
        "mbarg",
    ]
    assert (shown.nodes["pressure_low_mbarg"] < shown.nodes["pressure_high_mbarg"]).all()
    with pytest.raises(InputError, match="not a known unit of flow"):
        pyogas.solve(town).in_units(flow="bar")


def test_an_envelope_in_units():
    bounds = pyogas.envelope(
        net := one_pipe(), ({net.demands.index[0]: 50.4}, {net.demands.index[0]: 108}), units={"flow": "t/h"}
    )
    assert bounds.in_units("kPa abs").nodes.loc["b"].tolist() == pytest.approx([4000, 4800])


@pytest.mark.slow
def test_a_plan_names_what_it_sheds_and_changes():
    nodes = table("pressure_bar p_min_bar", ("a", 50, None), ("b", None, 40))
    net = pyogas.Network(nodes, one_pipe().pipes, demands=table("node flow_t_h", ("works", "b", 144)))
    plan = pyogas.load_shed(net, solver="ipopt")
    assert "demand 'works' gets 108 of 144 t/h" in repr(plan)
    assert plan.changes.iloc[0].tolist() == ["demands", "works", "flow_kg_s", 40, pytest.approx(30, 1e-5)]
    assert plan.in_units().shed.at["works", "shed_t_h"] == pytest.approx(36, 1e-4)


def test_bare_numbers_that_fit_either_unit_get_a_note():
    net = one_pipe()
    net.units = {"pressure": "barg"}
    assert "are read in bar, although" in solve_many(net, pressures=pd.DataFrame({"a": [49.5]})).notes[0]


def test_a_header_never_stands_for_a_node_where_ids_look_like_nodes():
    net = build({"1": 50, "2": None, "3": None}, [("1", "2", 1), ("2", "3", 1)])
    net.demands = table("node flow_kg_s", ("1", "2", 1), ("2", "3", 1))
    with pytest.raises(InputError, match="column 3: is not an id"):
        solve_many(net, pd.DataFrame({"2": [1], "3": [2]}))


def test_a_doubtful_date_typed_once_is_settled_by_the_other_table(tmp_path, town):
    (tmp_path / "day.csv").write_text("Date,Hour,Factor\n05/01/2026,6,1\n,7,2\n")
    pressures = pd.DataFrame({"Gate (mbarg)": 60}, pd.date_range("2026-01-05 06:00", periods=2, freq="h"))
    assert "in scenario 05/01/2026 7" in repr(
        solve_many(town, read_scenarios(tmp_path / "day.csv"), pressures=pressures)
    )
