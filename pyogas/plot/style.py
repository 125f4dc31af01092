"""What the pictures share: the figure, the colours, the marks and the handling of text."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection

from ..network import InputError
from ..network.display import Display, counted
from ..network.notes import NO_SETTINGS
from ..steady import Result

# From Okabe and Ito's palette for colour-blind readers. No mark differs from another by colour alone.
ALARM, BLUE, SKY = "#D55E00", "#0072B2", "#56B4E9"
INK, GREY, HALO = "#222222", "#999999", "#F8C8DC"
FONT_PT = 8.5
# Users' ids are neither mathtext nor TeX.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_LONGEST_ID = 40

# Each mark's size, as a multiple of a node's, and its looks. Later ones are drawn on top.
_MARKS: dict[str, tuple[float, dict[str, Any]]] = {
    "regulator": (1.3, {"marker": "p", "facecolors": SKY, "edgecolors": INK, "linewidths": 0.8}),
    "cut off": (1.0, {"marker": "o", "facecolors": "white", "edgecolors": GREY, "linewidths": 1.0}),
    "compressor": (1.1, {"marker": "D", "facecolors": "white", "edgecolors": INK, "linewidths": 1.2}),
    "slack": (1.9, {"marker": "s", "facecolors": "none", "edgecolors": INK, "linewidths": 1.4}),
    "violation": (2.1, {"marker": "o", "facecolors": "none", "edgecolors": ALARM, "linewidths": 1.4}),
    "runs out of pressure": (1.6, {"marker": "X", "facecolors": ALARM, "edgecolors": "white", "linewidths": 0.4}),
}
_MARKS["assumed slack"] = _MARKS["slack"]


def axes(ax: Axes | None, width_in: float = 9.0, height_in: float = 4.8) -> Axes:
    if ax is None:
        return pyplot.subplots(figsize=(width_in, height_in), dpi=120, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax is a {type(ax).__name__}; pass one matplotlib Axes, or leave it out")
    return ax


def finished(ax: Axes) -> Axes:
    """Importing pandapipes spoils matplotlib's default line cap, and SVG and PDF then fail. So none is left to it."""
    for collection in ax.figure.findobj(Collection):
        if collection.get_capstyle() is None:
            collection.set_capstyle("butt")
    return ax


def mark(ax: Axes, kind: str, points: np.ndarray, node_pt: float, **options: Any) -> None:
    """Points are complex numbers x + iy, here and throughout. Marks shrink where there are many."""
    if count := len(points):
        size, looks = _MARKS[kind]
        crowding = np.clip((40 / count) ** 0.3, 0.35, 1)
        looks = looks | {"linewidths": looks["linewidths"] * crowding, "zorder": 5 + list(_MARKS).index(kind) / 10}
        ax.scatter(points.real, points.imag, (size * node_pt * crowding) ** 2, label=kind, **looks | options)


def legend(ax: Axes, more: Sequence[Artist] = (), **place: Any) -> None:
    if handles := [*ax.get_legend_handles_labels()[0], *more]:
        box = ax.legend(handles=handles, fontsize=FONT_PT, **place)
        for handle in box.legend_handles:
            if hasattr(handle, "set_sizes"):
                handle.set_sizes([50])  # type: ignore[union-attr]


def title(ax: Axes, words: str) -> None:
    ax.set_title(words, fontsize=10.5, **PLAIN)


def pressure_label(display: Display) -> str:
    return f"Pressure ({display.label('pressure')}, {display.scale})"


def short(id_: str) -> str:
    """An id, without its middle if it would crowd out the picture."""
    half = _LONGEST_ID // 2
    return id_ if len(id_) <= _LONGEST_ID else f"{id_[:half]}…{id_[1 - half :]}"


def verdict(result: Result) -> str:
    words = {
        "ok": "Solved, within every limit",
        "violations": f"Solved, with {counted(len(result.violations), 'violation')}",
        "no_solution": "No solution: the pressure runs out",
        "undecided": "Undecided: there are no pressures or flows to show",
    }[result.status]
    return words + "\nNo settings were chosen; for those, run pyogas plan" * (NO_SETTINGS in result.notes)
