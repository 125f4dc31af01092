"""A linear or semidefinite Pyomo model in arrays."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.errors import DeveloperError
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core import SortComponents, Var
from pyomo.core.expr import identify_variables
from pyomo.repn.linear import LinearRepnVisitor
from pyomo.repn.util import VarRecorder
from scipy import sparse

from .cones import ConicProgram
from .matrix import SmallestEigenvalue
from .survey import ROUNDING, Infeasible, Survey, check_constant, fixed_value, limits, names, variable_bounds, within


class Cone(NamedTuple):
    """The matrix whose entries, row by row, are `slopes @ x + offsets` is positive semidefinite."""

    order: int
    slopes: sparse.csr_array
    offsets: np.ndarray


class LinearModel:
    """A model as a `program`, less the objective's `offset`, with the components of its columns and rows."""

    def __init__(self, model: Any, parts: Survey) -> None:
        if parts.complementarities:
            raise IncompatibleModelError(f"{names(parts.complementarities)}: use pyogas.ipopt for a Complementarity.")
        _check_fixed(model, parts)
        table = _Table()
        table.add([0.0 if parts.objective is None else parts.objective.expr], parts.objective)
        linear, matrices = [], []
        for row in parts.constraints:
            lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
            low, high = limits(row, lower, upper)
            if not isinstance(body, SmallestEigenvalue):
                linear.append((row, table.add([body], row).start, low, high))
            elif high < math.inf or low == -math.inf:
                raise IncompatibleModelError(f"'{row.name}' must bound the smallest eigenvalue from below only.")
            else:
                matrices.append((row, table.add(body.args, row), body.order, low))

        self.variables, slopes, offsets = table.arrays()
        lower, upper = variable_bounds(self.variables)
        cost, self.offset = parts.sense * slopes[[0]].toarray().ravel(), parts.sense * offsets[0]

        is_constant = np.diff(slopes.indptr) == 0
        for row, at, low, high in linear:
            if is_constant[at]:
                check_constant(row, offsets[at], low, high)
        linear = [entry for entry in linear if not is_constant[entry[1]]]
        self.row_owners = [entry[0] for entry in linear]
        places, lows, highs = np.array([entry[1:] for entry in linear]).reshape(-1, 3).T
        kept = places.astype(int)
        blocks = [
            (sparse.eye_array(len(cost)), lower, upper),
            (slopes[kept], lows - offsets[kept], highs - offsets[kept]),
        ]

        self.cone_owners, orders = [], []
        for row, span, order, low in matrices:
            cone = Cone(order, slopes[span], offsets[span] - low * np.eye(order).ravel())
            _check_symmetric(row, cone)
            if cone.slopes.nnz:
                self.cone_owners.append(row)
                orders.append(order)
                blocks.append((cone.slopes, -cone.offsets, np.full(order**2, np.inf)))
            elif _shortfall(cone.offsets, order) > ROUNDING:
                raise Infeasible(f"The matrix in '{row.name}' is constant, and not positive semidefinite.")
        bodies, *ends = zip(*blocks, strict=True)
        lower, upper = map(np.concatenate, ends)
        self.program = ConicProgram(cost, sparse.vstack(bodies, format="csr"), lower, upper, tuple(orders))


class _Table:
    """Affine expressions, a row each."""

    def __init__(self) -> None:
        self._seen: dict[int, Any] = {}
        self._visitor = LinearRepnVisitor({}, var_recorder=VarRecorder(self._seen, SortComponents.ORDERED_INDICES))
        self._ids: list[int] = []
        self._slopes: list[float] = []
        self._offsets: list[float] = []
        self._ends = [0]

    def add(self, expressions: Iterable, owner: Any) -> slice:
        first = len(self._offsets)
        for expression in expressions:
            offset, slopes = (expression, {}) if type(expression) is float else self._affine(expression, owner)
            # Pyomo marks the result of a missing or undefined number by a type of its own.
            if not all(isinstance(n, int | float | np.number) and math.isfinite(n) for n in (offset, *slopes.values())):
                raise IncompatibleModelError(
                    f"'{owner.name}' holds a number that is not finite: check its parameters and fixed variables."
                )
            self._offsets.append(offset)
            self._ids += slopes
            self._slopes += slopes.values()
            self._ends.append(len(self._ids))
        return slice(first, len(self._offsets))

    def arrays(self) -> tuple[list, sparse.csr_array, np.ndarray]:
        column = {key: i for i, key in enumerate(dict.fromkeys(self._ids))}
        entries = np.array(self._slopes, float), np.array([column[key] for key in self._ids], int), self._ends
        slopes = sparse.csr_array(entries, shape=(len(self._offsets), len(column)))
        slopes.eliminate_zeros()
        return [self._seen[key] for key in column], slopes, np.array(self._offsets, float)

    def _affine(self, expression: Any, owner: Any) -> tuple[float, dict[int, float]]:
        try:
            form = self._visitor.walk_expression(expression)
        except DeveloperError as error:  # Pyomo's word for a node it does not know.
            raise IncompatibleModelError(f"'{owner.name}' is not linear: {error}") from error
        if form.nonlinear is not None:
            raise IncompatibleModelError(
                f"'{owner.name}' is not linear: fix a variable in each product, or use pyogas.ipopt if the model has "
                "no semidefinite constraint."
            )
        return form.constant, form.linear


def _check_fixed(model: Any, parts: Survey) -> None:
    """Test the fixed variables that the model uses, which Pyomo's linear form folds away unseen."""
    fixed = (variable for variable in model.model().component_data_objects(Var) if variable.fixed)
    if any(v.value is None or not within(v.value, *limits(v, *v.bounds), ROUNDING) for v in fixed):
        for owner in parts.constraints + [parts.objective] * (parts.objective is not None):
            for variable in identify_variables(owner.expr):
                if variable.fixed:
                    fixed_value(variable)


def _check_symmetric(owner: Any, cone: Cone) -> None:
    data = sparse.hstack([cone.slopes, sparse.csr_array(cone.offsets[:, None])], format="csr")
    mirror = np.arange(cone.order**2).reshape(cone.order, cone.order).T.ravel()
    difference = abs(data - data[mirror]).tocoo()
    # Against the largest coefficient of the same variable, so that rounding in a product such as W·J passes.
    uneven = difference.row[difference.data > ROUNDING * abs(data).max(axis=0).toarray().ravel()[difference.col]]
    if len(uneven):
        i, j = divmod(int(uneven.min()), cone.order)
        raise IncompatibleModelError(
            f"The matrix in '{owner.name}' is not symmetric: entry ({i}, {j}) differs from ({j}, {i}). "
            "Use one expression for both, or pass (M + M.T) / 2."
        )


def _shortfall(entries: np.ndarray, order: int) -> float:
    """How far the smallest eigenvalue lies below zero, relative to the size of the matrix."""
    eigenvalues = np.linalg.eigvalsh(entries.reshape(order, order))
    return -eigenvalues[0] / max(1.0, abs(eigenvalues).max())
