"""What a solver's finding shows, once it is checked on the program as the user wrote it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .cones import ConicProgram, Finding
from .residuals import Accuracy, accuracy, admissible, is_improving_ray, proves_infeasible
from .scaling import Scaling

OPTIMAL, ACCEPTABLE = 1e-6, 1e-4  # The relative errors allowed.
LIMITS = ("time_limit", "iteration_limit")
NOISE = (0.0, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4)  # In scaled units.
NO_POINT = Accuracy(math.inf, math.inf, math.inf, -math.inf)


@dataclass(frozen=True)
class Verdict:
    """An outcome that the check supports, with the point and its duals if there is one."""

    outcome: str
    message: str
    x: np.ndarray | None = None
    y: np.ndarray | None = None
    accuracy: Accuracy = NO_POINT


def judge(program: ConicProgram, finding: Finding, scaling: Scaling, units: np.ndarray) -> Verdict:
    """Check a finding that was made with `scaling`. `units` are typical sizes of the variables."""
    verdict = Verdict(finding.outcome, finding.message)
    if finding.x is not None and finding.y is not None and not scaling.has_run_away(finding):
        verdict = _judge_point(finding, *_best_point(program, finding.x, finding.y, scaling, units))
    if verdict.accuracy.worst <= OPTIMAL or verdict.outcome in ("error", *LIMITS):
        return verdict
    # An iterate that has run away can be a certificate too.
    if finding.y is not None:
        candidates = _cleaned(finding.y, scaling.rows * abs(finding.y / scaling.rows).max())
        if any(proves_infeasible(program, admissible(program, y)) for y in candidates):
            return _certified("infeasible", finding, "Its last iterate is a certificate of infeasibility.")
    if finding.x is not None:
        rays = program.recession()
        candidates = _cleaned(finding.x, scaling.columns * abs(finding.x / scaling.columns).max())
        if any(is_improving_ray(program, rays.clip(x)) for x in candidates):
            return _certified("infeasible_or_unbounded", finding, "Its last iterate is an improving ray.")
    if verdict.x is not None or verdict.outcome == "stalled":
        return verdict
    return Verdict("stalled", f"{finding.message} But that fails the check on the model as written.")


def _best_point(
    program: ConicProgram, x: np.ndarray, y: np.ndarray, scaling: Scaling, units: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Accuracy]:
    """The point with the least cleaning that passes, or else the best. With no cost, the duals are zero."""
    points = []
    duals = _cleaned(y * program.cost.any(), scaling.rows / scaling.cost)
    for clean_x, clean_y in zip(_cleaned(x, scaling.columns), duals, strict=True):
        point = program.clip(clean_x), admissible(program, clean_y)
        points.append((*point, accuracy(program, *point, units)))
        if points[-1][2].worst <= OPTIMAL:
            break
    return min(points, key=lambda point: point[2].worst if point[2].worst <= ACCEPTABLE else math.inf)


def _judge_point(finding: Finding, x: np.ndarray, y: np.ndarray, errors: Accuracy) -> Verdict:
    if finding.outcome in LIMITS or (finding.outcome == "optimal" and errors.worst <= OPTIMAL):
        return Verdict(finding.outcome, finding.message, x, y, errors)
    message = (
        f"{finding.message} On the model as written, the relative errors are {errors.primal:.1e} in the constraints, "
        f"{errors.dual:.1e} in the duals and {errors.gap:.1e} in the objective."
    )
    return Verdict("acceptable" if errors.worst <= ACCEPTABLE else "stalled", message, x, y, errors)


def _cleaned(vector: np.ndarray, units: np.ndarray) -> Iterator[np.ndarray]:
    """The vector with more and more of its small entries zeroed. An interior-point method never quite reaches zero."""
    return (np.where(abs(vector) <= level * units, 0.0, vector) for level in NOISE)


def _certified(outcome: str, finding: Finding, reason: str) -> Verdict:
    return Verdict(outcome, finding.message if finding.outcome == outcome else f"{finding.message} {reason}")
