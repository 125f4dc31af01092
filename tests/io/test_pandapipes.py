import json
from math import pi

import pytest

from pyogas import InputError, solve
from pyogas.io import from_pandapipes, read
from pyogas.network.gas import sound_speed_sq


@pytest.mark.slow
def test_the_fluid_comes_from_the_file(public_data):
    """The values are those of each file's own `fluid`, at 273.15 K for the density."""
    town = read(public_data / "pandapipes/gas_net_schutterwald_1bar.json")
    assert (len(town.nodes), len(town.pipes), len(town.demands)) == (2559, 2559, 1506)
    assert town.gas.norm_density_kg_m3 == pytest.approx(0.731681, abs=1e-6)
    ideal, real = (read(public_data / f"pandapipes/pipe_{n}_N.json").gas for n in (1, 2))
    assert (ideal.eos, real.eos, real.z_slope_per_bar) == ("ideal", "linear", -0.0022)
    assert (real.viscosity_pa_s, real.nikuradse_constant) == (1.193e-5, 1.14)
    assert sound_speed_sq(real) == pytest.approx(101325 * real.temperature_k / (273.15 * 0.84))


def test_the_old_layout(public_data):
    net = read(public_data / "pandapipes/two_valves_N.json")
    assert net.valves[["from_node", "to_node", "open"]].to_numpy().tolist() == [["6", "2", False], ["7", "3", True]]
    assert (net.pipes.diameter_mm["0"], net.nodes.pressure_bar["0"]) == pytest.approx((100, 6.01325))


def test_the_current_layout(samples):
    net = read(samples / "pandapipes.json")
    # The mean of two external grids, and the standard atmosphere at 500 m.
    assert net.nodes.pressure_bar["10"] == pytest.approx(50 + 0.9546, abs=1e-4)
    assert net.gas.norm_density_kg_m3 == pytest.approx(0.75)
    assert net.pipes.loc["4", ["to_node", "loss_coefficient"]].tolist() == ["pipe_4_at_20", 6]
    assert net.valves.loc["0", ["from_node", "to_node"]].tolist() == ["20", "pipe_4_at_20"]
    assert net.pipes.loss_coefficient["valve_1"] == 5
    assert net.regulators.outlet_pressure_bar["0"] == pytest.approx(17.01325)
    assert net.regulators.flow_kg_s["flow_control_0"] == 0.5
    assert net.demands.flow_kg_s.to_dict() == {"0": 20, "1": 1, "storage_0": -1}


def test_a_junction_is_out_of_service_only_if_nothing_supplies_it(samples, edit):
    net = read(samples / "pandapipes.json")
    assert net.pipes.in_service["9"] and net.demands.in_service["1"]
    assert any("'70' are back in service" in note for note in net.notes)
    net = read(edit(samples / "pandapipes.json", "[20, 70, 1,", "[80, 70, 1,"), check=False)
    assert not net.pipes.in_service["9"] and not net.demands.in_service["1"]


def test_a_smooth_pipe_follows_hagen_and_poiseuille(samples):
    net = read(samples / "pandapipes.json")
    net.gas = net.gas.replace(eos="ideal", z_slope_per_bar=0)
    result = solve(net)
    inlet_pa, outlet_pa = 1e5 * result.nodes.pressure_bar[["20", "60"]]
    per_flow = 256 * 1.1e-5 * 9e3 * sound_speed_sq(net.gas) / (pi * 0.1**4)
    assert inlet_pa**2 - outlet_pa**2 == pytest.approx(per_flow * -0.5, rel=1e-6)


@pytest.mark.slow_except_every(2)
@pytest.mark.parametrize(
    ("options", "words"),
    [({"mode": "bidirectional"}, "no heat is exchanged"), ({"friction_model": "colebrook"}, "'colebrook'")],
)
def test_options_that_are_not_followed_get_a_note(samples, options, words):
    document = json.loads((samples / "pandapipes.json").read_text())
    assert not any(words in note for note in read(samples / "pandapipes.json").notes)
    document["_object"]["user_pf_options"] = options
    (samples / "pandapipes.json").write_text(json.dumps(document))
    assert any(words in note for note in read(samples / "pandapipes.json").notes)


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[40, 50, 50, 16]", "[40, 50, 60, 16]", "can hold only its to_junction"),
        ('"compressor"', '"pump"', "pump, id '0': has no counterpart"),
        ('"mass_storage"', '"battery"', "battery, id '0': is a component that pyogas does not support"),
        ("[30, 40, 1.2]", "[30, 40, 1.2", "the table compressor is not valid JSON"),
        ('is_gas\\": true', 'is_gas\\": false', "is a liquid"),
        ("[20, 4, ", "[30, 4, ", "is not a pipe that ends at junction 30"),
        ("300, true, 5]", "300, true, -5]", "id 'valve_1', column loss_coefficient: is -5"),
        ("[30, 40, 1.2]", "[30, 40, 0]", "column ratio: is 0"),
        ("pandapipesNet", "pandapowerNet", "not a pandapipes network"),
    ],
)
def test_what_cannot_be_expressed_is_refused(samples, edit, refusal, old, new, message):
    assert message in refusal(edit(samples / "pandapipes.json", old, new))


def test_classes_that_a_file_names_are_never_loaded(samples):
    document = json.loads((samples / "pandapipes.json").read_text())
    document["_object"]["extra"] = {"_module": "pathlib", "_class": "Path.touch", "_object": str(samples / "touched")}
    (samples / "pandapipes.json").write_text(json.dumps(document))
    assert len(read(samples / "pandapipes.json").nodes) == 8 and not (samples / "touched").exists()


def test_a_path_is_not_a_live_network():
    with pytest.raises(InputError, match=r"use pyogas\.read"):
        from_pandapipes("net.json")
