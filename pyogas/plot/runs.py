"""Pressures and linepack against time, for a run or the envelope of two."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, pyplot
from matplotlib.axes import Axes
from mpl_toolkits.axes_grid1 import make_axes_locatable

from ..network import InputError
from ..network.display import counted
from ..network.errors import did_you_mean
from ..network.tables.cells import to_text
from ..transient import Run, RunEnvelope
from ..transient.clock import say_time, unit_for
from .chart import finish, near
from .style import ALARM, BLUE, FONT_PT, GREY, INK, PLAIN, SKY, axes, finished, mark, short, title

_COLOURS = (BLUE, "#009E73", "#CC79A7", "#E69F00", SKY)
_DASHES = ("solid", (0, (6, 1.5)), (0, (3, 1, 1, 1)), (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)))
_MOST_NAMED_TRIPS = 6
_TIER = 3  # Pressures this many times apart are in different tiers.


def plot_run(run: Run, nodes: Iterable[str] | None = None, ax: Axes | None = None) -> Axes:
    """The nodes that come closest to their limits, in front of the range of all."""
    chart = _Chart(run, run.pressure_bar, run.pressure_bar, run.violations, ax)
    chosen = chart.chosen(nodes, len(_COLOURS))
    if nodes is None and len(chosen) < run.pressure_bar.shape[1]:
        chart.all_nodes(chosen)
    for order, node in enumerate(chosen):
        chart.ax.plot(chart.x, chart.low[node], **chart.looks(order, node))
    chart.below.plot(chart.x, chart.linepack(run), color=INK, linewidth=1.3)
    words = {"ok": "Every step is within the limits", "undecided": "Undecided"}.get(run.status)
    if run.failure_time is not None:
        words = f"{counted(len(run.violations), 'violation')}, the first at {say_time(run.failure_time)}"
        words += {"no_solution": "; then no solution", "undecided": "; undecided"}.get(run.status, "")
    return chart.finish(chosen, str(words))


def plot_run_envelope(envelope: RunEnvelope, nodes: Iterable[str] | None = None, ax: Axes | None = None) -> Axes:
    """The proved range of some nodes' pressures."""
    chart = _Chart(envelope.low, envelope.pressure_low_bar, envelope.pressure_high_bar, envelope.violations, ax)
    chosen, seconds = chart.chosen(nodes, 3), envelope.pressure_low_bar.index
    for order, node in enumerate(chosen):
        looks = chart.looks(order, node)
        chart.ax.fill_between(chart.x, chart.low[node], chart.high[node], color=looks["color"], alpha=0.2, linewidth=0)
        chart.ax.plot(chart.x, chart.low[node], **looks)
        chart.ax.plot(chart.x, chart.high[node], **looks | {"label": None})
    ends = (chart.linepack(run)[run.linepack_kg.index.isin(seconds)] for run in (envelope.low, envelope.high))
    chart.below.fill_between(chart.x, *ends, facecolor=GREY, edgecolor=INK, linewidth=0.8)
    words = {"ok": "every profile is within the pressure limits", "undecided": "undecided"}.get(envelope.status)
    return chart.finish(chosen, f"Envelope: {words or f'some profile fails at {say_time(envelope.failure_time)}'}")


class _Chart:
    def __init__(
        self, run: Run, low: pd.DataFrame, high: pd.DataFrame, violations: pd.DataFrame, ax: Axes | None
    ) -> None:
        self._run, self._tables, self._violations = run, run._course.cells.whole, violations
        self._display, nodes, air_bar = self._tables.display, self._tables.nodes, self._tables.air_bar
        self.low, self.high = (self._display.of("pressure", bar, air_bar) for bar in (low, high))
        self._limits = pd.DataFrame(
            {name: self._display.of("pressure", nodes[name], air_bar) for name in ("p_min_bar", "p_max_bar")}, nodes.ids
        )
        self._kg = 1e3 if run.linepack_kg.iloc[0].sum() >= 1e4 else 1
        self._unit, self._unit_s = unit_for(np.ptp(run._course.seconds))
        self.x = self._across(low.index)
        if ax is None:
            options: dict[str, Any] = {"figsize": (9, 5.6), "dpi": 120, "layout": "constrained"}
            self.ax, self.below = pyplot.subplots(2, sharex=True, height_ratios=(3, 1), **options)[1]
        else:
            self.ax = axes(ax)
            self.below = make_axes_locatable(ax).append_axes("bottom", "33%", pad=0.1, sharex=ax)

    def _across(self, times: pd.Index) -> np.ndarray:
        if isinstance(times, pd.DatetimeIndex):
            return dates.date2num(times)
        return np.asarray(times.total_seconds() if isinstance(times, pd.TimedeltaIndex) else times) / self._unit_s

    def chosen(self, nodes: Iterable[str] | None, most: int) -> list[str]:
        """By default those that break a limit first, then those that come closest to one, then the lowest."""
        if nodes is not None:
            nodes = [nodes] if isinstance(nodes, str) else list(map(to_text, nodes))
            for node in (node for node in nodes if node not in self.low):
                raise InputError(f"{node!r} is not an id in nodes{did_you_mean(node, self.low)}; correct it")
            return nodes
        lowest, violations = self.low.min(), self._violations
        room = np.fmin(lowest - self._limits["p_min_bar"], self._limits["p_max_bar"] - self.high.max())
        keys = pd.DataFrame({"fixed": self._tables.nodes.pressure_bar > 0, "room": room, "lowest": lowest})
        ranked = keys.dropna(subset="lowest").sort_values(list(keys)).index
        ranked = list(dict.fromkeys([*violations["id"][violations["table"] == "nodes"], *ranked]))
        level = abs(self.high[ranked]).max()  # Another tier of pressure would flatten the first.
        return [
            node for node in ranked if not max(level[node], level.iloc[0]) > _TIER * min(level[node], level.iloc[0])
        ][:most]

    def looks(self, order: int, node: str) -> dict[str, Any]:
        colour, dashes = _COLOURS[order % len(_COLOURS)], _DASHES[(order + order // len(_COLOURS)) % len(_DASHES)]
        # A legend leaves out a label that begins with _, and reads one with $ as a formula.
        label = " " * node.startswith("_") + short(node).replace("$", r"\$")
        return {"color": colour, "linestyle": dashes, "linewidth": 1.5, "label": label}

    def all_nodes(self, chosen: list[str]) -> None:
        """Without those of a higher tier, which would flatten the rest."""
        near_by = self.high.max() <= _TIER * self.high[chosen].abs().max().max()
        label = "all nodes" if near_by.all() else "nodes on this scale"
        ends = self.low.loc[:, near_by].min(axis=1), self.high.loc[:, near_by].max(axis=1)
        self.ax.fill_between(self.x, *ends, color=GREY, alpha=0.18, linewidth=0, label=label)

    def linepack(self, run: Run) -> np.ndarray:
        return run.linepack_kg.sum(axis=1, min_count=1).to_numpy() / self._kg

    def finish(self, chosen: list[str], words: str) -> Axes:
        ax, below, clock = self.ax, self.below, self._run._course.clock
        pressure = np.append(self.low[chosen], self.high[chosen])
        for upper, limits in enumerate(self._limits.loc[chosen].to_numpy().T):
            if len(levels := np.unique(limits[near(limits, pressure, upper=bool(upper))])):
                name = "upper limit" if upper else "lower limit"
                ax.hlines(levels, *self.x[[0, -1]], INK, "dashed" if upper else "solid", label=name, linewidth=1.1)
        self._mark_trips()
        first = self._violations[(self._violations["table"] == "nodes") & self._violations["id"].isin(chosen)]
        first = first.drop_duplicates("id")
        at = self._across(pd.Index(first["time"]))
        mark(
            ax,
            "violation",
            np.array([x + 1j * np.interp(x, self.x, self.low[node]) for x, node in zip(at, first["id"], strict=True)]),
            4,
        )
        if len(self._violations):
            ax.axvline(
                self._across(pd.Index(self._violations["time"]))[0], color=ALARM, linewidth=1, label="first failure"
            )
        if (lost := self.low.isna().all(axis=1).to_numpy()).any():
            ax.axvspan(self.x[max(lost.argmax() - 1, 0)], self.x[-1], color=ALARM, alpha=0.08, label="no pressures")
        title(ax, words)
        finish(ax, "", self._display)
        ax.tick_params(labelbottom=False)
        ax.set_xlim(*self.x[[0, -1]])
        below.set_ylabel(f"Linepack ({'t' if self._kg > 1 else 'kg'})")
        below.ticklabel_format(axis="y", useOffset=False)
        below.grid(axis="y", alpha=0.3)
        below.set_xlabel(f"Time ({self._unit})")
        if isinstance(clock.origin, pd.Timestamp):
            below.xaxis.set_major_locator(ticks := dates.AutoDateLocator(clock.origin.tz))
            below.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks, clock.origin.tz))
            below.set_xlabel("Time" + f" ({clock.origin.tz})" * bool(clock.origin.tz))
        return finished(ax)

    def _mark_trips(self) -> None:
        course, by_time = self._run._course, dict[float, list[str]]()
        for trip in (trip for trip in course.trips if trip.seconds < course.seconds[-1]):
            by_time.setdefault(trip.seconds, []).append(trip.words)
        for order, (seconds, names) in enumerate(by_time.items()):
            x = self._across(course.clock.index(np.array([seconds])))[0]
            self.ax.axvline(x, color=INK, linestyle="dotted", linewidth=1.1, label=None if order else "trip")
            self.below.axvline(x, color=INK, linestyle="dotted", linewidth=1.1)
            if len(by_time) <= _MOST_NAMED_TRIPS:
                words = short(names[0]) + f" and {len(names) - 1} more" * (len(names) > 1)
                place: dict[str, Any] = {"xycoords": self.ax.get_xaxis_transform(), "textcoords": "offset points"}
                self.ax.annotate(words, (x, 0.98), (3, 0), rotation=90, va="top", fontsize=FONT_PT, **place, **PLAIN)
