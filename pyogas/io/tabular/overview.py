"""The sheet of a workbook that says in words what its tables hold."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from .workbook import put, storable

TITLE = "overview"
_WIDTHS = (14, 24, 22, 14, 14, 12, 20)
_MOST_ROWS, _LINE_PT = 1000, 15


class Overview(NamedTuple):
    """The first line has the status. `table` has the violations, or whatever else went wrong."""

    lines: Sequence[str]
    notes: Sequence[str]
    heading: str
    table: pd.DataFrame
    place: int = 0  # among the sheets

    def add_to(self, book: Any) -> None:
        from openpyxl.styles import Alignment, Font

        page, bold = book.create_sheet(TITLE, self.place), Font(bold=True)
        texts = [*self.lines, *(["", "Notes", *self.notes] if self.notes else [])]
        for line, text in enumerate(texts, 1):
            cell = put(page, line, 1, storable(text.strip()[:30_000], TITLE))
            cell.alignment = Alignment(wrap_text=True, vertical="top", indent=int(text.startswith(" ")))
            page.merge_cells(start_row=line, end_row=line, start_column=1, end_column=len(_WIDTHS))
            # No spreadsheet fits the height of merged cells by itself.
            page.row_dimensions[line].height = min(_LINE_PT * (1 + len(text) // sum(_WIDTHS)), 400)
            if line in (1, len(self.lines) + 2):
                cell.font = bold
        if len(self.table):
            top, more = len(texts) + 2, len(self.table) > _MOST_ROWS
            put(page, top, 1, f"{self.heading} ({len(self.table):,}){f', the first {_MOST_ROWS:,}' * more}").font = bold
            rows = [self.table.columns, *self.table.head(_MOST_ROWS).astype(object).to_numpy()]
            for line, row in enumerate(rows, top + 1):
                for place, value in enumerate(row, 1):
                    put(page, line, place, storable(value, TITLE)).font = Font(bold=line == top + 1)
        for letter, width in zip("ABCDEFG", _WIDTHS, strict=True):
            page.column_dimensions[letter].width = width
        page.freeze_panes = "A2"
        for other in book:
            other.sheet_view.tabSelected = other is book.worksheets[0]
