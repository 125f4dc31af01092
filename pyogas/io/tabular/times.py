"""Dates and times of day, as text or as a workbook's cells."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Any

import pandas as pd

from ...network.tables import cells

_CLOCK = re.compile(r"(\d{1,2})(?::(\d\d)(?::(\d\d))?)?\s*(?:([ap])\.?m\.?|h|uhr)?", re.IGNORECASE)
_SERIAL = re.compile(r"[3-6]\d{4}(\.\d+)?")  # a spreadsheet's count of days, from 1982 to 2091
_DATE = re.compile(r"(\d{1,4})([./-])(\d{1,2})\2(\d{1,4}),?\s*(.*)")
_SPREADSHEET_EPOCH = pd.Timestamp("1899-12-31")  # The serial 1, or 24:00, is read as the day after.


def convert_clock_cell(cell: Any) -> Any:
    """Return a workbook's duration, or its time of 24:00 or more, as text such as `24:00:00`."""
    if isinstance(cell, date) and cell.year == 1900 and cell.month == 1:
        cell = pd.Timestamp(cell) - _SPREADSHEET_EPOCH
    if isinstance(cell, timedelta) and cell >= timedelta(0):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return datetime(cell.year, cell.month, cell.day) if type(cell) is date else cell


def parse_clock(cell: Any) -> pd.Timedelta | None:
    """Return the time since midnight of `6`, `06:00`, `6 pm` or `24:00`."""
    if not (parts := _CLOCK.fullmatch(cells.to_text(convert_clock_cell(cell)))):
        return None
    hours, minutes, seconds = (int(part or 0) for part in parts.groups()[:3])
    if parts[4]:
        hours = hours % 12 + 12 * (parts[4].lower() == "p")
    return pd.Timedelta(hours=hours, minutes=minutes, seconds=seconds) if hours <= 24 else None


def parse_time_candidates(labels: Sequence[Any] | pd.Index) -> list[pd.Index]:
    """Return each way to read all `labels` as timestamps or as times of day. `01/02/2026` has two."""
    if isinstance(labels, pd.DatetimeIndex | pd.TimedeltaIndex):
        return [labels]
    if isinstance(labels, pd.MultiIndex):
        return combine_dates_and_clocks(*map(labels.get_level_values, range(2))) if labels.nlevels == 2 else []
    texts = list(map(cells.to_text, labels))
    if all(re.fullmatch(r"\d+:\d\d:\d\d", text) for text in texts):
        return [pd.to_timedelta(texts)]
    if all(":" in text for text in texts) and None not in (clocks := list(map(parse_clock, texts))):
        return [pd.TimedeltaIndex(clocks)]
    if all(re.match(r"\d{4}-\d\d-\d\d", text) for text in texts):
        with suppress(ValueError):
            has_zone = all(re.search(r":\d\d(\.\d+)?\s?(Z|[+-]\d\d:?\d\d)$", text) for text in texts)
            return [pd.to_datetime(texts, format="ISO8601", utc=has_zone)]
    if all(_SERIAL.fullmatch(text) for text in texts):
        return [pd.to_datetime(list(map(float, texts)), unit="D", origin="1899-12-30").round("s")]
    if all(re.search(r"(?i)[a-z]{3}", text) and re.search(r"\d\b.*\b\d{2,4}\b", text) for text in texts):
        with suppress(ValueError):  # A month's name is unambiguous.
            return [pd.to_datetime(texts, format="mixed", dayfirst=True)]
    candidates = list(_parse_numeric_dates(texts))
    return candidates[:1] if len(candidates) == 2 and candidates[0].equals(candidates[1]) else candidates


def combine_dates_and_clocks(first: Any, second: Any) -> list[pd.Index]:
    """Return each way to read a column of dates and a column of times of day, in either order."""
    for dates, hours in ((first, second), (second, first)):
        candidates = parse_time_candidates(pd.Index(dates))
        clocks = list(map(parse_clock, hours))
        if candidates and isinstance(candidates[0], pd.DatetimeIndex) and None not in clocks:
            return [days.normalize() + pd.TimedeltaIndex(clocks) for days in candidates]
    return []


def _parse_numeric_dates(texts: list[str]) -> Iterator[pd.Index]:
    matches = [match for text in texts if (match := _DATE.fullmatch(text))]
    clocks = [parse_clock(match[5] or 0) for match in matches]
    if not matches or len(matches) < len(texts) or None in clocks:
        return
    first = matches[0]
    formats = ("%Y %m %d",) if len(first[1]) == 4 else ("%d %m %Y", "%m %d %Y")[: 1 if first[2] == "." else 2]
    has_short_year = max(len(first[1]), len(first[4])) < 4
    dates = [f"{match[1]} {match[3]} {match[4]}" for match in matches]
    for date_format in formats:
        with suppress(ValueError):
            days = pd.to_datetime(dates, format=date_format.replace("%Y", "%y") if has_short_year else date_format)
            yield days + pd.TimedeltaIndex(clocks)


def are_equal(first: pd.Index, second: pd.Index) -> bool:
    """Return whether two indexes label the same scenarios. A spreadsheet's times are off by microseconds."""
    if first.equals(second) or len(first) != len(second):
        return first.equals(second)
    if cells.to_texts(first) == cells.to_texts(second):
        return True
    pairs = ((a, b) for a in parse_time_candidates(first) for b in parse_time_candidates(second))
    with suppress(TypeError):  # Only one has a time zone or a date.
        return any(type(a) is type(b) and (abs(a - b) < pd.Timedelta(milliseconds=5)).all() for a, b in pairs)
    return False
