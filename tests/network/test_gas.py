import pytest

from pyogas import Gas, InputError
from pyogas.network.gas import stated


def test_constants_follow_the_molar_mass():
    """By hand: 8314.46/M, and M over 22.414 m³/kmol."""
    methane = Gas().replace(molar_mass_kg_kmol=16.043)
    assert (methane.gas_constant_j_kg_k, methane.norm_density_kg_m3) == pytest.approx((518.26, 0.7158), rel=1e-4)
    assert Gas.hydrogen().norm_density_kg_m3 == pytest.approx(0.0899, rel=1e-3)


def test_a_stated_constant_stays():
    gas = Gas(gas_constant_j_kg_k=500).replace(molar_mass_kg_kmol=2)
    assert gas.gas_constant_j_kg_k == 500 and Gas(**stated(gas)) == gas and "norm_density_kg_m3" not in stated(gas)


def test_all_faults_come_in_one_error():
    with pytest.raises(InputError, match="did you mean 'papay'") as caught:
        Gas(temperature_k=-5, eos="papai", z=float("nan"), heat_capacity_ratio=1, viscosity_pa_s="low")
    assert len(caught.value.faults) == 5
