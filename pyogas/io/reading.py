"""Find a file's format, and read it."""

import inspect
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ..network import Fault, InputError, Network
from ..network.errors import listing
from . import files
from .formats import gaslib, gastransim, gis, lanl, matgas, matgas_series, pandapipes_json
from .formats.native import reading as native
from .formats.native import table_names
from .series import TimeSeries

_READERS: dict[str, Callable[..., Network]] = {
    ".xlsx": native.read,
    ".xlsm": native.read,
    ".net": gaslib.read,
    ".m": matgas.read,
    ".json": pandapipes_json.read,
    **dict.fromkeys(gis.SUFFIXES, gis.read),
}
_KNOWN = (
    "a folder of CSV files, a workbook (.xlsx), a GIS file (.gpkg, .geojson, .shp), a LANL folder, GasLib (.net), "
    "MatGas (.m) or pandapipes (.json)"
)
_CURES = {
    **dict.fromkeys((".xls", ".xlsb", ".ods", ".numbers"), "save it as .xlsx"),
    **dict.fromkeys((".p", ".pkl", ".pickle"), "a pickle can run code, so save it with pandapipes.to_json"),
    **dict.fromkeys((".csv", ".tsv"), "a network has several tables, so name the folder that holds nodes.csv"),
    **dict.fromkeys((".scn", ".cs"), "name the .net file, and give a nomination as scenario="),
    **dict.fromkeys((".dbf", ".shx", ".prj"), "name the .shp file"),
    **dict.fromkeys((".kml", ".kmz", ".dxf", ".dwg", ".gml", ".qgz"), "export it from the GIS as a GeoPackage"),
    ".zip": "unpack it first, since an archive within an archive is not opened",
}


def read(path: str | PathLike[str], *, check: bool = True, **reader_keywords: Any) -> Network:
    """Read a network in any known format, also from a zip file.

    Parameters
    ----------
    path : str or path
        A folder of CSV files, a workbook (.xlsx), a GIS file (.gpkg, .geojson, .shp) or a folder of those, a LANL
        folder, GasLib (.net), MatGas (.m) or pandapipes (.json). Of a GasTranSim folder it takes the first time.
    check : bool, default True
        If false, a faulty network is returned, so that it can be repaired.
    **reader_keywords
        CSV files, workbooks and GIS files take `encoding`, and `columns`, `decimal`, `pressures` and `volumes` as
        `Network` does. The first two take `tables`, a table or None by the name of a file or sheet. GIS files take
        `layers`, the same by the name of a layer; `snap_m` (0.5), within which lines are joined; `attach_m` (25),
        within which a point is joined to a pipe; `crs`, in place of the file's; and `gas`. LANL folders take `eos`,
        and GasLib `scenario` and `eos`.

    Returns
    -------
    Network
        In bar and kg/s, whatever the file's units. Its `notes` say what was left out or assumed.

    Raises
    ------
    InputError
        With every fault that was found, and its place in the file.

    Examples
    --------
    >>> pyogas.example("kite").write("mine")
    >>> pyogas.solve(pyogas.read("mine")).status
    'ok'
    """
    with _unpacked(path) as inner:
        outer = files.as_path(path)
        if outer.is_dir() and inner != outer and (maps := list(filter(gis.is_gis, files.visible(outer)))):
            message = f"holds both {inner.relative_to(outer)} and {listing(file.name for file in maps)}"
            raise InputError(Fault(f"{message}; name the one that is the network", file=str(outer)))
        return _read(inner, check, reader_keywords)


def read_series(
    path: str | PathLike[str], series: str | PathLike[str] | None = None, *, eos: str | None = None
) -> TimeSeries:
    """Read a network with values that change in time.

    Parameters
    ----------
    path : str or path
        A GasTranSim folder, or one of its files of parameters. Or a MatGas file (.m).
    series : str or path, optional
        For a MatGas file: its time series, as GasModels.jl has them.
    eos : str, optional
        The equation of state. By default the gas is ideal.

    Returns
    -------
    TimeSeries
        Simulate it as `simulate(found.network, **found.inputs)`, or give its `network_at` to a `GasDynamicsBlock`.

    Raises
    ------
    InputError
        With every fault that was found, and its place in the file.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("one.m").write_text("mgc.junction = [1 0 9e6 5e6 1 1];\\nmgc.delivery = [1 1 0 9 2 0 1];")
    >>> rows = [f"2026-01-01T0{hour}:00:00,delivery,1,withdrawal_nominal,{2 + 4 * hour}" for hour in (0, 1)]
    >>> _ = Path("one.csv").write_text("\\n".join(["timestamp,component_type,component_id,parameter,value", *rows]))
    >>> pyogas.io.read_series("one.m", "one.csv").inputs["demands"]["1"].to_dict()
    {0.0: 2.0, 3600.0: 6.0}
    """
    with _unpacked(path) as inner, np.errstate(all="ignore"):
        reader = _reader(inner)
        if reader is gastransim.read and series is None:
            found = gastransim.read_series(inner)
        elif reader is matgas.read and series is not None:
            found = matgas_series.read_series(inner, files.as_path(series))
        else:
            raise InputError(
                "is no case in time; name a GasTranSim folder alone, or a MatGas file with its time series"
            )
        found.network.gas = found.network.gas.replace(eos=eos or found.network.gas.eos)
        found.network.check()
    return found


def has_series(path: Path) -> bool:
    """Whether it is a network that brings its own."""
    return _is_read_by(gastransim.read, path)


def is_gis_network(path: Path) -> bool:
    return _is_read_by(gis.read, path)


def _is_read_by(reader: Callable[..., Network], path: Path) -> bool:
    with suppress(InputError), _unpacked(path) as inner:
        return _reader(inner) is reader
    return False


@contextmanager
def _unpacked(given: str | PathLike[str]) -> Iterator[Path]:
    """The one network that it holds, also within a zip file. Faults name the user's own path."""
    path = files.as_path(given)
    with files.blame(path), ExitStack() as stack:
        files.require(path)
        folder = path
        if files.suffix(path) == ".zip" and not path.is_dir():
            with files.archive(path) as zipped:
                zipped.extractall(folder := Path(stack.enter_context(TemporaryDirectory())))
        try:
            with files.accessing("read"):
                inner = _innermost(folder)
            with files.blame(inner):
                yield inner
        except InputError as error:
            faults = (replace(fault, file=(fault.file or "").replace(str(folder), str(path))) for fault in error.faults)
            raise InputError(faults) from None


def _read(path: Path, check: bool, keywords: dict[str, Any]) -> Network:
    reader = _reader(path)
    parameters = inspect.signature(reader).parameters.values()
    taken = [parameter.name for parameter in parameters if parameter.kind == parameter.KEYWORD_ONLY]
    if unknown := [f"{keyword}=" for keyword in keywords if keyword not in taken]:
        others = f" (it takes {', '.join(f'{name}=' for name in taken)})" if taken else ""
        raise InputError(f"this format does not take {', '.join(unknown)}{others}; leave it out")
    checks_itself = reader in (native.read, gis.read)
    # A value that overflows on its way to our units is named by the checks.
    with np.errstate(all="ignore"):
        net = reader(path, check, **keywords) if checks_itself else reader(path, **keywords)
    if net.nodes.index.empty:
        raise InputError("has no nodes; is it cut short?")
    if check and not checks_itself:
        net.check()
    return net


def _folder_reader(folder: Path) -> Callable[..., Network] | None:
    names = files.listed(folder)
    tables = table_names.list_tables(folder)
    if "nodes" not in tables and names.keys() & set(lanl.FILES):
        return gastransim.read if gastransim.is_case(folder) else lanl.read
    if "nodes" not in tables and any(name.endswith(".net") for name in names):
        return gaslib.read
    if "nodes" not in tables and _holds_gis(list(names.values())):
        return gis.read
    stems = [path.stem for path in table_names.list_table_candidates(folder)]
    has_table = any(
        table_names.find_exact_table(stem) or table_names.split_table_name(stem)[0] == "nodes" for stem in stems
    )
    return native.read if has_table else None


def _holds_gis(inside: list[Path]) -> bool:
    """A folder that wraps one network of another format stands for that, even with a map beside it."""
    if not any(map(gis.is_gis, inside)):
        return False
    if len(others := _wrapped(inside)) == 1:
        with suppress(InputError):
            return not _read(_innermost(others[0]), True, {})
    return True


def _wrapped(inside: list[Path]) -> list[Path]:
    return [path for path in inside if (path.is_dir() or files.suffix(path) in _READERS) and not gis.is_gis(path)]


def _innermost(path: Path) -> Path:
    """Look through folders that only wrap one network, as archives have them."""
    for _ in range(files.MAX_DEPTH):
        if not path.is_dir() or _folder_reader(path):
            break
        inside = files.visible(path)
        if len(inside) > 1:
            inside = _wrapped(inside)
        if len(inside) != 1:
            break
        path = inside[0]
    return path


def _reader(path: Path) -> Callable[..., Network]:
    if path.is_dir():
        if reader := _folder_reader(path):
            return reader
        held = listing(entry.name for entry in files.visible(path)) or "nothing"
        raise InputError(f"is not one network: it has no nodes.csv, and holds {held}; name {_KNOWN}")
    if re.fullmatch(r"(network|(params|bc|ic).*)\.json", path.name.casefold()) and gastransim.is_case(path.parent):
        return gastransim.read
    if path.name.casefold() in lanl.FILES and set(lanl.FILES[1:]) & files.listed(path.parent).keys():
        return lanl.read
    if table_names.find_exact_table(path.stem) and files.suffix(path) == ".csv":
        raise InputError(f"is one table of a network; name its folder, {path.parent}")
    if reader := gis.read if gis.is_gis(path) else _READERS.get(files.suffix(path)):
        return reader
    raise InputError(f"is not of a format that pyogas reads; {_CURES.get(files.suffix(path), f'name {_KNOWN}')}")
