"""A table as the user gave it: its row of units, the renaming of its columns, and its ids."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from ..errors import Fault, InputError, did_you_mean
from ..schema import BOUNDARY_TABLES
from ..units import find_unit
from . import cells
from .headers import find_headers, is_id_header, match_header, merge_unit_row
from .synonyms import CUSTOMER_WORDS, ID_SYNONYMS, PIPE_TYPES

NODE_COLUMNS = ("node", "from_node", "to_node")
IGNORED_ATTRIBUTE = "own_columns"  # the key in `DataFrame.attrs`, by which a network's tables can build another
type ColumnMapping = Mapping[str, str | None]


@dataclass
class SourceTable:
    """The input of the pipeline. The index of `frame` holds the ids, unless it has a column `id`."""

    table: str
    frame: pd.DataFrame
    name: str = ""  # of the sheet, file or layer, by which `columns=` may address it
    file: str | None = None
    lines: Sequence[int] | None = None
    delimiter: str | None = None
    column_types: Mapping[str, str] | None = None  # None if the cells have their types, as in a DataFrame
    ignored_headers: set[Any] = field(default_factory=set)
    ignored_cells: Collection[str] = ()  # `HEADER.ID` of each status that the schema's flag overrides
    renamed_headers: set[Any] = field(default_factory=set)
    has_pipe_types: bool = False

    @property
    def vocabulary(self) -> str:
        """The table whose words its headers use."""
        return "pipes" if self.table == PIPE_TYPES else self.table

    def iter_number_columns(self) -> Iterator[pd.Series]:
        for header, values in self.frame.items():
            if (match := match_header(self.vocabulary, header)) and match.definition.kind == "number":
                yield values

    def locate(self, fault: Fault, row: int | None) -> Fault:
        """Add the file, and the line of `row`."""
        line = None if row is None or self.lines is None else self.lines[row]
        return replace(fault, file=self.file, line=line)


class ColumnRenamer:
    """Applies `columns=`. A key is a header, or `TABLE.HEADER` for one table, sheet or layer."""

    def __init__(self, mapping: ColumnMapping | None) -> None:
        mapping = {} if mapping is None else mapping
        if not isinstance(mapping, Mapping) or not all(isinstance(name, str | None) for name in mapping.values()):
            raise InputError(f"columns is {mapping!r:.60}; pass a dict such as {{'DI': 'diameter_mm', 'Status': None}}")
        self._mapping = {str(key): name for key, name in mapping.items()}
        self._seen_keys: set[str] = set()

    def rename(self, headers: Iterable[Any], *prefixes: str) -> tuple[list[Any], set[Any], set[Any]]:
        """Return the new headers, those of them that are the user's own, and those that were renamed."""
        new_headers = []
        ignored_headers = set()
        renamed_headers = set()
        for header in headers:
            keys = [*(f"{prefix}.{header}" for prefix in prefixes), str(header)]
            self._seen_keys.update(keys)
            key = next((key for key in keys if key in self._mapping), None)
            new_name = None if key is None else self._mapping[key]
            new_headers.append(new_name or header)
            if new_name:
                renamed_headers.add(new_name)
            elif key is not None:
                ignored_headers.add(header)
        return new_headers, ignored_headers, renamed_headers

    def preview(self, headers: Iterable[Any], *prefixes: str) -> list[Any]:
        """Return the new headers, without counting their keys as used."""
        return ColumnRenamer(self._mapping).rename(headers, *prefixes)[0] if self._mapping else list(headers)

    def check_keys(self) -> None:
        """Raise `InputError` for a key that matched no header."""
        for key in self._mapping:
            if key not in self._seen_keys:
                raise InputError(f"has no column {key!r}{did_you_mean(key, self._seen_keys)} to rename; correct it")


def check_frame_type(table: str, frame: object) -> None:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(Fault(f"is a {type(frame).__name__}; pass a pandas DataFrame", table))


def create_frame_sources(frames: Mapping[str, Any], columns: ColumnMapping | None) -> list[SourceTable]:
    """Wrap the DataFrames of `Network`. A default index gives the ids, unless the tables look like a spreadsheet's."""
    renamer = ColumnRenamer(columns)
    sources = []
    for table, frame in frames.items():
        if frame is not None:
            check_frame_type(table, frame)
            frame = merge_frame_units(frame)
            headers, ignored_headers, renamed_headers = renamer.rename(frame.columns, table)
            ignored_headers |= set(frame.attrs.get(IGNORED_ATTRIBUTE, ())).intersection(headers) - renamed_headers
            frame = frame.set_axis(headers, axis=1) if renamed_headers else frame
            sources.append(SourceTable(table, frame, ignored_headers=ignored_headers, renamed_headers=renamed_headers))
    renamer.check_keys()
    unlabelled = [source for source in sources if _lacks_ids(source.frame) and source.frame.columns.is_unique]
    if unlabelled and _has_ids_in_columns(sources, unlabelled):
        for source in unlabelled:
            frame = source.frame
            if (id_index := find_id_index(source.table, frame.columns.tolist())) is not None:
                source.frame = frame.rename(columns={frame.columns[id_index]: "id"})
            elif (ids := find_frame_ids(source)) is not None:
                source.frame = frame.set_axis(ids)
    return sources


def merge_frame_units(frame: pd.DataFrame) -> pd.DataFrame:
    """Move units from the second level of the headers, or from the first row, into the headers."""
    if frame.columns.nlevels == 2:
        names, units = zip(*frame.columns, strict=True)
        headers = merge_unit_row(names, ["" if str(unit).startswith("Unnamed:") else unit for unit in units])
        return frame.set_axis(headers, axis=1) if headers else frame
    if len(frame) < 2 or not _has_default_index(frame) or any(dtype.kind in "iub" for dtype in frame.dtypes):
        return frame
    headers = merge_unit_row(frame.columns.tolist(), frame.iloc[0].tolist())
    return frame[1:].set_axis(headers, axis=1).reset_index(drop=True) if headers else frame


def _has_default_index(frame: pd.DataFrame) -> bool:
    return frame.index.name is None and frame.index.dtype.kind == "i"


def _lacks_ids(frame: pd.DataFrame) -> bool:
    return _has_default_index(frame) and not any(map(is_id_header, frame))


def _has_ids_in_columns(sources: list[SourceTable], unlabelled: list[SourceTable]) -> bool:
    if unlabelled[0].table == "nodes":
        used_ids = {id_ for source in sources for id_ in _list_referenced_nodes(source)}
        if used_ids:
            return not used_ids <= set(cells.to_texts(unlabelled[0].frame.index))
    return any(_find_synonyms(source.table, source.frame.columns) for source in sources)


def find_node_headers(table: str, headers: Iterable[Any]) -> list[Any]:
    """Return the header of each column that names nodes. The schema's name comes before a synonym."""
    headers = list(headers)
    by_column = (find_headers(table, headers, column) for column in NODE_COLUMNS)
    return [min(matches, key=lambda header: _get_rank(table, header)) for matches in by_column if matches]


def _get_rank(table: str, header: Any) -> int:
    match = match_header(table, header)
    return match.rank if match else 0


def _list_referenced_nodes(source: SourceTable) -> list[str]:
    if not source.frame.columns.is_unique:
        return []
    headers = find_node_headers(source.table, source.frame.columns)
    return [id_ for header in headers for id_ in cells.to_texts(source.frame[header])]


def _find_synonyms(table: str, headers: Iterable[Any]) -> set[str]:
    """Return the synonyms that stand for a column of `table` itself, other than a flag."""
    matches = [match for header in headers if (match := match_header(table, header)) and match.table == table]
    named_columns = {match.column for match in matches if not match.word}
    return {match.word for match in matches if match.column not in named_columns and match.definition.kind != "flag"}


def find_id_index(table: str, headers: Sequence[Any]) -> int | None:
    """Return the index of the column of ids, by the header `id` or a synonym."""
    for index, header in enumerate(headers):
        if is_id_header(header):
            return index
    names = [cells.fold_name(header) or ("" if index == 0 else "_") for index, header in enumerate(headers)]
    words = ID_SYNONYMS[table]
    # Beside the schema's own headers, a column such as `station` is the user's own.
    if table != "nodes" and not _find_synonyms(table, headers) - {"from", "to"}:
        words = words[: words.index("") + 1]
    return next((names.index(word) for word in words if word in names), None)


def find_frame_ids(source: SourceTable, *, allow_customers: bool = False) -> list[str] | None:
    """Return ids for a table without such a column: its nodes or its customers' names, if they are distinct."""
    if source.table not in BOUNDARY_TABLES or not source.frame.columns.is_unique:
        return None
    headers = find_node_headers(source.table, source.frame.columns)
    uses_synonyms = _find_synonyms(source.table, source.frame) or source.table not in cells.fold_name(source.name)
    if allow_customers and uses_synonyms:
        headers += [header for header in source.frame if cells.fold_name(header) in CUSTOMER_WORDS]
    for header in headers:
        ids = cells.to_texts(source.frame[header])
        if len(set(ids) - {""}) == len(ids):
            return ids
    return None


def is_bore_column(header: Any, column: Sequence[Any]) -> bool:
    """Return whether a column `ID` is the inner diameter, which it is if every cell has the unit mm or in."""
    quantities = map(cells.split_quantity, column)
    units = (quantity and find_unit(quantity[1], "mm") for quantity in quantities)
    return is_id_header(header) and len(column) > 0 and all(unit in ("mm", "in") for unit in units)
