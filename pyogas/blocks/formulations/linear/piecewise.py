"""PiecewiseLinear: where to cut each curve, so that no pipe is off by more than the error asked for."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from math import inf
from numbers import Integral, Real
from typing import Any

import numpy as np
from pyomo.core import Binary, Var, quicksum

from ....elements.compressor import INNER_PIPES
from ....elements.registry import BOUNDARIES, COMPRESSOR
from ....network import Fault, InputError
from ...logic import span
from ...spec import BlockSpec
from ...variables import boundary_flows, level_bar, typical_kg_s
from ...writer import Arc
from . import enclosing
from .curves import Function, breakpoints
from .relaxation import LinearRelaxation
from .rewriting import Curve

_PRESSURES = ("pressure_sq", "suction_sq", "discharge_sq")
_BELOW_ZERO = 1e-3  # A supply or demand counts as negative from this share of a usual flow.


class PiecewiseLinear(LinearRelaxation):
    """The `Formulation` that holds each law within a band round straight pieces, with a binary between each two.

    Every physical state is a point of it, so its optimum is a bound. HiGHS, CBC and Gurobi take it.

    Parameters
    ----------
    error_bar : float, default 0.1
        No pipe is further than this from its law, in the pressure at its end. Half the error takes 1.4 times the
        binaries. A `p_min_bar` at each node, and a range for each supply and demand, save many.
    tighten : bool, default False
        As for `LinearRelaxation`.
    ratio_pieces : int, default 8
        The range of a compressor's ratio is cut into so many. While that ratio is free, its power is known to within
        one of them.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.gas = pyogas.GasNetworkBlock(network=pyogas.example("kite"), formulation=pyogas.PiecewiseLinear(0.1))
    >>> m.highest = pyo.Objective(expr=m.gas.pressure_sq["1"], sense=pyo.maximize)
    >>> _ = pyo.SolverFactory("highs").solve(m)
    >>> 2700**0.5 <= pyo.value(m.gas.pressure["1"]) <= 2700**0.5 + 0.1
    True
    """

    _has_pieces = True
    _error_bar: float
    _ratio_pieces: int

    def __init__(self, error_bar: float = 0.1, *, tighten: bool = False, ratio_pieces: int = 8) -> None:
        if isinstance(error_bar, bool) or not (isinstance(error_bar, Real) and 0 < error_bar < inf):
            raise InputError(f"error_bar is {error_bar!r}; give a number of bar above 0, such as 0.1")
        if not (isinstance(ratio_pieces, Integral) and ratio_pieces > 0):
            raise InputError(f"ratio_pieces is {ratio_pieces!r}; give a whole number above 0")
        super().__init__(tighten=tighten)
        self._error_bar, self._ratio_pieces = float(error_bar), int(ratio_pieces)

    def __repr__(self) -> str:
        return f"PiecewiseLinear(error_bar={self._error_bar:g}{', tighten=True' * self._tighten})"

    def _divide_ratios(self, block: Any, spec: BlockSpec) -> dict[int, Any]:
        """An automatic compressor has any ratio while it is shut. One further piece on each side serves for that."""
        pieces = {}
        for row in (row for row in spec.edges("compressors") if row.key in block._machines):
            low, high = ends = span(ratio := block.ratio[row.id])
            if row.switches:
                low, high = max(low, 1), np.fmin(high, row.ratio_max)
            if self._ratio_pieces > 1 and low * (1 + 1e-4) < high and ends[1] < inf:
                points = np.unique([*ends, *np.geomspace(low, high, self._ratio_pieces + 1)])
                pieces[id(ratio)] = enclosing.Pieces.write(block, ratio, points)
        return pieces

    def _divide(
        self, block: Any, spec: BlockSpec, friction: list[tuple[Arc, Curve]], others: list[Curve]
    ) -> dict[int, Any]:
        wanted, names = defaultdict(list), {}
        for curve, error, name in self._errors(spec, friction, others):
            if 0 < np.ptp(span(curve.x)) < inf:
                wanted[id(curve.x)].append((curve.function, error))
                names[id(curve.x)] = curve.x, name
        usual, unusual = self._usual_flows(block, spec, [curve for _, curve in friction], others)
        pieces = {}
        for key, (x, name) in names.items():
            (low, high), (least, most) = span(x), usual.get(key, span(x))
            ends = np.unique([least, most] if unusual is None else [low, least, most, high])
            try:
                points = np.unique(np.concatenate([breakpoints(wanted[key], *pair) for pair in pairwise(ends)]))
            except InputError as error:
                raise InputError(Fault(error.faults[0].message, *name)) from None
            pieces[key] = own = enclosing.Pieces.write(block, x, points)
            if unusual is not None:
                own.keep_within(block, least, most, unusual)
        return pieces

    def _usual_flows(
        self, block: Any, spec: BlockSpec, friction: list[Curve], others: list[Curve]
    ) -> tuple[dict[int, Any], Any]:
        """The flows' ranges by id while no supply or demand is negative, and a binary that can be 1 only if one is.

        A solver that knows their signs then drops most pieces at once. With limits on all of them, there is no binary.
        """
        if self._tighten or spec.stores.any() or not friction:
            return {}, None
        tables, some = [spec.tables[name] for name in BOUNDARIES], _BELOW_ZERO * typical_kg_s(spec)
        unsure = [boundary_flows(block, t.name)[id_] for t in tables for id_ in t.ids[np.isnan(t.min_kg_s)]]
        floors = [2 * min(flow.value, 0) - some for flow in unsure]
        ranges = self._probe(block, spec, friction, others, dict(zip(map(id, unsure), floors, strict=True)))
        usual = {id(curve.x): ends for curve, ends in zip(friction, ranges.tolist(), strict=True)}
        if not unsure:
            return usual, None
        block.unusual = Var(range(len(unsure) + 1), domain=Binary, initialize=0)
        (any_, *each), most_kg_s = block.unusual.values(), 10 * sum(np.ptp(span(curve.x)).item() for curve in friction)
        block.enclosure.add(any_ <= quicksum(each))
        for flow, floor, is_below in zip(unsure, floors, each, strict=True):
            block.enclosure.add(flow <= floor + (max(most_kg_s, 10 * flow.value) - floor) * (1 - is_below))
        return usual, any_

    def _errors(
        self, spec: BlockSpec, friction: list[tuple[Arc, Curve]], others: list[Curve]
    ) -> Iterator[tuple[Curve, Function, tuple]]:
        """Friction gets all of the error, or half of it where the pressures at its ends have curves too."""
        potential, level = spec.coefficients.potential, level_bar(spec)
        for arc, curve in friction:
            ends = [end for end in (arc.tail, arc.head) if _name(end) == _PRESSURES[0]]
            error_bar = self._error_bar / (1 if potential.ideal and (ends or arc.key[0] != "pipes") else 2)
            if not ends:  # It has a fixed loss.
                pipes = spec.tables.pipes
                row = pipes.ids.get_loc(arc.key[1])
                lowest = np.nan_to_num(spec.tables.nodes.p_min_bar[[pipes.from_node[row], pipes.to_node[row]]]).min()
            else:
                lowest = min(end.lb for end in ends) ** 0.5
            near = np.array([max(lowest - error_bar, 0), max(lowest, error_bar)]) ** 2
            error = 0.98 * float(np.ptp(potential.side(near, abs(arc.tilt))[0]))
            table = COMPRESSOR.table if arc.key[0] in INNER_PIPES else arc.key[0]
            yield curve, lambda x, error=error: error, (table, arc.key[1])  # type: ignore[misc]
        for curve in others:
            if _name(curve.x) in _PRESSURES or (
                _name(curve.x) == "auxiliary" and curve.x.index()[-1] in ("from", "to")
            ):
                yield curve, _as_pressure(curve.function, self._error_bar / 8, level), ("nodes", str(curve.x.index()))


def _as_pressure(function: Function, error_bar: float, level_bar: float) -> Function:
    """What an error in the pressure does to a function of its square. A flat one may be off by a like share."""
    return lambda x: np.maximum(
        abs(function((x**0.5 + error_bar) ** 2) - function(x)), error_bar / level_bar * abs(function(x)) + 1e-12
    )


def _name(variable: Any) -> str:
    return variable.parent_component().local_name
