"""Scenario tables that are named on the command line."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ..io import read_scenarios
from ..io.scenarios import NO_SCENARIOS, is_parquet
from ..network import Fault, InputError, Network
from ..steady import prepare
from ..studies.scenarios import Scenarios
from .source import parse_units


def read_tables(
    net: Network,
    paths: dict[str, Path | None],
    encoding: str | None,
    decimal: str | None,
    units: str | None,
    *,
    same_rows: bool = True,
) -> tuple[dict[str, Any], list[Scenarios]]:
    """The tables, and what they mean. Bare numbers are refused where they fit the network's own unit far better."""
    tables = {
        name: path if same_rows and is_parquet(path) else read_scenarios(path, encoding=encoding, decimal=decimal)
        for name, path in paths.items()
        if path
    }
    if not tables:
        raise InputError("there are no scenarios; give --demands FILE, with a row per scenario and a column per id")
    problem, stated = prepare(net), parse_units(units, net)
    try:
        groups = [tables] if same_rows else [{name: table} for name, table in tables.items()]
        scenarios = [Scenarios(problem, group, stated) for group in groups]
    except InputError as error:
        raise InputError(_with_file(fault, paths) for fault in error.faults) from None
    if empty := [name for each in scenarios for name, table in each.tables.items() if table.frame.empty]:
        raise InputError(Fault(NO_SCENARIOS, file=str(paths[name])) for name in empty)
    own = ",".join(problem.tables.display.stated.values())
    cure = f"If so, add --units {own}, or put the unit in each header. If not, add --units bar,kg_s"
    if faults := [
        Fault(f"{doubt}. {cure}", file=str(paths[name]))
        for each in scenarios
        for name, table in each.tables.items()
        if table.quantity not in stated and (doubt := table.describe_unit_mismatch())
    ]:
        raise InputError(faults)
    return tables, scenarios


def _with_file(fault: Fault, paths: dict[str, Path | None]) -> Fault:
    return replace(fault, file=str(path)) if (path := paths.get(str(fault.table))) else fault
