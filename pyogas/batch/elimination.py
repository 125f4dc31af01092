"""One list of operations that solves the Newton equations, whatever their values."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, diags_array, tril

from ..steady.linear import factorise
from ..topology.layout import Layout
from ..topology.trees import radial_arcs

_MOST_OPERATIONS = 20_000_000


class Elimination(NamedTuple):
    """Radial arcs are those of trees that hang off the core. Their flows follow from the balance, with no iteration.

    Arcs are renumbered: the core, then the radial from the leaves in. So are groups: the core's free ones in the order
    of elimination, then the fixed, then the leaves. The first fixed group's row stands for all slacks.

    The core's matrix is kept as the sizes of its entries off the diagonal. Slots starts[k] to starts[k + 1] hold
    column k below the diagonal, with the slacks' row last. A slot's mirror image lies starts[-1] slots further on.
    """

    place: np.ndarray  # the new number of each group
    arcs: np.ndarray  # the old number of each arc
    tail: np.ndarray
    head: np.ndarray
    tail_row: np.ndarray
    head_row: np.ndarray
    tail_slot: np.ndarray  # where a core arc enters the column of its tail
    head_slot: np.ndarray
    leaf_is_head: np.ndarray  # by radial arc
    starts: np.ndarray
    rows: np.ndarray
    row_starts: np.ndarray  # From row_starts[k] on, the next two list row k's entries before the diagonal.
    row_slots: np.ndarray
    row_columns: np.ndarray
    targets: np.ndarray  # for each of those entries, the slot in column k that each entry below it adds to


def plan_elimination(layout: Layout) -> Elimination | None:
    """None if the list would be too long to be worth keeping. It leaves out the arcs of storage."""
    radial, leaves = radial_arcs(layout)
    core = np.delete(np.arange(len(layout.arcs)), radial)[layout.storages :]
    arcs, free = np.append(core, radial), layout.free - len(leaves)
    place = np.append(np.delete(np.arange(layout.groups), leaves), leaves).argsort()
    ends = np.stack([layout.tail, layout.head, layout.tail_row, layout.head_row])[:, arcs]
    tail, head, tail_row, head_row = place[ends[:, : len(core)]]
    order, starts, rows = _fill(free, np.append(head_row, tail_row), np.append(tail, head))
    counts = np.diff(starts)
    if (counts**2).sum() > _MOST_OPERATIONS:
        return None
    place = np.append(order, np.arange(free, layout.groups))[place]
    tail, head, tail_row, head_row = place[ends[:, : len(core)]]
    column = np.repeat(np.arange(free), counts)
    keys, spare = column * (free + 1) + rows, 2 * len(rows)

    def slot(row: np.ndarray, column: np.ndarray) -> np.ndarray:
        position = np.searchsorted(keys, np.minimum(row, column) * (free + 1) + np.maximum(row, column))
        return np.where((column >= free) | (row == column), spare, position + len(rows) * (row < column))

    sources = np.argsort(rows, kind="stable")[: len(rows) - free]  # The slacks' row comes last, and has no column.
    lengths = starts[column[sources] + 1] - sources - 1
    later = np.repeat(sources + 1 - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())
    targets = slot(rows[later], np.repeat(rows[sources], lengths))
    updates = np.searchsorted(rows[sources], np.arange(free + 1)), sources, column[sources], targets
    slots = slot(head_row, tail), slot(tail_row, head)
    arrays = (place, arcs, *place[ends], *slots, layout.head[radial] == leaves, starts, rows, *updates)
    return Elimination(*(array.astype(np.uint32) for array in arrays))


def _fill(size: int, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A fill-reducing order, and the pattern that it gives, read off the factors of a matrix of the same shape."""
    if not size:
        return np.zeros(0, int), np.zeros(1, int), np.zeros(0, int)
    inside = (rows < size) & (columns < size) & (rows != columns)
    pairs = np.append(rows[inside], columns[inside]), np.append(columns[inside], rows[inside])
    links = csc_array((np.ones(len(pairs[0])), pairs), shape=(size, size))
    lu = factorise(csc_array(diags_array(links.sum(axis=0) + 1e-9) - links), "MMD_AT_PLUS_A")
    below = tril(lu.L, -1, "csc")
    below.sort_indices()
    return lu.perm_c, below.indptr + np.arange(size + 1), np.insert(below.indices, below.indptr[1:], size).astype(int)
