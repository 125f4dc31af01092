"""The flows of lossless links, which follow from the balance at the nodes they join."""

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from ..elements.coefficients import Coefficients
from ..graph import bridges, components, loop_blocks
from .layout import Layout


class Links:
    """Where links form a loop or join two slacks their flows are open, and the split of least norm is taken."""

    def __init__(self, coefficients: Coefficients, layout: Layout) -> None:
        self._arcs = layout.links
        # All slacks are one ground, and a part without a slack is grounded at its first node.
        self._places = layout.vertices()[np.stack([coefficients.tail[self._arcs], coefficients.head[self._arcs]])]
        grounds = np.unique(components(coefficients.node_count + 1, *self._places), return_index=True)[1]
        kept = np.ones(coefficients.node_count + 1, bool)
        kept[grounds] = False
        self.nodes = np.flatnonzero(kept[1:])
        self._ends = (np.cumsum(kept) * kept)[self._places]
        if size := len(self.nodes):
            rows, columns = self._ends[[0, 0, 1, 1]] - 1, self._ends[[0, 1, 0, 1]] - 1
            signs = np.repeat([[1.0], [-1.0], [-1.0], [1.0]], len(self._arcs), axis=1)
            inside = (rows >= 0) & (columns >= 0)
            self._laplacian = splu(csc_array((signs[inside], (rows[inside], columns[inside])), shape=(size, size)))

    def flows(self, surplus: np.ndarray) -> np.ndarray:
        """The flow in each link, given the gas that is left over at each of `nodes`."""
        level = np.zeros((len(self.nodes) + 1, *surplus.shape[1:]))
        if len(self.nodes):
            level[1:] = self._laplacian.solve(surplus)
        return level[self._ends[0]] - level[self._ends[1]]

    def undetermined(self) -> np.ndarray:
        """The links whose flow the equations leave open."""
        if len(self._arcs) == len(self.nodes):
            return self._arcs[:0]
        tail, head = np.unique(self._places, return_inverse=True)[1].reshape(2, -1)
        label = loop_blocks(int(max(tail.max(), head.max())) + 1, tail, head)[0]
        return self._arcs[~bridges(label, tail, head)]
