"""A pandapipes network, live or from its file, as one of ours."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...network import Fault, Gas, InputError, Network
from ...network.errors import listing
from ...network.gas import ATMOSPHERE_BAR, air_bar
from ...network.tables import cells
from .pandapipes_fluid import Fluid, gas_of, live_fluid
from .pandapipes_notes import (
    asks_for_colebrook,
    couples_heat_transfer,
    find_height_faults,
    option_notes,
    pipe_notes,
    station_notes,
)
from .pandapipes_reach import drop_controls, pressures_at_rest, set_points
from .records import Conversion, Records

Rows = list[tuple[str, dict[str, Any]]]
_FOR_LIQUIDS = ("pump", "circ_pump_mass", "circ_pump_pressure", "heat_consumer")
_NOT_HYDRAULIC = ("type", "pn_bar", "alpha_w_per_m2k", "u_w_per_m2k", "text_k", "qext_w", "outer_diameter_mm")
# With no roughness, pandapipes is left with 64/Re. We add that only to a friction factor above 0.
_SMOOTH_FRICTION_FACTOR = 1e-12
# What pandapipes takes for an element that has no diameter of its own.
_CONTROL_DIAMETER_MM = 100.0
# A difference of 1 K changes a pipe's pressure drop by about 0.35%.
_MAX_TEMPERATURE_SPREAD_K = 1.0
_JUNCTION_COLUMNS = frozenset(("junction", "from_junction", "to_junction"))


def from_pandapipes(net: Any, *, check: bool = True) -> Network:
    """Convert a live pandapipes network.

    Parameters
    ----------
    net : pandapipes.pandapipesNet
        A network whose fluid is a gas. It is not changed.
    check : bool, default True
        False returns a network whose values are faulty, so that you can repair it.

    Returns
    -------
    Network
        Its ids are the indices as text, and its pressures are absolute. Its `notes` say where `solve` may differ
        from `pipeflow`.

    Raises
    ------
    InputError
        For what `solve` cannot represent, such as a liquid, a pump in service, heat transfer, or a control of any
        junction but its own outlet.

    Examples
    --------
    >>> from pandapipes.networks import gas_meshed_square
    >>> pyogas.solve(pyogas.from_pandapipes(gas_meshed_square())).status
    'ok'
    """
    if not isinstance(net, dict) or "junction" not in net:
        raise InputError(f"expected a pandapipes network, not a {type(net).__name__}; for a file, use pyogas.read")
    if (fluid := net.get("fluid")) is None:
        raise InputError("the network has no fluid; give it one with pandapipes.create_fluid_from_lib")
    tables = {
        name: list(zip(cells.to_texts(table.index), table.to_dict("records"), strict=True))
        for name, table in net.items()
        if isinstance(table, pd.DataFrame) and not name.startswith(("res_", "_")) and name != "pipe_geodata"
    }
    network = convert(tables, live_fluid(fluid), net, [])
    if check:
        network.check()
    return network


def convert(tables: dict[str, Rows], fluid: Fluid, content: Mapping[str, Any], notes: list[str]) -> Network:
    """`content` is all that the network holds, of which the options are read."""
    if not fluid.is_gas:
        raise InputError("the fluid is a liquid; pyogas solves gas networks only")
    case = _Case(tables, [*notes, *option_notes(content)], asks_for_colebrook(content))
    if couples_heat_transfer(content):
        case.faults += _find_heat_transfer(tables)
    return case.convert(fluid)


def _find_heat_transfer(tables: dict[str, Rows]) -> Iterator[Fault]:
    """Yield a fault for each element in service that exchanges heat."""
    problem = "exchanges heat in mode='bidirectional', and pyogas is isothermal; set it to 0, or use mode='hydraulics'"
    for name in ("pipe", "heat_exchanger"):
        for id_, row in tables.get(name, []):
            for column in ("u_w_per_m2k", "alpha_w_per_m2k", "qext_w"):
                if row.get("in_service", True) and np.nan_to_num(cells.to_float(row.get(column)) or 0):
                    yield Fault(problem, name, id_, column)


def _control_columns(active: np.ndarray) -> dict[str, Any]:
    """An active control holds its set point whatever that takes, and an idle one lets gas through either way."""
    return {"direction": np.where(active, "forward", "bypass"), "automatic": False}


class _Case(Conversion):
    def __init__(self, tables: dict[str, Rows], notes: list[str], colebrook: bool) -> None:
        super().__init__()
        self.notes, self.left, self.colebrook = notes, dict(tables), colebrook
        self.junctions, self.grids = self.table("junction"), self.table("ext_grid")
        heights = self.junctions.numbers("height_m", default=0)
        self.heights = dict(zip(self.junctions.ids, heights, strict=True))

    def table(self, name: str) -> Records:
        pairs = self.left.pop(name, [])
        rows = self.records(name, (id_ for id_, _ in pairs), (row for _, row in pairs))
        rows.skip(*_NOT_HYDRAULIC)
        return rows

    def convert(self, fluid: Fluid) -> Network:
        for rows in map(self.table, _FOR_LIQUIDS):
            rows.skip(*rows.unread())
            for row in np.flatnonzero(rows.flags("in_service")):
                rows.fault(
                    row, None, "has no counterpart in a gas network; take it out of service, or use a compressor"
                )
        pipes, valves, exchangers = self._pipes(), self.table("valve"), self.table("heat_exchanger")
        inner_nodes, valve_ends = self._valve_ends(valves, pipes)
        lossy = valves.numbers("loss_coefficient", default=0) != 0
        nodes, compressors = self._nodes(), self._compressors()
        (regulators, idle_controls), flow_controls = self._pressure_controls(), self._flow_controls()
        resistors = [
            self._resistors(valves, **valve_ends, in_service=valves.flags("opened"))[lossy],
            self._resistors(exchangers),
        ]
        plain_valves = self._edges(valves, **valve_ends, open=valves.flags("opened"))[~lossy]
        tables = {
            "nodes": [nodes, inner_nodes],
            "pipes": [pipes, *resistors, idle_controls],
            "compressors": [compressors],
            "regulators": [regulators, flow_controls],
            "valves": [plain_valves],
            "supplies": [self._flows("source")],
            "demands": [self._flows("sink"), self._flows("mass_storage", "storage_")],
        }
        if lossy.any():
            self.notes.append("Valves with a loss coefficient are pipes of length 0, out of service where closed.")
        idle_flow_controls = flow_controls[flow_controls.flow_kg_s.isna()]
        rest_bar = pressures_at_rest(
            slacks=nodes.index[nodes.pressure_bar.notna() & self.junctions.flags("in_service")],
            set_bar=set_points(nodes, regulators, self.faults),
            two_way=[pipes, *resistors, plain_valves, compressors, idle_flow_controls],
            one_way=[regulators, idle_controls],
        )
        drop_controls([regulators, idle_controls, flow_controls], list(rest_bar), self.notes)
        self._drop_junctions(tables, list(rest_bar))
        self.notes += [*pipe_notes(pipes, _SMOOTH_FRICTION_FACTOR), *station_notes(tables, self.heights)]
        self.faults += find_height_faults(tables, self.heights)
        self._check_unknown_components()
        gas = self._gas(fluid, rest_bar, pd.concat([pipes, *resistors, idle_controls]))
        return self.network(gas, [f"the table {name}" for name, rows in self.left.items() if rows], **tables)

    def _check_unknown_components(self) -> None:
        """Add a fault for each row in service that is connected to a junction, in a table that was not read."""
        problem = "is a component that pyogas does not support; take it out of service, or replace it"
        for name, rows in self.left.items():
            for id_, row in rows:
                if row.get("in_service", True) and not _JUNCTION_COLUMNS.isdisjoint(row):
                    self.faults.append(Fault(problem, name, id_))

    def _drop_junctions(self, tables: dict[str, list[pd.DataFrame]], supplied: list[str]) -> None:
        """A junction stays out of service only if nothing in service supplies it."""
        nodes, off = tables["nodes"][0], ~self.junctions.flags("in_service")
        back = off & nodes.index.isin(supplied)
        if back.any():
            self.notes.append(
                f"As in pandapipes, the junctions {listing(nodes.index[back])} are back in service, since elements "
                "in service supply them. To cut one off, take those out of service."
            )
        nodes["pressure_bar"] = nodes.pressure_bar.mask(off & ~back)
        self.take_out(nodes.index[off & ~back], tables)

    def _at_junctions(self, column: str, letter: str) -> pd.Series:
        """The mean of what the external grids set at each junction: a pressure (p) or a temperature (t)."""
        grids, kinds = self.grids, self.grids.texts("type")
        sets = np.array([letter in kind.casefold() for kind in kinds], dtype=bool) & grids.flags("in_service")
        at = grids.texts("junction")
        for row in (row for row in np.flatnonzero(sets) if at[row] not in self.heights):
            grids.fault(row, "junction", f"unknown junction {at[row]!r}; correct it")
        grids.skip("name")
        return pd.Series(grids.numbers(column)[sets]).groupby(at[sets]).mean().reindex(self.junctions.ids)

    def _nodes(self) -> pd.DataFrame:
        rows, places = self.junctions, self.table("junction_geodata")
        height = rows.numbers("height_m", default=0)
        position = {axis: dict(zip(places.ids, places.numbers(axis), strict=True)) for axis in "xy"}
        return rows.frame(
            pressure_bar=self._at_junctions("p_bar", "p").to_numpy() + air_bar(height),
            height_m=height,
            **{axis: [position[axis].get(id_) for id_ in rows.ids] for axis in position},
            name=rows.texts("name"),
        )

    def _gas(self, fluid: Fluid, rest_bar: dict[str, float], pipes: pd.DataFrame) -> Gas:
        own = self.junctions.numbers("tfluid_k", required=True)
        given = self._at_junctions("t_k", "t").to_numpy()
        self.stop_at_faults()
        if not len(own):
            raise InputError("has no junctions; is it the right network?")
        counted = np.isin(self.junctions.ids, list(rest_bar) or self.junctions.ids)
        temperatures = np.where(np.isnan(given), own, given)[counted]
        kelvin = temperatures.mean() if np.ptp(temperatures) else temperatures[0]
        # Where a pipe ends at an external grid, pandapipes still takes the junction's own temperature.
        candidates = pd.Series([*temperatures, *own[counted]], np.tile(np.array(self.junctions.ids)[counted], 2))
        spread_k = candidates.max() - candidates.min()
        if spread_k > _MAX_TEMPERATURE_SPREAD_K:
            raise InputError(
                f"the temperature is {candidates.min():g} K at junction {candidates.idxmin()} and {candidates.max():g} "
                f"K at junction {candidates.idxmax()}, and pyogas is isothermal; give every junction's tfluid_k and "
                "every ext_grid's t_k the same value"
            )
        if spread_k > 1e-6:
            self.notes.append(f"The junctions differ in temperature. The gas has their mean, {kelvin:.2f} K.")
        levels_bar = {rest_bar.get(node, 0) for node in pipes.from_node[pipes.in_service]}
        usable_bar = sorted(bar for bar in levels_bar if 0 < bar < np.inf) or [ATMOSPHERE_BAR]
        gas = gas_of(fluid, kelvin, np.array(usable_bar), self.notes)
        return gas.replace(friction="colebrook") if self.colebrook else gas

    def _edges(self, rows: Records, prefix: str = "", **columns: Any) -> pd.DataFrame:
        ends = {"from_node": rows.texts("from_junction"), "to_node": rows.texts("to_junction")}
        table = rows.frame(prefix, **(ends | columns), name=rows.texts("name"))
        return table.assign(in_service=rows.flags("in_service") & columns.get("in_service", True))

    def _diameter_mm(self, rows: Records) -> np.ndarray:
        return rows.numbers("inner_diameter_mm", default=1e3 * rows.numbers("diameter_m"))

    def _pipes(self) -> pd.DataFrame:
        rows = self.table("pipe")
        roughness = rows.numbers("k_mm", required=True)
        laminar = (roughness == 0) & (not self.colebrook)
        return self._edges(
            rows,
            length_km=rows.numbers("length_km", required=True),
            diameter_mm=self._diameter_mm(rows),
            roughness_mm=np.where(laminar, np.nan, roughness),
            friction_factor=np.where(laminar, _SMOOTH_FRICTION_FACTOR, np.nan),
            # pandapipes gives each section the whole of it.
            loss_coefficient=rows.numbers("loss_coefficient", default=0) * rows.numbers("sections", default=1),
            std_type=rows.texts("std_type"),
        )

    def _resistors(self, rows: Records, **columns: Any) -> pd.DataFrame:
        sized = {"diameter_mm": self._diameter_mm(rows), "loss_coefficient": rows.numbers("loss_coefficient")}
        return self._edges(rows, f"{rows.name}_", resistance=0.0, **sized, **columns)

    def _valve_ends(self, valves: Records, pipes: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Any]]:
        """A valve at the end of a pipe needs a node between the two, to which that end of the pipe moves."""
        start, end = valves.texts("from_junction", "junction"), valves.texts("to_junction", "element")
        inner: dict[str, float] = {}
        for row in np.flatnonzero(valves.texts("et") == "pi"):
            pipe, end[row] = pipes.index == end[row], f"pipe_{end[row]}_at_{start[row]}"
            moved = [side for side in ("from_node", "to_node") if (pipes.loc[pipe, side] == start[row]).any()]
            if not moved and end[row] not in inner:
                valves.fault(row, "element", f"is not a pipe that ends at junction {start[row]}; correct it")
            pipes.loc[pipe, moved] = end[row]
            inner[end[row]] = self.heights.get(start[row], 0)
        if inner:
            self.notes.append(f"A valve at the end of a pipe has a new node between the two: {listing(inner)}.")
        self.heights |= inner
        return pd.DataFrame({"height_m": inner}), {"from_node": start, "to_node": end}

    def _compressors(self) -> pd.DataFrame:
        rows = self.table("compressor")
        return self._edges(rows, ratio=rows.numbers("pressure_ratio", required=True), direction="bypass")

    def _pressure_controls(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The regulators, and the pipes for those that are idle and have a loss. An active control feels none."""
        rows = self.table("press_control")
        active, outlet = rows.flags("control_active"), rows.texts("to_junction")
        holds = active & (rows.texts("controlled_junction") == outlet)
        for row in np.flatnonzero(active & ~holds & rows.flags("in_service")):
            rows.fault(row, "controlled_junction", "is not its outlet; a regulator can hold only its to_junction")
        ambient = air_bar(np.array([self.heights.get(node, 0) for node in outlet]))
        pressure = np.where(holds, rows.numbers("controlled_p_bar") + ambient, np.nan)
        regulators = self._edges(rows, outlet_pressure_bar=pressure, **_control_columns(active))
        resistors = self._resistors(rows).fillna({"diameter_mm": _CONTROL_DIAMETER_MM})
        if (lossy := ~active & (rows.numbers("loss_coefficient", default=0) != 0)).any():
            self.notes.append(f"Idle controls with a loss are pipes of length 0: {listing(resistors.index[lossy])}.")
        return regulators[~lossy].copy(), resistors[lossy].copy()

    def _flow_controls(self) -> pd.DataFrame:
        rows = self.table("flow_control")
        active = rows.flags("control_active")
        flow = np.where(active, rows.numbers("controlled_mdot_kg_per_s"), np.nan)
        return self._edges(rows, "flow_control_", flow_kg_s=flow, **_control_columns(active))

    def _flows(self, name: str, prefix: str = "") -> pd.DataFrame:
        rows = self.table(name)
        return rows.frame(
            prefix,
            node=rows.texts("junction"),
            flow_kg_s=rows.numbers("mdot_kg_per_s", default=0) * rows.numbers("scaling", default=1),
            in_service=rows.flags("in_service"),
            name=rows.texts("name"),
        )
