"""Whether the supplies and demands of each part can balance."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..constants import TOLERANCE
from ..elements.boundary import boundary_flow, flow_range
from ..network import Network, Snapshot
from ..topology.reach import Connections


class Imbalance(NamedTuple):
    """In the part with `nodes`, the rows of `more` come to at least `least_kg_s`, and the others to `most_kg_s`."""

    nodes: np.ndarray
    more: str
    least_kg_s: float
    most_kg_s: float


def rounding_kg_s(tables: Snapshot) -> float:
    """By how much the flows of a part may miss their balance."""
    return TOLERANCE * abs(np.append(boundary_flow(tables.supplies), boundary_flow(tables.demands))).max(initial=1.0)


def free_slacks(tables: Snapshot) -> np.ndarray:
    """The nodes that give any amount. A slack with a supply gives only what its rows do."""
    return np.setdiff1d(np.flatnonzero(~np.isnan(tables.nodes.pressure_bar)), tables.supplies.node)


def imbalances(tables: Snapshot, joins: np.ndarray) -> Iterator[Imbalance]:
    """`joins` says which edges can carry gas, one table after another."""
    part = Connections.of_every_edge(tables).only(joins).parts()
    sums = {
        table.name: [np.bincount(part[table.node], end, len(part)) for end in flow_range(table)]
        for table in (tables.supplies, tables.demands)
    }
    for more, less in (("demands", "supplies"), ("supplies", "demands")):
        least, most = sums[more][0], sums[less][1]
        burners = tables.compressors.from_node[tables.compressors.has("drive_efficiency") & (more == "supplies")]
        for own in np.setdiff1d(np.flatnonzero(least > most), part[np.append(free_slacks(tables), burners)]):
            yield Imbalance(part == own, more, least[own], most[own])


def absorb_rounding(net: Network, tables: Snapshot, joins: np.ndarray) -> None:
    """Where a part misses its balance only by rounding, take that off one flow, as a model must balance exactly."""
    for nodes, more, least_kg_s, most_kg_s in imbalances(tables, joins):
        if least_kg_s - most_kg_s > rounding_kg_s(tables):
            continue
        table, shift = tables[more], most_kg_s - least_kg_s
        if not (table.active & nodes[table.node]).any():
            table, shift = tables["demands" if more == "supplies" else "supplies"], -shift
        row = np.argmax(np.where(table.active & nodes[table.node], abs(flow_range(table)[0]), -1))
        for column in {"flow_kg_s", "min_kg_s", "max_kg_s"} & table.given:
            table[column][row] += shift
            getattr(net, table.name)[column] = table[column]
