"""Settings become a plan only once `solve` has proved them."""

from math import isclose
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..blocks.holding import with_automatic_rows
from ..elements.boundary import boundary_flow, flow_range, ranged
from ..elements.registry import coefficients_of, stations_of, widened
from ..methods import solve
from ..network import InputError, Network, Snapshot, snapshot
from ..network.notes import NO_SETTINGS
from ..network.schema import BOUNDARY_TABLES, SET_POINTS
from ..steady import Result, prepare
from ..topology.reach import Connections
from .balance import free_slacks, rounding_kg_s
from .model import Task
from .set_points import above_ceilings


class ProvedPlan(NamedTuple):
    network: Network
    result: Result
    objective: float
    options: np.ndarray
    prices: pd.Series | None = None

    @property
    def without_gas(self) -> list[str]:
        return self.result.nodes.index[self.result.nodes["pressure_bar"].isna()].tolist()


def confirm(task: Task, model: Any) -> ProvedPlan | None:
    """The model's settings, if they meet every limit."""
    try:
        return judge(task, task.network_of(model))
    except InputError:  # A point far from any solution can contradict itself.
        return None


def as_given(task: Task) -> ProvedPlan | None:
    """The tables' own settings, if they meet every limit. The supplies at a slack make up its balance."""
    net, tables = task.net.copy(), task.tables
    for name in BOUNDARY_TABLES:
        if (rows := ranged(table := tables[name])).any():
            getattr(net, name)["flow_kg_s"] = np.where(
                rows, np.clip(boundary_flow(table), *flow_range(table)), table.flow_kg_s
            )
    for stations in stations_of(tables):
        if (rows := stations.active & stations.controllable & ~stations.has(*SET_POINTS[stations.name])).any():
            getattr(net, stations.name)["ratio"] = np.where(rows, 1.0, stations.ratio)
    try:
        if np.isnan(tables.nodes.pressure_bar).all():
            net.nodes["pressure_bar"] = prepare(net).system.coefficients.fixed_bar[: len(tables.nodes)]
        if (result := solve(net)).status != "ok":
            return None
        _draw_on_supplies(net, result)
        return judge(task, net)
    except InputError:  # Other settings may still agree with each other.
        return None


def with_stations_shut(task: Task) -> Network | None:
    """The network without the stations that shut by themselves in the base case, if any do."""
    acting = with_automatic_rows(task.tables)
    try:
        result = solve(task.net, certify=False) if acting else None
    except InputError:
        return None
    net, changed = task.net.copy(), False
    for stations in acting:
        is_shut = (getattr(result, stations.name)["state"] == "shut").to_numpy()
        if (shut := stations.active & stations.controllable & is_shut).any():
            getattr(net, stations.name)["in_service"], changed = stations.in_service & ~shut, True
    return net if changed else None


def _draw_on_supplies(net: Network, result: Result) -> None:
    tables = snapshot(net)
    supplies, missing = tables.supplies, _beyond_rows_kg_s(tables, result)
    flow = supplies.flow_kg_s
    for row in np.flatnonzero(ranged(supplies) & (tables.nodes.pressure_bar[supplies.node] > 0)):
        wanted = flow[row] + missing[supplies.node[row]]
        flow[row] = np.clip(wanted, supplies.min_kg_s[row], supplies.max_kg_s[row])
        missing[supplies.node[row]] = wanted - flow[row]
        net.supplies["flow_kg_s"] = flow


def judge(task: Task, net: Network) -> ProvedPlan | None:
    """The objective is that of the proved solution."""
    net.notes = [note for note in net.notes if note != NO_SETTINGS]
    result, tables = solve(net), snapshot(net)
    task.broken.update(result.violations["kind"])
    if result.status != "ok" or above_ceilings(task.tables, tables, result):
        return None
    if (options := task.options.met(tables, result)) is None:
        return None
    # `solve` lets any fixed pressure give what is missing. In a plan only a slack with no supply of its own may.
    if (abs(np.delete(_beyond_rows_kg_s(tables, result), free_slacks(task.tables))) > rounding_kg_s(tables)).any():
        return None
    levels = {
        "supply": net.supplies.get("flow_kg_s"),
        "demand": net.demands.get("flow_kg_s"),
        "power": result.compressors["power_kw"].fillna(0),
    }
    objective = sum(weight * levels[name][id_] for name, rows in task.weights.items() for id_, weight in rows.items())
    objective += sum(task.build_costs[key] for key in task.built(net))
    return ProvedPlan(net, result, float(objective), options)


def _beyond_rows_kg_s(tables: Snapshot, result: Result) -> np.ndarray:
    """What each node puts in, beyond its own supplies and demands."""
    coefficients = coefficients_of(tables)
    fuel_kg_s = result.compressors["fuel_kg_s"][coefficients.ids["fuel"]].fillna(0).to_numpy()
    rows = coefficients.burning(fuel_kg_s).node_injection()[: len(tables.nodes)]
    return result.nodes["injection_kg_s"].to_numpy() - rows


def with_idle_parts(task: Task, plan: ProvedPlan) -> ProvedPlan:
    """Fix a pressure in the parts that no gas reaches, too, if one meets their limits at no cost."""
    idle = plan.result.nodes["pressure_bar"].isna().to_numpy()
    if not idle.any():
        return plan
    net, tables = plan.network.copy(), snapshot(plan.network)
    nodes = widened(tables).nodes
    limits = pd.DataFrame({"low": nodes.p_min_bar, "high": nodes.p_max_bar, "row": range(len(nodes))})
    each = (
        limits[idle]
        .groupby(Connections.of(coefficients_of(tables)).parts()[: len(nodes)][idle])
        .agg({"low": "max", "high": "min", "row": "first"})
    )
    usual = np.nan_to_num(plan.result.nodes["pressure_bar"].median(), nan=1.0)
    middle = ((each.low.clip(0) + each.high) / 2).replace(np.inf, np.nan).fillna(usual)
    pressure_bar = nodes.pressure_bar.copy()
    pressure_bar[each.row] = np.fmin(np.fmax(middle, each.low), each.high)
    net.nodes["pressure_bar"] = pressure_bar
    try:
        filled = judge(task, net)
    except InputError:
        return plan
    return filled._replace(prices=plan.prices) if filled and isclose(filled.objective, plan.objective) else plan
