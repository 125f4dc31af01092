"""Another program's tables, read a field at a time, with a record of what went wrong and what was left behind."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...network import Fault, Gas, InputError, Network
from ...network.errors import listing
from ...network.tables import cells


@dataclass
class Records:
    """The rows of one table. A field that cannot be read adds to `faults`, so that all are reported together."""

    name: str
    ids: list[str]
    rows: list[Mapping[str, Any]]
    faults: list[Fault]
    file: str | None = None
    lines: list[int] | None = None
    seen: set[str] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.ids)

    def fault(self, row: int | np.integer, column: str | None, message: str) -> None:
        line = self.lines[row] if self.lines else None
        self.faults.append(Fault(message, self.name, self.ids[row], column, self.file, line))

    def skip(self, *fields: str) -> None:
        """These say nothing that the network lacks, so they need no note."""
        self.seen.update(fields)

    def _cells(self, spellings: tuple[str, ...]) -> list[Any]:
        self.seen.update(spellings)
        values: list[Any] = [None] * len(self)
        for name in spellings:
            values = [row.get(name) if old is None else old for old, row in zip(values, self.rows, strict=True)]
        return values

    def texts(self, *spellings: str) -> np.ndarray:
        """The first of these fields that each row has, or ""."""
        return np.array([cells.to_text(cell) for cell in self._cells(spellings)], dtype=object)

    def numbers(self, *spellings: str, default: Any = np.nan, required: bool = False) -> np.ndarray:
        column = self._cells(spellings)
        parsed = [cell if type(cell) is float else np.nan if cell is None else _parse_cell(cell) for cell in column]
        values = np.array(parsed, float)
        for row in np.flatnonzero(np.isnan(values)).tolist() if required or None in parsed else ():
            if parsed[row] is None:
                self.fault(row, spellings[0], f"cannot read {column[row]!r:.60}; write a number")
            elif required:
                self.fault(row, spellings[0], "is missing or NaN; give a number")
        return np.where(np.isnan(values), default, values)

    def flags(self, *spellings: str, default: bool = True) -> np.ndarray:
        return self.numbers(*spellings, default=default) != 0

    def frame(self, prefix: str = "", /, **columns: Any) -> pd.DataFrame:
        """One of our tables, with a row for each of these."""
        return pd.DataFrame(columns, index=pd.Index([prefix + id_ for id_ in self.ids], dtype=object))

    def unread(self) -> list[str]:
        given = {name: None for row in self.rows for name, value in row.items() if value is not None}
        return [name for name in given if name not in self.seen]


class Conversion:
    """What a reader gathers on its way to a network."""

    def __init__(self) -> None:
        self.faults: list[Fault] = []
        self.notes: list[str] = []
        self._tables: list[Records] = []

    def records(
        self,
        name: str,
        ids: Iterable[str],
        rows: Iterable[Any],
        file: str | None = None,
        lines: list[int] | None = None,
    ) -> Records:
        self._tables.append(Records(name, list(ids), list(rows), self.faults, file, lines))
        return self._tables[-1]

    def stop_at_faults(self) -> None:
        if self.faults:
            raise InputError(dict.fromkeys(self.faults))

    def network(self, gas: Gas, unread: Iterable[str], **tables: list[pd.DataFrame]) -> Network:
        """Each table is given in parts. One note lists `unread`, and every field that nobody asked for."""
        self.stop_at_faults()
        left = [f"{', '.join(fields)} of {rows.name}" for rows in self._tables if (fields := rows.unread())]
        if left := [*unread, *left]:
            self.notes.append(f"Not carried over: {'; '.join(left)}.")
        stacked: dict[str, Any] = {name: _stack(parts) for name, parts in tables.items()}
        if stacked.get("nodes") is not None and "height_m" in stacked["nodes"]:
            stacked["nodes"] = stacked["nodes"].fillna({"height_m": 0.0})  # as in every source program
        net = Network(**stacked, gas=gas, check=False)
        net.notes = self.notes  # The columns that a reader adds for reference need no note.
        return net

    def take_out(self, nodes: Iterable[str], tables: Mapping[str, list[pd.DataFrame]]) -> None:
        """Our nodes are always in service, so one that is not takes out all that touches it."""
        if nodes := list(nodes):
            self.notes.append(f"The nodes {listing(nodes)} are out of service, and so is all that touches them.")
            for part in (part for name, parts in tables.items() if name != "nodes" for part in parts):
                touching = part.filter(["node", "from_node", "to_node"]).isin(nodes).any(axis=1)
                part["in_service"] = ~touching & part.get("in_service", True)


def _parse_cell(cell: Any) -> float | None:
    return float(cell) if isinstance(cell, bool | np.bool_) else cells.to_float(cell)


def _stack(parts: list[pd.DataFrame]) -> pd.DataFrame | None:
    """Concatenate tables with different columns, and drop the empty columns."""
    if not (parts := [part for part in parts if len(part)]):
        return None
    columns: dict[str, Any] = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        arrays = [part[name].to_numpy() if name in part else np.full(len(part), np.nan) for part in parts]
        if all(array.dtype == float for array in arrays):
            unique, inverse = np.unique(np.concatenate(arrays).view(np.int64), return_inverse=True)
            column: Any = np.array(list(map(_round_noise, unique.view(float).tolist())))[inverse]
        else:
            values = np.concatenate(arrays, dtype=object)
            values[pd.isna(values) | (values == "")] = np.nan
            column = list(map(_round_noise, values.tolist()))
        if not pd.isna(column).all():
            columns[name] = column
    return pd.DataFrame(columns, index=parts[0].index.append([part.index for part in parts[1:]]))


def _round_noise(cell: Any) -> Any:
    """A change of unit leaves 50.00000000000001 where the file meant 50."""
    if isinstance(cell, float) and abs((rounded := float(f"{cell:.12g}")) - cell) <= 4e-16 * abs(cell):
        return rounded
    return cell
