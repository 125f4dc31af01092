"""Bound the pressures of every scenario in a range, with two proved solves."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..constants import TOLERANCE
from ..elements.limits import Quantity
from ..elements.node import NO_PRESSURE, TRAPPED_GAS
from ..elements.registry import LIMITS, STATIONS, stations_of
from ..network import Fault, InputError, Network, Snapshot
from ..network.errors import listing
from ..network.tables.cells import to_texts
from ..steady import Result, prepare, solve_by_newton
from ..steady.advice import is_friction_note
from ..steady.conclude import check_tolerance
from ..steady.in_units import Tables, converted, violations_in
from ..steady.result import describe_violations, extreme_pressures
from ..topology.layout import Layout
from .scenarios import Scenarios

Range = tuple[pd.Series | Mapping[str, float], pd.Series | Mapping[str, float]]
# Only pressures move one way with the injections, so only limits on them are bounded by the two corners.
BOUNDED = [name for name, limit in LIMITS.items() if limit.quantity is Quantity.PRESSURE]


class Corner(NamedTuple):
    """Pressures by node, and by table which stations are shut. Each has a row for each time."""

    pressure_bar: np.ndarray
    shut: dict[str, np.ndarray]


@dataclass(frozen=True, repr=False, eq=False)
class Envelope:
    """What `envelope` returns: the range of each node's pressure.

    Attributes
    ----------
    status : {"ok", "violations", "no_solution", "undecided"}
        That of the worst combination, where only limits on pressure count.
    nodes : pandas.DataFrame
        `pressure_low_bar` and `pressure_high_bar`, both absolute and proved.
    violations : pandas.DataFrame
        The limits on pressure that some combination breaks, as in a `Result`.
    notes : list of str
        What was assumed or left out.
    low, high : Result
        The proved solves of the two combinations that give the lowest and the highest pressures.

    Examples
    --------
    >>> bounds = pyogas.envelope(pyogas.example("kite"), demands=({"city": 15}, {"city": 21}))
    >>> bounds.nodes.loc["1"].round(2).to_dict()
    {'pressure_low_bar': 48.0, 'pressure_high_bar': 51.96}
    """

    status: str
    nodes: pd.DataFrame
    violations: pd.DataFrame
    notes: list[str]
    low: Result
    high: Result

    def in_units(self, pressure: str | None = None, flow: str | None = None) -> Tables:
        """Give the tables in other units.

        Parameters
        ----------
        pressure, flow : str, optional
            Such as "mbarg" and "nm3_h". By default, the network's `units`.

        Returns
        -------
        dict of pandas.DataFrame
            `nodes` and `violations`, which are attributes too, as for a `Result`.

        Examples
        --------
        >>> bounds = pyogas.envelope(pyogas.example("kite"), demands=({"city": 15}, {"city": 21}))
        >>> print(bounds.in_units(pressure="barg").nodes.at["1", "pressure_low_barg"].round(2))
        46.99
        """
        tables = self.low._tables
        display = tables.display.choose(pressure=pressure, flow=flow)
        violations = violations_in(self.violations, tables, display, self.nodes.to_numpy().T)
        return Tables(nodes=converted(self.nodes, display, tables.air_bar), violations=violations)

    def plot(self, ax: Any = None) -> Any:
        """Draw each node's range of pressures against its limits.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            What was drawn on. Its `figure` can be saved.

        Examples
        --------
        >>> bounds = pyogas.envelope(pyogas.example("kite"), demands=({"city": 5}, {"city": 20}))
        >>> bounds.plot().figure.savefig("range.png")
        """
        from ..plot import plot_envelope

        return plot_envelope(self, ax=ax)

    def __repr__(self) -> str:
        return "\n".join([*overview(self), *(f"Note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>{self.nodes.to_html(max_rows=10)}"


def overview(bounds: Envelope) -> list[str]:
    shown, display = bounds.in_units(), bounds.low._tables.display
    extremes = extreme_pressures(shown.nodes.iloc[:, 0], shown.nodes.iloc[:, 1], display)
    return [f"Envelope: {bounds.status}", *extremes, *describe_violations(shown.violations, display)]


def envelope(
    net: Network,
    demands: Range | None = None,
    *,
    supplies: Range | None = None,
    pressures: Range | None = None,
    tolerance: float = TOLERANCE,
    units: Mapping[str, str] | None = None,
) -> Envelope:
    """Bound each node's pressure for every combination within some ranges, by two proved solves.

    Parameters
    ----------
    net : Network
        The base case, whose values hold where no range is given.
    demands, supplies : tuple of two Series or dicts, optional
        The low and the high flow by id, in kg/s.
    pressures : tuple of two Series or dicts, optional
        The same for the slacks' absolute pressures, in bar.
    tolerance : float, default 1e-6
        By how much a limit may be exceeded: in bar for a pressure, and otherwise as a share of the limit.
    units : dict, optional
        Those of the ranges, as for `solve_many`.

    Returns
    -------
    Envelope
        "ok" proves that every combination has a solution within the pressure limits. Flows and power are not bounded.
        With compressor fuel it is "undecided".

    Examples
    --------
    >>> net = pyogas.example("kite")
    >>> base = net.demands["flow_kg_s"]
    >>> pyogas.envelope(net, demands=(0.9 * base, 1.1 * base)).status
    'ok'
    """
    check_tolerance(tolerance)
    problem = prepare(net)
    ranges = {"demands": demands, "supplies": supplies, "pressures": pressures}
    if all(pair is None for pair in ranges.values()):
        raise InputError("there is no range; pass demands=(low, high), supplies= or pressures=")
    tables = {name: _corners(name, pair) for name, pair in ranges.items() if pair is not None}
    scenarios = Scenarios(problem, tables, units)
    if faults := [
        Fault("has its low above its high; swap them", name, id_)
        for name, table in scenarios.tables.items()
        for id_ in table.frame.columns[np.greater(*table.numbers(table.frame))]
    ]:
        raise InputError(faults)
    # Pressures fall with demand, and rise with the rest.
    ordered = {}
    for name, table in scenarios.tables.items():
        rising = np.sort(table.values(table.frame), axis=0)
        ordered[name] = pd.DataFrame(rising[:: -1 if name == "demands" else 1], columns=table.ids)
    corners = Scenarios(problem, ordered).variants(ordered)
    if pressures:
        slacks, corner_bar = corners.numbers["fixed_bar"]
        require_untied(problem.tables, problem.system.layout, slacks[np.ptp(corner_bar, axis=1) > 0])
    results = []
    for corner in range(2):
        coefficients = corners.applied(problem.system.coefficients, corner)
        system = problem.system.replace(injection=coefficients.injection, fixed_bar=coefficients.fixed_bar)
        results.append(solve_by_newton(replace(problem, system=system), tolerance=tolerance))
    bounds = _combine(*results)
    bounds = replace(bounds, notes=scenarios.around(bounds.notes))
    if bounds.status in ("ok", "violations") and (doubts := list(unbounded(problem.tables, *map(_corner, results)))):
        status = "undecided" if bounds.status == "ok" else bounds.status
        bounds = replace(bounds, status=status, notes=[*doubts, *bounds.notes])
    if not len(problem.system.coefficients.ids["fuel"]):
        return bounds
    note = (
        "With compressor fuel, pressures need not move one way with the demands, so nothing is claimed between the "
        "corners `low` and `high`. For an envelope, clear drive_efficiency and give the fuel as a range of demand."
    )
    return replace(bounds, status="undecided", nodes=bounds.nodes * np.nan, notes=[note, *bounds.notes])


def require_untied(tables: Snapshot, layout: Layout, varied: Iterable[int]) -> None:
    """For slacks whose pressure has a range."""
    fixed = layout.group[layout.fixed_nodes]
    if tied := [node for node in varied if np.count_nonzero(fixed == layout.group[node]) > 1]:
        cure = "is joined without loss to another fixed pressure, so it cannot vary by itself; free one of them"
        raise InputError(Fault(cure, "pressures", tables.nodes.ids[node]) for node in tied)


def _corners(name: str, pair: Range) -> pd.DataFrame:
    if (
        not isinstance(pair, tuple | list)
        or len(pair) != 2
        or not all(isinstance(x, pd.Series | Mapping) for x in pair)
    ):
        raise InputError(Fault("is not a range; pass (low, high), two Series by id", name))
    low, high = (pd.Series(side).set_axis(to_texts(pd.Series(side).index)) for side in pair)
    if not (low.index.is_unique and high.index.is_unique):
        raise InputError(Fault("has an id twice; keep one", name))
    return pd.DataFrame({"low": low, "high": high}).T


def _combine(low: Result, high: Result) -> Envelope:
    violations = pd.concat([low.violations, high.violations])
    violations = violations[violations["kind"].isin(BOUNDED)]
    # A limit that both corners break is broken worst by the corner on its side.
    is_ceiling = violations["value"] > violations["limit"]
    key = ["table", "id", "kind"]
    violations = violations[
        ~violations.duplicated(key, keep="first").mask(is_ceiling, violations.duplicated(key, keep="last"))
    ]
    statuses = (low.status, high.status)
    status = next((s for s in ("no_solution", "undecided") if s in statuses), "violations" if len(violations) else "ok")
    notes = list(dict.fromkeys([*low.notes, *(note for note in high.notes if not is_friction_note(note))]))
    if status == "no_solution":
        # Gas runs out most at the low corner, and is trapped most at the high one.
        every = NO_PRESSURE.name in set(high.violations["kind"]) or TRAPPED_GAS.name in set(low.violations["kind"])
        notes.insert(0, "No combination has a solution." if every else "The hardest combination has no solution.")
    if others := sorted({*low.violations["kind"], *high.violations["kind"]} - set(BOUNDED)):
        notes.append(f"A corner also breaks limits that an envelope does not bound: {', '.join(others)}.")
    nodes = pd.concat([low.nodes["pressure_low_bar"], high.nodes["pressure_high_bar"]], axis=1)
    return Envelope(status, nodes, violations.reset_index(drop=True), notes, low, high)


def _corner(result: Result) -> Corner:
    shut = {name: getattr(result, name)["state"].fillna("shut").to_numpy()[None] == "shut" for name in STATIONS}
    return Corner(result.nodes["pressure_bar"].to_numpy()[None], shut)


def unbounded(tables: Snapshot, low: Corner, high: Corner) -> Iterator[str]:
    """Limits on pressure that lapse at a corner, where a well is dry or a station is shut, but may apply between."""
    nodes, low_bar, high_bar = tables.nodes, low.pressure_bar, high.pressure_bar
    takes = np.isin(np.arange(len(nodes)), tables.demands.node[tables.demands.active])
    if (dry := np.isnan(low_bar) & ~np.isnan(high_bar) & ((nodes.p_min_bar > 0) | takes)).any():
        names = listing(nodes.ids[dry.any(axis=0)])
        yield (
            f"Nothing bounds the pressure of {names} from below, as no gas is there at the low "
            "corner. Start the range of the supply there a little above what is used."
        )
    for table in stations_of(tables):
        lowest_in, highest_in = low_bar[:, table.from_node], high_bar[:, table.from_node]
        lowest_out, highest_out = low_bar[:, table.to_node], high_bar[:, table.to_node]
        # Only the set points of pressure can keep a station shut throughout. A compressor also lets gas by.
        stopped = (lowest_out > table.outlet_pressure_bar) | (highest_in < table.inlet_set_bar)
        uphill = lowest_out > highest_in
        shut = (stopped & uphill if STATIONS[table.name].raises_pressure else stopped | uphill) | np.isnan(highest_in)
        lapses = low.shut[table.name], high.shut[table.name]
        too_low = lapses[0] & (table.inlet_p_min_bar > 0) & ~(lowest_in >= table.inlet_p_min_bar)
        too_high = lapses[1] & (highest_out > table.outlet_p_max_bar)
        if (rows := table.active & ~shut & (too_low | too_high)).any():
            names = listing(table.ids[rows.any(axis=0)])
            yield (
                f"The {table.name} {names} are shut at the corner that would break their limit on "
                "pressure. They may pass gas and break it in between, so narrow the range."
            )
