"""Certificates of format 1, which state no problem, and were proved before stations could be automatic."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from ...network import Snapshot
from ...network.schema import CAPACITIES, SET_POINTS

# A certificate that states no problem is still saved in this version.
VERSION_WITHOUT_PROBLEM = 1
HELD_NOTE = (
    " It is of format 1, in which a station holds its set point whatever that takes, as with automatic=False. "
    "So `solve`, which lets that station shut or open wide, may differ."
)


def hold_recorded_stations(tables: Snapshot, coefficients: Mapping[str, Mapping[str, float]]) -> Snapshot | None:
    """Return `tables` with the stations that `coefficients` record as holding, or None if that changes nothing.

    It applies only to a station that is automatic by default and has a single set point. No column is ignored.
    """
    changed: dict[str, Any] = {}
    for name, set_points in SET_POINTS.items():
        table = tables[name]
        has_one_setting = sum(table.has(column).astype(int) for column in (*set_points, *CAPACITIES)) == 1
        is_recorded = table.ids.isin(list(coefficients.get(f"{name}.held", ())))
        holds = is_recorded & has_one_setting & table.is_automatic & pd.isna(table.automatic)
        if holds.any():
            changed[name] = table.with_columns()
            changed[name].is_automatic = table.is_automatic & ~holds
    return replace(tables, **changed) if changed else None
