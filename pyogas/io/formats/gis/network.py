"""A network, from the layers of a GIS."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from ....network import Fault, Gas, InputError, Network
from ....network.errors import listing
from ....network.geometry import crs_text
from ....network.network import create_network, raise_input_faults
from ....network.schema import EDGE_TABLES, SCHEMA
from ....network.tables.assembly import assemble_tables
from ....network.tables.parsed import ParsedTable, ReadContext
from ....network.tables.sources import ColumnMapping, ColumnRenamer
from ...migrations.networks import NetworkMigration
from ..native.table_names import find_table
from . import ATTACH_M, side_tables
from .attachment import Attachable
from .attributes import Features, number_duplicate_ids, parse_layers
from .edges import Edges
from .findings import Findings
from .nodes import Nodes
from .plane import Plane
from .points import Points
from .roles import assign_roles
from .short_names import restore_names
from .sources import LETTERS, Layer, read_layers
from .topology import build_topology

_US_UNITS = ("ft", "in", "mi", "yd", "psig", "psia", "inwc", "osi")


@dataclass(frozen=True)
class Options:
    snap_m: float
    attach_m: float | None
    crs: object
    layers: Mapping[str, str | None]
    columns: ColumnMapping | None
    gas: Gas | None
    encoding: str | None
    decimal: str | None
    pressures: str | None
    volumes: str | None

    def __post_init__(self) -> None:
        for name, value in (("snap_m", self.snap_m), ("attach_m", self.attach_m or 0)):
            if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < np.inf:
                raise InputError(f"{name} is {value!r:.60}; give a distance in metres, of 0 or more")
        if not isinstance(self.layers, Mapping):
            raise InputError(f"layers is {self.layers!r:.60}; pass a dict such as {{'gdr': 'regulators'}}")
        if not isinstance(self.gas, Gas | None):
            raise InputError(f"the gas is a {type(self.gas).__name__}; pass a pyogas.Gas")


def read_network(path: Path, check: bool, options: Options) -> Network:
    notes: list[str] = []
    renamer = ColumnRenamer(options.columns)
    layers, stated_layers = read_layers(path, notes, options.encoding, options.layers)
    _rename_columns(layers, renamer)
    side_names = {layer.name: find_table(layer.name) for layer in layers if layer.name not in stated_layers}
    side_names = {name: table for name, table in side_names.items() if table in side_tables.NAMES}
    side_layers = {str(side_names[layer.name]): layer.fields for layer in layers if layer.name in side_names}
    side = side_tables.read_side_tables(path, side_layers, renamer, options.encoding, notes)
    renamer.check_keys()
    migration = NetworkMigration(side.settings.version, side.settings.entries)
    faults: list[Fault] = []
    settings = side.settings.parse([], options.decimal, migration.overrides_fractions, faults)
    if faults:
        raise InputError(faults)
    if options.gas is None and not side.settings.entries:
        notes.append("The gas is the default one, and ideal. For another, add a table of settings, or pass gas=.")
    settings.gas = options.gas or settings.gas
    settings.add_conventions(pressures=options.pressures, volumes=options.volumes)
    context = settings.create_context(options.decimal)
    context.notes += notes
    is_stored = side.settings.version is not None
    context.is_first_read = not is_stored  # A stored GeoPackage is in the schema's units, whatever its settings.

    layers = [layer for layer in layers if layer.name not in side_names]
    stored_layers = {layer.name: layer.name for layer in layers if is_stored and layer.name in SCHEMA}
    layers = assign_roles(layers, {**stored_layers, **stated_layers}, context.notes)
    if not any(layer.table in EDGE_TABLES and shapely.get_dimensions(layer.shapes).any() for layer in layers):
        raise InputError("has no lines that can be pipes; name the file or the directory that has them, or use layers=")
    if not is_stored:
        restore_names(layers, context)
    features = parse_layers(layers, side.pipe_types, side.settings, migration, context)
    crs = _unify_crs(layers, options.crs or (None if any(layer.crs for layer in layers) else settings.crs))
    if crs is None and not is_stored:
        _assume_metres(features, context.notes)

    tables = assemble_tables(_create_tables(features, crs, context, options, is_stored), context)
    migration.migrate_tables(tables, context)
    net = create_network(tables, context, settings.units, side.configurations, crs)
    context.faults += context.deferred_faults
    try:
        raise_input_faults(net, [], context, check=check and not context.deferred_faults)
    except InputError as error:
        raise InputError(replace(fault, row=None) for fault in error.faults) from None
    return net


def _create_tables(
    features: list[Features], crs: CRS | None, context: ReadContext, options: Options, is_stored: bool
) -> list[ParsedTable]:
    snap_m = options.snap_m
    attach_m = max(ATTACH_M if options.attach_m is None else options.attach_m, snap_m)
    edge_layers = [each for each in features if each.layer.table in EDGE_TABLES]
    plane = Plane(crs, shapely.get_coordinates(np.concatenate([each.layer.shapes for each in edge_layers])))
    edges = Edges(edge_layers, context, plane, snap_m)
    air_bar = context.gas.air_pressure_bar
    point_layers = [Points(each, plane, air_bar, is_stored) for each in features if each.layer.table not in EDGE_TABLES]
    point_layers.sort(key=lambda points: not points.is_nodes)
    attachable, owners = _collect_attachable(point_layers, set(edges.lines.names.ravel()) - {""}, is_stored)
    joints, attached = build_topology(edges.lines, edges.line_ids, attachable, snap_m, attach_m)
    for index, points in enumerate(point_layers):
        layer_points = attached[owners[attached.index, 0] == index]
        points.node[owners[layer_points.index, 1]] = layer_points["node"]
        points.gap_m[owners[layer_points.index, 1]] = layer_points["gap_m"]
    nodes = Nodes(edges.lines, joints, plane, is_stored)
    for points in point_layers:
        nodes.attach(points, snap_m, attach_m)
    context.notes += Findings(edges, joints, nodes, point_layers, snap_m).notes(attach_m)
    node_ids = nodes.create_ids()
    tables = [table for points in point_layers for table in points.create_tables(node_ids)]
    tables += edges.create_tables(joints.pieces, node_ids, is_stored)
    for name in SCHEMA:
        number_duplicate_ids(table for table in tables if table.table == name)
    return [nodes.create_table(point_layers, node_ids, snap_m), *tables]


def _collect_attachable(layers: list[Points], line_names: set[str], is_stored: bool) -> tuple[Attachable, np.ndarray]:
    """Return the points that are joined by their position, and the index of the layer and the row of each.

    A source that names its node is among them too, since it shows the pressure tier there.
    """
    parts = []
    for index, points in enumerate(layers):
        is_named = pd.Index(points.names, dtype=object).isin(line_names) | (points.is_nodes & points.has_id & is_stored)
        rows = np.flatnonzero(points.acts & ~is_named)
        if not is_stored:
            rows = np.union1d(rows, np.flatnonzero(points.is_slack))
        owners = np.column_stack([np.full(len(rows), index), rows])
        parts.append((points.ids[rows], points.xy_m[rows], points.features.tier[rows], points.level_bar[rows], owners))
    empty = np.empty(0, object), np.empty((0, 2)), np.empty(0, object), np.empty(0), np.empty((0, 2), int)
    *arrays, owners = map(np.concatenate, zip(empty, *parts, strict=True))
    return Attachable(*arrays), owners


def _rename_columns(layers: list[Layer], renamer: ColumnRenamer) -> None:
    for layer in layers:
        layer.has_short_names = max(map(len, layer.fields), default=0) <= LETTERS
        headers, layer.ignored_headers, layer.renamed_headers = renamer.rename(layer.fields, layer.name)
        if duplicates := {header for header in headers if headers.count(header) > 1}:
            raise InputError(
                f"would have {listing(duplicates)} twice in the layer {layer.name!r}; rename only one to it"
            )
        layer.fields = layer.fields.set_axis(headers, axis=1)


def _unify_crs(layers: list[Layer], stated: object) -> CRS | None:
    """Bring all layers into the reference system of the pipes, and return it.

    One that is `stated` is for the layers that have none, or for all if each has one.
    """
    drawn = [layer for layer in layers if not shapely.is_missing(layer.shapes).all()]
    for layer in () if stated is None else [layer for layer in drawn if not layer.crs] or layers:
        layer.crs = CRS(crs_text(stated))
    ranked = sorted(
        layers,
        key=lambda layer: (
            layer.crs is None and stated is not None,
            layer.table != "pipes",
            layer.table not in EDGE_TABLES,
        ),
    )
    crs = ranked[0].crs or next((layer.crs for layer in ranked if layer.crs and layer.crs.is_projected), None)
    for layer in layers:
        if crs and layer.crs and layer.crs != crs:
            layer.shapes = gpd.GeoSeries(layer.shapes, crs=layer.crs).to_crs(crs).to_numpy()
    return crs


def _assume_metres(features: list[Features], notes: list[str]) -> None:
    """Without a reference system, coordinates are metres, unless they may be degrees or feet."""
    lines = [each.layer.shapes for each in features if each.layer.table in EDGE_TABLES]
    xy = shapely.get_coordinates(np.concatenate(lines))
    # A drawing in metres starts near its origin, or is far larger than these.
    if len(xy) and (abs(xy) <= (180, 90)).all() and np.ptp(xy, axis=0).max() < max(abs(xy).min(axis=0).max(), 1):
        hint = "give it as crs= or --crs, such as EPSG:4326 for longitude and latitude"
        raise InputError(f"names no reference system, and its coordinates may be degrees; {hint}")
    if any(column.unit in _US_UNITS for each in features for column in each.parsed.schema_columns):
        raise InputError("names no reference system, and its coordinates may be feet; give it as crs= or --crs")
    notes.append("No reference system is named, so coordinates count as metres. If not, use crs= or --crs.")
