"""Reasons why no plan can exist that need no solver, and that a user can act on."""

from collections.abc import Iterator

import numpy as np

from ..constants import TOLERANCE
from ..elements.boundary import ranged
from ..network.errors import listing
from .balance import imbalances, rounding_kg_s
from .model import Task

_MOST = 5


def obstacles(task: Task) -> list[str]:
    reasons = [*_fixed_pressures(task), *_fixed_flows(task), *_imbalances(task)]
    return (
        reasons if len(reasons) <= _MOST else [*reasons[:_MOST], f"There are {len(reasons) - _MOST} more such reasons."]
    )


def has_gas(task: Task) -> bool:
    nodes, supplies, demands = task.tables.nodes, task.tables.supplies, task.tables.demands
    gives = demands.active & (np.fmin(demands.flow_kg_s, demands.min_kg_s) < 0)
    return bool((nodes.pressure_bar > 0).any() or supplies.active.any() or gives.any())


def _fixed_pressures(task: Task) -> Iterator[str]:
    nodes = task.tables.nodes
    outside = (nodes.pressure_bar < nodes.p_min_bar - TOLERANCE) | (nodes.pressure_bar > nodes.p_max_bar + TOLERANCE)
    for node in np.flatnonzero(outside).tolist():
        pressure = task.tables.say_pressure(nodes.pressure_bar[node], node)
        yield f"Node {nodes.ids[node]!r} is fixed at {pressure}, outside its own limits."


def _fixed_flows(task: Task) -> Iterator[str]:
    for table in (task.tables.supplies, task.tables.demands):
        outside = (table.flow_kg_s < table.min_kg_s - TOLERANCE) | (table.flow_kg_s > table.max_kg_s + TOLERANCE)
        if (rows := outside & table.active & ~ranged(table)).any():
            yield f"The {table.name} {listing(table.ids[rows])} are fixed outside their own limit."


def left_as_given(task: Task) -> Iterator[str]:
    """Rows that look like decisions, but are none."""
    for table in (task.tables.supplies, task.tables.demands):
        if (rows := table.active & (np.isnan(table.min_kg_s) != np.isnan(table.max_kg_s))).any():
            names = listing(table.ids[rows])
            yield f"The {table.name} {names} keep their flow_kg_s. To decide one, give it both min_kg_s and max_kg_s."
    for edges in task.tables.edges if task.build_costs else ():
        if (rows := ~edges.in_service & ~np.isnan(edges.build_cost)).any():
            yield f"The {edges.name} {listing(edges.ids[rows])} cannot be built, since their in_service is false."


def _imbalances(task: Task) -> Iterator[str]:
    """With every switch on, each part must still balance."""
    for nodes, more, least, most in imbalances(task.tables, task.usable):
        if least - most > rounding_kg_s(task.tables):
            where = "The" if nodes.all() else f"In the part with node {task.tables.nodes.ids[nodes][0]!r}, the"
            first, second = ("demands take", "supplies give")[:: 1 if more == "demands" else -1]
            needed, given = (task.tables.display.say("flow", kg_s, digits=8) for kg_s in (least, most))
            yield (
                f"{where} {first} at least {needed}, but the {second} at most {given}. "
                "To let a flow adjust, give it min_kg_s and max_kg_s."
            )
