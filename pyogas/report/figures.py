"""The page's two Bokeh figures, still without data. `page.js` finds their parts by name, and fills them."""

from typing import Any

from bokeh.embed import json_item
from bokeh.models import ColumnDataSource, LinearColorMapper, PanTool, Range1d, WheelZoomTool
from bokeh.models.annotations.geometry import Span
from bokeh.palettes import Viridis256
from bokeh.plotting import figure

from ..plot.style import ALARM, BLUE, GREY, HALO, INK, SKY

PALETTE = Viridis256[:240]  # without the end that is too pale for a thin line on white
_BARE: dict[str, Any] = {"sizing_mode": "stretch_both", "toolbar_location": None, "outline_line_color": None}
_MARKS: dict[str, dict[str, Any]] = {
    "valves": {"marker": "hex", "size": 7, "fill_color": "white", "line_color": INK},
    "regulators": {"marker": "triangle", "size": 13, "fill_color": SKY, "line_color": INK},
    "compressors": {"marker": "diamond", "size": 16, "fill_color": "white", "line_color": INK, "line_width": 1.5},
    "slacks": {"marker": "square", "size": 14, "fill_color": None, "line_color": INK, "line_width": 2},
    "chosen": {"marker": "circle", "size": 26, "fill_color": None, "line_color": BLUE, "line_width": 3},
}


def figures() -> dict[str, Any]:
    return {"map": json_item(_map()), "history": json_item(_history())}


def _source(name: str, *columns: str) -> ColumnDataSource:
    return ColumnDataSource({column: [] for column in columns}, name=name)


def _map() -> Any:
    wheel = WheelZoomTool(maintain_focus=False, speed=1 / 300)
    ranges: dict[str, Any] = {"x_range": Range1d(), "y_range": Range1d(), "x_axis_type": None, "y_axis_type": None}
    plot = figure(
        name="map", tools=[PanTool(), wheel], active_scroll=wheel, min_border=0, lod_threshold=None, **ranges, **_BARE
    )
    shades = LinearColorMapper(palette=PALETTE, low=0, high=1, nan_color=GREY, low_color=ALARM)
    colour: Any = {"field": "shade", "transform": shades}
    rings = _source("broken", "x", "y")
    plot.scatter(source=rings, x="x", y="y", fill_color=HALO, line_color=ALARM, line_width=1.5, name="rings")
    plot.multi_line(
        source=_source("idle", "xs", "ys"), xs="xs", ys="ys", line_color=GREY, line_dash="dashed", line_width=1.5
    )
    edges = _source("edges", "xs", "ys", "shade", "width")
    plot.multi_line(
        source=edges, xs="xs", ys="ys", line_color=colour, line_width="width", line_cap="round", line_join="round"
    )
    nodes = _source("nodes", "x", "y", "shade")
    plot.scatter(source=nodes, x="x", y="y", fill_color=colour, line_color=None, name="dots")
    for name, looks in _MARKS.items():
        plot.scatter(source=_source(name, "x", "y"), x="x", y="y", name=f"{name} marks", **looks)
    return plot


def _history() -> Any:
    plot: Any = figure(name="history", tools=[], x_axis_type=None, min_border_top=4, min_border_bottom=4, **_BARE)
    plot.x_range.range_padding, plot.yaxis.ticker.desired_num_ticks = 0.01, 3
    pressures = ColumnDataSource({"x": [0], "y": [0]}, name="pressures")  # With no point, Bokeh warns of its ranges.
    plot.line(source=pressures, x="x", y="y", line_color=BLUE, line_width=1.5)
    plot.scatter(source=pressures, x="x", y="y", color=BLUE, size=5, name="dots")
    plot.line(source=_source("floor", "x", "y"), x="x", y="y", line_color=ALARM, line_dash="dashed")
    plot.add_layout(Span(name="now", location=0, dimension="height", line_color=INK))
    return plot
