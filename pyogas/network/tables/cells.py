"""Conversions of single cells and names."""

import re
from functools import lru_cache
from numbers import Real
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from ..units import is_unit

_MISSING_MARKERS = frozenset(("", "-", "–", "—", "na", "n/a", "n.a.", "nan", "none", "null", "<na>"))
_QUANTITY = re.compile(r"\s*([-+−]?[.,]?\d(?:[\d.,'’\s]*\d)?(?:[eE][-+]?\d+(?![a-z]\d))?)\s*([^\d\s.,%].*?)\s*")


def to_text(cell: Any) -> str:
    """Return the cell as a string, or "" if it is empty."""
    if isinstance(cell, str):
        return cell
    # Workbooks store integers as floats, and so does a pandas column that has held a gap.
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    # pandas 2 fills the existing rows with empty bytes when one assignment adds a row and columns.
    if pd.isna(cell) is True or (isinstance(cell, bytes) and not cell):
        return ""
    return str(cell)


def to_texts(values: Any) -> list[str]:
    """Apply `to_text` to a list, an array, a Series or an Index."""
    if isinstance(values, list):
        return values if set(map(type, values)) <= {str} else list(map(to_text, values))
    array = np.asarray(values.array if isinstance(values, pd.Series) else values)
    if array.dtype == object and infer_dtype(array, skipna=False) == "string":
        return array.tolist()
    return list(map(to_text, values.tolist()))


def to_float(cell: Any) -> float | None:
    """Return a number or a Python literal as a float, NaN for an empty cell, and None for anything else."""
    if isinstance(cell, bool | np.bool_):
        return None
    try:
        return float(cell) if isinstance(cell, Real) or to_text(cell).strip() else np.nan
    except TypeError, ValueError, OverflowError:
        return None


def is_missing(cell: Any) -> bool:
    """Return whether the cell is a marker for a missing value, such as `n/a` or a dash."""
    return isinstance(cell, str) and cell.strip().casefold() in _MISSING_MARKERS


def split_quantity(cell: Any) -> tuple[str, str] | None:
    """Return the numeral and the unit of a cell such as `380 m`."""
    parts = _QUANTITY.fullmatch(cell) if isinstance(cell, str) else None
    return (parts[1], parts[2]) if parts and is_unit(parts[2]) else None


@lru_cache(maxsize=4096, typed=True)
def fold_name(name: object) -> str:
    """Remove case and punctuation from a header or a keyword: `Length (km)` becomes `length_km`."""
    text = normalize("NFKC", str(name)).casefold().replace("μ", "u")
    return re.sub(r"[\W_]+", "_", text).strip("_")


def fold_letters(name: object) -> str:
    """Apply `fold_name`, join the words and transliterate umlauts: `Außer Betrieb` becomes `ausserbetrieb`."""
    return fold_name(name).replace("_", "").replace("ä", "ae").replace("ö", "oe").replace("ü", "ue")
