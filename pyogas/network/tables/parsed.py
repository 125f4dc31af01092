"""The pipeline's intermediate form: columns in the schema's names and units, before the tables are combined."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from ..errors import Fault
from ..gas import Gas
from ..schema import SCHEMA
from .cells import to_text
from .flags import describe_invalid_cell
from .metadata import InputMetadata
from .sources import SourceTable

_MAX_REPORTED_ROWS = 20
# Two columns of one quantity agree within these relative differences, which allow for rounded conversions.
_TOLERANCE = 1e-3
_PRESSURE_TOLERANCE = 1e-5


@dataclass
class ReadContext:
    """The settings of one run of the pipeline, and what it reports."""

    gas: Gas
    metadata: InputMetadata = field(default_factory=InputMetadata)
    decimal: str | None = None
    is_first_read: bool = True  # Only then can the setting `pressures` make `pressure_bar` a gauge pressure.
    has_demands: bool = False
    notes: list[str] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)  # that the result cannot represent; `check=False` raises them too
    deferred_faults: list[Fault] = field(default_factory=list)  # of columns left unconverted; each check finds them
    unresolved_columns: set[tuple[str, str]] = field(default_factory=set)  # the targets of those columns


@dataclass
class SchemaColumn:
    """A column that acts. Numbers and flags are floats, with NaN in the empty and the invalid rows."""

    table: str
    name: str
    header: Any
    values: np.ndarray
    source_cells: np.ndarray
    rank: int = 0  # of its header among the column's synonyms
    unit: str | None = None
    is_gauge: np.ndarray | None = None
    is_invalid: np.ndarray | None = None

    def select(self, rows: np.ndarray) -> SchemaColumn:
        return replace(
            self,
            values=self.values[rows],
            source_cells=self.source_cells[rows],
            is_gauge=None if self.is_gauge is None else self.is_gauge[rows],
            is_invalid=None if self.is_invalid is None else self.is_invalid[rows],
        )

    @property
    def is_filled(self) -> np.ndarray:
        return self.values != "" if self.values.dtype == object else ~np.isnan(self.values)


@dataclass
class ExtraColumn:
    """A column that stays as it is. A `status` column is kept beside the flags that it sets."""

    header: Any
    values: Any
    role: Literal["extra", "ignored", "status", "unresolved"] = "extra"

    def select(self, rows: np.ndarray) -> ExtraColumn:
        return replace(self, values=self.values[rows])


@dataclass
class ParsedTable:
    """The rows of one source. They may have columns that act in other tables, and several columns of one name."""

    table: str
    source: SourceTable
    ids: np.ndarray
    columns: list[SchemaColumn | ExtraColumn] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def schema_columns(self) -> list[SchemaColumn]:
        return [column for column in self.columns if isinstance(column, SchemaColumn)]

    def find_columns(self, name: str, table: str | None = None) -> list[SchemaColumn]:
        return [column for column in self.schema_columns if column.name == name and table in (None, column.table)]

    def get_values(self, name: str, table: str | None = None) -> np.ndarray:
        """Return the first filled value of each row among the columns of this name, or NaN."""
        columns = self.find_columns(name, table)
        values = columns[0].values if columns else np.full(len(self), np.nan)
        for column in columns[1:]:
            values = np.where(np.isnan(values), column.values, values)
        return values

    def set_values(self, name: str, values: np.ndarray, index: int | None = None) -> None:
        """Replace the values of a column of its own table, or insert the column at `index`, by default last."""
        if columns := self.find_columns(name, self.table):
            columns[0].values = values
        else:
            column = SchemaColumn(self.table, name, name, values, values)
            self.columns.insert(len(self.columns) if index is None else index, column)

    def remove_column(self, removed: SchemaColumn | ExtraColumn) -> None:
        self.columns = [column for column in self.columns if column is not removed]

    def select(self, rows: np.ndarray) -> ParsedTable:
        return replace(self, ids=self.ids[rows], columns=[column.select(rows) for column in self.columns])

    def create_faults(self, header: Any, messages: dict[int, str]) -> list[Fault]:
        """Return a fault for each of the first rows of `messages`."""
        faults = [Fault(text, self.table, self.ids[row], str(header), row=row) for row, text in messages.items()]
        if len(faults) > _MAX_REPORTED_ROWS:
            summary = f"has {len(faults) - _MAX_REPORTED_ROWS:,} more such cells"
            return [*faults[:_MAX_REPORTED_ROWS], Fault(summary, self.table, column=str(header))]
        return faults

    def create_cell_faults(self) -> list[Fault]:
        """Return a fault for each cell that could not be read."""
        faults = []
        for column in self.schema_columns:
            if column.is_invalid is None:
                continue
            rows = np.flatnonzero(column.is_invalid).tolist()
            definition = SCHEMA[column.table][column.name]
            faults += self.create_faults(
                column.header, {row: describe_invalid_cell(column.source_cells[row], definition) for row in rows}
            )
        return faults

    def restore_column(self, column: SchemaColumn) -> None:
        """Undo the conversion of `column`, so that the next check examines its header again."""
        index = next(index for index, other in enumerate(self.columns) if other.header == column.header)
        self.columns = [other for other in self.columns if other.header != column.header]
        self.columns.insert(index, ExtraColumn(column.header, column.source_cells, "unresolved"))

    def merge_duplicates(self, context: ReadContext, *, pressures: bool) -> None:
        """Merge the columns of one name, which must agree where both are filled.

        Pressures are merged in a second call, once they are absolute.
        """
        primaries: dict[tuple[str, str], SchemaColumn] = {}
        for column in sorted(self.schema_columns, key=lambda column: (column.header != column.name, column.rank)):
            if column.name.endswith("_bar") != pressures or not any(other is column for other in self.columns):
                continue
            primary = primaries.setdefault((column.table, column.name), column)
            if primary is column:
                continue
            if messages := _find_conflicts(primary, column):
                context.deferred_faults += self.create_faults(column.header, messages)
                context.unresolved_columns.add((column.table, column.name))
                self.restore_column(column)
            else:
                if primary.unit != column.unit and primary.header == primary.name:
                    primary.unit = column.unit
                primary.values = np.where(primary.is_filled, primary.values, column.values)
                self.remove_column(column)


def _find_conflicts(primary: SchemaColumn, other: SchemaColumn) -> dict[int, str]:
    if primary.values.dtype == object:
        agrees = primary.values == other.values
    else:
        tolerance = _PRESSURE_TOLERANCE if primary.name.endswith("_bar") else _TOLERANCE
        agrees = np.isclose(primary.values, other.values, tolerance, 0)
    hint = f"make them agree, or keep one as your own, as by columns={{{other.header!r}: None}}"
    return {
        row: f"is {to_text(other.source_cells[row])!r}, which contradicts {primary.header!r} "
        f"({to_text(primary.source_cells[row])!r}); {hint}"
        for row in np.flatnonzero(primary.is_filled & other.is_filled & ~agrees).tolist()
    }
