"""The linear formulations on the networks of planted_plans.py, judged by `solve` alone.

To try many: python tests/planted_linear.py FIRST_SEED COUNT
"""

import sys
import warnings
from collections import Counter
from itertools import product

import numpy as np
import pyomo.environ as pyo
from plan_judge import EDGES, STATIONS
from planted_plans import case

import pyogas

FLOWS = {name: f"{name[:-1]}_flow" for name in EDGES}


def solved(model, time_limit):
    """At a few millibar HiGHS's own tolerances matter, so one of its "infeasible" is not taken at its word."""
    for tolerance, presolve in product((1e-6, 1e-8), ("on", "off")):
        options = {"time_limit": time_limit, "mip_feasibility_tolerance": tolerance, "presolve": presolve}
        outcome = pyo.SolverFactory("highs").solve(model, load_solutions=False, options=options)
        if len(outcome.solution):
            model.solutions.load_from(outcome)
            break
    return str(outcome.solver.termination_condition)


def pipe_errors_bar(net, block):
    """Each pipe alone, with the block's flow and the higher of its pressures: by how much the other one is off."""
    errors = {}
    for id_, row in net.pipes.iterrows():
        ends = {node: max(block.pressure_sq[node].value, 0) ** 0.5 for node in (row.from_node, row.to_node)}
        (low, high), flow = sorted(ends, key=ends.get), block.pipe_flow[id_].value
        alone = pyogas.Network(gas=net.gas)
        alone.nodes = net.nodes.reindex([low, high], columns=["height_m"]).assign(pressure_bar=[np.nan, ends[high]])
        alone.pipes = net.pipes.loc[[id_]]
        alone.demands.loc["taken", ["node", "flow_kg_s"]] = low, flow if low == row.to_node else -flow
        if abs(flow) > 1e-6 and not np.isnan(exact_bar := pyogas.solve(alone).nodes["pressure_bar"][low]):
            errors[id_] = abs(exact_bar - ends[low])
    return errors


def block_for(seed):
    """The planted plan with a ceiling and a floor at every node, its solution, and a model of it."""
    rng, net = np.random.default_rng(seed), case(seed).planted
    for row in pyogas.solve(net, tolerance=1e-12).violations.itertuples():  # Some are met only within the tolerance.
        if row.kind in getattr(net, row.table):
            getattr(net, row.table).loc[row.id, row.kind] = np.nan
    result = pyogas.solve(net)
    pressure = result.nodes["pressure_bar"]
    spread = pressure.max() - pressure.min() + 0.01 * pressure.max()
    low, high = net.nodes["p_min_bar"], net.nodes["p_max_bar"]
    net.nodes["p_max_bar"] = high.fillna(np.fmax(low, pressure.max()) + spread)
    net.nodes["p_min_bar"] = low.fillna(np.fmin(high, max(pressure.min() - spread, pressure.min() / 2)))
    tighten, discrete, automatic, has_pieces = (rng.random(4) < [0.3, 0.5, 0.3, 0.6]).tolist()
    states = (getattr(result, name)["state"][getattr(net, name).get("in_service", [])] for name in STATIONS)
    automatic |= any(each.isin(["shut", "bypass", "open"]).any() for each in states)
    error_bar = spread * rng.choice([0.01, 0.05]) if has_pieces else None
    form = (
        pyogas.PiecewiseLinear(error_bar, tighten=tighten) if has_pieces else pyogas.LinearRelaxation(tighten=tighten)
    )
    model = pyo.ConcreteModel()
    model.gas = pyogas.GasNetworkBlock(network=net, formulation=form, discrete=discrete, automatic=automatic)
    if rng.random() < 0.5:
        model.gas.ratio.unfix(), model.gas.regulator_ratio.unfix()
    return net, result, model, error_bar, discrete


def judge(seed, time_limit=20):
    """What `nearby_plan` says, and all that is wrong. `time_limit` is in seconds, for each solve."""
    net, result, model, error_bar, discrete = block_for(seed)
    gas, faults, rng = model.gas, [], np.random.default_rng(seed)
    if not (discrete or error_bar) and any(each.is_binary() for each in gas.component_data_objects(pyo.Var)):
        faults.append("it has binaries")
    pressure = result.nodes["pressure_bar"].dropna()
    planted = [(gas.pressure_sq[node], level**2) for node, level in pressure.items()]
    for name, variable in FLOWS.items():
        planted += [
            (gas.component(variable)[id_], level) for id_, level in getattr(result, name)["flow_kg_s"].dropna().items()
        ]
    model.planted = pyo.ConstraintList()
    for variable, level in (each for each in planted if not each[0].fixed):
        model.planted.add((level - 2e-6 * (1 + abs(level)), variable, level + 2e-6 * (1 + abs(level))))
    model.aim = pyo.Objective(expr=sum(rng.normal() * gas.pressure_sq[node] for node in pressure.index))
    if solved(model, time_limit) == "infeasible":
        faults.append("the true state is left out")
    model.planted.deactivate()
    if (outcome := solved(model, time_limit)) != "optimal":
        return outcome, faults + ["it is infeasible"] * (outcome == "infeasible")
    rows = list(gas.component_data_objects(pyo.Constraint, active=True))
    if any(min(row.lslack(), row.uslack()) < -1e-3 for row in rows):
        faults.append("the solver has dropped some rows")
    if error_bar and (worst := max(pipe_errors_bar(net, gas).values(), default=0)) > error_bar * 1.001 + 1e-6:
        faults.append(f"a pipe is off by {worst / error_bar:.3f} times the error")
    plan = pyogas.nearby_plan(gas, time_limit=time_limit)
    if plan.network and pyogas.solve(plan.network).status != "ok":
        faults.append("the nearby plan fails")
    return plan.status, faults


def main(first, count):
    counts = Counter()
    warnings.filterwarnings("ignore", "no pipe or limit bounds")
    for seed in range(first, first + count):
        try:
            status, faults = judge(seed)
        except Exception as error:
            status, faults = "raised", [f"raised {error!r}"]
        counts[status] += 1
        counts["wrong"] += bool(faults)
        if faults or status != "feasible":
            print(seed, status, faults, flush=True)
    print(dict(counts))
    return counts["wrong"] > 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
