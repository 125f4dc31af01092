"""Pyomo expressions as CasADi expressions."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import casadi as ca
from pyomo.common.numeric_types import native_types
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core import Suffix, value
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relational

from .matrix import SmallestEigenvalue
from .survey import fixed_value
from .watch import Watch

Term = ca.SX | float


def _ordered(strict: bool, left: Term, right: Term) -> Term:
    return left < right if strict else left <= right


def _fold(operation: int) -> Callable[[Any, list], Term]:
    """`SX.binary` is several times quicker than CasADi's operators, which try each of its matrix types in turn."""
    return lambda node, args: reduce(partial(ca.SX.binary, operation), args)


def _function(node: Any, args: list) -> Term:
    name = node.getname()
    if name == "log10":
        return ca.log10(args[0])
    return ca.SX.unary(getattr(ca, "OP_FABS" if name == "abs" else f"OP_{name.upper()}"), args[0])


def _choice(node: Any, args: list) -> Term:
    condition, then, otherwise = args
    if isinstance(condition, ca.SX):
        return ca.if_else(condition, then, otherwise)
    return then if condition else otherwise


RULES: dict[type, Callable[[Any, list], Term]] = {
    numeric.SumExpression: _fold(ca.OP_ADD),
    numeric.ProductExpression: _fold(ca.OP_MUL),
    numeric.DivisionExpression: _fold(ca.OP_DIV),
    numeric.PowExpression: _fold(ca.OP_POW),
    numeric.NegationExpression: lambda node, args: -args[0],
    numeric.UnaryFunctionExpression: _function,
    numeric.MaxExpression: _fold(ca.OP_FMAX),
    numeric.MinExpression: _fold(ca.OP_FMIN),
    numeric.Expr_ifExpression: _choice,
    relational.EqualityExpression: lambda node, args: args[0] == args[1],
    relational.NotEqualExpression: lambda node, args: args[0] != args[1],
    relational.InequalityExpression: lambda node, args: _ordered(node.strict, *args),
    relational.RangedExpression: lambda node, args: ca.logic_and(
        _ordered(node.strict[0], *args[:2]), _ordered(node.strict[1], *args[1:])
    ),
}


class Translator:
    """Gives each free variable a symbol as it is met. Whatever holds none becomes a float.

    A symbol counts in its variable's unit: the power of two that is nearest to any `variable_unit` above it, or 1.
    """

    def __init__(self, watch: Watch) -> None:
        self._watch = watch
        self.variables: list = []
        self.symbols: list[ca.SX] = []
        self.units: list[float] = []
        # By id, so a shared subexpression is translated once. Holding the node keeps its id from being reused.
        self._done: dict[int, tuple[Any, Term]] = {}

    def __call__(self, expression: Any, owner: Any) -> Term:
        done = self._done
        stack = [(expression, False)]  # Not recursion: expressions can be nested thousands deep.
        while stack:
            node, ready = stack.pop()
            if ready:
                self._watch.check()
                done[id(node)] = node, _apply(node, [done[id(arg)][1] for arg in node.args], owner)
            elif id(node) in done:
                continue
            elif type(node) in native_types or not node.is_expression_type():
                done[id(node)] = node, self._leaf(node, owner)
            else:
                stack.append((node, True))
                stack.extend((arg, False) for arg in reversed(node.args))
        return done[id(expression)][1]

    def _leaf(self, node: Any, owner: Any) -> Any:
        if node is None:
            raise IncompatibleModelError(f"'{owner.name}' holds an empty Expression: give it a value.")
        if type(node) in native_types or not node.is_variable_type():
            level = value(node)
            return level if isinstance(level, str) else float(level)  # External functions take strings.
        if node.fixed:
            return fixed_value(node)
        self.variables.append(node)
        self.symbols.append(ca.SX.sym("x"))
        self.units.append(unit := _unit(node))
        return self.symbols[-1] if unit == 1 else unit * self.symbols[-1]


def _unit(variable: Any) -> float:
    block = variable.parent_block()
    while block is not None:
        if isinstance(units := block.component("variable_unit"), Suffix) and variable in units:
            if not 0 < (unit := value(units[variable])) < math.inf:
                raise ValueError(f"The variable_unit of '{variable.name}' is {unit}: give a number above 0.")
            return 2.0 ** round(math.log2(unit))
        block = block.parent_block()
    return 1.0


def _apply(node: Any, args: list, owner: Any) -> Term:
    if node.is_named_expression_type():
        return args[0]
    if isinstance(node, SmallestEigenvalue):
        raise IncompatibleModelError(f"'{owner.name}' is semidefinite: use pyogas.clarabel or pyogas.mosek.")
    if ca.SX not in map(type, args):
        try:
            return float(node._apply_operation(args))
        except ArithmeticError, ValueError, TypeError:
            return math.nan  # Harmless in the branch of an Expr_if that is not taken, and reported anywhere else.
    if not isinstance(node, numeric.Expr_ifExpression) and any(type(arg) is float and math.isnan(arg) for arg in args):
        return math.nan
    for kind in type(node).__mro__:
        if kind in RULES:
            return RULES[kind](node, args)
    raise IncompatibleModelError(
        f"'{owner.name}' holds a {type(node).__name__}, which has no exact derivatives: use Pyomo's own functions."
    )
