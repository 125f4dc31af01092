"""The gas's potential, which takes the place of squared pressure in the pipe law.

With w = 1/z as a polynomial, a²·ρ = p·w(p) and P(p) = 2·∫p·w dp. A pipe whose tilt is t obeys

    (P − t·(a²ρ)²)(p_from) − (P + t·(a²ρ)²)(p_to) = b·φ·|φ| + l·φ

Both sides are p·|p| times a factor, which is held constant above `top_bar`. So they are odd and rise everywhere.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import pairwise
from math import comb, inf
from typing import Any

import numpy as np

from ..network import Fault, Gas, InputError
from ..network.gas import compressibility, varying_z

# Close to the Chebyshev points, but rational: the fit is then the same on every machine.
_KNOTS = [Fraction(knot, 1000) for knot in (0, 38, 146, 309, 500, 691, 854, 962, 1000)]
_TOPS_BAR = (400, 300, 200, 150, 100, 50, 25, 10)
_FIT_ERROR = Fraction(1, 10**6)
_GERG_ERROR = 2e-5  # a fiftieth of that equation's own uncertainty
Quotient = tuple[tuple[float, ...], tuple[float, ...]]  # z, as a numerator and a denominator


def fused(a: Any, b: Any, c: Any) -> Any:
    """a·b + c, which the kernel may round only once."""
    return a * b + c


def horner(coefficients: Sequence[Any], x: Any) -> Any:
    """A polynomial, lowest power first, for any kind of number."""
    value = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        value = x * value + coefficient
    return value


def tilted(terms: Any, tilt: Any) -> tuple[Any, Any]:
    """One side of the pipe law and its slope, from `Potential.terms`."""
    return terms[0] - tilt * terms[1], terms[2] - tilt * terms[3]


@dataclass(frozen=True)
class Potential:
    """1/z as a polynomial that holds up to `top_bar`. `steepest` is a proved bound on the slope of p/z."""

    inverse_z: tuple[float, ...] = (1.0,)
    top_bar: float = inf
    steepest: Fraction = Fraction(1)

    @property
    def ideal(self) -> bool:
        return self.inverse_z == (1.0,)

    @cached_property
    def exact_level(self) -> list[Fraction]:
        """P(p)/p², as a polynomial."""
        return [2 * Fraction(w) / (power + 2) for power, w in enumerate(self.inverse_z)]

    @cached_property
    def level(self) -> list[float]:
        return list(map(float, self.exact_level))

    @cached_property
    def density_slope(self) -> list[float]:
        return [w * (power + 1) for power, w in enumerate(self.inverse_z)]

    @cached_property
    def _stacked(self) -> Any:
        """By power, the three polynomials' coefficients."""
        return np.column_stack([self.level, self.inverse_z, self.density_slope])

    def terms(self, pressure_sq: np.ndarray) -> np.ndarray:
        """Four rows: the potential and the squared density, and their slopes in squared pressure."""
        p_bar = np.minimum(np.sqrt(np.abs(pressure_sq)), self.top_bar)
        level, w, density_slope = horner(self._stacked.reshape(-1, 3, *[1] * np.ndim(p_bar)), p_bar)
        slopes = w, w * density_slope
        if (beyond := p_bar >= self.top_bar).any():
            slopes = np.where(beyond, level, w), w * np.where(beyond, w, density_slope)
        return np.array([pressure_sq * level, pressure_sq * w * w, *slopes])

    def side(self, pressure_sq: np.ndarray, tilt: np.ndarray | float) -> tuple[np.ndarray, Any]:
        """One side of the pipe law, and its slope in squared pressure."""
        return (pressure_sq * (1 - tilt), 1 - tilt) if self.ideal else tilted(self.terms(pressure_sq), tilt)

    def lowered_sq(self, pressure_sq: np.ndarray, drop: np.ndarray) -> np.ndarray:
        """The squared pressure whose potential is lower by `drop`."""
        target = self.side(pressure_sq, 0.0)[0] - drop
        for _ in range(1 if self.ideal else 8):
            value, slope = self.side(pressure_sq, 0.0)
            pressure_sq = pressure_sq + (target - value) / slope
        return pressure_sq

    def after_drop(self, p_bar: np.ndarray, drop: np.ndarray) -> np.ndarray:
        """The same for pressures, with NaN where none is left."""
        pressure_sq = self.lowered_sq(p_bar**2, drop)
        return np.sqrt(np.where(pressure_sq > 0, pressure_sq, np.nan))

    def z(self, p_bar: np.ndarray) -> Any:
        """The part of the compressibility factor that depends on pressure."""
        return 1.0 if self.ideal else 1 / horner(self.inverse_z, np.minimum(p_bar, self.top_bar))

    def inverse_z_and_growth(self, p_bar: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """w = 1/z, and p·w'/w."""
        within = np.minimum(p_bar, self.top_bar)
        w = horner(self.inverse_z, within) + np.zeros(len(p_bar))
        return w, np.where(p_bar < self.top_bar, horner(self.density_slope, within) / w - 1, 0)

    @cached_property
    def storage_top_bar(self) -> float:
        """In `stored`, z is constant above this pressure, where some equations of state let the density fall."""
        return 0 if self.ideal else self.rising_to_bar(1)

    def stored(self, p_bar: np.ndarray) -> tuple[np.ndarray, Any]:
        """a²·ρ = p/z, which a volume holds in proportion to, and its slope in p. It is odd, and rises."""
        if self.ideal:
            return p_bar, 1.0
        within = np.minimum(abs(p_bar), self.storage_top_bar)
        w = horner(self.inverse_z, within)
        return p_bar * w, np.where(within < self.storage_top_bar, horner(self.density_slope, within), w)

    def rising_to_bar(self, power: float) -> float:
        """Up to which pressure p^power/z is proved to rise."""
        terms = [(Fraction(power) + order) * Fraction(w) for order, w in enumerate(self.inverse_z)]
        return next((top for top in _TOPS_BAR if top <= self.top_bar and min(_hull(terms, top)) > 0), 0)


@lru_cache(maxsize=64)
def z_of(gas: Gas) -> tuple[Quotient, float]:
    """The part of z that depends on pressure, and up to which pressure it may be used. GERG-2008 is interpolated."""
    if gas.eos != "gerg2008":
        return compressibility(gas), inf
    for top in _TOPS_BAR:
        knots, between = [knot * top for knot in _KNOTS], np.linspace(0, top, 25)
        if np.isfinite(z := varying_z(gas, np.array(knots, float))).all():
            w = tuple(map(float, _through(knots, [1 / Fraction(value) for value in z])))
            if abs(horner(w, between) * varying_z(gas, between) - 1).max() <= _GERG_ERROR:
                return ((1.0,), w), top
    problem = f"gives no usable z even up to {_TOPS_BAR[-1]} bar, so this mixture may condense; check the fractions"
    raise InputError(Fault(f"{problem} and the temperature, in kelvin", "settings", "eos"))


@lru_cache(maxsize=64)
def fit(numerator: tuple[float, ...], denominator: tuple[float, ...], highest_bar: float) -> Potential:
    """The potential for z = numerator/denominator, over the widest range in which the fit is within 1e-6."""
    if numerator == denominator:
        return Potential()
    above, below = list(map(Fraction, numerator)), list(map(Fraction, denominator))
    for top in _TOPS_BAR:
        if top > highest_bar or min(_hull(above, top) + _hull(below, top)) <= 0:
            continue
        knots = [knot * top for knot in _KNOTS]
        powers = _through(knots, [horner(below, p) / horner(above, p) for p in knots])
        rounded: Any = np.trim_zeros(list(map(float, powers)), "b")
        w = list(map(Fraction, rounded))
        middles = [(left + right) / 2 for left, right in pairwise(knots)]
        error = max(abs(horner(w, p) * horner(above, p) / horner(below, p) - 1) for p in middles)
        if error <= _FIT_ERROR and min(_hull(w, top)) > 0:
            slopes = _hull([value * (power + 1) for power, value in enumerate(w)], top)
            return Potential(tuple(rounded), float(top), max(map(abs, slopes)))
    problem = f"gives no usable z even up to {_TOPS_BAR[-1]} bar; check its constants and the temperature, in kelvin"
    raise InputError(Fault(problem, "settings", "eos"))


def _through(knots: list[Fraction], values: list[Fraction]) -> list[Fraction]:
    """The polynomial through these points, by divided differences."""
    table = list(values)
    for order in range(1, len(knots)):
        table[order:] = [(table[i] - table[i - 1]) / (knots[i] - knots[i - order]) for i in range(order, len(knots))]
    powers: list[Fraction] = []
    for difference, knot in zip(table[::-1], knots[::-1], strict=True):
        powers = [low - knot * high for low, high in zip([difference, *powers], [*powers, Fraction(0)], strict=True)]
    return powers


def _hull(powers: list[Fraction], top: int) -> list[Fraction]:
    """Bernstein coefficients: from 0 to `top`, the polynomial lies between the least and the greatest."""
    degree = len(powers) - 1
    terms = [value * top**power / comb(degree, power) for power, value in enumerate(powers)]
    return [sum((comb(i, power) * terms[power] for power in range(i + 1)), Fraction(0)) for i in range(degree + 1)]
