"""A network on a map, with pressure as colour and flow as width."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator

from ..constants import TOLERANCE
from ..elements.registry import STATIONS
from ..network.display import counted, number
from ..network.schema import EDGE_TABLES, NOUNS
from ..steady import Result
from .curves import PIECES, Curves
from .elements import Edges, node_pressure_bar, slacks_of, troubled_nodes
from .labels import place_labels
from .positions import extent, positions
from .style import GREY, HALO, INK, axes, finished, legend, mark, pressure_label, short, title, verdict

# Viridis, without the end that is too pale for a thin line on white.
_COLOURS = ListedColormap(colormaps["viridis"](np.linspace(0, 0.94, 256))).with_extremes(bad=GREY)
_COLOUR_BAR: dict[str, Any] = {"fraction": 0.04, "shrink": 0.8, "aspect": 30, "pad": 0.02}
_MOST_NAMED = 40
_MOST_RINGS = 100
_ARROW_CELLS = 20
# An arrow that is shorter than this head is drawn as a smaller head alone, so its length sets its size.
_ARROWS: dict[str, Any] = {"width": 0.1, "headwidth": 4, "headlength": 5, "headaxislength": 4.5, "minlength": 0}
_ARROWS |= {"units": "inches", "scale_units": "inches", "scale": 1, "pivot": "middle"}
_ARROWS |= {"color": INK, "edgecolor": "white", "linewidth": 0.4}


def plot_map(result: Result, ax: Axes | None) -> Axes:
    edges = Edges.of(result._tables, result)
    points, squeeze, laid_out = positions(result._tables, edges)
    ax = axes(ax, *_figure_size(points))
    drawing = _Map(ax, result, edges, points, squeeze)
    drawing.draw_nodes()
    drawing.draw_edges()
    drawing.draw_marks()
    key = drawing.draw_arrows()
    drawing.frame()
    guessed = f" ({counted(laid_out, 'node')} without coordinates)" * (0 < laid_out < len(points))
    title(ax, verdict(result) + guessed)
    columns = int(np.clip(ax.bbox.width / ax.figure.dpi / 1.5, 2, 6))
    legend(ax, key, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=columns, frameon=False)
    drawing.draw_labels()
    return finished(ax)


def _figure_size(points: np.ndarray) -> tuple[float, float]:
    width_in = 7.0 if len(points) <= 16 else 10.0
    shape = (np.ptp(points.imag) + extent(points) / 20) / (np.ptp(points.real) + extent(points) / 20)
    return width_in, float(np.clip(shape, 0.35, 0.85)) * (width_in - 1.2) + 1


def _colour_scale(pressure: np.ndarray) -> Normalize:
    """A scale of ratios keeps several pressure levels readable, and rounding gets no colours of its own."""
    low, high = (pressure.min(), pressure.max()) if len(pressure) else (0, 1)
    if high - low <= TOLERANCE:
        return Normalize(low - 0.01 * (abs(low) or 1), high + 0.01 * (abs(high) or 1))
    return LogNorm(low, high) if high > 10 * low > 0 else Normalize(low, high)


class _Map:
    """Geometry is worked out on the page, where x is squeezed, and drawn in the user's coordinates."""

    def __init__(self, ax: Axes, result: Result, edges: Edges, points: np.ndarray, squeeze: float) -> None:
        self.ax, self.result, self.edges, self.points, self.squeeze = ax, result, edges, points, squeeze
        self.display = result._tables.display
        self.pressure = self.display.of("pressure", node_pressure_bar(result), result._tables.air_bar)
        self.solved = ~np.isnan(self.pressure)
        self.exhausted, self.broken = troubled_nodes(result)
        self.slacks, self.assumed = slacks_of(result._tables)
        self.norm = _colour_scale(self.pressure[self.solved])

        self.flow_kg_s = np.nan_to_num(edges.flow_kg_s)
        self.top_kg_s = max(abs(self.flow_kg_s).max(initial=0), TOLERANCE)
        self.chord = points[edges.head] - points[edges.tail]
        usual_edge = np.median(abs(self.chord)) / extent(points) if len(edges) else 1
        self.node_pt = float(min(11, 55 / np.sqrt(len(points)), max(150 * usual_edge, 5)))
        self.mark_pt = max(0.85 * self.node_pt, 6)
        self.curves = Curves(result._tables, edges, points, squeeze, self.node_pt / 400)

    def user(self, points: np.ndarray) -> np.ndarray:
        return points.real / self.squeeze + 1j * points.imag

    def along(self, edge: np.ndarray, share: np.ndarray | float) -> np.ndarray:
        return self.user(self.curves.at(edge, share))

    def width_pt(self, flow_kg_s: np.ndarray) -> np.ndarray:
        widest = max(0.65 * self.node_pt, 5.5 if len(self.points) < 10_000 else 2.5)
        thinnest = np.clip(0.4 * self.node_pt, 0.4, 0.9)
        return thinnest + (widest - thinnest) * np.sqrt(abs(flow_kg_s) / self.top_kg_s)

    def draw_nodes(self) -> None:
        points = self.user(self.points)
        dots = self.ax.scatter(points.real, points.imag, max(self.node_pt, 1) ** 2, self.pressure, plotnonfinite=True)
        dots.set(
            cmap=_COLOURS, norm=self.norm, edgecolor=INK, linewidth=0.6 * (self.node_pt > 4), zorder=4, gid="nodes"
        )
        if self.solved.any():
            bar = self.ax.figure.colorbar(dots, ax=self.ax, label=pressure_label(self.display), **_COLOUR_BAR)
            bar.ax.yaxis.set_major_formatter("{x:.10g}")
            if isinstance(self.norm, LogNorm):
                bar.ax.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_locator=NullLocator())

    def draw_edges(self) -> None:
        edges = self.edges
        # Thin edges go on top, and an edge is cut into pieces where its curve or its change of colour would show.
        edge, stop = self.curves.stops(extent(self.points) / 50)
        first = np.flatnonzero(np.diff(edge) == 0)
        first = first[np.argsort(-abs(self.flow_kg_s[edge[first]]), kind="stable")]
        edge, ends = edge[first], np.column_stack([stop[first], stop[first + 1]])
        pieces, on, share = self.along(edge[:, None], ends), edges.active[edge], ends.mean(axis=1)
        pressure = (1 - share) * self.pressure[edges.tail[edge]] + share * self.pressure[edges.head[edge]]
        self._lines(
            pieces[on],
            colors=_COLOURS(self.norm(np.ma.masked_invalid(pressure[on]))),
            linewidths=self.width_pt(self.flow_kg_s[edge[on]]),
            capstyle="round",
            gid="edges",
        )
        for name, idle, dashes in (
            ("closed or out of service", ~edges.active & ~edges.candidate, "dashed"),
            ("candidate", edges.candidate, "dotted"),
        ):
            if idle.any():
                curves = self.along(
                    np.flatnonzero(idle)[:, None],
                    np.linspace(0, 1, 101 if self.curves.is_bent[idle].any() else PIECES + 1),
                )
                self._lines(curves, colors="#666666", linewidths=1.2, linestyles=dashes, label=name)

    def _lines(self, curves: np.ndarray, **looks: Any) -> None:
        lines = LineCollection(list(np.stack([curves.real, curves.imag], axis=-1)), zorder=2, **looks)
        self.ax.add_collection(lines, autolim=False)

    def draw_marks(self) -> None:
        edges, points = self.edges, self.user(self.points)
        middles = self.along(np.arange(len(edges)), 0.5)
        for kind, where in {
            "assumed slack" if self.assumed else "slack": points[self.slacks],
            "compressor": middles[(edges.table == "compressors") & edges.active],
            "regulator": middles[(edges.table == "regulators") & edges.active],
            "runs out of pressure": points[self.exhausted],
        }.items():
            mark(self.ax, kind, where, self.mark_pt)
        mark(self.ax, "cut off", points[~self.solved & self.solved.any()], max(self.node_pt, 4))
        broken = np.append(points[self.broken], middles[edges.broken])
        if len(broken) <= _MOST_RINGS:
            mark(self.ax, "violation", broken, self.mark_pt)
        else:  # So many rings would hide the map, so they become a halo under it.
            mark(self.ax, "violation", broken, 1.5 * self.mark_pt, facecolors=HALO, linewidths=0, zorder=1)

    def draw_arrows(self) -> list[Artist]:
        """An arrow for the largest flow in each cell of a grid. Returns the key to widths, for the legend."""
        flow, size = self.flow_kg_s, extent(self.points)
        flowing = np.flatnonzero(abs(flow) > max(TOLERANCE, 1e-9 * self.top_kg_s))
        if not len(flowing):
            return []
        edge = flowing[np.argsort(-abs(flow[flowing]), kind="stable")]
        is_station = np.isin(self.edges.table, list(STATIONS))
        share = np.where(is_station, 0.5 + 0.25 * np.sign(flow), 0.5)
        if len(self.points) > _MOST_NAMED:
            # Where nodes are drawn large, an arrow needs an edge that is long enough to hold it.
            room = abs(self.chord[edge]) / np.where(is_station[edge], 2, 1)
            edge = edge[room > size * self.node_pt / 220 * (self.node_pt > 2)]
            cell = np.round((self.points[self.edges.tail] + self.chord / 2)[edge] / size * _ARROW_CELLS)
            edge = edge[np.unique(cell, return_index=True)[1]]
        at, heading = self.along(edge, share[edge]), self.curves.heading(edge, share[edge]) * np.sign(flow[edge])
        heading *= (1.3 * self.width_pt(flow[edge]) + max(0.6 * self.node_pt, 5)) / 72
        self.ax.quiver(at.real, at.imag, heading.real, heading.imag, zorder=4.5, gid="arrows", **_ARROWS)
        flows = float(f"{self.display.of('flow', self.top_kg_s):.2g}") * np.array([1, 0.1])
        widths, unit = self.width_pt(flows / self.display.of("flow", 1.0)), self.display.label("flow")
        return [
            Line2D([], [], color=GREY, linewidth=width, solid_capstyle="butt", label=f"{number(value)} {unit}")
            for value, width in zip(flows, widths, strict=True)
        ]

    def frame(self) -> None:
        everything = np.append(self.points, self.curves.at(*self.curves.stops()))
        margin = extent(everything) * (0.07 if len(self.points) <= _MOST_NAMED else 0.025) * (1 + 1j)
        low, high = (complex(pick(everything.real), pick(everything.imag)) for pick in (np.min, np.max))
        corners = self.user(np.array([low - margin, high + margin]))
        self.ax.update_datalim(np.column_stack([corners.real, corners.imag]))
        self.ax.margins(0)
        self.ax.set_aspect(1 / self.squeeze, adjustable="datalim")
        self.ax.set_axis_off()

    def draw_labels(self) -> None:
        edges, points, ids = self.edges, self.user(self.points), self.result._tables.nodes.ids
        every = np.arange(len(edges))
        middles = self.along(every, 0.5)
        if small := len(points) <= _MOST_NAMED:
            named = np.isin(edges.table, list(STATIONS)) & edges.active | edges.broken
            names = [*zip(points, ids, strict=True), *zip(middles[named], edges.ids[named], strict=True)]
            labels = [(point, short(id_)) for point, id_ in names[: 2 * _MOST_NAMED]]
        else:
            labels = [(points[node], f"{short(ids[node])}: {words}") for node, words in self._notable_nodes().items()]
            if edges.broken.any():
                violations = self.result.violations
                table, id_, kind = violations[violations["table"].isin(EDGE_TABLES)].iloc[0, :3]
                worst = middles[(edges.table == table) & (edges.ids == id_)][0]
                labels.append((worst, f"{NOUNS[table]} {short(id_)}: {kind}"))
        boxes = self.points[self.slacks, None] + extent(self.points) / 40 * np.exp(1j * np.arange(12) * np.pi / 6)
        lines = self.along(every, np.linspace(0.1, 0.9, 25 if small else 5)[:, None]).ravel()
        place_labels(
            self.ax,
            labels,
            np.concatenate([np.repeat(points, 5 if small else 1), lines, self.user(boxes.ravel())]),
            far=not small,
        )

    def _notable_nodes(self) -> dict[int, str]:
        """The few nodes of a large network that are worth a name, and why."""
        reasons = [
            (self.slacks[:3], "slack"),
            (self.broken[:1], "violation"),
            (self.exhausted[:1], "runs out furthest"),
        ]
        if self.solved.any():
            reasons += [(np.nanargmin(self.pressure, keepdims=True), "lowest")]
            reasons += [(np.nanargmax(self.pressure, keepdims=True), "highest")]
        by_node: dict[int, list[str]] = {}
        for nodes, reason in reasons:
            for node in nodes:
                by_node.setdefault(node, []).append(reason)
        unit = self.display.label("pressure")
        return {
            node: ", ".join(words + [f"{number(self.pressure[node], 4)} {unit}"] * int(self.solved[node]))
            for node, words in by_node.items()
        }
