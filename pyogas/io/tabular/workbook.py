"""Writing of workbooks."""

import json
import re
import zipfile
from collections.abc import Callable, Mapping
from datetime import date, time, timedelta
from math import isfinite
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...network import Fault, InputError
from ...network.errors import listing
from .. import atomic, files
from .quoting import PADDED, protect
from .workbook_reader import open_workbook

_MAX_ROWS, _MAX_COLUMNS, _MAX_CHARACTERS = 1_048_576, 16_384, 32_767
_MEASURED_ROWS = 1000
_ESCAPE_SEQUENCE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")  # A reader would decode `_x0041_` as `A`.
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def write(
    tables: Mapping[str, pd.DataFrame],
    path: Path,
    ours: Callable[[str], object],
    adorn: Callable[[Any], None] | None = None,
) -> None:
    """Without the index. A workbook is replaced only if it has a sheet that is `ours`, or was first written here.

    `adorn` may add to openpyxl's workbook before it is saved.
    """
    from openpyxl import Workbook

    with files.blame(path):
        _keep_foreign_workbook(path, ours)
        pages = {name: _page(name, table) for name, table in tables.items()}
    with atomic.replacing(path, backup=True) as temporary:
        book = Workbook()
        book.remove(book.active)
        book.properties.creator, book.properties.keywords = "pyogas", json.dumps(list(pages))
        for name, rows in pages.items():
            _fill(book.create_sheet(name), rows)
        if adorn:
            adorn(book)
        book.save(temporary)


def _keep_foreign_workbook(path: Path, ours: Callable[[str], object]) -> None:
    if not zipfile.is_zipfile(path):
        return
    with open_workbook(path) as workbook:
        written = workbook.keywords
        filled = [title for title in workbook.titles if workbook.read_sheet(title, _MAX_ROWS).rows]
    if filled and not any(ours(title) or json.dumps(title) in written for title in filled):
        raise InputError(f"has sheets that would be lost ({listing(filled)}); choose another path, or delete the file")


def _page(name: str, table: pd.DataFrame) -> list[list[Any]]:
    if len(table) >= _MAX_ROWS or table.shape[1] > _MAX_COLUMNS:
        raise InputError(Fault("is larger than a sheet can be; write a folder of CSV files", name))
    return [[storable(value, name) for value in row] for row in [table.columns, *table.astype(object).to_numpy()]]


def storable(value: Any, table: str) -> Any:
    if pd.isna(value) is True:
        return None
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if isinstance(value, Real) and isfinite(value) and not (isinstance(value, int) and abs(value) >= 1e15):
        return value if isinstance(value, int) else float(value)
    if isinstance(value, date | time | timedelta) and getattr(value, "tzinfo", None) is None:
        return value
    text = protect(str(value), PADDED)
    if _CONTROL.search(text) or len(text) > _MAX_CHARACTERS:
        problem = f"{text!r:.40} is too long for a cell, or holds a control character; change it, or write CSV files"
        raise InputError(Fault(problem, table))
    return text or None


def _fill(page: Any, rows: list[list[Any]]) -> None:
    from openpyxl.styles import Font

    for line, row in enumerate(rows, 1):
        for place, value in enumerate(row, 1):
            if value is not None:
                put(page, line, place, value)
    for cell, column in zip(page[1], zip(*rows[:_MEASURED_ROWS], strict=True), strict=False):
        cell.font = Font(bold=True)
        widest = max(len(str(value)) if not isinstance(value, float | None) else 0 for value in column)
        page.column_dimensions[cell.column_letter].width = min(max(12, widest + 3), max(50, len(str(cell.value)) + 3))
    page.freeze_panes = "B2"


def put(page: Any, line: int, place: int, value: Any) -> Any:
    """Write a cell, and return it."""
    cell = page.cell(line, place, value)
    if isinstance(value, str):
        cell.value = _ESCAPE_SEQUENCE.sub("_x005F_", value) if "_x" in value else value
        # Never a formula. The quote prefix keeps it text when someone edits the cell.
        cell.data_type, cell.quotePrefix = "s", not value[:1].isalpha()
    elif isinstance(value, float) and float(f"{value:.16g}") != value:
        cell.value, cell.data_type = repr(value), "n"  # openpyxl would write 16 digits, of up to 17.
    return cell
