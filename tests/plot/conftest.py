import matplotlib
import numpy as np
import pytest
from matplotlib.text import Text

matplotlib.use("agg")


class Picture:
    """What is on some axes, once they have been drawn."""

    def __init__(self, ax):
        self.ax = ax
        ax.figure.canvas.draw()

    def __getitem__(self, name):
        [artist] = [child for child in self.ax.get_children() if name in (child.get_gid(), child.get_label())]
        return artist

    def points(self, name="nodes"):
        return np.asarray(self[name].get_offsets()) @ [1, 1j]

    def on_page(self):
        return self.ax.transData.transform(self["nodes"].get_offsets()) @ [1, 1j]

    @property
    def legend(self):
        return [text.get_text() for text in self.ax.get_legend().get_texts()]

    @property
    def labels(self):
        return [text.get_text() for text in self.ax.texts]

    def texts(self, words):
        return [text for text in self.ax.figure.findobj(Text) if words in text.get_text()]


@pytest.fixture
def draw():
    return lambda thing, *args, **options: Picture(thing.plot(*args, **options))


def pytest_itemcollected(item):
    item.add_marker(pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning"))
