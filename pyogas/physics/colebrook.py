"""Colebrook and White's friction, with a laminar range. The drop is proportional to λ·Re², which is

    64·Re                                  up to Re = 2,000
    64·Re + t²·(onset − 64·4,000)          up to 4,000, where Re = 2,000 + 2·knee·t + (2,000 − 2·knee)·t²
    (Re/u)²                                beyond, where u = 1/√λ = −2·log10(k/3.71·D + 2.51·u/Re)

The middle piece is the parabola that touches the other two. So the drop is smooth and convex in the flow.
"""

from collections.abc import Callable
from math import log
from typing import Any, NamedTuple

import numpy as np

LAMINAR, TURBULENT = 2000.0, 4000.0
DECADE = 2 / log(10)  # 2·log10(x) is this times ln(x)


class Colebrook(NamedTuple):
    """drop = unit·λ·Re², and Re = |φ|/viscous_kg_s. The unit is 0 for a pipe that follows another law."""

    unit: Any
    viscous_kg_s: Any
    roughness: Any  # k/(3.71·D)
    onset: Any  # λ·Re² at 4,000
    knee: Any  # how far above 2,000 the tangent at 4,000 meets the laminar line

    @classmethod
    def of(cls, unit: np.ndarray, viscous_kg_s: np.ndarray, roughness: np.ndarray) -> Colebrook:
        onset, slope = turbulent(roughness, TURBULENT)
        return cls(unit, viscous_kg_s, roughness, onset, (slope * TURBULENT - onset) / (slope - 64) - LAMINAR)

    @property
    def acts(self) -> Any:
        return self.unit > 0

    def curve(self, size: Any) -> tuple[Any, Any]:
        """The drop over the flow, and the drop's derivative, at |φ| = size."""
        reynolds = np.maximum(size / self.viscous_kg_s, LAMINAR)
        t, excess = self.transition(np.minimum(reynolds, TURBULENT) - LAMINAR), self.onset - 64 * TURBULENT
        value = np.asarray(64 * reynolds + t * t * excess)
        slope = np.asarray(64 + t * excess / (self.knee + (LAMINAR - 2 * self.knee) * t))
        reynolds, roughness = np.broadcast_arrays(reynolds, self.roughness)
        beyond = reynolds >= TURBULENT  # Logarithms take most of the time, and most pipes of a town need none.
        value[beyond], slope[beyond] = turbulent(roughness[beyond], reynolds[beyond])
        return self.unit / self.viscous_kg_s * value / reynolds, self.unit / self.viscous_kg_s * slope

    def transition(self, above_laminar: Any) -> Any:
        """The t of the middle piece, at a Reynolds number so far above 2,000."""
        return above_laminar / (self.knee + (self.knee**2 + (LAMINAR - 2 * self.knee) * above_laminar) ** 0.5)

    def scaled(self, drop: Any, flow: Any) -> Colebrook:
        """The law with each drop and each flow multiplied."""
        return self._replace(unit=self.unit * drop, viscous_kg_s=self.viscous_kg_s * flow)


def inverse_root(roughness: Any, reynolds: Any, ln: Callable = np.log, steps: int = 3) -> Any:
    """1/√λ, by Newton's method from Swamee and Jain's estimate. Two steps are within 1e-11, and three are exact."""
    u, viscous = -DECADE * ln(roughness + 5.74 * reynolds**-0.9), 2.51 / reynolds
    for _ in range(steps):
        inner = roughness + viscous * u
        u = u - (u + DECADE * ln(inner)) / (1 + DECADE * viscous / inner)
    return u


def turbulent(roughness: Any, reynolds: Any) -> tuple[Any, Any]:
    """λ·Re², and its derivative in Re."""
    u = inverse_root(roughness, reynolds)
    value = (reynolds / u) ** 2
    return value, 2 * value / (reynolds + DECADE * 2.51 / (roughness + 2.51 * u / reynolds))
