"""Detect misspelled names in the files of GasSteadySim.jl, GasTranSim.jl and GasModels.jl."""

from collections.abc import Collection, Iterable

from ...network.errors import find_misspelt_name
from .records import Records


def find_intended_name(name: str, supported: Iterable[str]) -> str | None:
    """Return the name in `supported` of which `name` is a likely misspelling, in any letter case, or None."""
    return find_misspelt_name(name.strip().casefold(), supported)


def check_field_names(records: Records, ignored: Collection[str] = ()) -> None:
    """Add a fault for each unread field that resembles a field that was read, unless it is in `ignored`."""
    for name in records.unread():
        if name in ignored or not (intended := find_intended_name(name, records.seen)):
            continue
        row = next(index for index, fields in enumerate(records.rows) if name in fields)
        records.fault(row, name, f"is an unknown field; rename it to {intended!r}, or remove it")
