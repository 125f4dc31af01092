"""What the columns of one scenario table mean: ids with their units, a load factor, labels and remarks."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..elements.boundary import boundary_flow
from ..io.scenarios import NO_NUMBERS, ParquetScenarios, create_label_index, is_label
from ..io.tabular.non_data_rows import is_bare_total_label, is_sum, is_total_label
from ..network import Fault, InputError, Snapshot
from ..network.display import quantity_in
from ..network.errors import listing
from ..network.schema import BOUNDARY_TABLES
from ..network.tables import cells
from ..network.tables.headers import merge_unit_row
from ..network.tables.numbers import DecimalMark, Numbers, parse_numbers
from ..network.tables.quantities import convert_quantities, fits_far_better
from ..network.units import EXAMPLES, UNITS, Unit, find_unit, split_unit
from .chunks import slices

_FACTOR = re.compile(r"((load|demand|supply|scale|scaling|last)_?)?(fa[ck]tor|multiplier)|scale|scaling")
_SAMPLED_ROWS = 1000
_MIN_PERCENTAGE = 2
_MAX_FACTOR = 5


class ScenarioTable:
    """The id in each of `ids` gets the column of `frame` in `column_indexes`, times its `factor`, plus its `offset`.

    Of a Parquet file, `frame` has only the first rows.
    """

    def __init__(
        self,
        name: str,
        source: pd.DataFrame | ParquetScenarios,
        tables: Snapshot,
        table: str,
        column: str,
        units: dict[str, str],
        faults: list[Fault],
    ) -> None:
        self._file = source if isinstance(source, ParquetScenarios) else None
        frame = source[:_SAMPLED_ROWS] if isinstance(source, ParquetScenarios) else source
        self._name, self._tables, self._table, self._column = name, tables, tables[table], column
        self._base_unit, self.notes = split_unit(column)[1], list(frame.attrs.get("notes", ()))
        self.quantity = quantity_in(column) or ""
        self._is_boundary = table in BOUNDARY_TABLES
        self._stated = units.get(self.quantity)
        # An id that looks like a label was read into the index.
        self._ids_in_index = [name for name in frame.index.names[1:] if name in self._table.ids]
        if (
            self._file is not None
            and (header := self._file.labels.get(0, "")) in self._table.ids
            and not is_label(header)
        ):
            faults.append(Fault(NO_NUMBERS, name, column=header))
        self._labels: dict[str, int] = {}
        self._kept: list[int] | None = None
        frame = frame.reset_index(self._ids_in_index) if self._ids_in_index else frame
        self.frame, self.ids = frame, cells.to_texts(frame.columns)
        self.rows = self._table.ids.get_indexer(self.ids)
        self._numeric = all(dtype.kind in "fiu" for dtype in set(frame.dtypes))
        header_units: list[str | None] = [None] * len(self.ids)
        if (self.rows < 0).any() or not self._numeric:
            self._normalize_frame()
            self.ids, header_units = self._split_headers(cells.to_texts(self.frame.columns))
            self.rows = self._table.ids.get_indexer(self.ids)
        count = len(self.ids)
        self.column_indexes, self._factor, self._offset = np.arange(count), np.ones(count), np.zeros(count)
        self._bare = (self.rows >= 0) & np.array([unit is None for unit in header_units], bool)
        self._text_columns = {} if self._numeric else self._parse_text_columns(faults)
        if self._base_unit and (self._stated or any(header_units) or not self._numeric):
            self._apply_units(header_units, faults)
        if (self.rows < 0).any() and self._is_boundary:
            self._spread_factor(faults)
        self._is_plain = self.column_indexes.tolist() == list(range(self.frame.shape[1]))
        self._is_plain &= bool((self._factor == 1).all() and not self._offset.any())

    def __len__(self) -> int:
        return len(self.frame if self._file is None else self._file)

    @property
    def is_streamed(self) -> bool:
        return self._file is not None

    def part(self, rows: slice) -> pd.DataFrame:
        """Some rows, with the columns of `frame`."""
        if self._file is None:
            return self.frame.iloc[rows]
        part = self._file[rows]
        return self._select_columns(part.reset_index(self._ids_in_index) if self._ids_in_index else part)

    def _iter_parts(self) -> Iterator[pd.DataFrame]:
        return map(self.part, slices(len(self), len(self.frame) or 1))

    def numbers(self, part: pd.DataFrame) -> np.ndarray:
        """By scenario and column, with NaN for text."""
        return (part if self._numeric else part.astype(object).apply(pd.to_numeric, errors="coerce")).to_numpy(float)

    def values(self, part: pd.DataFrame) -> np.ndarray:
        """By scenario and id, in the schema's unit."""
        numbers = self.numbers(part)
        return numbers if self._is_plain else numbers[:, self.column_indexes] * self._factor + self._offset

    def _normalize_frame(self) -> None:
        """Take a row of units into the headers and labels into the index, and drop remarks."""
        frame = self.frame
        if frame.columns.nlevels == 2 and (headers := merge_unit_row(*zip(*frame.columns, strict=True))):
            frame = frame.set_axis(headers, axis=1)
        elif len(frame) > 1 and (headers := merge_unit_row(frame.columns.tolist(), frame.iloc[0].tolist())):
            frame = frame[1:].set_axis(headers, axis=1).infer_objects()
        names = cells.to_texts(frame.columns)
        unknown = [index for index, id_ in enumerate(self._split_headers(names)[0]) if id_ not in self._table.ids]
        labels = [index for index in unknown if is_label(names[index]) or frame.dtypes.iloc[index].kind == "M"]
        remarks = [index for index in unknown if index not in labels and self._is_remark(frame, index)]
        self._labels = {names[index]: index for index in labels}
        if len({*labels, *remarks}) == len(names):  # Nothing would vary, so they are rather mistaken ids.
            return
        if remarks:
            self.notes.append(f"Left out of {self._name}, as no ids: {listing(names[index] for index in remarks)}.")
        if labels or remarks:
            self._kept = [index for index in range(len(names)) if index not in (*labels, *remarks)]
        self.frame = self._select_columns(frame)
        self._numeric = all(dtype.kind in "fiu" for dtype in set(self.frame.dtypes))

    def _select_columns(self, frame: pd.DataFrame) -> pd.DataFrame:
        if self._kept is None:
            return frame
        if self._labels:
            numbered = frame.index.name is None and frame.index.dtype.kind == "i"
            levels = {name or "": frame.index.get_level_values(at) for at, name in enumerate(frame.index.names)}
            added = {name: frame.iloc[:, index].array for name, index in self._labels.items()}
            frame = frame.set_axis(create_label_index(added if numbered else levels | added))
        return frame.iloc[:, self._kept]

    def _is_remark(self, frame: pd.DataFrame, index: int) -> bool:
        """A column of words, an empty one, or a total."""
        column = frame.iloc[:, index].dropna()
        header = cells.to_text(frame.columns[index])
        if is_bare_total_label(header) or (is_total_label(header) and self._is_row_sum(frame, index)):
            return True
        if column.empty:
            return not self.is_streamed or all(part.iloc[:, index].isna().all() for part in self._iter_parts())
        words = (cells.to_float(cell) is None and not cells.split_quantity(cell) for cell in column if cell != "")
        return column.dtype.kind not in "fiu" and 2 * sum(words) >= len(column)

    @staticmethod
    def _is_row_sum(frame: pd.DataFrame, index: int) -> bool:
        values = frame.apply(pd.to_numeric, errors="coerce").to_numpy(float)
        is_part = [
            other != index and not is_label(header) for other, header in enumerate(cells.to_texts(frame.columns))
        ]
        return all(is_sum(row[is_part], row[index]) for row in values[:_SAMPLED_ROWS] if row[index])

    def _split_headers(self, headers: list[str]) -> tuple[list[str], list[str | None]]:
        """The ids, and the units as they are spelt after them. An id that looks like both is an id."""
        ids, units = [self._find_id(header) or header for header in headers], list[str | None]([None] * len(headers))
        for index, header in enumerate(headers):
            for gap in () if self._find_id(header) else reversed(list(re.finditer(r"[\s_,/(\[]+", header))):
                id_, unit = (
                    self._find_id(header[: gap.start()]),
                    re.sub(r"^in (?=..)(?!w|h2o)", "", header[gap.end() :]),
                )
                if id_ and (find_unit(unit, self._base_unit) if self._base_unit else not cells.fold_name(unit)):
                    ids[index], units[index] = id_, unit
                    break
                if id_ and self._base_unit and gap[0][-1] in "([":
                    ids[index], units[index] = id_, unit.rstrip(")]")
        return ids, units

    def _find_id(self, header: str) -> str | None:
        return self._known.get(header) or self._known.get(header.casefold())

    @cached_property
    def _known(self) -> dict[str, str]:
        """The ids by what may head them, in any case. A node stands for the one supply or demand that it has."""
        ids, known = self._table.ids.tolist(), {}
        if self._is_boundary:
            is_unique = np.bincount(self._table.node)[self._table.node] == 1
            known = dict(
                zip(self._tables.nodes.ids[self._table.node[is_unique]], self._table.ids[is_unique], strict=True)
            )
        if any(known.get(id_, id_) != id_ for id_ in ids):  # A header could mean either.
            known = {}
        known |= dict(zip(ids, ids, strict=True))
        cases = Counter(map(str.casefold, known))
        return {name.casefold(): id_ for name, id_ in known.items() if cases[name.casefold()] == 1} | known

    def _apply_units(self, header_units: list[str | None], faults: list[Fault]) -> None:
        base_unit = str(self._base_unit)
        problems: dict[str, list[str]] = {}
        for index in np.flatnonzero(self.rows >= 0).tolist():
            spelling = header_units[index] or self._stated or base_unit
            try:
                if not (name := find_unit(spelling, base_unit)):
                    raise InputError(f"has the unknown unit {spelling!r}; use one such as {EXAMPLES[base_unit]}")
                self._apply_unit(index, name, bool(header_units[index]))
            except InputError as error:
                problems.setdefault(str(error), []).append(self.ids[index])
        for problem, (first, *others) in problems.items():
            faults.append(Fault(problem + f"; so too for {listing(others)}" * bool(others), self._name, column=first))

    def _parse_text_columns(self, faults: list[Fault]) -> dict[int, Numbers]:
        """Replace numbers that are text by floats. Return the parsed columns, by index."""
        columns = {
            index: values for index, (_, values) in enumerate(self.frame.items()) if values.dtype.kind not in "fiu"
        }
        decimal_mark = DecimalMark(columns=columns.values())
        parsed = {index: parse_numbers(values, decimal_mark) for index, values in columns.items()}
        self.frame = self.frame.copy()
        for index, numbers in parsed.items():
            hint = "convert the column to numbers"
            ambiguities = (message.partition(";")[0] for message in list(numbers.ambiguities.values())[:1])
            faults += [Fault(f"{message}; {hint}", self._name, column=self.ids[index]) for message in ambiguities]
            self._set_column(index, numbers.values, [*numbers.invalid_rows, *numbers.units])
        return parsed

    def _set_column(self, index: int, values: np.ndarray, unconverted_rows: list[int]) -> None:
        if unconverted_rows:
            values = values.astype(object)
            values[unconverted_rows] = self.frame.iloc[unconverted_rows, index]
        self.frame.isetitem(index, values)

    def _apply_unit(self, index: int, unit: str, is_in_header: bool) -> None:
        base_unit = str(self._base_unit)
        gas = self._tables.gas
        conventions = self._tables.display.plain
        air_bar = self._air_bar[self.rows[index]] if base_unit == "bar" else 0.0
        numbers = self._text_columns.get(index)
        has_cell_units = bool(numbers and numbers.units)
        if unit == "bar" and not is_in_header and (self._stated or not has_cell_units):
            unit = "bara"  # The schema's own unit is absolute.
        if numbers and has_cell_units:
            header_unit = unit if is_in_header or self._stated else ""
            values, is_gauge, invalid_rows, _ = convert_quantities(numbers, header_unit, base_unit, gas, conventions)
            self._set_column(index, values + is_gauge * air_bar, invalid_rows)
            self._bare[index] = False
        else:
            factor, is_gauge, *_ = convert_quantities(Numbers(np.ones(1)), unit, base_unit, gas, conventions)
            self._factor[index] = factor[0]
            self._offset[index] = air_bar * is_gauge[0]

    def _spread_factor(self, faults: list[Fault]) -> None:
        """A load factor stands for every id that has no column of its own."""
        column_indexes = [
            index
            for index in np.flatnonzero(self.rows < 0).tolist()
            if _FACTOR.fullmatch(cells.fold_name(self.ids[index]))
        ]
        if len(column_indexes) != 1:
            return
        (index,), rest = column_indexes, np.setdiff1d(np.arange(len(self._table)), self.rows)
        if len(self.ids) > 1:
            self.notes.append(f"In {self._name}, {self.ids[index]!r} scales only those without a column of their own.")
        # Under such a header a cell may be 80, or 80%, which is 0.8 by now.
        percent_parts = self._iter_parts() if "%" in self.ids[index] else ()
        maximum = max((np.nanmax(self.numbers(part)[:, index], initial=0) for part in percent_parts), default=0)
        in_percent = maximum > _MAX_FACTOR
        if _MIN_PERCENTAGE < maximum <= _MAX_FACTOR:
            message = (
                f"is at most {maximum:g}, which may be a factor or a percentage; give factors, without % in the header"
            )
            faults.append(Fault(message, self._name, column=self.ids[index]))
        scale = self._get_base_values()[rest] / (100 if in_percent else 1)
        self.ids = [*self.ids[:index], *self.ids[index + 1 :], *self._table.ids[rest]]
        added: dict[str, Any] = {
            "rows": rest,
            "column_indexes": index,
            "_factor": scale,
            "_offset": 0.0,
            "_bare": False,
        }
        for name, values in added.items():
            setattr(self, name, np.append(np.delete(getattr(self, name), index), np.broadcast_to(values, len(rest))))

    @cached_property
    def _air_bar(self) -> np.ndarray:
        """By row of the network's table: where the pressure is set."""
        return self._tables.air_bar if self._table.name == "nodes" else self._tables.air_bar[self._table.to_node]

    def _get_base_values(self) -> np.ndarray:
        return boundary_flow(self._table) if self._is_boundary else self._table[self._column]

    def describe_unit_mismatch(self) -> str | None:
        """Return a message if the bare numbers fit the base case far better in the network's or the schema's unit."""
        if not (readings := self._compare_units()) or not fits_far_better(*readings[2:], self.quantity):
            return None
        return "The {} are read in {}, but they fit the network far better in {}".format(self._name, *readings[:2])

    def create_unit_notes(self) -> list[str]:
        """Return a note if bare numbers would fit the network's unit about as well as that in which they are read."""
        if self._stated or self.describe_unit_mismatch() or not (readings := self._compare_units()):
            return []
        used, other, as_other, as_used, base = readings
        if fits_far_better(as_used, as_other, base, self.quantity):
            return []
        return [f"The {self._name} have no unit, and are read in {used}, although the network is in {other}."]

    def _compare_units(self) -> tuple[str, str, float, float, float] | None:
        """Two ways to read the bare numbers, if there are two.

        Returns the labels of the unit in use and of the other, a row's mean sum if read in the other and in the unit
        in use, and the sum in the base case.
        """
        if not self.quantity or not self._bare.any() or not len(self.frame):
            return None
        own, used = self._tables.display.name(self.quantity), self._stated or self._base_unit
        other = own if used == self._base_unit else self._base_unit
        if other == used or self._stated == self._base_unit:
            return None
        rows, step = self.rows[self._bare], max(len(self.frame) // _SAMPLED_ROWS, 1)
        numbers = self.numbers(self.frame.iloc[::step])[:, self.column_indexes[self._bare]]
        in_use, instead = (UNITS[str(self._base_unit)][str(name)] for name in (used, other))

        def compute_mean_sum(unit: Unit) -> float:
            air_bar = self._air_bar[rows] if unit.kind == "gauge" else 0
            return float(abs(numbers * unit.factor(self._tables.gas) + air_bar).sum(axis=1).mean())

        return (
            in_use.label,
            instead.label,
            compute_mean_sum(instead),
            compute_mean_sum(in_use),
            abs(self._get_base_values()[rows]).sum(),
        )
