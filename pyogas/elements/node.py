"""Nodes, and the limits on their pressure."""

from collections.abc import Iterator
from math import isfinite
from typing import ClassVar

import numpy as np

from ..network import Snapshot, Table
from .boundary import flow_range
from .element import Element
from .limits import CEILING, FLOOR, Check, Limit, Quantity
from .state import Operation
from .writer import Writer

_SOME_KG_S = 1e-6
P_MIN = Limit("p_min_bar", FLOOR, Quantity.PRESSURE)
P_MAX = Limit("p_max_bar", CEILING, Quantity.PRESSURE)
NO_PRESSURE = Limit(
    "no_pressure",
    FLOOR,
    Quantity.PRESSURE,
    "The node runs out of pressure, and `value` is the negative p² that the equations ask of it. "
    "For a compressor: none is left at its suction.",
    "runs out of pressure",
)
GAS_RANGE = Limit(
    "gas_range_bar",
    CEILING,
    Quantity.PRESSURE,
    "The pressure is above the range in which the equation of state was fitted.",
)
TRAPPED_GAS = Limit(
    "trapped_gas",
    CEILING,
    Quantity.PRESSURE,
    "More gas is put into the node's zone than can leave it, so its pressure passes any real one.",
    "gets more gas than can leave",
)
BELOW_AIR = Limit(
    "below_air",
    FLOOR,
    Quantity.PRESSURE,
    "A node with a demand and no `p_min_bar` is below the air's pressure, although a slack is above it.",
    "has a demand, but at {value} it is below the air's pressure",
)
SLACK_MIN, SLACK_MAX = (
    Limit(
        f"slack_{end}_kg_s",
        side,
        Quantity.FLOW,
        f"A slack's supplies that have a range would have to give {more} than their `{end}_kg_s` together.",
        f"has to give {{value}}, {more} than the range of its supplies",
    )
    for end, side, more in (("min", FLOOR, "less"), ("max", CEILING, "more"))
)


def air_floor_bar(tables: Snapshot, fixed_bar: np.ndarray) -> np.ndarray:
    """By node, the pressure that a demand there needs if the node sets none, and NaN elsewhere."""
    above_air = (fixed_bar[..., : len(tables.nodes)] > tables.air_bar).any(axis=-1, keepdims=True)
    return np.where(
        above_air & np.isnan(tables.nodes.p_min_bar) & (BELOW_AIR.name not in tables.disabled_limits),
        tables.air_bar,
        np.nan,
    )


def _has_flow_limit(supplies: Table) -> np.ndarray:
    """The supplies with a least or a most flow. Either limits a slack, although a plan chooses only between both."""
    return supplies.has("min_kg_s", "max_kg_s")


def slack_ranges(tables: Snapshot, fixed_bar: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The slacks that have a supply with a range, and the least and the most that those supplies can give."""
    supplies = tables.supplies
    ranged = _has_flow_limit(supplies) & supplies.active & ("slack_range" not in tables.disabled_limits)
    nodes = np.unique(supplies.node[ranged & ~np.isnan(fixed_bar[supplies.node])])
    low, high = (
        np.bincount(supplies.node, np.where(ranged, np.where(np.isnan(end), far, end), 0), len(fixed_bar))[nodes]
        for end, far in ((supplies.min_kg_s, -np.inf), (supplies.max_kg_s, np.inf))
    )
    return nodes, low, high


class NodeOperation(Operation):
    def checks(self) -> Iterator[Check]:
        pressure_bar, potential = self.state.pressure_bar[..., : len(self.table)], self.state.coefficients.potential
        yield from self.check(P_MIN, pressure_bar)
        yield from self.check(P_MAX, pressure_bar)
        if not potential.ideal:
            yield Check(self.table, GAS_RANGE, pressure_bar, potential.top_bar, pressure_bar > potential.top_bar)
        yield from self._below_air(pressure_bar)
        if self.state.tables.supplies.given & {"min_kg_s", "max_kg_s"}:
            yield from self._slack_ranges()

    def _below_air(self, pressure_bar: np.ndarray) -> Iterator[Check]:
        state, coefficients = self.state, self.state.coefficients
        if not (state.lowest_bar[: len(self.table)] < state.tables.air_bar).any():
            return
        fixed_bar = coefficients.fixed_bar
        if coefficients.storages:  # Linepack may have taken the place of the slacks.
            fixed_bar = np.full(len(fixed_bar), np.nanmax(fixed_bar))
        floor_bar, rows = air_floor_bar(state.tables, fixed_bar), coefficients.rows["demands"]
        takes = np.zeros(pressure_bar.shape, bool)
        taking = coefficients.injection[..., rows] < -state.tolerance
        np.logical_or.at(
            takes.T, coefficients.boundary_node[rows], np.broadcast_to(taking, (*takes.shape[:-1], len(taking.T))).T
        )
        low = pressure_bar < BELOW_AIR.widened(floor_bar, state.tolerance)
        yield Check(self.table, BELOW_AIR, pressure_bar, floor_bar, takes & low)

    def _slack_ranges(self) -> Iterator[Check]:
        state, coefficients, supplies = self.state, self.state.coefficients, self.state.tables.supplies
        nodes, *ends = slack_ranges(state.tables, np.atleast_2d(coefficients.fixed_bar)[0])
        if not len(nodes):
            return
        # What leaves a slack, less its supplies without a range, is what those with one have to give.
        at = coefficients.boundary_node[:, None] == nodes
        at[coefficients.rows["supplies"]] &= ~_has_flow_limit(supplies)[:, None]
        arcs = np.flatnonzero(np.isin(coefficients.tail, nodes) | np.isin(coefficients.head, nodes))
        leaving = 1.0 * (coefficients.tail[arcs, None] == nodes) - (coefficients.head[arcs, None] == nodes)
        given = np.nan_to_num(state.flow[..., arcs]) @ leaving - coefficients.injection @ at
        slacks = Table(self.table.name, self.table.ids[nodes], {})
        for limit, level in zip((SLACK_MIN, SLACK_MAX), ends, strict=True):
            yield Check(slacks, limit, given, level, limit.side * (given - limit.widened(level, state.tolerance)) > 0)


class Node(Element):
    table = "nodes"
    limits = (P_MIN, P_MAX, NO_PRESSURE, TRAPPED_GAS, GAS_RANGE, BELOW_AIR, SLACK_MIN, SLACK_MAX)
    results: ClassVar = {
        "pressure_bar": "Absolute. NaN where the node is cut off, or there is no solution.",
        "pressure_low_bar": "Proved lower bound.",
        "pressure_high_bar": "Proved upper bound.",
        "injection_kg_s": "Net gas put into the network here. At a slack, what the balance needs.",
        "pressure_barg": "Against the air at the node's height.",
    }
    operation = NodeOperation

    def bound(self, writer: Writer) -> None:
        """Each node's own limits, the gas's range, and the ratings of the edges that are there in any case."""
        block, nodes = writer.block, writer.tables.nodes
        low, high = np.fmax(nodes.p_min_bar, 0), np.fmin(nodes.p_max_bar, writer.potential.top_bar)
        low, high = np.fmax(low, writer.implied_bar[0]), np.fmin(high, writer.implied_bar[1])
        for edge in writer.edges():
            if not edge.candidate:
                np.fmin.at(high, [edge.from_node, edge.to_node], np.array(edge.element.rating_bar(edge)))
        floor_bar, unsure = _air_floors(writer, high)
        low = np.fmax(low, np.where(np.isin(np.arange(len(low)), list(unsure)), np.nan, floor_bar))
        for node, id_, has_gas in writer.nodes():
            pressure_sq, ends = block.pressure_sq[id_], (low[node].item() ** 2, high[node].item() ** 2)
            rest = pressure_sq.value if pressure_sq.fixed else min(ends)
            writer.confine(block.limit, (self.table, id_), pressure_sq, *ends, has_gas, rest)
            if node in unsure:
                served = writer.binary((self.table, id_))
                writer.require(
                    block.limit, (self.table, id_, BELOW_AIR.name), pressure_sq - floor_bar[node].item() ** 2, served
                )
                for demand in unsure[node]:
                    writer.require(
                        block.limit,
                        ("demands", demand, BELOW_AIR.name),
                        writer.tolerance - block.demand[demand],
                        1 - served,
                    )

    def write_limits(self, writer: Writer) -> None:
        """A slack's `injection` is counted to its supplies that have a range."""
        block, nodes, supplies = writer.block, writer.tables.nodes, writer.tables.supplies
        ranged = _has_flow_limit(supplies) & supplies.active
        for node, low, high in zip(
            *(part.tolist() for part in slack_ranges(writer.tables, nodes.pressure_bar)), strict=True
        ):
            given = block.injection[nodes.ids[node]] + sum(
                block.supply[id_] for id_ in supplies.ids[ranged & (supplies.node == node)]
            )
            if isfinite(low) or isfinite(high):
                block.limit["slacks", nodes.ids[node]] = (
                    low if isfinite(low) else None,
                    given,
                    high if isfinite(high) else None,
                )


def _air_floors(writer: Writer, high_bar: np.ndarray) -> tuple[np.ndarray, dict[int, list[str]]]:
    """By node, the air's pressure where a demand may need it. A relaxation also gets the demands that may not."""
    tables, demands = writer.tables, writer.tables.demands
    fixed_bar = tables.nodes.pressure_bar
    if np.isnan(fixed_bar).all() and not writer.relaxation:  # Whichever pressure a plan fixes.
        fixed_bar = np.nan_to_num(high_bar, nan=np.inf)
    least, most = flow_range(demands)
    may, must = (np.isin(np.arange(len(fixed_bar)), demands.node[flow > _SOME_KG_S]) for flow in (most, least))
    floor_bar = np.where(may, air_floor_bar(tables, fixed_bar) - writer.tolerance, np.nan)
    nodes = np.flatnonzero((floor_bar > 0) & ~must).tolist() if writer.relaxation else []
    return floor_bar, {node: demands.ids[(demands.node == node) & (most > _SOME_KG_S)].tolist() for node in nodes}
