"""A shapefile cuts the names of its columns to ten letters, and with them often the unit."""

import re
from collections.abc import Iterable
from functools import cache

import numpy as np

from ....network import Fault, InputError
from ....network.schema import EDGE_TABLES, SCHEMA
from ....network.tables.headers import HeaderMatch, get_vocabulary, match_header
from ....network.tables.numbers import DecimalMark, parse_numbers
from ....network.tables.parsed import ReadContext
from ....network.units import UNITS, split_unit
from .sources import LETTERS, Layer

_MAX_BORE_M = 5
_USUAL_UNITS = ("mbarg", "barg", "psig", "bara", "nm3_h", "kg_h", "kg_s", "kw", "mm", "in", "m", "ft")
_ABBREVIATIONS = {"pressure_drop": "dp", "pressure": "p", "velocity_peak": "v_max", "velocity": "v", "_high": "_hi"}
_ABBREVIATIONS |= {"injection": "inj", "linepack": "pack", "extra": "add", "_in_unit": "_own"}


@cache
def _index_long_names(table: str) -> dict[str, dict[str, HeaderMatch]]:
    """Return the headers of more than ten letters, by their first ten. The schema's own names come first."""
    index: dict[str, dict[str, HeaderMatch]] = {}
    matches = sorted((match for each in get_vocabulary(table).values() for match in each), key=lambda each: each.rank)
    for match in matches:
        word = match.word or split_unit(match.column)[0]
        units = UNITS[match.base_unit] if match.base_unit else [""]
        for unit in units:
            if len(header := f"{word}_{unit}".rstrip("_")) > LETTERS:
                index.setdefault(header[:LETTERS], {}).setdefault(header, match._replace(unit=unit))
    return index


def find_long_names(table: str, header: object) -> dict[str, HeaderMatch]:
    """Return the headers that may have been cut to `header`."""
    return _index_long_names(table).get(str(header).casefold(), {})


def restore_names(layers: list[Layer], context: ReadContext) -> None:
    """Complete the cut names that have no unit, and raise `InputError` for those that have lost theirs."""
    faults = []
    restored: dict[str, str] = {}
    for layer in (layer for layer in layers if layer.has_short_names):
        table = layer.table if layer.table in SCHEMA else "nodes"
        names = {}
        for header in layer.fields.columns.difference(list(layer.ignored_headers | layer.renamed_headers), sort=False):
            options = find_long_names(table, header) or (
                {} if table in EDGE_TABLES else find_long_names("nodes", header)
            )
            if not options or layer.fields[header].isna().all():
                continue
            name, first = next(iter(options.items()))
            match = match_header(table, header)
            numbers = parse_numbers(layer.fields[header], DecimalMark("."))
            if not first.base_unit:
                if not match and len({each.column for each in options.values()}) == 1:
                    names[header] = name
            elif match and match.column == "diameter_mm" and match.unit == "m":
                # Only one of the two units gives a possible bore.
                names |= {header: "diameter_mm"} if np.nanmax(numbers.values, initial=0) > _MAX_BORE_M else {}
            elif not (numbers.is_text or numbers.units or _has_whole_unit(match, context)):
                faults.append(_create_fault(table, header, options))
        layer.fields = layer.fields.rename(columns=names)
        restored |= names
    if faults:
        raise InputError(faults)
    if restored:
        pairs = ", ".join(f"{cut} as {whole}" for cut, whole in restored.items())
        context.notes.append(f"Names cut to ten letters were read: {pairs}.")


def _has_whole_unit(match: HeaderMatch | None, context: ReadContext) -> bool:
    """`p_min_mbar` may have been `p_min_mbarg`."""
    if not match or not match.unit:
        return False
    is_plain_pressure = match.base_unit == "bar" and UNITS["bar"][match.unit].kind == "plain"
    return not is_plain_pressure or "pressures" in context.metadata.conventions


def _create_fault(table: str, header: str, options: dict[str, HeaderMatch]) -> Fault:
    usual = [name for unit in _USUAL_UNITS for name, match in options.items() if match.unit == unit] or list(options)
    hint = f"give its whole name with the right unit, such as {' or '.join(usual[:3])}, by columns= or --column"
    return Fault(f"has lost its unit, as it was cut to ten letters; {hint} {header}=NAME", table, column=header)


def shortened(headers: Iterable[str]) -> list[str]:
    """Distinct names of ten bytes at most, which keep their units if they can."""
    names: list[str] = []
    for header in headers:
        name = header
        for word, short in _ABBREVIATIONS.items():
            name = name.replace(word, short) if len(header) > LETTERS else name
        name = name if len(name) <= LETTERS else re.sub(r"_(?=[shd]$)", "", name)
        name = name if len(name) <= LETTERS else name.replace("_", "")
        count, fitted = 0, _fitted(name, "")
        while fitted.casefold() in map(str.casefold, names):
            fitted = _fitted(name, f"_{(count := count + 1)}")
        names.append(fitted)
    return names


def _fitted(name: str, ending: str) -> str:
    return name.encode()[: LETTERS - len(ending)].decode(errors="ignore") + ending
