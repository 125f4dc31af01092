"""The gas: its constants and its compressibility."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from math import exp, isfinite
from numbers import Real
from typing import Any

import numpy as np

from ..constants import EQUATIONS_OF_STATE
from . import mixture
from .errors import Fault, InputError, did_you_mean
from .mixture import Composition

MOLAR_GAS_CONSTANT_J_KMOL_K = 8314.462618
AIR_MOLAR_MASS_KG_KMOL = 28.96
ATMOSPHERE_BAR = 1.01325
NORM_TEMPERATURE_K = 273.15
ASSUMED_VISCOSITY_PA_S = 1.1e-5  # by Colebrook's law, for a gas that has none
FRICTION_LAWS = ("nikuradse", "colebrook", "weymouth", "panhandle_a", "panhandle_b")
WORDS = {"eos": EQUATIONS_OF_STATE, "friction": FRICTION_LAWS}  # the settings that are no numbers
_FROM_MOLAR_MASS: Any = None  # It is a float once the gas is made.


class _Unchosen:
    """Marks a value that the user did not give."""

    def __deepcopy__(self, memo: dict) -> Any:
        return _plain(self)  # So `asdict` gives plain data.


class _UnchosenNumber(_Unchosen, float):
    pass


class _UnchosenWord(_Unchosen, str):
    pass


@dataclass(frozen=True, kw_only=True)
class Gas:
    """One gas at one temperature. It cannot be changed in place: use `net.gas = net.gas.replace(...)`.

    Parameters
    ----------
    temperature_k : float, default 288.15
        The same everywhere.
    molar_mass_kg_kmol : float, default 17.38
        Gives the gas constant and the norm density unless they are set.
    heat_capacity_ratio : float, default 1.3
        For compressor power.
    gas_constant_j_kg_k : float, optional
        Specific gas constant; from the molar mass.
    norm_density_kg_m3 : float, optional
        At 0 °C and 1.01325 bar, for flows as volumes; from the molar mass.
    eos : str, default "ideal"
        The equation of state: `ideal`, `simple_cnga`, `full_cnga`, `linear`, `papay` or `aga`; and `gerg2008` for a
        mixture.
    z : float, default 1
        Compressibility factor of `ideal`, and of `linear` at zero pressure.
    z_slope_per_bar : float, default 0
        Its slope, for `linear`.
    critical_pressure_bar : float, default 45.99
        For `papay` and `aga`. The default is methane's.
    critical_temperature_k : float, default 190.56
        For `papay` and `aga`. The default is methane's.
    viscosity_pa_s : float, optional
        For Colebrook's law, which assumes 1.1e-5 without it. It adds 64/Re to a given factor, and to Nikuradse's.
    nikuradse_constant : float, default 1.138
        The c in friction factor = (2·log10(D/k) + c)⁻².
    calorific_value_mj_kg : float, optional
        For flows given as `flow_mw`, and for compressor fuel.
    compression_constant_j_kg_k : float, optional
        Stands for z × gas constant in compressor power.
    friction : str, default "nikuradse"
        The law of pipes that have no `resistance` or `friction_factor`: `nikuradse`, `colebrook`, `weymouth`,
        `panhandle_a` or `panhandle_b`. Choose `colebrook` unless you must match another program.
    specific_gravity : float, optional
        The molar mass over that of air, 28.96, in place of the molar mass.
    air_pressure_bar : float, default 1.01325
        The air at height 0. At h metres it is (1 − 0.0065·h/288.15)^5.255 times that.
    composition : tuple, optional
        The components and mole fractions of `Gas.mixture`. In `settings` they are keys such as `fraction.methane`.

    Raises
    ------
    InputError
        If a setting is out of its range.

    Examples
    --------
    >>> round(pyogas.Gas(molar_mass_kg_kmol=16.043).gas_constant_j_kg_k, 1)
    518.3
    """

    temperature_k: float = 288.15
    molar_mass_kg_kmol: float = _UnchosenNumber(17.38)
    heat_capacity_ratio: float = _UnchosenNumber(1.3)
    gas_constant_j_kg_k: float = _FROM_MOLAR_MASS
    norm_density_kg_m3: float = _FROM_MOLAR_MASS
    eos: str = "ideal"
    z: float = 1.0
    z_slope_per_bar: float = 0.0
    critical_pressure_bar: float = 45.99
    critical_temperature_k: float = 190.56
    viscosity_pa_s: float | None = None
    nikuradse_constant: float = 1.138
    calorific_value_mj_kg: float | None = None
    compression_constant_j_kg_k: float | None = None
    friction: str = _UnchosenWord("nikuradse")
    specific_gravity: float = _FROM_MOLAR_MASS
    air_pressure_bar: float = ATMOSPHERE_BAR
    composition: Composition | None = None

    def __post_init__(self) -> None:
        given: dict[str, Any] = {}
        faults = []
        for setting in fields(self):
            name, value = setting.name, getattr(self, setting.name)
            if value is None or isinstance(value, _Unchosen):
                self._set({name: float(setting.default) if isinstance(setting.default, float) else setting.default})
            elif problem := _problem(name, value):
                faults.append(Fault(problem, "settings", name))
            else:
                given[name] = mixture.composition_of(value) if name == "composition" else _plain(value)
        if faults := faults or list(_contradictions(given)):
            raise InputError(faults)
        if "specific_gravity" in given:
            given.setdefault("molar_mass_kg_kmol", given["specific_gravity"] * AIR_MOLAR_MASS_KG_KMOL)
        self._set(given)
        self._set(self._from_composition() | given)
        self._set(self._from_molar_mass() | given)
        # From here on the molar mass counts, so that a copy with another one contradicts nothing.
        gravity = self.molar_mass_kg_kmol / AIR_MOLAR_MASS_KG_KMOL
        gravity = given["specific_gravity"] if abs(given.get("specific_gravity", 0) / gravity - 1) <= 1e-3 else gravity
        self._set({"specific_gravity": _UnchosenNumber(gravity)})

    def __deepcopy__(self, memo: dict) -> Gas:
        return self

    def _set(self, values: dict[str, Any]) -> None:
        self.__dict__.update(values)

    def _from_composition(self) -> dict[str, float]:
        return mixture.constants(self.composition, self.temperature_k) if self.composition else {}

    def _from_molar_mass(self) -> dict[str, float]:
        gas_constant = MOLAR_GAS_CONSTANT_J_KMOL_K / self.molar_mass_kg_kmol
        norm_density = ATMOSPHERE_BAR * 1e5 / (gas_constant * NORM_TEMPERATURE_K)
        if self.composition and (z := mixture.gerg_z(self.composition, NORM_TEMPERATURE_K, ATMOSPHERE_BAR)) > 0.5:
            norm_density /= z
        return {"gas_constant_j_kg_k": gas_constant, "norm_density_kg_m3": norm_density}

    def _derived(self) -> dict[str, float]:
        return self._from_composition() | self._from_molar_mass() | {"specific_gravity": self.specific_gravity}

    def replace(self, **changes: Any) -> Gas:
        """Copy the gas with some settings changed.

        Parameters
        ----------
        **changes
            Any arguments of `Gas`.

        Returns
        -------
        Gas
            What came from the molar mass, or from a mixture's fractions, follows the new ones.

        Examples
        --------
        >>> net = pyogas.example("mesh16")
        >>> net.gas = net.gas.replace(eos="papay", temperature_k=278.15)
        """
        derived: dict[str, Any] = {
            name: None for name, value in self._derived().items() if getattr(self, name) == value
        }
        if changes.get("specific_gravity") is not None:
            derived["molar_mass_kg_kmol"] = None
        return replace(self, **(derived | changes))

    @classmethod
    def mixture(cls, fractions: Mapping[str, float], **changes: Any) -> Gas:
        """Make a gas from its mole fractions, with the z of GERG-2008.

        Parameters
        ----------
        fractions : mapping of str to float
            By name or formula, such as `methane` or `CH4`, for any of GERG-2008's 21 components. They add up to 1, or
            to 100.
        **changes
            Any arguments of `Gas`.

        Returns
        -------
        Gas
            Its molar mass, norm density, viscosity, κ and higher calorific value follow from the fractions. The
            viscosity and κ are those at low pressure.

        Examples
        --------
        >>> blend = pyogas.Gas.mixture({"methane": 0.8, "hydrogen": 0.2}, friction="colebrook")
        >>> round(blend.calorific_value_mj_kg, 1)
        58.1
        """
        settings: dict[str, Any] = {"eos": "gerg2008", "composition": mixture.composition_of(fractions)}
        return cls(**(settings | changes))

    @classmethod
    def natural_gas(cls, **changes: Any) -> Gas:
        """Make a natural gas that is rich in methane.

        Parameters
        ----------
        **changes
            Any arguments of `Gas`.

        Returns
        -------
        Gas
            With Papay's compressibility, a viscosity of 1.1e-5 Pa·s and a calorific value of 52 MJ/kg.

        Examples
        --------
        >>> pyogas.Gas.natural_gas(temperature_k=280).eos
        'papay'
        """
        return cls(eos="papay", viscosity_pa_s=1.1e-5, calorific_value_mj_kg=52.0).replace(**changes)

    @classmethod
    def hydrogen(cls, **changes: Any) -> Gas:
        """Make pure hydrogen near 15 °C.

        Parameters
        ----------
        **changes
            Any arguments of `Gas`.

        Returns
        -------
        Gas
            With a z that rises with pressure, and the higher heating value of 141.8 MJ/kg.

        Examples
        --------
        >>> round(pyogas.Gas.hydrogen().norm_density_kg_m3, 4)
        0.0899
        """
        return cls(
            molar_mass_kg_kmol=2.01588,
            heat_capacity_ratio=1.41,
            eos="linear",
            z_slope_per_bar=6.1e-4,
            critical_pressure_bar=12.96,
            critical_temperature_k=33.15,
            viscosity_pa_s=8.7e-6,
            calorific_value_mj_kg=141.8,
        ).replace(**changes)


def _problem(name: str, value: object) -> str | None:
    if name == "composition":
        return None
    if known := WORDS.get(name):
        return None if value in known else f"{value!r} is unknown{did_you_mean(value, known)}; use one of {known}"
    if not isinstance(value, Real) or not isfinite(value):
        return f"{value!r} is not a finite number; give one, or leave it out"
    least = {"z_slope_per_bar": -1, "heat_capacity_ratio": 1}.get(name, 0)
    return None if float(value) > least else f"is {value}; make it above {least}"


def _plain(value: Any) -> str | float:
    return str.__str__(value) if isinstance(value, str) else float(value)


def _contradictions(given: dict[str, Any]) -> Iterator[Fault]:
    if given.get("eos") == "gerg2008" and "composition" not in given:
        cure = "use Gas.mixture, or settings such as fraction.methane"
        yield Fault(f"'gerg2008' needs the gas's mole fractions; {cure}", "settings", "eos")
    if given.keys() >= {"specific_gravity", "molar_mass_kg_kmol"} and "gas_constant_j_kg_k" not in given:
        implied = given["specific_gravity"] * AIR_MOLAR_MASS_KG_KMOL
        if abs(implied / given["molar_mass_kg_kmol"] - 1) > 1e-3:
            problem = f"means a molar mass of {implied:.5g}, which is not molar_mass_kg_kmol; keep one of the two"
            yield Fault(problem, "settings", "specific_gravity")


def is_chosen(setting: object) -> bool:
    """Whether the user gave this friction law, even if it is the default."""
    return not isinstance(setting, _Unchosen)


def stated(gas: Gas) -> dict[str, Any]:
    """The settings that make this gas, without those that follow from others."""
    derived = gas._derived()
    return {
        name: value for name, value in vars(gas).items() if value not in (None, derived.get(name)) and is_chosen(value)
    }


def air_bar(height_m: Any, level_bar: float = ATMOSPHERE_BAR) -> Any:
    """The air's pressure at a height, in the standard atmosphere that has `level_bar` at height 0."""
    return level_bar * np.maximum(1 - 0.0065 * height_m / 288.15, 0) ** 5.255


def gas_doubts(gas: Gas) -> Iterator[str]:
    """Settings that are allowed, but likely a mistake."""
    if gas.temperature_k < 150:
        yield f"temperature_k is only {gas.temperature_k:g}. It is in kelvin: 15 °C is 288.15."
    if gas.molar_mass_kg_kmol < 1:
        yield f"molar_mass_kg_kmol is only {gas.molar_mass_kg_kmol:g}. Methane has 16.04."
    if not 0.5 < gas.air_pressure_bar < 1.2:
        yield f"air_pressure_bar is {gas.air_pressure_bar:g}. It is absolute, in bar, and about 1.013 at sea level."
    if gas.z != 1 and gas.eos not in ("ideal", "linear"):
        yield f"z has no effect with the eos {gas.eos!r}."
    if gas.z_slope_per_bar and gas.eos != "linear":
        yield f"z_slope_per_bar has no effect with the eos {gas.eos!r}; it belongs to 'linear'."
    if gas.eos == "linear" and not gas.z_slope_per_bar:
        yield "The eos is 'linear', but z is constant, since z_slope_per_bar is 0."


def sound_speed_sq(gas: Gas) -> float:
    """a² = z·R·T in m²/s², with the part of z that does not depend on pressure."""
    z = gas.z if gas.eos in ("ideal", "linear") else 1.0
    return z * gas.gas_constant_j_kg_k * gas.temperature_k


def compressibility(gas: Gas) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The rest of z, as a numerator and a denominator: polynomials in p (bar), lowest power first.

    GERG-2008 has no such form; see `varying_z`.
    """
    t_reduced, p_critical = gas.temperature_k / gas.critical_temperature_k, gas.critical_pressure_bar
    match gas.eos:
        case "simple_cnga":
            return (1.0,), (1.00300865, 2.96848838e-3)
        case "full_cnga":
            gravity = gas.molar_mass_kg_kmol / AIR_MOLAR_MASS_KG_KMOL
            slope = 344400 * 10 ** min(1.785 * gravity, 99) / (0.0689475729 * (1.8 * gas.temperature_k) ** 3.825)
            return (1.0,), (1 + 1.0135 * slope, slope)
        case "linear" if gas.z_slope_per_bar:
            return (1.0, gas.z_slope_per_bar / gas.z), (1.0,)
        case "papay":
            linear, square = -3.52 * exp(-2.26 * t_reduced), 0.274 * exp(-1.878 * t_reduced)
            return (1.0, linear / p_critical, square / p_critical**2), (1.0,)
        case "aga":
            return (1.0, (0.257 - 0.533 / t_reduced) / p_critical), (1.0,)
    return (1.0,), (1.0,)


def varying_z(gas: Gas, p_bar: np.ndarray) -> np.ndarray:
    """The part of z that depends on pressure, by any equation of state."""
    if gas.composition and gas.eos == "gerg2008":
        return np.array([mixture.gerg_z(gas.composition, gas.temperature_k, bar) for bar in p_bar.tolist()])
    numerator, denominator = compressibility(gas)
    return np.polyval(numerator[::-1], p_bar) / np.polyval(denominator[::-1], p_bar)
