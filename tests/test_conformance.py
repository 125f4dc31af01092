"""Every method and every formulation, over the same cases."""

from functools import cache, partial

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from monotone_cases import hilly, idle_bridge, ring
from networks import build, one_pipe, planted, table
from reference import EDGES, reference

import pyogas

FORMULATIONS = [pyogas.Equations, pyogas.Lifted, pyogas.Complementarity, pyogas.VariationalInequality]


def block_model(formulation, net, limits):
    m = pyo.ConcreteModel()
    m.gas = pyogas.GasNetworkBlock(network=net, formulation=formulation(), limits=limits)
    return m


def in_a_block(formulation, net):
    """Started from the solution of other demands, so that IPOPT has work to do."""
    m, demands = block_model(formulation, net, limits=False), net.demands["flow_kg_s"]
    m.gas.demand.set_values((0.9 * demands).to_dict())
    m.gas.initialize()
    m.gas.demand.set_values(demands.to_dict())
    pyo.assert_optimal_termination(pyo.SolverFactory("pyogas.ipopt").solve(m))
    return m.gas.results()


METHODS = {method: partial(pyogas.solve, method=method) for method in ("newton", "vi")}
METHODS |= {f"ipopt-{f.__name__}": partial(pyogas.solve, method="ipopt", formulation=f()) for f in FORMULATIONS}
WAYS = METHODS | {f"block-{f.__name__}": partial(in_a_block, f) for f in FORMULATIONS}


def parallel_pipes():
    """Resistances of 1 and 4 split 30 kg/s as 20 and 10."""
    return build({"a": 60, "b": None}, [("a", "b", 1), ("b", "a", 4)], {"b": 30}), pd.Series({"b": 3200**0.5})


def two_slacks():
    """40 kg/s pass from a, of which 30 go on to c and 3 more go straight there."""
    net = build({"a": 60, "b": None, "c": 40}, [("a", "b", 0.6875), ("b", "c", 1), ("a", "c", 2000 / 9)], {"b": 10})
    return net, pd.Series({"b": 50.0})


def stations_and_a_valve():
    net = build(
        {"a": 50} | dict.fromkeys("bcde"),
        [("a", "b", 1)],
        {"e": 30},
        compressors=table("from_node to_node ratio", ("k", "b", "c", 1.5)),
        regulators=table("from_node to_node ratio", ("r", "d", "e", 0.5)),
        valves=table("from_node to_node open", ("v", "c", "d", True), ("shut", "a", "e", False)),
    )
    return net, pd.Series({"b": 40.0, "c": 60.0, "d": 60.0, "e": 30.0})


def held_flow():
    """The compressor takes 10 of the 30 kg/s from a to b, and the pipes split the rest as 15 and 5."""
    compressors = table("from_node to_node flow_kg_s resistance position", ("k", "a", "b", 10, 4, 0.5))
    net = build({"a": 25, "b": None}, [("a", "b", 1), ("a", "b", 9)], {"b": 30}, compressors=compressors)
    return net, pd.Series({"b": 20.0})


def island():
    net = build({"a": 50} | dict.fromkeys("bxy"), [("a", "b", 1), ("x", "y", 1), ("x", "y", 2)], {"b": 30, "y": 1})
    return net, pd.Series({"b": 40.0, "x": np.nan, "y": np.nan})


# Each gives a network, and the pressures that are known by hand or were planted. `reference` gives all the others.
CASES = {
    "parallel pipes": parallel_pipes,
    "two slacks": two_slacks,
    "stations and a valve": stations_and_a_valve,
    "held flow": held_flow,
    "island": island,
    "idle pipe": idle_bridge,
    "planted": lambda: planted(0, size=10, loops=5, ideal_compressors=1, slacks=2, decades=2)[:2],
    "heights": lambda: (hilly(ring(0)), None),
    **{name: lambda name=name: (pyogas.example(name), None) for name in ("kite", "mesh16", "transmission")},
}
# Nothing feeds the demand at y, and the planted flow passes compressor e5 backwards.
VIOLATIONS = {"island": {"cut_off"}, "planted": {"reverse_flow"}}


@cache
def expected(case):
    """The network, its pressures and its flows."""
    net, known = CASES[case]() if case in CASES else (pyogas.read(case), None)
    pressure_bar, flow = reference(net)
    if known is not None:
        assert pressure_bar[known.index].to_numpy() == pytest.approx(known, abs=1e-9, nan_ok=True)
    return net, pressure_bar, flow


def check(way, net, pressure_bar, flow):
    result = WAYS[way](net)
    assert pyogas.verify(net, result.certificate).proves == "solution", result.notes
    close = 1e-6 if way in ("newton", "vi") else 1e-4
    assert result.nodes["pressure_bar"].to_numpy() == pytest.approx(pressure_bar, abs=close, nan_ok=True)
    flows = pd.concat([getattr(result, name)["flow_kg_s"] for name in EDGES])
    assert flows.to_numpy() == pytest.approx(flow.to_numpy(), abs=1e-3, nan_ok=True)
    return result


@pytest.mark.slow_except_every(37)
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("case", CASES)
def test_same_pressures(case, way):
    result = check(way, *expected(case))
    assert result.status == ("violations" if case in VIOLATIONS else "ok"), result.violations
    assert set(result.violations["kind"]) == VIOLATIONS.get(case, set())


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("case", ["8-node", "GasLib-40", "GasLib-40-multiple-slacks"])
def test_same_pressures_on_public_networks(public_data, case, way):
    check(way, *expected(public_data / "lanl" / case))


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("meshed", [False, True])
def test_no_solution_is_proved(meshed, method):
    net = pyogas.example("kite") if meshed else one_pipe()
    net.demands["flow_kg_s"] *= 3
    result = METHODS[method](net)
    assert result.status == "no_solution" and pyogas.verify(net, result.certificate).proves == "no_solution"


def most_for_the_city(formulation, solver="pyogas.ipopt"):
    m = block_model(formulation, pyogas.example("kite"), limits=True)
    m.gas.initialize()
    m.gas.demand["city"].unfix()
    m.most = pyo.Objective(expr=m.gas.demand["city"], sense=pyo.maximize)
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(m))
    return m


@pytest.mark.slow
@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_same_optimum_with_a_free_demand(formulation):
    net, m = pyogas.example("kite"), most_for_the_city(formulation)
    assert m.gas.results().status == "ok"
    # Every pressure falls as a demand grows, so the optimum is where the first limit breaks.
    for excess, status in ((-1e-4, "ok"), (1e-4, "violations")):
        net.demands.loc["city", "flow_kg_s"] = m.most() + excess
        assert pyogas.solve(net).status == status


@pytest.mark.slow
def test_the_relaxation_bounds_that_optimum():
    pytest.importorskip("pyscipopt")
    bound = most_for_the_city(pyogas.ConicRelaxation, "scip_direct").most()
    assert most_for_the_city(pyogas.Equations).most() - 1e-4 <= bound < 100
