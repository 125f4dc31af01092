import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from monotone_cases import least_eigenvalue, ring, shape
from networks import one_pipe, planted
from pyomo.common.errors import ApplicationError

import pyogas
from pyogas import InputError, MonotoneDomainBlock, monotone_domain
from pyogas.solvers import semidefinite


def model(net, gamma, **keywords):
    m = pyo.ConcreteModel()
    m.sdp = MonotoneDomainBlock(network=net, gamma=gamma, **keywords)
    return m


def outcome(m):
    return pyo.SolverFactory("pyogas.clarabel").solve(m).solver.outcome


@pytest.mark.parametrize(("sharp", "largest"), [(False, 11.8), (True, 12.3)])
def test_it_is_feasible_up_to_the_largest_gamma(sharp, largest):
    m = model(shape("kite", 7), largest - 0.15, sharp=sharp)
    assert m.sdp.domain().gamma == 0  # Nothing is solved yet.
    assert outcome(m) == "optimal" and m.sdp.domain().gamma == largest - 0.15
    m.sdp.gamma = largest + 0.15
    assert outcome(m) == "infeasible" and m.sdp.domain().gamma == 0


def test_its_domain_serves_the_variational_inequality():
    net = pyogas.example("kite")
    m = model(net, 100, reference=pyogas.solve(net))
    for copy in (m.clone(), pickle.loads(pickle.dumps(m))):
        assert outcome(copy) == "optimal"
        assert pyogas.solve(net, "vi", domain=copy.sdp.domain()).status == "ok"
    assert m.sdp.domain().gamma == 0


def test_a_tree_has_no_program():
    m = model(one_pipe(), 1e6)
    assert outcome(m) == "optimal" and not len(m.sdp.program) and m.sdp.domain().gamma == np.inf


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_appendix_doubles_gamma_and_loses_monotonicity(seed):
    net = ring(seed)
    gamma = 1.9 * monotone_domain(net, "sdp").gamma
    m = model(net, gamma)
    program = m.sdp.program[0]
    order = 2 * len(program.c)
    matrix = np.array(program.monotone.body.args, object).reshape(order, order)
    for edge, eta in program.eta.items():
        matrix[edge, edge] += eta
    program.monotone.set_value(semidefinite(matrix))
    assert outcome(m) == "optimal"
    domain = m.sdp.domain()
    assert least_eigenvalue(net, domain, 0, gamma) < -1e-3
    assert domain.gamma == 0


@pytest.mark.slow
def test_a_solvers_word_is_not_taken():
    class Boastful:
        def solve(self, m):
            pyo.SolverFactory("pyogas.clarabel").solve(m)
            m.margin.value = 1
            m.wb[0, 0].value *= 3

    net = shape("kite", 2)
    domain = monotone_domain(net, "sdp-sharp", solver=Boastful())
    assert domain.gamma < 10


def test_mosek_is_used_if_it_is_asked_for():
    solver, net = pyo.SolverFactory("pyogas.mosek"), shape("kite", 2)
    if solver.available(exception_flag=False):
        assert monotone_domain(net, "sdp", solver="pyogas.mosek").gamma == pytest.approx(43.2, rel=0.005)
    else:
        with pytest.raises(ApplicationError, match=r"(?i)mosek"):
            monotone_domain(net, "sdp", solver="pyogas.mosek")


@pytest.mark.parametrize("call", [lambda net: model(net, 2), lambda net: monotone_domain(net, "sdp-sharp")])
def test_a_program_too_large_is_refused(call):
    with pytest.raises(InputError, match=r'would not finish.*method="angles"'):
        call(planted(0, size=40, loops=25, compressors=8)[0])


@pytest.mark.parametrize("gamma", [0.5, np.inf, np.nan, "40"])
def test_bad_gamma(gamma):
    with pytest.raises(InputError, match="1 or more"):
        model(one_pipe(), gamma)
