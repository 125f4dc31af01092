"""Newton's method on a core in which arcs switch.

A lane steps only as far as its states hold, and there one of them changes. This is Katzenelson's method.
"""

from typing import NamedTuple

import numpy as np

from ...elements.switching import DROOP, FLOORS, MOST_KG_S, RELIEF
from ...proof.floats import SwitchingArc
from ..elimination import Elimination
from .compilation import compiled, inlined
from .inputs import Cases, Shared, Start, Switches
from .lanes import Flags, Lanes, add, at, empty_table, load, put
from .laws import ROWS, controls_of, friction, step_row
from .linear import Step, assemble, enter, factorise, ground, substitute
from .newton import MOST_ITERATIONS, PATIENCE, Iterate, advance, linearise, tolerance_of, unbalanced

_FAINT = 1e-30  # This much storage lets a zone that floats move alone, and so fast that nothing else does.
_FIELDS = 4  # the first of `Rows`


class Positions(NamedTuple):
    """The states and rows of the arcs that switch and of the reliefs, in the scenarios at hand."""

    states: np.ndarray
    rows: np.ndarray  # by arc, row and field
    beyond: np.ndarray  # by relief: −1, 0 or 1, for where its pressure lies
    injection: np.ndarray  # by balance of the core, less what the reliefs give off

    @classmethod
    def of(cls, plan: Elimination, switches: Switches) -> Positions:
        count = len(switches.resists)
        sizes = count, count * ROWS * _FIELDS, len(switches.reliefs), len(plan.starts)
        return cls(*map(empty_table, sizes))


@compiled
def follow(
    shared: Shared, switches: Switches, first: Start, cases: Cases, start: int, now: Iterate, held: Positions
) -> Flags:
    """As `newton`. While steps are long the rows get more droop, or rounding would drown their flows."""
    plan, x, step, count = shared.plan, now.pressure_sq, now.step, len(held.states)
    free, plain, tolerance = len(plan.starts) - 1, len(now.flow) - count, tolerance_of(plan, now)
    missed = moving = tolerance > 0
    lost, droop, least = tolerance < 0, 1e-18 * at(x, free) / tolerance, 1e6 * tolerance
    for arc in range(len(now.flow)):
        put(now.flow, arc, np.where(load(cases.removed, 0, start) == shared.flow_row[arc], 0, first.flow[arc]))
    for own in range(count):
        put(held.states, own, first.states[own])
    for index, node in enumerate(switches.reliefs):
        group, ceiling_sq, _ = relief_of(shared, cases, start, node)
        put(held.beyond, index, np.copysign(1.0 * (abs(at(x, group)) > ceiling_sq), at(x, group)))
    for iteration in range(MOST_ITERATIONS + 6 * count):
        for row in range(free + 1):
            put(held.injection, row, at(now.injection, row))
        for index, node in enumerate(switches.reliefs):
            (group, ceiling_sq, weight), side = relief_of(shared, cases, start, node), at(held.beyond, index)
            add(held.injection, group, -abs(side) * weight * (at(x, group) - side * ceiling_sq))
        missed = moving | linearise(shared, cases, start, now, plain, least, first.resistance[:0])
        missed |= _linearise_rows(shared, switches, cases, start, now, held, least, droop, tolerance)
        missed |= unbalanced(plan, held.injection, now, tolerance)
        going = missed & ~lost
        if not np.any(going):
            break
        assemble(plan, step, step.factors)
        for group in range(free):
            ground(plan, step.factors, group, _FAINT)
        for index, node in enumerate(switches.reliefs):
            group, _, weight = relief_of(shared, cases, start, node)
            ground(plan, step.factors, group, abs(at(held.beyond, index)) * weight)
        factorise(plan, step.factors)
        substitute(plan, step, step.factors)

        length, changed = _change_first_state(shared, switches, cases, start, now, held, going, tolerance)
        step_sq, level_sq = 0 * length, at(x, free)
        for group in range(free):
            step_sq = np.maximum(step_sq, length * abs(at(step.change, group)))
            level_sq = np.maximum(level_sq, abs(at(x, group)))
        moving = going & (changed | (droop > DROOP) | (least > tolerance) | (step_sq > 1e-4 * level_sq))
        lost |= going & ~(step_sq < 1e8 * level_sq)
        droop = np.where(going, np.maximum(1e-18 * np.where(changed, level_sq, step_sq) / tolerance, DROOP), droop)
        least = np.where(going, np.maximum(np.where(changed, 1e6 * tolerance, least / 1e3), tolerance), least)
        moving |= advance(plan, now, length, tolerance) & (iteration < PATIENCE + 3 * count)
    for arc in range(plain, plain + count):
        lost |= at(now.flow, arc) > MOST_KG_S
    return missed | lost | moving


@inlined
def relief_of(shared: Shared, cases: Cases, start: int, node: int) -> tuple[int, Lanes, Lanes]:
    """Its group, that group's squared pressure at the ceiling, and its flow for each bar² beyond."""
    scale, ceiling_bar = load(cases.factors, shared.node_factor[node], start), load(cases.ceiling_bar, 0, start)
    return shared.node_group[node], ceiling_bar * ceiling_bar / (scale * scale), RELIEF * scale * scale


@compiled
def _linearise_rows(
    shared: Shared,
    switches: Switches,
    cases: Cases,
    start: int,
    now: Iterate,
    held: Positions,
    least: Lanes,
    droop: Lanes,
    tolerance: Lanes,
) -> Flags:
    """Keep all rows, enter those that govern in the step, and return which lanes miss one of these."""
    plan, missed = shared.plan, tolerance < 0
    for own in range(len(held.states)):
        arc = len(now.flow) - len(held.states) + own
        tail_scale = load(cases.factors, shared.tail_factor[arc], start)
        head_scale = load(cases.factors, shared.head_factor[arc], start)
        tail_gain, head_gain, flow = tail_scale * tail_scale, head_scale * head_scale, at(now.flow, arc)
        tail, head = tail_gain * at(now.pressure_sq, plan.tail[arc]), head_gain * at(now.pressure_sq, plan.head[arc])
        controls, ratio = controls_of(switches, cases, start, own), load(cases.ratio, own, start)
        law = SwitchingArc(controls, ratio, shared.tilt[arc], switches.resists[own], 0.0)
        (secant, slope), size = friction(shared, arc, flow, least), np.maximum(abs(flow), least)
        excess = d = tail_slope = head_slope = terms = np.nan * flow
        for row in range(ROWS):
            if not switches.has[row, own]:
                continue
            values = step_row(row, shared.gas, law, tail, head, flow, size, (secant * flow, slope))
            kept = values[0], np.maximum(values[1], droop), values[2] * tail_gain, values[3] * head_gain
            for field, value in enumerate(kept):
                put(held.rows, (own * ROWS + row) * _FIELDS + field, value)
            governs = at(held.states, own) == row
            excess, d = np.where(governs, kept[0], excess), np.where(governs, kept[1], d)
            tail_slope, head_slope = np.where(governs, kept[2], tail_slope), np.where(governs, kept[3], head_slope)
            terms = np.where(governs, values[4], terms)
        enter(now.step, arc, excess, 1 / d, tail_slope, head_slope)
        missed |= ~(abs(excess) <= 1e-12 * terms + 1e-3 * d * tolerance)
    return missed


@compiled
def _change_first_state(
    shared: Shared,
    switches: Switches,
    cases: Cases,
    start: int,
    now: Iterate,
    held: Positions,
    going: Flags,
    tolerance: Lanes,
) -> tuple[Lanes, Flags]:
    """The share of each lane's step up to which its states hold, and whether one changes there."""
    count, length, first, new = len(held.states), 1.0 * going, -1 + 0 * tolerance, 0 * tolerance
    for own in range(count):
        length, sooner, row = _next_change(shared.plan, switches, now.step, held, own, length, tolerance)
        first, new = np.where(sooner, own, first), np.where(sooner, row, new)
    for index, node in enumerate(switches.reliefs):
        (group, ceiling_sq, _), side = relief_of(shared, cases, start, node), at(held.beyond, index)
        change = at(now.step.change, group)
        way = np.copysign(1.0, change)
        share = (np.where(side == 0, way, side) * ceiling_sq - at(now.pressure_sq, group)) / change
        sooner = (abs(change) > 0) & ~(way == side) & (share < length)
        length = np.where(sooner, np.maximum(share, 0), length)
        first, new = np.where(sooner, count + index, first), np.where(sooner, side + way, new)
    for index in range(count + len(switches.reliefs)):
        table, row = (held.states, index) if index < count else (held.beyond, index - count)
        put(table, row, np.where(going & (first == index), new, at(table, row)))
    return length, going & (first >= 0)


@inlined
def _next_change(
    plan: Elimination, switches: Switches, step: Step, held: Positions, own: int, length: Lanes, tolerance: Lanes
) -> tuple[Lanes, Flags, Lanes]:
    """The share of the step at which one arc changes its state, if that is less than `length`, and its new row."""
    arc, state = len(step.offset) - len(held.states) + own, at(held.states, own)
    tail, head = at(step.change, plan.tail[arc]), at(step.change, plan.head[arc])
    terms = at(step.offset, arc), at(step.by_tail, arc) * tail, at(step.by_head, arc) * head
    change, noise = terms[0] + terms[1] - terms[2], 1e-15 * (abs(terms[0]) + abs(terms[1]) + abs(terms[2]))
    # While it is held up: from when and until when all other rows allow more.
    opens = last = new = -1 + 0 * tolerance
    closes = np.inf * tolerance
    for row in range(ROWS):
        if not switches.has[row, own]:
            continue
        place, side = (own * ROWS + row) * _FIELDS, -1.0 if row < FLOORS else 1.0
        excess, d = at(held.rows, place), at(held.rows, place + 1)
        by_tail, by_head = at(held.rows, place + 2) * tail, at(held.rows, place + 3) * head
        rate, blur = side * (by_tail - by_head - d * change), 1e-14 * (abs(by_tail) + abs(by_head)) + d * noise
        margin, allowed = side * excess, 1e-14 * abs(excess) + 1e-2 * d * np.minimum(tolerance, 1e-10)
        other = ~(state == row) & (abs(excess) < np.inf)
        waits, has_room = other & (state < FLOORS) & (row >= FLOORS), margin > allowed
        wait = np.where(rate > blur, (allowed - margin) / (rate - blur), np.inf)
        wait = np.where(has_room, -0.5 * margin / (1 + margin), wait)
        closes = np.where(waits & has_room & (rate < 0), np.minimum(closes, margin / -rate), closes)
        later = waits & (wait > opens)
        opens, last = np.where(later, wait, opens), np.where(later, row, last)
        ends = other & ~waits & (margin + allowed + (rate + blur) * length < 0)
        share = np.where(margin + allowed > 0, np.maximum((margin + allowed) / -(rate + blur), 0), 0)
        length, new = np.where(ends, share, length), np.where(ends, row, new)
    begins = (last >= 0) & (opens < length) & (np.maximum(opens, 0) < closes) & ((opens >= 0) | (closes > 1))
    new = np.where(begins, last, new)
    return np.where(begins, np.maximum(opens, 0), length), new >= 0, new
