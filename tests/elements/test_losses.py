"""Losses in a station's own piping, by hand: p_to + outlet loss = ratio·(p_from − inlet loss)."""

import lines
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from networks import build

import pyogas


def station(kind, demand=30.0, **columns):
    """30 kg/s leave 40 bar at its inlet b. It loses 2 bar before the machine and 1 bar after it."""
    row = {"from_node": "b", "to_node": "c", "inlet_loss_bar": 2.0, "outlet_loss_bar": 1.0, **columns}
    return build({"a": 50, "b": None, "c": None}, [("a", "b", 1)], {"c": demand}, **{kind: pd.DataFrame(row, ["s"])})


CASES = {
    "a compressor's ratio": ("compressors", {"ratio": 1.5}, 56, 1.5),
    "a compressor's outlet": ("compressors", {"outlet_pressure_bar": 56.0}, 56, 1.5),
    "a compressor's bypass": ("compressors", {"ratio": 1.0, "direction": "bypass"}, 40, 1),
    "a compressor with nothing to do": ("compressors", {"outlet_pressure_bar": 30.0}, 40, 1),
    "a regulator's ratio": ("regulators", {"ratio": 0.5}, 18, 0.5),
    "a regulator's outlet": ("regulators", {"outlet_pressure_bar": 18.0}, 18, 0.5),
    "a regulator that is wide open": ("regulators", {"outlet_pressure_bar": 39.0}, 37, 1),
    "a regulator's bypass": ("regulators", {"ratio": 1.0, "direction": "bypass"}, 40, 1),
}


@pytest.mark.slow_except_every(5)
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("method", ["newton", "ipopt"])
def test_the_pressures_are_those_by_hand(case, method):
    kind, columns, outlet_bar, ratio = CASES[case]
    result = pyogas.solve(net := station(kind, **columns), method=method)
    assert result.status == "ok" and pyogas.verify(net, result.certificate).proves == "solution"
    assert result.nodes.pressure_bar["c"] == pytest.approx(outlet_bar, abs=1e-5)
    assert getattr(result, kind).ratio["s"] == pytest.approx(ratio, abs=1e-6)


@pytest.mark.slow_except_every(5)
@pytest.mark.parametrize("case", CASES)
def test_a_block_has_them_too(case):
    kind, columns, outlet_bar, _ = CASES[case]
    m = pyo.ConcreteModel()
    m.gas = pyogas.GasNetworkBlock(network=station(kind, **columns), automatic=True)
    m.gas.initialize()
    pyo.assert_optimal_termination(pyo.SolverFactory("pyogas.ipopt").solve(m))
    assert pyo.value(m.gas.pressure["c"]) == pytest.approx(outlet_bar, abs=1e-3)


def test_the_power_is_that_of_the_machine():
    """It lifts from 38 to 57 bar, like one without losses at 1.5."""
    plain = station("compressors", ratio=1.5, inlet_loss_bar=0.0, outlet_loss_bar=0.0)
    power_kw = [
        pyogas.solve(net).compressors.power_kw["s"] for net in (station("compressors", outlet_pressure_bar=56), plain)
    ]
    assert power_kw[0] == pytest.approx(power_kw[1])


def test_a_certificate_is_not_one_for_other_losses():
    certificate = pyogas.solve(station("regulators", ratio=0.5)).certificate
    assert not pyogas.verify(station("regulators", ratio=0.5, inlet_loss_bar=2.5), certificate)


@pytest.mark.slow
def test_a_plan_must_make_up_for_them():
    """56 bar take a ratio of 1.5, where 1.4 would do without losses."""
    for most, status in ((1.51, "feasible"), (1.49, None)):
        net = station("compressors", ratio=1.1, ratio_max=most)
        net.nodes.loc["c", "p_min_bar"] = 56
        assert (pyogas.feasible_plan(net).status == "feasible") == bool(status)


def test_a_study_can_vary_the_ratio():
    study = pyogas.solve_many(station("compressors", ratio=1.5), ratios=pd.DataFrame({"s": [1.5, 1.25]}), certify=True)
    assert study.pressure_bar["c"].tolist() == pytest.approx([56, 46.5])


def test_a_run_keeps_them_and_refuses_to_vary_the_ratio():
    net = lines.behind("compressors", ratio=1.2, inlet_loss_bar=2.0, outlet_loss_bar=1.0)
    last = pyogas.simulate(net, lines.curve("d", {0: 10, 3600: 20})).pressure_bar.iloc[-1]
    assert last["c"] + 1 == pytest.approx(1.2 * (last["b"] - 2))
    with pytest.raises(pyogas.InputError, match="has losses"):
        pyogas.simulate(net, ratios=lines.curve("s", {0: 1.2, 3600: 1.3}))


@pytest.mark.parametrize(
    ("kind", "columns"),
    [
        ("regulators", {"ratio": 0.5, "inlet_loss_bar": -1.0}),
        ("regulators", {"ratio": 0.5, "outlet_loss_bar": np.inf}),
        ("regulators", {"outlet_pressure_bar": 18.0, "kv_m3_h": 500.0}),
        ("compressors", {"power_set_kw": 500.0}),
        ("compressors", {"ratio": 1.5, "direction": "both"}),
    ],
)
def test_what_cannot_go_with_them_is_named(kind, columns):
    with pytest.raises(pyogas.InputError, match=r"'s'.*loss"):
        pyogas.solve(station(kind, **columns))
