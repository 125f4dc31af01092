"""Which lines meet, and where points go."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import shapely
from gis_files import BORE, ORIGIN, line, node_at, note_on, pipe, point, save

import pyogas

pytestmark = pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
GATE = [point(0, 0, id="gate", pressure_bar=2.0)]
MAIN = pipe("main", (0, 0), (100, 0))


@pytest.fixture
def read(tmp_path):
    def read(snap_m=0.5, attach_m=None, **layers):
        path = save(tmp_path / f"{len(list(tmp_path.iterdir()))}.gpkg", **{"slacks": GATE} | layers)
        return pyogas.read(path, snap_m=snap_m, attach_m=attach_m)

    return read


def lengths_m(net):
    return (1e3 * net.pipes["length_km"]).round(6).to_dict()


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("gap_m", [0, 0.3, -0.3])
def test_ends_are_joined_over_a_gap_or_an_overlap(read, gap_m):
    net = read(pipes=[MAIN, pipe("next", (100 + gap_m, 0), (200, 0))])
    assert len(net.nodes) == 3 and net.pipes.at["main", "to_node"] == net.pipes.at["next", "from_node"]
    assert lengths_m(net) == {"main": 100, "next": 100 - gap_m}


@pytest.mark.slow
def test_a_wider_gap_is_listed_with_the_part_behind_it(read):
    layers = {"pipes": [MAIN, pipe("next", (101.5, 0), (200, 0))], "demands": [point(200, 0, flow_kg_s=0.1)]}
    net = read(**layers)
    assert "'next' at (500101.50, 5400000.00) is 1.50 m from 'main'" in note_on(net, "Near misses")
    assert "2 nodes with 'next' at (500101.50, 5400000.00)" in note_on(net, "not connected")
    assert pyogas.solve(net).violations["kind"].tolist() == ["cut_off"]
    assert pyogas.solve(read(snap_m=2, **layers)).status == "ok"
    assert "from_node" not in note_on(net, "Near misses")


@pytest.mark.slow
def test_a_near_miss_between_named_ends_is_mended_by_the_names(read):
    def pipes(name):
        return [MAIN | {"from_node": "a", "to_node": "b"}, pipe("next", (100.2, 0), (200, 0), from_node=name)]

    assert "from_node or to_node goes by that name" in note_on(read(pipes=pipes("B2"), snap_m=2), "Near misses")
    assert len(read(pipes=pipes("B2")).nodes) == 4
    assert len(read(pipes=pipes("b")).nodes) == len(read(pipes=pipes(None)).nodes) == 3


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("gap_m", [0, 0.4, -0.4])
def test_an_end_splits_the_line_that_it_meets(read, gap_m):
    net = read(pipes=[pipe("main", (0, 0), (20, 0), (100, 0), (100, 60)), pipe("branch", (30, 50), (30, gap_m))])
    assert lengths_m(net) == {"main.1": 30, "main.2": 130, "branch": 50 - gap_m}
    assert net.pipes.at["branch", "to_node"] == net.pipes.at["main.1", "to_node"] == node_at(net, 30, 0)
    drawn = shapely.get_coordinates(shapely.from_wkt(net.pipes.at["main.2", "geometry"])) - ORIGIN[:2]
    assert drawn.tolist() == [[30, 0], [100, 0], [100, 60]]


@pytest.mark.slow_except_every(2)
@pytest.mark.parametrize("vertices", [[(50, -50), (50, 50)], [(50, -50), (50, 0), (50, 50)]])
def test_lines_that_only_cross_stay_apart(read, vertices):
    net = read(pipes=[pipe("main", (0, 0), (50, 0), (100, 0)), pipe("over", *vertices)])
    assert (len(net.nodes), len(net.pipes)) == (4, 2) and "'over'" in note_on(net, "not connected")


def test_the_pieces_share_what_lies_along_a_pipe(read):
    main = pipe("main", (0, 0), (100, 0), length_m=120, loss_coefficient=8, street="High Street")
    net = read(pipes=[main, pipe("branch", (25, 0), (25, 50))])
    assert lengths_m(net) == {"main.1": 30, "main.2": 90, "branch": 50}
    assert net.pipes[["loss_coefficient", "street"]][:2].to_numpy().tolist() == [[2, "High Street"], [6, "High Street"]]


def test_a_ring_and_a_line_that_meets_itself_become_loops(read):
    ring = pipe("ring", (100, 0), (200, 0), (200, 100), (100, 100), (100, 0))
    loop = pipe("loop", (0, 0), (0, 100), (-50, 100), (-50, 60), (0, 60))
    net = read(pipes=[MAIN, ring, loop])
    assert len(net.pipes) - len(net.nodes) + 1 == 2 and sum(lengths_m(net).values()) == pytest.approx(740)


@pytest.mark.slow
@pytest.mark.parametrize("length_m", [0.2, 0.45, 3])
@pytest.mark.parametrize("way", ["between", "over", "beside", "over a break", "over its twin", "branch"])
def test_a_short_valve_is_never_bypassed(read, way, length_m):
    ends = [(50, 0), (50, length_m)] if way == "branch" else [(50, 0), (50 + length_m, 0)]
    pipes = {
        "between": [pipe("a", (0, 0), ends[0]), pipe("b", ends[1], (100, 0))],
        "over": [MAIN],
        "beside": [pipe("a", (0, 0.02), (100, 0.02))],
        "over a break": [pipe("a", (0, 0), (50 + length_m / 2, 0)), pipe("b", (50 + length_m / 2, 0), (100, 0))],
        "over its twin": [pipe("a", (0, 0), ends[0]), pipe("twin", *ends), pipe("b", ends[1], (100, 0))],
        "branch": [pipe("a", (0, 0), (70, 0)), pipe("b", ends[1], (50, 40), (100, 40), (100, 0))],
    }[way]
    net = read(pipes=pipes, valves=[line(*ends, id="v", open=False)], demands=[point(100, 0, flow_kg_s=0.1)])
    assert pyogas.solve(net).violations["kind"].tolist() == ["cut_off"]
    net.valves["open"] = True
    assert pyogas.solve(net).valves.at["v", "flow_kg_s"] == pytest.approx(0.1)


@pytest.mark.slow
def test_a_regulator_keeps_two_mains_in_one_trench_apart(read):
    low = [pipe("low1", (98, 0.4), (60, 0.4)), pipe("low2", (60, 0.4), (30, 0.4), (30, 50))]
    net = read(
        pipes=[MAIN, *low, pipe("service", (80, 0.4), (80, 30))],
        regulators=[line((100, 0), (98, 0.4), id="r", outlet_pressure_mbarg=50)],
        demands=[point(30, 50, flow_kg_s=0.001)],
    )
    result = pyogas.solve(net)
    assert result.nodes.at[node_at(net, 80, 30), "pressure_barg"] == pytest.approx(0.05, abs=1e-4)
    assert result.regulators.at["r", "flow_kg_s"] == pytest.approx(0.001)
    assert "(500060.00, 5400000.40), 0.40 m" in note_on(net, "left apart")


@pytest.mark.slow
def test_a_dead_end_and_a_customer_keep_to_their_own_main(read):
    high = [pipe("high1", (0, 0), (50, 0)), pipe("high2", (50, 0), (100, 0))]
    net = read(
        pipes=[*high, pipe("low", (100, 10), (20, 10), (20, 0.4))],
        regulators=[line((100, 0), (100, 10), outlet_pressure_mbarg=50)],
        demands=[point(50, 10, flow_kg_s=0.001)],
    )
    pressure = pyogas.solve(net).nodes["pressure_barg"]
    assert pressure[[*net.demands["node"], node_at(net, 20, 0.4)]].tolist() == pytest.approx([0.05] * 2, abs=1e-4)


def test_an_abandoned_pipe_takes_no_service_and_no_customer(read):
    old = pipe("old", (10, 0.3), (90, 0.3), (100, 6), status="abandoned")
    demands = [point(50, 30, flow_kg_s=0.01), point(100, 8, flow_kg_s=0.01)]
    net = read(pipes=[MAIN, old, pipe("service", (50, 0.2), (50, 30))], demands=demands)
    assert pyogas.solve(net).status == "ok" and net.pipes["in_service"].sum() == len(net.pipes) - 1


@pytest.mark.slow
def test_points_go_to_their_nearest_pipe_or_stay_unconnected(read):
    demands = [point(x, y, id=id_, flow_kg_s=0.01) for id_, x, y in (("near", 104, 3), ("on", 50, 0), ("far", 100, 40))]
    net = read(pipes=[MAIN], demands=demands)
    assert net.demands["node"].tolist() == [node_at(net, 100, 0), net.pipes.at["main.1", "to_node"], "far"]
    assert "'far' at (500100.00, 5400040.00), 40.0 m away" in note_on(net, "left unconnected")
    assert pyogas.solve(net).violations["id"].tolist() == ["far"]
    assert pyogas.solve(read(pipes=[MAIN], demands=demands, attach_m=50)).status == "ok"


def test_columns_say_what_each_point_is(read):
    points = [
        point(0, 0, name="gate", pressure_barg=1, demand_kg_h=0, supply_kg_h=0),
        point(100, 0, name="bakery", pressure_barg=0, demand_kg_h=72, p_min_mbarg=20),
        point(101, 0, name="school", demand_kg_h=36, p_min_mbarg=30),
        point(100, 50, name="biogas", supply_kg_h=18),
    ]
    net = read(pipes=[MAIN, pipe("side", (100, 0), (100, 50))], slacks=[], assets=points)
    assert net.nodes["pressure_bar"].dropna().to_dict() == {"gate": pytest.approx(2.01325)}
    assert net.demands["flow_kg_s"].to_dict() == pytest.approx({"bakery": 0.02, "school": 0.01})
    assert net.supplies["flow_kg_s"].to_dict() == pytest.approx({"biogas": 0.005})
    assert net.nodes["p_min_bar"].dropna().to_dict() == {node_at(net, 100, 0): pytest.approx(1.04325)}


def test_a_type_tells_the_flows_of_a_layer_of_nodes_apart(read):
    flows = [point(100, 0, id=word, type=word, flow_kg_s=0.01) for word in ("source", "sink")]
    net = read(pipes=[MAIN], slacks=[], nodes=[*GATE, *flows])
    assert (net.supplies.index.tolist(), net.demands.index.tolist()) == (["source"], ["sink"])


def test_a_customers_pressure_and_a_source_out_of_service_make_no_slack(read):
    sources = [point(0, 0, pressure_bar=2.0, in_service=True), point(100, 0, pressure_bar=3.0, in_service=False)]
    net = read(pipes=[MAIN], slacks=sources, customers=[point(100, 0, flow_kg_s=0.01, pressure_mbarg=23)])
    assert net.nodes["pressure_bar"].dropna().tolist() == [2]


def test_heights_come_from_the_lines_and_a_gap_among_them_is_filled(read):
    pipes = [
        pipe("a", (0, 0, 500), (40, 0, 530)),
        pipe("b", (40, 0, 530), (80, 0, 0)),
        pipe("c", (80, 0, 0), (200, 0, 570)),
    ]
    net = read(pipes=pipes, slacks=[point(0, 0, pressure_barg=1.0)])
    assert lengths_m(net)["a"] == 50 and net.nodes.at[node_at(net, 80, 0), "height_m"] == pytest.approx(540)
    assert net.nodes["pressure_bar"].max() == pytest.approx(1 + 0.95461, abs=1e-4)  # the standard air at 500 m
    assert "1 of 4 nodes have no height" in note_on(net, "height")


def test_named_ends_count_and_a_new_line_joins_them(read):
    named = [MAIN | {"from_node": "A", "to_node": "B"}, pipe("apart", (100, 0), (200, 0), from_node="C", to_node="D")]
    net = read(pipes=[*named, pipe("new", (50, 0.2), (50, 50), (200, 50), (200, 0.2))])
    assert net.pipes.loc["new", ["from_node", "to_node"]].tolist() == [net.pipes.at["main.1", "to_node"], "D"]
    assert {"B", "C"} <= set(net.nodes.index) and net.nodes.at["A", "pressure_bar"] == 2


@pytest.mark.slow
def test_a_line_drawn_twice_is_an_error_and_one_of_no_length_is_listed(read):
    with pytest.raises(pyogas.InputError, match=r"lie exactly on another \(1\): 'again'"):
        read(pipes=[MAIN, pipe("again", (100, 0), (0, 0))])
    net = read(pipes=[MAIN, pipe("dot", (100, 0), (100, 0))])
    assert "'dot'" in note_on(net, "both ends") and net.pipes.index.tolist() == ["main"]


def town_plan(rng):
    """Streets on a grid, as a network and as a draughtsman's lines: long ones, with gaps, and some drawn backwards."""
    size = rng.integers(3, 7)
    places = (np.indices((size, size)).T * 100 + rng.uniform(-25, 25, (size, size, 2))).reshape(-1, 2)
    links, features = [], []

    def draw(nodes):
        bore_mm = rng.choice([50.0, 80.0, 150.0])
        links.extend((str(one), str(other), bore_mm) for one, other in pairwise(nodes))
        vertices = places[nodes]
        vertices[[0, -1]] += rng.uniform(-0.15, 0.15, (2, 2))
        features.append(line(*vertices[:: rng.choice([1, -1])], **BORE | {"diameter_mm": bore_mm}))

    grid = np.arange(size**2).reshape(size, size)
    for row in grid:
        cut = rng.integers(1, size)
        for nodes in (row[: cut + 1], row[cut:])[: 1 + (cut < size - 1)]:
            draw(nodes)
    for above, below in pairwise(grid):
        for column in rng.choice(size, rng.integers(1, size), replace=False):
            draw([above[column], below[column]])
    pipes = pd.DataFrame(links, columns=["from_node", "to_node", "diameter_mm"]).assign(roughness_mm=0.1)
    pipes["length_km"] = (
        np.hypot(*(places[pipes["from_node"].astype(int)] - places[pipes["to_node"].astype(int)]).T) / 1e3
    )
    flows = rng.uniform(0, 0.004, size**2)
    net = pyogas.Network(
        pd.DataFrame({"pressure_bar": [2.0] + [np.nan] * (size**2 - 1)}, map(str, range(size**2))),
        pipes,
        demands=pd.DataFrame({"node": range(size**2), "flow_kg_s": flows}),
    )
    demands = [point(*place, id=str(node), flow_kg_s=flows[node]) for node, place in enumerate(places)]
    return net, {"mains": features, "demands": demands, "sources": [point(*places[0], pressure_bar=2.0)]}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_a_drawing_gives_the_pressures_of_the_network_it_was_made_from(tmp_path, seed):
    planted, layers = town_plan(np.random.default_rng(seed))
    name, crs = ("a.gpkg", "a.geojson", "a")[seed % 3], (25832, 4326, 3857, 31467)[seed % 4]
    net = pyogas.read(save(tmp_path / name, crs, **layers))
    assert (len(net.nodes), len(net.pipes)) == (len(planted.nodes), len(planted.pipes))
    drops = 2 - pyogas.solve(net).nodes["pressure_bar"][net.demands["node"]].to_numpy()
    expected = 2 - pyogas.solve(planted).nodes["pressure_bar"].to_numpy()
    assert drops == pytest.approx(expected, abs=0.01 * expected.max())  # The gaps change a length by up to 0.8%.
