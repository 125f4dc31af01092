"""A checked network as plain arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from .display import Display
from .gas import Gas, air_bar
from .schema import CAPACITIES, EDGE_TABLES, SCHEMA, SET_POINTS, Column


def _get_dtype(column: Column) -> type:
    """A flag without a default keeps NaN in its empty rows."""
    if column.kind == "flag":
        return bool if isinstance(column.default, bool) else object
    return {"number": float, "choice": object, "node": int}[column.kind]


class Table:
    """Each column of the schema as an attribute: an array with its defaults filled in.

    Columns that name nodes hold positions in the table of nodes. `given` has the columns that the user gave, and
    `own` those that are not in the schema, for maps and pages.
    """

    own: Mapping[Any, Any] = MappingProxyType({})

    def __init__(self, name: str, ids: pd.Index, columns: dict[str, np.ndarray]) -> None:
        self.name, self.ids, self.given, self._count = name, ids, frozenset(columns), len(ids)
        self.__dict__.update(columns)

    def __len__(self) -> int:
        return self._count

    def __getattr__(self, name: str) -> np.ndarray:
        if name.startswith("_") or name not in SCHEMA[self.name]:
            raise AttributeError(name)
        column = SCHEMA[self.name][name]
        kind = _get_dtype(column)
        self.__dict__[name] = np.empty(self._count, kind)
        self.__dict__[name].fill(-1 if kind is int else column.default)
        return self.__dict__[name]

    def __getitem__(self, name: str) -> np.ndarray:
        return getattr(self, name)

    @property
    def active(self) -> np.ndarray:
        """The rows that can carry gas: in service, built and open."""
        if self.name not in EDGE_TABLES:
            return self.in_service
        built = self.in_service & np.isnan(self.build_cost)
        return built & self.open if "open" in SCHEMA[self.name] else built

    def with_columns(self, **columns: np.ndarray) -> Table:
        return Table(self.name, self.ids, {name: self[name] for name in self.given} | columns)

    def has(self, *columns: str) -> np.ndarray:
        """The rows with a number in any of these columns, which the table need not have."""
        rows = np.zeros(len(self), bool)
        for column in self.given.intersection(columns):
            rows |= ~np.isnan(self[column])
        return rows

    @cached_property
    def is_automatic(self) -> np.ndarray:
        """The stations that act by themselves: as `automatic` says, and otherwise by its default."""
        by_default = self.has(*SET_POINTS[self.name][1:], *CAPACITIES) & (self.direction == "forward")
        if "automatic" not in self.given:
            return by_default
        return np.where(pd.isna(self.automatic), by_default, self.automatic).astype(bool)


@dataclass(frozen=True)
class Snapshot:
    """What a network held at one moment. Later changes to its DataFrames do not reach it."""

    nodes: Table
    pipes: Table
    compressors: Table
    regulators: Table
    valves: Table
    supplies: Table
    demands: Table
    gas: Gas
    doubts: tuple[str, ...] = ()  # what is allowed, but likely a mistake
    disabled_limits: frozenset[str] = frozenset()  # kinds of violation that are not checked
    display: Display = field(default_factory=Display)
    crs: str | None = None

    def __getitem__(self, name: str) -> Table:
        return getattr(self, name)

    @property
    def edges(self) -> list[Table]:
        return [self[name] for name in EDGE_TABLES]

    @cached_property
    def air_bar(self) -> np.ndarray:
        """The air's pressure at each node."""
        return air_bar(self.nodes.height_m, self.gas.air_pressure_bar)

    def say_pressure(self, p_bar: float, node: int) -> str:
        """In the user's unit."""
        return self.display.say("pressure", p_bar, self.air_bar[node])
