"""All that the kernel does for a batch: solving, proving and judging. Importing this loads numba."""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import numpy as np

from ..proof import Certificate
from ..steady import Problem
from ..steady.completion import can_be_completed
from .elimination import Elimination, plan_elimination
from .judging import judge
from .kernel.lanes import LANES
from .prover import Prover
from .regulating import RegulatingRunner
from .runner import KernelRunner
from .variants import Kinds, Outcomes, Variants

_COMPILED: set[tuple[bool, ...]] = set()  # The kernel is compiled with and without switching, and so is its proof.


class KernelSolver:
    """Stations are first taken to regulate, if they all can. `removes` is for variants that take arcs out."""

    def __init__(self, problem: Problem, tolerance: float, certify: bool, removes: bool, kinds: Kinds = None) -> None:
        self._problem, self._tolerance, self._certify, system = problem, tolerance, certify, problem.system
        self._kinds = kinds
        self._prover = Prover(system, self._plan) if certify and self._plan and can_be_completed(system) else None
        self._regulating = RegulatingRunner.of(problem, tolerance) if system.layout.switches and not removes else None
        # This prepares the first runner, and compiles in the caller's thread, where Ctrl-C can stop it.
        for runner in islice(self._runners(), 1):
            if (kind := (runner.system.layout.switches, certify and system.layout.switches, certify)) not in _COMPILED:
                self.solve(Variants(1, {}))
                _COMPILED.add(kind)

    @cached_property
    def _plan(self) -> Elimination | None:
        return plan_elimination(self._problem.system.layout)

    @cached_property
    def _general(self) -> KernelRunner | None:
        return self._plan and KernelRunner(self._problem, self._plan, self._tolerance)

    def _runners(self) -> Iterator[KernelRunner]:
        if self._prover or not self._certify:
            if self._regulating:
                yield self._regulating
            if self._general:
                yield self._general

    @np.errstate(all="ignore")
    def solve(self, variants: Variants) -> tuple[Outcomes, np.ndarray]:
        """The outcomes, and which of them are settled. A runner gets only what those before it have left."""
        outcomes, settled = None, np.zeros(variants.count, bool)
        for runner in self._runners() if variants.count else ():
            rest = np.flatnonzero(~settled)
            padded = (variants if outcomes is None else variants.only(rest)).padded(LANES)
            run = runner.run(padded)
            part, done = judge(
                run, runner.system.layout, self._prover.prove(padded, run) if self._prover else None, self._kinds
            )
            settled[rest] = done[: len(rest)]
            if outcomes is None:
                outcomes = part.first(len(rest))
            else:
                outcomes.put(rest, part.first(len(rest)))
            if settled.all():
                break
        return outcomes or Outcomes.blank(self._problem, variants.count, self._certify), settled

    @np.errstate(all="ignore")
    def certificate(self, variant: Variants) -> Certificate | None:
        """The certificate of the bounds that `solve` gives for one variant, or None if it is unsettled."""
        padded = variant.padded(LANES)
        for runner in self._runners():
            assert self._prover
            proofs = self._prover.prove(padded, run := runner.run(padded))
            if judge(run, runner.system.layout, proofs, self._kinds)[1][0]:
                return self._prover.certificate(padded, run, proofs)
        return None
