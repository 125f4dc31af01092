"""What changes during a run: the tables, which are linear between their rows, and the trips."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..batch.variants import Variants
from ..elements.coefficients import Coefficients, Mode
from ..elements.registry import arcs_with_losses
from ..network import Fault, InputError, Snapshot
from ..network.errors import did_you_mean, listing
from ..network.schema import BOUNDARY_TABLES, NOUNS, SCHEMA
from ..network.tables.cells import to_text
from ..studies.scenarios import Base, Given, Scenarios
from .cells import Cells
from .clock import Clock, as_times, say_span, say_time, skipped_hours

_MISSED_SHARE = 0.1  # of a column's range
_VALUES_AT_ONCE = 1_000_000


class Curves(NamedTuple):
    """One table, as the `rows` of a field of Variants. It has a row of `values` for each of its `seconds`."""

    name: str
    ids: list[str]
    field: str
    rows: np.ndarray
    seconds: np.ndarray
    values: np.ndarray

    def at(self, seconds: Any) -> np.ndarray:
        return _between(self.seconds, self.values, seconds)


def _between(knots: np.ndarray, values: np.ndarray, seconds: Any) -> np.ndarray:
    """Rows of values, linear between the knots and constant beyond them."""
    row, share = np.divmod(np.interp(seconds, knots, np.arange(len(knots))), 1)
    before, after = values[np.int_(row)], values[np.int_(row + (share > 0))]
    return before + np.asarray(share)[..., None] * (after - before)


def _in_rows(message: str) -> str:
    return message.replace("per scenario", "per time").replace("scenario", "row")


class Series:
    """All tables. Each may have times of its own."""

    def __init__(
        self, base: Base, given: Mapping[str, Given], units: Mapping[str, str] | None, zone: str | None
    ) -> None:
        self.notes: list[str] = []
        read, indexes, faults = {}, {}, []
        for name, table in ((name, table) for name, table in given.items() if table is not None):
            try:
                read[name] = Scenarios(base, {name: table}, units)
                indexes[name] = as_times(read[name].index, name, zone)
            except InputError as error:
                faults += [replace(each, message=_in_rows(each.message)) for each in error.faults]
        if faults:
            raise InputError(faults)
        self.clock, self.curves = Clock.of(indexes), list[Curves]()
        for name, scenarios in read.items():
            ((field, (rows, values)),) = scenarios.variants(scenarios.part(slice(0, len(scenarios)))).numbers.items()
            if field == "ratio" and (losing := arcs_with_losses(base.tables)[rows]).any():
                problem = "has losses, so its ratio cannot vary in time; vary its outlet pressure, or clear the losses"
                raise InputError(
                    Fault(problem, name, column=id_) for id_ in np.array(scenarios.tables[name].ids)[losing]
                )
            seconds = self.clock.seconds(indexes[name])
            self.curves.append(Curves(name, scenarios.tables[name].ids, field, rows, seconds, values.T.copy()))
            self.notes += [*scenarios.around([]), *skipped_hours(indexes[name], name)]

    def applied(self, coefficients: Coefficients, seconds: Any) -> Coefficients:
        """With the numbers of one time, or with a row for each of several."""
        numbers = {}
        for field in dict.fromkeys(curves.field for curves in self.curves):
            own = [curves for curves in self.curves if curves.field == field]
            values = np.hstack([curves.at(np.atleast_1d(seconds)) for curves in own])
            numbers[field] = np.concatenate([curves.rows for curves in own]), values.T
        return Variants(np.size(seconds), numbers).applied(coefficients, slice(None) if np.ndim(seconds) else 0)

    def most_injection(self, coefficients: Coefficients) -> np.ndarray:
        """By boundary, over all times."""
        injection = coefficients.injection.copy()
        for curves in (curves for curves in self.curves if curves.field == "injection"):
            injection[curves.rows] = curves.values.max(axis=0)
        return injection

    def warnings(self, steps_s: np.ndarray) -> Iterator[str]:
        """Of tables that end early, or whose rows lie far off what the steps see of them."""
        for curves in self.curves:
            if len(curves.seconds) > 1 and (curves.seconds[0] > steps_s[0] or curves.seconds[-1] < steps_s[-1]):
                yield f"The times of {curves.name} do not cover the run. Its first and last rows hold beyond them."
            rows = np.flatnonzero((curves.seconds > steps_s[0]) & (curves.seconds < steps_s[-1]))
            missed = np.zeros(len(curves.ids))
            for part in np.array_split(rows, len(rows) * len(missed) // _VALUES_AT_ONCE + 1):
                after = steps_s.searchsorted(seconds := curves.seconds[part])
                share = ((seconds - steps_s[after - 1]) / (steps_s[after] - steps_s[after - 1]))[:, None]
                seen = (1 - share) * curves.at(steps_s[after - 1]) + share * curves.at(steps_s[after])
                missed = np.maximum(missed, abs(seen - curves.values[part]).max(axis=0, initial=0))
            allowed = _MISSED_SHARE * np.ptp(curves.values, axis=0) + 1e-4 * abs(curves.values).max(axis=0)
            if (fast := missed > allowed).any():
                ids, gap = listing(np.array(curves.ids, object)[fast]), say_span(np.diff(curves.seconds).min())
                yield (
                    f"Warning: in {curves.name}, the values of {ids} change faster than the step can follow, so the "
                    f"run misses part of that. Its closest rows are {gap} apart; shorten step_s."
                )


class Trip(NamedTuple):
    seconds: float
    table: str
    id: str
    row: int

    @property
    def words(self) -> str:
        return f"{NOUNS[self.table]} {self.id!r}"


def read_trips(
    trips: Mapping[tuple[str, str], Any] | None, tables: Snapshot, fixed_bar: np.ndarray, clock: Clock
) -> list[Trip]:
    """In the order of their times. A slack and its supplies are one source, which is lost with the last of those."""
    shape = "pass a dict such as {('compressors', 'c1'): 3600}"
    if not isinstance(trips := {} if trips is None else trips, Mapping):
        raise InputError(f"trips is {trips!r:.60}; {shape}")
    found, faults = [], []
    for key, time in trips.items():
        if not (isinstance(key, tuple) and len(key) == 2 and key[0] in SCHEMA):
            hint = did_you_mean(key[0], SCHEMA) if isinstance(key, tuple) and key else ""
            faults.append(Fault(f"{key!r:.60} is not a table and an id{hint}; {shape}", "trips"))
        elif (id_ := to_text(key[1])) not in (ids := tables[key[0]].ids):
            faults.append(Fault(f"{id_!r} is not an id in {key[0]}{did_you_mean(id_, ids)}; correct it", "trips"))
        elif key[0] == "nodes" and np.isnan(fixed_bar[ids.get_loc(id_)]):
            faults.append(Fault(f"node {id_!r} is no slack, so it cannot trip; trip what leads to it", "trips"))
        else:
            found.append(Trip(clock.second_of(time, f"the trip of {id_!r}"), key[0], id_, ids.get_loc(id_)))
    if faults:
        raise InputError(faults)
    nodes, supplies, when = tables.nodes, tables.supplies, {(trip.table, trip.row): trip.seconds for trip in found}
    for node in np.flatnonzero(~np.isnan(fixed_bar[: len(nodes)])).tolist() if found else ():
        rows = np.flatnonzero((supplies.node == node) & supplies.active).tolist()
        last_s = max((when.get(("supplies", row), np.inf) for row in rows), default=np.inf)
        if last_s < when.get(("nodes", node), np.inf):
            found.append(Trip(last_s, "nodes", nodes.ids[node], node))
    return sorted(found)


def trip_notes(trips: list[Trip], tables: Snapshot, steps_s: np.ndarray, clock: Clock) -> Iterator[str]:
    """Raises an InputError for a trip before the start."""
    first, last = map(say_time, clock.index(steps_s[[0, -1]]))
    lost = {trip.row: trip.seconds for trip in trips if trip.table == "nodes"}
    for trip in trips:
        table = tables[trip.table]
        if trip.seconds < steps_s[0]:
            raise InputError(Fault(f"{trip.words} trips before the run starts, at {first}; give a later time", "trips"))
        if 0 < trip.seconds - steps_s[0] < min(60, np.ptp(steps_s) / 100):
            cure = "A plain number is seconds; for hours, write '12h'."
            yield f"Warning: {trip.words} trips after {trip.seconds - steps_s[0]:g} s. {cure}"
        if trip.seconds >= steps_s[-1]:
            yield f"The trip of {trip.words} has no effect, as the run ends at {last}."
        elif trip.table == "nodes":
            time = say_time(clock.index(np.array([trip.seconds]))[0])
            yield f"The slack {trip.id!r} is lost with its supplies, at {time}."
        elif not table.active[trip.row]:
            yield f"The trip of {trip.words} has no effect, as it is out of service or closed already."
        elif (
            trip.table == "supplies"
            and (node := table.node[trip.row]) not in lost
            and tables.nodes.pressure_bar[node] > 0
        ):
            yield f"The slack {tables.nodes.ids[node]!r} makes up for {trip.words}. To lose it all, trip that node."


def without(coefficients: Coefficients, cells: Cells, trips: list[Trip]) -> Coefficients:
    """With these out of service. A pipe is shut at both ends, and keeps its gas."""
    mode, active, fixed_bar = (
        values.copy() for values in (coefficients.mode, coefficients.boundary_active, coefficients.fixed_bar)
    )
    for trip in trips:
        if trip.table == "nodes":
            fixed_bar[trip.row] = np.nan
            active[coefficients.rows["supplies"]] &= cells.tables.supplies.node != trip.row
        elif trip.table == "pipes":
            for name in ("pipes", "valves"):
                mode[coefficients.rows[name]][cells.owners[name] == trip.row] = Mode.OFF
        elif trip.table in BOUNDARY_TABLES:
            active[coefficients.rows[trip.table].start + trip.row] = False
        else:
            mode[coefficients.rows[trip.table].start + trip.row] = Mode.OFF
    return replace(coefficients, mode=mode, boundary_active=active, fixed_bar=fixed_bar)
