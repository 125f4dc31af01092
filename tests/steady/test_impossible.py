"""The air, and what cannot happen although it meets the equations."""

from math import pi, sqrt

import pandas as pd
import pytest
from networks import build, table

import pyogas
from pyogas import Gas


def kinds(net):
    """Those of the violations, on which `solve` and a study agree."""
    result = pyogas.solve(net)
    study = pyogas.solve_many(net, pressures=net.nodes[["pressure_bar"]].dropna().T)
    assert study.summary[["status", "violations"]].to_numpy().tolist() == [[result.status, len(result.violations)]]
    return result.violations["kind"].tolist()


def valley(gas=None):
    nodes = table("pressure_mbarg p_min_mbarg height_m", ("top", 21, None, 60), ("valley", None, 20, 0))
    pipes = table("from_node to_node length_m diameter_mm roughness_mm", ("p", "top", "valley", 800, 150, 0.01))
    return pyogas.Network(nodes, pipes, demands=table("node flow_nm3_h", ("d", "valley", 1)), gas=gas)


def test_the_air_is_denser_in_the_valley():
    assert 1e3 * pyogas.solve(valley()).nodes["pressure_barg"].to_numpy() == pytest.approx([21, 18.2], abs=0.05)
    assert kinds(valley()) == ["p_min_bar"]


def test_every_gauge_column_counts_from_the_air_at_its_node():
    """At 1,000 m the standard atmosphere has 0.8987 bar, and at 2,000 m 0.7950."""
    net = pyogas.Network(
        table("height_m pressure_barg p_max_barg", ("a", 1000, 9, 10), ("b", 2000, None, 10)),
        regulators=table(
            "from_node to_node outlet_pressure_barg inlet_set_barg inlet_p_min_barg outlet_p_max_barg",
            ("r", "a", "b", 4, 5, 3, 6),
        ),
    )
    assert net.nodes["p_max_bar"].tolist() == pytest.approx([10.8987, 10.7950], abs=1e-4)
    columns = ["outlet_pressure_bar", "inlet_set_bar", "inlet_p_min_bar", "outlet_p_max_bar"]
    assert net.regulators.loc["r", columns].tolist() == pytest.approx([4.7950, 5.8987, 3.8987, 6.7950], abs=1e-4)
    assert pyogas.solve(net).nodes["pressure_barg"].tolist() == pytest.approx([9, 4])


def test_the_air_can_be_set(tmp_path):
    net = valley(Gas(air_pressure_bar=0.95))
    assert net.nodes.at["valley", "p_min_bar"] == pytest.approx(0.97)
    pyogas.io.write(net, tmp_path / "net")
    assert pyogas.solve(pyogas.read(tmp_path / "net")).nodes.at["top", "pressure_barg"] == pytest.approx(0.021)


def test_a_demand_cannot_draw_below_the_air():
    def line(slack_bar=2.0):
        return build({"a": slack_bar, "b": None, "idle": None}, [("a", "b", 3.5), ("b", "idle", 1)], {"b": 1})

    net = line()
    assert kinds(net) == ["below_air"] and pyogas.solve(net).violations["id"].tolist() == ["b"]
    assert pyogas.headroom(net).factor == pytest.approx(sqrt((4 - 1.01325**2) / 3.5), rel=1e-5)
    net.nodes["p_min_bar"] = [None, 0.5, None]
    assert kinds(net) == []
    net = line(1.0)
    net.pipes["resistance"] = 0.1
    assert kinds(net) == []


@pytest.mark.parametrize(("outlet_bar", "expected"), [(1.01325, ["sonic"]), (3.3, ["sonic"]), (3.4, [])])
def test_gas_is_no_faster_than_sound(outlet_bar, expected):
    """With f·L/D = 8, sound is reached where 10² − p² = 8·p², at 3.33 bar."""
    net = build({"a": 10, "b": outlet_bar})
    net.pipes = table("from_node to_node length_m diameter_mm friction_factor", ("p", "a", "b", 20, 50, 0.02))
    net.pipes = net.pipes.set_index("id")
    assert kinds(net) == expected
    flow = pyogas.solve(net).pipes.at["p", "flow_kg_s"]
    assert flow == pytest.approx(pi * 0.025**2 * 1e5 * sqrt((100 - outlet_bar**2) / 8 / 478.39 / 288.15), rel=1e-4)


@pytest.mark.parametrize(("demand", "expected"), [(4, ["slack_min_kg_s"]), (5, []), (20, []), (21, ["slack_max_kg_s"])])
def test_a_slack_keeps_to_the_range_of_its_supplies(demand, expected):
    supplies = table("node flow_kg_s min_kg_s max_kg_s", ("s", "a", 5, 5, 12), ("t", "a", 0, 0, 8))
    assert kinds(build({"a": 50, "b": None}, [("a", "b", 1)], {"b": demand}, supplies=supplies)) == expected


def test_a_slack_whose_supplies_have_no_range_gives_anything():
    supplies = pd.DataFrame({"node": ["a"], "flow_kg_s": 5})
    assert kinds(build({"a": 50, "b": None}, [("a", "b", 1)], {"b": 30}, supplies=supplies)) == []
