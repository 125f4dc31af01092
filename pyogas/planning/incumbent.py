"""The best plan so far, and the bound that it is held against."""

from math import inf
from typing import Any

from ..elements.limits import ENDLESS, ENDLESS_BAR
from ..elements.pipe import SONIC
from ..network import InputError, Network
from . import local
from .clock import Clock
from .confirm import ProvedPlan
from .model import Task

GAP = 1e-4
_ENDLESS_KG_S = 1e18


class Incumbent:
    """`best` is proved. `bound` is the highest that a solver has claimed, unless a plan has beaten such a claim.

    SCIP looks at no number from 1e20. Once a plan is `beyond_reach`, better ones may lie there, and no claim counts.
    """

    def __init__(self, task: Task) -> None:
        self.task = task
        self.best: ProvedPlan | None = None
        self.failures: list[str] = []
        self.beyond_reach = False
        self.forget_bound()

    def forget_bound(self) -> None:
        self.bound, self.overruled = self.task.least_cost, False

    @property
    def objective(self) -> float:
        return self.best.objective if self.best else inf

    @property
    def settled(self) -> bool:
        return self.bound == inf or self.reaches(self.bound)

    def allowed_gap(self, objective: float) -> float:
        return GAP * max(abs(objective), self.task.least_objective)

    def reaches(self, target: float) -> bool:
        return self.best is not None and self.objective - target <= self.allowed_gap(self.objective)

    def beats(self, bound: float) -> bool:
        return self.best is not None and bound > self.objective + self.allowed_gap(self.objective)

    def claim(self, bound: float) -> None:
        """A plan overrules a bound that it beats, and with it the other bounds of that search."""
        self.overruled |= self.beats(bound)
        self.bound = self.task.least_cost if self.overruled or self.beyond_reach else max(self.bound, bound)

    def offer(self, plan: ProvedPlan | None) -> bool:
        """Keep the better plan. Of two that are as good, keep one with prices. Returns whether `plan` is a plan."""
        if plan is None:
            return False
        if plan.objective < -_ENDLESS_KG_S * self.task.largest_weight:
            raise InputError("the objective has no limit; give the supplies and demands finite min_kg_s and max_kg_s")
        margin = GAP / 10 * abs(plan.objective)
        lead = (plan.prices is not None) - (self.best is not None and self.best.prices is not None)
        if plan.objective < self.objective + lead * margin:
            self.best, nodes = plan, plan.result.nodes
            far = (nodes["pressure_bar"] >= ENDLESS_BAR) | (nodes["injection_kg_s"].abs() >= ENDLESS)
            self.beyond_reach |= bool(far.any())
        self.claim(self.bound)
        return True

    def improve(self, net: Network, start: local.Start, clock: Clock, **keywords: Any) -> bool:
        """Offer what IPOPT finds."""
        knew = SONIC.name in self.task.broken
        try:
            plan = local.improve(self.task, net, start, clock, **keywords)
            if plan is None and not knew and SONIC.name in self.task.broken:  # Now the model has that limit.
                plan = local.improve(self.task, net, start, clock, **keywords)
            return self.offer(plan)
        except local.SolverError as error:
            self.note_failure("IPOPT", str(error))
            return False

    def note_failure(self, solver: str, words: str) -> None:
        if (note := f"{solver} failed, and the search went on without that run: {words}") not in self.failures:
            self.failures.append(note)
