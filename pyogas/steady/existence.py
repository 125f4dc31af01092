"""Whether an answer shows that a physical solution exists, or that none does."""

import numpy as np
import pandas as pd

from ..elements.limits import Check
from ..elements.node import NO_PRESSURE, TRAPPED_GAS
from ..elements.switching import MOST_KG_S, signed_root
from ..network import Fault, InputError
from ..network.errors import listing
from ..topology.controls import uncounted_feeds
from .bounds import Bounds
from .fuel import burnt_kg_s, could_burn, fuel_is_settled
from .problem import Problem
from .system import Solution, System

# How closely, relative to the size of the terms, a method's answer must meet the equations and the proved bounds.
CLOSE = 1e-6
ILL_CONDITIONED = "The equations are met to rounding, but are too ill-conditioned for bounds to be proved."


class UndecidedError(Exception):
    """Nothing can be claimed, for the reason given."""


def require_solution(system: System, answer: Solution, method: str) -> None:
    """Raises an InputError if only the droop limits a flow."""
    with np.errstate(all="ignore"):
        residual = system.residual(answer)
    if not residual <= CLOSE:
        raise UndecidedError(f"The answer of {method} misses the gas flow equations by {residual:.1g} of their size.")
    if system.layout.switches:
        _require_bounded_flows(system, answer)


def _require_bounded_flows(system: System, answer: Solution) -> None:
    layout = system.layout
    if len(arcs := layout.arcs[layout.plain :][answer.flow[layout.plain :] > MOST_KG_S]):
        if answer.pressure_sq.min() < 0:
            raise UndecidedError(
                f"The pressure runs out, and then gas circles through {system.coefficients.named(arcs)}."
            )
        problem = (
            "would pass gas without end, as nothing resists it on its way between fixed pressures or round its loop; "
            "close a bypass, free a pressure, or add a resistance, a Kv or a set flow"
        )
        if len(burnt_kg_s(system)):  # The right fuel might shut a station on that way.
            raise UndecidedError(f"The fuel did not settle, since {system.coefficients.named(arcs)} {problem}.")
        raise InputError(Fault(problem, *system.coefficients.arc(arc)) for arc in arcs)


def why_no_solution(problem: Problem, answer: Solution, bounds: Bounds | None, notes: list[str]) -> list[Check]:
    """The nodes that run out of pressure, or whose gas cannot leave. There are none if a solution exists."""
    system, layout = problem.system, problem.system.layout
    pressure_sq = system.node_pressure_sq(answer.pressure_sq)
    lowest = highest = signed_root(pressure_sq[layout.live])
    if bounds:
        lowest, highest = bounds.low_bar, bounds.high_bar
    ceiling = system.ceiling_bar if layout.switches else np.inf
    empty, trapped = highest.min() < 0, lowest.max() > ceiling
    if not (empty or trapped) and not (lowest.min() > 0 and answer.pressure_sq.min() > 0 and highest.max() <= ceiling):
        raise UndecidedError("A pressure is too close to zero to tell whether a solution exists.")
    if empty and burnt_kg_s(system).any():
        raise UndecidedError(
            "The pressure runs out once the compressors' fuel is counted. That fuel is found by iteration, so this is "
            "no proof that there is no solution. Without fuel there is one."
        )
    if not empty and not fuel_is_settled(problem, answer, CLOSE):
        raise UndecidedError("The compressors' fuel did not settle.")
    if not (empty or trapped):
        return []
    if not empty and could_burn(system, answer.pressure_sq > (ceiling / 2) ** 2):
        raise UndecidedError(
            "More gas is put into a zone than can leave it, but compressors could burn some of it. Their fuel is found "
            "by iteration, so this is no proof that there is no solution."
        )
    if empty and len(feeds := uncounted_feeds(system.coefficients, layout.live, layout.flow_controlled)):
        raise UndecidedError(
            f"The pressure runs out, but the gas before {system.coefficients.named(feeds)} is not counted, "
            "as nothing fixes the pressure there. Fix one, or give that station a ratio or a flow."
        )
    if layout.switches:
        notes += _relief_notes(problem, answer, pressure_sq)
    elif (pressure_sq > system.coefficients.potential.top_bar**2).any():
        notes.append("Some pressures lie above the range of the equation of state, where z is held constant.")
    nodes, p_bar = problem.tables.nodes, signed_root(pressure_sq[: len(problem.tables.nodes)])
    checks = [_exhausted(problem, answer)] if empty else []
    if trapped:
        checks.append(Check(nodes, TRAPPED_GAS, p_bar, ceiling, p_bar > ceiling / 2))
    return checks


def _relief_notes(problem: Problem, answer: Solution, pressure_sq: np.ndarray) -> list[str]:
    """By how much the zones miss their balance, whose pressure has gone to the ceiling or its negative."""
    system, nodes, notes = problem.system, problem.tables.nodes, []
    relief, far = system.relief_kg_s(answer.pressure_sq), pressure_sq[: len(nodes)] / system.ceiling_bar**2
    surplus, shortage = relief.clip(0).sum(), -relief.clip(None, 0).sum()
    if 0 < max(shortage, surplus) <= 2 * len(system.switching.ratio) * system.coefficients.spare_kg_s:
        if ((far < 0) & (far > -0.01)).any():  # It ran out upstream of a Kv, which then passes not even a bleed.
            return []
        raise UndecidedError(
            f"The zone of {listing(nodes.ids[abs(far) > 0.25])} gets just what it uses, so its pressure is open."
        )
    for kg_s, zone, verb, way in ((surplus, far > 0.25, "gets", "leave"), (shortage, far < -0.25, "needs", "reach")):
        if kg_s:
            flow = problem.tables.display.say("flow", kg_s)
            notes.append(f"The zone of {listing(nodes.ids[zone])} {verb} {flow} more gas than can {way} it.")
    return notes


def _exhausted(problem: Problem, answer: Solution) -> Check:
    """The nodes that run out of pressure or, if there are none, the compressors that do at their suction."""
    nodes, compressors = problem.tables.nodes, problem.tables.compressors
    ends = [len(nodes), problem.system.coefficients.own_nodes]
    at_nodes, at_suctions, _ = np.split(problem.system.node_pressure_sq(answer.pressure_sq), ends)
    if (at_nodes < 0).any():
        return Check(nodes, NO_PRESSURE, at_nodes, 0.0, at_nodes < 0)
    inside = (
        pd.Series(at_suctions, problem.system.coefficients.ids["suction_pipes"]).reindex(compressors.ids).to_numpy()
    )
    return Check(compressors, NO_PRESSURE, inside, 0.0, inside < 0)
