"""A plan raises a regulator above its set point only where an upper limit of pressure guards the zone that it feeds.

The set point is often all that the tables say of what a zone can bear. The zone is all that pipes and open valves
join to the outlet, and it is guarded if one of its nodes or pipes has a `p_max_bar`. That must be so both in the
tables and in the plan: a limit that a plan would first have to connect says nothing of what the zone can bear.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core import Binary, Constraint, Var, quicksum

from ..blocks.logic import require
from ..blocks.variables import switch_of
from ..constants import TOLERANCE
from ..elements.registry import EDGES, widened
from ..elements.station import OUTLET_MAX
from ..network import Snapshot
from ..steady import Result
from ..topology.reach import Connections
from ..topology.switches import Switches


def ceilings_bar(given: Snapshot) -> np.ndarray:
    """By regulator, the most that it may deliver to a zone with no guard. NaN if it has no set point."""
    own_limit = OUTLET_MAX.without_placeholders(given.regulators.outlet_p_max_bar)
    set_bar = np.where(given.regulators.controllable, given.regulators.outlet_pressure_bar, np.nan)
    return np.maximum(set_bar, np.where(np.isfinite(own_limit), own_limit, 0))


def unguarded_ceilings_bar(given: Snapshot) -> np.ndarray:
    """The same, with NaN where the zone is guarded whatever a plan switches."""
    switches = Switches.of(given)
    guarded = _zones(given, switches.on & ~switches.operable)[1]
    return np.where(guarded[given.regulators.to_node], np.nan, ceilings_bar(given))


def _zones(given: Snapshot, on: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By node, its zone and whether that is guarded, given which edges are on."""
    tables = widened(given)
    is_station = np.concatenate([np.full(len(edges), EDGES[edges.name].is_station) for edges in tables.edges])
    rated = np.concatenate(
        [np.isfinite(np.broadcast_to(np.fmin(*EDGES[t.name].rating_bar(t)), len(t))) for t in tables.edges]
    )
    edges = Connections.of_every_edge(tables)
    zone = edges.only(on & ~is_station).parts()
    limited = np.append(np.flatnonzero(np.isfinite(tables.nodes.p_max_bar)), edges.tail[on & rated])
    return zone, np.isin(zone, zone[limited])


def hold_set_points(model: Any, given: Snapshot) -> None:
    """Where switches decide whether a zone is guarded, a `raised` regulator must send a token along them to a guard."""
    gas, ceilings = model.gas, ceilings_bar(given).tolist()
    spec, on = gas._spec, Switches.of(given).on
    zone, guarded = _zones(given, on & spec.present & ~spec.operable)
    regulators = [r for r in spec.edges("regulators") if r.live and ceilings[r.row] > 0 and not guarded[r.to_node]]
    links = [e for e in spec.edges() if regulators and not e.element.is_station and e.operable and on[e.arc]]
    model.set_point, model.token = Constraint(AnyIndex), Var(AnyIndex, dense=False)
    model.raised = Var(AnyIndex, dense=False, domain=Binary, initialize=0)

    most, arriving = len(regulators), defaultdict(list)
    for link in links:
        token, switch = model.token[link.key], switch_of(gas, link)
        token.bounds, token.value = (-most, most), 0
        model.set_point[*link.key, "forward"] = token <= most * switch
        model.set_point[*link.key, "backward"] = -token <= most * switch
        arriving[zone[link.to_node]].append(token)
        arriving[zone[link.from_node]].append(-token)
    for regulator in regulators:
        held = switch_of(gas, regulator)
        if zone[regulator.to_node] in arriving:
            raised = model.raised[regulator.id]
            arriving[zone[regulator.to_node]].append(raised)
            model.set_point[*regulator.key, "open"] = raised <= held
            held = held - raised
        room = (ceilings[regulator.row] + spec.tolerance) ** 2 - gas.pressure_sq[regulator.head]
        require(model.set_point, regulator.key, room, held)
    for own in arriving.keys() - set(zone[guarded]):
        model.set_point["zone", int(own)] = quicksum(arriving[own]) <= 0


def _excess_bar(given: Snapshot, planned: Snapshot, result: Result) -> tuple[np.ndarray, np.ndarray]:
    """By regulator, how far its outlet is above its ceiling, with NaN in a guarded zone; and that zone."""
    on, outlets = Switches.of(planned).on, given.regulators.to_node
    zone, guarded = _zones(given, on)[0], _zones(given, on & Switches.of(given).on)[1]
    excess = result.nodes["pressure_bar"].to_numpy()[outlets] - ceilings_bar(given)
    return np.where(guarded[outlets], np.nan, excess), zone[outlets]


def overridden(given: Snapshot, planned: Snapshot, result: Result) -> Iterator[str]:
    """Notes on the zones that the plan feeds in another way, above the set points of all their regulators."""
    excess, zone = _excess_bar(given, planned, result)
    above = (excess > TOLERANCE) & given.regulators.in_service & ~np.isin(zone, zone[excess <= TOLERANCE])
    for row in np.flatnonzero(above):
        amount = given.display.say("drop", excess[row], digits=3)
        yield (
            f"Regulator {given.regulators.ids[row]!r} is shut, and its outlet is {amount} above its set point. "
            "No upper limit applies there: give that zone a p_max_bar if it cannot bear this."
        )


def above_ceilings(given: Snapshot, planned: Snapshot, result: Result) -> list[tuple]:
    """The regulators that pass gas above their ceilings, as rows of violations."""
    excess, ceilings = _excess_bar(given, planned, result)[0], ceilings_bar(given)
    rows = np.flatnonzero((excess > TOLERANCE) & (result.regulators["state"] != "shut").to_numpy())
    ids = given.regulators.ids
    return [("regulators", ids[row], "outlet_pressure_bar", ceilings[row] + excess[row], ceilings[row]) for row in rows]
