"""A solution as the tables of a Result."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ..elements.boundary import CUT_OFF
from ..elements.limits import Check
from ..elements.registry import all_checks, operations
from ..network import Snapshot
from .bounds import Bounds
from .problem import Problem
from .result import COLUMNS, VIOLATION_COLUMNS
from .system import Solution

Columns = dict[str, dict[str, np.ndarray]]  # by table and name


def evaluate(
    problem: Problem, answer: Solution, bounds: Bounds | None, tolerance: float
) -> tuple[Columns, list[Check]]:
    """The columns and the limits, for an answer whose pressures are all above 0."""
    system, tables, state = problem.system, problem.tables, problem.state(answer, tolerance)
    layout, pressure_bar, flow, running = system.layout, state.pressure_bar, state.flow, operations(state)

    live, slacks = layout.live, layout.slacks
    low, high = np.full((2, len(live)), np.nan)
    if bounds:
        low[live], high[live] = bounds.low_bar, bounds.high_bar
        low[slacks] = high[slacks] = pressure_bar[slacks]
        low, high = np.minimum(low, pressure_bar), np.maximum(high, pressure_bar)
    nodes = {
        "pressure_bar": pressure_bar,
        "pressure_low_bar": low,
        "pressure_high_bar": high,
        "injection_kg_s": system.net_injection(flow),
    }
    columns = {operation.table.name: operation.results() for operation in running}
    columns["nodes"] = {name: column[: len(tables.nodes)] for name, column in nodes.items()}
    columns["nodes"]["pressure_barg"] = columns["nodes"]["pressure_bar"] - tables.air_bar
    return columns, all_checks(running)


def result_frames(tables: Snapshot, columns: Columns) -> dict[str, Any]:
    """A table that has no columns here is all NaN."""
    frames = {}
    for table, names in COLUMNS.items():
        ids, own = tables[table].ids, columns.get(table)
        if "state" not in names:
            block = np.array([own[name] for name in names]) if own else np.full((len(names), len(ids)), np.nan)
            frames[table] = pd.DataFrame(block.T, index=ids.view(), columns=_headers(table).view(), copy=False)
        elif not len(ids):
            frames[table] = _no_rows(table).copy(deep=False)  # It has no cells to share.
            frames[table].index, frames[table].columns = ids.view(), _headers(table).view()
        else:
            frames[table] = _with_states(table, ids.view(), own)
    return frames


@cache
def _headers(table: str) -> pd.Index:
    return pd.Index(list(COLUMNS[table]))


@cache
def _no_rows(table: str) -> pd.DataFrame:
    return _with_states(table, pd.Index([]), None).copy()  # with its blocks joined


def _with_states(table: str, ids: pd.Index, own: dict[str, np.ndarray] | None) -> pd.DataFrame:
    values: dict[str, Any] = {name: own[name] if own else np.full(len(ids), np.nan) for name in COLUMNS[table]}
    values["state"] = pd.Index(values["state"], object)  # pandas 3 would make its own strings of an array.
    return pd.DataFrame(values, ids, copy=False)


@cache
def _no_violations() -> pd.DataFrame:
    return (
        pd.DataFrame(columns=VIOLATION_COLUMNS)
        .astype(dict(zip(VIOLATION_COLUMNS, [str] * 3 + [float] * 2, strict=True)))
        .copy()
    )


def violations_frame(checks: list[Check]) -> pd.DataFrame:
    parts = []
    for table, limit, value, level, broken in checks:
        if count := np.count_nonzero(broken):
            names = np.full((2, count), [[table.name], [limit.name]], object)
            levels = np.broadcast_to(level, broken.shape)[broken]
            parts.append((names[0], np.asarray(table.ids, object)[broken], names[1], value[broken], levels))
    if not parts:
        return _no_violations().copy(deep=False)
    columns = dict(zip(VIOLATION_COLUMNS, map(np.concatenate, zip(*parts, strict=True)), strict=True))
    # Worst is furthest beyond its limit, relative to that limit.
    excess = abs(columns["value"] - columns["limit"]) / np.maximum(abs(columns["limit"]), 1)
    order = np.argsort(-np.where(columns["kind"] == CUT_OFF.name, np.inf, excess), kind="stable")
    return pd.DataFrame({name: column[order] for name, column in columns.items()}, copy=False)
