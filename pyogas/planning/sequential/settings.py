"""A point of the search, written into the network."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...blocks.holding import keep_holding
from ...constants import TOLERANCE
from ...elements.losses import BYPASS_WITHIN, has_losses
from ...elements.registry import BOUNDARIES, EDGES, STATIONS, arcs_with_losses, controllable, stations_of
from ...elements.writer import LOWEST_RATIO, Key
from ...graph import first_of_each
from ...network import Network, Table
from ...network.schema import SET_POINTS
from ...topology.forest import Forest
from ...topology.switches import Switches
from .problem import Point, Problem
from .states import Position


class Settings:
    """`network` has the point's decisions, but for its pressures. `position` and `sign` are those of the states.

    A station gets its ratio. Where that would leave its flow to the last digits, it holds its flow instead.
    """

    def __init__(self, problem: Problem, point: Point) -> None:
        self._problem, self._levels, self._given = problem, point.levels, problem.task.tables
        self.network: Network = problem.task.net.copy()
        states, edges = np.flatnonzero(point.states), problem.edge[point.states]
        self.position, self.sign = (each[states][edges.argsort()] for each in (problem.position, problem.sign))
        self._flow = point.levels[problem.flow_of]
        self._is_decided = controllable(self._given)
        self._is_idle = abs(self._flow) <= TOLERANCE * min(problem.task.usual_kg_s, 1) / 100
        self._is_live = problem.laws.live[problem.connections.tail]
        self._shut_idle(point)
        self._on = self.position != Position.SHUT
        self._holds_flow = self._chords()
        for table in self._given.edges:
            self._write_edges(table)
        problem.options.with_bypasses(self.network, point.options)
        decided = {name: (self._on & self._is_decided)[problem.laws.coefficients.rows[name]] for name in STATIONS}
        keep_holding(self.network, problem.task.net, decided)
        self._write_boundaries()

    def networks(self) -> Iterator[Network]:
        """With a pressure in each part. And then also in each zone that an idle edge has shut in, if there are any."""
        problem, edges = self._problem, slice(len(self._on))
        held = self._holds_flow | (problem.laws.coefficients.holds_flow[edges] & ~self._is_decided)
        joins, resting = (
            self._on & ~held,
            self._is_idle & problem.laws.coefficients.switching[edges] & ~self._is_decided,
        )
        yield self._with_pressures(joins)
        if (joins & resting).any():
            yield self._with_pressures(joins & ~resting)

    def _shut_idle(self, point: Point) -> None:
        """A regulator with losses that passes nothing is better shut, unless an option wants it open."""
        options = self._problem.options
        named = np.isin(np.arange(len(self._flow)), options.edge[point.options[options.option]])
        is_free = Switches.of(self._given).operable & ~named & arcs_with_losses(self._given)
        self.position[is_free & self._is_idle & (self.position == Position.OPEN)] = Position.SHUT

    def _chords(self) -> np.ndarray:
        """The working stations that close a loop without friction, or that pass nothing and are no bridge."""
        given, coefficients, connections = self._given, self._problem.laws.coefficients, self._problem.connections
        edges = slice(len(self._on))
        works, resists = self._is_decided & (self.position == Position.OPEN), coefficients.friction.resists[edges]
        resists[coefficients.rows["compressors"]] = given.compressors.resistance > 0
        joins = self._on & ~(coefficients.holds_flow[edges] & ~self._is_decided)
        idle, chords = works & self._is_idle, np.zeros(len(works), bool)
        slacks = np.flatnonzero(given.nodes.has("pressure_bar")).tolist()
        for before, last in ((joins & ~works & ~resists, works & ~idle & ~resists), (joins & ~idle, idle)):
            last = np.flatnonzero(last)[np.argsort(-abs(self._flow[last]), kind="stable")]
            links = np.append(np.flatnonzero(before & ~chords), last)
            ends = list(zip(connections.tail[links].tolist(), connections.head[links].tolist(), strict=True))
            chords[np.intersect1d(links[Forest(ends, slacks).chords], last)] = True
        return (chords | (idle & arcs_with_losses(given))) & self._is_live

    def _set(self, table: Table, column: str, rows: np.ndarray, values: Any) -> None:
        changed = np.where(rows, values, table[column])
        if not pd.Series(changed).equals(pd.Series(table[column])):
            getattr(self.network, table.name)[column] = changed

    def _write_edges(self, table: Table) -> None:
        problem, edges = self._problem, self._problem.laws.coefficients.rows[table.name]
        on, holds_flow = self._on[edges], self._holds_flow[edges]
        self._set(table, "build_cost", on, np.nan)
        self._set(
            table, EDGES[table.name].switch_column, problem.task.usable[edges] & (on | ~table.has("build_cost")), on
        )
        if table.name not in STATIONS:
            return
        decided, bypassed = on & self._is_decided[edges], self.position[edges] == Position.BYPASS
        with np.errstate(all="ignore"):
            before_bar, after_bar = problem.laws.machine_bar(table, problem.ends(table.name, self._levels))
            ratio = np.where(bypassed, 1.0, after_bar / before_bar)
        lifts = STATIONS[table.name].raises_pressure & (self.sign[edges] > 0)
        ratio = np.where(lifts, np.maximum(ratio, 1), ratio.clip(LOWEST_RATIO, 1))
        ratio = np.where(abs(ratio - 1) < 1e-12, 1.0, ratio)
        for column in SET_POINTS[table.name][1:]:
            flow_kg_s = np.where(holds_flow, self._flow[edges] * ~self._is_idle[edges] + 0.0, np.nan)
            self._set(table, column, decided, flow_kg_s if column == "flow_kg_s" else np.nan)
        self._set(table, "ratio", decided, np.where(holds_flow, np.nan, ratio))
        # It must not be taken for bypassed where it only just works.
        is_level = (abs(ratio - 1) <= 2 * BYPASS_WITHIN) | (
            abs(after_bar - before_bar - table.inlet_loss_bar - table.outlet_loss_bar) < 1e-3
        )
        is_asked = has_losses(table) | problem.options.asks("active")[edges]
        self._set(
            table, "direction", decided & ~bypassed & is_level & is_asked & (table.direction == "bypass"), "forward"
        )

    def _write_boundaries(self) -> None:
        problem, free = self._problem, self._levels[self._problem.free]
        flows, withheld = problem.wanted[0].copy(), np.zeros(len(problem.decided))
        flows[problem.decided] = free[: problem.decided.sum()]
        withheld[problem.short] = self._levels[problem.withheld]
        flows -= np.sign(flows) * withheld
        by_table = (np.split(each, [len(self._given.supplies)]) for each in (flows, problem.decided | (withheld > 0)))
        for name, own, rows in zip(BOUNDARIES, *by_table, strict=True):
            self._set(self._given[name], "flow_kg_s", rows, own)

    def _with_pressures(self, joins: np.ndarray) -> Network:
        """In each part that has no slack, at the node that puts the most gas in."""
        problem, nodes, supplies, net = self._problem, self._given.nodes, self._given.supplies, self.network.copy()
        part = problem.connections.only(joins).parts()
        given_kg_s = np.bincount(
            supplies.node, np.nan_to_num(self.network.supplies.get("flow_kg_s", [])) * supplies.active, len(nodes)
        )
        order = np.argsort(-given_kg_s, kind="stable")
        order = order[
            (problem.pressure_of[order] > 0)
            & problem.laws.live[order]
            & ~np.isin(part[order], part[nodes.has("pressure_bar")])
        ]
        fixed = np.isin(np.arange(len(nodes)), first_of_each(part, order))
        if fixed.any():
            net.nodes["pressure_bar"] = np.where(fixed, self._levels[problem.pressure_of], nodes.pressure_bar)
        return net

    def forward(self) -> dict[Key, bool]:
        """For each station that has two ways to run: whether it works forwards."""
        ways: dict[Key, bool] = {}
        for table in stations_of(self._given):
            edges = self._problem.laws.coefficients.rows[table.name]
            works = (self.position[edges] == Position.OPEN) & (self.sign[edges] > 0)
            rows = self._on[edges] & table.controllable & ((table.direction != "forward") | ~works)
            ways |= {(table.name, id_): way for id_, way in zip(table.ids[rows], works[rows].tolist(), strict=True)}
        return ways
