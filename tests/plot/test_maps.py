import networks
import numpy as np
import pytest
from networks import build, table

import pyogas
from pyogas.steady import prepare
from pyogas.steady.conclude import undecided


def line(**tables):
    """a, b and c at x = 0, 1 and 2. The pipe from b to a carries 30 kg/s against its direction."""
    net = build({"a": 50, "b": None, "c": None}, [("b", "a", 1)], {"b": 25, "c": 5}, **tables)
    net.nodes["x"], net.nodes["y"] = [0, 1, 2], 0
    return net


def joined(columns="", *values):
    return table(f"from_node to_node {columns}", ("e", "b", "c", *values))


def test_colour_is_pressure_width_is_flow_and_arrows_follow_the_gas(draw):
    picture = draw(pyogas.solve(line(valves=joined())))
    assert picture.points().tolist() == [0, 1, 2]
    assert picture["nodes"].get_array().tolist() == pytest.approx([50, 40, 40])
    assert picture["nodes"].colorbar.ax.get_ylabel() == "Pressure (bar, absolute)"
    middles = np.mean(picture["edges"].get_segments(), axis=1)[:, 0]
    widths = np.array(picture["edges"].get_linewidths())
    assert widths[middles < 1].min() > 1.5 * widths[middles > 1].max()
    assert picture["arrows"].X.tolist() == [0.5, 1.5]
    assert (picture["arrows"].U > 0).all()
    assert picture.points("slack").tolist() == [0]
    assert picture.labels == ["a", "b", "c"]
    assert picture.legend == ["slack", "30 kg/s", "3 kg/s"]


@pytest.mark.slow_except_every(2)
@pytest.mark.parametrize(("name", "ratio"), [("compressor", 1.2), ("regulator", 0.5)])
def test_stations_are_marked_and_named(draw, name, ratio):
    picture = draw(pyogas.solve(line(**{f"{name}s": joined("ratio", ratio)})))
    assert picture.points(name).tolist() == [1.5]
    assert name in picture.legend
    assert "e" in picture.labels


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize(
    ("column", "value", "name"),
    [
        ("open", False, "closed or out of service"),
        ("in_service", False, "closed or out of service"),
        ("build_cost", 1, "candidate"),
    ],
)
def test_an_idle_edge_and_the_part_it_cuts_off(draw, column, value, name):
    picture = draw(pyogas.solve(line(valves=joined(column, value))))
    [curve] = picture[name].get_segments()
    assert curve[[0, -1], 0].tolist() == [1, 2]
    assert picture.points("cut off").tolist() == picture.points("violation").tolist() == [2]
    assert picture["arrows"].X.tolist() == [0.5]
    assert {name, "cut off", "violation"} <= set(picture.legend)


def test_violations_of_nodes_and_edges(draw):
    net = line(valves=joined("flow_max_kg_s", 4))
    net.nodes["p_min_bar"] = [45, 45, 30]
    picture = draw(pyogas.solve(net))
    assert picture.points("violation").tolist() == [1, 1.5]
    assert "2 violations" in picture.ax.get_title()


def test_parallel_edges_are_apart_whichever_way_they_point(draw):
    picture = draw(pyogas.solve(build({"a": 50, "b": None}, [("a", "b", 1), ("b", "a", 1), ("a", "b", 1)], {"b": 9})))
    middles = np.sort(picture.ax.transData.transform(picture["arrows"].XY)[:, 1])
    assert np.diff(middles).min() > 2 * max(picture["edges"].get_linewidths()) * picture.ax.figure.dpi / 72
    assert (picture["arrows"].U > 0).all()


def test_no_solution_marks_the_nodes_that_run_out(draw):
    picture = draw(pyogas.solve(networks.one_pipe(demand=60)))
    assert picture.points("runs out of pressure").tolist() == [picture.points()[1]]
    assert picture.ax.get_title().startswith("No solution")
    assert picture["nodes"].colorbar is None
    assert "cut off" not in picture.legend


def test_undecided_shows_the_network_alone(draw):
    picture = draw(undecided(prepare(pyogas.example("kite")), [], method="vi"))
    assert picture.ax.get_title().startswith("Undecided")
    assert picture.legend == ["slack", "compressor"]
    assert np.isfinite(picture.points()).sum() == 5


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("net", [build({"a": 50}), build({"a": 50, "b": 50}), networks.one_pipe(demand=0)])
def test_equal_pressures_lie_in_the_middle_of_the_scale(draw, net):
    picture = draw(pyogas.solve(net))
    assert picture["nodes"].norm(50) == pytest.approx(0.5)
    assert all(picture.ax.bbox.contains(point.real, point.imag) for point in picture.on_page())
    assert picture.legend == ["slack"]


def test_several_pressure_levels_each_get_their_colours(draw):
    shade = draw(pyogas.solve(build({"a": 1, "b": 8, "c": 64})))["nodes"].norm
    assert shade(8) == pytest.approx(0.5)


def test_an_assumed_slack_is_marked_as_such(draw):
    net = line(valves=joined(), supplies=table("node flow_kg_s", ("small", "a", 1), ("large", "c", 29)))
    net.nodes["pressure_bar"], net.nodes["p_max_bar"] = np.nan, 70
    assert draw(pyogas.solve(net)).points("assumed slack").tolist() == [2]


@pytest.mark.slow
def test_a_large_network_names_a_few_nodes_and_its_violations_hide_nothing(draw):
    net = networks.grid(30)
    net.nodes["p_max_bar"] = 10
    net.pipes.loc[net.pipes.index[0], "flow_max_kg_s"] = 0
    result = pyogas.solve(net, certify=False)
    picture = draw(result)
    lowest = result.nodes["pressure_bar"].idxmin()
    assert [label.split(":")[0] for label in picture.labels] == ["0", lowest, "pipe 0"]
    assert len(picture.points("violation")) == 901
    assert picture["violation"].zorder < picture["edges"].zorder
    assert 50 < len(picture["arrows"].X) < 500


@pytest.mark.slow
def test_labels_keep_clear_of_each_other(draw):
    boxes = [text.get_window_extent() for text in draw(pyogas.solve(pyogas.example("mesh16"))).ax.texts]
    assert len(boxes) == 19
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
