"""The ways in which valves and stations may be switched together. A plan takes exactly one option of each group."""

from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any

import pandas as pd

from .arrays import Snapshot
from .errors import Fault, InputError, did_you_mean
from .tables import cells

NAME = "configurations"
COLUMNS = {
    "group": "A plan takes exactly one of its options.",
    "option": "Its rows hold together. One row with no element makes an option that asks for nothing.",
    "table": "`valves`, `regulators` or `compressors`. It may be empty where only one of them has that id.",
    "element": "An id in that table.",
    "state": "`shut` or `open`. For a station also `active`, which is open and not bypassed, or `bypass`.",
    "direction": "`forward` or `backward`, if the gas may pass only that way.",
}
REQUIRED = ("group", "option", "element", "state")
TABLES = ("valves", "regulators", "compressors")
_WORDS = {
    "table": {word: name for name in TABLES for word in (name, name[:-1])},
    "state": dict.fromkeys(("closed", "off", "0", "false", "no"), "shut")
    | dict.fromkeys(("on", "1", "true", "yes"), "open")
    | {"working": "active", "bypassed": "bypass"},
    "direction": {"forwards": "forward", "backwards": "backward", "reverse": "backward", "any": "", "both": ""},
}
_CHOICES = {"table": TABLES, "state": ("shut", "open", "active", "bypass"), "direction": ("forward", "backward")}
_EMPTY = pd.DataFrame(columns=list(COLUMNS), dtype=object)


def tidy_configurations(given: Any) -> pd.DataFrame:
    """A copy with the columns as text, in our own words where it has others for the same. Further columns stay."""
    if given is None or (isinstance(given, pd.DataFrame) and not len(given)):
        return _EMPTY.copy()
    if not isinstance(given, pd.DataFrame):
        raise InputError(Fault(f"is a {type(given).__name__}; pass a DataFrame with {', '.join(COLUMNS)}", NAME))
    frame = given.reset_index(drop=not set(given.index.names) & set(COLUMNS))
    frame = frame.rename(columns=lambda header: own if (own := cells.fold_name(header)) in COLUMNS else header)
    for column in COLUMNS:
        if (count := frame.columns.tolist().count(column)) > 1 or (not count and column in REQUIRED):
            problem = "stands twice; keep one" if count else f"is missing; the table needs {', '.join(REQUIRED)}"
            raise InputError(Fault(problem, NAME, column=column))
        if not count and (
            alike := get_close_matches(column, [str(each) for each in frame if each not in COLUMNS], 1, 0.8)
        ):
            raise InputError(
                Fault(f"is not a column; did you mean {column!r}? If it is your own, rename it", NAME, column=alike[0])
            )
        texts = cells.to_texts(frame[column]) if count else [""] * len(frame)
        if column in _WORDS:
            known = _WORDS[column] | {word: word for word in _CHOICES[column]}
            spelt = {
                text: "" if cells.is_missing(text) else known.get(text.strip().casefold(), text) for text in set(texts)
            }
            texts = list(map(spelt.__getitem__, texts))
        frame[column] = pd.Series(texts, dtype=object)
    return frame[[*COLUMNS, *(header for header in frame if header not in COLUMNS)]]


def checked_configurations(given: Any, tables: Snapshot) -> pd.DataFrame:
    """With each row's `table` filled in, or an InputError with every fault."""
    frame = tidy_configurations(given)[list(COLUMNS)]
    ids = {name: set(tables[name].ids) for name in TABLES}
    faults, owners, met, spelt = [], [], dict[tuple, tuple](), dict[tuple, str]()
    for row, cell in enumerate(frame.to_dict("records")):
        matches = [name for name in TABLES if cell["element"] in ids[name] and cell["table"] in (name, "")]
        problems = list(_problems(cell, matches, ids))
        owners.append(matches[0] if matches else "")
        for column, within in (("group", None), ("option", cell["group"])):
            if (first := spelt.setdefault((within, cell[column].strip().casefold()), cell[column])) != cell[column]:
                problems.append(
                    (column, f"is {cell[column]!r}, and above it is {first!r}; spell them alike, or rename one")
                )
        asked = cell["state"], cell["direction"]
        if matches and met.setdefault((cell["group"], cell["option"], matches[0], cell["element"]), asked) != asked:
            problems.append(("element", f"names {cell['element']!r} twice in option {cell['option']!r}; keep one row"))
        faults += [Fault(problem, NAME, str(row + 1), column, row=row) for column, problem in problems]
    if faults:
        raise InputError(faults)
    return frame.assign(table=pd.Series(owners, dtype=object))


def _problems(cell: dict[Any, str], matches: list[str], ids: dict[str, set[str]]) -> Iterator[tuple[str, str]]:
    yield from ((column, "is empty; give it a name") for column in ("group", "option") if not cell[column])
    if not (cell["element"] or cell["state"] or cell["direction"]):
        return
    wrong = [column for column, choices in _CHOICES.items() if cell[column] not in (*choices, "")]
    for column in wrong + ["state"] * (not cell["state"]):
        yield column, f"is {cell[column]!r}; write one of {', '.join(_CHOICES[column])}"
    if not matches and "table" not in wrong:
        hint = did_you_mean(cell["element"], ids.get(cell["table"]) or set().union(*ids.values()))
        yield (
            "element",
            f"{cell['element']!r} is not in {cell['table'] or 'any table'}{hint}; correct it, or drop the row",
        )
    elif len(matches) > 1:
        yield "table", f"is empty, and {' and '.join(matches)} both have {cell['element']!r}; name one"
    elif matches == ["valves"] and cell["state"] in ("active", "bypass"):
        yield "state", f"is {cell['state']!r}, which only a station can be; write open or shut"
