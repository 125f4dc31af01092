"""Newton's method where arcs switch. Each step finds its own states, by `pivoting.py`."""

from collections.abc import Callable

import numpy as np

from ..elements.switching import BLEED_KG_S, DROOP, RELIEF, Row, Rows, governing
from ..graph import net_outflow
from .pivoting import Arcs, PiecewiseStep, broken, chosen
from .system import ROUNDING, Forces, Solution, System

_MOST_ITERATIONS = 100
_SHORT_STEP = 0.5
_RELIEF_STATES = np.array([Row.INLET, Row.FLOW, Row.BYPASS])  # below the negative ceiling, within, and beyond it


def settle(
    system: System,
    forces_at: Callable[[np.ndarray], Forces],
    injection: np.ndarray,
    start: Solution,
    within_kg_s: float | None = None,
    short_steps: int = 0,
) -> Solution:
    """As `iterate` of `newton.py`. A start without any flow is taken for no more than a level of pressure.

    Full steps can cycle between states. `short_steps` counts damped steps that come first, to avoid that.
    """
    x, count, ours = start.pressure_sq, start.iterations, len(start.flow) - system.layout.plain
    forces, arcs = forces_at(x), with_reliefs(system)
    relief = system.relief_kg_s(forces.pressure_sq)
    flow, states = np.append(start.flow, relief), np.append(states_of(system, start), relief_states(relief))
    scale, fresh = system.flow_scale(flow), not start.flow.any() and within_kg_s is None
    # Far from the solution the slopes are floored: that of φ·|φ| vanishes at no flow, and the droop is all but 0.
    least_kg_s = (abs(injection).max(initial=0) + 1e-6) / 2 if fresh else 0.0 if within_kg_s else 1e-4 * scale
    droop, moved, moved_before = DROOP if within_kg_s else 1e-7 * abs(x).max() / scale, np.inf, np.inf
    own, most_kg_s = slice(arcs.plain, len(start.flow)), 1e3 * scale
    exact = False  # whether the last step had the true droop, which shares the flow between equal set points
    while count < start.iterations + short_steps + _MOST_ITERATIONS:
        scale = system.flow_scale(flow)
        tolerance = within_kg_s or 1e-12 * scale
        plain, rows = linearised(system, forces, flow, max(tolerance, least_kg_s))
        surplus = injection - net_outflow(arcs.free + 1, arcs.tail_row, arcs.head_row, flow)[:-1]
        equations = chosen(plain, rows, states)
        met = abs(equations.excess) <= ROUNDING * equations.size + equations.flow_slope * tolerance
        balanced = abs(surplus) <= tolerance + ROUNDING * scale
        if (
            exact
            and met.all()
            and balanced.all()
            and not broken(rows.excess, ROUNDING * rows.size + rows.flow_slope * tolerance, states).any()
            and (within_kg_s or (least_kg_s <= tolerance and (moved <= 1e-6 * scale or moved > 0.9 * moved_before)))
        ):
            break
        # What is met stays as it is. Else its rounding would drown the flows of a zone that is shut in.
        if within_kg_s:
            plain.excess[met[: arcs.plain]] = 0
            surplus[abs(surplus) <= tolerance] = 0
        if short := count < start.iterations + short_steps:  # At negative pressures gas may circle, and drown all else.
            rows.excess[Row.FLOW, :ours] = np.minimum(rows.excess[Row.FLOW, :ours], most_kg_s - flow[own])
        try:
            stepper = PiecewiseStep(arcs, plain, rows._replace(flow_slope=np.maximum(rows.flow_slope, droop)), surplus)
            step, states = stepper.solve(states, min(BLEED_KG_S, tolerance) / 8)
        except RuntimeError:
            break
        if not np.isfinite(step).all():
            break
        change, count, exact = np.pad(step[len(flow) :], (0, len(x) - arcs.free)), count + 1, droop <= DROOP
        if short:  # A zone that seems to run out waits for the rest.
            x = x + np.where(x + change > 0, _SHORT_STEP * change.clip(None, 3 * x), -0.02 * x)
            capped = (states[:ours] == Row.FLOW) & ~system.switching.has[Row.FLOW]
            moves = (abs(step[: len(flow)]) < most_kg_s / 2) & (np.arange(len(flow)) < own.stop)
            flow, states[:ours][capped] = flow + _SHORT_STEP * step[: len(flow)] * moves, Row.SHUT
            forces, least_kg_s = forces_at(x), least_kg_s / 2
            continue
        moved_before, moved = moved, float(abs(step[: len(flow)]).max())
        x, flow = x + change if within_kg_s else system.advanced(x, change), flow + step[: len(flow)]
        forces, flow[arcs.plain :][states == Row.SHUT] = forces_at(x), 0
        least_kg_s = min(least_kg_s / 10, 1e-3 * moved)
        if not within_kg_s:
            droop = max(min(1e-9 * abs(change).max() / scale, droop), DROOP)
            flow *= _restraint(system, forces, flow, states)
    return Solution(x, flow[: len(start.flow)], count, states[:ours])


def _restraint(system: System, forces: Forces, flow: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Newton's method only halves a flow that is far too large. This takes it halfway in its logarithm."""
    plain, share = system.layout.plain, np.ones(len(flow))
    share[:plain] = (abs(forces.drop.value) + 1e-10 * forces.drop.size) / abs(system.plain_friction.drop(flow[:plain]))
    if len(arcs := np.flatnonzero(states == Row.CAPACITY)):  # The gap is never less than what drives a Kv.
        gap = (abs(forces.drives.value) + 1e-10 * forces.drives.size)[Row.SHUT, arcs]
        share[plain + arcs] = gap * (system.switching.controls.capacity[arcs] / flow[plain + arcs]) ** 2
    return np.where(share < 1e-3, share**0.25, 1)


def with_reliefs(system: System) -> Arcs:
    """The system's arcs, and then one from each of its `reliefs` to the slacks."""
    layout, ground = system.layout, np.full(len(system.reliefs), system.layout.free)
    group = layout.group[system.reliefs]
    ends = zip((layout.tail, layout.head, layout.tail_row, layout.head_row), (group, ground) * 2, strict=True)
    return Arcs(layout.free, layout.plain, *(np.append(*pair) for pair in ends))


def relief_states(relief_kg_s: np.ndarray) -> np.ndarray:
    return _RELIEF_STATES[np.sign(relief_kg_s).astype(int) + 1]


def linearised(system: System, forces: Forces, flow: np.ndarray, least_kg_s: float) -> tuple[Rows, Rows]:
    """The equations of the plain arcs, and the rows of the others. `flow` has those of the reliefs too."""
    layout, (drop, _, pressure_sq), friction = system.layout, forces, system.plain_friction
    own, switching, relieved = np.split(flow, [layout.plain, len(layout.arcs)])
    slope = friction.slope(np.maximum(abs(own), least_kg_s))
    plain = Rows(drop.value - friction.drop(own), slope, drop.tail_slope, drop.head_slope, drop.size)
    reliefs, gain = Rows.absent(len(relieved)), system.scale[system.reliefs] ** 2
    end_sq = gain * pressure_sq[layout.group[system.reliefs]]
    for row, level in ((Row.BYPASS, system.ceiling_bar**2), (Row.INLET, -(system.ceiling_bar**2))):
        reliefs.put(row, True, end_sq - level - relieved / RELIEF, 1 / RELIEF, gain, 0, abs(level))
    reliefs.put(Row.FLOW, True, -relieved, 1, 0, 0, 0)
    return plain, Rows(*map(np.hstack, zip(system.rows(forces, switching, least_kg_s), reliefs, strict=True)))


def states_of(system: System, solution: Solution) -> np.ndarray:
    """The Row of each arc that switches: as the solution has it, or else as its pressures and flows suggest."""
    if not system.layout.switches:
        return np.zeros(0, int)
    return governing(system.relative_excess(solution)) if solution.states is None else solution.states


def shut_in(system: System, solution: Solution, within_kg_s: float) -> np.ndarray:
    """The free groups that could not take this much more gas, or less, without a jump in their pressure."""
    layout, flow = system.layout, solution.flow[system.layout.plain :]
    marginal = (flow <= within_kg_s) | (flow >= system.switching.controls.flow_kg_s - within_kg_s)
    states = np.where(marginal, Row.SHUT, states_of(system, solution))
    if (states == Row.OUTLET).all() and not len(layout.wells):  # Only a well has no way in that holds its pressure.
        return np.zeros(layout.free, bool)
    forces, relief = system.forces(solution.pressure_sq), system.relief_kg_s(solution.pressure_sq)
    states = np.append(states, relief_states(relief * (abs(relief) > within_kg_s)))
    equations = chosen(*linearised(system, forces, np.append(solution.flow, relief), within_kg_s), states)
    return with_reliefs(system).floating(equations.tail_slope, equations.head_slope)
