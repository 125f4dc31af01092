"""The list of elements, and what is asked of all of them at once."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ..network import Fault, InputError, Snapshot, Table
from ..network.schema import CONTROLS, EDGE_TABLES
from ..physics.friction import Friction
from ..physics.potential import z_of
from .boundary import RANGE, Boundary, Demand, Supply, boundary_flow
from .coefficients import Coefficients, Law, Mode
from .compressor import Compressor, CompressorOperation, burns_fuel, with_suction_pipes
from .element import Edge, EdgeOperation, Element
from .limits import Check
from .losses import has_losses
from .node import Node
from .pipe import Pipe
from .regulator import Regulator
from .state import Operation, State
from .station import Station, StationOperation
from .switching import Controls
from .valve import Valve

NODE, COMPRESSOR = Node(), Compressor()
ELEMENTS: dict[str, Element] = {
    element.table: element for element in (Supply(), Demand(), NODE, Pipe(), COMPRESSOR, Regulator(), Valve())
}
BOUNDARIES = {name: element for name, element in ELEMENTS.items() if isinstance(element, Boundary)}
EDGES = {name: element for name in EDGE_TABLES if isinstance(element := ELEMENTS[name], Edge)}
STATIONS = {name: element for name, element in EDGES.items() if isinstance(element, Station)}
LIMITS = {limit.name: limit for element in ELEMENTS.values() for limit in element.limits}
_NO_IDS = pd.Index([], dtype=object)


def coefficients_of(tables: Snapshot, *, split: bool = False) -> Coefficients:
    """Every row's law. `split` gives a suction pipe even to the compressors that need none."""
    counts = [len(table) for table in tables.edges]
    size, boundaries = sum(counts), [tables[name] for name in BOUNDARIES]
    burning, (z, highest_bar) = np.flatnonzero(burns_fuel(tables.compressors)), z_of(tables.gas)
    with np.errstate(all="ignore"):
        laws = {table.name: EDGES[table.name].law(tables) for table in filter(len, tables.edges)}
    switches = any(law.controls is not None for law in laws.values())
    coefficients = Coefficients(
        ids={name: tables[name].ids for name in ELEMENTS}
        | {"suction_pipes": _NO_IDS, "fuel": tables.compressors.ids[burning] if len(burning) else _NO_IDS},
        fixed_bar=tables.nodes.pressure_bar.copy(),
        tail=np.concatenate([table.from_node for table in tables.edges]),
        head=np.concatenate([table.to_node for table in tables.edges]),
        mode=np.empty(size, int),
        ratio=np.empty(size),
        # Pipes come first, and only they have curves.
        friction=(laws["pipes"].friction if "pipes" in laws else Friction(*np.empty((2, 0)))).padded(size),
        tilt=np.empty(size),
        held=np.empty(size),
        controls=Controls(*np.full((len(Controls._fields), size), np.nan)) if switches else None,
        is_station=np.repeat([edge.is_station for edge in EDGES.values()], counts),
        merge_rank=np.repeat([edge.merge_rank for edge in EDGES.values()], counts),
        boundary_node=np.concatenate([*(table.node for table in boundaries), tables.compressors.from_node[burning]]),
        boundary_active=np.concatenate([*(table.active for table in boundaries), np.ones(len(burning), bool)]),
        injection=np.concatenate(
            [*(BOUNDARIES[table.name].sign * boundary_flow(table) for table in boundaries), np.zeros(len(burning))]
        ),
        compressibility=z,
        highest_bar=highest_bar,
    )
    with np.errstate(all="ignore"):
        for name, law in laws.items():
            _enter_law(coefficients, tables[name], law)
        coefficients = with_suction_pipes(coefficients, tables.compressors, split)
    if faults := list(_faults(coefficients)):
        raise InputError(faults)
    return coefficients


def _enter_law(coefficients: Coefficients, table: Table, law: Law) -> None:
    arcs = coefficients.rows[table.name]
    coefficients.mode[arcs] = np.where(table.active, law.mode, Mode.OFF.value)
    coefficients.ratio[arcs], coefficients.tilt[arcs], coefficients.held[arcs] = law.ratio, law.tilt, law.held
    coefficients.friction.quadratic[arcs], coefficients.friction.linear[arcs] = law.friction[:2]
    if coefficients.controls is not None and law.controls is not None:
        switches = (law.mode == Mode.ONE_WAY.value) | (law.mode == Mode.TWO_WAY.value)
        for terms, own in zip(coefficients.controls, law.controls, strict=True):
            terms[arcs] = np.where(switches, own, np.nan)


def _faults(coefficients: Coefficients) -> Iterator[Fault]:
    for arc in np.flatnonzero(~np.isfinite(coefficients.friction.secant(1.0) + coefficients.tilt)).tolist():
        problem = "has a resistance too large to compute with; check its sizes and their units"
        yield Fault(problem, *coefficients.arc(arc))
    controls, potential = coefficients.controls, coefficients.potential
    if controls is not None and not potential.ideal and potential.rising_to_bar(2) < potential.top_bar:
        for arc in np.flatnonzero(controls.capacity > 0).tolist():
            yield Fault(
                "has a Kv, but this gas's z rises too steeply for that law; check the eos", *coefficients.arc(arc)
            )
    # The law is monotone only while this stays below 1. The margin covers rounding.
    for arc in np.flatnonzero(np.abs(coefficients.tilt) * float(coefficients.potential.steepest) > 0.999).tolist():
        problem = "climbs or falls too far for one pipe with this gas; check the heights, or split it into several"
        yield Fault(problem, *coefficients.arc(arc))


def switching_rows(tables: Snapshot) -> tuple[np.ndarray, np.ndarray]:
    """By edge, in service or not: whether it switches by itself, and whether it passes gas only one way."""
    pairs = [EDGES[table.name].switching(table) for table in tables.edges]
    return np.concatenate([pair[0] for pair in pairs]), np.concatenate([pair[1] for pair in pairs])


def arcs_with_losses(tables: Snapshot) -> np.ndarray:
    """By edge: whether it is a station that has losses."""
    return np.concatenate([has_losses(t) if t.name in STATIONS else np.zeros(len(t), bool) for t in tables.edges])


def controllable(tables: Snapshot) -> np.ndarray:
    """By edge: whether it is a station that a plan may set."""
    return np.concatenate([t.controllable if t.name in STATIONS else np.zeros(len(t), bool) for t in tables.edges])


def at_own_ratios(tables: Snapshot, varied: Coefficients) -> Coefficients:
    """The laws for the ratios that `varied` has at the stations with losses, with its nodes and slacks."""
    changed = {}
    for table in stations_of(tables):
        is_set = has_losses(table) & (table.has("ratio") | ~(table.has(*CONTROLS) | table.is_automatic))
        changed[table.name] = table.with_columns(
            ratio=np.where(is_set, varied.ratio[varied.rows[table.name]], table.ratio)
        )
    tables = replace(tables, **changed)  # type: ignore[arg-type]
    if (own := coefficients_of(tables)).node_count != varied.node_count:
        own = coefficients_of(tables, split=True)
    return replace(own, fixed_bar=varied.fixed_bar)


def stations_of(tables: Snapshot) -> list[Table]:
    return [tables[name] for name in STATIONS]


def operations(state: State) -> list[Operation]:
    """One for each table that has rows."""
    return [element.operation(element, state) for name, element in ELEMENTS.items() if len(state.tables[name])]


def fuel_of(state: State) -> np.ndarray:
    """The fuel of each compressor that burns any. One without gas burns none."""
    return np.nan_to_num(CompressorOperation(COMPRESSOR, state).fuel_kg_s[..., burns_fuel(state.tables.compressors)])


def all_checks(tables: list[Operation]) -> list[Check]:
    """Every limit, with the stations' last. Of two violations that are as bad, a result lists the earlier first."""
    checks = [check for table in tables if not isinstance(table, StationOperation) for check in table.checks()]
    checks += [check for table in tables if isinstance(table, EdgeOperation) for check in table.flow_checks()]
    return checks + [check for table in tables if isinstance(table, StationOperation) for check in table.checks()]


def widened(tables: Snapshot, tolerance: float = 0.0) -> Snapshot:
    """The tables for a solver: each limit is where it begins to count as broken, and a placeholder is infinite."""
    changed = {}
    for table in (tables[name] for name in ELEMENTS):
        limits = (LIMITS[name] for name in table.given & LIMITS.keys())
        columns = {each.name: each.widened(each.without_placeholders(table[each.name]), tolerance) for each in limits}
        columns |= {end.name: end.without_placeholders(table[end.name]) for end in RANGE if end.name in table.given}
        changed[table.name] = table.with_columns(**columns)
    return replace(tables, **changed)  # type: ignore[arg-type]
