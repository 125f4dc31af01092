"""A district with no plan, whatever gas crosses its border, proves that the whole network has none.

SCIP can settle a few hundred nodes round a bottleneck where it could never settle thousands.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..constants import TOLERANCE
from ..elements.boundary import flow_range
from ..graph import spanning_tree
from ..network import Network, snapshot
from ..network.configurations import checked_configurations
from ..network.schema import BOUNDARY_TABLES
from ..topology.reach import Connections
from .model import Task

_SIZES = (10, 40, 160, 640)  # in nodes. The dead ends that hang from those come on top.


def districts(task: Task, node: int) -> Iterator[Task]:
    """Ever larger ones round a node, up to a third of the network. Each has a flow that cannot be 0."""
    connections = Connections.of_every_edge(task.tables).only(task.usable)
    order = spanning_tree(connections.size, connections.tail, connections.head, node)[0]
    last = 0
    for size in _SIZES:
        inside = np.isin(np.arange(connections.size), order[:size])
        part = connections.only(~inside[connections.tail] & ~inside[connections.head]).parts()
        inside[order] |= np.bincount(part)[part[order]] <= 4 * size
        if 2 * last <= inside.sum() <= connections.size / 3:
            last, net = int(inside.sum()), _cut_out(task, inside)
            tables = snapshot(net)
            if any((abs(np.clip(0, *flow_range(tables[name]))) > TOLERANCE).any() for name in BOUNDARY_TABLES):
                built = {key: 0.0 for key in task.build_costs if key[1] in tables[key[0]].ids}
                yield Task(net, tables, build_costs=built, broken=task.broken)


def _cut_out(task: Task, inside: np.ndarray) -> Network:
    """Every plan of the whole is one of this."""
    net, tables, border = task.net.copy(), task.tables, np.zeros(len(inside), bool)
    rows = checked_configurations(net.configurations, tables)
    is_lost = np.zeros(len(rows), bool)
    net.nodes = net.nodes[inside]
    for table in tables.edges:
        kept = inside[table.from_node] & inside[table.to_node]
        border[table.from_node[~kept]] = border[table.to_node[~kept]] = True
        setattr(net, table.name, getattr(net, table.name)[kept])
        is_lost |= (rows["table"] == table.name) & rows["element"].isin(table.ids[~kept])
        if table.name == "regulators" and table.has("outlet_pressure_bar").any():  # A guard may lie outside.
            net.regulators = net.regulators.assign(
                outlet_pressure_bar=np.where(table.controllable, np.nan, table.outlet_pressure_bar)[kept],
                automatic=table.is_automatic[kept],
            )
    for name in BOUNDARY_TABLES:
        setattr(net, name, getattr(net, name)[inside[tables[name].node]])
    nodes = tables.nodes.ids[border & inside]
    taken = max(map(len, tables.supplies.ids), default=0)
    crossing = {"node": nodes, "flow_kg_s": 0.0, "min_kg_s": -np.inf, "max_kg_s": np.inf}
    ours = pd.DataFrame(crossing, pd.Index(["_" * taken + f"border {id_}" for id_ in nodes], name="id"))
    net.supplies = pd.concat([table for table in (net.supplies, ours) if len(table)] or [ours])
    rows.loc[is_lost, ["table", "element", "state", "direction"]] = ""
    net.configurations = rows.drop_duplicates()
    return net
