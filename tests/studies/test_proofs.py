"""Certified studies: their bounds and certificates."""

import json
import pickle
import shutil
from fractions import Fraction
from pathlib import Path

import networks
import numpy as np
import pandas as pd
import planted_states
import pytest
from networks import build, one_pipe, table

import pyogas

DEMANDS = pd.DataFrame({"b": [30, 40, 60, 50]}, ["mild", "cold", "too cold", "on the edge"])


def assert_proved(study, label, net):
    certificate, failed = study.certificate(label), study.status[label] == "no_solution"
    assert pyogas.verify(net, certificate).proves == ("no_solution" if failed else "solution")
    assert study.status[label] == pyogas.solve(net).status
    low, p_bar, high = (getattr(study, f"pressure{side}_bar").loc[label] for side in ("_low", "", "_high"))
    assert low.isna().equals(p_bar.isna()) and high.isna().equals(p_bar.isna()) and p_bar.isna().all() == failed
    for node in p_bar.dropna().index:
        assert Fraction(low[node]) <= certificate.lower[node] <= certificate.upper[node] <= Fraction(high[node])
        assert low[node] <= p_bar[node] <= high[node] < low[node] + 1e-5


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("where", ["memory", "disk", "pickle"])
def test_bounds_and_certificates(tmp_path, where):
    demands = DEMANDS.astype(float)
    study = pyogas.solve_many(
        one_pipe(), demands, certify=True, out=tmp_path if where == "disk" else None, chunk_size=3
    )
    study = {
        "memory": lambda: study,
        "disk": lambda: pyogas.Study.load(tmp_path),
        "pickle": lambda: pickle.loads(pickle.dumps(study)),
    }[where]()
    demands.iloc[:] = 1
    assert study.status.tolist() == ["ok", "ok", "no_solution", "undecided"]
    assert (study.pressure_low_bar["b"][:2] < [40, 30]).all() and (study.pressure_high_bar["b"][:2] > [40, 30]).all()
    assert study.pressure_low_bar.at["mild", "a"] == study.pressure_high_bar.at["mild", "a"] == 50
    for label in DEMANDS.index[:3]:
        assert_proved(study, label, one_pipe(DEMANDS.at[label, "b"]))
    assert study.certificate("on the edge") is None and not pyogas.verify(one_pipe(31), study.certificate("mild"))
    assert study.exact_proofs == 1 and "Exact arithmetic was needed for 1." in repr(study)
    assert study.in_units(pressure="barg").pressure_low_barg.at["mild", "b"] == pytest.approx(40 - 1.01325)


@pytest.mark.slow_except_every(6)
@pytest.mark.parametrize("seed", range(6))
def test_a_stored_study_keeps_every_kind_of_network(tmp_path, seed):
    net = planted_states.case(seed).net if seed else networks.mixed(2)
    if seed == 1:
        net.gas = pyogas.Gas.mixture({"methane": 0.9, "hydrogen": 0.1}, friction="colebrook")
    factors = pd.DataFrame({"factor": [1, 0.98]}, pd.date_range("2027-01-01", periods=2))
    pyogas.solve_many(net, factors, certify=True, out=tmp_path)
    net.demands["flow_kg_s"] *= 0.98
    assert_proved(pyogas.Study.load(tmp_path), "2027-01-02", net)


def stations(automatic):
    compressors = table("from_node to_node outlet_pressure_bar automatic", ("c", "b", "c", 60, automatic))
    regulators = table("from_node to_node outlet_pressure_bar automatic", ("r", "d", "e", 20, automatic))
    nodes, pipes = dict.fromkeys("abcdef") | {"a": 50}, [("a", "b", 1), ("c", "d", 1), ("e", "f", 0.1)]
    return build(nodes, pipes, {"f": 30}, compressors=compressors, regulators=regulators)


@pytest.mark.parametrize("automatic", [True, False])
def test_set_outlet_pressures_vary(automatic):
    """The compressor has 40 bar before it. Set to 35 it lets gas by, and the regulator then has √700 bar."""
    set_bar = pd.DataFrame({"c": [60, 50, 35], "r": [20, 30, 30]})
    net = stations(automatic)
    study = pyogas.solve_many(
        net, outlet_pressures=set_bar[["c"]], regulator_outlet_pressures=set_bar[["r"]], certify=True
    )
    assert study.pressure_bar["c"].tolist() == pytest.approx([60, 50, 40 if automatic else 35])
    assert study.pressure_bar["f"].tolist() == pytest.approx(np.sqrt([310, 810, 610 if automatic else 810]))
    assert study.exact_proofs == 0
    for row, (c_bar, r_bar) in set_bar.iterrows():
        net.compressors["outlet_pressure_bar"], net.regulators["outlet_pressure_bar"] = float(c_bar), float(r_bar)
        assert_proved(study, row, net)


def test_a_gauge_set_point_is_against_the_air_at_the_outlet():
    net = stations(True)
    net.nodes["height_m"] = [0, 0, 0, 0, 1000, 1000]
    study = pyogas.solve_many(net, regulator_outlet_pressures=pd.DataFrame({"r (barg)": [19.0]}))
    assert study.pressure_bar.at[0, "e"] == pytest.approx(19 + 1.01325 * (1 - 6.5 / 288.15) ** 5.255)


def test_only_a_set_outlet_pressure_can_vary():
    net = pyogas.example("kite")
    with pytest.raises(pyogas.InputError, match="has no set outlet pressure to vary"):
        pyogas.solve_many(net, outlet_pressures=pd.DataFrame({net.compressors.index[0]: [60]}))


def test_slack_pressures_and_ratios_are_in_the_certificate(tmp_path):
    net = networks.planted(3, ideal_compressors=2)[0]
    ratios, pressures = (
        (net.compressors["ratio"] * 1.001).to_frame(0).T,
        pd.DataFrame({"n0": [net.nodes.at["n0", "pressure_bar"] + 1]}),
    )
    net.compressors["position"] = 0.0
    pyogas.solve_many(net, ratios=ratios, pressures=pressures, certify=True, out=tmp_path)
    net.compressors["ratio"], net.nodes.loc["n0", "pressure_bar"] = ratios.iloc[0], pressures.at[0, "n0"]
    assert_proved(pyogas.Study.load(tmp_path), 0, net)


def test_a_certificate_holds_for_a_compressor_inside_a_pipe_whose_ratio_varies():
    net = networks.planted(3)[0]
    ratios = (net.compressors["ratio"] * 1.001).to_frame(0).T
    study = pyogas.solve_many(net, ratios=ratios, certify=True)
    net.compressors["ratio"] = ratios.iloc[0]
    assert_proved(study, 0, net)


@pytest.mark.slow
def test_a_day_on_which_regulators_shut_and_open_stays_in_the_kernel(monkeypatch):
    monkeypatch.delattr("pyogas.batch.batch.Batch._alone")
    net, factors = pyogas.example("town"), pd.DataFrame({"factor": np.linspace(0.02, 1.3, 48)})
    study, base, states = pyogas.solve_many(net, factors, certify=True), net.demands["flow_kg_s"].copy(), set()
    for row in (0, 20, 47):
        net.demands["flow_kg_s"] = base * factors.at[row, "factor"]
        assert_proved(study, row, net)
        states.add(tuple(pyogas.solve(net).regulators["state"]))
    assert len(states) == 3 and "needed for none" in repr(study)


def test_outages_are_proved_in_the_kernel():
    rows = pyogas.outages(net := pyogas.example("transmission"), certify=True)
    pd.testing.assert_frame_equal(rows, pyogas.outages(net))
    assert rows.attrs["exact_proofs"] < len(rows) / 10


def test_a_certified_study_that_was_stored_without_bounds_opens_and_resumes(tmp_path):
    def run():
        return pyogas.solve_many(one_pipe(), DEMANDS, certify=True, out=tmp_path, chunk_size=2)

    statuses, manifest = run().status, json.loads((tmp_path / "study.json").read_text())
    (tmp_path / "study.json").write_text(json.dumps({key: manifest[key] for key in manifest.keys() - {"base_case"}}))
    for name in ("base_case", "inputs", "exact", "pressure_low_bar", "pressure_high_bar"):
        shutil.rmtree(tmp_path / name)
    max((tmp_path / "summary").iterdir()).unlink()
    for study in (run(), pyogas.Study.load(tmp_path)):
        assert study.status.equals(statuses) and "Each status was proved" in repr(study)
        with pytest.raises(pyogas.InputError, match="stored without its bounds"):
            study.certificate("mild")


def test_a_summary_that_was_sorted_leads_to_the_same_certificate():
    study = pyogas.solve_many(one_pipe(), DEMANDS, certify=True)
    study.summary = study.summary.sort_index()
    assert_proved(study, "mild", one_pipe(30))


def test_a_certified_study_that_was_stored_gives_its_certificates():
    study = pyogas.Study.load(Path(__file__).parent / "study_certified")
    assert study.status.tolist() == ["ok", "ok", "no_solution"]
    for label in study.status.index:
        assert_proved(study, label, one_pipe(DEMANDS.at[label, "b"]))


def test_bad_requests():
    study = pyogas.solve_many(one_pipe(), DEMANDS)
    assert study.pressure_low_bar.shape == (4, 2) and study.pressure_high_bar.isna().all(axis=None)
    with pytest.raises(pyogas.InputError, match="with certify=True"):
        study.certificate("mild")
    study = pyogas.solve_many(one_pipe(), DEMANDS.iloc[[0, 1, 1]], certify=True)
    with pytest.raises(pyogas.InputError, match=r"no scenario 'mil'.*'mild'"):
        study.certificate("mil")
    with pytest.raises(pyogas.InputError, match="2 scenarios have the label 'cold'"):
        study.certificate("cold")
