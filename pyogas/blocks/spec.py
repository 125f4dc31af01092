"""Which rows of a network a block holds, and how it is to write them."""

from collections.abc import Collection, Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..constants import TOLERANCE
from ..elements.boundary import flow_range
from ..elements.registry import EDGES, coefficients_of, controllable, switching_rows, widened
from ..network import Snapshot
from ..network.checks import require_nodes
from ..network.schema import EDGE_TABLES, SCHEMA
from ..steady import Problem
from ..topology.reach import Connections, held_flows, live_nodes, reach
from ..topology.switches import Switches
from .holding import Held

_EDGE_FLAGS = ("switched", "operable", "candidate", "holds_pressure", "holds_flow", "stopped", "switches", "one_way")


class BlockSpec:
    """Plain data, from which each part of a block is written.

    live         by node: whether gas can reach it. The others get no pressure, nor do those named in `without_gas`.
    may_empty    by node: whether a binary decides if it has gas. The nodes of one `zone` share that binary.
    connections  every edge, one table after another, which is the order of all that is by edge
    switched     by edge: whether a binary decides if it carries gas
    stopped      by edge: whether it holds a flow of 0, so that one end may have gas and the other none
    switches     by edge: whether it switches by itself, and `one_way` whether it does so in one direction only
    present      by edge: whether it can carry gas
    relaxation   whether the formulation only bounds the physics, for a mixed-integer solver
    tolerance    by how much each limit is widened, in the sense of `solve`
    automatic    whether stations switch. If not, the tables have no automatic one, and `held` is that of `holding.py`.
    stoppable    the further edges that may be shut, if the block is discrete
    planned      whether a plan sets the stations that are controllable, so that none of those switches
    stores       by node: whether it holds linepack, and so has gas. Unless it is `steady`, its `packing` is set later.
    implied_bar  by node, for those within pipes: two pressures between which the limits at the ends keep it
    sonic        whether the speed of sound is a limit
    rescaled     whether the model is scaled once more, before a solver sees it
    linear       whether the formulation makes every law linear, once it is written
    problem      given only for `solve`. Squared pressure may then be negative, and held stations get no ratio.
    """

    def __init__(
        self,
        tables: Snapshot,
        *,
        limits: bool = False,
        discrete: bool = False,
        relaxation: bool = False,
        tolerance: float = 0.0,
        rescaled: bool = False,
        linear: bool = False,
        without_gas: Collection[str] = (),
        automatic: bool = False,
        held: Held | None = None,
        stoppable: np.ndarray | bool = False,
        planned: bool = False,
        stores: Collection[str] = (),
        steady: bool = True,
        implied_bar: tuple[Any, Any] = (np.nan, np.nan),
        sonic: bool = True,
        problem: Problem | None = None,
    ) -> None:
        require_nodes(tables)
        self.tables, self.problem = widened(tables, tolerance), problem
        self.tolerance, self.rescaled, self.linear, self.sonic = tolerance, rescaled, linear, sonic
        self.automatic, self.held = automatic or bool(problem), held or {}
        self.limits, self.discrete, self.relaxation = limits, discrete, relaxation
        self.coefficients = coefficients = problem.system.coefficients if problem else coefficients_of(tables)
        self.flow_ranges: np.ndarray | None = None  # A linear formulation keeps them here for the next block.
        self.nodes: list[str] = tables.nodes.ids.tolist()
        self.fixed_bar = coefficients.fixed_bar[: len(self.nodes)]
        self.stores, self.steady, self.implied_bar = tables.nodes.ids.isin(stores), steady, implied_bar
        self.connections = Connections.of_every_edge(tables)
        tail, head, edges = self.connections.tail, self.connections.head, slice(len(self.connections.tail))

        switches = Switches.of(tables, operate=discrete, build=discrete)
        self.switches, self.one_way = switching_rows(tables)
        if self.automatic:  # So do the stations that have losses, and work at a ratio.
            acts = coefficients.one_way[edges] & ~(planned & controllable(tables))
            self.switches, self.one_way = self.switches | acts, self.one_way | acts
        operable = switches.operable & ~(self.switches & coefficients.is_station[edges])
        operable |= discrete & stoppable
        switches = switches._replace(operable=operable & (switches.on | switches.operable | switches.candidate))
        self.operable, self.candidate = switches.operable, switches.candidate
        # A switched station is run by its ratio: a held value would have to hold only while it is on.
        self.holds_pressure = coefficients.holds_pressure[edges] & ~switches.switched
        self.holds_flow = coefficients.holds_flow[edges] & ~switches.switched
        self.stopped = self.holds_flow & (abs(coefficients.held[edges]) <= TOLERANCE)

        self.live = problem.system.layout.live[: len(self.nodes)] if problem else self._live(switches.usable)
        self.live = self.live & ~tables.nodes.ids.isin(without_gas)
        self.present = switches.usable & (self.live[tail] | self.holds_flow)
        stranded = self.holds_flow & ~(self.live[tail] & self.live[head])
        if not limits and stranded.any():  # `solve` stops a held flow that has nowhere to come from or go to.
            starved = held_flows(coefficients, live_nodes(coefficients))[1]
            self.present[np.intersect1d(starved, np.flatnonzero(stranded))] = False

        self.zone = self.connections.only(self.present & ~switches.switched & ~self.stopped & ~self.one_way).parts()
        self.may_empty = self.live & ~np.isin(self.zone, self.zone[self._need_gas()]) & (relaxation and limits)
        self.switched = switches.switched | self.may_empty[tail] | self.may_empty[head]

    @property
    def is_slack(self) -> np.ndarray:
        return ~np.isnan(self.fixed_bar)

    @property
    def mixed_integer(self) -> bool:
        return self.discrete or self.relaxation

    def _need_gas(self) -> np.ndarray:
        """The slacks, the nodes with linepack, and those of the supplies and demands that may not be 0."""
        nodes = [np.flatnonzero(self.is_slack | self.stores)]
        for table in (self.tables.supplies, self.tables.demands):
            low, high = flow_range(table)
            nodes.append(table.node[(low > TOLERANCE) | (high < -TOLERANCE)])
        return np.concatenate(nodes)

    def _live(self, usable: np.ndarray) -> np.ndarray:
        """A part with no slack has a free pressure level, if it has gas of its own."""
        coefficients, held = self.coefficients, self.holds_flow
        connections = self.connections._replace(one_way=self.holds_pressure | self.one_way)
        joins, slacks = usable & ~held, np.flatnonzero(self.is_slack)
        flow = coefficients.held[: len(held)][held]
        node = np.concatenate([coefficients.boundary_node, connections.tail[held], connections.head[held]])
        injection = np.concatenate([coefficients.injection, -flow, flow])
        gives = injection > 0
        if self.limits or not len(slacks):
            gives[coefficients.rows["supplies"]] |= self.tables.supplies.active
            gives[coefficients.rows["demands"]] |= self.tables.demands.active & (self.tables.demands.min_kg_s < 0)
        else:  # As in `solve`, an island that does not balance is cut off, and the rest is solved.
            part = connections.only(joins).parts()[node]
            gives &= (abs(np.bincount(part, injection)) <= 1e-9 * np.bincount(part, abs(injection)))[part]
        wells = np.append(reach(coefficients)[1], np.flatnonzero(self.stores))
        if self.relaxation and self.limits:  # Binaries decide where the gas ends.
            joins = usable
        return connections.only(joins).fed_from(np.concatenate([slacks, node[gives], wells[wells < len(self.nodes)]]))

    def edges(self, *names: str) -> Iterator[Any]:
        """The rows that can carry gas, with their columns, flags, `friction` and `tilt` as Python's own numbers.

        `key` is the table and the id, `tail` and `head` are the ids of the ends, and `live` is whether both are.
        `row` is the position in the table, and `arc` that among all edges.
        """
        for name in names or EDGE_TABLES:
            table, arcs = self.tables[name], self.coefficients.rows[name]
            columns = {column: table[column].tolist() for column in SCHEMA[name]}
            for own in _EDGE_FLAGS:
                columns[own] = getattr(self, own)[arcs].tolist()
            if EDGES[name].is_station:
                columns["is_automatic"] = table.is_automatic.tolist()
            columns["tilt"] = self.coefficients.tilt[arcs].tolist()
            ids, friction = table.ids.tolist(), self.coefficients.friction.take(arcs)
            for row in np.flatnonzero(self.present[arcs]).tolist():
                edge = SimpleNamespace(**{column: values[row] for column, values in columns.items()})
                edge.element, edge.friction = EDGES[name], friction.row(row)
                edge.table, edge.id, edge.key = name, ids[row], (name, ids[row])
                edge.row, edge.arc, edge.held = row, arcs.start + row, self.held.get(edge.key)
                edge.tail, edge.head = self.nodes[edge.from_node], self.nodes[edge.to_node]
                edge.live = bool(self.live[edge.from_node] and self.live[edge.to_node])
                edge.lossless = edge.element.is_lossless(edge)
                yield edge
