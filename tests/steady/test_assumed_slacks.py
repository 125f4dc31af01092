import pytest
from networks import build, table

import pyogas


def unfixed(p_max, demand=30):
    """The second supply is the largest. It feeds a compressor of ratio 2, and then a pipe of resistance 1."""
    net = build(
        dict.fromkeys("abc"),
        [("b", "c", 1)],
        {"c": demand},
        compressors=table("from_node to_node ratio", ("k", "a", "b", 2)),
        supplies=table("node flow_kg_s", ("small", "c", 0), ("large", "a", 30), ("tied", "b", 30)),
    )
    net.nodes["p_max_bar"] = p_max
    return net


@pytest.mark.parametrize(
    ("p_max", "demand", "level", "status"),
    [
        ([20, 90, 90], 30, 20, "ok"),
        ([70, 70, 40], 30, 25, "ok"),
        ([None, 50, None], 30, 25, "ok"),
        ([70, 50, 90], 60, 70, "violations"),
    ],
)
def test_the_largest_supply_becomes_a_slack(p_max, demand, level, status):
    net = unfixed(p_max, demand)
    result = pyogas.solve(net)
    assert result.status == status
    assert result.nodes.loc["a", "pressure_bar"] == pytest.approx(level)
    assert all(word in result.notes[0] for word in ("'a'", "assumption", "feasible_plan", "--slack"))
    assert "'a' is held at" in pyogas.verify(net, result.certificate).reason
    assert pyogas.verify(net, result.certificate)


def test_each_part_gets_its_own():
    supplies = table("node flow_kg_s", ("s", "a", 1), ("t", "b", 1))
    net = build(dict.fromkeys("abc"), supplies=supplies)
    net.nodes["p_max_bar"] = [10, 20, 30]
    assert pyogas.solve(net).nodes["pressure_bar"].tolist() == pytest.approx([10, 20, float("nan")], nan_ok=True)


def test_without_limits_or_supplies_it_is_an_input_error():
    for net in (unfixed([None] * 3), build({"a": None})):
        with pytest.raises(pyogas.InputError, match="pressure_bar"):
            pyogas.solve(net)


def test_a_limit_behind_a_held_pressure_suggests_no_level():
    regulators = table("from_node to_node outlet_pressure_bar", ("r", "b", "c", 15))
    supplies = table("node flow_kg_s", ("s", "a", 30))
    net = build(dict.fromkeys("abc"), [("a", "b", 1)], {"c": 30}, regulators=regulators, supplies=supplies)
    net.nodes["p_max_bar"] = [None, None, 16]
    with pytest.raises(pyogas.InputError, match="no p_max_bar"):
        pyogas.solve(net)
