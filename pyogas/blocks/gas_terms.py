"""The gas's potential and density at a variable of squared pressure. See `physics/potential.py`."""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from pyomo.core import Any as AnyIndex
from pyomo.core import Constraint, Expression, Var, quicksum, sqrt, value

from ..physics.potential import horner
from .logic import magnitude, span
from .spec import BlockSpec


class Terms(NamedTuple):
    """P, (a²ρ)² and 1/z. For an ideal gas the first two are the squared pressure."""

    potential: Any
    density_sq: Any
    inverse_z: Any


class GasTerms:
    def __init__(self, block: Any, spec: BlockSpec) -> None:
        self._block, self._spec, self._potential = block, spec, spec.coefficients.potential
        self._known: dict[int, Terms] = {}

    def declare(self) -> None:
        if not self._potential.ideal:
            block = self._block
            block.gas_pressure = Expression(AnyIndex)
            block.gas_term, block.gas_law = Var(AnyIndex, dense=False), Constraint(AnyIndex)

    def __call__(self, pressure_sq: Any) -> Terms:
        if self._potential.ideal:
            return Terms(pressure_sq, pressure_sq, 1.0)
        if id(pressure_sq) not in self._known:
            in_range = pressure_sq.ub is not None and pressure_sq.ub <= self._potential.top_bar**2
            for_scip = self._factored if self._spec.rescaled else self._scaled
            write = for_scip if in_range and self._spec.mixed_integer and not self._spec.linear else self._plain
            self._known[id(pressure_sq)] = write(pressure_sq, len(self._known))
        return self._known[id(pressure_sq)]

    def side(self, pressure_sq: Any, tilt: float = 0.0) -> Any:
        """One side of the pipe law."""
        if self._potential.ideal:
            return (1 - tilt) * pressure_sq
        terms = self(pressure_sq)
        return terms.potential - tilt * terms.density_sq if tilt else terms.potential

    def _plain(self, pressure_sq: Any, index: int) -> Terms:
        spec, top = self._spec, self._potential.top_bar
        bar = sqrt(abs(pressure_sq) if spec.problem else pressure_sq)
        if pressure_sq.ub is None or pressure_sq.ub > top**2:  # Above its range, z is held constant.
            bar = (bar + top - magnitude(spec, bar - top)) / 2
        self._block.gas_pressure[index] = bar
        bar = self._block.gas_pressure[index]
        inverse_z = horner(self._potential.inverse_z, bar)
        return Terms(pressure_sq * horner(self._potential.level, bar), pressure_sq * inverse_z**2, inverse_z)

    def _scaled(self, pressure_sq: Any, index: int) -> Terms:
        """SCIP multiplies polynomials out and loses their tiny coefficients, so these are in p over its bound."""
        potential, law, top_sq = self._potential, self._block.gas_law, pressure_sq.ub
        share, level = self._block.gas_term[index, "share"], self._block.gas_term[index, "potential"]
        share.bounds = np.sqrt(min(pressure_sq.lb / top_sq, 1)).item(), 1
        share.set_value(np.sqrt(pressure_sq.value / top_sq).item(), skip_validation=True)
        law[index, "share"] = share**2 == pressure_sq / top_sq
        bar = Polynomial([0, np.sqrt(top_sq)])
        inverse_z = Polynomial(potential.inverse_z)(bar)

        def times_pressure_sq(factor: Polynomial) -> Any:
            first, *rest = factor.coef.tolist()
            return first * pressure_sq + top_sq * quicksum(c * share ** (k + 3) for k, c in enumerate(rest))

        whole = times_pressure_sq(Polynomial(potential.level)(bar))
        level.bounds = tuple(potential.side(np.array(pressure_sq.bounds), 0.0)[0].tolist())
        level.set_value(value(whole), skip_validation=True)
        law[index, "potential"] = (level - whole) / top_sq == 0
        powers = quicksum(c * share**k for k, c in enumerate(inverse_z.coef.tolist()))
        return Terms(level, times_pressure_sq(inverse_z**2), powers)

    def _factored(self, pressure_sq: Any, index: int) -> Terms:
        """The same where p may be far below its bound, for a model whose variables each get a unit of their own.

        Each term p²·f(p) is f(0)·p² + p³·g(p/top)/top, with a variable for the polynomial g. An error in g is then a
        small error in the term, at any pressure.
        """
        potential, law, top = self._potential, self._block.gas_law, self._potential.top_bar

        def variable(name: str, level: Any, bounds: tuple[float, float]) -> Any:
            term = self._block.gas_term[index, name]
            term.bounds = bounds
            term.set_value(value(level), skip_validation=True)
            return term

        def root(name: str, unit_bar: float) -> Any:
            term = variable(name, sqrt(pressure_sq) / unit_bar, (low**0.5 / unit_bar, high**0.5 / unit_bar))
            law[index, name] = unit_bar**2 * term**2 == pressure_sq
            return term

        def defined(name: str, level: Any, bounds: tuple[float, float] | None = None) -> Any:
            term = variable(name, level, bounds or span(level))
            law[index, name] = term == level
            return term

        def times_pressure_sq(name: str, factor: Polynomial) -> Any:
            first, *rest = factor(Polynomial([0, top])).coef.tolist()
            return first * pressure_sq + bar**3 * defined(name, horner(rest, share)) / top

        low, high = sorted(pressure_sq.bounds)
        # Each is a root of its own. Were one a multiple of the other, SCIP would put the tiny coefficients back.
        bar, share = root("pressure", 1.0), root("share", top)
        inverse_z = Polynomial(potential.inverse_z)
        whole = times_pressure_sq("potential_excess", Polynomial(potential.level))
        level = defined("potential", whole, tuple(potential.side(np.array([low, high]), 0.0)[0].tolist()))
        density_sq = times_pressure_sq("density_excess", inverse_z**2)
        return Terms(level, density_sq, horner(inverse_z(Polynomial([0, top])).coef.tolist(), share))
