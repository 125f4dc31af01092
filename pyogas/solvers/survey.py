"""What a model asks of a solver. Whatever a plugin would overlook is refused here."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core import Block, Constraint, Objective, value
from pyomo.core.base.block import BlockData
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.mpec import Complementarity

# Components that ask nothing of a solver by being there.
PASSIVE = {
    *("Block", "Var", "BooleanVar", "Param", "Expression", "Suffix", "ExternalFunction", "BuildAction", "BuildCheck"),
    *("Set", "SetOf", "RangeSet", "ContinuousSet", "Port", "Connector"),
}
GDP = "apply the transformation gdp.bigm and use a mixed-integer solver"
DAE = "discretise the model first, with dae.finite_difference or dae.collocation"
CURES = {
    "Disjunct": GDP,
    "Disjunction": GDP,
    "SOSConstraint": "use a mixed-integer solver",
    "LogicalConstraint": "apply the transformation core.logical_to_linear and use a mixed-integer solver",
    "Arc": "apply the transformation network.expand_arcs",
    "DerivativeVar": DAE,
    "Integral": DAE,
}
INFINITY = 1e20  # Modellers write this for "no bound".
ROUNDING = 1e-8  # Allowed where nothing is free.
FEASIBILITY = 1e-6  # For calling a point feasible that the solver did not call optimal.
_MOST_NAMES = 5


class Infeasible(Exception):
    """The model's data contradict each other, so no solver is needed."""


@dataclass
class Survey:
    """The active parts of a model."""

    objective: Any = None
    constraints: list = field(default_factory=list)
    complementarities: list = field(default_factory=list)

    @property
    def sense(self) -> int:
        """1 to minimise, -1 to maximise."""
        return 1 if self.objective is None else int(self.objective.sense)


def survey(model: Any) -> Survey:
    if not isinstance(model, BlockData) or not model.parent_component().is_constructed():
        raise IncompatibleModelError("Pass a ConcreteModel, an instance of an AbstractModel, or one block of either.")
    if not model.active:
        raise IncompatibleModelError(f"Block '{model.name}' is deactivated: activate it to solve it.")
    # By id, since a Reference shows a component a second time.
    by_type: dict[type, dict[int, Any]] = {Objective: {}, Constraint: {}, Complementarity: {}}
    faults = []
    for block in model.block_data_objects(active=True, descend_into=(Block, Complementarity)):
        for component in block.component_objects(active=True, descend_into=False):
            kind = component.ctype.__name__
            # Pyomo's solvers do not look into a Reference that has no one type.
            if kind in PASSIVE or (component.is_reference() and component.ctype is IndexedComponent):
                continue
            parts = component.values() if hasattr(component, "values") else [component]
            active = [part for part in parts if getattr(part, "active", True)]
            if component.ctype in by_type:
                by_type[component.ctype].update((id(part), part) for part in active)
            elif active:
                cure = CURES.get(kind, "transform it into constraints, or deactivate it")
                faults.append(f"{kind} '{component.name}' is not supported: {cure}.")
    objectives, constraints, complementarities = (list(parts.values()) for parts in by_type.values())
    faults += [
        f"Constraint '{row.name}' is half of a complementarity: leave out mpec.standard_form and mpec.nl."
        for row in constraints
        if hasattr(row, "_complementarity_type") or hasattr(row, "_complementarity")
    ]
    if len(objectives) > 1:
        faults.append(f"The objectives {names(objectives)} are all active: deactivate all but one.")
    if faults:
        raise IncompatibleModelError("\n".join(faults))
    return Survey(next(iter(objectives), None), constraints, complementarities)


def names(components: list) -> str:
    listed = ", ".join(f"'{component.name}'" for component in components[:_MOST_NAMES])
    return listed + (f" and {len(components) - _MOST_NAMES} more" if len(components) > _MOST_NAMES else "")


def limits(owner: Any, lower: float | None, upper: float | None) -> tuple[float, float]:
    """The bounds of a variable or constraint as numbers."""
    low, high = -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)
    if low > high:
        raise Infeasible(f"No value lies between the bounds of '{owner.name}', {low:g} and {high:g}.")
    return without_huge(low, high)


def without_huge(low: float, high: float) -> tuple[float, float]:
    """Bounds with the huge ones infinite. An equation, or a range that is huge at both ends, means what it says."""
    return -math.inf if low <= -INFINITY < high else low, math.inf if low < INFINITY <= high else high


def within(levels: Any, lower: Any, upper: Any, tolerance: float) -> bool:
    """Whether numbers meet their bounds, to a tolerance that is relative above 1 and absolute below."""
    return bool(np.all(np.maximum(lower - levels, levels - upper) <= tolerance * np.maximum(1, abs(levels))))


def check_constant(owner: Any, level: float, low: float, high: float) -> None:
    """Test a variable or constraint in which nothing is free."""
    if not math.isfinite(level):
        raise IncompatibleModelError(f"'{owner.name}' evaluates to {level}: check its parameters and fixed variables.")
    if not within(level, low, high, ROUNDING):
        raise Infeasible(f"'{owner.name}' is fixed at {level:.10g}, outside its bounds [{low:.10g}, {high:.10g}].")


def fixed_value(variable: Any) -> float:
    if variable.value is None:
        raise IncompatibleModelError(f"Variable '{variable.name}' is fixed but has no value: give it one, or unfix it.")
    level = float(value(variable))
    check_constant(variable, level, *limits(variable, *variable.bounds))
    return level


def variable_bounds(variables: list) -> tuple[np.ndarray, np.ndarray]:
    """The bounds of the free variables, which must be continuous."""
    if discrete := [variable for variable in variables if not variable.is_continuous()]:
        raise IncompatibleModelError(
            f"The variables {names(discrete)} are discrete: fix them, apply the transformation "
            "core.relax_integer_vars, or use a mixed-integer solver."
        )
    lower, upper = np.array([limits(variable, *variable.bounds) for variable in variables]).reshape(-1, 2).T.copy()
    return lower, upper
