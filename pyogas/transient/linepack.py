"""The gas in the cells, and the storage that it gives the nodes."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..elements.coefficients import Coefficients, Mode
from ..elements.limits import Check
from ..elements.pipe import PipeOperation
from ..elements.registry import EDGES
from ..elements.state import State
from ..network import InputError, Table
from ..network.bore import PA_PER_BAR, area_m2
from ..network.errors import listing
from .cells import Cells

ANSWER, LOW, HIGH = range(3)  # along the first axis of pressures that have their bounds with them
_AT_THE_ENDS = ("flow_min_kg_s", "flow_max_kg_s", "velocity_max_m_s", "diameter_mm")


class Linepack(NamedTuple):
    """All that a step takes from the one before: by cell, the three pressures at its two ends, and its flow."""

    ends_bar: np.ndarray
    flow_kg_s: np.ndarray


class Storage:
    """Each node gets half the volume of the cells that meet there, for as long as the same elements are in service.

    holds   by cell: whether its gas is the network's. A pipe that is out keeps its own.
    nodes   those with storage, and `node_kg` what each holds for each bar of `Potential.stored`
    stored  `base` with their arcs, whose friction is that of a step of one second
    """

    def __init__(self, cells: Cells, base: Coefficients, linepack: Linepack) -> None:
        self.cells, self.base, self._first, self._potential = cells, base, linepack, base.potential
        self._on = base.on[: len(cells)] & (cells.half_kg > 0)
        self.holds = self._on & ~np.isnan(linepack.ends_bar[ANSWER]).any(axis=0)
        half_kg, places = np.tile(cells.half_kg * self.holds, 2), (np.tile(cells.pipe, 2), cells.ends.ravel())
        by_pipe = csr_array((half_kg, places), (len(cells.counts), base.node_count))
        self.nodes = np.flatnonzero(node_kg := by_pipe.sum(axis=0))
        self._by_pipe, self.node_kg = by_pipe[:, self.nodes], node_kg[self.nodes]
        kept_kg = cells.half_kg * self._potential.stored(linepack.ends_bar[ANSWER])[0].sum(axis=0)
        kept_kg = np.where(self.holds | (cells.half_kg == 0), 0, kept_kg)
        self._kept_kg = np.bincount(cells.pipe, kept_kg, len(cells.counts))
        stored = base.with_branches(self.nodes, base.ids["nodes"][self.nodes], 1.0)
        stored.friction.linear[len(base.tail) :] = 1 / self.node_kg
        self.stored = replace(stored, storages=len(self.nodes))

    def first_bar(self) -> np.ndarray:
        """By storage: the three pressures at which the half cells that meet there keep their gas."""
        ends, weights = self.nodes.searchsorted(self.cells.ends[:, self.holds].ravel()), self.cells.half_kg[self.holds]
        bar = np.zeros((3, len(self.nodes)))
        for p_bar, own_bar in zip(bar, self._first.ends_bar[:, :, self.holds].reshape(3, -1), strict=True):
            p_bar[ends] = own_bar
            for _ in range(6 * (p_bar[ends] != own_bar).any()):
                stored, slope = self._potential.stored(p_bar)
                missing_kg = np.tile(weights, 2) * (self._potential.stored(own_bar)[0] - stored[ends])
                p_bar += np.bincount(ends, missing_kg) / (self.node_kg * slope)
        return bar

    def linepack(self, bar: np.ndarray, flow_kg_s: np.ndarray) -> Linepack:
        """For these pressures by storage, and flows by cell."""
        ends_bar = self._first.ends_bar.copy()
        ends_bar[:, :, self.holds] = bar[:, self.nodes.searchsorted(self.cells.ends[:, self.holds])]
        return Linepack(ends_bar, flow_kg_s)

    def linepack_kg(self, p_bar: np.ndarray) -> np.ndarray:
        """By pipe, for pressures by storage. This and the next have a row for each step."""
        return (self._by_pipe @ self._potential.stored(p_bar)[0].T).T + self._kept_kg

    def end_flows(self, flow: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What enters each pipe and what leaves it, from flows by arc. The half cells there take their share."""
        cells, rise = self.cells, np.zeros((len(flow), self.base.node_count))
        if flow.shape[1] > len(self.base.tail):
            rise[:, self.nodes] = flow[:, len(self.base.tail) :] / self.node_kg
        first, last, half_kg = slice(len(cells.last)), cells.last, cells.half_kg * self.holds
        return (
            flow[:, first] + half_kg[first] * rise[:, cells.ends[0, first]],
            flow[:, last] - half_kg[last] * rise[:, cells.ends[1, last]],
        )

    def end_checks(self, state: State) -> Iterator[Check]:
        """The pipes' limits on flow and speed, for what enters and leaves them. The cells have checks of their own."""
        cells, pipes, flow = self.cells, self.cells.whole.pipes, np.atleast_2d(state.flow)
        columns = {name: state.tables.pipes[name][: len(pipes)] for name in _AT_THE_ENDS if name in pipes.given}
        nodes, running = (cells.ends[0, : len(pipes)], cells.ends[1, cells.last]), self.holds[: len(pipes)]
        for node, end_flow in zip(nodes, self.end_flows(flow), strict=True):
            ends = Table("pipes", pipes.ids, columns | {"from_node": node, "to_node": node})
            there = replace(state, tables=replace(state.tables, pipes=ends), flow=end_flow, running=running)
            operation = PipeOperation(EDGES["pipes"], there)
            yield from (*operation.checks(), *operation.flow_checks())

    def in_step(self, varied: Coefficients, step_s: float, before_bar: np.ndarray) -> Coefficients:
        """`stored`, with any numbers varied, for a step from these pressures."""
        linear = np.append(self.base.friction.linear, step_s * varied.friction.linear[len(self.base.tail) :])
        fixed_bar = np.append(varied.fixed_bar[: varied.own_nodes], before_bar)
        return replace(varied, fixed_bar=fixed_bar, friction=varied.friction._replace(linear=linear))

    def with_inertia(self, step: Coefficients, step_s: float, flow_kg_s: np.ndarray) -> Coefficients:
        """A cell's drop gains (Δx/area)·a²·(ρ_tail + ρ_head)·Δφ/Δt, with the densities from before the step."""
        cells, pipes, rows = self.cells, self.cells.tables.pipes, np.flatnonzero(self.holds)
        before_bar = step.fixed_bar[step.own_nodes + self.nodes.searchsorted(cells.ends[:, rows])]
        (linear, momentum), mode = np.zeros((2, len(step.mode))), step.mode.copy()
        per_m = 1e3 * pipes.length_km[rows] / area_m2(pipes.diameter_mm[rows])
        linear[rows] = per_m * self._potential.stored(before_bar)[0].sum(axis=0) / (PA_PER_BAR * step_s)
        momentum[rows], mode[rows] = linear[rows] * np.nan_to_num(flow_kg_s[rows]), Mode.RESISTIVE
        friction = step.friction._replace(linear=step.friction.linear + linear)
        return replace(step, mode=mode, friction=friction, momentum=momentum)

    def require_known(self, live: np.ndarray) -> None:
        """Without a pressure before the step, a pipe would fill for nothing."""
        if (unknown := self._on & ~self.holds & live[self.cells.ends].any(axis=0)).any():
            pipes = listing(self.cells.whole.pipes.ids[np.unique(self.cells.pipe[unknown])])
            raise InputError(f"gas reaches the pipes {pipes}, which have no pressure at the start; give one by start=")
