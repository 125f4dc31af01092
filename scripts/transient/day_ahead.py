"""A day-ahead dispatch of power and gas, in which linepack carries the evening peak.

A gas-fired plant stands far out in `mesh16`. In a steady state the pipes cannot feed it in full, so steady
blocks burn oil at the peak. The block in time fills the pipes beforehand.
"""

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import pyogas

TIMES = range(0, 86401, 3600)
HOURS = list(TIMES[1:])  # Each stands for the hour that ends then.
LOAD_MW = {t: 200 + 550 * float(np.exp(-(((t / 3600 - 19) / 2) ** 2))) for t in HOURS}
MW_PER_KG_S, GAS_PRICE_PER_KG, OIL_PRICE_PER_MWH, POWER_PRICE_PER_KWH = 52 * 0.58, 0.3, 120.0, 0.05

net = pyogas.example("mesh16")
net.demands.loc["plant", ["node", "flow_kg_s", "min_kg_s", "max_kg_s"]] = "n14", 0.0, 0.0, 25.0


def dispatch(gas, at):
    """The cheapest day, for a block and a function that gives its hours."""
    m = pyo.ConcreteModel()
    m.gas = gas
    m.oil_mw = pyo.Var(HOURS, bounds=(0, None), initialize=0)
    m.gas.initialize()
    for t in HOURS:
        at(t).demand["plant"].unfix()
    m.power_balance = pyo.Constraint(
        HOURS, rule=lambda m, t: MW_PER_KG_S * at(t).demand["plant"] + m.oil_mw[t] == LOAD_MW[t]
    )
    m.cost = pyo.Objective(
        expr=sum(
            3600 * GAS_PRICE_PER_KG * at(t).demand["plant"]
            + OIL_PRICE_PER_MWH * m.oil_mw[t]
            + POWER_PRICE_PER_KWH * sum(at(t).power.values())
            for t in HOURS
        )
    )
    pyo.assert_optimal_termination(pyo.SolverFactory("pyogas.ipopt").solve(m))
    return m


blocks = pyogas.GasNetworkBlock(HOURS, network=net)
steady = dispatch(blocks, lambda t: blocks[t])
day = pyogas.GasDynamicsBlock(network=net, times=TIMES, cell_km=20, cyclic=True)
dynamic = dispatch(day, lambda t: day.at[t])

run = day.results()
schedule = pd.DataFrame(
    {
        "load_mw": LOAD_MW,
        "oil_mw_if_steady": steady.oil_mw.extract_values(),
        "oil_mw_with_linepack": dynamic.oil_mw.extract_values(),
        "linepack_t": run.linepack_kg.sum(axis=1)[HOURS] / 1e3,
    }
).rename(lambda t: t // 3600)
print(schedule.rename_axis("hour").round().to_string(), run, sep="\n\n")
print(f"\nCost of the day: {steady.cost():,.0f} with steady blocks, and {dynamic.cost():,.0f} with linepack")
