"""Ordinary words in DataFrames, and the columns that stay the user's own."""

import re

import pandas as pd
import pytest
from networks import one_pipe, table

import pyogas
from pyogas import InputError, Network
from pyogas.network.tables.headers import match_header
from pyogas.network.tables.synonyms import SYNONYMS
from pyogas.network.units import split_unit


def twins(**columns):
    """30 kg/s leave 40 bar at b through one pipe, and √2275 through both."""
    pipes = table("from_node to_node resistance", ("p", "a", "b", 1), ("q", "a", "b", 1)).assign(**columns)
    return Network(one_pipe().nodes, pipes, demands=one_pipe().demands)


def at_b(net):
    return pyogas.solve(net).nodes.at["b", "pressure_bar"]


@pytest.mark.parametrize("name", SYNONYMS)
def test_each_word_names_its_column(name):
    for column, words in SYNONYMS[name].items():
        for word in words.split():
            match = match_header(name, f"{word.title()} {split_unit(column)[1] or ''}")
            assert column in (match.column, f"{match.table}.{match.column}")


def test_a_spreadsheet_s_tables():
    net = Network(
        nodes=pd.DataFrame({"Node": ["a", "b"], "Pressure (bara)": [50, None], "Min pressure (barg)": [None, 41]}),
        pipes=pd.DataFrame({"Pipe": ["p"], "Start": ["a"], "End": ["b"], "Resistance": [1]}),
        demands=pd.DataFrame({"Node": ["b"], "Load (t/h)": [108]}),
    )
    result = pyogas.solve(net)
    assert result.pipes.at["p", "flow_kg_s"] == pytest.approx(30) and net.demands.index.tolist() == ["b"]
    assert re.search(r"node .b. has 38.986. barg, below its p_min_barg of 41", repr(result))


def test_a_default_index_that_is_in_use_stays_the_id():
    net = Network(
        nodes=pd.DataFrame({"name": ["gate", "town"], "pressure_bar": [50, None]}),
        pipes=pd.DataFrame({"name": ["main"], "from_node": [0], "to_node": [1], "resistance": [1]}),
    )
    assert net.nodes.loc["1", "name"] == "town" and net.pipes.loc["0", "name"] == "main"


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("status", [["open", "closed"], ["In Service", "Abandoned"], [1, 0], [None, "außer Betrieb"]])
def test_a_status_acts_and_stays(status):
    later = twins()
    later.pipes["Status"] = status
    for net in (twins(Status=status), later):
        assert at_b(net) == pytest.approx(40) and pyogas.solve(net).notes == [
            "By the column 'Status', the pipes 'q' carry no gas."
        ]
        assert net.pipes.at["q", "Status"] == status[1]


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"Status": ["closed", "partly"]}, "id 'q', column Status: cannot read 'partly'"),
        ({"Status": ["open", "closed"], "in_service": True}, "id 'q', column Status: is 'closed', which contradicts"),
        ({"End": ["b", "a"]}, "id 'q', column End: is 'a', which contradicts 'to_node'"),
        ({"k_mm": 0.1}, "has its friction in more than one way"),
        ({"Bore": 100}, "column Bore: has no unit"),
        ({"MOP (bar)": [70, 70]}, "set pressures to gauge or absolute"),
        ({"Phase": ["existing", "planned"]}, "column Phase: looks like a status"),
    ],
)
def test_a_synonym_that_cannot_act_is_an_error_unless_it_is_excluded(columns, words):
    with pytest.raises(InputError, match=words):
        twins(**columns)
    pipes = twins().pipes.assign(**columns)
    header = next(iter(columns))
    net = Network(one_pipe().nodes, pipes, demands=one_pipe().demands, columns={header: None})
    assert at_b(net) == at_b(net.copy()) == pytest.approx(2275**0.5)
    assert net.pipes[header].tolist() == pipes[header].tolist()


def test_a_column_in_another_unit_must_agree_with_the_schema_s():
    nodes, pipes, demands = one_pipe().nodes, one_pipe().pipes, one_pipe().demands
    assert at_b(Network(nodes, pipes, demands=demands.assign(flow_t_h=108))) == pytest.approx(40)
    with pytest.raises(InputError, match="column flow_t_h: is '100', which contradicts 'flow_kg_s'"):
        Network(nodes, pipes, demands=demands.assign(flow_t_h=100))


def test_a_status_that_was_stored_as_the_user_s_own_stays_so(tmp_path):
    twins(Status=["open", "closed"]).write(tmp_path)
    (pipes := tmp_path / "pipes.csv").write_text(pipes.read_text().replace("closed", "open"))
    assert at_b(pyogas.read(tmp_path)) == pytest.approx(2275**0.5)
    pipes.write_text(pipes.read_text().replace("open", "closed"))
    (tmp_path / "settings.csv").write_text("key,value\nformat_version,1\ncolumn.pipes.Status,text\n")
    pyogas.read(tmp_path).write(tmp_path / "again.xlsx")
    assert at_b(pyogas.read(tmp_path / "again.xlsx")) == pytest.approx(2275**0.5)


def test_a_fault_has_the_user_s_header_and_number():
    pipes = table("From To Length_(ft) Bore_(in) k_(mm)", ("p", "a", "b", -380, "four", 0.1))
    with pytest.raises(InputError) as error:
        Network(one_pipe().nodes, pipes)
    assert "column Length_(ft): is -380;" in str(error.value) and "column Bore_(in): cannot read" in str(error.value)
    assert [fault.column for fault in error.value.faults] == ["length_km", "diameter_mm"]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"diameter_mm": 100, "roughness_mm": 0.1}, "length_km: is missing"),
        ({"diameter_mm": 100, "length_km": 1}, "has no friction"),
        ({"length_km": 1, "roughness_mm": 0.1, "diameter_mm": "DN200"}, "not a bore"),
        ({"length_km": 1, "Nominal diameter (mm)": 200}, "not a bore"),
    ],
)
def test_what_every_row_lacks_is_said_once(columns, words):
    with pytest.raises(InputError, match=words) as error:
        Network(one_pipe().nodes, twins().pipes.drop(columns="resistance").assign(**columns))
    assert len(error.value.faults) == 1


def test_no_demand_is_the_first_note():
    net = twins(owner="me")
    net.demands = net.demands[:0]
    assert pyogas.solve(net).notes[0].startswith("The network has no demand")
    idle = one_pipe()
    idle.demands["flow_kg_s"] = 0.0
    assert "no demand" in pyogas.solve(idle).notes[0]
    assert not pyogas.solve_many(idle, pd.DataFrame([[30]], columns=idle.demands.index)).notes


@pytest.mark.parametrize("header", ["Set pressure (mbar)", "Ausgangsdruck (mbar)", "setpoint_mbar"])
def test_a_plain_set_point_is_never_passed_over(header):
    regulators = table("from_node to_node", ("r", "a", "b")).assign(**{header: 50})
    with pytest.raises(InputError, match="Is it gauge"):
        Network(one_pipe().nodes, regulators=regulators)


def test_a_dash_is_a_cell_left_empty():
    net = Network(pd.DataFrame({"Druck (barü)": [1, "-"], "Mindestdruck (mbar ü)": ["n/a", 500]}, ["a", "b"]))
    assert net.nodes.fillna(0).to_dict("list") == {"pressure_bar": [2.01325, 0], "p_min_bar": [0, 1.51325]}
