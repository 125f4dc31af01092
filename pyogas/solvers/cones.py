"""A conic program in arrays, and what a solver makes of it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse


@dataclass(frozen=True)
class ConicProgram:
    """Minimise cost·x, with lower ≤ matrix·x ≤ upper.

    The first rows are the identity, for the bounds of the variables. The linear constraints follow. Last come the
    entries of each cone, row by row: there matrix·x − lower is positive semidefinite, and upper is infinite.
    """

    cost: np.ndarray
    matrix: sparse.csr_array
    lower: np.ndarray
    upper: np.ndarray
    orders: tuple[int, ...] = ()

    @property
    def linear(self) -> slice:
        """The rows that belong to no cone."""
        return slice(0, len(self.lower) - sum(order**2 for order in self.orders))

    def cones(self) -> Iterator[np.ndarray]:
        """For each cone, the square of its row numbers."""
        start = self.linear.stop
        for order in self.orders:
            yield np.arange(start, start + order**2).reshape(order, order)
            start += order**2

    def diagonals(self) -> np.ndarray:
        """For each entry (i, j) of a cone, the rows of (i, i) and (j, j). For a linear row, its own number twice."""
        pairs = np.tile(np.arange(len(self.lower)), (2, 1))
        for cone in self.cones():
            pairs[0, cone], pairs[1, cone] = cone.diagonal()[:, None], cone.diagonal()
        return pairs

    def across_diagonals(self, sizes: np.ndarray) -> np.ndarray:
        """The sizes of the rows, with √(sᵢᵢ·sⱼⱼ) for entry (i, j) of a cone."""
        first, second = sizes[self.diagonals()]
        return np.where(first == second, first, np.sqrt(first) * np.sqrt(second))

    def dual_terms(self, y: np.ndarray) -> np.ndarray:
        """The sum of the sizes of the terms of matrixᵀ·y."""
        return abs(self.matrix.T) @ self.across_diagonals(abs(y))

    def clip(self, x: np.ndarray) -> np.ndarray:
        """The nearest point within the bounds of the variables."""
        return np.clip(x, self.lower[: len(x)], self.upper[: len(x)])

    def recession(self) -> ConicProgram:
        """The program whose feasible points are this one's rays."""
        lower, upper = (np.where(np.isfinite(end), 0.0, end) for end in (self.lower, self.upper))
        return replace(self, lower=lower, upper=upper)

    def packing(self, cone: np.ndarray, triangle: tuple[np.ndarray, ...]) -> sparse.csr_array:
        """The map from all rows to one triangle of a cone, with √2 off the diagonal. Its transpose maps back."""
        i, j = triangle
        halves = np.tile(np.where(i == j, 0.5, np.sqrt(0.5)), 2)
        places = np.tile(np.arange(len(i)), 2), np.concatenate([cone[i, j], cone[j, i]])
        return sparse.csr_array((halves, places), shape=(len(i), len(self.lower)))


@dataclass(frozen=True)
class Finding:
    """What a solver claims, with a point x and the rows' duals y, a ray x alone, or a Farkas certificate y alone."""

    outcome: str
    message: str
    iterations: int = 0
    x: np.ndarray | None = None
    y: np.ndarray | None = None
