"""A Pyomo model as polynomials in scaled columns, with no coefficient that a solver could take for 0.

SCIP's tolerances are absolute. So each variable is counted in its usual size, or in its range if that is less, and
each row in the size of its largest continuous term. A term that is always too small leaves its row, whose sides move
out by all that the term could be. One with a tiny coefficient but a wide range gets a column in between. Every point
of the model is therefore a point of the scaled one.
"""

from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import product
from math import inf, prod, sqrt
from typing import Any, NamedTuple

from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.fbbt import interval
from pyomo.core import Constraint, Var, expr, value

from ..blocks.logic import span
from ..blocks.variables import bounds_of

# The coefficient of each product of columns. The empty product is the constant.
Polynomial = dict[tuple[int, ...], float]

_FINEST = 1e-4  # of the usual size. A finer unit would magnify the rounding of the data.
_SMALLEST = 1e-8  # SCIP takes 1e-9 for 0.
_NEGLIGIBLE = 1e-6  # SCIP's tolerance.
_ROUNDING = 1e-9


class Column(NamedTuple):
    low: float
    high: float
    binary: bool = False


class Row(NamedTuple):
    low: float
    terms: Polynomial
    high: float


class Power(NamedTuple):
    """column = factor · base^exponent + shift, where an exponent of 0 stands for the logarithm."""

    column: int
    factor: float
    base: Polynomial
    exponent: float
    shift: float


class Scaled:
    """The active constraints of a model, and an objective that is at least `cost_unit` · `cost` + `cost_shift`.

    Raises InfeasibleConstraintException if the data alone break a bound or a constraint.
    """

    def __init__(self, model: Any, objective: Any, usual_size: Callable[[Any], float]) -> None:
        self.columns: list[Column] = []
        self.rows: list[Row] = []
        self.powers: list[Power] = []
        self._usual_size = usual_size
        self._variables: dict[int, tuple[Any, Polynomial]] = {}
        for variable in model.component_data_objects(Var):
            _bounds(variable)
        for constraint in model.component_data_objects(Constraint, active=True):
            self._add_row(constraint)
        self.cost, self.cost_unit, (least, _) = self._trim(self._expand(objective))
        self.cost_shift = least * self.cost_unit

    def load(self, levels: list[float]) -> None:
        """Give the model's variables the values that these levels of the columns stand for."""
        for variable, terms in self._variables.values():
            level = sum(factor * prod(levels[column] for column in columns) for columns, factor in terms.items())
            low, high = _bounds(variable)
            variable.set_value(min(max(level, low), high), skip_validation=True)

    def _add_row(self, constraint: Any) -> None:
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        low, high = -inf if low is None else low, inf if high is None else high
        terms, unit, (least, most) = self._trim(self._expand(body))
        row = Row(low / unit - most, terms, high / unit - least)
        if terms and (row.low > -inf or row.high < inf):
            self.rows.append(row)
        elif not terms and max(row.low, -row.high) * unit > _ROUNDING * max(1, abs(least) * unit):
            raise InfeasibleConstraintException(constraint.name)

    def _trim(self, terms: Polynomial) -> tuple[Polynomial, float, tuple[float, float]]:
        """The terms that count, their unit, and in that unit the range of all the others."""
        # A binary's coefficient is a big M, which says nothing of the size of what the row decides.
        continuous = (item for item in terms.items() if not all(self.columns[c].binary for c in item[0]))
        sizes = [abs(factor) / (1 if len(columns) == 1 else 100) for columns, factor in continuous]
        unit = max(sizes, default=0) or max((abs(f) for columns, f in terms.items() if columns), default=0) or 1.0
        kept, rest = {}, (0.0, 0.0)
        for columns, factor in ((columns, factor / unit) for columns, factor in terms.items() if factor):
            low, high = interval.mul(factor, factor, *self._range(columns))
            if abs(factor) >= _SMALLEST and high - low >= _SMALLEST:
                kept[columns] = factor
            elif high - low < _NEGLIGIBLE or abs(factor) < _SMALLEST**2:
                rest = interval.add(*rest, low, high)
            else:  # It may be large all the same. A column in between takes half of the coefficient's digits.
                root, between = sqrt(abs(factor)), len(self.columns)
                self.columns.append(Column(low / root, high / root))
                self.rows.append(Row(0.0, {columns: factor / root, (between,): -1.0}, 0.0))
                kept[between,] = root
        return kept, unit, rest

    def _range(self, columns: tuple[int, ...]) -> tuple[float, float]:
        ends = 1.0, 1.0
        for column, power in Counter(columns).items():
            low, high, _ = self.columns[column]
            levels = low**power, min(max(low, 0), high) ** power, high**power
            ends = interval.mul(*ends, min(levels), max(levels))
        return ends

    def _expand(self, node: Any) -> Polynomial:
        if not getattr(node, "is_potentially_variable", bool)():
            return {(): float(value(node))}
        if node.is_variable_type():
            return {(): float(node.value)} if node.fixed else self._variable(node)
        if node.is_named_expression_type():
            return self._expand(node.expr)
        parts = [self._expand(argument) for argument in node.args]
        match node:
            case expr.SumExpression():
                return _sum(parts)
            case expr.NegationExpression():
                return _product({(): -1.0}, *parts)
            case expr.ProductExpression():
                return _product(*parts)
            case expr.DivisionExpression():
                return _product(parts[0], self._power(node.args[1], parts[1], -1))
            case expr.PowExpression():
                return self._power(node.args[0], parts[0], value(node.args[1]))
            case expr.UnaryFunctionExpression() if node.getname() == "sqrt":
                return self._power(node.args[0], parts[0], 0.5)
            case expr.UnaryFunctionExpression() if node.getname() == "log":
                return self._function(node.args[0], parts[0], 0, self._column(*span(node), 0.1))
        raise TypeError(f"{node} is not made of sums, products, powers and logarithms")

    def _variable(self, variable: Any) -> Polynomial:
        if id(variable) not in self._variables:
            if variable.is_binary():
                self.columns.append(Column(*_bounds(variable), binary=True))
                terms: Polynomial = {(len(self.columns) - 1,): 1.0}
            else:
                terms = self._column(*_bounds(variable), self._usual_size(variable))
            self._variables[id(variable)] = variable, terms
        return self._variables[id(variable)][1]

    def _column(self, low: float, high: float, usual: float) -> Polynomial:
        """A new column, as the value that it stands for. A narrow range is counted from its lower end."""
        origin = low if high - low < abs(low) else 0.0
        unit = min(max(high - low, _FINEST * usual), usual)
        self.columns.append(Column((low - origin) / unit, (high - origin) / unit))
        return {(): origin, (len(self.columns) - 1,): unit}

    def _power(self, node: Any, base: Polynomial, exponent: float) -> Polynomial:
        if base.keys() == {()}:
            return {(): base[()] ** exponent}
        if exponent >= 0 and float(exponent).is_integer():
            return _product(*[base] * int(exponent))
        result = self._column(*span(node**exponent), max(map(abs, base.values())) ** exponent / 100)
        return self._function(node, base, exponent, result)

    def _function(self, node: Any, base: Polynomial, exponent: float, result: Polynomial) -> Polynomial:
        """Tie the latest column, which stands for `result`, to the base."""
        size, column = max(map(abs, base.values())), len(self.columns) - 1
        # The base gets a column too, so that its small terms are treated like any others.
        inner = self._column(*span(node), size / 10)
        terms, _, (least, most) = self._trim(_sum([base, _product({(): -1.0}, inner)]))
        self.rows += [Row(-most, terms, -least)] * bool(terms)
        self.powers.append(Power(column, 1 / result[column,], inner, exponent, -result[()] / result[column,]))
        return result


def _bounds(variable: Any) -> tuple[float, float]:
    """Those that cross only by rounding are put in order."""
    low, high = bounds_of(variable)
    if variable.fixed:
        low, high = max(low, variable.value), min(high, variable.value)
    if low - high > _ROUNDING * max(1, abs(low)):
        raise InfeasibleConstraintException(variable.name)
    return min(low, high), max(low, high)


def _sum(parts: list[Polynomial]) -> Polynomial:
    total: Polynomial = defaultdict(float)
    for part in parts:
        for columns, factor in part.items():
            total[columns] += factor
    return total


def _product(*parts: Polynomial) -> Polynomial:
    total: Polynomial = defaultdict(float)
    for choice in product(*(part.items() for part in parts)):
        total[tuple(sorted(column for columns, _ in choice for column in columns))] += prod(f for _, f in choice)
    return total
