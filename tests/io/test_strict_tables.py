"""What could change a result is read rightly or refused, from files and DataFrames alike."""

import datetime
import io
import json
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from workbooks import write_workbook

import pyogas
from pyogas import InputError
from pyogas.io import read_scenarios
from pyogas.io.template import write_template

# 130 Nm³/h through 1,200 m of main leave 11.2 mbarg at the school, against its minimum of 21.
TABLES = {
    "nodes": "id,pressure_mbarg,p_min_mbarg\ngate,50,\nschool,,21\n",
    "pipes": "id,from,to,length_m,diameter_mm,roughness_mm\np1,gate,school,1200,90,0.007\n",
    "demands": "node,flow_nm3_h\nschool,130\n",
    "settings": "key,value\nfriction,colebrook\nviscosity_pa_s,0.000011\n",
}
EXPECTED = "violations", pytest.approx(11.2, abs=0.05)
PIPES_WITH_STATUS = """id,from,to,length_m,diameter_mm,roughness_mm,Status
p1,gate,school,1200,90,0.007,{}
p2,gate,school,1200,90,0.007,{}
"""
NODES_WITH = "id,pressure_mbarg,p_min_mbarg,{}\ngate,50,,\nschool,,21,{}\n"


@pytest.fixture
def read_tables(tmp_path):
    def read(keywords=None, **overrides):
        directory = tmp_path / str(len(list(tmp_path.iterdir())))
        directory.mkdir()
        for name, text in (TABLES | overrides).items():
            if text:
                (directory / f"{name}.csv").write_text(text, encoding="utf-8")
        return pyogas.read(directory, **keywords or {})

    return read


def build_from_frames(**overrides):
    texts = {name: text for name, text in (TABLES | overrides).items() if text and name != "settings"}
    frames = {name: pd.read_csv(io.StringIO(text), keep_default_na=False) for name, text in texts.items()}
    return pyogas.Network(**frames, gas=pyogas.Gas(friction="colebrook", viscosity_pa_s=1.1e-5))


def solve_school(net):
    result = pyogas.solve(net)
    return result.status, 1e3 * result.nodes.at["school", "pressure_barg"]


@pytest.mark.slow_except_every(4)
@pytest.mark.parametrize(
    "overrides",
    [
        *(
            {"pipes": PIPES_WITH_STATUS.format(*words.split("|"))}
            for words in (
                "Live|Planned",
                "Operating|Cancelled",
                "existing|Abandoned in place",
                "|Shelved",
                "In Betrieb|geplant",
                "Normally open|Construction",
                "NO|NC",
            )
        ),
        {"valves": "id,from,to,Status\nv1,gate,school,Locked closed\n"},
        {"valves": "id,from,to,State\nv1,gate,school,closed\n"},
        {"valves": "id,from,to,Status,Position\nv1,gate,school,In service,closed\nv2,gate,school,Retired,open\n"},
        {"valves": "id,from,to,Closed\nv1,gate,school,yes\n"},
        {"nodes": NODES_WITH.format("demand_nm3_h", 125), "demands": "node,flow_nm3_h\nschool,5\n"},
        {"nodes": NODES_WITH.format("Load 2030 (Nm³/h)", 130), "demands": None},
        {"nodes": NODES_WITH.format("Supply (Nm3/h)", 20), "demands": "node,flow_nm3_h\nschool,150\n"},
        {"nodes": NODES_WITH.format("Annual consumption (kWh/a)", 2e6)},
        {
            "nodes": "id,pressure_mbarg\ngate,50\nschool,\n",
            "demands": "node,Load (Nm3/h),Min pressure (mbarg)\nschool,130,21\n",
        },
        {"nodes": "id,p_min_mbarg\ngate,\nschool,21\n", "supplies": "node,Pressure (mbarg)\ngate,50\n"},
        {"demands": "node,flow_nm3_h,Status\nschool,130,live\nschool,70,proposed\n"},
        {"demands": "node,Winter peak load (Nm3/h),Meter capacity (m3/h),Year\nschool,130,160,1998\n"},
        {"pipes": "id,from,to,length_m,Diameter (mm),Bore (mm),k_mm\np1,gate,school,1200,110,90,0.007\n"},
        {"pipes": "id,from,to,length_m,diameter_mm,Bore (mm),k_mm\np1,gate,school,1200,110,90,0.007\n"},
        {"pipes": "pipe_index,inlet_index,outlet_index,length_m,d_mm,k_mm\n1,gate,school,1200,90,0.007\n"},
        {"nodes": TABLES["nodes"].replace("id", "node_index")},
        {"pipes": "id,from,to,length_m,d_mm,k_mm,Test pressure (bar),Laid\np1,gate,school,1200,90,0.007,6,1987\n"},
    ],
)
def test_tables_give_the_same_result_from_files_and_frames(read_tables, tmp_path, overrides):
    net = read_tables(**overrides)
    net.write(tmp_path / "stored")
    for same in (net, net.copy(), build_from_frames(**overrides), pyogas.read(tmp_path / "stored")):
        assert solve_school(same) == EXPECTED


@pytest.mark.parametrize(
    ("overrides", "expected_message"),
    [
        ({"pipes": PIPES_WITH_STATUS.format("Live", "Partly")}, "id 'p2', column Status: cannot read 'Partly'"),
        ({"valves": "id,from,to,Position\nv1,gate,school,NO\n"}, "'NO' may mean no or normally open"),
        ({"valves": "id,from,to,Fail mode\nv1,gate,school,closed\n"}, "Fail mode: looks like a status"),
        ({"nodes": NODES_WITH.format("Status", "planned")}, "but 'p1' of pipes is in service there"),
        ({"nodes": NODES_WITH.format("demand_nm3_h", 130)}, "would then count twice"),
        ({"nodes": NODES_WITH.format("Load 2030 (Nm3/h)", 200)}, "looks like a load"),
        ({"nodes": NODES_WITH.format("demand_nm3_h", "l25")}, "cannot read 'l25'"),
        ({"nodes": NODES_WITH.format("Consumption (kWh/a)", 2e6), "demands": None}, "amount per year"),
        ({"demands": "node,Load 2026 (Nm3/h),Load 2030 (Nm3/h)\nschool,130,150\n"}, "looks like a load"),
        ({"demands": "node,flow_nm3_h,Contract pressure (mbarg)\nschool,130,30\n"}, "rename it to 'p_min_mbarg'"),
        ({"demands": "node,flow_nm3_h,Min pressure (mbar)\nschool,130,30\n"}, "set pressures to gauge or absolute"),
        ({"pipes": TABLES["pipes"].replace("mm\n", "mm,fixed_loss_bar\n").replace("7\n", "7,O\n")}, "cannot read 'O'"),
        ({"supplies": "node,pressure_mbarg\ngate,45\n"}, "one of several fixed pressures"),
        ({"valves": "id,from,to,kv,cv\nv1,gate,school,100,10\n"}, "contradicts"),
    ],
)
def test_doubtful_columns_are_errors_in_files_and_frames(read_tables, overrides, expected_message):
    for build in (read_tables, build_from_frames):
        with pytest.raises(InputError, match=re.escape(expected_message)):
            build(**overrides)


def test_an_unchecked_network_keeps_its_faults_until_they_are_repaired(read_tables):
    net = read_tables({"check": False}, pipes=PIPES_WITH_STATUS.format("Live", "Partly"))
    with pytest.raises(InputError, match="cannot read 'Partly'"):
        pyogas.solve(net.copy())
    net.pipes.loc["p2", "Status"] = "Planned"
    assert solve_school(net) == EXPECTED


def test_the_flag_counts_after_reading_and_an_edited_status_must_agree(read_tables, tmp_path):
    net = read_tables(pipes=PIPES_WITH_STATUS.format("Live", "Live"))
    edited = net.copy()
    edited.pipes.loc["p2", "Status"] = "Abandoned"
    with pytest.raises(InputError, match="id 'p2', column Status: is 'Abandoned', which contradicts 'in_service'"):
        pyogas.solve(edited)
    net.pipes.loc["p2", "in_service"] = False
    net.write(tmp_path / "stored")
    assert solve_school(net) == solve_school(pyogas.read(tmp_path / "stored")) == EXPECTED


def test_a_second_table_of_loads_needs_a_choice(read_tables):
    small = "node,flow_nm3_h\nschool,5\n"
    rest = "node,flow_nm3_h\nschool,125\n"
    for name in ("Customers", "Loads 2030", "Industry"):
        with pytest.raises(InputError, match=f"'{name}.csv'.*tables="):
            read_tables(demands=small, **{name: rest})
        assert solve_school(read_tables({"tables": {name: "demands"}}, demands=small, **{name: rest})) == EXPECTED
        assert solve_school(read_tables({"tables": {name: None}}, **{name: rest})) == EXPECTED
    years = {"demands": None, "Loads 2026": TABLES["demands"]}
    assert solve_school(read_tables(**years)) == EXPECTED
    years["Loads 2030"] = rest
    with pytest.raises(InputError, match="is given twice"):
        read_tables(**years)
    assert solve_school(read_tables({"tables": {"Loads 2026": "demands"}}, **years)) == EXPECTED


def test_other_tables_beside_a_network_are_left_alone(read_tables):
    others = {"loads": "hour,school (Nm3/h)\n1,50\n", "own_loads": TABLES["demands"], "staff": "id,name\n1,Ann\n"}
    assert solve_school(read_tables(**others)) == EXPECTED


def test_a_network_written_beside_its_source_tables_is_read_back(read_tables, tmp_path):
    net = read_tables(demands=None, Customers=TABLES["demands"])
    net.write(tmp_path / "0")
    assert solve_school(pyogas.read(tmp_path / "0")) == EXPECTED


def test_columns_choose_one_of_several_loads(read_tables):
    demands = "node,Load 2026 (Nm3/h),Load 2030 (Nm3/h)\nschool,130,150\n"
    assert solve_school(read_tables({"columns": {"Load 2026 (Nm3/h)": "flow_nm3_h"}}, demands=demands)) == EXPECTED
    with pytest.raises(InputError, match="has no column 'Load 2062'"):
        read_tables({"columns": {"Load 2062": "flow_nm3_h"}})


def test_columns_rename_headers_that_pyogas_does_not_know(read_tables):
    pipes = "Strang;A;B;LG;DI;KK\np1;gate;school;1200;90;0,007\n"
    columns = {"A": "from_node", "B": "to_node", "LG": "length_m", "pipes.DI": "diameter_mm", "KK": "roughness_mm"}
    assert solve_school(read_tables({"columns": columns}, pipes=pipes)) == EXPECTED


def test_a_customer_called_total_is_not_dropped(read_tables):
    with pytest.raises(InputError, match="unknown node 'shcool'"):
        read_tables(demands="id,node,flow_nm3_h\nA,school,100\nTotal Energies,shcool,30\n")


def test_a_markdown_fence_is_no_node(read_tables):
    net = read_tables(nodes=f"```csv\n{TABLES['nodes']}```\n")
    assert net.nodes.index.tolist() == ["gate", "school"]


@pytest.mark.parametrize("seed", range(3))
def test_empty_heights_are_interpolated_along_the_pipes(seed):
    rng = np.random.default_rng(seed)
    length_km = rng.uniform(0.1, 2, 7)
    distance_km = np.append(0, length_km.cumsum())
    known = np.sort(rng.choice(8, 3, replace=False))
    height_m = np.full(8, np.nan)
    height_m[known] = rng.uniform(100, 900, 3)
    nodes = pd.DataFrame({"height_m": height_m, "p_min_barg": 1.0})
    pipes = pd.DataFrame({"from_node": range(7), "to_node": range(1, 8), "length_km": length_km, "resistance": 1})
    net = pyogas.Network(nodes, pipes)
    expected_m = np.interp(distance_km, distance_km[known], height_m[known])
    assert net.nodes["height_m"].tolist() == pytest.approx(expected_m)
    assert net.nodes["p_min_bar"].tolist() == pytest.approx(1 + 1.01325 * (1 - 0.0065 * expected_m / 288.15) ** 5.255)


def test_pipe_types_replace_an_outer_diameter(read_tables):
    pipes = "id,from,to,length_m,diameter_mm,Material\np1,gate,school,1200,110,PE\n"
    types = "diameter_mm,Material,Bore (mm),Roughness (mm)\n110,PE,90,0.007\n110,Steel,104,0.1\n"
    assert solve_school(read_tables(pipes=pipes, pipe_types=types)) == EXPECTED
    with pytest.raises(InputError, match="gives a bore of 90 mm"):
        read_tables(pipes=pipes, pipe_types="Material,Bore (mm),Roughness (mm)\nPE,90,0.007\n")


def test_a_number_with_two_readings_needs_a_decision(tmp_path):
    pipes = [
        ["Nr", "von", "nach", "Länge", "Innendurchmesser (mm)", "Rauheit (mm)"],
        [1, "a", "b", "1.200 m", 90, 0.007],
    ]
    path = write_workbook(tmp_path / "net.xlsx", Knoten=[["Knoten"], ["a"], ["b"]], Leitungen=pipes)
    frames = pd.DataFrame(index=["a", "b"]), pd.DataFrame(pipes[1:], columns=pipes[0])
    for build in (
        lambda **keywords: pyogas.read(path, **keywords),
        lambda **keywords: pyogas.Network(*frames, **keywords),
    ):
        with pytest.raises(InputError, match=r"column Länge: '1.200 m' is ambiguous"):
            build(check=False)
        assert build(decimal=",").pipes["length_km"].item() == 1.2
    with pytest.raises(InputError, match=r"'1.200' is ambiguous"):
        pyogas.solve_many(pyogas.example("kite"), pd.DataFrame({"town": ["1.200"]}))


def test_sheets_in_the_singular_are_read(tmp_path):
    path = write_workbook(
        tmp_path / "net.xlsx",
        NODES=[["node_name", "p_max_mpa_g"], ["a", 8], ["b", 8]],
        PIPES=[["pipe_name", "from_node", "to_node", "resistance"], ["p", "a", "b", 1]],
        SUPPLY=[["supply_name", "node_name", "pressure_mpa_g", "flowrate_kg_s"], ["s", "a", 4.898675, None]],
        DEMAND=[["demand_name", "node_name", "flowrate_kg_s"], ["d", "b", 30]],
    )
    assert pyogas.solve(pyogas.read(path)).nodes["pressure_bar"].tolist() == pytest.approx([50, 40])


def test_a_placeholder_for_a_formula_is_no_value(tmp_path, rezip, refusal):
    """XlsxWriter saves 0 with each formula, and sets fullCalcOnLoad."""
    path = write_workbook(tmp_path / "net.xlsx", nodes=[["id", "height_m"], ["a", "=0.2*1.2"]])
    rezip(path, lambda data: re.sub(rb"</f><v ?/>|</f><v></v>", b"</f><v>0</v>", data))
    assert "cell B2 is a formula with no saved value" in refusal(path)
    rezip(path, lambda data: data.replace(b' fullCalcOnLoad="1"', b""))
    assert pyogas.read(path).nodes["height_m"].item() == 0


def test_an_error_value_is_no_empty_cell(tmp_path, refusal):
    path = write_workbook(tmp_path / "net.xlsx", nodes=[["id", "p_min_bar"], ["a", 1], ["b", "#REF!"]])
    assert "row 3, id 'b', column p_min_bar: cannot read '#REF!'" in refusal(path)


def test_a_workbook_holds_each_quantity_once_and_its_text_unchanged(tmp_path):
    net = build_from_frames()
    net.nodes["code"] = ["_x0041_", "a_x000D_"]
    net.write(tmp_path / "net.xlsx")
    workbook = openpyxl.load_workbook(tmp_path / "net.xlsx")
    assert list(workbook["demands"].values) == [("id", "node", "flow_nm3_h"), ("school", "school", 130)]
    assert not any(column.hidden for sheet in workbook for column in sheet.column_dimensions.values())
    assert pyogas.read(tmp_path / "net.xlsx").nodes["code"].tolist() == ["_x0041_", "a_x000D_"]


def test_fractions_that_contradict_the_template_are_an_error(tmp_path, refusal):
    write_template(path := tmp_path / "net.xlsx", {})
    workbook = openpyxl.load_workbook(path)
    workbook["settings"].append(["fraction.hydrogen", 1])
    workbook.save(path)
    assert "the mole fractions contradict 'specific_gravity'" in refusal(path)


def test_a_mixture_with_a_stated_property_is_read_back(tmp_path):
    gas = pyogas.Gas.mixture({"methane": 1}, calorific_value_mj_kg=50)
    pyogas.Network(pd.DataFrame(index=["a"]), gas=gas).write(tmp_path)
    assert pyogas.read(tmp_path).gas == gas


@pytest.mark.parametrize(
    ("row", "expected_message"),
    [
        ("Base pressure (psia),14.73,", "volumes are at 1.01325 bar"),
        ("Temperature,10,", "has no unit"),
        ("temperature_k,520,°R", "is not a setting"),
    ],
)
def test_a_setting_gets_a_fitting_remedy(read_tables, row, expected_message):
    with pytest.raises(InputError, match=expected_message) as error:
        read_tables(settings=f"key,value,unit\n{row}\n")
    assert "air_pressure_bar" not in str(error.value)


def test_scenario_labels_stay_distinct(tmp_path):
    (tmp_path / "cases.csv").write_text("scenario,St Mary,spare\n1.1,1,0\n1.10,2,0\n")
    table = read_scenarios(tmp_path / "cases.csv", columns={"St Mary": "school", "spare": None})
    assert json.loads(table.to_json()) == {"school": {"1.1": 1, "1.10": 2}}


@pytest.mark.parametrize("number_format", ["hh:mm", "[h]:mm"])
def test_hour_24_of_a_workbook_is_the_next_midnight(tmp_path, number_format):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Date", "Time", "town"])
    for row, hour in enumerate((23, 24), 2):
        workbook.active.append([datetime.date(2026, 1, 15), hour / 24, 1.0])
        workbook.active.cell(row, 2).number_format = number_format
    workbook.save(tmp_path / "hours.xlsx")
    assert read_scenarios(tmp_path / "hours.xlsx").index.tolist() == list(
        pd.to_datetime(["2026-01-15 23:00", "2026-01-16 00:00"])
    )


def test_a_hand_made_certificate_is_checked_against_the_network_as_it_is():
    def build(fixed_loss_bar):
        return pyogas.Network(
            nodes=pd.DataFrame({"pressure_bar": [50, None]}, ["a", "b"]),
            pipes=pd.DataFrame(
                {"from_node": ["a"], "to_node": ["b"], "resistance": 1, "fixed_loss_bar": fixed_loss_bar}
            ),
            demands=pd.DataFrame({"node": ["b"], "flow_kg_s": [24]}),
        )

    # With a loss of 10 bar, b has √(40² − 24²) = 32 bar, and without it 43.9.
    with_loss = pyogas.Certificate({"a": 50, "b": 31}, {"a": 50, "b": 33})
    without_loss = pyogas.Certificate({"a": 50, "b": 43}, {"a": 50, "b": 44})
    verdicts = [bool(pyogas.verify(build(loss), claim)) for loss in (10, 0) for claim in (with_loss, without_loss)]
    assert verdicts == [True, False, False, True]


def add_column(table, header, *values):
    lines = TABLES[table].splitlines()
    return "".join(f"{line},{value}\n" for line, value in zip(lines, (header, *values), strict=True))


TYPED_PIPES = "id,from,to,length_m,Size,SDR\np1,gate,school,1200,110,11\n"
REGULATED = {"nodes": TABLES["nodes"] + "outlet,,\n"}


@pytest.mark.slow_except_every(4)
@pytest.mark.parametrize(
    "overrides",
    [
        *(
            {"pipes": PIPES_WITH_STATUS.replace("Status", header).format(on, off)}
            for header, on, off in (
                ("In operation", "yes", "no"),
                ("Live", "Y", "N"),
                ("Decommissioned", "", "x"),
                ("Is abandoned", "no", "yes"),
                ("Open", 1, 0),
                ("Closed", 0, 1),
            )
        ),
        {"valves": "id,from,to,Status,Open/Closed\nv1,gate,school,Active,Closed\n"},
        {"valves": "id,from,to,Position,Fail action\nv1,gate,school,closed,open\n"},
        {"nodes": NODES_WITH.format("Load 2030", "130 Nm3/h"), "demands": None},
        {"nodes": NODES_WITH.format("Measured load (Nm3/h)", 90)},
        {"nodes": add_column("nodes", "State", "ON", "QC")},
        {"pipes": add_column("pipes", "Connected", 1987)},
        {"demands": add_column("demands", "Contract capacity (Nm3/h)", 500)},
        {"demands": "Connected to,Load (Nm3/h)\nschool,130\n"},
        {"pipes": TYPED_PIPES, "pipe_types": "Size,SDR,Bore (mm),k (mm)\n110,17,97,0.007\n110,11,90,0.007\n"},
    ],
)
def test_further_spellings_give_the_same_network(read_tables, overrides):
    assert solve_school(read_tables(**overrides)) == EXPECTED


@pytest.mark.slow_except_every(4)
@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"pipes": add_column("pipes", "Abandoned", 2019)}, "cannot read '2019'.*columns="),
        ({"pipes": PIPES_WITH_STATUS.replace("Status", "State").format("live", "aband.")}, "cannot read 'aband.'"),
        ({"pipes": add_column("pipes", "Abandonned", "no")}, "did you mean 'abandoned'"),
        ({"pipes": add_column("pipes", "Velocity limit", "0.1 m/s")}, "rename it to 'velocity_max_m_s'"),
        ({"pipes": add_column("pipes", "Max pressure drop (mbar)", 1)}, "a limit that pipes cannot have"),
        ({"valves": "id,from,to,Status,Setting\nv1,gate,school,Active,Closed\n"}, "Setting: looks like a status"),
        ({"valves": "id,from,to,NormalPos\nv1,gate,school,C\n"}, "NormalPos: looks like a status"),
        ({"nodes": NODES_WITH.format("Calculated peak load (Nm3/h)", 130), "demands": None}, "looks like a load"),
        ({"nodes": NODES_WITH.format("Measured load (Nm3/h)", 130), "demands": None}, "looks like a measured load"),
        ({"nodes": NODES_WITH.format("Industrial load (m3/min)", 2), "demands": None}, "unknown unit 'm3/min'"),
        ({"nodes": NODES_WITH.format("Max. pressure (kg/cm2g)", 5)}, "unknown unit 'kg/cm2g'"),
        ({"demands": "node,Type,Flow (Nm3/h)\nschool,Source,130\n"}, "some rows are sources"),
        ({"supplies": "node,flow_nm3_h,Outlet pressure (mbarg)\nschool,0,30\n"}, "rename it to 'pressure_mbarg'"),
        (REGULATED | {"regulators": "id,from,to,Setting (mbarg)\nr,school,outlet,9\n"}, "'outlet_pressure_mbarg'"),
        (
            REGULATED | {"regulators": "id,from,to,Max inlet pressure (mbarg)\nr,school,outlet,9\n"},
            "a limit that regulators cannot have",
        ),
        ({"Measured loads": TABLES["demands"], "demands": None}, "seems to hold loads"),
        ({"Metered loads": TABLES["demands"]}, "seems to hold loads"),
        ({"Industry": "Node,Load\nschool,5000 Nm3/h\n"}, "seems to hold loads"),
        ({"Pipe limits": "pipe,MAOP (mbarg)\np1,20\n"}, "seems to hold limits"),
        ({"Survey": "node,Elevation (m)\nschool,20\n"}, "seems to hold heights"),
        ({"Governors": "id,In,Out,Set pressure (mbarg)\nr,gate,school,20\n"}, "seems to hold pipes, stations"),
        ({"Stations": "id,from,to,ratio\nc,gate,school,1.2\n"}, "seems to hold pipes, stations"),
        (
            {"pipes": TYPED_PIPES, "pipe_types": "Size,SDR,Bore (mm),k (mm)\n110,17,97,0.007\n63,11,51,0.007\n"},
            "has no row for '110 11'",
        ),
        (
            {
                "pipes": "id,from,to,length_m,Size,Diameter (mm)\np1,gate,school,9,A,110\np2,gate,school,9,A,\n",
                "pipe_types": "Size,Bore (mm),k (mm)\nA,90,0.007\n",
            },
            "is 110 mm, but pipe_types gives a bore of 90",
        ),
    ],
)
def test_what_might_act_is_refused(read_tables, overrides, message):
    with pytest.raises(InputError, match=message):
        read_tables(**overrides)


@pytest.mark.parametrize(
    "header", ["Ground elevation (m)", "Height AOD (m)", "Elevation (mAOD)", "Höhe (m ü. NN)", "Z (m)"]
)
def test_heights_may_name_their_datum(read_tables, header):
    assert read_tables(nodes=add_column("nodes", header, 10, 30)).nodes["height_m"].tolist() == [10, 30]


def test_pipe_types_give_further_properties_to_the_pipes_that_lack_them(read_tables):
    net = read_tables(
        pipes="id,from,to,length_m,Size,flow_efficiency\np1,gate,school,9,A,\np2,gate,school,9,B,0.9\n",
        pipe_types="Size,Bore (mm),k (mm),MOP (barg),flow_efficiency,Length (m)\n"
        "A,90,0.1,2,0.5,12\nB,50,0.1,4,0.5,12\n",
    )
    assert net.pipes["p_max_bar"].tolist() == pytest.approx([3.01325, 5.01325])
    assert net.pipes["flow_efficiency"].tolist() == [0.5, 0.9]
    assert net.pipes["length_km"].tolist() == pytest.approx([0.009, 0.009])


@pytest.mark.parametrize("name", ["net", pytest.param("net.xlsx", marks=pytest.mark.slow)])
def test_a_stored_status_still_acts_after_edits(read_tables, tmp_path, name):
    net = read_tables(pipes=PIPES_WITH_STATUS.format("Live", "Abandoned"))
    net.pipes.loc["p2", "in_service"] = True
    net.write(tmp_path / name)
    net = pyogas.read(tmp_path / name)
    assert net.pipes["in_service"].all() and net.pipes["Status"].tolist() == ["Live", "Abandoned"]
    net.pipes.loc["p1", "Status"] = "Retired"
    net.write(tmp_path / name)
    for check in (net.check, lambda: pyogas.read(tmp_path / name)):
        with pytest.raises(InputError, match="id 'p1', column Status: is 'Retired', which contradicts"):
            check()


def test_an_edited_valve_status_must_agree_with_both_flags(read_tables):
    net = read_tables(valves="id,from,to,Status\nv1,gate,school,abandoned\n")
    net.valves.loc["v1", "Status"] = "open"
    with pytest.raises(InputError, match="contradicts 'in_service'"):
        net.check()


def test_a_network_s_tables_can_be_filtered_and_reused(read_tables, tmp_path):
    net = read_tables(
        pipes="id,from,to,length_m,Diameter (mm),Bore (mm),k (mm),Status,Stage\n"
        "p1,gate,school,1200,110,90,0.007,Live,Proposed\n",
        valves="id,from,to,Status\nv1,gate,school,NO\nv2,gate,school,NC\n",
    )
    assert solve_school(pyogas.Network(net.nodes, net.pipes, demands=net.demands, gas=net.gas)) == EXPECTED
    net.valves = net.valves.iloc[:1]
    net.pipes = net.pipes.drop(columns=["Status", "in_service"])
    net.write(tmp_path / "net")
    assert solve_school(pyogas.read(tmp_path / "net")) == ("ok", pytest.approx(50))


def test_a_merged_status_holds_for_each_row_and_a_merged_length_is_an_error(tmp_path):
    pipes = [line.split(",") for line in PIPES_WITH_STATUS.format("Abandoned", "").splitlines()]
    path = write_workbook(
        tmp_path / "net.xlsx", nodes=[["id", "pressure_mbarg"], ["gate", 50], ["school"]], pipes=pipes
    )
    workbook = openpyxl.load_workbook(path)
    workbook["pipes"].merge_cells("G2:G3")
    workbook.save(path)
    assert not pyogas.read(path).pipes["in_service"].any()
    workbook["pipes"].merge_cells("D2:D3")
    workbook.save(path)
    with pytest.raises(InputError, match="cell D2 spans several rows"):
        pyogas.read(path)


def test_a_scenario_or_an_id_that_starts_with_total_is_not_dropped(read_tables, tmp_path):
    net = read_tables()
    path = tmp_path / "scenarios.csv"
    path.write_text("scenario,a,b\nlow,100,50\nmid,200,100\nTotal peak,300,9000\n")
    assert read_scenarios(path)["b"].tolist() == [50, 100, 9000]
    with pytest.raises(InputError, match=r"Total refinery.*is not an id"):
        pyogas.solve_many(net, demands=pd.DataFrame({"school": [0.01], "Total refinery": [5.0]}))
    with pytest.raises(InputError, match="may be a factor or a percentage"):
        pyogas.solve_many(net, demands=pd.DataFrame({"Load factor (%)": [4.0, 5.0]}))
