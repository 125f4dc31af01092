"""Straight lines that enclose a function of one variable. They follow from samples, with a margin for the gaps."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ....network import InputError

Function = Callable[[Any], Any]
MOST_PIECES = 2000
_FINE, _COARSE = np.linspace(0, 1, 257), np.linspace(0, 1, 33)
_LINES = 5  # on each side of a hull
_ROUNDING, _INSIDE = 1e-12, 1e-11


class Line(NamedTuple):
    """y − slope·x lies from `low` to `high`."""

    slope: float
    low: float
    high: float


def _reach(values: np.ndarray) -> tuple[Any, Any]:
    """The least and the most along the last axis, with the samples' gaps.

    Between two samples a function leaves their chord only where it bends, and by less than its second difference.
    Two of those share a kink, but at an end there is only one.
    """
    bend = np.diff(values, 2)
    rounding = _ROUNDING * abs(values).max(axis=-1)
    ends = np.concatenate([bend[..., :1], bend / 2, bend[..., -1:]], axis=-1)
    return (values - ends.clip(0)).min(axis=-1) - rounding, (values - ends.clip(None, 0)).max(axis=-1) + rounding


def extent(function: Function, low: float, high: float) -> tuple[float, float]:
    """The least and the most value, which are infinite where they are not known."""
    if np.isfinite(low) and high == np.inf:
        with np.errstate(all="ignore"):
            steps = np.diff(function(low + np.append(0, np.geomspace(1e-6, 1e6, len(_FINE)))))
            first = float(function(np.float64(low)))
        return first if (steps >= 0).all() else -np.inf, first if (steps <= 0).all() else np.inf
    if not np.isfinite(high - low):
        return -np.inf, np.inf
    with np.errstate(all="ignore"):
        values = function(low + (high - low) * _FINE)
        inside = function(low + (high - low) * np.array([_INSIDE, 1 - _INSIDE]))  # It may turn just before an end.
    if not np.isfinite(values).all():
        return -np.inf, np.inf
    steps = np.diff(np.insert(values, [1, -1], inside))
    if (steps >= 0).all() or (steps <= 0).all():
        return float(values.min()), float(values.max())
    return tuple(map(float, _reach(values)))  # type: ignore[return-value]


def hull(function: Function, low: float, high: float) -> list[Line]:
    """A few of the lines that bound its convex hull. Each side of one that is of no use is infinite."""
    y = function(x := low + (high - low) * _FINE)
    if high - low <= _ROUNDING * abs(high):
        return []
    lines: list[Line] = []
    for side in (1, -1):
        # The first and the last of the hull's sides touch the two ends, and the others have the slopes between.
        first, last = (side * (y[1:] - y[0]) / (x[1:] - x[0])).min(), (side * (y[-1] - y[:-1]) / (x[-1] - x[:-1])).max()
        slopes = side * np.linspace(first, last, _LINES if last - first > 1e-9 * abs(last) else 1)
        if first < 30 * last < 0:  # A root is too steep at 0 for even steps.
            slopes = side * np.geomspace(first, last, _LINES)
        least, most = _reach(y - slopes[:, None] * x)
        ends = (least, np.full(len(slopes), np.inf)) if side > 0 else (np.full(len(slopes), -np.inf), most)
        lines += map(Line, slopes.tolist(), *(each.tolist() for each in ends), strict=True)
    return lines


def bands(function: Function, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each piece between the points: the least and the most by which the function lies above its chord."""
    y = function(points[:-1, None] + np.diff(points)[:, None] * _COARSE)
    low, high = _reach(y - (y[:, :1] + (y[:, -1:] - y[:, :1]) * _COARSE))
    rounding = _ROUNDING * abs(y).max(axis=1)
    return low - rounding, high + rounding


def breakpoints(wanted: list[tuple[Function, Function]], low: float, high: float) -> np.ndarray:
    """As few as keep each function's bands within its error, which is a function too."""
    x = low + (high - low) * _FINE
    # A chord of length h misses by f″·h²/8.
    density = np.max([np.sqrt(abs(np.diff(f(x), 2)) / (7.7 * error(x[1:-1]))) for f, error in wanted], axis=0)
    total = np.append(0, np.cumsum(np.append(density[0], density) + 1e-9))
    points = np.interp(np.linspace(0, total[-1], min(int(np.ceil(total[-1])), MOST_PIECES) + 1), total, x)
    points[-1] = high
    while len(points) <= MOST_PIECES:
        middles = (points[1:] + points[:-1]) / 2
        too_wide = np.any([np.subtract(*bands(f, points)[::-1]) > error(middles) for f, error in wanted], axis=0)
        if not too_wide.any():
            return points
        points = np.sort(np.append(points, middles[too_wide]))
    raise InputError(f"needs more than {MOST_PIECES:,} pieces; raise error_bar, or give the nodes a p_min_bar")
