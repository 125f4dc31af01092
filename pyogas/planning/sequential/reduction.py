"""A smaller network with the same plans: lossless links merge, and a tree with known flows is a range at its root."""

from typing import NamedTuple

import numpy as np

from ...elements.coefficients import Coefficients
from ...graph import components
from ...topology.reach import Connections


class Reduced(NamedTuple):
    """`group` is by node, and `edges` flags those that stay. The others are by group.

    `ranges` has the lowest and highest pressure of the limits, and then the same for what is possible at all.
    """

    group: np.ndarray
    edges: np.ndarray
    kept: np.ndarray
    injection: np.ndarray
    ranges: np.ndarray


def reduce(
    coefficients: Coefficients,
    connections: Connections,
    present: np.ndarray,
    plain: np.ndarray,
    flow_range: np.ndarray,
    injection: np.ndarray,
    is_free: np.ndarray,
    ranges: np.ndarray,
) -> Reduced:
    """Three arrays are by edge: whether it can carry gas, whether only its plain law applies, and the flows allowed.

    The others are by node: the fixed injection, whether there is a free one too, and the ranges of pressure.
    """
    edges, most_kg_s = slice(len(present)), abs(flow_range).max(initial=0)
    tail, head, resists = connections.tail, connections.head, coefficients.friction.resists[edges]
    merged = plain & ~resists & (abs(flow_range) == most_kg_s).all(axis=0)
    group = components(len(injection), tail[merged], head[merged])
    size, tail, head, left = group.max() + 1, group[tail], group[head], present & ~merged
    injection, is_free = np.bincount(group, injection, size), np.bincount(group, is_free, size) > 0
    by_group, kept = np.tile([[-np.inf], [np.inf]], (2, size)), np.ones(size, bool)
    _narrow(by_group, group, ranges)
    while True:
        is_leaf = (np.bincount(np.append(tail[left], head[left]), minlength=size) == 1) & ~is_free
        arcs = np.flatnonzero(left & plain & (is_leaf[tail] != is_leaf[head]))
        sign = np.where(is_leaf[head[arcs]], 1, -1)  # 1 if it leads to its leaf
        root, leaf = np.where(sign > 0, [tail[arcs], head[arcs]], [head[arcs], tail[arcs]])
        flow = -sign * injection[leaf]
        if not (fits := (flow_range[0, arcs] <= flow) & (flow <= flow_range[1, arcs])).any():
            return Reduced(group, left, kept, injection, by_group)
        arcs, sign, root, leaf = arcs[fits], sign[fits], root[fits], leaf[fits]
        _narrow(by_group, root, _at_root(coefficients, arcs, sign, -injection[leaf], by_group[:, leaf]))
        np.add.at(injection, root, injection[leaf])
        left[arcs] = kept[leaf] = False


def _narrow(ranges: np.ndarray, places: np.ndarray, others: np.ndarray) -> None:
    for row, tighter in enumerate((np.maximum, np.minimum) * 2):
        tighter.at(ranges[row], places, others[row])


def _at_root(
    coefficients: Coefficients, arcs: np.ndarray, sign: np.ndarray, taken_kg_s: np.ndarray, leaf_bar: np.ndarray
) -> np.ndarray:
    """The pressures that leave these at the leaves."""
    potential, tilt, pressure_sq = coefficients.potential, sign * coefficients.tilt[arcs], leaf_bar**2
    target = potential.side(pressure_sq, -tilt)[0] + coefficients.friction.take(arcs).drop(taken_kg_s)
    for _ in range(1 if potential.ideal else 8):
        level, slope = potential.side(pressure_sq, tilt)
        pressure_sq = pressure_sq + (target - level) / slope
    return np.sqrt(np.maximum(pressure_sq, 0))
