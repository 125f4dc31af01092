"""A DC power dispatch whose two gas-fired plants draw on the gas network.

The efficient plant stands at the far end of the network. Once the pipes there are full, a dearer plant must run.
"""

import pandas as pd
import pyomo.environ as pyo

import pyogas

GAS_MJ_KG, GAS_PRICE_PER_KG = 52.0, 0.3
LOAD_MW = {"north": 300.0, "east": 500.0, "south": 600.0}
LINES = pd.DataFrame(
    [("north", "east", 40.0, 600.0), ("east", "south", 30.0, 600.0), ("north", "south", 30.0, 600.0)],
    columns=["start", "end", "mw_per_degree", "max_mw"],
)
PLANTS = pd.DataFrame(
    {
        "bus": ["south", "north", "east"],
        "max_mw": [1000.0, 500.0, 800.0],
        "gas_node": ["n15", "n1", None],
        "efficiency": [0.58, 0.38, None],
        "cost_per_mwh": [2.0, 3.0, 90.0],
    },
    index=["combined_cycle", "open_cycle", "oil"],
)
GAS_FIRED = PLANTS.dropna(subset="gas_node")


def dispatch(net):
    """The cheapest output of each plant, and the gas network's state."""
    net = net.copy()
    for name, node in GAS_FIRED.gas_node.items():
        net.demands.loc[name, ["node", "flow_kg_s"]] = node, 0.0

    m = pyo.ConcreteModel()
    m.plants = pyo.Set(initialize=PLANTS.index.tolist())
    m.output = pyo.Var(m.plants, bounds=lambda m, plant: (0, PLANTS.max_mw[plant]))
    m.angle = pyo.Var(list(LOAD_MW))
    m.angle["north"].fix(0)
    flow = {k: line.mw_per_degree * (m.angle[line.start] - m.angle[line.end]) for k, line in LINES.iterrows()}
    m.line_limit = pyo.Constraint(list(flow), rule=lambda m, k: (-LINES.max_mw[k], flow[k], LINES.max_mw[k]))

    @m.Constraint(list(LOAD_MW))
    def bus_balance(m, bus):
        made = sum(m.output[plant] for plant in PLANTS.index[PLANTS.bus == bus])
        sent = sum(flow[k] * ((line.start == bus) - (line.end == bus)) for k, line in LINES.iterrows())
        return made - sent == LOAD_MW[bus]

    m.gas = pyogas.GasNetworkBlock(network=net)
    for plant in GAS_FIRED.index:
        m.gas.demand[plant].unfix()

    @m.Constraint(GAS_FIRED.index.tolist())
    def fuel(m, plant):
        return m.gas.demand[plant] * GAS_MJ_KG * GAS_FIRED.efficiency[plant] == m.output[plant]

    m.cost_per_hour = pyo.Objective(
        expr=sum(cost * m.output[plant] for plant, cost in PLANTS.cost_per_mwh.items())
        + 3600 * GAS_PRICE_PER_KG * sum(m.gas.demand[plant] for plant in GAS_FIRED.index)
    )
    m.gas.initialize()
    pyo.assert_optimal_termination(pyo.SolverFactory("pyogas.ipopt").solve(m))
    return pd.Series({plant: mw.value for plant, mw in m.output.items()}), m.gas.results()


net = pyogas.example("mesh16")
congested, result = dispatch(net)
net.pipes["diameter_mm"] *= 1.5
uncongested, _ = dispatch(net)

print(pd.DataFrame({"MW with these pipes": congested, "MW with wider pipes": uncongested}).round(1), result, sep="\n\n")
