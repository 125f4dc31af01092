"""The laws of `physics/` and `elements/switching.py`, for the lanes of one arc."""

from inspect import isfunction
from typing import Any

import numpy as np

from ...elements.switching import DROOP, MOST_RATIO, Controls, Row, signed_root
from ...physics.capacity import opening, opening_slope
from ...physics.colebrook import DECADE, LAMINAR, TURBULENT
from ...physics.potential import fused, horner
from ...proof import floats
from ...proof.floats import Polynomials, side_slope
from .compilation import compiled, inlined
from .inputs import Cases, Shared, Switches
from .lanes import Lanes, load, log

ROWS = len(Row)
SHUT, BYPASS, RATIO, OUTLET, INLET, FLOW, CAPACITY, POWER = map(int, Row)
INVERSION_STEPS = 4

# The proof's formulas are compiled as they stand, with those that they call.
_FORMULAS: list[Any] = [each for each in vars(floats).values() if isfunction(each) and each not in (horner, fused)]
for _formula in _FORMULAS:
    (compiled if _formula is floats.row_at else inlined)(_formula)


@inlined
def friction(shared: Shared, arc: int, flow: Lanes, least: Lanes) -> tuple[Lanes, Lanes]:
    """The drop over the flow, and the drop's slope at no less than the `least` flow."""
    law, size = shared.friction, abs(flow)
    secant, slope = law[arc, 0] * size + law[arc, 1], 2 * law[arc, 0] * np.maximum(size, least) + law[arc, 1]
    if law[arc, 2] > 0 or law[arc, 4] > 0:
        more = _curve(law, arc, size, least)
        return secant + more[0], slope + more[1]
    return secant, slope


@compiled
def _curve(law: np.ndarray, arc: int, size: Lanes, least: Lanes) -> tuple[Lanes, Lanes]:
    coefficient, exponent, unit, viscous_kg_s = law[arc, 2], law[arc, 3], law[arc, 4], law[arc, 5]
    if coefficient > 0:
        secant = coefficient * size ** (exponent - 1)
        floored = coefficient * np.maximum(size, least) ** (exponent - 1) if np.any(size < least) else secant
        return secant, exponent * floored
    secant, slope = _colebrook(size * (1 / viscous_kg_s), law[arc, 6], law[arc, 7], law[arc, 8])
    return unit / viscous_kg_s * secant, unit / viscous_kg_s * slope


@inlined
def _colebrook(reynolds: Lanes, roughness: float, onset: float, knee: float) -> tuple[Lanes, Lanes]:
    """λ·Re, and the derivative of λ·Re²."""
    secant = slope = 64 + 0 * reynolds
    between, turbulent = (reynolds > LAMINAR) & (reynolds < TURBULENT), reynolds >= TURBULENT
    if np.any(between):
        above, bend, excess = reynolds - LAMINAR, LAMINAR - 2 * knee, onset - 64 * TURBULENT
        t = above / (knee + np.sqrt(knee * knee + bend * above))
        secant = np.where(between, 64 + t * t * excess / reynolds, secant)
        slope = np.where(between, 64 + t * excess / (knee + bend * t), slope)
    if np.any(turbulent):
        u, viscous, inner = 7.0, 2.51 / reynolds, 1.0
        for _ in range(3):  # Halley's method, which needs no first estimate.
            inner = roughness + viscous * u
            miss, steep = u + DECADE * log(inner), inner + DECADE * viscous
            u -= miss * inner * steep / (steep * steep + 0.5 * DECADE * miss * viscous * viscous)
        value = reynolds / (u * u)
        secant = np.where(turbulent, value, secant)
        slope = np.where(turbulent, 2 * value * inner / (inner + DECADE * viscous), slope)
    return secant, slope


@inlined
def gas_terms(gas: Polynomials, pressure_sq: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The potential and the squared density, and their slopes. A pipe's side is the first less tilt × the second."""
    p = np.minimum(np.sqrt(abs(pressure_sq)), gas.top_bar)
    level, w, within = horner(gas.level, p), horner(gas.inverse_z, p), p < gas.top_bar
    slopes = np.where(within, w, level), w * np.where(within, horner(gas.density_slope, p), w)
    return pressure_sq * level, pressure_sq * w * w, *slopes


@compiled
def _side(gas: Polynomials, pressure_sq: Lanes, tilt: float) -> tuple[Lanes, Lanes]:
    p = np.minimum(np.sqrt(abs(pressure_sq)), gas.top_bar)
    level, w = horner(gas.level, p), horner(gas.inverse_z, p)
    return pressure_sq * (level - tilt * w * w), side_slope(gas, p, level, w, tilt)


@inlined
def controls_of(switches: Switches, cases: Cases, start: int, own: int) -> Controls:
    c = switches.controls[own]
    return Controls(c[0], load(cases.outlet_bar, own, start), c[2], c[3], c[4], c[5], c[6], c[7], c[8], c[9], c[10])


@inlined
def step_row(
    row: int,
    gas: Polynomials,
    arc: floats.SwitchingArc,
    tail: Lanes,
    head: Lanes,
    flow: Lanes,
    size: Lanes,
    friction: tuple[Lanes, Lanes],
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """One of an arc's `Rows`, from the squared pressures at its ends. `size` is its flow, or the least for a slope."""
    controls, (drop, slope), none = arc.controls, friction, 0 * size
    if row in (SHUT, FLOW):
        level = controls.flow_kg_s if row == FLOW else 0.0
        return level - flow, 1 + none, none, none, level + size
    if row == OUTLET:
        level_sq = controls.outlet_bar * controls.outlet_bar
        return level_sq - head - DROOP * flow, DROOP + none, none, 1 + none, level_sq
    if row == INLET:
        return tail - controls.inlet_bar**2 - DROOP * flow, DROOP + none, 1 + none, none, controls.inlet_bar**2 + none
    if row == CAPACITY:
        return _capacity(gas, controls.capacity, controls.choke, tail, head, flow, size)
    raised, by_tail, by_flow, extra = tail, 1 + none, none, none
    if row == POWER:
        discharge, target = head, _side(gas, head, 0.0)[0] + drop
        for _ in range(INVERSION_STEPS * arc.resists):
            value, steepness = _side(gas, discharge, 0.0)
            discharge += (target - value) / steepness
        raised, by_tail, by_flow, extra = _full_power(gas, controls, tail, discharge, flow)
    elif row == RATIO and controls.loss_bar > 0:
        left = arc.ratio * signed_root(tail) - controls.loss_bar
        raised = left * abs(left)
        by_tail = arc.ratio * np.maximum(abs(left), 1e-3) / np.maximum(np.sqrt(abs(tail)), 1e-3)
    elif row == RATIO:
        raised, by_tail = arc.ratio * arc.ratio * tail, arc.ratio * arc.ratio
    before, by_before = _side(gas, raised, arc.tilt) if arc.resists else (raised, 1 + none)
    after, by_head = _side(gas, head, -arc.tilt) if arc.resists else (head, 1 + none)
    excess = before - after - drop + by_before * extra
    return excess, slope + by_before * by_flow, by_before * by_tail, by_head, abs(before) + abs(after)


@inlined
def _inverse_z(gas: Polynomials, pressure_sq: Lanes, top_bar: float) -> tuple[Lanes, Lanes]:
    """w = 1/z, and p·w'/w."""
    p = np.minimum(np.sqrt(np.maximum(pressure_sq, 0)), top_bar)
    w = horner(gas.inverse_z, p)
    return w, np.where(p < top_bar, horner(gas.density_slope, p) / w - 1, 0)


@inlined
def _capacity(
    gas: Polynomials, capacity: float, choke: float, tail_sq: Lanes, head_sq: Lanes, flow: Lanes, size: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    w, growth = _inverse_z(gas, tail_sq, gas.top_bar)
    x = np.where(tail_sq > 0, np.minimum(1 - signed_root(head_sq) / np.sqrt(tail_sq), choke), choke)
    share, by_x, forward = opening(x, choke), opening_slope(x, choke) / 2, tail_sq > head_sq
    drive = np.where(forward, share * tail_sq, (tail_sq - head_sq) / 2)
    by_tail = np.where(forward, share * (1 + growth / 2) + by_x * (1 - x), 0.5)
    by_head = np.where(forward, by_x / np.maximum(abs(1 - x), 1e-3), 0.5)
    excess = w * drive - flow * abs(flow) / capacity**2
    return excess, 2 * size / capacity**2, w * by_tail, w * by_head, abs(tail_sq) + abs(head_sq)


@inlined
def _full_power(
    gas: Polynomials, controls: Controls, tail_sq: Lanes, discharge_sq: Lanes, flow: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The tangent of the squared pressure that the power gives: its value, two slopes, and its shift to this flow."""
    w, growth = _inverse_z(gas, tail_sq, controls.z_top_bar)
    adiabatic, work = controls.adiabatic, controls.power * w
    most = MOST_RATIO**adiabatic - 1
    lift = np.where(flow > 0, np.minimum(work / flow, most), most)
    present = np.where(tail_sq > 0, (np.maximum(discharge_sq, 0) / tail_sq) ** (adiabatic / 2) - 1, lift)
    between = np.minimum(np.minimum(np.sqrt(lift * present), 2 * present + 0.1), most)
    lift = np.where(present > 0, between, np.minimum(lift, 0.1))
    ratio_sq, bend = (1 + lift) ** (2 / adiabatic), lift / (1 + lift) / adiabatic
    by_flow = np.where(tail_sq > 0, ratio_sq * tail_sq, abs(discharge_sq)) * 2 * bend * lift / work
    return ratio_sq * tail_sq, ratio_sq * (1 + bend * growth), by_flow, by_flow * (work / lift - flow)
