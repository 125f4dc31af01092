"""Notes that depend on the solution: where the model that was solved may not be the one that the user needs."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..elements.compressor import LOWERS_PRESSURE
from ..elements.limits import Check
from ..elements.regulator import RAISES_PRESSURE
from ..elements.station import REVERSE_FLOW
from ..network import Snapshot
from ..network.errors import listing
from ..network.gas import is_chosen
from ..network.rules import wall_laws
from ..physics.friction import colebrook, darcy_weisbach, nikuradse
from .linear import NewtonEquations
from .newton import newton
from .problem import Problem
from .settling import states_of
from .system import Solution, System

# Nikuradse's law gets its note if the pipes where Colebrook's gives this much more friction cost a node this much of
# its gauge pressure.
_UNDERSTATED, _MATTERS = 0.1, 0.005
_OPENING = "Nikuradse's law, the default, understates friction here."


def is_friction_note(note: str) -> bool:
    return note.startswith(_OPENING)


def study_notes(problem: Problem, heaviest: Callable[[], np.ndarray] | None = None) -> list[str]:
    """The problem's notes, after that on friction: for the injections of the `heaviest` scenario, or the base case."""
    if not _is_by_default(problem.tables):
        return problem.notes
    for system in [problem.system.replace(injection=heaviest()), problem.system] if heaviest else [problem.system]:
        answer = newton(system, equations := NewtonEquations(system.layout))
        case = replace(problem, system=system)
        if answer.pressure_sq.min() > 0 and (notes := friction_notes(case, answer, equations)):
            return [*notes, *problem.notes]
    return problem.notes


def _is_by_default(tables: Snapshot) -> bool:
    return not is_chosen(tables.gas.friction) and "roughness_mm" in tables.pipes.given


def friction_notes(problem: Problem, answer: Solution, equations: NewtonEquations) -> list[str]:
    """A note if the default law understates friction. The answer's pressures must all be above 0."""
    system, tables = problem.system, problem.tables
    gas, pipes, layout = tables.gas, tables.pipes, system.layout
    if not _is_by_default(tables):
        return []
    by_default = wall_laws(pipes, gas).get("nikuradse", False) & (pipes.friction_law == "") & (pipes.length_km > 0)
    arcs = np.flatnonzero(layout.arcs[: layout.plain] < len(pipes))
    arcs = arcs[(by_default & pipes.has("roughness_mm"))[layout.arcs[arcs]]]
    length_km, diameter_mm, roughness_mm, efficiency = (
        pipes[name][layout.arcs[arcs]] for name in ("length_km", "diameter_mm", "roughness_mm", "flow_efficiency")
    )
    flow = answer.flow[arcs] / efficiency
    taken = darcy_weisbach(gas, nikuradse(gas, diameter_mm, roughness_mm), length_km, diameter_mm).drop(flow)
    extra = colebrook(gas, length_km, diameter_mm, roughness_mm).curve(abs(flow))[0] * flow - taken
    much = extra * flow > _UNDERSTATED * taken * flow
    p_bar = np.sqrt(system.node_pressure_sq(answer.pressure_sq)[: len(tables.nodes)])
    gauge_bar = np.maximum(abs(p_bar - tables.air_bar), 1e-3)
    if not abs(extra[much]).sum() > _MATTERS * np.nanmin(2 * p_bar * gauge_bar):
        return []
    drop = np.zeros(len(layout.arcs))
    drop[arcs[much]] = extra[much]
    change = system.node_pressure_sq(_response(system, equations, answer, -drop))[: len(p_bar)]
    loss_bar = np.nan_to_num(p_bar - np.sqrt(np.maximum(p_bar**2 + change, 0)))
    if not (shares := np.nan_to_num(loss_bar / gauge_bar)).max() > _MATTERS:
        return []
    node, worst = shares.argmax(), np.where(much, abs(extra), 0).argmax()
    amount = f"{loss_bar[node]:.2g} bar" if loss_bar[node] >= 0.1 else f"{1e3 * loss_bar[node]:.2g} mbar"
    if tables.display.name("pressure") != "bar":
        amount = tables.display.say("drop", loss_bar[node], digits=2)
    return [
        f"{_OPENING} Colebrook's gives {extra[worst] / taken[worst]:.0%} "
        f"more drop in pipe {pipes.ids[layout.arcs[arcs[worst]]]!r}, and about {amount} less at node "
        f"{tables.nodes.ids[node]!r}. Set friction to 'colebrook', in the settings or by "
        "net.gas = net.gas.replace(friction='colebrook')."
    ]


def _response(system: System, equations: NewtonEquations, answer: Solution, excess: np.ndarray) -> np.ndarray:
    """Roughly how the squared pressures change if each arc's drop gets so much to spare, and no state changes."""
    if equations.last and not system.layout.switches:  # The last factors are for the answer, or nearly.
        return equations.last(excess, np.zeros(system.layout.free))[0]
    least_kg_s, plain = 1e-6 * abs(answer.flow).max(), system.layout.plain
    drop, d = system.drop(answer.pressure_sq), system.friction.slope(np.maximum(abs(answer.flow), least_kg_s))
    if system.layout.switches:
        rows = system.rows_at(answer, least_kg_s)
        own = states_of(system, answer), np.arange(len(d) - plain)
        d[plain:], drop.tail_slope[plain:], drop.head_slope[plain:] = (field[own] for field in rows[1:4])
        d[plain:] = np.maximum(d[plain:], 1e-7 * np.median(d[:plain]))
    try:
        return equations.nodal(system, drop, d, excess, np.zeros(system.layout.free))[0]
    except RuntimeError:
        return np.zeros(system.layout.groups)


def holding_notes(checks: list[Check]) -> Iterator[str]:
    """Notes on the stations that run backwards, or change the pressure the wrong way, as they may not switch."""
    forced: dict[str, np.ndarray] = {}
    for table, limit, _, _, broken in checks:
        if limit in (REVERSE_FLOW, RAISES_PRESSURE, LOWERS_PRESSURE) and "automatic" in table.given:
            rows = broken & table.has("outlet_pressure_bar", "flow_kg_s") & (table.direction == "forward")
            forced[table.name] = np.union1d(forced.get(table.name, []), table.ids[rows & ~table.is_automatic])
    for name, ids in forced.items():
        if len(ids):
            yield (
                f"The {name} {listing(map(str, ids))} hold their set points whatever that takes, since automatic is "
                "false, as it is in a network stored in format 1 or taken from pandapipes. Set it to true, and they "
                "shut and open wide as real ones do."
            )
