"""Scale, solve and check a conic program, and try again in better units while the check fails."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from .cones import ConicProgram, Finding
from .residuals import admissible
from .scaling import Scaling, by_rows, from_data, from_point, from_ray, is_ordinary, unscaled
from .verdict import LIMITS, OPTIMAL, Verdict, judge

MOST_ATTEMPTS = 6
LONG_RUN = 200  # A run of this many iterations has lost its way, and other units may help it.


class Attempts:
    """The solves of one model. `minimise(program, precise)` runs the solver, with tighter tolerances if `precise`."""

    def __init__(self, minimise: Callable[[ConicProgram, bool], Finding]) -> None:
        self._minimise = minimise
        self.iterations = 0

    def solve(self, program: ConicProgram) -> Verdict:
        """The first verdict that passes the check, or else the best."""
        best, feasibility = None, None
        for finding, verdict in islice(self._verdicts(program), MOST_ATTEMPTS):
            if verdict.outcome == "infeasible" or verdict.accuracy.worst <= OPTIMAL:
                return verdict
            if verdict.outcome == "time_limit" or (verdict.outcome in LIMITS and finding.iterations < LONG_RUN):
                return best if best and best.outcome == "acceptable" else verdict

            # A ray means nothing without a feasible point, and a cost can hide that there is none.
            is_ray = "infeasible_or_unbounded" in (finding.outcome, verdict.outcome)
            in_doubt = is_ray or (best and min(best.accuracy.primal, verdict.accuracy.primal) > OPTIMAL)
            if in_doubt and not feasibility and program.cost.any():
                feasibility = self.solve(replace(program, cost=np.zeros_like(program.cost)))
                if feasibility.outcome == "infeasible":
                    return feasibility
                if is_ray and verdict.outcome == "stalled":
                    verdict = self._steepest_ray(program) or verdict
            if verdict.outcome == "infeasible_or_unbounded":
                if feasibility and feasibility.accuracy.primal <= OPTIMAL:
                    return Verdict("unbounded", "The model is feasible, and its objective improves without end.")
                return verdict
            if not best or verdict.accuracy.worst < best.accuracy.worst:
                best = verdict
        return best or verdict

    def _verdicts(self, program: ConicProgram) -> Iterator[tuple[Finding, Verdict]]:
        """From each first guess at the units, follow the solver's points for as long as they get better."""
        units, precise = None, False
        for guess in (unscaled, from_data) if is_ordinary(program) else (from_data, by_rows):
            first = guess(program)
            scaling: Scaling | None = first
            units, error = first.columns if units is None else units, np.inf
            while scaling:
                finding = self._run(program, scaling, precise)
                verdict = judge(program, finding, scaling, units)
                yield finding, verdict
                # A gross violation, or a ray, may only mean that a far bound was left out.
                is_gross = verdict.accuracy.primal > 1 and finding.outcome != "stalled"
                is_better = verdict.accuracy.worst <= error / 2
                scaling = _rescaled(program, finding, scaling) if is_better or is_gross else None
                error = verdict.accuracy.worst
                if not precise and (not scaling or verdict.outcome == "acceptable"):
                    scaling, error = first, np.inf  # Tighter tolerances may be enough.
                precise = True

    def _steepest_ray(self, program: ConicProgram) -> Verdict | None:
        """Seek a ray as the optimum within a box, which a solver finds more exactly than a certificate."""
        scaling, box, n = from_data(program), program.recession(), len(program.cost)
        box.lower[:n], box.upper[:n] = box.clip(-scaling.columns), box.clip(scaling.columns)
        ray = self._run(box, scaling, precise=False).x
        claim = Finding("infeasible_or_unbounded", "The objective improves along a ray.", x=ray)
        verdict = judge(program, claim, scaling, scaling.columns)
        return verdict if verdict.outcome == claim.outcome else None

    def _run(self, program: ConicProgram, scaling: Scaling, precise: bool) -> Finding:
        finding = self._minimise(scaling.apply(program), precise)
        self.iterations += finding.iterations
        if all(part is None or (abs(part) < 1e100).all() for part in (finding.x, finding.y)):
            return scaling.invert(finding)
        outcome = finding.outcome if finding.outcome in LIMITS else "error"
        return Finding(outcome, f"{finding.message} Its numbers overflowed.", finding.iterations)


def _rescaled(program: ConicProgram, finding: Finding, last: Scaling) -> Scaling | None:
    if finding.x is None:
        return None
    if finding.y is None:
        return from_ray(program, finding.x, last)
    if last.has_run_away(finding):
        return None
    return from_point(program, finding.x, admissible(program, finding.y), last)
