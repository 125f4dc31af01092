"""A judge of plans that knows only `solve`."""

from itertools import product

import numpy as np
import pandas as pd

import pyogas

EDGES = ("pipes", "compressors", "regulators", "valves")
STATIONS = ("compressors", "regulators")


def solve_or_none(net):
    try:
        return pyogas.solve(net)
    except pyogas.InputError:
        return None


def objective(problem, net, plan):
    """What a plan for `net` costs, with demand served as a negative cost. Or, as text, why it is no plan."""
    if (result := solve_or_none(plan)) is None or result.status != "ok":
        return "solve does not find it ok"
    free = net.nodes.pressure_bar.notna() & ~net.nodes.index.isin(net.supplies.node)
    if (beyond_rows(plan, result)[~free].abs() > 1e-6 * max(1, result.nodes.injection_kg_s.abs().max())).any():
        return "a slack gives gas that no supply has"
    for given, chosen in ((net.supplies, plan.supplies), (net.demands, plan.demands)):
        low, high = (given[end].fillna(given.flow_kg_s) for end in ("min_kg_s", "max_kg_s"))
        if not chosen.flow_kg_s.between(low - 1e-6, high + 1e-6).all():
            return "a flow is out of its range"
    if any(_raised(net, plan, result, id_) for id_ in net.regulators.index):
        return "a regulator is above its set point"
    if _breaks_a_rule(net, plan, result):
        return "a configuration is not met, or a station that is not controllable has changed"
    if problem == "expansion" and not any(getattr(net, name).build_cost.notna().any() for name in EDGES):
        return "there is no candidate"
    power_cost = (result.compressors.power_kw * net.compressors.power_price).sum() if problem == "optimal_flow" else 0
    return _cost_without_power(problem, net, plan) + power_cost


def _cost_without_power(problem, net, plan):
    if problem == "expansion":
        costs = pd.concat([getattr(net, name).build_cost for name in EDGES]).dropna()
        return costs[pd.concat([getattr(plan, name).build_cost for name in EDGES]).isna()].sum()
    if problem == "load_shed":
        return -(plan.demands.flow_kg_s * net.demands.priority)[net.demands.min_kg_s.notna()].sum()
    if problem == "optimal_flow":
        return (plan.supplies.flow_kg_s * net.supplies.price).sum() - (plan.demands.flow_kg_s * net.demands.price).sum()
    return 0


def best_known(given, below):
    """The least objective over every position of the switches, with the other settings as planted.

    A position that is known to cost `below` or more is not solved. If no other is a plan, it is infinite.
    """
    options, plan, levels = switches(given.net, given.problem), given.planted.copy(), []
    prices_power = given.problem == "optimal_flow" and given.net.compressors.power_price.notna().any()
    for positions in product(*(values for *_, values in options)):
        for (name, id_, column, _), position in zip(options, positions, strict=True):
            getattr(plan, name).loc[id_, column] = position
        if prices_power or _cost_without_power(given.problem, given.net, plan) < below:
            levels.append(objective(given.problem, given.net, plan))
    return min((level for level in levels if not isinstance(level, str)), default=np.inf)


def switches(net, problem):
    """Each as its table, its id, its column, and its values when off and when on."""
    found = [("regulators", id_, "in_service", (False, True)) for id_ in net.regulators.index]
    found += [("valves", id_, "open", (False, True)) for id_, row in net.valves.iterrows() if row.switchable]
    for name in EDGES * (problem == "expansion"):
        found += [
            (name, id_, "build_cost", (cost, np.nan)) for id_, cost in getattr(net, name).build_cost.dropna().items()
        ]
    return found


def beyond_rows(net, result):
    given, taken = (table.groupby("node").flow_kg_s.sum() for table in (net.supplies, net.demands))
    if len(net.compressors):
        taken = taken.add(result.compressors.fuel_kg_s.groupby(net.compressors.from_node).sum(), fill_value=0)
    return result.nodes.injection_kg_s.fillna(0).sub(given, fill_value=0).add(taken, fill_value=0)


def meets(plan, result, name, id_, state, direction):
    row, solved = getattr(plan, name).loc[id_], getattr(result, name).loc[id_]
    is_on = row.in_service and row.get("open", True) and np.isnan(row.build_cost)
    if state == "shut" or not is_on:
        return state == "shut" and not is_on
    if solved.flow_kg_s * {"": 0, "forward": 1, "backward": -1}[direction] < -1e-6:
        return False
    if name == "valves":
        return True
    before, after = result.nodes.pressure_bar[[row.from_node, row.to_node]]
    lifts = any(abs(ratio - 1) > 1e-6 for ratio in (after / before, solved.ratio, row.ratio))
    bypassed = row.direction == "bypass" and not lifts and np.isnan(before) == np.isnan(after)
    return not (row.controllable and solved.state == "shut") and state in ("open", "bypass" if bypassed else "active")


def _breaks_a_rule(net, plan, result):
    for name in STATIONS:
        table = getattr(net, name)
        kept = table.index[~table.controllable] if "controllable" in table and len(table) else []
        settings = [
            each.reindex(kept, columns=["ratio", "outlet_pressure_bar", "flow_kg_s"])
            for each in (table, getattr(plan, name))
        ]
        named = set(net.configurations.element[net.configurations.state == "shut"])
        if not settings[0].equals(settings[1]) or any(
            getattr(plan, name).in_service[id_] != table.in_service[id_] for id_ in set(kept) - named
        ):
            return True
    rows = net.configurations
    met = [meets(plan, result, *row) for row in rows[["table", "element", "state", "direction"]].to_numpy()]
    return bool(met) and not rows.assign(met=met).groupby(["group", "option"]).met.all().groupby("group").any().all()


def _raised(net, plan, result, id_):
    """Whether a regulator is above its set point, with no upper limit at its outlet or in the zone that it feeds."""

    def running(table):
        return table[table.in_service & table.build_cost.isna() & table.get("open", True)] if len(table) else table

    def in_both(name):
        return (own := running(getattr(plan, name)))[own.index.isin(running(getattr(net, name)).index)]

    row = net.regulators.loc[id_]
    above = result.nodes.pressure_bar[row.to_node] > row.outlet_pressure_bar + 1e-6
    if result.regulators.state[id_] == "shut" or not above or not row.get("controllable", True):
        return False
    if result.nodes.pressure_bar[row.to_node] <= row.outlet_p_max_bar + 1e-6:
        return False
    zone, pipes = {row.to_node}, in_both("pipes")
    links = [{link.from_node, link.to_node} for table in (pipes, in_both("valves")) for link in table.itertuples()]
    for link in links * len(links):
        zone |= link if zone & link else set()
    return net.nodes.p_max_bar[list(zone)].isna().all() and pipes.p_max_bar[pipes.from_node.isin(zone)].isna().all()
