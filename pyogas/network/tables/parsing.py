"""The first stage of the pipeline: decide what each column of one table is, and parse its cells."""

import re
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..errors import Fault, InputError, listing
from ..schema import DIFFERENCES, SET_POINTS
from ..units import UNITS, find_unit
from . import cells
from .extra_columns import parse_extra_column
from .flags import describe_invalid_cell, parse_choices, parse_flags, parse_status_column
from .header_suggestions import Suggestion, suggest_by_cells, suggest_column
from .headers import HeaderMatch, is_id_header, is_schema_spelling, match_header, split_header
from .numbers import DecimalMark, Numbers, parse_numbers
from .parsed import ExtraColumn, ParsedTable, ReadContext, SchemaColumn
from .quantities import PlainPressureError, Quantities, convert_quantities, create_plain_pressure_error
from .sources import SourceTable, find_node_headers
from .synonyms import BORE_WORDS, FLOW_WORDS, WEAK_WORDS

_NOMINAL_HEADER = re.compile(r"(pipe_)?size|dn|nps|nb|nw|nennweite|dimension|nom(inal)?(_\w+)?|od|d_?a|out\w+_dia\w*")
_NOMINAL_SIZE = re.compile(r"(dn|nps|nb|nw|da|od|pe)\W*\d.*|[\d.]+\W*(nb|nps)", re.IGNORECASE)
_TYPE_HEADER = re.compile(r"(node_?|knoten_?)?(type?|kind|art)")
_SOURCE_TYPE = re.compile(r"source|supply|injection|entry|feed|einspeisung|quelle")


def parse_table(source: SourceTable, context: ReadContext, decimal_mark: DecimalMark) -> ParsedTable:
    """Parse `source`. A column that cannot be converted stays as it is, and adds to `context.deferred_faults`."""
    if not source.frame.columns.is_unique:
        headers = source.frame.columns[source.frame.columns.duplicated()].unique()
        message = "is a duplicate column; remove or rename one of them"
        raise InputError(Fault(message, source.table, column=str(header), file=source.file) for header in headers)
    return _TableParser(source, context, decimal_mark).parse()


class _TableParser:
    def __init__(self, source: SourceTable, context: ReadContext, decimal_mark: DecimalMark) -> None:
        self._source = source
        self._context = context
        self._decimal_mark = decimal_mark
        self._table = source.vocabulary
        self._cells: dict[Any, pd.Series] = dict(source.frame.items())
        id_header = next(filter(is_id_header, self._cells.keys() - source.ignored_headers), None)
        ids = cells.to_texts(source.frame.index if id_header is None else self._cells.pop(id_header))
        self._parsed = ParsedTable(source.table, source, np.array(ids, object))
        self._ignored = set(source.ignored_headers)
        self._numbers: dict[Any, Numbers] = {}
        self._matches: dict[Any, HeaderMatch] = {}
        self._suggestions: dict[Any, Suggestion | None] = {}
        self._nominal_fault: Fault | None = None
        self._plain_pressures: dict[Any, str] = {}  # by header, the error message; one fault names them all

    def parse(self) -> ParsedTable:
        known_extras = self._context.metadata.extra_columns if not self._context.is_first_read else set()
        headers = [
            header
            for header in self._cells
            if header not in self._ignored and (self._table, header) not in known_extras
        ]
        self._match_headers(headers)
        for header in self._cells:
            if header in self._matches:
                self._parse_column(header, self._matches[header])
            elif header in self._ignored:
                self._keep_column(header, "ignored")
            elif header in headers and not match_header(self._table, header):
                self._check_unmatched_column(header)
            else:
                self._keep_column(header, "extra")
        self._parsed.merge_duplicates(self._context, pressures=False)
        if self._plain_pressures:
            (header, message), *others = self._plain_pressures.items()
            message += "".join(f"; so too in {other!r}" for other, _ in others)
            self._context.deferred_faults.append(Fault(message, self._table, column=str(header)))
        if self._nominal_fault:
            self._context.deferred_faults.append(self._nominal_fault)
            self._context.unresolved_columns |= {("pipes", "diameter_mm"), ("pipes", "roughness_mm")}
        return self._parsed

    def _get_numbers(self, header: Any) -> Numbers:
        if header not in self._numbers:
            self._numbers[header] = parse_numbers(self._cells[header], self._decimal_mark)
        return self._numbers[header]

    def _match_headers(self, headers: list[Any]) -> None:
        self._matches = {header: match for header in headers if (match := match_header(self._table, header))}
        if self._table == "pipes":
            self._prefer_bore()
        self._matches = {
            header: match for header, match in self._matches.items() if not self._is_homonym(header, match)
        }
        self._match_only_load(headers)
        if self._source.table == "pipes":
            self._find_nominal_sizes(headers)

    @cached_property
    def _chosen_columns(self) -> set[tuple[str, str]]:
        """The columns that `columns=` assigned. Headers that only resemble one of them are the user's own."""
        matches = (match_header(self._table, header) for header in self._source.renamed_headers)
        return {(match.table, match.column) for match in matches if match}

    def _has_column(self, match: HeaderMatch) -> bool:
        return any(other[:2] == match[:2] for other in self._matches.values())

    def _prefer_bore(self) -> None:
        """Beside a bore, a diameter is the outer or the nominal one."""
        diameters = {header: match for header, match in self._matches.items() if match.column == "diameter_mm"}
        bores = [header for header, match in diameters.items() if match.word in BORE_WORDS]
        if any(not np.isnan(self._get_numbers(header).values).all() for header in bores):
            for header in diameters.keys() - bores:
                self._ignored.add(header)
                del self._matches[header]

    def _is_homonym(self, header: Any, match: HeaderMatch) -> bool:
        """Return whether the cells show that a header means something else, such as `Start` over years."""
        if is_schema_spelling(header, match.column) and match.table == self._table:
            return False
        kind = match.definition.kind
        if kind == "node":
            return self._is_other_than_nodes(header)
        if kind == "flag":
            is_of_loads = match.table != self._table
            return (match.word in WEAK_WORDS and not self._has_status(header, match)) or (
                is_of_loads and not self._has_off_word(header, match)
            )
        if kind != "number" or match.unit or not match.base_unit:
            return False
        numbers = self._get_numbers(header)
        if (numbers.is_text or match.word == "z") and not numbers.units:
            return True
        has_other_header = any(other.unit and other[:2] == match[:2] for other in self._matches.values())
        return has_other_header and not numbers.units and (0 < len(match.word) < 3 or match.column == "diameter_mm")

    def _has_off_word(self, header: Any, match: HeaderMatch) -> bool:
        flags, _ = parse_status_column(self._table, match, self._cells[header])
        return any((values == 0).any() for values in flags.values())

    def _has_status(self, header: Any, match: HeaderMatch) -> bool:
        """Return whether the column is empty, or any cell is a status. `NC` and `ON` may be a state or a province."""
        texts = cells.to_texts(self._cells[header])
        flags = parse_flags(self._cells[header])
        words = {cells.fold_letters(texts[row]) for row in np.flatnonzero(~np.isnan(flags.values))}
        if match.word == "state" and words <= {"nc", "on"} and any(texts):
            return False
        return bool(words) or not flags.invalid_rows

    def _is_other_than_nodes(self, header: Any) -> bool:
        primary_headers = find_node_headers(self._table, self._matches)
        if header in primary_headers:
            return False
        node_ids = {id_ for primary in primary_headers for id_ in cells.to_texts(self._cells[primary])}
        texts = list(filter(None, cells.to_texts(self._cells[header])))
        return 2 * sum(text in node_ids for text in texts) <= len(texts)

    def _match_only_load(self, headers: list[Any]) -> None:
        """A header such as `Load 2030 (kW)` acts if no other column gives loads."""
        loads = {
            header: suggestion
            for header in headers
            if not match_header(self._table, header)
            and (suggestion := self._suggest_column(header))
            and suggestion.kind == "load"
            and not np.isnan(self._get_numbers(header).values).all()
        }
        if len(loads) != 1 or (self._table == "nodes" and self._context.has_demands):
            return
        ((header, suggestion),) = loads.items()
        if suggestion.match and suggestion.is_certain and not self._has_column(suggestion.match):
            is_unit_in_header = suggest_column(self._table, header) is not None
            self._matches[header] = suggestion.match if is_unit_in_header else suggestion.match._replace(unit="")

    def _suggest_column(self, header: Any) -> Suggestion | None:
        if header not in self._suggestions:
            self._suggestions[header] = suggest_by_cells(self._table, header, self._cells[header])
        return self._suggestions[header]

    def _find_nominal_sizes(self, headers: list[Any]) -> None:
        """A size such as DN200 names a pipe, but does not give its bore."""
        if self._source.has_pipe_types:
            return
        diameters = [header for header, match in self._matches.items() if match.column == "diameter_mm"]
        if diameters:
            headers = [header for header in diameters if self._get_numbers(header).invalid_rows]
        elif any(match.column == "resistance" for match in self._matches.values()):
            return
        for header in headers:
            sizes = list(filter(None, dict.fromkeys(cells.to_texts(self._cells[header]))))
            words = cells.fold_name(header).split("_")
            if not any(_NOMINAL_HEADER.fullmatch("_".join(words[:count])) for count in (1, 2)):
                sizes = list(filter(_NOMINAL_SIZE.fullmatch, sizes))
            if sizes:
                message = (
                    f"has nominal sizes ({listing(sizes)}), and such a size is not a bore; give each pipe's inner "
                    "diameter and roughness, as 'Bore (mm)' and 'Roughness (mm)'. In a file, a table 'pipe_types' "
                    f"with the columns {str(header)!r} and those two can give them once for each size"
                )
                self._nominal_fault = Fault(message, "pipes", column=str(header))
                self._matches.pop(header, None)
                return

    def _keep_column(self, header: Any, role: Any) -> None:
        values = self._cells[header]
        column_types = self._source.column_types
        if self._nominal_fault and self._nominal_fault.column == str(header):
            role = "unresolved"
        if column_types is None or role == "unresolved":
            array = values.array.copy()
        else:
            array = parse_extra_column(values.tolist(), column_types.get(header), self._decimal_mark)
        self._parsed.columns.append(ExtraColumn(header, array, role))

    def _reject_column(self, header: Any, match: HeaderMatch | None, message: str) -> None:
        self._keep_column(header, "unresolved")
        if len(self._parsed) and not (self._nominal_fault and self._nominal_fault.column == str(header)):
            self._context.deferred_faults.append(Fault(message, self._table, column=str(header)))
        if match:
            self._context.unresolved_columns.add((match.table, match.column))

    def _check_unmatched_column(self, header: Any) -> None:
        if is_id_header(header):
            self._reject_column(header, None, "is a second column of ids; remove or rename one of them")
        elif suggestion := self._suggest_column(header):
            self._check_suggestion(header, suggestion)
        else:
            self._keep_column(header, "extra")

    def _check_suggestion(self, header: Any, suggestion: Suggestion) -> None:
        match = suggestion.match
        if match is None or match.definition.kind == "number":
            numbers = self._get_numbers(header)
            if numbers.is_text or numbers.is_empty:
                self._keep_column(header, "extra" if numbers.is_text else "unresolved")
                return
        if match and match[:2] in self._chosen_columns:
            self._keep_column(header, "ignored")
        elif self._is_superseded(suggestion):
            self._keep_column(header, "extra")
        else:
            hint = f"If it is your own, start its name with 'own_', or pass columns={{{header!r}: None}}"
            self._reject_column(header, match, f"{suggestion.describe(self._table)} {hint}")

    def _is_superseded(self, suggestion: Suggestion) -> bool:
        """Return whether another column already gives what the suggestion might."""
        if not (match := suggestion.match):
            return False
        has_column = self._has_column(match)
        match suggestion.kind:
            case "annual_load" | "measured_load":
                return has_column or (self._context.has_demands and self._table == "nodes")
            case "set_point":
                return has_column or any(
                    other.column in SET_POINTS.get(self._table, ()) for other in self._matches.values()
                )
            case "status" if self._table == "valves":  # A status such as `active` does not say whether it is open.
                statuses = [item for item in self._matches.items() if item[1].column == "open"]
                statuses = [item for item in statuses if item[1].word] or statuses  # `open` may come from them.
                flags = (parse_status_column("valves", other, self._cells[header])[0] for header, other in statuses)
                return any(not np.isnan(each["open"]).all() for each in flags)
            case "status" | "unknown_unit":
                return has_column
        return suggestion.kind == "misspelling" and has_column and not match.unit and match.definition.kind != "flag"

    def _parse_column(self, header: Any, match: HeaderMatch) -> None:
        source_cells = self._cells[header]
        column = SchemaColumn(match.table, match.column, header, np.empty(0), source_cells.to_numpy(), match.rank)
        invalid_rows: list[int] = []
        if match.definition.kind == "flag":
            self._parse_flag_column(column, match)
            return
        if match.definition.kind == "node":
            column.values = np.array(cells.to_texts(source_cells), object)
        elif match.definition.kind == "choice":
            column.values, invalid_rows = parse_choices(source_cells, match.definition)
        else:
            try:
                column.values, column.is_gauge, invalid_rows, unit = self._convert_numbers(header, match)
            except PlainPressureError as error:
                self._plain_pressures[header] = str(error)
                self._keep_column(header, "unresolved")
                self._context.unresolved_columns.add(match[:2])
                return
            except InputError as error:
                hint = f". If it is your own, pass columns={{{header!r}: None}}" * (not match.unit)
                self._reject_column(header, match, f"{error}{hint}")
                return
            column.unit = unit or None
            is_bare_flow = match[:2] == ("demands", "flow_kg_s") and match.word in ("", *FLOW_WORDS)
            if is_bare_flow and not is_schema_spelling(header, match.column) and self._has_source_rows(column.values):
                hint = "put supplies in a column 'Supply' and demands in a column 'Demand', each with its unit"
                self._reject_column(header, match, f"would be read as demands, but some rows are sources; {hint}")
                return
        self._add_column(column, match, invalid_rows)

    def _has_source_rows(self, flow_kg_s: np.ndarray) -> bool:
        """Return whether a column such as `Type` calls a row with a positive flow a source."""
        headers = self._cells.keys() - self._ignored - set(self._source.column_types or ())
        columns = (self._cells[header] for header in headers if _TYPE_HEADER.fullmatch(cells.fold_name(header)))
        types = {text for values in columns for text in cells.to_texts(values[flow_kg_s > 0])}
        return any(_SOURCE_TYPE.fullmatch(cells.fold_name(text)) for text in types)

    def _add_column(self, column: SchemaColumn, match: HeaderMatch, invalid_rows: list[int]) -> bool:
        """Invalid cells stay in the column for `check`, unless it is merged or moved. Return if it was added."""
        has_duplicate = sum(other[:2] == match[:2] for other in self._matches.values()) > 1
        is_status = match.definition.kind == "flag" and bool(match.word)
        if invalid_rows and (has_duplicate or is_status or match.table != self._table):
            messages = {row: describe_invalid_cell(column.source_cells[row], match.definition) for row in invalid_rows}
            if is_status and not column.is_filled.any():
                messages[invalid_rows[0]] += f". If the column is your own, pass columns={{{column.header!r}: None}}"
            self._context.deferred_faults += self._parsed.create_faults(column.header, messages)
            self._context.unresolved_columns.add(match[:2])
            self._keep_column(column.header, "unresolved")
            return False
        if invalid_rows:
            column.is_invalid = np.zeros(len(column.values), bool)
            column.is_invalid[invalid_rows] = True
        if is_status:
            self._keep_column(column.header, "status")
        self._parsed.columns.append(column)
        return True

    def _parse_flag_column(self, column: SchemaColumn, match: HeaderMatch) -> None:
        values = self._cells[column.header]
        flags, invalid_rows = parse_status_column(self._table, match, values)
        if match.word and match.column in self._cells:
            is_overridden = self._find_overridden_rows(column.header, match, flags)
            flags = {name: np.where(is_overridden, np.nan, each) for name, each in flags.items()}
            invalid_rows = [row for row in invalid_rows if not is_overridden[row]]
        column.values = flags.pop(match.column)
        if self._add_column(column, match, invalid_rows):
            self._parsed.columns += [
                SchemaColumn(match.table, name, column.header, each, column.source_cells, match.rank)
                for name, each in flags.items()
            ]

    def _find_overridden_rows(self, header: Any, match: HeaderMatch, flags: dict[str, np.ndarray]) -> np.ndarray:
        """The schema's flag counts in the rows whose status has not been edited since it was read or stored.

        An edited status also resets in `flags` any other flag that its previous value had set.
        """
        ids = self._parsed.ids.tolist()
        previous = self._context.metadata.status_columns.get((self._table, header))
        if previous is None or self._context.is_first_read:
            return np.array([f"{header}.{id_}" in self._source.ignored_cells for id_ in ids], bool)
        previous_cells = previous.cells[~previous.cells.index.duplicated()].reindex(ids)
        texts = np.array(cells.to_texts(self._cells[header]), object)
        is_unchanged = texts == np.array(cells.to_texts(previous_cells), object)
        for name, previous_values in parse_status_column(self._table, match, previous_cells)[0].items():
            values = flags.get(name, np.full(len(ids), np.nan))
            flags[name] = np.where((previous_values == 0) & np.isnan(values) & (texts != ""), 1.0, values)
        return is_unchanged

    def _convert_numbers(self, header: Any, match: HeaderMatch) -> Quantities:
        numbers = self._get_numbers(header)
        faults = self._parsed.create_faults(header, numbers.ambiguities)
        self._context.faults += [self._source.locate(fault, fault.row) for fault in faults]
        if not match.base_unit:
            values = numbers.values.copy()
            values[list(numbers.units)] = np.nan
            return Quantities(values, np.zeros(len(values), bool), sorted([*numbers.invalid_rows, *numbers.units]), "")
        conventions = self._context.metadata.conventions
        header_unit = match.unit
        is_difference = match.column in DIFFERENCES
        is_absolute = (
            match.base_unit == "bar"
            and not is_difference
            and is_schema_spelling(header, match.column)
            and not (self._context.is_first_read and "pressures" in conventions)
        )
        if is_absolute:
            header_unit = "bara"
            _require_qualified_cells(numbers, conventions)
        if scale := split_header(header)[1]:
            conventions = conventions | {"pressures": scale}
        quantities = convert_quantities(
            numbers, header_unit, match.base_unit, self._context.gas, conventions, is_difference=is_difference
        )
        return quantities._replace(unit="bar") if is_absolute and quantities.unit == "bara" else quantities


def _require_qualified_cells(numbers: Numbers, conventions: dict[str, str]) -> None:
    """The header `pressure_bar` makes bar absolute, but says nothing of a cell such as `50 mbar`."""
    for spelling in set(numbers.units.values()):
        unit = find_unit(spelling, "bar")
        if unit and unit != "bar" and UNITS["bar"][unit].kind == "plain" and conventions.get("pressures") != "absolute":
            raise create_plain_pressure_error(unit)
