"""Which table a file or a sheet holds, by its name and its headers."""

import re
from itertools import product
from pathlib import Path
from typing import Any

from ....network import configurations
from ....network.errors import find_misspelt_name
from ....network.schema import BOUNDARY_TABLES, EDGE_TABLES, FRICTIONS, SCHEMA
from ....network.tables.cells import fold_name
from ....network.tables.header_suggestions import MEASURED_WORD, RECORD_WORD, find_likely_match, suggest_column
from ....network.tables.headers import find_headers, is_id_header, match_header
from ....network.tables.synonyms import ID_SYNONYMS, PIPE_TYPES, TABLE_SYNONYMS
from ... import files
from ...tabular import single_table

SETTINGS = "settings"
HELP = "help"
TABLES = (SETTINGS, *SCHEMA)
SETTINGS_HEADERS = {
    **dict.fromkeys(("key", "setting", "parameter", "name", "einstellung"), "key"),
    **dict.fromkeys(("value", "wert"), "value"),
    **dict.fromkeys(("unit", "einheit"), "unit"),
}
_SYNONYMS = {
    **{word: table for table, words in TABLE_SYNONYMS.items() for word in words.split()},
    **dict.fromkeys((PIPE_TYPES, "pipe_sizes", "pipe_catalogue", "pipe_catalog", "rohrtypen"), PIPE_TYPES),
    "einstellungen": SETTINGS,
    configurations.NAME: configurations.NAME,  # The user may have another table of that name.
}
_TABLE_WORDS = {
    word: table
    for word, table in (
        _SYNONYMS | {table: table for table in SCHEMA} | {table[:-1]: table for table in SCHEMA}
    ).items()
    if table in SCHEMA
}
_EDGE_PROPERTIES = ("diameter_mm", *FRICTIONS, "outlet_pressure_bar", "ratio", "open")
_LIMITS = ("p_min_bar", "p_max_bar", "velocity_max_m_s")
_CONTENTS = {"flow_kg_s": "loads", "height_m": "heights"} | dict.fromkeys(_LIMITS, "limits")


def _fold_stem(stem: str) -> str:
    return fold_name(stem).removesuffix("_csv")


def find_exact_table(stem: str) -> str | None:
    """Return the table that has this name, ignoring case and punctuation."""
    return name if (name := _fold_stem(stem)) in TABLES else None


def find_table(stem: str) -> str | None:
    """Return the table that has this name or synonym."""
    return find_exact_table(stem) or _SYNONYMS.get(_fold_stem(stem))


def split_table_name(stem: str) -> tuple[str | None, tuple[str, ...]]:
    """Return the table and the other words of a name such as `Loads 2026`."""
    if table := find_table(stem):
        return table, ()
    words = re.sub(r"(?<=[a-z])(?=\d)", "_", _fold_stem(stem)).split("_")
    table = next((_TABLE_WORDS[word] for word in reversed(words) if word in _TABLE_WORDS), None)
    return table, tuple(word for word in words if word not in _TABLE_WORDS)


def is_record_name(stem: str) -> bool:
    """Return whether a name marks results, a backup or a table of the user's own."""
    return any(RECORD_WORD.fullmatch(word) or word.startswith("backup") for word in fold_name(stem).split("_"))


def is_measurement_name(stem: str) -> bool:
    return any(map(MEASURED_WORD.fullmatch, fold_name(stem).split("_")))


def find_misspelt_table(stem: str, missing_tables: list[str]) -> str | None:
    name = fold_name(stem).rstrip("_0123456789")
    return find_misspelt_name(name, missing_tables) if name != "notes" else None


def is_table_candidate(path: Path) -> bool:
    return files.suffix(path) in single_table.SUFFIXES and not path.is_dir()


def list_table_candidates(directory: Path) -> list[Path]:
    return list(filter(is_table_candidate, files.visible(directory)))


def list_tables(directory: Path) -> list[str]:
    """Return the tables that the names of its files stand for."""
    return [table for path in list_table_candidates(directory) if (table := find_table(path.stem))]


def count_known_headers(table: str, row: list[Any]) -> int:
    """A header counts twice unless it is a bare synonym, such as `p`, which may as well be an id."""
    texts = {cell for cell in row if isinstance(cell, str) and cell and not cell[0].isdigit()}
    if table == SETTINGS:
        return 2 * len({SETTINGS_HEADERS.get(fold_name(text)) for text in texts} - {None})
    if table == configurations.NAME:
        return 2 * len(configurations.COLUMNS.keys() & map(fold_name, texts))
    table = "pipes" if table == PIPE_TYPES else table
    count = 0
    for text in texts:
        match = match_header(table, text)
        if is_id_header(text) or (match and (match.unit or not match.word)):
            count += 2
        elif match or (fold_name(text) or None) in ID_SYNONYMS[table]:
            count += 1
    return count


def has_flow(table: str, headers: list[str]) -> bool:
    columns = {match.column for header in headers if (match := find_likely_match(table, header))}
    return bool(columns & {"flow_kg_s", "min_kg_s", "max_kg_s", "pressure_bar"})


def has_columns_of(table: str, headers: list[str]) -> bool:
    """Return whether `headers` show that a table under a synonym is meant as `table`."""
    if table == configurations.NAME:
        return len(set(configurations.REQUIRED).intersection(map(fold_name, headers))) >= 3
    if table == PIPE_TYPES:
        return bool(find_headers("pipes", headers, "diameter_mm", "roughness_mm"))
    if table in EDGE_TABLES:
        return all(find_headers(table, headers, end) for end in ("from_node", "to_node"))
    if table in BOUNDARY_TABLES:
        return has_flow(table, headers) and bool(find_headers(table, headers, "node"))
    return True


def describe_content(stem: str, headers: list[str]) -> str | None:
    """Return what a table of any name holds, if that could change a result."""
    if any(fold_name(header).startswith(("pressure_low", "pressure_drop")) for header in headers):
        return None  # a table of results
    named_table = find_table(stem)
    has_property = any(find_headers(table, headers, *_EDGE_PROPERTIES) for table in EDGE_TABLES)
    if has_columns_of("pipes", headers) or named_table in EDGE_TABLES:
        return "pipes, stations or valves" if has_property else None
    if named_table in BOUNDARY_TABLES and has_flow(str(named_table), headers):
        return named_table
    if find_headers("demands", headers, "node") or any(map(is_id_header, headers)):
        tables = ["nodes", "pipes"]
    else:
        tables = [
            table for table in ("nodes", "pipes") if set(map(fold_name, headers)) & {*ID_SYNONYMS[table][:3], "point"}
        ]
    for table, header in product(tables, headers):
        match = match_header(table, header)
        suggestion = None if match else suggest_column(table, header)
        if suggestion and suggestion.kind in ("load", "measured_load", "limit"):
            return "limits" if suggestion.kind == "limit" else "loads"
        if match and match.unit and match.column in _CONTENTS:
            return _CONTENTS[match.column]
    return None
