import runpy
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

SCRIPTS = Path(__file__).parents[2] / "scripts" / "planning"


def test_congestion_changes_the_dispatch():
    ran = runpy.run_path(SCRIPTS / "power_dispatch.py")
    assert ran["uncongested"].tolist() == pytest.approx([1000, 400, 0], abs=1e-3)  # The merit order.
    assert ran["congested"]["oil"] > 100
    assert ran["congested"].sum() == pytest.approx(1400)
    assert ran["result"].status == "ok"
    assert ran["result"].nodes.pressure_bar["n15"] == pytest.approx(40)


def test_the_storage_fills_while_gas_is_cheap():
    schedule = runpy.run_path(SCRIPTS / "storage.py")["schedule"]
    assert set(schedule.status) == {"ok"}
    assert schedule.storage_kg_s.sum() == pytest.approx(0, abs=1e-5)
    assert schedule.storage_kg_s[schedule.price_per_kg.idxmin()] < 0 < schedule.storage_kg_s[schedule.load.idxmax()]


def test_shared_ratios_hold_for_the_whole_range():
    ran = runpy.run_path(SCRIPTS / "robust_ratios.py")
    assert (ran["before"].status, ran["after"].status) == ("violations", "ok")


def test_the_nomination_needs_compression():
    plan = runpy.run_path(SCRIPTS / "nomination.py")["plan"]
    assert (plan.status, plan.result.status) == ("feasible", "ok")
    assert plan.result.compressors.ratio.max() > 1.01


def test_the_gas_network_changes_what_is_built():
    ran = runpy.run_path(SCRIPTS / "capacity_expansion.py")
    far_mw = ran["built_mw"].loc["far_gas"]
    assert (
        far_mw["no gas network"] == pytest.approx(1800) and far_mw["PiecewiseLinear"] < far_mw["LinearRelaxation"] < 900
    )
    assert ran["costs"].is_monotonic_increasing
    assert {plan.result.status for plan in ran["plans"].values()} == {"ok"} and ran["plans"]["peak"].objective < 1
