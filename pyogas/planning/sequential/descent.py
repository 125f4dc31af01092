"""Choose the switches, follow the laws with them fixed, and free them again where that stalls."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from ..clock import Clock
from ..model import Task
from .problem import Give, Point, Problem
from .step import Step, misses

_MET = 1e-10  # A law is met within this share of the pressure level.
_MOST_STEPS, _MOST_SECONDS = 40, 30.0
_FEW_STEPS = 3  # with a cost that only breaks ties
_PATIENCE = 4  # So many choices of the switches may bring nothing.


def descents(task: Task, clock: Clock, give: Give = Give.NOTHING) -> Iterator[Descent]:
    """Flows are first held to about all that enters, which keeps the big Ms small.

    Between two slacks, or round a compressor, far more may pass. So if that is in the way, a second search follows.
    """
    yield (first := Descent(Problem(task, give), clock))
    best, problem = first.best, first.problem
    if clock.left and (best is None or (abs(best.levels[problem.flows]) > 0.99 * problem.most_kg_s).any()):
        yield Descent(Problem(task, give, 300), clock)


class Descent:
    """`best` is the point of least merit so far: the bar by which the laws are missed, and a little of the cost."""

    def __init__(self, problem: Problem, clock: Clock, steps: int = _MOST_STEPS) -> None:
        self._steps = steps
        self.problem, self._clock, self._scale_bar = problem, clock, problem.level_bar / 100
        has_cost = problem.give or problem.cost.any() or problem.state_cost.any()
        self._weight = bool(has_cost) * (0.02 if problem.give else self._scale_bar / 100)
        self.best: Point | None = None

    def points(self, patience: int = _PATIENCE) -> Iterator[Point]:
        """Each point at which the laws are met. It ends once so many rounds have brought no better one."""
        problem, seen, idle, least = self.problem, list[Point](), 0, np.inf
        last = Point(problem.start(), np.zeros(len(problem.edge), bool), np.zeros(len(problem.options), bool))
        # Where limits give, the big Ms are wide, and a choice takes long. So the first is made within the limits.
        chosen = self._within_limits() if problem.give else None
        for turn in count():
            if idle >= patience or not self._clock.left:
                return
            if (chosen := chosen or self._choose(last, seen * (idle > 0), turn)) is None:
                idle += 2
                continue
            seen.append(last := self._follow(chosen))
            (missed, cost), chosen = misses(problem, last), None
            merit = missed.sum() + self._weight * cost
            idle = 0 if merit < least - 0.01 * abs(merit) - _MET else idle + 1
            if merit < least:
                self.best, least = last, merit
            if self._is_met(missed):
                yield from [] if self._weight else self._with_less_compression(last)
                yield last
            if idle % 2 and self.best:
                last = self.best

    def _with_less_compression(self, point: Point) -> list[Point]:
        """A linear program ends in a corner, which may have a ratio far above what is needed."""
        if not (problem := self.problem.with_cost_of_lift(point)).cost.any():
            return []
        lower = Descent(problem, self._clock.share(0.25), steps=_FEW_STEPS)._follow(point)
        return [lower] * self._is_met(misses(problem, lower)[0])

    def _within_limits(self) -> Point | None:
        strict = Descent(self.problem.within_limits(), self._clock.share(0.5))
        return next(strict.points(patience=1), None) or strict.best

    def _is_met(self, missed: np.ndarray) -> bool:
        return bool(missed.max(initial=0) <= _MET * self.problem.level_bar)

    def _choose(self, point: Point, taken: list[Point], turn: int) -> Point | None:
        """With every switch free, but not as in any of the points that are `taken`."""
        problem, scale_bar = self.problem, self._scale_bar
        missed = misses(problem, point)[0].sum() if point.states.any() else np.inf
        near_bar = float(np.clip(missed / 100, 1e-6 * scale_bar, scale_bar / 10))
        options = np.ones(len(problem.options), bool)
        step = Step(problem, point, problem.possible, options, 1e3 * scale_bar, near_bar, self._weight)
        step.rule_out(taken)
        # With no cost, any switches will do that leave little slack.
        gaps = (self._weight / 100, 0.01) if self._weight else (min(scale_bar, missed / 4), 0.3)
        seconds = min(self._clock.left * (0.5 if self.best else 1), _MOST_SECONDS if self.best else np.inf)
        return step.solve({"time_limit": seconds, "mip_abs_gap": gaps[0], "mip_rel_gap": gaps[1], "random_seed": turn})

    def _follow(self, point: Point) -> Point:
        """The cost counts for less and less, until the laws are met."""
        for weight in dict.fromkeys((self._weight, self._weight / 30, self._weight / 1000 * bool(self.problem.give))):
            point = self._descend(point, weight)
            if self._is_met(misses(self.problem, point)[0]):
                break
        return point

    def _descend(self, point: Point, weight: float) -> Point:
        problem, radius_bar = self.problem, 10 * self._scale_bar
        missed, cost = misses(problem, point)
        for _ in range(self._steps if weight else _MOST_STEPS):
            if not self._clock.left or (self._is_met(missed) and not weight):
                break
            near_bar = min(radius_bar, max(missed.sum() / 10, _MET * self._scale_bar))
            step = Step(problem, point, point.states, point.options, radius_bar, near_bar, weight)
            if (trial := step.solve({"time_limit": self._clock.left, "primal_feasibility_tolerance": 1e-10})) is None:
                break
            trial_missed, trial_cost = misses(problem, trial)
            gain = missed.sum() - trial_missed.sum() + weight * (cost - trial_cost)
            is_stalled = abs(gain) < 0.02 * missed.sum() + 1e-5 * weight * abs(cost) * self._is_met(missed) + 1e-14
            if gain > 0:
                point, missed, cost = trial, trial_missed, trial_cost
            else:
                radius_bar = min(radius_bar, max(trial_missed.sum(), missed.sum())) / 8
            if is_stalled:
                break
        return point
