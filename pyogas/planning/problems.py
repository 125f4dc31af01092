"""The four planning problems."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..elements.boundary import ranged
from ..network import Fault, InputError, Network, Table, snapshot
from ..network.errors import did_you_mean
from .model import Task
from .plan import Plan
from .search import search

TIME_LIMIT_S = 60.0


def feasible_plan(net: Network, *, solver: str | None = None, time_limit: float | None = TIME_LIMIT_S) -> Plan:
    """Find settings that meet every limit, or prove that there are none.

    Parameters
    ----------
    net : Network
        Every controllable ratio is a decision, as are the switches, and the supplies and demands that have a range.
    solver : {"ipopt", "highs", "scip"}, optional
        "ipopt" gives a local answer, with the switches as they are. "highs" also decides the switches, and "scip" then
        gives a bound too. By default SCIP is used if it is installed, and otherwise HiGHS.
    time_limit : float or None, default 60
        In seconds. After that, the best plan so far is returned.

    Returns
    -------
    Plan
        It is "feasible" if settings were found, and has no objective.

    Examples
    --------
    >>> plan = pyogas.feasible_plan(pyogas.example("mesh16"))
    >>> plan.status, pyogas.solve(plan.network).status
    ('feasible', 'ok')
    """
    return search(Task(net, snapshot(net)), solver, time_limit)


def optimal_flow(net: Network, *, solver: str | None = None, time_limit: float | None = TIME_LIMIT_S) -> Plan:
    """Find the settings of least cost: supplies × `price` − demands × `price` + power × `power_price`.

    Parameters
    ----------
    net : Network
        It needs at least one price, per kg/s or per kW. The decisions are those of `feasible_plan`.
    solver : {"ipopt", "highs", "scip"}, optional
        "ipopt" gives a local answer, with the switches as they are. "highs" also decides the switches, and "scip" then
        gives a bound too. By default SCIP is used if it is installed, and otherwise HiGHS.
    time_limit : float or None, default 60
        In seconds. After that, the best plan so far is returned.

    Returns
    -------
    Plan
        With the cost as its `objective`, and in `prices` that of a further kg/s at each node.

    Examples
    --------
    >>> plan = pyogas.optimal_flow(pyogas.example("mesh16"), solver="ipopt")
    >>> print(plan.status, plan.prices["n0"].round(1))
    feasible 900.0
    """
    tables = snapshot(net)
    weights = {
        "supply": _weights(tables.supplies, tables.supplies.price, tables.supplies.active),
        "demand": _weights(tables.demands, -tables.demands.price, tables.demands.active),
        "power": _weights(tables.compressors, tables.compressors.power_price, tables.compressors.active),
    }
    if not any(weights.values()):
        cure = "give supplies or demands a price, or compressors a power_price, or use feasible_plan"
        raise InputError(f"optimal_flow needs prices, and nothing in service has one; {cure}")
    return search(Task(net, tables, weights, priced=True), solver, time_limit)


def load_shed(net: Network, *, solver: str | None = None, time_limit: float | None = TIME_LIMIT_S) -> Plan:
    """Serve as much as possible: the most of `priority` × flow, summed over the demands that have a range.

    Parameters
    ----------
    net : Network
        If no demand has `min_kg_s` and `max_kg_s`, each demand and supply may fall from its flow to zero.
    solver : {"ipopt", "highs", "scip"}, optional
        "ipopt" gives a local answer, with the switches as they are. "highs" also decides the switches, and "scip" then
        gives a bound too. By default SCIP is used if it is installed, and otherwise HiGHS.
    time_limit : float or None, default 60
        In seconds. After that, the best plan so far is returned.

    Returns
    -------
    Plan
        Its `network` has the flows that are served, in kg/s.

    Examples
    --------
    Here the first pipe is the limit: it passes √(60² − 48²) kg/s.

    >>> net = pyogas.example("kite")
    >>> net.demands["flow_kg_s"] *= 2
    >>> net.nodes.loc["1", "p_min_bar"] = 48
    >>> round(pyogas.load_shed(net, solver="ipopt").objective, 2)
    36.0
    """
    tables, notes = snapshot(net), []
    if not ranged(tables.demands).any():
        net = net.copy()
        for table in (tables.supplies, tables.demands):
            if (rows := table.active & ~ranged(table) & (table.flow_kg_s > 0)).any():
                frame = getattr(net, table.name)
                frame["min_kg_s"] = np.where(rows, np.fmax(table.min_kg_s, 0), table.min_kg_s)
                frame["max_kg_s"] = np.where(rows, np.fmin(table.max_kg_s, table.flow_kg_s), table.max_kg_s)
        tables = snapshot(net)
        notes.append("No demand has min_kg_s and max_kg_s, so each demand and supply may fall from its flow to zero.")
    weights = _weights(tables.demands, -tables.demands.priority, ranged(tables.demands))
    if not weights:
        cure = "give one a flow_kg_s above 0, or both min_kg_s and max_kg_s"
        raise InputError(Fault(f"load_shed needs a demand to serve, and none in service takes gas; {cure}", "demands"))
    plan = search(Task(net, tables, {"demand": weights}), solver, time_limit)
    if plan.result and tables.display.name("flow") != "kg_s":
        notes.append("The objective is the demand served in kg/s, times its priorities.")
    return replace(plan, objective=0 - plan.objective, bound=0 - plan.bound, notes=[*plan.notes, *notes])


def expansion(net: Network, *, solver: str | None = None, time_limit: float | None = TIME_LIMIT_S) -> Plan:
    """Find the cheapest set of candidates with which some settings meet every limit.

    Parameters
    ----------
    net : Network
        Its candidates are the pipes, compressors, regulators and valves that have a `build_cost`.
    solver : {"ipopt", "highs", "scip"}, optional
        "ipopt" gives a local answer, with the switches as they are. "highs" also decides the switches, and "scip" then
        gives a bound too. By default SCIP is used if it is installed, and otherwise HiGHS.
    time_limit : float or None, default 60
        In seconds. After that, the best plan so far is returned.

    Returns
    -------
    Plan
        With the ids of the candidates in `built`, and their cost as its `objective`.

    Examples
    --------
    >>> net = pyogas.example("kite")
    >>> net.demands["flow_kg_s"] *= 1.6
    >>> net.pipes.loc["twin"] = net.pipes.loc["0-1"]
    >>> net.pipes.loc["twin", "build_cost"] = 5.0
    >>> plan = pyogas.expansion(net)
    >>> plan.status, plan.built, plan.objective
    ('optimal', ['twin'], 5.0)
    """
    tables = snapshot(net)
    costs = {
        (edges.name, id_): cost
        for edges in tables.edges
        for id_, cost in _weights(edges, edges.build_cost, edges.in_service).items()
    }
    if not costs:
        cure = "give the pipes, compressors, regulators or valves that could be built a build_cost, in service"
        raise InputError(f"expansion needs candidates, and nothing in service is one; {cure}")
    return search(Task(net, tables, build_costs=costs), solver, time_limit)


def problem_named(problem: object) -> Callable[..., Plan]:
    """The function for a problem, given its name or that function."""
    problems = {each.__name__: each for each in (feasible_plan, optimal_flow, load_shed, expansion)}
    if (name := str(getattr(problem, "__name__", problem)).replace("-", "_")) not in problems:
        hint = did_you_mean(name, problems)
        raise InputError(f"the problem {problem!r} is unknown{hint}; use one of {', '.join(problems)}")
    return problems[name]


def _weights(table: Table, column: np.ndarray, rows: np.ndarray) -> dict[str, float]:
    given = ~np.isnan(column) & rows
    return dict(zip(table.ids[given], column[given].tolist(), strict=True))
