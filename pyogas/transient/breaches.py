"""The limits that a run breaks: when each first does, for how long, and how far at worst."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..elements.limits import Check
from .cells import Cells

COLUMNS = {"table": str, "id": str, "kind": str, "value": float, "limit": float, "time": int, "duration_s": float}
_FIRST, _DURATION, _EXCESS, _VALUE, _LEVEL = range(5)


class Breaches:
    """What happens in a cell counts for its pipe. `steps_s` has the length of the step that ends at each position."""

    def __init__(self, cells: Cells, steps_s: np.ndarray) -> None:
        self._cells, self._steps_s = cells, steps_s
        self._logs: dict[tuple[str, str], np.ndarray] = {}

    def add(self, first: int, checks: Iterable[Check]) -> None:
        """Enter the checks of the step at position `first`, or of several steps from there on."""
        cells, found = self._cells, defaultdict(list)
        for table, limit, value, level, broken in checks:
            if not broken.any():
                continue
            value, level = (np.broadcast_to(numbers, broken.shape)[broken] for numbers in (value, level))
            steps, rows = np.nonzero(np.atleast_2d(broken))
            if len(table) < len(cells.whole[table.name]):
                rows = cells.whole[table.name].ids.get_indexer(table.ids)[rows]
            pipes = cells.owners[table.name][rows] if table.name in cells.owners else np.full(len(rows), -1)
            for name, own, places in ((table.name, pipes < 0, rows), ("pipes", pipes >= 0, pipes)):
                if own.any():
                    found[name, limit.name].append((first + steps[own], places[own], value[own], level[own]))
        for key, parts in found.items():
            self._enter(key, *map(np.concatenate, zip(*parts, strict=True)))

    def _enter(
        self, key: tuple[str, str], positions: np.ndarray, rows: np.ndarray, value: np.ndarray, level: np.ndarray
    ) -> None:
        size = len(self._cells.whole[key[0]])
        if key not in self._logs:
            self._logs[key] = np.repeat([[np.inf], [0], [-1], [0], [0]], size, axis=1)
        log, excess = self._logs[key], abs(value - level) / np.maximum(abs(level), 1)
        first, breaks = positions.min(), np.zeros((np.ptp(positions) + 1, size), bool)
        breaks[positions - first, rows] = True
        log[_DURATION] += self._steps_s[first : first + len(breaks)] @ breaks
        np.minimum.at(log[_FIRST], rows, 1.0 * positions)
        np.maximum.at(log[_EXCESS], rows, excess)
        worst = excess == log[_EXCESS, rows]
        log[_VALUE, rows[worst]], log[_LEVEL, rows[worst]] = value[worst], level[worst]

    def frame(self, times: pd.Index) -> pd.DataFrame:
        """The earliest first, and of those the worst."""
        parts = [pd.DataFrame(columns=[*COLUMNS, "excess"])] * (not self._logs)
        for (name, kind), log in self._logs.items():
            rows = np.flatnonzero(log[_FIRST] < np.inf)
            ids, numbers = (
                np.asarray(self._cells.whole[name].ids)[rows],
                log[[_VALUE, _LEVEL, _FIRST, _DURATION, _EXCESS]],
            )
            parts.append(
                pd.DataFrame(dict(zip([*COLUMNS, "excess"], [name, ids, kind, *numbers[:, rows]], strict=True)))
            )
        frame = pd.concat(parts).astype(COLUMNS).sort_values(["time", "excess"], ascending=[True, False], kind="stable")
        return frame.assign(time=times[frame["time"].to_numpy()])[list(COLUMNS)].reset_index(drop=True)
