"""What follows from an inner diameter. Readers need it as well as the laws of friction."""

from typing import Any

import numpy as np

from .gas import Gas, sound_speed_sq

PA_PER_BAR = 1e5


def area_m2(diameter_mm: Any) -> Any:
    return np.pi / 4 * (diameter_mm / 1e3) ** 2


def per_loss_coefficient(gas: Gas, diameter_mm: np.ndarray) -> np.ndarray:
    """The resistance of a loss of ρ·v²/2."""
    return sound_speed_sq(gas) / (area_m2(diameter_mm) * PA_PER_BAR) ** 2


def fittings(gas: Gas, loss_coefficient: np.ndarray, diameter_mm: np.ndarray) -> np.ndarray:
    """The resistance of a loss of ζ·ρ·v²/2."""
    return np.where(loss_coefficient > 0, loss_coefficient * per_loss_coefficient(gas, diameter_mm), 0)
