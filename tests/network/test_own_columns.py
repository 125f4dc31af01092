"""A column of the user's own gets a note, wherever it came from."""

import pytest
from networks import build, one_pipe, table

import pyogas


def with_pipe(**columns):
    pipes = table("from_node to_node resistance", ("p", "a", "b", 1)).assign(**columns)
    return pyogas.Network(one_pipe().nodes, pipes, demands=one_pipe().demands)


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"material": "PE"}, "not used: material"),
        (
            {"Test pressure (bar)": 24, "Year": 1987, "Start": 1986, "State": "NC"},
            "not used: Test pressure (bar), Year",
        ),
        ({"Length": "short", "Remark": "to be abandoned in 2031"}, "not used: Length, Remark"),
    ],
)
def test_from_a_frame_as_from_a_file(tmp_path, columns, words):
    pyogas.io.write(net := with_pipe(**columns), tmp_path / "net")
    later = with_pipe()
    later.pipes = later.pipes.assign(**columns)
    for network in net, later, pyogas.read(tmp_path / "net"):
        result = pyogas.solve(network)
        assert result.nodes.at["b", "pressure_bar"] == pytest.approx(40)
        assert sum(words in note for note in {*result.notes, *network.notes}) == 1
        assert network.pipes[list(columns)].iloc[0].to_dict() == columns


def test_a_new_column_that_parses_acts():
    assert pyogas.solve(with_pipe(flow_efficiency=0.75)).nodes.at["b", "pressure_bar"] == pytest.approx(30)


def test_format_1_holds_its_set_points(tmp_path):
    regulators = table("from_node to_node outlet_pressure_bar", ("r", "a", "b", 12))
    pyogas.io.write(build({"a": 10, "b": None}, demands={"b": 1}, regulators=regulators), tmp_path)
    assert pyogas.solve(pyogas.read(tmp_path)).regulators.at["r", "state"] == "open"
    (tmp_path / "settings.csv").write_text("key,value\nformat_version,1\n")
    result = pyogas.solve(net := pyogas.read(tmp_path))
    assert result.nodes.at["b", "pressure_bar"] == 12 and "format 1" in result.notes[0]
    pyogas.io.write(net, tmp_path / "again.xlsx")
    assert pyogas.solve(pyogas.read(tmp_path / "again.xlsx")).nodes.at["b", "pressure_bar"] == 12
