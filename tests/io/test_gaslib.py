import shutil
from math import log10, pi, sqrt

import pytest
from numpy.polynomial.polynomial import polyval

from pyogas import solve
from pyogas.io import read
from pyogas.network.gas import compressibility, sound_speed_sq


def test_published_check_values(public_data):
    """By hand from the file's numbers, with the formulas that GasLib documents."""
    net = read(public_data / "gaslib/GasLib-11")
    pipe, flow = net.pipes.iloc[0], net.supplies.flow_kg_s["entry01"]
    friction = (2 * log10(pipe.diameter_mm / pipe.roughness_mm) + net.gas.nikuradse_constant) ** -2
    resistance = friction * 1e3 * pipe.length_km * sound_speed_sq(net.gas) / (0.5 * (pi / 16) ** 2)
    assert (friction, resistance, flow) == pytest.approx((0.0137245, 4.96484e9, 34.8889), rel=2e-6)
    assert sqrt(70**2 - resistance / 1e10 * flow**2) == pytest.approx(65.5413, abs=1e-4)


@pytest.mark.parametrize(("eos", "z"), [("papay", 0.87346), ("aga", 0.87208)])
def test_published_compressibility(public_data, eos, z):
    gas = read(public_data / "gaslib/GasLib-11", eos=eos).gas
    assert polyval(60, compressibility(gas)[0]) == pytest.approx(z, abs=1e-5)


@pytest.mark.slow
def test_the_largest_network(public_data):
    net = read(public_data / "gaslib/GasLib-4197", scenario="nomination_cold_0004")
    assert tuple(map(len, (net.nodes, net.pipes, net.regulators, net.valves))) == (4197, 3565, 120, 769)
    assert 28 <= (net.demands.flow_kg_s < 0).sum() <= 33
    assert net.supplies.flow_kg_s.sum() == pytest.approx(net.demands.flow_kg_s.sum())
    assert net.pipes.fixed_loss_bar.count() == 6


def test_every_unit_is_read(samples):
    net = read(samples / "gaslib")
    assert net.nodes.height_m.tolist() == [10] * 4
    assert net.pipes.loc["p", ["length_km", "diameter_mm", "roughness_mm"]].tolist() == pytest.approx([20, 500, 0.05])
    assert net.nodes.loc["Süd", ["p_min_bar", "p_max_bar"]].tolist() == pytest.approx([31.01325, 70])
    assert net.regulators.loc["cv", ["drop_max_bar", "direction"]].tolist() == [30, "forward"]
    assert (net.gas.temperature_k, net.demands.flow_kg_s["Süd"]) == pytest.approx((283.15, 20))


def test_a_fixed_loss_acts(samples):
    net = read(samples / "gaslib")
    assert net.pipes.loc["r", ["resistance", "fixed_loss_bar"]].tolist() == [0, 1]
    pressure_bar = solve(net).nodes.pressure_bar[net.pipes.loc["r", ["from_node", "to_node"]]]
    assert abs(pressure_bar.diff().iloc[1]) == pytest.approx(1)


def test_folder_zip_and_file_agree(samples, assert_same):
    net = read(samples / "gaslib")
    archive = shutil.make_archive(samples / "download", "zip", samples, "gaslib")
    assert_same(net, read(archive))
    assert_same(net, read(archive, scenario="small.scn"))
    assert_same(net, read(samples / "gaslib/small.net"))
    elsewhere = shutil.move(samples / "gaslib/small.scn", samples / "other.scn")
    assert_same(net, read(samples / "gaslib/small.net", scenario=elsewhere))


def test_without_a_nomination_nothing_flows(samples):
    (samples / "gaslib/small.scn").unlink()
    net = read(samples / "gaslib")
    assert net.supplies.loc["in", ["flow_kg_s", "max_kg_s"]].tolist() == pytest.approx([0, 80])
    assert any("No nomination" in note for note in net.notes)


def test_several_nominations_need_a_choice(samples, refusal):
    shutil.copy(samples / "gaslib/small.scn", samples / "gaslib/winter.scn")
    assert "choose one with scenario=" in refusal(samples / "gaslib")
    assert "did you mean 'winter.scn'" in refusal(samples / "gaslib", scenario="wintr.scn")


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("small.net", 'unit="m" value="20000"', 'unit="bar" value="20000"', "line 25, pipe, id 'p', column length"),
        ("small.net", "resistor", "turbine", "<turbine> is not an element"),
        ("small.net", "molarMass", "mass", "no source gives molarMass"),
        ("small.net", "</network>", "", "is not valid XML"),
        ("small.net", "<pressureMax", "<presureMax", "rename it to 'pressureMax'"),
        ("small.net", "internalBypassRequired", "internalBypassRequire", "rename it to 'internalBypassRequired'"),
        ("small.net", 'Required="0"', 'Required="no"', "is 'no'; write 0 or 1"),
        ("small.net", 'unit="bar" value="40"', 'unit="bar"', "column pressureMin: has no `value`"),
        ("small.net", "pressureDifferentialMax", "pressureSet", "id 'cv', column pressureSet: is not supported"),
        ("small.net", "</controlValve>", '<dragFactorIn value="2"/></controlValve>', "<resistor> in series"),
        ("small.scn", 'pressure bound="lower"', 'pressure bound="min"', "write lower, upper or both"),
        ("small.scn", 'pressure bound="lower"', "pressure", "write lower, upper or both"),
        ("small.scn", ' unit="1000m_cube_per_hour"', "", "id 'Süd', column flow: has no unit, and the node has no"),
        ("small.scn", "</scenario>", '<innode id="a"><pressure value="9"/></innode></scenario>', "outside <node>"),
        ("small.scn", 'type="entry"', 'type="exit"', "outside the node's flowMin and flowMax"),
        ("small.scn", 'id="in"', 'id="out"', "id 'out': is not in the network"),
        ("small.scn", "boundaryValue", "network", "is not a GasLib nomination"),
    ],
)
def test_faults(samples, edit, refusal, file, old, new, message):
    edit(samples / "gaslib" / file, old, new)
    found = refusal(samples / "gaslib")
    assert message in found and file in found


@pytest.fixture
def nominate(samples, edit):
    """The sample with another nomination at its entry, and a gas of 36 MJ/m³ at 0.8 kg/m³."""

    def folder(*children):
        edit(samples / "gaslib/small.net", "<molarMass", '<calorificValue unit="MJ_per_m_cube" value="36"/><molarMass')
        given = "".join('<{} bound="{}" value="{}" unit="{}"/>'.format(*child.split()) for child in children)
        edit(samples / "gaslib/small.scn", '<flow bound="both" unit="1000m_cube_per_hour" value="90"/>', given)
        return samples / "gaslib"

    return folder


@pytest.mark.parametrize("power", ["900 MW", "9e5 kW", "9e8 W"])
def test_a_nomination_as_power(nominate, power):
    # 900 MW are 25 m³/s, which weigh 20 kg/s.
    net = read(nominate(f"power both {power}"))
    assert net.supplies.flow_kg_s["in"] == pytest.approx(20) and "min_kg_s" not in net.supplies
    assert any("45 MJ/kg" in note for note in net.notes) and "power" not in net.notes[-1].partition("Not carried")[2]


@pytest.mark.parametrize(
    ("children", "expected"),
    [
        (["power lower 450 MW", "power upper 1350 MW"], [10, 20, 30]),
        (["flow lower 0 m_cube_per_s", "power upper 900 MW"], [0, 10, 20]),
        (["flow lower 5 m_cube_per_s", "flow upper 50 m_cube_per_s", "power upper 900 MW"], [4, 12, 20]),
        (["flow lower 5 m_cube_per_s", "flow upper 10 m_cube_per_s", "power both 361 MW"], [4, 6, 8]),
        (["flow lower -50 m_cube_per_s", "flow upper 500 m_cube_per_s"], [0, 40, 80]),
    ],
)
def test_ranges_of_power_and_flow(nominate, children, expected):
    supply = read(nominate(*children)).supplies.loc["in"]
    assert supply[["min_kg_s", "flow_kg_s", "max_kg_s"]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("children", "message"),
    [
        (["power both 900 MWh"], "has the unit 'MWh'; use one of W, kW, MW"),
        (["power upper 900 MW"], "column flow lower: is missing"),
        (["flow both 10 m_cube_per_s", "power both 900 MW"], "contradicts the flow"),
        (["flow both 101 m_cube_per_s"], "outside the node's flowMin and flowMax, 0 to 80 kg/s"),
        (["flow both 10 m_cube_per_s", "flow upper 20 m_cube_per_s"], "is given twice"),
        (["power both much MW"], "cannot read 'much'"),
        (["power lower 900 MW", "power upper 450 MW"], "the limits are crossed"),
    ],
)
def test_faults_of_power(nominate, refusal, children, message):
    assert message in refusal(nominate(*children))


def test_power_needs_a_calorific_value(nominate, edit, refusal):
    folder = nominate("power both 900 MW")
    edit(folder / "small.net", "calorificValue", "other")
    assert "id 'in', column power: needs a calorific value" in refusal(folder)
    edit(folder / "small.scn", "<power", '<flow bound="both" unit="m_cube_per_s" value="25"/><power')
    assert "id 'in', column power: needs a calorific value" in refusal(folder)


def test_doctype_error_has_its_line_number(samples, edit, refusal):
    path = edit(samples / "gaslib/small.net", "<network ", "<!DOCTYPE network>\n<network ")
    assert "line 2: has a DOCTYPE" in refusal(path)


def test_declared_encoding_does_not_decode_the_text_again(samples, edit):
    path = edit(samples / "gaslib/small.net", "UTF-8", "ISO-8859-1")
    assert "Süd" in read(path).nodes.index


@pytest.mark.parametrize("height_m", [0, 400, 3000])
def test_barg_has_the_standard_offset_at_every_height(samples, edit, height_m):
    path = samples / "gaslib/small.net"
    edit(path, '<height value="10"/>', f'<height value="{height_m}"/>')
    edit(path, 'unit="bar" value="70"', 'unit="barg" value="50"')
    edit(path, "</pipe>", '<pressureMax unit="barg" value="50"/></pipe>')
    net = read(path)
    assert [net.nodes.p_max_bar["in"], net.pipes.p_max_bar["p"]] == pytest.approx([51.01325] * 2, abs=1e-12)


@pytest.mark.parametrize(("unit", "expected_kg_s"), [("1000m_cube_per_hour", 20), ("m_cube_per_s", 72)])
def test_flow_without_unit_takes_the_unit_of_flow_max(samples, edit, unit, expected_kg_s):
    edit(samples / "gaslib/small.net", '<flowMax unit="1000m_cube_per_hour"', f'<flowMax unit="{unit}"')
    edit(samples / "gaslib/small.scn", 'bound="both" unit="1000m_cube_per_hour"', 'bound="both"')
    assert read(samples / "gaslib").supplies.flow_kg_s["in"] == pytest.approx(expected_kg_s)


def test_contract_pressure_tightens_the_bounds(samples, edit):
    edit(samples / "gaslib/small.scn", 'id="in">', 'id="in"><contractPressureMax unit="barg" value="60"/>')
    assert read(samples / "gaslib").nodes.p_max_bar["in"] == pytest.approx(61.01325)


def test_valve_differential_limit_must_follow_from_the_node_bounds(samples, edit, refusal):
    valve = '<valve id="v" from="in" to="Süd"><pressureDifferentialMax unit="bar" value="39"/></valve>'
    path = edit(samples / "gaslib/small.net", "<resistor ", f"{valve}<resistor ")
    assert "v" in read(path).valves.index
    edit(path, 'value="39"', 'value="38"')
    assert "id 'v', column pressureDifferentialMax: is 38 bar" in refusal(path)


@pytest.mark.slow
def test_valve_differential_limit_at_a_leaf_node_is_accepted(public_data):
    assert "valve_1" in read(public_data / "gaslib/GasLib-Integration").valves.index
