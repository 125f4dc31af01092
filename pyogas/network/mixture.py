"""A gas given by its mole fractions: its constants, and its z by GERG-2008."""

from collections.abc import Mapping
from functools import lru_cache
from math import fsum, isfinite, nan, sqrt
from numbers import Real
from typing import Any, NamedTuple

from .errors import Fault, InputError, did_you_mean

Composition = tuple[tuple[str, float], ...]
_ROUNDING = 0.01  # The fractions of an analysis may miss their sum by this share.
_DILUTE_BAR = 1e-9
_PYAGA8_MISSING = (
    "A gas given by mole fractions needs GERG-2008 from pyaga8, which pyogas installs only on Python 3.14. "
    "Use Python 3.14, or run `pip install pyaga8` if it has a wheel for your Python. "
    "Alternatively, replace the fractions by molar_mass_kg_kmol, and choose another eos, such as 'papay'."
)


class Component(NamedTuple):
    """The heat is the higher one, at 25 °C. The viscosity is the dilute gas's at 15 °C, and grows as T^warming."""

    formula: str
    molar_mass_kg_kmol: float
    heat_mj_kmol: float
    viscosity_upa_s: float
    warming: float


# Those of GERG-2008, by the names of pyaga8. The viscosities follow table 2-312 of Perry's Handbook, 8th edition.
COMPONENTS = {
    "methane": Component("CH4", 16.04246, 890.6, 10.87, 0.86),
    "ethane": Component("C2H6", 30.06904, 1560.6, 9.07, 0.94),
    "propane": Component("C3H8", 44.09562, 2219.3, 8.08, 0.90),
    "isobutane": Component("iC4H10", 58.1222, 2867.7, 7.29, 0.98),
    "n_butane": Component("nC4H10", 58.1222, 2877.2, 7.30, 0.95),
    "isopentane": Component("iC5H12", 72.14878, 3528.7, 6.66, 1.12),
    "n_pentane": Component("nC5H12", 72.14878, 3535.4, 6.73, 0.97),
    "hexane": Component("C6H14", 86.17536, 4194.7, 6.23, 1.06),
    "heptane": Component("C7H16", 100.20194, 4853.6, 5.61, 1.06),
    "octane": Component("C8H18", 114.22852, 5512.0, 5.05, 1.09),
    "nonane": Component("C9H20", 128.2551, 6171.3, 4.67, 1.21),
    "decane": Component("C10H22", 142.28168, 6829.3, 4.56, 1.15),
    "hydrogen": Component("H2", 2.01588, 285.8, 8.70, 0.69),
    "nitrogen": Component("N2", 28.0134, 0.0, 17.26, 0.77),
    "carbon_dioxide": Component("CO2", 44.0095, 0.0, 14.49, 0.96),
    "carbon_monoxide": Component("CO", 28.0101, 282.9, 17.22, 0.78),
    "oxygen": Component("O2", 31.9988, 0.0, 20.06, 0.81),
    "water": Component("H2O", 18.01528, 44.0, 9.43, 1.11),
    "hydrogen_sulfide": Component("H2S", 34.08088, 562.0, 12.22, 1.01),
    "helium": Component("He", 4.002602, 0.0, 19.41, 0.68),
    "argon": Component("Ar", 39.948, 0.0, 22.03, 0.83),
}


def _letters(name: object) -> str:
    return "".join(filter(str.isalnum, str(name).casefold()))


_SPELLINGS = {_letters(word): name for name, part in COMPONENTS.items() for word in (name, part.formula)} | {
    "butane": "n_butane",
    "pentane": "n_pentane",
    "ibutane": "isobutane",
    "ipentane": "isopentane",
    "hydrogensulphide": "hydrogen_sulfide",
    **{f"n{name}": name for name in ("hexane", "heptane", "octane", "nonane", "decane")},
}


def composition_of(fractions: Mapping[str, float] | Composition) -> Composition:
    """The fractions that are above 0, in one order and spelling, and with a sum of 1. They may be in percent."""
    try:
        given = dict(fractions)
    except TypeError, ValueError:
        raise InputError(f"the fractions are {fractions!r}; pass a dict such as {{'methane': 1}}") from None
    shares: dict[str, float] = {}
    faults = []
    for word, share in given.items():
        problem = None
        if (name := _SPELLINGS.get(_letters(word))) is None:
            problem = f"is not a component{did_you_mean(word, COMPONENTS)}; use one of {', '.join(COMPONENTS)}"
        elif name in shares:
            problem = f"is {name} a second time; keep one"
        elif not isinstance(share, Real) or not isfinite(share) or share < 0:
            problem = f"is {share!r}; give a mole fraction of 0 or more"
        else:
            shares[name] = float(share)
        faults += [Fault(problem, "settings", f"fraction.{word}")] if problem else []
    total = fsum(shares.values())
    if not faults and min(abs(total - 1), abs(total / 100 - 1)) > _ROUNDING:
        faults.append(Fault(f"the fractions add up to {total:g}; make that 1, or 100 for percent", "settings"))
    if faults:
        raise InputError(faults)
    total = 1.0 if abs(total - 1) < 1e-12 else total  # So a composition stays as it is when it is read again.
    return tuple((name, shares[name] / total) for name in COMPONENTS if shares.get(name))


@lru_cache(maxsize=64)
def constants(composition: Composition, temperature_k: float) -> dict[str, float]:
    """Settings of a Gas. The viscosity is by Herning and Zipperer's rule, and κ is the ideal gas's cp/cv."""
    parts = [(COMPONENTS[name], share) for name, share in composition]
    molar_mass = fsum(part.molar_mass_kg_kmol * share for part, share in parts)
    weights = [share * sqrt(part.molar_mass_kg_kmol) for part, share in parts]
    viscosities = [1e-6 * part.viscosity_upa_s * (temperature_k / 288.15) ** part.warming for part, _ in parts]
    dilute = _state(composition, temperature_k, _DILUTE_BAR)
    values = {
        "molar_mass_kg_kmol": molar_mass,
        "viscosity_pa_s": fsum(w * own for w, own in zip(weights, viscosities, strict=True)) / fsum(weights),
        "heat_capacity_ratio": dilute.cp / dilute.cv,
        "calorific_value_mj_kg": fsum(part.heat_mj_kmol * share for part, share in parts) / molar_mass,
    }
    return {name: _portable(value) for name, value in values.items() if value}


@lru_cache(maxsize=4096)
def gerg_z(composition: Composition, temperature_k: float, p_bar: float) -> float:
    """NaN where GERG-2008 finds no density."""
    try:
        return _portable(_state(composition, temperature_k, max(p_bar, _DILUTE_BAR)).z)
    except RuntimeError:
        return nan


def _state(composition: Composition, temperature_k: float, p_bar: float) -> Any:
    try:
        import pyaga8
    except ModuleNotFoundError:
        raise ModuleNotFoundError(_PYAGA8_MISSING, name="pyaga8") from None

    fractions, state = pyaga8.Composition(), pyaga8.Gerg2008()
    for name, share in composition:
        setattr(fractions, name, share)
    state.set_composition(fractions)
    state.temperature, state.pressure = temperature_k, 100 * p_bar  # in kPa
    state.calc_density(0)
    state.calc_properties()
    return state


def _portable(value: float) -> float:
    """Without the digits that differ between machines, so that a certificate fits on all of them."""
    return float(f"{value:.10g}")
