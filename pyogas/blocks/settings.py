"""A block's decisions, written back into its network."""

from math import prod
from typing import Any

import numpy as np
import pandas as pd
from pyomo.core import value

from ..elements.losses import has_losses, works
from ..elements.registry import BOUNDARIES
from ..graph import first_of_each
from ..network import Network
from ..network.schema import CAPACITIES, SCHEMA
from ..topology.forest import Loop, loops
from ..topology.merging import AGREEMENT
from ..topology.reach import Connections
from .spec import BlockSpec
from .variables import boundary_flows, flow_of, gas_at, position_of, ratio_of, values


def _ties_pressures(edge: Any) -> bool:
    """Whether the pressure at one end sets that at the other, whatever the flow."""
    return edge.lossless or (
        edge.element.is_station and has_losses(edge) and not (edge.friction.resists or edge.switches)
    )


class Settings:
    """`network` is the problem that the block's values claim to solve, in which `fixed_nodes` had to get a pressure.

    With `keep_split`, a station in a lossless loop holds its flow where `solve` would split that flow otherwise.
    """

    def __init__(self, block: Any, spec: BlockSpec, network: Network, *, keep_split: bool = True) -> None:
        self._block, self._spec, self.network = block, spec, network.copy()
        self._pressure_bar = np.sqrt(np.maximum(values(block.pressure_sq), 0))
        self.has_gas = spec.live & np.array([value(gas_at(block, spec, n)) > 0.5 for n in range(len(spec.nodes))])
        self._cells: dict[tuple[str, str], dict[int, Any]] = {}
        for name in BOUNDARIES:
            active = np.flatnonzero(spec.tables[name].active)
            self._cells[name, "flow_kg_s"] = dict(zip(active, values(boundary_flows(block, name))[active], strict=True))

        running = [edge for edge in spec.edges() if self._record_switch(edge)]
        flow_controlled = {edge.key for edge in running if edge.holds_flow and flow_of(block, edge.key).fixed}
        flow_controlled |= {
            e.key for e in running if self.has_gas[e.from_node] != self.has_gas[e.to_node] and not e.one_way
        }
        joins = [edge for edge in running if edge.key not in flow_controlled]
        slacks = np.flatnonzero(spec.is_slack)
        sources = slacks if spec.steady else np.append(slacks, np.flatnonzero(spec.stores))
        pressure_controlled = self._pressure_controlled(joins, sources)
        self.fixed_nodes = self._nodes_to_fix(joins, sources)
        spare = self._spare_slacks(joins, slacks)
        fixed = [*np.setdiff1d(slacks, spare), *self.fixed_nodes]
        self._cells["nodes", "pressure_bar"] = dict.fromkeys(spare, np.nan) | {n: self._pressure_bar[n] for n in fixed}

        links = [edge for edge in joins if _ties_pressures(edge) and edge.key not in pressure_controlled]
        for loop in loops(links, [*(spec.nodes[node] for node in fixed), *pressure_controlled.values()]):
            if loop.chord.element.is_station and not self._keeps_ratio(loop, keep_split):
                flow_controlled.add(loop.chord.key)
        for station in (edge for edge in running if edge.element.is_station and not edge.switches):
            self._control(station, station.key in flow_controlled, station.key in pressure_controlled)
        for (name, id_, column), level in block.set_point.items():
            self._cells.setdefault((name, column), {})[spec.tables[name].ids.get_loc(id_)] = level.value
        self._write()

    def _connections(self, edges: list[Any]) -> Connections:
        return self._spec.connections.only(np.array([edge.arc for edge in edges], int))

    def _set(self, edge: Any, column: str, level: Any) -> None:
        self._cells.setdefault((edge.table, column), {})[edge.row] = level

    def _record_switch(self, edge: Any) -> bool:
        """Note whether the edge is built and open. Returns whether it is on."""
        on = value(position_of(self._block, edge)) > 0.5
        built = edge.candidate and self._block.built[edge.key].value > 0.5
        if built:
            self._set(edge, "build_cost", np.nan)
        if edge.operable and (built or not edge.candidate):
            self._set(edge, edge.element.switch_column, on)
        return on

    def _pressure_controlled(self, joins: list[Any], slacks: np.ndarray) -> dict[tuple[str, str], str]:
        """The stations that still hold their outlet. One that no slack feeds is given its ratio instead."""
        holds = [edge.holds_pressure and self._block.pressure_sq[edge.head].fixed for edge in joins]
        fed = (
            self._connections(joins)
            ._replace(one_way=np.array([held or edge.one_way for edge, held in zip(joins, holds, strict=True)], bool))
            .fed_from(slacks)
        )
        return {edge.key: edge.head for edge, held in zip(joins, holds, strict=True) if held and fed[edge.from_node]}

    def _nodes_to_fix(self, joins: list[Any], slacks: np.ndarray) -> np.ndarray:
        """A node in each part with no slack: one that the user fixed, or else the largest supply, or else the first."""
        supplies = self._spec.tables.supplies
        part = self._connections(joins).parts()
        supply = np.bincount(supplies.node, values(self._block.supply) * supplies.active, len(part))
        order = np.lexsort((-supply, np.array([not variable.fixed for variable in self._block.pressure_sq.values()])))
        order = order[self.has_gas[order] & ~np.isin(part[order], part[slacks]) & (self._pressure_bar[order] > 0)]
        return first_of_each(part, order)

    def _spare_slacks(self, joins: list[Any], slacks: np.ndarray) -> np.ndarray:
        """Those that may give no gas, and that open valves tie to another. `solve` would let them give some."""
        valves = [edge for edge in joins if edge.lossless and not edge.element.is_station]
        cluster = self._connections(valves).parts()[slacks]
        shut = np.array([given.fixed and given.value == 0 for given in self._block.injection.values()], bool)
        order = np.argsort(shut, kind="stable")
        shut[first_of_each(cluster, order)] = False
        return slacks[shut]

    def _keeps_ratio(self, loop: Loop, keep_split: bool) -> bool:
        """Whether the station that closes a lossless loop is to keep its ratio."""
        block = self._block
        if any(link.element.is_station and works(link, ratio_of(block, link.key).value) for link, _ in loop.steps):
            return False  # With losses, the last digits of the ratios would decide the flows.
        ratios = [(ratio_of(block, link.key), sign) for link, sign in loop.steps if link.element.is_station]
        ends = [block.pressure_sq[loop.start], block.pressure_sq[loop.end]][: 2 * (loop.start != loop.end)]
        gain = prod(ratio.value**sign for ratio, sign in ratios)
        if abs(gain * (abs(ends[0].value / ends[1].value) ** 0.5 if ends else 1) - 1) > AGREEMENT / 2:
            # Data that contradict each other stay as they are, for `solve` to refuse by name.
            return all(variable.fixed for variable in [*ends, *(ratio for ratio, _ in ratios)])
        flows = [sign * flow_of(block, link.key).value for link, sign in loop.steps]
        return not keep_split or abs(sum(flows)) <= 1e-9 * max(1, *map(abs, flows))

    def _control(self, station: Any, holds_flow: bool, holds_pressure: bool) -> None:
        ratio = min(ratio_of(self._block, station.key).value, SCHEMA[station.table]["ratio"].range.high)
        self._set(station, "ratio", np.nan if holds_flow or holds_pressure else ratio)
        self._set(station, "flow_kg_s", flow_of(self._block, station.key).value if holds_flow else np.nan)
        if station.direction == "forward" and (
            holds_flow or holds_pressure or self._spec.tables[station.table].has(*CAPACITIES)[station.row]
        ):
            self._set(station, "automatic", False)
        self._set(station, "outlet_pressure_bar", self._pressure_bar[station.to_node] if holds_pressure else np.nan)

    def _write(self) -> None:
        for (name, column), cells in self._cells.items():
            given = self._spec.tables[name][column]
            changed = given.copy()
            changed[list(cells)] = list(cells.values())
            if not pd.Series(given).equals(pd.Series(changed)):
                getattr(self.network, name)[column] = changed
