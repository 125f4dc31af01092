"""One loop block: a biconnected component, with the pressure at its entry taken as known."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from ..network.errors import listing

# How closely the ratios round a loop must multiply to 1 for it to count as free of compression.
_CONSISTENT = 1e-10


def incidence(n: int, tail: np.ndarray, head: np.ndarray, alpha: np.ndarray) -> csr_array:
    """A row for each edge, with α at its tail and −1 at its head. The root, node n, has no column."""
    rows, columns = np.tile(np.arange(len(tail)), 2), np.append(tail, head)
    values, free = np.append(alpha, -np.ones(len(head))), columns < n
    return csr_array((values[free], (rows[free], columns[free])), shape=(len(tail), n))


class LoopBlock:
    """`edges` are positions among the network's, and `keys` their tables and ids.

    The `inner` nodes, all but the entry, are numbered afresh, and the entry becomes the root.
    """

    def __init__(
        self,
        edges: np.ndarray,
        keys: list[tuple[str, str]],
        entry: int,
        tail: np.ndarray,
        head: np.ndarray,
        alpha: np.ndarray,
        b: np.ndarray,
        in_tree: np.ndarray,
    ) -> None:
        self.edges, self.keys, self.alpha, self.b, self.in_tree = edges, keys, alpha, b, in_tree
        self.inner = inner = np.setdiff1d(np.append(tail, head), entry)
        self.n, self.m, self.loops = len(inner), len(edges), len(edges) - len(inner)
        self.tail, self.head = (np.where(ends == entry, self.n, inner.searchsorted(ends)) for ends in (tail, head))

    @property
    def name(self) -> str:
        return f"the loop block of {listing((id_ for _, id_ in self.keys), 3)}"

    @cached_property
    def cycles(self) -> np.ndarray:
        """N: a basis of null(A), with a column for the loop that each edge off the tree closes."""
        return self._null_space(np.ones(self.m))

    @cached_property
    def laws(self) -> np.ndarray:
        """K: a basis of null(Mᵀ). Each column adds up edges' laws so that the unknown pressures cancel."""
        return self._null_space(self.alpha)

    def _null_space(self, alpha: np.ndarray) -> np.ndarray:
        basis = np.zeros((self.m, self.loops))
        basis[~self.in_tree] = np.eye(self.loops)
        if self.n:
            rows = incidence(self.n, self.tail, self.head, alpha)
            basis[self.in_tree] = -splu(rows[self.in_tree].T).solve(rows[~self.in_tree].T.toarray())
        return basis

    @cached_property
    def levelling(self) -> tuple[np.ndarray, bool]:
        """log w for which diag(w)·M is closest to Aᵀ times a diagonal matrix, and whether the two are equal.

        They are if the ratios multiply to 1 round every loop that avoids the entry. Then γ is infinite.
        """
        inside = (self.tail < self.n) & (self.head < self.n)
        gain, level = np.log(self.alpha), np.zeros(self.n + 1)
        if self.n > 1 and gain[inside].any():
            rows = incidence(self.n - 1, self.tail[inside], self.head[inside], np.ones(inside.sum()))
            level[: self.n - 1] = splu((rows.T @ rows).tocsc()).solve(rows.T @ gain[inside])
        at_tail, at_head = level[self.tail] - gain, level[self.head]
        log_w = np.where(inside, (at_tail + at_head) / 2, np.where(self.head < self.n, at_head, at_tail))
        return log_w, bool((abs(at_tail - at_head)[inside] <= _CONSISTENT).all())

    def bases(self, beta: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Orthonormal bases of diag(√(β·c))·null(A) and of diag(b·√(β/c))·null(Mᵀ)."""
        cycles, laws = np.sqrt(beta * c)[:, None] * self.cycles, (self.b * np.sqrt(beta / c))[:, None] * self.laws
        return np.linalg.qr(cycles)[0], np.linalg.qr(laws)[0]

    def matches(self, other: LoopBlock) -> bool:
        """Whether the two have the same Jacobian, so that one W serves both."""
        mine, theirs = ((block.tail, block.head, block.alpha, block.b) for block in (self, other))
        return self.keys == other.keys and np.allclose(mine, theirs, rtol=1e-10, atol=0)
