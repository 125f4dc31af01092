"""Newton's method on the core, where no arc switches."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..elimination import Elimination
from .compilation import compiled, inlined
from .inputs import Cases, Shared, Start
from .lanes import LANES, Flags, Lanes, add, at, empty_table, load, put
from .laws import friction, gas_terms
from .linear import Factors, Step, assemble, balance, enter, factorise, flow_change, substitute

MOST_ITERATIONS = 40
PATIENCE = 20  # After this many steps, rounding alone may still move a flow.


class Iterate(NamedTuple):
    """The scenarios at hand."""

    pressure_sq: np.ndarray  # by group, and then NaN for what is cut off
    injection: np.ndarray  # by balance, with that of the trees which hang on it
    flow: np.ndarray  # by arc of the core
    terms: np.ndarray  # four rows of `gas_terms` for each group of the core
    step: Step
    first_factors: Factors

    @classmethod
    def of(cls, plan: Elimination, table: Callable = empty_table) -> Iterate:
        step = Step.of(plan, table)
        sizes = len(plan.place) + 1, len(plan.place), len(step.offset), 4 * len(step.change)
        now = cls._make([*map(table, sizes), step, Factors.of(plan, table)])
        now.pressure_sq[-1] = np.nan
        return now


@compiled
def newton(shared: Shared, first: Start, cases: Cases, start: int, now: Iterate) -> Flags:
    """Iterate in place, and return which lanes have not settled. A lane stops once it misses no equation."""
    plan, tolerance = shared.plan, tolerance_of(shared.plan, now)
    moving = missed = tolerance > 0
    # The first step's matrix is the same for all scenarios, unless ratios vary or arcs are taken out.
    has_first = start > 0 and cases.factors.shape[1] == LANES and len(cases.cut) == 0
    for arc in range(len(plan.tail_slot)):
        put(now.flow, arc, 0.0)
    for iteration in range(MOST_ITERATIONS):
        floors = first.resistance[: len(now.flow) * (iteration == 0)]
        missed = moving | linearise(shared, cases, start, now, len(now.flow), tolerance * (iteration > 0), floors)
        missed |= unbalanced(plan, now.injection, now, tolerance)
        if not np.any(missed) or iteration == MOST_ITERATIONS - 1:
            break
        factors = now.step.factors if iteration else now.first_factors
        if iteration or not has_first:
            assemble(plan, now.step, factors)
            factorise(plan, factors)
        substitute(plan, now.step, factors)
        moving = advance(plan, now, 1.0 * missed, tolerance) & (iteration + 1 < PATIENCE)
    return missed


@compiled
def tolerance_of(plan: Elimination, now: Iterate) -> Lanes:
    largest = 1.0
    for row in range(len(plan.starts) - 1):
        largest = np.maximum(largest, abs(at(now.injection, row)))
    return 1e-10 * largest


@compiled
def linearise(
    shared: Shared, cases: Cases, start: int, now: Iterate, count: int, least: Lanes, floors: np.ndarray
) -> Flags:
    """Enter so many arcs in the step, and return which lanes miss a law. `floors` has least slopes, or is empty."""
    plan, removed = shared.plan, load(cases.removed, 0, start)
    missed = removed < -1
    for group in range(0 if shared.is_ideal else len(now.step.change)):
        for index, term in enumerate(gas_terms(shared.gas, at(now.pressure_sq, group))):
            put(now.terms, 4 * group + index, term)
    for arc in range(count):
        tilt, flow = shared.tilt[arc], at(now.flow, arc)
        tail, tail_slope = _side(shared, cases, start, now, plan.tail[arc], shared.tail_factor[arc], tilt)
        head, head_slope = _side(shared, cases, start, now, plan.head[arc], shared.head_factor[arc], -tilt)
        secant, slope = friction(shared, arc, flow, least)
        excess, on = tail - head - secant * flow, ~(removed == shared.flow_row[arc])
        missed |= on & ~(abs(excess) <= 1e-12 * (abs(tail) + abs(head)))
        weight = on / np.maximum(slope, floors[arc] if len(floors) else 0.0)
        enter(now.step, arc, excess, weight, tail_slope, head_slope)
    return missed


@inlined
def _side(
    shared: Shared, cases: Cases, start: int, now: Iterate, group: int, factor: int, tilt: float
) -> tuple[Lanes, Lanes]:
    """One side of the pipe law, and its slope in the group's squared pressure."""
    scale = load(cases.factors, factor, start)
    gain, pressure_sq, terms = scale * scale, at(now.pressure_sq, group), now.terms
    if shared.is_ideal:
        return gain * (1 - tilt) * pressure_sq, gain * (1 - tilt)
    if factor:
        level, density, by_level, by_density = gas_terms(shared.gas, gain * pressure_sq)
        return level - tilt * density, gain * (by_level - tilt * by_density)
    row = 4 * group
    return at(terms, row) - tilt * at(terms, row + 1), at(terms, row + 2) - tilt * at(terms, row + 3)


@compiled
def unbalanced(plan: Elimination, injection: np.ndarray, now: Iterate, tolerance: Lanes) -> Flags:
    """Enter the balances in the step, and return which lanes miss one."""
    balance(plan, injection, now.flow, now.step)
    missed = tolerance < 0
    for row in range(len(plan.starts) - 1):
        missed |= ~(abs(at(now.step.change, row)) <= tolerance)
    return missed


@compiled
def advance(plan: Elimination, now: Iterate, length: Lanes, tolerance: Lanes) -> Flags:
    """Take a share of each lane's step, and return where that leaves a flow beyond the tolerance of its limit."""
    moving = tolerance < 0
    for arc in range(len(now.flow)):
        change = np.where(length > 0, length * flow_change(plan, now.step, arc), 0)
        add(now.flow, arc, change)
        moving |= change * change > 20 * tolerance * (abs(at(now.flow, arc)) + tolerance)
    for group in range(len(plan.starts) - 1):
        add(now.pressure_sq, group, np.where(length > 0, length * at(now.step.change, group), 0))
    return moving
