"""A GasLib element's attributes and quantities, in bar, metres, kelvin, norm m³/s and MW."""

from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache
from typing import Any

from ...network import Fault
from ...network.errors import find_misspelt_name
from ...network.gas import ATMOSPHERE_BAR, NORM_TEMPERATURE_K
from ...network.tables import cells
from ..markup import Element

# unit -> (factor, offset)
_Scale = dict[str, tuple[float, float]]
_LENGTH: _Scale = {"m": (1, 0), "meter": (1, 0), "km": (1e3, 0), "cm": (1e-2, 0), "mm": (1e-3, 0)}
_PRESSURE: _Scale = {"bar": (1, 0), "barg": (1, 0), "Pa": (1e-5, 0)}
_TEMPERATURE: _Scale = {"K": (1, 0), "Celsius": (1, NORM_TEMPERATURE_K), "Fahrenheit": (1 / 1.8, 459.67 / 1.8)}
_FLOW: _Scale = {"1000m_cube_per_hour": (1 / 3.6, 0), "m_cube_per_hour": (1 / 3600, 0), "m_cube_per_s": (1, 0)}
# These are in `barg` relative to the standard atmosphere, at every height. A pressure difference has no offset.
_ABSOLUTE_PRESSURES = (
    "pressure",
    "pressureMin",
    "pressureMax",
    "pressureInMin",
    "pressureOutMax",
    "contractPressureMin",
    "contractPressureMax",
    "pseudocriticalPressure",
)
_POWER: _Scale = {"W": (1e-6, 0), "kW": (1e-3, 0), "MW": (1, 0)}
_CONSTRAINT_UNITS = {*_PRESSURE, *_FLOW, *_POWER, "m_per_s"}
_BOUND_SUFFIXES = {None: [""], "both": [" lower", " upper"]}
_SCALES: dict[str, _Scale] = {
    "height": _LENGTH | {"": (1, 0)},
    **dict.fromkeys(("length", "diameter", "diameterIn", "diameterOut", "roughness"), _LENGTH),
    **dict.fromkeys(_ABSOLUTE_PRESSURES, _PRESSURE | {"barg": (1, ATMOSPHERE_BAR)}),
    **dict.fromkeys(("pressureLoss", "pressureDifferentialMin", "pressureDifferentialMax"), _PRESSURE),
    **dict.fromkeys(("pressureLossIn", "pressureLossOut"), _PRESSURE),
    **dict.fromkeys(("gasTemperature", "pseudocriticalTemperature"), _TEMPERATURE),
    **dict.fromkeys(("flow", "flowMin", "flowMax"), _FLOW),
    "power": _POWER,
    "normDensity": {"kg_per_m_cube": (1, 0)},
    "molarMass": {"kg_per_kmol": (1, 0)},
    "calorificValue": {"MJ_per_m_cube": (1, 0)},
}
# Large networks repeat a few values, such as bounds, thousands of times.
_parse_number = lru_cache(maxsize=1024)(cells.to_float)


def read_fields(element: Element, file: str, faults: list[Fault], flow_units: Mapping[str, str]) -> dict[str, Any]:
    """Return the attributes and quantities of `element`. A quantity with a bound has a key such as `flow lower`.

    `flow_units` maps a node id to the unit of a `flow` that has no `unit` attribute.
    """
    row: dict[str, Any] = dict(element.attributes)

    def add_fault(child: Element, problem: str) -> None:
        faults.append(Fault(problem, element.tag, element.attributes.get("id"), child.tag, file, child.line))

    for child in element.children:
        value: Any = child.attributes.get("value")
        scale = _SCALES.get(child.tag)
        if value is None and (scale or "unit" in child.attributes):
            add_fault(child, 'has no `value` attribute; write the number as value="..."')
        elif scale and (number := _parse_number(value)) is not None:
            unit = child.attributes.get("unit", "")
            uses_default_unit = child.tag == "flow" and not unit
            if uses_default_unit:
                unit = flow_units.get(row.get("id", ""), "")
            if unit in scale:
                factor, offset = scale[unit]
                value = number * factor + offset
            elif uses_default_unit:
                add_fault(child, f"has no unit, and the node has no flowMax with a unit; use one of {', '.join(scale)}")
            else:
                add_fault(child, f"has the unit {unit!r}; use one of {', '.join(filter(None, scale))}")
        if "bound" not in child.attributes and child.tag not in row:
            row[child.tag] = value
            continue
        for suffix in _get_key_suffixes(child):
            previous = row.setdefault(child.tag + suffix, value)
            if previous is not value and previous != value:
                add_fault(child, "is given twice with different values; keep one")
    return row


def _get_key_suffixes(quantity: Element) -> list[str]:
    bound = quantity.attributes.get("bound")
    return _BOUND_SUFFIXES.get(bound) or [f" {bound}"]


def get_flow_units(nodes: list[Element]) -> dict[str, str]:
    """Return the unit of each node's `flowMax`, by node id."""
    return {
        node.attributes.get("id", ""): child.attributes.get("unit", "")
        for node in nodes
        for child in node.all("flowMax")
    }


def is_constraint(quantity: Element) -> bool:
    """Return whether `quantity` is a pressure, a flow, a power or a velocity, by its tag or its unit."""
    return quantity.attributes.get("unit") in _CONSTRAINT_UNITS or quantity.tag.startswith(("pressure", "flow"))


def find_unsupported_fields(
    elements: list[Element], unread: Collection[str], supported: Collection[str], file: str
) -> Iterator[Fault]:
    """Yield a fault for each field in `unread` that is a constraint or a misspelling of a name in `supported`."""
    tags = {name.partition(" ")[0] for name in unread}
    if not tags:
        return
    matches = {tag: find_misspelt_name(tag, supported) for tag in tags}
    bounded_tags = {tag for tag in tags if f"{tag} lower" in supported}
    for element in elements:
        id_ = element.attributes.get("id")
        for name in tags.intersection(element.attributes):
            if matches[name]:
                problem = f"is an unknown attribute; rename it to {matches[name]!r}, or remove it"
                yield Fault(problem, element.tag, id_, name, file, element.line)
        for child in element.children:
            if child.tag not in tags:
                continue
            if not (matches[child.tag] or child.tag in bounded_tags or is_constraint(child)):
                continue
            if all(child.tag + suffix in supported for suffix in _get_key_suffixes(child)):
                continue
            if child.tag in bounded_tags:
                problem = f"has bound={child.attributes.get('bound')!r}; write lower, upper or both"
            elif child.tag in supported:
                problem = "takes no `bound` attribute; remove it"
            elif matches[child.tag]:
                problem = f"is an unknown quantity; rename it to {matches[child.tag]!r}, or remove it"
            else:
                problem = f"is not supported in <{element.tag}>; remove it, and set it in the tables after reading"
            yield Fault(problem, element.tag, id_, child.tag, file, child.line)
