"""Measure planning: python scripts/benchmark_planning.py FOLDER [PART ...]

FOLDER has the public data, with `matgas` and `gaslib` in it. For the part `optima` it may be `matgas` itself.
The parts are optima, 582, 4197, piecewise and week. Prints Markdown tables.
"""

import sys
from itertools import product
from math import isclose
from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np
import pyomo.environ as pyo

import pyogas

INFEASIBLE = "infeasible"
PUBLISHED = [
    (pyogas.optimal_flow, "case-6-no-power-limits", -253.68),
    (pyogas.optimal_flow, "case-6", -167.19),
    (pyogas.optimal_flow, "case-6-elevation", -191.17),
    (pyogas.load_shed, "case-6-ls", 5.0),
    (pyogas.load_shed, "case-6-ls-priority", 4.5),
    (pyogas.load_shed, "gaslib-40-E-ls", 420.91),
    (pyogas.load_shed, "gaslib-40-E-ls-priority", 378.82),
    (pyogas.expansion, "A1", 144.45),
    (pyogas.expansion, "case-6-ne", 1476.0),
    (pyogas.expansion, "gaslib-40-E-5", 11.92),
    (pyogas.expansion, "gaslib-40-E-10", 32.83),
    (pyogas.expansion, "gaslib-40-E-100", 551.64),
    (pyogas.expansion, "gaslib-40-E-150", INFEASIBLE),
]


def optima(data):
    """Those published with GasModels.jl. Returns what was missed, as each part does."""
    print("| Problem | File | Published | Status | Objective | Bound | Seconds |\n|---|---|--:|---|--:|--:|--:|")
    folder, missed = data / "matgas" if (data / "matgas").is_dir() else data, []
    for problem, name, published in PUBLISHED:
        net, start = pyogas.read(folder / f"{name}.m"), perf_counter()
        plan = problem(net)
        seconds = perf_counter() - start
        figures = " | " if plan.network is None else f"{plan.objective:.4f} | {plan.bound:.4f}"
        print(f"| `{problem.__name__}` | {name} | {published} | {plan.status} | {figures} | {seconds:.1f} |")
        met = plan.status == INFEASIBLE if published == INFEASIBLE else isclose(plan.objective, published, rel_tol=1e-3)
        missed += [f"{name} is not within 0.1%"] * (not met)
    return missed


def nominations(folder, limit_s):
    """With the combined decisions and the stations' losses. Returns the seconds of those that were settled."""
    print("| Nomination | Status | Seconds |\n|---|---|--:|")
    settled = []
    for scenario in sorted(folder.glob("*.scn")):
        net, start = pyogas.read(next(folder.glob("*.net")), scenario=scenario), perf_counter()
        assert len(net.configurations) and net.regulators["inlet_loss_bar"].any()
        status, seconds = pyogas.feasible_plan(net, time_limit=limit_s).status, perf_counter() - start
        print(f"| {scenario.stem.removeprefix('nomination_')} | {status} | {seconds:.1f} |")
        settled += [seconds] * (status != "undecided" and seconds <= limit_s)
    print(f"\n{len(settled)} settled within {limit_s} s, with a median of {median(settled or [np.nan]):.1f} s")
    return settled


def gaslib_582(data):
    settled = nominations(data / "gaslib" / "GasLib-582", 10)
    return ["GasLib-582"] * (len(settled) < 10 or median(settled) > 2)


def gaslib_4197(data):
    return ["GasLib-4197"] * (len(nominations(data / "gaslib" / "GasLib-4197", 180)) < 7)


def most_load(formulation, most=None, start=None):
    """Every demand of `transmission` times one factor, with free ratios. Each has a range up to `most`, if given."""
    net, m = pyogas.example("transmission"), pyo.ConcreteModel()
    base = net.demands["flow_kg_s"]
    if most:
        net.demands["min_kg_s"], net.demands["max_kg_s"] = base, most * base
    m.gas = pyogas.GasNetworkBlock(network=net, formulation=formulation)
    m.factor = pyo.Var(initialize=start.most() if start else 1, domain=pyo.NonNegativeReals)
    if start:
        m.gas.demand.set_values(start.gas.demand.get_values())
        m.gas.ratio.set_values(start.gas.ratio.get_values())
    m.gas.initialize()
    m.gas.demand.unfix()
    m.gas.ratio.unfix()
    m.scaled = pyo.Constraint(m.gas.demands, rule=lambda m, id_: m.gas.demand[id_] == m.factor * base[id_])
    m.most = pyo.Objective(expr=m.factor, sense=pyo.maximize)
    return m


def piecewise(_):
    """HiGHS stops once its bound is within 5% of its best point, or after 45 s."""
    pyo.assert_optimal_termination(pyo.SolverFactory("pyogas.ipopt").solve(exact := most_load(None)))
    print(f"IPOPT serves {exact.most():.4f} times the load.\n")
    print("| Demands | Start | Bound | Above IPOPT | Best point | Seconds |\n|---|---|--:|--:|--:|--:|")
    missed = []
    for most, start in product((1.5, None), (exact, None)):
        began = perf_counter()
        m = most_load(pyogas.PiecewiseLinear(error_bar=0.05, tighten=bool(most)), most, start)
        options = {"warmstart": True, "timelimit": 45, "load_solutions": False, "options": {"mip_rel_gap": 0.05}}
        found, seconds = pyo.SolverFactory("appsi_highs").solve(m, **options).problem, perf_counter() - began
        case = f"From 1 to {most} times their own, with `tighten`" if most else "Without a range"
        figures = (
            f"{found.upper_bound:.4f} | {found.upper_bound / exact.most() - 1:.1%} | {found.lower_bound or np.nan:.4f}"
        )
        print(f"| {case} | {'IPOPT' if start else 'The tables'} | {figures} | {seconds:.0f} |")
        missed += ["PiecewiseLinear"] * (not 1 <= found.upper_bound / exact.most() <= 1.05 or seconds > 60)
    return missed


def week(_):
    """The least power for 168 hours of `mesh16`, whose demands swing by a fifth each day."""
    net, m, start = pyogas.example("mesh16"), pyo.ConcreteModel(), perf_counter()

    def in_hour(hour):
        own = net.copy()
        own.demands["flow_kg_s"] *= 0.8 + 0.2 * np.sin(2 * np.pi * hour / 24)
        return own

    m.gas = pyogas.GasNetworkBlock(range(168), network=in_hour, formulation=pyogas.LinearRelaxation())
    for block in m.gas.values():
        block.ratio.unfix()
    m.energy = pyo.Objective(expr=sum(kw for block in m.gas.values() for kw in block.power.values()))
    built = perf_counter()
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m))
    print(f"168 blocks in LinearRelaxation: built in {built - start:.1f} s, solved in {perf_counter() - built:.1f} s")
    return ["The week"] * (perf_counter() - start > 30)


PARTS = {"optima": optima, "582": gaslib_582, "4197": gaslib_4197, "piecewise": piecewise, "week": week}


def main(data, *parts):
    sys.stdout.reconfigure(line_buffering=True)
    missed = []
    for part in parts or (PARTS if (data / "gaslib").is_dir() else ["optima"]):
        missed += PARTS[part](data)
        print()
    return f"Missed: {', '.join(missed)}" if missed else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), *sys.argv[2:]) if sys.argv[1:] and set(sys.argv[2:]) <= set(PARTS) else __doc__)
