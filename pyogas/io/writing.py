"""Write networks and results, as a folder of CSV files or as a workbook."""

import re
from collections.abc import Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path

import pandas as pd

from ..network import InputError, Network, configurations
from ..network.errors import listing
from ..network.schema import FRICTIONS, SCHEMA
from ..network.tables.headers import find_headers
from . import atomic, files
from .formats import gis
from .formats.native import table_names
from .formats.native.discovery import TableContainer, open_container, resembles_table
from .formats.native.settings import create_settings_table
from .formats.native.stored_tables import store_in_user_units
from .tabular import delimited, workbook
from .tabular.overview import Overview

_OTHER_FORMATS = {".csv", ".tsv", ".txt", ".xls", ".xlsm", ".ods", ".json", ".m", ".net", ".xml", ".zip", ".parquet"}
_OTHER_FORMATS |= {".html", *gis.SUFFIXES}


def write(net: Network, path: str | PathLike[str]) -> None:
    """Store a network as a folder of CSV files, or as a workbook or a GeoPackage if the path ends so.

    The tables that were there are replaced once the new ones are complete, and kept as a backup unless they are as
    pyogas wrote them. Other files in the folder stay.
    """
    if not isinstance(net, Network):
        raise InputError(f"expected a Network, not a {type(net).__name__}; pass the network first, then the path")
    path, net, empty = files.as_path(path), net.copy(), Network()
    if gis.is_gis(path):
        gis.require_geopandas()
        from .formats.gis.writing import write_network

        with files.blame(path):
            return write_network(net, path)
    with files.blame(path):
        is_workbook = files.suffix(path) == ".xlsx"
        stale_files, other_files = _split_table_files(path) if path.is_dir() and not is_workbook else ([], [])
        stored = store_in_user_units(net)
        kept = [name for name in SCHEMA if name == "nodes" or not getattr(net, name).equals(getattr(empty, name))]
        tables = {name: _flat(stored.tables[name]) for name in kept}
        other_names = [file.name for file in other_files]
        tables[table_names.SETTINGS] = create_settings_table(net, stored, other_names)
        if len(net.configurations):
            tables[configurations.NAME] = net.configurations
        if is_workbook:
            return workbook.write(tables, path, table_names.find_table)
        # Only CSV files that belong to a network may be replaced.
        is_network = any(table_names.find_exact_table(file.stem) == "nodes" for file in stale_files)
        if foreign := [file.name for file in stale_files if not is_network or files.suffix(file) != ".csv"]:
            raise InputError(f"holds {listing(foreign)}, which would be lost; choose another folder, or move them")
        _write_folder(tables, path, stale_files)


def _split_table_files(directory: Path) -> tuple[list[Path], list[Path]]:
    """Return the files that a stored network replaces, and the other tables, which must not be read with it."""
    with open_container(directory) as container:
        replaced = [
            name
            for name, stem in container.stems.items()
            if table_names.find_exact_table(stem)
            or (table_names.find_table(stem) == configurations.NAME and _has_columns(container, name))
        ]
        others = [name for name in container.stems if name not in replaced and resembles_table(container, name)]
    return [directory / name for name in replaced], [directory / name for name in others]


def _has_columns(container: TableContainer, name: str) -> bool:
    with suppress(InputError):
        return table_names.has_columns_of(configurations.NAME, container.read_headers(name, configurations.NAME))
    return False


def write_tables(tables: Mapping[str, pd.DataFrame], path: str | PathLike[str]) -> None:
    """Store tables with their index.

    Parameters
    ----------
    tables : mapping of str to pandas.DataFrame
        By the name of the file or the sheet.
    path : str or path
        A folder for CSV files, a workbook (.xlsx), or for one table a .csv file.

    Raises
    ------
    InputError
        If that would overwrite a network.

    Examples
    --------
    >>> result = pyogas.solve(pyogas.example("kite"))
    >>> pyogas.io.write_tables({"nodes": result.nodes, "pipes": result.pipes}, "results.xlsx")
    """
    write_results(tables, files.as_path(path))


def write_results(tables: Mapping[str, pd.DataFrame], path: Path, overview: Overview | None = None) -> None:
    """As `write_tables`. Only a workbook gets the overview."""
    flat = {name: _flat(pd.DataFrame(table)) for name, table in tables.items()}
    with files.blame(path):
        if not flat:
            raise InputError("there is no table to write")
        if odd := [name for name in flat if not re.fullmatch(r"\w[\w .-]{0,30}", str(name))]:
            raise InputError(f"{listing(odd)} cannot name a file or a sheet; use up to 31 letters, digits and _")
        if _would_overwrite_network(path, list(flat)):
            raise InputError("holds a network, whose tables would be overwritten; choose another path")
        if files.suffix(path) == ".xlsx":
            workbook.write(flat, path, flat.__contains__, adorn=overview.add_to if overview else None)
        elif files.suffix(path) != ".csv":
            _write_folder(flat, path, [])
        elif len(flat) == 1:
            with atomic.replacing(path, backup=True) as temporary:
                delimited.write(next(iter(flat.values())), temporary)
        else:
            raise InputError(f"a CSV file holds one table, and there are {len(flat)}; name a folder or an .xlsx file")


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    """With the index as the first columns, and one row of headers."""
    names = [".".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in table.columns]
    flat = table.set_axis(names, axis=1).reset_index(allow_duplicates=True)
    return flat.set_axis([str(name or "") for name in table.index.names] + names, axis=1)


def _write_folder(tables: Mapping[str, pd.DataFrame], folder: Path, stale: list[Path]) -> None:
    if files.suffix(folder) in _OTHER_FORMATS and not folder.is_dir():
        raise InputError(f"cannot be written as {folder.suffix}; name a folder, or a workbook that ends in .xlsx")
    with atomic.replacing_files(folder, stale) as stage:
        for name, table in tables.items():
            delimited.write(table, stage / f"{name}.csv")


def _would_overwrite_network(path: Path, names: list[str]) -> bool:
    """Results have tables of the same names, but no settings; and friction only in a column of the user's own."""
    if files.suffix(path) == ".csv":
        path, names = path.parent, [path.stem]
    if not path.exists() or (path.is_dir() and not any(map(table_names.find_exact_table, names))):
        return False
    with suppress(InputError), open_container(path) as container:
        tables = {table_names.find_table(stem): name for name, stem in container.stems.items()}
        if "nodes" not in tables:
            return False
        if "violations" in container.stems.values():
            return table_names.SETTINGS in tables
        if table_names.SETTINGS in tables and table_names.SETTINGS not in names:
            return True
        headers = container.read_headers(tables["pipes"], "pipes") if "pipes" in tables else []
        return bool(find_headers("pipes", headers, *FRICTIONS))
    return False
