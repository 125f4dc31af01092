"""Tables with a row per scenario and a column per id."""

import re
from collections import Counter
from itertools import takewhile
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..network import Fault, InputError
from ..network.tables import cells
from ..network.tables.extra_columns import parse_extra_column
from ..network.tables.numbers import DecimalMark, Numbers, parse_numbers
from ..network.tables.sources import ColumnMapping, ColumnRenamer
from . import files
from .parquet import SUFFIXES, ParquetRows
from .tabular import sheets, times
from .tabular.non_data_rows import is_bare_total_label, is_sum, is_total_label
from .tabular.single_table import read_grid

_LABEL = re.compile(
    r"(scenario|case|run|sample|time|date|hour|day|week|month|year|period|step|snapshot"
    r"|datum|stunde|uhrzeit|zeit|zeitstempel|szenario|lastfall|tag|monat|jahr)s?"
    r"(_?(id|name|no|number|stamp|step|time|utc|s|h|ending|of_day))?|id|name|label|index|unnamed_0|"
)
NO_NUMBERS = "does not hold numbers; convert it, or remove it"
NO_SCENARIOS = "holds no scenarios; it needs a row of ids, and under it a row of numbers for each"
_REMARKS = re.compile(r"(remark|note|comment|description)s?|(bemerkung|anmerkung|notiz)(en)?|kommentare?")


def read_scenarios(
    path: str | PathLike[str],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: ColumnMapping | None = None,
) -> pd.DataFrame:
    """Read a table with a row for each scenario and a column for each id, for `solve_many`.

    The first column labels the scenarios if it has no name, has one such as `scenario` or `hour`, or holds text.
    Further columns with such names join it, so that a date and an hour make timestamps. Remarks are left out.

    Parameters
    ----------
    path : str or path
        A CSV file, a workbook, or a Parquet file or a folder of them.
    encoding : str, optional
        That of a CSV file, where it is in doubt.
    decimal : {".", ","}, optional
        The decimal mark, where it is in doubt.
    columns : dict, optional
        New names by header, such as `{"St Mary's": "school"}`. None leaves a column out.

    Returns
    -------
    pandas.DataFrame
        The numbers as they are written, with ids as text. An empty cell is NaN. A unit in a row under the ids, or in
        all cells of a column, joins the header, as in `town (Nm3/h)`. `attrs["notes"]` names what was left out.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("hours.csv").write_text("hour;town;city\\n1;4,5;12\\n2;5,5;16\\n")
    >>> pyogas.io.read_scenarios("hours.csv")["town"].tolist()
    [4.5, 5.5]
    """
    path = files.as_path(path)
    renamer = ColumnRenamer(columns)
    with files.blame(path):
        files.require(path)
        if is_parquet(path):
            table = ParquetScenarios(path)[:]
            headers, ignored_headers, _ = renamer.rename(table.columns)
            table = table.set_axis(headers, axis=1).drop(columns=list(ignored_headers))
        else:
            grid = read_grid(path, [], None, encoding, "scenarios")
            headers, ignored_headers, _ = renamer.rename(grid.headers)
            kept = [index for index, header in enumerate(headers) if header not in ignored_headers]
            grid.headers = [headers[index] for index in kept]
            grid.columns = [grid.columns[index] for index in kept]
            table = _parse_grid(grid, decimal)
            table.attrs |= {"notes": grid.sheet.notes} if grid.sheet.notes else {}
        renamer.check_keys()
        if table.empty:
            raise InputError(NO_SCENARIOS)
    return table


def is_label(header: str) -> bool:
    return bool(_LABEL.fullmatch(cells.fold_name(header)))


def _find_header_faults(ids: list[str]) -> list[Fault]:
    return [
        Fault("is there more than once; keep one", column=id_) if id_ else Fault("a column has no header; give its id")
        for id_, count in Counter(ids).items()
        if count > 1 or not id_
    ]


def create_label_index(labels: dict[str, Any]) -> pd.Index:
    """From columns by their headers. A date and an hour make timestamps, unless the date can be read in two ways."""
    (name, first), *others = labels.items()
    if not others:
        return pd.Index(first, name=name or None)
    labels = labels | {name: pd.Series(first).ffill().array}  # A date may stand only in its day's first row.
    if len(others) == 1 and len(stamps := times.combine_dates_and_clocks(*labels.values())) == 1:
        return stamps[0].rename("time")
    return pd.MultiIndex.from_arrays(list(labels.values()), names=[name or None for name in labels])


def _find_text_cells(column: list[Any]) -> np.ndarray:
    """Return a mask of the cells that hold something other than a number."""
    is_text = np.zeros(len(column), bool)
    is_text[parse_numbers(column, DecimalMark(".")).invalid_rows] = True
    return is_text


def _drop_remarks(grid: sheets.Grid) -> None:
    """Drop footnotes, and columns of remarks."""
    row_count = len(grid.lines)
    while row_count > 1 and _is_footnote([cell for column in grid.columns if (cell := column[row_count - 1]) != ""]):
        row_count -= 1
    grid.drop_rows(range(row_count, len(grid.lines)), "a remark")
    for index in range(len(grid.headers) - 1, 0, -1):
        header = grid.headers[index]
        if header and not _REMARKS.fullmatch(cells.fold_name(header)):
            continue
        is_text = _find_text_cells(grid.columns[index])
        is_empty = np.array([cell == "" for cell in grid.columns[index]], bool)
        if (is_text | is_empty).all() or (header and is_text.any()):
            subject = f"The column {header!r}" if header else "A column without a header"
            grid.sheet.notes.append(f"{subject} of {grid.sheet.name} holds remarks, and was left out.")
            del grid.headers[index], grid.columns[index]


def _drop_totals(grid: sheets.Grid) -> None:
    """Drop one of the last rows if it is called a total or has no label, and holds the sums or stands among hours."""
    for row in range(len(grid.lines) - 1, max(len(grid.lines) - 5, 1), -1):
        is_named = any(isinstance(column[row], str) and is_total_label(column[row]) for column in grid.columns)
        labels = grid.columns[0]
        if not (is_named or (labels[row] == "" and is_label(grid.headers[0]))):
            continue
        parsed = (
            parse_numbers(column[: row + 1], DecimalMark(None, grid.sheet.delimiter, [column]))
            for column in grid.columns
        )
        values = [numbers.values for numbers in parsed if not numbers.invalid_rows]
        sums = [is_sum(each[:-1], each[-1]) for each in values if not np.isnan(each[-1])]
        is_among_hours = cells.to_float(labels[0]) is not None or times.parse_time_candidates([labels[0]])
        is_bare = any(isinstance(column[row], str) and is_bare_total_label(column[row]) for column in grid.columns)
        if (is_named and is_among_hours) or (any(sums) if is_bare else sums and all(sums)):
            grid.drop_rows([row], "a total")


def _is_footnote(filled_cells: list[Any]) -> bool:
    text = " ".join(map(cells.to_text, filled_cells))
    return sheets.is_prose(text) and all(_find_text_cells(filled_cells)) and not times.parse_time_candidates([text])


def _pop_labels(grid: sheets.Grid) -> dict[str, Any]:
    """Remove the columns that label the scenarios from `grid`, and return them by header."""
    headers = grid.headers
    # One mistyped cell among numbers is a fault, and does not make them labels.
    candidates = [index for index, header in enumerate(headers) if index == 0 or (header and is_label(header))]
    text_indexes = (index for index in candidates if 2 * _find_text_cells(grid.columns[index]).sum() > len(grid.lines))
    labels: dict[str, Any] = {}
    if not headers or (index := 0 if is_label(headers[0]) else next(text_indexes, None)) is None:
        return labels
    while not labels or (
        index < len(headers) - 1 and headers[index] and is_label(headers[index]) and headers[index] not in labels
    ):
        column = list(map(times.convert_clock_cell, grid.columns.pop(index)))
        labels[headers.pop(index)] = parse_extra_column(column, None, DecimalMark(delimiter=","))
    return labels


def _parse_grid(grid: sheets.Grid, decimal: str | None) -> pd.DataFrame:
    _drop_remarks(grid)
    _drop_totals(grid)
    labels = _pop_labels(grid)
    decimal_mark = DecimalMark(decimal, grid.sheet.delimiter, grid.columns)
    faults = _find_header_faults(grid.headers)
    columns: dict[str, np.ndarray] = {}
    for header, column in zip(grid.headers, grid.columns, strict=True):
        numbers = parse_numbers(column, decimal_mark)
        messages = dict(numbers.ambiguities)
        # A column of nothing but text may hold remarks. That is decided later, against the network's ids.
        if not numbers.is_text:
            messages |= {row: f"cannot read {column[row]!r:.60}; write a number" for row in numbers.invalid_rows}
        faults += [
            Fault(text, column=header, file=grid.sheet.file, line=grid.lines[row]) for row, text in messages.items()
        ]
        columns |= _label_values(header, column, numbers)
    if faults:
        raise InputError(faults)
    return pd.DataFrame(columns, index=create_label_index(labels) if labels else pd.RangeIndex(len(grid.lines)))


def _label_values(header: str, column: list[Any], numbers: Numbers) -> dict[str, np.ndarray]:
    """A unit that all cells share moves to the header. Other units and text stay in their cells."""
    if not numbers.units and not numbers.invalid_rows:
        return {header: numbers.values}
    units = set(numbers.units.values())
    if len(units) == 1 and len(numbers.units) == len(column) and not header.endswith((")", "]")):
        return {f"{header} ({units.pop()})": numbers.values}
    values = numbers.values.astype(object)
    for row, unit in numbers.units.items():
        values[row] = f"{values[row]:.16e} {unit}"  # With an exponent, it has only one reading.
    values[numbers.invalid_rows] = [column[row] for row in numbers.invalid_rows]
    return {header: values}


def is_parquet(path: object) -> bool:
    """Whether it is the path of such a file, or of a directory."""
    return isinstance(path, str | PathLike) and (
        files.suffix(Path(path)) in SUFFIXES or Path(path).expanduser().is_dir()
    )


class ParquetScenarios:
    """What `read_scenarios` gives, for any slice of the rows. Only labels in several columns are held whole."""

    def __init__(self, path: Any) -> None:
        self._rows = rows = ParquetRows(files.as_path(path))
        head = rows[:1]
        self._headers, kinds = cells.to_texts(head.columns), [dtype.kind for dtype in head.dtypes]
        labels, columns = {}, list(enumerate(self._headers))
        if columns and isinstance(head.index, pd.RangeIndex) and head.index.name is None:
            if is_label(self._headers[0]) or kinds[0] not in "fiu":
                labels = dict([columns[0], *takewhile(lambda column: is_label(column[1]), columns[1:-1])])
            labels |= {at: id_ for at, id_ in columns if kinds[at] == "M" or (kinds[at] not in "fiu" and is_label(id_))}
        others = [column for column in columns if column[0] not in labels]
        self._kept = [
            position
            for position, id_ in others
            if kinds[position] in "fiu" or not _REMARKS.fullmatch(cells.fold_name(id_))
        ]
        non_numeric = [self._headers[position] for position in self._kept if kinds[position] not in "fiu"]
        with files.blame(rows.path):
            if faults := _find_header_faults([id_ for _, id_ in others]) + [
                Fault(NO_NUMBERS, column=id_) for id_ in non_numeric
            ]:
                raise InputError(faults)
        self.labels = labels  # by position, the headers of the columns that make the index
        self._index = self._create_index(rows.whole(list(labels))) if len(labels) > 1 else None

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, rows: slice) -> pd.DataFrame:
        part = self._rows[rows]
        if self._index is not None:
            index = self._index[rows]
        else:
            index = self._create_index(part.iloc[:, list(self.labels)]) if self.labels else part.index
        kept = part if len(self._kept) == part.shape[1] else part.iloc[:, self._kept]
        headers = [self._headers[position] for position in self._kept]
        return pd.DataFrame(kept.to_numpy(float, na_value=np.nan), index, headers, copy=False)

    def _create_index(self, labels: pd.DataFrame) -> pd.Index:
        return create_label_index(
            {header: labels.iloc[:, position] for position, header in enumerate(self.labels.values())}
        )
