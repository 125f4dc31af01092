"""The work of compressing the gas, and the fuel for it."""

from typing import Any

from ..network import Gas
from ..network.gas import sound_speed_sq


def adiabatic_exponent(gas: Gas) -> float:
    return 1 - 1 / gas.heat_capacity_ratio


def work_kj_kg(gas: Gas, z: Any, efficiency: Any) -> Any:
    """The shaft's work on a kg, over ratio^exponent − 1. `z` is the potential's, at the inlet."""
    constant = gas.compression_constant_j_kg_k
    work_j_kg = constant * gas.temperature_k if constant else z * sound_speed_sq(gas)
    return work_j_kg / (1e3 * adiabatic_exponent(gas) * efficiency)


def power_kw(gas: Gas, flow_kg_s: Any, ratio: Any, z: Any, efficiency: Any) -> Any:
    """Shaft power of adiabatic compression."""
    return flow_kg_s * work_kj_kg(gas, z, efficiency) * (ratio ** adiabatic_exponent(gas) - 1)


def fuel_kg_s(gas: Gas, shaft_kw: Any, drive_efficiency: Any) -> Any:
    return shaft_kw / (1e3 * drive_efficiency * gas.calorific_value_mj_kg)
