"""What the limits say of flows, and what the balances add once each supply and demand is held to its range."""

from collections import defaultdict
from math import inf
from typing import Any

import numpy as np

from ...elements.boundary import flow_range
from ...elements.registry import BOUNDARIES
from ...elements.writer import Key
from ...graph import loop_blocks
from ...physics.potential import Potential
from ..spec import BlockSpec
from ..variables import boundary_flows, bounds_of, flow_of, narrow
from ..writer import Arc

# Sums of flows are rounded, and a bound must never cut off a solution.
_MARGIN = 1e-9
_SOME_FLOW = 1e-5


def injection_ranges(block: Any, spec: BlockSpec) -> np.ndarray:
    """The least and the most that each node can put in, as two columns. Bounds the variables to match."""
    ranges = np.zeros((len(spec.nodes), 2))
    ranges[spec.is_slack | spec.stores] = -np.inf, np.inf
    for name, boundary in BOUNDARIES.items():
        table = spec.tables[name]
        ends = np.column_stack(flow_range(table))
        for row in np.flatnonzero(table.active):
            narrow(boundary_flows(block, name)[table.ids[row]], *ends[row].tolist())
        np.add.at(ranges, table.node, np.sort(boundary.sign * ends))
    compressors = spec.tables.compressors
    ranges[compressors.from_node[compressors.has("drive_efficiency")], 0] = -np.inf  # for fuel
    return ranges


def bound_flows(block: Any, spec: BlockSpec, ranges: np.ndarray) -> None:
    """Where nothing can drive gas round a loop, no pipe carries more than enters its loop block.

    Between just two nodes, the direction follows as well.
    """
    edges = list(spec.edges())
    present = spec.connections.only(spec.present)
    label, entries = loop_blocks(
        len(ranges), present.tail, present.head, root=int(np.argmax(ranges[:, 1] - ranges[:, 0]))
    )
    members = defaultdict(list)
    for edge, own in zip(edges, label.tolist(), strict=True):
        members[own].append(edge)
    beyond = ranges.copy()  # With all that hangs from each node.
    for own in sorted(members, reverse=True):
        inside, entry = members[own], entries[own]
        nodes = list({node for edge in inside for node in (edge.from_node, edge.to_node)} - {entry})
        low, high = total = beyond[nodes].sum(axis=0)
        beyond[entry] += total
        if len(inside) == 1:
            _narrow(block, inside[0], entry, low, high)
        elif not any(_drives(spec, edge) for edge in inside):
            most = min(
                beyond[nodes, 1].clip(0).sum() + max(-low, 0), -beyond[nodes, 0].clip(None, 0).sum() + max(high, 0)
            )
            ends = (min(low, 0), max(high, 0)) if len(nodes) == 1 else (-most, most)
            for pipe in (
                edge for edge in inside if not (edge.lossless or (edge.switches and not edge.friction.resists))
            ):
                _narrow(block, pipe, entry, *ends)


def _drives(spec: BlockSpec, edge: Any) -> bool:
    """Whether it can push gas round a loop. Without limits, a regulator may raise the pressure too."""
    return bool(edge.tilt) or (edge.element.raises_pressure if spec.limits else edge.element.is_station)


def _narrow(block: Any, edge: Any, entry: int, low: float, high: float) -> None:
    """The range is that of the flow towards the entry."""
    low, high = (low, high) if edge.to_node == entry else (-high, -low)
    narrow(flow_of(block, edge.key), float(low - _MARGIN), float(high + _MARGIN))


def cut_directions(block: Any, spec: BlockSpec, ranges: np.ndarray, forward: dict[Key, tuple[Key, Any]]) -> None:
    """A node that must take gas has a pipe flowing to it, and one that must give gas has one flowing away.

    `forward` gives each pipe's bundle, and what is 1 while the pipe's flow is positive.
    """
    inward: dict[int, dict[Key, Any]] = defaultdict(dict)
    for edge in spec.edges():
        bundle, chosen = forward.get(edge.key, (edge.key, None))
        inward[edge.to_node][bundle] = chosen
        inward[edge.from_node][bundle] = None if chosen is None else 1 - chosen
    for node, ways in inward.items():
        low, high = ranges[node]
        if (high < -_SOME_FLOW or low > _SOME_FLOW) and not any(chosen is None for chosen in ways.values()):
            count = sum(chosen if high < 0 else 1 - chosen for chosen in ways.values())
            if not isinstance(count, int):
                block.cut[spec.nodes[node], "direction"] = count >= 1


def most_drops(arc: Arc, potential: Potential) -> list[float]:
    """Forwards and backwards, from the bounds on the pressures at its ends."""
    tail, head = (
        potential.side(np.array([end.lb, inf if end.ub is None else end.ub]), tilt)[0].tolist()
        for end, tilt in ((arc.tail, arc.tilt), (arc.head, -arc.tilt))
    )
    return [max(tail[1] - head[0], 0), max(head[1] - tail[0], 0)]


def most_flows(arc: Arc, drops: list[float]) -> list[float]:
    """Forwards and backwards, from the most drop each way and the flow's own bounds."""
    low, high = bounds_of(arc.flow)
    own = max(high, 0), max(-low, 0)
    return [min(float(arc.friction.flow(drop)), limit) for drop, limit in zip(drops, own, strict=True)]
