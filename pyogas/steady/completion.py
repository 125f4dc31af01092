"""From bounds that were proved in floats to the exact numbers of a certificate."""

from decimal import Decimal, localcontext
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..physics.potential import Potential, horner
from ..proof.floats import Pair
from ..topology.trees import radial_arcs
from .array_check import ArrayCheck
from .exact import Exact
from .system import System

_DIGITS = 80
_MOST_STEPS = 200


class FloatBound(NamedTuple):
    """A pressure by group, and a flow by `layout.arcs`.

    The core's pressures are the certificate's. A leaf's lies beyond the one at which its arc carries that flow.
    """

    p: Pair
    flow: np.ndarray


def can_be_completed(system: System) -> bool:
    """Whether no pipe has so little resistance that these digits would leave its flow open."""
    return bool((system.friction.secant(1e-18)[: system.layout.plain] > 1e-45).all())


def completed(system: System, bounds: list[FloatBound]) -> list[list[Fraction]]:
    """For each side, the bound of each live node. From the core outwards, each leaf gets the pressure that it needs."""
    layout, exact = system.layout, ArrayCheck(system)
    radial, leaves = (values[::-1] for values in radial_arcs(layout))
    is_head = layout.head[radial] == leaves
    stems, signs = np.where(is_head, layout.tail[radial], layout.head[radial]), np.where(is_head, 1, -1)
    sides = []
    with localcontext(prec=_DIGITS):
        law = _Law(system.coefficients.potential)
        factors = zip(_decimals(exact.tail_scale[radial]), _decimals(exact.head_scale[radial]), strict=True)
        arcs = list(
            zip(leaves.tolist(), stems.tolist(), signs.tolist(), system.tilt[radial].tolist(), factors, strict=True)
        )
        for (first, second), flow in bounds:
            p = Exact.of(first) + Exact.of(second)
            p[layout.free :] = exact.fixed
            levels, drops = _decimals(p), system.friction.drop(flow)[radial].tolist()
            for (leaf, stem, sign, tilt, ends), drop in zip(arcs, drops, strict=True):
                (near, far), own_tilt = ends[::sign], Decimal(sign * tilt)
                target = law.side(near * levels[stem], own_tilt) - Decimal(sign * drop)
                levels[leaf] = law.pressure(target, -own_tilt, far * levels[leaf]) / far
            p[leaves] = Exact.of([Fraction(levels[leaf]) for leaf in leaves.tolist()])
            sides.append((exact.scale[layout.live] * p[layout.group[layout.live]]).fractions())
    return sides


def _decimals(values: Exact) -> list[Decimal]:
    return [Decimal(above) / below for above, below in zip(values.numerator, values.denominator, strict=True)]


class _Law:
    """`Potential.side` in decimals, and its inverse."""

    def __init__(self, potential: Potential) -> None:
        self._level, self._top_bar = _decimals(Exact.of(potential.exact_level)), Decimal(potential.top_bar)
        self._inverse_z = list(map(Decimal, potential.inverse_z))

    def side(self, p: Decimal, tilt: Decimal) -> Decimal:
        size = min(abs(p), self._top_bar)
        return p * abs(p) * (horner(self._level, size) - (tilt and tilt * horner(self._inverse_z, size) ** 2))

    def pressure(self, target: Decimal, tilt: Decimal, near: Decimal) -> Decimal:
        """By the secant method, from a pressure that is all but right."""
        step, before = near.scaleb(-12), self.side(near, tilt)
        for _ in range(_MOST_STEPS):
            near += step
            if abs(step) <= abs(near).scaleb(-_DIGITS * 3 // 4) or (value := self.side(near, tilt)) == before:
                break
            step, before = step * (target - value) / (value - before), value
        return near
