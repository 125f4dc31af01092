"""A local optimum from IPOPT, with every switch as a network has it."""

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pyomo.core import Suffix, quicksum, sqrt
from pyomo.opt import SolverFactory

from ..blocks.balances import add_demand
from ..blocks.variables import flow_of, ratio_of
from ..constants import TOLERANCE
from ..elements.registry import STATIONS, stations_of
from ..elements.writer import Key
from ..network import InputError, Network, snapshot
from .clock import Clock
from .confirm import ProvedPlan, confirm
from .model import Task, build

# Tight, so that an optimum on a limit is within the tolerance of `solve`.
_OPTIONS = {"tol": 1e-9, "constr_viol_tol": 1e-8, "bound_relax_factor": 1e-11, "max_iter": 500}
# A unit of ratio weighs as much as this many kg/s, so it decides only what the objective leaves open.
_TIE_BREAK = 1e-5
_STEP = 2e-5  # of all the gas that enters and leaves
# For `improve`: nearly all the room that `solve` gives a limit, so that a point at its edge still passes.
WIDEST_TOLERANCE = 0.999 * TOLERANCE

Start = Callable[[Any], None]


class SolverError(Exception):
    """IPOPT could not be run to an end."""


def improve(
    task: Task,
    net: Network,
    start: Start,
    clock: Clock,
    *,
    forward: Mapping[Key, bool] | None = None,
    without_gas: Collection[str] = (),
    tolerance: float = 0.0,
    options: np.ndarray | None = None,
) -> ProvedPlan | None:
    """`forward` settles the way in which some stations run. Whatever IPOPT says of its point, `solve` is the judge."""
    if options is None and (options := task.options.suiting(snapshot(net))) is None:
        return None
    forward, net = {**(forward or {}), **task.options.forward(options)}, net.copy()
    for stations in stations_of(task.tables):
        if "direction" in stations.given:
            works = [forward.get((stations.name, id_), False) for id_ in stations.ids] & stations.controllable
            getattr(net, stations.name)["direction"] = np.where(works, "forward", stations.direction)
    model = build(task, net, without_gas=without_gas, tolerance=tolerance, options=options)
    model.dual = Suffix(direction=Suffix.IMPORT)
    start(model.gas)
    _reverse_or_bypass(model.gas, forward)
    _break_ties(task, model)
    plan, outcome = _plan_from(task, model, clock)
    if plan is None and outcome == "optimal" and len(model.gas.split):
        model.gas.split.activate()  # `solve` split the flow of a lossless loop in its own way, and broke a limit.
        return _plan_from(task, model, clock)[0]
    return plan and _with_less_circling(task, model, plan, clock)


def _plan_from(task: Task, model: Any, clock: Clock) -> tuple[ProvedPlan | None, str]:
    """What IPOPT's point is as a plan, and IPOPT's outcome."""
    outcome = _run(task, model, clock)
    plan = confirm(task, model)
    if plan and task.priced and outcome in ("optimal", "acceptable"):
        return plan._replace(prices=model.gas.prices()), outcome
    return plan, outcome


def _with_less_circling(task: Task, model: Any, plan: ProvedPlan, clock: Clock) -> ProvedPlan:
    """Nothing resists gas that goes round a lossless loop. If a station passes more than all that enters, weigh that.

    It is not weighed from the start, since IPOPT then fails more often on large networks.
    """
    entering_kg_s = plan.result.nodes["injection_kg_s"].clip(lower=0).sum() + TOLERANCE
    passing = {name: getattr(plan.result, name)["flow_kg_s"].abs() > entering_kg_s for name in STATIONS}
    if not (keys := [(name, id_) for name, rows in passing.items() for id_ in rows.index[rows]]):
        return plan
    # A station with losses is in no loop of `split`, though its bypass loses nothing.
    flows = [loop.body for loop in model.gas.split.values()] or [flow_of(model.gas, key) for key in keys]
    circling_kg_s = quicksum(sqrt(flow**2 + task.usual_kg_s**2) for flow in flows)
    model.cost.expr += _TIE_BREAK * _cost_unit(task) * circling_kg_s
    other = _plan_from(task, model, clock)[0]
    allowed = _TIE_BREAK * max(abs(plan.objective), task.least_objective)
    return other if other and other.objective <= plan.objective + allowed else plan


def further_prices(task: Task, plan: ProvedPlan, clock: Clock) -> pd.Series | None:
    """The prices with a little more demand at every node, or None if that cannot be served.

    At a kink, such as behind an idle station, the optimum has many duals, and IPOPT gives one in their midst.
    A step to the side of more demand leaves only the one that a further kg/s costs.
    """
    net, nodes = plan.network.copy(), plan.result.nodes
    net.nodes = task.net.nodes
    model = build(task, net, without_gas=plan.without_gas, options=plan.options)
    model.dual = Suffix(direction=Suffix.IMPORT)
    simulated(model.gas)
    _reverse_or_bypass(model.gas, task.options.forward(plan.options))
    step = _STEP * max(nodes["injection_kg_s"].abs().sum(), 1) / len(nodes)
    add_demand(model.gas, step)
    _break_ties(task, model)
    if _run(task, model, clock) != "optimal" or abs(model.cost() - plan.objective) > 0.01 * _turnover(task, model):
        return None
    return model.gas.prices()


def _turnover(task: Task, model: Any) -> float:
    """The size of the objective's terms, or of 1 kg/s at each of its prices."""
    rows = ((getattr(model.gas, name), weights) for name, weights in task.weights.items())
    return sum(abs(weight) * (abs(levels[id_]()) + 1) for levels, weights in rows for id_, weight in weights.items())


def _break_ties(task: Task, model: Any) -> None:
    weighted = any(any(rows.values()) for rows in task.weights.values())
    model.cost.expr += (_TIE_BREAK if weighted else 1) * _cost_unit(task) * _compression(model.gas)


def _cost_unit(task: Task) -> float:
    """Build costs play no part here, as every switch is given."""
    return 1.0 if task.build_costs else task.largest_weight


def _reverse_or_bypass(gas: Any, forward: Mapping[Key, bool]) -> None:
    """Let the stations that are not `forward` work backwards, or bypass them, as their direction allows."""
    for key in (key for key, is_forward in forward.items() if not is_forward):
        ratio, flow, table = ratio_of(gas, key), flow_of(gas, key), gas._spec.tables[key[0]]
        if not table.controllable[row := table.ids.get_loc(key[1])]:
            continue
        if table.direction[row] != "both":
            ratio.fix(1, skip_validation=True)
        elif key in gas.direction:
            gas.direction[key].deactivate()
            ratio.setub(1)
            flow.setub(min(flow.ub or 0, 0))


def _compression(gas: Any) -> Any:
    """Least where every ratio is 1."""
    lifts = (ratio + 1 / ratio if ratio.lb < 1 else ratio for ratio in gas.ratio.values())
    return quicksum(lifts) - quicksum(ratio for ratio in gas.regulator_ratio.values() if ratio.ub is not None)


def _run(task: Task, model: Any, clock: Clock) -> str:
    options = _OPTIONS | {"obj_scaling_factor": 1 / min(_cost_unit(task), 1)}  # IPOPT itself only scales down.
    try:
        results = SolverFactory("pyogas.ipopt").solve(model, options=options, timelimit=min(clock.left, 1e9))
    except Exception as error:  # CasADi and cyipopt raise all kinds.
        raise SolverError(str(error)) from error
    return results.solver.outcome


def flat(gas: Any) -> None:
    """The block's own start."""


def simulated(gas: Any) -> None:
    """From the settings in the tables."""
    with suppress(InputError):
        gas.initialize()
