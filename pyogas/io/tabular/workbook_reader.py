"""Reading of workbooks. Formulas are never run: a cell counts for the value that was saved with it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from posixpath import join, normpath
from typing import Any
from zipfile import ZipFile

from ...network import Fault, InputError
from .. import files
from .quoting import PADDED, restore
from .sheets import MAX_CELLS, Sheet

SUFFIXES = (".xlsx", ".xlsm")
_FILLED_CELL = re.compile(rb"""r=["']([A-Za-z]+)(\d+)["'][^>/]*>""")
_FORMULA_TAG = re.compile(rb"[<:]f[ >/]")


@contextmanager
def open_workbook(path: Path) -> Iterator[WorkbookReader]:
    with files.blame(path), files.archive(path) as archive:
        yield WorkbookReader(path, archive)


class WorkbookReader:
    """calamine reads the values. It shows neither formulas nor the size of a sheet, which come from the XML."""

    def __init__(self, path: Path, archive: ZipFile) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum

        self._path = path
        self._archive = archive
        with path.open("rb") as file:
            self._book = CalamineWorkbook.from_filelike(file)
        self.titles = [sheet.name for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]

    @property
    def keywords(self) -> str:
        return self._book.workbook_properties.keywords or ""

    def read_sheet(self, title: str, max_rows: int | None = None) -> Sheet:
        """Return a sheet. With `max_rows`, return only its start, and do not check its formulas."""
        from python_calamine import CellError

        file = f"{self._path}, sheet {title}"
        xml = self._read_member(self._sheet_members[title])
        _check_size(xml, title)
        if max_rows is None and _FORMULA_TAG.search(xml):
            self._check_formulas(xml, file)
        has_merged_cells = b"mergeCell" in xml
        page = self._book.get_sheet_by_name(title, load_merged_cells=has_merged_cells)
        sheet = Sheet(file, [], [])
        for (first_row, column_index), (last_row, _) in (has_merged_cells and page.merged_cell_ranges) or ():
            sheet.merged_cells += [(column_index, range(first_row + 1, last_row + 2))] * (last_row > first_row)
        rows: list[Any] = page.to_python(False, max_rows, preserve_errors=True)
        for line, row in enumerate(rows, 1):
            if row.count("") == len(row):
                continue
            values: list[Any] = [
                restore(cell, PADDED) if type(cell) is str else cell.value if type(cell) is CellError else cell
                for cell in row
            ]
            if values.count("") < len(values):
                sheet.rows.append(values)
                sheet.lines.append(line)
        return sheet

    def _read_member(self, name: str) -> bytes:
        xml = self._archive.read(name)
        if b"<!DOCTYPE" in xml:
            raise InputError("has a DOCTYPE, which may declare XML entities and is never read; remove it")
        return xml

    @cached_property
    def _workbook(self) -> Any:
        return _parse_xml(self._read_member("xl/workbook.xml"))

    @cached_property
    def _sheet_members(self) -> dict[str, str]:
        relationships = _parse_xml(self._read_member("xl/_rels/workbook.xml.rels"))
        targets = {each.get("Id"): normpath(join("/xl", each.get("Target")))[1:] for each in relationships}
        return {
            sheet.get("name"): targets[relationship_id]
            for sheet in self._workbook.iterfind(".//{*}sheet")
            for key, relationship_id in sheet.items()
            if key.endswith("}id")
        }

    def _check_formulas(self, xml: bytes, file: str) -> None:
        """openpyxl saves no value with a formula. XlsxWriter saves 0, and asks for a calculation on loading."""
        is_uncalculated = any(
            element.get("fullCalcOnLoad") in ("1", "true") for element in self._workbook.iterfind("{*}calcPr")
        )
        faults = []
        for cell in _parse_xml(xml).iterfind(".//{*}c[{*}f]"):
            value = cell.findtext("{*}v") or ""
            if (not value and cell.get("t", "n") == "n") or (value == "0" and is_uncalculated):
                message = f"cell {cell.get('r')} is a formula with no saved value"
                faults.append(
                    Fault(f"{message}; recalculate the workbook in a spreadsheet program and save it", file=file)
                )
        if faults:
            raise InputError(faults)


def _parse_xml(xml: bytes) -> Any:
    from defusedxml.ElementTree import fromstring

    return fromstring(xml, forbid_dtd=True)


def _check_size(xml: bytes, title: str) -> None:
    """calamine allocates the whole rectangle round the filled cells."""
    if not (references := _FILLED_CELL.findall(xml)):
        return
    letters, numbers = zip(*references, strict=True)
    # Column letters are bijective base 26.
    width = max(sum((letter & 31) * 26**power for power, letter in enumerate(each[::-1])) for each in set(letters))
    if width * max(map(int, set(numbers))) > MAX_CELLS:
        raise InputError(f"sheet {title} spans more than the limit of {MAX_CELLS} cells; use CSV files")
