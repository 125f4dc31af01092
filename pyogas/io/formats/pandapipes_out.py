"""One of our networks as a live pandapipes network."""

from math import log10
from typing import Any
from warnings import warn

import numpy as np
import pandas as pd

from ...network import Fault, Gas, InputError, Network, Snapshot, Table, snapshot
from ...network.bore import area_m2
from ...network.errors import listing
from ...network.gas import (
    ASSUMED_VISCOSITY_PA_S,
    ATMOSPHERE_BAR,
    NORM_TEMPERATURE_K,
    air_bar,
    compressibility,
    sound_speed_sq,
    varying_z,
)
from ...network.rules import wall_laws
from ...network.schema import CAPACITIES, CONTROLS, LOSSES

# pandapipes always adds 64/Re, and needs a diameter for everything.
_NO_VISCOSITY_PA_S = 1e-12
_ANY_DIAMETER_MM = 500.0
PANDAPIPES_NIKURADSE_CONSTANT = 2 * log10(3.71)


def to_pandapipes(net: Network) -> Any:
    """Make a pandapipes network with the same pressures, as long as no station shuts or opens wide.

    Parameters
    ----------
    net : Network
        Its limits and prices stay behind, and so do fixed losses, with a warning.

    Returns
    -------
    pandapipes.pandapipesNet
        Rows keep their order, and `name` holds each id. Ids that are all whole numbers are the indices too. A
        compressor with a resistance adds junctions and pipes after these. Colebrook's law becomes its option.

    Raises
    ------
    InputError
        If pandapipes is not installed, or cannot model the network.

    Examples
    --------
    >>> pyogas.to_pandapipes(pyogas.example("mesh16")).junction["name"].iloc[0]
    'n0'
    """
    try:
        import pandapipes as pp
    except ImportError:
        hint = 'on Python 3.14, run pip install ".[bench]" in the clone'
        raise InputError(f"to_pandapipes needs pandapipes; {hint}") from None
    tables = snapshot(net)
    if faults := _obstacles(tables):
        raise InputError(faults)
    nodes, kelvin = tables.nodes, tables.gas.temperature_k
    gas, colebrook = tables.gas, bool(np.any(wall_laws(tables.pipes, tables.gas).get("colebrook", False)))
    if colebrook and gas.viscosity_pa_s is None:
        gas = gas.replace(viscosity_pa_s=ASSUMED_VISCOSITY_PA_S)
    result = pp.create_empty_network(fluid=_fluid(gas))
    if colebrook:
        pp.set_user_pf_options(result, friction_model=pp.Colebrook())
    if (loses := tables.pipes.fixed_loss_bar > 0).any():
        warn(f"pandapipes has no fixed losses, so the pipes {listing(tables.pipes.ids[loses])} lose none", stacklevel=2)
    for table in (tables.compressors, tables.regulators):
        if len(ids := table.ids[np.any([table[loss] > 0 for loss in LOSSES], axis=0)]):
            warn(f"pandapipes has no losses in stations, so the {table.name} {listing(ids)} lose none", stacklevel=2)
    gauge = nodes.pressure_bar - air_bar(nodes.height_m)
    start = np.nanmax([1.0, *gauge])
    junctions = np.asarray(pp.create_junctions(result, len(nodes), start, kelvin, nodes.height_m, **_labels(nodes)))
    result.junction_geodata = pd.DataFrame({"x": nodes.x, "y": nodes.y}, index=junctions).dropna()
    for row in np.flatnonzero(~np.isnan(gauge)):
        pp.create_ext_grid(result, junctions[row], gauge[row], kelvin, name=nodes.ids[row])
    if len(pipes := tables.pipes):
        ends = junctions[pipes.from_node], junctions[pipes.to_node]
        pp.create_pipes_from_parameters(
            result, *ends, **_sizes(pipes, tables.gas, colebrook), in_service=pipes.active, **_labels(pipes)
        )
    if len(valves := tables.valves):
        ends = junctions[valves.from_node], junctions[valves.to_node]
        pp.create_valves(result, *ends, "ju", _ANY_DIAMETER_MM, opened=valves.active, **_labels(valves))
    for stations in (tables.compressors, tables.regulators):
        _add_stations(result, stations, junctions, tables)
    for rows, create in ((tables.supplies, pp.create_sources), (tables.demands, pp.create_sinks)):
        if len(rows):
            create(result, junctions[rows.node], np.nan_to_num(rows.flow_kg_s), in_service=rows.active, **_labels(rows))
    return result


def _obstacles(tables: Snapshot) -> list[Fault]:
    pipes, height = tables.pipes, tables.nodes.height_m
    differs = abs(pipes.rise_m - (height[pipes.to_node] - height[pipes.from_node])) > 1e-9
    problem = "is not the difference of its ends' heights, which pandapipes always takes; clear it"
    faults = [Fault(problem, "pipes", id_, "rise_m") for id_ in pipes.ids[differs]]
    laws = wall_laws(pipes, tables.gas)
    one_law = "colebrook" if laws.get("colebrook", np.zeros(0)).any() else "nikuradse"
    other_law = np.any(
        [pipes.has("friction_factor") & (one_law == "colebrook"), *(laws[law] for law in laws.keys() - {one_law})],
        axis=0,
    )
    lacking = [
        (pipes, "friction_law", other_law & (pipes.length_km > 0)),
        (pipes, "flow_efficiency", pipes.flow_efficiency != 1),
        (tables.valves, "check_valve", tables.valves.check_valve),
    ]
    for table in tables.edges[1:]:
        columns = (*CAPACITIES, "inlet_set_bar", "power_set_kw", "drive_efficiency")
        lacking += [(table, column, table.has(column)) for column in columns]
        lacking.append((table, "automatic", np.sum([table.has(column) for column in CONTROLS], axis=0) > 1))
    problem = (
        "has no counterpart in pandapipes, where all pipes follow one law and a station holds one set point; clear it"
    )
    return faults + [
        Fault(problem, table.name, id_, column) for table, column, rows in lacking for id_ in table.ids[rows]
    ]


def _labels(table: Table) -> dict[str, Any]:
    ids = list(table.ids)
    # pandapipes allocates an array as long as the largest index.
    numbered = all(id_.isdecimal() and len(id_) < 8 and str(int(id_)) == id_ for id_ in ids)
    return {"name": ids, "index": list(map(int, ids)) if numbered else None}


def _fluid(gas: Gas) -> Any:
    from pandapipes.properties import fluids

    numerator, denominator = compressibility(gas)
    level = sound_speed_sq(gas) / (gas.gas_constant_j_kg_k * gas.temperature_k)
    bar = np.arange(301.0)
    z = level * varying_z(gas, bar)
    slope = z[1] - z[0]
    is_line = len(numerator) <= 2 and len(denominator) == 1 and gas.eos != "gerg2008"
    constants = {
        "density": 1e5 * ATMOSPHERE_BAR / (NORM_TEMPERATURE_K * gas.gas_constant_j_kg_k),
        "viscosity": gas.viscosity_pa_s or _NO_VISCOSITY_PA_S,
        "molar_mass": gas.molar_mass_kg_kmol,
        "heat_capacity": gas.gas_constant_j_kg_k * gas.heat_capacity_ratio / (gas.heat_capacity_ratio - 1),
        "der_compressibility": slope,
    }
    return fluids.Fluid(
        "pyogas",
        "gas",
        compressibility=fluids.FluidPropertyLinear(slope, z[0]) if is_line else fluids.FluidPropertyInterExtra(bar, z),
        **{name: fluids.FluidPropertyConstant(value) for name, value in constants.items()},
    )


def _sizes(pipes: Table, gas: Gas, colebrook: bool) -> dict[str, np.ndarray]:
    """pandapipes knows roughness only. A resistance becomes the loss coefficient of a pipe of length 0."""
    diameter = np.where(np.isnan(pipes.diameter_mm), _ANY_DIAMETER_MM, pipes.diameter_mm)
    with np.errstate(divide="ignore"):
        equivalent = diameter * 10 ** ((PANDAPIPES_NIKURADSE_CONSTANT - pipes.friction_factor**-0.5) / 2)
    same_friction = pipes.roughness_mm * (
        1 if colebrook else 10 ** ((PANDAPIPES_NIKURADSE_CONSTANT - gas.nikuradse_constant) / 2)
    )
    roughness = np.fmax(equivalent, same_friction)
    return {
        "length_km": np.where(np.isnan(roughness), 0, pipes.length_km),
        "inner_diameter_mm": diameter,
        # A friction factor too small for any roughness is a smooth pipe, which has 64/Re alone.
        "k_mm": np.where(pipes.friction_factor > 0, roughness, np.fmax(roughness, 1e-300)),
        "loss_coefficient": pipes.loss_coefficient + _as_loss(np.nan_to_num(pipes.resistance), diameter, gas),
    }


def _as_loss(resistance: Any, diameter_mm: Any, gas: Gas) -> Any:
    return resistance * 1e10 * area_m2(diameter_mm) ** 2 / sound_speed_sq(gas)


def _add_stations(result: Any, stations: Table, junctions: np.ndarray, tables: Snapshot) -> None:
    import pandapipes as pp

    for row, id_ in enumerate(stations.ids):
        inlet, controlled = junctions[stations.from_node[row]], junctions[stations.to_node[row]]
        common = {"name": id_, "in_service": bool(stations.active[row])}
        outlet = controlled
        if stations.name == "compressors":
            before = stations.position[row] * stations.resistance[row]
            inlet = _beyond_pipe(result, inlet, before, tables.gas, common)
            outlet = _beyond_pipe(result, controlled, stations.resistance[row] - before, tables.gas, common)
        if not np.isnan(pressure := stations.outlet_pressure_bar[row]):
            gauge = pressure - air_bar(tables.nodes.height_m[stations.to_node[row]])
            pp.create_pressure_control(result, inlet, outlet, controlled, gauge, check_controllability=False, **common)
        elif not np.isnan(flow := stations.flow_kg_s[row]):
            pp.create_flow_control(result, inlet, outlet, flow, **common)
        else:
            pp.create_compressor(result, inlet, outlet, np.nan_to_num(stations.ratio[row], nan=1), **common)


def _beyond_pipe(result: Any, junction: int, resistance: float, gas: Gas, common: dict[str, Any]) -> int:
    """pandapipes has ideal compressors only, so the pipe on either side of one needs a junction of its own."""
    import pandapipes as pp

    if not resistance:
        return junction
    beyond = pp.create_junction(result, *result.junction.loc[junction, ["pn_bar", "tfluid_k", "height_m"]], **common)
    loss = _as_loss(resistance, _ANY_DIAMETER_MM, gas)
    pp.create_pipe_from_parameters(result, junction, beyond, 0, _ANY_DIAMETER_MM, loss_coefficient=loss, **common)
    return beyond
