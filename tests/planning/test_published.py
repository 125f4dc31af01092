import runpy
from pathlib import Path

import pandas as pd
import pytest

import pyogas

pytestmark = pytest.mark.slow

pytest.importorskip("pyscipopt")
PUBLISHED = runpy.run_path(Path(__file__).parents[2] / "scripts" / "benchmark_planning.py")["PUBLISHED"]


@pytest.mark.parametrize(("problem", "name", "published"), PUBLISHED, ids=[row[1] for row in PUBLISHED])
def test_optima_of_gasmodels(public_data, problem, name, published):
    plan = problem(pyogas.read(public_data / "matgas" / f"{name}.m"), time_limit=None)
    if published == "infeasible":
        assert (plan.status, plan.network, plan.result) == ("infeasible", None, None)
        return
    assert plan.status == "optimal"
    assert (plan.objective, plan.bound) == pytest.approx((published, published), rel=1e-3)
    assert pyogas.solve(plan.network).status == "ok"
    assert pyogas.verify(plan.network, plan.result.certificate)


@pytest.mark.parametrize("solver", [None, "ipopt"])
@pytest.mark.parametrize("name", ["GasLib-11", "GasLib-24", "GasLib-40", "GasLib-135"])
def test_gaslib_nominations_are_possible(public_data, name, solver):
    net = pyogas.read(public_data / "gaslib" / name)
    plan = pyogas.feasible_plan(net, solver=solver, time_limit=None)
    assert plan.status == "feasible"
    assert pyogas.solve(plan.network).status == "ok"
    assert plan.network.nodes.pressure_bar.count() == 1
    assert plan.network.demands.flow_kg_s.equals(net.demands.flow_kg_s)
    assert plan.result.nodes.injection_kg_s.clip(lower=0).sum() == pytest.approx(net.supplies.flow_kg_s.sum())


def test_prices_of_a_congested_network_match_finite_differences(public_data):
    net = pyogas.read(public_data / "matgas" / "case-6-no-power-limits.m")
    plan = pyogas.optimal_flow(net, solver="ipopt")
    assert plan.prices.max() > 1.5 * plan.prices.min()
    for node in net.nodes.index:
        more = net.copy()
        more.demands = pd.concat([net.demands, pd.DataFrame({"node": node, "flow_kg_s": 1e-3}, index=["extra"])])
        slope = (pyogas.optimal_flow(more, solver="ipopt").objective - plan.objective) / 1e-3
        assert plan.prices[node] == pytest.approx(slope, rel=1e-3)
