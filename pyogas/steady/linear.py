"""The linear equations of one Newton step: d·Δφ − M·Δπ = e on the arcs, and A·Δφ = r at the free groups."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.sparse import csc_array
from scipy.sparse.linalg import SuperLU, splu

from ..elements.switching import Drop
from ..topology.layout import Layout
from .system import System

Step = tuple[np.ndarray, np.ndarray]
Solver = Callable[[np.ndarray], np.ndarray]
NODAL_SPREAD = 1e-13  # The least d that `nodal` can bear, over the greatest.
_BAND_WORK = 600_000  # A band pays while its length times its width squared is at most this.


def _entries(layout: Layout) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows and columns of A·diag(1/d)·M, and which of each arc's four entries they are."""
    rows = np.stack([layout.tail_row, layout.tail_row, layout.head_row, layout.head_row])
    columns = np.stack([layout.tail, layout.head, layout.tail, layout.head])
    kept = np.flatnonzero((rows < layout.free) & (columns < layout.free) & (layout.tail_row != layout.head_row))
    return rows.ravel()[kept], columns.ravel()[kept], kept


def factorise(matrix: csc_array, order: str) -> SuperLU:
    """The LU of an M-matrix, which needs no pivoting. Blocking pays only where the factors are far from sparse."""
    width = 1 if matrix.nnz < 50_000 else 8
    return splu(matrix, order, diag_pivot_thresh=0.0, relax=1, panel_size=width, options={"SymmetricMode": True})


class _Sparse:
    """Factorises matrices of one pattern. The first gives a fill-reducing order, which is kept."""

    def __init__(self, size: int, rows: np.ndarray, columns: np.ndarray) -> None:
        self._size, self._rows, self._columns = size, rows, columns
        self._matrix: csc_array | None = None

    def solver(self, entries: np.ndarray) -> Solver:
        if self._matrix is None:
            lu = factorise(csc_array((entries, (self._rows, self._columns)), (self._size,) * 2), "MMD_AT_PLUS_A")
            self._arrange(lu.perm_c.astype(int))
            return lu.solve
        self._matrix.data[:] = np.bincount(self._slot, entries)
        lu = factorise(self._matrix, "NATURAL")
        return lambda right: lu.solve(right[self._order])[self._place]

    def _arrange(self, place: np.ndarray) -> None:
        size = self._size
        keys, self._slot = np.unique(place[self._columns] * size + place[self._rows], return_inverse=True)
        starts = np.searchsorted(keys, np.arange(size + 1) * size).astype(np.int32)
        self._matrix = csc_array((np.zeros(len(keys)), (keys % size).astype(np.int32), starts), (size, size))
        self._place, self._order = place, place.argsort()


class _Banded:
    """The same in LAPACK's band storage, which is quicker for a small network, or a mesh that is numbered in rows."""

    def __init__(self, size: int, rows: np.ndarray, columns: np.ndarray, width: int) -> None:
        self._size, self._width, self._slot = size, width, columns * (3 * width + 1) + 2 * width + rows - columns

    def solver(self, entries: np.ndarray) -> Solver:
        size, width = self._size, self._width
        band = np.bincount(self._slot, entries, size * (3 * width + 1)).reshape(size, -1).T
        lu, pivots, singular = dgbtrf(band, width, width, overwrite_ab=True)
        if singular:
            raise RuntimeError("the matrix is singular")
        return lambda right: dgbtrs(lu, width, width, right, pivots)[0]


class NewtonEquations:
    """Two ways to solve them. Each raises RuntimeError if its matrix is singular."""

    def __init__(self, layout: Layout) -> None:
        self._layout, size, (rows, columns, self._kept) = layout, layout.free, _entries(layout)
        width = int(abs(rows - columns).max(initial=0))
        is_narrow = size * width**2 <= _BAND_WORK
        self._pattern = _Banded(size, rows, columns, width) if is_narrow else _Sparse(size, rows, columns)
        self.last: Any = None  # what `factorised` returned last

    def forget(self) -> None:
        """Free the last factors, which take most of the memory."""
        self.last = None

    def nodal(self, system: System, drop: Drop, d: np.ndarray, e: np.ndarray, r: np.ndarray) -> Step:
        """Eliminates the flows: fast, but it loses the arcs whose 1/d is below the rounding of a neighbour's."""
        return self.factorised(system, drop, d)(e, r)

    def factorised(self, system: System, drop: Drop, d: np.ndarray) -> Callable[[np.ndarray, np.ndarray], Step]:
        """`nodal`, for any number of e and r."""
        self.forget()
        layout, tail, head = self._layout, drop.tail_slope / d, drop.head_slope / d
        solve = self._pattern.solver(np.concatenate([tail, -head, -tail, head])[self._kept]) if layout.free else np.copy

        def step(e: np.ndarray, r: np.ndarray) -> Step:
            change = np.zeros(layout.groups)
            change[: layout.free] = solve(r - system.outflow(e / d))
            return change, (e + drop.tail_slope * change[layout.tail] - drop.head_slope * change[layout.head]) / d

        self.last = step
        return step

    def whole(self, drop: Drop, d: np.ndarray, e: np.ndarray, r: np.ndarray) -> Step:
        """Keeps the flows and pivots: slower, but safe however small d is."""
        layout, count = self._layout, len(d)
        arcs, ones = np.arange(count), np.where(layout.tail_row == layout.head_row, 0.0, 1.0)
        rows = np.concatenate([arcs, arcs, arcs, count + layout.tail_row, count + layout.head_row])
        columns = np.concatenate([arcs, count + layout.tail, count + layout.head, arcs, arcs])
        # The balances are weighted so that they win the pivot from a small d, and lose it to a large one.
        weight = np.sqrt(d.max() * np.median(d))
        values = np.concatenate([d, -drop.tail_slope, drop.head_slope, weight * ones, -weight * ones])
        size = count + layout.free
        inside = (rows < size) & (columns < size)
        matrix = csc_array((values[inside], (rows[inside], columns[inside])), (size, size))
        step = splu(matrix).solve(np.append(e, weight * r))
        return np.append(step[count:], np.zeros(layout.groups - layout.free)), step[:count]
