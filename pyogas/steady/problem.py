"""A network made ready to solve, with what had to be assumed on the way."""

from dataclasses import dataclass

import numpy as np

from ..elements.coefficients import Coefficients
from ..elements.pipe import rise_m
from ..elements.registry import coefficients_of
from ..elements.state import State
from ..elements.switching import Row
from ..network import Network, Snapshot, snapshot
from ..network.checks import require_nodes
from ..network.errors import listing
from ..network.gas import ASSUMED_VISCOSITY_PA_S
from ..network.notes import NO_SETTINGS
from ..network.schema import SET_POINTS
from .assumed_slacks import assume_slacks
from .settling import states_of
from .system import Solution, System

NO_DEMAND = "The network has no demand"


@dataclass(frozen=True)
class Problem:
    tables: Snapshot
    system: System
    notes: list[str]

    @property
    def coefficients(self) -> Coefficients:
        return self.system.coefficients

    def state(self, answer: Solution, tolerance: float) -> State:
        """By node and by arc, for an answer whose pressures are all above 0."""
        system, coefficients, layout = self.system, self.system.coefficients, self.system.layout
        pressure_bar = np.sqrt(system.node_pressure_sq(answer.pressure_sq))
        pressure_bar[layout.fixed_nodes] = layout.fixed_bar(coefficients)
        flow = system.arc_flow(answer.flow) + 0.0  # No −0.
        if not coefficients.controls:
            return State(self.tables, coefficients, pressure_bar, flow, coefficients.on, tolerance)
        governing, running = layout.governing(coefficients, states_of(system, answer))
        regulating = governing == Row.OUTLET  # Without their droop.
        pressure_bar[coefficients.head[regulating]] = coefficients.controls.outlet_bar[regulating]
        return State(self.tables, coefficients, pressure_bar, flow, running, tolerance, governing)


def prepare(net: Network, *, split: bool = False, tables: Snapshot | None = None) -> Problem:
    """Return the reduced equations of `tables`, by default those of `net`. If no pressure is fixed, one is assumed."""
    tables = tables or snapshot(net)
    require_nodes(tables)
    coefficients = coefficients_of(tables, split=split)
    system, notes = (System(coefficients), []) if len(coefficients.slacks) else assume_slacks(tables, coefficients)
    notes = [*_demand_notes(tables), *notes, *table_notes(tables, coefficients)]
    notes += [*_layout_notes(system), *(note for note in net.notes if note != NO_SETTINGS)]
    return Problem(tables, system, [NO_SETTINGS] * (NO_SETTINGS in net.notes and _is_unset(tables)) + notes)


def _is_unset(tables: Snapshot) -> bool:
    is_set = (tables[name].has(*columns) | ~tables[name].in_service for name, columns in SET_POINTS.items())
    return bool(tables.valves.open.all()) and not any(rows.any() for rows in is_set)


def _demand_notes(tables: Snapshot) -> list[str]:
    demands, supplies = tables.demands, tables.supplies
    takes = demands.active & ((demands.flow_kg_s != 0) | (demands.max_kg_s > 0))
    if takes.any() or (supplies.active & (supplies.flow_kg_s < 0)).any():
        return []
    if len(demands):
        return [f"{NO_DEMAND}: every row of demands is 0, or out of service."]
    return [f"{NO_DEMAND}. Loads go in a table named demands or Loads, with a node and a flow in each row."]


def table_notes(tables: Snapshot, coefficients: Coefficients) -> list[str]:
    """What is doubtful in the tables, and what is assumed or left out."""
    notes = list(tables.doubts)
    if candidates := sum(np.count_nonzero(~np.isnan(edge.build_cost)) for edge in tables.edges):
        notes.append(f"Candidates for expansion ({candidates}) are left out; clear a build_cost to build one.")
    for table in (tables.supplies, tables.demands):
        if (ranged := np.isnan(table.flow_kg_s) & table.active).any():
            notes.append(f"With no flow_kg_s, {table.name} {listing(table.ids[ranged])} take the least in their range.")
    if (high := tables.nodes.pressure_bar > 1000).any():
        notes.append(
            f"pressure_bar is above 1000 at {listing(tables.nodes.ids[high])}. For pascals, use pressure_pa_abs."
        )
    low = (tables.nodes.pressure_bar < 0.85 * tables.air_bar) | (
        tables.display.is_gauge & (tables.nodes.p_min_bar > 1e-3) & (tables.nodes.p_min_bar < 0.5 * tables.air_bar)
    )
    if low.any():
        notes.append(
            f"A pressure given for {listing(tables.nodes.ids[low])} is far below the air's. The schema's bar is "
            "absolute: if gauge is meant, write barg."
        )
    gas, pipes = tables.gas, tables.pipes
    if coefficients.friction.colebrook and gas.viscosity_pa_s is None:
        notes.append(
            f"Colebrook's law needs a viscosity, so {ASSUMED_VISCOSITY_PA_S:g} Pa·s is assumed, as for natural gas. "
            "Set viscosity_pa_s for another."
        )
    kept = (pipes.friction_factor > 0) & (pipes.friction_law == "")
    if gas.friction != "nikuradse" and kept.any():
        notes.append(f"The pipes {listing(pipes.ids[kept])} keep their friction_factor, in place of {gas.friction}.")
    height = tables.nodes.height_m
    if "height_m" in tables.nodes.given or "rise_m" in tables.pipes.given:
        rise = np.concatenate([rise_m(tables), *(height[e.to_node] - height[e.from_node] for e in tables.edges[1:])])
        level = coefficients.on & (coefficients.tilt == 0)
        if len(ignored := np.flatnonzero((rise != 0) & level[: len(rise)])):
            arcs = coefficients.named(ignored, 3)
            notes.append(f"Only pipes with resistance feel height, so it is ignored across {arcs}.")
    return notes


def _layout_notes(system: System) -> list[str]:
    coefficients, layout, notes = system.coefficients, system.layout, []
    if not layout.live.all():
        notes.append(
            f"No path leads to a fixed pressure from {listing(coefficients.ids['nodes'][~layout.live])}: they get NaN."
        )
    if len(layout.idle):
        notes.append(f"No gas reaches {coefficients.named(layout.idle)}, so the outlet pressure set there is not held.")
    if len(layout.starved):
        starved = coefficients.named(layout.starved)
        notes.append(f"The flow set for {starved} is not held: one side has no use for it, or no gas.")
    if len(layout.links) and len(open_ := system.links.undetermined()):
        links = coefficients.named(open_, 4)
        notes.append(
            f"The flow through {links} is not determined, as nothing resists it round their loop; "
            "the split of least norm is shown."
        )
    return notes
