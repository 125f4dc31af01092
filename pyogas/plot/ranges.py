"""Each node's range of pressures against its limits, for a study or an envelope."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..batch.variants import STATUSES
from ..constants import TOLERANCE
from ..network.display import Display, counted, number
from ..studies import Envelope, Study
from .chart import MOST_TICKS, draw_limits, finish, mark_floor, name_ticks
from .labels import place_labels
from .style import ALARM, BLUE, INK, SKY, axes, finished, mark, short, title

_SAMPLED_CELLS, _FEWEST_SAMPLED = 2_000_000, 2_000
_STATUS_WORDS = {"violations": "with violations", "no_solution": "with no solution"}


def plot_study(study: Study, ax: Axes | None = None) -> Axes:
    """The lowest and highest pressure of each node over all the scenarios, and the percentiles between."""
    pressure_bar, summary = study.pressure_bar.to_numpy(float), study.summary
    counts = study.status.value_counts()
    solved = np.flatnonzero(study.status.isin(("ok", "violations")))
    nodes = study._nodes.assign(
        low=np.fmin.reduce(pressure_bar, initial=np.nan),
        high=np.fmax.reduce(pressure_bar, initial=np.nan),
        exhausted=study._nodes.index.isin(summary["lowest_node"][study.status == "no_solution"].unique()),
    )
    margin_bar = TOLERANCE if "violations" in counts else np.inf  # The study's own tolerance may be wider.
    nodes["broken_low"] = nodes["low"] < nodes["p_min_bar"] - margin_bar
    nodes["broken_high"] = nodes["high"] > nodes["p_max_bar"] + margin_bar
    most = max(_SAMPLED_CELLS // len(nodes), _FEWEST_SAMPLED)
    sample = np.sort(np.random.default_rng(0).choice(solved, min(most, len(solved)), replace=False))
    if len(sample):
        nodes[["p5", "median", "p95"]] = np.percentile(pressure_bar[sample], [5, 50, 95], axis=0).T

    ax = axes(ax)
    chart = _Ranges(ax, nodes, study._display)
    chart.bars("low", "high", SKY, "lowest to highest")
    if len(sample):
        basis = f"\n(of {len(sample):,} drawn at random)" * (len(sample) < len(solved))
        chart.bars("p5", "p95", BLUE, f"5th to 95th percentile{basis}")
        chart.medians()
    words = f"{counted(len(summary), 'scenario')}: "
    tally = [f"{counts[status]:,} {_STATUS_WORDS.get(status, status)}" for status in STATUSES if status in counts]
    words += ", ".join(tally) or "nothing to show"
    if failed := len(summary) - len(solved):
        words += f"\nThe ranges leave out the {failed:,} that gave no pressures"
    chart.finish(words)
    if failed:
        ax.title.set_color(ALARM)
    return finished(ax)


def plot_envelope(envelope: Envelope, ax: Axes | None = None) -> Axes:
    """The proved range of each node's pressure."""
    tables, violations = envelope.low._tables, envelope.violations
    table = tables.nodes
    violations = violations[violations["table"] == "nodes"]
    kinds = {"broken_low": "p_min_bar", "broken_high": "p_max_bar", "exhausted": "no_pressure"}
    nodes = pd.DataFrame({"p_min_bar": table.p_min_bar, "p_max_bar": table.p_max_bar}, table.ids).assign(
        low=envelope.nodes["pressure_low_bar"],
        high=envelope.nodes["pressure_high_bar"],
        **{name: table.ids.isin(violations["id"][violations["kind"] == kind]) for name, kind in kinds.items()},
    )
    ax = axes(ax)
    chart = _Ranges(ax, nodes.assign(air_bar=tables.air_bar), tables.display)
    chart.bars("low", "high", SKY, "proved range")
    for end, other, word, marker in (("high", "low", "highest", "v"), ("low", "high", "lowest", "^")):
        if (alone := (chart.nodes[end].notna() & chart.nodes[other].isna()).to_numpy()).any():
            at = chart.at(end)[alone]
            ax.scatter(
                at.real, at.imag, chart.node_pt**2, BLUE, marker=marker, label=f"{word}; the other\nend is not known"
            )
    hopeless = envelope.high.status == "no_solution"
    words = {
        "ok": "every combination is within the pressure limits",
        "violations": counted(len(envelope.violations), "violation"),
        "no_solution": "no combination has a solution" if hopeless else "the hardest combination has no solution",
        "undecided": "undecided",
    }
    chart.finish(f"Envelope: {words[envelope.status]}")
    return finished(ax)


class _Ranges:
    """Nodes from left to right by their lowest pressure, so that the weakest come first."""

    def __init__(self, ax: Axes, nodes: pd.DataFrame, display: Display) -> None:
        levels = nodes.filter(["low", "high", "p5", "median", "p95", "p_min_bar", "p_max_bar"])
        shown = {name: display.of("pressure", levels[name], nodes["air_bar"]) for name in levels}
        nodes = nodes.assign(**shown).rename(columns={"p_min_bar": "p_min", "p_max_bar": "p_max"})
        self.ax, self.display, self.nodes = ax, display, nodes.sort_values(["low", "high"], kind="stable")
        self.x = np.arange(1.0, len(nodes) + 1)
        self.small = len(nodes) <= MOST_TICKS
        self.node_pt = float(np.clip(400 / len(nodes), 2, 7))

    def at(self, column: str) -> np.ndarray:
        points = self.x.astype(complex)
        points.imag = self.nodes[column].to_numpy(float)
        return points

    def bars(self, low: str, high: str, colour: str, name: str) -> None:
        known = self.nodes[[low, high]].notna().all(axis=1).to_numpy()
        if known.any():
            x, half = self.x[known], 0.3 if self.small else 0.5
            # One outline for all the bars, broken by NaN between them. Its stroke shows a range of no width.
            gaps = np.tile([0, 0, np.nan if self.small else 0], len(x))
            bottom, top = (np.repeat(self.nodes[end].to_numpy(float)[known], 3) + gaps for end in (low, high))
            across = (x[:, None] + [-half, half, half]).ravel()
            self.ax.fill_between(across, bottom, top, color=colour, linewidth=1.5 if self.small else 0.6, label=name)

    def medians(self) -> None:
        at = self.at("median")
        looks = {"edgecolors": INK, "linewidths": 0.8} if self.small else {"linewidths": 0}
        size_pt = 0.7 * self.node_pt
        self.ax.scatter(at.real, at.imag, size_pt**2, "white" if self.small else INK, label="median", zorder=4, **looks)

    def finish(self, words: str) -> None:
        ax, nodes, x = self.ax, self.nodes, self.x
        pressure = nodes[["low", "high"]].to_numpy(float)
        draw_limits(ax, x, nodes["p_max"].to_numpy(float), pressure, upper=True)
        draw_limits(ax, x, nodes["p_min"].to_numpy(float), pressure, upper=False)
        too_low, too_high = nodes["broken_low"].to_numpy(), nodes["broken_high"].to_numpy()
        broken = np.append(self.at("low")[too_low], self.at("high")[too_high])
        mark(ax, "violation", broken, max(0.8 * self.node_pt, 3.5))
        empty = np.isnan(pressure).all(axis=1)
        mark_floor(ax, "runs out of pressure", x[nodes["exhausted"].to_numpy()])
        mark_floor(ax, "cut off", x[empty & ~empty.all()])
        ax.margins(y=0.08)
        ax.set_xlim(0.5 - 0.02 * len(x), 0.5 + 1.02 * len(x))
        title(ax, words)
        finish(ax, f"{counted(len(x), 'node')}, by lowest pressure", self.display)
        if self.small:
            name_ticks(ax, x, nodes.index)
        elif not empty.all():
            self._name_the_worst()

    def _name_the_worst(self) -> None:
        nodes = self.nodes.reset_index(drop=True)
        below, above = nodes["p_min"] - nodes["low"], nodes["high"] - nodes["p_max"]
        named = [("low", nodes["low"].dropna().index[:1]), ("low", below[nodes["broken_low"]].nlargest(1).index)]
        named.append(("high", above[nodes["broken_high"]].nlargest(1).index))
        unit = self.display.label("pressure")
        labels = {
            self.at(end)[row]: f"{short(self.nodes.index[row])}: {number(nodes[end][row], 4)} {unit}"
            for end, rows in named
            for row in rows
        }
        low, high = self.at("low"), self.at("high")
        filled = (low + np.linspace(0, 1, 7)[:, None] * (high - low)).ravel()
        self.ax.autoscale_view()
        place_labels(self.ax, labels.items(), np.append(low, filled[np.isfinite(filled)]), far=True)
