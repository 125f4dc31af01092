"""The table of settings: the format's version, the gas, units, reference system, notes and own columns."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from math import isnan
from operator import mul
from typing import Any, NamedTuple

import pandas as pd

from ....network import Fault, Gas, InputError, Network
from ....network.display import chosen
from ....network.errors import did_you_mean, listing
from ....network.gas import NORM_TEMPERATURE_K, WORDS, stated
from ....network.schema import FORMAT_VERSION, SCHEMA
from ....network.tables import cells
from ....network.tables.extra_columns import get_type_name
from ....network.tables.metadata import InputMetadata
from ....network.tables.numbers import DecimalMark, parse_numbers
from ....network.tables.parsed import ReadContext
from ....network.tables.sources import SourceTable
from ....network.units import PLAIN, UNITS, find_unit, qualify_unit
from ...migrations.networks import is_migrated_key
from ...tabular.sheets import Grid, is_prose
from .stored_tables import StoredTables
from .table_names import SETTINGS, SETTINGS_HEADERS

_GAS_KEYS = [setting.name for setting in fields(Gas) if setting.name != "composition"]
_FRACTION_PREFIX = "fraction_"
_UNITS_PREFIX = "units_"
_COLUMN_PREFIX = "column."
_IGNORE_COLUMN_PREFIX = "ignore_column."
_IGNORE_CELL_PREFIX = "ignore_cell."
_IGNORE_TABLE_PREFIX = "ignore_table."
_OVERRIDE_KEY = "override_fractions"
_NOTE_KEY = re.compile(r"note(_\d+)?")
_KEY_SYNONYMS = {
    r"^(gas_?)?temperature?(_deg(rees?)?)?_?(?=[ckf]$)": "temperature_",
    r"^((gross|higher)_)?(heating_value|calorific_value|brennwert)": "calorific_value",
    r"^(relative_density|relative_dichte|gas_gravity)$": "specific_gravity",
    r"^(atmospheric_pressure|luftdruck)": "air_pressure",
    r"^normdichte": "norm_density",
    r"^(friction_law|reibung)$": "friction",
}
# By a key in another unit: the key of `Gas`, and the conversion.
_CONVERSIONS: dict[str, tuple[str, Callable[[float], float]]] = {
    "temperature_c": ("temperature_k", lambda celsius: celsius + NORM_TEMPERATURE_K),
    "temperature_f": ("temperature_k", lambda fahrenheit: (fahrenheit + 459.67) / 1.8),
    "viscosity_cp": ("viscosity_pa_s", lambda centipoise: centipoise / 1e3),
    "viscosity_upa_s": ("viscosity_pa_s", lambda micropascal_s: micropascal_s / 1e6),
    **{
        f"air_pressure_{name}": ("air_pressure_bar", partial(mul, unit.size))
        for name, unit in UNITS["bar"].items()
        if unit.kind != "gauge"
    },
}
_VALUE_WITH_UNIT = re.compile(r"(-?[\d.,]+)\s*(?![eE][-+]?\d)([^\d.,\s%].*)")
_BASE_UNIT_SUFFIX = re.compile(r"_(k|bar|mj_kg|pa_s)$")
_CALORIFIC_KEY = re.compile(r"calorific_value_(?!mj_kg)([a-z]+)_(?:per_)?(\w+)")
_REFERENCE_KEY = re.compile(r"(base|standard|reference|normal|norm|bezugs)_?(pressure|temperatur|druck)\w*")
# What mole fractions determine, and the relative difference up to which a stated value agrees with them.
_DERIVED_TOLERANCES = {
    "molar_mass_kg_kmol": 0.02,
    "specific_gravity": 0.02,
    "gas_constant_j_kg_k": 0.02,
    "norm_density_kg_m3": 0.02,
    "calorific_value_mj_kg": 0.02,
    "viscosity_pa_s": 0.1,
    "heat_capacity_ratio": 0.05,
}


@dataclass
class Settings:
    gas: Gas = field(default_factory=Gas)
    notes: list[str] = field(default_factory=list)
    conventions: dict[str, str] = field(default_factory=dict)  # `pressures` and `volumes`
    units: dict[str, str] = field(default_factory=dict)
    crs: str | None = None

    def add_conventions(self, **keywords: str | None) -> None:
        """Add the keywords `pressures` and `volumes` of `read`."""
        for key, value in keywords.items():
            if value is not None and self.conventions.setdefault(key, value) != value:
                raise InputError(
                    Fault(f"is {self.conventions[key]!r}, which contradicts {key}={value!r}", SETTINGS, key)
                )

    def create_context(self, decimal: str | None) -> ReadContext:
        return ReadContext(self.gas, InputMetadata(dict(self.conventions)), decimal, notes=list(self.notes))


class _Row(NamedTuple):
    key: str
    value: Any
    line: int


class SettingsTable:
    """The rows of the table. Those that describe other tables are available before its numbers are parsed."""

    def __init__(self, grid: Grid | None) -> None:
        self._grid = grid
        self._file = grid.sheet.file if grid else None
        self._rows = _list_rows(grid) if grid else []
        self.entries = {row.key: cells.to_text(row.value) for row in self._rows}
        self.version = self._read_version()

    @property
    def notes(self) -> list[str]:
        return self._grid.sheet.notes if self._grid else []

    @property
    def ignored_tables(self) -> list[str]:
        return list(self._select_entries(_IGNORE_TABLE_PREFIX))

    def keep_gas_and_units(self) -> None:
        """Forget the version, the notes and all that describes other tables."""
        self._rows = [
            row
            for row in self._rows
            if not (_NOTE_KEY.fullmatch(_fold_key(row.key)) or is_migrated_key(row.key, self.version))
        ]
        self.entries = {key: value for key, value in self.entries.items() if "." not in key}
        self.version = None

    def get_ignored_headers(self, table: str) -> set[Any]:
        return set(self._select_entries(f"{_IGNORE_COLUMN_PREFIX}{table}."))

    def get_ignored_cells(self, table: str) -> set[str]:
        return set(self._select_entries(f"{_IGNORE_CELL_PREFIX}{table}."))

    def get_column_types(self, table: str) -> dict[str, str]:
        return self._select_entries(f"{_COLUMN_PREFIX}{table}.")

    def _select_entries(self, prefix: str) -> dict[str, str]:
        entries = ((key, value) for key, value in self.entries.items() if key.startswith(prefix))
        return {key.removeprefix(prefix): value for key, value in entries if not _is_no(value)}

    def _read_version(self) -> int | None:
        for key, value, line in self._rows:
            if cells.fold_name(key) != "format_version":
                continue
            text = cells.to_text(value)
            version = cells.to_float(text.replace(",", ".")) or 0
            if version in range(1, FORMAT_VERSION + 1):
                return int(version)
            hint = "upgrade pyogas to read it" if version > FORMAT_VERSION else "correct it"
            message = f"has format_version {text!r}, and this pyogas reads up to {FORMAT_VERSION}; {hint}"
            raise InputError(Fault(message, file=self._file, line=line))
        return None

    def parse(
        self, sources: Sequence[SourceTable], decimal: str | None, overrides_fractions: bool, faults: list[Fault]
    ) -> Settings:
        """Return the settings. The numbers of `sources` may decide the decimal mark."""
        delimiter = self._grid.sheet.delimiter if self._grid else None
        number_cells = [row.value for row in self._rows if _is_number_key(_fold_key(row.key))]
        related = (
            column for source in sources if source.delimiter == delimiter for column in source.iter_number_columns()
        )
        decimal_mark = DecimalMark(decimal, delimiter, [number_cells], related)
        settings = Settings()
        gas_values: dict[str, Any] = {}
        for row in sorted(self._rows, key=lambda row: cells.fold_name(row.key) not in PLAIN):
            if _fold_key(row.key) == _OVERRIDE_KEY:
                overrides_fractions = not _is_no(cells.to_text(row.value))
                continue
            try:
                self._parse_row(row, settings, gas_values, decimal_mark)
            except InputError as error:
                faults.append(Fault(str(error), SETTINGS, row.key, file=self._file, line=row.line))
        try:
            settings.gas = _create_gas(gas_values, settings.conventions, overrides_fractions)
        except InputError as error:
            faults += [Fault(fault.message, SETTINGS, fault.id, file=self._file) for fault in error.faults]
        return settings

    def _parse_row(self, row: _Row, settings: Settings, gas_values: dict[str, Any], decimal_mark: DecimalMark) -> None:
        key = _fold_key(row.key)
        key, convert = _CONVERSIONS.get(key, (key, float))
        text = cells.to_text(row.value)
        prefixes = _COLUMN_PREFIX, _IGNORE_COLUMN_PREFIX, _IGNORE_CELL_PREFIX, _IGNORE_TABLE_PREFIX
        if row.key.startswith(prefixes) or key == "format_version" or is_migrated_key(row.key, self.version):
            return
        if key in gas_values or key in settings.conventions:
            raise InputError("is given twice; keep one")
        if _NOTE_KEY.fullmatch(key):
            settings.notes.append(text)
        elif key in WORDS:
            gas_values[key] = cells.fold_name(text) or None
        elif _is_number_key(key):
            numbers = parse_numbers([row.value], decimal_mark)
            if numbers.ambiguities:
                raise InputError(numbers.ambiguities[0])
            if numbers.invalid_rows or numbers.units:
                raise InputError(f"{row.value!r} is not a finite number; give one, or leave it out")
            gas_values[key] = None if isnan(numbers.values[0]) else convert(float(numbers.values[0]))
        elif key == "crs":
            settings.crs = text or None
        elif key in PLAIN:
            if text and cells.fold_name(text) not in PLAIN[key]:
                raise InputError(f"is {text!r}; write {' or '.join(PLAIN[key])}")
            settings.conventions |= {key: cells.fold_name(text)} if text else {}
        elif key.startswith(_UNITS_PREFIX):
            settings.units |= chosen({key.removeprefix(_UNITS_PREFIX): text or None}, settings.conventions)
        elif not text and is_prose(row.key) and self._grid:
            self._grid.sheet.note_dropped_rows("a remark", [(row.line, [row.key, " "])])
        else:
            raise InputError(_describe_unknown_key(key))


def _is_no(text: str) -> bool:
    return cells.fold_name(text) in ("no", "false", "0")


def _describe_unknown_key(key: str) -> str:
    if _REFERENCE_KEY.fullmatch(key):
        return (
            "cannot be set: volumes are at 1.01325 bar (14.696 psia), and at 0 °C for Nm³, 15 °C for Sm³ and 60 °F for "
            "cubic feet. Convert flows on another base, or give them as energy; then rename this row to 'note'"
        )
    if key in ("temperature", "gas_temperature", "temperatur", "viscosity", "calorific_value", "air_pressure"):
        return "has no unit, or an unknown one; write one such as °C, cP, kWh/Nm³ or psia in brackets after the key"
    # Only a key that starts alike is suggested, since many share a word such as `pressure`.
    hint = did_you_mean(key, [name for name in (*_GAS_KEYS, *PLAIN) if name[:1] == key[:1]])
    return f"is not a setting{hint}; correct it, or name it 'note' to keep it"


def _list_rows(grid: Grid) -> list[_Row]:
    """A unit in the value, or in a column of its own, replaces the unit of the key."""
    roles = [SETTINGS_HEADERS.get(cells.fold_name(header)) for header in grid.headers]
    if "key" not in roles or "value" not in roles:
        raise InputError(Fault("needs the columns key and value; put them in its first row", file=grid.sheet.file))
    keys = cells.to_texts(grid.columns[roles.index("key")])
    units = cells.to_texts(grid.columns[roles.index("unit")]) if "unit" in roles else [""] * len(keys)
    rows = []
    for key, cell, unit_cell, line in zip(keys, grid.columns[roles.index("value")], units, grid.lines, strict=True):
        parts = _VALUE_WITH_UNIT.fullmatch(cell) if isinstance(cell, str) else None
        value, unit = parts.groups() if parts else (cell, unit_cell)
        key_with_unit = f"{_BASE_UNIT_SUFFIX.sub('', _fold_key(key))} {unit}" if unit else ""
        if unit and _is_number_key(_fold_key(key_with_unit)):
            rows.append(_Row(key_with_unit, value, line))
        elif cells.fold_name(unit_cell) and _is_number_key(_fold_key(key)) and not _ends_with(key, unit_cell):
            rows.append(_Row(f"{key} ({unit_cell})", cell, line))
        else:
            rows.append(_Row(key, cell, line))
    return rows


def _ends_with(key: str, unit: str) -> bool:
    """Return whether `key` has this unit already, or is a pure number, for which any note may stand there."""
    folded_key = _fold_key(key)
    is_dimensionless = folded_key.startswith(_FRACTION_PREFIX) or not re.search(
        r"_(k|c|f|bar|kg|kmol|m3|s)$", folded_key
    )
    return is_dimensionless or cells.fold_letters(key).endswith(cells.fold_letters(unit))


def _fold_key(text: str) -> str:
    key = cells.fold_name(text)
    for pattern, replacement in _KEY_SYNONYMS.items():
        key = re.sub(pattern, replacement, key)
    return key


def _is_number_key(key: str) -> bool:
    is_known = (key in _GAS_KEYS or key in _CONVERSIONS) and key not in WORDS
    return is_known or key.startswith(_FRACTION_PREFIX) or bool(_CALORIFIC_KEY.fullmatch(key))


def _create_gas(values: dict[str, Any], conventions: dict[str, str], overrides_fractions: bool) -> Gas:
    fraction_keys = [key for key in values if key.startswith(_FRACTION_PREFIX)]
    fractions = {key.removeprefix(_FRACTION_PREFIX): values.pop(key) or 0 for key in fraction_keys}
    values = {key: value for key, value in values.items() if value is not None}
    calorific_values = {key: values.pop(key) for key in list(values) if _CALORIFIC_KEY.fullmatch(key)}
    gas = Gas.mixture(fractions, **values) if fractions else Gas(**values)
    for key, value in calorific_values.items():
        if "calorific_value_mj_kg" in values:
            raise InputError(Fault("is given twice; keep one", id=key))
        values["calorific_value_mj_kg"] = _convert_calorific_value(key, value, gas, conventions)
        gas = gas.replace(calorific_value_mj_kg=values["calorific_value_mj_kg"])
    if not overrides_fractions and (conflicts := _find_conflicts(gas, values)):
        hint = f"delete those rows, or to keep them add the setting {_OVERRIDE_KEY} with the value yes"
        raise InputError(Fault(f"the mole fractions contradict {listing(conflicts, 10)}; {hint}"))
    return gas


def _find_conflicts(gas: Gas, keys: Iterable[str]) -> list[str]:
    """Return those of `keys` whose values in `gas` are not what its mole fractions give."""
    if not gas.composition:
        return []
    mixture = Gas.mixture(dict(gas.composition), temperature_k=gas.temperature_k)
    return [
        key
        for key in keys
        if key in _DERIVED_TOLERANCES
        and abs(getattr(gas, key) - (getattr(mixture, key) or 0)) > _DERIVED_TOLERANCES[key] * getattr(gas, key)
    ]


def _convert_calorific_value(key: str, value: float, gas: Gas, conventions: dict[str, str]) -> float:
    """Convert a unit such as kWh/Nm³ to MJ/kg. Both of its amounts are looked up as flows per hour."""
    parts = _CALORIFIC_KEY.fullmatch(key)
    names = [find_unit(f"{amount}/h", "kg_s") for amount in parts.groups()] if parts else []
    unknown_unit = InputError(Fault("has an unknown unit; use one such as MJ/kg, kWh/Nm3 or BTU/scf", id=key))
    if None in names:
        raise unknown_unit
    try:
        energy, amount = (UNITS["kg_s"][qualify_unit(str(name), "kg_s", conventions)] for name in names)
    except InputError:
        hint = "write Nm3 for normal ones or Sm3 for standard ones, or set volumes to normal or standard"
        raise InputError(Fault(f"does not say which m³; {hint}", id=key)) from None
    if energy.kind != "energy" or amount.kind == "energy":
        raise unknown_unit
    return value * energy.size / amount.factor(gas)


def create_settings_table(net: Network, stored: StoredTables, ignored_tables: Iterable[str] = ()) -> pd.DataFrame:
    """Return the table to store with a normalised network."""
    rows: dict[str, Any] = {"format_version": FORMAT_VERSION} | stated(net.gas)
    rows |= {f"fraction.{name}": fraction for name, fraction in rows.pop("composition", ())}
    rows |= {_OVERRIDE_KEY: "yes"} if _find_conflicts(net.gas, rows) else {}
    rows |= net._metadata.conventions
    rows |= {"crs": net._crs} if net._crs else {}
    rows |= {f"units.{quantity}": unit for quantity, unit in stored.units.items()}
    rows |= {f"note_{number}": note for number, note in enumerate(net.notes, 1)}
    for table, schema in SCHEMA.items():
        columns = ((header, values) for header, values in getattr(net, table).items() if header not in schema)
        rows |= {f"{_COLUMN_PREFIX}{table}.{header}": get_type_name(values) for header, values in columns}
    rows |= {f"{_IGNORE_COLUMN_PREFIX}{table}.{header}": "yes" for table, header in stored.ignored_columns}
    rows |= {f"{_IGNORE_CELL_PREFIX}{table}.{header}.{id_}": "yes" for table, header, id_ in stored.ignored_cells}
    rows |= {f"{_IGNORE_TABLE_PREFIX}{name}": "yes" for name in ignored_tables}
    return pd.DataFrame(list(rows.items()), columns=["key", "value"], dtype=object)
