"""Pictures of results, studies, envelopes and runs. Importing this loads matplotlib."""

from collections.abc import Iterable

from matplotlib.axes import Axes

from ..steady import Result
from .maps import plot_map
from .profile import plot_profile
from .ranges import plot_envelope, plot_study
from .runs import plot_run, plot_run_envelope

__all__ = ["plot_envelope", "plot_result", "plot_run", "plot_run_envelope", "plot_study"]


def plot_result(result: Result, path: Iterable[str] | None = None, ax: Axes | None = None) -> Axes:
    """A map, or with `path`, two or more node ids, the pressure along the shortest route through them."""
    return plot_map(result, ax) if path is None else plot_profile(result, path, ax)
