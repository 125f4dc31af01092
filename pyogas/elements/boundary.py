"""Supplies and demands."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from ..network import Table
from .element import Element
from .limits import CEILING, FLOOR, Check, Limit, Quantity
from .state import Operation
from .writer import Writer

CUT_OFF = Limit(
    "cut_off",
    FLOOR,
    Quantity.PRESSURE,
    "A supply, a demand or a held control has no path to a fixed pressure.",
    "is cut off from every fixed pressure",
)
RANGE = Limit("min_kg_s", FLOOR, Quantity.FLOW), Limit("max_kg_s", CEILING, Quantity.FLOW)  # `solve` checks neither.


def boundary_flow(table: Table) -> np.ndarray:
    """The flow of each supply or demand. One that is given only as a range takes the value nearest to zero."""
    flow = table.flow_kg_s
    if np.isnan(flow).any():
        flow = np.where(np.isnan(flow), np.clip(0, table.min_kg_s, table.max_kg_s), flow)
    return np.where(table.in_service, flow, 0.0)


def ranged(table: Table) -> np.ndarray:
    """The supplies or demands in service whose flow a plan may choose."""
    return table.active & ~np.isnan(table.min_kg_s) & ~np.isnan(table.max_kg_s)


def flow_range(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most flow of each supply or demand. Without a range, both are its flow."""
    chosen, flow = ranged(table), boundary_flow(table)
    return np.where(chosen, table.min_kg_s, flow), np.where(chosen, table.max_kg_s, flow)


class BoundaryOperation(Operation):
    def checks(self) -> Iterator[Check]:
        state, table = self.state, self.table
        if state.cut_off is not None:
            flow = self.element.sign * state.coefficients.injection[..., state.coefficients.rows[table.name]]
            yield Check(table, CUT_OFF, flow, 0.0, state.cut_off[..., table.node] & (abs(flow) > state.tolerance))


class Boundary(Element):
    limits = (CUT_OFF,)
    operation = BoundaryOperation
    sign: ClassVar[int]  # of its injection, when its flow is positive
    flow_variable: ClassVar[str]

    def bound(self, writer: Writer) -> None:
        table, fixed_bar = writer.tables[self.table], writer.tables.nodes.pressure_bar
        for row in np.flatnonzero(table.active):
            flow = getattr(writer.block, self.flow_variable)[table.ids[row]]
            least, most = table.min_kg_s[row], table.max_kg_s[row]
            writer.narrow(flow, float(least), float(most))
            if least <= most and fixed_bar[table.node[row]] > 0:  # A slack makes up for any value.
                flow.set_value(float(np.clip(flow.value, least, most)))


class Supply(Boundary):
    table, sign, flow_variable = "supplies", 1, "supply"


class Demand(Boundary):
    table, sign, flow_variable = "demands", -1, "demand"
