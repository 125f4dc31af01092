"""While every station holds its one set point, the network is one without switching, which is quicker to solve."""

from dataclasses import replace

import numpy as np

from ..elements.coefficients import Coefficients, Mode
from ..elements.switching import DROOP, MOST_KG_S, Row, ceiling_bar
from ..network import InputError
from ..steady import Problem, System
from .elimination import Elimination, plan_elimination
from .feed import columns
from .runner import KernelRunner, Run
from .variants import Variants

_CLEAR = 1e-10  # of a squared pressure, which is far more than the kernel's error


class RegulatingRunner(KernelRunner):
    """It settles only the variants in which no station would shut or open wide."""

    def __init__(self, problem: Problem, held: System, plan: Elimination, tolerance: float) -> None:
        layout, self._has = problem.system.layout, problem.system.switching.has
        self._stations = layout.arcs[layout.plain :]
        super().__init__(replace(problem, system=held), plan, tolerance)

    @classmethod
    def of(cls, problem: Problem, tolerance: float) -> RegulatingRunner | None:
        """None unless all that switches are stations with just an outlet pressure or a flow, which can all be held."""
        system, layout = problem.system, problem.system.layout
        law, given, arcs = system.switching, system.coefficients, layout.arcs[layout.plain :]
        by_outlet, others = law.has[Row.OUTLET], law.has[[Row.INLET, Row.CAPACITY, Row.POWER]].any(axis=0)
        alone = np.where(by_outlet, ~law.has[Row.FLOW], law.controls.flow_kg_s > 0) & ~others
        if not (alone & ~law.resists).all() or len(layout.wells) or given.switching.sum() > len(arcs):
            return None
        assert given.controls
        mode, levels = given.mode.copy(), np.fmax(given.controls.outlet_bar, given.controls.flow_kg_s)
        mode[arcs] = np.where(by_outlet, Mode.HOLDS_PRESSURE, Mode.HOLDS_FLOW)
        try:
            held = System(replace(given, mode=mode, held=np.where(given.switching, levels, given.held), controls=None))
        except InputError:
            return None
        plan = plan_elimination(held.layout) if np.array_equal(held.layout.live, layout.live) else None
        return plan and cls(problem, held, plan, tolerance)

    def _once(self, coefficients: Coefficients, variants: Variants) -> Run:
        (state, answers, settled), arcs = super()._once(coefficients, variants), self._stations
        inlet, outlet = state.pressure_bar[:, coefficients.tail[arcs]], state.pressure_bar[:, coefficients.head[arcs]]
        flow = state.flow[:, arcs]
        holds = (flow >= 0) & (flow < MOST_KG_S) & (inlet > 0) & (outlet > 0)
        margin_sq = DROOP * flow + _CLEAR * outlet**2  # In a tie, as beside an open bypass, the droop decides.
        holds &= ~self._has[Row.RATIO] | ((coefficients.ratio[..., arcs] * inlet) ** 2 - outlet**2 > margin_sq)
        holds &= ~self._has[Row.BYPASS] | (outlet**2 - inlet**2 > margin_sq)
        is_real = answers.highest_bar[0] < ceiling_bar(coefficients.fixed_bar)
        states = np.where(self._has[Row.OUTLET], Row.OUTLET, Row.FLOW)
        return Run(state, answers._replace(states=columns(states)), settled & holds.all(axis=1) & is_real)
