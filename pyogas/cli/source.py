"""The network that a command works on."""

import os
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np

from ..io import example, example_names, read
from ..io.formats.native.table_names import list_table_candidates, split_table_name
from ..io.reading import is_gis_network
from ..network import InputError, Network
from ..network.display import QUANTITIES, Display, chosen
from ..network.errors import did_you_mean
from ..network.gas import air_bar
from ..network.tables import cells
from ..network.tables.numbers import DecimalMark, Numbers, parse_numbers
from ..network.tables.quantities import convert_quantities, fits_far_better
from ..network.units import find_unit


def load(
    network: str,
    *,
    slack: list[str] | None,
    scenario: Path | None,
    eos: str | None,
    encoding: str | None,
    decimal: str | None,
    units: str | None,
    column: list[str] | None,
    table: list[str] | None,
    snap_m: float | None,
    attach_m: float | None,
    crs: str | None,
    layer: list[str] | None,
    check: bool = True,
) -> Network:
    """Read `network`, a path or an example's name. `options.READING_OPTIONS` describes the keyword parameters."""
    given: dict[str, Any] = {"snap_m": snap_m, "attach_m": attach_m}
    given |= {"layers": _pairs("--layer", layer)}
    if (os.path.exists(network) or not network.isalnum()) and is_gis_network(Path(network)):
        given |= {"crs": crs, "encoding": encoding, "decimal": decimal}
    elif any(value is not None for value in given.values()) and (os.path.exists(network) or network.isalnum()):
        raise InputError(f"{network} is no GIS file, so leave out --snap-m, --attach-m and --layer")
    given |= {"columns": _pairs("--column", column), "tables": _pairs("--table", table)}
    if os.path.exists(network) or not network.isalnum():
        given["scenario"] = scenario
        if _holds_tables(Path(network)):  # Else the two are meant for a study's scenarios.
            given |= {"encoding": encoding, "decimal": decimal}
        net = read(network, check=check, **{name: value for name, value in given.items() if value is not None})
    elif network in example_names():
        if column or table:
            raise InputError(f"{network} is an example, so leave out --column and --table")
        if scenario:
            raise InputError(
                "--scenario is the nomination of a GasLib network; for a study, use pyogas study --demands"
            )
        net = example(network)
    else:
        names = example_names()
        problem = f"{network!r} is no file, folder or example{did_you_mean(network, [*names, *os.listdir()])}"
        raise InputError(f"{problem}; give a path, or one of {', '.join(names)}")
    if crs is not None:
        net.crs = crs
    if eos is not None:
        net.gas = net.gas.replace(eos=eos)
    net.units |= parse_units(units, net)
    Display(net.gas, net.units).unit("flow").factor(net.gas)  # An energy needs a calorific value.
    for setting in slack or []:
        node, p_bar = _slack(net, setting)
        net.nodes.loc[node, "pressure_bar"] = p_bar
    return net


def _pairs(option: str, settings: list[str] | None) -> dict[str, str | None] | None:
    pairs = [setting.rpartition("=")[::2] for setting in settings or []]
    if not all(name for name, _ in pairs):
        raise InputError(f"cannot read {option}; write two names with = between, as in {option} OLD=NEW")
    return {name: None if value.casefold() in ("", "none") else value for name, value in pairs} or None


def _holds_tables(path: Path) -> bool:
    if path.is_dir():
        return any(split_table_name(file.stem)[0] for file in list_table_candidates(path))
    return path.suffix.lower() in (".xlsx", ".xlsm", ".zip")


def parse_units(text: str | None, net: Network | None = None) -> dict[str, str]:
    """Each unit tells its own quantity, and kW is a flow. `power=kW` names another."""
    units: dict[str, str] = {}
    for part in filter(None, map(str.strip, (text or "").split(","))):
        quantity, _, word = part.rpartition("=")
        quantity = quantity or next((each for each, ours in QUANTITIES.items() if find_unit(word, ours)), "")
        if not quantity or quantity in units:
            problem = f"has two units of {quantity}" if quantity else f"has the unknown unit {word!r}"
            raise InputError(f"--units {problem}; write a pressure and a flow, such as mbarg,nm3_h or psig,mcfd")
        units[quantity] = word
    return chosen(units, net._metadata.conventions if net else {})


def _slack(net: Network, setting: str) -> tuple[str, float]:
    node, _, cell = setting.rpartition("=")
    numbers = parse_numbers([cell], DecimalMark(delimiter=","))
    value = float(numbers.values[0])
    spelling = numbers.units.get(0)
    if not (node and isfinite(value) and find_unit(spelling or "bar", "bar")):
        raise InputError(f"cannot read --slack {setting}; write a node and its absolute pressure, as in --slack n1=60")
    if numbers.ambiguities:
        raise InputError(f"cannot read --slack {setting}, which has two readings; write it with a decimal point")
    if node not in net.nodes.index:
        raise InputError(f"--slack names the unknown node {node!r}{did_you_mean(node, net.nodes.index)}; correct it")
    row = net.nodes.loc[[node]].iloc[0]
    local_air_bar = air_bar(np.nan_to_num(cells.to_float(row.get("height_m")) or 0.0), net.gas.air_pressure_bar)

    def convert_to_bar(unit: str, conventions: dict[str, str]) -> float:
        quantities = convert_quantities(
            Numbers(np.array([value])), str(find_unit(unit, "bar")), "bar", net.gas, conventions
        )
        return float(quantities.values[0] + quantities.is_gauge[0] * local_air_bar)

    try:
        p_bar = convert_to_bar(spelling, net._metadata.conventions) if spelling else value
    except InputError as error:
        raise InputError(f"--slack {setting} {error}") from None
    if p_bar <= 0:
        raise InputError(f"cannot read --slack {setting}; its absolute pressure must be above 0, as in --slack n1=60")
    network_unit = net.units["pressure"]
    base_bar = cells.to_float(row.get("pressure_bar"))
    other_bar = convert_to_bar(network_unit, {"pressures": "absolute"})
    if not spelling and base_bar and fits_far_better(other_bar, p_bar, base_bar, "pressure"):
        hint = f"write {cell}{network_unit} or {cell}bara"
        raise InputError(f"--slack {setting} is in bar, but fits far better in {network_unit}; {hint}")
    return node, p_bar
