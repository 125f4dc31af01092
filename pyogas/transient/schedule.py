"""From a network, its tables and its trips to the course of a run."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..batch.variants import SET_FLOW
from ..elements.coefficients import Coefficients
from ..elements.registry import coefficients_of
from ..network import InputError, Network, Snapshot, snapshot
from ..network.checks import require_nodes
from ..network.errors import listing
from ..steady.assumed_slacks import assume_slacks
from ..steady.problem import table_notes
from ..studies.scenarios import Base, Given
from ..topology.reach import live_nodes
from .cells import Cells, cell_counts, require_positive
from .clock import say_span
from .course import Course
from .inputs import Series, Trip, read_trips, trip_notes, without
from .run import Run
from .start import Start, from_pressures
from .step import Stage

MOST_STEPS, MOST_CELL_STEPS = 2_000_000, 1_000_000_000
Beginning: TypeAlias = Run | pd.Series | Mapping[str, float] | None  # noqa: UP040  (public, like `Given`)


class Schedule:
    """The checked inputs of a simulation. They give its course, also with half the steps or cells."""

    def __init__(
        self,
        net: Network,
        given: Mapping[str, Given],
        *,
        step_s: float,
        cell_km: float,
        duration_s: float | None,
        trips: Mapping[tuple[str, str], Any] | None,
        start: Beginning,
        units: Mapping[str, str] | None,
        zone: str | None,
    ) -> None:
        self.whole, self._given, self._units, self._zone, self._start = snapshot(net), given, units, zone, start
        require_nodes(self.whole)
        self._counts, steady = cell_counts(self.whole, cell_km), coefficients_of(self.whole)
        self._assumed_bar, assuming = _assumed_slacks(self.whole, steady, start)
        self._cells, self.base, self.series = self._model(self._counts)
        self.trips = read_trips(trips, self.whole, self.base.fixed_bar, self.series.clock)
        self.seconds = _step_times(self.series, duration_s, step_s, self.trips, int(self._counts.sum()))
        self.notes = [
            *self.series.warnings(self.seconds),
            *self.series.notes,
            *trip_notes(self.trips, self.whole, self.seconds, self.series.clock),
            *assuming,
            *volume_notes(self.whole, self._counts),
            *table_notes(self.whole, steady),
            *net.notes,
        ]
        if self.series.curves and self.series.clock.origin is None and np.ptp(self.seconds) < step_s:
            span = say_span(np.ptp(self.seconds))
            self.notes.insert(
                0, f"Times are read as seconds, so the run lasts {span}. For hours, name the index 'hour'."
            )

    def _model(self, counts: np.ndarray) -> tuple[Cells, Coefficients, Series]:
        cells = Cells(self.whole, counts)
        base = coefficients_of(cells.tables, split=self._given.get("ratios") is not None)
        base.fixed_bar[self.whole.nodes.ids.get_indexer(list(self._assumed_bar))] = list(self._assumed_bar.values())
        return cells, base, Series(Base(cells.tables, base), self._given, self._units, self._zone)

    def course(self, inertia: bool, tolerance: float, halved: str = "") -> Course:
        """`halved` may be "steps" or "cells"."""
        cells, base, series, seconds = self._cells, self.base, self.series, self.seconds
        if halved == "cells":
            cells, base, series = self._model(2 * self._counts)
        elif halved == "steps":
            seconds = np.interp(np.arange(2 * len(seconds) - 1) / 2, np.arange(len(seconds)), seconds)
        stages = _Stages(cells, base, series, self.trips, seconds)
        start = begin(self._start, cells, stages(0))
        notes = [*self.notes, *(start.notes if start else stages.start_notes())]
        return Course(
            cells, series.clock, seconds, stages, start, inertia, tolerance, self.trips, self._assumed_bar, notes
        )


def begin(start: Beginning, cells: Cells, stage: Stage) -> Start | None:
    if start is None:
        return None
    if isinstance(start, pd.Series | Mapping):
        return from_pressures(start, cells, stage)
    return _end_of(start).on(cells)


def _end_of(run: object) -> Start:
    if not isinstance(run, Run):
        raise InputError(f"start is a {type(run).__name__}; pass an earlier run, or absolute pressures in bar by node")
    if run._end is None:
        raise InputError(f"start is a run that ended with {run.status!r}; pass one that has pressures at its last time")
    return run._end


def _assumed_slacks(whole: Snapshot, steady: Coefficients, start: Beginning) -> tuple[dict[str, float], list[str]]:
    """As in `solve`, for a run that starts steady, and for any that continues it."""
    if not np.isnan(steady.fixed_bar).all() or isinstance(start, pd.Series | Mapping):
        return {}, []
    if start is not None:
        kept = {id_: bar for id_, bar in _end_of(start).assumed_bar.items() if id_ in whole.nodes.ids}
        return kept, [f"The slacks that were assumed for the start still hold: {listing(kept)}."] * bool(kept)
    system, notes = assume_slacks(whole, steady)
    return pd.Series(system.coefficients.fixed_bar, steady.ids["nodes"]).dropna().to_dict(), notes


def volume_notes(whole: Snapshot, counts: np.ndarray) -> list[str]:
    notes = ["No pipe has a volume, so each step is a steady state."] * (not counts.any())
    if (inline := whole.compressors.active & (whole.compressors.resistance > 0)).any():
        notes.append(
            f"The pipe within the compressors {listing(whole.compressors.ids[inline])} has no size, and so no linepack."
        )
    return notes


def _step_times(series: Series, duration_s: float | None, step_s: float, trips: list[Trip], cells: int) -> np.ndarray:
    """Equal steps, but that one ends at each trip, and the last may be shorter."""
    require_positive("step_s", step_s, 300)
    first_s = min((curves.seconds[0] for curves in series.curves), default=0.0)
    if duration_s is not None:
        require_positive("duration_s", duration_s, 86400)
    elif not (duration_s := max((curves.seconds[-1] for curves in series.curves), default=0.0) - first_s):
        raise InputError("the run has no length; give duration_s, or a table with rows at two or more times")
    if (steps := np.ceil(duration_s / step_s - 1e-6).clip(1)) > MOST_STEPS or steps * cells > MOST_CELL_STEPS:
        raise InputError(
            f"that makes {steps:,.0f} steps of {cells:,} cells, and the limits are {MOST_STEPS:,} steps and "
            f"{MOST_CELL_STEPS:,} cells times steps; raise step_s or cell_km, or run it in parts with start="
        )
    if min(step_s, duration_s) < 1e-5:
        raise InputError("a step must last at least 1e-5 s; raise step_s and duration_s")
    seconds = first_s + np.append(np.arange(steps) * step_s, duration_s)
    for trip in (trip for trip in trips if seconds[0] < trip.seconds < seconds[-1]):
        if abs(seconds - trip.seconds).min() > 1e-5:
            seconds = np.insert(seconds, seconds.searchsorted(trip.seconds), trip.seconds)
    return seconds


class _Stages:
    """A trip acts on the steps that begin at its time or later."""

    def __init__(
        self, cells: Cells, base: Coefficients, series: Series, trips: list[Trip], seconds: np.ndarray
    ) -> None:
        self._cells, self._series, self._trips, self._seconds = cells, series, trips, seconds
        self._whole, self._tripped, self._base = base, 0, base
        self._trips_s = np.array([trip.seconds for trip in trips]) - 1e-5
        # A zone whose supply starts later rests at the pressure at which its gas would just leave.
        first = series.applied(base, seconds[0])
        waiting = ~live_nodes(first)[base.boundary_node] & (series.most_injection(base) > 0) & (first.injection == 0)
        self._trickle_kg_s = 100 * base.spare_kg_s * waiting

    def __call__(self, position: int) -> Stage:
        tripped = int(self._trips_s.searchsorted(self._seconds[position - 1], "right")) if position else 0
        if tripped != self._tripped:
            self._tripped, self._base = tripped, without(self._whole, self._cells, self._trips[:tripped])
        last = self._seconds[:-1].searchsorted(np.append(self._trips_s, np.inf)[tripped])
        lasts = 0 if any(curves.field == SET_FLOW for curves in self._series.curves) else int(last - position + 1)
        return Stage(self._cells.tables, self._base, partial(self._vary, position), lasts)

    def _vary(self, position: int, base: Coefficients, count: int = 0) -> Coefficients:
        varied = self._series.applied(base, self._seconds[slice(position, position + count) if count else position])
        injection = varied.injection * base.boundary_active + (0 if position else self._trickle_kg_s)
        return replace(varied, injection=injection, fixed_bar=varied.fixed_bar + 0 * base.fixed_bar)

    def start_notes(self) -> list[str]:
        first, whole = self._vary(0, self._whole), self._cells.whole
        live, fed = live_nodes(first)[: len(whole.nodes)], np.unique(first.boundary_node[self._trickle_kg_s > 0])
        notes = []
        if len(fed := fed[live[fed]]):
            names = listing(whole.nodes.ids[fed])
            notes.append(
                f"No gas is put in at {names} at first, so they start at the pressure at which it could just leave."
            )
        if not live.all():
            notes.append(f"No pressure reaches {listing(whole.nodes.ids[~live])} at the start: they get NaN.")
        return notes
