"""Studies that were begun before format 2 of networks, and are resumed under the model of that time."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ...network import Snapshot, Table
from ...network.schema import SCHEMA, SET_POINTS
from . import FORMAT_2_COLUMNS

_GAS_FIELD_COUNT = 14
_LATER_LIMITS = frozenset(("below_air", "slack_range", "sonic"))


def downgrade_snapshot(tables: Snapshot) -> Snapshot | None:
    """Return the model of format 1, in which stations hold their set points, or None if the gas rules it out."""
    if tables.gas.friction != "nikuradse":
        return None
    downgraded: dict[str, Any] = {}
    for name in SCHEMA:
        table = tables[name]
        columns = {column: table[column] for column in table.given.difference(FORMAT_2_COLUMNS.get(name, ()))}
        downgraded[name] = Table(name, table.ids, columns)
        if name in SET_POINTS:
            downgraded[name].is_automatic = np.zeros(len(table), bool)
    return replace(tables, **downgraded, disabled_limits=_LATER_LIMITS)


def get_fingerprinted_gas(tables: Snapshot) -> dict[str, Any]:
    """Return the fields of the gas that enter a study's fingerprint. Format 1 had only the first ones."""
    fields = list(asdict(tables.gas).items())
    return dict(fields[:_GAS_FIELD_COUNT] if tables.disabled_limits == _LATER_LIMITS else fields)
