"""A certificate takes compressor fuel as demands. This confirms, in floating point, that they are what is burnt."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..elements.coefficients import Coefficients
from ..elements.registry import coefficients_of, fuel_of
from ..elements.state import State
from ..graph import net_outflow
from ..network import Snapshot
from ..topology.layout import Layout
from ..topology.links import Links
from . import checker
from .certificate import Certificate

_CLOSE = 1e-5  # of the largest flow


def as_stated(tables: Snapshot, problem: Mapping[str, Any]) -> Coefficients:
    """The network with the stated fuel, and with the suction nodes that a study adds if it varies ratios.

    What cannot be read here, the checker refuses.
    """
    coefficients = coefficients_of(tables)
    try:
        if len(problem["nodes"]) > coefficients.node_count:
            coefficients = coefficients_of(tables, split=True)
        stated = {row["id"]: -float(row["injection"]) for row in problem["boundaries"] if row["table"] == "fuel"}
    except KeyError, TypeError, ValueError, OverflowError:
        return coefficients
    return coefficients.burning(np.array([stated.get(id_, 0.0) for id_ in coefficients.ids["fuel"]]))


def confirm_fuel(tables: Snapshot, certificate: Certificate) -> None:
    """For a certificate that the checker has accepted, and whose problem is that of the tables."""
    stated = dict(certificate.problem or {})
    coefficients, problem = as_stated(tables, stated), checker.Problem(stated)
    burnt = -coefficients.injection[coefficients.rows["fuel"]]
    if min(certificate.upper.values()) < 0:
        checker.require(not burnt.any(), "The pressure runs out only for the flows of fuel that it assumes.")
        return
    nodes = coefficients.ids["nodes"]
    coefficients = replace(coefficients, fixed_bar=np.array([problem.slacks.get(n, np.nan) for n in nodes], float))
    states = [_state(tables, coefficients, problem, certificate, side) for side in (checker.LOWER, checker.UPPER)]
    for state in states:
        wrong = abs(fuel_of(state) - burnt) > _CLOSE * np.fmax.reduce(abs(state.flow), initial=1)
        names = checker.listing(coefficients.ids["fuel"][wrong].tolist())
        checker.require(not wrong.any(), f"The fuel that it takes for {names} is not what is burnt at its pressures.")


def _state(tables: Snapshot, coefficients: Coefficients, problem: Any, certificate: Certificate, side: int) -> State:
    """The pressures of one side of the claim, and the flows that they drive."""
    p = checker.pressures(problem, certificate.lower if side == checker.LOWER else certificate.upper, side)
    nodes, layout = coefficients.ids["nodes"], Layout(coefficients)
    arcs = {"{1!r} in {0}".format(*coefficients.arc(arc)): arc for arc in layout.arcs.tolist()}
    flow = np.zeros(len(coefficients.tail))
    flow[layout.flow_controlled] = coefficients.held[layout.flow_controlled]
    for arc in problem.live_arcs("resistive") + problem.switching:
        along = arc.tail == nodes[coefficients.tail[arcs[arc.name]]]
        flow[arcs[arc.name]] += float(checker.flows(arc, problem, p)[0]) * (1 if along else -1)
    outflow = net_outflow(len(nodes), coefficients.tail, coefficients.head, flow)
    links = Links(coefficients, layout)
    flow[layout.links] = links.flows((coefficients.node_injection() - outflow)[links.nodes])
    pressure_bar = np.array([p.get(node, np.nan) for node in nodes], float)
    return State(tables, coefficients, pressure_bar, flow, coefficients.on, 1e-6)
