"""A MatGas file's tables by column name, and its gas and units."""

from collections.abc import Iterator
from math import isfinite, sqrt

import numpy as np

from ...network import Fault, Gas, InputError
from ...network.gas import AIR_MOLAR_MASS_KG_KMOL, sound_speed_sq
from ...network.tables import cells
from . import matlab
from .lanl_fields import find_intended_name
from .lanl_units import MOLAR_GAS_CONSTANT_J_KMOL_K, Units, us_units
from .records import Conversion, Records

_USUAL_BASE_PRESSURE_PA = 1.379e6
# These only scale the solver's variables, unless the file is per unit or lacks prices.
_BASE_SCALARS = ("base_pressure", "base_length", "base_flow")
# Tables that the steady models of GasModels.jl do not use.
_IGNORED_TABLES = ("sources", "price_zone")
_ENDS = "id fr_junction to_junction"
_PIPE = f"{_ENDS} diameter length friction_factor p_min p_max status"
_COMPRESSOR = (
    f"{_ENDS} c_ratio_min c_ratio_max power_max flow_min flow_max inlet_p_min inlet_p_max outlet_p_min outlet_p_max "
    "status"
)
_WITHDRAWAL = "id junction_id withdrawal_min withdrawal_max withdrawal_nominal is_dispatchable status bid_price"
_COLUMNS = {
    "junction": "id p_min p_max p_nominal junction_type status pipeline_name edi_id lat lon",
    "pipe": f"{_PIPE} is_bidirectional pipeline_name num_spatial_discretization_points",
    "ne_pipe": f"{_PIPE} construction_cost is_bidirectional pipeline_name num_spatial_discretization_points",
    "compressor": f"{_COMPRESSOR} operating_cost directionality name",
    "ne_compressor": f"{_COMPRESSOR} construction_cost operating_cost directionality name",
    "short_pipe": f"{_ENDS} status is_bidirectional",
    "valve": f"{_ENDS} status",
    "resistor": f"{_ENDS} drag diameter status is_bidirectional",
    "loss_resistor": f"{_ENDS} p_loss status is_bidirectional",
    "regulator": f"{_ENDS} reduction_factor_min reduction_factor_max flow_min flow_max status",
    "receipt": "id junction_id injection_min injection_max injection_nominal is_dispatchable status offer_price name",
    "delivery": f"{_WITHDRAWAL} name",
    "transfer": f"{_WITHDRAWAL} offer_price name",
    "storage": (
        "id junction_id well_diameter well_depth well_friction_factor reservoir_p_max base_gas_capacity "
        "total_field_capacity initial_field_capacity_percent reduction_factor_max c_ratio_max status "
        "flow_injection_rate_min flow_injection_rate_max flow_withdrawal_rate_min flow_withdrawal_rate_max name"
    ),
}


class MatgasFile:
    def __init__(self, text: str, conversion: Conversion) -> None:
        self._struct = matlab.parse(text, "mgc")
        self._conversion = conversion
        self._seen = {"name", "version", *_BASE_SCALARS}
        if "junction" not in self._struct.tables:
            raise InputError("has no mgc.junction table, so it is not a MatGas case; is it cut short, or another kind?")

    def table(self, name: str) -> Records:
        """A table, with the columns that `<name>_data` adds to it."""
        self._seen |= {name, f"{name}_data"}
        matrix = self._struct.tables.get(name, matlab.Matrix(0, None))
        rows = [_named(matrix.columns or _COLUMNS[name].split(), row) for row in matrix.rows]
        if (more := self._struct.tables.get(f"{name}_data")) and more.rows:
            if not more.columns or len(more.rows) != len(rows):
                problem = f"needs a %column_names% line, and one row for each of the {len(rows)} in mgc.{name}"
                self._conversion.faults.append(Fault(problem, f"{name}_data", line=more.line))
            rows = [row | _named(more.columns or [], extra) for row, extra in zip(rows, more.rows, strict=False)]
        ids = [row.pop("id", "") for row in rows]
        return self._conversion.records(name, ids, rows, lines=matrix.lines)

    def scalar(self, name: str, default: float | None, *, positive: bool = True) -> float:
        self._seen.add(name)
        if name not in self._struct.scalars:
            if default is None:
                raise InputError(f"is in per unit but gives no mgc.{name}; add it")
            return default
        word, line = self._struct.scalars[name]
        value = cells.to_float({"true": "1", "false": "0"}.get(word, word))
        if value is None or not isfinite(value) or (positive and not 1e-30 < value < 1e30):
            raise InputError(Fault(f"mgc.{name} is {word!r}; write a number{' above 0' * positive}", line=line))
        return value

    def gas(self) -> Gas:
        gravity, temperature = self.scalar("gas_specific_gravity", 0.6), self.scalar("temperature", 288.706)
        molar_mass = 1e3 * self.scalar("gas_molar_mass", AIR_MOLAR_MASS_KG_KMOL * gravity / 1e3)
        gas_constant = 1e3 * self.scalar("R", MOLAR_GAS_CONSTANT_J_KMOL_K / 1e3) / molar_mass
        if sound_speed := self.scalar("sound_speed", 0):
            gas_constant = sound_speed**2 / temperature
        gas = Gas(
            temperature_k=temperature,
            molar_mass_kg_kmol=molar_mass,
            heat_capacity_ratio=self.scalar("specific_heat_capacity_ratio", 1.4),
            gas_constant_j_kg_k=gas_constant,
            compression_constant_j_kg_k=286.76 / gravity,
        )
        return gas.replace(norm_density_kg_m3=self.scalar("standard_density", gas.norm_density_kg_m3))

    def units(self, gas: Gas) -> Units:
        self._seen.add("units")
        system, line = self._struct.scalars.get("units", ("si", 0))
        if system.casefold() not in ("si", "usc"):
            raise InputError(Fault(f"mgc.units is {system!r}; write 'si' or 'usc'", line=line))
        gravity = self.scalar("gas_specific_gravity", 0.6)
        units = Units() if system.casefold() == "si" else us_units(gravity, gas.temperature_k)
        if not self._is_per_unit():
            return units
        if system.casefold() == "usc":
            problem = (
                "mgc.units is 'usc' in a per-unit file, whose base values are US units in GasModels.jl's samples "
                "and SI in its code; give the base values in Pa, m and kg/s, and set mgc.units to 'si'"
            )
            raise InputError(Fault(problem, line=line))
        bar = units.bar * self.scalar("base_pressure", None)
        kg_s = self.scalar("base_flow", 1e5 * bar / sqrt(sound_speed_sq(gas)))
        return Units(bar=bar, km=units.km * self.scalar("base_length", None), kg_s=kg_s, kw=kg_s / 1e3)

    def base_flow_kg_s(self, gas: Gas, units: Units, p_max_bar: np.ndarray) -> float:
        """The unit of flow inside GasModels.jl, which chooses the bases that a file leaves out or sets to 0."""
        if self._is_per_unit():
            return units.kg_s
        # It converts the tables of a US file to SI, but not the bases.
        if (base_flow := self.scalar("base_flow", 0, positive=False)) > 0:
            return base_flow
        if (base_pa := self.scalar("base_pressure", 0, positive=False)) <= 0:
            given = p_max_bar[p_max_bar > 0]
            base_pa = 1e5 * sqrt(np.median(given**2)) if len(given) else _USUAL_BASE_PRESSURE_PA
        return base_pa / sqrt(sound_speed_sq(gas))

    def _is_per_unit(self) -> bool:
        return bool(self.scalar("is_per_unit", self.scalar("per_unit", 0, positive=False), positive=False))

    def find_unsupported_statements(self) -> Iterator[Fault]:
        """Yield a fault for each unread statement that may hold network data. Call it after all tables are read."""
        lines = {name: line for name, (_, line) in self._struct.scalars.items()}
        lines |= {name: matrix.line for name, matrix in self._struct.tables.items() if matrix.rows}
        for name, line in lines.items():
            if name in self._seen or name.removesuffix("_data") in _IGNORED_TABLES:
                continue
            matrix = self._struct.tables.get(name)
            if intended := find_intended_name(name, self._seen):
                yield Fault(f"mgc.{name} is unknown; rename it to mgc.{intended}, or remove it", line=line)
            elif matrix and (not matrix.columns or any("junction" in column for column in matrix.columns)):
                problem = f"mgc.{name} is not supported; move its rows to one of {', '.join(_COLUMNS)}, or remove it"
                yield Fault(problem, line=line)
        for line, word in self._struct.strays:
            name = word.rpartition(".")[2]
            if cells.to_float(word) is not None:
                yield Fault("is a row outside any table; move it before the table's ']', or remove it", line=line)
            elif name in self._seen - {*_BASE_SCALARS, "name", "version", *lines}:
                yield Fault(f"{word} is not a field of mgc; rename it to mgc.{name}, or remove it", line=line)

    def unread(self) -> list[str]:
        filled = [name for name, matrix in self._struct.tables.items() if matrix.rows]
        names = [f"mgc.{name}" for name in [*self._struct.scalars, *filled] if name not in self._seen]
        return names + [f"line {line} ({word:.40})" for line, word in self._struct.strays]


def _named(columns: list[str], row: list[str]) -> dict[str, str]:
    surplus = [f"column {place}" for place in range(len(columns) + 1, len(row) + 1)]
    return dict(zip(columns + surplus, row, strict=False))
