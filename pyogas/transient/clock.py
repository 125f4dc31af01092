"""Times as users give them, and as seconds."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from math import isfinite
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..io.tabular import times
from ..network import Fault, InputError
from ..network.display import number
from ..network.tables.cells import fold_name

_KINDS = "timestamps, time spans or seconds"
_NAMED_UNITS = {
    "h": re.compile(r"(.*_)?(h|hr|hours?|stunden?)(_(ending|of_day|no|number))?"),
    "min": re.compile(r"(.*_)?(min|minutes?|minuten)"),
    "D": re.compile(r"(.*_)?(d|days?|tage?)"),
}
_SPAN = re.compile(r"\s*[\d.]+\s*(days?,? [\d:.]+|days?|h|min|s)\s*")
_HOUR = pd.Timedelta(hours=1)
_ZONE_CURE = (
    "If the clocks change there, give the timestamps their zone: index.tz_localize(ZONE, ambiguous='infer'), or --zone"
)


def as_times(index: pd.Index, table: str, zone: str | None = None) -> pd.Index:
    """An index of floats, time spans or timestamps, which rises. Numbers under a name such as `hour` are spans."""
    if not len(index):
        raise InputError(Fault("has no rows; give one for each time", table))
    options = [_in_zone(option, zone, table) for option in _readings(index)]
    if not options or options[0].hasnans or (options[0].dtype == float and not np.isfinite(options[0]).all()):
        wrong = next((label for label in index if not _readings(pd.Index([label])) or pd.isna(label) is True), index[0])
        raise InputError(Fault(f"has {wrong!r:.60} among its times; index it by {_KINDS}, all of one kind", table))
    rising = [option for option in options if option.is_monotonic_increasing and option.is_unique]
    if not rising:
        first = options[0]
        row = int(np.argmax(first[1:] <= first[:-1])) + 1
        problem = f"has the time {index[row]} twice; keep one row, or move one by a second for a jump"
        if first[row] < first[row - 1]:
            problem = f"runs backwards, from {index[row - 1]} to {index[row]}; sort it, or add the dates"
        is_local = isinstance(first, pd.DatetimeIndex) and first.tz is None and first[row - 1] - first[row] < _HOUR
        raise InputError(Fault(problem + f". {_ZONE_CURE}" * is_local, table))
    return min(rising, key=lambda option: option[-1] - option[0])  # 01/02 to 02/02 is a day, and no month.


def _readings(index: pd.Index) -> list[pd.Index]:
    index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    index = index.infer_objects() if index.dtype == object and index.nlevels == 1 else index
    if index.dtype.kind == "O" and all(isinstance(label, str) and _SPAN.fullmatch(label) for label in index):
        with suppress(ValueError):
            return [pd.to_timedelta(index)]
    if index.dtype.kind not in "fiu":
        return [option.rename(index.name) for option in times.parse_time_candidates(index)]
    numbers = pd.Index(index.to_numpy(float, na_value=np.nan), name=index.name)
    for unit, name in _NAMED_UNITS.items():
        if name.fullmatch(fold_name(index.name)) and (abs(numbers) < 1e5).all():
            return [pd.to_timedelta(numbers, unit=unit).round("ms").rename("time")]
    return [numbers]


def _in_zone(index: pd.Index, zone: str | None, table: str) -> pd.Index:
    if zone is None or not isinstance(index, pd.DatetimeIndex):
        return index
    try:
        return index.tz_convert(zone) if index.tz else index.tz_localize(zone, ambiguous="infer")
    except Exception as error:  # Each library of zones has errors of its own.
        problem = (
            f"cannot be put in the zone {zone!r} ({error!s:.100}); name the one that it is in, such as Europe/Berlin"
        )
        raise InputError(Fault(problem, table)) from None


def skipped_hours(index: pd.Index, table: str) -> Iterator[str]:
    """A note where timestamps without a zone look as if the clocks went forward."""
    if isinstance(index, pd.DatetimeIndex) and index.tz is None and len(index) > 2:
        gaps = index[1:] - index[:-1]
        for after in index[1:][(gaps == gaps.min() + _HOUR) & (index[1:].hour <= 4) & (index[1:].day_of_week == 6)][:1]:
            yield f"In {table}, an hour is missing before {after}, and was filled in. {_ZONE_CURE}."


@dataclass(frozen=True)
class Clock:
    """Seconds count from `origin`: a timestamp, a time span of 0, or None where times are seconds."""

    origin: Any = None
    name: Any = "time"

    @classmethod
    def of(cls, indexes: Mapping[str, pd.Index]) -> Clock:
        """For indexes from `as_times`, by their tables."""
        kinds = {name: _kind(index) for name, index in indexes.items()}
        if len({kind.replace("time spans", "seconds") for kind in kinds.values()}) > 1:
            each = ", and ".join(f"{name} has {kind}" for name, kind in kinds.items())
            raise InputError(f"the times are of different kinds: {each}; give all tables the same kind")
        if not (timed := [index for index in indexes.values() if index.dtype != float]):
            return cls(None, next((index.name for index in indexes.values()), None) or "time")
        first = min(index[0] for index in timed)
        return cls(first if isinstance(first, pd.Timestamp) else first * 0, timed[0].name or "time")

    def seconds(self, index: pd.Index) -> np.ndarray:
        return np.asarray(index if index.dtype == float else (index - self.origin).total_seconds(), float)

    def second_of(self, time: Any, what: str) -> float:
        """Among timestamps, a number or a span counts from the first."""
        if isinstance(time, Real) and not isinstance(time, bool) and isfinite(time):
            return float(time)
        if isinstance(time, timedelta | np.timedelta64) and not pd.isna(time):
            return pd.Timedelta(time).total_seconds()
        text = str(time).strip()
        if (span := times.parse_clock(text)) is not None and ":" in text and isinstance(self.origin, pd.Timestamp):
            start = self.origin.tz_localize(None)  # It means the next such time of day.
            text = str(start + (start.normalize() + span - start) % pd.Timedelta(days=1))
        try:
            if re.fullmatch(r"[-+\d.e]+", text):
                return self.second_of(float(text), what)
            if not (stamps := times.parse_time_candidates([text])) or isinstance(stamps[0], pd.TimedeltaIndex):
                return self.second_of(stamps[0][0] if stamps else pd.Timedelta(text).to_pytimedelta(), what)
            stamp = stamps[0][0] if stamps[0].tz else stamps[0][0].tz_localize(self.origin.tz)
            return (stamp - self.origin).total_seconds()
        except Exception:  # Each library of zones has errors of its own.
            kinds = "seconds, a time span" + ", or a timestamp like those of the tables" * isinstance(
                self.origin, pd.Timestamp
            )
            raise InputError(f"{what} is at {time!r:.60}, which is no clear time of this run; give {kinds}") from None

    def index(self, seconds: np.ndarray) -> pd.Index:
        if self.origin is None:
            whole = (seconds % 1 == 0).all()
            return pd.Index(seconds.astype(int) if whole else seconds.round(9), name=self.name)
        index = pd.Index(self.origin + pd.to_timedelta(np.round(seconds * 1e6).astype(int), unit="us"), name=self.name)
        coarse = index.as_unit(self.origin.unit)
        return coarse if (coarse == index).all() else index


def _kind(index: pd.Index) -> str:
    if isinstance(index, pd.DatetimeIndex):
        return f"timestamps {'with' if index.tz else 'without'} a zone"
    return "seconds" if index.dtype == float else "time spans"


def unit_for(seconds: float) -> tuple[str, int]:
    """The largest unit of time of which this is two or more, and its seconds."""
    return next((pair for pair in (("h", 3600), ("min", 60)) if abs(seconds) >= 2 * pair[1]), ("s", 1))


def say_span(seconds: float) -> str:
    unit, size = unit_for(seconds)
    return f"{number(seconds / size, 4)} {unit}"


def say_time(time: Any) -> str:
    if isinstance(time, pd.Timestamp):
        return str(time)
    if isinstance(time, pd.Timedelta):
        return say_span(time.total_seconds())
    return f"{number(time, 9)} s" + f" ({say_span(time)})" * bool(abs(time) >= 120)
