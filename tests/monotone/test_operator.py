import numpy as np
import pytest
from monotone_cases import hilly, ring, shape
from networks import one_pipe, planted, table

import pyogas
from pyogas import GasFlowOperator, InputError


def test_one_pipe_by_hand():
    operator = GasFlowOperator(one_pipe())
    assert list(operator.nodes) == ["b"] and list(operator.edges) == [("pipes", "p0")]
    assert operator([1600, 30, 30]).tolist() == [0, 0, 0]
    assert operator([1500, 20, 25]).tolist() == [-20 + 30, 500 - 1000, (625 - 400) / 2]
    assert operator.jacobian([1500, 20, 25]).tolist() == [[0, -1, 0], [1, 25, 20], [0, -20, 25]]


def test_a_compressor_has_the_papers_alpha_and_b():
    operator = GasFlowOperator(shape("diamond", 2))
    edge = operator.edges.get_loc(("compressors", "c"))
    assert operator.M[edge] == pytest.approx([2, 0, -1])
    assert operator.b[edge] == pytest.approx(2 * 0.5 + 1 - 0.5)


@pytest.mark.parametrize("seed", range(4))
def test_it_vanishes_at_the_solution_and_has_its_jacobian(seed):
    net = hilly(planted(seed, ideal_compressors=3, slacks=2, decades=2)[0])
    operator = GasFlowOperator(net)
    point = operator.point(pyogas.solve(net))
    assert abs(operator(point)).max() < 1e-7
    step = np.random.default_rng(seed).normal(size=len(point))
    # F is quadratic, so a central difference is exact.
    assert (operator(point + step) - operator(point - step)) / 2 == pytest.approx(operator.jacobian(point) @ step)


@pytest.mark.parametrize("kind", [{"loops": 0, "ideal_compressors": 2}, {"compressors": 0, "slacks": 2}])
def test_trees_and_networks_without_compression_are_monotone_everywhere(kind):
    net = planted(0, decades=2, **kind)[0]
    operator, rng = GasFlowOperator(net), np.random.default_rng(0)
    assert operator.is_exact
    w, (n, m) = operator.exact_weights(), operator.A.shape
    assert operator.in_domain(w, operator.point(pyogas.solve(net)))
    for _ in range(50):
        x, y = (np.append(rng.normal(0, 100, n + m), rng.uniform(0, 10, m)) for _ in range(2))
        assert w @ (operator(x) - operator(y)) @ (x - y) > 0


def test_compression_in_a_loop_is_not_exact():
    operator = GasFlowOperator(ring(0))
    assert not operator.is_exact
    with pytest.raises(InputError, match="monotone_domain"):
        operator.exact_weights()


def test_membership_tests_each_condition():
    operator = GasFlowOperator(one_pipe())
    w = operator.exact_weights()
    assert operator.in_domain(w, [100, 30, 45])
    for point in ([-1, 30, 45], [100, 30, 29], [100, 31, 45], [np.nan, 30, 30]):
        assert not operator.in_domain(w, point)
    # With C = 9, Sym(W·J) has the block [[2ψ, −8φ], [−8φ, 18ψ]], which needs ψ ≥ 4|φ|/3.
    w[2, 2] = 9
    assert operator.in_domain(w, [100, 30, 40.1]) and not operator.in_domain(w, [100, 30, 39.9])
    assert not operator.in_domain(np.diag([2, 1, 1]), [100, 30, 45])


@pytest.mark.parametrize(
    ("w", "point", "message"),
    [
        (np.ones((3, 3)), [1, 30, 30], "not invertible"),
        (np.diag([1, np.nan, 1]), [1, 30, 30], "not invertible"),
        (np.eye(2), [1, 30, 30], r"W has the shape \(2, 2\)"),
        ("identity", [1, 30, 30], "not an array of numbers"),
        (np.eye(3), [1, 30], r"give \(3,\)"),
    ],
)
def test_bad_arguments(w, point, message):
    with pytest.raises(InputError, match=message):
        GasFlowOperator(one_pipe()).in_domain(w, point)


def test_a_network_with_no_resistance():
    net = one_pipe()
    net.pipes, net.valves = net.pipes[:0], table("from_node to_node", ("v", "a", "b"))
    operator = GasFlowOperator(net)
    assert operator.is_exact and operator.in_domain(operator.exact_weights(), operator.point(pyogas.solve(net)))
