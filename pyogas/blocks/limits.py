"""The tables' limits, as `solve` counts them. Each element writes its own."""

from pyomo.core import Any as AnyIndex
from pyomo.core import Binary, Constraint, Var

from ..elements.registry import BOUNDARIES, NODE, STATIONS
from .variables import start_within_bounds
from .writer import BlockWriter


def write_bounds(writer: BlockWriter) -> None:
    """The limits that are bounds. They come before the laws, whose big Ms follow from them."""
    block = writer.block
    block.limit, block.direction = Constraint(AnyIndex), Constraint(AnyIndex)
    for boundary in BOUNDARIES.values():
        boundary.bound(writer)
    NODE.bound(writer)
    start_within_bounds(block.pressure_sq.values())
    for edge in writer.edges():
        edge.element.bound_flow(writer, edge)
    for edge in writer.edges():
        edge.element.bound(writer, edge)


def write_limits(writer: BlockWriter) -> None:
    """The other limits."""
    edges = [edge for edge in writer.edges() if edge.live]
    for station in STATIONS.values() if writer.mixed_integer else ():
        two_way = [edge.id for edge in edges if edge.element is station and len(station.ways(writer, edge)) > 1]
        writer.block.add_component(station.forward_variable, Var(two_way, domain=Binary, initialize=1))
    for edge in edges:
        edge.element.write_limits(writer, edge)
    NODE.write_limits(writer)
