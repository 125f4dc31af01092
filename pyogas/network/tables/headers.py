"""Matching of headers to the schema's columns, by name or synonym and by unit."""

import re
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

from ..schema import SCHEMA, Column
from ..units import UNITS, find_unit, is_unit, split_unit
from .cells import fold_letters, fold_name, to_text
from .synonyms import ID_SYNONYMS, SYNONYMS

EXTRA_PREFIX = "own_"  # marks a header or a table's name as the user's own
_SCALE_WORDS = {"gauge": "gauge", "absolute": "absolute", "abs": "absolute", "absolut": "absolute"}
_NODE_HEADERS = {"id", "node", "from_node", "to_node"}.union(
    *ID_SYNONYMS.values(),
    *(words.get(column, "").split() for words in SYNONYMS.values() for column in ("node", "from_node", "to_node")),
) - {"inlet", "outlet"}
_HEIGHT_DATUM = re.compile(r"(?:(?<=\Wm)|(?<=\W))(aod|am?sl|msl|above sea level|ü(ber)?\W*nh?n)\b")
_NUMERAL = re.compile(r"[-+−]?[.,]?\d")
_NO_UNIT = re.compile(r"[\W_]*(units?|einheit(en)?)?[\W_]*", re.IGNORECASE)


class HeaderMatch(NamedTuple):
    """The column that a header names."""

    table: str  # where the column acts, which need not be the header's table
    column: str
    word: str  # the synonym, or "" for the schema's own name
    unit: str = ""  # "" if the header has none
    rank: int = 0  # of the synonym among the column's, from 1

    @property
    def definition(self) -> Column:
        return SCHEMA[self.table][self.column]

    @property
    def base_unit(self) -> str | None:
        return split_unit(self.column)[1]


@cache
def get_vocabulary(table: str) -> dict[str, list[HeaderMatch]]:
    """Return the columns that each word may name, keyed by `fold_letters` of the word."""
    vocabulary: dict[str, list[HeaderMatch]] = {}
    for column in SCHEMA[table]:
        vocabulary.setdefault(fold_letters(split_unit(column)[0]), []).append(HeaderMatch(table, column, ""))
    for key, words in SYNONYMS[table].items():
        target_table, _, column = key.rpartition(".")
        for rank, word in enumerate(words.split(), 1):
            match = HeaderMatch(target_table or table, column, word, rank=rank)
            vocabulary.setdefault(fold_letters(word), []).append(match)
    return vocabulary


def split_header(header: object) -> tuple[list[str], str]:
    """Return the folded words of a header, and `gauge` or `absolute` if a word says so, or else ""."""
    text = re.sub(r"[\"″”]", " in ", str(header))
    text = re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z])", " ", text)
    text = re.sub(r"[(\[]['′][)\]]", " ft", text).casefold()
    text = re.sub(r"(?<=bar)\W*überdruck", " gauge", text).replace("überdruck", "druck gauge ")
    words = fold_name(_HEIGHT_DATUM.sub(" ", text)).split("_")
    scale = next((_SCALE_WORDS[word] for word in words if word in _SCALE_WORDS), "")
    return [word for word in words if word not in _SCALE_WORDS], scale


def find_header_unit(words: Sequence[str], scale: str, base_unit: str) -> str | None:
    """Return the unit that `words` spell. `scale` qualifies a plain pressure, and must agree with any other."""
    unit = find_unit("".join(words), base_unit)
    if unit is None and words[0] == "in":
        unit = find_unit("".join(words[1:]), base_unit)
    if unit is None or base_unit != "bar" or not scale:
        return unit
    kind = UNITS["bar"][unit].kind
    if kind == "plain":
        return unit + scale[0]
    return unit if (kind == "gauge") == (scale == "gauge") else None


@lru_cache(maxsize=4096, typed=True)
def match_header(table: str, header: object) -> HeaderMatch | None:
    """Return the column that `header` names in `table`, or None. The header of the ids names no column."""
    if is_id_header(header):
        return None
    words, scale = split_header(header)
    vocabulary = get_vocabulary(table)
    for word_count in range(len(words), 0, -1):
        unit_words = words[word_count:]
        for match in vocabulary.get(fold_letters("".join(words[:word_count])), ()):
            if not unit_words:
                return match
            if match.base_unit and (unit := find_header_unit(unit_words, scale, match.base_unit)):
                return match._replace(unit=unit)
            if _is_optional_unit(match.column, "".join(unit_words)):
                return match
    # No separator before the unit, as in `lengthkm`.
    letters = "".join(words)
    for stem, (match, *_) in vocabulary.items():
        if not match.word and match.base_unit and len(stem) > 3 and letters.startswith(stem):
            unit = find_header_unit([letters.removeprefix(stem)], scale, match.base_unit)
            return match._replace(unit=unit) if unit else None
    return None


def _is_optional_unit(column: str, unit: str) -> bool:
    return (column in ("x", "y") and is_unit(unit)) or (column == "kv_m3_h" and unit == "m3h")


def is_id_header(header: object) -> bool:
    """`ID"` is a bore in inches."""
    return fold_name(header) == "id" and not re.search(r"[\"″”]", str(header))


def is_schema_spelling(header: object, column: str) -> bool:
    return str(header).strip().casefold() == column


def find_headers(table: str, headers: Any, *columns: str) -> list[Any]:
    """Return those of `headers` that name one of `columns`."""
    return [header for header in headers if (match := match_header(table, header)) and match.column in columns]


def merge_unit_row(headers: Sequence[Any], row: Sequence[Any]) -> list[Any] | None:
    """Return `headers` with the units of the `row` below them, or None if that is not a row of units."""
    texts = [to_text(cell).strip() for cell in row]
    has_only_dashes = texts[:1] == [""] and set(texts) in ({"", "-"}, {"", "[-]"})
    texts = ["" if _NO_UNIT.fullmatch(text) and text not in "\"'" and "%" not in text else text for text in texts]
    has_units = has_only_dashes or any(map(is_unit, texts)) or bool({"%", "[%]", "(%)"} & set(texts))
    if not has_units or any(_NUMERAL.match(text) and not is_unit(text) for text in texts):
        return None
    # A node's id may look like a unit. A second header `ID` is the bore.
    names = list(map(fold_name, headers))
    node_indexes = {names.index(name) for name in _NODE_HEADERS.intersection(names)}
    if any(text for index, text in enumerate(texts) if index in node_indexes):
        return None
    units = [text[1:-1] if text[:1] + text[-1:] in ("()", "[]") else text for text in texts] + [""] * len(headers)
    return [
        f"{header} ({unit})" if unit and not _ends_with_unit(header, unit) else header
        for header, unit in zip(headers, units, strict=False)
    ]


def _ends_with_unit(header: object, spelling: str) -> bool:
    words = fold_name(header).split("_")
    suffixes = ["".join(words[start:]) for start in range(1, len(words))]
    units = {base_unit: unit for base_unit in UNITS if (unit := find_unit(spelling, base_unit))}
    return any(find_unit(suffix, base_unit) == unit for base_unit, unit in units.items() for suffix in suffixes)
