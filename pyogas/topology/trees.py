"""The trees that hang off a network's loops, and what is lost with an arc."""

import numpy as np

from ..elements.coefficients import Coefficients
from ..graph import bridges, loop_blocks, spanning_tree, subtrees
from .layout import Layout
from .reach import well_zones


def radial_arcs(layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """The arcs that lead to a leaf once those before them are gone, and each one's leaf, which is a free group.

    In a spanning tree of the balances, they are the plain arcs beyond which no other kind of arc ends.
    """
    tail, head, arcs, root = layout.tail_row, layout.head_row, np.arange(len(layout.arcs)), layout.free
    order, parent = spanning_tree(root + 1, tail, head, root)
    leaf = np.where(parent[head] == tail, head, tail)
    can_be = (parent[leaf] == tail + head - leaf) & (leaf < root) & (arcs >= layout.storages) & (arcs < layout.plain)
    can_be &= np.where(leaf == head, layout.head, layout.tail) == leaf  # and not an outlet that is held from there
    arc_to = np.full(root + 1, -1)
    arc_to[leaf[can_be]] = arcs[can_be]
    others, in_core = arc_to[leaf] != arcs, np.zeros(root + 1, bool)
    in_core[tail[others]] = in_core[head[others]] = in_core[root] = True
    for _ in range(root.bit_length()):  # Each round doubles the steps taken towards the root.
        in_core[parent[in_core]], parent = True, parent[parent]
    leaves = order[~in_core[order]][::-1]
    return arc_to[leaves], leaves


class Cuts:
    """What taking out an arc does to the network's shape.

    A bridge cuts off all that lies beyond it. An arc in a loop cuts off nothing, and the kernel can drop it unless that
    `restructures` the equations: it merges nodes, holds a flow, or shares its loop with a held pressure. So does
    cutting off an end of a held flow, or of a compressor that would push gas into the idle part. Among one-way arcs,
    so does splitting a zone, as that may leave a part which gas could reach only backwards, or make a well.
    """

    def __init__(self, coefficients: Coefficients, layout: Layout) -> None:
        self._place = layout.vertices()
        arcs = np.append(layout.arcs, layout.links)
        tail, head = self._place[coefficients.tail[arcs]], self._place[coefficients.head[arcs]]
        label = loop_blocks(coefficients.node_count + 1, tail, head)[0]
        bridge = bridges(label, tail, head)
        self._first, last = subtrees(coefficients.node_count + 1, tail, head)
        far = np.where(self._first[tail] > self._first[head], tail, head)
        self._beyond = np.zeros((2, len(coefficients.tail)), int)
        self._beyond[:, arcs[bridge]] = self._first[far[bridge]], last[far[bridge]]
        self.restructures = coefficients.controlled
        holding = label[coefficients.holds_pressure[arcs]]
        self.restructures[arcs] = ~bridge & (~coefficients.resistive[arcs] | np.isin(label, holding))
        held = layout.flow_controlled
        if (controls := coefficients.controls) is not None:
            one_way, zone = coefficients.one_way[arcs], well_zones(coefficients, layout.live)
            ends = tail[~one_way], head[~one_way]
            splits = arcs[~one_way][bridges(loop_blocks(coefficients.node_count + 1, *ends)[0], *ends)]
            self.restructures[np.intersect1d(splits, arcs[~bridge & np.isin(label, label[one_way])])] = True
            self.restructures |= (zone[coefficients.tail] >= 0) | (zone[coefficients.head] >= 0)
            held = np.append(held, np.flatnonzero((controls.any_ratio > 0) & np.isnan(controls.outlet_bar)))
        for end in self._first[self._place[np.append(coefficients.tail[held], coefficients.head[held])]]:
            self.restructures |= (end >= self._beyond[0]) & (end < self._beyond[1])

    def nodes(self, arcs: np.ndarray) -> np.ndarray:
        """A column for each arc, with the nodes that it cuts off."""
        position = self._first[self._place, None]
        return (position >= self._beyond[0, arcs]) & (position < self._beyond[1, arcs])
