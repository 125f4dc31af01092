import json

import pytest
from networks import build, mixed, one_pipe, planted, table

import pyogas
from pyogas.blocks.nlp import solve_nlp
from pyogas.steady import conclude, prepare


def by_ipopt(net, **keywords):
    problem = prepare(net)
    return conclude(problem, solve_nlp(problem, **keywords).solution, method="ipopt")


@pytest.mark.slow_except_every(5)
@pytest.mark.parametrize("route", ["casadi", "cyipopt"])
@pytest.mark.parametrize("eos", ["ideal", "simple_cnga", "full_cnga"])
@pytest.mark.parametrize(
    ("case", "error"), [("8-node", 1e-6), ("GasLib-24", 1e-5), ("GasLib-40-multiple-slacks", 1e-6)]
)
def test_published_solutions(public_data, case, error, eos, route):
    pytest.importorskip(route)
    folder = public_data / "lanl" / case
    published = json.loads((folder / f"exact_sol_{eos}.json").read_text())["nodal_pressure"]
    pressure_pa = 1e5 * by_ipopt(pyogas.read(folder, eos=eos), route=route).nodes.pressure_bar
    assert pressure_pa.to_dict() == pytest.approx(published, rel=error)


@pytest.mark.parametrize("seed", [None, 1, 2])
def test_a_planted_solution_from_any_start(seed):
    net, pressure, _ = planted(5)
    assert by_ipopt(net, seed=seed).nodes.pressure_bar.to_numpy() == pytest.approx(pressure.to_numpy(), abs=1e-5)


@pytest.mark.slow_except_every(4)
@pytest.mark.parametrize("seed", range(4))
def test_held_values_and_islands(seed):
    expected, result = pyogas.solve(mixed(seed)), by_ipopt(mixed(seed))
    assert result.status == expected.status
    assert result.nodes.pressure_bar.tolist() == pytest.approx(expected.nodes.pressure_bar.tolist(), nan_ok=True)


@pytest.mark.parametrize("gas", [None, pyogas.Gas(eos="papay")])
def test_no_solution_is_proved(gas):
    net = one_pipe(60)
    net.gas = gas or net.gas
    assert by_ipopt(net).status == "no_solution"


def test_lossless_loops_and_joined_slacks():
    valves = table("from_node to_node", ("u", "a", "b"), ("v", "b", "c"), ("w", "c", "a"), ("x", "z", "b"))
    net = build({"a": 50, "b": None, "c": None, "d": None, "z": 50}, [("c", "d", 1)], {"d": 30}, valves=valves)
    assert by_ipopt(net).nodes.pressure_bar.tolist() == pytest.approx([50, 50, 50, 40, 50])


@pytest.mark.parametrize(
    "net", [build({"a": 50}), build({"a": 50, "b": None, "c": None}, [("a", "b", 1), ("b", "c", 2), ("c", "a", 3)])]
)
def test_nothing_flows(net):
    result = by_ipopt(net)
    assert result.status == "ok"
    assert result.nodes.pressure_bar.to_numpy() == pytest.approx(50)


def test_a_failure_gives_its_reason():
    attempt = solve_nlp(prepare(planted(5)[0]), options={"max_iter": 1})
    assert attempt.solution is None
    assert "max_iter" in attempt.notes[0]


def test_a_relaxation_is_refused():
    with pytest.raises(pyogas.InputError, match="only bounds"):
        solve_nlp(prepare(one_pipe()), pyogas.ConicRelaxation())
