"""What a solve returns."""

from dataclasses import dataclass, field
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from ..elements.compressor import burns_fuel
from ..elements.registry import ELEMENTS, LIMITS, STATIONS
from ..network import Snapshot
from ..network.display import Display, number
from ..network.schema import NOUNS
from ..proof import Certificate
from .in_units import Tables, converted, quantity_of, violations_in

COLUMNS = {name: element.results for name, element in ELEMENTS.items() if element.results}
_SHOWN = 5
VIOLATION_COLUMNS = ("table", "id", "kind", "value", "limit")
KINDS = {name: limit.about for name, limit in LIMITS.items() if limit.about}  # the limits that no column sets


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The outcome of one solve. Printing it gives a summary, and the manual's page of tables lists every column.

    Attributes
    ----------
    status : {"ok", "violations", "no_solution", "undecided"}
        The one solution meets every limit; it breaks some; there is none; or nothing is claimed.
    nodes : pandas.DataFrame
        Absolute pressures in bar with their proved bounds, and injections in kg/s.
    pipes, compressors, regulators, valves : pandas.DataFrame
        Flows in kg/s, positive from `from_node` to `to_node`, and what follows from them, such as power in kW and
        each station's `state`.
    violations : pandas.DataFrame
        `table`, `id`, `kind`, `value` and `limit` of each broken limit, the worst first.
    notes : list of str
        What was assumed or left out, and why a status is "undecided".
    certificate : Certificate or None
        The proof, for `verify`. None if there is none.
    method : str
        The one that found the answer.
    iterations : int
        As that method counts them.

    Examples
    --------
    >>> net = pyogas.example("kite")
    >>> net.nodes.loc["1", "p_min_bar"] = 55
    >>> result = pyogas.solve(net)
    >>> print(result.status, result.violations[["id", "kind"]].to_numpy().tolist())
    violations [['1', 'p_min_bar']]
    """

    status: str
    nodes: pd.DataFrame
    pipes: pd.DataFrame
    compressors: pd.DataFrame
    regulators: pd.DataFrame
    valves: pd.DataFrame
    violations: pd.DataFrame
    notes: list[str]
    certificate: Certificate | None
    method: str
    iterations: int
    _tables: Snapshot = field(kw_only=True)
    _in_floats: bool = field(default=False, kw_only=True)  # whether the proof needed no exact arithmetic

    def in_units(
        self,
        pressure: str | None = None,
        flow: str | None = None,
        *,
        velocity: str | None = None,
        power: str | None = None,
    ) -> Tables:
        """Give the tables in other units.

        Parameters
        ----------
        pressure, flow, velocity, power : str, optional
            Such as "mbarg", "nm3_h", "ft_s" and "hp". By default, the network's `units`.

        Returns
        -------
        dict of pandas.DataFrame
            The same tables, which are attributes too, with columns such as `pressure_mbarg`. `violations` also has
            the `unit` of each row.

        Examples
        --------
        >>> tables = pyogas.solve(pyogas.example("kite")).in_units(pressure="psig", flow="t/h")
        >>> print(tables.nodes.at["1", "pressure_psig"].round(1), tables.pipes.at["0-1", "flow_t_h"].round(1))
        738.9 108.0
        """
        tables = self._tables
        display = tables.display.choose(pressure=pressure, flow=flow, velocity=velocity, power=power)
        frames = {name: getattr(self, name).drop(columns="pressure_barg", errors="ignore") for name in COLUMNS}
        shown = Tables({name: converted(frame, display, tables.air_bar) for name, frame in frames.items()})
        shown["violations"] = violations_in(self.violations, tables, display, [self.nodes["pressure_bar"].to_numpy()])
        return shown

    def plot(self, path: list[str] | None = None, ax: Any = None) -> Any:
        """Draw a map of pressures and flows, or the pressure along a route.

        Parameters
        ----------
        path : list of str, optional
            Two or more node ids, for a profile along the shortest route through them.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            What was drawn on. Its `figure` can be saved.

        Examples
        --------
        >>> result = pyogas.solve(pyogas.example("kite"))
        >>> result.plot().figure.savefig("map.png")
        >>> result.plot(path=["0", "4"]).figure.savefig("profile.png")
        """
        from ..plot import plot_result

        return plot_result(self, path=path, ax=ax)

    def report(self, path: str | PathLike[str], title: str | None = None) -> Path:
        """Write one HTML file that needs no internet, with the status, a map and the tables.

        Parameters
        ----------
        path : str or path
            It ends in .html. A file that is there is kept as a backup, unless it is as pyogas wrote it.
        title : str, optional
            The heading.

        Returns
        -------
        pathlib.Path
            The file.

        Examples
        --------
        >>> _ = pyogas.solve(pyogas.example("town")).report("page.html", title="Winter peak")
        """
        from ..report import content, page, page_path

        return page.write_page(page_path(path), content.of_result(self), title)

    def to_geo(self) -> Tables:
        """Give the tables with their geometry, which needs the extra `gis`.

        Returns
        -------
        dict of geopandas.GeoDataFrame
            The same tables, which are attributes too, in the network's `crs`. They have their columns in the network's
            units as well, and your own columns. Nodes and violations are points, and edges are lines.

        Raises
        ------
        InputError
            If no node has coordinates.

        Examples
        --------
        >>> layers = pyogas.solve(pyogas.example("town")).to_geo()
        >>> layers.pipes.geom_type.iloc[0], layers.nodes.geometry["A1"].wkt
        ('LineString', 'POINT (-21 -13)')
        """
        from ..report import geo, tables

        frames = tables.result_tables(self, for_people=False)
        return geo.located(self._tables, frames | {"violations": frames["violations"].reset_index()})

    def __repr__(self) -> str:
        return "\n".join([*summary(self), *(f"Note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        tables = [
            f"<details><summary>{name}</summary>{table.to_html(max_rows=10)}</details>"
            for name in ("violations", *COLUMNS)
            if len(table := getattr(self, name))
        ]
        return f"<pre>{escape(repr(self))}</pre>{''.join(tables)}"


def summary(result: Result) -> list[str]:
    """The status, what was proved, the extreme pressures, the stations that have switched, and the worst violations."""
    display, shown = result._tables.display, result.in_units()
    pressure = shown.nodes[display.column("pressure_bar", "pressure")]
    lines = [f"Status: {result.status}", _proof(result), *extreme_pressures(pressure, pressure, display)]
    for state, words in (("shut", "Shut"), ("open", "Wide open")):
        if names := _switched(result, state):
            lines.append(f"{words}: {', '.join(names[:8])}{f' and {len(names) - 8} more' * (len(names) > 8)}")
    return lines + describe_violations(shown.violations, display)


def extreme_pressures(low: pd.Series, high: pd.Series, display: Display) -> list[str]:
    """Of pressures by node that are in the display's unit. A high one is shown in that of the slacks."""
    lines, ours, coarse = [], display.unit("pressure"), display.choose(pressure=display.slacks).unit("pressure")
    for word, place in (("Lowest", low.dropna().nsmallest(1)), ("Highest", high.dropna().nlargest(1))):
        for node, value in place.items():
            unit = coarse if coarse.kind == ours.kind and value * ours.size >= coarse.size > ours.size else ours
            amount = f"{number(value * ours.size / unit.size)} {unit.label}"
            lines.append(f"{word} pressure: {amount} at {node!r} ({display.scale})")
    return lines


def _switched(result: Result, state: str) -> list[str]:
    """The stations that have taken this state by themselves, and the check valves that have shut."""
    tables = result._tables
    acting = {name: tables[name].is_automatic for name in STATIONS}
    acting["valves"] = tables.valves.check_valve & (state == "shut")
    return [
        f"{NOUNS[name]} {id_!r}"
        for name, rows in acting.items()
        for id_ in tables[name].ids[rows & tables[name].active & (getattr(result, name)["state"] == state).to_numpy()]
    ]


def describe_violations(violations: pd.DataFrame, display: Display) -> list[str]:
    """Of violations in the display's units."""
    if not (count := len(violations)):
        return []
    rows = [f"  {describe_violation(display, *row)}" for row in violations.head(_SHOWN).itertuples(index=False)]
    return [f"Violations ({count}){f', the worst {_SHOWN}' * (count > _SHOWN)}:", *rows]


def _proof(result: Result) -> str:
    if result.status == "undecided":
        return "Nothing was proved; the notes say why."
    if result.certificate is None:
        return "Not certified: the status rests on residuals."
    if result.status == "no_solution":
        return "Proved: no solution exists."
    width = (result.nodes["pressure_high_bar"] - result.nodes["pressure_low_bar"]).max()
    display = result._tables.display
    apart = f"{display.of('drop', width):.1g} {display.label('drop')}"
    fuel = " for the fuel as found" * bool(burns_fuel(result._tables.compressors).any())
    return f"Proved{fuel}: exactly one solution exists, between bounds at most {apart} apart."


def describe_violation(display: Display, table: str, id_: str, kind: str, value: float, limit: float, unit: str) -> str:
    amount, size = (f"{number(each)} {unit}".strip() for each in (value, abs(value)))
    column = display.column(kind, quantity_of(kind) or "")
    beyond = f"has {amount}, {'below' if value < limit else 'above'} its {column} of {number(limit)}"
    return f"{NOUNS[table]} {id_!r} {LIMITS[kind].words.format(value=amount, size=size) or beyond}"
