"""Each element's states, with its law and its limits as functions of pressure and flow."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ...constants import TOLERANCE
from ...elements.boundary import flow_range
from ...elements.losses import BYPASS_WITHIN, at_machine_bar, has_losses, works
from ...elements.pipe import SONIC
from ...elements.registry import COMPRESSOR, EDGES, STATIONS, coefficients_of, widened
from ...elements.valve import capacities
from ...elements.writer import LOWEST_BAR, LOWEST_RATIO
from ...network import Table
from ...network.bore import area_m2
from ...network.gas import sound_speed_sq
from ...network.schema import BOUNDARY_TABLES, CAPACITIES, CONTROLS, SET_POINTS
from ...physics.capacity import most_kg_s
from ...physics.compression import power_kw
from ...physics.density import density_kg_m3
from ...topology.reach import Connections
from ...topology.switches import Switches
from ..model import Task
from ..set_points import unguarded_ceilings_bar
from .states import Ends, Position, Spare, States

SHUT, OPEN, BYPASS = Position


def _drop_bar(ends: Ends) -> np.ndarray:
    return ends.from_bar - ends.to_bar


def _reached(task: Task) -> np.ndarray:
    """The nodes that some plan can join to a slack, or to a flow that need not be 0."""
    tables = task.tables
    flowing = [tables[name].node[np.any(flow_range(tables[name]), axis=0)] for name in BOUNDARY_TABLES]
    slacks = np.flatnonzero(tables.nodes.has("pressure_bar"))
    if not len(sources := np.concatenate([slacks, *flowing])):
        return np.ones(len(tables.nodes), bool)
    return Connections.of_every_edge(tables).only(task.usable).fed_from(sources)


class Laws:
    """With `elastic`, limits on flow are conditions in place of bounds. Only `powered` compressors get a power."""

    def __init__(self, task: Task, level_bar: float, elastic: bool) -> None:
        self._task, self._elastic, self.tables = task, elastic, widened(task.tables)
        self.coefficients = coefficients = coefficients_of(task.tables)
        self._potential, self._gas, compressors = coefficients.potential, task.tables.gas, self.tables.compressors
        self.bar_per_kg_s = level_bar / task.usual_kg_s / 100
        self.kw_per_bar = float(power_kw(self._gas, task.usual_kg_s, 1.1, 1.0, 1.0)) * 10 / level_bar
        priced = compressors.ids.isin([id_ for id_, price in task.weights.get("power", {}).items() if price])
        self.powered = (
            priced | np.isfinite(compressors.power_max_kw) | compressors.has("drive_efficiency", "power_set_kw")
        )
        self.states = States({name: coefficients.rows[name].start for name in EDGES})
        switches = Switches.of(task.tables, build=bool(task.build_costs))
        granted = task.options.asks("shut") & ~switches.switched
        granted &= ~task.shuts_itself
        usable, self._asks_bypass = task.usable, dict(task.options.by_table(task.options.asks("bypass")))
        self.live, self._ceiling_bar = _reached(task), unguarded_ceilings_bar(task.tables)
        for table in self.tables.edges:
            edges, dead = coefficients.rows[table.name], ~self.live[table.from_node]
            for position in (OPEN, BYPASS):  # No law and no limit applies without gas.
                self._no_power(table, self.states.add(table, dead & usable[edges], position, 0.0, 0.0))
            may_shut = (switches.switched | task.stoppable | ~usable)[edges]
            shut = self.states.add(table, may_shut, SHUT, 0.0, 0.0, granted=(granted & usable)[edges])
            self._no_power(table, shut)
            if table.name in STATIONS:
                self._station(table, usable[edges] & ~dead)
            else:
                (self._pipe if table.name == "pipes" else self._valve)(table, usable[edges] & ~dead)

    def _passing(
        self, table: Table, rows: np.ndarray, position: Position, low: Any = -np.inf, high: Any = np.inf, **more: Any
    ) -> np.ndarray:
        """A state in which the limits on flow apply."""
        least, most = table.flow_min_kg_s, table.flow_max_kg_s
        if not self._elastic:
            low, high = np.fmax(low, least), np.fmin(high, most)
            return self.states.add(
                table, rows & (low <= high + TOLERANCE), position, np.minimum(low, high), high, **more
            )
        state, limit = self.states.add(table, rows, position, low, high, **more), self._limit
        limit(table, state, lambda e: (e.flow_kg_s - least) * self.bar_per_kg_s, np.isfinite(least))
        limit(table, state, lambda e: (most - e.flow_kg_s) * self.bar_per_kg_s, np.isfinite(most))
        return state

    def _limit(self, table: Table, state: np.ndarray, spare: Spare, where: Any, curved: Any = False) -> None:
        self.states.require(table, state, spare, where, curved=curved, is_limit=True)

    def _pipe(self, table: Table, usable: np.ndarray) -> None:
        edges, require = self.coefficients.rows[table.name], self.states.require
        # A little less, so that rounding cannot start a flow through an idle one.
        loss = np.maximum(table.fixed_loss_bar - TOLERANCE / 5, table.fixed_loss_bar / 2)
        friction, tilt = self.coefficients.friction.take(edges), self.coefficients.tilt[edges]

        def law(from_loss: Any, to_loss: Any, e: Ends) -> np.ndarray:
            from_bar, to_bar = e.from_bar - from_loss, e.to_bar - to_loss
            drive = self._potential.side(from_bar**2, tilt)[0] - self._potential.side(to_bar**2, -tilt)[0]
            return np.where(
                friction.resists, (drive - friction.drop(e.flow_kg_s)) / (from_bar + to_bar), from_bar - to_bar
            )

        plain = self._passing(table, usable & (loss == 0), OPEN, plain=True)
        forward, backward, idle = (
            self._passing(table, usable & (loss > 0), OPEN, *flows) for flows in ((0, np.inf), (-np.inf, 0), (0, 0))
        )
        for state, losses in ((plain, (0, 0)), (forward, (loss, 0)), (backward, (0, loss))):
            require(table, state, partial(law, *losses), curved=friction.resists, equal=True)
        require(table, idle, lambda e: -law(loss, 0, e), curved=friction.resists)
        require(table, idle, partial(law, 0, loss), curved=friction.resists)
        for state in (plain, forward, backward, idle):
            for end, rating in enumerate(EDGES[table.name].rating_bar(table)):
                self._pipe_limits(table, state, end, rating)

    def _pipe_limits(self, table: Table, state: np.ndarray, end: int, rating_bar: np.ndarray) -> None:
        def spare_bar(most_m_s: Any, power: float, e: Ends) -> np.ndarray:
            kg_s_bar = area_m2(table.diameter_mm) * density_kg_m3(self._gas, 1.0, 1.0) * most_m_s
            return e[end] / self._potential.z(e[end]) ** power - abs(e.flow_kg_s) / kg_s_bar

        self._limit(table, state, lambda e: rating_bar - e[end], np.isfinite(rating_bar) & table.has("build_cost"))
        self._limit(
            table, state, partial(spare_bar, table.velocity_max_m_s, 1), np.isfinite(table.velocity_max_m_s), True
        )
        if SONIC.name in self._task.broken:
            self._limit(
                table, state, partial(spare_bar, sound_speed_sq(self._gas) ** 0.5, 0.5), table.diameter_mm > 0, True
            )

    def _spare_capacity(
        self, table: Table, inlet_bar: np.ndarray, outlet_bar: np.ndarray, flow: np.ndarray
    ) -> np.ndarray:
        """In squares, as the flow that a Kv allows has no slope at no drop."""
        capacity, choke = capacities(self._gas, table)
        most = most_kg_s(capacity, choke, inlet_bar, outlet_bar, self._potential.z(inlet_bar))
        return (most**2 - flow * abs(flow)) / capacity**2 / inlet_bar + np.minimum(inlet_bar - outlet_bar, 0)

    def _valve(self, table: Table, usable: np.ndarray) -> None:
        sized, checks, require = table.has(*CAPACITIES), table.check_valve, self.states.require

        def law(e: Ends) -> np.ndarray:
            forward = self._spare_capacity(table, e.from_bar, e.to_bar, e.flow_kg_s)
            backward = -self._spare_capacity(table, e.to_bar, e.from_bar, -e.flow_kg_s)
            return np.where(sized, np.where(_drop_bar(e) >= 0, forward, backward), _drop_bar(e))

        state = self._passing(table, usable, OPEN, np.where(checks, 0, -np.inf), plain=~sized & ~checks)
        require(table, state, law, curved=sized, equal=True)
        require(table, self.states.add(table, usable & checks, OPEN, 0.0, 0.0), lambda e: -_drop_bar(e))

    def machine_bar(self, table: Table, e: Ends, losing: bool = True) -> tuple[np.ndarray, np.ndarray]:
        ends = STATIONS[table.name].machine_bar(self._potential, table, e.flow_kg_s, e.from_bar, e.to_bar)
        before_bar, after_bar = (np.nan_to_num(end, nan=LOWEST_BAR) for end in ends)
        return at_machine_bar(table, before_bar, after_bar, losing)

    def _lift(self, table: Table, ratio: Any, e: Ends, *, losing: bool = True, sign: int = 1) -> np.ndarray:
        """By how much the machine's outlet is above `ratio` times its inlet."""
        inlet_bar, outlet_bar = self.machine_bar(table, e, losing)[::sign]
        return outlet_bar - ratio * inlet_bar

    def _station(self, table: Table, usable: np.ndarray) -> None:
        acts, holds = ~table.controllable & table.is_automatic, ~table.controllable & ~table.is_automatic
        ratio, held = np.nan_to_num(table.ratio, nan=1.0), table.has(*CONTROLS[1:])
        by_ratio, piped, require = holds & ~held, self._piped(table), self.states.require
        has_bypass = (table.direction == "bypass") & ~(by_ratio & (abs(ratio - 1) > BYPASS_WITHIN))
        # A ratio of 1 that is outside its limits is allowed only for gas that passes backwards.
        idles = ~((table.ratio_min > 1) | (table.ratio_max < 1))
        working = self._working(table, usable & ~acts & ~(by_ratio & has_bypass), 1)
        backward = self._working(table, usable & ~acts & (table.direction == "both"), -1)
        granted = (
            self._asks_bypass[table.name] & table.controllable & (table.direction != "both") & ~(has_bypass & idles)
        )
        own = self._passing(table, usable & has_bypass, BYPASS, high=np.where(idles, np.inf, 0))
        breaking = self._passing(table, usable & has_bypass & ~idles & self._elastic, BYPASS, 0)
        bypasses = own, breaking, self._passing(table, usable & granted, BYPASS, granted=granted)
        self._limit(table, breaking, lambda e: np.fmin(1 - table.ratio_min, table.ratio_max - 1) * e.from_bar, True)
        for bypass in bypasses:
            require(table, bypass, partial(self._lift, table, 1, losing=False), curved=piped, equal=True)
            self._no_power(table, bypass)
            self._ceiling(table, bypass)
        for state in (working, backward, *bypasses):
            require(
                table, state, lambda e: e.to_bar - table.outlet_pressure_bar, holds & table.has(CONTROLS[1]), equal=True
            )
            require(table, state, lambda e: e.flow_kg_s - table.flow_kg_s, holds & table.has(CONTROLS[2]), equal=True)
        for state in (working, backward):
            require(table, state, partial(self._lift, table, ratio), by_ratio, curved=piped, equal=True)
        stopped = self.states.add(table, usable & by_ratio & works(table, ratio), OPEN, 0.0, 0.0)
        require(table, stopped, partial(self._lift, table, ratio), curved=piped)
        self._no_power(table, stopped)
        self._acting(table, usable & acts)

    def _piped(self, table: Table) -> Any:
        return table.resistance > 0 if table.name == COMPRESSOR.table else False

    def _working(self, table: Table, rows: np.ndarray, sign: int, losing: bool = True) -> np.ndarray:
        """A state with all the limits of a station that works, forwards or backwards."""
        state = self._passing(table, rows, OPEN, *sorted((0, sign * np.inf)), sign=sign)
        lift, piped = partial(self._lift, table, losing=losing, sign=sign), self._piped(table)
        limit, (inlet, outlet) = partial(self._limit, table, state), (0, 1)[::sign]
        compresses = STATIONS[table.name].raises_pressure
        self.states.require(table, state, partial(lift, 1 if compresses else LOWEST_RATIO), curved=piped)
        self.states.require(table, state, lambda e: -lift(1, e), not compresses)
        self.states.require(table, state, lambda e: e[inlet] - table.inlet_loss_bar - LOWEST_BAR, has_losses(table))
        limit(partial(lift, table.ratio_min), table.ratio_min > (1 if compresses else 0), piped)
        limit(lambda e: -lift(table.ratio_max, e), table.ratio_max < (np.inf if compresses else 1), piped)
        limit(lambda e: e[inlet] - table.inlet_p_min_bar, table.inlet_p_min_bar > 0)
        limit(lambda e: table.outlet_p_max_bar - e[outlet], np.isfinite(table.outlet_p_max_bar))
        if compresses:
            self._power(table, state, sign, losing)
            return state
        limit(lambda e: -lift(1, e) - table.drop_min_bar, table.drop_min_bar > 0)
        limit(lambda e: table.drop_max_bar + lift(1, e), np.isfinite(table.drop_max_bar))
        limit(lambda e: self._spare_capacity(table, *e[:3]), table.has(*CAPACITIES), True)
        self._ceiling(table, state)
        return state

    def _ceiling(self, table: Table, state: np.ndarray) -> None:
        if table.name != COMPRESSOR.table:
            self._limit(table, state, lambda e: self._ceiling_bar - e.to_bar, self._ceiling_bar > 0)

    def _power(self, table: Table, state: np.ndarray, sign: int, losing: bool) -> None:
        def law(e: Ends) -> np.ndarray:
            inlet_bar, outlet_bar = np.maximum(self.machine_bar(table, e, losing)[::sign], LOWEST_BAR)
            z = self._potential.z(np.where(table.has("power_set_kw"), inlet_bar, e[:2][::sign][0]))
            needed = power_kw(self._gas, sign * e.flow_kg_s, outlet_bar / inlet_bar, z, table.efficiency)
            return (e.power_kw - needed) / self.kw_per_bar

        self.states.require(table, state, law, self.powered, curved=True, equal=True)
        most_kw = table.power_max_kw
        self._limit(table, state, lambda e: (most_kw - e.power_kw) / self.kw_per_bar, np.isfinite(most_kw))

    def _no_power(self, table: Table, state: np.ndarray) -> None:
        if table.name == COMPRESSOR.table:
            self.states.require(table, state, lambda e: -e.power_kw / self.kw_per_bar, self.powered)

    def _acting(self, table: Table, rows: np.ndarray) -> None:
        """An automatic station has a state for each set point that may govern, shut it, or be overridden."""
        set_points, require = list(self._set_points(table)) if rows.any() else [], self.states.require
        compresses, piped = STATIONS[table.name].raises_pressure, self._piped(table)
        level = partial(self._lift, table, 1, losing=False)
        for has, spare, curved in set_points:
            governed, shut = self._working(table, rows & has, 1), self.states.add(table, rows & has, OPEN, 0.0, 0.0)
            passed = self._working(table, rows & has & compresses, 1, losing=False)
            require(table, governed, spare, curved=curved, equal=True)
            require(table, passed, level, curved=piped, equal=True)
            self._no_power(table, shut)
            for state in (shut, passed):
                require(table, state, lambda e, spare=spare: -spare(e), curved=curved)  # type: ignore[misc]
            for state in (shut, governed):
                require(table, state, level, compresses, curved=piped)
            for other_has, other, other_curved in set_points:
                require(table, governed, other, other_has & (other is not spare), curved=other_curved)

    def _set_points(self, table: Table) -> Iterator[tuple[np.ndarray, Spare, Any]]:
        """The rows that have each, what it has to spare, and where that is not linear."""
        piped, ratio = self._piped(table), np.nan_to_num(table.ratio, nan=1.0)
        compresses, flow_kg_s = STATIONS[table.name].raises_pressure, np.maximum(table.flow_kg_s, 0)
        by_ratio = table.has("ratio") | ~(compresses & table.has(*SET_POINTS[table.name]))
        yield by_ratio, lambda e: -self._lift(table, ratio, e), piped
        yield table.has("outlet_pressure_bar"), lambda e: table.outlet_pressure_bar - e.to_bar, False
        yield table.has("inlet_set_bar"), lambda e: self.machine_bar(table, e)[0] - table.inlet_set_bar, piped
        yield table.has("flow_kg_s"), lambda e: (flow_kg_s - e.flow_kg_s) * self.bar_per_kg_s, False
        yield table.has(*CAPACITIES), lambda e: self._spare_capacity(table, *e[:3]), True
        yield table.has("power_set_kw"), lambda e: (table.power_set_kw - e.power_kw) / self.kw_per_bar, False
