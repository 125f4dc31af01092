"""Each piece of physics against a published check value, or against numerical integration."""

from math import exp, pi

import numpy as np
import pytest
from networks import table
from scipy.integrate import solve_ivp

import pyogas
from pyogas import Gas
from pyogas.elements.registry import coefficients_of
from pyogas.network import snapshot

# The gas of GasLib-11, and that of GasSteadySim's cases.
GASLIB = Gas(
    temperature_k=283.15,
    gas_constant_j_kg_k=8314 / 18.5674,
    critical_pressure_bar=45.9293,
    critical_temperature_k=188.5498,
)
LANL = Gas(temperature_k=288.706, molar_mass_kg_kmol=28.96 * 0.6, gas_constant_j_kg_k=8314 / (28.96 * 0.6))
T_REDUCED = 283.15 / 188.5498
# The simple CNGA constants are GasSteadySim's. Those of AGA and Papay are as in the model-reduction code morgen.
Z = {
    "ideal": lambda p: 0.9,
    "linear": lambda p: 0.9 - 0.002 * p,
    "simple_cnga": lambda p: 1 / (1.00300865 + 2.96848838e-3 * p),
    "aga": lambda p: 1 + (0.257 - 0.533 / T_REDUCED) * p / 45.9293,
    "papay": lambda p: (
        1 - 3.52 * p / 45.9293 * exp(-2.26 * T_REDUCED) + 0.274 * (p / 45.9293) ** 2 * exp(-1.878 * T_REDUCED)
    ),
}


def line(gas, p_bar, flow, rise_m=0, **pipe):
    return pyogas.Network(
        nodes=table("pressure_bar height_m", ("a", p_bar, 0), ("b", None, rise_m)),
        pipes=table("from_node to_node", ("p", "a", "b")).assign(**pipe),
        demands=table("node flow_kg_s", ("d", "b", flow)),
        gas=gas,
    )


def solved(net):
    result = pyogas.solve(net)
    assert pyogas.verify(net, result.certificate).proves == "solution"
    return result


def outlet_bar(net):
    return solved(net).nodes["pressure_bar"].iloc[-1]


def test_friction_from_roughness():
    """The first pipe of GasLib-11, by hand: f = (2·log10(5000) + 1.138)⁻², and λ = f·L·R·T/(D·A²)."""
    net = line(GASLIB, 70, 34.8889, length_km=55, diameter_mm=500, roughness_mm=0.1)
    assert coefficients_of(snapshot(net)).friction.quadratic[0] == pytest.approx(0.496484, abs=1e-6)
    assert outlet_bar(net) == pytest.approx(65.5413, abs=1e-4)


def test_a_given_friction_factor():
    """Pipe 1 of GasModels' case-6, by hand: f·L·c²/(D·A²)."""
    gas = Gas(temperature_k=1, gas_constant_j_kg_k=371.6643**2)
    net = line(gas, 70, 1, length_km=50, diameter_mm=600, friction_factor=0.01)
    assert coefficients_of(snapshot(net)).friction.quadratic[0] == pytest.approx(0.1439911, abs=1e-7)


@pytest.mark.parametrize(
    ("gas", "z"),
    [
        (GASLIB.replace(eos="papay"), 0.87346),
        (GASLIB.replace(eos="aga"), 0.87208),
        (LANL.replace(eos="full_cnga"), 1 / (1.00244178 + 60 * 2.40925826e-3)),
    ],
)
def test_z_at_60_bar(gas, z):
    """By hand from the formulas in `Z`, and from GasSteadySim's full CNGA constants for its gas."""
    potential = coefficients_of(snapshot(line(gas, 60, 0, resistance=1))).potential
    assert potential.z(np.array(60.0)) == pytest.approx(z, abs=6e-6)


def test_the_laminar_term_and_linear_z():
    """The gas is pandapipes' `hgas`, and the pressure is from its `pipeflow`, version 0.16."""
    gas = Gas(
        temperature_k=283.15,
        gas_constant_j_kg_k=101325 / (273.15 * 0.73294045),
        eos="linear",
        z_slope_per_bar=-0.0022,
        viscosity_pa_s=1.07094045e-5,
        nikuradse_constant=1.14,
    )
    net = line(gas, 51.01325, 30, length_km=30, diameter_mm=500, roughness_mm=0.05)
    assert outlet_bar(net) - 1.01325 == pytest.approx(47.857209, abs=2e-5)


@pytest.mark.parametrize("flow", [1e-5, -1e-5])
def test_slow_flow_follows_hagen_poiseuille(flow):
    net = line(Gas(viscosity_pa_s=1e-5), 1, flow, length_km=0.1, diameter_mm=20, friction_factor=1e-9)
    volume_m3_s = flow / (1e5 / (8314.462618 / 17.38 * 288.15))
    assert (1 - outlet_bar(net)) * 1e5 == pytest.approx(128 * 1e-5 * 100 * volume_m3_s / (pi * 0.02**4), rel=1e-4)


def test_a_resistor():
    outlet = outlet_bar(line(GASLIB, 60, 50, length_km=0, diameter_mm=400, loss_coefficient=70))
    density = (60 + outlet) / 2 * 1e5 / (8314 / 18.5674 * 283.15)
    assert (60 - outlet) * 1e5 == pytest.approx(8 * 70 * 50**2 / (pi**2 * 0.4**4 * density))


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize(("rise_m", "flow"), [(0, 60), (500, 60), (-500, 60), (500, -60), (500, 0)])
@pytest.mark.parametrize("eos", Z)
def test_a_sloping_pipe_against_integration(eos, rise_m, flow):
    area, length = pi * 0.3**2, 50e3

    def slope(_, state):
        density = state[0] * 1e5 / (Z[eos](state[0]) * 8314 / 18.5674 * 283.15)
        friction = 0.012 * flow * abs(flow) / (2 * 0.6 * area**2 * density)
        return -(friction + density * 9.81 * rise_m / length) / 1e5, density * area

    p_bar, linepack = solve_ivp(slope, (0, length), [70, 0], rtol=1e-11, atol=1e-11).y[:, -1]
    gas = GASLIB.replace(eos=eos, z=0.9, z_slope_per_bar=-0.002)
    result = solved(line(gas, 70, flow, rise_m, length_km=50, diameter_mm=600, friction_factor=0.012))
    exact = eos == "ideal" or rise_m == 0
    assert result.nodes.loc["b", "pressure_bar"] == pytest.approx(p_bar, abs=1e-5 if exact else 0.01)
    assert result.pipes.loc["p", "linepack_kg"] == pytest.approx(linepack, rel=1e-6 if exact else 3e-4)
    assert result.pipes.loc["p", "velocity_m_s"] == pytest.approx(flow * length / linepack, rel=1e-3, abs=1e-9)


def test_with_a_real_gas_a_compressor_in_a_pipe_is_three_elements():
    def network(nodes, pipes, compressor):
        return pyogas.Network(
            nodes=table("pressure_bar", ("a", 50), *((node, None) for node in nodes)),
            pipes=table("from_node to_node resistance", *pipes),
            compressors=table("from_node to_node ratio resistance position", compressor),
            demands=table("node flow_kg_s", ("d", "b", 20)),
            gas=Gas(eos="papay"),
        )

    apart = network("xyb", [("p", "a", "x", 0.5), ("q", "y", "b", 1.5)], ("k", "x", "y", 1.4, 0, 0))
    together = network("b", [], ("k", "a", "b", 1.4, 2, 0.25))
    assert outlet_bar(together) == pytest.approx(outlet_bar(apart), abs=1e-9)
    held = together.copy()
    held.compressors = held.compressors.assign(ratio=np.nan, outlet_pressure_bar=outlet_bar(apart))
    assert solved(held).compressors.loc["k", "ratio"] == pytest.approx(1.4)


def test_compressor_power():
    """GasModels' formula, by hand: 100 kg/s · 3.5·R·T·(1.2^(2/7) − 1)."""
    net = pyogas.Network(
        nodes=table("pressure_bar", ("a", 50), ("b", None)),
        compressors=table("from_node to_node ratio", ("k", "a", "b", 1.2)),
        demands=table("node flow_kg_s", ("d", "b", 100)),
        gas=Gas(temperature_k=288.706, gas_constant_j_kg_k=286.76 / 0.6, heat_capacity_ratio=1.4),
    )
    assert solved(net).compressors.loc["k", "power_kw"] == pytest.approx(2582.390, abs=1e-3)
    net.compressors["efficiency"] = 0.8
    assert solved(net).compressors.loc["k", "power_kw"] == pytest.approx(2582.390 / 0.8, abs=2e-3)


@pytest.mark.parametrize(
    ("gas", "densities"), [(Gas.hydrogen(), (7.99, 7.926)), (Gas.natural_gas(molar_mass_kg_kmol=16.043), (80.3, 80.86))]
)
def test_presets_against_tabulated_densities_at_100_bar(gas, densities):
    """Those of hydrogen and methane at 288.15 K. CoolProp's reference equations of state give the second value."""
    net = line(gas, 100, 0, length_km=1, diameter_mm=1000, roughness_mm=0.05)
    for density in densities:
        assert solved(net).pipes.loc["p", "linepack_kg"] / (1000 * pi / 4) == pytest.approx(density, rel=0.02)


def test_a_law_that_would_not_be_monotone_is_refused():
    with pytest.raises(pyogas.InputError, match="climbs"):
        pyogas.solve(line(Gas(eos="simple_cnga"), 70, 1, 9000, resistance=1))


def test_a_temperature_in_celsius_is_refused_by_the_fit():
    with pytest.raises(pyogas.InputError, match="kelvin"):
        pyogas.solve(line(Gas(eos="aga", temperature_k=15), 70, 1, resistance=1))
