"""The data types of the user's own columns. `write` records them in the settings; otherwise the cells decide."""

import re
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from . import cells
from .numbers import DecimalMark, parse_numbers

# Leading zeros, a plus sign or more digits than a float holds mark a code, not a quantity.
_CODE = re.compile(r"0\d|\+|-?\d{16,}$")
_INTEGER = re.compile(r"-?\d{1,19}")
_BOOLEANS = {"true": True, "false": False}


def get_type_name(values: pd.Series) -> str:
    inferred = pd.api.types.infer_dtype(values.astype(object).dropna())
    if values.dtype.kind == "f" or inferred in ("floating", "mixed-integer-float"):
        return "number"
    return {"integer": "integer", "boolean": "flag", "datetime": "time"}.get(inferred, "text")


def parse_extra_column(column: list[Any], type_name: str | None, decimal_mark: DecimalMark) -> Any:
    """Convert the cells to `type_name`, or to the type that they suggest. Return text if that would lose anything."""
    if type_name == "number" and set(map(type, column)) <= {float}:
        return np.array(column)
    texts = cells.to_texts(column)
    filled_texts = list(filter(None, texts))
    is_complete = len(filled_texts) == len(texts)
    expected_type = type_name or _infer_type_name([cell for cell in column if cell != ""], is_complete)
    if expected_type == "flag" and all(text.casefold() in _BOOLEANS for text in filled_texts):
        return pd.array([_BOOLEANS.get(text.casefold()) for text in texts], dtype=bool if is_complete else "boolean")
    if expected_type == "time":
        with suppress(ValueError):
            return pd.to_datetime(texts, format="ISO8601").array
    if expected_type == "integer" and all(_INTEGER.fullmatch(text) and abs(int(text)) < 2**63 for text in filled_texts):
        return pd.array([int(text) if text else None for text in texts], dtype="int64" if is_complete else "Int64")
    if expected_type in ("integer", "number"):
        numbers = parse_numbers(column, decimal_mark)
        values = numbers.values[~np.isnan(numbers.values)]
        is_lossless = len(values) == len(filled_texts) and not numbers.units and not numbers.ambiguities
        # Labels such as 1.1 and 1.10 must stay distinct.
        if is_lossless and (type_name or len(np.unique(values)) == len(set(filled_texts))):
            return numbers.values
    return pd.Series([text or np.nan for text in texts]).array


def _infer_type_name(filled_cells: list[Any], is_complete: bool) -> str:
    if filled_cells and all(isinstance(cell, date) for cell in filled_cells):
        return "time"
    if filled_cells and str(filled_cells[0]).casefold() in _BOOLEANS:
        return "flag"
    if any(isinstance(cell, str) and _CODE.match(cell) for cell in filled_cells):
        return "text"
    return "integer" if is_complete else "number"
