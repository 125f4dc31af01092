"""Variants into the kernel, and its answers back in the user's nodes and edges."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..elements.coefficients import Coefficients
from ..elements.registry import fuel_of
from ..elements.state import State
from ..elements.switching import RELIEF, ceiling_bar, spare_kg_s
from ..steady import Problem, newton
from ..steady.fuel import SETTLED
from ..topology.reach import well_zones
from .balance_flows import BalanceFlows, summing
from .elimination import Elimination
from .feed import Feed
from .kernel.inputs import Answers
from .kernel.newton import Iterate
from .kernel.solving import solve_cases
from .kernel.switching import Positions
from .variants import Variants

_FUEL_ROUNDS = 20
_NEAR_ZERO_BAR = 1e-3  # Closer to zero than this, a pressure's sign is left to the single solver.


class Run(NamedTuple):
    """The state has negative pressures where they run out. It shares the answers' arrays, except in outages."""

    state: State
    answers: Answers
    settled: np.ndarray


class KernelRunner:
    """Arrays here have a column for each variant, and there is a multiple of LANES of those."""

    def __init__(self, problem: Problem, plan: Elimination, tolerance: float) -> None:
        self._tables, self.system, self._plan, self._tolerance = problem.tables, problem.system, plan, tolerance
        system, coefficients, layout = problem.system, problem.system.coefficients, problem.system.layout
        self._feed = Feed(system, plan, len(problem.tables.nodes))
        self._start = self._feed.start(newton(system))
        self._balance = BalanceFlows(system)
        zone = well_zones(coefficients, layout.live) + 1
        self._to_zones = summing(zone[coefficients.boundary_node], np.arange(1, zone.max() + 1), zone.max() + 1)
        self._zone_outflow = np.bincount(zone, system.node_outflow(system.held_flow))[1:, None]
        self._is_well = np.isin(np.arange(1, zone.max() + 1), zone[layout.wells])[:, None]

    def run(self, variants: Variants) -> Run:
        """A variant whose fuel has settled keeps it, so that its answer does not depend on the others."""
        coefficients = variants.applied(self.system.coefficients)
        run = self._once(coefficients, variants)
        if not len(coefficients.ids["fuel"]):
            return run
        shape = variants.count, coefficients.injection.shape[-1]
        coefficients = replace(coefficients, injection=np.broadcast_to(coefficients.injection, shape))
        for _ in range(_FUEL_ROUNDS):
            needed, burnt = fuel_of(run.state), -coefficients.injection[:, coefficients.rows["fuel"]]
            largest = np.fmax.reduce(abs(run.state.flow), axis=1, initial=1)
            steady = abs(needed - burnt).max(axis=1) <= SETTLED * largest
            if (keeps := steady | (run.answers.lowest_bar[0] < 0)).all():
                break
            coefficients = coefficients.burning(np.where(keeps[:, None], burnt, needed))
            run = self._once(coefficients, variants)
        is_real = (run.answers.lowest_bar[0] > 0) & (run.answers.highest_bar[0] < ceiling_bar(coefficients.fixed_bar))
        return run._replace(settled=run.settled & steady & is_real)

    def _once(self, coefficients: Coefficients, variants: Variants) -> Run:
        system, layout, feed = self.system, self.system.layout, self._feed
        scale, answers = layout.merging.scale(coefficients.ratio), feed.blank(variants.count)
        cases = feed.cases(coefficients, scale, variants)
        positions = feed.switches and Positions.of(self._plan, feed.switches)
        solve_cases(feed.shared, feed.switches, self._start, cases, Iterate.of(self._plan), positions, answers)

        pressure_bar, arc_flow = answers.pressure_bar, answers.flow_kg_s
        injection = cases.injection if cases.injection.shape[1] == variants.count else cases.injection[:, :1]
        self._balance.fill(arc_flow, injection)
        system.without_bleeds(arc_flow)
        pressure_bar[layout.fixed_nodes] = np.atleast_2d(layout.fixed_bar(coefficients)).T

        settled = (answers.converged[0] > 0) & (abs(answers.lowest_bar[0]) > _NEAR_ZERO_BAR)
        has_spare = self._to_zones @ injection - self._zone_outflow > spare_kg_s(len(pressure_bar))
        settled &= (has_spare == self._is_well).all(axis=0)
        for wrong in layout.disagreements(coefficients, scale):
            settled &= ~wrong.any(axis=-1)
        if layout.switches:  # The single solver takes a relief that is no more than a bleed, or that is cut off.
            over_kg_s = RELIEF * (pressure_bar[system.reliefs] ** 2 - ceiling_bar(coefficients.fixed_bar) ** 2)
            faint = over_kg_s < 4 * len(answers.states) * spare_kg_s(len(pressure_bar))
            faint |= variants.cut is not None and variants.cut[system.reliefs]
            settled &= ~((over_kg_s > 0) & faint).any(axis=0)
        return Run(self._state(coefficients, variants, answers), answers, settled)

    def _state(self, coefficients: Coefficients, variants: Variants, answers: Answers) -> State:
        layout, pressure_bar, arc_flow = self.system.layout, answers.pressure_bar, answers.flow_kg_s
        running = (
            layout.governing(coefficients, answers.states.T)[1].T if coefficients.controls else coefficients.on[:, None]
        )
        if variants.cut is not None:
            running = running & (np.arange(len(arc_flow))[:, None] != variants.removed)
            dead = ~layout.live[:, None] | variants.cut
            unknown = coefficients.cut_off(dead) & (running | coefficients.one_way[:, None])
            pressure_bar = np.where(dead, np.nan, pressure_bar)
            arc_flow = np.where(unknown, np.nan, np.where(running, arc_flow, 0))
        return State(self._tables, coefficients, pressure_bar.T, arc_flow.T, running.T, self._tolerance)
