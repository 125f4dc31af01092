from itertools import pairwise

import networks
import numpy as np
import pytest
from networks import build, table

import pyogas


def curve(picture):
    return picture["pressure"].get_data()


def names(picture):
    return [text.get_text() for text in picture.ax.child_axes[0].get_xticklabels()]


@pytest.mark.slow
def test_squared_pressure_falls_evenly_along_a_pipe_in_either_direction(draw):
    net = networks.one_pipe()
    net.pipes["length_km"], net.nodes["p_min_bar"], net.nodes["p_max_bar"] = 10, 45, 60
    result = pyogas.solve(net)
    picture = draw(result, path=["a", "b"])
    km, bar = curve(picture)
    assert len(set(km)) > 10
    assert bar == pytest.approx(np.sqrt(2500 - 90 * km))
    assert picture.ax.get_xlabel() == "Distance (km)"
    assert picture.points("violation") == pytest.approx([10 + 40j])
    assert [picture[name].get_segments()[0][0, 1] for name in ("lower limit", "upper limit")] == [45, 60]
    km, bar = curve(draw(result, path=("b", "a")))
    assert bar == pytest.approx(np.sqrt(1600 + 90 * km))


@pytest.mark.slow_except_every(2)
@pytest.mark.parametrize(("eos", "height_m"), [("papay", 0), ("ideal", 3000)])
def test_the_curve_meets_the_solve_of_a_pipe_cut_in_two(draw, eos, height_m):
    def solved(ids):
        net = build(dict.fromkeys(ids) | {"a": 90}, demands={"b": 90}, gas=pyogas.Gas(eos=eos))
        net.nodes["height_m"] = np.linspace(0, height_m, len(ids))
        rows = [(one, one, other, 100 / (len(ids) - 1), 600, 0.01) for one, other in pairwise(ids)]
        net.pipes = table("from_node to_node length_km diameter_mm friction_factor", *rows).set_index("id")
        return pyogas.solve(net)

    middle_bar = solved("amb").nodes.loc["m", "pressure_bar"]
    assert np.interp(50, *curve(draw(solved("ab"), path=["a", "b"]))) == pytest.approx(middle_bar)


def test_the_step_of_a_compressor_inside_a_pipe(draw):
    machine = table("from_node to_node ratio resistance position", ("c", "a", "b", 1.5, 4, 0.25))
    picture = draw(pyogas.solve(build({"a": 50, "b": None}, demands={"b": 30}, compressors=machine)), ["a", "b"])
    x, bar = curve(picture)
    # 50² − 0.25·4·30² = 40², then 60² − 0.75·4·30² = 30².
    assert bar[x == 0.25] == pytest.approx([40, 60])
    assert bar[[0, -1]] == pytest.approx([50, 30])
    assert picture.points("compressor") == pytest.approx([0.25 + 50j])


def triangle(length_km, **tables):
    pipes = [("a", "c", 1), ("a", "b", 1), ("c", "b", 1), ("b", "a", 1)]
    net = build({"a": 50, "b": None, "c": None, "d": None}, pipes, {"c": 5}, **tables)
    net.pipes["length_km"] = length_km
    return net


@pytest.mark.slow
def test_the_route_is_the_shortest_that_is_open(draw):
    net = triangle([100, 30, 20, 10], compressors=table("from_node to_node ratio", ("k", "c", "d", 1.2)))
    picture = draw(pyogas.solve(net), ["a", "d"])
    assert picture.points().real.tolist() == [0, 10, 30, 30]
    assert names(picture) == ["a", "b", "c → d"]
    assert picture.points()[3].imag == pytest.approx(1.2 * picture.points()[2].imag)
    net.pipes["in_service"] = [True, True, False, True]
    assert draw(pyogas.solve(net), ["a", "c", "b"]).points().real.tolist() == [0, 100, 200, 210]


@pytest.mark.slow_except_every(2)
@pytest.mark.parametrize(("length_km", "words"), [(None, "(pipes have"), ([99, 5, None, 5], "(some pipes have")])
def test_edges_are_counted_where_pipes_have_no_length(draw, length_km, words):
    picture = draw(pyogas.solve(triangle(length_km)), ["a", "b", "c"])
    assert picture.points().real.tolist() == [0, 1, 2]
    assert picture.ax.get_xlabel() == f"Edges along the route {words} no length)"


def test_a_far_limit_is_left_out_unless_it_is_broken(draw):
    net = networks.one_pipe()
    net.nodes["p_max_bar"], net.pipes["p_max_bar"] = 1000, 5
    picture = draw(pyogas.solve(net), ["a", "b"])
    assert "upper limit (off the scale)" in picture.legend
    assert picture["pipe's upper limit"].get_segments()[0].tolist() == [[0, 5], [1, 5]]
    assert picture.ax.get_ylim()[1] < 60


@pytest.mark.slow
def test_routes_without_pressure(draw):
    picture = draw(pyogas.solve(networks.one_pipe(demand=60)), ["a", "b"])
    assert picture.points("runs out of pressure").tolist() == [1]
    assert not picture.ax.lines
    result = pyogas.solve(build({"a": 50, "b": None, "c": None}, [("b", "c", 1)]))
    assert "cut off" in draw(result, ["b", "c"]).ax.get_title()


def test_a_route_that_is_partly_cut_off(draw):
    idle = table("from_node to_node outlet_pressure_bar", ("k", "c", "b", 60))
    net = build({"a": 50, "b": None, "c": None}, [("a", "b", 1)], {"b": 30}, compressors=idle)
    picture = draw(pyogas.solve(net), ["a", "c"])
    assert picture.points("cut off").real.tolist() == [2]
    assert picture.ax.get_ylim()[0] > 35


def test_integer_ids_are_taken_as_text(draw):
    assert names(draw(pyogas.solve(pyogas.example("kite")), np.array([0, 2]))) == ["0", "1", "2"]


@pytest.mark.parametrize(
    ("path", "words"),
    [
        (["A", "zz"], r"(?s)2 faults.*'A', which is no node \(did you mean 'a'\?\).*'zz'"),
        (["a"], "two or more"),
        (["a", "a"], "two or more"),
        ([], "two or more"),
        ("ab", "give a list"),
        (3, "give a list"),
        (["a", "c"], "no route leads from 'a' to 'c'; every way has an edge that is closed"),
        (["a", "d"], "no route leads from 'a' to 'd'; choose nodes in one part"),
    ],
)
def test_a_bad_path_is_refused_with_the_cure(path, words):
    closed = table("from_node to_node open", ("v", "b", "c", False))
    result = pyogas.solve(build({"a": 50, "b": None, "c": None, "d": None}, [("a", "b", 1)], valves=closed))
    with pytest.raises(pyogas.InputError, match=words):
        result.plot(path)
