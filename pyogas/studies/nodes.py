"""The nodes that a study is asked about, and the pressures that they must keep to."""

from collections.abc import Hashable, Iterable

import numpy as np

from ..elements.node import air_floor_bar
from ..network import Fault, InputError, Snapshot
from ..network.errors import did_you_mean
from ..network.tables.cells import to_text


def positions_of(tables: Snapshot, nodes: Iterable[Hashable] | None) -> np.ndarray:
    """One id alone stands for a list of it."""
    if nodes is None:
        return np.arange(len(tables.nodes))
    ids = list(
        dict.fromkeys(map(to_text, nodes if isinstance(nodes, Iterable) and not isinstance(nodes, str) else [nodes]))
    )
    positions = tables.nodes.ids.get_indexer(ids)
    if unknown := [id_ for id_, position in zip(ids, positions, strict=True) if position < 0]:
        raise InputError(
            Fault(f"is not a node{did_you_mean(id_, tables.nodes.ids) * (order < 20)}; correct it", "nodes", id_)
            for order, id_ in enumerate(unknown)
        )
    return positions


def floors_bar(tables: Snapshot, fixed_bar: np.ndarray, takes_gas: np.ndarray | bool) -> np.ndarray:
    """By node: its `p_min_bar`, or else the air's pressure if it takes gas, or else 0."""
    return np.fmax(np.fmax(tables.nodes.p_min_bar, np.where(takes_gas, air_floor_bar(tables, fixed_bar), 0)), 0)
