"""A sample of `tests/planted_states.py`, and the same networks where nothing is planted."""

import numpy as np
import pytest
from networks import assert_same_outcome
from planted_states import case, judge

import pyogas


@pytest.mark.slow_except_every(23)
@pytest.mark.parametrize("seed", range(80))
def test_the_planted_solution_is_proved(seed):
    assert judge(seed, verify=seed % 4 == 0)[0] == []


@pytest.mark.slow
def test_a_second_fixed_point_of_the_fuel_is_never_ruled_out():
    """Each has a compressor with a way back to its inlet, and the fuel decides whether it runs."""
    assert judge(61589)[0] == ["bistable: the fuel has a second fixed point"]
    for seed in (58710, 41623):  # In the second, gas would circle without end but for the fuel.
        assert [fault.split(":")[0] for fault in judge(seed)[0]] == ["undecided", "undecided in a study"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [71465, 24804])
def test_the_bounds_cover_what_a_set_flow_has_to_spare_while_another_set_point_governs(seed):
    assert not [fault for fault in judge(seed)[0] if not fault.startswith("state")]


def test_the_kernel_finds_the_fuel_as_closely_as_solve():
    assert judge(5508) == ([], True)


@pytest.mark.slow
def test_the_sample_has_every_state_and_law():
    cases = [case(seed) for seed in range(80)]
    states = {(table, state) for planted in cases for (table, _), state in planted.states.items()}
    shared = {"shut", "open", "outlet_pressure", "inlet_pressure", "flow", "ratio"}
    assert states >= {(table, state) for table in ("compressors", "regulators") for state in shared}
    assert states >= {("compressors", "power"), ("valves", "shut"), ("valves", "open")}
    laws = {law for planted in cases for law in planted.net.pipes.get("friction_law", ())}
    assert laws >= {"nikuradse", "colebrook", "weymouth", "panhandle_a", "panhandle_b"}
    assert any("drive_efficiency" in planted.net.compressors for planted in cases)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_with_other_demands_the_status_is_proved_too(seed):
    """Many of these have no solution. The exact checker is the judge."""
    net = case(seed).net
    net.compressors = net.compressors.drop(columns="drive_efficiency", errors="ignore")
    net.demands["flow_kg_s"] *= np.random.default_rng(seed).uniform(0.5, 1.5, len(net.demands))
    result = pyogas.solve(net)
    expected = "no_solution" if result.status == "no_solution" else "solution"
    assert pyogas.verify(net, result.certificate).proves == expected, result


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(36, 46))
def test_every_outage_agrees_with_solve(seed):
    net = case(seed, size=4).net
    for _, row in pyogas.outages(net, tables=["pipes", "compressors", "regulators", "valves"]).iterrows():
        without = net.copy()
        frame = getattr(without, row["table"])
        frame["in_service"] = frame.index != row["id"]
        assert_same_outcome(row, without)
