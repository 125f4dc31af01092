"""What a study returns."""

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..batch.batch import Batch
from ..batch.variants import NO_SOLUTION, STATUSES, Outcomes
from ..network import Gas, InputError, Snapshot
from ..network.display import Display, number
from ..network.errors import did_you_mean
from ..proof import Certificate
from ..steady import Problem
from ..steady.in_units import Tables, converted
from .scenarios import Scenarios
from .store import BOUNDS, REOPEN, Store

SHOWN_ROWS = 5
WORST_FIRST = ["no_solution", "invalid", "undecided", "violations", "ok"]
SUMMARY_COLUMNS = {
    "status": "As for `solve`, or `invalid` where the settings contradict each other.",
    "lowest_pressure_bar": "The lowest pressure of any node.",
    "lowest_node": "Where that is, or where the pressure runs out furthest.",
    "violations": "How many rows `violations` would have.",
    "reason": "Why the status is `invalid` or `undecided`.",
}


@dataclass(frozen=True)
class InMemory:
    """The tables of a study in memory, behind the same methods as a Store."""

    tables: dict[str, pd.DataFrame]
    problem: Problem
    tolerance: float

    def parts(self, table: str) -> Iterator[pd.DataFrame]:
        yield self.tables[table]

    def network(self) -> tuple[Snapshot, float]:
        return self.problem.tables, self.tolerance

    def scenario(self, position: int) -> tuple[Problem, pd.Series, float]:
        return self.problem, self.tables["inputs"].iloc[position], self.tolerance


class Study:
    """What `solve_many` returns: tables with a row for each scenario. Those on disk are read when first used.

    Attributes
    ----------
    status : pandas.Series
        As for `Result`, or "invalid" where a scenario's settings contradict each other.
    summary : pandas.DataFrame
        The status, the lowest pressure in bar and its node, and the number of violations.
    pressure_bar : pandas.DataFrame
        Absolute, with a column for each node. NaN where there is no solution.
    pressure_low_bar, pressure_high_bar : pandas.DataFrame
        Its proved bounds. NaN unless the study is certified.
    flow_kg_s : pandas.DataFrame
        With a column for each pipe.
    notes : list of str
        What was assumed or left out.
    certified : bool
        Whether each status was proved.
    exact_proofs : int
        How many scenarios floating point could not prove, so that they went to the slower proof in exact arithmetic.

    Examples
    --------
    >>> import pandas as pd
    >>> study = pyogas.solve_many(pyogas.example("kite"), pd.DataFrame({"city": [15, 21]}))
    >>> study.pressure_bar["1"].round(2).tolist()
    [51.96, 48.0]
    """

    _network: tuple[Snapshot, float] | None = None

    def __init__(
        self,
        source: Store | InMemory,
        nodes: pd.DataFrame,
        notes: list[str],
        certified: bool,
        display: Display,
        network: tuple[Snapshot, float] | None = None,
    ) -> None:
        self._network = network  # with the tolerance. That of a loaded study stays on disk until a page needs it.
        self._source, self._nodes, self._display, self.notes, self.certified = source, nodes, display, notes, certified

    def _tables(self) -> tuple[Snapshot, float]:
        if self._network:
            return self._network
        tables, tolerance = self._source.network()
        return replace(tables, display=self._display), tolerance

    def _read(self, name: str) -> pd.DataFrame:
        parts = list(self._source.parts(name))
        return parts[0] if len(parts) == 1 else pd.concat(parts)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Study:
        """Open a study on disk.

        Parameters
        ----------
        path : str or path
            The folder that `solve_many` was given as `out`.

        Returns
        -------
        Study
            None of its tables has been read yet.

        Examples
        --------
        >>> import pandas as pd
        >>> _ = pyogas.solve_many(pyogas.example("kite"), pd.DataFrame({"city": [10, 15]}), out="winter")
        >>> pyogas.Study.load("winter").status.tolist()
        ['ok', 'ok']
        """
        store = Store.open(Path(path))
        about = store.manifest
        units = about["units"] or {"names": {}, "gas": {}, "air_bar": np.nan}
        columns = about["limits"] | {"air_bar": units["air_bar"]}
        nodes = pd.DataFrame(columns, index=pd.Index(about["nodes"], name="id"), dtype=float)
        return cls(store, nodes, about["notes"], about["certified"], Display(Gas(**units["gas"]), units["names"]))

    @cached_property
    def summary(self) -> pd.DataFrame:
        return self._read("summary")

    @property
    def status(self) -> pd.Series:
        return self.summary["status"]

    @cached_property
    def pressure_bar(self) -> pd.DataFrame:
        """A column for each node."""
        return self._read("pressure_bar")

    @cached_property
    def pressure_low_bar(self) -> pd.DataFrame:
        """A column for each node."""
        return self._bounds("pressure_low_bar")

    @cached_property
    def pressure_high_bar(self) -> pd.DataFrame:
        """A column for each node."""
        return self._bounds("pressure_high_bar")

    def _bounds(self, name: str) -> pd.DataFrame:
        if not self.certified:
            return pd.DataFrame(np.nan, self.summary.index, self._nodes.index)
        self._require_proofs()
        return self._read(name)

    @property
    def _has_proofs(self) -> bool:
        return "inputs" in self._source.tables

    def _require_proofs(self) -> None:
        if not self.certified:
            raise InputError("this study was not certified; run solve_many again with certify=True")
        if not self._has_proofs:
            raise InputError("this study was stored without its bounds and scenarios; run solve_many into a new folder")

    @cached_property
    def exact_proofs(self) -> int:
        if self._has_proofs:
            return sum(int(part["exact"].sum()) for part in self._source.parts("exact"))
        return int((self.status != "invalid").sum()) * self.certified

    def certificate(self, scenario: Hashable) -> Certificate | None:
        """Make the certificate of one scenario of a certified study.

        Parameters
        ----------
        scenario : hashable
            Its label in the index.

        Returns
        -------
        Certificate or None
            For `verify`, given the network with that scenario's values. None if the status is "undecided" or "invalid".

        Examples
        --------
        >>> import pandas as pd
        >>> net = pyogas.example("kite")
        >>> study = pyogas.solve_many(net, pd.DataFrame({"city": [15, 60]}, ["mild", "cold"]), certify=True)
        >>> net.demands.loc["city", "flow_kg_s"] = 60
        >>> pyogas.verify(net, study.certificate("cold")).proves
        'no_solution'
        """
        self._require_proofs()
        if self.status.iloc[_position(self.summary.index, scenario)] in ("undecided", "invalid"):
            return None
        # The user may have sorted the summary.
        problem, inputs, tolerance = self._source.scenario(_position(self._read("exact").index, scenario))
        one = Scenarios.of_inputs(problem, inputs)
        return Batch(problem, tolerance, certify=True).certificate(one.variants(one.part(slice(None))))

    @cached_property
    def flow_kg_s(self) -> pd.DataFrame:
        """A column for each pipe."""
        return self._read("flow_kg_s")

    @cached_property
    def _excerpt(self) -> tuple[Counter[str], pd.DataFrame]:
        """The count of each status, and each chunk's lowest rows of each status, in the network's units."""
        counts, rows, lowest = Counter[str](), [], self._display.column("lowest_pressure_bar", "pressure")
        for part in summaries_in(self, self._display):
            counts.update(part["status"].value_counts().to_dict())
            ranked = part.iloc[np.argsort(part[lowest].to_numpy(), kind="stable")]
            rows.append(ranked.groupby(ranked["status"].to_numpy()).head(SHOWN_ROWS))
        return counts, pd.concat(rows)

    def in_units(self, pressure: str | None = None, flow: str | None = None) -> Tables:
        """Give the tables in other units.

        Parameters
        ----------
        pressure, flow : str, optional
            Such as "mbarg" and "nm3_h". By default, the network's `units`.

        Returns
        -------
        dict of pandas.DataFrame
            `summary`, and such as `pressure_mbarg` and `flow_nm3_h`, which are attributes too. In a gauge unit, the
            lowest node is that of the lowest gauge pressure.

        Examples
        --------
        >>> import pandas as pd
        >>> study = pyogas.solve_many(pyogas.example("kite"), pd.DataFrame({"city": [21]}))
        >>> study.in_units(pressure="barg").pressure_barg["1"].round(2).tolist()
        [46.99]
        """
        display, air_bar = self._display.choose(pressure=pressure, flow=flow), self._nodes["air_bar"].to_numpy()
        if np.isnan(air_bar).any() and (display.is_gauge or display.unit("flow").kind):
            raise InputError(f"this study was stored without its heights and gas, which these units need; {REOPEN}")
        pressures = ("pressure_bar", *BOUNDS * self._has_proofs)
        return Tables(
            {
                **{
                    display.column(name, "pressure"): display.of("pressure", getattr(self, name), air_bar)
                    for name in pressures
                },
                display.column("flow_kg_s", "flow"): display.of("flow", self.flow_kg_s),
                "summary": pd.concat(summaries_in(self, display)),
            }
        )

    def plot(self, ax: Any = None) -> Any:
        """Draw the spread of each node's pressure against its limits.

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
        >>> import pandas as pd
        >>> study = pyogas.solve_many(pyogas.example("kite"), pd.DataFrame({"city": range(20)}))
        >>> study.plot().figure.savefig("spread.png")
        """
        from ..plot import plot_study

        return plot_study(self, ax=ax)

    def report(self, path: str | PathLike[str], title: str | None = None) -> Path:
        """Write one HTML file that needs no internet, with the status, a map and a slider for the scenario.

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
        >>> import pandas as pd
        >>> study = pyogas.solve_many(pyogas.example("kite"), pd.DataFrame({"city": range(20)}))
        >>> _ = study.report("study.html")
        """
        from ..report import frames, page, page_path

        return page.write_page(page_path(path), frames.of_study(self), title)

    def __repr__(self) -> str:
        return "\n".join([*overview(self), *(f"Note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>{self.summary.to_html(max_rows=10)}"


def overview(study: Study) -> list[str]:
    display, (counts, summary) = study._display, study._excerpt
    statuses = ", ".join(f"{count:,} {status}" for status, count in counts.most_common())
    lines = [f"Study of {counts.total():,} scenarios: {statuses or 'none'}"]
    lines.append(
        proofs_line(study.exact_proofs) if study.certified else "Not certified: the statuses rest on residuals."
    )
    if (lowest := summary[display.column("lowest_pressure_bar", "pressure")]).notna().any():
        row = np.nanargmin(lowest)
        label = scenario_name(lowest.index[row])
        place = f"{summary['lowest_node'].iloc[row]!r} ({display.scale}), in scenario {label}"
        lines.append(f"Lowest pressure: {number(lowest.iloc[row])} {display.label('pressure')} at {place}")
    return lines


def proofs_line(exact_proofs: int) -> str:
    count = f"{exact_proofs:,}" if exact_proofs else "none"
    return f"Each status was proved. Exact arithmetic was needed for {count}."


def _position(index: pd.Index, scenario: Hashable) -> int:
    try:
        places = np.atleast_1d(np.arange(len(index))[index.get_loc(scenario)])
    except KeyError, TypeError, ValueError, pd.errors.InvalidIndexError:
        hint = did_you_mean(scenario, map(str, index[:1000])) if isinstance(scenario, str) else ""
        raise InputError(f"the study has no scenario {scenario!r}{hint}; give a label of study.summary.index") from None
    if len(places) != 1:
        raise InputError(
            f"{len(places)} scenarios have the label {scenario!r}; give one in full, or make the index unique"
        )
    return int(places[0])


def scenario_name(label: object) -> object:
    """The levels of an index in one text."""
    return " ".join(map(str, label)) if isinstance(label, tuple) else label


def summaries_in(study: Study, display: Display) -> Iterator[pd.DataFrame]:
    """A chunk at a time. The pressures are read only if the air differs between the nodes."""
    air_bar, pressures = study._nodes["air_bar"].to_numpy(), study._source.parts("pressure_bar")
    for summary in study._source.parts("summary"):
        if display.is_gauge and np.ptp(air_bar) and len(summary):
            node, lowest_bar = lowest_gauge(next(pressures).to_numpy().T, air_bar)
            names = np.where(np.isnan(lowest_bar), summary["lowest_node"], study._nodes.index[node])
            yield converted(summary.assign(lowest_pressure_bar=lowest_bar, lowest_node=names), display, air_bar[node])
        else:
            yield converted(summary, display, air_bar[0])


def lowest_gauge(pressure_bar: np.ndarray, air_bar: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each column of pressures by node: the node of the lowest gauge pressure, and its absolute one."""
    node = np.nan_to_num(pressure_bar - air_bar[:, None], nan=np.inf).argmin(axis=0)
    return node, pressure_bar[node, np.arange(len(node))]


def summary_columns(problem: Problem, outcomes: Outcomes) -> dict[str, Any]:
    lowest_bar = outcomes.pressure_bar[outcomes.lowest_node, np.arange(len(outcomes.status))]
    nodes = problem.tables.nodes.ids.append(pd.Index([""]))
    columns = (
        pd.Index(STATUSES).take(outcomes.status),
        np.where(outcomes.status < NO_SOLUTION, lowest_bar, np.nan),
        nodes.take(outcomes.lowest_node),
        outcomes.violations,
        pd.Index(outcomes.reason, dtype=nodes.dtype),
    )
    return dict(zip(SUMMARY_COLUMNS, columns, strict=True))


def frames(
    problem: Problem, outcomes: Outcomes, index: pd.Index, inputs: pd.DataFrame | None
) -> dict[str, pd.DataFrame]:
    """A certified study has `inputs`."""
    by_node = ("pressure_bar", *BOUNDS * (inputs is not None))
    tables = {
        name: pd.DataFrame(getattr(outcomes, name).T, index, problem.tables.nodes.ids.view(), copy=False)
        for name in by_node
    }
    tables["flow_kg_s"] = pd.DataFrame(outcomes.flow_kg_s.T, index, problem.tables.pipes.ids.view(), copy=False)
    tables["summary"] = pd.DataFrame(summary_columns(problem, outcomes), index, copy=False)
    return (
        tables
        if inputs is None
        else tables | {"exact": pd.DataFrame({"exact": outcomes.exact}, index), "inputs": inputs}
    )
