"""Files that hold one table."""

from collections.abc import Collection
from pathlib import Path

from ...network import Fault, InputError
from ...network.tables.cells import fold_name
from .. import files
from . import delimited, workbook_reader
from .sheets import Grid, HeaderCounter, Sheet, find_grid

SUFFIXES = (*delimited.SUFFIXES, *workbook_reader.SUFFIXES)


def read_grid(
    path: Path,
    notes: list[str],
    count_headers: HeaderCounter | None = None,
    encoding: str | None = None,
    title: str | None = None,
    ids: Collection[str] = (),
) -> Grid:
    """Read a CSV file, or the sheet of a workbook that has this `title`, by default the file's name."""
    if files.suffix(path) in workbook_reader.SUFFIXES:
        return find_grid(_read_main_sheet(path, title or path.stem), count_headers)
    return find_grid(delimited.read_sheet(path, notes, count_headers, encoding, ids), count_headers)


def _read_main_sheet(path: Path, title: str) -> Sheet:
    with workbook_reader.open_workbook(path) as workbook:
        titles = [each for each in workbook.titles if fold_name(each) == fold_name(title)] or workbook.titles
        sheets = [sheet for sheet in map(workbook.read_sheet, titles) if sheet.rows]
    for candidates in (sheets, list(filter(_has_numbers, sheets))):
        if len(candidates) == 1:
            return candidates[0]
    hint = f"keep one, or name the right one {title!r}" if sheets else "fill one in"
    raise InputError(Fault(f"has {len(sheets)} sheets with content; {hint}", file=str(path)))


def _has_numbers(sheet: Sheet) -> bool:
    """A cover sheet, or one of notes, has none."""
    return sum(any(type(cell) in (int, float) for cell in row) for row in sheet.rows) > 1
