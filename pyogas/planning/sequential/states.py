"""The states that each edge may be in, and the conditions that hold in each."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ...network import Table


class Position(IntEnum):
    """What a configuration can tell apart."""

    SHUT = 0
    OPEN = 1
    BYPASS = 2


class Ends(NamedTuple):
    """The variables of each row of a table."""

    from_bar: np.ndarray
    to_bar: np.ndarray
    flow_kg_s: np.ndarray
    power_kw: np.ndarray


Spare = Callable[[Ends], np.ndarray]


class Condition(NamedTuple):
    """`spare` is about in bar, and is to be 0 or more. `state` is by row of the table, and −1 where it has no say."""

    table: str
    state: np.ndarray
    spare: Spare
    curved: np.ndarray  # by row: whether it is not linear
    equal: bool
    is_limit: bool


@dataclass
class States:
    """By state: its edge and position, and the range of its flow. `sign` is −1 if it works backwards.

    One that is `plain` has friction, or a lossless link, as its one condition. One that is `granted` needs an option.
    """

    starts: dict[str, int]  # of each table among all edges
    conditions: list[Condition] = field(default_factory=list)
    _parts: list[dict[str, np.ndarray]] = field(default_factory=list)

    def add(
        self, table: Table, rows: np.ndarray, position: Position, low: Any = -np.inf, high: Any = np.inf, **more: Any
    ) -> np.ndarray:
        """A state for some rows. Returns its number by row, or −1."""
        edge = self.starts[table.name] + np.arange(len(table))
        columns = {"edge": edge, "position": position, "low": low, "high": high, "sign": 1}
        columns |= {"plain": False, "granted": False} | more
        first = sum(len(part["edge"]) for part in self._parts)
        self._parts.append({name: np.broadcast_to(values, len(table))[rows] for name, values in columns.items()})
        return np.where(rows, first + np.cumsum(rows) - 1, -1)

    def require(
        self,
        table: Table,
        state: np.ndarray,
        spare: Spare,
        where: Any = True,
        *,
        curved: Any = False,
        equal: bool = False,
        is_limit: bool = False,
    ) -> None:
        if ((state := np.where(where, state, -1)) >= 0).any():
            curved = np.broadcast_to(curved, len(table))
            self.conditions.append(Condition(table.name, state, spare, curved, equal, is_limit))

    def columns(self) -> dict[str, np.ndarray]:
        return {name: np.concatenate([part[name] for part in self._parts]) for name in self._parts[0]}
