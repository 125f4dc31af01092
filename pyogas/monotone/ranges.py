"""The range β ≤ ψ ≤ γ·β of each edge of a block."""

from math import sqrt
from typing import NamedTuple

import numpy as np

_ZERO = 1e-7  # of the block's largest flow, or of 1 g/s


def negligible(flow: np.ndarray) -> float:
    """The flow below which an edge of this block counts as idle."""
    return _ZERO * float(abs(flow).max(initial=1e-3))


def sizes(flow: np.ndarray) -> np.ndarray:
    """|φ|, with a tiny value for an idle edge, since β must be positive."""
    return np.maximum(abs(flow), negligible(flow))


class Range(NamedTuple):
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def around(cls, centre: np.ndarray, gamma: float) -> Range:
        factor = sqrt(gamma)
        with np.errstate(divide="ignore"):
            return cls(centre / factor, centre * factor)

    def excludes(self, flow: np.ndarray) -> np.ndarray:
        """The edges whose flow is outside, or NaN."""
        slack = 2 * negligible(flow)
        return ~((abs(flow) >= self.low - slack) & (abs(flow) <= self.high + slack))
