"""Arrays of exact rational numbers.

An array of Fractions would do the same, but reducing each result to lowest terms makes it ten times slower.
"""

from collections.abc import Sequence
from fractions import Fraction
from math import lcm
from operator import attrgetter
from typing import Any

import numpy as np

from ..physics.potential import horner

type Operand = Exact | Fraction | int


class Exact:
    """Numerators over positive denominators, both as arrays of Python's unbounded integers."""

    def __init__(self, numerator: np.ndarray, denominator: np.ndarray) -> None:
        self.numerator, self.denominator = numerator, denominator

    @classmethod
    def of(cls, values: np.ndarray | Sequence[Fraction | int]) -> Exact:
        """Floats or Fractions, without any rounding."""
        if isinstance(values, np.ndarray) and values.dtype != object:
            mantissa, exponent = np.frexp(values)
            digits = np.ldexp(mantissa, 53).astype(np.int64)
            spare = np.frexp(digits & -digits | 1 << 53 * (digits == 0))[1] - 1  # trailing zero bits
            power = exponent - 53 + spare
            numerator = (digits >> spare).astype(object) << np.maximum(power, 0).astype(object)
            return cls(numerator, 1 << np.maximum(-power, 0).astype(object))
        parts = (map(attrgetter(part), values) for part in ("numerator", "denominator"))
        return cls(*(np.fromiter(part, object, len(values)) for part in parts))

    def fractions(self) -> list[Fraction]:
        return list(map(Fraction, self.numerator, self.denominator, strict=True))

    def floats(self) -> np.ndarray:
        """The nearest floats."""
        return (self.numerator / self.denominator).astype(float)

    def floor(self) -> np.ndarray:
        return self.numerator // self.denominator

    def ceil(self) -> np.ndarray:
        return -(-self.numerator // self.denominator)

    def polynomial(self, coefficients: Sequence[Fraction]) -> Exact:
        """Its value at these numbers. Whole coefficients keep the denominators short."""
        common = lcm(*(coefficient.denominator for coefficient in coefficients))
        return horner([int(coefficient * common) for coefficient in coefficients], self) * Fraction(1, common)

    def __getitem__(self, index: Any) -> Exact:
        return Exact(self.numerator[index], self.denominator[index])

    def __setitem__(self, index: Any, other: Operand) -> None:
        self.numerator[index], self.denominator[index] = other.numerator, other.denominator

    def __neg__(self) -> Exact:
        return Exact(-self.numerator, self.denominator)

    def __abs__(self) -> Exact:
        return Exact(abs(self.numerator), self.denominator.copy())

    def __add__(self, other: Operand) -> Exact:
        common = np.gcd(self.denominator, np.asarray(other.denominator, object))
        ours, theirs = self.denominator // common, other.denominator // common
        return Exact(self.numerator * theirs + other.numerator * ours, ours * other.denominator)

    def __sub__(self, other: Operand) -> Exact:
        return self + -other

    def __mul__(self, other: Operand) -> Exact:
        return Exact(self.numerator * other.numerator, self.denominator * other.denominator)

    def __truediv__(self, positive: Exact) -> Exact:
        return Exact(self.numerator * positive.denominator, self.denominator * positive.numerator)

    def __gt__(self, other: Operand) -> np.ndarray:
        return self.numerator * other.denominator > other.numerator * self.denominator
