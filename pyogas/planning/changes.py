"""How a plan's tables differ from those that were given."""

from typing import Any

import numpy as np
import pandas as pd

from ..constants import TOLERANCE
from ..network import Snapshot
from ..network.display import Display, number, quantity_in
from ..network.schema import AT_TO_NODE, CONTROLS, NOUNS, SCHEMA, SET_POINTS
from ..steady import Result

_COLUMNS = ["table", "id", "column", "before", "after"]
_MOST_LINES = 8


def changes_of(given: Snapshot | None, planned: Snapshot | None) -> pd.DataFrame:
    """Differences within the tolerance are a solver's rounding, and are left out."""
    rows: list[tuple] = []
    if given is None or planned is None:
        return _frame(rows)
    for name, columns in SCHEMA.items():
        old, new = given[name], planned[name]
        for column in (column for column in columns if column in old.given | new.given):
            before, after = (_values(table, column) for table in (old, new))
            if before.dtype == float:
                same = np.isclose(before, after, TOLERANCE, TOLERANCE / 10, equal_nan=True)
            else:
                same = before == after
            parts = (old.ids[~same], before[~same].tolist(), after[~same].tolist())
            rows += [(name, id_, column, *values) for id_, *values in zip(*parts, strict=True)]
    return _frame(rows)


def _frame(rows: list[tuple]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=_COLUMNS, dtype=object).astype(dict.fromkeys(_COLUMNS[:3], str))


def _values(table: Any, column: str) -> np.ndarray:
    return table.is_automatic if column == "automatic" else table[column]


def as_operated(changes: pd.DataFrame, result: Result) -> pd.DataFrame:
    """Where a plan gives a station a ratio in place of its set point: the set point that does the same."""
    rows, replaced = [], set()
    for name, id_, column, before, after in changes.itertuples(index=False):
        if name in SET_POINTS and column in CONTROLS[1:] and after != after:
            stations = result._tables[name]
            outlet_bar = result.nodes["pressure_bar"].iloc[stations.to_node[row := stations.ids.get_loc(id_)]]
            if stations.active[row] and stations.has("ratio")[row]:
                after = float(getattr(result, name).at[id_, column] if column == "flow_kg_s" else outlet_bar)
                replaced |= {(name, id_, "ratio"), (name, id_, "automatic")}
        if not (isinstance(after, float) and np.isclose(before, after, TOLERANCE, TOLERANCE / 10)):
            rows.append((name, id_, column, before, after))
    return pd.DataFrame([row for row in rows if row[:3] not in replaced], columns=_COLUMNS, dtype=object)


def changes_in(changes: pd.DataFrame, tables: Snapshot, display: Display) -> pd.DataFrame:
    """With each row's `unit`."""
    rows = []
    for name, id_, column, *values in changes.itertuples(index=False):
        if not (quantity := quantity_in(column)):
            rows.append((name, id_, column, *values, ""))
            continue
        table, air_bar = tables[name], 0.0
        if quantity == "pressure":
            row = table.ids.get_loc(id_)
            end = "to_node" if column in AT_TO_NODE else "from_node"
            air_bar = tables.air_bar[row if name == "nodes" else table[end][row]]
        shown = (float(display.of(quantity, value, air_bar)) for value in values)
        rows.append((name, id_, display.column(column, quantity), *shown, display.label(quantity)))
    return pd.DataFrame(rows, columns=[*_COLUMNS, "unit"], dtype=object)


def shed(given: Snapshot, planned: Snapshot) -> pd.DataFrame:
    """The demands that get less than their `flow_kg_s`, or without one their `max_kg_s`. The largest loss is first."""
    demands, served = given.demands, planned.demands.flow_kg_s
    wanted = np.where(np.isnan(demands.flow_kg_s), demands.max_kg_s, demands.flow_kg_s)
    columns = {"wanted_kg_s": wanted, "served_kg_s": served, "shed_kg_s": wanted - served}
    frame = pd.DataFrame({"node": given.nodes.ids[demands.node], **columns}, demands.ids)
    short = demands.active & np.isfinite(wanted) & (wanted - served > TOLERANCE * np.maximum(wanted, 0.1))
    return frame[short].sort_values("shed_kg_s", ascending=False, kind="stable")


def describe_changes(changes: pd.DataFrame, short: pd.DataFrame, display: Display) -> list[str]:
    """Lines for both tables, which are in the display's units. What was built is left to the caller."""
    is_shed = (changes["table"] == "demands") & changes["id"].isin(short.index)
    changes, unit = changes[~is_shed & (changes["column"] != "build_cost")], display.label("flow")
    settings = [
        f"{NOUNS[name]} {id_!r}: {column} from {_word(before)} to {_word(after)}"
        for name, id_, column, before, after, _ in changes.head(_MOST_LINES).itertuples(index=False)
    ]
    losses = [
        f"demand {id_!r} gets {number(served)} of {number(wanted)} {unit}"
        for id_, _, wanted, served, _ in short.head(_MOST_LINES).itertuples()
    ]
    lines = []
    for title, count, rows in (("Changed", len(changes), settings), ("Shed", len(short), losses)):
        if count:
            lines += [
                f"{title} ({count}){f', the first {len(rows)}' * (count > len(rows))}:",
                *(f"  {r}" for r in rows),
            ]
    return lines


def _word(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value != value else number(value) if isinstance(value, float) else str(value)
