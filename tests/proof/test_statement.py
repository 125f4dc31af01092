"""Certificates that state their problem: checked without pyogas, and against the network."""

import ast
import json
import shutil
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from networks import build, mixed, one_pipe, table

import pyogas
from pyogas import Certificate, verify
from pyogas.proof import checker
from pyogas.proof.checker import LOWER, UPPER
from pyogas.proof.statement import Statement
from pyogas.steady import prepare
from pyogas.steady.array_check import ArrayCheck
from pyogas.steady.exact import Exact
from pyogas.topology.layout import Layout

CHECKER = Path(checker.__file__)


def test_the_checker_is_short_and_needs_only_the_standard_library():
    source = CHECKER.read_text(encoding="utf-8")
    nodes = list(ast.walk(ast.parse(source)))
    modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    modules += ["." * node.level + (node.module or "") for node in nodes if isinstance(node, ast.ImportFrom)]
    assert {name.split(".")[0] for name in modules} <= sys.stdlib_module_names
    assert len(source.splitlines()) <= 500


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize(("load", "forged", "code"), [(1, False, 0), (3, False, 0), (1, True, 1)])
def test_the_checker_runs_without_pyogas(tmp_path, load, forged, code):
    net = pyogas.example("transmission")
    net.demands["flow_kg_s"] *= load
    certificate = pyogas.solve(net).certificate
    replace(certificate, upper=certificate.lower if forged else certificate.upper).save(tmp_path / "certificate.json")
    shutil.copy(CHECKER, tmp_path)
    command = [sys.executable, "-I", "-S", "checker.py", "certificate.json"]  # The flags hide all that is installed.
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == code
    assert ("Rejected" if forged else "Exactly one solution" if load == 1 else "No solution") in done.stdout


@pytest.mark.slow_except_every(11)
@pytest.mark.parametrize("load", [1, 200])
@pytest.mark.parametrize("seed", range(12))
def test_all_that_solve_proves_passes_the_checker(tmp_path, seed, load):
    net = mixed(seed)
    net.demands["flow_kg_s"] *= load
    result = pyogas.solve(net)
    result.certificate.save(tmp_path / "proof.json")
    expected = "solution" if load == 1 else "no_solution"
    assert (result.status == "no_solution") == (load > 1)
    assert checker.check(checker.read((tmp_path / "proof.json").read_bytes()))[0] == expected
    assert verify(net, tmp_path / "proof.json").proves == expected


@pytest.mark.parametrize("ends", ["ab", "ba"])
@pytest.mark.parametrize(("slack", "demand", "answer"), [(50, 30, 40), (40, -30, 50)])
def test_the_solvers_own_check_rejects_a_claim_that_is_false_by_1e_40(slack, demand, answer, ends):
    check = ArrayCheck(prepare(build({"a": slack, "b": None}, [(*ends, 1)], {"b": demand})).system)

    def holds(side, p_bar):
        point = check.at(Exact.of(np.array([p_bar, Fraction(slack)], object)))
        return not len(check.failures(point, None, 0, side))

    for side in (LOWER, UPPER):
        assert holds(side, Fraction(answer))
        assert not holds(side, answer - side * Fraction(1, 10**40))


def test_a_broken_reduction_makes_verify_refuse(monkeypatch):
    """With one pipe lost, the solver proves that a network which has a solution has none."""
    net, lay_out = build({"a": 50, "b": None}, [("a", "b", 1), ("a", "b", 1)], {"b": 60}), Layout.__init__
    monkeypatch.setattr(Layout, "__init__", lambda self, coefficients: lay_out(self, coefficients.without(0)))
    result = pyogas.solve(net)
    assert result.status == "no_solution"
    for certificate in (result.certificate, replace(result.certificate, problem=None)):
        assert "they prove nothing" in verify(net, certificate).reason
    assert verify(net, Certificate({"b": 39}, {"b": 41})).proves == "solution"


def test_at_the_edge_of_feasibility_a_rounded_proof_says_so():
    """50 kg/s take all of the 50 bar, so these two networks have opposite answers."""
    under, over = one_pipe(50 - 1e-11), one_pipe(50 + 1e-11)
    claims = {"solution": (under, Fraction(1, 10**6), 1), "no_solution": (over, -1, Fraction(-1, 10**6))}
    for proves, (net, low, high) in claims.items():
        demand = {"demands.injection": {"b": -net.demands.at["b", "flow_kg_s"]}}
        stated = Statement(prepare(net).system.coefficients)
        for numbers in ({"coefficients": demand}, {"problem": stated}):
            certificate = Certificate({"b": low}, {"b": high}, **numbers)
            own, other = (verify(each, certificate) for each in (net, over if net is under else under))
            assert own.proves == other.proves == proves
            assert "1e-12" not in own.reason and "only within 1e-12" in other.reason


def with_everything():
    return build(
        {"a": 50} | dict.fromkeys("bcd"),
        [("a", "b", 1), ("a", "b", 4)],
        {"d": 30},
        regulators=table("from_node to_node outlet_pressure_bar", ("r", "b", "c", 20)),
        valves=table("from_node to_node", ("v", "c", "d")),
    )


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize(
    ("name", "id_", "column", "value"),
    [
        ("pipes", "p1", "in_service", False),
        ("pipes", "p1", "from_node", "c"),
        ("pipes", "p1", "resistance", 4 + 1e-11),
        ("pipes", "p1", "rise_m", 1),
        ("valves", "v", "open", False),
        ("regulators", "r", "outlet_pressure_bar", 21),
        ("regulators", "r", "outlet_pressure_bar", np.nan),
        ("demands", "d", "node", "c"),
        ("demands", "d", "in_service", False),
        ("nodes", "b", "pressure_bar", 45),
    ],
)
def test_a_proof_of_another_problem_is_refused(name, id_, column, value):
    net, other = with_everything(), with_everything()
    getattr(other, name).loc[id_, column] = value
    for proved, asked in ((net, other), (other, net)):
        certificate = replace(pyogas.solve(proved).certificate, coefficients={})
        assert verify(proved, certificate)
        verdict = verify(asked, certificate)
        assert not verdict and "another network" in verdict.reason and repr(id_) in verdict.reason


def test_a_proof_for_another_gas_is_refused():
    net = with_everything()
    certificate = replace(pyogas.solve(net).certificate, coefficients={})
    net.gas = pyogas.Gas(eos="papay")
    assert "another gas" in verify(net, certificate).reason


def test_the_order_of_rows_and_rows_that_are_off_do_not_matter():
    net = with_everything()
    certificate = pyogas.solve(net).certificate
    net.nodes, net.pipes = net.nodes[::-1], net.pipes[::-1].copy()
    net.pipes.loc["spare", ["from_node", "to_node", "resistance", "in_service"]] = "a", "d", 1, False
    assert verify(net, certificate).reason == "Exactly one solution exists, and it lies between the bounds."


def test_a_certificate_without_a_problem_is_saved_in_format_1(tmp_path):
    for version, certificate in ((1, Certificate({"b": 39}, {"b": 41})), (2, pyogas.solve(one_pipe()).certificate)):
        certificate.save(tmp_path / "proof.json")
        assert json.loads((tmp_path / "proof.json").read_text())["format_version"] == version
        assert verify(one_pipe(), tmp_path / "proof.json")


def test_an_arc_cannot_pass_for_a_node():
    """The stated problem has a second pipe, under the name of the network's lone node."""
    net, twin = build({"a": 50, "b": None, "p1": None}, [("a", "b", 1)], {"b": 60}), one_pipe(60)
    twin.pipes.loc["p1"] = twin.pipes.loc["p0"]
    certificate = pyogas.solve(twin).certificate
    certificate.problem["arcs"][1]["table"] = "nodes"
    verdict = verify(net, replace(certificate, coefficients={}))
    assert not verdict and "another kind of row" in verdict.reason


@pytest.mark.parametrize("through_a_meter", [True, False])
def test_no_solution_is_not_claimed_while_gas_before_a_regulator_is_left_out(through_a_meter):
    """The pipe and the regulator could each bring b 30 kg/s at 40 bar, but nothing fixes the pressure at x."""
    rows = [("r", "x", "b", 40, None), *[("meter", "a", "x", None, 30)] * through_a_meter]
    net = build(
        {"a": 50, "b": None, "x": None},
        [("a", "b", 1)],
        {"b": 60, "x": 0 if through_a_meter else -30},
        regulators=table("from_node to_node outlet_pressure_bar flow_kg_s", *rows).assign(automatic=False),
    )
    result = pyogas.solve(net)
    assert result.status == "undecided" and "the gas before regulator 'r' is not counted" in result.notes[0]
    assert not verify(net, Certificate({"b": -34}, {"b": -33}))  # 50² − 60² = −33.2²
    demands = net.demands[["flow_kg_s"]].T
    assert pyogas.solve_many(net, demands=demands).summary["status"].tolist() == ["undecided"]
    net.regulators["in_service"] = False
    assert verify(net, Certificate({"b": -34}, {"b": -33})).proves == pyogas.solve(net).status == "no_solution"
