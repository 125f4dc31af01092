"""The flows that follow from the balance, for many variants at once."""

import numpy as np
from scipy.sparse import csr_array

from ..steady import System


class BalanceFlows:
    """Fills in the arcs that the kernel does not solve for: links, held flows, and what is off or cut off."""

    def __init__(self, system: System) -> None:
        self._system, coefficients, layout = system, system.coefficients, system.layout
        self._others = np.delete(np.arange(len(coefficients.tail)), layout.arcs)
        self._unknown = np.flatnonzero(coefficients.cut_off(~layout.live))
        ends = coefficients.boundary_node, coefficients.tail, coefficients.head
        self._to_links, tails, heads = (summing(nodes, system.links.nodes, coefficients.node_count) for nodes in ends)
        self._link_outflow = tails - heads

    def fill(self, arc_flow: np.ndarray, injection: np.ndarray) -> None:
        """Given the flows of `layout.arcs`. Both arrays have a column for each variant."""
        system = self._system
        arc_flow[self._others] = system.held_flow[self._others, None]
        arc_flow[system.layout.links] = system.links.flows(self._to_links @ injection - self._link_outflow @ arc_flow)
        arc_flow[self._unknown] = np.nan


def summing(target: np.ndarray, kept: np.ndarray, size: int) -> csr_array:
    """The matrix that adds each row of an array to its target, for those of so many targets that are `kept`."""
    row = np.full(size, -1)
    row[kept] = np.arange(len(kept))
    columns = np.flatnonzero(row[target] >= 0)
    return csr_array((np.ones(len(columns)), (row[target[columns]], columns)), shape=(len(kept), len(target)))
