"""Units in which a conic program's numbers are near 1, and the way back from them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from .cones import ConicProgram, Finding

ORDINARY = 1e4  # The solvers cope by themselves with numbers within this factor of 1.
FAR = 1e6  # A bound this many units away spoils an interior-point method, and seldom binds.
RESOLUTION = 1e-8  # Of a scaled solve: anything smaller may be noise.


@dataclass(frozen=True)
class Scaling:
    """x = columns·x̂, and the rows and the cost are multiplied by `rows` and `cost`.

    The factors are powers of two, so scaling rounds nothing. Entry (i, j) of a cone has a factor dᵢ·dⱼ, which keeps a
    matrix semidefinite.
    """

    columns: np.ndarray
    rows: np.ndarray
    cost: float

    def apply(self, program: ConicProgram) -> ConicProgram:
        """The scaled program, without its far bounds. The check of the answer shows whether one was needed."""
        matrix = sparse.diags_array(self.rows) @ program.matrix @ sparse.diags_array(self.columns)
        lower, upper = self.rows * program.lower, self.rows * program.upper
        lower[np.flatnonzero(lower[program.linear] < -FAR)] = -np.inf
        upper[upper > FAR] = np.inf
        return ConicProgram(self.cost * self.columns * program.cost, matrix, lower, upper, program.orders)

    def invert(self, finding: Finding) -> Finding:
        x = None if finding.x is None else self.columns * finding.x
        return replace(finding, x=x, y=None if finding.y is None else self.rows * finding.y / self.cost)

    def has_run_away(self, finding: Finding) -> bool:
        """Whether the solver left a point so large that it would pass any relative test, or says nothing of units."""
        most = FAR**2 if finding.outcome == "optimal" else FAR
        return finding.x is not None and abs(finding.x / self.columns).max() > most


def unscaled(program: ConicProgram) -> Scaling:
    return Scaling(np.ones(len(program.cost)), np.ones(len(program.lower)), 1.0)


def by_rows(program: ConicProgram) -> Scaling:
    """The user's own units for the variables."""
    return _with_columns(program, np.ones(len(program.cost)))


def is_ordinary(program: ConicProgram) -> bool:
    """Whether no number is large, and each row and column has one that is not small. Loose bounds do not count."""
    table, (first, second) = abs(_table(program)), program.diagonals()
    rows = _largest(table[:, :-1], axis=1)[np.append(first == second, True)]  # Of a cone, only the diagonal.
    columns = _largest(table[len(program.cost) :, :-1], axis=0)
    sizes = np.concatenate([rows, columns, [table[:, [-1]].max()]])
    return bool(table.max() <= ORDINARY and np.all((sizes == 0) | (sizes >= 1 / ORDINARY)))


def from_data(program: ConicProgram) -> Scaling:
    """Units that even out the coefficients."""
    columns = _fitted_columns(program)
    rows = _row_factors(program, columns, least=0.0)
    ends = abs(rows * [program.lower, program.upper])
    ends = ends[np.isfinite(ends) & (ends > 0)]
    if not len(ends):
        return _with_columns(program, columns)
    # That leaves one common factor. x is as large as any row requires, and seldom larger than a typical bound.
    # Between the two, either of which may be a stray number, the user's own units decide.
    least = (rows * _least_sizes(program)).max() or ends.min()
    return _with_columns(program, columns * np.clip(1 / np.median(columns), least, max(least, np.median(ends))))


def from_point(program: ConicProgram, x: np.ndarray, y: np.ndarray, last: Scaling) -> Scaling:
    """Units that resolve a rough solution: each x̂ is as far below 1 as the terms of its reduced cost are."""
    sizes = np.maximum(abs(x), RESOLUTION * last.columns)
    prices = np.maximum(program.dual_terms(y) + abs(program.cost), RESOLUTION / last.cost / last.columns)
    worth = max(abs(program.cost) @ sizes, RESOLUTION / last.cost)
    balanced = np.sqrt(sizes * (worth / prices if program.cost.any() else last.columns))
    return _with_columns(program, np.maximum(np.minimum(balanced, last.columns), abs(x)))


def from_ray(program: ConicProgram, ray: np.ndarray, last: Scaling) -> Scaling | None:
    """Units that reach the first far bound along a ray, if it meets one."""
    slopes = program.matrix @ ray
    ends = np.where(slopes > 0, program.upper, program.lower)
    moves = abs(last.rows * slopes) > 100 * RESOLUTION * abs(ray / last.columns).max()
    is_far = np.isfinite(ends) & (last.rows * np.where(slopes > 0, ends, -ends) > FAR)
    blocked = np.flatnonzero((moves & is_far)[program.linear])
    if not len(blocked):
        return None
    return _with_columns(program, np.maximum(last.columns, (ends[blocked] / slopes[blocked]).min() * abs(ray)))


def _with_columns(program: ConicProgram, columns: np.ndarray) -> Scaling:
    """The scaling with these units for the variables, in which the largest term of the cost is 1."""
    columns = _power_of_two(columns)
    rows = _row_factors(program, columns, least=_least_sizes(program))
    return Scaling(columns, rows, 1 / float(_power_of_two(abs(program.cost * columns).max())))


def _row_factors(program: ConicProgram, columns: np.ndarray, least: np.ndarray | float) -> np.ndarray:
    """The factors that make 1 of each row's largest term, or of `least` if that is larger."""
    sizes = np.maximum(_largest(abs(program.matrix) @ sparse.diags_array(columns), axis=1), least)
    for cone in program.cones():
        entries = np.maximum(sizes[cone], abs(program.lower[cone]))
        roots = _power_of_two(np.sqrt(entries.diagonal()))
        excess = (entries / np.outer(roots, roots)).max(axis=1)  # Off the diagonal.
        sizes[cone.diagonal()] = _power_of_two(roots * np.sqrt(excess)) ** 2
    return 1 / program.across_diagonals(_power_of_two(sizes))


def _largest(matrix: sparse.csr_array, axis: int) -> np.ndarray:
    return matrix.max(axis=axis).toarray().ravel()


def _power_of_two(sizes: np.ndarray) -> np.ndarray:
    return np.exp2(np.round(np.log2(np.where(sizes > 0, sizes, 1.0))))


def _least_sizes(program: ConicProgram) -> np.ndarray:
    """How far each row's bounds keep it from zero. Unlike other bounds, these say how large x must be."""
    first, second = program.diagonals()
    return np.where(first == second, np.maximum(0, np.maximum(program.lower, -program.upper)), abs(program.lower))


def _table(program: ConicProgram) -> sparse.csr_array:
    """The matrix, with the cost as a last row, and the least sizes and the cones' constants as a last column."""
    sides = np.concatenate([_least_sizes(program)[program.linear], program.lower[program.linear.stop :]])
    return sparse.block_array([[program.matrix, sides[:, None]], [program.cost[None], None]], format="csr")


def _fitted_columns(program: ConicProgram) -> np.ndarray:
    """Curtis and Reid's scaling: fit the logarithm of each coefficient by a row's part plus a column's part.

    The fit is reweighted towards least absolute error, so that a few stray numbers do not pull the rest along.
    """
    table = _table(program).tocoo()
    m, n = table.shape
    first, second = np.hstack([program.diagonals(), [[m - 1], [m - 1]]])[:, table.row]
    places = np.tile(np.arange(table.nnz), 3), np.concatenate([first, second, m + table.col])
    design = sparse.csr_array((np.repeat([0.5, 0.5, 1.0], table.nnz), places), shape=(table.nnz, m + n))
    # Costs and bounds differ in size for reasons other than units, so they only settle what the matrix leaves open.
    trust = np.where((table.row == m - 1) | (table.col == n - 1), 0.25, 1.0)
    logs, weights, parts = np.log2(abs(table.data)), trust, np.zeros(m + n)
    for _ in range(6):
        normal = design.T @ sparse.diags_array(weights) @ design + 1e-6 * sparse.eye_array(m + n)
        jacobi = sparse.diags_array(1 / normal.diagonal())
        parts = cg(normal, design.T @ (weights * logs), parts, rtol=1e-4, maxiter=50, M=jacobi)[0]
        weights = trust / np.maximum(1, abs(design @ parts - logs))
    return np.exp2(parts[-1] - parts[m:-1])
