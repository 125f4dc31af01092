"""The time that is left."""

from math import inf
from numbers import Real
from time import monotonic

from ..network import InputError


class Clock:
    def __init__(self, limit_s: float | None) -> None:
        if limit_s is not None and not (isinstance(limit_s, Real) and limit_s >= 0):
            raise InputError(f"time_limit is {limit_s!r}; give a number of seconds, or None for no limit")
        self._end = monotonic() + (inf if limit_s is None else limit_s)

    @property
    def left(self) -> float:
        return max(self._end - monotonic(), 0.0)

    def share(self, part: float) -> Clock:
        """A clock for a part of what is left."""
        return Clock(part * self.left)
