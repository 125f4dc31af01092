"""Assign the files of a directory, or the sheets of a workbook, to the tables of a network."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from ....network import Fault, InputError, configurations
from ....network.errors import did_you_mean, listing
from ....network.schema import SCHEMA
from ....network.tables.header_suggestions import CASE_WORD, append_cell_unit
from ....network.tables.sources import ColumnRenamer
from ....network.tables.synonyms import PIPE_TYPES
from ... import files
from ...tabular import delimited, single_table, workbook_reader
from ...tabular.sheets import MAX_HEADER_ROW, Grid, NoHeadersError, find_grid
from . import table_names
from .table_names import HELP, SETTINGS, TABLES

_HEADER_BYTES = 2**16
_SINGLE_TABLES = ("nodes", SETTINGS, PIPE_TYPES, configurations.NAME)


class TableContainer:
    """A directory or a workbook. `stems` has each file's or sheet's name, without any suffix."""

    def __init__(self, path: Path, workbook: workbook_reader.WorkbookReader | None, encoding: str | None) -> None:
        self._path = path
        self._workbook = workbook
        self._encoding = encoding
        self.notes: list[str] = []
        self.renamer = ColumnRenamer(None)
        if workbook:
            self.stems = {title: title for title in workbook.titles}
        else:
            self.stems = {file.name: file.stem for file in table_names.list_table_candidates(path)}

    def _count_headers(self, table: str, name: str, row: list) -> int:
        return table_names.count_known_headers(table, self._rename(table, name, row))

    def _rename(self, table: str, name: str, headers: list) -> list:
        return self.renamer.preview(headers, self.stems[name], table)

    def read_grid(self, name: str, table: str, ids: Collection[str] = ()) -> Grid | None:
        """Return None for an empty sheet. `ids` are those that look like comments."""
        count_headers = partial(self._count_headers, table, name)
        if not self._workbook:
            return single_table.read_grid(self._path / name, self.notes, count_headers, self._encoding, ids=ids)
        sheet = self._workbook.read_sheet(name)
        return find_grid(sheet, count_headers) if sheet.rows else None

    def read_headers(self, name: str, table: str) -> list[str]:
        """Return the headers with the units of their first cells, or none if the content is not such a table."""
        count_headers = partial(self._count_headers, table, name)
        path = self._path / name
        with suppress(NoHeadersError):
            if self._workbook:
                sheet = self._workbook.read_sheet(name, MAX_HEADER_ROW)
            elif files.suffix(path) in delimited.SUFFIXES:
                sheet = delimited.read_sheet(path, [], count_headers, self._encoding, max_bytes=_HEADER_BYTES)
            else:
                return self._list_headers(table, name, single_table.read_grid(path, [], count_headers))
            sheet.delimiter = None  # Ragged rows are reported when the table is read.
            return self._list_headers(table, name, find_grid(sheet, count_headers)) if sheet.rows else []
        return []

    def _list_headers(self, table: str, name: str, grid: Grid) -> list[str]:
        return list(map(append_cell_unit, self._rename(table, name, grid.headers), grid.columns, strict=True))

    def is_empty(self, name: str) -> bool:
        with suppress(InputError):
            return bool(self._workbook and not self._workbook.read_sheet(name, MAX_HEADER_ROW).rows)
        return False

    def find_settings(self, stated: Mapping[str, str | None]) -> str | None:
        """Return the name of the settings, which are read first since they may exclude other tables."""
        names = [
            name for name, stem in self.stems.items() if stated.get(name, table_names.find_table(stem)) == SETTINGS
        ]
        exact_names = [name for name in names if table_names.find_exact_table(self.stems[name])]
        if len(exact_names) > 1:
            raise InputError(Fault(f"is given twice, as {listing(exact_names)}; remove one", SETTINGS))
        return next(iter(exact_names or [name for name in names if self.read_headers(name, SETTINGS)]), None)


@contextmanager
def open_container(path: Path, encoding: str | None = None) -> Iterator[TableContainer]:
    if path.is_dir():
        yield TableContainer(path, None, encoding)
    else:
        with workbook_reader.open_workbook(path) as workbook:
            yield TableContainer(path, workbook, encoding)


def resolve_stated_tables(container: TableContainer, tables: Mapping[str, str | None] | None) -> dict[str, str | None]:
    """Check `tables=`, whose keys may lack a file's suffix, and key it by whole names."""
    if not isinstance(tables, Mapping | None):
        raise InputError(f"tables is {tables!r:.60}; pass a dict such as {{'Loads 2026': 'demands', 'Old': None}}")
    names = {stem: name for name, stem in container.stems.items()} | {name: name for name in container.stems}
    known_tables = (*TABLES, PIPE_TYPES, configurations.NAME)
    for key, table in (tables or {}).items():
        if key not in names:
            raise InputError(
                f"has no table {key!r}{did_you_mean(key, names)}; name one of {listing(container.stems, 20)}"
            )
        if table is not None and table not in known_tables:
            raise InputError(f"cannot take {key!r} as {table!r}; give one of {', '.join(known_tables)}, or None")
    return {names[key]: table for key, table in (tables or {}).items()}


def assign_tables(
    container: TableContainer, stated: Mapping[str, str | None], faults: list[Fault]
) -> dict[str, list[str]]:
    """Return the files or sheets of each table but the settings. One that could change a result is never skipped."""
    assigned: dict[str, list[str]] = defaultdict(list)
    for name, table in stated.items():
        if table not in (None, SETTINGS):
            assigned[str(table)].append(name)
    stems = {name: stem for name, stem in container.stems.items() if name not in stated and stem != HELP}
    stems = {name: stem for name, stem in stems.items() if table_names.find_table(stem) != SETTINGS}
    exact_names: dict[str, str] = {}
    for name, stem in stems.items():
        if table := table_names.find_exact_table(stem):
            if exact_names.setdefault(table, name) != name:
                faults.append(Fault(f"is given twice, as {exact_names[table]!r} and {name!r}; remove one", table))
            else:
                assigned[table].insert(0, name)
    others = [name for name, stem in stems.items() if not table_names.find_exact_table(stem)]
    candidates, skipped = _find_candidates(container, others, assigned)
    for table, names in candidates.items():
        chosen_stems = {_strip_digits(container.stems[name]) for name in assigned[table] if name in stated}
        skipped += [name for name in names if _strip_digits(stems[name]) in chosen_stems]
        names = [name for name in names if name not in skipped]
        if names and len(rivals := assigned[table] + names) > 1:
            hint = f"choose by tables= or --table, as in tables={{{rivals[0]!r}: {table!r}, {rivals[-1]!r}: None}}"
            faults.append(Fault(f"is given twice, as {listing(rivals)}; put them in one table, or {hint}", table))
        assigned[table] = assigned[table] or names[:1]
    missing_tables = [table for table in TABLES if not assigned.get(table)]
    unread = [name for name in skipped if not any(name in names for names in candidates.values())]
    faults += [fault for name in unread if (fault := _check_unread_table(container, name, missing_tables))]
    if not assigned.get("nodes"):
        contents = f", only {listing(container.stems)}" if container.stems else ""
        raise InputError(
            [*faults, Fault(f"has no table named nodes{contents}; a network needs one, and pipes and so on")]
        )
    for table in _SINGLE_TABLES:
        if len(assigned.get(table, ())) > 1:
            raise InputError(Fault(f"is given twice, as {listing(assigned[table])}; put them in one table", table))
    skipped += [name for name, table in stated.items() if table is None and container.stems[name] != HELP]
    if skipped := [name for name in skipped if not name.casefold().endswith(".txt") and not container.is_empty(name)]:
        container.notes.append(f"Not read, as no tables of this network: {listing(skipped, 20)}.")
    return {table: names for table, names in assigned.items() if names}


def _strip_digits(stem: str) -> str:
    return "".join(character for character in stem.casefold() if character.isalpha())


def _find_candidates(
    container: TableContainer, names: list[str], assigned: Mapping[str, list[str]]
) -> tuple[dict[str, list[str]], list[str]]:
    """Return by table those of `names` that have its synonym and its columns, and the other names."""
    parts = {name: table_names.split_table_name(container.stems[name]) for name in names}
    has_nodes = bool(assigned.get("nodes")) or ("nodes", ()) in parts.values()
    # The tables of one network may share a prefix, as in `north_nodes` and `north_pipes`.
    prefixes = {word for table, words in parts.values() if table == "nodes" and not has_nodes for word in words}
    candidates = defaultdict(list)
    others = []
    for name, (table, words) in parts.items():
        is_plain = all(word.isdigit() or word in ("gas", *prefixes) or CASE_WORD.fullmatch(word) for word in words)
        is_named = is_plain and not table_names.is_record_name(container.stems[name])
        if table and is_named and _fits_table(container, name, table, is_only=not assigned.get(table)):
            candidates[table].append(name)
        else:
            others.append(name)
    return candidates, others


def _fits_table(container: TableContainer, name: str, table: str, *, is_only: bool) -> bool:
    try:
        headers = container.read_headers(name, table)
    except InputError:
        return is_only  # The fault is reported when it is read.
    if table == "demands" and is_only and table_names.has_flow(table, headers):
        return True
    return bool(headers) and table_names.has_columns_of(table, headers)


def resembles_table(container: TableContainer, name: str) -> bool:
    """Return whether a file beside a network might be read with it, or be reported as a fault."""
    table, _ = table_names.split_table_name(container.stems[name])
    return bool(table or _check_unread_table(container, name, list(TABLES)))


def _check_unread_table(container: TableContainer, name: str, missing_tables: list[str]) -> Fault | None:
    stem = container.stems[name]
    may_hold_only_loads = "demands" in missing_tables and table_names.split_table_name(stem)[0] == "demands"
    if table_names.is_record_name(stem) or (table_names.is_measurement_name(stem) and not may_hold_only_loads):
        return None
    hint = f"If it is your own, start its name with 'own_', or pass tables={{{name!r}: None}}"
    if not table_names.find_table(stem) and (table := table_names.find_misspelt_table(stem, missing_tables)):
        return Fault(f"{name!r} is not a table; did you mean {table!r}? {hint}")
    if files.suffix(Path(name)) in workbook_reader.SUFFIXES and not table_names.split_table_name(stem)[0]:
        return None
    with suppress(InputError):
        for table in ("demands", "pipes"):
            if content := table_names.describe_content(stem, container.read_headers(name, table)):
                remedy = f"move them to one of {', '.join(SCHEMA)}, or say which it is by tables= or --table"
                return Fault(f"{name!r} is not a table, but seems to hold {content}; {remedy}. {hint}")
    return None
