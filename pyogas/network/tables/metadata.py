"""What a network remembers of its input: the user's headers, units and own columns."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..display import DEFAULT, QUANTITIES, Display, chosen
from ..errors import Fault, InputError
from ..gas import Gas
from ..schema import DIFFERENCES
from ..units import PLAIN, UNITS, split_unit
from .flags import parse_status_column
from .headers import match_header


class SourceColumn(NamedTuple):
    """A column as the user gave it. `unit` is that of most cells."""

    header: str
    unit: str | None
    cell_count: int


class StatusColumn(NamedTuple):
    """A column such as Status, as it was when it set the schema's flags."""

    cells: pd.Series
    flag: str
    off_ids: frozenset[str]

    @classmethod
    def from_frame(cls, table: str, frame: pd.DataFrame, header: object) -> StatusColumn:
        match = match_header(table, header)
        assert match
        flags, _ = parse_status_column(table, match, frame[header])
        is_off = np.any([values == 0 for name, values in flags.items() if name in ("open", "in_service")], axis=0)
        return cls(frame[header].copy(), match.column, frozenset(frame.index[is_off]) if is_off.any() else frozenset())

    def is_applied(self, values: pd.Series, headers: pd.Index) -> bool:
        """Return whether the column is unchanged, and its flag is still among `headers`."""
        return self.flag in headers and values.equals(self.cells)


@dataclass
class InputMetadata:
    """Every key is a pair of a table and a column or header."""

    conventions: dict[str, str] = field(default_factory=dict)  # the settings `pressures` and `volumes`
    source_columns: dict[tuple[str, str], SourceColumn] = field(default_factory=dict)
    extra_columns: set[tuple[str, object]] = field(default_factory=set)  # the user's own, already classified
    ignored_columns: set[tuple[str, object]] = field(default_factory=set)  # the user's own despite their headers
    status_columns: dict[tuple[str, object], StatusColumn] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for key, value in self.conventions.items():
            if not isinstance(value, str) or value not in PLAIN[key]:
                raise InputError(Fault(f"is {value!r}; write {' or '.join(PLAIN[key])}", "settings", key))

    def copy(self) -> InputMetadata:
        return InputMetadata(
            self.conventions,
            dict(self.source_columns),
            set(self.extra_columns),
            set(self.ignored_columns),
            dict(self.status_columns),
        )

    def get_main_unit(self, quantity: str) -> str:
        """Return the unit of most cells of `quantity` that are not in the schema's unit, or else the schema's."""
        base_unit = QUANTITIES[quantity]
        cell_counts = Counter[str]()
        for (_, column), source in self.source_columns.items():
            if (
                split_unit(column)[1] == base_unit
                and source.unit not in (None, base_unit)
                and column not in DIFFERENCES
            ):
                cell_counts[str(source.unit)] += source.cell_count
        if not cell_counts.total():
            return base_unit
        return max(cell_counts, key=lambda unit: (cell_counts[unit], UNITS[base_unit][unit].kind == "gauge"))

    def resolve_units(self, stated_units: object, previous: InputMetadata | None = None) -> dict[str, str]:
        """Complete `stated_units` by the input's. A default unit of `previous` yields to that of newer columns."""
        units = chosen(stated_units, self.conventions)
        for quantity, base_unit in DEFAULT.items():
            if quantity not in units or (previous and units[quantity] == base_unit == previous.get_main_unit(quantity)):
                units[quantity] = self.get_main_unit(quantity)
        return {quantity: units[quantity] for quantity in QUANTITIES if quantity in units}

    def create_display(self, gas: Gas, units: dict[str, str]) -> Display:
        inferred = {quantity: self.get_main_unit(quantity) for quantity in QUANTITIES if quantity not in units}
        if inferred.get("velocity") == "m_s" and (inferred | units)["length"] in ("ft", "yd", "mi"):
            inferred["velocity"] = "ft_s"
        slacks = self.source_columns.get(("nodes", "pressure_bar"))
        slack_unit = slacks.unit if slacks and units["pressure"] == self.get_main_unit("pressure") else None
        display = Display(gas, inferred | units, self.conventions, slack_unit)
        if display.unit("flow").kind == "energy" and gas.calorific_value_mj_kg is None:
            return display.choose(flow="kg_s")
        return display

    def get_header(self, table: str, column: str) -> str:
        source = self.source_columns.get((table, column))
        return source.header if source else column

    def apply_headers(self, fault: Fault) -> Fault:
        """Replace the schema's column names in `fault` by the user's headers."""
        table = str(fault.table)

        def replace_name(name: re.Match[str]) -> str:
            header = self.get_header(table, name[0])
            return name[0] if header == name[0] else repr(header)

        message = re.sub(r"(?<= )[a-z]+(?:_[a-z]+)+(?![\w'])", replace_name, fault.message)
        header = fault.header or (fault.column and self.get_header(table, fault.column))
        return replace(fault, message=message, header=header)
