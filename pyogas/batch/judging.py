"""The statuses of the kernel's answers."""

from dataclasses import replace

import numpy as np

from ..elements.limits import rest_on_rounding
from ..elements.registry import all_checks, operations
from ..elements.switching import ceiling_bar
from ..topology.layout import Layout
from .prover import Proofs
from .runner import Run
from .variants import NO_SOLUTION, OK, VIOLATIONS, Kinds, Outcomes


def judge(run: Run, layout: Layout, proofs: Proofs | None, kinds: Kinds) -> tuple[Outcomes, np.ndarray]:
    """The outcomes, and which are settled without the single solver. The run gets NaN where there is no solution."""
    state, answers, nodes = run.state, run.answers, len(run.state.tables.nodes)
    pressure_bar, count = state.pressure_bar.T[:nodes], len(run.settled)
    ceiling = np.full(count, ceiling_bar(state.coefficients.fixed_bar) if layout.switches else np.inf)
    empty, trapped = answers.lowest_bar[0] < 0, answers.highest_bar[0] > ceiling
    fails, cut_off = empty | trapped, np.isnan(pressure_bar)
    failed = np.flatnonzero(fails)
    run_out = pressure_bar[:, failed] < 0
    at_fault = run_out | (trapped[failed] & (pressure_bar[:, failed] > ceiling[failed] / 2))
    # `conclude` must see whether gas before a station was left out, whether the pressure runs out inside a compressor,
    # and whether an arc that switches, and so a ceiling, is left after a cut.
    is_plain, is_cut = np.full(count, not len(layout.idle)), cut_off[:, failed][layout.live[:nodes]].any(axis=0)
    is_plain[failed] &= (run_out.any(axis=0) == empty[failed]) & ~(trapped[failed] & is_cut)
    state.pressure_bar[failed] = state.flow[failed] = np.nan
    limits = [
        check
        for check in all_checks(operations(state))
        if kinds is None or (check.table.name, check.limit.name) in kinds
    ]
    violations = sum((check.breaches for check in limits), np.zeros(count, int))
    violations[failed] = at_fault.sum(axis=0)
    outcomes = Outcomes(
        pressure_bar=pressure_bar,
        pressure_low_bar=pressure_bar[:0],
        pressure_high_bar=pressure_bar[:0],
        flow_kg_s=state.flow.T[state.coefficients.rows["pipes"]],
        cut_off=cut_off,
        status=np.where(fails, NO_SOLUTION, np.where(violations > 0, VIOLATIONS, OK)),
        lowest_node=np.where(trapped & ~empty, -1, answers.lowest_node[0].astype(int)),
        violations=violations,
        reason=np.full(count, "", object),
        exact=np.zeros(count, bool),
    )
    settled = run.settled & np.where(fails, (violations > 0) & is_plain, ~rest_on_rounding(limits))
    if proofs is None:
        return outcomes, settled
    for bound_bar in (proofs.low_bar, proofs.high_bar):
        bound_bar[layout.slacks], bound_bar[:, failed] = pressure_bar[layout.slacks], np.nan
    outcomes = replace(outcomes, pressure_low_bar=proofs.low_bar[:nodes], pressure_high_bar=proofs.high_bar[:nodes])
    return outcomes, settled & np.where(fails, proofs.no_solution, proofs.solution)
