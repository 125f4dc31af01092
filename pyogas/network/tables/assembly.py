"""The second stage of the pipeline: combine parsed tables into the network's DataFrames."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..errors import Fault, listing
from ..gas import air_bar
from ..geometry import GEOMETRY, has_lines
from ..schema import AT_TO_NODE, BOUNDARY_TABLES, EDGE_TABLES, SCHEMA
from ..units import split_unit
from .flags import fill_flags
from .headers import EXTRA_PREFIX
from .heights import MIN_LENGTH_KM, interpolate_heights
from .metadata import SourceColumn, StatusColumn
from .parsed import ExtraColumn, ParsedTable, ReadContext, SchemaColumn
from .sources import IGNORED_ATTRIBUTE, SourceTable

_SAME_PRESSURE = 1e-9
_STRICTEST = {"p_min_bar": np.fmax, "p_max_bar": np.fmin}


def assemble_tables(tables: Sequence[ParsedTable], context: ReadContext) -> dict[str, pd.DataFrame]:
    """Return a DataFrame for each table of the schema.

    A table of nodes that has a column `node` describes points at those nodes, as in a GIS layer.
    """
    return _Assembler(list(tables), context).assemble()


def create_empty_table(table: str) -> pd.DataFrame:
    return _get_empty_table(table).copy()


@cache
def _get_empty_table(table: str) -> pd.DataFrame:
    columns = {name: np.empty(0, object) for name, column in SCHEMA[table].items() if column.required}
    if table in BOUNDARY_TABLES:
        columns["flow_kg_s"] = np.empty(0)
    return pd.DataFrame(columns, pd.Index([], name="id", dtype=str))


class _Assembler:
    def __init__(self, tables: list[ParsedTable], context: ReadContext) -> None:
        self._context = context
        nodes = next((table for table in tables if table.table == "nodes" and not table.find_columns("node")), None)
        if nodes is None:
            nodes = ParsedTable("nodes", SourceTable("nodes", pd.DataFrame()), np.empty(0, object))
        self._nodes = nodes
        self._others = [table for table in tables if table is not nodes]
        self._status_keys: set[tuple[str, Any]] = set()

    def assemble(self) -> dict[str, pd.DataFrame]:
        self._fill_heights()
        tables = [self._nodes, *self._others]
        for table in tables:
            self._add_air_pressure(table)
            table.merge_duplicates(self._context, pressures=True)
        self._check_idle_nodes()
        flow_tables = [flows for table in tables for flows in self._extract_flows(table)]
        for table in self._others:
            self._move_node_columns(table)
        frames = {"nodes": self._create_frame(self._nodes)}
        for name in list(SCHEMA)[1:]:
            parts = [self._create_frame(table) for table in (*self._others, *flow_tables) if table.table == name]
            frames[name] = _concat_frames(name, parts)
        for name, frame in frames.items():
            self._record_status_columns(name, frame)
            ignored_columns = self._context.metadata.ignored_columns
            if ignored_headers := [header for header in frame if (name, header) in ignored_columns]:
                frame.attrs[IGNORED_ATTRIBUTE] = ignored_headers
        return frames

    @cached_property
    def _node_rows(self) -> dict[str, int]:
        return dict(zip(self._nodes.ids.tolist(), range(len(self._nodes)), strict=True))

    def _find_node_rows(self, table: ParsedTable, column: str) -> np.ndarray:
        """Return the row of the node that each row of `table` names in `column`, or -1."""
        if table is self._nodes:
            return np.arange(len(table))
        return np.array([self._node_rows.get(id_, -1) for id_ in table.get_values(column).tolist()], int)

    def _fill_heights(self) -> None:
        height_m = self._nodes.get_values("height_m")
        is_missing = np.isnan(height_m)
        if not is_missing.any() or is_missing.all() or np.isinf(height_m).any():
            return
        edges = [table for table in self._others if table.table in EDGE_TABLES]
        tail, head = (
            np.concatenate([np.empty(0, int), *(self._find_node_rows(table, end) for table in edges)])
            for end in ("from_node", "to_node")
        )
        length_km = np.concatenate([np.empty(0), *map(_estimate_lengths_km, edges)])
        is_valid = (tail >= 0) & (head >= 0)
        self._nodes.set_values(
            "height_m", interpolate_heights(height_m, tail[is_valid], head[is_valid], length_km[is_valid])
        )
        self._context.notes.append(
            f"{is_missing.sum():,} of {len(is_missing):,} nodes have no height, so it is interpolated along the pipes: "
            f"{listing(self._nodes.ids[is_missing])}."
        )

    def _get_air_bar(self, table: ParsedTable, column: str) -> np.ndarray:
        end = ("to_node" if column in AT_TO_NODE else "from_node") if table.table in EDGE_TABLES else "node"
        height_m = np.append(np.nan_to_num(self._nodes.get_values("height_m")), 0.0)
        return air_bar(height_m[self._find_node_rows(table, end)], self._context.gas.air_pressure_bar)

    def _add_air_pressure(self, table: ParsedTable) -> None:
        """Make gauge pressures absolute. A pipe's rating gets a value for each end, if their air differs."""
        for column in table.schema_columns:
            if column.is_gauge is None or not column.is_gauge.any():
                continue
            gauge_bar = column.values
            column.values = gauge_bar + column.is_gauge * self._get_air_bar(table, column.name)
            if (column.table, column.name) == ("pipes", "p_max_bar") and not table.find_columns("p_max_to_bar"):
                to_node_bar = gauge_bar + column.is_gauge * self._get_air_bar(table, "p_max_to_bar")
                if not np.array_equal(to_node_bar, column.values, equal_nan=True):
                    table.set_values("p_max_to_bar", to_node_bar)

    def _check_idle_nodes(self) -> None:
        """A node has no flag `in_service`, so one whose status is off must have no edge in service."""
        for status in self._nodes.find_columns("in_service"):
            is_idle = np.append(status.values == 0, False)
            messages = {}
            for table in self._others:
                is_active = (table.get_values("in_service") != 0) & (table.get_values("open") != 0)
                is_active &= np.isnan(table.get_values("build_cost"))
                for end in ("from_node", "to_node") if table.table in EDGE_TABLES else ():
                    node_rows = self._find_node_rows(table, end)
                    for row in np.flatnonzero(is_active & is_idle[node_rows]):
                        messages[int(node_rows[row])] = (
                            f"is {status.source_cells[node_rows[row]]!r}, but {table.ids[row]!r} of {table.table} is "
                            f"in service there; switch that off too, or pass columns={{{status.header!r}: None}}"
                        )
            faults = self._nodes.create_faults(status.header, messages)
            self._context.faults += [self._nodes.source.locate(fault, fault.row) for fault in faults]

    def _extract_flows(self, table: ParsedTable) -> list[ParsedTable]:
        """Remove from `table` the flows that belong to another table, and return them as rows of that."""
        flow_tables = []
        node_ids = table.ids if table is self._nodes else table.get_values("node")
        for target in BOUNDARY_TABLES:
            for flow in table.find_columns("flow_kg_s", target) if target != table.table else ():
                if self._is_misread_flow(table, flow):
                    continue
                flows = ParsedTable(target, table.source, table.ids, [flow])
                flows.set_values("node", node_ids, 0)
                flows.columns += [replace(status, table=target) for status in table.find_columns("in_service")]
                table.remove_column(flow)
                if flow.is_filled.any():
                    flow_tables.append(flows.select(flow.is_filled))
        return flow_tables

    def _is_misread_flow(self, table: ParsedTable, flow: SchemaColumn) -> bool:
        """Reject a column of nodes that repeats the table of demands, or that is a result's net injection."""
        if table.table != "nodes" or not flow.is_filled.any():
            return False
        listed_kg_s = np.zeros(len(self._nodes) + 1)
        for other in self._others:
            if other.table == flow.table:
                flow_kg_s = np.nan_to_num(other.get_values("flow_kg_s", other.table))
                np.add.at(listed_kg_s, self._find_node_rows(other, "node"), flow_kg_s)
        row_kg_s = listed_kg_s[self._find_node_rows(table, "node")]
        if listed_kg_s.any() and np.allclose(row_kg_s[flow.is_filled], flow.values[flow.is_filled], 1e-2, 0):
            cause = f"repeats the flows of the table {flow.table}, which would then count twice"
        elif flow.table == "supplies" and (flow.values < 0).any():
            cause = "would be read as supplies, but has negative values, as a result's net injection has"
        else:
            return False
        hint = f"remove it, or keep it as your own by columns={{{flow.header!r}: None}}"
        self._context.deferred_faults.append(Fault(f"{cause}; {hint}", "nodes", column=str(flow.header)))
        table.restore_column(flow)
        return True

    def _move_node_columns(self, table: ParsedTable) -> None:
        """Apply the pressures and limits of a table of supplies, demands or points to their nodes."""
        columns = [
            column for column in table.schema_columns if column.table == "nodes" and column.name in SCHEMA["nodes"]
        ]
        if not columns and table.table != "nodes":
            return
        node_rows = self._find_node_rows(table, "node")
        is_active = table.get_values("in_service") != 0
        if table.table == "nodes":  # Its rows are not kept, so its invalid cells cannot be.
            self._context.faults += table.create_cell_faults()
        for column in columns:
            if (node_rows[column.is_filled] < 0).any():  # The check reports the unknown node.
                table.restore_column(column)
                continue
            table.remove_column(column)
            if column.name == "pressure_bar" and table.table == "supplies":
                _fill_slack_flows(table, column.is_filled)
            is_applied = column.is_filled & is_active
            if is_applied.any() or table.table == "nodes":
                self._merge_node_column(table, column, np.flatnonzero(is_applied), node_rows[is_applied])
        for extra in table.columns if table.table == "nodes" else ():
            if isinstance(extra, ExtraColumn):
                self._merge_extra_column(extra, node_rows)

    def _merge_node_column(
        self, table: ParsedTable, column: SchemaColumn, rows: np.ndarray, node_rows: np.ndarray
    ) -> None:
        """The strictest of several limits holds. Several fixed pressures must agree."""
        values = self._nodes.get_values(column.name).copy()
        _STRICTEST.get(column.name, np.fmax).at(values, node_rows, column.values[rows])
        if column.name == "pressure_bar":
            lowest_bar = self._nodes.get_values(column.name).copy()
            np.fmin.at(lowest_bar, node_rows, column.values[rows])
            differs = (values - lowest_bar > _SAME_PRESSURE * values)[node_rows]
            messages = {
                row: f"is one of several fixed pressures at the node {self._nodes.ids[node_row]!r}; keep one"
                for row, node_row in zip(rows[differs].tolist(), node_rows[differs], strict=True)
            }
            faults = table.create_faults(column.header, messages)
            self._context.faults += [table.source.locate(fault, fault.row) for fault in faults]
        if not self._nodes.find_columns(column.name):
            self._nodes.columns.append(
                SchemaColumn("nodes", column.name, column.header, values, values, 0, column.unit)
            )
        self._nodes.set_values(column.name, values)

    def _merge_extra_column(self, extra: ExtraColumn, node_rows: np.ndarray) -> None:
        """Each node takes the first value of its points."""
        values = pd.Series(extra.values, node_rows)
        values = values[values.notna()] if values.notna().any() else values
        values = values[~values.index.duplicated()].reindex(range(len(self._nodes)))
        existing = next((column for column in self._nodes.columns if column.header == extra.header), None)
        if isinstance(existing, ExtraColumn):
            earlier = pd.Series(existing.values)
            existing.values = earlier.astype(object).where(earlier.notna(), values).infer_objects().array
        else:
            self._nodes.columns.append(replace(extra, values=values.array))

    def _create_frame(self, table: ParsedTable) -> pd.DataFrame:
        metadata = self._context.metadata
        arrays: dict[Any, Any] = {}
        new_extras = []
        for column in table.columns:
            if isinstance(column, SchemaColumn):
                if column.name in SCHEMA[table.table]:
                    arrays[column.name] = _finalize_values(table.table, column)
                    self._record_source(table.table, column)
                continue
            header = column.header
            # The status of a node has acted on its loads, and from now on is only text.
            role = "ignored" if column.role == "status" and table.table == "nodes" else column.role
            while role != "unresolved" and (header in SCHEMA[table.table] or header == "id" or header in arrays):
                header = f"{EXTRA_PREFIX}{header}"
            arrays[header] = column.values
            key = table.table, header
            if role == "status":
                self._status_keys.add(key)
            elif role != "unresolved" and key not in metadata.extra_columns:
                metadata.extra_columns.add(key)
                metadata.ignored_columns.update([key] * (role == "ignored"))
                new_extras.append(header)
        frame = pd.DataFrame(arrays, pd.Index(table.ids, name="id", dtype=str))
        self._note_extra_columns(table, frame, new_extras)
        return frame

    def _record_source(self, table: str, column: SchemaColumn) -> None:
        if column.header != column.name or column.unit not in (None, split_unit(column.name)[1]):
            source = SourceColumn(str(column.header), column.unit, int(column.is_filled.sum()))
            self._context.metadata.source_columns[table, column.name] = source

    def _record_status_columns(self, table: str, frame: pd.DataFrame) -> None:
        for header in (header for name, header in self._status_keys if name == table):
            self._context.metadata.status_columns[table, header] = StatusColumn.from_frame(table, frame, header)

    def _note_extra_columns(self, table: ParsedTable, frame: pd.DataFrame, headers: list[Any]) -> None:
        """A stored file has recorded the types of its own columns, and has their note."""
        recorded = table.source.column_types or {}
        is_geometry = has_lines(table.table, frame)
        names = [
            str(header) for header in headers if header not in recorded and not (header == GEOMETRY and is_geometry)
        ]
        if names:
            self._context.notes.append(f"Kept as your own columns of {table.table}, and not used: {', '.join(names)}.")


def _estimate_lengths_km(edges: ParsedTable) -> np.ndarray:
    if edges.table != "pipes":
        return np.full(len(edges), MIN_LENGTH_KM)
    length_km = edges.get_values("length_km")
    is_known = np.isfinite(length_km)
    return np.where(is_known, length_km, np.median(length_km[is_known]) if is_known.any() else 1.0)


def _fill_slack_flows(supplies: ParsedTable, is_slack: np.ndarray) -> None:
    """A supply at a fixed pressure needs no flow, since the balance decides it."""
    flow_kg_s = supplies.get_values("flow_kg_s", "supplies")
    has_range = ~np.isnan(supplies.get_values("min_kg_s") + supplies.get_values("max_kg_s"))
    if (is_gap := is_slack & np.isnan(flow_kg_s) & ~has_range).any():
        supplies.set_values("flow_kg_s", np.where(is_gap, 0.0, flow_kg_s))


def _finalize_values(table: str, column: SchemaColumn) -> np.ndarray:
    definition = SCHEMA[table][column.name]
    values = fill_flags(column.values, definition) if definition.kind == "flag" else column.values
    if column.is_invalid is not None and column.is_invalid.any():
        values = values.astype(object)
        values[column.is_invalid] = column.source_cells[column.is_invalid]
    return values


def _concat_frames(table: str, frames: list[pd.DataFrame]) -> pd.DataFrame:
    """An id that an earlier part has already gets a suffix, as in `school.2`."""
    frames = [frame for frame in frames if len(frame)] or frames[:1]
    if len(frames) < 2:
        return frames[0] if frames else create_empty_table(table)
    ids: list[str] = []
    for number, frame in enumerate(frames, 1):
        earlier_ids = set(ids)
        ids += [f"{id_}.{number}" if id_ in earlier_ids else id_ for id_ in frame.index]
    # pandas 2 warns of a column that is empty in one frame and typed in another.
    result = pd.concat([frame.astype(object) for frame in frames])
    for name, column in SCHEMA[table].items():
        if name in result and isinstance(column.default, bool | str):
            result[name] = result[name].where(result[name].notna(), column.default)
    return result.infer_objects().set_axis(pd.Index(ids, name="id", dtype=str))
