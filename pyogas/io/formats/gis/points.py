"""Points become slacks, demands and supplies, and give the nodes their ids, heights and limits."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely

from ....network.schema import BOUNDARY_TABLES, SCHEMA
from ....network.tables.parsed import ExtraColumn, ParsedTable
from .attributes import Features
from .lines import without_fillers
from .plane import Plane

_FLOW_COLUMNS = ("flow_kg_s", "min_kg_s", "max_kg_s")
_LIMIT_COLUMNS = ("p_min_bar", "p_max_bar")


class Points:
    """One layer. `node` and `gap_m` are set when its points are joined to the lines."""

    def __init__(self, features: Features, plane: Plane, air_bar: float, is_stored: bool) -> None:
        parsed = features.parsed
        self.features = features
        self.layer = features.layer
        self.ids = features.ids
        self.has_id = features.has_id
        self.xy = _get_coordinates(features)
        self.xy_m = plane.metres(self.xy)
        self.is_nodes = self.layer.table == "nodes"
        self.names = np.where(self.has_id, self.ids, "") if self.is_nodes else features.get_node_names("node")
        self.height_m = features.get_numbers("height_m")
        if not is_stored:
            z_m = shapely.get_z(self.layer.shapes) * plane.height_unit_m
            self.height_m = without_fillers(np.where(np.isnan(self.height_m), z_m, self.height_m))
        pressure_bar = features.get_gauge_bar("pressure_bar", air_bar)
        self.level_bar = np.where(features.is_in_service, pressure_bar, np.nan)
        self.is_slack = ~np.isnan(self.level_bar)
        self.has_flow = {table: self._has_flow(table) for table in BOUNDARY_TABLES}
        if parsed.table in BOUNDARY_TABLES:  # Every row is one of its table, but a source that has only a pressure.
            has_other_role = ~np.isnan(pressure_bar) | np.any(list(self.has_flow.values()), axis=0)
            self.has_flow[parsed.table] |= ~has_other_role | is_stored
        self.carries_gas = self.is_slack | self.has_flow["demands"] | self.has_flow["supplies"]
        self.has_limit = np.any([~np.isnan(parsed.get_values(name)) for name in _LIMIT_COLUMNS], axis=0)
        has_invalid_cell = [column.is_invalid for column in parsed.schema_columns if column.is_invalid is not None]
        self.acts = np.any([self.carries_gas, self.has_limit, *has_invalid_cell], axis=0)
        self.node = np.full(len(self.ids), -1)
        self.gap_m = np.zeros(len(self.ids))

    def _has_flow(self, table: str) -> np.ndarray:
        return np.any([abs(self.features.parsed.get_values(name, table)) > 0 for name in _FLOW_COLUMNS], axis=0)

    def create_tables(self, node_ids: np.ndarray) -> Iterator[ParsedTable]:
        """Yield its rows by the table that they belong to, each with its node."""
        parsed = self.features.parsed
        is_pending = self.node >= 0
        own_tables = [] if self.is_nodes else sorted(BOUNDARY_TABLES, key=lambda table: table != parsed.table)
        for table in (*own_tables, "nodes"):
            is_selected = is_pending & self.has_flow.get(table, True)
            is_pending &= ~is_selected
            if not is_selected.any():
                continue
            rows = replace(parsed.select(is_selected), table=table)
            if table != parsed.table:
                _move_columns(rows, parsed.table)
            elif table in BOUNDARY_TABLES and rows.find_columns("flow_kg_s", table):
                flow_kg_s = rows.get_values("flow_kg_s", table)
                is_idle = np.isnan(flow_kg_s) & (rows.get_values("in_service") == 0)
                rows.set_values("flow_kg_s", np.where(is_idle & np.isnan(rows.get_values("max_kg_s")), 0.0, flow_kg_s))
            rows.set_values("node", node_ids[self.node[is_selected]], 0)
            yield rows


def _move_columns(rows: ParsedTable, layer_table: str) -> None:
    """Adapt the columns of rows that go to another table than their layer's."""
    for column in rows.columns:
        if isinstance(column, ExtraColumn):
            if column.role == "status" and column.header in SCHEMA[rows.table]:
                rows.remove_column(column)
        elif column.table == layer_table != "nodes" and column.name in _FLOW_COLUMNS:
            rows.remove_column(column)
        elif column.name == "in_service" and rows.table != "nodes":
            column.table = rows.table


def _get_coordinates(features: Features) -> np.ndarray:
    """A building stands for a point within it. A feature without a geometry may have the columns `x` and `y`."""
    points = shapely.point_on_surface(features.layer.shapes)
    xy = np.column_stack([shapely.get_x(points), shapely.get_y(points)])
    return np.where(np.isfinite(xy), xy, np.column_stack([features.get_numbers(axis) for axis in "xy"]))
