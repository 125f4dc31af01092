"""What a linear relaxation of the whole block allows of each pipe's flow, and the same again with those bounds.

Round a loop, this finds what no balance can: a strong flow against the others would need more pressure than there is.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pyomo.core import Constraint, Var
from pyomo.repn import generate_standard_repn

from ....solvers.highs import Program
from ...logic import span
from .curves import hull
from .rewriting import Curve

_ROUNDS = 2
_MOST_PROGRAMS = 1500  # two for each flow in each round
_MARGIN = 1e-5  # of a range: far more than the solver's tolerance


def probe(block: Any, friction: list[Curve], others: list[Curve], floors: Mapping[int, float]) -> np.ndarray:
    """The range of the x of each curve of `friction`. `floors` has further lower bounds, by the id of a variable.

    Data count as free within their bounds, as a user may unfix them.
    """
    variables = list(block.component_data_objects(Var))
    column = {id(variable): place for place, variable in enumerate(variables)}
    rows, bounds = _rows(block, variables), np.array(list(map(span, variables)))
    bounds[[column[key] for key in floors], 0] = list(floors.values())
    flows = np.array([column[id(curve.x)] for curve in friction])
    for _ in range(min(_ROUNDS, _MOST_PROGRAMS // (2 * len(flows)))):
        lines = [
            ([curve.y, curve.x], [1, -slope], low, high)
            for curve in (*friction, *others)
            if np.isfinite(np.ptp(span(curve.y)))
            for slope, low, high in hull(curve.function, *bounds[column[id(curve.x)]])
        ]
        program, (terms, factors, low, high) = Program(), zip(*rows, *lines, strict=True)
        program.columns(len(variables), *bounds.T)
        places = np.repeat(program.rows(len(terms), low, high), list(map(len, terms)))
        program.terms(places, [column[id(variable)] for row in terms for variable in row], np.concatenate(factors))
        (least, most), margin = program.ranges(flows), _MARGIN * np.ptp(bounds[flows], axis=1) + 1e-7
        bounds[flows] = np.transpose(
            [np.fmax(bounds[flows, 0], least - margin), np.fmin(bounds[flows, 1], most + margin)]
        )
    return bounds[flows]


def _rows(block: Any, variables: list[Any]) -> list[tuple]:
    fixed = [variable for variable in variables if variable.fixed]
    for variable in fixed:
        variable.unfix()
    rows = []
    for row in block.component_data_objects(Constraint, active=True):
        form, (low, high) = generate_standard_repn(row.body), (row.lb, row.ub)
        ends = -np.inf if low is None else low - form.constant, np.inf if high is None else high - form.constant
        rows.append((form.linear_vars, form.linear_coefs, *ends))
    for variable in fixed:
        variable.fix()
    return rows
