"""One block's variational inequality on one domain, by a primal-dual interior-point method.

On A·φ = q the pressures drop out. With φ = φ₀ + N·z the unknowns are (z, ψ), the operator is
(Nᵀ·Wb·(φ·ψ − h/b), c·(ψ² − φ²)/2), and each edge has the four slacks ψ − φ, ψ + φ, ψ − low and high − ψ.
"""

from typing import NamedTuple

import numpy as np

from .loops import LoopBlock
from .ranges import Range, negligible
from .weights import Weights

_MOST_ITERATIONS = 200
_SETTLED = 1e-6
_LEAST_SLACK = 1e-8  # of ψ
_POLISH_STEPS = 30
_POLISH_REACH = 1e-3  # of the largest flow


class Answer(NamedTuple):
    """`outcome` is "gas_flow" if the VI's solution passes the paper's test, else "other", "empty" or "failed"."""

    outcome: str
    flow: np.ndarray
    size: np.ndarray
    iterations: int = 0


class Inequality:
    def __init__(self, block: LoopBlock, weights: Weights, h: np.ndarray) -> None:
        self.block, self.c = block, weights.c
        self.drive = block.laws.T @ h  # Summed once, or its rounding would drown the friction of small flows.
        # The coupling makes Nᵀ·Wb/b a multiple of Kᵀ. Written so, rounding in Wb cannot move the operator's zero.
        self.mixing = ((weights.wb.T @ block.cycles) / block.b[:, None])[~block.in_tree].T
        self.weighted_laws = self.mixing @ block.laws.T

    def solve(self, allowed: Range, start: np.ndarray) -> Answer:
        """`start` is any flow that meets the balance."""
        tiny = negligible(start)
        low, high = np.maximum(allowed.low, 1e-3 * tiny), np.minimum(allowed.high, 1e16 * tiny)
        inside = start if (abs(start) < high).all() else self._most_inside(high, start)
        if inside is None:
            return Answer("failed", start, abs(start))
        if (np.maximum(abs(inside), low) > high * (1 + 1e-9)).any():
            return Answer("empty", start, abs(start))
        high = high * (1 + 100 * _LEAST_SLACK)  # A domain of no width has no interior.
        with np.errstate(all="ignore"):
            answer = self._follow_path(low, high, inside)
            return answer if answer.outcome == "failed" else self._polish(answer, Range(low, high))

    def _most_inside(self, high: np.ndarray, flow: np.ndarray) -> np.ndarray | None:
        """The balanced flows with the least t in |φ| ≤ t·high, by an LP. None if its solver fails."""
        from scipy.optimize import linprog

        # In this basis a unit step moves φ/high by a unit, however unequal the ranges are.
        directions, triangle = np.linalg.qr(self.block.cycles / high[:, None])
        nearest = directions.T @ (flow / high)
        rest, minus_t = flow / high - directions @ nearest, -np.ones((len(flow), 1))
        rows = np.block([[directions, minus_t], [-directions, minus_t]])
        optimum = linprog(np.append(0 * nearest, 1), rows, np.append(-rest, rest), bounds=(None, None))
        return (
            flow + self.block.cycles @ np.linalg.solve(triangle, optimum.x[:-1] - nearest) if optimum.success else None
        )

    def _unmet(self, flow: np.ndarray, size: np.ndarray) -> np.ndarray:
        """Zero just if M·π + h = b·φ·ψ has a solution π."""
        return self.block.laws.T @ (self.block.b * flow * size) - self.drive

    def _follow_path(self, low: np.ndarray, high: np.ndarray, flow: np.ndarray) -> Answer:
        least = np.maximum(abs(flow), low)
        size = np.minimum((least + high) / 2, 2 * least.max())
        slack = np.array([size - flow, size + flow, size - low, high - size])
        # Each edge's products of slack and multiplier shrink in proportion to its own terms.
        weight = self.c * size**3
        multiplier, gap, shrink = weight / slack, 1.0, 0.3
        for iteration in range(1, _MOST_ITERATIONS + 1):
            # An active slack stops short of zero, where its stiffness would swamp the matrix.
            target = np.maximum(shrink * gap * weight, _LEAST_SLACK * size * multiplier)
            pull, stiffness = target / slack, multiplier / slack
            d_flow, d_size = self._direction(flow, size, pull, stiffness)
            d_slack = np.array([d_size - d_flow, d_size + d_flow, d_size, -d_size])
            d_multiplier = pull - stiffness * d_slack - multiplier
            if not np.isfinite(d_multiplier).all():
                break
            step = 0.99 / max(0.99, (-d_slack / slack).max(), (-d_multiplier / multiplier).max())
            flow, size = flow + step * d_flow, size + step * d_size
            slack, multiplier = slack + step * d_slack, multiplier + step * d_multiplier
            if gap < _SETTLED and (abs(d_flow) + abs(d_size) <= _SETTLED * size + negligible(size)).all():
                return Answer("other", flow, size, iteration)
            gap, shrink = gap * (1 - step + step * shrink), max(0.1, (1 - step) ** 2)
        return Answer("failed", flow, size, iteration)

    def _direction(
        self, flow: np.ndarray, size: np.ndarray, pull: np.ndarray, stiffness: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Newton's step on the optimality conditions. The multipliers become pull − stiffness·Δslack."""
        b, c, cycles = self.block.b, self.c, self.block.cycles
        ahead, back, rest = stiffness[0], stiffness[1], c * size + stiffness[2] + stiffness[3]
        pivot, skew = ahead + back + rest, back - ahead
        # The second condition is diagonal, and gives Δψ = offset + slope·Δφ.
        offset = (pull[:3].sum(axis=0) - pull[3] - c * (size - flow) * (size + flow) / 2) / pivot
        slope = (c * flow - skew) / pivot
        matrix = (self.weighted_laws * (b * (size + flow * slope))) @ cycles
        matrix += (cycles.T * (((ahead + back) * rest + 4 * ahead * back + skew * c * flow) / pivot)) @ cycles
        residual = self.mixing @ self._unmet(flow, size + offset) + cycles.T @ (pull[0] - pull[1] + skew * offset)
        d_flow = cycles @ _solve(matrix, -residual)
        return d_flow, offset + slope * d_flow

    def _polish(self, near: Answer, allowed: Range) -> Answer:
        """The last digits, and the paper's test.

        At a gas flow, ψ = |φ| is active with a zero multiplier, and the path nears such a point only slowly. So
        solve the VI's conditions with no multiplier but that of ψ ≥ low, which makes ψ = max(|φ|, low). If that
        point is in the domain and next to the path's end, it is the VI's solution.
        """
        block, flow = self.block, near.flow
        for _ in range(_POLISH_STEPS):
            slope = block.b * np.where(abs(flow) > allowed.low, 2 * abs(flow), allowed.low)
            unmet = self._unmet(flow, np.maximum(abs(flow), allowed.low))
            change = block.cycles @ _solve((block.laws.T * slope) @ block.cycles, -unmet)
            flow, moved = flow + change, abs(change).max()
            if not abs(flow - near.flow).max() <= _POLISH_REACH * near.size.max() + 10 * negligible(flow):
                return near
            if moved <= 1e-3 * negligible(flow):
                break
        if (abs(flow) > allowed.high).any() or moved > negligible(flow):
            return near
        outcome = "other" if allowed.excludes(flow).any() else "gas_flow"
        return Answer(outcome, flow, np.maximum(abs(flow), allowed.low), near.iterations)


def _solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Scaled first, since loops differ by many orders of magnitude. NaN if it is singular."""
    scale = abs(np.diag(matrix)) ** -0.5
    try:
        return scale * np.linalg.solve(matrix * np.outer(scale, scale), scale * right)
    except np.linalg.LinAlgError:
        return np.full(len(right), np.nan)
