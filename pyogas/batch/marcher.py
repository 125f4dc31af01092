"""Steps in time through the kernel, for a system with storage in which no arc switches. Importing this loads numba."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..elements.coefficients import Coefficients
from ..steady import Solution, System
from ..steady.completion import completed
from .balance_flows import BalanceFlows, summing
from .elimination import Elimination
from .feed import Feed
from .kernel.inputs import Storages
from .kernel.marching import Course, march
from .kernel.newton import Iterate
from .kernel.proving import Bound


class Marched(NamedTuple):
    """A row for each step that was proved. `bar` has those of the answer, its lower bound and its upper, by node."""

    bar: np.ndarray
    flow_kg_s: np.ndarray
    injection_kg_s: np.ndarray


class Marcher:
    """The storages' friction in `system` is that of a step of one second. Its results have no earlier pressures."""

    def __init__(self, system: System, plan: Elimination) -> None:
        self._system, self._plan, coefficients, layout = system, plan, system.coefficients, system.layout
        self._feed, self._balance, nodes = Feed(system, plan), BalanceFlows(system), coefficients.own_nodes
        shared, own = self._feed.shared, slice(layout.storages)
        node, place = layout.tail_node[own], plan.place
        group_node = np.where(shared.group_node < nodes, shared.group_node, node[0]).astype(np.uint32)
        self._shared = shared._replace(node_group=shared.node_group[:nodes].copy(), group_node=group_node)
        numbers = (values.astype(np.uint32) for values in (node, place[layout.tail_row[own]], place[layout.tail[own]]))
        top_bar, work = float(coefficients.potential.storage_top_bar), np.zeros((5, layout.storages))
        self._storages = Storages(*numbers, system.friction.linear[own].copy(), top_bar, work[:3], *work[3:])  # type: ignore[call-arg]
        self._now, self._bounds = Iterate.of(plan, np.zeros), (Bound.of(plan, np.zeros), Bound.of(plan, np.zeros))
        self._slacks = layout.slacks[layout.slacks < nodes]
        self._to_nodes = summing(coefficients.boundary_node, np.arange(nodes), nodes)
        tails, heads = (
            summing(ends, self._slacks, coefficients.node_count) for ends in (coefficients.tail, coefficients.head)
        )
        self._drawn = tails - heads

    def run(self, coefficients: Coefficients, steps_s: np.ndarray, start: Solution, before_bar: np.ndarray) -> Marched:
        """As many of these steps as it can prove to have a solution. The coefficients may have a row for each."""
        layout, plan, now, nodes = self._system.layout, self._plan, self._now, coefficients.own_nodes
        scale, count = layout.merging.scale(coefficients.ratio), len(steps_s)
        for wrong in layout.disagreements(coefficients, scale):
            count = min([count, *np.flatnonzero(np.atleast_2d(wrong).any(axis=1))[:1]])
        levels = layout.fixed_levels(coefficients, scale)[..., : -layout.storages]
        factors = self._feed.factors(coefficients, scale), self._feed.roundings(coefficients, scale)
        rows = (np.array(values, float, order="C", ndmin=2) for values in (coefficients.injection, levels, *factors))
        course = Course(steps_s[:count].copy(), *rows)
        now.pressure_sq[plan.place], now.flow[:] = start.pressure_sq, start.flow[plan.arcs[: len(now.flow)]]
        self._storages.before_bar[:] = before_bar
        bar, flow = np.empty((3, count, nodes)), np.empty((count, len(coefficients.tail)))
        count = march(self._shared, self._storages, course, now, self._bounds, bar, flow)

        bar, flow, given = bar[:, :count], flow[:count], course.injection[: max(count, 1)].T
        self._balance.fill(flow.T, given)
        is_own = layout.fixed_nodes < nodes
        bar[0][:, layout.fixed_nodes[is_own]] = np.atleast_2d(layout.fixed_bar(coefficients))[: max(count, 1), is_own]
        injection = np.where(layout.live[:nodes], np.broadcast_to((self._to_nodes @ given).T, bar[0].shape), np.nan)
        injection[:, self._slacks] = (self._drawn @ flow.T).T
        return Marched(bar, flow, injection)

    def exactly(self, system: System) -> list[list[Fraction]]:
        """The bounds of the last step that was tried, given its system."""
        return completed(system, list(map(self._feed.float_bound, self._bounds)))
