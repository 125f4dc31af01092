"""What compressors and regulators share: set points, which a station holds, or by which it switches."""

from collections.abc import Iterator
from math import inf, isnan
from typing import Any, ClassVar

import numpy as np

from ..network import Snapshot, Table
from ..network.schema import SET_POINTS
from ..physics.friction import Friction
from ..physics.potential import Potential
from .boundary import CUT_OFF
from .coefficients import Law, Mode, resistive_or_lossless
from .conditions import one_way
from .directions import Way, choose_by_binary, either_way, lift_terms
from .element import Edge, EdgeOperation
from .limits import CEILING, FLOOR, Check, Limit, Quantity
from .losses import at_machine_bar, at_machine_sq, has_losses, works, write_working
from .state import State
from .switching import Controls, Row
from .writer import Writer

RATIO_MIN = Limit("ratio_min", FLOOR, Quantity.RATIO)
RATIO_MAX = Limit("ratio_max", CEILING, Quantity.RATIO)
INLET_MIN = Limit("inlet_p_min_bar", FLOOR, Quantity.PRESSURE)
OUTLET_MAX = Limit("outlet_p_max_bar", CEILING, Quantity.PRESSURE)
REVERSE_FLOW = Limit(
    "reverse_flow",
    FLOOR,
    Quantity.FLOW,
    "Gas runs backwards in a way that `direction` forbids.",
    "runs backwards, with {size}",
)
# By Row.
_STATES = np.array(["shut", "open", "ratio", "outlet_pressure", "inlet_pressure", "flow", "open", "power"], object)


class StationOperation(EdgeOperation):
    """Stations, seen along the flow.

    ratio     p_to / p_from of the machine itself, which has `suction_bar` at its inlet
    losing    whether its own losses apply
    bypassed  whether the gas passes by it at ratio 1, free of its limits on pressure
    working   whether it is running and not bypassed
    turned    whether the gas runs backwards, in a way that its direction allows
    lift      outlet over inlet, which its limits apply to
    """

    def __init__(self, element: Station, state: State) -> None:
        super().__init__(element, state)
        coefficients, table, tolerance = state.coefficients, self.table, state.tolerance
        from_bar, to_bar = self.ends_bar()
        self.suction_bar, self.losing = from_bar, np.zeros(len(table), bool)
        ratio = np.where(np.isnan(from_bar + to_bar) | ~self.running, np.nan, coefficients.ratio[..., self.arcs])
        if (controlled := coefficients.controlled[self.arcs]).any():
            before, after = element.machine_bar(coefficients.potential, table, self.flow, from_bar, to_bar)
            if has_losses(table).any():
                self.losing = self._losing(controlled, abs(after / before - 1) <= tolerance)
                before, after = at_machine_bar(table, before, after, self.losing)
            ratio = np.where(controlled & ~np.isnan(ratio), np.nan_to_num(after) / before, ratio)
            self.suction_bar = before
        self.ratio, self.automatic = ratio, coefficients.switching[self.arcs]
        self.bypassed = (table.direction == "bypass") & (abs(ratio - 1) <= tolerance) & ~self.losing
        self.working = self.running & ~self.bypassed
        # With no flow a station may count as facing either way, so it takes the way that suits its ratio.
        reversed_ = (table.direction == "both") & np.where(self.flow < -tolerance, ratio <= 1 + tolerance, ratio < 1)
        self.turned = (self.flow <= tolerance) & (self.bypassed | reversed_)
        with np.errstate(divide="ignore"):
            self.lift = np.where(self.turned, 1 / ratio, ratio)
        self.inlet_bar = np.where(self.turned, to_bar, from_bar)
        self.outlet_bar = np.where(self.turned, from_bar, to_bar)

    def _losing(self, controlled: np.ndarray, level: np.ndarray) -> np.ndarray:
        """One that has a bypass, and no set ratio, takes it if the pressures on its two sides are `level`."""
        table, holds = self.table, ~self.state.coefficients.switching[self.arcs]
        has_bypass = (holds & (table.direction == "bypass")) | (table.is_automatic & self.element.raises_pressure)
        return has_losses(table) & controlled & ~(has_bypass & level)

    def states(self) -> np.ndarray:
        table, governing = self.table, self.state.governing
        states = np.full(len(table), "open", object)
        for column, state in (("ratio", "ratio"), ("flow_kg_s", "flow"), ("outlet_pressure_bar", "outlet_pressure")):
            states[table.has(column)] = state
        if governing is not None:
            rows = governing[self.arcs]
            wide_open = (rows == Row.RATIO) & (self.state.coefficients.ratio[self.arcs] == 1)
            states = np.where(self.automatic, np.where(wide_open, "open", _STATES[rows]), states)
        return np.where(np.isnan(self.flow), np.nan, np.where(self.running, states, "shut"))

    def checks(self) -> Iterator[Check]:
        yield from self._cut_off()
        yield Check(self.table, REVERSE_FLOW, self.flow, 0.0, (self.flow < -self.state.tolerance) & ~self.turned)
        for limit in (RATIO_MIN, RATIO_MAX):
            yield from self.check(limit, self.lift, ~(self.bypassed & self.turned))
        yield from self.check(INLET_MIN, self.inlet_bar, self.working)
        yield from self.check(OUTLET_MAX, self.outlet_bar, self.working)

    def _cut_off(self) -> Iterator[Check]:
        """A held flow with no pressure at one end, or a held pressure with no gas to hold it."""
        state, table, coefficients = self.state, self.table, self.state.coefficients
        if state.cut_off is not None:
            held = coefficients.held[..., self.arcs]
            inlet, outlet = state.cut_off[..., table.from_node], state.cut_off[..., table.to_node]
            unmet = coefficients.holds_flow[self.arcs] & (inlet | outlet) & (abs(held) > state.tolerance)
            idle = coefficients.holds_pressure[self.arcs] & inlet & ~outlet
            yield Check(table, CUT_OFF, held, 0.0, (unmet | idle) & self.running)

    def results(self) -> dict[str, np.ndarray]:
        return super().results() | {"ratio": self.ratio, "state": self.states()}


class Station(Edge):
    limits: ClassVar[tuple[Limit, ...]] = (*Edge.limits, REVERSE_FLOW, RATIO_MIN, RATIO_MAX, INLET_MIN, OUTLET_MAX)
    results: ClassVar[dict[str, str]] = Edge.results | {
        "ratio": "Outlet over inlet pressure of the machine itself. NaN while it is shut.",
        "state": "`shut`, `open`, or the set point that governs: `outlet_pressure`, `inlet_pressure`, `flow`, `ratio` "
        "or `power`.",
    }
    is_station = True
    ratio_variable: ClassVar[str]
    forward_variable: ClassVar[str]

    def law(self, tables: Snapshot) -> Law:
        table = tables[self.table]
        ratio = np.where(np.isnan(table.ratio), 1, table.ratio)
        friction = self.friction(table, ratio)
        mode = np.where(np.isnan(table.outlet_pressure_bar), resistive_or_lossless(friction), Mode.HOLDS_PRESSURE.value)
        mode[~np.isnan(table.flow_kg_s)] = Mode.HOLDS_FLOW
        held, automatic = np.fmax(table.outlet_pressure_bar, table.flow_kg_s), table.is_automatic
        loses = works(table, ratio) & (automatic | np.isnan(held))
        if not (automatic | loses).any():
            return Law(mode, ratio, friction, held=held)
        # A regulator that is set to no flow passes nothing. A compressor still lets gas by.
        off = (table.flow_kg_s <= 0) & (not self.raises_pressure)
        mode[automatic | loses] = np.where(off, Mode.OFF, Mode.ONE_WAY)[automatic | loses]
        loss_bar = np.where(loses, ratio * table.inlet_loss_bar + table.outlet_loss_bar, np.nan)
        controls = self.controls(tables)._replace(loss_bar=loss_bar)
        return Law(mode, ratio, friction, held=np.where(automatic, np.nan, held), controls=controls)

    def controls(self, tables: Snapshot) -> Controls:
        """What its rows switch by, if they are automatic."""
        table = tables[self.table]
        flow_kg_s, inlet_bar = np.maximum(table.flow_kg_s, 0), table.inlet_set_bar + table.inlet_loss_bar
        return Controls(outlet_bar=table.outlet_pressure_bar, inlet_bar=inlet_bar, flow_kg_s=flow_kg_s)

    def friction(self, rows: Any, ratio: Any) -> Friction:
        """The friction that takes up (ratio·p_from)² − p_to². `rows` is a table or one row."""
        return Friction(0.0)

    def machine_bar(self, potential: Potential, rows: Any, flow: Any, from_bar: Any, to_bar: Any) -> tuple[Any, Any]:
        """The pressures just before and just after the machine and its losses."""
        return from_bar, to_bar

    def ratio_range(self, tolerance: float) -> tuple[float, float]:
        """What the machine can do, whatever the tables say."""
        raise NotImplementedError

    def lets_by(self, row: Any) -> bool:
        """Whether in this block it lets gas by on its own, once it need not compress."""
        return row.switches and row.is_automatic and self.raises_pressure

    def write_law(self, writer: Writer, row: Any, tail: Any, head: Any) -> None:
        lets_by = self.lets_by(row)
        bypass = (tail - head) / writer.usual_sq(row) - writer.droop(row) if lets_by else None
        working = 1
        if has_losses(row) and (writer.needs_ratio(row) if lets_by else row.direction == "bypass" and not row.switches):
            working = write_working(writer, row, tail, head, None if bypass is None else -bypass)
        writer.machines[row.key] = before, after = at_machine_sq(writer, row, tail, head, working)
        if writer.needs_ratio(row):
            law = writer.ratio(row) ** 2 * before - after
            writer.require_zero(writer.block.station_law, row.key, law, writer.switch(row))
        if row.switches:
            spare = self.spare_terms(writer, row, *at_machine_sq(writer, row, tail, head))
            writer.passing[row.key] = one_way(writer, row, spare, bypass)

    def is_lossless(self, row: Any) -> bool:
        return super().is_lossless(row) and not has_losses(row)

    def switching(self, table: Table) -> tuple[np.ndarray, np.ndarray]:
        return table.is_automatic, table.is_automatic

    def spare_terms(self, writer: Writer, row: Any, tail: Any, head: Any) -> dict[str, Any]:
        """What each of its rows has to spare, given the squared pressures on either side of the machine."""
        set_points = {
            name: writer.block.set_point[*row.key, name]
            for name in SET_POINTS[self.table]
            if not isnan(getattr(row, name))
        }
        droop, usual_sq = writer.droop(row), writer.usual_sq(row)
        terms = {}
        if "ratio" in set_points or not (self.raises_pressure and set_points):
            terms["ratio"] = (set_points.get("ratio", 1) ** 2 * tail - head) / usual_sq - droop
        if (level := set_points.get("outlet_pressure_bar")) is not None:
            terms["outlet"] = (level**2 - writer.block.pressure_sq[row.head]) / usual_sq - droop
        if (level := set_points.get("inlet_set_bar")) is not None:
            # Less droop, since a small error in a set inlet pressure is a large one in the flow.
            terms["inlet"] = (tail - level**2) / usual_sq - droop / 10
        if (level := set_points.get("flow_kg_s")) is not None:
            terms["flow"] = ((0 if row.flow_kg_s < 0 else level) - writer.flow(row)) / writer.usual_kg_s()
        return terms

    def hold(self, writer: Writer, row: Any, column: str, level: float) -> Any:
        """The equation of a set point that no fixed variable can hold."""
        return writer.machines[row.key][0] == level**2

    def bound(self, writer: Writer, row: Any) -> None:
        if row.switches:
            return
        ways, ratio = self.ways(writer, row), writer.ratio(row)
        low, high = min(way.low for way in ways), max(way.high for way in ways)
        writer.confine(writer.block.limit, (*row.key, "ratio"), ratio, low, high, writer.switch(row), rest=ratio.value)
        if len(ways) == 1:
            writer.narrow(writer.flow(row), 0 - writer.tolerance)

    def write_limits(self, writer: Writer, row: Any) -> None:
        ways = self.ways(writer, row)
        if row.switches:
            super().write_limits(writer, row)
            terms = {RATIO_MIN.name: writer.ratio(row) - row.ratio_min} if row.ratio_min > 0 else {}
            terms |= {RATIO_MAX.name: row.ratio_max - writer.ratio(row)} if row.ratio_max < inf else {}
            terms |= lift_terms(writer, row, ways[0]) if writer.relaxation else {}
            for name, term in (terms | ways[0].terms).items():
                writer.require_while((*row.key, name), term, writer.passing[row.key])
        elif len(ways) == 1 or writer.mixed_integer:
            choose_by_binary(writer, row, ways)
        else:
            either_way(writer, row, *ways)

    def ways(self, writer: Writer, row: Any) -> list[Way]:
        """Forwards, and backwards or through its bypass where that allows anything more."""
        least, most = self.ratio_range(writer.tolerance)
        low, high = float(np.fmax(row.ratio_min, least)), float(np.fmin(row.ratio_max, most))
        forward = Way("forward", 1, low, high, self.pressure_terms(writer, row, row.tail, row.head))
        idles = row.direction == "bypass" and low <= 1 <= high  # Then gas may pass it either way.
        if row.direction == "forward" or (row.flow_min_kg_s > writer.tolerance and not idles):
            return [forward]
        if idles and row.flow_min_kg_s >= 0 and not forward.terms:
            return [forward]
        if row.direction == "both":
            terms = self.pressure_terms(writer, row, row.head, row.tail)
            return [forward, Way("backward", -1, 1 / high, 1 / low, terms)]
        return [forward, Way("bypass", 0 if idles else -1, 1 - writer.tolerance, 1 + writer.tolerance, {})]

    def pressure_terms(self, writer: Writer, row: Any, inlet: str, outlet: str) -> dict[str, Any]:
        """Its limits on pressure as terms that must not be negative, without those that the nodes' own imply."""
        terms, before, after = {}, writer.block.pressure_sq[inlet], writer.block.pressure_sq[outlet]
        if row.inlet_p_min_bar > 0 and row.inlet_p_min_bar**2 > before.lb:
            terms[INLET_MIN.name] = before - row.inlet_p_min_bar**2
        if row.outlet_p_max_bar**2 < (inf if after.ub is None else after.ub):
            terms[OUTLET_MAX.name] = row.outlet_p_max_bar**2 - after
        return terms
