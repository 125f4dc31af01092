"""From scenarios to their answers: in along the trees, round the core, and out again."""

import numpy as np

from ...elements.switching import MEAN_BLEED_KG_S, signed_root
from .compilation import SOURCES, compile_entry, compiled, inlined
from .inputs import Answers, Cases, Shared, Start, Switches
from .lanes import LANES, Flags, Lanes, add, at, load, put, store
from .laws import INVERSION_STEPS, friction, gas_terms
from .newton import Iterate, newton
from .switching import Positions, follow


@compile_entry
def solve_cases(
    shared: Shared,
    switches: Switches | None,
    first: Start,
    cases: Cases,
    now: Iterate,
    held: Positions | None,
    answers: Answers,
    sources: str = SOURCES,
) -> None:
    """Fill in the answers, but for the flows of the arcs that have no law."""
    for start in range(0, answers.converged.shape[1], LANES):
        begin(shared, first, cases, start, now)
        if switches is None or held is None:
            missed = newton(shared, first, cases, start, now)
        else:
            missed = follow(shared, switches, first, cases, start, now, held)
            for own in range(len(held.states)):
                store(answers.states, own, start, at(held.states, own))
        store(answers.converged, 0, start, ~(missed | finish(shared, cases, start, now)))
        write_flows(shared, start, now, answers)
        write_pressures(shared, cases, start, now, answers)


@inlined
def tree_arc(shared: Shared, radial: int) -> tuple[int, int, int, float]:
    """A radial arc, its leaf and its stem, and 1 if the leaf is its head or else −1."""
    plan = shared.plan
    arc = len(plan.tail_slot) + radial
    if plan.leaf_is_head[radial]:
        return arc, plan.head[arc], plan.tail[arc], 1.0
    return arc, plan.tail[arc], plan.head[arc], -1.0


@inlined
def tree_factors(shared: Shared, arc: int, sign: float) -> tuple[int, int]:
    """The factors at a radial arc's stem and at its leaf."""
    tail, head = shared.tail_factor[arc], shared.head_factor[arc]
    return (tail, head) if sign > 0 else (head, tail)


@compiled
def begin(shared: Shared, first: Start, cases: Cases, start: int, now: Iterate) -> None:
    plan, bleed = shared.plan, MEAN_BLEED_KG_S * (shared.spare_kg_s > 0)
    free = len(plan.starts) - 1
    for group in range(free):
        put(now.pressure_sq, group, first.pressure_sq[group])
    for index in range(len(cases.fixed_bar)):
        fixed_bar = load(cases.fixed_bar, index, start)
        put(now.pressure_sq, free + index, fixed_bar * fixed_bar)
    for row in range(len(now.injection)):
        put(now.injection, row, shared.held[row, 0] - bleed)
    for boundary, row in enumerate(shared.boundary_row):
        add(now.injection, row, load(cases.injection, boundary, start))
    for radial in range(len(plan.leaf_is_head)):
        arc, leaf, _, sign = tree_arc(shared, radial)
        add(now.injection, plan.tail_row[arc] if sign > 0 else plan.head_row[arc], at(now.injection, leaf))


@compiled
def finish(shared: Shared, cases: Cases, start: int, now: Iterate) -> Flags:
    """Each radial arc's law gives the pressure at its leaf. Returns the lanes in which one was not found."""
    plan, x, missed = shared.plan, now.pressure_sq, load(cases.removed, 0, start) < -1
    for radial in range(len(plan.leaf_is_head) - 1, -1, -1):
        arc, leaf, stem, sign = tree_arc(shared, radial)
        flow, tilt = -sign * at(now.injection, leaf), sign * shared.tilt[arc]
        drop = sign * flow * friction(shared, arc, flow, 0 * flow)[0]
        stem_factor, leaf_factor = tree_factors(shared, arc, sign)
        stem_scale, leaf_scale = load(cases.factors, stem_factor, start), load(cases.factors, leaf_factor, start)
        end_sq = stem_scale * stem_scale * at(x, stem)
        if shared.is_ideal:
            end_sq = ((1 - tilt) * end_sq - drop) * (1 / (1 + tilt))
        else:
            level, density, by_level, by_density = gas_terms(shared.gas, end_sq)
            target, going = level - tilt * density - drop, ~missed
            for attempt in range(INVERSION_STEPS + 2):
                change = np.where(going, (target - (level + tilt * density)) / (by_level + tilt * by_density), 0)
                end_sq += change
                going &= ~(abs(change) <= 1e-7 * abs(end_sq))
                if attempt > INVERSION_STEPS or not np.any(going):
                    break
                level, density, by_level, by_density = gas_terms(shared.gas, end_sq)
            missed |= going
        missed |= ~(abs(end_sq) < np.inf)
        put(x, leaf, end_sq / (leaf_scale * leaf_scale) if leaf_factor else end_sq)
    return missed


@compiled
def write_flows(shared: Shared, start: int, now: Iterate, answers: Answers) -> None:
    """In a loop of its own, in which the processor can wait for several rows of memory at once."""
    largest = 1.0
    for arc, row in enumerate(shared.flow_row):
        if arc < len(now.flow):
            flow = at(now.flow, arc)
        else:
            _, leaf, _, sign = tree_arc(shared, arc - len(now.flow))
            flow = 0.0 - sign * at(now.injection, leaf)
        largest = np.maximum(largest, abs(flow))
        if shared.flow_sign[arc] < 0:  # the second arc of a two-way pair
            flow = load(answers.flow_kg_s, row, start) - flow
        store(answers.flow_kg_s, row, start, flow)
    store(answers.largest_kg_s, 0, start, largest)


@compiled
def write_pressures(shared: Shared, cases: Cases, start: int, now: Iterate, answers: Answers) -> None:
    lowest, highest = np.inf, -np.inf
    lowest_node: Lanes = 0.0
    for node, group in enumerate(shared.node_group):
        p_bar = load(cases.factors, shared.node_factor[node], start) * signed_root(at(now.pressure_sq, group))
        store(answers.pressure_bar, node, start, p_bar)
        p_bar = unless_cut(cases, start, node, p_bar)
        lowest_node = np.where((p_bar < lowest) & (node < shared.own_nodes), node, lowest_node)
        lowest, highest = np.minimum(lowest, p_bar), np.maximum(highest, p_bar)
    store(answers.lowest_bar, 0, start, lowest)
    store(answers.highest_bar, 0, start, highest)
    store(answers.lowest_node, 0, start, lowest_node)


@inlined
def unless_cut(cases: Cases, start: int, node: int, p_bar: Lanes) -> Lanes:
    return np.where(load(cases.cut, node, start) > 0, np.nan, p_bar) if len(cases.cut) else p_bar
