"""The density of the gas, at a pressure and along a pipe."""

from typing import Any

import numpy as np

from ..network import Gas
from ..network.bore import PA_PER_BAR
from ..network.gas import sound_speed_sq
from .potential import Potential

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def density_kg_m3(gas: Gas, z: Any, p_bar: Any) -> Any:
    """`z` is the part of the compressibility factor that depends on pressure."""
    return p_bar * (PA_PER_BAR / sound_speed_sq(gas)) / z


def mean_density_kg_m3(
    gas: Gas, potential: Potential, from_bar: np.ndarray, to_bar: np.ndarray, tilt: np.ndarray
) -> np.ndarray:
    """The mean along a pipe, by quadrature over pressure. On the level, dx is proportional to ρ·dp."""
    share = (_POINTS[:, None] + 1) / 2
    p_bar = from_bar + (to_bar - from_bar) * share
    density = density_kg_m3(gas, potential.z(p_bar), p_bar)
    share_of_drop = share * (from_bar + p_bar) / (from_bar + to_bar)
    dx = density / (1 + tilt - 2 * tilt * share_of_drop)
    return _WEIGHTS @ (density * dx) / (_WEIGHTS @ dx)
