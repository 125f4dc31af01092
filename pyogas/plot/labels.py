"""Put text beside points, where it hides the least."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes

from .style import FONT_PT, INK, PLAIN

_BEARINGS = np.exp(1j * np.radians([45, 135, -45, -135, 90, -90, 0, 180]))
_BESIDE_PT = 15
_MOST_OBSTACLES = 4000


def place_labels(ax: Axes, labels: Iterable[tuple[complex, str]], obstacles: np.ndarray, *, far: bool) -> None:
    """Call this once the view is set. A label stands off on a line if it is `far`, or has no room beside its point."""
    if engine := ax.figure.figure.get_layout_engine():
        engine.execute(ax.figure.figure)
    ax.apply_aspect()
    pt_per_pixel = 72 / ax.figure.dpi
    frame = ax.bbox.get_points() * pt_per_pixel

    def on_page(points: np.ndarray) -> np.ndarray:
        return ax.transData.transform(np.column_stack([points.real, points.imag])) * pt_per_pixel

    crowd = on_page(obstacles[:: len(obstacles) // _MOST_OBSTACLES + 1])
    gaps = np.array([18, 32, 56, 90] if far else [10, _BESIDE_PT, 30, 50])
    bearings = np.tile(np.column_stack([_BEARINGS.real, _BEARINGS.imag]), (len(gaps), 1))
    gaps = np.repeat(gaps, len(_BEARINGS))
    offsets, on_line = bearings * gaps[:, None], gaps > _BESIDE_PT
    taken = np.empty((0, 2, 2))
    for point, words in labels:
        half = np.array([0.31 * FONT_PT * len(words), 0.6 * FONT_PT]) + 2
        centres = on_page(np.array([point])) + offsets + np.sign(bearings.round(3)) * (half - 2)
        hidden = (abs(crowd - centres[:, None]) < half + 2).all(axis=2).sum(axis=1)
        clashes = (abs(taken[:, 0] - centres[:, None]) < taken[:, 1] + half).all(axis=2).sum(axis=1)
        outside = ((centres - half < frame[0]) | (centres + half > frame[1])).any(axis=1)
        best = np.argmin(hidden + 1000 * clashes + 2000 * outside + gaps / 8 + 10 * on_line)
        taken = np.append(taken, [[centres[best], half]], axis=0)
        side, level = np.sign(bearings[best].round(3)).astype(int)
        ax.annotate(
            words,
            (point.real, point.imag),
            tuple(offsets[best]),
            textcoords="offset points",
            ha=("center", "left", "right")[side],
            va=("center", "bottom", "top")[level],
            fontsize=FONT_PT,
            color=INK,
            zorder=8,
            bbox={"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.8},
            arrowprops={"arrowstyle": "-", "color": INK, "linewidth": 0.7, "shrinkA": 0} if on_line[best] else None,
            in_layout=False,
            **PLAIN,
        )
