"""How pressures are tied together, in all that the formulations share: everything but friction."""

from math import prod
from typing import Any

from pyomo.core import Any as AnyIndex
from pyomo.core import Constraint, Expression, Set, Var, quicksum

from ..elements.registry import COMPRESSOR
from ..elements.writer import Key
from ..topology.forest import Loop, loops
from .variables import flow_of, ratio_of
from .writer import BlockWriter


def write_laws(writer: BlockWriter) -> None:
    """Each element writes its own, except where a loop without loss makes one spare."""
    block, spec = writer.block, writer.spec
    writer.gas_terms.declare()
    for name in ("link_law", "station_law", "split", "switch"):
        block.add_component(name, Constraint(AnyIndex))
    for name in ("suction_sq", "discharge_sq", "open_drop"):
        block.add_component(name, Var(AnyIndex, dense=False))
    edges = [edge for edge in writer.edges() if edge.live]
    spare = set() if spec.relaxation else _write_loops(block, edges)
    for edge in edges:
        if edge.key not in spare and (edge.switches or writer.needs_ratio(edge)):
            edge.element.write_law(writer, edge, block.pressure_sq[edge.tail], block.pressure_sq[edge.head])
            if edge.held and not edge.switched:
                block.switching[edge.key] = edge.element.hold(writer, edge, *edge.held)
    block.arcs = Set(initialize=[arc.key for arc in writer.arcs], dimen=2)
    power = {edge.id: COMPRESSOR.power(writer, edge) for edge in edges if edge.element is COMPRESSOR}
    block.power = Expression(block.compressors, initialize={id_: power.get(id_, 0.0) for id_ in block.compressors})
    block.fuel_law = Constraint(list(block.fuel))
    for edge in (edge for edge in edges if edge.element is COMPRESSOR and edge.id in block.fuel):
        block.fuel_law[edge.id] = block.fuel[edge.id] == COMPRESSOR.fuel(writer, edge)


def _write_loops(block: Any, edges: list[Any]) -> set[Key]:
    """Tie each loop's ratios, and split its flow as `solve` does. Returns the links whose own law is then spare."""
    steady = [edge for edge in edges if not edge.switched and not edge.holds_flow]
    links = [edge for edge in steady if edge.lossless and not (edge.holds_pressure or edge.held)]
    pressure_controlled = [edge for edge in steady if edge.holds_pressure]
    for loop in loops(links + pressure_controlled, list(block.slacks)):
        block.split[loop.chord.key] = quicksum(sign * flow_of(block, link.key) for link, sign in loop.steps) == 0
    spare = set()
    for loop in loops(links, [*block.slacks, *(station.head for station in pressure_controlled)]):
        spare.add(loop.chord.key)
        if loop.chord.element.is_station:
            block.station_law[loop.chord.key] = _agreement(block, loop)
        elif loop.start != loop.end:
            block.link_law[loop.chord.key] = _agreement(block, loop)
    return spare


def _agreement(block: Any, loop: Loop) -> Any:
    up, down = (prod(ratio_of(block, link.key) for link, sign in loop.steps if sign == way) for way in (1, -1))
    if loop.start == loop.end:
        return up == down
    return up**2 * block.pressure_sq[loop.start] == down**2 * block.pressure_sq[loop.end]
