import pickle
from math import inf

import numpy as np
import pytest
from monotone_cases import GAMMA, hilly, idle_bridge, least_eigenvalue, ring, scaled, shape
from networks import build, grid, one_pipe, planted, table

import pyogas
from pyogas import InputError, monotone_domain
from pyogas.monotone.form import PaperForm
from pyogas.monotone.weights import proved_gamma
from pyogas.steady import prepare

METHODS = ["angles", "sdp", "sdp-sharp"]


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", GAMMA, ids=str)
def test_reference_values(case, method):
    assert monotone_domain(shape(*case), method).gamma == pytest.approx(GAMMA[case][method != "sdp"], rel=0.005)


def compressed(pipes, *stations):
    nodes = {node: 60 if node == "s" else None for ends in (*pipes, *stations) for node in ends}
    rows = [(f"c{k}", *ends, 1.2 + k / 10, 1) for k, ends in enumerate(stations)]
    compressors = table("from_node to_node ratio resistance", *rows)
    return build(nodes, [(*ends, 1) for ends in pipes], {"a": 5}, compressors=compressors)


UNBOUNDED = {
    "tree": planted(0, loops=0)[0],
    "single loop": compressed(["sa", "bc", "cs"], "ab"),
    "no compression": grid(4),
    "heights alone": hilly(grid(4)),
    "compressors at the entry": compressed(["ab", "bc", "ca", "sc"], "sa", "bs"),
    "a compressor between blocks": compressed(["sa", "sa", "bc", "cd", "db", "cd"], "ab"),
}


@pytest.mark.slow_except_every(5)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", UNBOUNDED)
def test_gamma_is_infinite(name, method):
    net = UNBOUNDED[name]
    domain = monotone_domain(net, method)
    assert domain.gamma == inf and domain.contains(pyogas.solve(net))
    assert all(least_eigenvalue(net, domain, block) > -1e-9 for block in domain.blocks.index)


@pytest.mark.slow
@pytest.mark.parametrize("around", [False, True])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_monotone_at_every_corner(seed, method, around):
    net = ring(seed)
    domain = monotone_domain(net, method, reference=pyogas.solve(net) if around else None)
    assert 1 < domain.gamma < 1e5
    assert least_eigenvalue(net, domain, 0) > -1e-9
    assert least_eigenvalue(net, domain, 0, 3 * domain.gamma) < -1e-3


@pytest.mark.slow
@pytest.mark.parametrize("around", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_monotone_at_the_corners_of_larger_networks(seed, around):
    net = hilly(planted(seed, loops=12, compressors=8, ideal_compressors=2, slacks=1 + seed % 2, decades=2)[0])
    domain = monotone_domain(net, reference=pyogas.solve(net) if around else None)
    assert 1 < domain.gamma < inf
    assert all(least_eigenvalue(net, domain, block) > -1e-9 for block in domain.blocks.index)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_closed_form_reaches_the_optimum_of_the_sharp_sdp(seed):
    net = ring(seed + 10, chords=4)
    assert monotone_domain(net).gamma == pytest.approx(monotone_domain(net, "sdp-sharp").gamma, rel=0.005)


def test_the_check_by_eigenvalues_rejects_wrong_matrices():
    net = shape("kite", 2)
    (block,), (wb, c) = PaperForm(prepare(net).system).blocks, monotone_domain(net).weights(0)
    beta = np.ones(len(c))
    assert proved_gamma(block, beta, wb, c) == pytest.approx(43.7, rel=0.001)
    assert proved_gamma(block, beta, np.diag(c), c) == 0  # It lacks the coupling.
    assert proved_gamma(block, beta, -wb, c) == 0


@pytest.mark.slow
def test_gaslib_135(public_data):
    net = pyogas.read(public_data / "lanl" / "GasLib-135")
    result = pyogas.solve(net)
    shared, around = monotone_domain(net), monotone_domain(net, reference=result)
    largest = shared.blocks["edges"].idxmax()
    assert shared.blocks.at[largest, "gamma"] >= 8.5 and not shared.contains(result)
    assert around.blocks.at[largest, "gamma"] >= 16 and around.contains(result)


def test_tables_and_repr():
    net = shape("kite", 2)
    domain = monotone_domain(net)
    assert domain.blocks.to_dict("list") == {"edges": [5], "loops": [2], "gamma": [domain.gamma]}
    assert domain.edges["id"].tolist() == ["p1", "p2", "p3", "p4", "c"]
    assert domain.edges["flow_low_kg_s"].isna().all()
    assert "γ = 43.7" in repr(domain) and "no loops" in repr(monotone_domain(one_pipe()))
    assert repr(pickle.loads(pickle.dumps(domain))) == repr(domain)

    result = pyogas.solve(net)
    around = monotone_domain(net, reference=result)
    low, high = around.edges.set_index("id").loc["p1", ["flow_low_kg_s", "flow_high_kg_s"]]
    assert (high / low, np.sqrt(low * high)) == pytest.approx((around.gamma, abs(result.pipes["flow_kg_s"]["p1"])))


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "inside"), [(0.99, True), (1.01, False)])
def test_contains_ends_at_the_edge_of_the_range(factor, inside):
    net = shape("kite", 2)
    domain = monotone_domain(net, reference=pyogas.solve(net))
    for direction in (0.5, -0.5):
        result = pyogas.solve(scaled(net, (factor * domain.gamma) ** direction))
        assert domain.contains(result) is inside
        assert monotone_domain(net).contains(result)


def test_an_idle_pipe_needs_its_own_beta():
    net = idle_bridge()[0]
    result = pyogas.solve(net)
    assert not monotone_domain(net).contains(result)
    assert monotone_domain(net, reference=result).contains(result)


def test_a_result_without_flows():
    net = one_pipe(100)
    result = pyogas.solve(net)
    assert not monotone_domain(net).contains(result)
    with pytest.raises(InputError, match="reference is no_solution"):
        monotone_domain(net, reference=result)


def test_a_result_of_another_network():
    net, other = shape("kite", 2), pyogas.solve(one_pipe())
    for wrong, message in ((other, "no flow for 'p1'"), (net, "expected the Result")):
        with pytest.raises(InputError, match=message):
            monotone_domain(net, reference=wrong)
        with pytest.raises(InputError, match=message):
            monotone_domain(net).contains(wrong)


@pytest.mark.slow
def test_a_huge_block_is_refused_only_where_it_needs_dense_matrices():
    net = grid(45)
    assert monotone_domain(net).gamma == inf
    net.compressors = table("from_node to_node ratio resistance", ("c", "100", "101", 1.1, 1))
    for call in (monotone_domain, lambda net: pyogas.solve(net, "vi")):
        with pytest.raises(InputError, match=r"3961 edges.*Newton"):
            call(net)
