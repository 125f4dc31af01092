"""Conversion of parsed numbers to the schema's units."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..gas import Gas
from ..units import EXAMPLES, UNITS, find_unit, qualify_unit
from .numbers import Numbers


class PlainPressureError(InputError):
    """A pressure unit says neither gauge nor absolute."""


class Quantities(NamedTuple):
    """`values` are in the base unit. The air's pressure is still to be added where `is_gauge`."""

    values: np.ndarray
    is_gauge: np.ndarray
    invalid_rows: list[int]
    unit: str  # that of most cells


def convert_quantities(
    numbers: Numbers,
    header_unit: str,
    base_unit: str,
    gas: Gas,
    conventions: Mapping[str, str],
    *,
    is_difference: bool = False,
) -> Quantities:
    """Convert `numbers` to `base_unit`, or raise `InputError` if a unit is missing or ambiguous.

    A cell's unit comes before `header_unit`, which is "" if the header has none. `conventions` holds the settings
    `pressures` and `volumes`. A pressure that `is_difference` is the same on both scales.
    """
    conventions = {**conventions, **_infer_conventions(header_unit, base_unit)}
    values = numbers.values.copy()
    cell_units = {row: find_unit(spelling, base_unit) for row, spelling in numbers.units.items()}
    wrong_unit_rows = [row for row, unit in cell_units.items() if unit is None]
    values[wrong_unit_rows] = np.nan
    is_filled = ~np.isnan(values)
    units = np.full(len(values), header_unit, object)
    units[list(cell_units)] = list(cell_units.values())
    unit_counts = Counter(units[is_filled]) if cell_units else Counter({header_unit: int(is_filled.sum())})
    is_gauge = np.zeros(len(values), bool)
    for unit in +unit_counts:
        if not unit:
            scope = " in some cells" * (len(unit_counts) > 1)
            raise InputError(f"has no unit{scope}; write one in brackets after the header: {EXAMPLES[base_unit]}")
        rows = is_filled & (units == unit) if cell_units else is_filled
        qualified = UNITS[base_unit][qualify_unit(unit, base_unit, conventions)]
        if qualified.kind == "plain" and not is_difference:
            raise create_plain_pressure_error(unit)
        values[rows] *= qualified.factor(gas)
        is_gauge[rows] = qualified.kind == "gauge" and not is_difference
    main_unit = qualify_unit(unit_counts.most_common(1)[0][0], base_unit, conventions) if +unit_counts else base_unit
    return Quantities(values, is_gauge, sorted(numbers.invalid_rows + wrong_unit_rows), main_unit)


def _infer_conventions(header_unit: str, base_unit: str) -> dict[str, str]:
    """A header's `barg` or `Nm³/h` also qualifies a plain unit in a cell."""
    if not header_unit or (kind := UNITS[base_unit][header_unit].kind) == "plain":
        return {}
    if base_unit == "bar":
        return {"pressures": "gauge" if kind == "gauge" else "absolute"}
    if kind == "volume" and "m3" in header_unit:
        return {"volumes": "normal" if "nm3" in header_unit else "standard"}
    return {}


def create_plain_pressure_error(unit: str) -> PlainPressureError:
    label = UNITS["bar"][unit].label
    absolute_label = f"{label} abs" if label.endswith("a") else f"{label}a"
    return PlainPressureError(
        f"is in a plain {label}. Is it gauge? Then write {label}g, and otherwise {absolute_label}; "
        "or set pressures to gauge or absolute in the settings"
    )


def fits_far_better(other: float, used: float, base: float, quantity: str) -> bool:
    """Return whether a number is much closer to `base` when read in the `other` unit than in the one `used`."""
    with np.errstate(all="ignore"):
        other_error, used_error = abs(np.log(np.divide([other, used], base)))
        # Flows vary severalfold between scenarios, but pressures far less.
        is_far_pressure = quantity == "pressure" and used_error > max(4 * other_error, 0.1)
        return bool(used_error - other_error > np.log(3) or is_far_pressure)
