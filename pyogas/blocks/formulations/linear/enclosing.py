"""The rows that tie each curve and each product to its variables, so that every true point meets them."""

from collections.abc import Iterator
from itertools import pairwise, product
from math import isfinite
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Binary, Constraint, ConstraintList, VarList
from pyomo.core.base.constraint import ConstraintData, IndexedConstraint
from pyomo.core.expr import LinearExpression, MonomialTermExpression, identify_variables

from ...logic import span
from ...variables import assign
from .curves import bands, extent, hull
from .rewriting import Curve, Product, is_setting

_TINY, _HUGE = 1e-6, 1e12  # HiGHS drops a term that can change little, and for a factor of 1e15 it drops every row.


class _WhileFixedData(ConstraintData):
    __slots__ = ()

    @property
    def active(self) -> bool:
        return self._active and all(each.fixed for each in identify_variables(self.body) if is_setting(each))

    @active.setter
    def active(self, is_active: bool) -> None:
        self.activate() if is_active else self.deactivate()


class WhileFixed(IndexedConstraint):
    """Each row is active only while its ratios and set points are fixed, which makes it linear."""

    _ComponentDataClass = _WhileFixedData

    def __init__(self, *index: Any) -> None:
        super().__init__(*index, ctype=Constraint)


def declare(block: Any) -> None:
    block.piece_fill, block.piece_full = VarList(bounds=(0, 1), initialize=0.0), VarList(domain=Binary, initialize=0)
    block.enclosure, block._pieces = ConstraintList(), []


def _dot(factors: Any, variables: Any) -> Any:
    terms = zip(np.asarray(factors, float).tolist(), variables, strict=True)
    return LinearExpression([MonomialTermExpression(term) for term in terms if term[0]])


def _write_plane(block: Any, floor: float, *terms: tuple[float, Any]) -> None:
    """The sum of the terms is at least `floor`. One after the first that a solver would drop counts as its most."""
    factors, variables = [terms[0][0]], [terms[0][1]]
    for factor, variable in (term for term in terms[1:] if term[0]):
        low, high = span(variable)
        if abs(factor) * min(high - low, 1) < _TINY:
            floor -= max(factor * low, factor * high)
        else:
            factors, variables = [*factors, factor], [*variables, variable]
    if all(abs(number) < _HUGE for number in (floor, *factors)):
        block.enclosure.add(_dot(factors, variables) >= float(floor))


def write_hull(block: Any, curve: Curve) -> None:
    if isfinite(np.ptp(span(curve.y))):
        for slope, low, high in hull(curve.function, *span(curve.x)):
            side, floor = (1, low) if isfinite(low) else (-1, -high)
            _write_plane(block, floor, (side, curve.y), (-side * slope, curve.x))


class Pieces(NamedTuple):
    """The range of `x` between the `points`. Each piece has a `fill` from 0 to 1, once the one before is `full`."""

    x: Any
    points: np.ndarray
    fill: list[Any]
    full: list[Any]

    @classmethod
    def write(cls, block: Any, x: Any, points: np.ndarray) -> Pieces:
        fill, full = [block.piece_fill.add() for _ in points[1:]], [block.piece_full.add() for _ in points[2:]]
        for (before, after), binary in zip(pairwise(fill), full, strict=True):
            block.enclosure.add(after <= binary)
            block.enclosure.add(binary <= before)
        block.enclosure.add(_dot([1, *-np.diff(points)], [x, *fill]) == float(points[0]))
        block._pieces.append(cls(x, points, fill, full))
        return block._pieces[-1]

    def enclose(self, block: Any, curve: Curve) -> None:
        """It lies within a band round the chord of the piece that x is in."""
        levels, (low, high) = curve.function(self.points), bands(curve.function, self.points)
        # Bands that are alike are made equal, which spares the solver tiny factors.
        grid = float(np.max(high - low)) / 128 or 1.0
        for sign, band in ((1, np.floor(low / grid) * grid), (-1, np.ceil(high / grid) * grid)):
            factors = sign * np.concatenate([[1], -np.diff(levels), -np.diff(band)])
            block.enclosure.add(_dot(factors, [curve.y, *self.fill, *self.full]) >= float(sign * (levels[0] + band[0])))

    def keep_within(self, block: Any, low: float, high: float, unless: Any) -> None:
        """Both ends are among the points."""
        first, last = self.points.searchsorted([low, high]).tolist()
        if first:
            block.enclosure.add(1 - self.full[first - 1] <= unless)
        if last < len(self.fill):
            block.enclosure.add(self.full[last - 1] <= unless)

    def each(self, curve: Curve) -> Iterator[tuple[tuple[float, float], Any, Any]]:
        """The curve's range in each piece, and two binaries that are 1 and 0 while x is in it."""
        for ends, (before, own) in zip(pairwise(self.points), pairwise([1, *self.full, 0]), strict=True):
            yield extent(curve.function, *ends), before, own

    def start(self) -> None:
        fill = ((self.x.value - self.points[:-1]) / np.diff(self.points)).clip(0, 1)
        assign([*self.fill, *self.full], [*fill, *(fill[1:] > 0)])


def write_product(block: Any, own: Product, pieces: Pieces | None) -> None:
    """McCormick's four planes, as far as there are bounds for them. With pieces, those of each piece too."""
    w, a, b, curve = own
    a_ends, b_ends = span(a), span(b)
    for a_range, before, full in [(a_ends, 1, 0), *(pieces.each(curve) if pieces and curve else ())]:
        for a_side, b_side in product((0, 1), repeat=2):
            # (a − a_end)·(b − b_end) has a known sign. Outside the piece it may have the other, by `room`.
            a_end, b_end, sign = a_range[a_side], b_ends[b_side], (-1) ** (a_side + b_side)
            if isfinite(a_end) and isfinite(b_end):
                floor, terms = -sign * a_end * b_end, [(sign, w), (-sign * a_end, b), (-sign * b_end, a)]
                if a_end != a_ends[a_side]:
                    room = abs(a_end - a_ends[a_side]) * (b_ends[1] - b_ends[0])
                    floor -= room * (not isinstance(before, int))
                    terms += [term for term in ((-room, before), (room, full)) if not isinstance(term[1], int)]
                _write_plane(block, floor, *terms)
