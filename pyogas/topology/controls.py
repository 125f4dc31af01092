"""The stations that hold an outlet pressure in a way that leaves no one solution."""

from collections.abc import Iterator

import numpy as np

from ..elements.coefficients import Coefficients
from ..network import Fault
from .merging import Merging
from .reach import Connections, sources_and_sinks

_CURE = "give it a ratio or a flow instead, or make it automatic, which in a block also needs automatic=True"


def control_faults(
    coefficients: Coefficients, merging: Merging, live: np.ndarray, wells: np.ndarray
) -> Iterator[Fault]:
    arcs = np.flatnonzero(coefficients.holds_pressure)
    has_gas, connections = live[coefficients.tail[arcs]], Connections.of(coefficients)
    problems = [
        *_working(coefficients, merging, connections, arcs[has_gas], wells),
        *_idle(coefficients, connections, arcs[~has_gas & live[coefficients.head[arcs]]]),
    ]
    return (Fault(problem, *coefficients.arc(arc), "outlet_pressure_bar") for arc, problem in problems)


def _working(
    coefficients: Coefficients, merging: Merging, connections: Connections, arcs: np.ndarray, wells: np.ndarray
) -> Iterator[tuple[int, str]]:
    group, slacks = merging.group, coefficients.slacks
    inlet, outlet = group[coefficients.tail[arcs]], group[coefficients.head[arcs]]
    feeder = np.full(group.max() + 1, -1)
    feeder[outlet] = inlet
    # A held outlet passes a change in demand on to its inlet, and to nothing else.
    between_groups = Connections(len(feeder), group[connections.tail], group[connections.head], connections.one_way)
    into_held = coefficients.one_way[coefficients.joins] & (feeder[between_groups.head] >= 0)
    starts = np.append(group[slacks], group[wells][feeder[group[wells]] < 0])
    fed = between_groups.only(~into_held).fed_from(starts, held=feeder >= 0)
    for arc, start, end in zip(arcs, inlet, outlet, strict=True):
        if start == end:
            bypass = coefficients.named(merging.path(coefficients.tail[arc], coefficients.head[arc]))
            yield arc, f"holds its outlet pressure, but {bypass} bypasses it without loss; close that, or {_CURE}"
        elif len(fixed := slacks[group[slacks] == end]):
            slack = coefficients.ids["nodes"][fixed[0]]
            yield arc, f"holds a pressure that node {slack!r} fixes already; free that node, or {_CURE}"
        elif feeder[end] != start:
            others = coefficients.named(arcs[(outlet == end) & (inlet != start)])
            yield arc, f"holds the same outlet as {others}, from another inlet, so their shares are open; {_CURE}"
        elif not fed[start]:
            yield arc, f"gets its gas only through a held outlet, its own or another's; turn it round, or {_CURE}"


def uncounted_feeds(coefficients: Coefficients, live: np.ndarray, flow_controlled: np.ndarray) -> np.ndarray:
    """The stations that no pressure reaches, but that could pass gas which is put in before them to a live node."""
    arcs = np.flatnonzero(coefficients.holds_pressure)
    _, sinks = sources_and_sinks(coefficients, flow_controlled[coefficients.held[flow_controlled] != 0])
    sources = np.append(coefficients.boundary_node[coefficients.injection > 0], sinks)
    has_gas = Connections.of(coefficients).fed_from(sources[~live[sources]]) & ~live
    return arcs[has_gas[coefficients.tail[arcs]] & live[coefficients.head[arcs]]]


def _idle(coefficients: Coefficients, connections: Connections, arcs: np.ndarray) -> Iterator[tuple[int, str]]:
    """The stations that no pressure reaches, although a supply before them could feed the live nodes after them."""
    if len(arcs):
        part = connections.only(~connections.one_way).parts()
        for arc in arcs[np.isin(part[coefficients.tail[arcs]], part[coefficients.boundary_nodes("supplies")])]:
            yield arc, f"holds its outlet pressure, but nothing fixes the pressure before it; fix one there, or {_CURE}"
