"""A block that does not switch holds one set point of each automatic station: its only one, or the one that governs."""

from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..elements.registry import stations_of
from ..elements.writer import Key
from ..network import InputError, Network, Snapshot, Table, snapshot
from ..network.schema import CAPACITIES, CONTROLS, SET_POINTS
from ..steady import prepare, solve_by_newton

# By the name of a state, in the order of preference where no state is known.
_COLUMNS = {
    "outlet_pressure": "outlet_pressure_bar",
    "flow": "flow_kg_s",
    "inlet_pressure": "inlet_set_bar",
    "power": "power_set_kw",
    "ratio": "ratio",
}
Held = dict[Key, tuple[str, float]]  # a column and its level


def with_automatic_rows(tables: Snapshot) -> list[Table]:
    return [table for table in stations_of(tables) if table.is_automatic.any()]


def holding(net: Network) -> tuple[Network, Held]:
    """The network with no automatic station, and the set points that its tables then cannot hold.

    Such a station has the ratio of the base case, for a start.
    """
    acting = with_automatic_rows(snapshot(net))
    if not acting:
        return net, {}
    held: Held = {}
    other, base = net.copy(), None
    if any((_is_unclear(table) & table.active).any() for table in acting):
        with suppress(InputError):
            base = solve_by_newton(prepare(net), certify=False, advise=False)
    for table in acting:
        frame, columns = getattr(other, table.name), SET_POINTS[table.name]
        solved = getattr(base, table.name) if base else pd.DataFrame({"state": np.nan, "ratio": np.nan}, table.ids)
        kept = _kept(table, solved["state"].to_numpy())
        for column in table.given.intersection(columns):
            stays = (kept == column) & (column in CONTROLS)
            frame[column] = np.where(table.is_automatic & ~stays, np.nan, table[column])
        if (apart := np.isin(kept, (*columns[len(CONTROLS) :], "kv_m3_h"))).any():
            start = np.clip(solved["ratio"].fillna(1).to_numpy(), None, 1 if table.name == "regulators" else None)
            frame["ratio"] = np.where(apart, start, frame.get("ratio", np.nan))
            held |= {(table.name, table.ids[row]): (kept[row], table[kept[row]][row]) for row in np.flatnonzero(apart)}
        if (kept == "shut").any():
            frame["in_service"] = table.in_service & (kept != "shut")
        frame["automatic"] = False
        if "direction" in table.given:
            frame["direction"] = table.direction
    return other, held


def _count(table: Table) -> np.ndarray:
    return np.sum([table.has(column) for column in SET_POINTS[table.name]], axis=0)


def _is_unclear(table: Table) -> np.ndarray:
    return table.is_automatic & ~((_count(table) == 1) & table.has(*CONTROLS))


def _kept(table: Table, states: np.ndarray) -> np.ndarray:
    """By row: the column that it holds, "kv_m3_h" for its capacity, "shut", or "" for none."""
    names = [name for name, column in _COLUMNS.items() if column in SET_POINTS[table.name]]
    wide_open = np.where(table.has(*CAPACITIES), "kv_m3_h", "")
    first = np.select([table.has(_COLUMNS[name]) for name in names], [_COLUMNS[name] for name in names], wide_open)
    choices: list[Any] = [*(_COLUMNS[name] for name in names), "shut", wide_open]
    governs = np.select([states == name for name in (*names, "shut", "open")], choices, first)
    return np.where(table.is_automatic, np.where((_count(table) > 1) & table.active, governs, first), "").astype(object)


def restored(decided: Network, given: Network, modelled: Snapshot, held: Collection[Key]) -> Network | None:
    """The block's decisions, with those stations automatic again that hold what they were given. None if none do."""
    acting = with_automatic_rows(snapshot(given))
    if not acting:
        return None
    net, chosen, rows = decided.copy(), snapshot(decided), {}
    for table in acting:
        own, model, frame = chosen[table.name], modelled[table.name], getattr(net, table.name)
        same = np.all([own.has(column) == model.has(column) for column in CONTROLS[1:]], axis=0)
        apart = table.ids.isin([id_ for name, id_ in held if name == table.name])
        rows[table.name] = back = table.is_automatic & same
        for column in table.given.intersection(SET_POINTS[table.name]) | own.given & {"ratio"}:
            frame[column] = np.where(back & (apart | ~model.has(column)), table[column], own[column])
        if (table.in_service != model.in_service).any():
            frame["in_service"] = own.in_service | (table.in_service & ~model.in_service)
    keep_holding(net, given, {name: ~back for name, back in rows.items()})
    return net


def keep_holding(net: Network, given: Network, rows: dict[str, np.ndarray]) -> None:
    """Give `net` the column `automatic` that was given, but false in those of these rows that would then switch."""
    for name in rows:
        frame, own = getattr(net, name), getattr(given, name)
        if "automatic" in own:
            frame["automatic"] = own["automatic"].to_numpy()
        elif "automatic" in frame:
            del frame["automatic"]
    tables = snapshot(net)
    for name, some in rows.items():
        if (acts := tables[name].is_automatic & some).any():
            getattr(net, name)["automatic"] = np.where(acts, np.array(False, object), tables[name].automatic)
