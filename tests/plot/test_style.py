"""What holds for every picture."""

import matplotlib
import pandas as pd
import pytest
from matplotlib import pyplot
from networks import build

import pyogas

IDS = ["$x$", "a_b", "_n", "Süd", r"$\nonsense{$", "long " * 100]


@pytest.fixture(params=["map", "profile", "study", "envelope"])
def subject(request):
    """Something to plot, and its options."""
    net = build(dict.fromkeys(IDS) | {IDS[0]: 50}, [(*IDS[k : k + 2], 1) for k in range(5)], {"Süd": 5})
    net.nodes["p_min_bar"] = 49.5
    if request.param == "study":
        return pyogas.solve_many(net, demands=pd.DataFrame({"Süd": [1, 5]})), {}
    if request.param == "envelope":
        return pyogas.envelope(net, demands=({"Süd": 1}, {"Süd": 5})), {}
    return pyogas.solve(net), {"path": IDS[::5] + IDS[4:5]} if request.param == "profile" else {}


@pytest.mark.slow
def test_ids_stay_text(draw, subject, tmp_path):
    thing, options = subject
    picture = draw(thing, **options)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        picture.ax.figure.savefig(tmp_path / "picture.svg")
    svg = (tmp_path / "picture.svg").read_text(encoding="utf-8")
    assert all(f">{id_}</text>" in svg for id_ in IDS[:5])
    assert all(len(text.get_text()) < 120 for text in picture.texts("long"))


@pytest.mark.slow_except_every(3)
def test_the_figure_is_finished_and_pyplot_knows_it(draw, subject):
    thing, options = subject
    settings = dict(matplotlib.rcParams)
    figure = draw(thing, **options).ax.figure
    assert dict(matplotlib.rcParams) == settings
    assert pyplot.get_fignums() == [figure.number]
    drawn = figure.get_tightbbox()
    assert all(figure.bbox_inches.padded(0.02).contains(*point) for point in drawn.get_points())


@pytest.mark.slow
def test_given_axes_are_used(draw, subject):
    thing, options = subject
    figure, (left, right) = pyplot.subplots(1, 2)
    assert draw(thing, ax=right, **options).ax is right
    assert right.collections
    assert not left.has_data()
    assert pyplot.get_fignums() == [figure.number]
    with pytest.raises(pyogas.InputError, match="pass one matplotlib Axes"):
        thing.plot(ax=figure, **options)
