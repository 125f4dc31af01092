import json
from math import sqrt

import pytest

from pyogas.io import read
from pyogas.network.gas import compressibility, sound_speed_sq

SIZES = {
    "8-node": (8, 5, 3, 0, 0),
    "GasLib-11": (11, 8, 2, 0, 1),
    "GasLib-24": (25, 20, 3, 2, 1),
    "GasLib-40": (40, 39, 6, 0, 0),
    "GasLib-40-multiple-slacks": (40, 39, 6, 0, 0),
    "GasLib-134": (134, 86, 1, 1, 45),
    "GasLib-135": (135, 141, 29, 0, 0),
    "GasLib-582": (582, 286, 5, 23, 295),
}


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("case", SIZES)
def test_public_cases_have_their_published_sizes(public_data, case):
    net = read(public_data / "lanl" / case)
    assert tuple(map(len, (net.nodes, net.pipes, net.compressors, net.regulators, net.valves))) == SIZES[case]


def test_every_element_arrives_in_our_units(samples):
    net = read(samples / "lanl")
    assert net.nodes.loc["1", ["pressure_bar", "p_min_bar", "p_max_bar"]].tolist() == [50, 30, 70]
    assert net.pipes.loc["0", ["length_km", "diameter_mm", "friction_factor"]].tolist() == [50, 600, 0.01]
    assert (net.compressors.ratio["1"], net.regulators.ratio["1"], net.valves.open["1"]) == (1.25, 0.8, False)
    assert (net.supplies.flow_kg_s.to_dict(), net.demands.flow_kg_s.to_dict()) == ({"2": 5}, {"4": 30})


def test_the_gas_has_the_constants_of_the_source(samples):
    """By hand from GasSteadySim's formulas, for a specific gravity of 0.6 at 288.706 K."""
    gas = read(samples / "lanl", eos="full_cnga").gas
    assert sqrt(sound_speed_sq(gas)) == pytest.approx(371.67043, abs=1e-5)
    assert compressibility(gas)[1] == pytest.approx((1.00244178, 2.40925826e-3), rel=1e-8)


def test_us_units(samples, edit):
    edit(samples / "lanl/params.json", ": 0.0", ": 1.0")
    net = read(samples / "lanl")
    assert net.nodes.pressure_bar["1"] == pytest.approx(5e6 / 14.5037738)
    assert net.pipes.loc["0", ["length_km", "diameter_mm"]].tolist() == pytest.approx([80467.2, 15.24])
    # A million cubic feet a day is 0.3277 m³/s, of a gas that weighs 0.7335 kg/m³.
    assert net.demands.flow_kg_s["4"] == pytest.approx(30 * 0.3277 * 0.7335, rel=1e-3)


@pytest.mark.slow
def test_texas_is_refused_for_its_negative_lengths_and_can_be_repaired(public_data, refusal):
    message = refusal(public_data / "lanl/Texas7k")
    assert message.startswith("4 faults")
    assert all(f"'{pipe}', column length_km" in message for pipe in (2055, 2124, 2162, 2284))
    net = read(public_data / "lanl/Texas7k", check=False)
    net.pipes["length_km"] = net.pipes.length_km.abs()
    net.check()


def test_what_the_source_ignores_is_noted(public_data):
    net = read(public_data / "lanl/GasLib-582")
    assert "height_m" not in net.nodes and net.pipes.resistance["resistor_3"] == 0
    assert "Heights are ignored" in net.notes[0] and "resistors are pipes without loss" in net.notes[1]
    assert ((~net.valves.open).sum(), (~net.regulators.in_service).sum()) == (8, 1)
    assert not net.valves.switchable["short_pipe_1"]


def test_all_faults_come_together_with_their_files(samples, edit, refusal):
    edit(samples / "lanl/network.json", '"length": 50000', '"length": "far"')
    edit(samples / "lanl/bc.json", '"boundary_pslack": {"1"', '"boundary_pslack": {"9"')
    message = refusal(samples / "lanl")
    assert "network.json, pipes, id '0', column length: cannot read 'far'" in message
    assert "bc.json, boundary_pslack, id '9'" in message and "marks a slack with no pressure" in message


def test_a_repeated_id_is_refused(samples, edit, refusal):
    assert "'2' twice" in refusal(edit(samples / "lanl/network.json", '"3": {"id": 3', '"2": {"id": 3'))


def test_a_missing_file_is_named(samples, refusal):
    (samples / "lanl/bc.json").unlink()
    assert "lacks 'bc.json'" in refusal(samples / "lanl")


def test_pressure_control_is_carried_over(samples):
    boundary = json.loads((samples / "lanl/bc.json").read_text())
    boundary["boundary_compressor"]["1"] = {"control_type": 1, "value": 6e6}
    (samples / "lanl/bc.json").write_text(json.dumps(boundary))
    assert read(samples / "lanl").compressors.outlet_pressure_bar["1"] == pytest.approx(60)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("bc.json", "boundary_nonslack_flow", "boundary_nonslack_flows", "rename it to 'boundary_nonslack_flow'"),
        ("bc.json", "boundary_nonslack_flow", "withdrawals", "withdrawals: is a table that pyogas does not support"),
        ("bc.json", '{"1": {"control_type": 0, "value": 1.25}}', "{}", "boundary_compressor, id '1': is missing"),
        ("bc.json", '"off": [1]', '"closed": [1]', "boundary_valve, id 'closed': is not supported"),
        ("network.json", "max_pressure", "max_presure", "id '1', column max_presure: is an unknown field"),
        ("params.json", '"params"', '"parameters"', "has neither `simulation_params` nor `params`"),
        ("params.json", "Temperature", "Gas Temperature", "has several keys that contain 'Gas'"),
        ("params.json", '"units', '"Units', "write it with 'units'"),
    ],
)
def test_input_that_would_be_dropped_is_rejected(samples, edit, refusal, file, old, new, message):
    edit(samples / "lanl" / file, old, new)
    assert message in refusal(samples / "lanl")


def test_pipe_min_pressure_bounds_both_ends(samples, edit):
    edit(samples / "lanl/network.json", '"length"', '"min_pressure": 2e6, "length"')
    assert read(samples / "lanl").nodes.p_min_bar.dropna().to_dict() == {"1": 30, "2": 20}
