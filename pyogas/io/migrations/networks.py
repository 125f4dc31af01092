"""Networks of formats 1 and 2.

| Old behaviour | Made explicit as |
|---|---|
| A recorded own column never acted | An ignored column |
| A column of format 2 with an unreadable cell had no effect | An ignored column |
| Other tables in the directory were skipped | Ignored tables |
| An empty height was 0 | A height of 0 |
| A plain pressure unit was absolute | The setting `pressures` |
| A stated property overrode the mole fractions, and a Kv overrode a Cv | `override_fractions`; an own column |
| Format 2 stored a column twice, with checksums that show which was edited | The edited one |
| Format 1 had no automatic stations | `automatic=False` |
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from hashlib import sha256
from typing import Any

import numpy as np
import pandas as pd

from ...network.errors import listing
from ...network.rules import find_capacity_conflicts
from ...network.schema import CAPACITIES, CONTROLS, DIFFERENCES, SET_POINTS
from ...network.tables import cells
from ...network.tables.flags import parse_choices, parse_flags
from ...network.tables.headers import EXTRA_PREFIX, HeaderMatch, find_headers, is_schema_spelling, match_header
from ...network.tables.numbers import DecimalMark, parse_numbers
from ...network.tables.parsed import ReadContext
from ...network.tables.sources import SourceTable
from ...network.units import UNITS, find_unit
from . import FORMAT_2_COLUMNS

_LAST_MIGRATED_VERSION = 2
_CHECKSUM_PREFIX = "checksum."
# `write` always stored this key. The workbook of `pyogas new`, whose tables the user typed, has only the version.
_WRITTEN_KEY = "nikuradse_constant"
# Between these absolute pressures, a plain unit was refused as a likely gauge pressure.
_LIKELY_GAUGE_BAR = 1e-4, 0.85


def is_migrated_key(key: str, version: int | None) -> bool:
    """Return whether `key` is a setting that only a migration reads."""
    return version == 2 and key.startswith(_CHECKSUM_PREFIX)


class NetworkMigration:
    """The steps for one file. For the current version, or a file that states none, they do nothing."""

    def __init__(self, version: int | None, settings: Mapping[str, str]) -> None:
        self._version = version
        self._is_old = version is not None and version <= _LAST_MIGRATED_VERSION
        self._is_written = self._is_old and (version == 1 or _WRITTEN_KEY in settings)
        self._checksums = {
            tuple(key.removeprefix(_CHECKSUM_PREFIX).split(".", 1)): value
            for key, value in settings.items()
            if is_migrated_key(key, version)
        }
        self._duplicates: dict[tuple[str, str], pd.Series] = {}

    @property
    def overrides_fractions(self) -> bool:
        return self._is_written

    def find_ignored_tables(self, synonyms: Mapping[str, str | None], exact_tables: Collection[str]) -> list[str]:
        """Return the names that were skipped. `synonyms` has each inexact name with the table that it stands for."""
        if not self._is_written:
            return []
        return [name for name, table in synonyms.items() if self._version == 1 or not table or table in exact_tables]

    def migrate_sources(self, sources: Sequence[SourceTable], context: ReadContext) -> None:
        """Change `sources` and `context` in place, before the pipeline."""
        sources = [source for source in sources if self._is_old and source.frame.columns.is_unique]
        for source in sources:
            source.ignored_headers |= set(source.column_types or ())
            self._pop_duplicate_columns(source, context)
            if self._is_written:
                source.ignored_headers |= set(_find_unreadable_columns(source))
                _lowercase_no(source)
            if source.table == "nodes":
                _fill_heights(source)
        if "pressures" not in context.metadata.conventions:
            _assume_absolute_pressures(sources, context)

    def migrate_tables(self, tables: Mapping[str, pd.DataFrame], context: ReadContext) -> None:
        """Change `tables` in place, after the pipeline."""
        for (table, column), stored in self._duplicates.items():
            if column in tables[table] and tables[table][column].dtype == float:
                self._restore_duplicate(table, tables[table], column, stored, context)
        for table in ("regulators", "valves") if self._is_written else ():
            _rename_overridden_cv(table, tables[table], context)
        for table in SET_POINTS if self._version == 1 else ():
            _hold_set_points(table, tables[table])

    def _pop_duplicate_columns(self, source: SourceTable, context: ReadContext) -> None:
        """A column in the schema's unit stood hidden behind the one in the user's unit."""
        for table, column in (key for key in self._checksums if key[0] == source.table and key[-1] in source.frame):
            other_headers = [
                header for header in source.frame if header != column and header not in source.ignored_headers
            ]
            names = (column, "p_max_bar") if column == "p_max_to_bar" else (column,)
            if find_headers(table, other_headers, *names):
                self._duplicates[table, column] = source.frame.pop(column)
            elif column.endswith("_bar") and "pressures" in context.metadata.conventions:
                source.frame = source.frame.rename(columns={column: f"{column}a"})

    def _restore_duplicate(
        self, table: str, frame: pd.DataFrame, column: str, stored: pd.Series, context: ReadContext
    ) -> None:
        """The hidden column gives the last digits, and all digits if it alone was edited."""
        visible = frame[column].to_numpy()
        hidden = np.full(len(frame), np.nan)  # Loads in the table of nodes add rows.
        hidden[: len(stored)] = parse_numbers(stored, DecimalMark(context.decimal, ",", [stored])).values
        visible_checksum, _, hidden_checksum = self._checksums[table, column].partition("-")
        is_visible_unchanged = _compute_checksum(frame.index, visible) == visible_checksum
        is_hidden_unchanged = _compute_checksum(frame.index, hidden) == hidden_checksum
        hidden_counts = is_visible_unchanged and not is_hidden_unchanged
        frame[column] = np.where(hidden_counts | np.isclose(visible, hidden, 1e-14, 1e-15), hidden, visible)
        differs = ~np.isclose(visible, hidden, 1e-6, 0, equal_nan=True) & (hidden_counts | ~np.isnan(hidden))
        if differs.any() and not is_hidden_unchanged:
            header = context.metadata.get_header(table, column)
            verdict = (
                f"Only {column} was edited, so it counts" if hidden_counts else "Both changed, so the first counts"
            )
            context.notes.append(
                f"In {table}, {header} and {column} differ for {listing(frame.index[differs])}. {verdict}."
            )


def _compute_checksum(ids: pd.Index, values: np.ndarray) -> str:
    """It covers the filled cells in any order, without the last digits, which saving may change."""
    items = sorted(f"{id_}={value:.9g}" for id_, value in zip(ids, values.tolist(), strict=True) if value == value)
    return "x" + sha256("\n".join(items).encode("utf-8", "surrogatepass")).hexdigest()[:12]


def _iter_matches(source: SourceTable) -> Iterator[tuple[Any, HeaderMatch]]:
    for header in source.frame:
        if header not in source.ignored_headers and (match := match_header(source.vocabulary, header)):
            yield header, match


def _find_unreadable_columns(source: SourceTable) -> Iterator[Any]:
    for header, match in _iter_matches(source):
        if match.column not in FORMAT_2_COLUMNS.get(source.table, ()):
            continue
        values = source.frame[header]
        if match.definition.kind == "number":
            invalid_rows = parse_numbers(values, DecimalMark(".")).invalid_rows
        elif match.definition.kind == "flag":
            invalid_rows = parse_flags(values).invalid_rows
        else:
            invalid_rows = parse_choices(values, match.definition)[1]
        if invalid_rows:
            yield header


def _lowercase_no(source: SourceTable) -> None:
    """`NO` meant no, and never normally open."""
    for header, match in list(_iter_matches(source)):
        if match.definition.kind == "flag" and match.word:
            source.frame[header] = source.frame[header].mask(source.frame[header] == "NO", "no")


def _fill_heights(nodes: SourceTable) -> None:
    for header, match in list(_iter_matches(nodes)):
        if match.column == "height_m":
            values = nodes.frame[header]
            is_empty = np.array([cells.is_missing(text) for text in cells.to_texts(values)], bool)
            if is_empty.any() and not is_empty.all():
                nodes.frame[header] = values.astype(object).mask(is_empty, 0.0 if match.unit else "0 m")


def _assume_absolute_pressures(sources: Sequence[SourceTable], context: ReadContext) -> None:
    headers = []
    for source in sources:
        for header, match in _iter_matches(source):
            if match.base_unit != "bar" or match.column in DIFFERENCES or is_schema_spelling(header, match.column):
                continue
            numbers = parse_numbers(source.frame[header], DecimalMark(context.decimal, source.delimiter))
            unit = match.unit or find_unit(next(iter(numbers.units.values()), ""), "bar")
            if not unit or UNITS["bar"][unit].kind != "plain" or match.table != source.table:
                continue
            pressure_bar = numbers.values * UNITS["bar"][unit].size
            if ((pressure_bar > _LIKELY_GAUGE_BAR[0]) & (pressure_bar < _LIKELY_GAUGE_BAR[1])).any():
                return
            headers.append(header)
    if headers:
        context.metadata.conventions["pressures"] = "absolute"
        context.notes.append(f"Read as absolute, as the file's format_version implies: {listing(headers)}.")


def _rename_overridden_cv(table: str, frame: pd.DataFrame, context: ReadContext) -> None:
    if not all(name in frame and frame[name].dtype == float for name in CAPACITIES):
        return
    if (is_overridden := find_capacity_conflicts(frame["kv_m3_h"].to_numpy(), frame["cv"].to_numpy())).any():
        frame[f"{EXTRA_PREFIX}cv"] = frame["cv"].where(is_overridden)
        frame["cv"] = frame["cv"].mask(is_overridden)
        context.metadata.extra_columns.add((table, f"{EXTRA_PREFIX}cv"))


def _hold_set_points(table: str, frame: pd.DataFrame) -> None:
    """A station stays as it was, unless its row has since got what only an automatic station can use."""
    is_set = frame.reindex(columns=[*SET_POINTS[table], *CAPACITIES]).apply(pd.to_numeric, errors="coerce").notna()
    holds = is_set[list(CONTROLS[1:])].any(axis=1) & (is_set.sum(axis=1) == 1)
    holds &= frame.get("direction", "forward") == "forward"
    if not holds.any():
        return
    if "automatic" in frame:
        frame["automatic"] = frame["automatic"].mask(holds & frame["automatic"].isna(), False)
    else:
        frame["automatic"] = False if holds.all() else np.where(holds, np.array(False, object), np.nan)
