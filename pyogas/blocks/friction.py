"""Friction as Pyomo expressions. `physics/friction.py` has the laws."""

from typing import Any

from pyomo.core import Any as AnyIndex
from pyomo.core import Expression, log

from ..physics.colebrook import LAMINAR, TURBULENT, Colebrook, inverse_root
from .logic import magnitude
from .spec import BlockSpec
from .writer import Arc

_ROUNDED_KG_S = 1e-9  # A power below 2 has no second derivative at 0.


def friction_law(block: Any, spec: BlockSpec, arc: Arc, signed_square: Any) -> Any:
    """The arc's law, given a form of flow·|flow|."""
    friction, flow = arc.friction, arc.flow
    drop = friction.quadratic * signed_square + friction.linear * flow
    if power := friction.power:
        drop += power.coefficient * flow * (flow**2 + _ROUNDED_KG_S**2) ** ((power.exponent - 1) / 2)
    if friction.colebrook:
        drop += _colebrook(block, spec, arc, friction.colebrook)
    return arc.drop == drop


def _colebrook(block: Any, spec: BlockSpec, arc: Arc, law: Colebrook) -> Any:
    """The laminar drop, and what the other two pieces add to it."""
    if block.component("reynolds") is None:
        block.reynolds = Expression(AnyIndex)

    def at_least(level: float) -> Any:
        size = magnitude(spec, arc.flow) / law.viscous_kg_s
        block.reynolds[*arc.key, level] = (size + level + magnitude(spec, size - level)) / 2
        return block.reynolds[*arc.key, level]

    middle, high = at_least(LAMINAR), at_least(TURBULENT)
    t = law.transition(middle - high + TURBULENT - LAMINAR)
    beyond = (high / inverse_root(law.roughness, high, log, steps=2)) ** 2 - law.onset - 64 * (high - TURBULENT)
    return law.unit / law.viscous_kg_s * arc.flow * (64 + (t**2 * (law.onset - 64 * TURBULENT) + beyond) / middle)
