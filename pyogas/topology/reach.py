"""Where gas can get to."""

from typing import NamedTuple

import numpy as np

from ..elements.coefficients import Coefficients
from ..graph import components, first_of_each, reached
from ..network import Snapshot


class Connections(NamedTuple):
    """Arcs between `size` nodes. One that is `one_way` brings a pressure to its head, but never back to its tail."""

    size: int
    tail: np.ndarray
    head: np.ndarray
    one_way: np.ndarray

    @classmethod
    def of(cls, coefficients: Coefficients) -> Connections:
        """The arcs that join pressures, as the network is set."""
        one_way = coefficients.holds_pressure | coefficients.one_way
        return cls(coefficients.node_count, coefficients.tail, coefficients.head, one_way).only(coefficients.joins)

    @classmethod
    def of_every_edge(cls, tables: Snapshot) -> Connections:
        """All rows, one table after another, whether they are on or not."""
        tail, head = (np.concatenate([edges[end] for edges in tables.edges]) for end in ("from_node", "to_node"))
        return cls(len(tables.nodes), tail, head, np.zeros(len(tail), bool))

    def only(self, arcs: np.ndarray) -> Connections:
        return Connections(self.size, self.tail[arcs], self.head[arcs], self.one_way[arcs])

    def parts(self) -> np.ndarray:
        """A label for each node, the same for those that are joined in either direction."""
        return components(self.size, self.tail, self.head)

    def fed_from(self, sources: np.ndarray, held: np.ndarray | None = None) -> np.ndarray:
        """The nodes that a pressure reaches from these. It gets to a `held` node only through a one-way arc."""
        back = ~self.one_way
        near, far = np.append(self.tail, self.head[back]), np.append(self.head, self.tail[back])
        if held is not None:
            enters = ~held[far]
            enters[: len(back)] |= self.one_way
            near, far = near[enters], far[enters]
        return reached(self.size, near, far, sources)


def largest_supplies(coefficients: Coefficients) -> np.ndarray:
    """The node of the largest supply in each part that has one; the first, in a tie."""
    rows = coefficients.rows["supplies"]
    order = np.argsort(-coefficients.injection[rows], kind="stable")
    nodes = coefficients.boundary_node[rows][order[coefficients.boundary_active[rows][order]]]
    return first_of_each(Connections.of(coefficients).parts(), nodes)


def live_nodes(coefficients: Coefficients) -> np.ndarray:
    """The nodes that a pressure reaches."""
    return reach(coefficients)[0]


def reach(coefficients: Coefficients) -> tuple[np.ndarray, np.ndarray]:
    """The nodes that a pressure reaches, and the wells among them.

    A pressure comes from a slack, or from a well: a zone that has gas to spare, and can pass it on to where there
    is a pressure. Its pressure rises until it does. Only a network with one-way arcs has wells.
    """
    connections, slacks = Connections.of(coefficients), coefficients.slacks
    live = connections.fed_from(slacks)
    if live.all() or not coefficients.one_way.any():
        return live, slacks[:0]
    held = np.where(coefficients.holds_flow, coefficients.held, 0)
    given = np.append(coefficients.injection, [-held, held])
    nodes = np.append(coefficients.boundary_node, [coefficients.tail, coefficients.head])
    while True:  # One well may feed the zone that the next delivers to.
        zone = well_zones(coefficients, live)
        spare = np.bincount(zone[nodes] + 1, given, len(zone) + 1)[zone + 1] > coefficients.spare_kg_s
        wells = np.flatnonzero(spare & (zone >= 0))
        if np.array_equal(live, live := connections.fed_from(np.append(slacks, wells))):
            return live, wells


def well_zones(coefficients: Coefficients, live: np.ndarray) -> np.ndarray:
    """By node, a label from 0 up for each zone that would be a well if it had gas to spare, and −1 elsewhere."""
    labels = np.full(coefficients.node_count, -1)
    if coefficients.one_way.any():
        connections = Connections.of(coefficients)
        fed = connections.fed_from(coefficients.slacks)
        backwards = Connections(connections.size, coefficients.head, coefficients.tail, coefficients.one_way)
        before = backwards.only(coefficients.joins & ~coefficients.holds_pressure).fed_from(np.flatnonzero(live)) & ~fed
        labels[before] = np.unique(connections.only(~connections.one_way).parts()[before], return_inverse=True)[1]
    return labels


def sources_and_sinks(coefficients: Coefficients, arcs: np.ndarray) -> np.ndarray:
    """Where these held flows take their gas, and where they bring it, as two rows."""
    ends = np.stack([coefficients.tail[arcs], coefficients.head[arcs]])
    return np.where(coefficients.held[arcs] < 0, ends[::-1], ends)


def held_flows(coefficients: Coefficients, live: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The arcs that hold their flow, and those that are starved: a cut-off end has nothing to give it or take it."""
    arcs = np.flatnonzero(coefficients.holds_flow)
    source, sink = ends = sources_and_sinks(coefficients, arcs)
    if live[ends].all():
        return arcs, arcs[:0]
    supplies, demands = coefficients.boundary_nodes("supplies"), coefficients.boundary_nodes("demands")
    part, works = Connections.of(coefficients).parts(), np.ones(len(arcs), bool)
    for _ in arcs:  # One that stops may starve the next.
        works &= live[source] | np.isin(part[source], part[np.append(supplies, sink[works])])
        works &= live[sink] | np.isin(part[sink], part[np.append(demands, source[works])])
    return arcs[works], arcs[~works]
