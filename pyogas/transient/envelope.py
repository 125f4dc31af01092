"""Bound the pressures of every profile between two curves, with two proved runs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from ..constants import TOLERANCE
from ..elements.compressor import burns_fuel
from ..elements.registry import STATIONS
from ..network import Fault, InputError, Network
from ..network.schema import NOUNS, VARIED
from ..progress import progress_bar
from ..steady.conclude import check_tolerance
from ..steady.in_units import Tables
from ..studies.envelope import BOUNDED, Corner, require_untied, unbounded
from ..studies.scenarios import Given
from ..topology.layout import Layout
from .clock import say_time
from .recording import record
from .run import Run, findings, tables_in
from .schedule import Beginning, Schedule
from .simulation import rows_to_keep

Range = tuple[Given, Given]


@dataclass(frozen=True, repr=False, eq=False)
class RunEnvelope:
    """What `simulate_envelope` returns: the range of each node's pressure at each time.

    Attributes
    ----------
    status : {"ok", "violations", "no_solution", "undecided"}
        That of the worst profile, where only limits on pressure count.
    failure_time : float, pandas.Timedelta, pandas.Timestamp or None
        The first time at which some profile breaks such a limit, or has no solution.
    pressure_low_bar, pressure_high_bar : pandas.DataFrame
        Absolute and proved, with a row for each time and a column per node.
    violations : pandas.DataFrame
        The limits on pressure that some profile breaks, as in a `Run`.
    notes : list of str
        What was assumed or left out.
    low, high : Run
        The two runs that give the lowest and the highest pressures.

    Examples
    --------
    >>> import pandas as pd
    >>> peak = pd.DataFrame({"d15": [32, 40, 32]}, [0, 3600, 7200])
    >>> bounds = pyogas.simulate_envelope(pyogas.example("mesh16"), demands=(0.8 * peak, peak))
    >>> print(bounds.pressure_low_bar["n15"].min().round(1), bounds.pressure_high_bar["n15"].max().round(1))
    46.5 52.2
    """

    status: str
    failure_time: Any
    pressure_low_bar: pd.DataFrame
    pressure_high_bar: pd.DataFrame
    violations: pd.DataFrame
    notes: list[str]
    low: Run
    high: Run

    def in_units(self, pressure: str | None = None, flow: str | None = None) -> Tables:
        """Give the tables in other units.

        Parameters
        ----------
        pressure, flow : str, optional
            Such as "mbarg" and "nm3_h". By default, the network's `units`.

        Returns
        -------
        dict of pandas.DataFrame
            The two bounds and `violations`, which are attributes too, as for a `Run`.

        Examples
        --------
        >>> import pandas as pd
        >>> peak = pd.DataFrame({"d15": [32, 40]}, [0, 3600])
        >>> list(pyogas.simulate_envelope(pyogas.example("mesh16"), demands=(0.8 * peak, peak)).in_units("psig"))
        ['pressure_low_psig', 'pressure_high_psig', 'violations']
        """
        tables = self.low._course.cells.whole
        frames = {"pressure_low_bar": self.pressure_low_bar, "pressure_high_bar": self.pressure_high_bar}
        return tables_in(frames, self.violations, tables, tables.display.choose(pressure=pressure, flow=flow))

    def plot(self, nodes: list[str] | None = None, ax: Any = None) -> Any:
        """Draw the ranges of pressure and of linepack against time, with limits and trips marked.

        Parameters
        ----------
        nodes : list of str, optional
            Their ids. By default the three that come closest to their limits.
        ax : matplotlib.axes.Axes, optional
            Where to draw. The linepack goes into a strip below it. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            That of the pressures. Its `figure` can be saved.

        Examples
        --------
        >>> import pandas as pd
        >>> peak = pd.DataFrame({"d15": [32, 40]}, [0, 3600])
        >>> bounds = pyogas.simulate_envelope(pyogas.example("mesh16"), demands=(0.8 * peak, peak))
        >>> bounds.plot().figure.savefig("range.png")
        """
        from ..plot import plot_run_envelope

        return plot_run_envelope(self, nodes, ax)

    def __repr__(self) -> str:
        lines = findings(self.pressure_low_bar, self.pressure_high_bar, self.violations, self.low._course.cells.whole)
        return "\n".join([f"Envelope: {self.status}", *lines, *(f"Note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"


def simulate_envelope(
    net: Network,
    demands: Range | None = None,
    *,
    supplies: Range | Given = None,
    pressures: Range | Given = None,
    trips: Mapping[tuple[str, str], Any] | None = None,
    start: Beginning = None,
    duration_s: float | None = None,
    step_s: float = 300,
    cell_km: float = 10,
    keep_every: int = 1,
    tolerance: float = TOLERANCE,
    units: Mapping[str, str] | None = None,
    zone: str | None = None,
    progress: bool | None = None,
    **set_points: Given,
) -> RunEnvelope:
    """Bound each node's pressure at each time, for every profile between two curves, by two proved runs.

    Parameters
    ----------
    net : Network
        As for `simulate`.
    demands, supplies, pressures : tuple of two DataFrames, or one, optional
        The low and the high curve, each a table as for `simulate`. A single table holds for all profiles.
    trips, start, duration_s, step_s, cell_km, keep_every, tolerance, units, zone, progress
        As for `simulate`.
    **set_points : pandas.DataFrame
        Its tables for the stations, such as `ratios`, which hold for all profiles.

    Returns
    -------
    RunEnvelope
        "ok" proves that the discrete run of every profile stays within the limits on pressure. Flows and power are
        not bounded. With compressor fuel it is "undecided", and there is no envelope with inertia.

    Examples
    --------
    >>> import pandas as pd
    >>> net = pyogas.example("mesh16")
    >>> day = pd.DataFrame([net.demands["flow_kg_s"] * load for load in (0.8, 1.0, 0.8)], [0, 21600, 43200])
    >>> pyogas.simulate_envelope(net, demands=(0.9 * day, 1.1 * day), step_s=1800).status
    'ok'
    """
    check_tolerance(tolerance)
    if set_points.pop("inertia", None):
        raise InputError("with inertia, more demand can raise a later pressure, so there is no envelope; leave it out")
    if unknown := set_points.keys() - VARIED.keys():
        raise TypeError(f"simulate_envelope() got an unexpected keyword argument {unknown.pop()!r}")
    ranges: dict[str, Any] = {"demands": demands, "supplies": supplies, "pressures": pressures}
    options: dict[str, Any] = {"step_s": step_s, "cell_km": cell_km, "duration_s": duration_s, "trips": trips}
    options |= {"start": start, "units": units, "zone": zone}
    schedules = [Schedule(net, corner | set_points, **options) for corner in _corners(ranges)]
    _require_order(*schedules)
    courses = [schedule.course(False, tolerance) for schedule in schedules]
    steps, whole = len(courses[0].steps_s), schedules[0].whole
    kept = rows_to_keep(whole, steps, keep_every)
    # Whether a station's limit may lapse is judged at every step.
    limited = any(whole[name].has("inlet_p_min_bar", "outlet_p_max_bar").any() for name in STATIONS)
    rows = rows_to_keep(whole, steps, 1) if limited else kept
    with progress_bar("Steps", 2 * steps, progress if courses[0].is_long else bool(progress)) as advance:
        low, high = (record(course, rows, advance) for course in courses)
    bounds = _combine(low, high)
    own = rows.searchsorted(kept)
    low_bar, high_bar = bounds.pressure_low_bar.iloc[own], bounds.pressure_high_bar.iloc[own]
    return replace(bounds, pressure_low_bar=low_bar, pressure_high_bar=high_bar)


def _corners(ranges: dict[str, Any]) -> list[dict[str, Given]]:
    """The tables for the lowest pressures, and for the highest."""
    pairs = {name: given if isinstance(given, tuple | list) else (given, given) for name, given in ranges.items()}
    if not any(isinstance(given, tuple | list) for given in ranges.values()):
        raise InputError("there is no range; pass demands=(low, high), supplies= or pressures=")
    if wrong := [name for name, pair in pairs.items() if len(pair) != 2 or (pair[0] is None) != (pair[1] is None)]:
        raise InputError(Fault("is not a range; pass (low, high), two tables by time", name) for name in wrong)
    return [{name: pair[side != (name == "demands")] for name, pair in pairs.items()} for side in (False, True)]


def _require_order(low: Schedule, high: Schedule) -> None:
    """Both runs must have the same times, and the first no more gas and no higher slacks at any of them."""
    if low.series.clock.origin != high.series.clock.origin or not np.array_equal(low.seconds, high.seconds):
        raise InputError("the low and the high tables span different times; give them the same first and last time")
    base, faults = low.base, []
    for one, other in zip(low.series.curves, high.series.curves, strict=True):
        rows, seconds = np.union1d(one.rows, other.rows), np.union1d(one.seconds, other.seconds)
        if one.field not in ("injection", "fixed_bar"):
            continue
        levels = np.tile(getattr(base, one.field)[rows], (2, len(seconds), 1))
        for level, curves in zip(levels, (one, other), strict=True):
            level[:, rows.searchsorted(curves.rows)] = curves.at(seconds)
        ids = dict(zip([*one.rows, *other.rows], [*one.ids, *other.ids], strict=True))
        crossed = levels[0] > levels[1] + 1e-14 * abs(levels[1])
        for column in np.flatnonzero(crossed.any(axis=0)):
            time = say_time(low.series.clock.index(seconds[crossed[:, column]])[0])
            faults.append(Fault(f"has its low above its high at {time}; swap them", one.name, ids[rows[column]]))
        if one.field == "fixed_bar":
            require_untied(low.whole, Layout(base), rows[(levels[0] < levels[1]).any(axis=0)])
    if faults:
        raise InputError(faults)


def _ran_to_end(run: Run) -> bool:
    return run.status in ("ok", "violations")


def _combine(low: Run, high: Run) -> RunEnvelope:
    whole, both = low._course.cells.whole, pd.concat([low.violations, high.violations], ignore_index=True)
    # A limit that both runs break is broken first and worst by the run on its side.
    both = both.assign(excess=abs(both["value"] - both["limit"])).sort_values("excess", ascending=False, kind="stable")
    violations = both[both["kind"].isin(BOUNDED)].drop_duplicates(["table", "id", "kind"]).drop(columns="excess")
    violations = violations.sort_values("time", kind="stable").reset_index(drop=True)
    statuses = low.status, high.status
    notes = list(dict.fromkeys(note for run in sorted((low, high), key=_ran_to_end) for note in run.notes))
    status = next((s for s in ("no_solution", "undecided") if s in statuses), "violations" if len(violations) else "ok")
    low_bar, high_bar = low.pressure_low_bar, high.pressure_high_bar
    if others := sorted(set(both["kind"]) - set(BOUNDED)):
        notes.append(f"A run also breaks limits that an envelope does not bound: {', '.join(others)}.")
    if status == "no_solution":
        notes.insert(0, "The hardest profile has no solution.")
    elif status != "undecided" and (doubts := list(_doubts(low, high))):
        status, notes = "undecided" if status == "ok" else status, [*doubts, *notes]
    if burns_fuel(whole.compressors).any():
        note = (
            "With compressor fuel, pressures need not move one way with the demands, so nothing is claimed between the "
            "runs `low` and `high`. For an envelope, clear drive_efficiency and give the fuel as a range of demand."
        )
        status, low_bar, high_bar, notes = "undecided", low_bar * np.nan, high_bar * np.nan, [note, *notes]
    return RunEnvelope(
        status, next(iter(violations["time"].tolist()), None), low_bar, high_bar, violations, notes, low, high
    )


def _doubts(low: Run, high: Run) -> Iterator[str]:
    """Why a limit may still break between the two runs. A given start is left out, as all profiles share it."""
    corners, first = [], int(low._course.start is not None)
    for run in (low, high):
        states = {name: getattr(run, f"{NOUNS[name]}_state").to_numpy()[first:] for name in STATIONS}
        shut = {name: (state == "shut") | pd.isna(state) for name, state in states.items()}
        corners.append(Corner(run.pressure_bar.to_numpy()[first:], shut))
    return unbounded(low._course.cells.whole, *corners)
