"""Lay out a graph so that distances on the page follow the number of edges between nodes.

Each node is held at its distance from its neighbours and from a few pivots, which stand for the rest: Brandes and
Pich's pivot scaling gives the start, and Ortmann, Klimenta and Brandes's sparse stress refines it. All islands are
worked on at once, so that time and memory go as nodes × pivots.
"""

import numpy as np
from scipy.sparse import csgraph, csr_array

_MOST_PIVOTS, _FEWEST_PIVOTS = 200, 16
_CELLS = 250_000  # nodes × pivots
_WORK = 40_000_000  # nodes × pivots × sweeps
_MOST_SIBLINGS = 6


class Groups:
    """Nodes in groups, which are labelled from 0 up."""

    def __init__(self, label: np.ndarray) -> None:
        self.label, self.size = label, np.bincount(label)
        self._members = csr_array((np.ones(len(label)), (label, np.arange(len(label)))))
        self._order, self._starts = np.argsort(label, kind="stable"), np.cumsum(self.size) - self.size

    def sum(self, values: np.ndarray) -> np.ndarray:
        """Each node gets the sum over its group."""
        return (self._members @ values)[self.label]

    def mean(self, values: np.ndarray) -> np.ndarray:
        return (self.sum(values).T / self.size[self.label]).T

    def max(self, values: np.ndarray) -> np.ndarray:
        """One value for each group."""
        return np.maximum.reduceat(values[self._order], self._starts)

    def argmax(self, values: np.ndarray) -> np.ndarray:
        return self.max(np.where(values == self.max(values)[self.label], np.arange(len(values)), -1))

    def rank(self, values: np.ndarray) -> np.ndarray:
        """Each node's place in its group, by rising value."""
        return np.argsort(np.lexsort((values, self.label))) - self._starts[self.label]


def adjacency(size: int, tail: np.ndarray, head: np.ndarray) -> csr_array:
    ends = np.array([np.append(tail, head), np.append(head, tail)], np.int32)
    graph = csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(size, size))
    graph.data[:] = 1
    return graph


def lay_out(graph: csr_array, islands: Groups) -> np.ndarray:
    """Each island around the origin, with its long side level, its first node on the left and edges about 1 long."""
    size = graph.shape[0]
    count = min(int(np.clip(_CELLS // size, _FEWEST_PIVOTS, _MOST_PIVOTS)), int(islands.size.max()))
    pivots, hops = _pivots(graph, islands, count)
    rng = np.random.default_rng(0)
    points = _scaling(islands, hops, rng)
    # Twins, such as two leaves of one node, would never part.
    points += 0.2 * np.exp(2j * np.pi * rng.random(size))
    points = _relax(points, graph, pivots, hops, sweeps=int(np.clip(_WORK // hops.size, 30, 300)))
    points -= islands.mean(points)
    points *= np.exp(-0.5j * np.angle(islands.sum(points**2)))
    first = islands.argmax(-np.arange(size))[islands.label]
    return np.where(points[first].real > 0, -points, points)


def side_by_side(points: np.ndarray, islands: Groups, gap: float) -> np.ndarray:
    """The islands in rows, tallest first, with the top left corner at the origin."""
    left, top = -islands.max(-points.real), islands.max(points.imag)
    width, height = islands.max(points.real) - left, top + islands.max(-points.imag)
    gap = max(gap, 0.04 * width.max())
    width, height = width + gap, height + gap
    row_width = max(width.max(), np.sqrt(2.5 * width @ height))
    corners = np.zeros(len(width), complex)
    x = y = row_height = 0.0
    for island in np.argsort(-height, kind="stable").tolist():
        if x + width[island] > row_width:
            x, y, row_height = 0.0, y - row_height, 0.0
        corners[island] = complex(x, y)
        x, row_height = x + width[island], max(row_height, height[island])
    return points + (corners - left - 1j * top)[islands.label]


def _pivots(graph: csr_array, islands: Groups, count: int) -> tuple[np.ndarray, np.ndarray]:
    """For each node, its island's pivots and how far they are. Each is the node furthest from those before."""
    nearest = np.full(graph.shape[0], np.inf)
    pivots, hops = [], []
    for _ in range(count):
        chosen = islands.argmax(nearest)
        pivots.append(chosen[islands.label])
        hops.append(csgraph.dijkstra(graph, indices=chosen, min_only=True))
        nearest = np.minimum(nearest, hops[-1])
    return np.column_stack(pivots), np.column_stack(hops)


def _scaling(islands: Groups, hops: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The two leading singular vectors of the centred squared distances, by power iteration in each island."""
    centred = hops**2 - islands.mean(hops**2)
    centred -= centred.mean(axis=1, keepdims=True)

    def unit(vector: np.ndarray) -> np.ndarray:
        return vector / np.sqrt(islands.mean(vector**2) + 1e-30)

    x, y = rng.standard_normal((2, len(hops)))
    for _ in range(15):
        x, y = (np.einsum("ij,ij->i", centred, islands.sum(centred * v[:, None])) for v in (x, y))
        x = unit(x)
        y = unit(y - x * islands.mean(x * y))
    # Coordinates go as the root of the singular value.
    wide, tall = ((islands.mean(centred * v[:, None]) ** 2).mean(axis=1) ** 0.25 / np.sqrt(2) for v in (x, y))
    return wide * x + 1j * tall * y


def _relax(points: np.ndarray, graph: csr_array, pivots: np.ndarray, hops: np.ndarray, sweeps: int) -> np.ndarray:
    """Move every node to the weighted mean of where its pivots and the nodes near it would have it."""
    size = len(hops)
    region = np.bincount(pivots[np.arange(size), hops.argmin(axis=1)], minlength=size)
    # A pivot stands for the nodes nearest to it, but for fewer of them when it is close.
    weight = np.minimum(region[pivots], hops) / np.maximum(hops, 1) ** 2
    one, other, apart = _close_pairs(graph)
    pull = csr_array((1 / apart**2, (one, np.arange(len(one)))), shape=(size, len(one)))
    total = np.maximum(weight.sum(axis=1) + pull.sum(axis=1), 1e-30)
    weight, push = weight.astype(np.float32), (weight * hops).astype(np.float32)
    before = points
    for _ in range(sweeps):
        # Momentum carries a change along a long line in far fewer sweeps.
        ahead = (points + 0.85 * (points - before)).astype(np.complex64)
        anchors = ahead[pivots]
        away, step = ahead[:, None] - anchors, ahead[one] - ahead[other]
        wanted = (weight * anchors + away * (push / (abs(away) + 1e-9))).sum(axis=1)
        wanted += pull @ (ahead[other] + step * (apart / (abs(step) + 1e-9)))
        before, points = points, 0.4 * ahead + 0.6 * wanted / total
    return points


def _close_pairs(graph: csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes that are one edge apart, and some that are two: not all, as a hub has too many."""
    node, neighbour = graph.nonzero()
    one, other = [node], [neighbour]
    for shift in range(1, _MOST_SIBLINGS + 1):
        siblings = np.flatnonzero(node[shift:] == node[:-shift])
        one += [neighbour[siblings], neighbour[siblings + shift]]
        other += [neighbour[siblings + shift], neighbour[siblings]]
    apart = np.where(np.arange(sum(map(len, one))) < len(node), 1.0, 2.0)
    return np.concatenate(one), np.concatenate(other), apart
