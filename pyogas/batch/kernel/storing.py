"""Newton's method for one step in time, where no arc switches."""

import numpy as np

from ...physics.potential import horner
from ...proof.floats import ULP, Polynomials, stored_at
from ..elimination import Elimination
from .compilation import compiled, inlined
from .inputs import Cases, Shared, Storages
from .lanes import Flags, Lanes, add, at, load, put
from .linear import Factors, assemble, balance, factorise, ground, substitute
from .newton import MOST_ITERATIONS, PATIENCE, Iterate, advance, linearise, tolerance_of


@inlined
def stored_slope(gas: Polynomials, p_bar: Lanes, top_bar: float) -> Lanes:
    """The slope of `stored_at`, in squared pressure."""
    within_bar = np.minimum(abs(p_bar), top_bar)
    by_p = np.where(within_bar < top_bar, horner(gas.density_slope, within_bar), horner(gas.inverse_z, within_bar))
    return by_p / abs(2 * p_bar)


@compiled
def ground_storages(plan: Elimination, storages: Storages, factors: Factors) -> None:
    for own, group in enumerate(storages.group):
        if group < len(plan.starts) - 1:
            ground(plan, factors, group, at(storages.slope, own))


@compiled
def newton_in_time(shared: Shared, storages: Storages, cases: Cases, now: Iterate, gained: np.ndarray) -> Flags:
    """From the step before, in place. Returns whether it has not settled, as where the pressure runs out."""
    plan, step, tolerance = shared.plan, now.step, tolerance_of(shared.plan, now)
    moving = missed = tolerance < 0
    for iteration in range(MOST_ITERATIONS):
        missed = moving | linearise(shared, cases, 0, now, len(now.flow), tolerance, gained[:0])
        balance(plan, now.injection, now.flow, step)
        missed |= _store(shared, storages, cases, now, gained, tolerance) | (iteration == 0)
        if not np.any(missed) or iteration == MOST_ITERATIONS - 1:
            break
        assemble(plan, step, step.factors)
        ground_storages(plan, storages, step.factors)
        factorise(plan, step.factors)
        substitute(plan, step, step.factors)
        moving = advance(plan, now, 1.0 * missed, tolerance) & (iteration + 1 < PATIENCE)
    return missed


@compiled
def _store(
    shared: Shared, storages: Storages, cases: Cases, now: Iterate, gained: np.ndarray, tolerance: Lanes
) -> Flags:
    """Take the storages' flows from the balances, and return whether any of those is missed.

    What a balance misses is gas that is lost for good. So it must be met more closely than in a steady state.
    """
    allowed, change = now.first_factors.inverse, now.step.change
    for row in range(len(allowed)):
        put(allowed, row, 1e-3 * tolerance)
    for own, node in enumerate(storages.node):
        scale, weight = load(cases.factors, shared.node_factor[node], 0), storages.weight[own]
        p_bar = scale * np.sqrt(at(now.pressure_sq, storages.group[own]))
        stored = stored_at(shared.gas, p_bar, storages.top_bar, 0.0)[0]
        flow = weight * (stored - stored_at(shared.gas, at(storages.before_bar[0], own), storages.top_bar, 0.0)[0])
        put(gained, own, flow)
        put(storages.slope, own, weight * scale * scale * stored_slope(shared.gas, p_bar, storages.top_bar))
        add(change, storages.row[own], -flow)
        add(allowed, storages.row[own], 8 * ULP * weight * stored)
    missed = tolerance < 0
    for row in range(len(allowed) - 1):
        missed |= ~(abs(at(change, row)) <= at(allowed, row))
    return missed
