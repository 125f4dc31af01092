"""The shortest route through some nodes."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.sparse import csgraph, csr_array

from ..graph import components
from ..network import Fault, InputError
from ..network.errors import did_you_mean
from ..network.tables.cells import to_text
from .elements import Edges, pair_of


def stops_of(path: Iterable[str], ids: pd.Index) -> np.ndarray:
    """The positions of a user's node ids."""
    names = list(map(to_text, path)) if isinstance(path, Iterable) and not isinstance(path, str | bytes) else []
    stops = ids.get_indexer(pd.Index(names, dtype=object))
    if faults := [
        Fault(f"the path names {name!r}, which is no node{did_you_mean(name, ids)}; use ids from the table of nodes")
        for name in dict.fromkeys(np.array(names, object)[stops < 0])
    ]:
        raise InputError(faults)
    if len(set(names)) < 2:
        raise InputError(f"the path is {names or path!r}; give a list of two or more different node ids")
    return stops


def route(stops: np.ndarray, ids: pd.Index, edges: Edges, length_km: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes on the way, and the edges between them. An edge of unknown length counts as a usual one."""
    usual_km = np.median(length_km[length_km > 0]) if (length_km > 0).any() else 1.0
    # Of routes that are equally long, the one with the fewest edges wins.
    cost = np.where(np.isnan(length_km), usual_km, length_km) if (length_km > 0).any() else np.ones(len(edges))
    cost += 1e-9 * usual_km
    usable = np.flatnonzero(edges.active)[np.argsort(cost[edges.active], kind="stable")]
    pairs, first = np.unique(edges.pair[usable], return_index=True)
    usable = usable[first]
    ends = np.array([edges.tail[usable], edges.head[usable]], np.int32)
    graph = csr_array((cost[usable], tuple(ends)), shape=(len(ids), len(ids)))
    nodes, faults = [stops[0]], []
    for start, end in pairwise(stops):
        onward = csgraph.dijkstra(graph, directed=False, indices=end, return_predecessors=True)[1]
        if start != end and onward[start] < 0:
            faults.append(_no_route(start, end, ids, edges))
        while onward[start] >= 0:
            nodes.append(start := onward[start])
    if faults:
        raise InputError(faults)
    way = np.array(nodes)
    return way, usable[np.searchsorted(pairs, pair_of(way[:-1], way[1:]))]


def _no_route(start: int, end: int, ids: pd.Index, edges: Edges) -> Fault:
    island = components(len(ids), edges.tail, edges.head)
    cure = "choose nodes in one part of the network"
    if island[start] == island[end]:
        cure = f"every way has an edge that is closed, out of service or not built: open it, or {cure}"
    return Fault(f"no route leads from {ids[start]!r} to {ids[end]!r}; {cure}")
