"""GasLib's XML: a network (.net), its combined decisions (.cdf) and a nomination (.scn)."""

from collections import Counter, defaultdict
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...network import Fault, Gas, InputError, Network
from ...network.bore import fittings
from ...network.configurations import tidy_configurations
from ...network.errors import did_you_mean, listing
from ...network.notes import NO_SETTINGS
from .. import files, markup
from .gaslib_decisions import configurations
from .gaslib_units import find_unsupported_fields, get_flow_units, is_constraint, read_fields
from .records import Conversion, Records

_NODES = ("source", "sink", "innode")
_CONNECTIONS = ("pipe", "resistor", "compressorStation", "controlValve", "valve", "shortPipe")
_BOUNDS, _SIDES = ("lower", "upper"), ("In", "Out")
_ENDS = ("from", "to")
_GAS = {
    "temperature_k": "gasTemperature",
    "molar_mass_kg_kmol": "molarMass",
    "norm_density_kg_m3": "normDensity",
    "critical_pressure_bar": "pseudocriticalPressure",
    "critical_temperature_k": "pseudocriticalTemperature",
    "calorific_value_mj_kg": "calorificValue",
}
_MOLAR_GAS_CONSTANT_J_KMOL_K = 8314.0
# Relative tolerance between a nomination's flow and its power, which files round separately.
_POWER_RTOL = 0.01
# Relative tolerance of a nomination against flowMin and flowMax, which may have another unit.
_FLOW_RTOL = 1e-9


def read(path: Path, *, scenario: str | PathLike[str] | None = None, eos: str = "ideal") -> Network:
    """`scenario` is a nomination's path, or its name beside the network. The files fix no `eos`."""
    folder = path if path.is_dir() else path.parent
    if path.is_dir():
        networks = _ending(folder, ".net")
        if len(networks) != 1:
            raise InputError(f"holds several networks ({listing(file.name for file in networks)}); name one of them")
    network = networks[0] if path.is_dir() else path
    return _Case(network, _nomination(path, folder, scenario), eos).convert()


def _ending(folder: Path, suffix: str) -> list[Path]:
    return [file for file in files.visible(folder) if files.suffix(file) == suffix]


def _nomination(path: Path, folder: Path, scenario: str | PathLike[str] | None) -> Path | None:
    beside = _ending(folder, ".scn")
    if scenario is None:
        if not path.is_dir():
            beside = [file for file in beside if file.stem == path.stem]
        if len(beside) > 1:
            names = listing(file.name for file in beside)
            raise InputError(f"holds {len(beside)} nominations ({names}); choose one with scenario=")
        return beside[0] if beside else None
    named = files.as_path(scenario)
    with files.accessing("read"):
        present = [file for file in (named, folder / named, folder / f"{named}.scn") if file.is_file()]
    if not present and named.is_dir():
        raise InputError(Fault("is a folder, which only pyogas plan takes; name one nomination in it", file=str(named)))
    if not present:
        hint = did_you_mean(named.name, [file.name for file in beside])
        raise InputError(Fault(f"does not exist{hint}; check the scenario's path", file=str(named)))
    return present[0]


def _nan_if_zero(values: np.ndarray) -> np.ndarray:
    return np.where(values == 0, np.nan, values)


def _decisions(network: Path) -> Path | None:
    """The file of the network's own name, or else the only one beside the only network."""
    beside = _ending(network.parent, ".cdf")
    named = [file for file in beside if file.stem == network.stem]
    if named or len(_ending(network.parent, ".net")) != 1:
        return next(iter(named), None)
    if len(beside) > 1:
        names = listing(file.name for file in beside)
        raise InputError(f"has several files of combined decisions ({names}); rename one to {network.stem}.cdf")
    return next(iter(beside), None)


class _Case(Conversion):
    def __init__(self, network: Path, nomination: Path | None, eos: str) -> None:
        super().__init__()
        self.file, self.decisions = str(network), _decisions(network)
        self.unread = [
            f"the machines in {file.name}" for file in _ending(network.parent, ".cs") if file.stem == network.stem
        ]
        root = self._root(network, "network", "network (.net)")
        self.elements = defaultdict(list)
        for element in (child for part in root.all("nodes") + root.all("connections") for child in part.children):
            self.elements["node" if element.tag in _NODES else element.tag].append(element)
            if element.tag not in _NODES + _CONNECTIONS:
                problem = f"<{element.tag}> is not an element that pyogas knows; remove it, or use a known one"
                self.faults.append(Fault(problem, file=self.file, line=element.line))
        self.flow_units = get_flow_units(self.elements["node"])
        self.parsed: list[tuple[Records, list[markup.Element]]] = []
        self.nodes = self._records("node", self.elements["node"], self.file)
        self.gas = self._gas(eos)
        self.kg_per_m3 = self.gas.norm_density_kg_m3
        self.nominated = self._scenario(nomination)

    def _root(self, path: Path, tag: str, kind: str) -> markup.Element:
        with files.blame(path):
            root = markup.parse(path, self.notes)
            if root.tag != tag:
                raise InputError(f"is not a GasLib {kind}: it starts with <{root.tag}>, not <{tag}>; check the path")
        return root

    def _records(self, name: str, elements: list[markup.Element], file: str) -> Records:
        rows = [read_fields(element, file, self.faults, self.flow_units) for element in elements]
        ids = [row.pop("id", "") for row in rows]
        records = self.records(name, ids, rows, file, [element.line for element in elements])
        self.parsed.append((records, elements))
        return records

    def _gas(self, eos: str) -> Gas:
        given = {name: self.nodes.numbers(field) for name, field in _GAS.items()}
        given = {name: values[~np.isnan(values)] for name, values in given.items() if not np.isnan(values).all()}
        self.stop_at_faults()
        if missing := [_GAS[name] for name in list(_GAS)[:3] if name not in given]:
            raise InputError(Fault(f"no source gives {', '.join(missing)}; add it to one", file=self.file))
        if mixed := [_GAS[name] for name, values in given.items() if np.ptp(values)]:
            self.notes.append(f"The sources differ in {', '.join(mixed)}. The gas has their plain mean.")
        means: dict[str, Any] = {name: values.mean() if np.ptp(values) else values[0] for name, values in given.items()}
        if "calorific_value_mj_kg" in means:
            means["calorific_value_mj_kg"] /= means["norm_density_kg_m3"]
        if eos == "ideal":
            self.notes.append("GasLib fixes no equation of state: z is 1, unless you choose an eos such as 'papay'.")
        return Gas(**means, gas_constant_j_kg_k=_MOLAR_GAS_CONSTANT_J_KMOL_K / means["molar_mass_kg_kmol"], eos=eos)

    def _scenario(self, path: Path | None) -> Records | None:
        if path is None:
            self.notes.append(
                "No nomination was given (scenario=), so every flow is 0, with its range from the network."
            )
            return None
        scenarios = self._root(path, "boundaryValue", "nomination (.scn)").all("scenario")
        if len(scenarios) != 1:
            raise InputError(Fault(f"holds {len(scenarios)} scenarios; give a file with one", file=str(path)))
        self.notes.append(f"The nomination is {path.name}.")
        if others := sorted({child.tag for child in scenarios[0].children} - {"node"}):
            self.unread.append(f"{', '.join(others)} of the nomination")
        self._check_scenario_settings(scenarios[0], str(path))
        rows = self._records("nominated node", scenarios[0].all("node"), str(path))
        known, met = set(self.nodes.ids), set()
        for row, (id_, kind) in enumerate(zip(rows.ids, rows.texts("type"), strict=True)):
            if id_ not in known:
                rows.fault(row, None, "is not in the network; is this the nomination of another?")
            elif id_ in met:
                rows.fault(row, None, "is nominated twice; keep one")
            elif kind not in ("entry", "exit"):
                rows.fault(row, "type", f"is {kind!r}; write entry or exit")
            met.add(id_)
        self.stop_at_faults()
        return rows

    def _check_scenario_settings(self, scenario: markup.Element, file: str) -> None:
        """Add a fault for each constraint that `scenario` sets outside its `node` elements."""
        problem = "is not supported in a nomination outside <node>; move it to a <node> or to the .net file"
        for element in scenario.children:
            if element.tag == "node":
                continue
            id_ = element.attributes.get("id")
            for quantity in filter(is_constraint, [element, *element.children]):
                self.faults.append(Fault(problem, element.tag, id_, quantity.tag, file, quantity.line))

    def convert(self) -> Network:
        rows = {tag: self._records(tag, self.elements[tag], self.file) for tag in _CONNECTIONS}
        flows, entry = self._flows()
        stations = rows["compressorStation"], rows["controlValve"]
        if any(map(len, (*stations, rows["valve"]))):
            self.notes.append(NO_SETTINGS)
        options = self.decisions and self._configurations(self.decisions, rows)
        nodes = self._nodes()
        self._check_valve_differentials(rows, nodes)
        tables = {
            "nodes": [nodes],
            "pipes": [self._pipes(rows["pipe"]), self._resistors(rows["resistor"])],
            "compressors": [self._compressors(rows["compressorStation"])],
            "regulators": [self._regulators(rows["controlValve"])],
            "valves": [self._edges(rows["valve"], open=True), self._edges(rows["shortPipe"], switchable=False)],
            "supplies": [flows[entry]],
            "demands": [flows[~entry]],
        }
        for records, elements in self.parsed:
            self.faults += find_unsupported_fields(elements, records.unread(), records.seen, records.file or "")
        net = self.network(self.gas, self.unread, **tables)
        net.configurations = tidy_configurations(options)
        return net

    def _check_valve_differentials(self, rows: dict[str, Records], nodes: pd.DataFrame) -> None:
        """Add a fault for each `pressureDifferentialMax` that the pressure bounds of the valve's ends do not imply."""
        valves = rows["valve"]
        limit_bar = valves.numbers("pressureDifferentialMax")
        if np.isnan(limit_bar).all() or not nodes.index.is_unique:
            return
        ends = [valves.texts("from"), valves.texts("to")]
        low = [nodes.p_min_bar.fillna(0).reindex(end).to_numpy() for end in ends]
        high = [nodes.p_max_bar.fillna(np.inf).reindex(end).to_numpy() for end in ends]
        difference_bar = np.maximum(high[0] - low[1], high[1] - low[0])
        degree = Counter(element.attributes.get(end) for tag in rows for element in self.elements[tag] for end in _ENDS)
        for side, other in ((0, 1), (1, 0)):
            # A closed valve isolates a leaf node, which can then take any pressure within its bounds.
            is_leaf = np.array([degree[node] == 1 for node in ends[side]])
            leaf_difference_bar = np.fmax(high[other] - high[side], low[side] - low[other])
            difference_bar = np.where(is_leaf, np.minimum(difference_bar, leaf_difference_bar), difference_bar)
        for row in np.flatnonzero(difference_bar > limit_bar + 1e-9):
            problem = (
                f"is {limit_bar[row]:g} bar, but the pressure bounds of its ends allow {difference_bar[row]:g} bar, "
                "and pyogas has no such limit on a closed valve; remove it, or tighten those bounds"
            )
            valves.fault(row, "pressureDifferentialMax", problem)

    def _configurations(self, path: Path, rows: dict[str, Records]) -> pd.DataFrame:
        root = self._root(path, "combinedDecisions", "file of combined decisions (.cdf)")
        ids = {tag: set(own.ids) for tag, own in rows.items()}
        return configurations(root, str(path), ids, self.faults, self.notes)

    def _nodes(self) -> pd.DataFrame:
        rows = self.nodes
        low, high = rows.numbers("pressureMin"), rows.numbers("pressureMax")
        if (nominated := self.nominated) is not None:
            bounds = nominated.frame(
                low=np.fmax(nominated.numbers("pressure lower"), nominated.numbers("contractPressureMin")),
                high=np.fmin(nominated.numbers("pressure upper"), nominated.numbers("contractPressureMax")),
            )
            low, high = np.fmax(low, bounds.low.reindex(rows.ids)), np.fmin(high, bounds.high.reindex(rows.ids))
        return rows.frame(
            p_min_bar=np.asarray(low),
            p_max_bar=np.asarray(high),
            height_m=rows.numbers("height"),
            x=rows.numbers("x"),
            y=rows.numbers("y"),
            latitude=rows.numbers("geoWGS84Lat"),
            longitude=rows.numbers("geoWGS84Long"),
            name=rows.texts("alias"),
        )

    def _flows(self) -> tuple[pd.DataFrame, np.ndarray]:
        """The supplies and demands, and which of them are supplies."""
        if (rows := self.nominated) is None:
            rows, tags = self.nodes, np.array([element.tag for element in self.elements["node"]])
            low, high = rows.numbers("flowMin") * self.kg_per_m3, rows.numbers("flowMax") * self.kg_per_m3
            flows = rows.frame(node=rows.ids, flow_kg_s=0.0, min_kg_s=low, max_kg_s=high)
            return flows[tags != "innode"], tags[tags != "innode"] == "source"
        low, high = self._clip_to_node_limits(rows, self._nominated_kg_s(rows))
        if (ranged := low != high).any():
            self.notes.append("Where the nomination gives a range of flows, flow_kg_s is the middle of it.")
        limits = {"min_kg_s": np.where(ranged, low, np.nan), "max_kg_s": np.where(ranged, high, np.nan)}
        return rows.frame(node=rows.ids, flow_kg_s=(low + high) / 2, **limits), rows.texts("type") == "entry"

    def _clip_to_node_limits(self, rows: Records, bounds: np.ndarray) -> np.ndarray:
        """Intersect the nominated `bounds`, in kg/s, with `flowMin` and `flowMax` of the network's nodes."""
        row_by_id = {id_: row for row, id_ in enumerate(self.nodes.ids)}
        node_rows = [row_by_id[id_] for id_ in rows.ids]
        limits = np.array([self.nodes.numbers(name)[node_rows] for name in ("flowMin", "flowMax")]) * self.kg_per_m3
        is_source = np.array([self.elements["node"][row].tag == "source" for row in node_rows], dtype=bool)
        # An exit at a source, or an entry at a sink, has the opposite sign convention.
        low, high = np.where(is_source == (rows.texts("type") == "entry"), limits, -limits[::-1])
        tolerance = _FLOW_RTOL * abs(bounds).max(axis=0)
        for row in np.flatnonzero((bounds[0] > high + tolerance) | (bounds[1] < low - tolerance)):
            problem = (
                f"is outside the node's flowMin and flowMax, {low[row]:g} to {high[row]:g} kg/s; "
                "correct the nomination, or widen those limits in the .net file"
            )
            rows.fault(row, "flow", problem)
        clipped = np.fmin(np.fmax(bounds, low), high)
        return np.where(bounds[0] < bounds[1], clipped, bounds)

    def _check_power(self, rows: Records, volume: np.ndarray, power_mw: np.ndarray) -> None:
        """Add a fault where no source's calorific value makes the bounds `volume` and `power_mw` overlap."""
        calorific_values = self.nodes.numbers("calorificValue")
        extremes = np.nanmin(calorific_values) * (1 - _POWER_RTOL), np.nanmax(calorific_values) * (1 + _POWER_RTOL)
        carried_mw = np.multiply.outer(extremes, volume)
        is_disjoint = (power_mw[0] > carried_mw[:, 1].max(axis=0)) | (power_mw[1] < carried_mw[:, 0].min(axis=0))
        for row in np.flatnonzero(is_disjoint):
            rows.fault(row, "power", "contradicts the flow at the calorificValue of every source; keep one of the two")

    def _nominated_kg_s(self, rows: Records) -> np.ndarray:
        """The lower and the upper bound of each flow, which may be given as a volume, as a power or as both."""
        volume, power_mw = (
            np.array([rows.numbers(f"{name} {bound}") for bound in _BOUNDS]) for name in ("flow", "power")
        )
        self.stop_at_faults()
        by_volume, by_power = volume * self.kg_per_m3, power_mw / (self.gas.calorific_value_mj_kg or np.nan)
        bounds = np.array([np.fmax(by_volume[0], by_power[0]), np.fmin(by_volume[1], by_power[1])])
        # With mixed gases, the same nomination in both forms need not agree at the mean calorific value.
        clash = (bounds[0] > bounds[1]) & ~np.isnan(by_volume).any(axis=0)
        bounds[:, clash] = by_volume[:, clash]
        for side, row in np.argwhere(np.isnan(volume) & np.isnan(power_mw)):
            rows.fault(row, f"flow {_BOUNDS[side]}", "is missing or NaN; give a number, as a flow or a power")
        if np.isnan(by_power).all():
            for row in np.flatnonzero(~np.isnan(power_mw).all(axis=0)):
                rows.fault(row, "power", "needs a calorific value; give a source its calorificValue, or only a flow")
        else:
            self._check_power(rows, volume, power_mw)
            self.notes.append(
                f"Powers are turned into flows at the gas's calorific value, {self.gas.calorific_value_mj_kg:.6g} "
                "MJ/kg. Where a flow is given too, the tighter bounds hold, or the flow's if the two do not overlap."
            )
        return bounds

    def _edges(self, rows: Records, **columns: Any) -> pd.DataFrame:
        return rows.frame(
            from_node=rows.texts("from"),
            to_node=rows.texts("to"),
            **columns,
            flow_min_kg_s=rows.numbers("flowMin") * self.kg_per_m3,
            flow_max_kg_s=rows.numbers("flowMax") * self.kg_per_m3,
            name=rows.texts("alias"),
        )

    def _pipes(self, rows: Records) -> pd.DataFrame:
        return self._edges(
            rows,
            length_km=rows.numbers("length", required=True) / 1e3,
            diameter_mm=rows.numbers("diameter", required=True) * 1e3,
            roughness_mm=rows.numbers("roughness", required=True) * 1e3,
            p_max_bar=rows.numbers("pressureMax"),
        )

    def _resistors(self, rows: Records) -> pd.DataFrame:
        return self._edges(
            rows,
            resistance=0.0,
            diameter_mm=rows.numbers("diameter") * 1e3,
            loss_coefficient=rows.numbers("dragFactor"),
            rise_m=0.0,
            fixed_loss_bar=rows.numbers("pressureLoss"),
        )

    def _stations(self, rows: Records, **columns: Any) -> pd.DataFrame:
        flags = rows.texts("internalBypassRequired")
        for row in np.flatnonzero(~np.isin(flags, ("", "0", "1", "false", "true"))):
            rows.fault(row, "internalBypassRequired", f"is {flags[row]!r}; write 0 or 1")
        bypass = ~np.isin(flags, ("0", "false"))
        return self._edges(
            rows,
            **columns,
            inlet_p_min_bar=rows.numbers("pressureInMin"),
            outlet_p_max_bar=rows.numbers("pressureOutMax"),
            inlet_loss_bar=_nan_if_zero(rows.numbers("pressureLossIn")),
            outlet_loss_bar=_nan_if_zero(rows.numbers("pressureLossOut")),
            direction=np.where(bypass, "bypass", "forward"),
        )

    def _compressors(self, rows: Records) -> pd.DataFrame:
        """Drag on either side becomes the pipe that the compressor sits in."""
        drags = [rows.numbers(f"dragFactor{side}", default=0.0) for side in _SIDES]
        bores_m = [rows.numbers(f"diameter{side}") for side in _SIDES]
        for side, drag, bore_m in zip(_SIDES, drags, bores_m, strict=True):
            for row in np.flatnonzero((drag > 0) & ~(bore_m > 0)):
                rows.fault(row, f"diameter{side}", f"is missing, and dragFactor{side} needs it; give one above 0")
        self.stop_at_faults()
        before, after = (fittings(self.gas, drag, 1e3 * bore) for drag, bore in zip(drags, bores_m, strict=True))
        resistance = _nan_if_zero(before + after)
        if len(names := np.array(rows.ids)[resistance > 0].tolist()):
            self.notes.append(f"The drag of {listing(names)} is their resistance, and so acts in the bypass too.")
        return self._stations(rows, ratio_min=1.0, resistance=resistance, position=before / resistance)

    def _regulators(self, rows: Records) -> pd.DataFrame:
        low, high = rows.numbers("pressureDifferentialMin"), rows.numbers("pressureDifferentialMax")
        for side in _SIDES:
            rows.skip(f"diameter{side}")
            for row in np.flatnonzero(rows.numbers(f"dragFactor{side}", default=0.0)):
                problem = f"is not supported; move it to a <resistor> in series, or give pressureLoss{side} instead"
                rows.fault(row, f"dragFactor{side}", problem)
        return self._stations(rows, drop_min_bar=low, drop_max_bar=high)
