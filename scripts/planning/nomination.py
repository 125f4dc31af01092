"""Can a nomination be carried? It gives every entry's and exit's flow, but no pressure and no setting."""

import pyogas

net = pyogas.example("transmission")
net.nodes = net.nodes.drop(columns="pressure_bar")
net.compressors = net.compressors.drop(columns="ratio")
net.demands["flow_kg_s"] *= 1.4
total_kg_s = net.demands.flow_kg_s.sum()
net.supplies = net.supplies[["node"]].assign(flow_kg_s=[0.82 * total_kg_s, 0.1 * total_kg_s, 0.08 * total_kg_s])

plan = pyogas.feasible_plan(net)
print(plan, plan.result.compressors.round(3), sep="\n\n")
print("\nThe certificate holds:", bool(pyogas.verify(plan.network, plan.result.certificate)))
