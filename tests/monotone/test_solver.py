import sys

import numpy as np
import pandas as pd
import pytest
from monotone_cases import hilly, idle_bridge, ring, scaled, shape
from networks import build, grid, planted, table
from scipy.optimize import linprog

import pyogas
from pyogas import InputError, monotone_domain, solve
from pyogas.monotone import interior
from pyogas.monotone.form import PaperForm
from pyogas.monotone.ranges import Range
from pyogas.monotone.recentring import solve_flows
from pyogas.steady import newton, prepare

KINDS = [{}, {"slacks": 3, "ideal_compressors": 3}, {"compressors": 0, "decades": 9}, {"size": 50, "loops": 25}]


def difference(result, pressure_bar):
    return (result.nodes["pressure_bar"] - pressure_bar).abs().max(skipna=False)


@pytest.mark.slow_except_every(7)
@pytest.mark.parametrize("kind", KINDS, ids=str)
@pytest.mark.parametrize("seed", range(5))
def test_planted_solutions(seed, kind):
    net, pressure, flow = planted(seed, **kind)
    result = solve(net, "vi")
    assert difference(result, pressure) < 1e-8
    assert result.pipes["flow_kg_s"].to_numpy() == pytest.approx(flow, abs=1e-7 * flow.abs().max())


@pytest.mark.slow_except_every(4)
@pytest.mark.parametrize("case", ["8-node", "GasLib-40", "GasLib-40-multiple-slacks", "GasLib-135"])
def test_public_networks_get_newtons_answer_and_certificate(public_data, case):
    net = pyogas.read(public_data / "lanl" / case)
    result, newtons = solve(net, "vi"), solve(net)
    assert (result.method, result.status) == ("vi", newtons.status)
    assert difference(result, newtons.nodes["pressure_bar"]) < 1e-6
    assert pyogas.verify(net, result.certificate).proves == "solution"


def test_a_looped_pipe_with_no_flow():
    net, pressure = idle_bridge()
    around = monotone_domain(net, reference=solve(net))
    assert around.gamma < np.inf
    for result in (solve(net, "vi"), solve(net, "vi", domain=around)):
        assert difference(result, pressure) < 1e-9 and abs(result.pipes["flow_kg_s"]["p4"]) < 1e-9


def test_round_numbers_that_leave_a_pipe_at_the_slack_idle():
    # π is 3600 at the slack and at 2, 3200 at 1, and 2·3200 − 1.5·40² at 3.
    result = solve(shape("diamond", 2), "vi")
    assert result.nodes["pressure_bar"].to_numpy() ** 2 == pytest.approx([3600, 3200, 3600, 4000])


@pytest.mark.parametrize("net", [ring(0), grid(3), hilly(grid(3))], ids=["circulating", "still", "still on a hill"])
def test_no_demand(net):
    net.demands["flow_kg_s"] = 0.0
    assert difference(solve(net, "vi"), solve(net).nodes["pressure_bar"]) < 1e-9


def test_it_takes_no_newton_step_on_the_gas_flow_equations(monkeypatch):
    monkeypatch.setattr(sys.modules["pyogas.steady.newton"], "iterate", None)
    net, pressure, _ = planted(0)
    with pytest.raises(TypeError):
        solve(net, certify=False)
    assert difference(solve(net, "vi", certify=False), pressure) < 1e-8


def inequality(net, domain):
    form, (part,) = PaperForm(prepare(net).system), domain._parts
    flow = form.balanced(np.zeros(len(form.b)))
    return form, interior.Inequality(part.block, part.weights, form.h), part.range_for(flow), flow


def test_the_polish_only_adds_digits(monkeypatch):
    net = ring(1)
    form, problem, allowed, start = inequality(net, monotone_domain(net, reference=solve(net)))
    monkeypatch.setattr(interior.Inequality, "_polish", lambda self, near, allowed: near)
    flow = problem.solve(allowed, start).flow
    assert flow == pytest.approx(newton(form.system).flow, rel=1e-4)


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("scale", [0.6, 3])
@pytest.mark.parametrize("seed", range(3))
def test_an_answer_on_the_boundary_solves_the_variational_inequality(seed, scale):
    """An LP finds no direction within the domain along which ⟨W·F(x), y − x⟩ is negative."""
    net = ring(seed)
    result = solve(net)
    domain, operator = monotone_domain(net, reference=result), pyogas.GasFlowOperator(net)
    (n, m), (wb, c) = operator.A.shape, domain.weights(0)
    size = abs(operator.point(result)[n : n + m])
    allowed = Range(size * scale / 2, size * scale * 1.5)
    _, problem, _, start = inequality(net, domain)
    answer = problem.solve(allowed, start)
    assert answer.outcome == "other"

    x = np.append(answer.flow, answer.size)
    residual = operator(np.append(np.zeros(n), x))
    field, one = np.append(wb @ residual[n : n + m], c * residual[n + m :]), np.eye(m)
    bounds = [(None, None)] * m + list(zip(*allowed, strict=True))
    balance = np.hstack([operator.A, 0 * operator.A])
    best = linprog(field, np.block([[one, -one], [-one, -one]]), np.zeros(2 * m), balance, operator.q, bounds)
    assert best.fun == pytest.approx(field @ x, abs=1e-6 * abs(field) @ abs(x))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_any_start(seed):
    form = PaperForm(prepare(planted(1, decades=3)[0]).system)
    rng = np.random.default_rng(seed)
    start = rng.normal(size=len(form.b)) * 10 ** rng.uniform(-4, 6, len(form.b))
    assert solve_flows(form, start=start)[0] == pytest.approx(newton(form.system).flow, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["angles", "sdp", "sdp-sharp"])
@pytest.mark.parametrize("around", [False, True])
def test_a_given_domain_serves_other_demands(method, around):
    net = pyogas.example("kite")
    domain = monotone_domain(net, method, reference=solve(net) if around else None)
    net.demands["flow_kg_s"] *= 0.8
    assert difference(solve(net, "vi", domain=domain), solve(net).nodes["pressure_bar"]) < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("around", [False, True])
def test_it_succeeds_just_where_the_domain_contains_the_solution(around):
    seen = set()
    for seed in range(25):
        net = ring(seed)
        net.compressors["ratio"] *= 2
        domain = monotone_domain(net, reference=solve(net) if around else None)
        net.demands["flow_kg_s"] *= np.random.default_rng(seed).uniform(-30, 3, len(net.demands))
        truth, result = solve(net), solve(net, "vi", domain=domain)
        if truth.status == "no_solution":
            continue
        inside = domain.contains(truth)
        assert (result.status != "undecided") == inside
        assert inside or result.notes[0].startswith(("The domain holds no solution", "The domain is empty"))
        seen.add(inside)
    assert seen == {False, True}


@pytest.mark.parametrize(("factor", "words"), [(100, "The domain holds no solution"), (0.01, "The domain is empty")])
def test_a_domain_around_other_flows(factor, words):
    net = pyogas.example("kite")
    result = solve(net, "vi", domain=monotone_domain(net, reference=solve(scaled(net, factor))))
    assert result.status == "undecided" and result.notes[0].startswith(words)
    assert result.certificate is None and result.nodes["pressure_bar"].isna().all()


def test_no_shared_beta_holds_an_idle_pipe():
    net = idle_bridge()[0]
    result = solve(net, "vi", domain=monotone_domain(net))
    assert result.status == "undecided" and "holds no solution, whatever its β" in result.notes[0]


def test_a_ring_of_strong_compressors():
    """Errors grow 25-fold at each of them, and γ is so small that the domain must move many times."""
    ring_of = table("from_node to_node ratio resistance", *((f"c{i}", i, (i + 1) % 5, 5, 1) for i in range(5)))
    nodes = dict.fromkeys("01234")
    net = build(nodes | {"s": 60}, [("s", node, 100) for node in nodes], {"0": 1}, compressors=ring_of)
    assert difference(solve(net, "vi"), solve(net).nodes["pressure_bar"]) < 1e-6


@pytest.mark.slow
def test_no_answer_counts_without_a_domain(monkeypatch):
    monkeypatch.setattr("pyogas.monotone.angles.proved_gamma", lambda *matrices: 0.9)
    net = ring(0)
    domain = monotone_domain(net)
    assert domain.gamma < 1 and "empty" in repr(domain) and not domain.contains(solve(net))
    assert solve(net, "vi", domain=domain).notes[0].startswith("The domain is empty")
    result = solve(net, "vi")
    assert result.status == "undecided" and result.notes[0].startswith("No monotonicity domain was found")


def test_a_solver_failure_claims_nothing_of_the_domain(monkeypatch):
    monkeypatch.setattr(interior, "_MOST_ITERATIONS", 2)
    net = ring(0)
    result = solve(net, "vi", domain=monotone_domain(net, reference=solve(net)))
    assert result.status == "undecided" and "did not converge" in result.notes[0]


@pytest.mark.parametrize(("table", "column"), [("compressors", "ratio"), ("pipes", "resistance")])
def test_a_domain_of_another_network_is_refused(table, column):
    net = shape("kite", 2)
    domain = monotone_domain(net)
    getattr(net, table)[column] *= 1.01
    with pytest.raises(InputError, match="found for another network"):
        solve(net, "vi", domain=domain)


@pytest.mark.parametrize("call", [lambda net: solve(net, "vi"), monotone_domain, pyogas.GasFlowOperator])
def test_other_physics_is_refused_by_name(call):
    net = pyogas.example("transmission")
    net.gas = pyogas.Gas(eos="papay", viscosity_pa_s=1e-5)
    net.compressors.loc["c1", ["ratio", "outlet_pressure_bar"]] = np.nan, 70
    with pytest.raises(InputError) as refusal:
        call(net)
    places = [(fault.table, fault.id) for fault in refusal.value.faults]
    assert places == [("settings", "eos"), ("settings", "viscosity_pa_s"), ("compressors", "c1")]


@pytest.mark.slow
def test_a_constant_z_and_a_held_flow_are_the_papers_physics():
    net = pyogas.example("transmission")
    net.gas = pyogas.Gas(z=0.9)
    held = table("from_node to_node flow_kg_s resistance position", ("k", "n21", "n48", 2, 1, 0.5))
    net.compressors = pd.concat([net.compressors, held.set_index("id")])
    truth, operator = solve(net), pyogas.GasFlowOperator(net)
    for domain in (None, monotone_domain(net, reference=truth)):
        assert difference(solve(net, "vi", domain=domain), truth.nodes["pressure_bar"]) < 1e-9
    assert abs(operator(operator.point(truth))).max() < 1e-6
