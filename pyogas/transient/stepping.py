"""From step to step: many at once in the kernel where it can take them, and otherwise one by one."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..elements.limits import rest_on_rounding
from ..elements.registry import all_checks, operations
from ..elements.state import State
from ..network import InputError
from ..proof import Certificate
from ..steady import Problem, Solution, System
from ..steady.completion import can_be_completed
from ..steady.fuel import burnt_kg_s
from ..steady.linear import NewtonEquations
from ..topology.layout import Layout
from .cells import Cells
from .linepack import ANSWER, HIGH, LOW, Linepack, Storage
from .step import Stage, Steps, certificate_of, continued, proved_step

if TYPE_CHECKING:
    from ..batch.marcher import Marcher

_MOST_AT_ONCE, _CELL_STEPS_AT_ONCE = 128, 1_000_000


class Stepper:
    """It keeps the reduced equations for as long as the stages share their `base`.

    Without inertia and fuel, each bound starts from its own last step, so that together they enclose the whole run.
    """

    def __init__(
        self,
        cells: Cells,
        stage: Stage,
        linepack: Linepack,
        last: Steps | None,
        inertia: bool,
        tolerance: float,
        is_long: bool,
    ) -> None:
        self._last, self._inertia, self._tolerance, self._flow = last, inertia, tolerance, linepack.flow_kg_s
        self._is_long = is_long
        self._restructure(Storage(cells, stage.base, linepack))

    def _restructure(self, storage: Storage) -> None:
        self.storage, self.bar, self._at_once = storage, storage.first_bar(), 4
        self._layout: Layout | None = None
        self._marcher: Marcher | None = None

    def linepack(self) -> Linepack:
        return self.storage.linepack(self.bar, self._flow)

    def advance(self, stage: Stage, steps_s: np.ndarray) -> Steps:
        """Take the first of these steps, and maybe more."""
        if stage.base is not self.storage.base:
            self._restructure(Storage(self.storage.cells, stage.base, self.linepack()))
        system = self._system(stage, steps_s[0])
        start = self._start(system)
        steps = self._in_kernel(stage, steps_s, start) or self._single_step(stage, system, start)
        if steps.state:
            steps.checks.extend(self.storage.end_checks(steps.state))
            self._last, self.bar = steps, steps.bar[:, -1, self.storage.nodes]
            self._flow = np.atleast_2d(steps.state.flow)[-1, : len(self.storage.cells)]
        return steps

    def _system(self, stage: Stage, step_s: float) -> System:
        storage = self.storage
        coefficients = storage.in_step(stage.vary(storage.stored), step_s, self.bar[ANSWER])
        if np.isnan(coefficients.fixed_bar).all():
            raise InputError("no pressure is fixed, and no pipe holds gas; keep a slack, or give the pipes their sizes")
        if self._inertia:
            coefficients = storage.with_inertia(coefficients, step_s, self._flow)
        if self._layout and self._last and self._last.solved:
            coefficients = coefficients.burning(burnt_kg_s(self._last.solved[0]))
        system = System(coefficients, self._layout)
        if system.layout is not self._layout:
            storage.require_known(system.layout.live)
            self._layout, self._equations = system.layout, NewtonEquations(system.layout)
            self._marcher = self._kernel(stage, system)
        return system

    def _start(self, system: System) -> Solution | None:
        """The last answer, also where the layout has changed."""
        last, storage = self._last, self.storage
        if last and last.solved and last.solved[0].layout is system.layout:
            return continued(last.solved[1], system)
        if not len(storage.nodes):
            return None
        p_bar, flow = np.full(system.coefficients.node_count, np.nan), np.zeros(len(system.coefficients.tail))
        flow[: len(storage.cells)] = self._flow
        if last and last.state:
            nodes, edges = len(storage.cells.tables.nodes), sum(map(len, storage.cells.tables.edges))
            p_bar[:nodes], flow[:edges] = last.bar[ANSWER, -1, :nodes], np.atleast_2d(last.state.flow)[-1, :edges]
        p_bar[storage.nodes] = self.bar[ANSWER]
        return system.reduce(np.nan_to_num(p_bar, nan=np.nanmean(p_bar)) ** 2, np.nan_to_num(flow))

    def _single_step(self, stage: Stage, system: System, start: Solution | None) -> Steps:
        sides = [ANSWER, ANSWER] if self._inertia or len(burnt_kg_s(system)) else [LOW, HIGH]
        return proved_step(Problem(stage.tables, system, []), self._equations, start, self.bar[sides], self._tolerance)

    def _kernel(self, stage: Stage, system: System) -> Marcher | None:
        layout, varies = system.layout, self._inertia or len(burnt_kg_s(system)) or system.coefficients.switching.any()
        if varies or not (self._is_long and stage.lasts > 1 and layout.storages and can_be_completed(system)):
            return None
        from ..batch.elimination import plan_elimination
        from ..batch.marcher import Marcher  # It loads numba.

        plan, per_second = plan_elimination(layout), self.storage.stored.friction
        return plan and Marcher(System(replace(system.coefficients, friction=per_second), layout), plan)

    def _in_kernel(self, stage: Stage, steps_s: np.ndarray, start: Solution | None) -> Steps | None:
        """After a step that the kernel could not take, it tries only a few."""
        if not (self._marcher and start):
            return None
        steps_s = steps_s[: min(stage.lasts, self._at_once)]
        varied = stage.vary(self.storage.stored, len(steps_s))
        bar, flow, injection = self._marcher.run(varied, steps_s, start, self.bar)
        count, most = len(flow), min(_CELL_STEPS_AT_ONCE // len(self.storage.cells) + 1, _MOST_AT_ONCE)
        self._at_once = min(4 * self._at_once, most) if count == len(steps_s) else 1
        while count:
            varied = varied if count == len(steps_s) else stage.vary(self.storage.stored, count)
            running = np.broadcast_to(varied.on, flow[:count].shape)
            state = State(stage.tables, varied, bar[ANSWER, :count], flow[:count], running, self._tolerance)
            if not (doubtful := rest_on_rounding(checks := all_checks(operations(state)))).any():
                before_bar = bar[:, count - 2, self.storage.nodes] if count > 1 else self.bar
                certificate = partial(self._certificate, stage, steps_s[:count], before_bar)
                return Steps(count, state, bar[:, :count], injection[:count], checks, [], certificate)
            count, self._at_once = int(doubtful.argmax()), 1
        return None

    def _certificate(self, stage: Stage, steps_s: np.ndarray, before_bar: np.ndarray) -> Certificate:
        """That of the step which the kernel took last."""
        assert self._marcher
        varied = stage.vary(self.storage.stored, len(steps_s))
        last = {name: np.atleast_2d(getattr(varied, name))[-1] for name in ("injection", "fixed_bar", "ratio", "held")}
        system = System(self.storage.in_step(replace(varied, **last), steps_s[-1], before_bar[ANSWER]), self._layout)
        return certificate_of(system, before_bar[LOW:], partial(self._marcher.exactly, system))
