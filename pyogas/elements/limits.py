"""What a limit is. Each element declares its own."""

from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from ..network import Table

FLOOR, CEILING = -1, 1
_NOISE_KG_S = 1e-2
# Files write such numbers for "no limit". A solver could not compute with them, nor with their squares.
ENDLESS_BAR, ENDLESS = 1e6, 1e12


class Quantity(Enum):
    PRESSURE = auto()
    PRESSURE_DROP = auto()
    RATIO = auto()
    FLOW = auto()
    VELOCITY = auto()
    POWER = auto()


class Limit(NamedTuple):
    """A floor or a ceiling on a quantity. `name` is the `kind` of its violations, and the column that sets it.

    One that no column sets has `about` for the manual, and may have `words` for a summary, with {value} and {size}.
    """

    name: str
    side: int
    quantity: Quantity
    about: str = ""
    words: str = ""

    def widened(self, level: Any, tolerance: float) -> Any:
        """Where the limit begins to count as broken. The tolerance is in bar, or a share of any other limit."""
        return level + self.side * tolerance * (1 if self._in_bar else np.clip(abs(level), 1, 1e300))

    def without_placeholders(self, level: np.ndarray) -> np.ndarray:
        """Infinite where the level is so far out that it stands for no limit."""
        endless = ENDLESS_BAR if self._in_bar or self.quantity is Quantity.RATIO else ENDLESS
        return np.where(self.side * level >= endless, self.side * np.inf, level)

    @property
    def _in_bar(self) -> bool:
        return self.quantity in (Quantity.PRESSURE, Quantity.PRESSURE_DROP)


class Check(NamedTuple):
    """One limit on the rows of one table."""

    table: Table
    limit: Limit
    value: np.ndarray
    level: Any
    broken: np.ndarray

    @property
    def breaches(self) -> Any:
        """How many rows break it, by scenario."""
        return self.broken.sum(axis=-1, dtype=np.int32) if self.broken.any() else 0


def rest_on_rounding(checks: list[Check]) -> np.ndarray:
    """Whether limits are broken, but only by flows so small that they may be noise.

    In an idle loop, the last digit of a pressure drives up to some 1e-4 kg/s. Only exact arithmetic gets rid of that.
    """
    doubtful = [check for check in checks if check.limit.quantity is Quantity.FLOW and check.broken.any()]
    if not doubtful:
        return np.array(False)
    sure = [check.broken & (abs(check.value - check.level) > _NOISE_KG_S) for check in doubtful]
    sure += [check.broken for check in checks if check.limit.quantity is not Quantity.FLOW]
    return np.any([check.broken.any(-1) for check in doubtful], 0) & ~np.any([rows.any(-1) for rows in sure], 0)
