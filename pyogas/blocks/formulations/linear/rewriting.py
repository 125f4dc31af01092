"""Turn a Pyomo expression into a linear one, with a new variable for each curve and each product in it."""

from collections.abc import Callable
from functools import reduce
from math import inf
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import expr, quicksum, value

from ...logic import span
from .curves import Function, extent


class Curve(NamedTuple):
    """y = function(x)."""

    x: Any
    y: Any
    function: Function


class Product(NamedTuple):
    """w = a·b. If `a` is a curve's y, that curve is given."""

    w: Any
    a: Any
    b: Any
    curve: Curve | None


class Sum(NamedTuple):
    """A constant, and by the id of each variable: that variable, and its factor or a function of it."""

    constant: float
    terms: dict[int, tuple[Any, float | Function]]

    def as_function(self) -> tuple[Any, Function]:
        """For a sum in one variable."""
        ((variable, term),) = self.terms.values()
        return variable, lambda x: _applied(term, x) + self.constant


def _applied(term: float | Function, x: Any) -> Any:
    return term(x) if callable(term) else term * x


def _of(variable: Any, term: float | Function = 1.0) -> Sum:
    return Sum(0.0, {id(variable): (variable, term)})


def _added(one: Sum, other: Sum) -> Sum:
    terms = dict(one.terms)
    for key, (variable, term) in other.terms.items():
        terms[key] = variable, _both(terms[key][1], term) if key in terms else term
    return Sum(one.constant + other.constant, terms)


def _both(a: Any, b: Any) -> float | Function:
    return (lambda x: _applied(a, x) + _applied(b, x)) if callable(a) or callable(b) else a + b


def _scaled(whole: Sum, factor: float) -> Sum:
    def times(term: Any) -> float | Function:
        return (lambda x: factor * term(x)) if callable(term) else factor * term

    return Sum(whole.constant * factor, {key: (x, times(term)) for key, (x, term) in whole.terms.items() if factor})


class Rewriter:
    """Fixed variables count as free, since a user may unfix them. The caller ties the `curves` and `products`.

    `new` makes a variable, given its bounds and an expression for its start. `define` sets two expressions equal.
    """

    def __init__(self, new: Callable[[float, float, Any], Any], define: Callable[[Any, Any], None]) -> None:
        self._new, self._define = new, define
        self.curves: list[Curve] = []
        self.products: list[Product] = []
        self._known: dict[Any, tuple[Any, Any]] = {}  # Each key is kept alive beside its value, as it is an id.

    def linear(self, node: Any) -> Any:
        return self._expression(self._sum(node))

    def curve(self, x: Any, function: Function, start: Any = None) -> Curve:
        y = self._new(*extent(function, *span(x)), function(x) if start is None else start)
        self.curves.append(Curve(x, y, function))
        return self.curves[-1]

    def _once(self, keys: tuple, make: Callable[[], Any]) -> Any:
        if (key := tuple(map(id, keys))) not in self._known:
            self._known[key] = make(), keys
        return self._known[key][0]

    def _factors(self, whole: Sum) -> list[tuple[float, Any, Curve | None]]:
        """Each term as a number times a variable."""
        factors = []
        for x, term in whole.terms.values():
            curve = self._once((x, term), lambda: self.curve(x, term)) if callable(term) else None  # noqa: B023
            factors.append((1.0, curve.y, curve) if curve else (term, x, None))
        return factors  # type: ignore[return-value]

    def _expression(self, whole: Sum) -> Any:
        return quicksum(factor * variable for factor, variable, _ in self._factors(whole)) + whole.constant

    def _sum(self, node: Any) -> Sum:
        if not getattr(node, "is_potentially_variable", bool)():
            return Sum(float(value(node)), {})
        if node.is_variable_type():
            return _of(node)
        return self._once((node,), lambda: self._operation(node))

    def _operation(self, node: Any) -> Sum:
        if node.is_named_expression_type():
            return self._sum(node.expr)
        if isinstance(node, expr.UnaryFunctionExpression) and _is_root_of_square(node):
            return self._of_one(self._sum(node.args[0].args[0]), abs)
        parts = [self._sum(argument) for argument in node.args]
        match node:
            case expr.SumExpression():
                return reduce(_added, parts)
            case expr.NegationExpression():
                return _scaled(parts[0], -1)
            case expr.ProductExpression():
                return self._product(*parts)
            case expr.DivisionExpression():
                return self._product(parts[0], self._of_one(parts[1], lambda x: 1 / x))
            case expr.PowExpression() if parts[1] == (2, {}) and len(parts[0].terms) > 1:
                return self._product(parts[0], parts[0])
            case expr.PowExpression() if not parts[1].terms:
                return self._of_one(parts[0], lambda x: x ** parts[1].constant)
            case expr.UnaryFunctionExpression() if node.getname() in ("sqrt", "abs"):
                return self._of_one(parts[0], abs if node.getname() == "abs" else lambda x: x**0.5)
        raise TypeError(f"{node} is not made of sums, products and powers")

    def _of_one(self, whole: Sum, outer: Function) -> Sum:
        """A function of a sum. One in several variables first gets a variable of its own."""
        if not whole.terms:
            return Sum(float(outer(whole.constant)), {})
        if len(whole.terms) > 1:
            level = self._expression(whole)
            self._define(variable := self._new(*span(level), level), level)
            whole = _of(variable)
        x, inner = whole.as_function()
        return _of(x, lambda x: outer(inner(x)))

    def _product(self, one: Sum, other: Sum) -> Sum:
        if not one.terms or not other.terms:
            return _scaled(one, other.constant) if one.terms else _scaled(other, one.constant)
        if len(one.terms.keys() | other.terms.keys()) == 1:
            (x, first), (_, second) = one.as_function(), other.as_function()
            return _of(x, lambda x: first(x) * second(x))
        whole = _added(_scaled(one, other.constant), _scaled(other._replace(constant=0.0), one.constant))
        for key, left in one.terms.items():
            for other_key, right in other.terms.items():
                pair = _of(*left), _of(*right)
                whole = _added(whole, self._product(*pair) if key == other_key else self._of_two(*pair))
        return whole

    def _of_two(self, one: Sum, other: Sum) -> Sum:
        """The product of two terms. A curve of a ratio comes first, as it may have pieces."""
        factors = [*self._factors(one), *self._factors(other)]
        (first, a, curve), (second, b, _) = sorted(factors, key=lambda each: not is_setting((each[2] or [each[1]])[0]))

        def make() -> Any:
            with np.errstate(invalid="ignore"):
                corners = np.nan_to_num(np.outer(span(a), span(b)), nan=0.0, posinf=inf, neginf=-inf)
            self.products.append(Product(self._new(corners.min(), corners.max(), a * b), a, b, curve))
            return self.products[-1].w

        return _of(self._once((a, b), make), first * second)


def is_linear(node: Any) -> bool:
    """Even once every variable is unfixed."""
    if not getattr(node, "is_potentially_variable", bool)() or node.is_variable_type():
        return True
    free = [part for part in node.args if getattr(part, "is_potentially_variable", bool)()]
    scales = isinstance(node, expr.ProductExpression) or (
        isinstance(node, expr.DivisionExpression) and free[0] is node.args[0]
    )
    adds = isinstance(node, expr.SumExpression | expr.NegationExpression) or node.is_named_expression_type()
    return (adds or (scales and len(free) == 1)) and all(map(is_linear, free))


def is_setting(variable: Any) -> bool:
    """Whether it is data, which stay fixed unless the user frees them."""
    return variable.parent_component().local_name in ("ratio", "regulator_ratio", "set_point")


def _is_root_of_square(node: Any) -> bool:
    inner = node.args[0]
    return node.getname() == "sqrt" and isinstance(inner, expr.PowExpression) and value(inner.args[1]) == 2
