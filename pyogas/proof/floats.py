"""The laws of `checker.py` in floats, each with a bound on its error. `docs/theory.md` derives the bounds.

`solve` runs these on arrays, and the kernel compiles them. So they use only operators and functions that both have.
A pressure is a Pair: beside a pipe with no flow, the last digit of one float would move the flow by 1e-6 kg/s.
"""

from typing import Any, NamedTuple

import numpy as np

from ..elements.switching import BLEED_KG_S, DROOP, FLOORS, MOST_RATIO, Controls, Row, signed_root
from ..physics.capacity import opening, opening_slope
from ..physics.potential import Potential, fused, horner

ULP = 2.0**-53  # the most by which one rounding changes a number, relative to its size
FLOW_ERROR = 2e-14  # of a flow, for the rounding of its friction. It allows `log` and `pow` an error of 10 ULP.
WIDEST_BAR = 9e-6  # Bounds of a solution that lie further apart are left to the exact proof.
ROUNDS = 24  # Most need one. In an idle loop, each only halves the noise of the solver's flows.
_SHUT, _, _RATIO, _OUTLET, _INLET, _FLOW, _CAPACITY, _POWER = map(int, Row)

type Pair = tuple[Any, Any]  # a float, and what it was rounded by


class Polynomials(NamedTuple):
    """Those of a `Potential`, lowest power first. `blur` bounds the error of the first two, by all their roundings."""

    inverse_z: tuple[float, ...]
    level: tuple[float, ...]
    density_slope: tuple[float, ...]
    blur: tuple[float, ...]
    top_bar: float

    @classmethod
    def of(cls, potential: Potential, length: int = 0) -> Polynomials:
        blur = [(8 * power + 16) * ULP * abs(w) for power, w in enumerate(potential.inverse_z)]
        parts: Any = potential.inverse_z, potential.level, potential.density_slope, blur
        padded: Any = ((*part, *[0.0] * (length - len(part))) for part in parts)
        return cls._make([*padded, potential.top_bar])


IDEAL = Polynomials.of(Potential())


class Drive(NamedTuple):
    """What drives a flow, a bound on its error, and its slopes in the squared pressures at the two ends."""

    value: Any
    error: Any
    tail_slope: Any
    head_slope: Any


class SwitchingArc(NamedTuple):
    controls: Controls
    ratio: Any
    tilt: Any
    resists: Any
    roundings: Any  # how often the scales of its ends were rounded


def two_sum(a: Any, b: Any) -> Pair:
    """Knuth's two-sum: the rounded sum, and its exact error."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def halves(a: Any) -> Pair:
    """Two floats of 26 bits that add up to it, so that their products are exact."""
    large = (2.0**27 + 1) * a
    first = large - (large - a)
    return first, a - first


def times(factor: Any, p: Pair) -> Pair:
    (a, b), (c, d), product = halves(factor), halves(p[0]), factor * p[0]
    return two_sum(product, (((a * c - product) + a * d + b * c) + b * d) + factor * p[1])


def plus(p: Pair, step: Any) -> Pair:
    total, rest = two_sum(p[0], step)
    return two_sum(total, rest + p[1])


def moved(p: Pair, change_sq: Any) -> Pair:
    """The pressure after a change of p·|p|."""
    after = signed_root(p[0] * abs(p[0]) + change_sq)
    return plus(p, np.where(after * p[0] > 0, change_sq / abs(after + p[0]), after - p[0]))


def outward(p_bar: Any, scale: Any, roundings: Any, side: int) -> Any:
    """A float that is surely below, or above, a node's multiple of any Pair that begins with `p_bar`."""
    value = scale * p_bar
    return value + side * (roundings + 4) * ULP * abs(value)


def side_slope(gas: Polynomials, p_bar: Any, level: Any, w: Any, tilt: Any) -> Any:
    """The slope of `Potential.side`, at a pressure of at most `top_bar`."""
    return np.where(p_bar < gas.top_bar, w * (1 - tilt * horner(gas.density_slope, p_bar)), level - tilt * w * w)


def side_at(gas: Polynomials, p_bar: Any, tilt: Any) -> tuple[Any, Any]:
    """S(p, tilt), and its slope in squared pressure if the tilt is left out."""
    within_bar = np.minimum(abs(p_bar), gas.top_bar)
    level, w = horner(gas.level, within_bar), horner(gas.inverse_z, within_bar)
    return p_bar * abs(p_bar) * (level - tilt * w * w), np.where(within_bar < gas.top_bar, w, level)


def sides_error(gas: Polynomials, highest_bar: Any, roundings: Any) -> Any:
    """A bound on the error of a difference of two `side_at`. It is far wider than that of `across`, but cheaper."""
    return horner(gas.blur, np.minimum(highest_bar, gas.top_bar)) * highest_bar * highest_bar * (6 + roundings)


def across(gas: Polynomials, tail: Pair, head: Pair, tilt: Any, vague_bar: Any) -> Drive:
    """S(tail, tilt) − S(head, −tilt). The two pressures together may be off by ULP times `vague_bar`.

    The pressures are subtracted first, so that the error is relative to the drop, and not to its terms.
    """
    a, b = tail[0], head[0]
    x, y, size = np.minimum(abs(a), gas.top_bar), np.minimum(abs(b), gas.top_bar), abs(a) + abs(b)
    level_x, secant = gas.level[-1], 0.0  # the secant of that polynomial, from y to x
    for power in range(len(gas.level) - 2, -1, -1):
        level_x, secant = fused(level_x, x, gas.level[power]), fused(secant, y, level_x)
    level_y, w_x, w_y = level_x - (x - y) * secant, horner(gas.inverse_z, x), horner(gas.inverse_z, y)
    within, beyond = np.maximum(x, y) < gas.top_bar, np.minimum(abs(a), abs(b)) > gas.top_bar
    smooth, tail_sq, head_sq = (a * b > 0) & (within | beyond), a * abs(a), b * abs(b)
    gap = (a - b) + (tail[1] - head[1])
    level = np.where(smooth, gap * (size * level_x + y * y * secant * within), tail_sq * level_x - head_sq * level_y)
    terms = (np.where(smooth, abs(a - b), size) + 8 * ULP * size + vague_bar / 4) * size
    return Drive(
        level - tilt * (tail_sq * w_x * w_x + head_sq * w_y * w_y),
        horner(gas.blur, np.maximum(x, y)) * (terms + abs(tilt) * (a * a * w_x + b * b * w_y)),
        side_slope(gas, x, level_x, w_x, tilt),
        side_slope(gas, y, level_y, w_y, -tilt),
    )


def stored_at(gas: Polynomials, p_bar: Any, top_bar: float, roundings: Any) -> tuple[Any, Any]:
    """`Potential.stored` at any Pair that begins with `p_bar`, and a bound on its error that covers a subtraction."""
    within_bar = np.minimum(abs(p_bar), top_bar)
    return p_bar * horner(gas.inverse_z, within_bar), horner(gas.blur, within_bar) * abs(p_bar) * (1 + roundings)


def uncertainty_kg_s(miss: Any, secant: Any, quadratic: Any, power: Any) -> Any:
    """How far a pipe's true flow can be from one whose friction misses the drop by this much, as friction is convex.

    `secant` is that friction over that flow, and `power` the pipe's PowerLaw.
    """
    most = np.minimum(2.5 * miss / secant, np.sqrt(2.5 * miss / quadratic))
    return np.minimum(most, 2 * (miss / power[0]) ** (1 / power[1])) if np.any(power[0] > 0) else most


def rounding_kg_s(through_kg_s: Any, terms: Any) -> Any:
    """The rounding of a balance with so many terms, whose sizes add up to `through_kg_s`, and of the checker."""
    return (FLOW_ERROR + 2 * ULP * terms) * through_kg_s + 1e-18


def margin_kg_s(doubt_kg_s: Any, through_kg_s: Any, idle_kg_s: Any, largest_kg_s: Any, spare_kg_s: float) -> Any:
    """By how much a bound's balance is to miss. `spare_kg_s` is 0 unless arcs switch.

    An idle node may be shut in, and then can lose no more than its bleed. At any other the margin covers the bleed,
    and those of the idle nodes that it feeds, which are `idle_kg_s`.
    """
    usual = 1e-12 * largest_kg_s + BLEED_KG_S * (spare_kg_s > 0) + idle_kg_s
    return 2 * doubt_kg_s + np.where(through_kg_s < 2 * spare_kg_s, BLEED_KG_S / 8, usual)


def bleed_kg_s(side: int) -> float:
    """The end of the bleed's range that tells against a lower bound, or an upper one."""
    return BLEED_KG_S if side < 0 else BLEED_KG_S / 2


def bracket_kg_s(error: Any, flow_slope: Any, flow: Any, state: Any, set_kg_s: Any, spare_kg_s: float) -> Any:
    """How far from its flow the rows of an arc that switches are tried.

    The margins at its ends are twice this, and the true flow may use up half. The rest covers a set flow's spare.
    """
    room = 4 * error / flow_slope + 4 * FLOW_ERROR * abs(flow) + BLEED_KG_S / 100
    return np.where(state == _SHUT, 0.0, room + (flow >= set_kg_s - 2 * spare_kg_s) * (set_kg_s > 0) * spare_kg_s)


def least_kg_s(room_kg_s: Any, largest_kg_s: Any, attempt: int) -> Any:
    """A pipe's slope vanishes with its flow, so it is taken at no less than this. The first step brings the margins."""
    return np.maximum(room_kg_s, 1e-12 * largest_kg_s * (attempt == 0))


def rank(row: Any, state: Any, allowed_kg_s: Any, attempt: int) -> Any:
    """The row of the least rank governs a step. That is the solver's state, at first.

    At the flow of a bleed, the solver cannot tell which of the rows that hold a flow down allows the least.
    """
    is_open = (state >= FLOORS) & (row >= FLOORS) & (attempt > 2)
    return np.where(is_open, allowed_kg_s, np.where(state == row, -np.inf, np.inf))


def row_at(
    row: int, gas: Polynomials, arc: SwitchingArc, tail: Pair, head: Pair, flow: Any, friction: tuple[Any, Any]
) -> tuple[Drive, Any]:
    """What a row of `elements/switching.py` has to spare at a flow, and how steeply that falls as the flow rises.

    `friction` is the arc's drop at that flow, and its slope. Slopes only steer the search, and may be rough.
    """
    controls, (drop, slope), none = arc.controls, friction, 0 * flow
    vague_bar = arc.roundings * (np.maximum(arc.ratio, 1) * abs(tail[0]) + abs(head[0]))
    if row in (_SHUT, _FLOW):
        level = controls.flow_kg_s if row == _FLOW else 0.0
        return Drive(level - flow, 4 * ULP * level + none, none, none), 1 + none
    if row == _CAPACITY:
        return capacity_at(gas, controls, tail, head, flow, vague_bar)
    if row == _OUTLET:
        drive = across(IDEAL, (controls.outlet_bar + none, none), head, 0.0, vague_bar)
        error = drive.error + 2 * ULP * DROOP * abs(flow)
        return Drive(drive.value - DROOP * flow, error, none, 1 + none), DROOP + none
    if row == _INLET:
        drive = across(IDEAL, tail, (controls.inlet_bar + none, none), 0.0, vague_bar)
        error = drive.error + 2 * ULP * DROOP * abs(flow)
        return Drive(drive.value - DROOP * flow, error, 1 + none, none), DROOP + none
    raised, by_tail = tail, 1 + none
    if row == _RATIO:
        loss_bar = np.fmax(controls.loss_bar, 0.0)
        raised, vague_bar = plus(times(arc.ratio, tail), -loss_bar), vague_bar + 32 * ULP * loss_bar
        by_tail = arc.ratio * abs(raised[0] / tail[0])
    elif row == _POWER:
        inlet_bar, adiabatic = np.minimum(np.maximum(tail[0], 0), controls.z_top_bar), controls.adiabatic
        w = horner(gas.inverse_z, inlet_bar)
        lift = controls.power * w / (np.maximum(flow, 0) + 1e-30)
        ratio = np.where(tail[0] > 0, np.minimum((1 + lift) ** (1 / adiabatic), MOST_RATIO), 1)
        raised, by_tail = (ratio * tail[0], none), ratio * ratio
        roundings = arc.roundings + 30 + (8 + arc.roundings + horner(gas.blur, inlet_bar) / (ULP * w)) / adiabatic
        vague_bar = vague_bar + roundings * abs(raised[0])
        slope = slope + raised[0] * raised[0] * 2 / adiabatic * lift / (1 + lift) / (abs(flow) + 1e-30)
    value, error, tail_slope, head_slope = across(IDEAL, raised, head, 0.0, vague_bar)
    if np.any(arc.resists):
        drive = across(gas, raised, head, arc.tilt, vague_bar)
        value, error = np.where(arc.resists, drive.value, value), np.where(arc.resists, drive.error, error)
        tail_slope, head_slope = np.where(arc.resists, drive[2], 1), np.where(arc.resists, drive[3], 1)
    return Drive(value - drop, error + FLOW_ERROR * slope * abs(flow), tail_slope * by_tail, head_slope), slope


def capacity_at(
    gas: Polynomials, controls: Controls, tail: Pair, head: Pair, flow: Any, vague_bar: Any
) -> tuple[Drive, Any]:
    """`row_at` for CAPACITY. `opening` has a slope of at most 1, so its error is at most that of x."""
    inlet_bar, choke, gap = np.maximum(tail[0], 1e-100), controls.choke, (tail[0] - head[0]) + (tail[1] - head[1])
    x = np.minimum(np.maximum(gap / inlet_bar, 0), choke)
    within_bar, per_sq = np.minimum(inlet_bar, gas.top_bar), 1 / (controls.capacity * controls.capacity)
    w, share, by_x = horner(gas.inverse_z, within_bar), opening(x, choke), opening_slope(x, choke) / 2
    off_bar = abs(gap) + 8 * ULP * (abs(tail[0]) + abs(head[0])) + vague_bar
    drop = flow * abs(flow) * per_sq
    error = 4 * horner(gas.blur, within_bar) * inlet_bar * off_bar * (tail[0] > 0) + 8 * ULP * abs(drop)
    value = w * share * inlet_bar * inlet_bar * (tail[0] > 0) - drop
    slopes = w * (share + by_x * (1 - x)), w * by_x / np.maximum(abs(1 - x), 1e-3)
    return Drive(value, error, *slopes), 2 * np.maximum(abs(flow), BLEED_KG_S / 4) * per_sq
