"""How much more gas can be taken, or fed in, at each node."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from itertools import count

import numpy as np
import pandas as pd

from ..batch.batch import Batch
from ..batch.variants import NO_SOLUTION, OK, STATUSES, VIOLATIONS, Outcomes, Variants
from ..constants import TOLERANCE
from ..elements.boundary import CUT_OFF, boundary_flow
from ..elements.limits import CEILING, FLOOR, Quantity
from ..elements.registry import EDGES, ELEMENTS, coefficients_of, stations_of
from ..elements.regulator import CAPACITY, RAISES_PRESSURE
from ..elements.station import REVERSE_FLOW
from ..elements.switching import MOST_KG_S
from ..network import InputError, Network, Snapshot, Table
from ..network.errors import did_you_mean, listing
from ..steady import Problem, System, prepare
from ..steady.advice import study_notes
from ..steady.conclude import check_tolerance
from .chunks import CELLS_IN_CACHE, count_usable_cores, in_threads, progress_bar, scenarios_in, slices
from .nodes import floors_bar, positions_of

_SIDES = {"demand": FLOOR, "supply": CEILING}
_BRACKET, _BACK_OFF = 6e-4, 2e-4  # Together they keep an answer within 0.1%.
_LEAST_KG_S, _MOST_KG_S = 1e-9, MOST_KG_S / 10  # Less counts as 0, and more as infinite.
_SECANT_ROUNDS = 10
# A regulator that is not automatic holds its set point even where no real one could.
_FORCED = frozenset(("regulators", limit.name) for limit in (RAISES_PRESSURE, REVERSE_FLOW, CAPACITY))


def capacity(
    net: Network,
    nodes: Iterable[Hashable] | None = None,
    *,
    kind: str = "demand",
    tolerance: float = TOLERANCE,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Find how much more can be taken, or fed in, at each node alone before a limit on pressure breaks.

    Parameters
    ----------
    net : Network
        All else in it stays as it is, and its slacks make up the difference.
    nodes : iterable of str, optional
        By default, all.
    kind : {"demand", "supply"}, default "demand"
        A demand meets the lowest pressures allowed, and a supply the highest.
    tolerance : float, default 1e-6
        By how much a limit may be exceeded, in bar.
    progress : bool, optional
        Forces the progress bar on or off.

    Returns
    -------
    pandas.DataFrame
        By node. `extra_kg_s` is proved to keep the limits, and is within 0.1% of what breaks one. It is infinite where
        nothing does, and NaN if it could not be proved. `limited_by` is the node whose pressure sets it. A further
        column has the flow in the network's `units`, where those differ. `attrs["notes"]` has what was assumed.

    Examples
    --------
    Node 1 gets its 30 kg/s from 60 bar through a resistance of 1. It has 50 bar at √(60² − 50²), or 33.17 kg/s.

    >>> net = pyogas.example("kite")
    >>> net.nodes.loc["1", "p_min_bar"] = 50
    >>> pyogas.capacity(net, ["1"]).round(1).to_dict("index")
    {'1': {'extra_kg_s': 3.2, 'limited_by': '1'}}
    """
    check_tolerance(tolerance)
    if not isinstance(kind, str) or kind not in _SIDES:
        raise InputError(f"kind is {kind!r}{did_you_mean(kind, _SIDES)}; use 'demand' or 'supply'")
    problem = prepare(net)
    tables, chosen = problem.tables, positions_of(problem.tables, nodes)
    search = _Search(problem, chosen, _SIDES[kind], tolerance)
    extra_kg_s, limited_by = search.known()
    wanted, size = np.flatnonzero(np.isnan(extra_kg_s) & search.is_open), scenarios_in(CELLS_IN_CACHE, problem)
    chunks = slices(len(wanted), size)

    def work(rows: slice) -> None:
        extra_kg_s[wanted[rows]], limited_by[wanted[rows]] = search.find(wanted[rows])

    with progress_bar(len(wanted), chunks, progress) as advance:
        in_threads(work, chunks, min(count_usable_cores(), len(chunks)), advance)
    names = np.append(np.asarray(tables.nodes.ids, object), "")[limited_by]
    columns = {"extra_kg_s": extra_kg_s, "limited_by": names}
    columns[tables.display.column("extra_kg_s", "flow")] = tables.display.of("flow", extra_kg_s)
    table = pd.DataFrame(columns, tables.nodes.ids[chosen])
    table.attrs["notes"] = [*search.notes(table.index[np.isnan(extra_kg_s)]), *study_notes(problem)]
    return table


class _Search:
    """Each node that is asked about gets a further demand, which is negative for a supply.

    A scenario's status decides whether an amount is too much. The pressures only suggest the next to try.
    """

    def __init__(self, problem: Problem, chosen: np.ndarray, side: int, tolerance: float) -> None:
        self._chosen, self._side, self._tables = chosen, side, problem.tables
        self._live = problem.system.layout.live[: len(problem.tables.nodes)]
        self._problem = extended = _with_demands(
            problem, np.where(self._live[chosen], chosen, problem.system.layout.slacks[0])
        )
        self._first_row = extended.system.coefficients.rows["demands"].stop - len(chosen)
        kinds = frozenset(
            (name, limit.name)
            for name, element in ELEMENTS.items()
            for limit in element.limits
            if limit.quantity is Quantity.PRESSURE and limit.side == side and limit is not CUT_OFF
        )
        self._held = problem.tables.regulators.active & ~problem.tables.regulators.is_automatic
        self._is_forced = (
            self._held.any()
            and Batch(extended, tolerance, kinds=_FORCED).solve(Variants(1, {})).status[0] == VIOLATIONS
        )
        self._held &= not self._is_forced
        kinds |= _FORCED if self._held.any() else frozenset()
        self._quick, self._proving = (Batch(extended, tolerance, certify, kinds=kinds) for certify in (False, True))
        self._every_limit, self._breaks_others = Batch(extended, tolerance), np.zeros(len(chosen), bool)
        self._others_today = self._every_limit.solve(Variants(1, {})).violations[0]
        self._base = self._proving.solve(Variants(1, {}))
        self._base_bar, self.is_open = self._base.pressure_bar[:, 0], self._base.status[0] == OK
        # By node: its limit, that while it has the further demand, and that of the stations which may be at work there.
        self._limit_bar, self._own_bar, self._station_bar = (bar + side * tolerance for bar in self._limits(problem))
        self._total_kg_s = abs(problem.system.coefficients.injection).sum() or 1.0

    def _limits(self, problem: Problem) -> np.ndarray:
        """Three rows, with NaN for no limit."""
        tables, coefficients = problem.tables, problem.system.coefficients
        limits, rows = np.full((3, len(tables.nodes)), np.nan), coefficients.rows["demands"]
        if self._side == FLOOR:
            takes = np.isin(
                np.arange(len(tables.nodes)),
                coefficients.boundary_node[rows][coefficients.injection[rows] < -TOLERANCE],
            )
            limits[:2] = [floors_bar(tables, coefficients.fixed_bar, takes_gas) for takes_gas in (takes, True)]
            for table in stations_of(tables):
                np.fmax.at(limits[2], table.from_node[table.active], table.inlet_p_min_bar[table.active])
            return limits
        limits[0], pipes = np.fmin(tables.nodes.p_max_bar, coefficients.potential.top_bar), tables.pipes
        for nodes, rating_bar in zip((pipes.from_node, pipes.to_node), EDGES["pipes"].rating_bar(pipes), strict=True):
            np.fmin.at(limits[0], nodes[pipes.active], rating_bar[pipes.active])
        for table in stations_of(tables):
            np.fmin.at(limits[2], table.to_node[table.active], table.outlet_p_max_bar[table.active])
        return np.where(np.isinf(limits), np.nan, limits)

    def known(self) -> tuple[np.ndarray, np.ndarray]:
        """The amounts that need no search, with NaN for the others, and the nodes that limit them."""
        chosen, status = self._chosen, STATUSES[self._base.status[0]]
        if status != "ok":
            beyond = np.nan_to_num(self._side * (self._base_bar - self._limit_bar), nan=-np.inf)
            worst = beyond.argmax() if beyond.max() > 0 else self._at_station(self._base.pressure_bar, -1)[0]
            node = worst if status == "violations" else self._base.lowest_node[0]
            return np.full(len(chosen), np.nan if status == "undecided" else 0.0), np.full(len(chosen), node)
        none = ~self._live[chosen] | (self._side * (self._base_bar - self._own_bar) > 0)[chosen]
        layout = self._problem.system.layout
        endless = np.isnan([self._limit_bar, self._station_bar]).all() and not layout.switches
        endless |= layout.row[chosen] == layout.free  # It draws straight on a slack.
        endless &= not self._held.any()
        return np.where(none, 0, np.where(endless, np.inf, np.nan)), np.where(none, chosen, -1)

    def find(self, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For some of the chosen nodes. The share of its room that a pressure uses is about a power of the amount."""
        low, high, limited_by = np.zeros(len(which)), np.full(len(which), np.inf), np.full(len(which), -1)
        amount, before = np.full(len(which), self._total_kg_s / 100), np.full((2, len(which)), np.nan)
        for attempt in count():
            if not len(at := np.flatnonzero((high > (1 + _BRACKET) * low) & (high > _LEAST_KG_S) & (low < _MOST_KG_S))):
                break
            tried = amount[at]
            outcomes = self._solve(self._quick, which[at], tried)
            fits, (share, node) = self._fits(outcomes), self._used(outcomes, which[at])
            low[at], high[at] = np.where(fits, tried, low[at]), np.where(fits, high[at], tried)
            limited_by[at] = np.where(fits, limited_by[at], node)
            with np.errstate(all="ignore"):
                now = np.log([tried, share])
                power = np.nan_to_num((now[1] - before[1, at]) / (now[0] - before[0, at]), nan=1.5).clip(0.3, 100)
                secant = tried * share ** (-1 / power) * (1 + np.where(fits, _BRACKET, -_BRACKET) / 3)
                halved = np.where(
                    np.isinf(high[at]), 30 * tried, np.where(low[at] > 0, np.sqrt(low[at] * high[at]), tried / 30)
                )
            useful = (secant > low[at]) & (secant < np.minimum(high[at], 1e3 * tried)) & (attempt < _SECANT_ROUNDS)
            amount[at], before[:, at] = (
                np.where(useful, secant, halved).clip(max=_MOST_KG_S),
                np.where(np.isfinite(now[1]), now, before[:, at]),
            )
        extra = np.where(np.isinf(high), np.inf, low * (1 - _BACK_OFF))
        if len(at := np.flatnonzero(np.isfinite(extra) & (extra > 0))):
            outcomes = self._solve(self._proving, which[at], extra[at])
            bound_bar = outcomes.pressure_low_bar if self._side == FLOOR else outcomes.pressure_high_bar
            beyond = (self._side * (bound_bar - self._limit_bar[:, None]) > 0).any(axis=0)
            own = self._chosen[which[at]]
            beyond |= self._side * (bound_bar[own, np.arange(len(at))] - self._own_bar[own]) > 0
            extra[at[beyond | ~self._fits(outcomes)]] = np.nan
            violations = self._solve(self._every_limit, which[at], np.nan_to_num(extra[at])).violations
            self._breaks_others[which[at]] = violations > self._others_today
        return extra, limited_by

    def _solve(self, batch: Batch, which: np.ndarray, amounts_kg_s: np.ndarray) -> Outcomes:
        return batch.solve(
            Variants(len(which), {"injection": (self._first_row + which, np.diag(self._side * amounts_kg_s))})
        )

    def _fits(self, outcomes: Outcomes) -> np.ndarray:
        """A well that runs dry is cut off, which counts as running out."""
        return (outcomes.status == OK) & ~(outcomes.cut_off & self._live[:, None]).any(axis=0)

    def _used(self, outcomes: Outcomes, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The greatest share of its room in squared pressure that any node has lost, and that node."""
        base_sq, own, each = self._base_bar**2, self._chosen[which], np.arange(len(which))
        station_bar = np.where(self._side * (self._station_bar - self._base_bar) > 0, self._station_bar, np.nan)
        stations = np.flatnonzero(station_bar == station_bar)
        change_sq = outcomes.pressure_bar**2 - base_sq[:, None]
        with np.errstate(all="ignore"):
            shares = change_sq / (self._limit_bar * abs(self._limit_bar) - base_sq)[:, None]
            shares[own, each] = np.fmax(shares[own, each], change_sq[own, each] / (self._own_bar**2 - base_sq)[own])
            of_stations = change_sq[stations] / (station_bar**2 - base_sq)[stations, None]
        share = np.fmax.reduce(shares, axis=0)
        node = np.where(share > 1, (shares == share).argmax(axis=0), self._at_station(outcomes.pressure_bar, own))
        dry = (outcomes.cut_off & self._live[:, None]).any(axis=0)
        failing = np.where(outcomes.lowest_node >= 0, outcomes.lowest_node, own)
        node = np.where(dry, own, np.where(outcomes.status >= NO_SOLUTION, failing, node))
        return np.fmax.reduce([share, *of_stations]), node

    def _at_station(self, pressure_bar: np.ndarray, otherwise: np.ndarray | int) -> np.ndarray:
        """By scenario, the node that is least beyond a station's limit. Far beyond one, the station must be shut."""
        nodes, regulators = np.flatnonzero(self._station_bar == self._station_bar), self._tables.regulators
        inlets, outlets = regulators.from_node[self._held], regulators.to_node[self._held]
        beyond_bar = np.vstack(
            [
                np.zeros(pressure_bar.shape[1]),
                self._side * (pressure_bar[nodes] - self._station_bar[nodes, None]),
                pressure_bar[outlets] - pressure_bar[inlets],
            ]
        )
        least = np.where(beyond_bar > 0, beyond_bar, np.inf).argmin(axis=0)
        return np.where(least > 0, np.concatenate([[0], nodes, inlets])[least], otherwise)

    def notes(self, unproved: pd.Index) -> Iterator[str]:
        tables, status = self._tables, STATUSES[self._base.status[0]]
        if status == "undecided":
            yield f"The network as it stands is undecided. {self._base.reason[0]}"
        elif status != "ok":
            what = "breaks such a limit on pressure" if status == "violations" else "has no solution"
            yield f"The network {what} as it stands, so no node has anything to spare."
        elif len(unproved):
            yield f"The amount for {listing(unproved)} could not be proved."
        if self._is_forced:
            yield (
                "As the network stands, a regulator that is not automatic does what no real one could, so these "
                "amounts may be far too high. Set automatic to true."
            )
        if self._breaks_others.any():
            yield (
                f"The amount for {listing(tables.nodes.ids[self._chosen[self._breaks_others]])} breaks a limit that "
                "does not count here, such as on a velocity or a power. With that flow added, solve names it."
            )
        column = "p_min_bar" if self._side == FLOOR else "p_max_bar"
        if not (tables.nodes.has(column).any() or tables.pipes.has(column).any()):
            yield f"No node has a {column}, so these amounts are only what the gas can do at all. Give the limits."
        if len(self._problem.system.coefficients.ids["fuel"]):
            yield "With compressor fuel only these amounts are proved, and not the smaller ones."


def _with_demands(problem: Problem, nodes: np.ndarray) -> Problem:
    """With further demands of 0, after the others."""
    demands, coefficients = problem.tables.demands, problem.system.coefficients
    columns = {"node": nodes, "flow_kg_s": np.zeros(len(nodes)), "in_service": np.ones(len(nodes), bool)}
    given = {"node": demands.node, "flow_kg_s": boundary_flow(demands), "in_service": demands.in_service}
    ids = pd.RangeIndex(len(demands) + len(nodes)).astype(str)
    tables: Snapshot = replace(
        problem.tables,
        demands=Table("demands", ids, {name: np.append(given[name], values) for name, values in columns.items()}),
    )
    return Problem(
        tables, System(replace(coefficients_of(tables), fixed_bar=coefficients.fixed_bar), problem.system.layout), []
    )
