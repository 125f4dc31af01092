"""The checker alone, on problems whose solutions were worked out by hand. `tests/mutate_checker.py` tests these."""

import json
import runpy
import sys
from fractions import Fraction
from itertools import product
from math import inf, nan

import pytest
from stated_problems import IDEAL, REAL, arc, boundary, exact, flow, line, link, moved, outlet, pipe

from pyogas.proof import checker

NEAR, HAIR = Fraction(1, 10**20), Fraction(1, 10**40)  # The checker's square roots are rounded at about 1e-30.

SOLVED = {
    "a pipe": line(),
    "against its direction": exact({"a": 50}, [pipe("ba")], {"b": -30}, {"b": 40}),
    "into the slack": exact({"a": 40}, [pipe("ba")], {"b": 30}, {"b": 50}),
    "into the slack, against its direction": exact({"a": 40}, [pipe("ab")], {"b": 30}, {"b": 50}),
    "below 1 bar": exact({"a": 0.625}, [pipe("ab", 0.25)], {"b": -0.75}, {"b": 0.5}),
    "an idle pipe": line(pipe("bc"), solution={"c": 40}),
    "an idle laminar pipe": line(pipe("bc", 3, linear=1), solution={"c": 40}),
    "in parallel, as 30 and 15": line(pipe("ba", 4), b=-45),
    "two slacks": exact({"a": 50, "c": 32}, [pipe("ab"), pipe("bc"), pipe("ac", 2)], {"b": -6}, {"b": 40}),
    "laminar: 35² − 25² = 20² + 10·20": exact({"a": 35}, [pipe("ab", linear=10)], {"b": -20}, {"b": 25}),
    "laminar: 900 = 2·20² + 5·20": exact({"a": 50}, [pipe("ba", 2, linear=5)], {"b": -20}, {"b": 40}),
    "uphill: 0.75·40² − 1.25·20² = 7·10²": exact({"a": 40}, [pipe("ab", 7, tilt=0.25)], {"b": -10}, {"b": 20}),
    "downhill: 1.25·20² − 0.75·20² = 2·10²": exact({"a": 20}, [pipe("ab", 2, tilt=-0.25)], {"b": -10}, {"b": 20}),
    "a ratio: 60² − 40² = 5·20²": exact({"a": 40}, [pipe("ab", 5, ratio=1.5)], {"b": -20}, {"b": 40}),
    "real: 3456 − 720 = 19·12²": exact({"a": 48}, [pipe("ab", 19)], {"b": -12}, {"b": 24}, REAL),
    "real, uphill: 2736 − (84² + 33²)/8": exact(
        {"a": 48}, [pipe("ab", 1717.875, tilt=1 / 8)], {"b": -1}, {"b": 24}, REAL
    ),
    "above the gas's range: 1.25·48² − 720 = 15·12²": exact(
        {"a": 48}, [pipe("ab", 15)], {"b": -12}, {"b": 24}, REAL | {"top_bar": 24}
    ),
    "a link": line(link("bc", 1.5), b=-10, c=-20, solution={"c": 60}),
    "a link against the flow": line(link("cb", 2), b=-10, c=-20, solution={"c": 20}),
    "groups that join": line(
        *(link("cd", 2), link("de", 0.25), link("fb", 4), link("bd", 0.5), link("gh", 2), link("eh", 8)),
        b=0,
        g=-30,
        solution={"c": 10, "d": 20, "e": 5, "f": 10, "g": 20, "h": 40},
    ),
    "a node joins a larger group": line(link("bc", 2), link("dc", 8), b=0, d=-30, solution={"c": 80, "d": 10}),
    "a loop of links": line(link("bc", 2), link("cd", 2), link("bd", 4), solution={"c": 80, "d": 160}),
    "a slack behind a link": exact({"s": 25}, [link("as", 0.5), pipe("ab")], {"b": -30}, {"a": 50, "b": 40}),
    "two slacks in a group": exact({"a": 50, "s": 25}, [link("sa", 2), pipe("ab")], {"b": -30}, {"b": 40}),
    "a pipe within a group": line(link("bc", 2), pipe("bc", 7), solution={"c": 80}),
    "a held outlet": line(outlet("bc", 13), pipe("cd"), b=-18, d=-12, solution={"c": 13, "d": 5}),
    "a held outlet at the slack": line(outlet("ac", 13), pipe("cd"), d=-12, solution={"c": 13, "d": 5}),
    "a held outlet below 1 bar": line(outlet("bc", 0.5), b=-10, c=-20, solution={"c": 0.5}),
    "a held outlet behind a link": line(
        link("dc", 2), outlet("bc", 26), pipe("de"), b=-18, e=-12, solution={"c": 26, "d": 13, "e": 5}
    ),
    "held outlets in a row": line(outlet("bd", 20), outlet("dc", 4), b=-1, c=-20, d=-9, solution={"c": 4, "d": 20}),
    "held outlets side by side": line(outlet("bc", 9), outlet("bc", 9), b=0, c=-30, solution={"c": 9}),
    "a pipe beside a held outlet": line(outlet("bc", 9), pipe("bc", 7), b=0, c=-30, solution={"c": 9}),
    "a pipe from the slack to a held outlet": line(outlet("bc", 30), pipe("ac"), b=0, c=-70, solution={"c": 30}),
    "an outlet that no gas reaches": line(outlet("xb", 45), x=-1),
    "an outlet on an island": line(outlet("xy", 45), x=1),
    "a supply before a held outlet": line(outlet("bc", 9), b=5, c=-35, solution={"c": 9}),
    "a held flow": line(flow("ab", 5), b=-35),
    "a held flow, backwards": line(flow("ab", -5), b=-25),
    "a held flow to a demand that is cut off": line(flow("bx", 5), pipe("yx"), b=-25, y=-1),
    "a held flow from a supply that is cut off": line(flow("bx", -0.5), link("xy"), b=-30.5, y=1),
    "a held flow on through a held outlet": line(flow("bx", 0.5), outlet("yx", 1), b=-29.5, y=-1),
    "a held flow on to a held outlet": line(flow("bx", 0.5), outlet("xy", 1), b=-29.5, y=-1),
    "a held flow that only the slack takes": exact({"a": 40}, [pipe("ba"), flow("xb", 30)], {"x": 1}, {"b": 50}),
    "a held flow with nothing to take it": line(flow("bx", 5), x=1),
    "a held flow with nothing to give it": line(flow("xb", 5), x=-1),
    "a held flow to a demand that is out": line(flow("bx", 5), more=[boundary("x", -5, False)]),
    "held flows in a row": line(flow("bx", 5), flow("xa", 5), b=-25),
    "a held flow that starves the one before": line(flow("bx", 5), flow("xy", 5)),
    "a held flow that starves the next": line(flow("xy", 5), flow("yb", 5)),
    "a held flow of 0 still leads on": line(flow("bx", 5), flow("xa", 0), b=-25),
    "an arc that is off": line(arc("ab", "off", quadratic=1), arc("bx", "off")),
    "a demand that is out": line(more=[boundary("b", -5, False)]),
    "an island": line(pipe("xy"), link("xz", 2), link("zx", 2), x=3, y=-1),
}
UNSOLVABLE = {
    "50² + 120² = 130²": exact({"a": 50}, [pipe("ab")], {"b": -130}, {"b": -120}),
    "real: 3456 + 720 = 29·12²": exact({"a": 48}, [pipe("ab", 29)], {"b": -12}, {"b": -24}, REAL),
    "with gas that is cut off": exact(
        {"a": 50}, [pipe("ab"), outlet("bc", 1), outlet("yx", 1)], {"b": -130, "y": 1, "c": 0}, {"b": -120, "c": 1}
    ),
    "with a demand before an idle outlet": exact(
        {"a": 50}, [pipe("ab"), outlet("xb", 40)], {"b": -130, "x": -0.5}, {"b": -120}
    ),
    "by a hair": exact({"a": 0.375}, [pipe("ab")], {"b": -0.625}, {"b": -0.5}),
}
EXACT = SOLVED | UNSOLVABLE


@pytest.mark.parametrize("case", EXACT)
def test_a_true_claim_is_accepted(case):
    proves, reason = checker.check(EXACT[case])
    assert proves == ("solution" if case in SOLVED else "no_solution"), reason
    assert "1e-9" not in reason


@pytest.mark.parametrize("case", EXACT)
def test_a_claim_that_is_false_by_1e_40_is_rejected(case):
    certificate = EXACT[case]
    for node in certificate["lower"]:
        assert checker.check(moved(certificate, "lower", HAIR, node))[0] is None
        assert checker.check(moved(certificate, "upper", -HAIR, node))[0] is None


@pytest.mark.parametrize("case", ["a pipe", "a link", "a link against the flow", "a held outlet", "two slacks"])
def test_wider_bounds_are_accepted(case):
    for side, by in (("lower", -NEAR), ("upper", NEAR)):
        assert checker.check(moved(SOLVED[case], side, by))[0] == "solution"
        assert checker.check(moved(SOLVED[case], side, by, "b"))[0] == "solution"


@pytest.mark.parametrize("linear", [0, 1, 7.3])
@pytest.mark.parametrize("quadratic", [1, 3, 0.1])
@pytest.mark.parametrize("kg_s", [0, 30, -30, Fraction(1, 3), Fraction(-22, 7), HAIR, 30 + HAIR, 30 - HAIR, -30 - HAIR])
def test_the_bounds_on_a_flow_hold_it_closely(kg_s, quadratic, linear):
    own = checker.read_arc({"id": "p", **pipe("ab", quadratic, linear=linear)}, checker.Gas(IDEAL))
    drop = Fraction(quadratic) * kg_s * abs(kg_s) + Fraction(linear) * kg_s
    least, most = (checker.friction_flow(own, drop, side) for side in (checker.LOWER, checker.UPPER))
    assert kg_s - Fraction(1, 2**100) <= least <= kg_s <= most <= kg_s + Fraction(1, 2**100)
    assert least * most >= 0


def test_a_square_just_above_a_whole_one_is_rounded_up():
    own = checker.read_arc({"id": "p", **pipe("ab")}, checker.Gas(IDEAL))
    assert checker.friction_flow(own, 900 + HAIR**2, 1) > 30 > checker.friction_flow(own, 900 - HAIR**2, -1)


@pytest.mark.parametrize(("lower", "upper"), [(0, 0), (-1, 0), (0, 1), (-1, 1)])
def test_a_pressure_of_zero_is_neither_verdict(lower, upper):
    certificate = exact({"a": 50}, [pipe("ab")], {"b": -50}, {"b": 0})
    proves, reason = checker.check(moved(moved(certificate, "lower", lower, "b"), "upper", upper, "b"))
    assert proves is None and "leave open" in reason


def test_a_slack_needs_no_bounds():
    assert checker.check(line() | {"lower": {"b": "40"}, "upper": {"b": 40}})[0] == "solution"


@pytest.mark.parametrize("error", [2**-31, -(2**-31)])
def test_settings_that_agree_only_within_1e_9_are_mentioned(error):
    loop = line(link("bc", 2), link("bc", 2 + 2 * error), link("bc", 2), solution={"c": 80})
    slacks = exact({"a": 50, "s": 50 + 50 * error}, [link("as"), pipe("ab")], {"b": -30}, {"b": 40, "s": 50})
    for certificate in (loop, slacks):
        proves, reason = checker.check(certificate)
        assert proves == "solution" and "within 1e-9" in reason


def test_gas_that_is_cut_off_is_mentioned():
    assert "at 'x' is left out" in checker.check(line(x=-1, y=0))[1]
    assert "left out" not in checker.check(line(y=0))[1]


def test_bernstein_coefficients():
    # 1 − 2x + 3x² on [0, 2] is 1 − 4t + 12t² on [0, 1], which is 1·(1 − t)² − 1·2t(1 − t) + 9·t².
    assert checker.bernstein([Fraction(1), Fraction(-2), Fraction(3)], Fraction(2)) == [1, -1, 9]


def edited(part, row, **changes):
    certificate = line()
    certificate["problem"][part][row] |= changes
    return certificate


def repeated(part):
    certificate = line(arc("ab", "off"), a=-1)
    certificate["problem"][part][1]["id"] = certificate["problem"][part][0]["id"]
    return certificate


REFUSED = [
    # Laws under which there could be a second solution, or none.
    ("may not rise with its flow", line(pipe("ab", 0, linear=1))),
    ("may not rise with its flow", line(pipe("ab", -1), b=0)),
    ("may not rise with its flow", line(pipe("bc", linear=-0.5), solution={"c": 40})),
    ("ratio that is not positive", line(pipe("aa", ratio=0))),
    ("ratio that is not positive", line(link("bc", -1), solution={"c": -40})),
    ("so steep", line(pipe("aa", tilt=1))),
    ("so steep", line(pipe("aa", tilt=-1))),
    ("so steep", line(pipe("aa", tilt=0.25), gas={"inverse_z": [1, 1 / 64], "top_bar": 96})),  # (p·w)' reaches 4.
    ("so steep", line(pipe("aa", tilt=0.6), gas={"inverse_z": [1, 0, -15 / 16], "top_bar": 1})),  # It falls to −1.8.
    ("z may not be positive", line(gas={"inverse_z": [0], "top_bar": 0})),
    ("z may not be positive", line(gas={"inverse_z": [1, -1 / 64], "top_bar": 64})),
    ("z may not be positive", line(gas={"inverse_z": [1, -5, 5], "top_bar": 1})),  # It dips below 0 only in the middle.
    ("z may not be positive", line(gas={"inverse_z": [1], "top_bar": -0.5})),
    ("unknown mode", line(arc("ab", "leaks"))),
    *(
        ("lossless, yet", line(link("bc", quadratic=quadratic, linear=linear, tilt=tilt), solution={"c": 40}))
        for quadratic, linear, tilt in product((0, 1, -1), repeat=3)
        if quadratic or linear or tilt
    ),
    ("holds a pressure that is not positive", line(outlet("bc", 0), solution={"c": 0})),
    # Settings that contradict each other, or leave the solution open.
    ("needs fixed pressures", exact({}, [pipe("ab")], {}, {})),
    ("needs fixed pressures", exact({"a": 50, "b": 0}, [], {}, {})),
    ("contradict", line(link("bc", 2), link("bc", 2 + 2.1e-9), solution={"c": 80})),
    ("contradict", line(link("bc", 2), link("bc", 2 - 2.1e-9), solution={"c": 80})),
    ("contradict", exact({"a": 50, "s": 50 + 6e-8}, [link("as")], {}, {"s": 50})),
    ("contradict", line(outlet("bc", 9), outlet("bc", 8), solution={"c": 9})),
    ("fixed already", line(outlet("ba", 50))),
    ("fixed already", line(link("ca"), outlet("bc", 50), solution={"c": 50})),
    ("shares its outlet", line(outlet("ac", 9), outlet("bc", 9), solution={"c": 9})),
    ("shares its outlet", line(outlet("bc", 9), outlet("ac", 9), solution={"c": 9})),
    ("only through a held outlet", line(pipe("bc"), outlet("cb", 40), solution={"c": 40})),
    ("only through a held outlet", line(link("bc"), outlet("bc", 40), solution={"c": 40})),
    ("no fixed pressure", line(pipe("yx"), outlet("xb", 45), y=1)),
    *(
        ("could pass gas", exact({"a": 50}, [pipe("ab"), outlet("xb", 40), *arcs], {"b": -130} | more, {"b": -120}))
        for arcs, more in (([outlet("yx", 45)], {"y": 0.5}), ([flow("ay", 90), pipe("xy")], {"x": -1}))
    ),
    # Bounds on the wrong nodes.
    ("no lower bound for 'b'", line() | {"lower": {}}),
    ("no upper bound for 'c'", line(link("bc"), solution={"c": 40}) | {"upper": {"b": 40}}),
    ("lacks or has cut off", line(pipe("xy"), solution={"x": -1})),
    # Files that a person and the program could read differently.
    ("format_version 1", line() | {"format_version": 1}),
    ("format_version 3", line() | {"format_version": 3}),
    *(("has the fields", edited("arcs", 0, **{name: 5})) for name in ("added_kg_s", "vented_kg_s")),
    ("unknown node", edited("arcs", 0, to="x")),
    ("unknown node", edited("arcs", 0, **{"from": "x"})),
    ("not well formed", edited("boundaries", 0, node="x")),
    ("not well formed", edited("boundaries", 0, in_service=2)),
    ("damaged", edited("boundaries", 0, table="leaks")),
    *(("damaged", edited("arcs", 0, quadratic=value)) for value in (True, "1", None, nan, inf, 10**400)),
    *(("damaged", line() | {"upper": {"b": bound}}) for bound in ("4e1", "4E1", "1/0", None, inf)),
    *(("damaged", certificate) for certificate in ({}, [], line() | {"lower": []})),
    ("A node stands twice", repeated("nodes")),
    ("A row stands twice", repeated("arcs")),
    ("A row stands twice", repeated("boundaries")),
    *(("the arcs.quadratic of '0'", line() | {"coefficients": {"arcs.quadratic": {"0": value}}}) for value in (0.5, 2)),
]


@pytest.mark.parametrize(("words", "certificate"), REFUSED)
def test_what_the_proof_does_not_cover_is_rejected(words, certificate):
    proves, reason = checker.check(certificate)
    assert proves is None and words in reason


def test_a_true_copy_of_the_coefficients_is_accepted():
    copies = {"nodes.fixed_bar": {"a": 50}, "demands.injection": {"0": -30}, "z.numerator": {"0": 1}}
    assert checker.check(line() | {"coefficients": copies})[0] == "solution"


def test_a_number_stands_for_its_nearest_double():
    assert checker.number(2**53 + 1) == 2**53


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        (json.dumps(line()), 0, "Verified"),
        (json.dumps(UNSOLVABLE["by a hair"]), 0, "No solution exists"),
        (json.dumps(line(b=-31)), 1, "Rejected: At the lower bounds"),
        (json.dumps(line(solution={"Süd": 1})), 1, r"S\xfcd"),
        ("[]", 1, "Rejected"),
        ('{"upper": {}, ' + json.dumps(line())[1:], 2, "stands twice"),
        (json.dumps(line())[:-1], 2, "Cannot read"),
        (None, 2, "Cannot read"),
    ],
    ids=range(8),
)
def test_the_exit_code_is_0_only_for_a_proof(tmp_path, capsys, text, code, words):
    if text is not None:
        (tmp_path / "proof.json").write_text(text)
    assert checker.main([str(tmp_path / "proof.json")]) == code
    assert words in "".join(capsys.readouterr())


def test_as_a_script_it_exits_with_that_code(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["checker.py", str(tmp_path / "proof.json")])
    for certificate, code in ((line(), 0), (line(b=-31), 1)):
        (tmp_path / "proof.json").write_text(json.dumps(certificate))
        with pytest.raises(SystemExit, match=str(code)):
            runpy.run_path(checker.__file__, run_name="__main__")


def test_it_checks_one_file_at_a_time(tmp_path):
    (tmp_path / "proof.json").write_text(json.dumps(line()))
    assert checker.main([]) == checker.main([str(tmp_path / "proof.json")] * 2) == 2
