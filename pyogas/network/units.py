"""Every unit that a number may be typed in, its size, and the ways in which people spell it."""

import re
from collections.abc import Mapping
from functools import cache, lru_cache
from itertools import product
from typing import Literal, NamedTuple

from scipy import constants

from .errors import InputError
from .gas import NORM_TEMPERATURE_K, Gas


def _round_factor(factor: float, digits: int = 15) -> float:
    """Remove the round-off of SciPy's derived constants, whose foot is 0.30479999999999996 m."""
    return float(f"{factor:.{digits}g}")


_PSI_BAR = constants.psi / constants.bar
_POUND_KG = _round_factor(constants.pound)
_FOOT_M = _round_factor(constants.foot)
_BTU_MJ = constants.Btu / constants.mega
_HORSEPOWER_KW = _round_factor(constants.hp / constants.kilo, 9)  # Stored certificates have these nine digits.
_WATER_BAR_MM = constants.g / constants.bar
_STANDARD_K = 288.15
_SIXTY_FAHRENHEIT_K = (60 + 459.67) / 1.8
# For each setting that says what a plain unit means: its values, and the letter that each adds to the unit.
PLAIN = {"pressures": {"gauge": "g", "absolute": "a"}, "volumes": {"normal": "n", "standard": "s"}}


class Unit(NamedTuple):
    """`size` is in the schema's unit; for a volume in m³/s at `temperature_k`, and for an energy in MW.

    A `plain` pressure does not say whether it is gauge, nor a plain volume at which temperature it is counted.
    """

    label: str
    size: float
    kind: Literal["", "gauge", "plain", "volume", "energy"] = ""
    temperature_k: float = NORM_TEMPERATURE_K
    spellings: tuple[str, ...] = ()

    def factor(self, gas: Gas) -> float:
        """What takes a number in this unit to the schema's."""
        if self.kind == "volume":
            return self.size * gas.norm_density_kg_m3 * NORM_TEMPERATURE_K / self.temperature_k
        if self.kind != "energy":
            return self.size
        if gas.calorific_value_mj_kg is None:
            cure = "add it to the settings, or one such as calorific_value_kwh_nm3 or calorific_value_btu_scf"
            raise InputError(f"a flow of energy needs calorific_value_mj_kg; {cure}")
        return self.size / gas.calorific_value_mj_kg


def _joined(*parts: str) -> tuple[str, ...]:
    """Every way to take one word from each part. `-` stands for none."""
    return tuple("".join(words).replace("-", "") for words in product(*map(str.split, parts)))


def _lengths(base_unit: str) -> dict[str, Unit]:
    metre = "metre metres meter meters"
    metres = {
        "m": (1, _joined(metre)),
        "km": (1e3, _joined("kilo", metre)),
        "cm": (1e-2, _joined("centi zenti", metre)),
        "mm": (1e-3, _joined("milli", metre)),
        "um": (1e-6, ("micron", "microns", *_joined("micro", metre))),
        "mi": (_round_factor(constants.mile), ("mile", "miles")),
        "yd": (_round_factor(constants.yard), ("yard", "yards")),
        "ft": (_FOOT_M, ("foot", "feet")),
        "in": (constants.inch, ("inch", "inches", "zoll")),
    }
    # A height may name the sea as its datum.
    datum = "- asl amsl aod msl ünn ünhn nn nhn üm" if base_unit == "m" else "-"
    return {
        name: Unit(name, size / metres[base_unit][0], spellings=_joined(" ".join((name, *words)), datum))
        for name, (size, words) in metres.items()
    }


def _pressures() -> dict[str, Unit]:
    units = {}
    for label, size, words in (
        ("bar", 1, "bar bars"),
        ("mbar", 1e-3, "mbar mb millibar"),
        ("Pa", 1e-5, "pa pascal"),
        ("hPa", 1e-3, "hpa"),
        ("kPa", 1e-2, "kpa"),
        ("MPa", 10, "mpa"),
        ("psi", _PSI_BAR, "psi"),
    ):
        name = label.lower()
        units[name] = Unit(label, size, "plain", spellings=_joined(words))
        units[f"{name}a"] = Unit(f"{label}a", size, spellings=_joined(words, "a abs absolute absolut"))
        units[f"{name}g"] = Unit(f"{label}g", size, "gauge", spellings=_joined(words, "g gauge ü ue e rel eff"))
    water = "wc wg ws h2o water ofwater watercolumn watergauge ofwatercolumn aq"
    inches = (*_joined("in inch inches i", water, "- g gauge"), "wc")
    return units | {
        "inwc": Unit("inWC", 25.4 * _WATER_BAR_MM, "gauge", spellings=inches),
        "mmwc": Unit("mmWC", _WATER_BAR_MM, "gauge", spellings=_joined("mm", water, "- g gauge")),
        "osi": Unit("oz/in²", _PSI_BAR / 16, "gauge", spellings=_joined("oz ounces osi ozin2", "- g")),
    }


def _flows() -> dict[str, Unit]:
    times = {"s": (1, "s sec second"), "h": (3600, "h hr hour std"), "d": (86400, "d day tag")}
    cubic = "m3 cbm"
    # By the name of an amount: its label, size, kind and temperature, and its spellings.
    amounts = {"kg": Unit("kg", 1), "t": Unit("t", 1e3, spellings=("tonne", "tonnes"))}
    amounts["lb"] = Unit("lb", _POUND_KG, spellings=("lbs", "lbm"))
    for name, label, size, prefixes in (
        ("", "", 1, "-"),
        ("k", "k", 1e3, "k 1000 103 e3 tsd thousand"),
        ("m", "M", 1e6, "mm 106 e6 mio mill million"),
    ):
        marked = f"{prefixes} {name}"
        normal = _joined(marked, "nm3 ncm") + _joined(prefixes, cubic, "n in norm vn")
        # Mscm is a thousand in some countries and a million in others, so it is left out.
        standard = _joined(marked, "sm3 stdm3") + _joined(prefixes, "scm m3std")
        amounts[f"{name}nm3"] = Unit(f"{label}Nm³", size, "volume", spellings=normal)
        amounts[f"{name}sm3"] = Unit(f"{label}Sm³", size, "volume", _STANDARD_K, standard)
        # Written out, as km³ and mm³ are other units.
        plain = {"": "", "k": "e3", "m": "e6"}[name] + "m3"
        amounts[plain] = Unit(plain.replace("m3", "m³"), size, "plain", spellings=_joined(prefixes, cubic))
    for label, megajoules in {"kWh": 3.6, "MWh": 3.6e3, "GWh": 3.6e6, "MJ": 1, "GJ": 1e3, "TJ": 1e6}.items():
        amounts[label.lower()] = Unit(label, megajoules, "energy")
    for label, btu in {"BTU": 1, "kBTU": 1e3, "therm": 1e5, "Dth": 1e6, "MMBTU": 1e6, "MDth": 1e9}.items():
        others = (f"{label.lower()}s", *_joined("deka deca", "therm therms") * (label == "Dth"))
        amounts[label.lower()] = Unit(label, btu * _BTU_MJ, "energy", spellings=others)

    units = {}
    for (name, amount), (time, (seconds, words)) in product(amounts.items(), times.items()):
        spellings = _joined(" ".join((name, *amount.spellings)), "- per pro", words)
        if name in ("nm3", "sm3"):  # The reference may come last.
            spellings += _joined(cubic, words, "n in norm normal ntp" if name == "nm3" else "st std standard")
        units[f"{name}_{time}"] = amount._replace(
            label=f"{amount.label}/{time}", size=amount.size / seconds, spellings=spellings
        )
    # Cubic feet of gas are standard ones, with or without an s. M is a thousand.
    for (prefix, count), mark, time in product({"": 1, "M": 1e3, "MM": 1e6}.items(), ("s", ""), "hd"):
        (seconds, words), label = times[time], f"{prefix}{mark}cf{time}"
        spellings = _joined(f"{prefix.lower() or '-'}", f"{mark}cf {mark}ft3 {mark}cuft", "- per", words)
        units[label.lower()] = Unit(label, count * _FOOT_M**3 / seconds, "volume", _SIXTY_FAHRENHEIT_K, spellings)
    return units | {
        "t_h": units["t_h"]._replace(size=1 / 3.6),  # to the last digit as in stored studies
        "t_d": units["t_d"]._replace(size=1 / 86.4),
        "kw": Unit("kW", 1e-3, "energy"),
        "mw": Unit("MW", 1, "energy"),
        "gw": Unit("GW", 1e3, "energy"),
        "mbh": Unit("MBH", 1e3 * _BTU_MJ / 3600, "energy"),
    }


# By each unit of the schema, and then by the name that a unit has in a column's name.
UNITS: dict[str, dict[str, Unit]] = {
    **{base_unit: _lengths(base_unit) for base_unit in ("km", "m", "mm")},
    "bar": _pressures(),
    "kg_s": _flows(),
    "kw": {"kw": Unit("kW", 1), "w": Unit("W", 1e-3), "mw": Unit("MW", 1e3), "hp": Unit("hp", _HORSEPOWER_KW)},
    "m_s": {"m_s": Unit("m/s", 1), "ft_s": Unit("ft/s", _FOOT_M, spellings=("fps", "ftsec", "ftpers"))},
}
EXAMPLES = {
    "km": "m, km, ft or mi",
    "m": "m or ft",
    "mm": "mm or in",
    "bar": "mbarg, barg, bara, psig, psia or inWC",
    "kg_s": "kg/s, Nm³/h, Sm³/h, scfh, Mcfd or kW",
    "kw": "kW, MW or hp",
    "m_s": "m/s or ft/s",
}


@cache
def split_unit(column: str) -> tuple[str, str | None]:
    """A column of the schema as its stem and its unit."""
    for unit in sorted(UNITS, key=len, reverse=True):
        if column.endswith(f"_{unit}"):
            return column.removesuffix(f"_{unit}"), unit
    return column, None


@cache
def _by_spelling(base_unit: str) -> dict[str, str]:
    names = {spelling: name for name, unit in UNITS[base_unit].items() for spelling in unit.spellings}
    return names | {name.replace("_", ""): name for name in UNITS[base_unit]}


@lru_cache(maxsize=4096)
def find_unit(text: str, base_unit: str) -> str | None:
    """The name of the unit that people spell so, among those that may stand for `base_unit`."""
    text = re.sub(r"[\"″”]|''", "in", text.casefold()).translate(str.maketrans("³²₂⁶μ", "3226u"))
    text = "ft" if text.strip() in ("'", "′") else re.sub(r"[\W_]+", "", text.replace("überdruck", "g"))
    return _by_spelling(base_unit).get(text)


def is_unit(text: str) -> bool:
    return any(find_unit(text, base_unit) for base_unit in UNITS)


def qualify_unit(name: str, base_unit: str, conventions: Mapping[str, str]) -> str:
    """Apply the settings `pressures` and `volumes` to a plain unit. Without them, a volume raises `InputError`."""
    if UNITS[base_unit][name].kind != "plain":
        return name
    if base_unit == "bar":
        return name + PLAIN["pressures"].get(conventions.get("pressures", ""), "")
    normal, standard = (name.replace("m3", f"{mark}m3").replace("e3", "k").replace("e6", "m") for mark in "ns")
    if "volumes" not in conventions:
        labels = [UNITS[base_unit][each].label for each in (name, normal, standard)]
        raise InputError(
            "is in {}, but of which m³? Write {} for normal ones (0 °C) or {} for standard ones (15 °C), "
            "or set volumes to normal or standard in the settings".format(*labels)
        )
    return normal if conventions["volumes"] == "normal" else standard
