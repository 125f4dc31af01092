"""The transient optimal gas flow of GasModels.jl's case-6: python scripts/transient/case_6.py FOLDER

FOLDER holds case-6.m, time-series-case-6a.csv and time-series-case-6b.csv.
"""

import sys
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo

import pyogas

TIMES = range(0, 86401, 3600)
# From GasModels.jl's tests: the objective, and receipt 1 in kg/s at the first two times.
PUBLISHED = {"6a": (-4010.11, 61.168, 61.515), "6b": (-4012.49, 60.67, 60.67)}


def optimise(series):
    """The cost of the gas that is bought, less the worth of what is sold, plus that of power, summed over the hours."""
    m, cost = pyo.ConcreteModel(), 0
    m.gas = pyogas.GasDynamicsBlock(network=series.network_at, times=TIMES, cyclic=True)
    for time in TIMES[1:]:
        gas, net = m.gas.at[time], series.network_at(time)
        gas.injection.fix(0)  # The fixed junction gives only what is bought.
        gas.ratio.unfix()
        for table, flows, sign in ((net.supplies, gas.supply, 1), (net.demands, gas.demand, -1)):
            for id_, price in table["price"].dropna().items():
                flows[id_].unfix()
                cost += sign * price * flows[id_]
        cost += sum(price * gas.power[id_] for id_, price in net.compressors["power_price"].items())
    m.cost = pyo.Objective(expr=cost)
    m.gas.initialize()
    pyo.assert_optimal_termination(pyo.SolverFactory("pyogas.ipopt").solve(m))
    return m.cost(), m.gas.results()


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    rows, folder = {}, Path(sys.argv[1])
    for name, published in PUBLISHED.items():
        cost, run = optimise(pyogas.io.read_series(folder / "case-6.m", folder / f"time-series-case-{name}.csv"))
        rows[name, "GasModels.jl"] = *published, ""
        rows[name, "pyogas"] = cost, *run.injection_kg_s["1"].iloc[:2], run.status
    print(pd.DataFrame(rows, ["objective", "receipt at 0 h", "at 1 h", "status"]).T.infer_objects().round(3))
