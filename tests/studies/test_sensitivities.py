import networks
import numpy as np
import planted_states
import pytest
from networks import build, one_pipe, table

import pyogas


def difference(net, key, share=1e-6):
    """The central difference of all pressures, or None if a state changes on the way."""
    (name, id_, column), found = key, []
    given = getattr(net, name)[column][id_] if column in getattr(net, name) else np.nan
    value = 1.0 if np.isnan(given) else given
    step = share * (abs(value) or 1)
    other = net.copy()
    for way in (1, -1):
        getattr(other, name).loc[id_, column] = value + way * step
        try:
            result = pyogas.solve(other)
        except pyogas.InputError:
            return None
        states = [
            getattr(result, name)["state"].fillna("").tolist() for name in ("compressors", "regulators", "valves")
        ]
        found.append((result.nodes["pressure_bar"], result.status in ("ok", "violations") and states))
    return (found[0][0] - found[1][0]) / (2 * step) if found[0][1] and found[0][1] == found[1][1] else None


def mismatches(net, most=None, seed=0):
    """How many rows were compared with differences, and those that are off. Each is weighed by its input's size."""
    found, count, wrong = pyogas.sensitivities(net), 0, []
    for row in np.random.default_rng(seed).permutation(len(found))[:most]:
        key = found.index[row]
        size = abs(getattr(net, key[0]).get(key[2], {}).get(key[1], 1.0))
        if size == 0 or (expected := difference(net, key)) is None:
            continue
        count += 1
        if not np.allclose(
            found.iloc[row], expected, 0, 1e-3 * expected.abs().max() + 1e-6 / np.nan_to_num(size, nan=1), True
        ):
            wrong.append(key)
    return count, wrong


def test_one_pipe_by_hand():
    """p = √(50² − φ²) is 40 at φ = 30."""
    found = pyogas.sensitivities(one_pipe())
    assert found.index.names == ["table", "id", "column"] and found.columns.tolist() == ["a", "b"]
    assert found["b"].to_dict() == pytest.approx(
        {("demands", "b", "flow_kg_s"): -0.75, ("nodes", "a", "pressure_bar"): 1.25}
    )
    assert found["a"].tolist() == pytest.approx([0, 1]) and found.attrs == {"switching": [], "notes": []}


def test_a_diameter_by_hand():
    """At a given friction factor the drop in p² goes with D⁻⁵."""
    net = one_pipe()
    net.pipes = table(
        "from_node to_node length_km diameter_mm friction_factor", ("p", "a", "b", 20, 400, 0.01)
    ).set_index("id")
    p_bar = pyogas.solve(net).nodes.at["b", "pressure_bar"]
    found = pyogas.sensitivities(net, "b").at[("pipes", "p", "diameter_mm"), "b"]
    assert found == pytest.approx(5 * (50**2 - p_bar**2) / 400 / (2 * p_bar))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_every_law_and_state_matches_differences(seed):
    count, wrong = mismatches(planted_states.case(seed).net, 8, seed)
    assert count and not wrong


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_stations_that_hold_their_set_points_match_differences(seed):
    net = networks.mixed(seed)
    net.regulators["automatic"] = False
    count, wrong = mismatches(net, 20, seed)
    assert count > 10 and not wrong


@pytest.mark.slow
@pytest.mark.parametrize("set_point", [{"ratio": 1.4}, {"outlet_pressure_bar": 60}, {"power_set_kw": 1500}])
def test_fuel_counts(set_point):
    compressors = table("from_node to_node drive_efficiency", ("c", "b", "c", 0.02)).assign(**set_point)
    pipes = [("a", "b", 0.5), ("c", "d", 0.5)]
    net = build(
        {"a": 50, "b": None, "c": None, "d": None},
        pipes,
        {"d": 30},
        compressors=compressors,
        gas=pyogas.Gas.natural_gas(),
    )
    assert pyogas.solve(net).compressors.at["c", "fuel_kg_s"] > 1
    assert mismatches(net) == (3, [])


def regulated(demand):
    """The regulator opens wide at 7 bar before it, which is √(10² − 7²) = 7.14 kg/s."""
    regulators = table("from_node to_node outlet_pressure_bar", ("r", "b", "c", 7))
    return build({"a": 10, "b": None, "c": None}, [("a", "b", 1)], {"c": demand}, regulators=regulators)


@pytest.mark.parametrize(
    ("demand", "near", "set_point"), [(5, False, 1), (7.1, True, 1), (7.18, True, 0), (8, False, 0), (0, True, 1)]
)
def test_it_says_where_a_station_is_about_to_switch(demand, near, set_point):
    found = pyogas.sensitivities(regulated(demand), ["c"])
    assert found.attrs["switching"] == [("regulators", "r")] * near
    assert any("About to switch: regulator 'r'" in note for note in found.attrs["notes"]) == near
    assert found.at[("regulators", "r", "outlet_pressure_bar"), "c"] == pytest.approx(set_point, abs=1e-8)


@pytest.mark.parametrize(("second_bar", "near"), [(6.5, []), (6.999, ["r", "spare"]), (7, ["r", "spare"])])
def test_a_second_regulator_that_is_about_to_take_over(second_bar, near):
    net = regulated(5)
    net.regulators.loc["spare", ["from_node", "to_node", "outlet_pressure_bar"]] = "b", "c", second_bar
    found = [id_ for _, id_ in pyogas.sensitivities(net).attrs["switching"]]
    assert set(found) <= set(near) and ("spare" in found) == bool(near)


def test_what_cannot_change_alone_and_what_is_cut_off_have_nan():
    compressors = table("from_node to_node ratio", ("one", "a", "b", 1.2), ("twin", "a", "b", 1.2))
    net = build({"a": 50, "b": None, "c": None, "far": None}, [("b", "c", 1)], {"c": 36}, compressors=compressors)
    found = pyogas.sensitivities(net)
    assert found.loc["compressors"].isna().all(axis=None) and found["far"].isna().all()
    assert found.at[("nodes", "a", "pressure_bar"), "c"] == pytest.approx(1.2 * 60 / 48)
    assert "cannot change without contradicting" in found.attrs["notes"][0]


def test_bad_input():
    with pytest.raises(pyogas.InputError, match="status is no_solution"):
        pyogas.sensitivities(one_pipe(60))
    with pytest.raises(pyogas.InputError, match=r"'town'.*is not a node"):
        pyogas.sensitivities(one_pipe(), ["b", "town"])


@pytest.mark.parametrize(("demand", "switching"), [(0, [("pipes", "p0")]), (5, [])])
def test_a_fixed_loss_without_flow_is_about_to_switch(demand, switching):
    net = build({"a": 50, "b": None}, [("a", "b", 1)], {"b": demand})
    net.pipes["fixed_loss_bar"] = 0.5
    assert pyogas.sensitivities(net).attrs["switching"] == switching
