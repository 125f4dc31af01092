"""The network that users hold."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from html import escape
from os import PathLike
from typing import Any

import pandas as pd

from .checks import get_normalized_columns, snapshot
from .configurations import checked_configurations, tidy_configurations
from .errors import Fault, InputError
from .gas import Gas
from .geometry import crs_of, crs_text
from .schema import SCHEMA
from .tables.metadata import InputMetadata
from .tables.parsed import ReadContext
from .tables.pipeline import normalize_edited_tables, normalize_tables
from .tables.sources import IGNORED_ATTRIBUTE, SourceTable, create_frame_sources

_TEXT_DTYPE = pd.Index([], dtype=str).dtype  # `str` in pandas 3, and `object` in pandas 2
_SHOWN = (*SCHEMA, "configurations")


class Network:
    """A gas network as plain DataFrames, each indexed by `id`.

    The tables, `gas`, `notes`, `units` and `crs` are also attributes. Change the tables freely: every call reads them
    afresh, and none changes them. They hold absolute pressures in bar and flows in kg/s. Columns in other units or in
    ordinary words, such as `Elevation (ft)`, are converted. The manual's page of tables lists every column.

    Parameters
    ----------
    nodes : pandas.DataFrame, optional
        A node with a `pressure_bar` is a slack, which takes up whatever the balance needs.
    pipes : pandas.DataFrame, optional
        `from_node`, `to_node`, and either a `resistance` in bar²/(kg/s)², or `length_km` and `diameter_mm` with
        `roughness_mm` or `friction_factor`.
    compressors, regulators : pandas.DataFrame, optional
        `from_node`, `to_node`, and set points such as `ratio`, `outlet_pressure_bar` and `flow_kg_s`.
    valves : pandas.DataFrame, optional
        `from_node`, `to_node` and `open`.
    supplies, demands : pandas.DataFrame, optional
        `node` and `flow_kg_s`.
    gas : Gas, optional
        The default is `Gas()`.
    notes : iterable of str, optional
        What a reader could not carry over. One is added for the columns of your own. Every result repeats them.
    check : bool, default True
        If false, a faulty network can be built, and then repaired.
    units : dict, optional
        Those of summaries, messages, plots and files, such as `{"pressure": "mbarg", "flow": "nm3_h"}`. By default,
        those in which most cells were given. `velocity`, `power` and `length` may be set too.
    pressures : {"gauge", "absolute"}, optional
        What a plain `mbar`, `bar` or `psi` means in the given tables. Without it they are faults, but for the schema's
        own names, such as `pressure_bar`, which are absolute.
    volumes : {"normal", "standard"}, optional
        What a plain m³/h means: at 0 °C, or at 15 °C. Without it, it is a fault.
    configurations : pandas.DataFrame, optional
        `group`, `option`, `table`, `element`, `state` and `direction`, with no ids. A plan takes exactly one option of
        each group, and switches its elements so. Only planning reads it.
    crs : str or pyproj.CRS, optional
        The reference system of the nodes' `x` and `y`, and of the edges' `geometry`, such as "EPSG:25832".
    columns : dict, optional
        New names by header, such as `{"DI": "diameter_mm"}`. None keeps a column as your own, whatever its name.
        A key such as `pipes.Status` applies to one table.
    decimal : {".", ","}, optional
        The decimal mark of numbers that are given as text, where it is ambiguous.

    Raises
    ------
    InputError
        With every fault in the tables.

    Examples
    --------
    >>> import pandas as pd
    >>> net = pyogas.Network(
    ...     nodes=pd.DataFrame({"pressure_bar": [50, None]}, index=["a", "b"]),
    ...     pipes=pd.DataFrame({"from_node": ["a"], "to_node": ["b"], "resistance": [1]}),
    ...     demands=pd.DataFrame({"node": ["b"], "flow_kg_s": [30]}),
    ... )
    >>> pyogas.solve(net).nodes["pressure_bar"].round(6).to_dict()
    {'a': 50.0, 'b': 40.0}
    """

    nodes: pd.DataFrame
    pipes: pd.DataFrame
    compressors: pd.DataFrame
    regulators: pd.DataFrame
    valves: pd.DataFrame
    supplies: pd.DataFrame
    demands: pd.DataFrame
    configurations: pd.DataFrame
    _crs: str | None = None

    def __init__(
        self,
        nodes: pd.DataFrame | None = None,
        pipes: pd.DataFrame | None = None,
        compressors: pd.DataFrame | None = None,
        *,
        regulators: pd.DataFrame | None = None,
        valves: pd.DataFrame | None = None,
        supplies: pd.DataFrame | None = None,
        demands: pd.DataFrame | None = None,
        gas: Gas | None = None,
        notes: Iterable[str] = (),
        check: bool = True,
        units: Mapping[str, str] | None = None,
        pressures: str | None = None,
        volumes: str | None = None,
        configurations: pd.DataFrame | None = None,
        crs: Any = None,
        columns: Mapping[str, str | None] | None = None,
        decimal: str | None = None,
    ) -> None:
        frames = nodes, pipes, compressors, regulators, valves, supplies, demands
        sources = create_frame_sources(dict(zip(SCHEMA, frames, strict=True)), columns)
        settings = {"pressures": pressures, "volumes": volumes}
        metadata = InputMetadata({key: value for key, value in settings.items() if value is not None})
        context = ReadContext(Gas() if gas is None else gas, metadata, decimal, notes=list(notes))
        if not isinstance(context.gas, Gas):
            raise InputError(f"the gas is a {type(gas).__name__}; pass a pyogas.Gas")
        self._initialize(normalize_tables(sources, context), context, units, configurations, crs)
        raise_input_faults(self, sources, context, check=check)

    def _initialize(
        self,
        tables: Mapping[str, pd.DataFrame],
        context: ReadContext,
        units: Mapping[str, str] | None,
        configurations: pd.DataFrame | None,
        crs: Any,
    ) -> None:
        vars(self).update(tables)
        self.crs = crs
        self.gas = context.gas
        self.configurations = tidy_configurations(configurations)
        self.notes = list(dict.fromkeys(context.notes))
        self.units = context.metadata.resolve_units({} if units is None else units)
        self._metadata = context.metadata

    @property
    def crs(self) -> Any:
        """The reference system as a `pyproj.CRS`, or None. Without the extra `gis`, it is text."""
        return crs_of(self._crs)

    @crs.setter
    def crs(self, crs: object) -> None:
        self._crs = crs_text(crs)

    def check(self) -> None:
        """Check the tables as they are now.

        Raises
        ------
        InputError
            With every fault, if they have any.

        Examples
        --------
        >>> net = pyogas.example("kite")
        >>> net.demands.loc["town", "node"] = "nowhere"
        >>> net.check()
        Traceback (most recent call last):
        pyogas.network.errors.InputError: demands, id 'town', column node: ...
        """
        checked_configurations(self.configurations, snapshot(self))

    def copy(self) -> Network:
        """Copy the network, without checking it.

        Returns
        -------
        Network
            One with tables of its own.

        Examples
        --------
        >>> net = pyogas.example("kite")
        >>> winter = net.copy()
        >>> winter.demands["flow_kg_s"] *= 1.2
        >>> print(net.demands["flow_kg_s"].sum(), winter.demands["flow_kg_s"].sum())
        30.0 36.0
        """
        other = Network.__new__(Network)
        other.gas = self.gas
        other.notes = list(self.notes)
        other.configurations = tidy_configurations(self.configurations)
        other._crs = self._crs
        other._metadata = self._metadata.copy()
        frames = {name: getattr(self, name) for name in SCHEMA}
        columns = get_normalized_columns(frames, self._metadata)
        if columns and all(_has_final_types(name, frames[name], columns[name]) for name in SCHEMA):
            vars(other).update({name: frame.copy() for name, frame in frames.items()})
        else:
            context = ReadContext(self.gas, other._metadata)
            vars(other).update(normalize_edited_tables(frames, context))
            if context.faults:
                raise InputError(context.faults)
            other.notes += [note for note in context.notes if note not in other.notes]
        other.units = other._metadata.resolve_units(self.units, self._metadata)
        return other

    def write(self, path: str | PathLike[str]) -> None:
        """Store the network, so that `read` gives it back.

        Parameters
        ----------
        path : str or path
            A workbook if it ends in .xlsx, a GeoPackage for .gpkg, and otherwise a folder of CSV files. What is there
            is replaced. Unless it is as pyogas wrote it, it is first kept beside it, as `mine.backup.xlsx` or the like.

        Examples
        --------
        >>> pyogas.example("kite").write("kite.xlsx")
        >>> pyogas.read("kite.xlsx").demands.index.tolist()
        ['town', 'plant', 'city']
        """
        from ..io import write

        write(self, path)

    def __repr__(self) -> str:
        counts = ", ".join(
            f"{name}: {len(table)}" for name in _SHOWN if (table := getattr(self, name)) is not None and len(table)
        )
        gas = f"Gas: {self.gas.eos}, {self.gas.molar_mass_kg_kmol:.4g} kg/kmol at {self.gas.temperature_k:.5g} K"
        return "\n".join([f"Network ({counts or 'empty'})", gas, *(f"Note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        tables = [
            f"<details><summary>{name}</summary>{table.to_html(max_rows=10)}</details>"
            for name in _SHOWN
            if (table := getattr(self, name)) is not None and len(table)
        ]
        return f"<pre>{escape(repr(self))}</pre>{''.join(tables)}"


def _has_final_types(table: str, frame: pd.DataFrame, columns: Mapping[Any, pd.Series]) -> bool:
    """Return whether the pipeline would return `frame` unchanged. Planning copies a network many times."""

    def is_text(values: Any) -> bool:
        return values.dtype == _TEXT_DTYPE and not values.hasnans and pd.api.types.infer_dtype(values) == "string"

    def is_final(header: str, values: pd.Series) -> bool:
        column = SCHEMA[table][header]
        if column.kind in ("number", "flag"):
            return values.dtype == (float if column.kind == "number" else bool)
        return is_text(values) and (column.kind == "node" or set(values) <= set(column.choices))

    if type(frame) is not pd.DataFrame or frame.index.name != "id" or frame.attrs.keys() - {IGNORED_ATTRIBUTE}:
        return False
    if not len(frame):
        return all(header in SCHEMA[table] for header in frame.columns)
    return is_text(frame.index) and all(is_final(*item) for item in columns.items() if item[0] in SCHEMA[table])


def create_network(
    tables: Mapping[str, pd.DataFrame],
    context: ReadContext,
    units: Mapping[str, str] | None = None,
    configurations: pd.DataFrame | None = None,
    crs: Any = None,
) -> Network:
    """Wrap the output of the pipeline, without checking it."""
    net = Network.__new__(Network)
    net._initialize(tables, context, units, configurations, crs)
    return net


def raise_input_faults(net: Network, sources: Sequence[SourceTable], context: ReadContext, *, check: bool) -> None:
    """Raise the faults of `context` and, if `check`, those of `net`, with the headers and lines of its `sources`."""
    faults = list(context.faults)
    try:
        if check:
            net.check()
            # The check runs the pipeline again, on converted columns, where a rejected one may no longer conflict.
            faults += [_trace_fault(fault, sources) for fault in context.deferred_faults]
    except InputError as error:
        faults += [_trace_fault(net._metadata.apply_headers(fault), sources) for fault in error.faults]
    if faults:
        raise InputError(dict.fromkeys(faults))


def _trace_fault(fault: Fault, sources: Sequence[SourceTable]) -> Fault:
    candidates = [source for source in sources if source.table == fault.table]
    if fault.row is None:
        with_header = (source for source in candidates if fault.header in source.frame)
        return next(with_header, candidates[0]).locate(fault, None) if candidates else fault
    row = fault.row
    for source in candidates:
        if row < len(source.frame):
            message = fault.message
            if fault.header in source.frame:
                cell = source.frame[fault.header].iloc[row]
                typed = f"{cell:g}" if isinstance(cell, float) else cell
                message = re.sub(r"^is -?\d[\d.e+-]*;", f"is {typed};".replace("\\", r"\\"), message)
            if source.lines is not None:
                message = re.sub(r"^row \d+ (?=has no id)", "", message)
            return source.locate(replace(fault, message=message), row)
        row -= len(source.frame)
    return fault
