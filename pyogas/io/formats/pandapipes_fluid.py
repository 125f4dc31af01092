"""A pandapipes fluid as one of our gases."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyfit

from ...network import Gas, InputError
from ...network.gas import ATMOSPHERE_BAR, MOLAR_GAS_CONSTANT_J_KMOL_K, NORM_TEMPERATURE_K

# That of pandapipes up to 0.16. Every network is read with it, so that a file keeps its pressures and its certificate.
_READING_NIKURADSE_CONSTANT = 1.14
# A pipe's mean pressure over its pressure at rest, from a usual load to none.
_LOADED = np.linspace(0.9, 1, 5)
# The largest relative error of the linear fit of z at those pressures.
_MAX_Z_FIT_ERROR = 0.01


class Fluid(NamedTuple):
    """`value(name, kelvin, bar)` gives a property, or None where the fluid has no such property."""

    is_gas: bool
    value: Callable[[str, float, float], float | None]


def arguments(name: str, kelvin: float, bar: float) -> tuple[float, float]:
    """In the order that pandapipes passes them. Most properties take only the first."""
    return (bar, kelvin) if name == "compressibility" else (kelvin, bar)


def interpolated(x: np.ndarray, y: np.ndarray, at: float) -> float:
    """A table's value, with its first and last segments carried on beyond its ends."""
    right = np.clip(np.searchsorted(x, at), 1, len(x) - 1)
    return float(y[right] + (at - x[right]) * (y[right] - y[right - 1]) / (x[right] - x[right - 1]))


def live_fluid(fluid: Any) -> Fluid:
    def value(name: str, kelvin: float, bar: float) -> float | None:
        if (given := fluid.all_properties.get(name)) is None:
            return None
        at = arguments(name, kelvin, bar)[: 2 if getattr(given, "allow_2d", False) else 1]
        # A table may refuse to extrapolate, and is asked here for pressures that the network need not reach.
        if hasattr(getattr(given, "prop_getter", None), "x"):
            return interpolated(given.prop_getter.x, given.prop_getter.y, at[0])
        return float(np.ravel(given.get_at_value(*at))[0])

    return Fluid(fluid.is_gas, value)


def gas_of(fluid: Fluid, kelvin: float, levels_bar: np.ndarray, notes: list[str]) -> Gas:
    """The gas that is closest to the fluid in a network whose pressures at rest are `levels_bar`."""
    density = fluid.value("density", NORM_TEMPERATURE_K, ATMOSPHERE_BAR)
    if not density or not 0 < density < np.inf:
        raise InputError("the fluid has no density above 0 at 273.15 K; give it one")
    gas_constant = 1e5 * ATMOSPHERE_BAR / (NORM_TEMPERATURE_K * density)
    z, slope = _compressibility(fluid, kelvin, levels_bar, notes)
    bar = levels_bar.mean()
    viscosity = fluid.value("viscosity", kelvin, bar)
    if viscosity != fluid.value("viscosity", kelvin, _LOADED[0] * bar):
        notes.append(f"The fluid's viscosity depends on pressure. The gas has that at {bar:.4g} bar.")
    return Gas(
        temperature_k=kelvin,
        molar_mass_kg_kmol=fluid.value("molar_mass", kelvin, bar) or MOLAR_GAS_CONSTANT_J_KMOL_K / gas_constant,
        gas_constant_j_kg_k=gas_constant,
        norm_density_kg_m3=density,
        eos="linear" if slope else "ideal",
        z=z,
        z_slope_per_bar=slope,
        viscosity_pa_s=viscosity,
        nikuradse_constant=_READING_NIKURADSE_CONSTANT,
        calorific_value_mj_kg=3.6 * (fluid.value("hhv", kelvin, bar) or 0) or None,
    )


def _compressibility(fluid: Fluid, kelvin: float, levels_bar: np.ndarray, notes: list[str]) -> tuple[float, float]:
    """z at zero pressure and its slope, for the line that fits best where the pipes work."""

    def z(pressures_bar: np.ndarray) -> np.ndarray:
        values = np.array([fluid.value("compressibility", kelvin, bar) or 1.0 for bar in pressures_bar])
        if not np.isfinite(values).all():
            raise InputError(f"the fluid's compressibility is not finite up to {pressures_bar.max():.4g} bar; mend it")
        return values

    working = np.outer(levels_bar, _LOADED).ravel()
    offset, slope = polyfit(working, z(working), 1)
    # Sources can push the pressure above its level at rest, and loads draw it far below.
    wide = np.linspace(0, 1.5 * levels_bar.max(), 31)
    straight_offset, straight_slope = polyfit(wide, z(wide), 1)
    if abs(straight_offset + straight_slope * wide - z(wide)).max() < 1e-9:
        offset, slope = straight_offset, straight_slope
    else:
        miss = abs((offset + slope * working) / z(working) - 1).max()
        if miss > _MAX_Z_FIT_ERROR:
            raise InputError(
                f"the fluid's compressibility differs by {miss:.1%} from the best line between {working.min():.4g} and "
                f"{working.max():.4g} bar; give it a linear one, and choose an eos such as 'papay' after reading"
            )
        notes.append(
            "The fluid's z is not linear in pressure. Here it is the line that fits best at and up to a tenth below "
            f"the network's pressures at rest, from {levels_bar.min():.4g} to {levels_bar.max():.4g} bar. It misses "
            f"z by up to {miss:.2%} there, and may miss it by more elsewhere."
        )
    # Rounding takes off the noise of the fit, and gives back a stated line.
    return round(offset, 13), round(slope, 13)
