"""Absolute values and conditions, as the solver at hand can take them."""

from math import inf, isfinite
from typing import Any

from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core import sqrt
from pyomo.core.base.var import VarData

from .spec import BlockSpec
from .variables import bounds_of, narrow


def magnitude(spec: BlockSpec, term: Any) -> Any:
    """Pyomo's interface to SCIP rejects `abs`. SCIP and CasADi both read this root as it."""
    return sqrt(term**2) if spec.mixed_integer else abs(term)


def span(term: Any) -> tuple[float, float]:
    """What the variables' bounds allow, whichever of them are fixed now."""
    if isinstance(term, VarData):  # A short cut, for speed.
        low, high = bounds_of(term)
        if low <= high:
            return low, high
    try:
        low, high = compute_bounds_on_expr(term, ignore_fixed=True)
    except InfeasibleConstraintException:  # Some bounds cross, which is for the solver to report.
        return -inf, inf
    return -inf if low is None else low, inf if high is None else high


def require(rows: Any, key: tuple, term: Any, when: Any = 1) -> None:
    """Add term ≥ 0, to hold while `when` is 1. A binary takes a big M where there is one, and else a product."""
    if isinstance(when, int):
        rows[key] = term >= 0
    elif (low := span(term)[0]) < 0:
        rows[key] = when * term >= 0 if low == -inf else term >= low * (1 - when)


def confine(rows: Any, key: tuple, variable: Any, low: float, high: float, when: Any, rest: float) -> None:
    """Keep a variable from `low` to `high` while `when` is 1. Its bounds also leave it `rest`, for while that is 0."""
    if isinstance(when, int):
        narrow(variable, low, high)
        return
    narrow(variable, min(low, rest), max(high, rest))
    if isfinite(low):
        require(rows, (*key, "min"), variable - low, when)
    if isfinite(high):
        require(rows, (*key, "max"), high - variable, when)


def require_zero(rows: Any, key: tuple, term: Any, when: Any = 1) -> None:
    if isinstance(when, int):
        rows[key] = term == 0
    else:
        require(rows, (*key, "low"), term, when)
        require(rows, (*key, "high"), -term, when)
