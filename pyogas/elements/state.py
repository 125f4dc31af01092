"""A network's pressures and flows, and what they mean for the rows of one table."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..network import Snapshot
from .coefficients import Coefficients
from .limits import FLOOR, Check, Limit


@dataclass(frozen=True)
class State:
    """`pressure_bar` is by node, and `flow` and `running` are by arc. Each may have a first axis of scenarios.

    So may `governing`, which has the Row of each arc that is one-way. One that is shut is not running.
    """

    tables: Snapshot
    coefficients: Coefficients
    pressure_bar: np.ndarray
    flow: np.ndarray
    running: np.ndarray
    tolerance: float
    governing: np.ndarray | None = None

    @cached_property
    def lowest_bar(self) -> np.ndarray:
        """By node, over all scenarios."""
        return np.fmin.reduce(np.atleast_2d(self.pressure_bar), initial=np.inf)

    @cached_property
    def cut_off(self) -> np.ndarray | None:
        """The nodes without a pressure, or None if there are none."""
        cut_off = np.isnan(self.pressure_bar)
        return cut_off if cut_off.any() else None


class Operation:
    """How the rows of one table run in a state."""

    def __init__(self, element: Any, state: State) -> None:
        self.element, self.state, self.table = element, state, state.tables[element.table]

    def checks(self) -> Iterator[Check]:
        """The element's limits. NaN breaks none, whether it is the value or the limit."""
        yield from ()

    def results(self) -> dict[str, np.ndarray]:
        """The columns of the element's table in a Result."""
        return {}

    def check(self, limit: Limit, value: np.ndarray, applies: Any = None) -> Iterator[Check]:
        """A limit that a column sets, if the table has that column."""
        if limit.name in self.table.given:
            level = self.table[limit.name]
            furthest = limit.widened(level, self.state.tolerance)
            broken = value < furthest if limit.side == FLOOR else value > furthest
            yield Check(self.table, limit, value, level, broken if applies is None else broken & applies)
