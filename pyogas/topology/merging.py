"""Nodes that lossless links join share one unknown: each has a fixed multiple of its group's pressure."""

import numpy as np

from ..elements.coefficients import Coefficients
from ..graph import components, shortest_path
from .forest import Forest

AGREEMENT = 1e-9  # how closely the ratios round a loop, or two fixed pressures in one group, must agree


class Merging:
    """Links without a ratio join nodes into clusters, and a spanning forest of stations joins those into groups.

    `chords` are the stations that the forest leaves out. Their ratios must agree with those round their loops.
    """

    def __init__(self, coefficients: Coefficients) -> None:
        self._tail, self._head = coefficients.tail, coefficients.head
        self._plain = np.flatnonzero(coefficients.lossless & ~coefficients.is_station)
        self.cluster = components(coefficients.node_count, self._tail[self._plain], self._head[self._plain])
        self._clusters = self.cluster.max() + 1

        stations = np.flatnonzero(coefficients.lossless & coefficients.is_station)
        inlets = self.cluster[self._tail[stations]].tolist()
        stations = stations[np.argsort(coefficients.merge_rank[stations], kind="stable")]
        forest = Forest(self.cluster[np.stack([self._tail[stations], self._head[stations]])].T.tolist(), roots=inlets)
        arcs = stations.tolist()
        self._steps = [(child, parent, arcs[link], sign) for child, (parent, link, sign) in forest.branches.items()]
        self.chords = np.sort(stations[forest.chords])

        root = np.arange(self._clusters)
        for child, parent, *_ in self._steps:
            root[child] = root[parent]
        self.group = (np.cumsum(root == np.arange(self._clusters)) - 1)[root][self.cluster]

    def scale(self, ratio: np.ndarray) -> np.ndarray:
        """Each node's pressure over its group's. The ratios, by arc, may be floats or Fractions."""
        scale = np.ones((*ratio.shape[:-1], self._clusters), ratio.dtype)
        by_cluster, by_arc = scale.T, ratio.T
        for child, parent, arc, sign in self._steps:
            by_cluster[child] = by_cluster[parent] * by_arc[arc] if sign > 0 else by_cluster[parent] / by_arc[arc]
        return scale[..., self.cluster]

    @property
    def has_stations(self) -> np.ndarray:
        """By node: whether its group has more than one cluster."""
        return np.isin(self.group, self.group[np.isin(self.cluster, [step[0] for step in self._steps])])

    def roundings(self, ratio: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """By node: at most how often its `scale` was rounded. A product with 1 is exact."""
        count = np.zeros((*ratio.shape[:-1], self._clusters))
        for child, parent, arc, sign in self._steps:
            rounds = (ratio.T[arc] != 1) & ((sign < 0) | (scale.T[self._tail[arc]] != 1))
            count.T[child] = count.T[parent] + rounds
        return count[..., self.cluster]

    def path(self, start: int, end: int) -> list[int]:
        """The links through which `scale` ties two nodes of one group."""
        arcs = np.array([*self._plain, *(step[2] for step in self._steps)], int)
        return arcs[shortest_path(len(self.cluster), self._tail[arcs], self._head[arcs], start, end)].tolist()
