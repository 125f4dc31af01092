"""Regulators, which lower the pressure."""

from collections.abc import Iterator
from math import isfinite
from operator import sub
from typing import Any

import numpy as np

from ..network import Snapshot, Table
from ..network.schema import CAPACITIES
from ..physics.capacity import most_kg_s
from .conditions import capacity_drive, within_capacity
from .limits import CEILING, FLOOR, Check, Limit, Quantity
from .losses import at_machine_bar
from .station import Station, StationOperation
from .switching import Controls
from .valve import capacities
from .writer import LOWEST_RATIO, Writer

DROP_MIN = Limit("drop_min_bar", FLOOR, Quantity.PRESSURE_DROP)
DROP_MAX = Limit("drop_max_bar", CEILING, Quantity.PRESSURE_DROP)
RAISES_PRESSURE = Limit(
    "raises_pressure",
    CEILING,
    Quantity.RATIO,
    "A regulator's ratio is above 1.",
    "would have to raise the pressure, by a ratio of {value}",
)
CAPACITY = Limit(
    "capacity_kg_s", CEILING, Quantity.FLOW, "A regulator that is not automatic passes more than its Kv allows."
)


class RegulatorOperation(StationOperation):
    def checks(self) -> Iterator[Check]:
        yield from super().checks()
        yield Check(
            self.table, RAISES_PRESSURE, self.lift, 1.0, (self.lift > 1 + self.state.tolerance) | (self.lift < 0)
        )
        before_bar, after_bar = at_machine_bar(self.table, self.inlet_bar, self.outlet_bar, self.losing)
        for limit in (DROP_MIN, DROP_MAX):
            yield from self.check(limit, before_bar - after_bar, self.working)
        if (judged := self.table.has(*CAPACITIES) & ~self.automatic).any():
            z = self.state.coefficients.potential.z(self.inlet_bar)
            most = most_kg_s(*capacities(self.state.tables.gas, self.table), self.inlet_bar, self.outlet_bar, z)
            broken = self.flow > CAPACITY.widened(most, self.state.tolerance)
            yield Check(self.table, CAPACITY, self.flow, most, broken & judged & self.working)


class Regulator(Station):
    table = "regulators"
    limits = (*Station.limits, RAISES_PRESSURE, DROP_MIN, DROP_MAX, CAPACITY)
    operation = RegulatorOperation
    merge_rank = 1
    flow_variable, ratio_variable = "regulator_flow", "regulator_ratio"
    open_variable, forward_variable = "regulator_open", "regulator_forward"

    def controls(self, tables: Snapshot) -> Controls:
        capacity, choke = capacities(tables.gas, tables.regulators)
        return super().controls(tables)._replace(capacity=capacity, choke=choke)

    def operable(self, table: Table) -> np.ndarray:
        return table.controllable

    def ratio_range(self, tolerance: float) -> tuple[float, float]:
        return LOWEST_RATIO, 1 + tolerance

    def spare_terms(self, writer: Writer, row: Any, tail: Any, head: Any) -> dict[str, Any]:
        terms = super().spare_terms(writer, row, tail, head)
        if row.kv_m3_h > 0 or row.cv > 0:
            terms["capacity"] = self._spare_capacity(writer, row) / writer.usual_sq(row)
        return terms

    def _spare_capacity(self, writer: Writer, row: Any) -> Any:
        capacity, choke = map(float, capacities(writer.tables.gas, row))
        return capacity_drive(writer, row, choke, *writer.machines[row.key]) - (writer.flow(row) / capacity) ** 2

    def hold(self, writer: Writer, row: Any, column: str, level: float) -> Any:
        if column == "kv_m3_h":
            return self._spare_capacity(writer, row) == 0
        return super().hold(writer, row, column, level)

    def write_limits(self, writer: Writer, row: Any) -> None:
        super().write_limits(writer, row)
        capacity, choke = map(float, capacities(writer.tables.gas, row))
        if not capacity > 0 or row.switches or (*row.key, "x") in writer.block.auxiliary:
            return
        within_capacity(writer, row, capacity, choke)

    def pressure_terms(self, writer: Writer, row: Any, inlet: str, outlet: str) -> dict[str, Any]:
        terms = super().pressure_terms(writer, row, inlet, outlet)
        drop = sub(*at_machine_bar(row, writer.block.pressure[inlet], writer.block.pressure[outlet]))
        if row.drop_min_bar > 0:
            terms[DROP_MIN.name] = drop - row.drop_min_bar
        if isfinite(row.drop_max_bar) and row.drop_max_bar < writer.span(drop)[1]:
            terms[DROP_MAX.name] = row.drop_max_bar - drop
        return terms
