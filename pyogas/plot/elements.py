"""A result's nodes and edges as the arrays that pictures need."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..elements.registry import coefficients_of
from ..network import Snapshot
from ..steady import Result
from ..topology.reach import largest_supplies


@dataclass(frozen=True)
class Edges:
    """The rows of the edge tables, one table after another. `tail` and `head` are positions among the nodes."""

    table: np.ndarray
    ids: np.ndarray
    tail: np.ndarray
    head: np.ndarray
    active: np.ndarray
    candidate: np.ndarray
    flow_kg_s: np.ndarray
    broken: np.ndarray

    @classmethod
    def of(cls, tables: Snapshot, result: Result | None = None) -> Edges:
        broken = result.violations if result else pd.DataFrame(columns=["table", "id"])
        columns = [
            (
                np.full(len(table), table.name),
                np.asarray(table.ids, object),
                table.from_node,
                table.to_node,
                table.active,
                ~np.isnan(table.build_cost),
                getattr(result, table.name)["flow_kg_s"].reindex(table.ids).to_numpy(float)
                if result
                else np.full(len(table), np.nan),
                table.ids.isin(broken["id"][broken["table"] == table.name]),
            )
            for table in tables.edges
        ]
        return cls(*map(np.concatenate, zip(*columns, strict=True)))

    def __len__(self) -> int:
        return len(self.tail)

    @property
    def pair(self) -> np.ndarray:
        """A number that parallel edges share, whichever way they point."""
        return pair_of(self.tail, self.head)


def pair_of(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.minimum(one, other).astype(np.int64) << 32 | np.maximum(one, other)


def slacks_of(tables: Snapshot) -> tuple[np.ndarray, bool]:
    """And whether `solve` has to assume them."""
    slacks = np.flatnonzero(~np.isnan(tables.nodes.pressure_bar))
    return (slacks, False) if len(slacks) else (largest_supplies(coefficients_of(tables)), True)


def node_pressure_bar(result: Result) -> np.ndarray:
    return result.nodes["pressure_bar"].reindex(result._tables.nodes.ids).to_numpy(float)


def troubled_nodes(result: Result) -> tuple[np.ndarray, np.ndarray]:
    """The nodes that run out of pressure, and those with another violation, each worst first."""
    tables, violations = result._tables, result.violations
    node = np.full(len(violations), -1)
    for table in (tables.nodes, tables.supplies, tables.demands):
        rows = (violations["table"] == table.name).to_numpy()
        positions = table.ids.get_indexer(violations["id"][rows])
        node[rows] = positions if table is tables.nodes else table.node[positions]
    empty = (violations["kind"] == "no_pressure").to_numpy()
    others = node[(node >= 0) & ~empty]
    return node[(node >= 0) & empty], others[np.sort(np.unique(others, return_index=True)[1])]
