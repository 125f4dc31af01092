"""The variables that every formulation offers, and how to find an edge's."""

from collections.abc import Iterable
from math import inf
from typing import Any

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core import Binary, Expression, Set, Var, sqrt, value

from ..elements.boundary import boundary_flow
from ..elements.compressor import INNER_PIPES
from ..elements.registry import BOUNDARIES, COMPRESSOR, EDGES, STATIONS
from ..elements.writer import LOWEST_BAR, LOWEST_RATIO, Key
from ..network.schema import SCHEMA, SET_POINTS
from .spec import BlockSpec

# The name of each table's variable.
FLOWS = {name: edge.flow_variable for name, edge in EDGES.items()} | dict.fromkeys(
    INNER_PIPES, COMPRESSOR.flow_variable
)
RATIOS = {name: station.ratio_variable for name, station in STATIONS.items()}


def flow_of(block: Any, key: Key) -> Any:
    return getattr(block, FLOWS[key[0]])[key[1]]


def boundary_flows(block: Any, table: str) -> Any:
    """The variables of the supplies, or of the demands."""
    return getattr(block, BOUNDARIES[table].flow_variable)


def ratio_of_pressures(block: Any, key: Key) -> float:
    """A station's ratio by the present pressures at its machine. In a relaxation its variable may differ."""
    before, after = (max(value(end), 1e-6) for end in block._machines.get(key, (1, 1)))
    return (after / before) ** 0.5


def ratio_of(block: Any, key: Key) -> Any:
    return getattr(block, RATIOS[key[0]])[key[1]] if key[0] in RATIOS else 1


def position_of(block: Any, edge: Any) -> Any:
    """1 while the edge is open and built: a binary, or the number."""
    if edge.operable:
        return getattr(block, edge.element.open_variable)[edge.id]
    return block.built[edge.key] if edge.candidate else 1


def switch_of(block: Any, edge: Any) -> Any:
    """1 while the edge is open and built, and has gas at both ends: a binary, or the number."""
    return block._switches.get(edge.key, 1)


def gas_at(block: Any, spec: BlockSpec, node: int) -> Any:
    """1 while a live node has gas: a binary, or the number."""
    return block.has_gas[spec.zone[node].item()] if spec.may_empty[node] else 1


def values(variables: Any) -> np.ndarray:
    """In the order of the table, with NaN where there is none."""
    return np.array([variable.value for variable in variables.values()], float)


def assign(variables: Iterable[Any], levels: Iterable[float]) -> None:
    """Set the start of those that are free. NaN leaves one as it is."""
    for variable, level in zip(variables, levels, strict=True):
        if not variable.fixed and np.isfinite(level):
            variable.set_value(float(level), skip_validation=True)


def bounds_of(variable: Any) -> tuple[float, float]:
    """Infinite where it has none. They may cross."""
    low, high = variable.bounds
    return -inf if low is None else low, inf if high is None else high


def narrow(variable: Any, low: float = -inf, high: float = inf) -> None:
    """Tighten bounds. NaN is no limit."""
    own_low, own_high = bounds_of(variable)
    if low > own_low:
        variable.setlb(low)
    if high < own_high:
        variable.setub(high)


def start_within_bounds(variables: Iterable[Any]) -> None:
    """A solver leaves a variable as it is if no constraint has it."""
    for variable in variables:
        low, high = bounds_of(variable)
        assign([variable], [min(max(variable.value, low), high)])


def declare(block: Any, spec: BlockSpec) -> None:
    """The sets and variables, with the data fixed and the rest at a flat start."""
    tables, coefficients = spec.tables, spec.coefficients
    for name in SCHEMA:
        block.add_component(name, Set(initialize=tables[name].ids.tolist(), dimen=1))
    fixed_bar = {node: bar for node, bar in zip(spec.nodes, spec.fixed_bar.tolist(), strict=True) if bar > 0}
    block.slacks = Set(initialize=list(fixed_bar), dimen=1)
    block.injection = Var(block.slacks, initialize=0.0)
    block.packing = Expression(tables.nodes.ids[spec.stores].tolist(), initialize=0.0)
    block.pressure_sq = Var(block.nodes, bounds=pressure_sq_bounds(spec), initialize=level_bar(spec) ** 2)
    block.pressure = Expression(block.nodes, initialize={n: sqrt(sq) for n, sq in block.pressure_sq.items()})

    for name, boundary in BOUNDARIES.items():
        flow = Var(getattr(block, name), initialize=_by_id(spec, name, boundary_flow(tables[name])))
        block.add_component(boundary.flow_variable, flow)
        flow.fix()
    # Not zero, where the pipe law has no slope.
    start = np.where(spec.holds_flow, coefficients.held[: len(spec.present)], typical_kg_s(spec)) * spec.present + 0.0
    for edges in tables.edges:
        rows = coefficients.rows[edges.name]
        flow = Var(getattr(block, edges.name), initialize=_by_id(spec, edges.name, start[rows]))
        block.add_component(FLOWS[edges.name], flow)
        for id_ in edges.ids[(~spec.present | spec.holds_flow)[rows]]:
            flow[id_].fix()
    for name, variable in RATIOS.items():
        block.add_component(variable, ratios := Var(getattr(block, name), bounds=(LOWEST_RATIO, None)))
        for id_, ratio in _by_id(spec, name, coefficients.ratio[coefficients.rows[name]]).items():
            ratios[id_].fix(ratio, skip_validation=True)
    block.set_point = Var(AnyIndex, dense=False)
    burning = [edge.id for edge in spec.edges("compressors") if edge.drive_efficiency > 0 and edge.live]
    block.fuel = Var(burning, bounds=(0 if spec.relaxation else None, None), initialize=0.0)
    for station in spec.edges(*STATIONS):
        holds = station.outlet_pressure_bar > 0 or not np.isnan(station.flow_kg_s) or station.key in spec.held
        if holds or station.switches:
            ratio_of(block, station.key).unfix()
        for column in SET_POINTS[station.table] if station.switches else ():
            if not np.isnan(level := getattr(station, column)):
                block.set_point[*station.key, column].fix(level)
        if station.holds_pressure:
            fixed_bar.setdefault(station.head, station.outlet_pressure_bar)
    for node, bar in fixed_bar.items():
        block.pressure_sq[node].fix(bar**2, skip_validation=True)
    if spec.discrete:
        _switches(block, spec)


def pressure_sq_bounds(spec: BlockSpec) -> tuple[float | None, None]:
    return None if spec.problem else 0.0 if spec.relaxation else LOWEST_BAR**2, None


def _switches(block: Any, spec: BlockSpec) -> None:
    edges = list(spec.edges())
    block.candidates = Set(initialize=[edge.key for edge in edges if edge.candidate], dimen=2)
    block.built = Var(block.candidates, domain=Binary, initialize=0)
    for element in EDGES.values():
        if element.open_variable:
            operable = [edge for edge in edges if edge.element is element and edge.operable]
            start = {edge.id: int(getattr(edge, element.switch_column) and not edge.candidate) for edge in operable}
            block.add_component(element.open_variable, Var(list(start), domain=Binary, initialize=start))


def _by_id(spec: BlockSpec, name: str, levels: np.ndarray) -> dict[str, float]:
    return dict(zip(spec.tables[name].ids.tolist(), levels.tolist(), strict=True))


def level_bar(spec: BlockSpec) -> float:
    """The highest fixed pressure, or else a usual one within the limits."""
    nodes = spec.tables.nodes
    for given, choose in ((spec.fixed_bar, np.max), (nodes.p_max_bar, np.median), (2 * nodes.p_min_bar, np.max)):
        if len(usable := given[np.isfinite(given) & (given > LOWEST_BAR)]):
            return float(choose(usable))
    return 70.0


def typical_kg_s(spec: BlockSpec) -> float:
    flows = abs(spec.coefficients.injection)
    return float(flows[flows > 0].mean()) if flows.any() else 1.0
