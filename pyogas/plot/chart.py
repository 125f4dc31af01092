"""The frame of a chart of pressures against their limits."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..network.display import Display
from .style import FONT_PT, INK, PLAIN, legend, mark, pressure_label, short

MOST_TICKS = 40
# Files write "no limit" as 0, 1 or 1000 bar. A limit this many times off every pressure would flatten the rest.
_FAR = 3
_LETTERS_ACROSS = 75


def draw_limits(ax: Axes, x: np.ndarray, limit: np.ndarray, pressure: np.ndarray, *, upper: bool) -> None:
    """A limit at each x, as a level dash that reaches half way to the next."""
    if not (given := np.isfinite(limit)).any():
        return
    shown, name = near(limit, pressure, upper=upper), "upper limit" if upper else "lower limit"
    if not shown.any():
        name += " (off the scale)"
    elif (shown != given).any():
        name += " (some off the scale)"
    # A lone dash needs some length, and one among thousands needs more than its share.
    reach = np.ptp(x) / 400 or 0.5
    middles = (x[1:] + x[:-1]) / 2
    first, last = 2 * x[[0, -1]] - middles[[0, -1]] if len(middles) else (x[0], x[0])
    left, right = np.minimum(np.append(first, middles), x - reach), np.maximum(np.append(middles, last), x + reach)
    level = np.where(shown, limit, np.nan)
    # Equal neighbours form one line, so that its dashes show.
    starts = np.append(True, level[1:] != level[:-1])
    ends = np.append(starts[1:], True) & shown
    starts &= shown
    lines = ax.hlines(level[starts], left[starts], right[ends], INK, "dashed" if upper else "solid", label=name)
    lines.set(linewidth=1.1, zorder=3)


def near(limit: np.ndarray, pressure: np.ndarray, *, upper: bool) -> np.ndarray:
    """The limits that fit on one scale with the pressures, and those that are broken."""
    if np.isnan(pressure).all():
        return np.isfinite(limit)
    return limit <= np.nanmax(pressure) * _FAR if upper else limit >= np.nanmin(pressure) / _FAR


def mark_floor(ax: Axes, kind: str, x: np.ndarray) -> None:
    """Mark nodes that have no pressure to stand at."""
    mark(ax, kind, x + 0.025j, 6, transform=ax.get_xaxis_transform())


def name_ticks(ax: Any, x: np.ndarray, ids: Iterable[str]) -> None:
    """Names turn upright where they would run into each other."""
    names = list(map(short, ids))
    letters = np.array([len(name) + 1 for name in names])
    room = np.diff(x) / (np.ptp(x) or 1) * _LETTERS_ACROSS
    upright = ((letters[1:] + letters[:-1]) / 2 > room).any()
    ax.set_xticks(x, names, fontsize=FONT_PT, rotation=90 if upright else 0, **PLAIN)


def finish(ax: Axes, across: str, display: Display) -> None:
    ax.set_xlabel(across)
    ax.set_ylabel(pressure_label(display))
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.grid(axis="y", alpha=0.3)
    ax.set_axisbelow(True)
    if ax.figure.figure.get_layout_engine():
        legend(ax, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    else:  # Nothing would make room for it outside.
        legend(ax, loc="best")
