"""Columns of yes and no, of status words and of choices."""

from typing import Any, NamedTuple

import numpy as np

from ..schema import Column
from . import cells
from .headers import HeaderMatch
from .synonyms import NEGATED_WORDS, POSITION_WORDS


def _fold_words(words: str) -> frozenset[str]:
    return frozenset(map(cells.fold_letters, words.split()))


_TRUE = _fold_words("true yes y t on x wahr ja j ein")
_FALSE = _fold_words("false no n f off falsch nein aus")
_OPEN = _fold_words("open opened fully_open normally_open locked_open offen geöffnet auf normal_offen")
_CLOSED = _fold_words(
    "closed shut fully_closed normally_closed normally_shut locked_closed locked_shut nc "
    "geschlossen zu normal_geschlossen abgesperrt gesperrt"
)
_IN_SERVICE = _fold_words(
    "active live existing operating operational in_operation in_service in_use commissioned built as_built enabled "
    "online connected aktiv in_betrieb betrieb bestand bestehend vorhanden"
)
_OUT_OF_SERVICE = _fold_words(
    "inactive isolated disabled offline disconnected out_of_service not_in_service out_of_use not_in_use idle "
    "abandoned abandoned_in_place retired retired_in_place removed decommissioned dead mothballed "
    "planned proposed future construction under_construction in_construction pre_construction cancelled canceled "
    "shelved inaktiv ausser_betrieb nicht_in_betrieb stillgelegt totgelegt rückgebaut zurückgebaut ausgebaut "
    "geplant planung in_planung projektiert im_bau storniert"
)
_NUMERALS = {"1": True, "1.0": True, "1,0": True, "0": False, "0.0": False, "0,0": False}
_NORMALLY_OPEN = {"N.O.", "N.O", "N/O"}

FLAG_HINT = "yes or no, or a status such as open, closed, in service, planned or abandoned"


class Flags(NamedTuple):
    """A parsed column. `values` is 1, 0, or NaN in the empty and the invalid rows."""

    values: np.ndarray
    is_lifecycle: np.ndarray  # the rows with a word such as `planned`, as opposed to `closed` or `no`
    invalid_rows: list[int]


def parse_flags(column: Any, *, is_negated: bool = False, may_be_position: bool = False) -> Flags:
    """Parse a Series or an array.

    Under a header that `is_negated`, such as `Closed`, yes means off. In a column that `may_be_position`, `NO` can
    mean no or normally open, so it is invalid unless `NC` or `YES` decides.
    """
    if column.dtype == bool:
        return Flags((np.asarray(column, bool) ^ is_negated).astype(float), np.zeros(len(column), bool), [])
    texts = cells.to_texts(column)
    words = {text: cells.fold_letters(text) for text in set(texts)}
    all_words = set(words.values())
    values: dict[str, float | None] = {}
    for text, word in words.items():
        if text.strip().upper() in _NORMALLY_OPEN or (word == "no" and "nc" in all_words):
            values[text] = None if "yes" in all_words else 1.0
        elif text.strip() == "NO" and may_be_position and "yes" not in all_words:
            values[text] = None
        else:
            values[text] = _parse_word(text, word, is_negated)
    parsed = list(map(values.__getitem__, texts))
    invalid_rows = [row for row, value in enumerate(parsed) if value is None] if None in values.values() else []
    lifecycle_texts = {text for text, word in words.items() if word in _IN_SERVICE or word in _OUT_OF_SERVICE}
    is_lifecycle = np.fromiter(map(lifecycle_texts.__contains__, texts), bool, len(texts))
    return Flags(np.array(parsed, float), is_lifecycle, invalid_rows)


def _parse_word(text: str, word: str, is_negated: bool) -> float | None:
    if cells.is_missing(text):
        return np.nan
    if text.strip() in _NUMERALS:
        return float(_NUMERALS[text.strip()] != is_negated)
    if word in _TRUE or word in _FALSE:
        return float((word in _TRUE) != is_negated)
    if word in _OPEN or word in _IN_SERVICE:
        return 1.0
    return 0.0 if word in _CLOSED or word in _OUT_OF_SERVICE else None


def parse_status_column(table: str, match: HeaderMatch, values: Any) -> tuple[dict[str, np.ndarray], list[int]]:
    """Return the flags that a column sets, by name, and its invalid rows.

    A valve's status may say whether it is open, or whether it is in service.
    """
    flags = parse_flags(values, is_negated=match.word in NEGATED_WORDS, may_be_position=match.word in POSITION_WORDS)
    if table != "valves" or match.word not in POSITION_WORDS or not flags.is_lifecycle.any():
        return {match.column: flags.values}, flags.invalid_rows
    by_name = {
        "open": np.where(flags.is_lifecycle, np.nan, flags.values),
        "in_service": np.where(flags.is_lifecycle, flags.values, np.nan),
    }
    return by_name, flags.invalid_rows


def is_off_word(text: str, *, is_valve: bool) -> bool:
    """Return whether `text` says by itself that an element carries no gas."""
    word = cells.fold_letters(text)
    return word in _OUT_OF_SERVICE or (is_valve and word in _CLOSED)


def fill_flags(values: np.ndarray, column: Column) -> np.ndarray:
    """Convert parsed flags to booleans. A column without a default keeps NaN in its empty rows."""
    is_empty = np.isnan(values)
    if isinstance(column.default, bool):
        return np.where(is_empty, column.default, values == 1)
    flags = (values == 1).astype(object)
    flags[is_empty] = np.nan
    return flags


def parse_choices(values: Any, column: Column) -> tuple[np.ndarray, list[int]]:
    """Return the choices, with the default in the empty and the invalid rows, and the invalid rows."""
    choices = {cells.fold_letters(choice): choice for choice in column.choices}
    texts = cells.to_texts(values)
    by_text = {
        text: column.default if cells.is_missing(text) else choices.get(cells.fold_letters(text)) for text in set(texts)
    }
    parsed = np.array(list(map(by_text.__getitem__, texts)), object)
    invalid_rows = [row for row, text in enumerate(texts) if by_text[text] is None] if None in by_text.values() else []
    parsed[invalid_rows] = column.default
    return parsed, invalid_rows


def describe_invalid_cell(cell: Any, column: Column) -> str:
    """Return the error message for a cell that `column` cannot hold."""
    if column.kind == "flag" and cells.to_text(cell).strip() == "NO":
        return "'NO' may mean no or normally open; write open or closed"
    expected = {"number": "a number", "flag": FLAG_HINT, "choice": f"one of {', '.join(column.choices)}"}[column.kind]
    return f"cannot read {cell!r:.60}; write {expected}"
