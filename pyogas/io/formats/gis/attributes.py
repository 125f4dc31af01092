"""The attributes of the layers, through the first stage of the table pipeline."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ....network import InputError
from ....network.schema import BOUNDARY_TABLES, EDGE_TABLES, SCHEMA
from ....network.tables import cells
from ....network.tables.headers import find_headers, is_id_header, match_header
from ....network.tables.numbers import DecimalMark, parse_numbers
from ....network.tables.parsed import ParsedTable, ReadContext
from ....network.tables.pipeline import parse_tables
from ....network.tables.sources import NODE_COLUMNS, SourceTable, find_id_index
from ...migrations.networks import NetworkMigration
from ..native.settings import SettingsTable
from .sources import Layer

DRAWN = "drawn_m"  # In a stored file: the length of a pipe's line, which shows whether it has been redrawn.
# A shapefile cuts the last two to ten letters.
_TIER_HEADER = re.compile(r"(pressure_?)?(tier|regime)|pressure_?level|druck_?(stufe|ebene)|pressure_[tl]")
_VAGUE_TIER_HEADER = re.compile(r"pressure|druck|netzebene")
_TIER_LABEL = re.compile(r"[lmih]p|[nmh]d|(low|medium|intermediate|high)(\W*pressure)?|(nieder|mittel|hoch)druck")


@dataclass
class Features:
    """The features of one layer. What the geometry needs is kept apart from the table."""

    layer: Layer
    source: SourceTable
    has_id: np.ndarray
    tier: np.ndarray  # the label of each feature's pressure tier, or ""
    node_names: dict[str, np.ndarray] = field(default_factory=dict)  # by `node`, `from_node` or `to_node`
    numbers: dict[str, np.ndarray] = field(default_factory=dict)  # `x`, `y`, `height_m`, `drawn_m` and a bare `length`
    tier_header: Any = None
    parsed: ParsedTable = field(init=False)

    @property
    def ids(self) -> np.ndarray:
        return self.parsed.ids

    @property
    def is_in_service(self) -> np.ndarray:
        return self.parsed.get_values("in_service") != 0

    def get_node_names(self, column: str) -> np.ndarray:
        return self.node_names.get(column, np.full(len(self.has_id), "", object))

    def get_numbers(self, name: str) -> np.ndarray:
        return self.numbers.get(name, np.full(len(self.has_id), np.nan))

    def get_gauge_bar(self, name: str, air_bar: float) -> np.ndarray:
        """Return a pressure as gauge, without regard to height, which is close enough to tell tiers apart."""
        values = np.full(len(self.has_id), np.nan)
        for column in self.parsed.find_columns(name):
            values = np.fmax(values, column.values - np.where(np.asarray(column.is_gauge, bool), 0, air_bar))
        return values


def parse_layers(
    layers: Sequence[Layer],
    pipe_types: SourceTable | None,
    settings: SettingsTable,
    migration: NetworkMigration,
    context: ReadContext,
) -> list[Features]:
    """Parse the attributes of each layer, and raise `InputError` for any column that cannot be converted."""
    is_stored = settings.version is not None
    features = [_create_features(layer, settings) for layer in layers]
    _label_by_layer_names(features)
    sources = [each.source for each in features]
    migration.migrate_sources(sources, context)
    height_sources = {index: source for index, each in enumerate(features) if (source := _pop_position(each))}
    tables = parse_tables([*sources, *height_sources.values(), *filter(None, [pipe_types])], context)
    positions = dict(zip(height_sources, tables[len(sources) :], strict=True))
    faults = [
        *context.deferred_faults,
        *(fault for table in positions.values() for fault in table.create_cell_faults()),
    ]
    if faults or context.faults:
        raise InputError(replace(fault, row=None) for fault in (*context.faults, *faults))
    for index, each in enumerate(features):
        each.parsed = tables[index]
        if each.tier_header is not None:  # It is used, so it needs no note.
            context.metadata.extra_columns.update(
                (table, each.tier_header) for table in SCHEMA if table in (each.source.table, "nodes")
            )
        if index in positions:
            each.numbers |= {column.name: column.values for column in positions[index].schema_columns}
        if not is_stored:
            _clear_fillers(each.parsed)
    return features


def _create_features(layer: Layer, settings: SettingsTable) -> Features:
    table = layer.table if layer.table in SCHEMA else "nodes"
    ignored_headers = layer.ignored_headers | settings.get_ignored_headers(table)
    column_types = settings.get_column_types(table) if settings.version is not None else None
    fields, has_id = _index_by_ids(layer, table, ignored_headers)
    source = SourceTable(table, fields, layer.name, column_types=column_types, ignored_headers=ignored_headers)
    source.ignored_cells = settings.get_ignored_cells(table)
    source.renamed_headers = layer.renamed_headers
    features = Features(layer, source, has_id, np.full(len(fields), "", object))
    for header in fields.columns.tolist():
        type_name = (column_types or {}).get(header)
        if type_name == "flag" and fields[header].dtype == float:  # GDAL reads booleans with gaps as numbers.
            fields[header] = fields[header].map({0: False, 1: True})
        if header in ignored_headers or type_name:
            continue
        match = match_header("demands" if layer.table not in SCHEMA else table, header)
        if match and match.column in NODE_COLUMNS and not match.word:
            features.node_names[match.column] = np.array(cells.to_texts(fields.pop(header)), object)
        elif match and match.column in NODE_COLUMNS:  # `From` and `Location` may hold streets, so the drawing counts.
            ignored_headers.add(header)
        elif header == DRAWN and column_types is not None:
            features.numbers[DRAWN] = pd.to_numeric(fields.pop(header), errors="coerce").to_numpy(float)
        elif match and match.column == "length_km" and not match.unit:
            if not (numbers := parse_numbers(fields[header], DecimalMark("."))).units:
                features.numbers["length"] = numbers.values
                ignored_headers.add(header)
        elif _is_tier_column(header, fields[header]):
            features.tier_header = header
            features.tier = np.array([_fold_tier(text) for text in cells.to_texts(fields[header])], object)
    return features


def _label_by_layer_names(features: list[Features]) -> None:
    """Layers such as `lp_mains` and `mp_mains` give their tiers, if no column does and the pipes have several."""
    labels = [next(filter(_TIER_LABEL.fullmatch, cells.fold_name(each.layer.name).split("_")), "") for each in features]
    pipe_labels = {label for each, label in zip(features, labels, strict=True) if each.layer.table == "pipes"} - {""}
    if len(pipe_labels) < 2 or any(each.tier_header is not None for each in features):
        return
    for each, label in zip(features, labels, strict=True):
        if label in pipe_labels and (each.layer.table == "pipes" or each.layer.table not in EDGE_TABLES):
            each.tier[:] = label


def _is_tier_column(header: Any, values: pd.Series) -> bool:
    """A column such as `Pressure class` is one only if it has labels such as LP, and not ratings."""
    name = cells.fold_name(header)
    if _TIER_HEADER.fullmatch(name):
        return True
    if name in ("pressure", "druck"):
        return parse_numbers(values, DecimalMark(".")).is_text
    labels = set(map(_fold_tier, cells.to_texts(values))) - {""} if _VAGUE_TIER_HEADER.search(name) else set()
    return bool(labels) and all(map(_TIER_LABEL.fullmatch, labels))


def _fold_tier(text: str) -> str:
    return "" if cells.is_missing(text) else text.strip().casefold()


def _index_by_ids(layer: Layer, table: str, ignored_headers: set[Any]) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the fields by id, and a mask of the features that have one. The others are named by layer and number."""
    fields = layer.fields
    headers = ["_" if header in ignored_headers else header for header in fields]
    id_index = find_id_index(table, headers)
    feature_ids = np.array([""] * len(fields) if id_index is None else cells.to_texts(fields.iloc[:, id_index]), object)
    if id_index is not None and not is_id_header(headers[id_index]) and len(set(feature_ids) - {""}) < len(fields):
        id_index = None
        feature_ids[:] = ""
    has_id = feature_ids != ""
    feature_ids[~has_id] = [f"{layer.name}_{number}" for number in fields.index[~has_id]]
    fields = fields.drop(columns=[] if id_index is None else fields.columns[id_index])
    return fields.set_axis(pd.Index(feature_ids, dtype=object)), has_id


def _pop_position(features: Features) -> SourceTable | None:
    """Move the coordinates and the height of points to a table of their own, since they belong to the geometry."""
    source = features.source
    if source.table in EDGE_TABLES:
        return None
    names = ("height_m",) if source.table == "demands" else ("height_m", "x", "y")
    headers = find_headers("nodes", source.frame.columns.difference(list(source.ignored_headers), sort=False), *names)
    if source.table in BOUNDARY_TABLES:
        headers = [header for header in headers if header not in (source.column_types or ())]
    if not headers:
        return None
    position = SourceTable("nodes", source.frame[headers])
    source.frame = source.frame.drop(columns=headers)
    return position


def _clear_fillers(table: ParsedTable) -> None:
    """A GIS often writes 0 for an empty cell. That is so where 0 is not allowed, or is a flow of another table."""
    for column in table.schema_columns:
        definition = SCHEMA[column.table][column.name]
        is_other_flow = column.name == "flow_kg_s" and column.table != table.table
        if definition.kind == "number" and (definition.range.excludes(0) or is_other_flow):
            column.values = np.where(column.values == 0, np.nan, column.values)


def number_duplicate_ids(tables: Iterable[ParsedTable]) -> None:
    """Number the rows of `tables` that share an id, as in `main.1` and `main.2`."""
    tables = list(tables)
    ids = pd.Series(np.concatenate([np.empty(0, object), *(table.ids for table in tables)]), dtype=object)
    is_shared = ids.duplicated(keep=False)
    while is_shared.any():
        numbers = ids[is_shared].groupby(ids[is_shared]).cumcount() + 1
        ids[is_shared] += "." + numbers.astype(str).astype(object)
        is_shared &= ids.duplicated(keep=False)
    start = 0
    for table in tables:
        table.ids = ids.to_numpy()[start : start + len(table)]
        start += len(table)
