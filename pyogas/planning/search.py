"""The search for a plan: IPOPT and the tables as given, HiGHS for other switches, and SCIP for a bound."""

from dataclasses import replace
from math import inf, nan
from typing import Any

from pyomo.common.errors import ApplicationError

from ..elements.registry import stations_of
from ..elements.writer import Key
from ..network import InputError, Network, snapshot
from ..network.checks import require_nodes
from ..steady.advice import is_friction_note
from ..topology.switches import Switches
from . import local, scip
from .branching import branch
from .clock import Clock
from .confirm import as_given, with_idle_parts, with_stations_shut
from .conflicts import Conflicts
from .districts import districts
from .incumbent import Incumbent
from .model import Task, may_be_empty
from .obstacles import has_gas, left_as_given, obstacles
from .plan import Plan
from .sequential.switching import switch
from .set_points import overridden

_PRICING_S = 0.5  # Prices get this long even once the time is up.
_SOLVERS = {"pyogas.ipopt": "ipopt", "scip_direct": "scip"} | {name: name for name in ("ipopt", "highs", "scip")}
_PROVED = "SCIP's search proved, within its tolerance of 1e-6, that no settings meet every limit"
_MANY_SWITCHES = 20  # With more, the tables' own are seldom right, and IPOPT is slow to find that out.


def search(task: Task, solver: str | None, time_limit: float | None) -> Plan:
    require_nodes(task.tables)
    plan = _search(task, Clock(time_limit), last_solver(solver), time_limit)
    nearest = None if plan.network else Conflicts(replace(task, net=task.net.copy()), time_limit)
    return replace(plan, notes=[*plan.notes, *left_as_given(task)], _conflicts=nearest)


def _search(task: Task, clock: Clock, solver: str, time_limit: float | None) -> Plan:
    if reasons := obstacles(task):
        return _no_plan(task, inf, reasons)
    if not has_gas(task):
        raise InputError("nothing feeds the network; add a supply, or give a node a pressure_bar")
    incumbent = Incumbent(task)
    is_large = solver != "ipopt" and Switches.of(task.tables).operable.sum() > _MANY_SWITCHES
    bottleneck = switch(incumbent, clock.share(0.7) if solver == "scip" else clock) if is_large else None
    if bottleneck is not None and solver == "scip" and (proof := _district_proof(task, bottleneck, clock.share(0.7))):
        return _no_plan(task, inf, [proof])
    if not incumbent.settled:
        look_nearby(incumbent, clock, clock if solver == "ipopt" else clock.share(0.25))
    if solver == "highs" and not is_large:
        switch(incumbent, clock)
    notes = branch(incumbent, clock, with_highs=not is_large) if solver == "scip" else []
    if solver != "scip":
        _prune(incumbent, clock)
    if not clock.left:
        notes = [f"The time limit of {time_limit:g} s ended the search."]
    price_notes = _price(incumbent, clock)
    if solver == "ipopt":
        notes.append(
            "IPOPT looks only nearby, and leaves valves and regulators switched as they are. "
            "To decide those, leave the solver out."
        )
    if solver != "scip":
        way_on = "use solver='scip'" if scip.installed() else scip.INSTALL
        notes.append(f"For a bound or a proof that there is no plan, {way_on}.")
    return _plan(incumbent, [*([] if incumbent.settled else notes), *price_notes, *incumbent.failures])


def _district_proof(task: Task, node: int, clock: Clock) -> str | None:
    """Words for a proof that a district round the node has no plan, if one is found."""
    for district in districts(task, node):
        incumbent, turn = Incumbent(district), clock.share(0.6)
        if not turn.left:
            break
        switch(incumbent, turn.share(0.3))
        branch(incumbent, turn)
        if incumbent.bound == inf:
            where = f"the {len(district.tables.nodes)} nodes round {task.tables.nodes.ids[node]!r}"
            return f"{_PROVED} in {where}, whatever gas comes from the rest of the network."
    return None


def last_solver(solver: str | None) -> str:
    """The last of "ipopt", "highs" and "scip" to be used. Each also uses those before it."""
    if solver is None:
        return "scip" if scip.installed() else "highs"
    if not isinstance(solver, str) or solver not in _SOLVERS:
        cure = "use 'ipopt' for a local answer, 'highs' for the switches too, or 'scip' for bounds as well"
        raise InputError(f"solver is {solver!r}; {cure}")
    if _SOLVERS[solver] == "scip" and not scip.installed():
        raise ApplicationError(
            f"SCIP is not installed: {scip.INSTALL}, or pass solver='highs' for a plan with no bound."
        )
    return _SOLVERS[solver]


def _no_plan(task: Task, bound: float, notes: list[str]) -> Plan:
    status = "infeasible" if bound == inf else "undecided"
    return Plan(
        status,
        nan,
        bound if task.has_objective else nan,
        [],
        None,
        None,
        None,
        notes,
        _given=task.tables,
        _network_notes=tuple(task.net.notes),
    )


def look_nearby(incumbent: Incumbent, clock: Clock, retries: Clock) -> None:
    """With the switches as they are. IPOPT is started again, from elsewhere, only while `retries` has time left."""
    task = incumbent.task
    _run_ipopt(incumbent, task.net, clock, retries)
    if not incumbent.settled and (shut := with_stations_shut(task)):
        _run_ipopt(incumbent, shut, clock, retries)
    given = as_given(task)
    if given and not incumbent.reaches(given.objective):  # Of two as good, IPOPT's has the less compression.
        incumbent.offer(given)
    if task.build_costs:
        _run_ipopt(incumbent, task.with_built(list(task.build_costs)), clock, retries)


def _run_ipopt(incumbent: Incumbent, net: Network, clock: Clock, retries: Clock) -> None:
    """IPOPT rarely turns a station round, so it is also run with all of them forwards, and with all bypassed.

    Nor can it take the gas out of a part, so it is also run with every part empty that may be.
    """
    stations = stations_of(incumbent.task.tables)
    ways = {(table.name, id_): way for table in stations for id_, way in zip(table.ids, table.direction, strict=True)}
    forward: dict[Key, bool] = {key: True for key, way in ways.items() if way != "forward"}
    bypassed = {key: False for key, way in ways.items() if way == "bypass"}
    empty = may_be_empty(incumbent.task, net)
    attempts: list[tuple[local.Start, dict[str, Any]]] = [(local.simulated, {}), (local.flat, {"forward": forward})]
    attempts += [(local.simulated, {"without_gas": empty})] * bool(empty)
    attempts += [(local.simulated, {"forward": bypassed})] * bool(bypassed) + [(local.flat, {})] * bool(forward)
    has_plan = False
    for start, keywords in attempts:
        if incumbent.settled or not clock.left:
            break
        has_plan |= incumbent.improve(net, start, clock, **keywords)
        if not retries.left or (has_plan and not incumbent.task.weights):
            break


def _prune(incumbent: Incumbent, clock: Clock) -> None:
    """Leave out each candidate that a plan can do without, the dearest first."""
    task = incumbent.task
    for key in sorted(task.build_costs, key=task.build_costs.__getitem__, reverse=True):
        if incumbent.best and key in (built := task.built(incumbent.best.network)):
            _run_ipopt(incumbent, task.with_built([other for other in built if other != key]), clock, clock)


def _price(incumbent: Incumbent, clock: Clock) -> list[str]:
    """Prefer the prices of a further kg/s. Failing that, have IPOPT converge at the best plan if it has not."""
    task, best, clock = incumbent.task, incumbent.best, clock if clock.left > _PRICING_S else Clock(_PRICING_S)
    if not (task.priced and best):
        return []
    try:
        if (prices := local.further_prices(task, best, clock)) is not None:
            incumbent.best = best._replace(prices=prices)
            return []
    except local.SolverError as error:
        incumbent.note_failure("IPOPT", str(error))
    if best.prices is None and clock.left:
        net = best.network.copy()
        net.nodes = task.net.nodes
        incumbent.improve(net, local.simulated, clock, without_gas=best.without_gas, options=best.options)
    if (incumbent.best or best).prices is None:
        return ["There are no marginal prices, as IPOPT did not converge at this plan."]
    return [
        "Not every node could take a further kg/s, so the prices may not be unique. "
        "Where no flow can adjust, only their differences have a meaning."
    ]


def _plan(incumbent: Incumbent, notes: list[str]) -> Plan:
    task, scored = incumbent.task, incumbent.task.has_objective
    if incumbent.best is None:
        return _no_plan(task, incumbent.bound, [f"{_PROVED}."] * incumbent.settled + notes)
    best = with_idle_parts(task, incumbent.best)
    return Plan(
        status="optimal" if incumbent.settled and scored else "feasible",
        objective=best.objective if scored else nan,
        bound=min(incumbent.bound, best.objective) if scored else nan,
        built=[id_ for _, id_ in task.built(best.network)],
        prices=best.prices,
        network=best.network,
        result=best.result,
        notes=[
            *filter(is_friction_note, best.result.notes),
            *notes,
            *overridden(task.tables, snapshot(incumbent.best.network), incumbent.best.result),
        ],
        _least_objective=task.least_objective,
        _given=task.tables,
        _options=task.options.series(best.options),
    )
