"""A network's rows as the numbers that its equations need."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..network.schema import BOUNDARY_TABLES, EDGE_TABLES, NOUNS
from ..physics.friction import Friction
from ..physics.potential import Potential, Quotient, fit
from .switching import Controls, ceiling_bar, spare_kg_s

ARC_TABLES = (*EDGE_TABLES, "suction_pipes")
INJECTION_TABLES = (*BOUNDARY_TABLES, "fuel")  # Fuel has the ids of the compressors that burn it.
_NOUNS = NOUNS | {"suction_pipes": "suction pipe"}


class Mode(IntEnum):
    """The kind of equation that an arc obeys. The numbers mean nothing."""

    OFF = 0
    RESISTIVE = 1
    LOSSLESS = 2
    HOLDS_PRESSURE = 3
    HOLDS_FLOW = 4
    ONE_WAY = 5
    TWO_WAY = 6


class Law(NamedTuple):
    """What an element says of its rows. Each field is an array by row, or one value for all.

    A resistive arc obeys the law in `physics/potential.py`, with `ratio` times the pressure at its tail. A lossless
    one has that pressure at its head. `held` is the pressure at the head, or the flow, that an arc holds. One that
    switches, one way or two, obeys the law in `switching.py`.
    """

    mode: np.ndarray | Mode
    ratio: np.ndarray | float = 1.0
    friction: Friction = Friction(0.0)
    tilt: np.ndarray | float = 0.0
    held: np.ndarray | float = np.nan
    controls: Controls | None = None


def resistive_or_lossless(friction: Friction) -> np.ndarray:
    return np.where(friction.resists, Mode.RESISTIVE.value, Mode.LOSSLESS.value)


@dataclass(frozen=True)
class Coefficients:
    """Arcs are the rows of ARC_TABLES, one table after another, and boundaries those of INJECTION_TABLES.

    A compressor that is split has a suction node, after the user's nodes, and a suction pipe that leads to it.
    In a study, `fixed_bar`, `ratio` and `injection` may have a first axis of scenarios.

    In a step in time, the last `storages` arcs stand for linepack. Each leads from a node to one of the last nodes,
    which is fixed at that node's pressure before the step. It is driven by `Potential.stored`, and has linear friction.
    """

    ids: dict[str, pd.Index]
    fixed_bar: np.ndarray  # by node; NaN where free
    tail: np.ndarray
    head: np.ndarray
    mode: np.ndarray  # this and the next five are the arc's Law
    ratio: np.ndarray
    friction: Friction
    tilt: np.ndarray
    held: np.ndarray
    controls: Controls | None  # None where no arc switches
    is_station: np.ndarray  # this and the next are those of the arc's element
    merge_rank: np.ndarray
    boundary_node: np.ndarray
    boundary_active: np.ndarray
    injection: np.ndarray  # by boundary: supplies as given, demands negated
    compressibility: Quotient
    highest_bar: float  # up to which that may be used
    storages: int = 0
    momentum: np.ndarray | None = None  # by arc: what the flow before a step in time adds to the drive of a pipe

    @property
    def node_count(self) -> int:
        return self.fixed_bar.shape[-1]

    @property
    def own_nodes(self) -> int:
        """The count of nodes, without those that stand for the pressures before a step in time."""
        return self.node_count - self.storages

    @property
    def slacks(self) -> np.ndarray:
        """The nodes whose pressure is fixed, in a single scenario."""
        return np.flatnonzero(~np.isnan(self.fixed_bar))

    @property
    def spare_kg_s(self) -> float:
        """More than all bleeds together. A node with storage has none."""
        return spare_kg_s(max(self.own_nodes - self.storages, 1))

    @property
    def ceiling_bar(self) -> float:
        return ceiling_bar(np.append(self.fixed_bar[: self.own_nodes], 0))

    @cached_property
    def potential(self) -> Potential:
        return fit(*self.compressibility, self.highest_bar)

    @cached_property
    def rows(self) -> dict[str, slice]:
        """Where each table lies among the arcs, or among the boundaries."""
        rows: dict[str, slice] = {}
        for names in (ARC_TABLES, INJECTION_TABLES):
            ends = accumulate(len(self.ids[name]) for name in names)
            rows |= {name: slice(end - len(self.ids[name]), end) for name, end in zip(names, ends, strict=True)}
        return rows

    @property
    def on(self) -> np.ndarray:
        return self.mode != Mode.OFF.value

    @property
    def resistive(self) -> np.ndarray:
        return self.mode == Mode.RESISTIVE.value

    @property
    def lossless(self) -> np.ndarray:
        return self.mode == Mode.LOSSLESS.value

    @property
    def holds_pressure(self) -> np.ndarray:
        return self.mode == Mode.HOLDS_PRESSURE.value

    @property
    def holds_flow(self) -> np.ndarray:
        return self.mode == Mode.HOLDS_FLOW.value

    @property
    def one_way(self) -> np.ndarray:
        return self.mode == Mode.ONE_WAY.value

    @property
    def two_way(self) -> np.ndarray:
        return self.mode == Mode.TWO_WAY.value

    @property
    def switching(self) -> np.ndarray:
        return self.one_way | self.two_way

    @property
    def controlled(self) -> np.ndarray:
        """The arcs whose ratio is not given, but follows from the solution."""
        return self.holds_pressure | self.holds_flow | self.switching

    @property
    def joins(self) -> np.ndarray:
        """The arcs that bring a pressure to their head if their tail has one."""
        return self.on & ~self.holds_flow

    def controls_at(self, arcs: np.ndarray) -> Controls:
        """The controls of some arcs that switch."""
        return Controls(*(values[arcs] for values in self.controls or ()))

    def cut_off(self, dead: np.ndarray) -> np.ndarray:
        """The arcs whose flow is unknown, given the nodes without gas. Gas at its head shuts a one-way arc."""
        joins, one_way = (flags.reshape(-1, *[1] * (dead.ndim - 1)) for flags in (self.joins, self.one_way))
        return dead[self.tail] & joins & (dead[self.head] | ~one_way)

    def without(self, arc: int) -> Coefficients:
        """The same with one arc out of service."""
        mode = self.mode.copy()
        mode[arc] = Mode.OFF
        return replace(self, mode=mode)

    def with_branches(self, nodes: np.ndarray, ids: pd.Index, fixed_bar: float = np.nan) -> Coefficients:
        """The same with an arc from each of these nodes to a new one. It is resistive, but has no friction yet."""

        def extended(values: np.ndarray, new: np.ndarray | float) -> np.ndarray:
            return np.append(values, np.broadcast_to(new, len(nodes)))

        return replace(
            self,
            ids=self.ids | {"nodes": self.ids["nodes"].append(ids)},
            fixed_bar=extended(self.fixed_bar, fixed_bar),
            tail=extended(self.tail, nodes),
            head=extended(self.head, self.node_count + np.arange(len(nodes))),
            mode=extended(self.mode, Mode.RESISTIVE.value),
            ratio=extended(self.ratio, 1.0),
            friction=self.friction.padded(len(self.tail) + len(nodes)),
            tilt=extended(self.tilt, 0.0),
            held=extended(self.held, np.nan),
            controls=self.controls and Controls(*(extended(values, np.nan) for values in self.controls)),
            is_station=extended(self.is_station, False),
            merge_rank=extended(self.merge_rank, 0),
        )

    def burning(self, fuel_kg_s: np.ndarray) -> Coefficients:
        """The same with these flows of fuel."""
        injection = self.injection.copy()
        injection[..., self.rows["fuel"]] = 0.0 - fuel_kg_s
        return replace(self, injection=injection)

    def node_injection(self) -> np.ndarray:
        """Supplies less demands and fuel, by node."""
        return np.bincount(self.boundary_node, self.injection, self.node_count).astype(float)

    def boundary_nodes(self, table: str) -> np.ndarray:
        """The nodes of the supplies, or of the demands, that are in service."""
        return self.boundary_node[self.rows[table]][self.boundary_active[self.rows[table]]]

    def arc(self, index: int) -> tuple[str, str]:
        """The table and the id of an arc."""
        table = next(name for name in ARC_TABLES if index < self.rows[name].stop)
        return table, self.ids[table][index - self.rows[table].start]

    def named(self, arcs: np.ndarray | list[int], most: int = 8) -> str:
        """Arcs for a sentence, compressors and regulators first."""
        ordered = sorted(arcs, key=lambda arc: not self.is_station[arc])
        names = [f"{_NOUNS[table]} {id_!r}" for table, id_ in map(self.arc, ordered[:most])]
        return ", ".join(names) + (f" and {len(arcs) - most} more" if len(arcs) > most else "")
