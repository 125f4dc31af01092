"""Find the table in a grid of cells, from a CSV file or a workbook."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import PurePath
from textwrap import shorten
from typing import Any

import numpy as np
import pandas as pd

from ...network import Fault, InputError
from ...network.tables import cells
from ...network.tables.header_suggestions import append_cell_unit, find_likely_match
from ...network.tables.headers import match_header, merge_unit_row
from ...network.tables.numbers import parse_number_candidates

type HeaderCounter = Callable[[list[Any]], int]  # counts the cells of a row that are known headers
MAX_HEADER_ROW = 100
MAX_CELLS = 20_000_000
_MAX_NOTED_ROWS = 5
_CERTAIN_HEADER_COUNT = 4


class NoHeadersError(InputError):
    """The cells are not the expected table."""


@dataclass
class Sheet:
    """The non-empty rows, each with its line number. An empty cell is "", and a workbook has no delimiter."""

    file: str
    rows: list[list[Any]]
    lines: list[int]
    delimiter: str | None = None
    lacks_final_newline: bool = False
    notes: list[str] = field(default_factory=list)  # on dropped rows
    merged_cells: list[tuple[int, range]] = field(default_factory=list)  # the column index and the lines of each

    @property
    def name(self) -> str:
        path, is_sheet, title = self.file.partition(", sheet ")
        return f"the sheet {title}" if is_sheet else PurePath(path).name

    def format_location(self, line: int, column_index: int | None = None) -> str:
        if self.delimiter or column_index is None:
            return f"{'line' if self.delimiter else 'row'} {line}"
        from openpyxl.utils import get_column_letter

        return f"cell {get_column_letter(column_index + 1)}{line}"

    def note_dropped_rows(self, reason: str, numbered_rows: list[tuple[int, list[Any]]], hint: str = "") -> None:
        locations = []
        for line, row in numbered_rows[:_MAX_NOTED_ROWS]:
            filled = [index for index, cell in enumerate(row) if cell != ""]
            text = shorten(", ".join(cells.to_text(row[index]) for index in filled), 50, placeholder=" …")
            locations.append(f"{self.format_location(line, filled[0] if len(filled) == 1 else None)} ({text!r})")
        if locations:
            more = f" and {len(numbered_rows) - _MAX_NOTED_ROWS} more" * (len(numbered_rows) > _MAX_NOTED_ROWS)
            self.notes.append(f"Left out of {self.name} as {reason}: {', '.join(locations)}{more}.{hint}")


@dataclass
class Grid:
    """A table's columns, of equal length, under their headers. A header may be ""."""

    sheet: Sheet
    headers: list[str]
    columns: list[list[Any]]
    lines: list[int]

    def drop_rows(self, rows: Iterable[int], reason: str) -> None:
        """Drop `rows` with a note, and any column without a header that is then empty."""
        if not (dropped := set(rows)):
            return
        rows_by_line = dict(zip(self.sheet.lines, self.sheet.rows, strict=True))
        self.sheet.note_dropped_rows(
            reason, [(self.lines[row], rows_by_line[self.lines[row]]) for row in sorted(dropped)]
        )
        self.lines, *columns = (
            [cell for row, cell in enumerate(column) if row not in dropped] for column in (self.lines, *self.columns)
        )
        kept = [index for index, column in enumerate(columns) if self.headers[index] or column.count("") < len(column)]
        self.headers = [self.headers[index] for index in kept]
        self.columns = [columns[index] for index in kept]

    def to_frame(self, index: Sequence[str] | None = None) -> pd.DataFrame:
        """Return the cells unconverted, in columns of the type `object`."""
        values = np.empty((len(self.columns), len(self.lines)), object)
        for row, column in zip(values, self.columns, strict=True):
            row[:] = column
        ids = None if index is None else pd.Index(index, dtype=object)
        return pd.DataFrame(values.T, ids, pd.Index(self.headers, dtype=object), dtype=object, copy=False)


def is_prose(text: str) -> bool:
    """Return whether `text` reads as a remark rather than as a name."""
    return len(text.split()) > 2 or bool(re.search(r":(\s|$)|^[*†#]", text))


def find_header_row(rows: list[list[Any]], count_headers: HeaderCounter) -> tuple[int, int]:
    """Return the index of the first row with the most known headers, and their count."""
    best_index = 0
    best_count = 0
    for index, row in enumerate(rows[:MAX_HEADER_ROW]):
        if (count := count_headers(row)) > best_count:
            best_index = index
            best_count = count
        if count >= _CERTAIN_HEADER_COUNT:
            break
    return best_index, best_count


def find_grid(sheet: Sheet, count_headers: HeaderCounter | None = None) -> Grid:
    """Return the table, with any row of units in its headers, and without titles, empty columns and stray notes."""
    if not sheet.rows:
        raise InputError(Fault("is empty; fill it in, or remove it", file=sheet.file))
    widths = list(map(len, sheet.rows))
    if max(widths) * len(widths) - sum(widths) > MAX_CELLS:
        message = f"has a row so long that the others lack more than the limit of {MAX_CELLS} cells; shorten it"
        raise InputError(Fault(message, file=sheet.file, line=sheet.lines[widths.index(max(widths))]))
    if count_headers:
        header_index, header_count = find_header_row(sheet.rows, count_headers)
        if not header_count:
            message = f"has no row of known headers, and starts with {sheet.rows[0]!r:.100}"
            hint = "put the column names above the table"
            raise NoHeadersError(Fault(f"{message}; {hint}", file=sheet.file, line=sheet.lines[0]))
    else:
        header_index = _find_first_full_row(sheet.rows[:MAX_HEADER_ROW])
    headers = sheet.rows[header_index]
    may_repeat_headers = count_headers is not None and len(headers) > 1
    kept = [row for row in range(header_index + 1, len(widths)) if not may_repeat_headers or sheet.rows[row] != headers]
    if kept and (merged := merge_unit_row([*headers, *[""] * widths[kept[0]]], unit_row := sheet.rows[kept[0]])):
        headers = merged[: len(headers)]
        kept = [row for row in kept if sheet.rows[row] != unit_row]
    rows = [sheet.rows[row] for row in kept]
    lines = [sheet.lines[row] for row in kept]
    if sheet.delimiter and (faults := _find_ragged_rows(sheet, len(headers), rows, lines)):
        raise InputError(faults)
    _fill_merged_cells(sheet, headers, rows, lines, has_elements=count_headers is not None)
    columns = [column for column in zip_longest(headers, *rows, fillvalue="") if column.count("") < len(column)]
    header_texts = [cells.to_text(column[0]) for column in columns]
    grid = Grid(sheet, header_texts, [list(column[1:]) for column in columns], lines)
    grid.drop_rows(_find_stray_rows(grid), "a stray note")
    return grid


def _fill_merged_cells(
    sheet: Sheet, headers: list[Any], rows: list[list[Any]], lines: list[int], *, has_elements: bool
) -> None:
    """A cell that spans rows holds for each. The load or the length of several elements may also be their sum."""
    for column_index, merged_lines in sheet.merged_cells:
        merged_rows = rows[bisect_left(lines, merged_lines.start) : bisect_left(lines, merged_lines.stop)]
        if len(merged_rows) < 2 or (cell := merged_rows[0][column_index]) == "":
            continue
        if has_elements and _is_additive(append_cell_unit(headers[column_index], [cell])):
            location = sheet.format_location(merged_lines.start, column_index)
            message = f"{location} spans several rows, and may be the value of each or their sum; give one in each row"
            raise InputError(Fault(message, file=sheet.file))
        for row in merged_rows:
            row[column_index] = cell


def _is_additive(header: Any) -> bool:
    match = find_likely_match("demands", header) or match_header("pipes", header)
    return bool(match and match.column in ("flow_kg_s", "length_km", "resistance", "build_cost"))


def _find_stray_rows(grid: Grid) -> list[int]:
    """Return the rows with no cell under a header. The table's first column needs no header."""
    if all(grid.headers):
        return []
    is_filled = np.array([[cell != "" for cell in column] for column in grid.columns], bool)
    has_header = np.array(list(map(bool, grid.headers)))
    has_header[np.argmax(has_header | (is_filled & is_filled[has_header].any(axis=0)).any(axis=1))] = True
    has_header[0] |= not is_filled[has_header].any() or 2 * is_filled[0].sum() > len(grid.lines)
    return np.flatnonzero(~is_filled[has_header].any(axis=0)).tolist()


def _find_first_full_row(rows: list[list[Any]]) -> int:
    """Where no names are known, the header is the first row to span the table. The first column needs no name."""
    filled = [{index for index, cell in enumerate(row) if cell != ""} for row in rows]
    while len(filled) > 2 and len(filled[-1]) == 1 < max(map(len, filled[1:])):  # footnotes
        filled.pop()
    counts = Counter(index for row in filled for index in row)
    usual = sorted(index for index, count in counts.items() if count > len(filled) / 2 or index in filled[-1])
    return next((index for index, row in enumerate(filled[:-1]) if row >= set(usual[1:] or usual)), 0)


def _find_ragged_rows(sheet: Sheet, width: int, rows: list[list[Any]], lines: list[int]) -> list[Fault]:
    too_long = f"has more cells than the header's {width}; put quotes round a cell that holds {sheet.delimiter!r}"
    faults = [
        Fault(too_long, file=sheet.file, line=line)
        for row, line in zip(rows, lines, strict=True)
        if len(row) > width and any(row[width:]) and any(row[:width]) and not _is_sentence(row)
    ]
    is_short = len(rows) > 2 and len(rows[-1]) < width <= min(map(len, rows[:-1]))
    if sheet.lacks_final_newline and is_short and not _is_sentence(rows[-1]):
        message = f"ends after {len(rows[-1])} of {width} cells, as if it were cut short; complete the line"
        faults.append(Fault(message, file=sheet.file, line=lines[-1]))
    return faults


def _is_sentence(row: list[str]) -> bool:
    return is_prose(row[0]) and not any(map(parse_number_candidates, row[1:]))
