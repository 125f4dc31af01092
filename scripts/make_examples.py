"""Write the example networks: python scripts/make_examples.py [FOLDER]

All are made up. The transmission network and the town are drawn from a seed.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist

import pyogas


def table(columns, *rows):
    return pd.DataFrame(rows, columns=["id", *columns.split()])


def kite():
    """Five nodes and two loops, with one compressor halfway along a pipe, which doubles the squared pressure."""
    return pyogas.Network(
        nodes=table(
            "pressure_bar p_min_bar p_max_bar x y",
            ("0", 60, 30, 90, 0, 0),
            ("1", None, 30, 90, 1, 0),
            ("2", None, 30, 90, 2, 1),
            ("3", None, 30, 90, 2, -1),
            ("4", None, 30, 90, 3, 0),
        ),
        pipes=table(
            "from_node to_node resistance", *((f"{a}-{b}", a, b, 1) for a, b in ("01", "12", "13", "24", "34"))
        ),
        compressors=table("from_node to_node ratio resistance position", ("c1", "2", "3", 2**0.5, 1, 0.5)),
        demands=table("node flow_kg_s", ("town", "2", 5), ("plant", "3", 10), ("city", "4", 15)),
    )


def mesh16():
    """A grid of four by four nodes with some pipes left out, and three compressors inside its loops."""
    nodes = pd.DataFrame({"id": [f"n{i}" for i in range(16)], "x": np.arange(16) % 4, "y": 3 - np.arange(16) // 4})
    nodes[["x", "y"]] *= 60
    nodes = nodes.assign(pressure_bar=[65] + [None] * 15, p_min_bar=40, p_max_bar=80)
    pipes = [
        (0, 1, 70, 800), (0, 4, 60, 700), (2, 3, 65, 600), (1, 5, 55, 500), (2, 6, 60, 500), (3, 7, 70, 500),
        (4, 5, 65, 400), (6, 7, 60, 400), (5, 9, 75, 450), (8, 9, 55, 450), (8, 12, 60, 500), (9, 10, 65, 450),
        (7, 11, 60, 450), (10, 14, 55, 450), (12, 13, 65, 450), (13, 14, 70, 400), (11, 15, 60, 400), (14, 15, 65, 400),
    ]  # fmt: skip
    compressors = [("c1", 1, 2, 1.12, 0.04), ("c2", 4, 8, 1.15, 0.12), ("c3", 6, 10, 1.1, 0.3)]
    demands = {3: 19, 5: 29, 7: 22, 9: 32, 11: 19, 12: 13, 13: 22, 14: 16, 15: 32}
    return pyogas.Network(
        nodes=nodes,
        pipes=table(
            "from_node to_node length_km diameter_mm roughness_mm",
            *((f"p{k}", f"n{a}", f"n{b}", km, mm, 0.02) for k, (a, b, km, mm) in enumerate(pipes, 1)),
        ),
        compressors=table(
            "from_node to_node ratio resistance position ratio_min ratio_max efficiency power_price",
            *((id_, f"n{a}", f"n{b}", ratio, lam, 0.5, 1, 1.5, 0.8, 0.05) for id_, a, b, ratio, lam in compressors),
        ),
        supplies=table(
            "node flow_kg_s min_kg_s max_kg_s price",
            ("import", "n0", 184, 0, 400, 900),
            ("field", "n10", 20, 0, 50, 1000),
        ),
        demands=table("node flow_kg_s", *((f"d{node}", f"n{node}", flow) for node, flow in demands.items())),
    )


def transmission(seed=7, size=120):
    """Towns scattered over 600 km by 350, joined by the shortest tree and then by loops where it makes long detours."""
    rng = np.random.default_rng(seed)
    points = np.array([[0.0, 175.0]])
    while len(points) < size:
        point = rng.uniform(0, [600, 350])
        if np.hypot(*(points - point).T).min() > 28:
            points = np.vstack([points, point])
    points = points[points[:, 0].argsort()].round(1)
    distance = cdist(points, points)
    built = minimum_spanning_tree(distance).toarray()
    triangles = Delaunay(points).simplices
    near = np.sort(np.vstack([triangles[:, :2], triangles[:, 1:], triangles[:, ::2]]))
    near = np.unique(near[distance[*near.T] < 60], axis=0)
    for _ in range(16):
        a, b = near[(shortest_path(built, directed=False) / (distance + 1))[*near.T].argmax()]
        built[a, b] = distance[a, b]
    tail, head = np.sort(np.nonzero(built), axis=0)

    ids = np.array([f"n{i}" for i in range(size)], object)
    height = 150 + 120 * np.sin(points[:, 0] / 110) * np.cos(points[:, 1] / 90)
    takers = np.sort(rng.choice(np.arange(1, size), 70, replace=False))
    sources = [np.hypot(*(points - place).T).argmin() for place in ([260, 350], [420, 0])]
    net = pyogas.Network(
        nodes=pd.DataFrame(
            {"pressure_bar": [70] + [None] * (size - 1), "p_min_bar": 40, "p_max_bar": 85, "height_m": height.round()},
            index=ids,
        ).assign(x=points[:, 0], y=points[:, 1]),
        pipes=pd.DataFrame(
            {"from_node": ids[tail], "to_node": ids[head], "length_km": (1.1 * distance[tail, head]).round(1)},
            index=[f"p{k + 1}" for k in range(len(tail))],
        ).assign(diameter_mm=1400.0, roughness_mm=0.02),
        supplies=table(
            "node flow_kg_s min_kg_s max_kg_s price",
            ("import", "n0", 0, 0, 500, 900),
            ("field", ids[sources[0]], 50, 0, 70, 800),
            ("terminal", ids[sources[1]], 40, 0, 90, 1100),
        ),
        demands=pd.DataFrame(
            {"node": ids[takers], "flow_kg_s": rng.lognormal(1.3, 0.7, len(takers)).round(1)},
            index=[f"d{node}" for node in takers],
        ),
    )
    net.supplies.loc["import", "flow_kg_s"] = round(net.demands["flow_kg_s"].sum() - 90, 1)
    for _ in range(3):  # Size each pipe for the flow that it then carries.
        flow = pyogas.solve(net, certify=False).pipes["flow_kg_s"]
        net.pipes["diameter_mm"] = np.clip((165 * flow.abs() ** 0.38 / 100).round() * 100, 300, 1400)
    for k, east_km in enumerate((130, 270, 400, 500), 1):
        crosses = (points[tail, 0] < east_km) & (points[head, 0] >= east_km)
        pipe = flow[crosses].idxmax()
        inlet, outlet = net.pipes.loc[pipe, ["from_node", "to_node"]]
        place = ["height_m", "x", "y"]
        net.nodes.loc[f"s{k}"] = net.nodes.loc[inlet]
        net.nodes.loc[f"s{k}", place] = (
            0.75 * net.nodes.loc[inlet, place] + 0.25 * net.nodes.loc[outlet, place]
        ).round(1)
        net.nodes.loc[f"s{k}", "height_m"] = net.nodes.loc[inlet, "height_m"]
        net.pipes.loc[pipe, "from_node"] = f"s{k}"
        net.compressors.loc[f"c{k}"] = [inlet, f"s{k}"]
    net.compressors = net.compressors.assign(ratio=1.15, ratio_min=1.0, ratio_max=1.5, efficiency=0.8, power_price=0.05)
    return net


def town(seed=3, east=20, north=14):
    """Streets of plastic pipe at 50 mbarg on a hill of 70 m, fed by five regulators from a ring main at 2 barg.

    The demands are those of a winter morning. In summer the gas, which is lighter than air, lifts the pressure on the
    hill above the set points there, and those regulators shut.
    """
    rng = np.random.default_rng(seed)
    column, row = np.divmod(np.arange(east * north), north)
    streets = np.column_stack([column, row]) * 110.0 + rng.uniform(-25, 25, (east * north, 2))
    ids = np.array([f"{chr(65 + i)}{j + 1}" for i, j in zip(column, row, strict=True)], object)
    governors = {"Station Rd": (2, 2), "Mill Lane": (3, 11), "Hilltop": (13, 10), "School": (17, 3), "Market": (9, 5)}
    outlets = [i * north + j for i, j in governors.values()]
    ring = streets[outlets] + [40, 45]
    points = np.vstack([streets, ring, [[-350, 60]]]).round()
    names = np.array([*ids, *governors, "City gate"], object)
    height_m = 90 + 70 * np.exp(-(((points - [1450, 1050]) / 800) ** 2).sum(axis=1))
    height_m[len(ids) : -1] = height_m[outlets]

    tail, head = np.nonzero(np.triu(abs(column[:, None] - column) + abs(row[:, None] - row) == 1))
    is_main = np.isin(row[tail], (2, 5, 11)) & (row[tail] == row[head])
    is_main |= np.isin(column[tail], (3, 9, 13, 17)) & (column[tail] == column[head])
    weights = np.zeros((len(ids), len(ids)))
    weights[tail, head] = np.where(is_main, 0.1, rng.uniform(1, 2, len(tail)))
    kept = is_main | (minimum_spanning_tree(weights).toarray()[tail, head] > 0) | (rng.random(len(tail)) < 0.2)
    feeds = np.isin(tail, outlets) | np.isin(head, outlets)
    bore_mm = np.where(is_main | feeds, 141.8, rng.choice([55.8, 79.8], len(tail)))[kept | feeds]  # PE of SDR 17.6
    medium = len(ids) + np.array([(5, 0), (0, 1), (1, 2), (2, 3), (3, 4), (4, 0)])
    tail, head = np.append(tail[kept | feeds], medium[:, 0]), np.append(head[kept | feeds], medium[:, 1])
    return pyogas.Network(
        nodes=pd.DataFrame(
            {
                "pressure_barg": np.where(names == "City gate", 2.0, np.nan),
                "p_min_mbarg": np.where(np.isin(names, ids), 25, 500),
                "p_max_mbarg": np.where(np.isin(names, ids), 75, 4000),
                "height_m": height_m.round(1),
                "x": points[:, 0],
                "y": points[:, 1],
            },
            index=names,
        ),
        pipes=pd.DataFrame(
            {
                "from_node": names[tail],
                "to_node": names[head],
                "length_km": (np.hypot(*(points[tail] - points[head]).T) / 1e3).round(3),
                "diameter_mm": np.append(bore_mm, [130.8, 90, 90, 90, 90, 90]),  # The ring is of SDR 11.
                "roughness_mm": 0.007,
            },
            index=[f"p{k + 1}" for k in range(len(tail))],
        ),
        regulators=pd.DataFrame(
            {
                "from_node": list(governors),
                "to_node": ids[outlets],
                "outlet_pressure_mbarg": [50, 50, 48, 49, 50],
                "kv_m3_h": [45, 45, 45, 45, 60],
            },
            index=[f"G{k + 1}" for k in range(len(governors))],
        ),
        demands=pd.DataFrame({"node": ids, "flow_kg_s": rng.lognormal(-6.6, 0.5, len(ids)).round(5)}, index=ids),
        gas=pyogas.Gas.natural_gas(friction="colebrook", temperature_k=281.15),
    )


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent.parent / "data"
    for make in (kite, mesh16, town, transmission):
        make().write(folder / make.__name__)
