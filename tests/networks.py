"""Small networks for the tests of every part."""

import numpy as np
import pandas as pd

import pyogas


def table(columns, *rows):
    return pd.DataFrame(list(rows), columns=["id", *columns.split()])


def build(nodes, pipes=(), demands=None, *, gas=None, **tables):
    """`nodes` maps ids to a fixed pressure or None, `pipes` are (from, to, resistance), `demands` maps nodes to flows.

    Pipes are numbered p0, p1, …, and a demand takes its node's id.
    """
    return pyogas.Network(
        nodes=table("pressure_bar", *nodes.items()),
        pipes=table("from_node to_node resistance", *((f"p{k}", *pipe) for k, pipe in enumerate(pipes))),
        demands=table("node flow_kg_s", *((node, node, flow) for node, flow in (demands or {}).items())),
        gas=gas,
        **tables,
    )


def one_pipe(demand=30.0):
    """From 50 bar at a through a resistance of 1, so that 30 kg/s leave 40 bar at b."""
    return build({"a": 50, "b": None}, [("a", "b", 1)], {"b": demand})


def planted(seed, size=20, loops=8, compressors=3, ideal_compressors=0, slacks=1, decades=6):
    """A random meshed network with a known solution, as (network, pressure by node, flow by pipe).

    The pressures are chosen, and the flows and demands follow from them. Compressors may run either way.
    """
    rng = np.random.default_rng(seed)
    pressure = rng.uniform(40, 70, size)
    tail = np.append(np.arange(1, size), rng.integers(0, size, loops))
    head = np.append(rng.integers(0, np.arange(1, size)), (tail[size - 1 :] + rng.integers(1, size, loops)) % size)
    resistance = 10 ** rng.uniform(-decades / 2, decades / 2, len(tail))
    ideal = rng.choice(np.arange(slacks - 1, size - 1), ideal_compressors, replace=False)
    inline = rng.choice(np.setdiff1d(np.arange(len(tail)), ideal), compressors, replace=False)
    ratio, position = np.ones(len(tail)), np.zeros(len(tail))
    ratio[inline], position[inline] = rng.uniform(1.05, 1.5, compressors), rng.uniform(0, 1, compressors)
    drop = (ratio * pressure[tail]) ** 2 - pressure[head] ** 2
    flow = np.sign(drop) * np.sqrt(abs(drop) / (resistance * (ratio**2 * position + 1 - position)))
    ratio[ideal], resistance[ideal] = pressure[head[ideal]] / pressure[tail[ideal]], 0

    ids = np.array([f"n{i}" for i in range(size)])
    edges = pd.DataFrame({"from_node": ids[tail], "to_node": ids[head], "resistance": resistance})
    edges.index = [f"e{k}" for k in range(len(tail))]
    machines = np.isin(np.arange(len(tail)), np.append(ideal, inline))
    demand = np.bincount(head, flow, size) - np.bincount(tail, flow, size)
    net = pyogas.Network(
        nodes=pd.DataFrame({"pressure_bar": np.where(np.arange(size) < slacks, pressure, np.nan)}, index=ids),
        pipes=edges[~machines],
        compressors=edges.assign(ratio=ratio, position=position)[machines],
        demands=pd.DataFrame({"node": ids, "flow_kg_s": demand}, index=ids)[slacks:],
    )
    return net, pd.Series(pressure, ids), pd.Series(flow, edges.index)[~machines]


def grid(side, seed=0):
    """A square mesh with a slack at one corner, and a small demand at every node."""
    rng = np.random.default_rng(seed)
    ids = np.arange(side * side).astype(str).astype(object).reshape(side, side)
    tail, head = np.append(ids[:, :-1], ids[:-1]), np.append(ids[:, 1:], ids[1:])
    ids = ids.ravel()
    return pyogas.Network(
        nodes=pd.DataFrame({"pressure_bar": np.where(ids == "0", 70, np.nan)}, index=ids),
        pipes=pd.DataFrame({"from_node": tail, "to_node": head, "resistance": rng.uniform(0.01, 0.1, len(tail))}),
        demands=pd.DataFrame({"node": ids, "flow_kg_s": rng.uniform(0, 300 / len(ids), len(ids))}, index=ids),
    )


def texas(public_data):
    """Texas7k, with its four negative lengths made positive."""
    net = pyogas.read(public_data / "lanl" / "Texas7k", check=False)
    net.pipes["length_km"] = net.pipes["length_km"].abs()
    return net


def mixed(seed):
    """A random network with every kind of element, control and limit, and an island."""
    rng = np.random.default_rng(seed)
    net = planted(
        seed, size=24, loops=seed % 9, compressors=2, ideal_compressors=seed % 3, slacks=1 + seed % 2, decades=3
    )[0]
    net.pipes["resistance"] *= 0.03
    net.compressors["ratio"] = rng.uniform(1, 1.1, len(net.compressors))
    net.compressors["power_max_kw"] = 200.0
    net.nodes = net.nodes.reindex([*net.nodes.index, "held", "town", "fed", "cut", "end", "lone"])
    net.nodes = net.nodes.assign(p_min_bar=15.0, height_m=rng.uniform(0, 300, len(net.nodes)) * (seed % 3 == 0))
    net.demands["flow_kg_s"] = rng.uniform(0, 3, len(net.demands)) * (rng.random(len(net.demands)) < 0.6)
    net.demands = pd.concat([net.demands, table("node flow_kg_s", ("t", "town", 4), ("e", "end", 1)).set_index("id")])
    pipes = [("after", "held", "town", 20, 300, 0.05), ("last", "cut", "end", 5, 200, 0.05)]
    pipes += [("round", "n9", "town", 90, 50, 0.05)] * (seed % 4 == 1)
    pipes = table("from_node to_node length_km diameter_mm roughness_mm", *pipes).set_index("id")
    return pyogas.Network(
        nodes=net.nodes,
        pipes=pd.concat([net.pipes, pipes]),
        compressors=net.compressors,
        regulators=table(
            "from_node to_node outlet_pressure_bar ratio flow_kg_s",
            ("holds", "n20", "held", 30, None, None),
            ("lowers", "fed", "cut", None, 0.8, None),
            ("meters", "n15", "town", None, None, 0.5),
        ),
        valves=table("from_node to_node open", ("v", "n12", "fed", True), ("shut", "n3", "lone", False)),
        supplies=table("node flow_kg_s", ("well", "n22", 3)),
        demands=net.demands,
        gas=pyogas.Gas.natural_gas() if seed % 4 >= 2 else None,
    )


def proved(net, status="ok", **options):
    """The result of a solve that has this status, and whose certificate proves it."""
    result = pyogas.solve(net, **options)
    assert result.status == status, result
    assert pyogas.verify(net, result.certificate).proves == ("no_solution" if status == "no_solution" else "solution")
    return result


def assert_same_outcome(row, net):
    """Compare a row of a study's summary with a single solve, and return that if the network is valid."""
    try:
        result = pyogas.solve(net, certify=False)
    except pyogas.InputError as error:
        assert (row["status"], row["reason"]) == ("invalid", str(error))
        return None
    assert (row["status"], row["violations"]) == (result.status, len(result.violations))
    np.testing.assert_allclose(row["lowest_pressure_bar"], result.nodes["pressure_bar"].min(), atol=1e-6, rtol=0)
    return result
