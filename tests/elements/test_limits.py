import numpy as np
import pandas as pd
import pytest
from networks import build, one_pipe, table

import pyogas
from pyogas.steady import Solution, conclude, prepare


def broken(net, **options):
    result = pyogas.solve(net, **options)
    assert result.status == ("violations" if len(result.violations) else "ok")
    return result.violations["kind"].tolist()


def station(kind, demand=10, **columns):
    return build(
        {"a": 50, "b": None},
        demands={"b": demand},
        **{kind: table("from_node to_node", ("k", "a", "b")).assign(**columns)},
    )


@pytest.mark.parametrize(
    ("name", "column", "at", "sign"),
    [
        ("nodes", "p_min_bar", 40, 1),
        ("nodes", "p_max_bar", 50, -1),
        ("pipes", "p_max_bar", 50, -1),
        ("pipes", "flow_min_kg_s", 30, 30),
        ("pipes", "flow_max_kg_s", 30, -30),
    ],
)
def test_a_limit_is_broken_only_beyond_the_tolerance(name, column, at, sign):
    net = one_pipe(30)
    getattr(net, name)[column] = at + sign * 0.9e-6
    assert broken(net) == []
    getattr(net, name)[column] = at + sign * 1.1e-6
    assert broken(net) == [column]
    assert broken(net, tolerance=1e-5) == []


def test_a_violation_gives_its_value_and_limit():
    net = one_pipe(30)
    net.nodes["p_min_bar"] = [51, 45]
    rows = pyogas.solve(net).violations.to_numpy().tolist()
    assert rows == [["nodes", "b", "p_min_bar", pytest.approx(40), 45], ["nodes", "a", "p_min_bar", 50, 51]]


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize(
    ("kind", "demand", "columns", "expected"),
    [
        ("compressors", -10, {"ratio": 1.2}, ["reverse_flow"]),
        ("compressors", -10, {}, ["reverse_flow"]),
        ("compressors", -10, {"direction": "bypass", "ratio_min": 1.1}, []),
        ("compressors", 10, {"direction": "bypass", "ratio_min": 1.1, "inlet_p_min_bar": 55}, ["ratio_min"]),
        ("compressors", 10, {"direction": "bypass", "ratio": 1.1, "inlet_p_min_bar": 55}, ["inlet_p_min_bar"]),
        ("compressors", -10, {"direction": "bypass", "ratio": 1.2}, ["reverse_flow"]),
        ("compressors", -10, {"direction": "both", "ratio": 0.8, "ratio_max": 1.25}, []),
        ("compressors", -10, {"direction": "both", "ratio": 0.8, "ratio_max": 1.2}, ["ratio_max"]),
        ("compressors", -10, {"direction": "both", "ratio": 0.8, "inlet_p_min_bar": 45}, ["inlet_p_min_bar"]),
        ("compressors", -10, {"direction": "both", "ratio": 1.2}, ["reverse_flow"]),
        ("compressors", 0, {"direction": "both", "ratio": 0.8}, []),
        ("compressors", 10, {"direction": "both", "ratio": 0.8}, ["lowers_pressure"]),
        ("compressors", 10, {"outlet_pressure_bar": 45, "automatic": False}, ["lowers_pressure"]),
        ("compressors", 10, {"outlet_pressure_bar": 45}, []),
        ("compressors", 10, {"outlet_pressure_bar": 45, "ratio_min": 1.1}, ["ratio_min"]),
        ("compressors", 10, {"outlet_pressure_bar": 60, "ratio_min": 1.3}, ["ratio_min"]),
        ("compressors", 10, {"ratio": 1.2, "outlet_p_max_bar": 59}, ["outlet_p_max_bar"]),
        ("compressors", 10, {"ratio": 1.2, "power_max_kw": 100}, ["power_max_kw"]),
        ("regulators", -10, {"ratio": 0.5}, ["reverse_flow"]),
        ("regulators", -10, {"direction": "bypass", "drop_min_bar": 1}, []),
        ("regulators", 10, {"outlet_pressure_bar": 55, "automatic": False}, ["raises_pressure"]),
        ("regulators", 10, {"outlet_pressure_bar": 55, "drop_min_bar": 1}, ["drop_min_bar"]),
        ("regulators", 10, {"outlet_pressure_bar": 30, "kv_m3_h": 5, "automatic": False}, ["capacity_kg_s"]),
        ("regulators", 10, {"ratio": 0.5, "drop_max_bar": 20}, ["drop_max_bar"]),
        ("regulators", 10, {"ratio": 0.5, "drop_min_bar": 30}, ["drop_min_bar"]),
    ],
)
def test_stations(kind, demand, columns, expected):
    assert broken(station(kind, demand, **columns)) == expected


def test_the_velocity_limit_holds_at_the_fast_end():
    net = one_pipe(30)
    fastest = 30 / (40e5 / (8314.462618 / 17.38 * 288.15) * np.pi * 0.25**2)
    net.pipes = net.pipes.assign(diameter_mm=500, velocity_max_m_s=fastest * 1.001)
    assert broken(net) == []
    net.pipes["velocity_max_m_s"] = fastest * 0.999
    assert broken(net) == ["velocity_max_m_s"]


def test_a_pressure_beyond_the_equation_of_state_is_a_violation():
    assert broken(build({"a": 900}, gas=pyogas.Gas(eos="aga"))) == ["gas_range_bar"]


@pytest.mark.parametrize("tolerance", [-1, float("nan"), "1e-6"])
def test_a_bad_tolerance(tolerance):
    with pytest.raises(pyogas.InputError, match="tolerance"):
        pyogas.solve(one_pipe(), tolerance=tolerance)


@pytest.mark.slow_except_every(5)
@pytest.mark.parametrize("seed", range(30))
def test_rounding_in_an_idle_loop_is_no_reverse_flow(seed):
    rng = np.random.default_rng(seed)
    ratio, first = rng.uniform(1.2, 1.5), rng.uniform(1.01, 1.15)
    pipes = [(a, b, 10 ** rng.uniform(-4, -1)) for a, b in ("ab", "cg", "ad", "eg")]
    compressors = table(
        "from_node to_node ratio", ("k", "b", "c", ratio), ("l", "d", "e", ratio), ("m", "s", "a", first)
    )
    net = build({"s": rng.uniform(40, 70)} | dict.fromkeys("abcdeg"), pipes, {"g": 10}, compressors=compressors)
    assert pyogas.solve_many(net, demands=pd.DataFrame({"g": [0.0]})).status[0] == "ok"
    net.demands["flow_kg_s"] = 0
    assert broken(net, certify=False) == []


def test_another_methods_noise_in_an_idle_loop_is_no_reverse_flow():
    net = station("regulators", 0)
    net.pipes = table("from_node to_node resistance", ("p", "a", "b", 1))
    result = conclude(prepare(net), Solution(np.array([2500.0]), np.array([1e-4])), method="ipopt")
    assert (result.status, result.regulators.loc["k", "flow_kg_s"]) == ("ok", pytest.approx(0, abs=1e-9))
    assert "refined" in result.notes[1]  # The first says that there is no demand.
