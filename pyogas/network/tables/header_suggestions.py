"""Columns whose header matches none of the schema, but that look like a misspelt one, a load, a limit or a status."""

import re
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import pandas as pd

from ..schema import BOUNDARY_TABLES, EDGE_TABLES, SCHEMA, SET_POINTS
from ..units import EXAMPLES, find_unit, split_unit
from . import cells
from .cells import fold_letters
from .flags import is_off_word, parse_flags
from .headers import HeaderMatch, find_header_unit, get_vocabulary, match_header, split_header
from .synonyms import AMBIGUOUS_WORDS, NEGATED_WORDS

# The parts of units, including those that pyogas does not convert.
_UNIT_WORD = re.compile(
    r"[kcdmn]?m[23]?|k?[ns]m3|(kilo|milli|centi)?met(er|re)s?|mi(les?)?|ft|feet|foot|yd|yards?|in(ch(es)?)?"
    r"|(m?bar|[hkm]?pa|psi)[ag]?|atm|torr|mmhg|[km]?g|lbs?|t|(m*|b|a)s?cf[dhm]?|m+s?cm[dh]?|m+btu|dth|therms?"
    r"|[kmg]?(wh?|j)|hp|per|pro|s(ec)?|min|hr?|hour|d|day|a|y|yr|year|jahr|l"
)
# A column or a table with one of these words records something, and is no input. Measured loads may be an input.
RECORD_WORD = re.compile(r"own|test(s|ed|ing)?|result\w*|simulat\w*|prüf\w*|ergebnis\w*|burst|date|datum")
MEASURED_WORD = re.compile(r"measur\w*|logged|observed|recorded|gemessen\w*|mess(ung|wert|daten|druck|stelle)\w*")
_CALCULATED_WORD = re.compile(r"calc\w*|comput\w*|metered|berechnet\w*")
_ANNUAL_WORD = re.compile(r"annual\w*|yearly|year|yr|y|a|jahr\w*|aq")
_LOAD_WORD = re.compile(
    r"(load|demand|consumption|offtake|withdrawal|sink|usage)s?|\w*(verbrauch|bedarf|abnahme|lasten?)"
    r"|(spitzen|netz|heiz|grund|winter|gas)last|last"
)
_SUPPLY_WORD = re.compile(r"supply|injection|production|einspeisung")
CASE_WORD = re.compile(r"flow|q|peak|winter|summer|design|heating|domestic|residential|commercial|industrial|20\d\d")
_MIN_WORD = re.compile(r"[pq]?min(imum|imal\w*)?|lowest|lower|required|contract\w*|guaranteed|mindest\w*")
_MAX_WORD = re.compile(r"[pqsv]?max(imum|imal\w*)?|highest|upper|limit|allow\w+|ma?op|höchst\w*|grenz\w*|zulässig\w*")
_RATING_WORD = re.compile(r"capacity|rating|rated|kapazität")
_DROP_WORD = re.compile(r"drop|loss|differen\w+|dp|\w*(verlust|abfall)")
_INLET_WORD = re.compile(r"inlet|in|suction|upstream|eingang\w*|vordruck")
_OUTLET_WORD = re.compile(r"outlet|out|discharge|downstream|ausgang\w*|hinterdruck")
_SET_POINT_WORD = re.compile(r"set(ting|point)?|regulated|delivery|operating|betriebsdruck")
_STATUS_HEADER = re.compile(r"status|state|zustand|position|stellung")
_POSITION_HEADER = re.compile(r"((normal|present|current|valve)_?)?pos(it\w*)?|open_?close")
_MAX_STATUS_WORDS = 30  # A column with more distinct values is free text.
# By base unit: the columns of a lower and an upper limit, of which a table has at most one each.
_LIMIT_COLUMNS = {
    "bar": (("p_min_bar", "inlet_p_min_bar"), ("p_max_bar", "outlet_p_max_bar")),
    "kw": ((), ("power_max_kw",)),
    "kg_s": (("min_kg_s", "flow_min_kg_s"), ("max_kg_s", "flow_max_kg_s")),
    "m_s": ((), ("velocity_max_m_s",)),
}


class Suggestion(NamedTuple):
    """What an unmatched header resembles. `match` is None if the table has no such column."""

    kind: Literal["misspelling", "unknown_unit", "load", "annual_load", "measured_load", "limit", "set_point", "status"]
    match: HeaderMatch | None
    unknown_unit: str = ""
    is_certain: bool = False  # whether the header names a load and at most a case, such as a year

    @property
    def header(self) -> str:
        """The header to use. It keeps the user's unit, since the numbers would be wrong in another."""
        assert self.match
        if self.match.word in NEGATED_WORDS:
            return self.match.word
        stem, base_unit = split_unit(self.match.column)
        if self.match.table in BOUNDARY_TABLES and stem == "flow" and self.match.word:
            stem = "demand" if self.match.table == "demands" else "supply"
        return f"{stem}_{self.match.unit or base_unit}" if base_unit else stem

    def describe(self, table: str) -> str:
        """Return the cause and the remedy, as a sentence of an error message."""
        if self.kind == "annual_load":
            return "is an amount per year, whose mean is not the peak; give the peak flow, such as in kW or Nm³/h."
        if self.kind == "status":
            return "looks like a status; to use it, rename it to 'status'."
        if self.match is None:
            owner = "nodes or the element that it belongs to" if self.kind == "limit" else "demands"
            return f"looks like a {self.kind} that {table} cannot have; give it for the {owner}."
        if self.unknown_unit:
            return f"has the unknown unit {self.unknown_unit!r}; convert it to {EXAMPLES[str(self.match.base_unit)]}."
        if self.kind == "misspelling":
            return f"is not a column of {table}; did you mean {self.header!r}?"
        return f"looks like a {self.kind.replace('_', ' ')}; to use it, rename it to {self.header!r}."


def append_cell_unit(header: Any, values: Iterable[Any]) -> Any:
    """Return `header` with the unit of the column's first filled cell, if that has one."""
    first_cell = next((cell for cell in values if isinstance(cell, str) and cell), None)
    quantity = cells.split_quantity(first_cell)
    return f"{header} ({quantity[1]})" if quantity and not str(header).endswith((")", "]")) else header


def suggest_by_cells(table: str, header: object, values: pd.Series) -> Suggestion | None:
    """As `suggest_column`, but the units and the status words in the cells count too."""
    if suggestion := suggest_column(table, header):
        return suggestion
    if "own" in split_header(header)[0]:
        return None
    flag = "open" if table == "valves" else "in_service"
    status = Suggestion("status", HeaderMatch(table, flag, ""))
    if table == "valves" and _POSITION_HEADER.fullmatch(cells.fold_name(header)) and values.notna().any():
        return status
    if values.dtype.kind in "fiubM":
        return None
    if suggestion := suggest_column(table, append_cell_unit(header, values.tolist())):
        return suggestion
    return status if flag in SCHEMA[table] and _has_status_words(table, header, values) else None


def _has_status_words(table: str, header: object, values: pd.Series) -> bool:
    texts = set(cells.to_texts(values))
    if len(texts) > _MAX_STATUS_WORDS or not any(is_off_word(text, is_valve=table == "valves") for text in texts):
        return False
    return bool(_STATUS_HEADER.search(cells.fold_name(header))) or not parse_flags(values).invalid_rows


@lru_cache(maxsize=1024, typed=True)
def suggest_column(table: str, header: object) -> Suggestion | None:
    """Classify a header for which `match_header` returns None."""
    words, scale = split_header(header)
    if not words or _has_word(RECORD_WORD, words):
        return None
    is_measured = _has_word(MEASURED_WORD, words)
    if is_measured or _has_word(_CALCULATED_WORD, words):
        load = _suggest_load(table, words) if _has_word(_LOAD_WORD, words) else None
        if not load or load.kind != "load" or not load.match:
            return None
        return load._replace(kind="measured_load") if is_measured else load
    return (
        _suggest_limit(table, words, scale)
        or _suggest_load(table, words)
        or _suggest_spelling(table, words, scale)
        or _suggest_set_point(table, words, scale)
        or _suggest_unknown_unit(table, header)
    )


def find_likely_match(table: str, header: object, excluded_kinds: Collection[str] = ()) -> HeaderMatch | None:
    """Return the column that `header` names, or else the one that it resembles by a kind not in `excluded_kinds`."""
    if match := match_header(table, header):
        return match
    suggestion = suggest_column(table, header)
    return suggestion.match if suggestion and suggestion.kind not in excluded_kinds else None


def _split_unit_words(words: list[str], scale: str, base_unit: str) -> tuple[list[str], str] | None:
    """Return the other words and the longest unit of `base_unit` among `words`."""
    spans = ((start, start + length) for length in range(len(words), 0, -1) for start in range(len(words) - length + 1))
    for start, stop in spans:
        is_part_of_unit = stop < len(words) and _UNIT_WORD.fullmatch(words[stop])
        if not is_part_of_unit and (unit := find_header_unit(words[start:stop], scale, base_unit)):
            return words[:start] + words[stop:], unit
    return None


def _has_word(pattern: re.Pattern[str], words: Collection[str]) -> bool:
    return any(map(pattern.fullmatch, words))


def _suggest_limit(table: str, words: list[str], scale: str) -> Suggestion | None:
    available = {match.column: match for matches in get_vocabulary(table).values() for match in matches}
    for base_unit, (lower_columns, upper_columns) in _LIMIT_COLUMNS.items():
        if (base_unit == "kw" and table != "compressors") or not (split := _split_unit_words(words, scale, base_unit)):
            continue
        name_words, unit = split
        if base_unit == "kg_s" and _has_word(_LOAD_WORD, name_words):
            return None
        if base_unit != "bar" and _has_word(_RATING_WORD, name_words):
            if table not in ("regulators", "compressors", "supplies"):  # that of a meter, a contract or a pipe
                return None
            columns: tuple[str, ...] = upper_columns
        elif _has_word(_MIN_WORD, name_words):
            columns = () if _has_word(_OUTLET_WORD, name_words) and table in SET_POINTS else lower_columns
        elif _has_word(_MAX_WORD, name_words):
            columns = () if _has_word(_INLET_WORD, name_words) and table in SET_POINTS else upper_columns
        else:
            return None
        if _has_word(_DROP_WORD, name_words):
            columns = ()
        match = next((available[column]._replace(unit=unit) for column in columns if column in available), None)
        return Suggestion("limit", match)
    return None


def _suggest_set_point(table: str, words: list[str], scale: str) -> Suggestion | None:
    """Any pressure of a station but its inlet's may be the set point. For a supply, a word must say so."""
    if (table not in SET_POINTS and table != "supplies") or not (split := _split_unit_words(words, scale, "bar")):
        return None
    name_words, unit = split
    if _has_word(_INLET_WORD, name_words) or _has_word(_DROP_WORD, name_words):
        return None
    if table in SET_POINTS:
        return Suggestion("set_point", HeaderMatch(table, "outlet_pressure_bar", "", unit))
    is_set_point = _has_word(_OUTLET_WORD, name_words) or _has_word(_SET_POINT_WORD, name_words)
    return Suggestion("set_point", HeaderMatch("nodes", "pressure_bar", "", unit)) if is_set_point else None


def _suggest_unknown_unit(table: str, header: object) -> Suggestion | None:
    """A column's name with a quotient in brackets, such as `(kg/cm2g)`, has a unit that is not converted."""
    parts = re.fullmatch(r"(.+?)[(\[](.*[/\d].*)[)\]]\s*", str(header))
    if not parts or parts[2].isdigit():
        return None
    match = match_header(table, parts[1])
    is_rate = re.search(r"/\s*(s|min|hr?|d|day)$", parts[2])
    if not match and is_rate and table not in EDGE_TABLES and _has_word(_LOAD_WORD, split_header(parts[1])[0]):
        match = HeaderMatch("demands", "flow_kg_s", "")
    return Suggestion("unknown_unit", match, parts[2]) if match and match.base_unit and not match.unit else None


def _suggest_load(table: str, words: list[str]) -> Suggestion | None:
    is_load = _has_word(_LOAD_WORD, words)
    is_supply = _has_word(_SUPPLY_WORD, words)
    if table in EDGE_TABLES:
        has_flow_unit = table == "pipes" and is_load and _split_unit_words(words, "", "kg_s")
        return Suggestion("load", None) if has_flow_unit else None
    if split := _split_unit_words(words, "", "kg_s"):
        name_words, unit = split
        if not (is_load or is_supply or not name_words or _has_word(CASE_WORD, name_words)):
            return None
        is_supply = not is_load and (is_supply or table == "supplies")
        target_table = "supplies" if is_supply else "demands"
        match = HeaderMatch(target_table, "flow_kg_s", "flow" * (target_table != table), unit)
        qualifiers = [word for word in name_words if not (_LOAD_WORD.fullmatch(word) or _SUPPLY_WORD.fullmatch(word))]
        names_flow = table != "nodes" or len(qualifiers) < len(name_words)
        return Suggestion("load", match, is_certain=names_flow and all(map(CASE_WORD.fullmatch, qualifiers)))
    has_amount = any(find_unit(f"{word}h", "kg_s") for word in words[1:] if len(word) > 1)
    if has_amount and (is_load or words[0] == "flow") and _has_word(_ANNUAL_WORD, words):
        return Suggestion("annual_load", HeaderMatch("demands", "flow_kg_s", ""))
    return None


def _suggest_spelling(table: str, words: list[str], scale: str) -> Suggestion | None:
    if column := AMBIGUOUS_WORDS.get(table, {}).get("_".join(words)):
        return Suggestion("misspelling", HeaderMatch(table, column, ""))
    stem_length = len(words)
    while stem_length > 1 and _UNIT_WORD.fullmatch(words[stem_length - 1]):
        stem_length -= 1
    unit_words = words[stem_length:]
    stem = fold_letters("".join(words[:stem_length]))
    letters = fold_letters("".join(words))
    for word, (match, *_) in get_vocabulary(table).items():
        if match.word and len(word) < 8 and word != stem:
            continue
        if not match.base_unit:
            if _is_typo(letters, word):
                return Suggestion("misspelling", match)
        elif word == stem or _is_typo(stem, word):
            unit = find_header_unit(unit_words, scale, match.base_unit) if unit_words else ""
            if unit is None:
                return Suggestion("unknown_unit", match, "_".join(unit_words))
            return Suggestion("misspelling", match._replace(unit=unit))
        elif not unit_words and _is_typo(letters, fold_letters(match.column)):
            return Suggestion("misspelling", match)
    return None


def _is_typo(word: str, expected: str) -> bool:
    """Return whether one insertion, deletion, transposition or substitution after the first letter separates them."""
    if min(len(word), len(expected)) < 3 or len(expected) < 4 or word[0] != expected[0] or word[-1].isdigit():
        return False
    allows_substitution = len(expected) > 4
    while word and word[:1] == expected[:1]:
        word = word[1:]
        expected = expected[1:]
    transposed = word[1::-1] + word[2:]
    return (
        expected in (transposed, word[1:]) or expected[1:] == word or (allows_substitution and expected[1:] == word[1:])
    )
