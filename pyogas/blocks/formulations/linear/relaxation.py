"""LinearRelaxation, and all that PiecewiseLinear shares with it."""

from math import isfinite
from numbers import Real
from typing import Any

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core import Constraint, Expression, UnitInterval, Var, VarList

from ....network import InputError
from ....network.errors import listing
from ...logic import span
from ...spec import BlockSpec
from ...variables import assign, narrow, start_within_bounds
from ...writer import Arc
from ..equations import Formulation
from ..tightening import bound_flows, injection_ranges
from . import enclosing
from .bounds import bound_data, bound_inner_pressures, bound_ratios, cap_flows, narrow_flow
from .probing import probe
from .rewriting import Curve, Rewriter, is_linear, is_setting


class LinearRelaxation(Formulation):
    """The `Formulation` that holds each law by a few planes round its convex hull. It is for very large models.

    Every physical state is a point of it, so its optimum is a bound. How far a pipe is from its law depends on the
    range of its flow. It has no binaries unless the block is `discrete`.

    Parameters
    ----------
    tighten : bool, default False
        The limits always bound the flows. This bounds them by the balances too, and by linear programs. It holds each
        supply and demand to its range in the tables, or to its flow if it has none, even once unfixed.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.gas = pyogas.GasNetworkBlock(network=pyogas.example("kite"), formulation=pyogas.LinearRelaxation())
    >>> m.gas.demand["city"].unfix()
    >>> m.most = pyo.Objective(expr=m.gas.demand["city"], sense=pyo.maximize)
    >>> _ = pyo.SolverFactory("highs").solve(m)
    >>> m.most() >= 30
    True
    """

    _relaxation = _linear = True
    _has_pieces = False

    def __init__(self, *, tighten: bool = False) -> None:
        self._tighten = bool(tighten)

    def __repr__(self) -> str:
        return f"LinearRelaxation({'tighten=True' * self._tighten})"

    def _bound(self, block: Any, spec: BlockSpec) -> None:
        if not spec.limits:
            raise InputError(f"{self} takes its bounds from the limits; leave limits=False out, or pass Equations()")
        bound_data(block)
        if self._tighten:
            bound_flows(block, spec, injection_ranges(block, spec))
        cap_flows(block, spec)

    def _build(self, block: Any, spec: BlockSpec, arcs: list[Arc]) -> None:
        for arc in arcs:
            narrow_flow(spec, arc)
        if unbounded := [arc.key[1] for arc in arcs if not isfinite(np.ptp(span(arc.flow)))]:
            cure = "give the nodes a p_max_bar, or these a flow_min_kg_s and a flow_max_kg_s"
            raise InputError(f"{self} needs bounds on the flows of {listing(dict.fromkeys(unbounded))}; {cure}")
        bound_inner_pressures(spec, arcs)

    def _finish(self, block: Any, spec: BlockSpec, arcs: list[Arc]) -> None:
        bound_ratios(block)
        rows = [row for row in block.component_data_objects(Constraint, active=True) if not is_linear(row.body)]
        block.term, block.term_start = VarList(), Expression(AnyIndex)
        block.while_fixed, block.pipe_law = enclosing.WhileFixed(AnyIndex), Constraint(block.arcs)
        enclosing.declare(block)

        def new(low: float, high: float, start: Any) -> Any:
            narrow(term := block.term.add(), float(low), float(high))
            block.term_start[term.index()] = start
            return term

        rewriter = Rewriter(new, lambda variable, level: block.enclosure.add(variable == level))
        for named in (*block.power.values(), *block.stored.values()):
            named.expr = rewriter.linear(named.expr)
        for row in rows:
            row.set_value((row.lower, rewriter.linear(row.body), row.upper))
        drops = [rewriter.linear(arc.drop) for arc in arcs]
        others = list(rewriter.curves)
        friction = [rewriter.curve(arc.flow, arc.friction.drop, arc.drop) for arc in arcs]
        for arc, drop, curve in zip(arcs, drops, friction, strict=True):
            block.pipe_law[arc.key] = drop == curve.y
        pieces = self._tie_products(block, spec, rewriter, others)
        if self._tighten:
            for curve, ends in zip(friction, self._probe(block, spec, friction, others, {}), strict=True):
                narrow(curve.x, *ends.tolist())
        pieces |= self._divide(block, spec, list(zip(arcs, friction, strict=True)), others)
        for curve in rewriter.curves:
            if own := pieces.get(id(curve.x)):
                own.enclose(block, curve)
            else:
                enclosing.write_hull(block, curve)
        for binary in block.component_data_objects(Var) if not (spec.discrete or self._has_pieces) else ():
            if binary.is_binary():
                binary.domain = UnitInterval

    def _tie_products(self, block: Any, spec: BlockSpec, rewriter: Rewriter, curves: list[Curve]) -> dict[int, Any]:
        """While a ratio or a set point is fixed, all that depends on it is exact."""
        pieces = self._divide_ratios(block, spec)
        for curve in (curve for curve in curves if is_setting(curve.x)):
            block.while_fixed[curve.y.index()] = curve.y == curve.function(curve.x)
        for own in rewriter.products:
            w, a, b, of_a = own
            if is_setting(of_a.x if of_a else a):
                block.while_fixed[w.index()] = w == (of_a.function(of_a.x) if of_a else a) * b
            for binary, other in ((a, b), (b, a)):
                if binary.is_binary() and not isfinite(np.ptp(span(other))) and not _follows_ratio(other, rewriter):
                    raise InputError(
                        f"{self} cannot switch what has no bounds; give every node a p_min_bar and a p_max_bar"
                    )
            enclosing.write_product(block, own, pieces.get(id(of_a.x)) if of_a else None)
        return pieces

    def _probe(
        self, block: Any, spec: BlockSpec, friction: list[Curve], others: list[Curve], floors: dict[int, float]
    ) -> np.ndarray:
        """Blocks of one network share the answer. Linepack can give any amount, so with it there is nothing to find."""
        if not friction or spec.stores.any():
            return np.array([span(curve.x) for curve in friction])
        if spec.flow_ranges is None:
            spec.flow_ranges = probe(block, friction, others, floors)
        return spec.flow_ranges

    def _divide_ratios(self, block: Any, spec: BlockSpec) -> dict[int, Any]:
        return {}

    def _divide(
        self, block: Any, spec: BlockSpec, friction: list[tuple[Arc, Curve]], others: list[Curve]
    ) -> dict[int, Any]:
        """The pieces, by the id of their variable."""
        return {}

    def _start(self, block: Any) -> None:
        for index, term in block.term.items():
            level = block.term_start[index](exception=False)
            assign([term], [float(level) if isinstance(level, Real) else 0.0])
            start_within_bounds([term] * (term.value is not None))
        for pieces in block._pieces:
            pieces.start()


def _follows_ratio(variable: Any, rewriter: Rewriter) -> bool:
    """Such a term may lack a bound, since the ratio's own limits are also written in the pressures."""
    of_settings = [curve.y for curve in rewriter.curves if is_setting(curve.x)]
    of_settings += [own.w for own in rewriter.products if own.curve and is_setting(own.curve.x)]
    return is_setting(variable) or any(term is variable for term in of_settings)
