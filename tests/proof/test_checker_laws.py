"""The checker's curved laws and arcs that switch, on numbers that were worked out by hand."""

from decimal import Decimal, localcontext
from fractions import Fraction
from itertools import product

import pytest
from stated_problems import IDEAL, REAL, arc, exact, line, link, moved, pipe

from pyogas.proof import checker

NEAR = Fraction(1, 10**8)  # The droop and the bleed move these solutions by far less.
POWER_LAW = {"coefficient": 2, "exponent": 1.5}
# λ·Re² = y² gives Re = 6·y at y = 2,510, and 8·y at 25,100. The law counts from 4,000 at the onset.
SMOOTH = {"unit": 0.5, "viscous_kg_s": 0.25, "roughness": 0, "onset": 2510**2, "knee": 500}
KV, POWER = {"capacity": 2, "choke": 0.5}, {"power": 12, "adiabatic": 0.5, "z_top_bar": 0, "any_ratio": 1}


def one_way(ends, **numbers):
    return arc(ends, "one_way", **numbers)


def flow_bounds(row, p_in, p_out, gas=IDEAL):
    problem = checker.Problem(exact({"a": 1, "b": 1}, [row], {}, {}, gas)["problem"])
    return checker.flows(problem.arcs[row["mode"]][0], problem, {"a": Fraction(p_in), "b": Fraction(p_out)})


@pytest.mark.parametrize(
    ("numbers", "drop", "kg_s"),
    [
        (POWER_LAW, 2 * 27, 9),
        (POWER_LAW, Fraction(2, 27), Fraction(1, 9)),
        (POWER_LAW | {"quadratic": 3, "linear": 5}, 2 * 27 + 3 * 81 + 5 * 9, 9),
        (POWER_LAW | {"linear": 5}, 2 * 27 + 5 * 9, 9),
        (POWER_LAW | {"quadratic": 3}, 2 * 27 + 3 * 81, 9),
        (SMOOTH, 64 * 1000 / 2, 1000 / 4),
        (SMOOTH, 64 * 2000 / 2, 2000 / 4),
        (SMOOTH, (128_000 / 4 + 64 * 2500 / 2 + 2510**2 / 4) / 2, (2000 / 4 + 2500 / 2 + 4000 / 4) / 4),
        (SMOOTH, 2510**2 / 2, 4000 / 4),
        (SMOOTH, 25100**2 / 2, (4000 + 8 * 25100 - 6 * 2510) / 4),
    ],
)
@pytest.mark.parametrize("sign", [1, 0, -1])
def test_a_curved_law_is_bracketed(numbers, drop, kg_s, sign):
    law = checker.read_arc(pipe("ab", **{"quadratic": 0} | numbers) | {"id": "0"}, checker.Gas(IDEAL))
    low, high = (checker.friction_flow(law, sign * Fraction(drop), side) for side in (-1, 1))
    assert low <= sign * kg_s <= high and high - low < 1e-15 * kg_s


@pytest.mark.parametrize("beyond", [1, 7, 1000, 54321, 10**9])
@pytest.mark.parametrize("onset", [640_001, 700_003, 812_345])
def test_colebrook_s_law_is_bracketed_to_the_last_digit(onset, beyond):
    def reynolds(square):
        y = Decimal(square).sqrt()
        return -2 * y * (Decimal("1e-4") + Decimal("2.51") / y).log10()

    with localcontext(prec=100):
        true = Fraction(4000 + reynolds(onset + beyond) - reynolds(onset))
    law = {"unit": 1, "viscous_kg_s": 1, "onset": onset, "knee": Fraction(300), "roughness": Fraction("1e-4")}
    low, high = (checker.wall_flow(law, Fraction(onset + beyond), side) for side in (checker.LOWER, checker.UPPER))
    assert low <= true <= high < low + Fraction("1e-12")


def test_roughness_counts():
    """At y = 25,100 the logarithm is of 0.001, and at the onset of 0.0019."""
    law = {name: Fraction(value) for name, value in SMOOTH.items()} | {"roughness": Fraction(9, 10_000)}
    for side in (-1, 1):
        assert 4 * checker.wall_flow(law, Fraction(25100**2, 2), side) == pytest.approx(154_600 - 13_660.657, abs=1e-3)


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("base", [Fraction(1, 7), Fraction(2, 3), 1, 3, 11, 10**9])
def test_powers_and_roots_err_on_their_side(base, side):
    assert 0 <= side * (checker.raised(Fraction(base) ** 3, Fraction(2, 3), side) / base**2 - 1) < 1e-28
    assert 0 <= side * (checker.root(Fraction(base) ** 2, side) - base) < 1e-29
    assert 0 < side * (checker.ln(Fraction(base) ** 2, side) - 2 * checker.ln(Fraction(base), 0)) < 1e-29
    assert 0 <= side * (checker.fixed_point(lambda flow: 3 * base - 2 * flow, side) / base - 1) < 1e-16


@pytest.mark.parametrize(
    ("numbers", "p_in", "p_out", "kg_s", "gas"),
    [
        ({"quadratic": 1}, 50, 40, 30, IDEAL),
        ({"quadratic": 1}, 40, 50, 0, IDEAL),
        ({"quadratic": 1}, -40, -50, 30, IDEAL),
        ({"quadratic": 7, "tilt": 0.25}, 40, 20, 10, IDEAL),
        ({"quadratic": 1, "ratio": 2, "loss_bar": 4}, 27, 40, 30, IDEAL),
        (POWER_LAW, 7.5, 1.5, 9, IDEAL),
        (SMOOTH, 180, 20, 250, IDEAL),
        ({"quadratic": 1, "flow_kg_s": 0}, 50, 40, 0, IDEAL),
        ({"flow_kg_s": 7, "any_ratio": 1}, 40, 50, 7, IDEAL),
        ({"flow_kg_s": 7}, 50, 40, 7 + 4 * checker.BLEED, IDEAL),
        ({"flow_kg_s": 7}, -40, -50, 7 + 4 * checker.BLEED, IDEAL),
        ({"flow_kg_s": 7}, -50, -40, 0, IDEAL),
        ({"quadratic": 1, "outlet_bar": 39}, 50, 40, 0, IDEAL),
        ({"quadratic": 1, "outlet_bar": 41, "inlet_bar": 49}, 50, 40, 30, IDEAL),
        ({"quadratic": 1, "inlet_bar": 51}, 50, 40, 0, IDEAL),
        ({"quadratic": 1, "inlet_bar": 1}, -40, -50, 0, IDEAL),
        ({"quadratic": 1, "outlet_bar": 1}, -40, -50, 30, IDEAL),
        ({"quadratic": 1, "outlet_bar": 39, "bypass": 1}, 50, 40, 30, IDEAL),
        (KV, 48, 36, 2 * 48 * Fraction(5, 6) / 2, IDEAL),
        (KV | {"choke": 0.25}, 48, 1, 2 * 48 * Fraction(2, 3) / 2, IDEAL),
        (KV, 36, 27, 2 * 36 * Fraction(5, 6) / 2 * Fraction(5, 4), REAL),
        (KV, 48, 36, 2 * 48 * Fraction(5, 6) / 2 * Fraction(5, 4), REAL | {"top_bar": 36}),
        (KV | {"any_ratio": 1}, 36, 48, 0, IDEAL),
        (KV, -36, -48, 0, IDEAL),
    ],
)
def test_a_row_is_bracketed(numbers, p_in, p_out, kg_s, gas):
    low, high = flow_bounds(one_way("ab", **numbers), p_in, p_out, gas)
    assert low <= kg_s <= high and high - low <= 1e-15 * kg_s


@pytest.mark.parametrize(
    ("numbers", "p_out", "kg_s", "gas"),
    [
        (POWER, 45, 12 / 0.5, IDEAL),
        (POWER | {"quadratic": 81 / 64}, 36, 24, IDEAL),  # 45² − 36² = 81/64 · 24²
        (POWER | {"z_top_bar": 32}, 45, 24 * (1 + 20 / 64), REAL),
        (POWER | {"z_top_bar": 16}, 45, 24 * (1 + 16 / 64), REAL),
    ],
)
def test_the_flow_at_full_power(numbers, p_out, kg_s, gas):
    """A ratio of 2.25 takes a lift of √2.25 − 1."""
    low, high = flow_bounds(one_way("ab", **numbers), 20, p_out, gas)
    assert low < high and (float(low), float(high)) == pytest.approx((kg_s, kg_s), rel=1e-12)


@pytest.mark.parametrize(("ratio", "kg_s"), [(900**2, 12 / 899), (1100**2, 0)])
def test_power_lifts_by_a_ratio_of_at_most_a_million(ratio, kg_s):
    assert list(map(float, flow_bounds(one_way("ab", **POWER), 1, ratio))) == pytest.approx([kg_s] * 2, rel=1e-9)


def well(*arcs, solution, **injections):
    """10 kg/s pass from w, at 26 bar, to the slack of 24 bar."""
    return exact({"a": 24}, [one_way("wa", quadratic=1), *arcs], injections, {"w": 26} | solution)


SOLVED = {
    "regulating": line(one_way("ac", outlet_bar=13), pipe("cd"), d=-12, solution={"c": 13, "d": 5}),
    "wide open": exact({"a": 50}, [one_way("ab", outlet_bar=45, quadratic=1)], {"b": -30}, {"b": 40}),
    "locked up": line(one_way("ac", outlet_bar=13), solution={"c": 13}),
    "shut": line(one_way("ba")),
    "a set inlet": exact({"a": 50, "c": 9}, [pipe("ab"), one_way("bc", inlet_bar=40)], {}, {"b": 40}),
    "a set flow": exact({"a": 50, "c": 9}, [pipe("ab"), one_way("bc", flow_kg_s=30)], {}, {"b": 40}),
    "two ways, with the flow": exact({"a": 52}, [arc("ab", "two_way", quadratic=1, loss_bar=2)], {"b": -30}, {"b": 40}),
    "two ways, uphill against it": exact(
        {"a": 40}, [arc("ba", "two_way", quadratic=7, tilt=-0.25)], {"b": -10}, {"b": 20}
    ),
    "a well": well(w=10, solution={}),
    "a well of two nodes": well(pipe("wv", 480), v=1, w=9, solution={"v": 34}),
    "a well whose supply lies further back": well(pipe("wv", 4.8), v=10, solution={"v": 34}),
    "a held flow to a demand behind a one-way arc": line(arc("bx", "holds_flow", held=5), one_way("xy"), b=-25, y=-5),
    "wells in a row": well(one_way("vw", quadratic=480), v=1, w=9, solution={"v": 34}),
    "a well that only another feeds": well(one_way("vw", quadratic=4.8), v=10, solution={"v": 34}),
    "a well that a held flow feeds": well(arc("aw", "holds_flow", held=10), solution={}),
    "a dry well": line(one_way("wb"), link("vw"), v=5, w=-5),
    "a supply that leads nowhere": line(one_way("wv"), w=5),
}


def widened(case, margins):
    for node, margin in margins.items():
        case = moved(moved(case, "lower", -margin, node), "upper", margin, node)
    return case


@pytest.mark.parametrize("name", SOLVED)
def test_close_bounds_are_accepted_and_false_ones_are_not(name):
    """A node needs a wider margin than the one that ties it to a slack, so a few are tried."""
    case = SOLVED[name]
    free = [row["id"] for row in case["problem"]["nodes"] if row["fixed_bar"] is None and row["id"] in case["lower"]]
    margins = product([NEAR, 3 * NEAR], repeat=len(free))
    tried = [widened(case, dict(zip(free, each, strict=True))) for each in margins]
    assert any(checker.check(each)[0] == "solution" for each in tried)
    for each, node in product(tried, free):
        assert checker.check(moved(each, "lower", 4 * NEAR, node))[0] is None
        assert checker.check(moved(each, "upper", -4 * NEAR, node))[0] is None


@pytest.mark.parametrize(
    ("injection", "lower", "upper", "proves"),
    [
        (0, 13, 14, None),
        (1, 1000.4, 1000.6, "no_solution"),  # 1e-3·(p² − 1000²) = 1 at 1000.4999
        (1, 1000.5, 1000.6, None),
        (1, 1000.3, 1000.4, None),
        (1, 999, 1000.6, None),
        (-3, -1000.6, -1000.4, "no_solution"),
        (-3, -1000.4, -1000.3, None),
        (-3, -1000.6, -1000.5, None),
    ],
)
def test_a_zone_that_cannot_balance(injection, lower, upper, proves):
    case = exact({"a": 50}, [one_way("ab", outlet_bar=13, flow_kg_s=2)], {"b": injection}, {})
    case["lower"]["b"], case["upper"]["b"] = str(Fraction(lower)), str(Fraction(upper))
    assert checker.check(case)[0] == proves


@pytest.mark.parametrize(
    ("side", "bleeds", "proves"),
    [("lower", 1, "solution"), ("lower", 0.99, None), ("upper", 0.5, "solution"), ("upper", 0.51, None)],
)
def test_the_bleed_counts_against_the_claim(side, bleeds, proves):
    """With a ratio of 1, a pressure this far below 50 bar draws so many bleeds, or a hair more or less."""
    case = exact({"a": 50}, [one_way("ab")], {}, {})
    hair = 1 + Fraction(1 if side == "lower" else -1, 10**6)
    case["lower"]["b"], case["upper"]["b"] = "49.9999999999", "51"
    case[side]["b"] = str(50 - Fraction(bleeds) * hair * checker.BLEED * checker.DROOP / 100)
    assert checker.check(case)[0] == proves


def test_the_ceiling_rises_with_the_slacks():
    case = widened(exact({"a": 500}, [one_way("ab", ratio=3)], {"b": -1}, {"b": 1500}), {"b": NEAR / 100})
    assert checker.check(case)[0] == "solution"


@pytest.mark.parametrize(
    ("row", "gas", "words"),
    [
        *((pipe("bc", **POWER_LAW | {name: 0}), IDEAL, "may not rise") for name in POWER_LAW),
        *(
            (pipe("bc", **SMOOTH | change), IDEAL, "may not rise")
            for change in ({"roughness": -1}, {"roughness": 0.5}, {"knee": 1000}, {"onset": 256_000}, POWER_LAW)
        ),
        *((one_way("bc", **{name: -1}), IDEAL, "may not rise") for name in checker.CONTROLS.split()),
        (one_way("bc", quadratic=-1), IDEAL, "may not rise"),
        (one_way("bc", tilt=1), IDEAL, "so steep"),
        (one_way("bc", **KV), {"inverse_z": [1, -1 / 64], "top_bar": 48}, "too steeply"),
        (one_way("bc", **POWER | {"z_top_bar": 24}), {"inverse_z": [1, -1 / 64], "top_bar": 32}, "too steeply"),
        (one_way("bc", **POWER | {"z_top_bar": 129}), REAL, "too steeply"),
        (pipe("bc", outlet_bar=5), IDEAL, "fields"),
        (link("bc", **POWER_LAW), IDEAL, "lossless"),
        (one_way("ac"), IDEAL, "its droop"),
    ],
)
def test_a_law_that_may_not_be_monotone_is_rejected(row, gas, words):
    proves, reason = checker.check(line(row, solution={"c": 30}, gas=gas))
    assert proves is None and words in reason


@pytest.mark.parametrize(("slack_bar", "ratio"), [(50, 30), (0.5, 1)])
def test_where_nothing_switches_any_positive_pressure_is_real(slack_bar, ratio):
    case = exact({"a": slack_bar}, [link("ab", ratio)], {}, {"b": slack_bar * ratio})
    assert checker.check(case)[0] == "solution"


def test_the_highest_slack_sets_the_ceiling():
    case = exact({"a": 300, "c": 10}, [link("ab", 3.5), one_way("cb")], {}, {"b": 1050})
    assert checker.check(case)[0] == "solution"
