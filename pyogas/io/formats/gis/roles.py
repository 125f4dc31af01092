"""Which table each layer of a GIS belongs to."""

import re
from collections.abc import Iterator, Mapping
from itertools import compress
from typing import Any

import numpy as np
import shapely

from ....network import Fault, InputError
from ....network.errors import did_you_mean, listing
from ....network.schema import BOUNDARY_TABLES, EDGE_TABLES, FRICTIONS, SCHEMA
from ....network.tables import cells
from ....network.tables.flags import is_off_word, parse_flags
from ....network.tables.header_suggestions import (
    MEASURED_WORD,
    RECORD_WORD,
    append_cell_unit,
    find_likely_match,
)
from ....network.tables.headers import match_header
from ....network.tables.synonyms import FLOW_WORDS, NEGATED_WORDS, STATUS_WORDS
from .short_names import find_long_names
from .sources import TABLE_WORDS, Layer, table_in

POINTS = "points"  # a layer whose columns alone say what each point is
STATIONS = "stations"  # one of regulators or compressors
_KIND_HEADERS = ("table", "layer", "kind", "type", "typ", "art")
# Words that say nothing against reading a bare flow as a demand, and a pressure as a fixed one.
_NEUTRAL_NAME = re.compile(r"(points?|assets?|features?|net(work|z)?|grid|gas|punkte|services?|connections?|\d+|_)*")
_OTHER_UTILITY = re.compile(r"water|sewer|cable|electric|heating|wasser|kanal|strom|wärme")
_ALTERNATIVE_WORD = re.compile(r"20\d\d|winter|summer|sommer|peak|design")
_BACKUP_WORD = re.compile(r"old|alt|backup\d*|bak|copy|kopie")
_VALVE_NAME = re.compile(r"valve|schieber|ventil|absperr|isolat|gate")
# The columns that are typical of a table.
_TYPICAL_COLUMNS = {
    "regulators": {"outlet_pressure_bar", "ratio"},
    "pipes": {"diameter_mm", *FRICTIONS},
    "nodes": {"pressure_bar", "p_min_bar", "p_max_bar", "height_m"},
    **{table: {"flow_kg_s"} for table in BOUNDARY_TABLES},
}


def assign_roles(layers: list[Layer], stated: Mapping[str, str | None], notes: list[str]) -> list[Layer]:
    """Return the layers with their tables, and with lines apart from points. Unrelated layers get a note."""
    _check_stated(stated, [layer.name for layer in layers])
    used_layers = [layer for layer in layers if stated.get(layer.name, "") is not None]
    parts = [part for layer in used_layers for part in _split_layer(layer, stated.get(layer.name))]
    lines = [part for part in parts if part.table is None and _has_dimension(part, 1)]
    if len(lines) == 1 and all(part.table != "pipes" for part in parts):
        lines[0].table = "pipes"
    for part in parts:
        part.table = "regulators" if part.table == STATIONS else part.table
    is_unchosen = [
        part.name not in stated and any(other.name in stated for other in _find_alternatives(part, parts))
        for part in parts
    ]
    unchosen_names = {part.name for part in compress(parts, is_unchosen)}
    parts = [part for part, is_dropped in zip(parts, is_unchosen, strict=True) if not is_dropped]
    if faults := [Fault(message) for part in parts if (message := _check_role(part, parts, stated))]:
        raise InputError(faults)
    hint = "To choose otherwise, use layers= or --layer."
    if unread := dict.fromkeys(part.name for part in parts if not part.table and len(part.fields)):
        notes.append(f"Not read, as neither name nor columns show a table: features of {listing(unread, 20)}. {hint}")
    if unchosen_names:
        notes.append(f"Not read, as layers= names another case of them: {listing(sorted(unchosen_names))}.")
    for table in EDGE_TABLES:
        names = dict.fromkeys(part.name for part in parts if part.table == table)
        is_plain = all(table_in(name)[0] == table for name in names) or (table == "pipes" and len(layers) == 1)
        if len(names) > 1 or not is_plain:
            notes.append(f"Read as {table}: features of {listing(names, 20)}. {hint}")
    return [part for part in parts if part.table]


def _check_role(part: Layer, parts: list[Layer], stated: Mapping[str, str | None]) -> str | None:
    """Return an error message if the table of `part` is only a guess, or its shapes do not fit it."""

    def describe(problem: str, table: str) -> str:
        hint = f"say which by layers= or --layer, as in layers={{{part.name!r}: {table!r}}}, or leave it out with None"
        return f"has in the layer {part.name!r} {problem}; {hint}"

    if part.table in EDGE_TABLES and (_has_dimension(part, 2) or (part.table == "pipes" and _has_dimension(part, 0))):
        return (
            f"has {part.table} that are no lines, in the layer {part.name!r}; draw each as a line from inlet to outlet"
        )
    if part.name in stated:
        return None
    if alternatives := _find_alternatives(part, parts):
        return describe(f"another case of the features in {alternatives[0].name!r}", _get_hinted_table(part))
    if part.table and (word := _find_excluding_word(part, parts)):
        return describe(f"features that may not belong to the network, by the word {word!r}", _get_hinted_table(part))
    if part.table is None and _has_dimension(part, 2) and (headers := _find_typical_headers(part, "demands")):
        return describe(f"areas with flows ({headers[0]}) that may be demands", "demands")
    if part.table in (None, "nodes", POINTS) and (header := _find_closed_valves(part)):
        return describe(f"features that may be closed valves ({header})", "valves")
    if part.table == "pipes":
        is_named = {each.name: table_in(each.name)[0] == "pipes" for each in parts if each.table == "pipes"}
        is_foreign = _OTHER_UTILITY.search(part.name.casefold()) and len(is_named) > 1
        if is_foreign or (not is_named[part.name] and any(is_named.values())):
            return describe("lines that may or may not be gas pipes", "pipes")
    is_mixed = any(each.name == part.name and each.table in EDGE_TABLES for each in parts)
    if part.table == POINTS and not is_mixed and not _NEUTRAL_NAME.fullmatch(cells.fold_name(part.name)):
        for header in _list_headers(part):
            match = match_header("nodes", header)
            if match and match.word in FLOW_WORDS:
                return describe(f"flows ({header}) that may be demands or supplies", "demands")
            if match and match.column == "pressure_bar" and match.unit and match.word in ("", "p", "druck"):
                return describe(f"pressures ({header}) that may be fixed or only measured", "supplies")
    return None


def _get_hinted_table(part: Layer) -> str:
    return part.table if part.table in SCHEMA else "demands"


def _split_name(name: str) -> list[str]:
    return cells.fold_name(re.sub(r"(?<=[a-z])(?=[A-Z\d])", " ", name)).split("_")


def _find_alternatives(part: Layer, parts: list[Layer]) -> list[Layer]:
    """Return the other layers of its table whose names differ from its own only by a year or a season."""

    def strip_cases(name: str) -> list[str]:
        return [word for word in _split_name(name) if not _ALTERNATIVE_WORD.fullmatch(word)]

    others = (other for other in parts if part.table and other.table == part.table and other.name != part.name)
    return [other for other in others if strip_cases(other.name) == strip_cases(part.name)]


def _find_excluding_word(part: Layer, parts: list[Layer]) -> str | None:
    """Return a word of its name such as `abandoned` or `backup`, unless every layer has it."""
    words = _split_name(part.name)
    has_sibling = any(other.table == part.table and other.name != part.name for other in parts)
    for word in words:
        is_record = RECORD_WORD.fullmatch(word) or MEASURED_WORD.fullmatch(word)
        is_backup = _BACKUP_WORD.fullmatch(word) and (word == words[-1] or len(words) == 2)
        is_excluding = is_off_word(word, is_valve=False) or (has_sibling and (is_record or is_backup))
        if is_excluding and any(word not in _split_name(other.name) for other in parts if other.table):
            return word
    return None


def _find_closed_valves(part: Layer) -> Any:
    """Return the header of a column that closes a valve. A bare `status` counts only if the layer's name fits."""
    for header in _list_headers(part):
        match = match_header("valves", header)
        if (
            match
            and match.column == "open"
            and (match.word not in STATUS_WORDS or _VALVE_NAME.search(part.name.casefold()))
        ):
            flags = parse_flags(part.fields[header], is_negated=match.word in NEGATED_WORDS)
            if not flags.invalid_rows and ((flags.values == 0) & ~flags.is_lifecycle).any():
                return header
    return None


def _check_stated(stated: Mapping[str, str | None], names: list[str]) -> None:
    for name, table in stated.items():
        if name not in names:
            raise InputError(f"has no layer {name!r}{did_you_mean(name, names)}; name one of {listing(names, 20)}")
        if table is not None and table not in SCHEMA:
            raise InputError(f"cannot take the layer {name!r} as {table!r}; give one of {', '.join(SCHEMA)}, or None")


def _has_dimension(layer: Layer, dimension: int) -> bool:
    return bool((shapely.get_dimensions(layer.shapes) == dimension).any())


def _split_layer(layer: Layer, stated: str | None) -> Iterator[Layer]:
    """By dimension, and then by a column such as `type` where it names tables."""
    dimension, named = shapely.get_dimensions(layer.shapes), stated or table_in(layer.name)[0]
    is_of_edges = named in (*EDGE_TABLES, STATIONS)
    is_line = (dimension == 1) | (dimension < 0) & (_has_dimension(layer, 1) or (is_of_edges and (dimension < 0).all()))
    for lines, rows in ((True, is_line), (False, ~is_line)):
        part = layer.rows(rows)
        part_table = (
            named if stated and (rows.all() or lines == is_of_edges) else _find_table_by_name(part, lines, rows.all())
        )
        kinds = np.full(len(part.fields), "", object)
        is_mixed = (
            part_table in (None, "pipes", STATIONS)
            or (part_table == "nodes" and _find_typical_headers(part, "demands"))
            or not rows.all()
        )
        if is_mixed and not (stated and part_table):
            kinds = _find_kinds(part, lines)
            kinds = np.where(kinds == "", _find_stations(part, part_table), kinds) if lines else kinds
        for kind in dict.fromkeys(kinds.tolist()):
            subset = part.rows(kinds == kind)
            subset.table = kind or part_table or _find_table_by_columns(subset, lines)
            yield subset


def _find_table_by_name(part: Layer, lines: bool, is_whole: bool) -> str | None:
    """A word in the name counts only where the shapes fit it: `service_points` are no pipes."""
    table, rest = table_in(part.name)
    if lines:
        is_vague = rest and table == "pipes" and cells.fold_name(part.name).endswith(("line", "lines"))
        return table if table in (*EDGE_TABLES, STATIONS) and not is_vague else None
    if table == "pipes" or (table in (*EDGE_TABLES, STATIONS) and not is_whole):
        return None
    if _has_dimension(part, 2) and not _has_dimension(part, 0):  # Areas count only as buildings with a demand.
        return table if table == "demands" and _find_typical_headers(part, table) else None
    if table == STATIONS and not _find_typical_headers(part, "regulators"):
        return None
    return table


def _find_kinds(layer: Layer, lines: bool) -> np.ndarray:
    fits = EDGE_TABLES if lines else set(SCHEMA) - {"pipes"}
    for header in (header for header in layer.fields if cells.fold_name(header).rpartition("_")[2] in _KIND_HEADERS):
        words = cells.to_texts(layer.fields[header])
        # It is the last word that says what it is: `regulator piping` is no regulator.
        tables = {
            word: table_in(word)[0] for word in set(words) if cells.fold_name(word).rpartition("_")[2] in TABLE_WORDS
        }
        if (kinds := np.array([tables[word] if tables.get(word) in fits else "" for word in words], object)).any():
            return kinds
    return np.full(len(layer.fields), "", object)


def _find_stations(layer: Layer, named: str | None) -> np.ndarray:
    """A line with a set point is a station: a compressor if it has a ratio above 1, and else a regulator."""
    if named not in (None, "pipes", STATIONS):
        return np.full(len(layer.fields), "", object)
    headers = _find_typical_headers(layer, "regulators")
    is_set = (layer.fields[headers].notna() & layer.fields[headers].ne(0)).any(axis=1).to_numpy() | (named == STATIONS)
    if named == "pipes":
        is_set &= layer.fields[_find_typical_headers(layer, "pipes")].isna().all(axis=1).to_numpy()
    ratios = layer.fields[[header for header in headers if _get_column("compressors", header) == "ratio"]]
    raises = (ratios.map(cells.to_float).astype(float) > 1).any(axis=1).to_numpy()
    return np.where(is_set, np.where(raises, "compressors", "regulators"), "").astype(object)


def _list_headers(layer: Layer) -> list[Any]:
    return [header for header in layer.fields if header not in layer.ignored_headers]


def _append_unit(layer: Layer, header: Any) -> Any:
    values = layer.fields[header]
    return header if values.dtype.kind in "fiubM" else append_cell_unit(header, values.tolist())


def _get_column(table: str, header: Any) -> str | None:
    """Return the column of `table` that `header` names or resembles."""
    match = find_likely_match(table, header, ("set_point", "measured_load"))  # These may mean many things.
    return match.column if match and match.table == table else None


def _find_typical_headers(layer: Layer, table: str) -> list[Any]:
    """Return the headers that are typical of `table`."""
    return [
        header
        for header in _list_headers(layer)
        if _TYPICAL_COLUMNS[table]
        & {
            _get_column(table, _append_unit(layer, header)),
            *(each.column for each in find_long_names(table, header).values()),
        }
    ]


def _find_table_by_columns(layer: Layer, lines: bool) -> str | None:
    if lines:
        return "pipes" if _find_typical_headers(layer, "pipes") else None
    if any(
        _get_column("regulators", header) == "outlet_pressure_bar"
        for header in _list_headers(layer)
        if not match_header("nodes", header)
    ):
        return "regulators"
    return (
        POINTS
        if _has_dimension(layer, 0)
        and any(_find_typical_headers(layer, table) for table in ("nodes", *BOUNDARY_TABLES))
        else None
    )
