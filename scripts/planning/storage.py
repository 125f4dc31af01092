"""A day in six periods, on an indexed block. A storage fills while gas is cheap, and carries the evening peak."""

import pandas as pd
import pyomo.environ as pyo

import pyogas

PERIOD_S, CAPACITY_KG = 4 * 3600, 600e3
DAY = pd.DataFrame(
    {"load": [0.7, 0.8, 1.0, 1.0, 1.2, 0.9], "price_per_kg": [0.22, 0.24, 0.30, 0.28, 0.36, 0.27]},
    index=pd.Index(range(0, 24, 4), name="hour"),
)

base = pyogas.example("mesh16")
base.supplies.loc["storage", ["node", "flow_kg_s", "min_kg_s", "max_kg_s"]] = "n15", 0.0, -15.0, 25.0


def network_at(hour):
    net = base.copy()
    net.demands["flow_kg_s"] *= DAY.load[hour]
    return net


m = pyo.ConcreteModel()
m.hours = pyo.Set(initialize=DAY.index.tolist())
m.gas = pyogas.GasNetworkBlock(m.hours, network=network_at)
m.stock_kg = pyo.Var(m.hours, bounds=(0, CAPACITY_KG), initialize=CAPACITY_KG / 2)
for gas in m.gas.values():
    gas.ratio.unfix()
    gas.supply["storage"].unfix()
    gas.supply["import"].unfix()
    gas.injection.fix(0)  # The slack gives only what is bought.


@m.Constraint(m.hours)
def stock(m, hour):
    """The day ends with the stock that it began with."""
    return (m.stock_kg[m.hours.prevw(hour)] - m.stock_kg[hour]) / PERIOD_S == m.gas[hour].supply["storage"]


@m.Objective()
def cost(m):
    gas = sum(DAY.price_per_kg[hour] * m.gas[hour].supply["import"] for hour in m.hours) * PERIOD_S
    kwh = sum(power for hour in m.hours for power in m.gas[hour].power.values()) * PERIOD_S / 3600
    return gas + 0.1 * kwh


m.gas.initialize()
pyo.assert_optimal_termination(pyo.SolverFactory("pyogas.ipopt").solve(m))

results = m.gas.results()
schedule = DAY.assign(
    import_kg_s=[m.gas[hour].supply["import"].value for hour in m.hours],
    storage_kg_s=[m.gas[hour].supply["storage"].value for hour in m.hours],
    stock_t=[m.stock_kg[hour].value / 1e3 for hour in m.hours],
    lowest_bar=[results[hour].nodes.pressure_bar.min() for hour in m.hours],
    status=[results[hour].status for hour in m.hours],
)
print(schedule.round(2).to_string(), f"\nCost of the day: {m.cost():,.0f}", sep="\n")
