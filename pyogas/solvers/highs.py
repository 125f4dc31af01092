"""A sparse program, built in blocks of columns and rows, and solved by HiGHS."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csc_array


class Program:
    """It minimises. Arguments are arrays by column or by row, or one value for all."""

    def __init__(self) -> None:
        self._columns: list[np.ndarray] = []
        self._rows: list[np.ndarray] = []
        self._terms: list[list[np.ndarray]] = []

    def columns(
        self, count: int, low: Any = 0.0, high: Any = np.inf, cost: Any = 0.0, binary: Any = False
    ) -> np.ndarray:
        """Add some, and return their numbers."""
        return self._add(self._columns, count, low, high, cost, binary)

    def rows(self, count: int, low: Any = -np.inf, high: Any = np.inf) -> np.ndarray:
        return self._add(self._rows, count, low, high)

    @staticmethod
    def _add(blocks: list[np.ndarray], count: int, *values: Any) -> np.ndarray:
        first = sum(block.shape[1] for block in blocks)
        blocks.append(np.array([np.broadcast_to(each, count) for each in values], float))
        return first + np.arange(count)

    def terms(self, rows: Any, columns: Any, factors: Any) -> None:
        """Terms at the same place add up."""
        self._terms.append([each.ravel() for each in np.broadcast_arrays(rows, columns, factors)])

    def matrix(self, rows: np.ndarray, columns: np.ndarray, factors: Any) -> None:
        """The same for a sparse matrix."""
        factors = coo_array(factors)
        self.terms(rows[factors.row], columns[factors.col], factors.data)

    def solve(
        self, options: Mapping[str, Any], start: tuple[np.ndarray, np.ndarray] | None = None
    ) -> np.ndarray | None:
        """The best point that was found, or None. `start` has some columns and their values."""
        import highspy

        highs = self._loaded(options)
        if start is not None and np.hstack(self._columns)[-1].any():
            highs.setSolution(len(start[0]), start[0].astype(np.int32), start[1].astype(float))
        highs.cbMipInterrupt.subscribe(lambda _: None)  # Python sees Ctrl-C only while it runs.
        highs.run()
        found = highs.getInfo().primal_solution_status == int(highspy.kSolutionStatusFeasible)
        return np.array(highs.getSolution().col_value) if found else None

    def ranges(self, columns: np.ndarray) -> np.ndarray:
        """The least and the most of some columns, as two rows, for a program with no cost. NaN is for not known."""
        import highspy

        highs, ranges = self._loaded({"simplex_strategy": 4}), np.full((2, len(columns)), np.nan)  # 4 is the primal.
        for (side, sign), (place, column) in product(enumerate((1, -1)), enumerate(columns.tolist())):
            highs.changeColCost(column, sign)
            highs.run()
            if (status := highs.getModelStatus()) == highspy.HighsModelStatus.kInfeasible:
                return np.full_like(ranges, np.nan)
            if status == highspy.HighsModelStatus.kOptimal:
                ranges[side, place] = sign * highs.getObjectiveValue()
            highs.changeColCost(column, 0)
        return ranges

    def _loaded(self, options: Mapping[str, Any]) -> Any:
        import highspy

        (low, high, cost, binary), (floor, ceiling) = np.hstack(self._columns), np.hstack(self._rows)
        rows, columns, factors = map(np.concatenate, zip(*self._terms, strict=True))
        matrix = csc_array((factors.astype(float), (rows, columns)), (len(floor), len(low)))
        matrix.eliminate_zeros()
        highs: Any = highspy.Highs()
        for name, value in {"output_flag": False, **options}.items():
            highs.setOptionValue(name, value)
        sizes = len(low), len(floor), matrix.nnz, int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize)
        places = (each.astype(np.int32) for each in (matrix.indptr, matrix.indices))
        highs.passModel(*sizes, 0.0, cost, low, high, floor, ceiling, *places, matrix.data, binary.astype(np.int32))
        return highs
