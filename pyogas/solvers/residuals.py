"""How far a point or a certificate is from right, on the program as the user wrote it.

Each row and each column is measured against its own terms, so no large number hides an error in a small one.
"""

from typing import NamedTuple

import numpy as np

from .cones import ConicProgram

SHARE = 1e-2  # Terms that cancel count for this much of an error's scale.
CERTAINTY = 1e-8  # The error allowed in a certificate, relative to its terms.
ROUNDOFF = 1e-14  # What the sums themselves may be off by.


class Accuracy(NamedTuple):
    """The worst relative errors in the conditions for an optimum, and the dual's bound on the cost."""

    primal: float
    dual: float
    gap: float
    bound: float

    @property
    def worst(self) -> float:
        return float(np.nan_to_num(np.max([self.primal, self.dual, self.gap]), nan=np.inf, posinf=np.inf))


def admissible(program: ConicProgram, y: np.ndarray) -> np.ndarray:
    """The nearest duals with the right signs, and semidefinite. Those of the bounds are zeroed, to be derived."""
    duals = np.where(np.isfinite(_ends(program, y)), y, 0.0)
    duals[: len(program.cost)] = 0
    scales = program.across_diagonals(np.maximum(y, 0))
    for cone in program.cones():
        unit = np.divide(y[cone], scales[cone], out=np.zeros(cone.shape), where=scales[cone] > 0)
        eigenvalues, vectors = np.linalg.eigh(np.clip(unit, -1, 1))
        duals[cone] = (vectors * np.maximum(eigenvalues, 0)) @ vectors.T * scales[cone]
    return duals


def accuracy(program: ConicProgram, x: np.ndarray, y: np.ndarray, units: np.ndarray) -> Accuracy:
    """The errors of a point within its bounds, with admissible duals.

    `units` are typical sizes of the variables. An error may pass for noise in the data, such as −1e-17 for 0, only if
    it is small both in those units and in the user's.
    """
    n, cost = len(x), program.cost
    typical_x = min(1, abs(x / units).max())
    typical_cost = np.quantile(abs(cost * units)[cost != 0], 0.5, method="lower") if cost.any() else 0.0

    levels, terms = program.matrix @ x, abs(program.matrix) @ abs(x)
    row_units = abs(program.matrix) @ units
    noise = np.minimum(1, typical_x * row_units)
    nearest = np.clip(levels, program.lower, program.upper)
    floors = _cone_floors(program, levels, terms, noise)
    # Terms far below their units are as exact as the solver can make them, so they count in full.
    scales = _scale(nearest, np.maximum(terms + noise, np.minimum(terms / SHARE, row_units)), row_units)
    primal = _violation(program, levels, scales, terms + floors)

    reduced, prices = cost - program.matrix.T @ y, program.dual_terms(y)
    dual = _ratio(abs(reduced), _scale(cost, prices + np.minimum(1, typical_cost / units), np.inf))
    # A cost with no terms of its own is measured by the dual's.
    cost_terms = abs(cost) @ abs(x) or SHARE * (prices @ abs(x) + abs(y) @ abs(_ends(program, y)))
    worth = _scale(cost @ x, cost_terms + min(1, typical_x * typical_cost), typical_cost)

    # A reduced cost is the dual of a bound, or else an error. Take it for whichever is the smaller fault.
    duals = np.concatenate([reduced, y[n:]])
    slack = levels - _ends(program, duals)
    unmatched = np.flatnonzero(_ratio(abs(reduced * slack[:n]), worth) >= dual)
    slack[unmatched] = 0
    products = duals * slack
    complementarity = abs(products[program.linear]).sum() + sum(abs(products[cone].sum()) for cone in program.cones())
    gap = abs(products.sum() + reduced[unmatched] @ x[unmatched])
    relative_gap = float(_ratio(max(gap, complementarity), worth))
    return Accuracy(primal, float(dual[unmatched].max(initial=0)), relative_gap, float(cost @ x - gap))


def proves_infeasible(program: ConicProgram, y: np.ndarray) -> bool:
    """Whether admissible duals are a Farkas certificate: they add the constraints up to 0 ≥ something positive."""
    reduced = -(program.matrix.T @ y)
    errors = _ratio(abs(reduced), program.dual_terms(y))
    for ignored in (0.0, *np.geomspace(ROUNDOFF, CERTAINTY, 7)):  # The bounds must take up the larger errors.
        duals = np.concatenate([np.where(errors > ignored, reduced, 0), y[len(reduced) :]])
        if _is_decisive(duals * _ends(program, duals), ignored):
            return True
    return False


def is_improving_ray(program: ConicProgram, ray: np.ndarray) -> bool:
    """Whether the cost falls along a direction in which no constraint tightens."""
    terms = abs(program.matrix) @ abs(ray)
    return _is_decisive(-program.cost * ray, _violation(program.recession(), program.matrix @ ray, terms, terms))


def _is_decisive(parts: np.ndarray, error: float) -> bool:
    """Whether a certificate's sum is positive by far more than its relative error could account for."""
    return bool(error <= CERTAINTY and parts.sum() > 1e3 * max(error, ROUNDOFF) * abs(parts).sum())


def _violation(program: ConicProgram, levels: np.ndarray, scales: np.ndarray, terms: np.ndarray) -> float:
    """The worst of the linear rows against `scales`, and of the cones against the terms on their diagonals."""
    worst = _ratio(np.maximum(program.lower - levels, levels - program.upper), scales)[program.linear].max()
    sizes = program.across_diagonals(terms + abs(np.where(np.isfinite(program.lower), program.lower, 0)))
    for cone in program.cones():
        entries = (levels - program.lower)[cone]
        unit = np.sign(entries) * _ratio(abs(entries), sizes[cone])
        worst = max(worst, -np.linalg.eigvalsh(unit)[0] if np.isfinite(unit).all() else np.inf)
    return float(worst)


def _cone_floors(program: ConicProgram, levels: np.ndarray, terms: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The noise allowed on a cone's diagonal. Only a row that vanishes gets any: [[0, 1], [1, 1e9]] must fail."""
    floors = np.zeros(len(levels))
    for cone in program.cones():
        most = noise[cone].max(axis=1)
        vanishes = abs(levels - program.lower)[cone] <= 1e-3 * (terms[cone] + most[:, None])
        floors[cone.diagonal()] = SHARE * most * vanishes.all(axis=1)
    return floors


def _ends(program: ConicProgram, y: np.ndarray) -> np.ndarray:
    """The bound that each dual belongs to."""
    in_cone = np.arange(len(y)) >= program.linear.stop
    return np.where(y == 0, 0.0, np.where((y > 0) | in_cone, program.lower, program.upper))


def _scale(level: np.ndarray, terms: np.ndarray, unit: np.ndarray | float) -> np.ndarray:
    """What an error in a sum is relative to. However large the terms, only rounding may blur a level they add up to."""
    most = np.where(level == 0, np.inf, np.maximum(np.minimum(1, unit), 1e-6 * terms))
    return np.maximum(abs(level), np.minimum(SHARE * terms, most))


def _ratio(errors: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Zero where there is no error, and infinite where there is one but no scale."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.divide(errors, scales, out=np.zeros(np.shape(errors)), where=errors > 0)
