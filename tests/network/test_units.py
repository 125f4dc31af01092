"""Units as people spell them, against the sizes that pint gives."""

import pandas as pd
import pint
import pytest

import pyogas
from pyogas import Gas, InputError, Network
from pyogas.network.units import UNITS, find_unit

Q = pint.UnitRegistry().Quantity
GAS = Gas(norm_density_kg_m3=0.8, calorific_value_mj_kg=50)
AT_0_C, AT_15_C, AT_60_F = (Q(0.8 * 273.15 / kelvin, "kg/m^3") for kelvin in (273.15, 288.15, 288.70556))
HEAT = 1 / Q(50, "MJ/kg")
FLOWS = {
    "Nm³/h|Nm3/hr|nm3 per hour|m³(n)/h|m³/h (N)|m³/h i.N.|NCMH": Q("m^3/h") * AT_0_C,
    "Sm³/h|scmh|m3/h std": Q("m^3/h") * AT_15_C,
    "1000 Nm3/h|kNm³/h|Tsd. Nm³/h": Q("1000 m^3/h") * AT_0_C,
    "MSm³/d|MMSCMD|million Sm3/day": Q("1e6 m^3/day") * AT_15_C,
    "cfh|CFH|scfh|ft³/h|cu ft/hr": Q("ft^3/h") * AT_60_F,
    "Mcfd|MCF/D|Mscf/day": Q("1000 ft^3/day") * AT_60_F,
    "MMcfd|MMSCFD": Q("1e6 ft^3/day") * AT_60_F,
    "kWh/h|kW": Q("kW") * HEAT,
    "GWh/d|GWh/day|GWh/Tag": Q("GWh/day") * HEAT,
    "TJ/d": Q("TJ/day") * HEAT,
    "Dth/d|dekatherms per day|MMBtu/d": Q("1e6 Btu/day") * HEAT,
    "BTU/h|Btu/hr|BTUH": Q("Btu/h") * HEAT,
    "MBH": Q("1000 Btu/h") * HEAT,
    "therms/h": Q("1e5 Btu/h") * HEAT,
    "tonnes/day": Q("tonne/day"),
}
GAUGES = {
    'inWC|in. w.c.|"WC|inH2O|in H₂O|inches of water|iwc|in wg': "inH2O",
    "mm WS|mmH2O": "mmH2O",
    "mbar ü|mbar(ü)|mbar (g)|mbar gauge|mbar Überdruck|hPa g": "mbar",
    "psi(g)|PSIG": "psi",
}


def each(units):
    return pytest.mark.parametrize(("unit", "size"), [(u, size) for key, size in units.items() for u in key.split("|")])


def flow_kg_s(header, cell, **settings):
    demands = pd.DataFrame({"node": ["a"], header: [cell]})
    return Network(pd.DataFrame(index=["a"]), demands=demands, gas=GAS, **settings).demands["flow_kg_s"].item()


def nodes(columns, **settings):
    return Network(pd.DataFrame(columns, ["a", "b"]), **settings)


@pytest.mark.slow_except_every(3)
@each(FLOWS)
def test_flows_in_a_header_and_in_a_cell(unit, size):
    expected = pytest.approx(3 * size.m_as("kg/s"), rel=1e-6)
    assert flow_kg_s(f"Load ({unit})", 3) == expected
    assert unit[0].isdigit() or flow_kg_s("Load", f"3 {unit}") == expected


@pytest.mark.slow_except_every(3)
@each(GAUGES)
def test_gauge_pressures_count_from_the_air_at_their_height(unit, size):
    net = nodes({f"Min pressure [{unit}]": [7, 7], "Elevation (ft)": [0, 1000 / 0.3048]})
    assert (net.nodes["p_min_bar"] - Q(7, size).m_as("bar")).tolist() == pytest.approx([1.01325, 0.89876], abs=1e-5)


@pytest.mark.parametrize("ours", UNITS)
def test_each_spelling_has_one_meaning(ours):
    for name, unit in UNITS[ours].items():
        assert {find_unit(text, ours) for text in (name, unit.label, *unit.spellings)} == {name}


@pytest.mark.parametrize("unit", ["mcm/d", "mscmd", "MBtu/h", "acfh", "kWh/a", "m3/a"])
def test_units_with_two_meanings_are_refused(unit):
    with pytest.raises(InputError):
        flow_kg_s(f"Flow ({unit})", 3)


def test_a_cell_s_unit_comes_before_its_header_s():
    net = nodes({"Pressure (barg)": [2, "50 mbarg"], "Height (m)": ["100 ft", 0], "p_max_bar": ["900 psia", 70]})
    assert net.nodes.loc["b", "pressure_bar"] == pytest.approx(1.06325) and net.nodes.loc["a", "height_m"] == 30.48
    assert net.nodes["p_max_bar"].tolist() == pytest.approx([62.05282, 70])


@pytest.mark.parametrize("cells", [[100, 120], ["100 m", 120]])
def test_a_number_without_any_unit_is_refused(cells):
    with pytest.raises(InputError, match="column Elevation: has no unit"):
        nodes({"Elevation": cells})


@pytest.mark.parametrize(("unit", "value"), [("mbar", 50), ("mbar", 750), ("kPa", 2.1), ("psi", 10), ("Pa", 2100)])
def test_a_plain_pressure_needs_its_scale(unit, value):
    given, bar = {f"Pressure ({unit})": [value, None]}, Q(value, unit).m_as("bar")
    with pytest.raises(InputError, match=f"Is it gauge.*write {unit}g"):
        nodes(given)
    assert nodes(given, pressures="gauge").nodes.at["a", "pressure_bar"] == pytest.approx(bar + 1.01325)
    assert nodes(given, pressures="absolute").nodes.at["a", "pressure_bar"] == pytest.approx(bar)


def test_only_the_schema_s_own_spelling_is_absolute_by_itself():
    for columns in ({"pressure_psi": 60}, {"Pressure (bar)": 4}, {"p_min_mpa": 3}, {"pressure_bar": "50 mbar"}):
        with pytest.raises(InputError, match="set pressures to gauge or absolute"):
            nodes(columns)
    assert nodes({" PRESSURE_BAR": ["4 bar", 4]}).nodes["pressure_bar"].tolist() == [4, 4]
    assert "if gauge is meant" in str(pyogas.solve(nodes({"pressure_bar": [0.05, 0.05]})).notes)


def test_the_setting_makes_a_plain_bar_gauge_just_once(tmp_path):
    net = nodes({"pressure_bar": [4, 4]}, pressures="gauge")
    net.nodes["p_max_bar"] = 6.0
    net.write(tmp_path)
    for same in (net, net.copy().copy(), pyogas.read(tmp_path)):
        assert same.nodes.loc["a"].tolist() == [5.01325, 6] and same.units["pressure"] == "barg"
        assert pyogas.solve(same).nodes.at["a", "pressure_bar"] == 5.01325


def test_a_plain_cubic_metre_needs_its_temperature():
    with pytest.raises(InputError, match=r"which m³.*Nm³/h.*Sm³/h.*volumes"):
        flow_kg_s("Flow (m3/h)", 3600)
    assert flow_kg_s("Flow (m3/h)", 3600, volumes="normal") == pytest.approx(0.8)
    assert flow_kg_s("Flow (e3m3/d)", 86.4, volumes="standard") == pytest.approx(0.8 * 273.15 / 288.15)
    with pytest.raises(InputError, match="normal or standard"):
        flow_kg_s("Flow (m3/h)", 1, volumes="actual")


@pytest.mark.parametrize("header", ["Pressure (mbarg)", "Gauge pressure", "Überdruck"])
def test_a_cell_s_plain_unit_is_gauge_if_its_header_is(header):
    assert nodes({header: ["4 bar", "50 mbar"]}).nodes["pressure_bar"].tolist() == pytest.approx([5.01325, 1.06325])
