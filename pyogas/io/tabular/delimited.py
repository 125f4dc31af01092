"""CSV files with any delimiter."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from ...network import Fault, InputError
from ...network.tables.numbers import parse_number_candidates
from .. import files
from .quoting import ACTIVE, protect, restore
from .sheets import MAX_HEADER_ROW, HeaderCounter, Sheet, find_header_row

SUFFIXES = (".csv", ".tsv", ".txt")
_DELIMITERS = "\t;|,"
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_MARKDOWN = re.compile(r"(```|~~~)\w*|:?-{3,}:?")  # a code fence, or a cell of the rule under a table's header
# Appended as a last line: if it is not a row of its own, a quote is unclosed. No text file holds it.
_SENTINEL = "\x01"
_SAMPLE_CHARACTERS = 1_000_000


def read_sheet(
    path: Path,
    notes: list[str],
    count_headers: HeaderCounter | None,
    encoding: str | None = None,
    ids: Collection[str] = (),
    max_bytes: int | None = None,
) -> Sheet:
    """Read the rows in the first `max_bytes`. A line that starts with `# ` is a comment, unless it is one of `ids`."""
    with files.blame(path):
        text = files.read_text(path, notes, encoding, max_bytes)
        if (declaration := _DECLARATION.match(text)) and declaration[1] in _DELIMITERS:
            text = text[declaration.end() :]
            delimiter = declaration[1]
        else:
            delimiter = _choose_delimiter(text[:_SAMPLE_CHARACTERS], count_headers)
        comments: list[tuple[int, list[str]]] = []
        numbered_rows = list(_iter_rows(text, delimiter, comments, ids))
    lines = [line for line, _ in numbered_rows]
    rows = [row for _, row in numbered_rows]
    sheet = Sheet(str(path), rows, lines, delimiter, lacks_final_newline=not text.endswith(("\r", "\n")))
    # A comment with several cells, or in a table of one column, may be meant as a row.
    has_one_column = bool(comments) and all(len(row) == 1 for row in rows)
    comments = [(line, row) for line, row in comments if lines and line > lines[0] and (len(row) > 1 or has_one_column)]
    sheet.note_dropped_rows("a comment", comments, " If an id does start with '# ', put an apostrophe before it.")
    return sheet


def _iter_rows(
    text: str, delimiter: str, comments: list[tuple[int, list[str]]], ids: Collection[str] = ()
) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(f"{text}\n{_SENTINEL}", newline=""), delimiter=delimiter, skipinitialspace=True)
    has_markdown = "```" in text or "~~~" in text or "---" in text
    line = 1
    try:
        for row in reader:
            if row and row[-1].endswith(_SENTINEL):
                if row != [_SENTINEL]:
                    raise csv.Error("a quote is never closed")
            elif row and row[0].startswith("# ") and row[0].strip() not in ids:
                comments.append((line, row))
            elif not (has_markdown and all(_MARKDOWN.fullmatch(cell.strip()) for cell in row if cell)):
                row = [restore(cell, ACTIVE) if cell[:1] in "'=" else cell.strip() for cell in row]
                if any(row):
                    yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        message = f"is not valid CSV ({error}); check its quotes, or is it cut short?"
        raise InputError(Fault(message, line=line)) from None


def _choose_delimiter(text: str, count_headers: HeaderCounter | None) -> str:
    """Return the delimiter that yields the most known headers, and otherwise the first that splits most rows."""
    samples: dict[str, list[list[str]]] = {delimiter: [] for delimiter in _DELIMITERS if delimiter in text}
    if samples.keys() <= {","} and "," in text.partition("\n")[0]:
        return ","
    scores = {}
    for delimiter, rows in samples.items():
        with suppress(InputError):  # It is raised again if this is the delimiter.
            rows.extend(row for _, row in islice(_iter_rows(text, delimiter, []), MAX_HEADER_ROW))
        header_count = find_header_row(rows, count_headers)[1] if count_headers else 0
        scores[delimiter] = header_count, delimiter == "," or 2 * sum(len(row) > 1 for row in rows) >= len(rows)
    best = max(scores, key=scores.__getitem__, default=",")
    rows = samples.get(best, [])
    if best == "," and len(rows) > 1 and len(rows[0]) == 1 and any(len(row) > 1 for row in rows):
        # A single column of numbers with decimal commas.
        return ";" if all("," in parse_number_candidates(",".join(row)) for row in rows[1:]) else ","
    return best if any(scores.get(best, ())) else ","


def write(table: pd.DataFrame, path: Path) -> None:
    """Write `table` without its index. Numbers keep every digit."""

    def escape(cell: Any) -> Any:
        return protect(cell, ACTIVE) if isinstance(cell, str) else cell

    table = table.copy(deep=False)
    for index in (index for index, dtype in enumerate(table.dtypes) if dtype.kind not in "fiub"):
        table.isetitem(index, pd.Series(list(map(escape, table.iloc[:, index].tolist())), table.index, dtype=object))
    text = table.to_csv(index=False, header=list(map(escape, table.columns)), lineterminator="\n")
    if control := files.CONTROL_CHARACTER.search(text):
        raise InputError(f"{path.name} would hold the control character {control[0]!r}; remove it from the table")
    if "\r" in text:
        # Only the characters of the line terminator are sure to be quoted.
        text = table.to_csv(index=False, header=list(map(escape, table.columns)), lineterminator="\r\n")
    # Without the byte-order mark, Excel takes UTF-8 for its own code page.
    path.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))
