"""Semidefinite constraints, as an expression node that other solvers cannot overlook."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from pyomo.common.numeric_types import check_if_numeric_type, native_numeric_types
from pyomo.core.expr.numeric_expr import NumericExpression


class SmallestEigenvalue(NumericExpression):
    """The smallest eigenvalue of a symmetric matrix, whose entries are the arguments, row by row."""

    __slots__ = ("_args",)
    PRECEDENCE = None

    def __init__(self, args: Sequence) -> None:
        self._args = tuple(args)

    @property
    def args(self) -> tuple:
        return self._args

    @property
    def order(self) -> int:
        return math.isqrt(len(self._args))

    def nargs(self) -> int:
        return len(self._args)

    def getname(self, *args: Any, **kwds: Any) -> str:
        return "smallest_eigenvalue"

    def _compute_polynomial_degree(self, degrees: Sequence) -> int | None:
        return 0 if all(degree == 0 for degree in degrees) else None

    def _apply_operation(self, entries: Sequence) -> float:
        matrix = np.array(entries, dtype=float).reshape(self.order, self.order)
        return float(np.linalg.eigvalsh(matrix + matrix.T)[0] / 2)

    def _to_string(self, entries: Sequence[str], verbose: bool, smap: Any) -> str:
        rows = (", ".join(entries[start : start + self.order]) for start in range(0, len(entries), self.order))
        return f"{self.getname()}([[{'], ['.join(rows)}]])"


def semidefinite(matrix: Iterable[Iterable]) -> Any:
    """State that a symmetric matrix is positive semidefinite. Only `pyogas.clarabel` and `pyogas.mosek` accept it.

    Parameters
    ----------
    matrix : list of rows, or 2-D array
        Of numbers and linear expressions.

    Returns
    -------
    Pyomo inequality
        To put in a `Constraint`, whose body then evaluates to the smallest eigenvalue, and whose dual is a matrix.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.x = pyo.Var()
    >>> m.cone = pyo.Constraint(expr=pyogas.solvers.semidefinite([[m.x, 2], [2, 1]]))
    >>> m.least = pyo.Objective(expr=m.x)
    >>> _ = pyo.SolverFactory("pyogas.clarabel").solve(m)
    >>> round(m.x.value, 5)
    4.0
    """
    try:
        rows = [list(row) for row in (np.asarray(matrix) if isinstance(matrix, np.ndarray) else matrix)]
    except TypeError:
        raise ValueError("semidefinite() takes a list of rows, such as [[m.x, 1], [1, m.y]], or a 2-D array.") from None
    if not rows or any(len(row) != len(rows) for row in rows):
        lengths = sorted({len(row) for row in rows})
        raise ValueError(f"semidefinite() needs a square matrix, but got {len(rows)} rows of length {lengths}.")
    entries = [_entry(entry, i, j) for i, row in enumerate(rows) for j, entry in enumerate(row)]
    return SmallestEigenvalue(entries) >= 0


def _entry(entry: Any, i: int, j: int) -> Any:
    if type(entry) in native_numeric_types:
        return float(entry)
    if hasattr(entry, "is_numeric_type"):
        if entry.is_numeric_type() and not entry.is_indexed():
            return entry
    elif check_if_numeric_type(entry):
        return float(entry)
    raise ValueError(f"Entry ({i}, {j}) of the matrix is {entry}: give a number or a linear expression.")
