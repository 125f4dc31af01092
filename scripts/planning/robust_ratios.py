"""Compressor ratios that keep every pressure within its limits for a whole range of demands.

Each pressure falls with each demand, so it is enough to meet the limits at the lowest and at the highest demands.
"""

import pyomo.environ as pyo

import pyogas

net = pyogas.example("mesh16")
demands = {"low": 0.8 * net.demands.flow_kg_s, "high": 1.15 * net.demands.flow_kg_s}


def corner(name):
    case = net.copy()
    case.demands["flow_kg_s"] = demands[name]
    return case


m = pyo.ConcreteModel()
m.gas = pyogas.GasNetworkBlock(["low", "high"], network=corner)
low, high = m.gas["low"], m.gas["high"]
low.ratio.unfix()
high.ratio.unfix()
m.same_ratio = pyo.Constraint(low.compressors, rule=lambda m, c: low.ratio[c] == high.ratio[c])
m.peak_power_kw = pyo.Objective(expr=sum(high.power.values()))
m.gas.initialize()
pyo.assert_optimal_termination(pyo.SolverFactory("pyogas.ipopt").solve(m))

before = pyogas.envelope(net, demands=(demands["low"], demands["high"]))
net.compressors["ratio"] = [high.ratio[c].value for c in net.compressors.index]
after = pyogas.envelope(net, demands=(demands["low"], demands["high"]))

print(f"With the ratios in the tables:\n{before}\n")
print(f"With {net.compressors.ratio.round(4).to_dict()}, and {m.peak_power_kw():.0f} kW at the peak:\n{after}")
