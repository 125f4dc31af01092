"""The bounds of a run, against the exact checker."""

import json
import subprocess
import sys
from copy import deepcopy
from fractions import Fraction

import numpy as np
import pytest
from lines import behind, curve, daily, line
from planted_runs import proves

import pyogas
from pyogas.proof import checker
from pyogas.transient import stepping


def real_line():
    return line(gas=pyogas.Gas.natural_gas())


@pytest.mark.slow
def test_each_step_starts_from_the_bounds_of_the_last(either_way):
    net = pyogas.example("mesh16")
    ratios, pressures = curve("c2", {0: 1.15, 4000: 1.25}), curve("n0", {0: 65, 3000: 63})
    run = pyogas.simulate(net, daily(net), ratios=ratios, pressures=pressures, duration_s=4200, step_s=600, cell_km=30)
    before = run.certificate(0)
    for time in run.pressure_bar.index[1:]:
        certificate = run.certificate(time)
        assert proves(run, time)[0] == "solution"
        for row in certificate.problem["storages"]:
            assert row["low_bar"] <= before.lower[row["node"]] and before.upper[row["node"]] <= row["high_bar"]
        for node in net.nodes.index:
            assert run.pressure_low_bar.at[time, node] <= certificate.lower[node]
            assert run.pressure_high_bar.at[time, node] >= certificate.upper[node]
        before = certificate


@pytest.mark.slow
def test_the_exact_proof_can_take_over(monkeypatch):
    arguments = behind("regulators", outlet_pressure_bar=40, kv_m3_h=300), curve("d", {0: 10, 900: 30})
    arguments[0].gas = pyogas.Gas.natural_gas()
    usual = pyogas.simulate(*arguments, inertia=True)
    monkeypatch.setattr("pyogas.transient.step.float_bounds", lambda *_: None)
    for inertia in (False, True):
        exact = pyogas.simulate(*arguments, inertia=inertia)
        assert proves(exact, 900)[0] == "solution"
    assert (exact.pressure_low_bar <= usual.pressure_high_bar).all(axis=None)
    assert (exact.pressure_high_bar >= usual.pressure_low_bar).all(axis=None)


@pytest.mark.slow
def test_the_kernel_takes_a_long_run_and_agrees(monkeypatch):
    net, calls = real_line(), []
    demands, proved_step = curve("b", {0: 40, 9000: 55, 30000: 0}), stepping.proved_step
    monkeypatch.setattr("pyogas.transient.stepping.proved_step", lambda *given: calls.append(1) or proved_step(*given))
    long = pyogas.simulate(net, demands, duration_s=90000)
    assert not calls
    short = pyogas.simulate(net, demands, duration_s=45000)
    assert len(calls) == 150
    for name in ("pressure_bar", "injection_kg_s", "inflow_kg_s", "outflow_kg_s"):
        np.testing.assert_allclose(getattr(long, name).loc[:45000], getattr(short, name), atol=1e-7)


def claim(inertia):
    certificate = pyogas.simulate(real_line(), curve("b", {0: 40, 600: 50}), cell_km=50, inertia=inertia).certificate(
        600
    )
    return {
        "format_version": 2,
        **{name: deepcopy(getattr(certificate, name)) for name in ("problem", "lower", "upper")},
    }


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize(
    ("part", "field", "factor"),
    [
        *(("storages", "linear", factor) for factor in (1.0001, 0.9999, -1, 0)),
        ("storages", "low_bar", 1 - 1e-8),
        ("storages", "high_bar", 1 + 1e-8),
        ("storages", "low_bar", 1.1),
        *(("storages", "z_top_bar", factor) for factor in (0.1, 3, -1)),
        *(("arcs", "momentum", factor) for factor in (1.0001, 0.9999)),
    ],
)
def test_the_checker_rejects_another_step(part, field, factor):
    stated = claim(inertia=True)
    assert checker.check(stated)[0] == "solution"
    stated["problem"][part][1][field] *= factor
    assert checker.check(stated)[0] is None


def test_the_checker_rejects_bounds_that_miss_and_unknown_storage():
    stated = claim(inertia=False)
    assert (
        checker.check(stated | {"lower": stated["lower"] | {"b": stated["upper"]["b"] + Fraction(1, 10**9)}})[0] is None
    )
    stated["problem"]["storages"][0]["node"] = "elsewhere"
    assert "unknown node" in checker.check(stated)[1]


def test_a_saved_step_is_checked_without_pyogas(tmp_path):
    run = pyogas.simulate(line(), duration_s=600)
    run.certificate(300).save(path := tmp_path / "step.json")
    done = subprocess.run([sys.executable, "-I", checker.__file__, path], capture_output=True, text=True, check=True)
    assert "one step in time" in done.stdout and len(json.loads(path.read_text())["problem"]["storages"]) == 11
    assert not pyogas.verify(line(), path)
    with pytest.raises(pyogas.InputError, match="no proved step ends at 301"):
        run.certificate(301)


def test_a_step_is_no_proof_of_a_steady_state():
    """With one cell, its nodes and arcs are the network's own."""
    run = pyogas.simulate(line(20), curve("b", {0: 20, 300: 50}), cell_km=100)
    assert "step in time" in pyogas.verify(line(50), run.certificate(300)).reason
    assert not pyogas.verify(line(50), run.certificate(300))
