import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from networks import build, one_pipe, planted, table

import pyogas
from pyogas import Certificate, verify
from pyogas.proof import checker
from pyogas.steady.exact import Exact

STORED = Path(__file__).parent / "certificate_version_1.json"
HAIR = Fraction(1, 10**24)


def by_hand(low, high):
    return Certificate(lower={"a": Fraction(50), "b": Fraction(low)}, upper={"a": Fraction(50), "b": Fraction(high)})


@pytest.mark.parametrize(
    ("demand", "low", "high", "proves"),
    [
        (30, 39, 41, "solution"),
        (30, 40, 40, "solution"),
        (30, Fraction(119, 3), 1000, "solution"),
        (30, 40 + HAIR, 41, None),
        (30, 39, 40 - HAIR, None),
        (30, 41, 39, None),
        (30, -1, 41, None),
        (30, -2, -1, None),
        (130, -120, -120, "no_solution"),
        (130, -200, -1, "no_solution"),
        (130, -200, 0, None),
        (130, 1, 50, None),
    ],
)
def test_certificates_made_by_hand(demand, low, high, proves):
    verdict = verify(one_pipe(demand), by_hand(low, high))
    assert (verdict.proves, bool(verdict)) == (proves, proves is not None)
    assert verdict.reason


@pytest.mark.slow_except_every(16)
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("with_coefficients", [True, False])
def test_a_changed_network_or_bound_is_rejected(seed, with_coefficients):
    net, pressure, _ = planted(seed, ideal_compressors=2)
    net.nodes["height_m"] = np.arange(20) * 10 * (seed % 2)
    net.gas = pyogas.Gas(eos="papay" if seed % 4 == 3 else "ideal")
    certificate = pyogas.solve(net).certificate
    if not with_coefficients:
        certificate = Certificate(lower=certificate.lower, upper=certificate.upper)
    assert verify(net, certificate)
    for name, column in (("demands", "flow_kg_s"), ("compressors", "ratio"), ("nodes", "pressure_bar")):
        changed = net.copy()
        getattr(changed, name).loc[getattr(net, name)[column].last_valid_index(), column] *= 1 + 1e-5
        assert not verify(changed, certificate)
    for node in pressure.index[int(with_coefficients) :: 2]:  # Both forms have these bounds, so each takes half.
        too_high = certificate.lower | {node: certificate.upper[node] + HAIR}
        too_low = certificate.upper | {node: certificate.lower[node] - HAIR}
        assert not verify(net, replace(certificate, lower=too_high))
        assert not verify(net, replace(certificate, upper=too_low))


def test_stored_coefficients_may_differ_only_by_rounding():
    net = one_pipe(30)
    certificate = pyogas.solve(net).certificate
    net.pipes["resistance"] = 1 + 9e-13
    assert verify(net, certificate)
    net.pipes["resistance"] = 1 + 2e-12
    assert "'p0'" in verify(net, certificate).reason


def test_forged_coefficients_do_not_make_a_proof():
    forged = pyogas.solve(one_pipe(60)).certificate
    assert not verify(one_pipe(30), forged)
    assert not verify(one_pipe(30), replace(forged, coefficients={"demands.injection": {"b": float("nan")}}))


def test_bounds_must_cover_exactly_the_live_nodes():
    good = by_hand(39, 41)
    assert "'b'" in verify(one_pipe(), replace(good, lower={"a": Fraction(50)})).reason
    assert "'z'" in verify(one_pipe(), replace(good, upper=good.upper | {"z": Fraction(-1)})).reason
    assert not verify(one_pipe(), replace(good, upper=good.upper | {"b": float("inf")}))
    assert not verify(one_pipe(), None)


def test_each_node_of_a_merged_group_is_checked():
    compressors = table("from_node to_node ratio", ("k", "c", "b", 1.5))
    net = build({"a": 50, "b": None, "c": None}, [("a", "b", 1)], {"b": 30}, compressors=compressors)
    lower, upper = {"a": 50, "b": 39, "c": Fraction(80, 3)}, {"a": 50, "b": 41, "c": 27}
    assert verify(net, Certificate(lower, upper))
    assert not verify(net, Certificate(lower | {"c": Fraction(80, 3) + HAIR}, upper))


def test_verify_uses_no_solver(monkeypatch):
    net = pyogas.example("transmission")
    certificate = pyogas.solve(net).certificate
    monkeypatch.setattr("scipy.sparse.linalg._dsolve.linsolve._superlu", None)
    with pytest.raises(AttributeError):
        pyogas.solve(net)
    assert verify(net, certificate)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["case", "case.xlsx"])
@pytest.mark.parametrize("example", ["kite", "transmission"])
def test_a_saved_certificate_verifies_against_the_saved_network(tmp_path, name, example):
    net = pyogas.example(example)
    net.gas = pyogas.Gas.natural_gas(temperature_k=280 + 1 / 3)
    net.demands["flow_kg_s"] *= 2 / 3
    certificate = pyogas.solve(net).certificate
    certificate.save(tmp_path / "proof.json")
    net.write(tmp_path / name)
    assert Certificate.load(tmp_path / "proof.json") == certificate
    assert verify(pyogas.read(tmp_path / name), tmp_path / "proof.json")


def stored_network():
    """Has every kind of coefficient. It must stay as it is, like its certificate."""
    return pyogas.Network(
        nodes=table("pressure_bar height_m", ("a", 60, 0), *((node, None, 40 * k) for k, node in enumerate("bcde"))),
        pipes=table("from_node to_node length_km diameter_mm roughness_mm", ("p", "a", "b", 30, 500, 0.05)),
        compressors=table("from_node to_node ratio resistance position", ("k", "b", "c", 1.2, 0.3, 0.5)),
        regulators=table("from_node to_node outlet_pressure_bar", ("r", "c", "d", 16)),
        valves=table("from_node to_node", ("v", "d", "e")),
        supplies=table("node flow_kg_s", ("s", "b", 2)),
        demands=table("node flow_kg_s", ("town", "e", 30)),
        gas=pyogas.Gas(eos="papay", viscosity_pa_s=1.1e-5),
    )


def test_a_certificate_of_version_1_still_verifies():
    assert verify(stored_network(), STORED).proves == "solution"


def test_a_certificate_of_version_2_still_verifies():
    stored = STORED.with_name("certificate_version_2.json")
    net = stored_network()
    assert "another network" in verify(net, stored).reason  # It states a regulator that cannot shut.
    net.regulators["automatic"] = False
    assert verify(net, stored).proves == "solution"
    assert checker.main([str(stored)]) == 0


@pytest.mark.parametrize(("version", "words"), [(2, "states no problem"), (3, "upgrade pyogas")])
def test_a_newer_version_is_refused(tmp_path, version, words):
    (tmp_path / "new.json").write_text(json.dumps(json.loads(STORED.read_text()) | {"format_version": version}))
    with pytest.raises(pyogas.InputError, match=f"format_version {version}.*{words}"):
        verify(stored_network(), tmp_path / "new.json")


@pytest.mark.parametrize(
    "text",
    [
        None,
        "",
        "[]",
        "{}",
        '{"format_version": 1, "lower": {"a": "1/0"}}',
        '{"format_version": 1, "lower": {"a": "1e999999999"}}',
    ],
)
def test_a_damaged_file_is_an_input_error(tmp_path, text):
    if text is not None:
        (tmp_path / "proof.json").write_text(text)
    with pytest.raises(pyogas.InputError, match=r"proof\.json"):
        verify(one_pipe(), tmp_path / "proof.json")


def test_exact_arrays_agree_with_fractions():
    rng = np.random.default_rng(0)
    x = np.append(rng.normal(size=40) * 10.0 ** rng.integers(-300, 300, 40), [0, -0.0, 5e-324, -1, 2**60])
    y = rng.uniform(0.1, 9, len(x))
    a, b = np.array(list(map(Fraction, x))), np.array(list(map(Fraction, y)))
    u, v = Exact.of(x), Exact.of(y)
    assert (abs(u) * v - u / v + 3).fractions() == list(abs(a) * b - a / b + 3)
    assert u.polynomial([Fraction(1, 3), Fraction(-2, 7)]).fractions() == list(Fraction(1, 3) - 2 * a / 7)
    assert list(u.floor()) == list(a // 1)
    assert list(u.ceil()) == list(-(-a // 1))
    assert list(u > v) == list(a > b)
    assert list(u.floats()) == list(x)


def test_saving_replaces_only_a_certificate(tmp_path):
    certificate = pyogas.solve(one_pipe()).certificate
    one_pipe().write(tmp_path / "case.xlsx")
    with pytest.raises(pyogas.InputError, match="not a certificate"):
        certificate.save(tmp_path / "case.xlsx")
    by_hand(1, 2).save(tmp_path / "proof.json")
    certificate.save(tmp_path / "proof.json")
    assert verify(pyogas.read(tmp_path / "case.xlsx"), tmp_path / "proof.json")
