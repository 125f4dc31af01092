"""The scaled model holds every point of the model that it comes from."""

from math import prod

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.common.errors import InfeasibleConstraintException

from pyogas.planning.scaling import Scaled


def level(terms, columns):
    return sum(factor * prod(columns[c] for c in product) for product, factor in terms.items())


@pytest.mark.parametrize(("coefficient", "widened_by"), [(1e-9, 1e-9), (1e-20, 1e-20)])
def test_a_term_that_is_too_small_widens_its_row(coefficient, widened_by):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var(bounds=(0, 1))
    m.row = pyo.Constraint(expr=m.x + coefficient * m.y == 0)
    [row] = Scaled(m, 0, lambda _: 1.0).rows
    assert (row.low, row.terms, row.high) == (-widened_by, {(0,): 1.0}, 0)


def test_a_small_coefficient_of_a_large_variable_is_kept_in_two_steps():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.row = pyo.Constraint(expr=m.x + 1e-12 * m.y == 3)
    rows = Scaled(m, 0, lambda _: 1.0).rows
    assert min(abs(factor) for row in rows for factor in row.terms.values()) == pytest.approx(1e-6)
    assert [level(row.terms, [2, 1e12, 1e6]) - row.low for row in rows] == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_a_planted_point_meets_the_scaled_rows(seed):
    rng = np.random.default_rng(seed)
    point, width = 10 ** rng.uniform(-3, 3, 4), 10 ** rng.uniform(-9, -0.5, 4)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=lambda _, k: (point[k] * (1 - width[k]), point[k] * (1 + width[k])))
    m.x.set_values(dict(enumerate(point)))
    m.rows = pyo.ConstraintList()
    for _ in range(5):
        body = sum(10 ** rng.uniform(-14, 2) * prod(m.x[k] for k in rng.integers(4, size=d)) for d in (1, 1, 2, 3))
        m.rows.add(body == pyo.value(body))
    scaled = Scaled(m, sum(m.x.values()), lambda variable: point[variable.index()])
    # Each variable lies in the middle of its range, and so does its column.
    columns = [(low + high) / 2 for low, high, _ in scaled.columns]
    for row in scaled.rows:
        assert row.low - 1e-8 <= level(row.terms, columns) <= row.high + 1e-8
        assert min(map(abs, row.terms.values())) >= 1e-8
    assert scaled.cost_unit * level(scaled.cost, columns) + scaled.cost_shift == pytest.approx(point.sum(), rel=1e-7)
    m.x.set_values(dict.fromkeys(range(4)))
    scaled.load(columns)
    assert [x.value for x in m.x.values()] == pytest.approx(point.tolist(), rel=1e-12)


def test_data_that_break_a_row_are_infeasible():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.x.fix(2)
    m.row = pyo.Constraint(expr=m.x**2 <= 3.99)
    with pytest.raises(InfeasibleConstraintException):
        Scaled(m, 0, lambda _: 1.0)
