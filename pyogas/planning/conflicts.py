"""The limits that are in the way of a plan."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..constants import TOLERANCE
from ..elements.boundary import flow_range, ranged
from ..methods import solve
from ..network import InputError, Network, snapshot
from ..network.schema import BOUNDARY_TABLES, NOUNS
from ..steady import Result
from ..steady.result import VIOLATION_COLUMNS, describe_violation
from .clock import Clock
from .model import Task
from .obstacles import has_gas
from .plan import CONFLICT_COLUMNS
from .sequential.descent import descents
from .sequential.problem import Give
from .sequential.settings import Settings
from .sequential.step import misses
from .set_points import above_ceilings

_LEAST_S, _MOST_S = 2.0, 60.0
_MOST_LINES = 5


def _proved(settings: Settings) -> tuple[Network, Result] | None:
    """Of the networks that the settings give, the solved one with the fewest violations."""
    solved = []
    for net in settings.networks():
        with suppress(InputError):
            solved.append((net, solve(net)))
    solved = [pair for pair in solved if pair[1].status in ("ok", "violations")]
    return min(solved, key=lambda pair: len(pair[1].violations), default=None)


@dataclass
class Conflicts:
    """The nearest plan is the one whose limits give by the fewest bar in all. A flow gives only where no limit can."""

    task: Task
    time_limit: float | None

    @cached_property
    def _nearest(self) -> tuple[Network, Result] | None:
        """Of the search's points that `solve` proves, the one whose limits give the least."""
        task, best, least = replace(self.task, weights={}), None, np.inf
        clock = Clock(float(np.clip(_MOST_S if self.time_limit is None else self.time_limit, _LEAST_S, _MOST_S)))
        searches = (each for give in (Give.LIMITS, Give.FLOWS) for each in descents(task, clock, give) if has_gas(task))
        for descent in searches:
            for point in descent.points(patience=2):
                cost = misses(descent.problem, point)[1]
                if cost < least and (proved := _proved(Settings(descent.problem, point))):
                    best, least = proved, cost
            if best or not clock.left:
                break
        return best

    @cached_property
    def table(self) -> pd.DataFrame:
        rows = [*self._others(), *self._nearest[1].violations.itertuples(index=False)] if self._nearest else []
        table = pd.DataFrame(rows, columns=VIOLATION_COLUMNS).astype({"value": float, "limit": float})
        return table.assign(excess=(table["value"] - table["limit"]).abs())[CONFLICT_COLUMNS]

    def _others(self) -> list[tuple]:
        """What `solve` does not count: flows that are not served, and regulators above their set points."""
        assert self._nearest
        given, planned, rows = self.task.tables, snapshot(self._nearest[0]), []
        for name in BOUNDARY_TABLES:
            table, flow = given[name], planned[name].flow_kg_s
            low = flow_range(table)[0]
            # One with half a range is fixed, and may be so outside it.
            for kind, limit, side, applies in (
                ("flow_kg_s", low, np.sign(flow - low), ~ranged(table)),
                ("min_kg_s", table.min_kg_s, -1, True),
                ("max_kg_s", table.max_kg_s, 1, True),
            ):
                broken = np.flatnonzero(table.active & applies & (side * (flow - limit) > TOLERANCE))
                rows += [(name, table.ids[row], kind, flow[row], limit[row]) for row in broken]
        return rows + above_ceilings(given, planned, self._nearest[1])

    def describe(self) -> list[str]:
        if not self._nearest:
            return ["No nearest plan was found, so no limits can be named."]
        if not len(self.table):
            return ["A further search found settings that break no limit. Try a longer time_limit."]
        lines, count = [f"  {sentence}" for sentence in self.sentences()[:_MOST_LINES]], len(self.table)
        return [
            f"In the way, in the nearest plan found ({count}){f', the first {len(lines)}' * (count > len(lines))}:",
            *lines,
        ]

    def sentences(self) -> list[str]:
        """One for each row of the table."""
        assert self._nearest
        tables, sentences = self.task.tables, []
        for name, id_, kind, value, limit in self._others():
            if name in BOUNDARY_TABLES:
                amounts = [tables.display.say("flow", level) for level in (value, limit)]
            else:
                outlet = tables[name].to_node[tables[name].ids.get_loc(id_)]
                amounts = [tables.say_pressure(level, outlet) for level in (value, limit)]
            sentences.append(f"{NOUNS[name]} {id_!r} has {amounts[0]}, and its {kind} is {amounts[1]}")
        violations = self._nearest[1].in_units().violations.itertuples(index=False)
        return sentences + [describe_violation(tables.display, *row) for row in violations]
