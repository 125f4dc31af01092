"""A task as arrays: the variables of the reduced network, their balances, the states and the cost."""

from copy import copy
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array, eye_array
from scipy.sparse.linalg import spsolve

from ...constants import TOLERANCE
from ...elements.boundary import flow_range, ranged
from ...elements.node import air_floor_bar
from ...elements.registry import BOUNDARIES, EDGES, widened
from ...elements.writer import LOWEST_BAR
from ...physics.compression import fuel_kg_s
from ...topology.reach import Connections
from ..balance import absorb_rounding, free_slacks
from ..model import Task
from .laws import BYPASS, OPEN, SHUT, Laws
from .reduction import reduce
from .states import Condition, Ends

# By the state that a configuration asks for.
_POSITIONS = {"shut": [SHUT], "open": [OPEN, BYPASS], "active": [OPEN], "bypass": [BYPASS]}
_SHORTFALL = 1e3  # What a flow costs that is not served, beside a limit that gives.


class Give(IntEnum):
    """What may give. The cost is then by how much."""

    NOTHING = 0
    LIMITS = 1
    FLOWS = 2  # Supplies and demands may fall short too, at a far greater cost.


class Point(NamedTuple):
    """The variables, and flags for the states and the options that are taken."""

    levels: np.ndarray
    states: np.ndarray
    options: np.ndarray


class Problem:
    """The variables are pressures, flows, powers and free injections. Column 0 is 0, and stands for any that is absent.

    No flow is more than `room` times all the supplies and demands together.
    """

    def __init__(self, task: Task, give: Give = Give.NOTHING, room: float = 2) -> None:
        self.task, self.give, self.options, self._room = task, give, task.options, room
        nodes = widened(task.tables).nodes
        known = np.concatenate([nodes.pressure_bar, nodes.p_max_bar, 2 * nodes.p_min_bar])
        self.level_bar = float(np.max(known[np.isfinite(known) & (known > LOWEST_BAR)], initial=0)) or 70.0
        self.laws = laws = Laws(task, self.level_bar, bool(give))
        self.tables, self.connections = laws.tables, Connections.of_every_edge(task.tables)
        self._take_states()
        self._take_boundaries()
        self._lay_out()
        self._write_balances()
        self.conditions = [own for each in laws.states.conditions if ((own := self._kept(each)).state >= 0).any()]

    def crossed_node(self) -> int | None:
        """The one at which the pressure that a tree needs is furthest from what is allowed, if any is."""
        gap_bar = np.append(0, self.limits[0] - self.limits[1])[self.pressure_of]
        return int(gap_bar.argmax()) if gap_bar.max() > 0 else None

    def within_limits(self) -> Problem:
        """The same variables and states, but nothing gives, and nothing costs."""
        strict = copy(self)
        strict.give, strict.cost, strict.bounds = Give.NOTHING, 0 * self.cost, self.bounds.copy()
        strict.bounds[:, self.pressures] = self.limits
        strict.bounds[:, self.withheld] = 0
        return strict

    def with_cost_of_lift(self, point: Point) -> Problem:
        """The same, with a cost on each bar that a compressor adds at this point."""
        states, compressors = np.flatnonzero(point.states), self.laws.coefficients.rows["compressors"]
        is_compressor = np.isin(self.edge[states], range(compressors.start, compressors.stop))
        states, other = states[is_compressor & (self.position[states] == OPEN)], copy(self)
        other.cost = np.zeros(len(self.cost))
        np.add.at(other.cost, self.columns[:2, self.edge[states]], np.outer([-1, 1], self.sign[states]))
        return other

    def _take_states(self) -> None:
        """`allows` has a row for each row of the configurations. An option that is alone leaves only its states."""
        states, options = self.laws.states.columns(), self.options
        self.edge, self.position, self.sign = states["edge"], states["position"], states["sign"]
        self.granted, self._plain = states["granted"], states["plain"]
        self.flow_range = np.array([states["low"], states["high"]], float)
        places = self.edge, np.arange(len(self.edge))
        self.of_edge = csr_array((np.ones(len(self.edge)), places), (len(self.connections.tail), len(self.edge)))
        row, state = self.of_edge[options.edge].nonzero()
        fits = np.zeros(len(row), bool)
        for word, positions in _POSITIONS.items():
            fits |= (options.state[row] == word) & np.isin(self.position[state], positions)
        self.allows = csr_array((np.ones(fits.sum()), (row[fits], state[fits])), (len(options.edge), len(self.edge)))
        is_alone = (np.bincount(options.group)[options.group] == 1)[options.option]
        self.possible = ~np.isin(places[1], state[~fits & is_alone[row]])

    def _take_boundaries(self) -> None:
        """The supplies and demands that are decided, and then the slacks that give any amount."""
        tables, net = self.tables, self.task.net.copy()
        absorb_rounding(net, tables, self.task.usable)
        rows = [tables[name] for name in BOUNDARIES]
        node = np.concatenate([table.node for table in rows])
        sign = np.concatenate([np.full(len(table), BOUNDARIES[table.name].sign) for table in rows])
        self.wanted = np.hstack([flow_range(table) for table in rows])
        self.decided = np.concatenate([ranged(table) for table in rows])
        self._injection = np.bincount(node, np.where(self.decided, 0, sign * self.wanted[0]), len(tables.nodes))
        slacks, scale = free_slacks(tables), abs(np.append(self.wanted[np.isfinite(self.wanted)], 0))
        self.most_kg_s = self._room * max(
            scale[scale < 1e4 * self.task.usual_kg_s].sum(), abs(self._injection).sum(), self.task.usual_kg_s
        )
        self._free_node = np.append(node[self.decided], slacks)
        self._free_sign = np.append(sign[self.decided], np.ones(len(slacks)))
        self._free_range = np.hstack([self.wanted[:, self.decided], np.tile([[-np.inf], [np.inf]], len(slacks))])
        # What each row must pass at the least may be withheld.
        least = np.clip(0, *self.wanted) * (self.give == Give.FLOWS)
        self.short = np.flatnonzero(least)
        self._free_node = np.append(self._free_node, node[self.short])
        self._free_sign = np.append(self._free_sign, -(sign * np.sign(least))[self.short])
        self._free_range = np.hstack([self._free_range, [0 * self.short, abs(least[self.short])]])

    def _pressure_ranges(self) -> np.ndarray:
        """By node: what the limits allow, and what is possible at all."""
        tables, nodes, pipes = self.tables, self.tables.nodes, self.tables.pipes
        top_bar = min(3 * self.level_bar, self.laws.coefficients.potential.top_bar)
        demands = tables.demands
        takes = np.isin(np.arange(len(nodes)), demands.node[flow_range(demands)[1] > TOLERANCE])
        fixed_bar = nodes.pressure_bar if nodes.has("pressure_bar").any() else np.full(len(nodes), self.level_bar)
        low = np.fmax(np.fmax(nodes.p_min_bar, np.where(takes, air_floor_bar(tables, fixed_bar), 0)), 10 * LOWEST_BAR)
        high = np.fmin(nodes.p_max_bar, top_bar)
        for ends, rating_bar in zip((pipes.from_node, pipes.to_node), EDGES["pipes"].rating_bar(pipes), strict=True):
            np.fmin.at(high, ends[pipes.active], rating_bar[pipes.active])
        ranges = np.array(
            [np.minimum(low, np.fmax(nodes.p_min_bar, high)), high, 0 * low + LOWEST_BAR, 0 * low + top_bar]
        )
        ranges[:2] = np.where(self.laws.live, ranges[:2], ranges[2:])
        return np.where(nodes.has("pressure_bar"), nodes.pressure_bar, ranges)

    def _lay_out(self) -> None:
        tail, head, laws, compressors = self.connections.tail, self.connections.head, self.laws, self.tables.compressors
        self.flow_range = self.flow_range.clip(-self.most_kg_s, self.most_kg_s)
        count, passing = self.of_edge @ self.possible, self.of_edge @ (self.possible & (self.position != SHUT))
        by_edge = np.zeros((2, len(tail)))
        for end, further in enumerate((np.minimum, np.maximum)):
            by_edge[end] = self.most_kg_s * (1 - 2 * end)
            further.at(by_edge[end], self.edge[self.possible], self.flow_range[end, self.possible])
        in_conditions = np.zeros(len(self.edge))
        for condition in laws.states.conditions:
            in_conditions[condition.state[condition.state >= 0]] += 1
        plain = (count == 1) & (self.of_edge @ (self.possible & self._plain & (in_conditions == 1)) > 0)
        plain[self.options.edge[self.options.sign != 0]] = False
        is_free = np.isin(np.arange(len(self._injection)), [*self._free_node, *compressors.from_node[laws.powered]])
        edges, nodes = (passing > 0, plain, by_edge), (self._injection, is_free, self._pressure_ranges())
        self.reduced = reduced = reduce(laws.coefficients, self.connections, *edges, *nodes)
        sizes = [1, reduced.kept.sum(), reduced.edges.sum(), laws.powered.sum(), len(self._free_node)]
        _, self.pressures, self.flows, self.powers, self.free = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
        self.withheld = self.free[len(self.free) - len(self.short) :]  # one for each row that may fall short
        self.pressure_of = _placed(reduced.kept, self.pressures)[reduced.group]
        self.flow_of, self.power_of = _placed(reduced.edges, self.flows), np.zeros(len(tail), int)
        self.power_of[laws.coefficients.rows[compressors.name]] = _placed(laws.powered, self.powers)
        self.columns = np.array([self.pressure_of[tail], self.pressure_of[head], self.flow_of, self.power_of])
        self.limits, possible = np.split(reduced.ranges[:, reduced.kept], 2)
        self.limits = np.array([np.maximum(self.limits[0], possible[0]), np.minimum(self.limits[1], possible[1])])
        ranges = possible if self.give else self.limits
        most_kw = laws.kw_per_bar * self.level_bar * self.most_kg_s / self.task.usual_kg_s * 10
        powers = np.tile([[0], [most_kw]], len(self.powers))
        free = self._free_range.clip(-self.most_kg_s, self.most_kg_s)
        self.bounds = np.hstack([np.zeros((2, 1)), ranges, by_edge[:, reduced.edges], powers, free])
        unit_kg_s = min(self.task.usual_kg_s, 1)
        self.unit = np.repeat([1, 1, unit_kg_s, laws.kw_per_bar, unit_kg_s], sizes)

    def _write_balances(self) -> None:
        """`balances` times the variables is `taken_kg_s`. The costs are in units of the largest weight."""
        edges, compressors, task = self.reduced.edges, self.tables.compressors, self.task
        burns = (
            np.nan_to_num(fuel_kg_s(self.tables.gas, 1.0, compressors.drive_efficiency))
            if compressors.has("drive_efficiency").any()
            else np.zeros(len(compressors))
        )
        terms = [
            (self.connections.head[edges], self.flows, np.ones(len(self.flows))),
            (self.connections.tail[edges], self.flows, -np.ones(len(self.flows))),
            (compressors.from_node[self.laws.powered], self.powers, -burns[self.laws.powered]),
            (self._free_node, self.free, self._free_sign),
        ]
        nodes, columns, factors = map(np.concatenate, zip(*terms, strict=True))
        self.balances = csr_array(
            (factors, (self.pressure_of[nodes] - 1, columns)), (len(self.pressures), len(self.unit))
        )
        self.taken_kg_s = -self.reduced.injection[self.reduced.kept]

        def weights(name: str, ids: np.ndarray) -> np.ndarray:
            return np.array([task.weights.get(name, {}).get(id_, 0.0) for id_ in ids])

        self.cost = np.zeros(len(self.unit))
        if self.give:
            self.cost[self.withheld] = _SHORTFALL * self.laws.bar_per_kg_s
        else:
            prices = np.concatenate(
                [weights(each.flow_variable, self.tables[name].ids) for name, each in BOUNDARIES.items()]
            )
            self.cost[self.free[: self.decided.sum()]] = prices[self.decided]
            self.cost[self.powers] = weights("power", compressors.ids[self.laws.powered])
            self.cost /= task.largest_weight * task.usual_kg_s
        built = np.concatenate([np.nan_to_num(table.build_cost) for table in self.tables.edges]) * (not self.give)
        self.state_cost = built[self.edge] * (self.position != SHUT) / task.largest_weight

    def _kept(self, condition: Condition) -> Condition:
        """Without the states that are ruled out, and those of the edges that the reduction took."""
        state = condition.state
        is_left = self.possible & (self.reduced.edges[self.edge] | (self.position == SHUT))
        return condition._replace(state=np.where((state >= 0) & is_left[state], state, -1))

    def ends(self, table: str, levels: np.ndarray) -> Ends:
        return Ends(*levels[self.columns[:, self.laws.coefficients.rows[table]]])

    def curvature(self, levels: np.ndarray) -> np.ndarray:
        """By variable, about the error in bar of a step of 1 along the tangents."""
        edges, friction = np.flatnonzero(self.reduced.edges), self.laws.coefficients.friction
        size = np.maximum(abs(levels[self.flows]), self.task.usual_kg_s / 10)
        curvature = np.zeros(len(levels))
        curvature[self.flows] = friction.take(edges).secant(size) / size / levels[self.columns[:2, edges]].sum(axis=0)
        return curvature

    def start(self) -> np.ndarray:
        """Pressures within their limits, and the flows if all were open that may be."""
        levels = np.zeros(len(self.unit))
        friction = self.laws.coefficients.friction.take(self.reduced.edges.nonzero()[0])
        high = np.minimum(self.limits[1], np.maximum(self.level_bar, self.limits[0]))
        levels[self.pressures] = np.clip((self.limits[0] + 2 * high) / 3, *self.bounds[:, self.pressures])
        levels[self.free] = np.clip(0, *self.bounds[:, self.free])
        # Flows that are free make up the balance, each as far as its range allows.
        spread = np.ptp(self.bounds[:, self.free], axis=0) / self.most_kg_s
        columns, size = np.append(self.flows, self.free), np.full(len(self.flows), self.task.usual_kg_s)
        incidence, missing = self.balances[:, columns], self.taken_kg_s - self.balances @ levels
        for _ in range(4):
            resistance = friction.secant(size)
            usual = np.median(resistance[resistance > 0]) if resistance.any() else 1.0
            conductance = diags_array(np.append(usual / np.maximum(resistance, 1e-3 * usual), 1e-2 * spread))
            system = incidence @ conductance @ incidence.T + 1e-9 * eye_array(len(missing))
            change = conductance @ incidence.T @ np.atleast_1d(spsolve(coo_array(system).tocsc(), missing))
            size = (size * np.maximum(abs(change[: len(size)]), self.task.usual_kg_s / 100)) ** 0.5
        levels[columns] += change
        return levels.clip(*self.bounds)


def _placed(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    placed = np.zeros(len(rows), int)
    placed[rows] = columns
    return placed
