"""What a command has to say, as text or as JSON."""

import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from math import isfinite, isnan
from typing import Any

import pandas as pd

from ..progress import progress_bar
from ..steady import Result
from ..steady.result import COLUMNS

_MOST_NOTES = 8


@dataclass(frozen=True)
class Report:
    """`data` is called only for --json, since it may be large."""

    status: str
    lines: list[str]
    data: Callable[[], dict[str, Any]]
    notes: list[str] = field(default_factory=list)

    def text(self) -> str:
        width = max(shutil.get_terminal_size((120, 24)).columns, 40)
        notes = [
            textwrap.fill(
                f"Note: {note}", width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
            )
            for note in self.notes[:_MOST_NOTES]
        ]
        if more := self.notes[_MOST_NOTES:]:
            notes.append(f"--json lists all {len(more) + _MOST_NOTES} notes.")
        return "\n".join([*self.lines, *notes])


def working(words: str) -> AbstractContextManager:
    """Shows a person that the work goes on, and for how long it has."""
    return progress_bar(words, None, None if sys.stderr.isatty() else False)


def result_data(result: Result) -> dict[str, Any]:
    return {name: getattr(result, name) for name in COLUMNS} | {"violations": result.violations.to_dict("records")}


def show(table: pd.DataFrame, most: int = 10, count: int | None = None) -> Iterable[str]:
    """The first rows, without the columns that say nothing in them. `count` is for a table that is an excerpt."""
    rows, count = table.head(most), count or len(table)
    rows = rows.loc[:, (rows.notna() & (rows != "")).any()].map(_cell)
    yield from rows.to_string(index=False).splitlines() if len(rows) else ()
    if count > most:
        yield f"... and {count - most:,} more; --out writes them all."


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "-" if isnan(value) else f"{value:.6g}"
    text = str(value)
    return textwrap.shorten(text, 70) if len(text) > 70 else text if text.isprintable() else repr(text)


def plain(value: Any) -> Any:
    """For strict JSON: tables keyed by their index, NaN as null, and infinity as text."""
    if isinstance(value, pd.DataFrame):
        if not value.index.is_unique:
            value = value.reset_index(allow_duplicates=True)
        value = dict(zip(value.index, value.to_dict("records") or [{}] * len(value), strict=True))
    if isinstance(value, dict | pd.Series):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(plain, value))
    if isinstance(value, float) and not isfinite(value):
        return None if isnan(value) else str(value)
    return value if isinstance(value, str | int | float | None) else str(value)
