"""The proof in floats, for answers of the kernel. `steady/float_bounds.py` is the same for one scenario, on arrays."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...elements.switching import BLEED_KG_S, FLOORS, RELIEF
from ...proof.checker import LOWER, UPPER
from ...proof.floats import (
    ROUNDS,
    ULP,
    Drive,
    Pair,
    SwitchingArc,
    across,
    bleed_kg_s,
    bracket_kg_s,
    least_kg_s,
    margin_kg_s,
    moved,
    outward,
    rank,
    rounding_kg_s,
    row_at,
    side_at,
    sides_error,
    stored_at,
    times,
    uncertainty_kg_s,
)
from ..elimination import Elimination
from .compilation import SOURCES, compile_entry, compiled, inlined
from .inputs import Answers, Cases, Shared, Storages, Switches
from .lanes import LANES, Flags, Lanes, add, at, clear, empty_table, load, put, store
from .laws import BYPASS, ROWS, SHUT, controls_of, friction
from .linear import Step, assemble, balance, enter, factorise, flow_change, ground, substitute
from .solving import tree_arc, tree_factors, unless_cut
from .storing import ground_storages, stored_slope


class Claim(NamedTuple):
    """What to prove, with columns as in `Cases`."""

    cases: Cases
    answers: Answers
    roundings: np.ndarray  # how often each of the factors was rounded
    wanted: np.ndarray  # this and the next have one row, of 0 and 1
    bleeds: np.ndarray  # whether an upper bound may count on them


class Findings(NamedTuple):
    """For one side: a bound by node, and then single rows."""

    bound_bar: np.ndarray
    proved: np.ndarray
    lowest_bar: np.ndarray
    highest_bar: np.ndarray
    furthest_bar: np.ndarray  # from the answer


class Bound(NamedTuple):
    """One side of the proof, for the scenarios at hand."""

    first: np.ndarray  # by group, and then NaN for what is cut off
    second: np.ndarray  # the rest of each Pair, in the core
    flow: np.ndarray  # by arc
    room: np.ndarray  # by arc of the core: the uncertainty of its flow that is planned for
    given: np.ndarray  # by balance: its injection less its bleed, with those of its trees
    given_size: np.ndarray  # the sum of the sizes of those terms
    idle: np.ndarray  # by balance, where arcs switch: the most that its idle arcs carry
    through: np.ndarray  # by balance of the core: the sum of the sizes of its arcs' flows
    doubt: np.ndarray  # the uncertainty of those arcs' flows
    planned: np.ndarray  # the sum of their rooms
    step: Step

    @classmethod
    def of(cls, plan: Elimination, table: Callable = empty_table) -> Bound:
        groups, core, rows, step = len(plan.place), len(plan.tail_slot), len(plan.starts), Step.of(plan, table)
        sizes = groups + 1, len(step.change), len(plan.arcs), core, groups, groups, groups, rows, rows, rows
        bound = cls._make([*map(table, sizes), step])
        bound.first[-1] = np.nan
        return bound


@compile_entry
def prove_cases(
    shared: Shared,
    switches: Switches | None,
    claim: Claim,
    bounds: tuple[Bound, Bound],
    findings: tuple[Findings, Findings],
    sources: str = SOURCES,
) -> None:
    """Fill in the findings of the lower bound and the upper."""
    for start in range(0, claim.wanted.shape[1], LANES):
        prove(shared, switches, None, claim, start, bounds, findings)


@compiled
def prove(
    shared: Shared,
    switches: Switches | None,
    storages: Storages | None,
    claim: Claim,
    start: int,
    bounds: tuple[Bound, Bound],
    findings: tuple[Findings, Findings],
) -> None:
    """Both bounds start at the answer, so they share a first matrix."""
    plan, (lower, upper) = shared.plan, bounds
    wanted, largest = load(claim.wanted, 0, start) > 0, load(claim.answers.largest_kg_s, 0, start)
    for index, side in enumerate((LOWER, UPPER)):
        bound, found, going = bounds[index], findings[index], wanted
        step = bound.step
        _begin(shared, claim, side, start, bound, largest)
        for attempt in range(ROUNDS + 1):
            is_known, factors = side == UPPER and attempt == 0, step.factors if attempt else upper.step.factors
            if not is_known:
                _check_pipes(shared, claim, start, bound, largest, attempt)
            if side == LOWER and attempt == 0:
                _share_pipes(lower, upper)
            balance(plan, bound.given, bound.flow, step)
            if switches is not None:
                _check_switches(shared, switches, claim, start, bound, attempt)
            if storages is not None:
                _check_storages(shared, storages, claim, bound, storages.before_bar[1 + index])
            going &= _check_balances(shared, side, bound, largest) | (attempt == 0)
            if attempt == ROUNDS or not np.any(going):
                break
            if not is_known:
                assemble(plan, step, factors)
                if switches is not None:
                    for node in switches.reliefs:
                        slope = _relief(shared, claim, start, bound, node)[2]
                        ground(plan, factors, shared.node_group[node], slope)
                if storages is not None:
                    ground_storages(plan, storages, factors)
                factorise(plan, factors)
            substitute(plan, step, factors)
            _advance(plan, bound, going)
        store(found.proved, 0, start, wanted & ~going & _check_trees(shared, claim, side, start, bound))
        _write_bounds(shared, claim, side, start, bound, found)


@compiled
def _begin(shared: Shared, claim: Claim, side: int, start: int, bound: Bound, largest: Lanes) -> None:
    """Start from the answer, and give each tree its margins."""
    plan, cases, answers, free = shared.plan, claim.cases, claim.answers, len(shared.plan.starts) - 1
    bleed = bleed_kg_s(side) * (shared.spare_kg_s > 0) * np.maximum(load(claim.bleeds, 0, start), side < 0)
    for group in range(len(plan.place)):
        node = shared.group_node[group]
        p_bar, factor = load(answers.pressure_bar, node, start), shared.node_factor[node]
        put(bound.first, group, p_bar / load(cases.factors, factor, start) if factor else p_bar)
    for index in range(len(cases.fixed_bar)):
        put(bound.first, free + index, load(cases.fixed_bar, index, start))
    clear(bound.second)
    plain, spare_kg_s = len(bound.room) - len(answers.states), shared.spare_kg_s
    if spare_kg_s:
        clear(bound.idle)
    for arc in range(len(bound.room)):
        flow = shared.flow_sign[arc] * load(answers.flow_kg_s, shared.flow_row[arc], start)
        is_idle = abs(flow) < spare_kg_s
        if arc >= plain:
            is_open = ~(load(answers.states, arc - plain, start) == SHUT)
            flow, is_idle = np.where(is_open, np.maximum(flow, 0), 0), is_idle & is_open
        put(bound.flow, arc, flow)
        if spare_kg_s:  # The answer leaves the bleeds out, and this is all of them.
            for row in (plan.tail_row[arc], plan.head_row[arc]):
                add(bound.idle, row, is_idle * spare_kg_s / 2)
    for row in range(len(bound.given)):
        put(bound.given, row, shared.held[row, 0] - bleed)
        put(bound.given_size, row, shared.held[row, 1] + bleed)
    for boundary, row in enumerate(shared.boundary_row):
        add(bound.given, row, load(cases.injection, boundary, start))
        add(bound.given_size, row, abs(load(cases.injection, boundary, start)))
    for radial in range(len(plan.leaf_is_head)):
        arc, leaf, _, sign = tree_arc(shared, radial)
        # Its own arc carries no more than its other terms and its margin, so this is more than its balance's rounding.
        through, row = 2 * at(bound.given_size, leaf), plan.tail_row[arc] if sign > 0 else plan.head_row[arc]
        idle = at(bound.idle, leaf) if spare_kg_s else 0.0
        margin = margin_kg_s(rounding_kg_s(through, shared.held[leaf, 2]), through, idle, largest, spare_kg_s)
        outflow = at(bound.given, leaf) + side * margin
        if spare_kg_s:
            add(bound.idle, row, abs(outflow) * (abs(outflow) < spare_kg_s))
        put(bound.flow, arc, -sign * outflow)
        add(bound.given, row, outflow)
        add(bound.given_size, row, abs(outflow))


@inlined
def _end(claim: Claim, start: int, bound: Bound, group: int, factor: int) -> tuple[Pair, Lanes, Lanes]:
    """The pressure at an arc's end, its square over the group's, and how often that factor was rounded."""
    p, scale = (at(bound.first, group), at(bound.second, group)), load(claim.cases.factors, factor, start)
    return times(scale, p) if factor else p, scale * scale, load(claim.roundings, factor, start)


@inlined
def _drive(shared: Shared, claim: Claim, start: int, bound: Bound, arc: int) -> Drive:
    tail, tail_gain, tail_roundings = _end(claim, start, bound, shared.plan.tail[arc], shared.tail_factor[arc])
    head, head_gain, head_roundings = _end(claim, start, bound, shared.plan.head[arc], shared.head_factor[arc])
    vague_bar = tail_roundings * abs(tail[0]) + head_roundings * abs(head[0])
    value, error, tail_slope, head_slope = across(shared.gas, tail, head, shared.tilt[arc], vague_bar)
    return Drive(value, error, tail_slope * tail_gain, head_slope * head_gain)


@inlined
def _count(plan: Elimination, bound: Bound, arc: int, doubt: Lanes, room: Lanes) -> None:
    """Add an arc to the sums of its two balances. In one and the same it cancels out."""
    room = np.maximum(room, at(bound.room, arc))  # Margins that could shrink again would never settle.
    put(bound.room, arc, room)
    if plan.tail_row[arc] != plan.head_row[arc]:
        for row in (plan.tail_row[arc], plan.head_row[arc]):
            add(bound.through, row, abs(at(bound.flow, arc)))
            add(bound.doubt, row, doubt)
            add(bound.planned, row, room)


@compiled
def _check_pipes(shared: Shared, claim: Claim, start: int, bound: Bound, largest: Lanes, attempt: int) -> None:
    """Bound the flows of the core's plain arcs, and enter them in the step."""
    if not attempt:
        clear(bound.room)
    clear(bound.through)
    clear(bound.doubt)
    clear(bound.planned)
    for arc in range(len(bound.room) - len(claim.answers.states)):
        drive, flow, law = _drive(shared, claim, start, bound, arc), at(bound.flow, arc), shared.friction
        secant, slope = friction(shared, arc, flow, 0 * flow)
        excess, power = drive.value - secant * flow, (law[arc, 2], law[arc, 3])
        doubt = uncertainty_kg_s(abs(excess) + drive.error, secant, law[arc, 0], power)
        room = uncertainty_kg_s(drive.error, secant, law[arc, 0], power)
        least = least_kg_s(room, largest, attempt)
        if np.any(abs(flow) < least):
            slope = friction(shared, arc, flow, least)[1]
        on = ~(load(claim.cases.removed, 0, start) == shared.flow_row[arc])
        enter(bound.step, arc, excess, on / slope, drive.tail_slope, drive.head_slope)
        _count(shared.plan, bound, arc, np.where(on, doubt, 0), np.where(on, room, 0))


@compiled
def _share_pipes(source: Bound, target: Bound) -> None:
    """Copy what `_check_pipes` has found."""
    for one, other in (
        (source.room, target.room),
        (source.through, target.through),
        (source.doubt, target.doubt),
        (source.planned, target.planned),
        (source.step.offset, target.step.offset),
        (source.step.by_tail, target.step.by_tail),
        (source.step.by_head, target.step.by_head),
    ):
        for row in range(len(one)):
            put(other, row, at(one, row))


@compiled
def _check_switches(shared: Shared, switches: Switches, claim: Claim, start: int, bound: Bound, attempt: int) -> None:
    """The same for the other arcs, and for the reliefs. A flow is within its room, or nothing is known of it."""
    plan, cases, count = shared.plan, claim.cases, len(switches.resists)
    for own in range(count):
        arc, state = len(bound.room) - count + own, load(claim.answers.states, own, start)
        tail, tail_gain, tail_roundings = _end(claim, start, bound, plan.tail[arc], shared.tail_factor[arc])
        head, head_gain, head_roundings = _end(claim, start, bound, plan.head[arc], shared.head_factor[arc])
        controls, ratio = controls_of(switches, cases, start, own), load(cases.ratio, own, start)
        law = SwitchingArc(controls, ratio, shared.tilt[arc], switches.resists[own], tail_roundings + head_roundings)
        middle, room = at(bound.flow, arc), at(bound.room, arc)
        sure, least_rank = middle >= 0, np.inf + middle
        excess = error = d = tail_slope = head_slope = np.nan * middle
        for way in (0, -1, 1):
            flow = np.maximum(middle + way * room, 0) if way else middle
            secant, slope = friction(shared, arc, flow, BLEED_KG_S / 4 + 0 * flow)
            # The law is the greatest of the floors, and of the least of the other rows.
            by_floors, by_others = flow <= 0 if way < 0 else flow >= 0, (flow >= 0) & (way < 0)
            for row in range(ROWS):
                if not switches.has[row, own] or (way and row == SHUT):
                    continue
                drive, steepness = row_at(row, shared.gas, law, tail, head, flow, (secant * flow, slope))
                holds, own_rank = -way * drive.value >= drive.error, rank(row, state, drive.value / steepness, attempt)
                governs, least_rank = (own_rank < least_rank) & (way == 0), np.minimum(least_rank, own_rank)
                if row == BYPASS:
                    by_floors = by_floors | holds if way < 0 else by_floors & holds
                elif row >= FLOORS:
                    by_others = by_others & holds if way < 0 else by_others | holds
                excess, error = np.where(governs, drive.value, excess), np.where(governs, drive.error, error)
                tail_slope = np.where(governs, drive.tail_slope, tail_slope)
                head_slope, d = np.where(governs, drive.head_slope, head_slope), np.where(governs, steepness, d)
            if way:
                sure &= by_floors | by_others if way < 0 else by_floors & by_others
        enter(bound.step, arc, excess, 1 / d, tail_slope * tail_gain, head_slope * head_gain)
        doubt = np.where(sure, room, np.inf)
        _count(plan, bound, arc, doubt, bracket_kg_s(error, d, middle, state, controls.flow_kg_s, shared.spare_kg_s))
    for node in switches.reliefs:
        group, (flow, error, _) = shared.node_group[node], _relief(shared, claim, start, bound, node)
        add(bound.step.change, group, -flow)
        add(bound.through, group, abs(flow))
        add(bound.doubt, group, error)
        add(bound.planned, group, error)


@compiled
def _check_storages(shared: Shared, storages: Storages, claim: Claim, bound: Bound, before_bar: np.ndarray) -> None:
    """Take what each storage gains from its balance."""
    for own, node in enumerate(storages.node):
        (p, _), gain, roundings = _end(claim, 0, bound, shared.node_group[node], shared.node_factor[node])
        now, error = stored_at(shared.gas, p, storages.top_bar, roundings)
        before, more = stored_at(shared.gas, at(before_bar, own), storages.top_bar, 0.0)
        weight, row = storages.weight[own], storages.row[own]
        flow, doubt = weight * (now - before), 1.25 * weight * (error + more)
        put(storages.slope, own, weight * gain * stored_slope(shared.gas, p, storages.top_bar))
        add(bound.step.change, row, -flow)
        add(bound.through, row, abs(flow))
        add(bound.doubt, row, doubt)
        add(bound.planned, row, doubt)


@inlined
def _relief(shared: Shared, claim: Claim, start: int, bound: Bound, node: int) -> tuple[Lanes, Lanes, Lanes]:
    """Its flow, a bound on the error of that, and its slope."""
    (p, _), gain, roundings = _end(claim, start, bound, shared.node_group[node], shared.node_factor[node])
    ceiling_bar = load(claim.cases.ceiling_bar, 0, start)
    over, error = p * p - ceiling_bar * ceiling_bar, (8 + 2 * roundings) * ULP * p * p
    return RELIEF * np.copysign(np.maximum(over, 0), p), RELIEF * error * (over > -error), RELIEF * gain * (over > 0)


@compiled
def _check_balances(shared: Shared, side: int, bound: Bound, largest: Lanes) -> Flags:
    """Return the lanes in which a balance is not proved to miss on its side, and aim the step at the margins."""
    fails = largest < 0
    for row in range(len(shared.plan.starts) - 1):
        through = at(bound.through, row) + at(bound.given_size, row)
        rounding = rounding_kg_s(through, shared.held[row, 2])
        fails |= ~(-side * at(bound.step.change, row) >= at(bound.doubt, row) + rounding)
        idle = at(bound.idle, row) if shared.spare_kg_s else 0.0
        margin = margin_kg_s(at(bound.planned, row) + rounding, through, idle, largest, shared.spare_kg_s)
        add(bound.step.change, row, side * margin)
    return fails


@compiled
def _advance(plan: Elimination, bound: Bound, going: Flags) -> None:
    for arc in range(len(bound.room)):
        add(bound.flow, arc, np.where(going, flow_change(plan, bound.step, arc), 0))
    for group in range(len(plan.starts) - 1):
        first, second = moved((at(bound.first, group), at(bound.second, group)), at(bound.step.change, group))
        put(bound.first, group, np.where(going, first, at(bound.first, group)))
        put(bound.second, group, np.where(going, second, at(bound.second, group)))


@compiled
def _check_trees(shared: Shared, claim: Claim, side: int, start: int, bound: Bound) -> Flags:
    """Put each leaf beyond the pressure that its arc's flow needs. Returns the lanes in which all are proved to be."""
    gas, factors, proved = shared.gas, claim.cases.factors, load(claim.bleeds, 0, start) >= 0
    for radial in range(len(shared.plan.leaf_is_head) - 1, -1, -1):
        arc, leaf, stem, sign = tree_arc(shared, radial)
        stem_factor, leaf_factor = tree_factors(shared, arc, sign)
        flow, tilt = at(bound.flow, arc), sign * shared.tilt[arc]
        near, far = load(factors, stem_factor, start) * at(bound.first, stem), load(factors, leaf_factor, start)
        p_bar = at(bound.first, leaf)
        target = side_at(gas, near, tilt)[0] - sign * flow * friction(shared, arc, flow, 0 * flow)[0]
        highest_bar = 1.001 * np.maximum(abs(near), abs(far * p_bar))
        roundings = load(claim.roundings, stem_factor, start) + load(claim.roundings, leaf_factor, start)
        error, (value, w) = sides_error(gas, highest_bar, roundings), side_at(gas, far * p_bar, -tilt)
        change_sq = target - value + 1.5 * side * error
        change_sq += side * (1e-5 + 2 * abs(tilt)) * abs(change_sq)  # The slope is only rough.
        p_bar += change_sq / (2 * far * far * abs(p_bar) * w)
        put(bound.first, leaf, p_bar)
        proved &= (side * (side_at(gas, far * p_bar, -tilt)[0] - target) >= error) & (abs(far * p_bar) <= highest_bar)
    return proved


@compiled
def _write_bounds(shared: Shared, claim: Claim, side: int, start: int, bound: Bound, found: Findings) -> None:
    """Write each node's bound, widened to hold the answer too."""
    lowest, highest, furthest = np.inf, -np.inf, 0.0
    for node, group in enumerate(shared.node_group):
        factor, p_bar = shared.node_factor[node], load(claim.answers.pressure_bar, node, start)
        scale, roundings = load(claim.cases.factors, factor, start), load(claim.roundings, factor, start)
        value = outward(at(bound.first, group), scale, roundings, side)
        value = unless_cut(claim.cases, start, node, side * np.maximum(side * value, side * p_bar))
        store(found.bound_bar, node, start, value)
        lowest, highest = np.minimum(lowest, value), np.maximum(highest, value)
        furthest = np.maximum(furthest, abs(value - p_bar))
    store(found.lowest_bar, 0, start, lowest)
    store(found.highest_bar, 0, start, highest)
    store(found.furthest_bar, 0, start, furthest)
