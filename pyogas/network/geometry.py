"""Where a network lies: its reference system, and the lines of its edges. Places are complex numbers x + iy."""

import re
from collections.abc import Iterable
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

from .errors import Fault, InputError
from .schema import EDGE_TABLES

GEOMETRY = "geometry"  # No solve reads this column of an edge, so it is not in the schema.
_LINE = re.compile(r"\s*(?:MULTI)?LINESTRING\s*(?:ZM?|M)?\s*\(+([^()]*)\)+\s*", re.IGNORECASE)


def crs_text(crs: object) -> str | None:
    """As a file can hold it. It is checked if pyproj is installed."""
    if crs is None or not find_spec("pyproj"):
        return None if crs is None else str(crs)
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        return CRS.from_user_input(crs).to_string()
    except CRSError:
        problem = f"{crs!r:.60} is not a known reference system; give a code such as EPSG:25832"
        raise InputError(Fault(problem, "settings", "crs")) from None


def crs_of(text: str | None) -> Any:
    if text is None or not find_spec("pyproj"):
        return text
    from pyproj import CRS

    return CRS(text)


def has_lines(table: str, frame: pd.DataFrame) -> bool:
    """Whether it has a column `geometry` that begins with a line, as a shape or as well-known text."""
    if table not in EDGE_TABLES or GEOMETRY not in frame:
        return False
    return bool(_LINE.fullmatch(str(next((cell for cell in frame[GEOMETRY].array if not pd.isna(cell)), ""))))


def routes(drawn: Iterable[Any] | None, start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The vertices of all edges, and the edge of each. An edge is straight unless its line runs between its nodes."""
    straight = np.column_stack([start, end])
    if drawn is None or not len(start):
        return straight.ravel(), np.repeat(np.arange(len(start)), 2)
    lines = [_route(cell, ends) for cell, ends in zip(drawn, straight, strict=True)]
    return np.concatenate(lines), np.repeat(np.arange(len(lines)), list(map(len, lines)))


def shares(vertices: np.ndarray, edge: np.ndarray) -> np.ndarray:
    """How far along its edge each vertex lies, from 0 to 1."""
    steps = abs(np.diff(vertices, prepend=vertices[:1])) * (np.diff(edge, prepend=-1) == 0)
    along = pd.Series(steps).groupby(edge).cumsum()
    return np.where(np.diff(edge, append=-1) == 0, (along / along.groupby(edge).transform("max")).fillna(0), 1.0)


def _route(cell: object, ends: np.ndarray) -> np.ndarray:
    try:
        text = _LINE.fullmatch(str(cell))
        line = np.array([complex(*map(float, vertex.split()[:2])) for vertex in text[1].split(",")] if text else ends)
    except ValueError:
        return ends
    if abs(line[[-1, 0]] - ends).sum() < abs(line[[0, -1]] - ends).sum():
        line = line[::-1]
    # A line that is far from its nodes was left behind when they moved, or is in another system.
    fits = len(line) > 2 and abs(line[[0, -1]] - ends).sum() <= abs(np.diff(line)).sum() / 2
    return np.concatenate([ends[:1], line[1:-1], ends[1:]]) if fits else ends
