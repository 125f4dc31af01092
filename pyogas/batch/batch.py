"""Solve many variants of one network: together where the kernel can, and otherwise one by one."""

from typing import cast

import numpy as np

from ..elements.node import NO_PRESSURE
from ..elements.registry import arcs_with_losses, at_own_ratios
from ..network import InputError
from ..proof import Certificate
from ..steady import Problem, Result, System, solve_by_newton
from ..topology.layout import Layout
from .variants import INVALID, OK, STATUSES, VIOLATIONS, Kinds, Outcomes, Variants


class Batch:
    """Reduces and orders the network once. `removes` is for variants that take arcs out."""

    def __init__(
        self,
        problem: Problem,
        tolerance: float,
        certify: bool = False,
        removes: bool = False,
        kinds: Kinds = None,
    ) -> None:
        from .kernel_solver import KernelSolver  # It loads numba.

        self.problem, self.tolerance, self.certify, self._kinds = problem, tolerance, certify, kinds
        self.kernel = KernelSolver(problem, tolerance, certify, removes, kinds)

    def __reduce__(self) -> tuple[type, tuple[Problem, float, bool]]:
        return Batch, (self.problem, self.tolerance, self.certify)

    def solve(self, variants: Variants, alone: np.ndarray | None = None) -> Outcomes:
        """`alone` marks the variants whose structure differs too much for the kernel."""
        if self._varies_losses(variants):
            outcomes = Outcomes.blank(self.problem, variants.count, self.certify)
            settled = np.zeros(variants.count, bool)
        else:
            outcomes, settled = self.kernel.solve(variants)
        for which in np.flatnonzero(~settled if alone is None else ~settled | alone).tolist():
            self._alone(variants, which, outcomes)
        return outcomes

    def certificate(self, variant: Variants) -> Certificate | None:
        """The certificate of the proof that `solve` finds for one variant."""
        in_floats = None if self._varies_losses(variant) else self.kernel.certificate(variant)
        return in_floats or self._result(variant, 0)[0].certificate

    def _varies_losses(self, variants: Variants) -> bool:
        """The ratio of a station with losses changes its law by more than the kernel can vary."""
        return "ratio" in variants.numbers and arcs_with_losses(self.problem.tables)[variants.numbers["ratio"][0]].any()

    def _result(self, variants: Variants, which: int) -> tuple[Result, System]:
        base, tables = self.problem.system, self.problem.tables
        coefficients, layout = variants.applied(base.coefficients, which), cast(Layout | None, base.layout)
        if self._varies_losses(variants):
            coefficients, layout = variants.applied(at_own_ratios(tables, coefficients), which), None
        if variants.removed is not None:
            coefficients, layout = coefficients.without(variants.removed[which]), None
        problem = Problem(tables, system := System(coefficients, layout), [])
        return solve_by_newton(problem, certify=self.certify, tolerance=self.tolerance, advise=False), system

    def _alone(self, variants: Variants, which: int, outcomes: Outcomes) -> None:
        by_node = {name: getattr(outcomes, name) for name in ("pressure_bar", "pressure_low_bar", "pressure_high_bar")}
        for values in (*by_node.values(), outcomes.flow_kg_s):
            values[:, which] = np.nan
        outcomes.lowest_node[which], outcomes.violations[which] = -1, 0
        try:
            result, system = self._result(variants, which)
        except InputError as error:
            outcomes.status[which], outcomes.reason[which] = INVALID, str(error)
            return
        outcomes.cut_off[:, which] = ~system.layout.live[: len(outcomes.cut_off)]
        outcomes.status[which], outcomes.violations[which] = STATUSES.index(result.status), len(result.violations)
        if self._kinds is not None and result.status == "violations":
            outcomes.violations[which] = sum(
                kind in self._kinds for kind in zip(result.violations["table"], result.violations["kind"], strict=True)
            )
            outcomes.status[which] = VIOLATIONS if outcomes.violations[which] else OK
        outcomes.exact[which] = self.certify and not result._in_floats
        if result.status == "undecided":
            outcomes.reason[which] = result.notes[0]
        elif result.status == "no_solution":
            empty = result.violations.query(f"table == 'nodes' and kind == '{NO_PRESSURE.name}'")["id"]
            outcomes.lowest_node[which] = result.nodes.index.get_loc(empty.iloc[0]) if len(empty) else -1
        else:
            for name, values in by_node.items():
                values[:, which] = result.nodes[name].to_numpy()[: len(values)]
            outcomes.flow_kg_s[:, which] = result.pipes["flow_kg_s"].to_numpy()
            outcomes.lowest_node[which] = np.nanargmin(outcomes.pressure_bar[:, which])
