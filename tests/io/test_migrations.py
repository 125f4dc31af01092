"""Files of formats 1 and 2 keep their meaning.

06ce3e6 wrote `version_2_defaults`, which is never to be written again. Its network relies on each default that has
changed since: it has an empty height, a plain psi, an unreadable loss, a Kv beside a Cv, and loads, limits and a status
that had no effect.
"""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import pyogas

STORED = Path(__file__).parent / "version_2_defaults"
PRESSURES_BAR = [4.136854375901017, 4.17077717982395, 1.0476140174483215, 1.0471845067050387]  # as 06ce3e6 solved it


@pytest.fixture
def directory(tmp_path):
    return Path(shutil.copytree(STORED / "network", tmp_path / "network"))


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("name", ["network", "network.xlsx", "network.gpkg"])
def test_format_2_keeps_its_meaning_also_when_written_again(tmp_path, name):
    net = pyogas.read(STORED / name)
    net.write(tmp_path / name)
    for same in (net, pyogas.read(tmp_path / name)):
        result = pyogas.solve(same)
        assert result.status == "ok" and result.nodes["pressure_bar"].tolist() == pytest.approx(
            PRESSURES_BAR, rel=1e-12
        )
        assert pyogas.verify(same, STORED / "certificate.json").proves == "solution"
        assert same.pipes["own_fixed_loss_bar"].tolist() == ["0.1", "O", "0"] and same.regulators["own_cv"].item() == 10
        assert (
            same.pipes["Status"].tolist() == ["Live", "Planned", "Abandoned"] and same.nodes.at["b", "Load (kW)"] == 900
        )


@pytest.mark.parametrize(("column", "value", "expected_kg_s"), [("flow_kg_s", "1", 1), ("flow_nm3_h", "0", 0)])
def test_whichever_of_two_stored_columns_was_edited_counts(directory, column, value, expected_kg_s):
    demands = pd.read_csv(directory / "demands.csv", dtype=str)
    demands.loc[0, column] = value
    demands[::-1].to_csv(directory / "demands.csv", index=False)
    assert pyogas.read(directory).demands["flow_kg_s"].to_dict() == {
        "mill": 0.007631771725236456,
        "school": expected_kg_s,
    }


def test_a_plain_pressure_stays_absolute_unless_it_was_refused_before(directory, edit, refusal):
    edit(directory / "nodes.csv", "pressure_psia", "pressure_psi")
    assert pyogas.read(directory).nodes.at["a", "pressure_bar"] == PRESSURES_BAR[0]
    edit(directory / "nodes.csv", "a,60.0", "a,2")
    assert "Is it gauge?" in refusal(directory)


def test_tables_typed_into_an_old_template_get_the_current_rules(tmp_path, refusal):
    (tmp_path / "settings.csv").write_text("key,value\nformat_version,2\n")
    (tmp_path / "nodes.csv").write_text("id\na\nb\n")
    (tmp_path / "pipes.csv").write_text("id,from,to,resistance,fixed_loss_bar\np,a,b,1,O\n")
    assert "cannot read 'O'" in refusal(tmp_path)


def test_an_own_column_of_format_1_does_not_act_under_a_later_name(tmp_path):
    (tmp_path / "settings.csv").write_text("key,value\nformat_version,1\ncolumn.pipes.flow_efficiency,number\n")
    (tmp_path / "nodes.csv").write_text("id,pressure_bar\na,50\nb,\n")
    (tmp_path / "pipes.csv").write_text("id,from_node,to_node,resistance,flow_efficiency\np,a,b,1,0.75\n")
    (tmp_path / "demands.csv").write_text("id,node,flow_kg_s\nd,b,30\n")
    net = pyogas.read(tmp_path)
    assert pyogas.solve(net).nodes.at["b", "pressure_bar"] == pytest.approx(40)
    assert net.pipes.at["p", "own_flow_efficiency"] == 0.75
