"""Pressure against distance along a route."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import exprel

from ..elements.registry import coefficients_of
from ..physics.friction import Friction
from ..steady import Result
from .chart import MOST_TICKS, draw_limits, finish, mark_floor, name_ticks, near
from .elements import Edges, node_pressure_bar, troubled_nodes
from .route import route, stops_of
from .style import BLUE, INK, axes, finished, mark, short, title, verdict

_SAMPLES = 9  # on each side of an edge's step
_DISTANCE = "Distance"


def plot_profile(result: Result, path: Iterable[str], ax: Axes | None) -> Axes:
    tables, edges = result._tables, Edges.of(result._tables, result)
    ids, is_pipe = tables.nodes.ids, edges.table == "pipes"
    length_km, rating_bar = np.zeros(len(edges)), np.full(len(edges), np.nan)
    length_km[is_pipe], rating_bar[is_pipe] = tables.pipes.length_km, tables.pipes.p_max_bar
    stops = stops_of(path, ids)
    node, edge = route(stops, ids, edges, length_km)
    display, air_bar = tables.display, tables.air_bar[node]
    x, across = _distances(display.of("length", length_km[edge]), display.label("length"))
    pressure = display.of("pressure", node_pressure_bar(result)[node], air_bar)
    share, curve_bar = _curves(result, edges, edge)
    backwards = edges.tail[edge] != node[:-1]
    share[backwards], curve_bar[backwards] = 1 - share[backwards, ::-1], curve_bar[backwards, ::-1]
    curve_x = x[:-1, None] + share * np.diff(x)[:, None]
    curve = display.of("pressure", curve_bar, air_bar[:-1, None] + share * np.diff(air_bar)[:, None])

    ax = axes(ax)
    exhausted, broken = (np.isin(node, nodes) for nodes in troubled_nodes(result))
    mark_pt = 6 if len(x) <= MOST_TICKS else 4
    if solved := not np.isnan(pressure).all():
        ax.plot(curve_x.ravel(), curve.ravel(), color=BLUE, linewidth=2, label="pressure", zorder=4)
        ax.scatter(x, pressure, (0.7 * mark_pt) ** 2, BLUE, zorder=4, gid="nodes")
        sides = curve[:, _SAMPLES - 1], curve[:, _SAMPLES]  # One of them may have no pressure.
        steps = curve_x[:, _SAMPLES] + 0.5j * (np.fmin(*sides) + np.fmax(*sides))
        mark_floor(ax, "cut off", x[np.isnan(pressure)])
        mark(ax, "compressor", steps[edges.table[edge] == "compressors"], 6)
        mark(ax, "regulator", steps[edges.table[edge] == "regulators"], 6)
        mark(ax, "violation", np.append((x + 1j * pressure)[broken], steps[edges.broken[edge]]), mark_pt)
    mark(ax, "runs out of pressure", x[exhausted] + 0j, mark_pt)

    p_min, p_max = (display.of("pressure", tables.nodes[name][node], air_bar) for name in ("p_min_bar", "p_max_bar"))
    rating = display.of("pressure", rating_bar[edge], tables.air_bar[edges.tail[edge]])
    draw_limits(ax, x, p_max, curve, upper=True)
    draw_limits(ax, x, p_min, curve, upper=False)
    # A pipe's own limit matters only where it is tighter than that of an end.
    rated = near(rating, curve, upper=True) & ~(rating >= np.maximum(p_max[1:], p_max[:-1]))
    if rated.any():
        ax.hlines(rating[rated], x[:-1][rated], x[1:][rated], INK, "dotted", label="pipe's upper limit")

    ax.set_xlim(-0.03 * x[-1], 1.03 * x[-1])
    ax.locator_params(axis="x", integer=not across.startswith(_DISTANCE))
    name_ticks(ax.secondary_xaxis("top"), *_names(x, ids[node], np.isin(node, stops)))
    cut_off = not solved and result.status in ("ok", "violations")
    state = "This route is cut off from every fixed pressure" if cut_off else verdict(result)
    title(ax, f"From {short(ids[node[0]])} to {short(ids[node[-1]])}\n{state}")
    finish(ax, across, display)
    return finished(ax)


def _distances(length: np.ndarray, unit: str) -> tuple[np.ndarray, str]:
    """How far along the route each node is, and the axis's label."""
    if length.sum() > 0:
        return np.append(0, np.cumsum(length)), f"{_DISTANCE} ({unit})"
    lacking = "some pipes have" if (length > 0).any() else "pipes have" if np.isnan(length).any() else "it has"
    return np.arange(len(length) + 1.0), f"Edges along the route ({lacking} no length)"


def _curves(result: Result, edges: Edges, edge: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each edge, shares of the way from its tail, and the pressure there. The middle two are at its step."""
    tables, coefficients = result._tables, coefficients_of(result._tables)
    machines, potential = coefficients.rows["compressors"], coefficients.potential
    pressure_bar = node_pressure_bar(result)
    from_bar, to_bar = pressure_bar[edges.tail], pressure_bar[edges.head]
    # What friction takes from the potential, which for an ideal gas is the squared pressure.
    drop = np.where(edges.table == "pipes", potential.side(from_bar**2, 0)[0] - potential.side(to_bar**2, 0)[0], 0)
    drop[machines] = Friction(tables.compressors.resistance).drop(edges.flow_kg_s[machines])
    step = np.full(len(edges), 0.5)
    step[machines] = np.where(tables.compressors.resistance > 0, tables.compressors.position, 0.5)

    share = np.hstack([np.linspace(0, step[edge], _SAMPLES, axis=1), np.linspace(step[edge], 1, _SAMPLES, axis=1)])
    # On a slope the weight of the gas makes the fall exponential.
    rate = -2 * np.arctanh(coefficients.tilt[edge, None])
    fallen = share * exprel(rate * share) / exprel(rate)
    before = potential.after_drop(from_bar[edge, None], fallen[:, :_SAMPLES] * drop[edge, None])
    after = potential.after_drop(to_bar[edge, None], (fallen[:, _SAMPLES:] - 1) * drop[edge, None])
    return share, np.hstack([before, after])


def _names(x: np.ndarray, ids: pd.Index, is_stop: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """The places that have room for a name, the user's own first. A station's two ends share one."""
    wanted = is_stop | (len(x) <= MOST_TICKS)
    places: list[float] = []
    for place in [x[0], x[-1], *x[is_stop], *x[wanted]]:
        if all(abs(place - other) >= x[-1] / MOST_TICKS for other in places):
            places.append(place)
    sharing = [ids[wanted & (x == place)] for place in sorted(places)]
    return np.sort(places), [" → ".join(names[[0, -1]].unique()) for names in sharing]
