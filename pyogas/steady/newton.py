"""Newton's method on flows and squared pressures together."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..elements.switching import MOST_KG_S, Drop, Row
from .linear import NODAL_SPREAD, NewtonEquations
from .pivoting import broken
from .settling import settle, shut_in
from .system import ROUNDING, SIMPLE_ROWS, Solution, System

MOST_ITERATIONS = 100
_NODAL_ITERATIONS = 25
_MET = 1e-9
# An arc starts in the first of these that it has.
_USUAL_STATES = np.array([Row.OUTLET, Row.FLOW, Row.INLET, Row.RATIO, Row.BYPASS])


def newton(system: System, equations: NewtonEquations | None = None, start: Solution | None = None) -> Solution:
    """The solution, or the last point if none was reached: `system.residual` tells which."""
    equations = equations or NewtonEquations(system.layout)
    with np.errstate(all="ignore"):
        if system.layout.switches:
            return _with_switching(system, equations, start)
        start = start or linear_estimate(system, equations)
        return iterate(system, equations, system.drop, system.injection, start)


def _with_switching(system: System, equations: NewtonEquations, start: Solution | None) -> Solution:
    """Stations mostly stay as they were, or regulate. That is as quick to solve as plain arcs, so it is tried first."""
    layout = system.layout
    usual = _USUAL_STATES[system.switching.has[_USUAL_STATES].argmax(axis=0)]
    states = np.where(layout.sign[layout.plain :] > 0, usual, Row.SHUT) if start is None else start.states
    flat = Solution(system.flat_sq(), np.zeros(len(layout.arcs)), 0, states)
    if states is not None and SIMPLE_ROWS.issuperset(states.tolist()) and not _leaves_floating(system, flat):
        held = system.holding(states)
        trial = iterate(held, equations, held.drop, held.injection, start or linear_estimate(held, equations))
        trial = replace(trial, flow=trial.flow.copy(), states=states)
        trial.flow[layout.plain :][states == Row.SHUT] = 0
        if abs(trial.flow).max() < MOST_KG_S and not system.relief_kg_s(trial.pressure_sq).any():
            rows = system.rows_at(trial)
            converged = trial.iterations < (start or flat).iterations + MOST_ITERATIONS
            # Over the droop, a row's rounding is many kg/s. So the other rows must hold with that much to spare.
            allowed = rows.flow_slope * 1e-12 - ROUNDING * rows.size
            allowed[states, np.arange(len(states))] = np.inf
            if converged and not broken(rows.excess, allowed, states).any():
                return trial
            start = trial
    answer = settle(system, system.forces, system.injection, start or flat)
    # Far from the solution the linear laws can mislead. From another start, or in short steps, they hardly do so again.
    opened = np.where(system.switching.has[Row.BYPASS], Row.BYPASS, Row.RATIO) * (layout.sign[layout.plain :] > 0)
    level = np.append(np.full(layout.free, system.fixed_sq.min()), system.fixed_sq)
    for pressure_sq, short_steps in ((flat.pressure_sq, 25), (level, 0), (level, 60)):
        circles = answer.pressure_sq.min() < 0 and abs(answer.flow).max() > MOST_KG_S  # That hides any residual.
        if system.residual(answer) < _MET and not circles:
            break
        start = Solution(pressure_sq, flat.flow, answer.iterations, opened)
        answer = settle(system, system.forces, system.injection, start, short_steps=short_steps)
    return answer


def _leaves_floating(system: System, flat: Solution) -> bool:
    """Whether the states alone leave the pressure of some zone open."""
    return bool(shut_in(system, replace(flat, flow=flat.flow + 1e-30), 1e-40).any())


def linear_estimate(system: System, equations: NewtonEquations) -> Solution:
    """The flows if every pipe were linear, with about the resistance that it has at a typical flow."""
    layout, pressure_sq = system.layout, system.flat_sq()
    if not len(layout.arcs):
        return Solution(pressure_sq, np.zeros(0))
    drop = system.drop(pressure_sq)
    d = system.friction.secant(abs(system.injection).max(initial=0.0) or 1.0)
    if (resists := system.friction.resists).any():  # Flows split more evenly than these resistances would have it.
        d[resists] *= (d[resists].mean() / d[resists]) ** 0.25
    try:
        change, flow = equations.nodal(
            system, drop, np.maximum(d, NODAL_SPREAD * d.max()), drop.value, system.injection
        )
    except RuntimeError:
        return Solution(pressure_sq, np.zeros(len(d)))
    return Solution(pressure_sq + change, flow, 1)


def iterate(
    system: System,
    equations: NewtonEquations,
    drop_at: Callable[[np.ndarray], Drop],
    injection: np.ndarray,
    start: Solution,
    within_kg_s: float | None = None,
) -> Solution:
    """Full steps until every flow is right within `within_kg_s`, or its equation within rounding.

    A loop of little resistance meets its equations long before its flows are right. With no accuracy given, this
    takes 1e-12 of the largest flow, and also waits for the flows to settle.
    """
    settle = within_kg_s is None
    x, flow, count = start.pressure_sq, start.flow, start.iterations
    moved, moved_before, nodal, again = np.inf, np.inf, True, False
    while len(flow) and count < start.iterations + MOST_ITERATIONS:
        drop, scale = drop_at(x), system.flow_scale(flow)
        tolerance = within_kg_s or 1e-12 * scale
        # Floored: the slope of φ·|φ| vanishes at zero flow.
        secant, d = system.friction.linearised(abs(flow), tolerance)
        e, r = drop.value - secant * flow, injection - system.outflow(flow)
        allowed = np.minimum(d * tolerance, 1e-11 * drop.size) if settle else d * tolerance
        solved = (abs(e) <= ROUNDING * drop.size + allowed).all() and (abs(r) <= tolerance + ROUNDING * scale).all()
        if solved and (not settle or moved <= 1e-6 * scale or moved > 0.9 * moved_before):
            break
        try:
            # After a step so small that the slopes have hardly changed, the same factors serve once more.
            again = not again and moved < min(1e-5 * scale, 0.02 * moved_before)
            if nodal:
                stiffest = NODAL_SPREAD * d.max()
                if not again:
                    equations.factorised(system, drop, np.maximum(d, stiffest))
                change, flow_change = equations.last(e, r)
            else:
                change, flow_change = equations.whole(drop, d, e, r)
            moved_before, moved = moved, abs(flow_change).max()
        except RuntimeError:  # singular
            moved = np.nan
        count += 1
        if np.isfinite(moved):
            x, flow = system.advanced(x, change) if settle else x + change, flow + flow_change
        elif not nodal:
            break
        stalled = nodal and d.min() < stiffest and moved > 0.6 * moved_before
        nodal = nodal and np.isfinite(moved) and not stalled and count < start.iterations + _NODAL_ITERATIONS
    return Solution(x, flow, count)
