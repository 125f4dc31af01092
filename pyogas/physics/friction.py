"""Friction: the drop in the gas's potential, in bar², that a mass flow φ in kg/s causes."""

from collections.abc import Callable
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

import numpy as np

from ..network import Gas
from ..network.bore import PA_PER_BAR, area_m2, per_loss_coefficient
from ..network.gas import ASSUMED_VISCOSITY_PA_S, ATMOSPHERE_BAR, sound_speed_sq
from .colebrook import Colebrook

_BASE_K = 288.7
# Q = c·(T_base/p_base)^a·(Δp²/(L·G^g·T·z))^n·D^k in SI units, as c, a, g, n and k. The base is 60 °F and 1 atm.
PIPELINE_FORMULAS = {
    "weymouth": (137.32958, 1.0, 1.0, 0.5, 2.667),
    "panhandle_a": (158.02053, 1.0788, 0.8539, 0.5394, 2.6182),
    "panhandle_b": (152.88116, 1.02, 0.961, 0.51, 2.53),
}


class PowerLaw(NamedTuple):
    """drop = coefficient·|φ|^exponent, with the sign of φ. The coefficient is 0 for a pipe that follows another law."""

    coefficient: Any
    exponent: Any

    @property
    def acts(self) -> Any:
        return self.coefficient > 0

    def curve(self, size: Any) -> tuple[Any, Any]:
        """The drop over the flow, and the drop's derivative, at |φ| = size."""
        secant = self.coefficient * size ** (self.exponent - 1)
        return secant, self.exponent * secant

    def scaled(self, drop: Any, flow: Any) -> PowerLaw:
        """The law with each drop and each flow multiplied."""
        return self._replace(coefficient=self.coefficient * drop / flow**self.exponent)


# What stands for each curve at the arcs that lack it.
INERT = {"power": PowerLaw(0.0, 2.0), "colebrook": Colebrook(0.0, 1.0, 0.0, 1e6, 1.0)}


class Friction(NamedTuple):
    """drop = quadratic·φ·|φ| + linear·φ, and any curves besides. For φ > 0 it rises and is convex.

    The numbers are single, arrays by arc, or Pyomo expressions. A certificate states each under its name.
    """

    quadratic: Any
    linear: Any = 0.0
    power: PowerLaw | None = None
    colebrook: Colebrook | None = None

    @property
    def curves(self) -> list[PowerLaw | Colebrook]:
        return [curve for curve in self[2:] if curve is not None]

    def drop(self, flow: Any) -> Any:
        return self.secant(abs(flow)) * flow

    def secant(self, size: Any) -> Any:
        """The drop over the flow, at |φ| = size."""
        return sum((curve.curve(size)[0] for curve in self.curves), self.quadratic * size + self.linear)

    def slope(self, size: Any) -> Any:
        """The derivative of the drop, at |φ| = size."""
        return sum((curve.curve(size)[1] for curve in self.curves), 2 * self.quadratic * size + self.linear)

    def linearised(self, size: np.ndarray, least: Any) -> tuple[np.ndarray, np.ndarray]:
        """`secant`, and `slope` at no less than the `least` flow. Colebrook's slope never vanishes, and needs none."""
        floored = np.maximum(size, least)
        secant, slope = self.quadratic * size + self.linear, 2 * self.quadratic * floored + self.linear
        if self.power:
            secant, slope = secant + self.power.curve(size)[0], slope + self.power.curve(floored)[1]
        more = self.colebrook.curve(size) if self.colebrook else (0, 0)
        return secant + more[0], slope + more[1]

    def flow(self, drop: float) -> float:
        """One arc's flow at a drop of 0 or more, which may be infinite. With a curve it errs upwards, by rounding."""
        if not self.curves:
            half_linear = self.linear / (2 * self.quadratic)
            return np.sqrt(half_linear**2 + drop / self.quadratic) - half_linear
        size = 1.0 if 0 < drop < np.inf else drop
        for _ in range(80 if 0 < size < np.inf else 0):  # On a convex curve, Newton's steps stay above the root.
            size -= (step := (self.drop(size) - drop) / self.slope(size))
            if abs(step) <= 1e-13 * size:
                break
        return size * (1 + 1e-12)

    @property
    def resists(self) -> Any:
        return reduce(or_, (curve.acts for curve in self.curves), np.greater(self.quadratic, 0))

    @property
    def is_quadratic(self) -> bool:
        """Whether the first term is the only one, as in the paper."""
        return not (np.any(self.linear) or any(np.any(curve.acts) for curve in self.curves))

    def scaled(self, drop: Any, flow: Any = 1.0) -> Friction:
        """The law with each drop and each flow multiplied."""
        curves: list[Any] = [curve and curve.scaled(drop, flow) for curve in self[2:]]
        return Friction(self.quadratic * drop / flow**2, self.linear * drop / flow, *curves)

    def take(self, arcs: Any) -> Friction:
        """The friction of some arcs, without the curves that none of them has."""
        return self._each(lambda values, _: values[arcs])

    def row(self, arc: int) -> Friction:
        """The friction of one arc, as Python's own numbers."""
        return self._each(lambda values, _: values[arc].item())

    def padded(self, size: int) -> Friction:
        """Extended to `size` arcs, of which the new ones have no friction."""
        return self._each(lambda values, inert: np.append(values, np.full(size - len(values), inert)))

    def _each(self, change: Callable[[np.ndarray, float], Any]) -> Friction:
        curves: list[Any] = [
            curve and type(curve)(*map(change, curve, inert, strict=True))
            for curve, inert in zip(self[2:], INERT.values(), strict=True)
        ]
        kept = (curve if curve and np.any(curve.acts) else None for curve in curves)
        return Friction(change(self.quadratic, 0.0), change(self.linear, 0.0), *kept)


def nikuradse(gas: Gas, diameter_mm: np.ndarray, roughness_mm: np.ndarray) -> np.ndarray:
    """Darcy's friction factor of a fully rough pipe."""
    return (2 * np.log10(diameter_mm / roughness_mm) + gas.nikuradse_constant) ** -2.0


def darcy_weisbach(gas: Gas, factor: np.ndarray, length_km: np.ndarray, diameter_mm: np.ndarray) -> Friction:
    """The wall's friction. A viscosity adds 64/Re to the factor. A factor of NaN is no friction."""
    per_factor = np.where(factor > 0, _per_factor(gas, length_km, diameter_mm), 0)
    laminar = 64 * (gas.viscosity_pa_s or 0) * area_m2(diameter_mm) / (diameter_mm / 1e3) * per_factor
    return Friction(np.fmax(factor, 0) * per_factor, np.where(factor > 0, laminar, 0))


def colebrook(gas: Gas, length_km: np.ndarray, diameter_mm: np.ndarray, roughness_mm: np.ndarray) -> Colebrook:
    """The wall's friction. A roughness of NaN is no friction."""
    viscous_kg_s = (gas.viscosity_pa_s or ASSUMED_VISCOSITY_PA_S) * area_m2(diameter_mm) / (diameter_mm / 1e3)
    unit = _per_factor(gas, length_km, diameter_mm) * viscous_kg_s**2
    law = Colebrook.of(unit, viscous_kg_s, roughness_mm / (3.71 * diameter_mm))
    return Colebrook(*(np.where(roughness_mm >= 0, *pair) for pair in zip(law, INERT["colebrook"], strict=True)))


def pipeline_formula(gas: Gas, name: str, length_km: np.ndarray, diameter_mm: np.ndarray) -> PowerLaw:
    """The wall's friction by Weymouth's formula, or by one of Panhandle's."""
    constant, base_power, gravity_power, power, bore_power = PIPELINE_FORMULAS[name]
    base_pa = ATMOSPHERE_BAR * PA_PER_BAR
    volume_m3_s = constant * (_BASE_K / base_pa) ** base_power * (diameter_mm / 1e3) ** bore_power
    flow_kg_s = volume_m3_s * base_pa / (gas.gas_constant_j_kg_k * _BASE_K)
    z_kelvin = sound_speed_sq(gas) / gas.gas_constant_j_kg_k
    drop = 1e3 * length_km * gas.specific_gravity**gravity_power * z_kelvin / PA_PER_BAR**2  # at that flow
    return PowerLaw(drop / flow_kg_s ** (1 / power), 1 / power)


def _per_factor(gas: Gas, length_km: np.ndarray, diameter_mm: np.ndarray) -> np.ndarray:
    return per_loss_coefficient(gas, diameter_mm) * length_km * 1e3 / (diameter_mm / 1e3)
