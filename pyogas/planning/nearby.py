"""From the values of a block that only bounds the physics, to a plan that `solve` proves."""

from itertools import product
from math import nan
from typing import Any

import numpy as np

from ..blocks.block import GasNetworkBlockData, IndexedGasNetworkBlock
from ..blocks.logic import span
from ..blocks.points import decided
from ..blocks.variables import flow_of, ratio_of, ratio_of_pressures
from ..elements.registry import STATIONS
from ..elements.writer import LOWEST_RATIO
from ..methods import solve
from ..network import InputError, Network, Snapshot, snapshot
from ..network.schema import SET_POINTS
from .clock import Clock
from .moves import Moves
from .plan import Plan
from .problems import TIME_LIMIT_S
from .search import search

_NONE_FOUND = "No plan was found near the block's values. That does not prove that there is none."


def nearby_plan(block: Any, *, time_limit: float | None = TIME_LIMIT_S) -> Any:
    """Find a plan near the values of a solved block, such as a linear one, and prove it by `solve`.

    Fixed flows and ratios stay, as do stations that are not `controllable`, and what the block has built. Free ratios
    are chosen anew, and in a `discrete` block the switches too. Free supplies and demands move by as few kg/s in all as
    the search can find. All keep to their bounds, but the constraints and the objective of your model play no part.

    Parameters
    ----------
    block : GasNetworkBlock
        With index sets, each of its blocks is taken by itself.
    time_limit : float or None, default 60
        In seconds, for each block.

    Returns
    -------
    Plan
        It is "feasible", with the kg/s that were moved as its `objective`, or else "undecided". An indexed block gives
        a dict of them.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.gas = pyogas.GasNetworkBlock(network=pyogas.example("kite"), formulation=pyogas.LinearRelaxation())
    >>> m.gas.demand["city"].unfix()
    >>> m.most = pyo.Objective(expr=m.gas.demand["city"], sense=pyo.maximize)
    >>> _ = pyo.SolverFactory("highs").solve(m)
    >>> plan = pyogas.nearby_plan(m.gas)
    >>> print(plan.status, plan.result.nodes["pressure_bar"].min().round(3))
    feasible 30.0
    """
    if isinstance(block, IndexedGasNetworkBlock):
        return {index: nearby_plan(each, time_limit=time_limit) for index, each in block.items()}
    if not isinstance(block, GasNetworkBlockData) or not block._spec.steady:
        cure = "pass a GasNetworkBlock. For one in time, results() replays its decisions"
        raise InputError(f"expected a steady block, not a {type(block).__name__}; {cure}")
    clock, given = Clock(time_limit), snapshot(block._given)
    moves = Moves(block, _chosen(block, given))
    task, solvers = moves.task(), ("ipopt", "highs")[: 1 + block._spec.discrete]
    for solver in solvers:
        turn = clock if solver == solvers[-1] else clock.share(0.5)
        plan = search(task, solver, None if time_limit is None else turn.left)
        if plan.network is None:
            continue
        net = _with_own_rules(moves.folded(plan.network), block._given)
        if (result := solve(net)).status == "ok":
            built = [id_ for (_, id_), each in getattr(block, "built", {}).items() if each.value > 0.5]
            moved_kg_s, notes = moves.measure(net)
            return Plan(
                "feasible", moved_kg_s, nan, built, None, net, result, notes, _given=given, _options=plan.options
            )
    return Plan("undecided", nan, nan, [], None, None, None, [_NONE_FOUND], _given=given)


def _chosen(block: Any, given: Snapshot) -> Network:
    """The block's decisions. Only the stations that it leaves free are controllable, at the ratio of its pressures."""
    (net, settings), spec = decided(block), block._spec
    tables = snapshot(net)
    pressure_bar = tables.nodes.pressure_bar.copy()
    pressure_bar[[node for node in settings.fixed_nodes if not block.pressure_sq[spec.nodes[node]].fixed]] = nan
    net.nodes["pressure_bar"] = pressure_bar
    for name, station in STATIONS.items():
        table, frame = tables[name], getattr(net, name)
        ratio, is_free = table.ratio.copy(), np.zeros(len(table), bool)
        low, high = table.ratio_min.copy(), table.ratio_max.copy()
        for row in (row for row in spec.edges(name) if _is_free(block, row)):
            if not row.controllable:
                ratio[row.row] = given[name].ratio[row.row]
                continue
            if row.direction != "both":
                low[row.row], high[row.row] = _within(low[row.row], high[row.row], *span(ratio_of(block, row.key)))
            is_free[row.row], most = True, None if station.raises_pressure else 1
            ratio[row.row] = np.clip(ratio_of_pressures(block, row.key), LOWEST_RATIO, most)
        frame["controllable"] = is_free
        if not np.array_equal(ratio, table.ratio, equal_nan=True):
            frame["ratio"] = ratio
        if is_free.any():
            frame["ratio_min"], frame["ratio_max"] = low, high
            for column in table.given.intersection(SET_POINTS[name][1:]):
                frame[column] = np.where(is_free, nan, table[column])
    return net


def _within(low: float, high: float, least: float, most: float) -> tuple[float, float]:
    """A ratio's limits, narrowed to its bounds as far as the two overlap. NaN is for none."""
    least, most = least if least > LOWEST_RATIO and least != 1 else nan, most if most < np.inf else nan
    return low if least > high else np.fmax(low, least), high if most < low else np.fmin(high, most)


def _is_free(block: Any, station: Any) -> bool:
    if station.key not in block._machines or station.switches or station.held:
        return False
    holds_outlet = station.holds_pressure and block.pressure_sq[station.head].fixed
    return not (holds_outlet or flow_of(block, station.key).fixed or ratio_of(block, station.key).fixed)


def _with_own_rules(net: Network, given: Network) -> Network:
    for name, column in product(STATIONS, ("controllable", "ratio_min", "ratio_max")):
        frame, own = getattr(net, name), getattr(given, name)
        if column in own:
            frame[column] = own[column]
        elif column in frame:
            del frame[column]
    return net
