"""Small random networks, each with a planted plan, to which `plan_judge.py` holds what the planner finds.

To try many: python tests/planted_plans.py FIRST_SEED COUNT [SOLVER]
From seed 100,000 on, the networks also have the other laws of friction, check valves, Kv, fixed losses and fuel.
From 200,000 on they also have losses in stations, stations that are not controllable, and configurations.
"""

import sys
import warnings
from collections import Counter
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from plan_judge import EDGES, STATIONS, best_known, beyond_rows, meets, objective, solve_or_none, switches
from pyomo.common.tee import capture_output

import pyogas

PROBLEMS = ("feasible_plan", "optimal_flow", "load_shed", "expansion")
# A pressure in bar, a usual flow in kg/s, and the largest drop along a pipe as a share of the pressure.
LEVELS = [(1.03, 0.002, 0.002), (1.03, 0.02, 0.005), (1.1, 0.05, 0.02), (4, 0.5, 0.1), (16, 5, 0.1), (70, 60, 0.15)]
GASES = [
    *(pyogas.Gas(eos=eos) for eos in ("ideal", "simple_cnga", "full_cnga", "papay", "aga")),
    pyogas.Gas(z=0.9, viscosity_pa_s=1.1e-5),
    pyogas.Gas.natural_gas(),
    pyogas.Gas.hydrogen(),
]
BLEND = {"methane": 0.8, "hydrogen": 0.2}
PIPE_COLUMNS = ("diameter_mm", "length_km", "friction_factor", "roughness_mm")
COLUMNS = {
    "nodes": "pressure_bar p_min_bar p_max_bar",
    "pipes": "p_max_bar velocity_max_m_s",
    "compressors": "power_max_kw power_price",
    "regulators": "drop_min_bar drop_max_bar",
    "supplies": "min_kg_s max_kg_s price",
    "demands": "min_kg_s max_kg_s price",
}
STATION_COLUMNS = "outlet_pressure_bar flow_kg_s ratio_min ratio_max inlet_p_min_bar outlet_p_max_bar"
MOST_SWITCHES = 5
EVERY_LAW, EVERY_RULE = 100_000, 200_000


class Case(NamedTuple):
    """`net` is what a planner is given, and `planted` is a plan for it."""

    problem: str
    net: pyogas.Network
    planted: pyogas.Network


def case(seed):
    rng = np.random.default_rng(seed)
    problem, level = PROBLEMS[seed % 4], LEVELS[rng.integers(len(LEVELS))]
    while True:
        planted = _network(rng, *level)
        if seed >= EVERY_LAW:
            _add_laws(rng, planted, *level)
        if seed >= EVERY_RULE:
            _add_losses(rng, planted, level[0] * level[2])
        if (result := _settle(rng, planted)) is None:
            continue
        _add_limits(rng, planted, result, *level)
        _add_market(rng, planted, problem, level[1])
        net = _disguise(rng, planted, problem)
        if seed >= EVERY_RULE:
            _add_rules(rng, net, planted, result)
        if len(switches(net, problem)) <= MOST_SWITCHES and not isinstance(objective(problem, net, planted), str):
            return Case(problem, net, planted)


def _network(rng, bar, kg_s, share):
    """Any elements between a few nodes, with no limits yet."""
    size, gas = rng.integers(3, 8), GASES[rng.integers(len(GASES))]
    ids = [f"n{k}" for k in range(size)]
    ends = [(rng.integers(k), k) for k in range(1, size) if rng.random() < 0.95]
    ends += [rng.choice(size, 2, replace=False) for _ in range(rng.integers(4))]
    rows = {name: {} for name in EDGES}
    for k, pair in enumerate(ends):
        name = rng.choice(EDGES, p=[0.45, 0.2, 0.15, 0.2])
        tail, head = pair if rng.random() < 0.75 else pair[::-1]
        resistance = share * (bar / kg_s) ** 2 * 10 ** rng.uniform(-3.5, -0.5)
        row = _pipe(rng, gas, resistance, kg_s / bar) if name == "pipes" else _element(rng, name, resistance, share)
        rows[name][f"{name[0]}{k}"] = {"from_node": ids[tail], "to_node": ids[head], "in_service": True, **row}
        if rng.random() < (0.3 if name == "regulators" else 0.07):
            rows[name][f"{name[0]}{k}"]["in_service"] = False
    for name, count, idle in (("supplies", rng.integers(3), 0.4), ("demands", rng.integers(1, 4), 0.15)):
        flows = kg_s * rng.uniform(0.05, 1, count) * rng.choice([0, -1, 1], count, p=[idle, 0.05, 0.95 - idle])
        rows[name] = {f"{name[0]}{k}": {"node": rng.choice(ids), "flow_kg_s": flow} for k, flow in enumerate(flows)}
    rows["nodes"] = {id_: {"height_m": 0.0} for id_ in ids}
    tables = {name: pd.DataFrame.from_dict(table, "index") if table else None for name, table in rows.items()}
    net = pyogas.Network(**tables, gas=gas)
    for name in rows:
        columns = [COLUMNS.get(name, ""), STATION_COLUMNS * (name in STATIONS)]
        for column in " ".join([*columns, "flow_min_kg_s flow_max_kg_s build_cost" * (name in EDGES)]).split():
            getattr(net, name)[column] = np.nan
    net.nodes.loc["n0", "pressure_bar"] = bar
    if rng.random() < 0.2:
        net.nodes.loc[rng.choice(ids[1:]), "pressure_bar"] = bar * (1 - rng.uniform(0, share / 4))
    if rng.random() < 0.35:
        net.nodes["height_m"] = rng.uniform(0, 300 if bar > 2 else 30, size).round()
    return net


def _pipe(rng, gas, resistance, kg_s_per_bar):
    if (kind := rng.random()) < 0.35:
        return {"resistance": resistance * (kind > 0.03)}
    bore_m = 0.5 * kg_s_per_bar**0.5 * rng.uniform(0.7, 1.4)
    loss = resistance * (np.pi / 4 * bore_m**2 * 1e5) ** 2 / (gas.gas_constant_j_kg_k * gas.temperature_k)
    if kind < 0.45:
        return {"diameter_mm": 1e3 * bore_m, "length_km": 0, "loss_coefficient": loss}
    friction = {"friction_factor": 0.015} if kind < 0.7 else {"roughness_mm": 0.05}
    return {"diameter_mm": 1e3 * bore_m, "length_km": loss * bore_m / 15, **friction}


def _element(rng, name, resistance, share):
    if name == "valves":
        return {"open": rng.random() < 0.6, "switchable": rng.random() < 0.75}
    lift = 1 + rng.uniform(0, 3 * share) * (rng.random() < 0.75)
    if name == "regulators":
        return {"ratio": 1 / lift, "direction": rng.choice(["forward", "bypass"])}
    direction = rng.choice(["forward", "bypass", "both"])
    return {
        "ratio": 1 / lift if direction == "both" and rng.random() < 0.4 else lift,
        "direction": direction,
        "resistance": resistance * (rng.random() < 0.3),
        "position": rng.choice([0, 0.4, 1]),
        "efficiency": 0.8,
    }


def _add_laws(rng, net, bar, kg_s, share):
    def some(table, chance, values, among=True):
        return pd.Series(values, table.index).where((rng.random(len(table)) < chance) & among)

    def kv(table):
        return 115 * kg_s / (bar * np.sqrt(share)) * 10 ** rng.uniform(0, 1.3, len(table))

    if rng.random() < 0.15:
        net.gas = pyogas.Gas.mixture(BLEND)
    else:
        net.gas = net.gas.replace(calorific_value_mj_kg=45, viscosity_pa_s=1.1e-5)
    pipes = net.pipes = net.pipes.reindex(columns=net.pipes.columns.union([*PIPE_COLUMNS], sort=False))
    walled = pipes.length_km > 0
    if (narrow := walled & (rng.random(len(pipes)) < 0.15)).any():  # The same drop, but near the speed of sound.
        pipes.loc[narrow, ["diameter_mm", "length_km"]] *= np.array([0.15, 0.15**5])
    laws = rng.choice(["colebrook", "weymouth", "panhandle_a", "panhandle_b"], len(pipes), p=[0.55, 0.15, 0.15, 0.15])
    pipes["friction_law"] = some(pipes, 0.85, laws.astype(object), walled)
    pipes.loc[pipes.friction_law.notna(), ["friction_factor", "roughness_mm"]] = np.nan
    pipes.loc[pipes.friction_law == "colebrook", "roughness_mm"] = rng.choice([0, 0.05])
    pipes["flow_efficiency"] = some(pipes, 0.3, 0.9, walled)
    pipes["fixed_loss_bar"] = some(pipes, 0.2, bar * share * rng.uniform(0.01, 0.2, len(pipes)))
    net.valves["check_valve"] = rng.random(len(net.valves)) < 0.4
    net.valves["kv_m3_h"] = some(net.valves, 0.4, kv(net.valves))
    net.compressors["drive_efficiency"] = some(net.compressors, 0.5, 0.35)
    regulators, compressors = net.regulators, net.compressors
    if len(regulators):
        regulators["kv_m3_h"] = some(regulators, 0.5, kv(regulators), regulators.direction == "forward")
        regulators["inlet_set_bar"] = some(regulators, 0.2, bar * (1 - share / 9), regulators.direction == "forward")
    if len(compressors):
        compressors["power_set_kw"] = some(compressors, 0.4, 100 * kg_s * share, compressors.direction == "forward")


def _add_losses(rng, net, drop_bar):
    for table in (net.compressors, net.regulators):
        may = (table.get("direction") != "both") & table.reindex(columns=["kv_m3_h", "power_set_kw"]).isna().all(axis=1)
        for column in ("inlet_loss_bar", "outlet_loss_bar"):
            table[column] = drop_bar * rng.uniform(0, 0.1, len(table)) * (may & (rng.random(len(table)) < 0.6))


def _add_rules(rng, net, planted, result):
    """Some stations keep their planted set points. Each group has one option that the planted plan meets."""
    for name in STATIONS:
        table, own = getattr(net, name), getattr(planted, name)
        table["controllable"] = own["controllable"] = (
            ~((rng.random(len(table)) < 0.35) & own.in_service) if len(own) else True
        )
        for column in ("ratio", "outlet_pressure_bar", "flow_kg_s") if len(table) else ():
            table[column] = table[column].where(table.controllable, own[column])
    edges = [
        (name, id_) for name in EDGES[1:] for id_, row in getattr(net, name).iterrows() if np.isnan(row.build_cost)
    ]
    rows = []
    for group in range(rng.integers(3) * bool(edges)):
        true = rng.integers(count := rng.integers(1, 4))
        for option, k in product(range(count), rng.permutation(len(edges))[:3]):
            name, id_ = edges[k]
            states = ["shut", "open", *["active", "bypass"] * (name in STATIONS)]
            asks = list(product(states, ["", "forward", "backward"]))
            if asks := [ask for ask in asks if option != true or meets(planted, result, name, id_, *ask)]:
                rows.append((group, option, name, id_, *asks[rng.integers(len(asks))]))
    net.configurations = pd.DataFrame(rows, columns=["group", "option", "table", "element", "state", "direction"])


def _settle(rng, net):
    """Make the network ok, with some stations holding what they do. Returns its solution, or None."""
    if (result := solve_or_none(net)) is None or result.status not in ("ok", "violations"):
        return None
    pressure = result.nodes.pressure_bar
    for table in (net.supplies, net.demands):
        table["flow_kg_s"] = table.flow_kg_s.where(pressure[table.node].notna().to_numpy(), 0.0)
    for name in STATIONS:
        table = getattr(net, name)
        for id_ in table.index[rng.random(len(table)) < 0.35]:
            held = {
                "outlet_pressure_bar": pressure[table.to_node[id_]],
                "flow_kg_s": getattr(result, name).flow_kg_s[id_],
            }
            column = rng.choice(list(held), p=[0.65, 0.35])
            if np.isfinite(held[column]):
                table.loc[id_, ["ratio", column]] = np.nan, held[column] * (abs(held[column]) > 1e-6)
    if (result := solve_or_none(net)) is None or result.status != "ok":
        return None
    for node in net.nodes.pressure_bar.dropna().index:  # A slack with a supply gives only what its rows do.
        if len(own := net.supplies.index[net.supplies.node == node]):
            net.supplies.loc[own[0], "flow_kg_s"] += beyond_rows(net, result)[node]
    return result


def _add_limits(rng, net, result, bar, kg_s, share):
    """Limits that the solution meets, some only just. Where there is no gas, or an element is shut, any will do."""
    often, pressure = rng.choice([0.15, 0.4, 0.7]), result.nodes.pressure_bar

    def limit(table, id_, column, level, usual, spread, chance=1.0):
        if rng.random() < often * chance:
            room = rng.choice([-5e-7, 0, spread * 1e-3, spread * rng.random()], p=[0.05, 0.1, 0.15, 0.7])
            level = usual + spread * rng.uniform(-1, 1) if np.isnan(level) else level
            value = level - room if "_min" in column else level + room
            other = column.replace("_min", "_max") if "_min" in column else column.replace("_max", "_min")
            if not (column.startswith("flow") or value > 0) or (
                "_max" in column and value < table.get(other, table[column])[id_]
            ):
                return
            table.loc[id_, column] = value

    for id_, level in pressure.items():
        for column in ("p_min_bar", "p_max_bar"):
            limit(net.nodes, id_, column, level, bar, 2 * share * bar, 1.5)
    for name in EDGES:
        table, solved = getattr(net, name), getattr(result, name)
        for id_, row in table.iterrows():
            running = row.in_service and row.get("open", True)
            flow = solved.flow_kg_s[id_] if running else np.nan
            inlet, outlet = pressure[[row.from_node, row.to_node]] if running else (np.nan, np.nan)
            for column in ("flow_min_kg_s", "flow_max_kg_s"):
                limit(table, id_, column, flow, 0, kg_s, 0.5)
            if name == "pipes":
                limit(table, id_, "p_max_bar", np.maximum(inlet, outlet), bar, 2 * share * bar, 0.5)
                if row.get("diameter_mm", 0) > 0:
                    limit(table, id_, "velocity_max_m_s", solved.velocity_peak_m_s[id_], 5, 5, 0.5)
            if name not in STATIONS:
                continue
            lift = solved.ratio[id_]
            if name == "compressors" and lift < 1 - 1e-9:
                lift, inlet, outlet = 1 / lift, outlet, inlet
            if row.direction == "bypass" and lift == 1:
                lift, inlet, outlet = lift if flow > 1e-6 else np.nan, np.nan, np.nan
            limit(table, id_, "ratio_min", lift, 1, 2 * share)
            limit(table, id_, "ratio_max", lift, 1, 2 * share)
            limit(table, id_, "inlet_p_min_bar", inlet, bar, 2 * share * bar, 0.5)
            limit(table, id_, "outlet_p_max_bar", outlet, bar, 2 * share * bar, 0.5)
            if name == "compressors":
                limit(table, id_, "power_max_kw", solved.power_kw[id_], 200 * kg_s * share, 200 * kg_s * share)
            for column in ("drop_min_bar", "drop_max_bar") * (name == "regulators"):
                limit(table, id_, column, inlet - outlet, share * bar, share * bar, 0.5)


def _add_market(rng, net, problem, kg_s):
    for table in (net.supplies, net.demands):
        for id_, flow in table.flow_kg_s.items():
            if rng.random() < 0.6 or (problem == "load_shed" and id_ == "d0"):
                low = rng.choice([min(flow, 0), flow, flow - kg_s * rng.random()], p=[0.6, 0.15, 0.25])
                table.loc[id_, ["min_kg_s", "max_kg_s"]] = low, flow + kg_s * rng.choice([0, 2 * rng.random()])
        table["price"] = rng.integers(0, 6, len(table)).astype(float)
    net.demands["priority"] = rng.integers(1, 4, len(net.demands)).astype(float)
    net.compressors["power_price"] = rng.choice([np.nan, 0.01, 1], len(net.compressors))


def _disguise(rng, planted, problem):
    """The same network with other settings, and with candidates. Some of the planted plan's switches stay."""
    net, changed = planted.copy(), rng.choice([0, 0.5, 0.9], p=[0.15, 0.35, 0.5])
    edges = [(name, id_) for name in EDGES for id_ in getattr(net, name).index]
    for k in rng.permutation(len(edges))[: rng.integers(1, 4) if problem == "expansion" else rng.integers(2)]:
        name, id_ = edges[k]
        table, own = getattr(net, name), getattr(planted, name)
        if problem == "expansion" or not table.in_service[id_]:
            table.loc[id_, "build_cost"] = float(rng.integers(1, 12))
            if not table.in_service[id_]:
                own.loc[id_, "build_cost"] = table.build_cost[id_]
            table.loc[id_, "in_service"] = own.loc[id_, "in_service"] = True
    net.regulators["in_service"] = True
    for id_ in net.valves.index:
        if net.valves.switchable[id_] and rng.random() < changed:
            net.valves.loc[id_, "open"] = rng.random() < 0.5
    for name in STATIONS:
        table = getattr(net, name)
        for id_, row in table.iterrows():
            if rng.random() < changed and row.flow_kg_s != 0:
                table.loc[id_, ["ratio", "flow_kg_s"]] = np.nan
                table.loc[id_, "outlet_pressure_bar"] *= rng.uniform(0.99, 1.05)
    for table in (net.supplies, net.demands):
        for id_, row in table[table.min_kg_s.notna()].iterrows():
            if rng.random() < changed:
                table.loc[id_, "flow_kg_s"] = rng.choice([np.nan, rng.uniform(row.min_kg_s, row.max_kg_s)])
    if "n0" in set(net.supplies.node) and rng.random() < 0.4:
        net.nodes.loc["n0", "pressure_bar"] = np.nan
    return net


def judge(seed, time_limit=10, solver=None):
    """The plan for a case, and all that is wrong with it."""
    given = case(seed)
    with capture_output(capture_fd=True) as printed, warnings.catch_warnings():
        warnings.simplefilter("error")
        plan = getattr(pyogas, given.problem)(given.net, time_limit=time_limit, solver=solver)
    sign = -1 if given.problem == "load_shed" else 1
    best = best_known(given, below=sign * plan.bound)
    faults = {
        "infeasible, but there is a plan": plan.status == "infeasible",
        f"the bound {plan.bound} excludes a plan of {sign * best}": sign * plan.bound > best + 1e-6 * max(1, abs(best)),
        f"printed {printed.getvalue()!r}": printed.getvalue(),
    }
    if plan.network is not None:
        level = objective(given.problem, given.net, plan.network)
        wrong = isinstance(level, str) or abs(sign * plan.objective - level) > 1e-9 * max(1, abs(level))
        faults[f"the objective is {plan.objective}, but to the judge: {level}"] = wrong
    return plan, [fault for fault, found in faults.items() if found]


def main(first, count, solver=None):
    counts = Counter()
    for seed in range(first, first + count):
        try:
            plan, faults = judge(seed, solver=solver)
            counts[PROBLEMS[seed % 4], plan.status] += 1
        except Exception as error:
            faults = [f"raised {error!r}"]
        counts["all", "wrong"] += bool(faults)
        for fault in faults:
            print(f"Seed {seed}: {fault}", flush=True)
    print(pd.Series(counts).unstack(fill_value=0))
    return bool(counts["all", "wrong"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:3]), *sys.argv[3:]))
