"""Which power plants to build, as a linear model with the gas network inside, solved by HiGHS.

The cheapest site is at the far end of the network, where the pipes cannot feed all of the winter peak.
"""

import pandas as pd
import pyomo.environ as pyo

import pyogas

GAS_MJ_KG, GAS_PRICE_PER_KG = 52.0, 0.3
PERIODS = pd.DataFrame(
    {"hours": [260, 3500, 5000], "load_mw": [1800, 1200, 800], "wind": [0.05, 0.4, 0.25], "heating": [1.0, 0.6, 0.3]},
    index=["peak", "winter", "summer"],
)
PLANTS = pd.DataFrame(
    {
        "cost_per_mw_year": [70e3, 115e3, 50e3, 110e3],
        "cost_per_mwh": [2.0, 2.0, 260.0, 0.0],
        "gas_node": ["n15", "n1", None, None],
        "efficiency": [0.58, 0.55, None, None],
    },
    index=["far_gas", "near_gas", "oil", "wind"],
)
GAS_FIRED = PLANTS.dropna(subset="gas_node")


def network_in(period):
    """Each plant's range tells the formulation which flows it need not cover."""
    net = pyogas.example("mesh16")
    net.demands["flow_kg_s"] *= PERIODS.heating[period]
    for name, plant in GAS_FIRED.iterrows():
        most_kg_s = PERIODS.load_mw[period] / (GAS_MJ_KG * plant.efficiency)
        net.demands.loc[name, ["node", "flow_kg_s", "min_kg_s", "max_kg_s"]] = plant.gas_node, 0.0, 0.0, most_kg_s
    return net


def expand(at_peak):
    """The solved model. With no formulation for the peak it leaves the gas network out."""
    m = pyo.ConcreteModel()
    m.periods, m.plants = pyo.Set(initialize=PERIODS.index.tolist()), pyo.Set(initialize=PLANTS.index.tolist())
    m.capacity = pyo.Var(m.plants, domain=pyo.NonNegativeReals)
    m.output = pyo.Var(m.periods, m.plants, domain=pyo.NonNegativeReals)
    m.load_met = pyo.Constraint(m.periods, rule=lambda m, t: sum(m.output[t, :]) == PERIODS.load_mw[t])

    @m.Constraint(m.periods, m.plants)
    def available(m, t, plant):
        return m.output[t, plant] <= (PERIODS.wind[t] if plant == "wind" else 1) * m.capacity[plant]

    burnt = {(t, p): m.output[t, p] / (GAS_MJ_KG * GAS_FIRED.efficiency[p]) for t in m.periods for p in GAS_FIRED.index}
    m.period = pyo.Block(m.periods)
    for t in m.periods if at_peak else ():
        formulation = at_peak if t == "peak" else pyogas.LinearRelaxation(tighten=True)
        m.period[t].gas = gas = pyogas.GasNetworkBlock(network=network_in(t), formulation=formulation)
        m.period[t].fuel = pyo.ConstraintList()
        for plant in GAS_FIRED.index:
            gas.demand[plant].unfix()
            m.period[t].fuel.add(gas.demand[plant] == burnt[t, plant])

    m.cost_per_year = pyo.Objective(
        expr=sum(PLANTS.cost_per_mw_year[plant] * mw for plant, mw in m.capacity.items())
        + sum(PERIODS.hours[t] * PLANTS.cost_per_mwh[plant] * mw for (t, plant), mw in m.output.items())
        + sum(PERIODS.hours[t] * 3600 * GAS_PRICE_PER_KG * kg_s for (t, _), kg_s in burnt.items())
    )
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m, options={"mip_rel_gap": 1e-3}))
    return m


models = {
    "no gas network": expand(None),
    "LinearRelaxation": expand(pyogas.LinearRelaxation(tighten=True)),
    "PiecewiseLinear": expand(pyogas.PiecewiseLinear(0.2, tighten=True)),
}
built_mw = pd.DataFrame({name: m.capacity.extract_values() for name, m in models.items()})
costs = pd.Series({name: m.cost_per_year() for name, m in models.items()})
plans = {t: pyogas.nearby_plan(period.gas) for t, period in models["PiecewiseLinear"].period.items()}

print(
    "MW to build",
    built_mw.round(),
    "",
    "Millions a year, each a lower bound",
    (costs / 1e6).round(2).to_string(),
    sep="\n",
)
for period, plan in plans.items():
    print(f"\n{period}: {plan.status}, once {plan.objective:.3f} kg/s are moved", *plan.notes, sep="\n")
