"""Read a network's tables afresh, and find all that is wrong with them."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import repeat
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .arrays import Snapshot, Table
from .errors import Fault, InputError, did_you_mean, listing
from .gas import Gas, gas_doubts
from .rules import EMPTY, row_rules
from .schema import FRICTIONS, SCHEMA, Column
from .tables import cells
from .tables.flags import describe_invalid_cell, fill_flags, parse_choices, parse_flags
from .tables.metadata import InputMetadata
from .tables.parsed import ReadContext
from .tables.pipeline import normalize_edited_tables
from .units import EXAMPLES, split_unit

if TYPE_CHECKING:
    from .network import Network

# A suggestion compares the name with every node's, which is slow for many faults in a large network.
_MAX_COMPARISONS = 100_000

type Columns = dict[Any, pd.Series]


def snapshot(net: Network) -> Snapshot:
    """Return the network as arrays, or raise an `InputError` with every fault."""
    if not all(hasattr(net, name) for name in ("gas", *SCHEMA)):
        raise InputError(f"expected a Network, not a {type(net).__name__}; get one from pyogas.read or pyogas.example")
    if not isinstance(net.gas, Gas):
        raise InputError(f"the gas is a {type(net.gas).__name__}; pass a pyogas.Gas")
    previous_metadata = getattr(net, "_metadata", None) or InputMetadata()
    context = ReadContext(net.gas, previous_metadata)
    frames = {name: getattr(net, name) for name in SCHEMA}
    columns = get_normalized_columns(frames, previous_metadata)
    if columns is None:
        context.metadata = previous_metadata.copy()
        frames = normalize_edited_tables(frames, context)
        columns = {name: dict(frame.items()) for name, frame in frames.items()}
    faults: list[Fault] = []
    node_rows: dict[str, int] = {}
    tables: dict[str, Any] = {}
    for name, frame in frames.items():
        faults += [fault for fault in (*context.faults, *context.deferred_faults) if fault.table == name]
        tables[name] = _create_table(name, frame.index, columns[name], context, node_rows, faults)
    if faults:
        raise InputError(faults)
    metadata = context.metadata
    display = metadata.create_display(net.gas, metadata.resolve_units(getattr(net, "units", {}), previous_metadata))
    doubts = (*gas_doubts(net.gas), *_describe_status_columns(tables, metadata), *context.notes)
    return Snapshot(**tables, gas=net.gas, doubts=doubts, display=display, crs=getattr(net, "_crs", None))


def get_normalized_columns(frames: Mapping[str, Any], metadata: InputMetadata) -> dict[str, Columns] | None:
    """Return the columns of each table, or None if an edit requires the pipeline to run again."""
    result: dict[str, Columns] = {}
    for table, frame in frames.items():
        if not isinstance(frame, pd.DataFrame) or not frame.columns.is_unique:
            return None
        result[table] = {header: frame[header] for header in frame.columns.tolist()} if len(frame) else {}
        for header, values in result[table].items():
            if column := SCHEMA[table].get(header):
                is_normalized = column.kind != "number" or values.dtype.kind in "fiu"
            elif status := metadata.status_columns.get((table, header)):
                is_normalized = status.is_applied(values, frame.columns)
            else:
                is_normalized = (table, header) in metadata.extra_columns
            if not is_normalized:
                return None
    height_m = result["nodes"].get("height_m")
    has_height_gaps = height_m is not None and 0 < np.count_nonzero(pd.isna(height_m.values)) < len(height_m)
    return None if has_height_gaps else result


def _describe_status_columns(tables: dict[str, Table], metadata: InputMetadata) -> Iterator[str]:
    for (name, header), status in metadata.status_columns.items():
        table = tables[name]
        if not status.off_ids or header not in table.own:
            continue
        if ids := [id_ for id_ in table.ids[~table.active] if id_ in status.off_ids]:
            yield f"By the column {header!r}, the {name} {listing(ids)} carry no gas."


def _create_table(
    name: str, index: pd.Index, columns: Columns, context: ReadContext, node_rows: dict[str, int], faults: list[Fault]
) -> Table:
    if not len(index):
        return Table(name, index, {})
    ids = cells.to_texts(index)
    if name == "nodes":
        node_rows.update(zip(ids, range(len(ids)), strict=True))
    reported_columns = _check_required_columns(name, list(columns), context, faults)
    faults += _find_id_faults(name, ids)
    rejected_headers = {fault.column for fault in context.deferred_faults if fault.table == name}
    arrays = {}
    has_invalid_cells = False
    for header, source in columns.items():
        if header not in SCHEMA[name] or header in rejected_headers:
            continue
        arrays[header], messages = _read_column(SCHEMA[name][header], source, node_rows)
        faults += [Fault(message, name, ids[row], header, row=row) for row, message in messages]
        has_invalid_cells |= bool(messages)
    if index.name != "id" or index.inferred_type != "string" or index.hasnans:
        index = pd.Index(ids, name="id")
    table = Table(name, index, arrays)
    table.own = {header: values.array.copy() for header, values in columns.items() if header not in SCHEMA[name]}
    if {"automatic", "direction"} <= table.given:
        table.direction[table.is_automatic] = "forward"
    reported_cells = {(fault.id, fault.column) for fault in faults if fault.table == name} if has_invalid_cells else ()
    for rows, header, message in row_rules(table, context.gas):
        if not rows.any() or (header in reported_columns and EMPTY in message):
            continue
        failed_rows = [row for row in rows.nonzero()[0].tolist() if (ids[row], header) not in reported_cells]
        if EMPTY in message and len(failed_rows) > 1 and not table.given & ({header} if header else set(FRICTIONS)):
            hint = f"the rows {listing((ids[row] for row in failed_rows), 3)} need it, so{message.partition(';')[2]}"
            faults.append(Fault(f"{'is missing' if header else 'has no friction'}; {hint}", name, column=header))
        else:
            faults += [Fault(message, name, ids[row], header, row=row) for row in failed_rows]
    return table


def _read_column(
    column: Column, source: pd.Series, node_rows: dict[str, int]
) -> tuple[np.ndarray, list[tuple[int, str]]]:
    """Return the array, and an error message for each faulty row."""
    if column.kind == "node":
        return _find_node_rows(cells.to_texts(source), node_rows)
    invalid_rows: list[int] = []
    if column.kind == "choice":
        values, invalid_rows = parse_choices(source, column)
    elif column.kind == "flag" and source.dtype == bool:
        values = np.array(source.values)
    elif column.kind == "flag":
        flags, _, invalid_rows = parse_flags(source)
        values = fill_flags(flags, column)
    elif source.dtype.kind in "fiu":
        values = np.array(source.values if source.dtype == float else source.to_numpy(float, na_value=np.nan))
    else:  # The pipeline has converted every cell that it can.
        invalid_rows = [row for row, cell in enumerate(source) if not isinstance(cell, float)]
        values = np.array([cell if isinstance(cell, float) else np.nan for cell in source])
    messages = [(row, describe_invalid_cell(source.iloc[row], column)) for row in invalid_rows]
    return values, messages + (_check_range(column, values) if column.kind == "number" else [])


def _check_required_columns(
    name: str, headers: list[Any], context: ReadContext, faults: list[Fault]
) -> set[str | None]:
    """Add a fault for each missing column. Return the columns whose rows need no faults, with None for the friction."""
    reported: set[Any] = {column for table, column in context.unresolved_columns if table == name}
    required = [column.name for column in SCHEMA[name].values() if column.required]
    if "node" in required and not {"min_kg_s", "max_kg_s"} <= {*headers, *reported}:
        required.append("flow_kg_s")
    for column in required:
        if column not in headers and column not in reported:
            base_unit = split_unit(column)[1]
            units = f", or its like in {EXAMPLES[base_unit]}," if base_unit else ""
            shown_headers = (str(header) for header in headers if header not in ("in_service", "open"))
            message = f"is missing; add it{units} beside {', '.join(['id', *shown_headers])}"
            faults.append(Fault(message, name, column=column))
            reported.add(column)
    return reported | ({None} if reported & set(FRICTIONS) else set())


def _find_id_faults(name: str, ids: list[str]) -> Iterator[Fault]:
    distinct_ids = set(ids)
    if "" in distinct_ids:
        yield from (
            Fault(f"row {row + 1} has no id; give it one", name, row=row) for row, id_ in enumerate(ids) if not id_
        )
    if len(distinct_ids) < len(ids):
        last_rows = dict(zip(ids, range(len(ids)), strict=True))
        for id_, count in Counter(filter(None, ids)).items():
            if count > 1:
                message = f"is a duplicate, used {count} times; give each row its own id"
                yield Fault(message, name, id_, row=last_rows[id_])


def _find_node_rows(node_ids: list[str], node_rows: dict[str, int]) -> tuple[np.ndarray, list[tuple[int, str]]]:
    rows = np.fromiter(map(node_rows.get, node_ids, repeat(-1)), int, len(node_ids))
    unknown_rows = (rows < 0).nonzero()[0]
    messages = []
    for row in unknown_rows:
        hint = did_you_mean(node_ids[row], node_rows) if len(unknown_rows) * len(node_rows) < _MAX_COMPARISONS else ""
        message = f"unknown node {node_ids[row]!r}{hint}; correct it, or add it to nodes"
        messages.append((int(row), message if node_ids[row] else "is empty; name a node"))
    return rows, messages


def _check_range(column: Column, values: np.ndarray) -> list[tuple[int, str]]:
    """Return a message for each value out of range. Fill the gaps in `values` with the default, in place."""
    messages = [
        (int(row), f"is {values[row]:g}; make it {'finite' if np.isinf(values[row]) else column.range.words}")
        for row in column.range.excludes(values).nonzero()[0]
    ]
    if column.default == column.default:
        values[np.isnan(values)] = column.default
    return messages


def require_nodes(tables: Snapshot) -> None:
    """An empty network may be built and filled in, but nothing can be computed for it."""
    if not len(tables.nodes):
        raise InputError("the network has no nodes; fill in the table of nodes")
