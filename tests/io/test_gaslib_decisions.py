"""Combined decisions and the stations' losses, from GasLib's files and through the native format."""

import shutil

import pandas as pd
import pytest
from matplotlib.figure import Figure

import pyogas
from pyogas.io import read

DECISIONS = """<?xml version="1.0" encoding="UTF-8"?>
<combinedDecisions xmlns="http://gaslib.zib.de/CombinedDecisions">
  <decisionGroup id="g">
    <decision id="off"><controlValve id="cv" value="0"/></decision>
    <decision id="on">
      <controlValve id="cv" value="1" mode="bypass" flowDirection="0"/><valve id="gone" value="0"/>
    </decision>
  </decisionGroup>
</combinedDecisions>
"""
LOSSES = '<pressureLossIn unit="bar" value="0.75"/><pressureLossOut unit="barg" value="0.5"/></controlValve>'


@pytest.fixture
def folder(samples, edit):
    (samples / "gaslib/small.cdf").write_text(DECISIONS)
    edit(samples / "gaslib/small.net", "</controlValve>", LOSSES)
    return samples / "gaslib"


def test_both_are_read(folder):
    net = read(folder)
    assert net.configurations.to_numpy().tolist() == [
        ["g", "off", "regulators", "cv", "shut", ""],
        ["g", "on", "regulators", "cv", "bypass", "forward"],
    ]
    assert net.regulators.loc["cv", ["inlet_loss_bar", "outlet_loss_bar"]].tolist() == [0.75, 0.5]
    assert any("'gone'" in note for note in net.notes)
    pd.testing.assert_frame_equal(
        read(shutil.make_archive(folder.parent / "all", "zip", folder)).configurations, net.configurations
    )


@pytest.mark.slow
def test_a_decision_grants_a_bypass_that_the_station_lacks(folder):
    plan = pyogas.feasible_plan(read(folder))
    assert plan.options.to_dict() == {"g": "on"}
    assert plan.result.nodes.pressure_bar["b"] == pytest.approx(plan.result.nodes.pressure_bar["Süd"])
    assert not any("No settings" in note for note in plan.result.notes)


@pytest.mark.slow_except_every(2)
@pytest.mark.parametrize("name", ["tables", "book.xlsx"])
def test_they_survive_the_native_format(folder, tmp_path, assert_same, name):
    net = read(folder)
    net.configurations["option"] = ["007", "=1+1"]
    net.write(tmp_path / name)
    assert_same(read(tmp_path / name), net, rtol=1e-12)
    assert read(tmp_path / name).configurations.to_dict() == net.configurations.to_dict()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('value="0"', 'value="2"', "'2'"),
        ('"gone" value="0"', '"gone" value="1"', "id 'gone': is not a <valve> of the network"),
        ('controlValve id="cv" value="0"', 'valve id="cv" value="0"', "id 'cv': is not a <valve> of the network"),
        ('mode="bypass"', 'mode="fast"', "'fast'"),
        ('controlValve id="cv" value="0"', 'pipe id="p" value="0"', "<pipe>"),
        ("</combinedDecisions>", "", "XML"),
    ],
)
def test_a_fault_names_the_file(folder, edit, refusal, old, new, words):
    edit(folder / "small.cdf", old, new)
    assert all(part in refusal(folder) for part in ("small.cdf", words))


def test_several_decision_files_need_one_with_the_network_name(folder, refusal):
    shutil.copy(folder / "small.cdf", folder / "summer.cdf")
    (folder / "small.cdf").rename(folder / "winter.cdf")
    assert "rename one to small.cdf" in refusal(folder)


def test_a_solve_and_its_picture_say_that_no_settings_were_chosen(folder):
    result = pyogas.solve(read(folder))
    assert "No settings were chosen" in result.notes[0] and "pyogas plan" in result.notes[0]
    assert "No settings were chosen" in result.plot(ax=Figure().add_subplot()).get_title()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "groups", "choices"), [("GasLib-582", 2, 4 * 19), ("GasLib-4197", 413, 1920)])
def test_the_public_files_have_their_published_counts(public_data, name, groups, choices):
    folder = public_data / "gaslib" / name
    sizes = read(folder, scenario=min(folder.glob("*.scn"))).configurations.groupby("group")["option"].nunique()
    assert (len(sizes), sizes.prod()) == (groups, choices)


@pytest.mark.slow
def test_a_nomination_of_gaslib_582_is_served_within_its_decisions(public_data):
    net = read(public_data / "gaslib/GasLib-582", scenario="nomination_freezing_1")
    plan = pyogas.feasible_plan(net, solver="highs")
    assert plan.status == "feasible" and pyogas.verify(plan.network, plan.result.certificate).proves == "solution"
    taken = net.configurations[net.configurations["option"] == net.configurations["group"].map(plan.options)]
    valves = taken[taken["table"] == "valves"]
    assert (
        len(valves) and plan.network.valves["open"][valves["element"]].tolist() == (valves["state"] == "open").tolist()
    )
