"""Lines become pipes, stations and valves."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from ....network import Fault, InputError
from ....network.errors import listing
from ....network.geometry import GEOMETRY
from ....network.schema import ALONG_A_PIPE
from ....network.tables.parsed import ExtraColumn, ParsedTable, ReadContext
from ....network.units import UNITS
from .attributes import DRAWN, Features
from .lines import Lines
from .plane import Plane
from .point_devices import Device, insert_devices

_ENDS = ("from_node", "to_node")
_PROPORTIONAL_COLUMNS = (*ALONG_A_PIPE, "fixed_loss_bar", "build_cost")
_PASSIVE_VALVE_COLUMNS = ("open", "in_service", "switchable", "check_valve")
_LENGTH_RATIO = 1.5  # A stated and a drawn length in this ratio or more disagree.
_REDRAWN_SHARE = 0.01


class Edges:
    """The features of all layers of edges, one layer after another. A feature may have several lines."""

    def __init__(self, layers: list[Features], context: ReadContext, plane: Plane, snap_m: float) -> None:
        self._layers = layers
        self._context = context
        self._plane = plane
        self.ids = np.concatenate([each.ids for each in layers])
        self._layer = np.repeat(np.arange(len(layers)), [len(each.ids) for each in layers])
        self._table = np.array([each.parsed.table for each in layers], object)[self._layer]
        self._in_service = np.concatenate([each.is_in_service for each in layers])
        shapes = np.concatenate([each.layer.shapes for each in layers])
        names = np.hstack([[each.get_node_names(end) for end in _ENDS] for each in layers])
        names = np.where(names[0] == names[1], "", names)
        is_device = (shapely.get_dimensions(shapes) == 0) & (names == "").any(axis=0)
        line_shapes, self.feature = _split_parts(np.where(shapely.get_dimensions(shapes) == 1, shapes, np.array(None)))
        is_terminal = [~pd.Index(self.feature).duplicated(keep) for keep in ("first", "last")]
        names = np.where(is_terminal, names[:, self.feature], "").astype(object)
        is_kept = self._check_lines(line_shapes, names, is_device)
        self.feature = self.feature[is_kept]
        self.lines = self._create_lines(line_shapes[is_kept], names[:, is_kept])
        if is_device.any():
            cut = insert_devices(self.lines, list(self._list_devices(shapes, is_device)), snap_m, context.notes)
            self.feature = np.append(self.feature[cut.parent[cut.parent >= 0]], cut.device_features).astype(int)
            self.lines = self._create_lines(cut.shapes, cut.names)
            self.lines.is_point = cut.parent < 0
        self.line_ids = self.ids[self.feature]

    def _get_values(self, name: str) -> np.ndarray:
        return np.concatenate([each.parsed.get_values(name) for each in self._layers])

    def _check_lines(self, shapes: np.ndarray, names: np.ndarray, is_device: np.ndarray) -> np.ndarray:
        """Return a mask of the lines that have a position."""
        part_counts = np.bincount(self.feature, minlength=len(self.ids))
        messages = dict.fromkeys(
            np.flatnonzero((part_counts > 1) & (self._table != "pipes")),
            "has several parts that do not meet; draw it as one line",
        )
        xy, line = shapely.get_coordinates(shapes, return_index=True)
        invalid = self.feature[line[~np.isfinite(xy).all(axis=1)]]
        messages |= dict.fromkeys(invalid, "has a coordinate that is not a finite number; draw it again")
        is_unplaced = shapely.is_missing(shapes) & (names == "").any(axis=0)
        unplaced_features = self.feature[is_unplaced & ~is_device[self.feature]]
        messages |= dict.fromkeys(
            unplaced_features[self._in_service[unplaced_features]],
            "has neither a line nor a from_node and a to_node; draw it, or delete it",
        )
        if messages:
            raise InputError(Fault(text, self._table[feature], self.ids[feature]) for feature, text in messages.items())
        if is_unplaced.all():
            raise InputError("has no line with a geometry; export it again")
        if len(unplaced_features):
            self._context.notes.append(
                f"Left out, as they are out of service and have no line: {listing(self.ids[unplaced_features], 20)}."
            )
        return ~is_unplaced

    def _create_lines(self, shapes: np.ndarray, names: np.ndarray) -> Lines:
        lines = Lines(shapes, self._plane, self._table[self.feature], self._in_service[self.feature], names)
        air_bar = self._context.gas.air_pressure_bar
        set_points_bar = np.concatenate([each.get_gauge_bar("outlet_pressure_bar", air_bar) for each in self._layers])
        lines.set_point_bar = set_points_bar[self.feature]
        lines.tier = np.where(lines.is_pipe, np.concatenate([each.tier for each in self._layers])[self.feature], "")
        is_open_valve = (lines.table == "valves") & (self._get_values("open")[self.feature] != 0)
        lines.is_conducting = lines.in_service & (lines.is_pipe | is_open_valve)
        return lines

    def _list_devices(self, shapes: np.ndarray, is_device: np.ndarray) -> Iterator[Device]:
        features = np.flatnonzero(is_device)
        points = shapely.point_on_surface(shapes[features])
        xy = np.column_stack([shapely.get_x(points), shapely.get_y(points)])
        is_one_way = (self._table == "compressors") | (self._get_values("check_valve") == 1)
        if len(one_way := features[is_one_way[features]]):
            message = "is a point, which does not show its direction; draw it as a short line from inlet to outlet"
            raise InputError(Fault(message, self._table[feature], self.ids[feature]) for feature in one_way)
        has_effect = np.concatenate([_has_valve_data(each.parsed) for each in self._layers])
        has_effect |= (self._table != "valves") | ~self._in_service | (self._get_values("open") == 0)
        for feature, point_xy, point_m in zip(features.tolist(), xy, self._plane.metres(xy), strict=True):
            id_ = self.ids[feature]
            yield Device(
                feature,
                id_,
                self._table[feature],
                point_xy,
                point_m,
                self._in_service[feature],
                not has_effect[feature],
            )

    def create_tables(self, pieces: pd.DataFrame, node_ids: np.ndarray, is_stored: bool) -> Iterator[ParsedTable]:
        """Yield a table for each layer, with a row for each of its pieces."""
        lines = self.lines
        feature = self.feature[pieces["line"]]
        shapes = lines.between(pieces["start"].to_numpy(), pieces["end"].to_numpy(), lines.xy)
        feature_m = np.bincount(self.feature, lines.length_m)[feature]
        is_split = (np.bincount(feature)[feature] > 1) & (feature_m > 0)
        share = np.divide(pieces["length_m"].to_numpy(), feature_m, out=np.ones(len(feature)), where=is_split)
        length_m = np.where(lines.is_drawn[pieces["line"]], pieces["length_m"], np.nan)
        for index, layer in enumerate(self._layers):
            is_in_layer = self._layer[feature] == index
            rows = feature[is_in_layer] - self._layer.searchsorted(index)
            table = layer.parsed.select(rows)
            for column_index, end in enumerate(_ENDS):
                table.set_values(end, node_ids[pieces[end].to_numpy()[is_in_layer]], column_index)
            if table.table == "pipes":
                self._check_lengths(layer, rows, feature_m[is_in_layer])
                self._measure_pipes(table, share[is_in_layer], length_m[is_in_layer] / 1e3, is_stored)
            is_bent = shapely.get_num_points(shapes[is_in_layer]) > 2
            if not is_stored or GEOMETRY in (layer.source.column_types or ()) or is_bent.any():
                table.columns.append(ExtraColumn(GEOMETRY, shapely.to_wkt(shapes[is_in_layer], rounding_precision=-1)))
            yield table

    def _check_lengths(self, layer: Features, rows: np.ndarray, drawn_m: np.ndarray) -> None:
        """A length without a unit must be the drawn one in some unit. A stored pipe may have been redrawn."""
        is_drawn = drawn_m > 0
        bare_lengths = layer.get_numbers("length")[rows]
        has_length = ~np.isnan(layer.parsed.get_values("length_km")[rows])
        if (is_compared := is_drawn & (bare_lengths > 0) & ~has_length).any():
            ratio = np.median(drawn_m[is_compared] / bare_lengths[is_compared])
            if all(abs(np.log(ratio / UNITS["m"][unit].size)) > np.log(1.1) for unit in ("m", "km", "ft", "mi", "yd")):
                hint = "give its unit by columns=, or pass None there to use the drawing"
                raise InputError(
                    f"has a length without a unit in {layer.layer.name!r} that is not the drawn one; {hint}"
                )
        stored_m = layer.get_numbers(DRAWN)[rows]
        if (
            is_redrawn := is_drawn & has_length & (abs(drawn_m - stored_m) > _REDRAWN_SHARE * stored_m) & (stored_m > 0)
        ).any():
            ids = listing(dict.fromkeys(layer.ids[rows[is_redrawn]]), 20)
            self._context.notes.append(
                f"Redrawn, but with the length_km that they had: {ids}. To measure one, clear it."
            )

    def _measure_pipes(self, pipes: ParsedTable, share: np.ndarray, drawn_km: np.ndarray, is_stored: bool) -> None:
        """Divide what lies along a pipe among its pieces, and fill in the lengths that are not stated."""
        for column in pipes.schema_columns:
            if column.name in _PROPORTIONAL_COLUMNS:
                column.values = column.values * share
        stated_km = pipes.get_values("length_km")
        is_resistor = pipes.get_values("loss_coefficient") > 0
        if is_stored:
            is_resistor |= pipes.get_values("fixed_loss_bar") > 0
            is_missing = np.isnan(stated_km) & np.isnan(pipes.get_values("resistance")) & ~is_resistor
        else:
            is_missing = np.isnan(stated_km) | ((stated_km == 0) & ~is_resistor)
            differs = ~is_missing & (
                np.fmax(stated_km, drawn_km) > _LENGTH_RATIO * np.fmin(stated_km, drawn_km) + 0.005
            )
            if differs.any():
                ids = listing(dict.fromkeys(pipes.ids[differs]))
                self._context.notes.append(f"The stated lengths count, but are far from those drawn for {ids}.")
        if is_missing.any():
            pipes.set_values("length_km", np.where(is_missing, drawn_km, stated_km))


def _has_valve_data(table: ParsedTable) -> np.ndarray:
    """Return a mask of the rows with a number, such as a Kv or a limit."""
    columns = [column.is_filled for column in table.schema_columns if column.name not in _PASSIVE_VALVE_COLUMNS]
    return np.any([np.zeros(len(table), bool), *columns], axis=0)


def measure_lines(shapes: np.ndarray, crs: CRS | None) -> np.ndarray:
    """Return the length of each line, in metres."""
    empty = np.full(len(shapes), "")
    return Lines(shapes, Plane(crs, shapely.get_coordinates(shapes)), empty, empty == "", empty).length_m


def _split_parts(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return single lines, and the feature of each. A feature without a line keeps a row, which is None."""
    has_parts = shapely.get_num_geometries(shapes) > 1
    shapes[has_parts] = shapely.line_merge(shapes[has_parts], directed=True)
    parts, feature = shapely.get_parts(shapes, return_index=True)
    is_line = shapely.get_num_points(parts) > 1
    missing = np.setdiff1d(np.arange(len(shapes)), feature[is_line])
    feature = np.append(feature[is_line], missing)
    order = np.argsort(feature, kind="stable")
    return np.append(parts[is_line], [None] * len(missing))[order], feature[order]
