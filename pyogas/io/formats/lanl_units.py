"""The units and constants that GasSteadySim.jl and GasModels.jl share."""

from typing import NamedTuple

from ...network.gas import AIR_MOLAR_MASS_KG_KMOL

MOLAR_GAS_CONSTANT_J_KMOL_K = 8314.0


class Units(NamedTuple):
    """The size of a file's units in ours. The default is SI."""

    bar: float = 1e-5
    km: float = 1e-3
    mm: float = 1e3
    kg_s: float = 1.0
    kw: float = 1e-3


def us_units(specific_gravity: float, temperature_k: float) -> Units:
    """psi, miles, inches, MMSCFD and horsepower. Both programs take a standard volume at the gas's own temperature."""
    density = 101325 * AIR_MOLAR_MASS_KG_KMOL * specific_gravity / (MOLAR_GAS_CONSTANT_J_KMOL_K * temperature_k)
    return Units(0.0689475729, 1.609344, 25.4, 0.02832e6 / 86400 * density, 0.7457)
