"""An independent answer: the textbook equations of an ideal gas, with nothing merged, for SciPy to solve."""

import numpy as np
import pandas as pd
from scipy.optimize import root

EDGES = ("pipes", "compressors", "regulators", "valves")
DEFAULTS = {"ratio": 1.0, "resistance": 0.0, "position": 0.0, "open": True, "in_service": True}
OPTIONAL = ("flow_kg_s", "friction_factor", "roughness_mm", "length_km", "diameter_mm")


def reference(net):
    """Pressures by node, and flows by table and id. It covers ratios, held flows, heights and closed valves."""
    edges = pd.concat({name: getattr(net, name) for name in EDGES})
    edges = edges.reindex(columns=["from_node", "to_node", *DEFAULTS, *OPTIONAL])
    edges = edges.astype({"open": "boolean", "in_service": "boolean"}).fillna(DEFAULTS)
    nodes = net.nodes.reindex(columns=["pressure_bar", "height_m"]).fillna({"height_m": 0.0})
    tail, head = (nodes.index.get_indexer(edges[end]) for end in ("from_node", "to_node"))
    held = edges["flow_kg_s"].where(edges["open"] & edges["in_service"], 0.0).to_numpy(float)
    live = nodes["pressure_bar"].notna().to_numpy(copy=True)
    for _ in nodes.index:
        joined = np.isnan(held) & (live[tail] | live[head])
        live[tail[joined]] = live[head[joined]] = True

    # Darcy and Weisbach, with Nikuradse's factor. On a slope, p_from² − e^s·p_to² = λ·φ·|φ|·(e^s − 1)/s.
    sound_sq, bore_m = net.gas.z * net.gas.gas_constant_j_kg_k * net.gas.temperature_k, edges["diameter_mm"] / 1e3
    factor = edges["friction_factor"].fillna((2 * np.log10(edges["diameter_mm"] / edges["roughness_mm"]) + 1.138) ** -2)
    wall = 16 * factor * 1e3 * edges["length_km"] * sound_sq / (np.pi**2 * bore_m**5) / 1e10
    resistance = (edges["resistance"] + wall.fillna(0)).to_numpy(float)
    height_m, is_pipe = nodes["height_m"].to_numpy(), edges.index.get_level_values(0) == "pipes"
    s = 2 * 9.81 * (height_m[head] - height_m[tail]) / sound_sq * is_pipe * (resistance > 0)
    resistance = resistance * np.divide(np.expm1(s), s, out=np.ones(len(s)), where=s != 0)
    alpha, position = edges["ratio"].to_numpy(float) ** 2, edges["position"].to_numpy(float)

    taken = np.zeros(len(nodes))
    for rows, sign in ((net.demands, 1), (net.supplies, -1)):
        np.add.at(taken, nodes.index.get_indexer(rows["node"]), sign * rows["flow_kg_s"].to_numpy(float))
    fixed_sq = np.where(live, nodes["pressure_bar"] ** 2, 0.0)

    def errors(unknowns):
        pressure_sq, flow = np.split(unknowns, [len(nodes)])
        drop = resistance * flow * abs(flow)
        law = alpha * (pressure_sq[tail] - position * drop) - (1 - position) * drop - np.exp(s) * pressure_sq[head]
        outflow = np.bincount(tail, flow, len(nodes)) - np.bincount(head, flow, len(nodes))
        at_nodes = np.where(np.isnan(fixed_sq), outflow + taken, pressure_sq - fixed_sq)
        return np.append(at_nodes, np.where(joined, law, flow - np.nan_to_num(held)))

    def slopes(unknowns, step=1e-6):
        """Central differences with a fixed step. SciPy's own step shrinks with an idle pipe's flow, into the noise."""
        steps = step * np.eye(len(unknowns))
        return np.transpose([errors(unknowns + h) - errors(unknowns - h) for h in steps]) / (2 * step)

    start = np.append(np.full(len(nodes), np.nanmax(fixed_sq)), np.ones(len(edges)))
    unknowns = root(errors, start, jac=slopes, method="lm", tol=1e-15).x
    assert abs(errors(unknowns)).max() < 1e-8
    pressure_sq, flow = np.split(unknowns, [len(nodes)])
    flow[np.isnan(held) & ~joined] = np.nan
    return pd.Series(np.where(live, pressure_sq, np.nan), nodes.index) ** 0.5, pd.Series(flow, edges.index)
