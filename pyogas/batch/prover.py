"""Proves the kernel's answers in floats."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..elements.switching import ceiling_bar
from ..proof import Certificate
from ..proof.floats import WIDEST_BAR
from ..steady import System
from ..steady.completion import completed
from ..steady.conclude import certificate_of
from .elimination import Elimination
from .feed import Feed, columns
from .kernel.lanes import empty_table
from .kernel.proving import Bound, Claim, Findings, prove_cases
from .runner import Run
from .variants import Variants


class Proofs(NamedTuple):
    """Bounds by node and variant, and which of them prove a solution, or that there is none."""

    low_bar: np.ndarray
    high_bar: np.ndarray
    solution: np.ndarray
    no_solution: np.ndarray
    last: tuple[Bound, Bound]  # for each side, what the kernel worked on last


class Prover:
    def __init__(self, system: System, plan: Elimination) -> None:
        self._system, self._plan, self._feed = system, plan, Feed(system, plan)

    def prove(self, variants: Variants, run: Run) -> Proofs:
        """What an outage cuts off stays attached. Bounds that do not count on its bleeds hold without it too."""
        feed, layout, count = self._feed, self._system.layout, variants.count
        coefficients = variants.applied(self._system.coefficients, but="injection")
        coefficients = replace(coefficients, injection=run.state.coefficients.injection)  # with the fuel
        scale = layout.merging.scale(coefficients.ratio)
        bleeds: np.ndarray = np.ones(count) if variants.cut is None else variants.cut.sum(axis=0) == 0
        flags = (columns(values[:, None]) for values in (run.settled, bleeds))
        claim = Claim(
            feed.cases(coefficients, scale, variants), run.answers, columns(feed.roundings(coefficients, scale)), *flags
        )
        last, sizes = (Bound.of(self._plan), Bound.of(self._plan)), (coefficients.node_count, 1, 1, 1, 1)
        low, high = (Findings(*(empty_table(size, count) for size in sizes)) for _ in last)
        prove_cases(feed.shared, feed.switches, claim, last, (low, high))
        proved = low.proved * high.proved > 0
        ceiling = ceiling_bar(coefficients.fixed_bar) if layout.switches else np.inf
        narrow = low.furthest_bar + high.furthest_bar <= WIDEST_BAR
        solution = proved & narrow & (low.lowest_bar > 0) & (high.highest_bar <= ceiling)
        no_solution = proved & ((high.lowest_bar < 0) | (low.highest_bar > ceiling))
        return Proofs(low.bound_bar, high.bound_bar, np.ravel(solution), np.ravel(no_solution), last)

    def certificate(self, variants: Variants, run: Run, proofs: Proofs) -> Certificate:
        """The certificate of the first variant. There must be no more than LANES of them."""
        coefficients = variants.applied(self._system.coefficients, 0)
        injection = np.atleast_2d(run.state.coefficients.injection)[0].copy()
        system = System(replace(coefficients, injection=injection), self._system.layout)
        sides = list(map(self._feed.float_bound, proofs.last))
        return certificate_of(system, partial(completed, system, sides))
