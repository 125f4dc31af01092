"""Rows of a network's table that are no elements: footnotes, headings and totals."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np

from ...network.tables import cells
from ...network.tables.headers import is_id_header, match_header
from ...network.tables.numbers import DecimalMark, parse_numbers
from ...network.tables.sources import find_node_headers
from .sheets import Grid, is_prose

_TOTAL_WORD = r"(grand |sub-? ?|zwischen|gesamt)?(totals?|sum|summe|gesamt|insgesamt|σ)"
_TOTAL_LABEL = re.compile(rf"{_TOTAL_WORD}\b.{{0,30}}")
_BARE_TOTAL_LABEL = re.compile(rf"{_TOTAL_WORD}( (length|load|demand|flow|supply)s?)?\W*")
_FOOTNOTE = re.compile(r"[:*†]|^#")


def is_total_label(label: str) -> bool:
    return bool(_TOTAL_LABEL.fullmatch(label.casefold()))


def is_bare_total_label(label: str) -> bool:
    """Return whether `label` names a total and nothing else, unlike `Total refinery`. A unit in brackets may follow."""
    return bool(_BARE_TOTAL_LABEL.fullmatch(re.sub(r"[(\[].*", "", label.casefold())))


def is_sum(parts: np.ndarray, total: float) -> bool:
    return bool(total and np.isclose(np.nansum(parts), total, 1e-3, 0))


def get_node_columns(table: str, grid: Grid) -> list[list[Any]]:
    """Return the columns that name nodes, which for the table of nodes is that of its ids."""
    headers = list(filter(is_id_header, grid.headers)) if table == "nodes" else find_node_headers(table, grid.headers)
    return [grid.columns[grid.headers.index(header)] for header in headers]


def drop_non_data_rows(table: str, grid: Grid, node_ids: Collection[str], *, is_stored: bool) -> None:
    """Drop them with a note. A row that names one of `node_ids` is always data.

    For the table of nodes, `node_ids` are those in use. If the file `is_stored` by pyogas, an unused node may have any
    id, so only text after an empty row can be a footnote.
    """
    node_columns = get_node_columns(table, grid)
    row_count = len(grid.lines)
    names_node = np.zeros(row_count, bool)
    for column in node_columns:
        names_node |= np.fromiter(map(node_ids.__contains__, cells.to_texts(column)), bool, row_count)
    if not node_columns or names_node.all():
        return
    number_columns = [
        column
        for header, column in zip(grid.headers, grid.columns, strict=True)
        if (match := match_header(table, header)) and match.definition.kind == "number"
    ]
    decimal_mark = DecimalMark(None, grid.sheet.delimiter, number_columns)
    values = np.reshape([parse_numbers(column, decimal_mark).values for column in number_columns], (-1, row_count))
    has_number = ~np.isnan(values).all(axis=0)
    last_data_row = np.flatnonzero(names_node | has_number).max(initial=-1)
    follows_gap = np.diff(grid.lines, prepend=grid.lines[0]) > 1
    is_detached = np.cumsum(follows_gap & (np.arange(row_count) > last_data_row)) > 0
    is_detached &= not (is_stored and grid.sheet.delimiter)  # There a cell may span lines.
    id_columns = [grid.columns[index] for index, header in enumerate(grid.headers) if is_id_header(header)]
    totals = []
    remarks = []
    for row in np.flatnonzero(~names_node).tolist():
        node_labels = [label for column in node_columns if (label := cells.to_text(column[row]))]
        labels = node_labels + [label for column in id_columns if (label := cells.to_text(column[row]))]
        texts = [text for column in grid.columns if (text := cells.to_text(column[row]))]
        text = " ".join(texts)
        if has_number[row]:
            adds_up = row >= 2 and any(is_sum(column[:row], column[row]) for column in values)
            # A customer may be called Total, and have a mistyped node.
            if not all(map(is_total_label, node_labels)):
                continue
            is_bare_total = table != "nodes" and any(map(is_bare_total_label, texts))
            if is_bare_total or (adds_up and (not labels or any(map(is_total_label, texts)))):
                totals.append(row)
        elif table == "nodes" and labels:
            is_footnote = is_prose(labels[0]) and (_FOOTNOTE.search(labels[0]) or len(labels[0].split()) > 4)
            if (is_footnote and not is_stored) or (is_detached[row] and is_prose(text)):
                remarks.append(row)
        elif len(node_labels) < 2 or (len(texts) == 2 and _FOOTNOTE.search(text)):
            is_incomplete = len(labels) < len(node_columns) + len(id_columns) or _FOOTNOTE.search(text)
            if is_incomplete and (is_prose(text) or table == "nodes" or (is_detached[row] and last_data_row >= 0)):
                remarks.append(row)
    grid.drop_rows(totals, "a total")
    grid.drop_rows((row - sum(total < row for total in totals) for row in remarks), "a remark")
