"""The envelope and the headroom."""

from math import inf

import numpy as np
import pandas as pd
import pytest
from networks import build, mixed, one_pipe, table

import pyogas


def between(low, high):
    return pd.Series({"b": low}), pd.Series({"b": high})


@pytest.mark.parametrize(
    ("high", "p_min", "status", "lowest"),
    [(40, 30, "ok", 30), (40, 31, "violations", 30), (60, 0, "no_solution", np.nan)],
)
def test_an_envelope_by_hand(high, p_min, status, lowest):
    net = one_pipe()
    net.nodes["p_min_bar"] = p_min
    found = pyogas.envelope(net, demands=between(30, high))
    assert found.status == status
    assert found.nodes.loc["b"].tolist() == pytest.approx([lowest, 40], nan_ok=True)
    assert found.violations["id"].tolist() == ["b"] * (status != "ok")
    assert status in repr(found)


def test_a_limit_that_both_corners_break_is_listed_once_at_its_worst():
    net = build({"a": 50, "b": None, "c": None}, [("a", "b", 1), ("b", "c", 1)], {"b": 0})
    net.nodes = net.nodes.assign(p_min_bar=[0, 45, 0], p_max_bar=[50, 50, 20])
    found = pyogas.envelope(net, demands=between(30, 40))
    assert found.violations.set_index("id")["value"].to_dict() == pytest.approx({"b": 30, "c": 40})


def test_an_envelope_does_not_judge_flows():
    net = one_pipe()
    net.pipes["flow_max_kg_s"] = 1
    found = pyogas.envelope(net, demands=between(30, 40))
    assert found.status == "ok"
    assert "flow_max_kg_s" in found.notes[0]


@pytest.mark.slow_except_every(5)
@pytest.mark.parametrize("seed", range(6))
def test_samples_lie_inside_and_reach_the_corners(seed):
    net, rng = mixed(seed), np.random.default_rng(seed)
    bases = {"demands": net.demands["flow_kg_s"], "supplies": net.supplies["flow_kg_s"]}
    bases["pressures"] = net.nodes["pressure_bar"].dropna()
    ranges = {name: (base * 0.95, base * 1.05) for name, base in bases.items()}
    samples = {}
    for name, (low, high) in ranges.items():
        share = rng.random((200, len(low)))
        share[:2] = [[1], [0]] if name == "demands" else [[0], [1]]
        samples[name] = pd.DataFrame(low.to_numpy() + share * (high - low).to_numpy(), columns=low.index)
    bounds, pressure = pyogas.envelope(net, **ranges).nodes.dropna(), pyogas.solve_many(net, **samples).pressure_bar
    assert len(bounds) > 20
    pressure = pressure[bounds.index]
    assert (pressure[2:] >= bounds["pressure_low_bar"]).all(axis=None)
    assert (pressure[2:] <= bounds["pressure_high_bar"]).all(axis=None)
    np.testing.assert_allclose(pressure[:2].T, bounds, atol=1e-6, rtol=0)


@pytest.mark.parametrize(
    ("demands", "words"),
    [
        (None, "no range"),
        (between(2, 1), "low above its high"),
        (between(1, np.nan), "scenario high"),
        ((pd.Series({"b": 1}), pd.Series({"x": 2})), "not an id"),
        ((1, 2), "not a range"),
    ],
)
def test_bad_ranges(demands, words):
    with pytest.raises(pyogas.InputError, match=words):
        pyogas.envelope(one_pipe(), demands=demands)


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize(
    ("demand", "p_min", "factor"),
    [(10, 40, 3), (10, 0, 5), (10, np.nan, (2500 - 1.01325**2) ** 0.5 / 10), (60, 30, 2 / 3), (1e-6, 40, 3e7)],
)
def test_headroom_by_hand(demand, p_min, factor):
    net = one_pipe(demand)
    net.nodes["p_min_bar"] = [50, p_min]
    room = pyogas.headroom(net)
    assert (room.factor, room.node) == (pytest.approx(factor, rel=1e-7), "b")
    assert room.factor <= factor
    net.demands["flow_kg_s"] *= room.factor
    assert pyogas.verify(net, room.result.certificate).proves == "solution"


def test_headroom_leaves_gas_that_comes_in_as_it_is():
    net = build({"a": 50, "b": None}, [("a", "b", 1)], {"b": 10}, supplies=table("node flow_kg_s", ("s", "b", 6)))
    net.demands.loc["negative"] = ["b", -4]
    assert pyogas.headroom(net).factor == pytest.approx(((2500 - 1.01325**2) ** 0.5 + 10) / 10)


def test_headroom_without_a_limit_or_without_hope():
    assert pyogas.headroom(one_pipe(0)).factor == inf
    net = one_pipe(10)
    net.nodes["p_min_bar"] = [0, 55]
    room = pyogas.headroom(net)
    assert (room.factor, room.node) == (0, "b")
    assert "even with no demand" in repr(room)


def test_headroom_says_when_demand_is_cut_off():
    room = pyogas.headroom(build({"a": 50, "b": None, "c": None}, [("a", "b", 1)], {"b": 10, "c": 20}))
    assert "20 kg/s are cut off" in room.notes[0]


def test_slacks_that_are_joined_without_loss_cannot_vary_apart():
    net = build({"a": 50, "b": 50}, valves=table("from_node to_node", ("v", "a", "b")))
    with pytest.raises(pyogas.InputError, match="cannot vary"):
        pyogas.envelope(net, pressures=({"a": 40, "b": 40}, {"a": 50, "b": 50}))
