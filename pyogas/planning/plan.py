"""What a planning problem returns."""

from dataclasses import dataclass
from html import escape
from math import isfinite, isnan, nan
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from ..network import InputError, Network, Snapshot
from ..network.errors import listing
from ..steady import Result
from ..steady.in_units import Tables, converted
from ..steady.result import VIOLATION_COLUMNS
from .changes import as_operated, changes_in, changes_of, describe_changes, shed

# An objective smaller than this counts as this much in a gap.
LEAST_OBJECTIVE = 0.01
CONFLICT_COLUMNS = [*VIOLATION_COLUMNS, "excess"]


@dataclass(frozen=True, repr=False, eq=False)
class Plan:
    """What a planning problem returns. Every plan has been put back through the certified `solve`.

    Attributes
    ----------
    status : {"optimal", "feasible", "infeasible", "undecided"}
        A plan within 0.01% of the bound; a plan; a proof that there is none; or neither.
    objective : float
        Its value in the proved solution. NaN with no plan, and for `feasible_plan`.
    bound : float
        What no plan can beat. It rests on a floating-point solver, and is infinite if nothing is known.
    gap : float
        How much better than the objective the optimum may be, as a share of the objective.
    built : list of str
        The ids of the candidates to build.
    prices : pandas.Series or None
        From `optimal_flow`: the cost of a further kg/s of demand, by node.
    network : Network or None
        A copy with the decisions filled in. None with no plan.
    result : Result or None
        The certified solve of `network`.
    changes : pandas.DataFrame
        Each decision that differs from the tables: `table`, `id`, `column`, `before` and `after`.
    options : pandas.Series
        By group of the network's `configurations`, the option that is taken.
    conflicts : pandas.DataFrame
        With no plan: the limits that must give in the nearest plan found, and by how much. It has the columns of
        `Result.violations`, and `excess`. It is worked out when it is first read, within the time limit once more.
    notes : list of str
        Why the search ended, what was assumed, and any solver that failed.

    Examples
    --------
    >>> plan = pyogas.feasible_plan(pyogas.example("kite"))
    >>> pyogas.verify(plan.network, plan.result.certificate).proves
    'solution'
    """

    status: str
    objective: float
    bound: float
    built: list[str]
    prices: pd.Series | None
    network: Network | None
    result: Result | None
    notes: list[str]
    _least_objective: float = LEAST_OBJECTIVE
    _given: Snapshot | None = None
    _options: pd.Series | None = None
    _conflicts: Any = None
    _network_notes: tuple[str, ...] = ()  # With a plan, its result has them.

    @property
    def options(self) -> pd.Series:
        """The option that is taken of each group of the configurations."""
        return pd.Series(name="option", dtype=object) if self._options is None else self._options

    @property
    def conflicts(self) -> pd.DataFrame:
        """With no plan, the limits that must give in the nearest plan found."""
        return self._conflicts.table if self._conflicts else pd.DataFrame(columns=CONFLICT_COLUMNS)

    @property
    def changes(self) -> pd.DataFrame:
        """Each decision that differs from the tables."""
        return changes_of(self._given, self.result._tables if self.result else None)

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
            Those of `result`, the decided `supplies` and `demands`, `changes` with the `unit` of each row, the demands
            that are `shed`, and any `prices`. They are attributes too. Where the plan holds a station by a ratio,
            `changes` has the set point that does the same.

        Raises
        ------
        InputError
            If there is no plan.

        Examples
        --------
        >>> plan = pyogas.feasible_plan(pyogas.example("kite"))
        >>> print(plan.in_units(flow="t/h").demands["flow_t_h"].sum().round(6))
        108.0
        """
        if self.result is None or self._given is None:
            raise InputError(f"there are no tables, since the status is {self.status!r}; the notes say why")
        units, planned = {"pressure": pressure, "flow": flow, "velocity": velocity, "power": power}, self.result._tables
        tables, display = self.result.in_units(**units), planned.display.choose(**units)
        for rows in (planned.supplies, planned.demands):
            frame = pd.DataFrame({"node": planned.nodes.ids[rows.node], "flow_kg_s": rows.flow_kg_s}, rows.ids)
            tables[rows.name] = converted(frame, display)
        tables["changes"] = changes_in(as_operated(self.changes, self.result), planned, display)
        tables["shed"] = converted(shed(self._given, planned), display)
        if self.prices is not None:
            tables["prices"] = (self.prices / display.of("flow", 1.0)).to_frame(f"price_per_{display.name('flow')}")
        return tables

    def report(self, path: str | PathLike[str], title: str | None = None) -> Path:
        """Write one HTML file that needs no internet, with the status, a map, and the decisions or the conflicts.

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
        >>> _ = pyogas.feasible_plan(pyogas.example("kite")).report("plan.html")
        """
        from ..report import content, page, page_path

        return page.write_page(page_path(path), content.of_plan(self), title)

    @property
    def gap(self) -> float:
        """How much better than the objective the optimum may be, as a share of the objective."""
        if isnan(self.objective):
            return nan
        return abs(self.objective - self.bound) / max(abs(self.objective), self._least_objective)

    def __repr__(self) -> str:
        return "\n".join([*overview(self), *(f"Note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"


def overview(plan: Plan) -> list[str]:
    lines = [f"Plan: {plan.status}"]
    if not isnan(plan.objective):
        proof = f"bound {plan.bound:.7g}, gap {plan.gap:.2%}" if isfinite(plan.bound) else "no bound"
        lines.append(f"Objective: {plan.objective:.7g} ({proof})")
    elif isfinite(plan.bound):
        lines.append(f"Bound: {plan.bound:.7g}")
    if plan.built:
        lines.append(f"Built ({len(plan.built)}): {listing(plan.built, 12)}")
    if plan.result is None or plan._given is None:
        return lines + (plan._conflicts.describe() if plan._conflicts else [])
    display, shown = plan.result._tables.display, plan.in_units()
    lines += describe_changes(shown.changes, shown.shed, display)
    lines.append("Proved: with these settings the one solution meets every limit.")
    pressure = shown.nodes[display.column("pressure_bar", "pressure")]
    lines += [f"{line} ({display.scale})" for line in _extremes("Pressure", pressure, f" {display.label('pressure')}")]
    lines += _extremes("Compressor ratio", plan.result.compressors["ratio"])
    if plan.prices is not None:
        prices = _extremes("Marginal price", shown.prices.iloc[:, 0])
        lines += [f"{line}, for each {display.label('flow')}" for line in prices]
    return lines


def _extremes(what: str, levels: pd.Series, unit: str = "") -> list[str]:
    if levels.isna().all():
        return []
    low, high = (f"{round(level, 9) + 0:.6g}{unit}" for level in (levels.min(), levels.max()))
    return [
        f"{what}: {low}" if low == high else f"{what}: {low} at {levels.idxmin()!r} to {high} at {levels.idxmax()!r}"
    ]
