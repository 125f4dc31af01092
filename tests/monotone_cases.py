"""Networks for the tests of the paper's method, and a check of a domain that shares no code with it."""

from itertools import product

import numpy as np
import pandas as pd
from networks import build, table
from scipy.linalg import block_diag
from scipy.sparse.csgraph import shortest_path

import pyogas

SHAPES = {"diamond": ("01 02 12 23", "13"), "kite": ("01 12 13 24 34", "23")}
# By the paper's conditions, then by the sharp inequality. Both are in docs/theory.md, and were bisected in CVXPY.
GAMMA = {
    ("diamond", 1.2): (413.8, 414.3),
    ("diamond", 2): (40.3, 40.8),
    ("diamond", 7): (10.5, 11.0),
    ("kite", 1.2): (424.6, 425.1),
    ("kite", 2): (43.2, 43.7),
    ("kite", 7): (11.8, 12.3),
}


def shape(name, alpha, demands=None):
    """Every resistance is 1, node 0 is the slack, and the compressor sits halfway along its pipe."""
    pipes, compressor = SHAPES[name]
    nodes = {node: 60 if node == "0" else None for node in sorted(set(pipes) - {" "})}
    compressors = table("from_node to_node ratio resistance position", ("c", *compressor, alpha**0.5, 1, 0.5))
    return build(nodes, [(*ends, 1) for ends in pipes.split()], demands or {"3": 20}, compressors=compressors)


def ring(seed, chords=3):
    """One loop block with random chords, and two compressors away from the slack."""
    rng, size = np.random.default_rng(seed), 5
    ends = [(i, (i + 1) % size) for i in range(size)]
    ends += [(1, size - 1), *(rng.choice(size, 2, replace=False) for _ in range(chords - 1))]
    edges = [(str(tail), str(head), 10 ** rng.uniform(-1, 1)) for tail, head in ends]
    stations = [(f"c{k}", *edges.pop(1), rng.uniform(1.1, 1.6), rng.uniform()) for k in range(2)]
    return build(
        {str(i): 70 if i == 0 else None for i in range(size)},
        edges,
        {str(i): rng.uniform(1, 4) for i in range(1, size)},
        compressors=table("from_node to_node resistance ratio position", *stations),
    )


def idle_bridge():
    """By symmetry p4 carries nothing, though it lies in a block whose γ is finite. Returns the pressures too.

    Each half takes 10 kg/s from the slack. Its compressor passes 20, of which 10 come back from t.
    """
    nodes = dict.fromkeys("abcdt") | {"s": 60}
    pipes = [("s", "a", 1), ("s", "b", 1), ("c", "t", 0.25), ("d", "t", 0.25), ("a", "b", 1)]
    pipes += [("a", "t", 6.35), ("b", "t", 6.35)]
    compressors = table("from_node to_node ratio", ("ca", "a", "c", 1.1), ("cb", "b", "d", 1.1))
    pressure_sq = pd.Series({"s": 3600, "a": 3500, "b": 3500, "c": 4235, "d": 4235, "t": 4135})
    return build(nodes, pipes, {"t": 20}, compressors=compressors), pressure_sq**0.5


def hilly(net):
    net.nodes["height_m"] = np.random.default_rng(0).uniform(0, 600, len(net.nodes))
    return net


def scaled(net, factor):
    """The equations are homogeneous, so every flow of this copy is scaled too."""
    net = net.copy()
    net.demands["flow_kg_s"] *= factor
    net.nodes["pressure_bar"] *= factor
    return net


def least_eigenvalue(net, domain, number, gamma=None):
    """Of Sym(W·J) for one block, scaled to a unit diagonal, over the corners of its domain (500, if there are more)."""
    operator, rows = pyogas.GasFlowOperator(net), domain.edges.query("block == @number")
    edges = operator.edges.get_indexer(list(zip(rows["table"], rows["id"], strict=True)))
    nodes, (n, m) = _inner_nodes(operator.A, edges), operator.A.shape
    wb, c = domain.weights(number)
    coupled = (wb / operator.b[edges] @ operator.M[np.ix_(edges, nodes)]).T
    wa = np.linalg.lstsq(operator.A[np.ix_(nodes, edges)].T, coupled.T, rcond=None)[0].T
    w, kept = block_diag(wa, wb, np.diag(c)), np.concatenate([nodes, n + edges, n + m + edges])

    gamma = min(gamma or domain.blocks.at[number, "gamma"], 1e6)
    beta = rows["flow_low_kg_s"].where(lambda low: low > 0, 1.0).to_numpy()
    rng, least = np.random.default_rng(0), np.inf
    for corner in product((0, 1), repeat=len(edges)) if len(edges) < 9 else rng.integers(0, 2, (500, len(edges))):
        point = np.zeros(n + 2 * m)
        point[n + m + edges] = beta * gamma ** np.array(corner)
        point[n + edges] = point[n + m + edges] * rng.choice([-1, 1], len(edges))
        matrix = w @ operator.jacobian(point)[np.ix_(kept, kept)]
        size = np.sqrt(np.append(abs(coupled).max(axis=1, initial=0) * 1e4, np.tile(c * point[n + m + edges], 2)))
        least = min(least, np.linalg.eigvalsh((matrix + matrix.T) / np.outer(size, size))[0])
    return least


def _inner_nodes(incidence, edges):
    """The block's nodes, without the one nearest to a slack."""
    touches = abs(np.vstack([incidence, incidence.sum(axis=0)]))
    distance = shortest_path(touches @ touches.T, unweighted=True, indices=len(incidence))
    nodes = np.flatnonzero(touches[:, edges].any(axis=1))
    return np.delete(nodes, distance[nodes].argmin()) if len(nodes) else nodes
