"""Valves. An open one joins its ends without loss, unless it is a check valve or has a Kv."""

from typing import Any, ClassVar

import numpy as np

from ..network import Gas, Snapshot, Table
from ..network.schema import CAPACITIES, KV_PER_CV
from ..physics.capacity import capacity_of, choke_of
from .coefficients import Law, Mode
from .conditions import capacity_drive, one_way
from .element import Edge, EdgeOperation
from .switching import Controls
from .writer import Writer


def capacities(gas: Gas, rows: Any) -> tuple[Any, Any]:
    """The capacity and the choke of valves or regulators, with NaN for those without a Kv."""
    kv_m3_h = np.where(np.isnan(rows.kv_m3_h), KV_PER_CV * rows.cv, rows.kv_m3_h)
    return capacity_of(gas, kv_m3_h), np.where(np.isnan(kv_m3_h), np.nan, choke_of(gas, rows.xt))


class ValveOperation(EdgeOperation):
    def results(self) -> dict[str, np.ndarray]:
        states = np.where(self.running, "open", "shut").astype(object)
        return super().results() | {"state": np.where(np.isnan(self.flow), np.nan, states)}


class Valve(Edge):
    table = "valves"
    results: ClassVar = Edge.results | {"state": "`open` or `shut`."}
    operation = ValveOperation
    switch_column = "open"
    flow_variable, open_variable = "valve_flow", "valve_open"

    def law(self, tables: Snapshot) -> Law:
        valves = tables.valves
        switches, checks = self.switching(valves)
        if not switches.any():
            return Law(Mode.LOSSLESS)
        capacity, choke = capacities(tables.gas, valves)
        mode = np.select([checks, switches], [Mode.ONE_WAY, Mode.TWO_WAY], Mode.LOSSLESS)
        return Law(mode, controls=Controls(capacity=capacity, choke=choke))

    def operable(self, table: Table) -> np.ndarray:
        return table.switchable

    def switching(self, table: Table) -> tuple[np.ndarray, np.ndarray]:
        return table.check_valve | table.has(*CAPACITIES), table.check_valve

    def write_law(self, writer: Writer, row: Any, tail: Any, head: Any) -> None:
        if not row.switches:
            super().write_law(writer, row, tail, head)
            return
        flow, (capacity, choke) = writer.flow(row), map(float, capacities(writer.tables.gas, row))
        if capacity > 0:
            spare = capacity_drive(writer, row, choke, tail, head) - flow * writer.magnitude(flow) / capacity**2
        else:
            spare = tail - head - writer.droop(row) * writer.usual_sq(row)
        if row.one_way:
            writer.passing[row.key] = one_way(writer, row, {"open": spare / writer.usual_sq(row)})
        else:
            writer.require_zero(writer.block.switching, row.key, spare, writer.switch(row))
