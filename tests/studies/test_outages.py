import numpy as np
import pytest
from networks import assert_same_outcome, build, mixed, table

import pyogas


def test_by_hand():
    pipes = [("a", "b", 1), ("a", "b", 1), ("c", "d", 1), ("a", "b", 1)]
    compressors = table("from_node to_node ratio", ("k", "b", "c", 1.5))
    net = build({"a": 50, "b": None, "c": None, "d": None}, pipes, {"b": 20, "d": 10}, compressors=compressors)
    net.pipes["in_service"] = [True, True, True, False]
    rows = pyogas.outages(net)
    assert rows[["table", "id", "status"]].to_numpy().tolist() == [
        ["pipes", "p0", "ok"],
        ["pipes", "p1", "ok"],
        ["pipes", "p2", "violations"],
        ["compressors", "k", "violations"],
    ]
    assert rows["lowest_pressure_bar"].tolist() == pytest.approx([40, 40, 2400**0.5, 2400**0.5])
    assert rows["cut_off_kg_s"].tolist() == [0, 0, 10, 10]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_every_outage_agrees_with_solve(seed):
    net = mixed(seed)
    net.demands["flow_kg_s"] *= (1, 12)[seed % 2]
    for _, row in pyogas.outages(net, certify=seed == 0).iterrows():
        frame = getattr(net, row["table"])
        frame["in_service"] = frame.index != row["id"]
        result = assert_same_outcome(row, net)
        frame["in_service"] = True
        if result and result.status != "no_solution":
            dead = np.isnan(result.nodes.loc[net.demands["node"], "pressure_bar"].to_numpy())
            assert row["cut_off_kg_s"] == pytest.approx(net.demands["flow_kg_s"][dead].sum())


def test_a_network_without_pipes_has_no_outages():
    rows = pyogas.outages(build({"a": 50}))
    assert rows.empty
    assert "status" in rows
