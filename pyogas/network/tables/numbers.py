"""Columns of numbers, with a decimal point or comma, thousands separators, percent signs and units in the cells."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..errors import InputError
from . import cells

# By decimal mark: the thousands separator, and a locale that has both.
_LOCALES = {".": (",", "en"), ",": (".", "de")}
_NUMERAL = re.compile(r"[+-]?[\d.,'’\s]*\d[.,]?(?:[eE][+-]?\d+)?")
_OTHER_SEPARATORS = re.compile(r"['’\s]")
_TO_ASCII = str.maketrans("−－＋．，％０１２３４５６７８９", "--+.,%0123456789")
_DIGITS_TO_ONE = str.maketrans("0123456789", "1" * 10)
_AMBIGUOUS = re.compile(r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$", re.MULTILINE)
_UNGROUPED_COLUMN = {mark: re.compile(rf"[0-9{mark}eE+\n-]*") for mark in _LOCALES}
_THREE_DECIMALS = {mark: re.compile(rf"[{mark}]\d{{3}}\n") for mark in _LOCALES}  # a quicker test than _AMBIGUOUS
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)


def parse_number_candidates(text: str) -> dict[str, float]:
    """Return the value of `text` under each decimal mark that makes it a number."""
    text = text if text.isascii() else text.translate(_TO_ASCII)
    numeral = text.removesuffix("%").strip()
    if not _NUMERAL.fullmatch(numeral):
        return {}
    divisor = 100 if text.endswith("%") else 1
    digits = numeral.lstrip("+-")
    conversions = _find_conversions(digits[0] + digits[1:].translate(_DIGITS_TO_ONE))
    return {mark: float(numeral.translate(table)) / divisor for mark, table in conversions.items()}


@lru_cache(maxsize=4096)
def _find_conversions(pattern: str) -> dict[str, dict[int, Any]]:
    """Return the marks under which numerals of this pattern of digits are valid, each with a table for `translate`.

    Babel takes 15 µs for a number, so it is asked once for each pattern.
    """
    conversions = {}
    for mark, (separator, locale) in _LOCALES.items():
        localized = _OTHER_SEPARATORS.sub(separator, pattern)
        with suppress(ValueError, ArithmeticError):  # Babel raises the second beyond 28 digits.
            if separator in localized:
                from babel.numbers import parse_decimal

                parse_decimal(localized, locale, strict=True)
            else:
                float(localized.replace(mark, "."))
            separators = separator + "".join(_OTHER_SEPARATORS.findall(pattern))
            conversions[mark] = str.maketrans(mark, ".", separators)
    return conversions


@dataclass(frozen=True)
class DecimalMark:
    """Decides how a number with two readings, such as `1.200`, is read.

    The `stated` mark comes first, then the other numbers in `columns`, then those in `related_columns`, which belong
    to other tables of the same origin. Last, a comma as the `delimiter` implies a decimal point.
    """

    stated: str | None = None
    delimiter: str | None = None
    columns: Iterable[Any] = ()  # Both are consumed once, and only for an ambiguous number.
    related_columns: Iterable[Any] = ()

    def __post_init__(self) -> None:
        if self.stated not in (None, ".", ","):
            raise InputError(f"decimal={self.stated!r} is not a decimal mark; use '.' or ','")

    @cached_property
    def _marks_in_use(self) -> set[str]:
        return _find_decimal_marks(self.columns) or _find_decimal_marks(self.related_columns)

    def resolve(self, separator: str) -> str | None:
        """Return the decimal mark for a number whose only separator is `separator`, or None if it is ambiguous."""
        if self.stated:
            return self.stated
        marks = self._marks_in_use
        if self.delimiter == "," and separator == ".":
            return None if "," in marks else "."
        return next(iter(marks)) if len(marks) == 1 else None


def _find_decimal_marks(columns: Iterable[Any]) -> set[str]:
    """Return the marks under which some text cell has its only reading."""
    marks: set[str] = set()
    for column in columns:
        if getattr(column, "dtype", np.dtype(object)).kind in "fiub":
            continue
        texts = [cell for cell in column if isinstance(cell, str)]
        joined = "\n".join(texts)
        for mark, (separator, _) in _LOCALES.items():
            if mark not in joined and not re.search(rf"[{separator}]\d+[{separator}]", joined):
                continue
            numerals = (_strip_unit(text) for text in texts if mark in text or text.count(separator) > 1)
            if mark not in marks and any(_proves_mark(numeral, mark) for numeral in numerals):
                marks.add(mark)
    return marks


def _proves_mark(numeral: str, mark: str) -> bool:
    return not _AMBIGUOUS.fullmatch(numeral) and parse_number_candidates(numeral).keys() == {mark}


def _strip_unit(text: str) -> str:
    return (cells.split_quantity(text) or (text,))[0]


@dataclass
class Numbers:
    """A parsed column. `values` is NaN in the empty and the invalid rows."""

    values: np.ndarray
    units: dict[int, str] = field(default_factory=dict)  # by row, as spelt in the cell
    invalid_rows: list[int] = field(default_factory=list)
    ambiguities: dict[int, str] = field(default_factory=dict)  # by row, the error message

    @property
    def is_empty(self) -> bool:
        return not self.invalid_rows and bool(np.isnan(self.values).all())

    @property
    def is_text(self) -> bool:
        """Whether the column has filled cells, none of which is a number."""
        return bool(self.invalid_rows) and bool(np.isnan(self.values).all())


def parse_numbers(column: Any, decimal_mark: DecimalMark) -> Numbers:
    """Parse a list, an array or a Series."""
    if not isinstance(column, list):
        if column.dtype.kind in "fiu":
            is_numpy = isinstance(column, np.ndarray)
            return Numbers(np.array(column if is_numpy else column.to_numpy(float, na_value=np.nan), float))
        column = column.tolist()
    if (values := _convert_at_once(column, decimal_mark)) is not None:
        return Numbers(values)
    numbers = Numbers(np.full(len(column), np.nan))
    for row, cell in enumerate(column):
        if cells.is_missing(cell):
            continue
        value = _parse_text(cell.strip(), row, numbers, decimal_mark) if isinstance(cell, str) else cells.to_float(cell)
        if value is None:
            numbers.invalid_rows.append(row)
        else:
            numbers.values[row] = value
    return numbers


def _convert_at_once(column: list[Any], decimal_mark: DecimalMark) -> np.ndarray | None:
    """Convert the usual column, which has no units and no thousands separators. Return None for any other."""
    cell_types = set(map(type, column))
    if cell_types <= {float}:
        return np.array(column, float)
    if cell_types != {str}:
        return None
    joined = "\n".join(column)
    mark = "," if "," in joined else "."
    if not _UNGROUPED_COLUMN[mark].fullmatch(joined):
        return None
    if _THREE_DECIMALS[mark].search(joined + "\n") and _AMBIGUOUS.search(joined) and decimal_mark.resolve(mark) != mark:
        return None
    texts = joined.replace(",", ".").split("\n") if mark == "," else column
    with suppress(ValueError):
        if len(texts) == len(column):
            return np.array([text or "nan" for text in texts] if "" in texts else texts, float)
    return None


def _parse_text(text: str, row: int, numbers: Numbers, decimal_mark: DecimalMark) -> float | None:
    """Return the value of one cell, and record its unit and any ambiguity in `numbers`."""
    numeral = text
    if not (candidates := parse_number_candidates(numeral)):
        numeral, unit = cells.split_quantity(text) or ("", "")
        if not (candidates := parse_number_candidates(numeral)):
            return float(text) if _INFINITY.fullmatch(text) else None
        numbers.units[row] = unit
    if len(candidates) == 1:
        return next(iter(candidates.values()))
    low, high = min(candidates.values(), key=abs), max(candidates.values(), key=abs)
    if low == high:
        return low
    if mark := decimal_mark.resolve("." if "." in numeral.translate(_TO_ASCII) else ","):
        return candidates[mark]
    hint = "write it without thousands separators, add a zero to its decimals, or pass decimal='.' or ','"
    numbers.ambiguities[row] = f"{text!r} is ambiguous: it may be {low:g} or {high:g}; {hint}"
    return low
