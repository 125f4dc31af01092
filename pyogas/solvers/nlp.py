"""A nonlinear program in arrays, with its exact sparse derivatives."""

from dataclasses import dataclass, field
from typing import NamedTuple

import casadi as ca
import numpy as np

from .survey import within
from .symbolic import Term


@dataclass
class Draft:
    """A program as it is being written: each column is (symbol, lower, upper), each row (body, lower, upper)."""

    columns: list[tuple[ca.SX, float, float]] = field(default_factory=list)
    rows: list[tuple[Term, float, float]] = field(default_factory=list)


class Bounds(NamedTuple):
    x_lower: np.ndarray
    x_upper: np.ndarray
    g_lower: np.ndarray
    g_upper: np.ndarray


class Point(NamedTuple):
    """An iterate, with the multipliers of the Lagrangian f + y·g − z·x."""

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray


class Run(NamedTuple):
    """How IPOPT ended, by the name of its return code."""

    code: str
    point: Point
    iterations: int


class Program:
    """Minimise f(x) within bounds on x and g(x). The functions have the signatures that CasADi's `nlpsol` asks for."""

    def __init__(self, objective: Term, draft: Draft) -> None:
        x, g = (ca.densify(ca.vcat([ca.SX(0, 1), *(row[0] for row in part)])) for part in (draft.columns, draft.rows))
        f, p = ca.densify(ca.SX(objective)), ca.SX.sym("p", 0)
        weight, y = ca.SX.sym("weight"), ca.SX.sym("y", g.numel())
        self.bounds = Bounds(
            *(np.array([row[end] for row in part], float) for part in (draft.columns, draft.rows) for end in (1, 2))
        )
        self.values = ca.Function("values", [x, p], [f, g], ["x", "p"], ["f", "g"])
        self.gradient = ca.Function("gradient", [x, p], [f, ca.densify(ca.gradient(f, x))])
        self.jacobian = ca.Function("jacobian", [x, p], [g, ca.jacobian(g, x)])
        hessian = ca.hessian(weight * f + ca.dot(y, g), x)[0]
        self.hessian = ca.Function("hessian", [x, p, weight, y], [ca.triu(hessian)])

    def evaluate(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        f, g = self.values(x, [])
        return float(f), g.full().ravel()

    def reduced_costs(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The z that makes the Lagrangian stationary. IPOPT's own is missing where a variable's bounds are equal."""
        return self.gradient(x, [])[1].full().ravel() + self.jacobian(x, [])[1].sparse().T @ y

    def undefined(self, x: np.ndarray) -> tuple[bool, np.ndarray]:
        """Whether the objective, and which rows, lack a finite value or slope at x."""
        (f, gradient), (g, jacobian) = self.gradient(x, []), self.jacobian(x, [])
        rows = ~(np.isfinite(g.full().ravel()) & np.isfinite(jacobian.sparse() @ np.ones(len(x))))
        return not (f.is_regular() and gradient.is_regular()), np.flatnonzero(rows)

    def is_feasible(self, x: np.ndarray, tolerance: float) -> bool:
        return within(self.evaluate(x)[1], self.bounds.g_lower, self.bounds.g_upper, tolerance)
