"""Pipes cut into cells, as a network of its own."""

from dataclasses import replace
from math import isfinite
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..elements.pipe import rise_m
from ..elements.registry import EDGES
from ..network import Fault, InputError, Network, Snapshot, Table, snapshot
from ..network.bore import area_m2
from ..network.errors import listing
from ..network.schema import ALONG_A_PIPE, SCHEMA
from ..physics.density import density_kg_m3

MOST_CELLS = 2_000_000


def require_positive(name: str, value: Any, example: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not isfinite(value) or value <= 0:
        raise InputError(f"{name} is {value!r:.60}; give a number above 0, such as {example}")


def cell_counts(tables: Snapshot, cell_km: float) -> np.ndarray:
    """By pipe, the fewest equal cells that are no longer than this. One that holds no gas has none."""
    require_positive("cell_km", cell_km, 10)
    pipes = tables.pipes
    unknown = np.where(pipes.has("length_km"), (pipes.length_km > 0) & ~pipes.has("diameter_mm"), pipes.resistance > 0)
    if (unknown := unknown & pipes.active).any():
        cure = "give each a length_km and a diameter_mm, or a length_km of 0 if it holds no gas"
        problem = f"{listing(pipes.ids[unknown])} have no volume, which the linepack needs; {cure}"
        raise InputError(Fault(problem, "pipes"))
    counts = np.ceil(np.where(pipes.active, np.nan_to_num(pipes.length_km), 0) / cell_km * (1 - 1e-12))
    if counts.sum() > MOST_CELLS:
        raise InputError(f"that makes {counts.sum():,.0f} cells, and the limit is {MOST_CELLS:,}; raise cell_km")
    return counts.astype(int)


class Cells:
    """Each table of `network` begins with the user's rows, and a pipe's own row is its first cell.

    A fixed loss is lost where the gas enters. So each end of such a pipe gets the loss, with a check valve beside it
    through which gas leaves freely.

    whole       the user's tables, and `tables` those of `network`
    counts      by pipe: its cells. One with none keeps a row too, and counts as a cell of no volume below.
    pipe        by cell: its pipe, and `place` is its position there, from 0
    ends        by cell: its two nodes, as two rows
    half_kg     by cell: the gas in half of it, for each bar of `Potential.stored`
    last        by pipe: its last cell
    owners      for the tables that grow, by row: the pipe that it is part of, or −1
    """

    def __init__(self, whole: Snapshot, counts: np.ndarray) -> None:
        pipes, own, parts = whole.pipes, np.arange(len(counts)), np.maximum(counts, 1)
        self.whole, self.counts, self.parts = whole, counts, parts
        later = np.repeat(own, parts - 1)
        self.pipe = np.append(own, later)
        self.place = np.append(0 * own, np.arange(len(later)) - later.searchsorted(later) + 1)
        self.last = np.where(parts > 1, len(own) + np.cumsum(parts - 1) - 1, own)
        volume_m3 = np.where(counts > 0, area_m2(pipes.diameter_mm) * 1e3 * pipes.length_km / parts, 0)
        self.half_kg = density_kg_m3(whole.gas, 1.0, 1.0) * volume_m3[self.pipe] / 2

        loses = (pipes.fixed_loss_bar > 0) & (counts > 0)
        inner = parts - 1 + 2 * loses
        point, first = self.place + np.arange(2)[:, None], len(whole.nodes) + np.cumsum(inner) - inner - ~loses
        outer = np.stack([pipes.from_node, pipes.to_node])
        self.ends = np.where(
            ~loses[self.pipe] & (point % parts[self.pipe] == 0), outer[:, self.pipe], first[self.pipe] + point
        )
        losing = np.tile(np.flatnonzero(loses), 2)
        self.owners = {
            "nodes": np.append(np.full(len(whole.nodes), -1), np.repeat(own, inner)),
            "pipes": np.append(self.pipe, losing),
            "valves": np.append(np.full(len(whole.valves), -1), losing),
        }
        self._losses = np.stack(
            [np.append(self.ends[0, own][loses], self.ends[1, self.last][loses]), outer[:, loses].ravel()]
        )
        self.network = self._cut()
        self.tables = self.snapshot(self.network)

    def __len__(self) -> int:
        return len(self.pipe)

    def snapshot(self, network: Network) -> Snapshot:
        return replace(snapshot(network), display=self.whole.display)

    def is_like(self, other: Cells) -> bool:
        """Whether they have the same rows, and hold their gas in the same places."""
        same_rows = all(self.tables[name].ids.equals(other.tables[name].ids) for name in SCHEMA)
        return same_rows and np.array_equal(self.half_kg, other.half_kg) and np.array_equal(self.ends, other.ends)

    def _cut(self) -> Network:
        whole, nodes = self.whole, np.asarray(self._ids("nodes", "point"), object)
        frames = {name: _frame(whole[name], nodes) for name in SCHEMA}
        frames["nodes"] = frames["nodes"].reindex(nodes).fillna({"height_m": 0.0})  # Each cell has its `rise_m`.
        pipes, (inside, outside) = whole.pipes, nodes[self._losses]
        losing = self.owners["pipes"][len(self) :]
        cells = frames["pipes"].assign(rise_m=rise_m(whole)).iloc[self.pipe]
        cells = cells.assign(
            from_node=nodes[self.ends[0]],
            to_node=nodes[self.ends[1]],
            fixed_loss_bar=np.where(self.counts > 0, 0, pipes.fixed_loss_bar)[self.pipe],
            **{column: cells[column] / self.parts[self.pipe] for column in ALONG_A_PIPE if column in cells},
        )
        if len(losing):
            ways = {"from_node": inside, "to_node": outside}
            losses = pd.DataFrame(
                ways | {"resistance": 0.0, "rise_m": 0.0, "fixed_loss_bar": pipes.fixed_loss_bar[losing]}
            )
            cells = pd.concat([cells, losses])
            exits = pd.DataFrame(ways | {"check_valve": True, "switchable": False})
            frames["valves"] = pd.concat([frames["valves"], exits]).set_axis(self._ids("valves", "exit"))
        frames["pipes"] = cells.assign(**self._ratings(pipes)).set_axis(self._ids("pipes", "cell"))
        return Network(**frames, gas=whole.gas, check=False)

    def _ratings(self, pipes: Table) -> dict[str, np.ndarray]:
        """Within a pipe, the higher of those at its ends."""
        owner, ends = self.owners["pipes"], np.append(self.ends, self._losses, axis=1)
        at_from, at_to = (rating[owner] for rating in EDGES["pipes"].rating_bar(pipes))
        own = ends == pipes.from_node[owner], ends == pipes.to_node[owner]
        ratings = np.select(own, [at_from, at_to], np.maximum(at_from, at_to))
        return {
            name: bar for name, bar in zip(("p_max_bar", "p_max_to_bar"), ratings, strict=True) if name in pipes.given
        }

    def _ids(self, name: str, word: str) -> pd.Index:
        """Such as "main (cell 2)"."""
        taken = self.whole[name].ids
        owner = self.owners[name][len(taken) :]
        numbers = pd.Series(owner).groupby(owner).cumcount() + 1 + (name == "pipes")
        pipes = np.asarray(self.whole.pipes.ids, object)[owner]
        new = pd.Index(
            [f"{id_} ({word} {number})" for id_, number in zip(pipes, numbers.tolist(), strict=True)], object
        )
        while new.isin(taken).any():
            new += "'"
        return taken.astype(object).append(new)


def _frame(table: Table, nodes: np.ndarray) -> pd.DataFrame:
    given = (column for column in SCHEMA[table.name].values() if column.name in table.given or column.required)
    columns = {each.name: nodes[table[each.name]] if each.kind == "node" else table[each.name] for each in given}
    return pd.DataFrame(columns, table.ids)
