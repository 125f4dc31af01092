"""The units in which people read a network's numbers."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .errors import InputError, did_you_mean
from .gas import Gas
from .units import EXAMPLES, UNITS, Unit, find_unit, qualify_unit, split_unit

QUANTITIES = {"pressure": "bar", "flow": "kg_s", "velocity": "m_s", "power": "kw", "length": "km"}
DEFAULT = {"pressure": "bar", "flow": "kg_s"}


def quantity_in(column: str) -> str | None:
    """That of the schema's unit in a column's name."""
    return next((quantity for quantity, ours in QUANTITIES.items() if ours == split_unit(column)[1]), None)


def chosen(units: object, plain: dict[str, str] | None = None) -> dict[str, str]:
    """A user's choice of units by quantity, each under its own name."""
    if not isinstance(units, Mapping):
        raise InputError(f"units is {units!r:.60}; pass a dict such as {{'pressure': 'mbarg', 'flow': 'nm3_h'}}")
    names = {}
    for quantity, text in units.items():
        if quantity not in QUANTITIES:
            hint = did_you_mean(quantity, QUANTITIES)
            raise InputError(f"units has the key {quantity!r}{hint}; use {', '.join(QUANTITIES)}")
        if text is None:
            continue
        ours = QUANTITIES[quantity]
        if not (name := find_unit(str(text), ours)):
            raise InputError(f"{text!r} is not a known unit of {quantity}; use one such as {EXAMPLES[ours]}")
        try:
            names[quantity] = name if name == ours else qualify_unit(name, ours, plain or {})
        except InputError as error:
            raise InputError(f"the {quantity} {error}") from None
    return names


@dataclass(frozen=True)
class Display:
    """Takes numbers from the schema's units to the user's. `air_bar` is the air where a pressure is taken."""

    gas: Gas = field(default_factory=Gas)
    names: Mapping[str, str] = field(default_factory=dict)  # by quantity
    plain: dict[str, str] = field(default_factory=dict)
    slacks: str | None = None  # the unit of the fixed pressures, such as psig in a network of inches of water

    def choose(self, **units: str | None) -> Display:
        return replace(self, names={**self.names, **chosen(units, self.plain)})

    def name(self, quantity: str) -> str:
        return self.names.get(quantity, QUANTITIES[quantity])

    def unit(self, quantity: str) -> Unit:
        return UNITS[QUANTITIES[quantity]][self.name(quantity)]

    @property
    def stated(self) -> dict[str, str]:
        """As `Network.units` has them."""
        return {quantity: self.name(quantity) for quantity in DEFAULT}

    @property
    def is_gauge(self) -> bool:
        return self.unit("pressure").kind == "gauge"

    @property
    def scale(self) -> str:
        return "gauge" if self.is_gauge else "absolute"

    def of(self, quantity: str, value: Any, air_bar: Any = 0.0) -> Any:
        """`drop` is a quantity too: a difference of pressures."""
        if quantity == "pressure" and self.is_gauge:
            value = value - air_bar
        return value / self.unit("pressure" if quantity == "drop" else quantity).factor(self.gas)

    def label(self, quantity: str) -> str:
        return UNITS["bar"][self._drop_name].label if quantity == "drop" else self.unit(quantity).label

    def say(self, quantity: str, value: float, air_bar: float = 0.0, digits: int = 6) -> str:
        return f"{number(self.of(quantity, value, air_bar), digits)} {self.label(quantity)}"

    def column(self, name: str, quantity: str) -> str:
        """A column's name, with the user's unit in place of the schema's."""
        stem, ours = split_unit(name)
        return f"{stem}_{self._drop_name if quantity == 'drop' else self.name(quantity)}" if ours else name

    @property
    def _drop_name(self) -> str:
        """Without the letter for gauge or absolute."""
        name = self.name("pressure")
        return name[:-1] if name[:-1] in UNITS["bar"] else name


def number(value: float, digits: int = 6) -> str:
    """Without an exponent where it is large, and without the rounding that is left of a gauge pressure of 0."""
    if 10**digits <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{np.round(value, 11) + 0 if abs(value) < 1e-9 else value:.{digits}g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
