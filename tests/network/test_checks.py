import pickle

import numpy as np
import pandas as pd
import pytest

from pyogas import InputError, Network
from pyogas.network import snapshot


def two_nodes(**tables):
    frames = {name: pd.DataFrame([row], index=["e"]) for name, row in tables.items()}
    return Network(pd.DataFrame({"pressure_bar": [50, None]}, index=["north", "south"]), **frames)


ENDS = {"from_node": "north", "to_node": "south"}


def test_all_faults_come_in_one_error():
    pipes = {
        "id": ["unknown", "twice", "twice", "loop", "nan", "inf", "flat"],
        "from_node": "north",
        "to_node": ["suoth", "south", "south", "north", "south", "south", "south"],
        "length_km": [1, 1, 1, 1, np.nan, np.inf, 1],
        "diameter_mm": [500] * 6 + [0],
        "roughness_mm": 0.05,
    }
    with pytest.raises(InputError) as caught:
        Network(pd.DataFrame(index=["north", "south"]), pd.DataFrame(pipes))
    assert {(fault.id, fault.column) for fault in caught.value.faults} == {
        ("unknown", "to_node"),
        ("twice", None),
        ("loop", "to_node"),
        ("nan", "length_km"),
        ("inf", "length_km"),
        ("flat", "diameter_mm"),
    }
    assert str(caught.value).startswith("6 faults") and "did you mean 'south'" in str(caught.value)
    assert pickle.loads(pickle.dumps(caught.value)).faults == caught.value.faults


@pytest.mark.parametrize(
    ("table", "row", "message"),
    [
        ("pipes", ENDS, "has no friction"),
        ("pipes", ENDS | {"resistance": 1, "friction_factor": 0.01}, "in more than one way"),
        ("pipes", ENDS | {"resistance": "1,500"}, "'1,500' is ambiguous"),
        ("pipes", ENDS | {"resistance": True}, "cannot read"),
        ("pipes", ENDS | {"loss_coefficient": 5}, "give the inner diameter"),
        ("pipes", ENDS | {"length_km": 1, "diameter_mm": 0.5, "roughness_mm": 1}, "check the units"),
        ("pipes", {"from_node": "north", "resistance": 1}, "column to_node: is missing"),
        ("compressors", ENDS | {"ratio": 1.2, "flow_kg_s": 3, "automatic": False}, "more than one control"),
        ("compressors", ENDS | {"ratio": 1.2, "flow_kg_s": 3, "direction": "both"}, "make the station automatic"),
        ("compressors", ENDS | {"power_set_kw": 3, "automatic": False}, "only of an automatic station"),
        ("compressors", ENDS | {"drive_efficiency": 0.3}, "needs calorific_value_mj_kg"),
        ("pipes", ENDS | {"length_km": 1, "diameter_mm": 50, "roughness_mm": 0}, "'colebrook'"),
        ("pipes", ENDS | {"diameter_mm": 50, "friction_law": "Panhandle A"}, "give the length"),
        ("pipes", ENDS | {"resistance": 1, "flow_efficiency": 92}, "92% is 0.92"),
        ("valves", ENDS | {"kv_m3_h": 0}, "above 0"),
        ("compressors", ENDS | {"ratio_min": 2, "ratio_max": 1}, "limits are crossed"),
        ("compressors", ENDS | {"direction": "back"}, "one of forward, bypass, both"),
        ("regulators", ENDS | {"ratio": 1.2}, "at most 1"),
        ("valves", ENDS | {"open": "ajar"}, "yes or no"),
        ("demands", {"node": "south", "flow_kg_s": None}, "give the flow"),
        ("demands", {"node": "south"}, "flow_kg_s: is missing"),
        ("demands", {"node": None, "flow_kg_s": 1}, "name a node"),
    ],
)
def test_rules(table, row, message):
    with pytest.raises(InputError, match=message):
        two_nodes(**{table: row})


def test_a_snapshot_has_defaults_and_positions():
    tables = snapshot(two_nodes(compressors=ENDS | {"efficiency": np.nan}, valves=ENDS | {"open": "No"}))
    assert (tables.compressors.efficiency[0], tables.compressors.direction[0]) == (1, "forward")
    assert (tables.valves.to_node[0], tables.valves.active[0], len(tables.pipes.length_km)) == (1, False, 0)


def test_a_candidate_is_out_of_service():
    assert not snapshot(two_nodes(pipes=ENDS | {"resistance": 1, "build_cost": 0})).pipes.active[0]


def test_tables_are_read_afresh_and_never_changed():
    net = two_nodes(compressors=ENDS | {"efficiency": np.nan, "ratio": 1.2})
    before, copy = snapshot(net), net.copy()
    net.compressors.loc["e", "ratio"] = 1.5
    assert (before.compressors.ratio[0], copy.compressors.ratio["e"]) == (1.2, 1.2)
    assert snapshot(net).compressors.ratio[0] == 1.5 and net.compressors.efficiency.isna().all()


def test_a_table_set_later_may_have_other_units_and_integer_ids():
    net = two_nodes()
    net.nodes = pd.DataFrame({"pressure_mpa_abs": [5, None]}, index=[1, 2])
    net.demands = pd.DataFrame({"node": [2.0], "flow_t_h": [36]})
    tables = snapshot(net)
    assert (tables.nodes.ids.tolist(), tables.nodes.pressure_bar[0]) == (["1", "2"], 50)
    assert (tables.demands.node[0], tables.demands.flow_kg_s[0]) == pytest.approx((1, 10))


@pytest.mark.parametrize("build", [lambda: snapshot("case"), lambda: Network({"id": ["a"]}), lambda: Network(gas="H2")])
def test_objects_of_the_wrong_type_are_named(build):
    with pytest.raises(InputError, match=r"\b(str|dict)\b"):
        build()
