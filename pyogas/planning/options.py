"""A network's configurations, as the search and its judge need them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..constants import TOLERANCE
from ..elements.losses import BYPASS_WITHIN
from ..elements.registry import STATIONS, controllable
from ..elements.writer import Key
from ..graph import first_of_each
from ..network import Network, Snapshot, snapshot
from ..network.configurations import checked_configurations
from ..steady import Result
from ..topology.switches import Switches


@dataclass(frozen=True)
class Options:
    """`names` and `group` are by option, and the other arrays by row of the configurations that names an element.

    An option may grant what a plan could not do otherwise: shut a compressor, or bypass a station that has no bypass.
    A choice of options is an array of flags.
    """

    tables: Snapshot
    names: pd.MultiIndex
    group: np.ndarray
    option: np.ndarray
    edge: np.ndarray  # among all edges, one table after another
    state: np.ndarray
    sign: np.ndarray  # of the flow, or 0 for any

    @classmethod
    def of(cls, net: Network, tables: Snapshot) -> Options:
        rows = checked_configurations(net.configurations, tables)
        pairs = pd.MultiIndex.from_frame(rows[["group", "option"]])
        names, named = pairs.unique(), (rows["element"] != "").to_numpy()
        edge = _keys(tables).get_indexer(pd.MultiIndex.from_frame(rows[["table", "element"]])) if len(rows) else named
        sign = (rows["direction"] == "forward").to_numpy(int) - (rows["direction"] == "backward").to_numpy(int)
        by_row = names.get_indexer(pairs), edge.astype(int), rows["state"].to_numpy(object), sign
        return cls(tables, names, pd.factorize(names.get_level_values(0))[0], *(each[named] for each in by_row))

    def __len__(self) -> int:
        return len(self.names)

    def asks(self, state: str, chosen: np.ndarray | None = None) -> np.ndarray:
        """By edge: whether one of the chosen options, or else any, asks for this state."""
        rows = (self.state == state) & (True if chosen is None else chosen[self.option])
        return np.isin(np.arange(sum(map(len, self.tables.edges))), self.edge[rows])

    def keys(self, edges: np.ndarray) -> list[Key]:
        """The table and the id of some edges."""
        return _keys(self.tables)[edges].tolist() if len(self.edge) else []

    def by_table(self, edges: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        ends = np.cumsum([len(table) for table in self.tables.edges])
        return zip((table.name for table in self.tables.edges), np.split(edges, ends[:-1]), strict=True)

    def suiting(self, planned: Snapshot) -> np.ndarray | None:
        """A choice that these switches allow, or None."""
        return self._choice(Switches.of(planned).on[self.edge] != (self.state == "shut"))

    def met(self, planned: Snapshot, result: Result) -> np.ndarray | None:
        """A choice that this solution keeps to, or None."""
        if not len(self):
            return np.zeros(0, bool)
        flow = np.concatenate([getattr(result, table.name)["flow_kg_s"] for table in planned.edges])[self.edge]
        on = Switches.of(planned).on[self.edge]
        bypassed, failed = (
            np.concatenate(each)[self.edge] for each in zip(*self._stations(planned, result), strict=True)
        )
        meets = np.select(
            [self.state == "shut", self.state == "active", self.state == "bypass"],
            [~on, on & ~bypassed, on & bypassed],
            on,
        )
        return self._choice(meets & ~failed & ~(self.sign * flow < -TOLERANCE))

    def _stations(self, planned: Snapshot, result: Result) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """By table: the rows that are bypassed, and those that a plan has set, but that shut by themselves."""
        for table in planned.edges:
            if table.name not in STATIONS:
                yield np.zeros(len(table), bool), np.zeros(len(table), bool)
                continue
            solved, p_bar = getattr(result, table.name), result.nodes["pressure_bar"].to_numpy()
            ratio = p_bar[table.to_node] / p_bar[table.from_node], solved["ratio"].to_numpy(), table.ratio
            apart = np.any(abs(np.array(ratio) - 1) > BYPASS_WITHIN, axis=0)
            apart |= np.isnan(p_bar[table.to_node]) != np.isnan(p_bar[table.from_node])
            failed = table.active & table.controllable & (solved["state"] == "shut")
            yield (table.direction == "bypass") & ~apart, failed

    def _choice(self, meets: np.ndarray) -> np.ndarray | None:
        """Of the options whose rows are all met, the one of each group that has the most."""
        size, missed = (np.bincount(self.option, rows, len(self)) for rows in (np.ones(len(meets)), ~meets))
        order = np.lexsort((-size, missed))
        best = first_of_each(self.group, order)
        return None if missed[best].any() else np.isin(np.arange(len(self)), best)

    def series(self, chosen: np.ndarray) -> pd.Series:
        groups, options = (self.names[chosen].get_level_values(level) for level in (0, 1))
        return pd.Series(options.to_numpy(object), groups, name="option")

    def with_bypasses(self, net: Network, chosen: np.ndarray | None = None) -> None:
        """Give a bypass to the stations that the chosen options, or else any, send the gas past.

        A limit that keeps the ratio away from 1 goes, as `solve` would hold the bypass to it.
        """
        for name, rows in self.by_table(self.asks("bypass", chosen)):
            if name in STATIONS and (rows := rows & self.tables[name].controllable).any():
                table, frame = snapshot(net)[name], getattr(net, name)
                frame["direction"] = np.where(rows & (table.direction == "forward"), "bypass", table.direction)
                for column, excludes in (("ratio_min", table.ratio_min > 1), ("ratio_max", table.ratio_max < 1)):
                    if (lifted := rows & excludes & (table.direction != "both")).any():
                        frame[column] = np.where(lifted, np.nan, table[column])

    def without_bypasses(self, net: Network, chosen: np.ndarray) -> None:
        """Take the bypass from stations that the chosen options want active, but whose ratio is all but 1."""
        for name, rows in self.by_table(self.asks("active", chosen)):
            if name in STATIONS and rows.any():
                table = snapshot(net)[name]
                if (rows := rows & table.controllable & (abs(table.ratio - 1) <= 2 * BYPASS_WITHIN)).any():
                    getattr(net, name)["direction"] = np.where(rows, "forward", table.direction)

    def forward(self, chosen: np.ndarray) -> dict[Key, bool]:
        """The stations that the chosen options want active, or bypassed."""
        asked = ((state, self.asks(state, chosen) & controllable(self.tables)) for state in ("active", "bypass"))
        return {key: state == "active" for state, edges in asked for key in self.keys(edges)}

    def with_directions(self, net: Network, chosen: np.ndarray) -> None:
        """Limit the flows as the chosen options do, as far as their own limits leave room for that."""
        signs = np.zeros((2, sum(map(len, self.tables.edges))), bool)
        rows = chosen[self.option] & (self.sign != 0)
        signs[(self.sign[rows] < 0).astype(int), self.edge[rows]] = True
        for (name, forward), (_, backward) in zip(*map(self.by_table, signs), strict=True):
            if (forward | backward).any():
                low, high = self.tables[name].flow_min_kg_s, self.tables[name].flow_max_kg_s
                nearest = np.fmin(np.fmax(0, low), high)
                getattr(net, name)["flow_min_kg_s"] = np.where(forward, nearest, low)
                getattr(net, name)["flow_max_kg_s"] = np.where(backward, nearest, high)


def _keys(tables: Snapshot) -> pd.MultiIndex:
    names = np.repeat([table.name for table in tables.edges], [len(table) for table in tables.edges])
    return pd.MultiIndex.from_arrays(
        [names.astype(object), np.concatenate([np.asarray(t.ids, object) for t in tables.edges])]
    )
