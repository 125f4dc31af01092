"""The one error for bad input."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import filterfalse
from unicodedata import combining, normalize


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong, and where. The message gives the cause and the cure."""

    message: str
    table: str | None = None
    id: str | None = None
    column: str | None = None
    file: str | None = None
    line: int | None = None
    header: str | None = None  # the user's own word for the column
    row: int | None = None  # its position in the table, from 0

    def __str__(self) -> str:
        place = [
            self.file,
            None if self.line is None else f"{'row' if ', sheet ' in (self.file or '') else 'line'} {self.line}",
            None if (self.file or "").casefold().endswith(f"sheet {self.table}") else self.table,
            None if self.id is None else f"id {self.id!r}",
            None if self.column is None else f"column {self.header or self.column}",
        ]
        where = ", ".join(filter(None, place))
        return f"{where}: {self.message}" if where else self.message


class InputError(ValueError):
    """Bad input, with all that is wrong with it. It is a ValueError.

    Parameters
    ----------
    faults : str, Fault or iterable of Fault
        Kept as the list `faults`. Each has a `message` with the cause and the cure, and where they are known a
        `table`, `id`, `row` (from 0), `column`, `file` and `line`. `header` is the column as it was typed.

    Examples
    --------
    >>> net = pyogas.example("kite")
    >>> net.pipes.loc["0-1", "resistance"] = -1
    >>> try:
    ...     pyogas.solve(net)
    ... except pyogas.InputError as error:
    ...     print([(fault.table, fault.id, fault.column) for fault in error.faults])
    [('pipes', '0-1', 'resistance')]
    """

    def __init__(self, faults: str | Fault | Iterable[Fault]) -> None:
        if isinstance(faults, str):
            faults = Fault(faults)
        self.faults = [faults] if isinstance(faults, Fault) else list(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return str(self.faults[0])
        return "\n- ".join([f"{len(self.faults)} faults in the input:", *map(str, self.faults)])


def find_misspelt_name(name: str, candidates: Iterable[str]) -> str | None:
    """Return the candidate of which `name` is a likely misspelling. It is stricter than `did_you_mean`."""
    return next(iter(get_close_matches(name, list(candidates), n=1, cutoff=0.85)), None)


def did_you_mean(word: object, known: Iterable[str]) -> str:
    """A suggestion to append to a message, or nothing where no name is close."""
    folded = {_bare(name): name for name in known}
    close = get_close_matches(_bare(str(word).strip()), folded, n=1)
    return f" (did you mean {folded[close[0]]!r}?)" if close else ""


def _bare(name: str) -> str:
    """Without case and accents, so that Sued is close to Süd."""
    return "".join(filterfalse(combining, normalize("NFKD", name.casefold())))


def listing(names: Iterable[object], most: int = 5) -> str:
    """The first few names, for a sentence."""
    names = list(names)
    shown = ", ".join(map(repr, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
