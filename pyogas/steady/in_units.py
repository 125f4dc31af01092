"""Tables of results in the user's units."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..elements.boundary import CUT_OFF
from ..elements.limits import Quantity
from ..elements.node import NO_PRESSURE
from ..elements.registry import LIMITS
from ..network import Snapshot
from ..network.display import Display, quantity_in

_OF_LIMITS = {
    Quantity.PRESSURE: "pressure",
    Quantity.PRESSURE_DROP: "drop",
    Quantity.FLOW: "flow",
    Quantity.VELOCITY: "velocity",
    Quantity.POWER: "power",
}
_OUTWARD = {"pressure_low_bar": 1 - 1e-15, "pressure_high_bar": 1 + 1e-15}  # So that rounding leaves them bounds.


class Tables(dict[str, pd.DataFrame]):
    """Tables by name, which are attributes too."""

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in self:
            raise AttributeError(f"there is no table {name!r}, only {', '.join(self)}")
        return self[name]

    def __dir__(self) -> list[str]:
        return [*self, *super().__dir__()]


def converted(frame: pd.DataFrame, display: Display, air_bar: Any = 0.0) -> pd.DataFrame:
    """Each column that has a unit in its name. `air_bar` is by row."""
    columns = {}
    for name, values in frame.items():
        quantity = quantity_in(name)
        if quantity and (shown := display.column(name, quantity)) != name:
            columns[shown] = display.of(quantity, values.to_numpy() * _OUTWARD.get(name, 1), air_bar)
        else:
            columns[name] = values.array
    return pd.DataFrame(columns, frame.index)


def quantity_of(kind: str) -> str | None:
    """That of a violation's value and limit, if they have a unit that can change."""
    return None if kind in (NO_PRESSURE.name, CUT_OFF.name) else _OF_LIMITS.get(LIMITS[kind].quantity)


def violations_in(
    violations: pd.DataFrame, tables: Snapshot, display: Display, pressures_bar: Iterable[np.ndarray]
) -> pd.DataFrame:
    """With each row's `unit`. `pressures_bar` are those by node among which the values were found."""
    values, units = violations[["value", "limit"]].to_numpy(float, copy=True), np.full(len(violations), "", object)
    pressures_bar = list(pressures_bar)
    for (name, kind), rows in violations.groupby(["table", "kind"]).indices.items():
        if kind == NO_PRESSURE.name:
            units[rows] = "bar²"
        if not (quantity := quantity_of(kind)):
            continue
        table, air_bar = tables[name], np.zeros(len(rows))
        if quantity == "pressure":
            node = own = table.ids.get_indexer(violations["id"].iloc[rows])
            if name != "nodes":  # The end whose pressure it is.
                ends = np.array([table.from_node[own], table.to_node[own]])
                gaps = np.fmin.reduce([abs(p_bar[ends] - values[rows, 0]) for p_bar in pressures_bar])
                node = np.where(gaps[1] < gaps[0], ends[1], ends[0])
            air_bar = tables.air_bar[node]
        values[rows], units[rows] = display.of(quantity, values[rows], air_bar[:, None]), display.label(quantity)
    return violations.assign(value=values[:, 0], limit=values[:, 1], unit=units)
