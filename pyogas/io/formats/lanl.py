"""The JSON folders of GasSteadySim.jl, from Los Alamos National Laboratory."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...network import Fault, Gas, InputError, Network
from ...network.errors import listing
from ...network.gas import AIR_MOLAR_MASS_KG_KMOL
from ...network.tables import cells
from .. import files
from .lanl_fields import check_field_names, find_intended_name
from .lanl_units import MOLAR_GAS_CONSTANT_J_KMOL_K, Units, us_units
from .records import Conversion, Records

FILES = ("network.json", "bc.json", "params.json")
# These only name the nodes whose flows are in bc.json.
_LABELS = ("receipts", "deliveries", "gnodes")
# Fields that the source programs do not use, and that resemble a field that is read.
_IGNORED_FIELDS = ("min_pressure_differential", "max_pressure_differential")


def read(path: Path, *, eos: str = "ideal") -> Network:
    """The files do not hold the equation of state, so `eos` names it."""
    present = files.listed(path if path.is_dir() else path.parent)
    if missing := [name for name in FILES if name not in present]:
        raise InputError(f"lacks {listing(missing)}; a LANL folder holds {listing(FILES)}")
    return Case([present[name] for name in FILES], eos).convert()


class Document:
    """One of the files."""

    def __init__(self, path: Path, conversion: Conversion) -> None:
        self.file, self._conversion, self._seen = str(path), conversion, set(_LABELS)
        with files.blame(path):
            self.content = files.parse_json(files.read_text(path, conversion.notes))
            if not isinstance(self.content, dict):
                raise InputError("holds no JSON object; a LANL file is an object of tables")

    def section(self, name: str) -> dict[str, Any]:
        self._seen.add(name)
        section = self.content.get(name) or {}
        if not isinstance(section, dict):
            raise InputError(Fault("is not a JSON object; key its entries by id", name, file=self.file))
        return section

    def records(self, name: str, rows: dict[str, Any] | None = None) -> Records:
        rows = self.section(name) if rows is None else rows
        if odd := [id_ for id_, row in rows.items() if not isinstance(row, dict)]:
            raise InputError(Fault("is not a JSON object; give its fields", name, id_, file=self.file) for id_ in odd)
        # The source writes its ids in the order of a hash table.
        ids = sorted(rows, key=lambda id_: (len(id_), id_))
        return self._conversion.records(name, ids, map(rows.get, ids), self.file)

    def values(self, name: str, keys: Iterable[str] | None = None) -> pd.Series:
        """A section with one number for each key."""
        section = self.section(name)
        rows = self.records(name, {key: {"value": section[key]} for key in (section if keys is None else keys)})
        return pd.Series(rows.numbers("value", required=True), index=pd.Index(rows.ids, dtype=object))

    def setting(self, part: str, default: float) -> float:
        """Return the parameter whose key contains `part`, or `default`."""
        section = "simulation_params" if "simulation_params" in self.content else "params"
        if section not in self.content:
            raise InputError(Fault("has neither `simulation_params` nor `params`; add one", file=self.file))
        keys = [key for key in self.section(section) if part in key]
        values = self.values(section, keys)
        if values.nunique() > 1:
            problem = f"has several keys that contain {part!r} ({listing(keys)}); keep one, or rename the others"
            raise InputError(Fault(problem, section, file=self.file))
        # The source matches case-sensitively, and would take the default in place of this value.
        miscased = [key for key in self.section(section) if key.casefold().startswith(part.casefold())]
        if miscased and not keys:
            raise InputError(Fault(f"is not recognised; write it with {part!r}", section, miscased[0], file=self.file))
        return next(iter(values), default)

    def refer(self, name: str, ids: Iterable[str], rows: Records) -> None:
        """Every one of these ids must be among the rows."""
        problem, known = f"is not among the {rows.name} of network.json; correct it, or add it there", set(rows.ids)
        self._conversion.faults += [Fault(problem, name, id_, file=self.file) for id_ in ids if id_ not in known]

    def unread(self) -> list[str]:
        return [name for name, section in self.content.items() if section and name not in self._seen]

    def check_section_names(self) -> None:
        """Add a fault for each unread section that is keyed by id, or that resembles a section that was read."""
        for name in self.unread():
            section = self.content[name]
            if intended := find_intended_name(name, self._seen):
                problem = f"is an unknown section; rename it to {intended!r}, or remove it"
            elif isinstance(section, dict) and any(map(str.isdigit, section)):
                problem = "is a table that pyogas does not support in this file; remove it, or move its entries"
            else:
                continue
            self._conversion.faults.append(Fault(problem, name, file=self.file))


class Case(Conversion):
    def __init__(self, paths: list[Path], eos: str) -> None:
        super().__init__()
        self.layout, self.boundary, self.parameters = (Document(path, self) for path in paths)
        setting = self.parameters.setting
        gravity, temperature = setting("Gas", 0.6), setting("Temperature", 288.706)
        heat_ratio, in_us_units = setting("Specific heat", 1.4), setting("units", 0)
        self.stop_at_faults()
        molar_mass = AIR_MOLAR_MASS_KG_KMOL * gravity
        gas = Gas(temperature_k=temperature, molar_mass_kg_kmol=molar_mass, heat_capacity_ratio=heat_ratio, eos=eos)
        self.gas = gas.replace(gas_constant_j_kg_k=MOLAR_GAS_CONSTANT_J_KMOL_K / molar_mass)
        self.units = us_units(gravity, temperature) if in_us_units else Units()

    def convert(self) -> Network:
        nodes = self.layout.records("nodes")
        withdrawals = self.boundary.values("boundary_nonslack_flow") * self.units.kg_s
        self.boundary.refer("boundary_nonslack_flow", withdrawals.index, nodes)
        flows = pd.DataFrame({"node": withdrawals.index, "flow_kg_s": withdrawals.abs()})
        valves, short_pipes = self.layout.records("valves"), self.layout.records("short_pipes")
        pipes = self.layout.records("pipes")
        tables = {
            "nodes": [self._nodes(nodes, pipes)],
            "pipes": [self._pipes(pipes), self._resistors("resistor"), self._resistors("loss_resistor")],
            "compressors": [self._compressors()],
            "regulators": [self._regulators()],
            "valves": [
                self._edges(valves, "valve", open=self._switched_on(valves, "boundary_valve")),
                self._edges(short_pipes, "short_pipe", "short_pipe_", switchable=False),
            ],
            "supplies": [flows[withdrawals < 0]],
            "demands": [flows[~(withdrawals < 0)]],
        }
        for key in self.boundary.section("boundary_valve"):
            if key not in ("on", "off"):
                problem = "is not supported; list the valve's id under `on` or `off`"
                self.faults.append(Fault(problem, "boundary_valve", key, file=self.boundary.file))
        self.layout.check_section_names()
        self.boundary.check_section_names()
        for records in self._tables:
            check_field_names(records, _IGNORED_FIELDS)
        return self.network(self.gas, self.layout.unread() + self.boundary.unread(), **tables)

    def _nodes(self, rows: Records, pipes: Records) -> pd.DataFrame:
        fixed = self.boundary.values("boundary_pslack")
        self.boundary.refer("boundary_pslack", fixed.index, rows)
        for row in np.flatnonzero(rows.flags("slack_bool", default=False)):
            if rows.ids[row] not in fixed:
                problem = (
                    f"marks a slack with no pressure; add it to boundary_pslack in {Path(self.boundary.file).name}"
                )
                rows.fault(row, "slack_bool", problem)
        elevation = rows.numbers("elevation", default=0)
        if sloping := len(set(elevation)) > 1:
            self.notes.append(
                "Heights are ignored, as in GasSteadySim.jl. To use them, rename the nodes' source_elevation to "
                "height_m."
            )
        rows.skip("id", "node_id")
        # A pipe's min_pressure bounds both of its ends.
        pipe_ends = np.concatenate([pipes.texts("fr_node", "from_node"), pipes.texts("to_node")])
        pipe_minimum = pd.Series(np.tile(pipes.numbers("min_pressure"), 2)).groupby(pipe_ends).max()
        min_pressure = np.fmax(rows.numbers("min_pressure"), pipe_minimum.reindex(rows.ids).to_numpy())
        return rows.frame(
            pressure_bar=fixed.reindex(rows.ids).to_numpy() * self.units.bar,
            p_min_bar=min_pressure * self.units.bar,
            p_max_bar=rows.numbers("max_pressure") * self.units.bar,
            x=rows.numbers("x_coord"),
            y=rows.numbers("y_coord"),
            name=rows.texts("name", "node_name"),
            source_elevation=elevation if sloping else np.nan,
        )

    def _edges(self, rows: Records, kind: str, prefix: str = "", **columns: Any) -> pd.DataFrame:
        rows.skip("id", f"{kind}_id")
        return rows.frame(
            prefix,
            from_node=rows.texts("fr_node", "from_node"),
            to_node=rows.texts("to_node"),
            **columns,
            flow_min_kg_s=rows.numbers("min_flow") * self.units.kg_s,
            flow_max_kg_s=rows.numbers("max_flow") * self.units.kg_s,
            name=rows.texts("name", f"{kind}_name"),
        )

    def _pipes(self, rows: Records) -> pd.DataFrame:
        rows.skip("disc_seg")
        return self._edges(
            rows,
            "pipe",
            length_km=rows.numbers("length", required=True) * self.units.km,
            diameter_mm=rows.numbers("diameter", required=True) * self.units.mm,
            friction_factor=rows.numbers("friction_factor", required=True),
            p_max_bar=rows.numbers("max_pressure") * self.units.bar,
        )

    def _resistors(self, kind: str) -> pd.DataFrame:
        rows = self.layout.records(f"{kind}s")
        if len(rows):
            cure = " To give them a loss, rename the pipes' drag to loss_coefficient." if kind == "resistor" else ""
            self.notes.append(f"The {kind}s are pipes without loss, as in GasSteadySim.jl.{cure}")
        diameter = rows.numbers("diameter") * self.units.mm
        return self._edges(rows, kind, f"{kind}_", resistance=0.0, diameter_mm=diameter, drag=rows.numbers("drag"))

    def _switched_on(self, rows: Records, name: str) -> list[bool]:
        off = self.boundary.section(name).get("off") or []
        ids = list(map(cells.to_text, off if isinstance(off, list) else [off]))
        self.boundary.refer(name, ids, rows)
        return [id_ not in ids for id_ in rows.ids]

    def _station(self, rows: Records, name: str) -> dict[str, Any]:
        entries = {id_: entry for id_, entry in self.boundary.section(name).items() if id_ not in ("on", "off")}
        self.boundary.refer(name, entries, rows)
        running = self._switched_on(rows, name)
        idle = {"control_type": 0, "value": 1}
        controls = self.boundary.records(name, {id_: entries.get(id_, idle) for id_ in rows.ids})
        kind, value = controls.numbers("control_type", required=True), controls.numbers("value", required=True)
        for row in np.flatnonzero(~np.isin(kind, (0, 1, 2)) & ~np.isnan(kind)):
            controls.fault(row, "control_type", "is unknown; use 0 (ratio), 1 (pressure) or 2 (flow)")
        for id_, is_running in zip(rows.ids, running, strict=True):
            if is_running and id_ not in entries:
                problem = 'is missing; give it a control, such as {"control_type": 0, "value": 1} for a ratio of 1'
                self.faults.append(Fault(problem, name, id_, file=self.boundary.file))
        return {
            "ratio": np.where(kind == 0, value, np.nan),
            "outlet_pressure_bar": np.where(kind == 1, value * self.units.bar, np.nan),
            "flow_kg_s": np.where(kind == 2, value * self.units.kg_s, np.nan),
            "direction": np.where(rows.numbers("min_flow") < 0, "bypass", "forward"),
            "in_service": running,
        }

    def _compressors(self) -> pd.DataFrame:
        rows = self.layout.records("compressors")
        return self._edges(
            rows,
            "comp",
            **self._station(rows, "boundary_compressor"),
            ratio_min=rows.numbers("c_min", "min_c_ratio"),
            ratio_max=rows.numbers("c_max", "max_c_ratio"),
            power_max_kw=rows.numbers("max_power") * self.units.kw,
        )

    def _regulators(self) -> pd.DataFrame:
        rows = self.layout.records("control_valves")
        return self._edges(
            rows,
            "control_valve",
            **self._station(rows, "boundary_control_valve"),
            drop_min_bar=rows.numbers("min_pressure_differential") * self.units.bar,
            drop_max_bar=rows.numbers("max_pressure_differential") * self.units.bar,
        )
