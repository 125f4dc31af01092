import networks
import numpy as np
import pandas as pd
import pytest

import pyogas


def limited():
    """Demands of 0, 14, 30, 40 and 48 kg/s leave 50, 48, 40, 30 and 14 bar at b."""
    net = networks.one_pipe()
    net.nodes["p_min_bar"], net.nodes["p_max_bar"] = [20, 35], 60
    return net


def study(*demands, net=None, **options):
    return pyogas.solve_many(net or limited(), demands=pd.DataFrame({"b": demands}, dtype=float), **options)


def bars(picture, name):
    """The bottom and top of each bar, from left to right."""
    return np.array([np.sort(path.vertices[:, 1])[[0, -1]] for path in picture[name].get_paths()])


def test_a_study_shows_each_nodes_spread_against_its_limits(draw):
    picture = draw(study(0, 14, 30, 40, 48))
    assert [text.get_text() for text in picture.ax.get_xticklabels()] == ["b", "a"]
    assert bars(picture, "lowest to highest") == pytest.approx(np.array([[14, 50], [50, 50]]))
    assert bars(picture, "5th to 95th percentile")[0] == pytest.approx([17.2, 49.6])
    assert picture.points("median") == pytest.approx([1 + 40j, 2 + 50j])
    assert picture.points("violation") == pytest.approx([1 + 14j])
    assert np.array(picture["lower limit"].get_segments()).tolist() == [[[0.5, 35], [1.5, 35]], [[1.5, 20], [2.5, 20]]]
    assert picture.ax.get_title() == "5 scenarios: 3 ok, 2 with violations"


def test_failed_scenarios_are_counted(draw):
    picture = draw(study(30, 60, 70))
    assert "1 ok, 2 with no solution\nThe ranges leave out the 2 " in picture.ax.get_title()
    assert bars(picture, "lowest to highest")[0] == pytest.approx([40, 40])
    assert picture.points("runs out of pressure").real.tolist() == [1]


@pytest.mark.slow_except_every(2)
@pytest.mark.parametrize(("demands", "words"), [((60,), "1 scenario: 1 with no solution"), ((), "0 scenarios")])
def test_a_study_with_no_pressures(draw, demands, words):
    picture = draw(study(*demands))
    assert picture.ax.get_title().startswith(words)
    assert "lower limit" in picture.legend
    assert not {"median", "cut off"} & set(picture.legend)


@pytest.mark.slow
def test_the_extremes_of_a_huge_study_are_exact_and_its_sampling_is_declared(draw):
    demands = np.full(1_100_000, 30.0)
    demands[[123_457, 987_653]] = 48, 0
    picture = draw(pyogas.solve_many(limited(), demands=pd.DataFrame({"b": demands}), progress=False))
    assert bars(picture, "lowest to highest")[0] == pytest.approx([14, 50])
    assert any("drawn at random" in words for words in picture.legend)


def test_a_study_on_disk_and_a_node_that_is_cut_off(draw, tmp_path):
    pytest.importorskip("pyarrow")
    study(14, 30, net=networks.build({"z": None, "a": 50, "b": None}, [("a", "b", 1)], {"b": 1}), out=tmp_path)
    picture = draw(pyogas.Study.load(tmp_path))
    assert bars(picture, "lowest to highest")[0] == pytest.approx([40, 48])
    assert picture.points("cut off").real.tolist() == [3]
    assert "lower limit" not in picture.legend


def test_an_envelope_shows_its_ranges(draw):
    picture = draw(pyogas.envelope(limited(), demands=({"b": 14}, {"b": 40})))
    assert bars(picture, "proved range")[0] == pytest.approx([30, 48])
    assert picture.points("violation") == pytest.approx([1 + 30j])
    assert picture.ax.get_title() == "Envelope: 1 violation"


def test_an_envelope_whose_hardest_corner_fails_draws_no_range(draw):
    picture = draw(pyogas.envelope(limited(), demands=({"b": 14}, {"b": 60})))
    assert "hardest combination has no solution" in picture.ax.get_title()
    assert "proved range" not in picture.legend
    assert picture.points(picture.legend[0]) == pytest.approx([1 + 48j, 2 + 50j])
    assert picture.points("runs out of pressure").real.tolist() == [1]


@pytest.mark.slow
def test_among_thousands_of_nodes_the_worst_is_named(draw):
    net = networks.grid(50)
    demand = net.demands["flow_kg_s"]
    envelope = pyogas.envelope(net, demands=(demand / 2, demand))
    picture = draw(envelope)
    assert [label.split(":")[0] for label in picture.labels] == [envelope.nodes["pressure_low_bar"].idxmin()]
    assert len(picture.ax.get_xticks()) < 15
    assert bars(picture, "proved range")[0] == pytest.approx([envelope.nodes["pressure_low_bar"].min(), 70])
