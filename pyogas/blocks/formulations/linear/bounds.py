"""Bounds for every variable, as no line can enclose a curve without them."""

from math import inf, isfinite
from typing import Any
from warnings import warn

import numpy as np

from ....elements.compressor import INNER_PIPES
from ....elements.registry import BOUNDARIES
from ....graph import loop_blocks
from ....network.errors import listing
from ....network.schema import CAPACITIES
from ...logic import span
from ...spec import BlockSpec
from ...variables import boundary_flows, flow_of, narrow, ratio_of
from ...writer import Arc
from ..tightening import most_drops, most_flows

_WIDEST_RATIO = 100


def bound_data(block: Any) -> None:
    """A fixed pressure with no ceiling cannot rise, and a set point can at most double."""
    for pressure_sq in (each for each in block.pressure_sq.values() if each.fixed and each.ub is None):
        narrow(pressure_sq, pressure_sq.value if not pressure_sq.lb else -inf, pressure_sq.value)
    for set_point in block.set_point.values():
        narrow(set_point, min(0, 2 * set_point.value), max(0, 2 * set_point.value))


def narrow_flow(spec: BlockSpec, arc: Arc) -> float:
    """Bound an arc's flow by what the pressures at its ends can drive. Returns the most either way."""
    forward, backward = most_flows(arc, most_drops(arc, spec.coefficients.potential))
    narrow(arc.flow, -backward, forward)
    return max(forward, backward)


def cap_flows(block: Any, spec: BlockSpec) -> None:
    """Bound each edge that is no resistive pipe by twice what all pipes, supplies and demands could bring it."""
    pipes, others, whole_kg_s = list[Any](), list[Any](), []
    for edge in spec.edges():
        (pipes if edge.table == "pipes" and edge.friction.resists else others).append(edge)
    for pipe in (pipe for pipe in pipes if pipe.live):
        ends = block.pressure_sq[pipe.tail], block.pressure_sq[pipe.head]
        arc = Arc(pipe.key, flow_of(block, pipe.key), 0, pipe.friction, *ends, pipe.tilt, 1)
        whole_kg_s.append(narrow_flow(spec, arc))
    direct = _direct(block, spec, others)
    flows = [flow for name in BOUNDARIES for flow in boundary_flows(block, name).values()]
    for flow in (*flows, *(flow_of(block, edge.key) for edge in direct)):
        whole_kg_s.append(max(abs(end) for end in (flow.value or 0, *span(flow)) if isfinite(end)))
    whole_kg_s += [_most_round_kg_s(block, edge) for edge in (*_in_loops(spec, others), *direct) if _is_piped(edge)]
    held_kg_s = abs(np.nan_to_num(spec.coefficients.held * spec.coefficients.holds_flow)).sum()
    most_kg_s = float(2 * sum(filter(isfinite, whole_kg_s)) + held_kg_s)
    endless = [edge for edge in direct if not (_is_piped(edge) or span(flow_of(block, edge.key))[1] < inf)]
    left = {edge.key for edge in endless if not _needs_bounds(edge)}
    if guessed := [edge.id for edge in endless if edge.key not in left]:
        problem = f"no pipe or limit bounds the flow of {listing(guessed)}, so it is held to {most_kg_s:.4g} kg/s"
        warn(f"{problem}; give it a flow_max_kg_s, or the demands there a max_kg_s", stacklevel=2)
    for edge in (edge for edge in others if edge.key not in left):
        narrow(flow_of(block, edge.key), -most_kg_s, most_kg_s)
    for table in (spec.tables[name] for name in BOUNDARIES):
        for id_ in table.ids[table.active & spec.may_empty[table.node]]:  # A binary must be able to stop it.
            narrow(boundary_flows(block, table.name)[id_], -most_kg_s, most_kg_s)


def _is_piped(edge: Any) -> bool:
    return edge.table == "compressors" and edge.resistance > 0


def _needs_bounds(edge: Any) -> bool:
    """Whether a binary or a curve depends on its flow."""
    turns = edge.element.is_station and edge.direction != "forward"
    return bool(edge.switched or edge.switches or turns or any(getattr(edge, each, 0) > 0 for each in CAPACITIES))


def _direct(block: Any, spec: BlockSpec, edges: list[Any]) -> list[Any]:
    """The edges by which gas may pass from an unlimited source to an unlimited demand, through no pipe."""
    part, has = spec.connections.only(np.array([edge.arc for edge in edges], int)).parts(), {}
    for name in BOUNDARIES:
        table = spec.tables[name]
        is_open = np.array([flow.ub is None for flow in boundary_flows(block, name).values()], bool)
        has[name] = table.node[table.active & is_open]
    sources = np.append(has["supplies"], np.flatnonzero(spec.is_slack))
    joined = {part[a] for a in sources.tolist() if ((part[has["demands"]] == part[a]) & (has["demands"] != a)).any()}
    return [edge for edge in edges if part[edge.from_node] in joined]


def _in_loops(spec: BlockSpec, edges: list[Any]) -> list[Any]:
    """The edges that are in a loop of these alone, or on a path of them between two slacks."""
    merged = np.where(spec.is_slack, np.argmax(spec.is_slack), np.arange(len(spec.nodes)))
    tail, head = merged[np.array([(edge.from_node, edge.to_node) for edge in edges], int).reshape(-1, 2).T]
    label = loop_blocks(len(merged), tail, head)[0]
    return [edge for edge, own in zip(edges, (np.bincount(label)[label] > 1) | (tail == head), strict=True) if own]


def _most_round_kg_s(block: Any, compressor: Any) -> float:
    """What its own piping lets it drive round a loop."""
    ratio = block.ratio[compressor.id]
    top_sq = max(span(block.pressure_sq[node])[1] for node in (compressor.tail, compressor.head))
    lift = max(end for end in (ratio.value, 1 / ratio.value, span(ratio)[1]) if isfinite(end))
    most_kg_s = (lift**2 * top_sq / compressor.resistance) ** 0.5
    return min(most_kg_s, max(map(abs, span(flow_of(block, compressor.key)))))


def bound_inner_pressures(spec: BlockSpec, arcs: list[Arc]) -> None:
    for arc in (arc for arc in arcs if arc.key[0] in INNER_PIPES):
        inner, outer, sign = (arc.head, arc.tail, 1) if arc.key[0] == INNER_PIPES[0] else (arc.tail, arc.head, -1)
        drops = np.sort(sign * arc.friction.drop(np.array(span(arc.flow))))[::-1]
        if isfinite(np.ptp(span(outer))):
            narrow(inner, *spec.coefficients.potential.lowered_sq(np.array(span(outer)), drops).tolist())


def bound_ratios(block: Any) -> None:
    """A ratio without a limit gets that of its pressures, if that says anything."""
    for key, (before, after) in block._machines.items():
        if 0 < span(after)[1] < _WIDEST_RATIO**2 * span(before)[0]:
            ratio = ratio_of(block, key)
            narrow(ratio, min(0, ratio.value), max((span(after)[1] / span(before)[0]) ** 0.5, ratio.value))
