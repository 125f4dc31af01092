"""Seeded linear and semidefinite models with a planted answer, in awkward units.

For a larger sample: PYOGAS_PLANTED=300 pytest tests/solvers/test_planted.py -k clarabel
"""

import os
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
import pytest

from pyogas.solvers import semidefinite

SEEDS = range(int(os.environ.get("PYOGAS_PLANTED", "3")))
STYLES = ["plain", "units", "loose", "loose units", "spread", "spread units", "penalty", "penalty units"]


class Planted(NamedTuple):
    """Minimise cost·x with lower ≤ rows·x ≤ upper and slopes·x + constant ⪰ 0. The first rows are x's own bounds."""

    cost: np.ndarray
    rows: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    slopes: np.ndarray
    constant: np.ndarray
    x: np.ndarray


def integers(rng, *shape, density=0.7):
    return rng.integers(1, 10, shape) * rng.choice([-1.0, 1.0], shape) * (rng.random(shape) < density)


def plant(rng, outcome, style, order):
    """Choose x and the duals, a Farkas certificate or a ray, and then data to fit. Many cases are degenerate.

    `loose` puts bounds of up to 1e15 where none is needed, `spread` lets x and the duals span eight decades, and
    `penalty` gives one variable a cost of up to 1e12.
    """

    def spread(count):
        return 2.0 ** rng.integers(-13, 14, count) if "spread" in style else 1

    n, m = rng.integers(2, 13), rng.integers(1, 13)
    rows = np.vstack([np.eye(n), integers(rng, m, n, density=rng.uniform(0.2, 0.9))])
    rows[n + np.arange(m), rng.integers(0, n, m)] = rng.integers(1, 5, m)
    x, y, ray = integers(rng, n) * spread(n), integers(rng, n + m, density=0.5) * spread(n + m), np.zeros(n)
    if "penalty" in style:
        x[-1], y[n - 1] = 0, 10.0 ** rng.integers(6, 13) * (1 if outcome == "optimal" else 1e-6)

    half = integers(rng, order, order, n, density=0.4)
    slopes = half + half.transpose(1, 0, 2)
    slopes[..., 0] += np.eye(order)
    basis = np.linalg.qr(rng.normal(size=(order, order)))[0] if rng.random() < 0.7 else np.eye(order)
    eigenvalues, in_dual = rng.integers(1, 9, order), rng.random(order) < 0.5
    matrix, dual = ((basis * eigenvalues * part) @ basis.T for part in (~in_dual, in_dual))

    if outcome == "unbounded":
        ray, y, dual = np.append(1, integers(rng, n - 1)), 0 * y, 0 * dual
        along = (np.arange(n + m) >= n) & (rng.random(n + m) < 0.5) & rows[:, 1:].any(axis=1)
        rows[along, 0] -= rows[along] @ ray
        slopes[..., 0] += np.eye(order) - slopes @ ray
    if outcome == "infeasible":
        y[-1] = 0
    cost = rows.T @ y + np.tensordot(dual, slopes, 2)
    cost[abs(cost) < 1e-12] = 0
    if outcome == "infeasible":
        rows[-1], y[-1] = -cost, 1

    # A semidefinite program needs some room inside, or its optimum need not have duals.
    below, above = np.where(
        rng.random((2, n + m)) < 0.5, np.inf, rng.integers(order > 0, 10, (2, n + m)) * spread(n + m)
    )
    lower, upper = rows @ x - np.where(y > 0, 0, below), rows @ x + np.where(y < 0, 0, above)
    if outcome == "infeasible":
        lower[-1] += 10.0 ** -rng.integers(0, 4) * max(1, abs(y) @ abs(rows) @ abs(x) / 100)
        upper[-1] = np.inf
    if "loose" in style:
        far = 10.0 ** rng.integers(6, 16)
        lower, upper = np.maximum(lower, -far), np.minimum(upper, far)
    lower[rows @ ray < 0], upper[rows @ ray > 0] = -np.inf, np.inf
    if outcome != "optimal":
        cost = integers(rng, n)
        cost[0] -= cost @ ray + 1
    return Planted(cost, rows, lower, upper, slopes, matrix - slopes @ x, x)


def as_model(rng, data, decades):
    """The model with every row and column, the cost and the right-hand side in units of their own."""

    def units(count=None):
        return 10 ** rng.uniform(-decades, decades, count)

    n, m = len(data.x), pyo.ConcreteModel()
    columns = units(n) * units()
    factors = np.concatenate([columns, units(len(data.rows) - n)])
    ends = [
        [None if np.isinf(end) else float(end) for end in row]
        for row in np.c_[data.lower, data.upper] * factors[:, None]
    ]
    m.x = pyo.Var(range(n), bounds=lambda m, j: tuple(ends[j]))
    m.columns = columns

    def body(row):
        return sum(float(a) * m.x[j] for j, a in enumerate(row / columns) if a)

    m.cost, m.rows = pyo.Objective(expr=body(data.cost * units() * units())), pyo.ConstraintList()
    for row, factor, (low, high) in zip(data.rows[n:], factors[n:], ends[n:], strict=True):
        if (low, high) != (None, None):
            m.rows.add((low, body(row * factor) + 0 * m.x[0], high))
    if order := len(data.constant):
        sides = np.sqrt(units(order))
        upper = [[body(data.slopes[i, j]) + data.constant[i, j] for j in range(order)] for i in range(order)]
        entries = [[sides[i] * sides[j] * upper[min(i, j)][max(i, j)] for j in range(order)] for i in range(order)]
        m.cone = pyo.Constraint(expr=semidefinite(entries))
    return m


def trial(solver, seed, outcome, style, cone):
    """The outcome, and for an optimum its worst error in the planted units, where all data are small integers."""
    rng = np.random.default_rng(seed)
    data = plant(rng, outcome, style, order=rng.integers(2, 6) if cone else 0)
    m = as_model(rng, data, decades=6 if "units" in style else 0)
    found = solver.solve(m).solver.outcome
    if found not in ("optimal", "acceptable") or outcome != "optimal":
        return found, 0.0
    x = np.array(
        [
            planted if v.value is None else v.value / unit
            for v, unit, planted in zip(m.x.values(), m.columns, data.x, strict=True)
        ]
    )
    levels, matrix = data.rows @ x, data.slopes @ x + data.constant
    rows = np.maximum(data.lower - levels, levels - data.upper) / np.maximum(1, abs(data.rows) @ abs(x))
    cones = -np.linalg.eigvalsh(matrix) / (abs(data.slopes) @ abs(x)).max(initial=1)
    gap = abs(data.cost @ (x - data.x)) / max(1, abs(data.cost) @ abs(data.x))
    return found, max(*rows, *cones, gap)


@pytest.mark.slow_except_every(11)
@pytest.mark.parametrize("cone", [False, True], ids=["linear", "semidefinite"])
@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("outcome", ["optimal", "infeasible", "unbounded"])
def test_the_planted_answer_is_found(conic, outcome, style, cone):
    trials = {seed: trial(conic, seed, outcome, style, cone) for seed in SEEDS}
    missed = {seed: found for seed, (found, _) in trials.items() if found != outcome}
    assert not {"optimal", "infeasible", "unbounded"} & set(missed.values()), missed
    assert max(error for found, error in trials.values() if found == outcome) <= 1e-5
    # Units alone must never cost an answer. The other styles can ask for more digits than the solver has.
    assert len(missed) <= (0 if style in ("plain", "units") else 1 + len(SEEDS) // 50), missed


@pytest.mark.parametrize(
    "case",
    [
        (143, "infeasible", "spread", False),
        (113, "optimal", "plain", True),
        (155, "optimal", "penalty", True),
        (45, "unbounded", "plain", False),
    ],
    ids=["iterates that run away", "a zero on the diagonal", "huge duals", "a rough ray"],
)
def test_hard_cases(case):
    found, error = trial(pyo.SolverFactory("pyogas.clarabel"), *case)
    assert found == case[1] and error <= 1e-5
