"""The course of each edge on a map: along its own line if it has one, and else straight, or bowed beside its twins."""

import numpy as np

from ..network import Snapshot
from ..network.geometry import GEOMETRY, routes, shares
from .elements import Edges
from .layout import Groups
from .positions import extent

PIECES = 10


class Curves:
    """On the page, where x is squeezed. `least_bow` is the least room between twins, as a share of the map."""

    def __init__(self, tables: Snapshot, edges: Edges, points: np.ndarray, squeeze: float, least_bow: float) -> None:
        self.start, self.chord = points[edges.tail], points[edges.head] - points[edges.tail]
        drawn = None
        if any(GEOMETRY in table.own for table in tables.edges):
            drawn = [cell for table in tables.edges for cell in table.own.get(GEOMETRY, [None] * len(table))]
        ends = (each.real / squeeze + 1j * each.imag for each in (self.start, self.start + self.chord))
        vertices, self._edge = routes(drawn, *ends)
        self.vertices = vertices.real * squeeze + 1j * vertices.imag
        self.is_bent = np.bincount(self._edge, minlength=len(edges)) > 2
        self._share = shares(self.vertices, self._edge)
        self.bow = self._bows(edges, extent(points), least_bow) if len(edges) else self.chord

    def _bows(self, edges: Edges, size: float, least_bow: float) -> np.ndarray:
        """How far each edge's middle lies off its chord."""
        twins = Groups(
            np.unique(np.where(self.is_bent, -1 - np.arange(len(edges)), edges.pair), return_inverse=True)[1]
        )
        lane = twins.rank(np.zeros(len(edges))) - (twins.size[twins.label] - 1) / 2
        spacing = np.clip(0.2 * abs(self.chord), size * least_bow, 0.06 * size)
        return lane * spacing * 1j * np.exp(1j * np.angle(self.chord)) * np.where(edges.tail < edges.head, 1, -1)

    def at(self, edge: np.ndarray, share: np.ndarray | float) -> np.ndarray:
        """The point at a share of the way along each edge."""
        plain = self.start[edge] + share * self.chord[edge] + 4 * share * (1 - share) * self.bow[edge]
        if not self.is_bent.any():
            return plain
        return np.where(
            self.is_bent[edge], np.interp(2 * edge + share, 2 * self._edge + self._share, self.vertices), plain
        )

    def heading(self, edge: np.ndarray, share: np.ndarray) -> np.ndarray:
        return np.exp(1j * np.angle(self.at(edge, share + 1e-3) - self.at(edge, share - 1e-3)))

    def stops(self, longest: float = np.inf) -> tuple[np.ndarray, np.ndarray]:
        """Edges and shares, in order, between which each is straight enough. One that is longer is cut up too."""
        counts = np.where((self.bow != 0) | (abs(self.chord) > longest), PIECES, 1)
        edge = np.repeat(np.arange(len(counts)), counts + 1)
        share = (np.arange(len(edge)) - (np.cumsum(counts + 1) - counts - 1)[edge]) / counts[edge]
        inner = self.is_bent[self._edge] & (self._share % 1 > 0)
        edge, share = np.append(edge, self._edge[inner]), np.append(share, self._share[inner])
        order = np.lexsort((share, edge))
        return edge[order], share[order]
