"""What a simulation returns."""

from dataclasses import dataclass, field
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..network import InputError, Snapshot
from ..network.display import Display, counted, number, quantity_in
from ..proof import Certificate
from ..steady.in_units import Tables, violations_in
from ..steady.result import VIOLATION_COLUMNS, describe_violations, extreme_pressures
from .clock import say_span, say_time
from .course import Course
from .start import Start

# Each table of a run, and that of the network whose ids head its columns.
TABLES = {
    **dict.fromkeys(("pressure_bar", "pressure_low_bar", "pressure_high_bar", "injection_kg_s"), "nodes"),
    **dict.fromkeys(("inflow_kg_s", "outflow_kg_s", "linepack_kg"), "pipes"),
    **dict.fromkeys(("compressor_flow_kg_s", "compressor_state", "power_kw", "fuel_kg_s"), "compressors"),
    **dict.fromkeys(("regulator_flow_kg_s", "regulator_state"), "regulators"),
    "valve_flow_kg_s": "valves",
}


@dataclass(frozen=True, repr=False, eq=False)
class Run:
    """What `simulate` returns. Each table has a row for the start and for each step, and a column per id.

    A row holds the flows of the step that ends at its time. From a step with no solution on, the rows are NaN.

    Attributes
    ----------
    status : {"ok", "violations", "no_solution", "undecided"}
        Every step meets every limit; some break one; a step has no solution; or from some step on nothing is claimed.
    failure_time : float, pandas.Timedelta, pandas.Timestamp or None
        The end of the first step that breaks a limit or has no solution. None if no step does.
    violations : pandas.DataFrame
        `table`, `id`, `kind`, `value` and `limit` of each broken limit at its worst, the `time` at which it first
        breaks, and its `duration_s` in all. The earliest comes first.
    notes : list of str
        What was proved, assumed or left out, and why a run ended early.
    bounds_cover : {"run", "step"}
        Whether the bounds enclose the whole discrete run, or with inertia or fuel each step given the one before.
        They never cover the error of the steps and cells.
    pressure_bar, pressure_low_bar, pressure_high_bar : pandas.DataFrame
        By node: the absolute pressure, and its proved bounds.
    injection_kg_s : pandas.DataFrame
        By node: the net gas put in, less any fuel. At a slack, what the balance needs.
    inflow_kg_s, outflow_kg_s, linepack_kg : pandas.DataFrame
        By pipe: what enters at `from_node`, what leaves at `to_node`, and what it holds.
    compressor_flow_kg_s, regulator_flow_kg_s, valve_flow_kg_s : pandas.DataFrame
        Positive from `from_node` to `to_node`.
    compressor_state, regulator_state : pandas.DataFrame
        `shut`, `open`, or the set point that governs.
    power_kw, fuel_kg_s : pandas.DataFrame
        By compressor.
    error_bar : pandas.DataFrame or None
        By node, with `estimate_error`: about how far the steps and cells put the pressure off.

    Examples
    --------
    >>> run = pyogas.simulate(pyogas.example("mesh16"), duration_s=3600)
    >>> run.status, run.pressure_bar.shape, run.failure_time
    ('ok', (13, 16), None)
    """

    status: str
    failure_time: Any
    violations: pd.DataFrame
    notes: list[str]
    bounds_cover: str
    pressure_bar: pd.DataFrame
    pressure_low_bar: pd.DataFrame
    pressure_high_bar: pd.DataFrame
    injection_kg_s: pd.DataFrame
    inflow_kg_s: pd.DataFrame
    outflow_kg_s: pd.DataFrame
    linepack_kg: pd.DataFrame
    compressor_flow_kg_s: pd.DataFrame
    regulator_flow_kg_s: pd.DataFrame
    valve_flow_kg_s: pd.DataFrame
    compressor_state: pd.DataFrame
    regulator_state: pd.DataFrame
    power_kw: pd.DataFrame
    fuel_kg_s: pd.DataFrame
    error_bar: pd.DataFrame | None
    _course: Course = field(kw_only=True)
    _proved: int = field(kw_only=True)  # so many of its times have a proof
    _end: Start | None = field(kw_only=True)

    def in_units(self, pressure: str | None = None, flow: str | None = None, *, power: str | None = None) -> Tables:
        """Give the tables in other units.

        Parameters
        ----------
        pressure, flow, power : str, optional
            Such as "mbarg", "nm3_h" and "hp". By default, the network's `units`.

        Returns
        -------
        dict of pandas.DataFrame
            The same tables, which are attributes too, under names such as `pressure_mbarg`. `violations` also has
            the `unit` of each row.

        Examples
        --------
        >>> run = pyogas.simulate(pyogas.example("mesh16"), duration_s=600)
        >>> print(run.in_units(flow="t/h").injection_t_h["n3"].round(1).tolist())
        [-68.4, -68.4, -68.4]
        """
        tables = self._course.cells.whole
        display = tables.display.choose(pressure=pressure, flow=flow, power=power)
        shown = tables_in({name: getattr(self, name) for name in TABLES}, self.violations, tables, display)
        if self.error_bar is not None:
            shown[display.column("error_bar", "drop")] = display.of("drop", self.error_bar)
        return shown

    def certificate(self, time: Any) -> Certificate:
        """Get the proof of one step, for which the run is repeated up to there.

        Parameters
        ----------
        time : float, time span or timestamp
            The end of the step.

        Returns
        -------
        Certificate
            It states the cells' equations, and the bounds that the step starts from. Save it for the checker that
            stands alone, as `verify` takes only those of steady states.

        Examples
        --------
        >>> run = pyogas.simulate(pyogas.example("mesh16"), duration_s=600)
        >>> run.certificate(600).save("step.json")
        """
        course = self._course
        seconds = course.seconds[: self._proved]
        if not len(found := np.flatnonzero(abs(seconds - course.clock.second_of(time, "the step")) < 1e-6)):
            raise InputError(f"no proved step ends at {time!r:.60}; name a time at which the run has pressures")
        return course.certificate(found[0])

    def plot(self, nodes: list[str] | None = None, ax: Any = None) -> Any:
        """Draw pressures and the linepack against time, with limits and trips marked.

        Parameters
        ----------
        nodes : list of str, optional
            Their ids. By default the five that come closest to their limits, with the range of all others behind.
        ax : matplotlib.axes.Axes, optional
            Where to draw. The linepack goes into a strip below it. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            That of the pressures. Its `figure` can be saved.

        Examples
        --------
        >>> run = pyogas.simulate(pyogas.example("mesh16"), duration_s=7200, trips={("compressors", "c2"): 1800})
        >>> run.plot().figure.savefig("trip.png")
        """
        from ..plot import plot_run

        return plot_run(self, nodes, ax)

    def report(self, path: str | PathLike[str], title: str | None = None) -> Path:
        """Write one HTML file that needs no internet, with the status, a map and a slider for the time.

        Parameters
        ----------
        path : str or path
            It ends in .html. A file that is there is kept as a backup, unless it is as pyogas wrote it.
        title : str, optional
            The heading.

        Returns
        -------
        pathlib.Path
            The file.

        Examples
        --------
        >>> _ = pyogas.simulate(pyogas.example("mesh16"), duration_s=3600).report("hour.html")
        """
        from ..report import frames, page, page_path

        return page.write_page(page_path(path), frames.of_run(self), title)

    def __repr__(self) -> str:
        return "\n".join([*overview(self), *(f"Note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>{self.pressure_bar.to_html(max_rows=10, max_cols=10)}"


def tables_in(frames: dict[str, pd.DataFrame], violations: pd.DataFrame, tables: Snapshot, display: Display) -> Tables:
    shown = Tables()
    for name, frame in frames.items():
        quantity = quantity_in(name)
        shown[display.column(name, quantity) if quantity else name] = (
            display.of(quantity, frame, tables.air_bar) if quantity else frame
        )
    extremes = frames["pressure_low_bar"].min().to_numpy(), frames["pressure_high_bar"].max().to_numpy()
    shown["violations"] = violations_in(violations, tables, display, extremes)
    return shown


def overview(run: Run) -> list[str]:
    """The status, the size, the first failure, the extremes of the rows that were kept, and the first violations."""
    course, tables = run._course, run._course.cells.whole
    steps, cells = len(course.steps_s), int(course.cells.counts.sum())
    size = f"{counted(steps, 'step')} over {say_span(np.ptp(course.seconds))}"
    lines = [f"Status: {run.status}", f"{size}, in {counted(cells, 'cell')}"]
    if trips := [trip for trip in course.trips if trip.seconds < course.seconds[-1]]:
        times = course.clock.index(np.array([trip.seconds for trip in trips[:5]]))
        named = ", ".join(f"{trip.words} at {say_time(time)}" for trip, time in zip(trips, times, strict=False))
        lines.append(f"Trips: {named}" + f" and {len(trips) - 5} more" * (len(trips) > 5))
    if len(total_kg := run.linepack_kg.sum(axis=1, min_count=1)[run.pressure_bar.notna().any(axis=1)].dropna()):
        unit, kg = ("t", 1e3) if total_kg.max() >= 1e4 else ("kg", 1)
        first, least, last = (number(each / kg, 5) for each in (total_kg.iloc[0], total_kg.min(), total_kg.iloc[-1]))
        lines.append(f"Linepack: {first} {unit} at the start, {last} {unit} at the end, and at least {least} {unit}")
    return lines + findings(run.pressure_bar, run.pressure_bar, run.violations, tables)


def findings(low: pd.DataFrame, high: pd.DataFrame, violations: pd.DataFrame, tables: Snapshot) -> list[str]:
    display, extremes = tables.display, (low.min(), high.max())
    lines = extreme_pressures(*(display.of("pressure", each, tables.air_bar) for each in extremes), display)  # type: ignore[call-arg]
    if not (count := len(violations)):
        return lines
    shown = violations_in(violations.head(), tables, display, [each.to_numpy() for each in extremes])
    rows = describe_violations(shown[[*VIOLATION_COLUMNS, "unit"]], display)[1:]
    return [
        f"First failure: at {say_time(violations['time'].iloc[0])}",
        *lines,
        f"Violations ({count}){', the first 5' * (count > 5)}, each at its worst:",
        *(f"  from {say_time(time)}: {row.strip()}" for time, row in zip(shown["time"], rows, strict=True)),
    ]
