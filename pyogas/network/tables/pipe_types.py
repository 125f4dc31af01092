"""The table `pipe_types`, which gives the bore and the roughness once for each type or nominal size of pipe."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import Fault, InputError, listing
from ..schema import FRICTIONS
from . import cells
from .header_suggestions import suggest_by_cells
from .headers import find_headers, is_id_header, is_schema_spelling, match_header
from .numbers import DecimalMark
from .parsed import ParsedTable, ReadContext, SchemaColumn
from .parsing import parse_table
from .sources import SourceTable
from .synonyms import BORE_WORDS, PIPE_TYPES

_KEY_WORDS = ("material", "werkstoff", "sdr", "schedule", "wall", "wanddicke", "wandstärke")  # These decide a bore.
_PIPE_ONLY_COLUMNS = ("length_km", "rise_m", "resistance", "build_cost")  # In a catalog they are of a stock length.
_BORE_TOLERANCE = 1e-3


def parse_pipes(
    pipes: SourceTable, types: SourceTable, context: ReadContext, decimal_marks: tuple[DecimalMark, DecimalMark]
) -> ParsedTable:
    """Parse `pipes`, and fill the gaps in their bores and roughnesses from `types`."""
    keys = _find_keys(pipes.frame, types.frame)
    catalog = _parse_catalog(types, keys, context, decimal_marks[1])
    gives_bore = bool(catalog.find_columns("diameter_mm"))
    # A diameter that selects a type with a bore is only that type's name.
    type_names = set(find_headers("pipes", keys.values(), "diameter_mm")) if gives_bore else set()
    pipes = replace(pipes, ignored_headers=pipes.ignored_headers | type_names, has_pipe_types=True)
    parsed = parse_table(pipes, context, decimal_marks[0])
    has_resistance = ~np.isnan(parsed.get_values("resistance"))
    has_friction = np.any([~np.isnan(parsed.get_values(name)) for name in FRICTIONS], axis=0)
    lacks_bore = np.isnan(parsed.get_values("diameter_mm"))
    if not keys or not catalog.schema_columns:
        if (~has_resistance & (lacks_bore | ~has_friction)).any():
            hint = "give it a column such as Size that the pipes have too, and 'Bore (mm)' and 'Roughness (mm)'"
            raise InputError(Fault(f"cannot be matched with the pipes; {hint}", PIPE_TYPES, file=types.file))
        context.notes.append(f"Not read, since each pipe has its own size and friction: {types.name}.")
        return parsed
    context.metadata.extra_columns.update(("pipes", header) for header in keys.values() if header not in type_names)
    pipe_names = _join_keys(pipes.frame, list(keys.values()))
    rows = _find_type_rows(pipe_names, _join_keys(types.frame, list(keys)), types)
    if gives_bore and (unlisted := sorted(set(pipe_names[(rows < 0) & lacks_bore & ~has_resistance]) - {""})):
        message = f"has no row for {listing(unlisted)}, which the pipes use; add them"
        raise InputError(Fault(message, PIPE_TYPES, file=types.file))
    for name, is_gap in (("diameter_mm", lacks_bore), ("roughness_mm", ~has_friction)):
        for column in catalog.find_columns(name):
            type_values = np.append(column.values, np.nan)[rows]
            if name == "diameter_mm" and not is_gap.all():
                _check_diameters(parsed, type_values)
            if is_gap.any():
                parsed.set_values(name, np.where(is_gap, type_values, parsed.get_values(name)))
                target = parsed.find_columns(name)[0]
                target.unit = target.unit or column.unit
    for column in catalog.schema_columns:
        if column.name not in ("diameter_mm", "roughness_mm"):
            _fill_gaps(parsed, column, rows)
    parsed.merge_duplicates(context, pressures=False)
    return parsed


def _fill_gaps(pipes: ParsedTable, type_column: SchemaColumn, rows: np.ndarray) -> None:
    """Give a further property of the types, such as a rating, to the pipes that lack their own."""
    column = type_column.select(rows)
    is_gap = rows >= 0
    if column.values.dtype == object:
        is_gap &= not pipes.find_columns(column.name)
        column.values = np.where(is_gap, column.values, "")
    else:
        for name in FRICTIONS if column.name in FRICTIONS else (column.name,):
            is_gap &= np.isnan(pipes.get_values(name))
        column.values = np.where(is_gap, column.values, np.nan)
    if is_gap.any():
        pipes.columns.append(replace(column, table="pipes"))


def _is_type_property(header: Any, values: pd.Series) -> bool:
    if match := match_header("pipes", header):
        return match.definition.kind in ("number", "choice") and match.column not in _PIPE_ONLY_COLUMNS
    suggestion = suggest_by_cells("pipes", header, values)
    return suggestion is not None and suggestion.kind == "limit"


def _parse_catalog(
    types: SourceTable, keys: dict[Any, Any], context: ReadContext, decimal_mark: DecimalMark
) -> ParsedTable:
    value_headers = [header for header, values in types.frame.items() if _is_type_property(header, values)]
    frame = types.frame[[header for header in value_headers if header not in keys]]
    catalog_context = replace(context, deferred_faults=[], unresolved_columns=set())
    catalog = parse_table(replace(types, frame=frame), catalog_context, decimal_mark)
    if faults := catalog_context.deferred_faults + catalog.create_cell_faults():
        raise InputError(types.locate(replace(fault, table=PIPE_TYPES, id=None), fault.row) for fault in faults)
    return catalog


def _is_bore(header: Any) -> bool:
    match = match_header("pipes", header)
    return match is not None and match.word in BORE_WORDS


def _find_keys(pipes: pd.DataFrame, types: pd.DataFrame) -> dict[Any, Any]:
    """Return the headers of `types` that name a type, each with the corresponding header of `pipes`."""
    pipe_headers = {
        cells.fold_name(header): header
        for header in pipes
        if not is_id_header(header)
        and not _is_bore(header)
        and ((match := match_header("pipes", header)) is None or match.column == "diameter_mm")
    }
    has_bore = any(map(_is_bore, types))
    candidates = []
    for header in types:
        match = match_header("pipes", header)
        if match is None:
            candidates.append(header)
        elif match.column == "diameter_mm" and not _is_bore(header):
            shared = pipe_headers.get(cells.fold_name(header))
            if has_bore or (shared is not None and all(cells.to_texts(pipes[shared]))):
                candidates.append(header)
    if not candidates or not pipe_headers or not pipes.columns.is_unique or not types.columns.is_unique:
        return {}
    pairs = {header: pipe_headers[name] for header in candidates if (name := cells.fold_name(header)) in pipe_headers}
    if (first := candidates[0]) not in pairs:
        names = set(_join_keys(types, [first]))
        hits = {header: sum(name in names for name in _join_keys(pipes, [header])) for header in pipe_headers.values()}
        if hits[best := max(hits, key=hits.__getitem__)]:
            pairs = {first: best} | pairs
    # Another shared column may hold remarks. It counts if it decides the bore, or distinguishes two types.
    keys: dict[Any, Any] = {}
    for header, pipe_header in pairs.items():
        is_ambiguous = not keys or len(set(_join_keys(types, list(keys)))) < len(types)
        if is_ambiguous or cells.fold_name(header).partition("_")[0] in _KEY_WORDS:
            keys[header] = pipe_header
    return keys


def _join_keys(frame: pd.DataFrame, headers: list[Any]) -> np.ndarray:
    """Return a name for each row, in which `DN 200` equals `dn200`, and `110.0` equals `110`."""
    parts = [
        [text.replace(" ", "").upper().replace(",", ".").removesuffix(".0") for text in cells.to_texts(frame[header])]
        for header in headers
    ]
    return np.array([" ".join(name).strip() for name in zip(*parts, strict=True)], object)


def _find_type_rows(pipe_names: np.ndarray, type_names: np.ndarray, types: SourceTable) -> np.ndarray:
    index = pd.Index(type_names, dtype=object)
    if not index.is_unique:
        message = f"has {listing(index[index.duplicated()].unique())} more than once; keep one row for each"
        raise InputError(Fault(message, PIPE_TYPES, file=types.file))
    return index.get_indexer(pd.Index(pipe_names, dtype=object))


def _check_diameters(pipes: ParsedTable, type_bore_mm: np.ndarray) -> None:
    """If a pipe has a diameter and its type has another bore, either may be meant.

    A column `diameter_mm` with gaps holds the exceptions to the types.
    """
    (column, *_) = pipes.find_columns("diameter_mm")
    rows = np.flatnonzero(abs(column.values - type_bore_mm) > _BORE_TOLERANCE * type_bore_mm).tolist()
    holds_exceptions = is_schema_spelling(column.header, "diameter_mm") and not column.is_filled.all()
    if rows and not _is_bore(column.header) and not holds_exceptions:
        message = (
            f"is {column.values[rows[0]]:g} mm, but {PIPE_TYPES} gives a bore of {type_bore_mm[rows[0]]:g} mm; "
            f"if it is the inner diameter, call the column Bore, and otherwise pass columns={{{column.header!r}: None}}"
        )
        raise InputError(pipes.source.locate(pipes.create_faults(column.header, {rows[0]: message})[0], rows[0]))
