import networks
import numpy as np
import pytest
from networks import build, table
from scipy.spatial import KDTree

import pyogas


def nearest(points):
    xy = np.column_stack([points.real, points.imag])
    return KDTree(xy).query(xy, k=2)[0][:, 1]


def corner(x, y, length_km=None):
    """Two pipes from a: one along x, and one along y."""
    net = build({"a": 50, "b": None, "c": None}, [("a", "b", 1), ("a", "c", 1)], {"b": 1})
    net.nodes["x"], net.nodes["y"], net.pipes["length_km"] = x, y, length_km
    return pyogas.solve(net)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("x", "y", "length_km", "ratio"),
    [
        ([10, 11, 10], [59.7, 59.7, 60.7], [56, 111], 0.5),  # At 60° a degree of longitude is half as long.
        ([10, 11, 10], [59.7, 59.7, 60.7], None, 0.5),
        ([10, 11, 10], [-59.7, -59.7, -60.7], None, 0.5),
        ([10, 11, 10], [59.7, 59.7, 60.7], 1, 1),  # The lengths say that these are km.
        ([0, 80, 0], [0, 0, 80], None, 1),
        ([3e6, 3.1e6, 3e6], [5e6, 5e6, 5.1e6], 100, 1),
        ([59.7, 59.7, 60.7], [-150, -149, -150], [56, 111], 0.5),  # Latitude came first.
    ],
)
def test_the_map_is_not_stretched(draw, x, y, length_km, ratio):
    a, b, c = draw(corner(x, y, length_km)).on_page()
    assert abs((b - a).real / (c - a).imag) == pytest.approx(ratio, rel=0.01)


@pytest.mark.slow
def test_a_mesh_is_laid_out_as_a_mesh_and_always_alike(draw):
    result = pyogas.solve(networks.grid(40), certify=False)
    points = draw(result).points()
    assert (points == draw(result).points()).all()
    mesh = points.reshape(40, 40)
    along, across = np.diff(mesh, axis=0)[:, :-1], np.diff(mesh, axis=1)[:-1]
    assert len(np.unique(np.sign((along * across.conj()).imag))) == 1  # No cell is folded over.
    assert nearest(points).min() > 0.4 * np.median(abs(along))


@pytest.mark.slow
def test_islands_lie_side_by_side(draw):
    nodes = {f"{island}{k}": None if k else 50 for island in "abc" for k in range(4)} | {"lone": None}
    pipes = [(f"{island}{k}", f"{island}{(k + 1) % 4}", 1) for island in "abc" for k in range(4)]
    points = draw(pyogas.solve(build(nodes, pipes))).points()
    rings = points[:12].reshape(3, 4)
    centres = np.append(rings.mean(axis=1), points[12])
    assert nearest(centres).min() > 2 * abs(rings - centres[:3, None]).max()


@pytest.mark.slow
@pytest.mark.parametrize("kept", [1, 2, 25, 123])
def test_given_coordinates_are_kept_and_the_rest_are_placed_among_them(draw, kept):
    net = pyogas.example("transmission")
    true = (net.nodes["x"] + 1j * net.nodes["y"]).to_numpy()
    known = np.random.default_rng(0).permutation(len(true)) < kept
    net.nodes.loc[~known, "x"] = np.nan
    picture = draw(pyogas.solve(net))
    points = picture.points()
    assert (points[known] == true[known]).all()
    assert nearest(picture.on_page()).min() > 1
    assert f"{124 - kept} node" in picture.ax.get_title()
    if kept >= 25:
        assert np.median(abs(points - true)[~known]) < 0.1 * np.ptp(true.real)


def test_an_island_without_coordinates_goes_beside_the_rest(draw):
    net = build({"a": 50, "b": None, "c": 50, "d": None}, [("a", "b", 1), ("c", "d", 1)])
    net.nodes["x"], net.nodes["y"] = [3e6, 3.1e6, None, None], [5e6, 5e6, None, None]
    points = draw(pyogas.solve(net)).points()
    assert (points[2:].real > 3.1e6).all()
    assert abs(points[2] - points[3]) == pytest.approx(1e5, rel=0.1)


def test_lone_nodes_without_coordinates_stay_near_one_that_has_them(draw):
    net = build(dict.fromkeys("abcdefgh", 50))
    net.nodes.loc["a", ["x", "y"]] = 3, 4
    points = draw(pyogas.solve(net)).points()
    assert nearest(points).min() > 0.1
    assert abs(points - (3 + 4j)).max() < 10


@pytest.mark.slow
@pytest.mark.parametrize("x", [[0, 0, 0, 0, 0], [7, 7, 7, 7, 7], [0, 1, 1, 1, 2]])
def test_nodes_that_share_a_point_are_all_seen(draw, x):
    net = pyogas.example("kite")
    net.nodes["x"], net.nodes["y"] = x, 0
    picture = draw(pyogas.solve(net))
    assert nearest(picture.on_page()).min() > np.sqrt(picture["nodes"].get_sizes()[0]) * picture.ax.figure.dpi / 72


def test_the_leaves_of_a_hub_part(draw):
    leaves = list("bcdefghijk")
    net = build({"a": 50} | dict.fromkeys(leaves), valves=table("from_node to_node", *((k, "a", k) for k in leaves)))
    points = draw(pyogas.solve(net)).points()
    assert nearest(points).min() > 0.4 * abs(points[1:] - points[0]).mean()


@pytest.mark.slow
@pytest.mark.parametrize("coordinates", [True, False])
def test_texas(draw, public_data, coordinates):
    net = networks.texas(public_data)
    if not coordinates:
        net.nodes = net.nodes.drop(columns=["x", "y"])
    picture = draw(pyogas.solve(net, certify=False))
    assert len(np.unique(picture.points())) == 2451
    assert len(picture.points("compressor")) == 32
    assert len(picture.labels) <= 7
