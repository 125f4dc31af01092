"""A block under construction, as the elements see it. `elements/writer.py` says what each member does."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from pyomo import mpec
from pyomo.core import Any as AnyIndex
from pyomo.core import Binary, Constraint, Expression, Var, sqrt, value

from ..elements.writer import Key
from ..physics.friction import Friction
from . import logic, variables
from .gas_terms import GasTerms
from .spec import BlockSpec


class Arc(NamedTuple):
    """An edge with resistance. A formulation writes drop = friction for it.

    `drop` is in bar², and is free while `switch` is 0. `friction` has an expression where it depends on a ratio.
    `tail` and `head` are the variables of squared pressure at its ends.
    """

    key: Key
    flow: Any
    drop: Any
    friction: Friction
    tail: Any
    head: Any
    tilt: float
    switch: Any


class BlockWriter:
    """It collects the `arcs` that are left to the formulation."""

    span, narrow = staticmethod(logic.span), staticmethod(variables.narrow)
    require, require_zero = staticmethod(logic.require), staticmethod(logic.require_zero)
    confine = staticmethod(logic.confine)

    def __init__(self, block: Any, spec: BlockSpec) -> None:
        self.block, self.spec, self.tables, self.potential = block, spec, spec.tables, spec.coefficients.potential
        self.tolerance, self.limits = spec.tolerance, spec.limits
        self.implied_bar = spec.implied_bar
        self.relaxation, self.mixed_integer = spec.relaxation, spec.mixed_integer
        self.sonic, self._usual = spec.sonic, (variables.typical_kg_s(spec), variables.level_bar(spec) ** 2)
        self.gas_terms, self._edges = GasTerms(block, spec), list(spec.edges())
        self.arcs: list[Arc] = []
        self.machines: dict[Key, tuple[Any, Any]] = {}
        self.working: dict[Key, Any] = {}
        self.passing: dict[Key, Any] = {}
        # More than the model's, so that IPOPT sees it. Stations with the same set point then share their flow.
        whole_kg_s = abs(spec.coefficients.injection).sum() or 1.0
        self._droop = 1e-7 / whole_kg_s if spec.automatic and not spec.mixed_integer else 0.0
        self._pairs: dict[tuple, Any] = {}
        block.switching, block.auxiliary_start = Constraint(AnyIndex), Expression(AnyIndex)
        block.auxiliary, block.state = Var(AnyIndex, dense=False), Var(AnyIndex, dense=False, domain=Binary)

    def edges(self) -> Iterator[Any]:
        return iter(self._edges)

    def nodes(self) -> Iterator[tuple[int, str, Any]]:
        for node in np.flatnonzero(self.spec.live).tolist():
            yield node, self.spec.nodes[node], variables.gas_at(self.block, self.spec, node)

    def flow(self, row: Any) -> Any:
        return variables.flow_of(self.block, row.key)

    def ratio(self, row: Any) -> Any:
        return variables.ratio_of(self.block, row.key)

    def switch(self, row: Any) -> Any:
        return variables.switch_of(self.block, row)

    def gas(self, pressure_sq: Any) -> Any:
        return self.gas_terms(pressure_sq)

    def drop(self, tail: Any, head: Any, tilt: float = 0.0) -> Any:
        return self.gas_terms.side(tail, tilt) - self.gas_terms.side(head, -tilt)

    def inner_pressure(self, variable: Any, beside: Any) -> Any:
        variable.bounds = variables.pressure_sq_bounds(self.spec)
        if self.mixed_integer and self.limits and not self.potential.ideal:
            variable.setub(self.potential.top_bar**2)
        variable.set_value(beside.value, skip_validation=True)
        return variable

    def add_arc(
        self, key: Key, drop: Any, friction: Friction, tail: Any, head: Any, tilt: float = 0.0, switch: Any = 1
    ) -> None:
        self.arcs.append(Arc(key, variables.flow_of(self.block, key), drop, friction, tail, head, tilt, switch))

    def magnitude(self, term: Any) -> Any:
        return logic.magnitude(self.spec, term)

    def needs_ratio(self, row: Any) -> bool:
        has_power = row.table == "compressors" and (row.drive_efficiency > 0 or row.power_set_kw > 0)
        return has_power or not (self.spec.problem and (row.holds_flow or row.holds_pressure or row.switches))

    def root(self, pressure_sq: Any) -> Any:
        return pressure_sq / (pressure_sq**2 + 1e-24) ** 0.25 if self.spec.problem else sqrt(pressure_sq)

    def droop(self, row: Any) -> Any:
        return self._droop * self.flow(row) if self._droop else 0

    def usual_kg_s(self) -> float:
        return self._usual[0]

    def usual_sq(self, row: Any) -> float:
        return float(np.fmin(getattr(row, "outlet_pressure_bar", np.nan) ** 2, self._usual[1]))

    def binary(self, key: tuple) -> Any:
        self.block.state[key].set_value(1)
        return self.block.state[key]

    def auxiliary(self, key: tuple, start: Any, low: float, high: float) -> Any:
        self.block.auxiliary_start[key], variable = start, self.block.auxiliary[key]
        variables.narrow(variable, low, high)
        start_auxiliaries(self.block, [key])
        return variable

    def complements(self, key: tuple, a: Any, b: Any, when: Any = 1) -> Any:
        """With a binary where the block may have one, and otherwise as a pair if it is `automatic`, or as a product."""
        rows = self.block.switching
        if self.spec.automatic and not self.mixed_integer:
            self._pairs[key] = mpec.complements(a >= 0, b >= 0)
            return a
        logic.require(rows, (*key, "first"), a, when)
        logic.require(rows, (*key, "second"), b, when)
        if not self.mixed_integer:
            rows[key] = a * b <= 0
            return a
        first = self.binary(key)
        if not isinstance(when, int):
            rows[key] = first <= when
        logic.require(rows, (*key, "only first"), -b, first)
        logic.require(rows, (*key, "only second"), -a, when - first)
        return first

    def require_while(self, key: tuple, term: Any, positive: Any) -> None:
        if self.mixed_integer:
            logic.require(self.block.limit, key, term, positive)
        else:
            self.block.limit[key] = positive * term >= 0

    def finish(self) -> None:
        self.block._machines = self.machines
        if self._pairs:
            self.block.switching_pairs = mpec.Complementarity(range(len(self._pairs)))
            for index, pair in enumerate(self._pairs.values()):
                self.block.switching_pairs[index] = pair


def start_auxiliaries(block: Any, keys: Iterable[tuple] | None = None) -> None:
    """Set them to suit the block's flows and pressures."""
    for key in block.auxiliary if keys is None else keys:
        variables.assign([block.auxiliary[key]], [value(block.auxiliary_start[key])])
        variables.start_within_bounds([block.auxiliary[key]])
