"""Scenario tables, checked against the network before any work starts."""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property
from os import PathLike
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..batch.variants import OUTLET_BAR, SET_FLOW, Variants
from ..elements.coefficients import Coefficients
from ..elements.registry import BOUNDARIES
from ..io.scenarios import ParquetScenarios, is_parquet
from ..io.tabular import times
from ..network import Fault, InputError, Snapshot
from ..network.display import chosen
from ..network.errors import did_you_mean, listing
from ..network.schema import CONTROLS, SCHEMA, VARIED
from ..network.tables.cells import to_text, to_texts
from ..steady import Problem
from ..steady.problem import NO_DEMAND
from .chunks import slices
from .scenario_table import ScenarioTable

_CELLS_AT_ONCE = 1_000_000
# With a `type` statement, public signatures would show this private name in place of the union.
Given: TypeAlias = pd.DataFrame | str | PathLike[str] | None  # noqa: UP040


class Target(NamedTuple):
    """The column that a scenario table varies, and the field of Variants that this goes into."""

    table: str
    column: str
    field: str


_FIELDS = {"pressure_bar": "fixed_bar", "ratio": "ratio", "outlet_pressure_bar": OUTLET_BAR, "flow_kg_s": SET_FLOW}
TARGETS = {
    name: Target(table, column, "injection" if table in BOUNDARIES else _FIELDS[column])
    for name, (table, column) in VARIED.items()
}
type Part = dict[str, pd.DataFrame]  # the same rows of each table


class Base(NamedTuple):
    """A network that need not have a steady problem."""

    tables: Snapshot
    coefficients: Coefficients


class Scenarios:
    """Holds the user's tables as they are, and reads and converts only the rows that are asked for."""

    def __init__(
        self, problem: Problem | Base, tables: Mapping[str, Given], units: Mapping[str, str] | None = None
    ) -> None:
        self._problem, stated = problem, chosen({} if units is None else units, problem.tables.display.plain)
        given = {
            name: ParquetScenarios(table) if is_parquet(table) else table
            for name, table in tables.items()
            if table is not None
        }
        if not given:
            raise InputError(f"there are no scenarios; pass a table as one of {', '.join(tables)}")
        shape = "pass a DataFrame with a row per scenario and a column per id, or the path of such a Parquet file"
        if faults := [
            Fault(f"is a {type(table).__name__}; {shape}", name)
            for name, table in given.items()
            if not isinstance(table, pd.DataFrame | ParquetScenarios)
        ]:
            raise InputError(faults)
        self.tables = {
            name: ScenarioTable(name, table, problem.tables, *TARGETS[name][:2], stated, faults)
            for name, table in given.items()
        }
        if faults:
            raise InputError(faults)
        self._first = next(iter(self.tables.values()))
        self._most_kg_s, self._heaviest = -np.inf, dict[str, pd.DataFrame]()
        if faults := [*(fault for name in self.tables for fault in self._id_faults(name)), *self._row_faults()]:
            raise InputError(sorted(faults, key=lambda fault: list(self.tables).index(str(fault.table))))

    def __len__(self) -> int:
        return len(self._first)

    @cached_property
    def index(self) -> pd.Index:
        if not self._first.is_streamed:
            return self._first.frame.index
        first, *others = (self._first.part(rows).index for rows in self._slices())
        return first.append(others)

    def around(self, notes: list[str]) -> list[str]:
        """The doubts, then a network's notes as far as they hold for these scenarios, and then what was left out."""
        cure = f"State their unit in the headers, or by units={self._problem.tables.display.stated!r}."
        doubts = [f"{doubt}. {cure}" for table in self.tables.values() if (doubt := table.describe_unit_mismatch())]
        kept = [note for note in notes if "demands" not in self.tables or not note.startswith(NO_DEMAND)]
        return [
            *doubts,
            *kept,
            *(note for table in self.tables.values() for note in table.create_unit_notes() + table.notes),
        ]

    def heaviest(self) -> np.ndarray:
        """The injections of the scenario in which the most gas is taken and given."""
        return self.variants(self._heaviest).applied(self._problem.coefficients, 0).injection

    def part(self, rows: slice) -> Part:
        """Only one thread at a time may ask for one."""
        return {name: table.part(rows) for name, table in self.tables.items()}

    @staticmethod
    def index_of(part: Part) -> pd.Index:
        return next(iter(part.values())).index

    def variants(self, part: Part) -> Variants:
        coefficients = self._problem.coefficients
        numbers: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        for name, table in self.tables.items():
            target, values = TARGETS[name], table.values(part[name]).T
            where = table.rows + (0 if target.table == "nodes" else coefficients.rows[target.table].start)
            if target.field == "injection":
                values = values * (coefficients.boundary_active[where, None] * BOUNDARIES[target.table].sign)
            if target.field in numbers:
                before = numbers[target.field]
                where, values = np.append(before[0], where), np.vstack([before[1], values])
            numbers[target.field] = where, values
        return Variants(values.shape[1], numbers)

    @property
    def headers(self) -> list[str]:
        """For the `inputs`."""
        return [f"{name}/{id_}" for name, table in self.tables.items() for id_ in table.ids]

    def inputs(self, part: Part) -> np.ndarray:
        """All that varies, in bar and kg/s, with a column for each scenario."""
        return np.vstack([table.values(part[name]).T for name, table in self.tables.items()])

    @classmethod
    def of_inputs(cls, problem: Problem, inputs: pd.Series) -> Scenarios:
        """One scenario, from its `inputs` by their `headers`."""
        tables: dict[str, dict[str, list[float]]] = {"demands": {}}
        for header, value in inputs.items():
            name, _, id_ = str(header).partition("/")
            tables.setdefault(name, {})[id_] = [value]
        return cls(problem, {name: pd.DataFrame(columns, [0]) for name, columns in tables.items()})

    def _slices(self) -> list[slice]:
        step = max(_CELLS_AT_ONCE // sum(len(table.ids) + 1 for table in self.tables.values()), 1)
        return slices(max(map(len, self.tables.values())) or 1, step)

    def _id_faults(self, name: str) -> Iterator[Fault]:
        target, rows, ids = TARGETS[name], self.tables[name].rows, self.tables[name].ids
        coefficients, there = self._problem.coefficients, self._problem.tables[target.table]
        for id_, count in Counter(ids).items():
            if count > 1:
                yield Fault(f"appears {count} times; keep one", name, column=id_)
        for order, column in enumerate(np.flatnonzero(rows < 0)):
            hint = did_you_mean(ids[column], there.ids) if order < 20 else ""
            cure = (
                f"correct it, or drop it. The ids are {listing(there.ids, 3)}" if len(there) else "the network has none"
            )
            yield Fault(f"is not an id in {target.table}{hint}; {cure}", name, column=ids[column])
        if target.field == "fixed_bar":
            fixed, problem = (
                np.isnan(coefficients.fixed_bar),
                "is not a slack; give that node a pressure_bar in the network",
            )
        elif target.field == "ratio":
            fixed = (there.has(*CONTROLS) | there.is_automatic) & ~there.has("ratio") & there.active
            problem = "holds a pressure or a flow, so its ratio cannot be set; give it a ratio in the network"
        elif target.field == OUTLET_BAR:
            fixed, problem = (
                ~there.has(target.column),
                "has no set outlet pressure to vary; give it an outlet_pressure_bar in the network",
            )
        elif target.field == SET_FLOW:
            fixed = ~there.has(target.column) | (there.active & ~coefficients.on[coefficients.rows[target.table]])
            problem = "has no set flow to vary; give it a flow_kg_s above 0 in the network"
        else:
            return
        known = np.flatnonzero(rows >= 0)
        yield from (Fault(problem, name, column=ids[column]) for column in known[fixed[rows[known]]])

    def _row_faults(self) -> Iterator[Fault]:
        """From one pass over all rows, which also finds the heaviest."""
        first, differs = next(iter(self.tables)), dict[str, str]()
        # By table and place: the first wrong cell in words, and its id's column.
        wrong: dict[tuple[str, int], tuple[str, int]] = {}
        for name, table in self.tables.items():
            if len(table) != len(self):
                differs[name] = f"{len(table)} rows against {len(self)}"
        counts = {name: np.zeros(len(table.ids), int) for name, table in self.tables.items()}
        for part in map(self.part, self._slices()):
            total_kg_s = np.zeros(len(part[first]))
            for name, table in self.tables.items():
                index, values, target = part[name].index, table.values(part[name]), TARGETS[name]
                if name not in differs and not times.are_equal(index, part[first].index):
                    pairs = zip(to_texts(index), to_texts(part[first].index), strict=True)
                    differs[name] = next((f"{a} against {b}" for a, b in pairs if a != b), "")
                if target.field == "injection" and name not in differs:
                    total_kg_s += values.sum(axis=1)
                    if np.isfinite(total_kg_s).all():  # Any finite flow is allowed.
                        continue
                if (bad := _not_allowed(target, values)) is not None:
                    counts[name] += bad.sum(axis=0)
                    for column in np.flatnonzero(bad.any(axis=0)).tolist():
                        row, place = bad[:, column].argmax(), table.column_indexes[column]
                        wrong.setdefault(
                            (name, place), (f"is {part[name].iat[row, place]} in scenario {index[row]}", column)
                        )
            if len(total_kg_s) and not total_kg_s.max() <= self._most_kg_s:
                row, self._most_kg_s = total_kg_s.argmax(), total_kg_s.max()
                self._heaviest = {name: frame.iloc[row : row + 1].copy() for name, frame in part.items()}
        for name, where in differs.items():
            yield Fault(f"has other rows than {first} ({where}); give all tables the same index, in one order", name)
        for (name, place), (where, column) in sorted(wrong.items()):
            more = f" and is wrong in {counts[name][column] - 1} more" * bool(counts[name][column] > 1)
            words, header = (
                SCHEMA[TARGETS[name].table][TARGETS[name].column].range.words,
                self.tables[name].frame.columns[place],
            )
            yield Fault(f"{where}{more}; give a number that is {words}", name, column=to_text(header))


def _not_allowed(target: Target, values: np.ndarray) -> np.ndarray | None:
    """None if a quick look at the extremes finds all well."""
    allowed = SCHEMA[target.table][target.column].range
    extremes = np.array([values.min(), values.max()] if values.size else [])
    if np.isnan(extremes).any() or allowed.excludes(extremes).any():
        return np.isnan(values) | allowed.excludes(values)
    return None
