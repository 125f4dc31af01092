"""Networks as planners type them. Most files in `workbooks` are `town.xlsx`, typed another way."""

from functools import cache
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from workbooks import write_workbook

import pyogas
from pyogas import InputError, Network, read
from pyogas.network.schema import SCHEMA

BOOKS = Path(__file__).parent / "workbooks"


def edited(source, path, change):
    change(made := openpyxl.load_workbook(source))
    made.save(path)
    return path


@cache
def plain_town():
    return read(BOOKS / "town.xlsx")


def assert_is_town(net):
    for name in ("nodes", "pipes", "demands"):
        ours, theirs = (getattr(each, name).filter(list(SCHEMA[name])) for each in (net, plain_town()))
        pd.testing.assert_frame_equal(ours, theirs)
    assert net.units == {"pressure": "mbarg", "flow": "nm3_h"}


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("loads_sheet", ""),
        ("units_row", ""),
        ("other_headers", ""),
        ("footnote", "cell A10 ('Source: GIS export March 2026')"),
        ("total_row", "as a total: row 8"),
        ("stray_note", "cell H30"),
    ],
)
def test_the_town_in_other_ways(name, note):
    assert_is_town(net := read(BOOKS / f"{name}.xlsx"))
    assert note in net.notes[0]


@pytest.mark.parametrize("name", ["town", "units_row", "other_headers"])
def test_the_same_from_data_frames(name):
    sheets = pd.read_excel(BOOKS / f"{name}.xlsx", sheet_name=None)
    assert_is_town(Network(**{title.lower(): frame for title, frame in sheets.items()}))


def test_a_closed_pipe_carries_no_gas():
    assert pyogas.solve(read(BOOKS / "status_column.xlsx")).pipes.at["P3", "flow_kg_s"] == 0


@pytest.mark.parametrize("name", ["plain_mbar", "plain_mbar_limit"])
def test_plain_millibars_are_asked_about(name, refusal):
    assert "Is it gauge? Then write mbarg" in refusal(BOOKS / f"{name}.xlsx")


def test_a_first_try_is_asked_only_what_cannot_be_known(tmp_path):
    with pytest.raises(InputError) as error:
        read(BOOKS / "first_try.xlsx")
    assert [fault.column for fault in error.value.faults] == ["Pressure (mbar)", "Size", "Load (m3/h)"]
    sizes = [[f"DN {size}", "PE", size, 0.01] for size in (200, 150, 100, 80, 50)] + [["DN100", "Steel", 100, 0.1]]

    def answer(made):
        sheets = {"Settings": [["key", "value"], ["pressures", "gauge"], ["volumes", "normal"]]}
        sheets["Pipe types"] = [["Size", "Material", "Bore (mm)", "Roughness (mm)"], *sizes]
        for title, rows in sheets.items():
            page = made.create_sheet(title)
            for row in rows:
                page.append(row)

    assert_is_town(read(edited(BOOKS / "first_try.xlsx", tmp_path / "second.xlsx", answer)))
    sizes.pop()
    with pytest.raises(InputError, match="has no row for 'DN100 STEEL'"):
        read(edited(BOOKS / "first_try.xlsx", tmp_path / "third.xlsx", answer))


def test_a_network_in_us_habits(tmp_path):
    net = read(
        write_workbook(
            tmp_path / "ohio.xlsx",
            Junctions=[
                ["Maple Grove, design day"],
                ["Junction", "Set Pressure (psig)", 'Min. Pressure ("W.C.)', "Elev. (ft)"],
                *(["TBS", 60, None, 0], ["in", None, None, 0], [101, None, 6, 0], [], ["* from the survey"]),
            ],
            Mains=[
                ["Main #", "From Node", "To Node", "Length", "Nom. Size", "I.D.", "Roughness", "Status"],
                [None, None, None, "ft", "in", "in", "in"],
                ["M1", "TBS", "in", "1 mi", 4, 4.026, 0.0018, "In Service"],
                ["M2", "TBS", "in", 5280, 2, 2.067, 0.0018, "Abandoned"],
                ["Total", None, None, 10560],
            ],
            Regulators=[["Station", "Inlet", "Outlet", "Setpoint (in. w.c.)"], ["DR-1", "in", 101, 10]],
            Customers=[
                ["Customer", "Node", "Connected Load (BTU/hr)"],
                ["School", 101, "2,060,000"],
                ["Homes", 101, "2,000.0 CFH"],
            ],
            Settings=[["Setting", "Value"], ["Heating Value (BTU/cf)", 1030], ["Temperature (°F)", 50]],
        )
    )
    assert net.pipes["length_km"].tolist() == pytest.approx([1.609344] * 2) and net.gas.temperature_k == pytest.approx(
        283.15
    )
    assert net.demands.at["School", "flow_kg_s"] == pytest.approx(net.demands.at["Homes", "flow_kg_s"])
    result = pyogas.solve(net)
    assert result.in_units(flow="cfh").pipes["flow_cfh"].tolist() == pytest.approx([4000, 0])
    assert "10 inWC at '101'" in repr(result) and "60 psig at 'TBS'" in repr(result)


def test_a_network_in_german_habits(tmp_path):
    files = {
        "Knoten": "Ortsnetz;;\n\nKnoten;Druck [bar ü];Höhe [m ü. NN]\nÜbergabe;4;412,5\nMühle;;401\nStand: März 2026;;",
        "Leitungen": "Nr.;von;nach;Länge in m;DN;Zustand\n1;Übergabe;Mühle;1.250;DN 100;in Betrieb\nSumme;;;1.250;;",
        "Rohrtypen": "DN;Innendurchmesser [mm];k [mm]\nDN100;107,1;0,1",
        "Verbraucher": "Knoten;Anschlussleistung [kW]\nMühle;1.130",
        "Einstellungen": "Parameter;Wert;Einheit\nBrennwert;11,3;kWh/m³(n)\nTemperatur;8;°C\nNormdichte;0,78;kg/m³",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_bytes(text.encode("cp1252"))
    net = read(tmp_path)
    assert net.pipes.loc["1", ["length_km", "diameter_mm", "roughness_mm"]].tolist() == [1.25, 107.1, 0.1]
    assert net.demands["flow_kg_s"].item() == pytest.approx(100 * 0.78 / 3600) and len(net.nodes) == 2


def test_a_fault_names_the_true_row(tmp_path, refusal):
    rows = [["A title"], [], ["Node", "Elevation (m)"], ["a", 1], [], [None, 7], ["a", 2], ["b", "high"]]
    message = refusal(write_workbook(tmp_path / "net.xlsx", Nodes=rows))
    assert "row 6: has no id" in message and "row 7, id 'a': is a duplicate" in message
    assert "row 8, id 'b', column Elevation (m): cannot read 'high'" in message


@pytest.mark.parametrize("row", [["P8"], ["P8", "Gate"], ["P8", "Gaet", "Chruch"], [None, None, None, 250]])
def test_an_unfinished_row_is_no_footnote(tmp_path, refusal, row):
    assert "row 9" in refusal(
        edited(BOOKS / "town.xlsx", tmp_path / "net.xlsx", lambda made: made["Pipes"].append(row))
    )


def test_a_row_that_starts_with_a_hash_is_kept_or_named(tmp_path):
    (tmp_path / "nodes.csv").write_text("id,pressure_bar\n# a comment\n# 1,50\nb,\n")
    (tmp_path / "pipes.csv").write_text("id,from,to,resistance\np,# 1,b,1\n# 2,# 1,b,1\n")
    net = read(tmp_path)
    assert net.nodes.index.tolist() == ["# 1", "b"] and len(net.pipes) == 1
    assert len(net.notes) == 1 and "line 3 ('# 2, # 1, b, 1')" in net.notes[0]


def test_a_sheet_by_another_name_may_be_the_user_s_own(tmp_path):
    def add(made):
        made.create_sheet("Sources").append(["Title", "Year"])
        made.create_sheet("Customers").append(["Name", "Street", "Phone"])

    assert_is_town(net := read(edited(BOOKS / "town.xlsx", tmp_path / "net.xlsx", add)))
    assert "'Sources'" in str(net.notes) and "'Customers'" in str(net.notes)


def awkward_town(seed):
    net, rng = read(BOOKS / "town.xlsx"), np.random.default_rng(seed)
    net.demands["flow_kg_s"] *= rng.uniform(0.5, 1.5, 6)
    net.nodes["p_min_bar"] += rng.uniform(0, 1e-3, 7)
    net.pipes["p_max_mbarg" if seed % 2 else "p_max_bar"] = 75.0
    return net.copy()


@pytest.mark.slow_except_every(5)
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", ["net", "net.xlsx"])
def test_a_network_written_back_keeps_its_units_and_its_digits(tmp_path, assert_same, name, seed):
    net = awkward_town(seed)
    net.units = net.units if seed < 2 else {"pressure": "inwc", "flow": "mcfd"}
    net.write(tmp_path / name)
    assert_same(back := read(tmp_path / name), net, rtol=1e-15)
    assert back.units == net.units and back.notes == net.notes
    pipes = pd.read_excel(tmp_path / name, "pipes") if "." in name else pd.read_csv(tmp_path / name / "pipes.csv")
    assert pipes["length_m"].tolist()[:2] == [250, 300] and "length_km" not in pipes


def test_stored_tables_make_a_network_again(tmp_path):
    read(BOOKS / "town.xlsx").write(tmp_path)
    assert_is_town(
        Network(
            **{name: pd.read_csv(tmp_path / f"{name}.csv").set_index("id") for name in ("nodes", "pipes", "demands")}
        )
    )


def test_the_user_s_own_files_beside_a_stored_network_stay_theirs(tmp_path, assert_same):
    (kite := pyogas.example("kite")).write(tmp_path)
    (tmp_path / "settings.csv").write_text("key,value\nformat_version,1\n")
    (tmp_path / "pipe_catalogue.csv").write_text("cost,diameter_mm\n1,300\n2,400\n")
    (tmp_path / "sources.csv").write_text("node,flow_kg_s\n1,5\n")
    assert_same(read(tmp_path), kite)


def test_a_column_station_of_one_s_own_gives_no_ids(tmp_path):
    (tmp_path / "nodes.csv").write_text("id,pressure_bar\na,50\nb,\n")
    (tmp_path / "regulators.csv").write_text("station,from,to\nNorth,a,b\nNorth,a,b\n")
    assert read(tmp_path).regulators.index.tolist() == ["1", "2"]


@pytest.mark.parametrize(
    "row", ["temperature_k,10,°C", "Temperature,50 °F,", "Gas temperature (deg F),50,", "temperature_k,283.15,K"]
)
def test_a_setting_s_unit_may_stand_anywhere(tmp_path, row):
    (tmp_path / "nodes.csv").write_text("id\na\n")
    (tmp_path / "settings.csv").write_text(f"key,value,unit\n{row}\n", encoding="utf-8")
    assert read(tmp_path).gas.temperature_k == pytest.approx(283.15)
