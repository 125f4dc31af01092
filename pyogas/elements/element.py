"""What every element declares, and what every edge does."""

from collections.abc import Iterator
from math import nan
from typing import Any, ClassVar

import numpy as np

from ..network import Snapshot, Table
from .coefficients import Law
from .limits import CEILING, FLOOR, Check, Limit, Quantity
from .state import Operation, State
from .writer import Writer

FLOW_MIN = Limit("flow_min_kg_s", FLOOR, Quantity.FLOW)
FLOW_MAX = Limit("flow_max_kg_s", CEILING, Quantity.FLOW)


class Element:
    """One kind of row. It keeps no state, so there is one instance of each, in `registry.py`."""

    table: ClassVar[str]
    limits: ClassVar[tuple[Limit, ...]] = ()
    results: ClassVar[dict[str, str]] = {}  # the columns of its table in a Result, with their meanings
    operation: ClassVar[type[Operation]] = Operation


class EdgeOperation(Operation):
    def __init__(self, element: Edge, state: State) -> None:
        super().__init__(element, state)
        self.arcs = state.coefficients.rows[element.table]
        self.flow, self.running = state.flow[..., self.arcs], state.running[..., self.arcs]

    def ends_bar(self) -> tuple[np.ndarray, np.ndarray]:
        return self.state.pressure_bar[..., self.table.from_node], self.state.pressure_bar[..., self.table.to_node]

    def flow_checks(self) -> Iterator[Check]:
        for limit in (FLOW_MIN, FLOW_MAX):
            yield from self.check(limit, self.flow, self.running)

    def results(self) -> dict[str, np.ndarray]:
        return {"flow_kg_s": self.flow}


class Edge(Element):
    """An element between two nodes. Its Pyomo form follows from its `law`, unless it has a ratio."""

    limits: ClassVar[tuple[Limit, ...]] = (FLOW_MIN, FLOW_MAX)
    results: ClassVar[dict[str, str]] = {"flow_kg_s": "Positive from `from_node` to `to_node`."}
    operation: ClassVar[type[EdgeOperation]] = EdgeOperation

    is_station: ClassVar[bool] = False  # whether it has a ratio
    raises_pressure: ClassVar[bool] = False  # whether it can do so within its limits
    merge_rank: ClassVar[int] = 0  # In a loop without loss, the highest rank is named if the ratios disagree.
    switch_column: ClassVar[str] = "in_service"  # where a plan records that it is open or shut

    flow_variable: ClassVar[str]  # This and the next name components of a block.
    open_variable: ClassVar[str | None] = None

    def law(self, tables: Snapshot) -> Law:
        """The law of each row, as if it were in service."""
        raise NotImplementedError

    def operable(self, table: Table) -> np.ndarray:
        """The rows that a plan may open or shut. An element that has any needs an `open_variable`."""
        return np.zeros(len(table), bool)

    def switching(self, table: Table) -> tuple[np.ndarray, np.ndarray]:
        """The rows that switch by themselves, and those of them that pass gas only one way."""
        raise NotImplementedError

    def is_lossless(self, row: Any) -> bool:
        """Whether it ties the pressures at its ends, whatever its flow."""
        return not (row.friction.resists or row.switches)

    def rating_bar(self, rows: Any) -> tuple[Any, Any]:
        """The highest pressures that it allows at `from_node` and `to_node`, or NaN. `rows` is a table or one row."""
        return nan, nan

    def write_law(self, writer: Writer, row: Any, tail: Any, head: Any) -> None:
        """Tie the squared pressures at its ends."""
        switch = writer.switch(row)
        if not row.friction.resists:
            writer.require_zero(writer.block.link_law, row.key, tail - head, switch)
            return
        drop = writer.drop(tail, head, row.tilt)
        if row.switched:  # While the edge is off, this variable takes up the difference between its ends.
            open_drop, (low, high) = writer.block.open_drop[row.key], writer.span(drop)
            open_drop.bounds, open_drop.value = (min(low, 0), max(high, 0)), 0.0
            writer.require_zero(writer.block.switch, (*row.key, "drop"), open_drop, switch)
            drop = drop - open_drop
        writer.add_arc(row.key, drop, row.friction, tail, head, row.tilt, switch)

    def bound_flow(self, writer: Writer, row: Any) -> None:
        flow, low, high = writer.flow(row), row.flow_min_kg_s, row.flow_max_kg_s
        if row.one_way:  # It may shut, so `write_limits` has a limit that excludes 0.
            low, high = 0, float(np.maximum(high, 0))
        writer.confine(writer.block.limit, (*row.key, "flow"), flow, low, high, writer.switch(row), rest=0)

    def bound(self, writer: Writer, row: Any) -> None:
        """Its own limits that are bounds on variables."""

    def write_limits(self, writer: Writer, row: Any) -> None:
        """Its other limits. Each must lapse while `writer.switch(row)` is 0."""
        if row.one_way and row.flow_min_kg_s > 0:
            writer.require_while(
                (*row.key, FLOW_MIN.name), writer.flow(row) - row.flow_min_kg_s, writer.passing[row.key]
            )
