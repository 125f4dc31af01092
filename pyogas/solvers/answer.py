"""What a solver found, and how it gets back into the model."""

import pickle
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoSolutionError
from pyomo.core import Suffix
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import SolverStatus
from pyomo.opt import TerminationCondition as Legacy

# Each outcome in Pyomo's words: the new termination condition, then the legacy one and the legacy status.
OUTCOMES = {
    "optimal": (TerminationCondition.convergenceCriteriaSatisfied, Legacy.optimal, SolverStatus.ok),
    "acceptable": (TerminationCondition.unknown, Legacy.other, SolverStatus.warning),
    "infeasible": (TerminationCondition.provenInfeasible, Legacy.infeasible, SolverStatus.warning),
    "locally_infeasible": (TerminationCondition.locallyInfeasible, Legacy.infeasible, SolverStatus.warning),
    "unbounded": (TerminationCondition.unbounded, Legacy.unbounded, SolverStatus.warning),
    "infeasible_or_unbounded": (
        TerminationCondition.infeasibleOrUnbounded,
        Legacy.infeasibleOrUnbounded,
        SolverStatus.warning,
    ),
    "diverged": (TerminationCondition.unknown, Legacy.other, SolverStatus.warning),
    "stalled": (TerminationCondition.minStepLength, Legacy.minStepLength, SolverStatus.warning),
    "iteration_limit": (TerminationCondition.iterationLimit, Legacy.maxIterations, SolverStatus.aborted),
    "time_limit": (TerminationCondition.maxTimeLimit, Legacy.maxTimeLimit, SolverStatus.aborted),
    "error": (TerminationCondition.error, Legacy.error, SolverStatus.error),
}


@dataclass
class Answer:
    """The end of one solve. `values` is None if the solver left no point.

    `suffixes` holds the multipliers by the name of their Suffix. Each is the rate at which the objective changes with
    the bound it belongs to, whether the objective is minimised or maximised.
    """

    outcome: str
    message: str
    iterations: int = 0
    values: ComponentMap | None = None
    feasible: bool = False
    objective: float | None = None
    bound: float | None = None
    suffixes: dict[str, ComponentMap] = field(default_factory=dict)

    @property
    def status(self) -> SolutionStatus:
        if self.values is None:
            return SolutionStatus.noSolution
        if self.outcome == "optimal":
            return SolutionStatus.optimal
        return SolutionStatus.feasible if self.feasible else SolutionStatus.unknown


class Loader(SolutionLoader):
    """Pyomo's view of an answer."""

    def __init__(self, model: Any, answer: Answer) -> None:
        self._pyomo_model = model
        self._answer = answer

    def __getstate__(self) -> dict[str, Any]:
        """Take the model along if it pickles. One with a lambda or a local function for a rule does not."""
        whole = self.__dict__
        reason = "These results were pickled without their model, which does not pickle."
        # Set during the trial, in case the model holds these very results.
        self.__dict__ = bare = {"_pyomo_model": None, "_answer": Answer(self._answer.outcome, reason)}
        try:
            pickle.dumps(whole)
        except pickle.PicklingError, AttributeError, TypeError, RecursionError:
            return bare
        finally:
            self.__dict__ = whole
        return whole

    def get_number_of_solutions(self) -> int:
        return int(self._answer.values is not None)

    def get_vars(self, vars_to_load: Sequence | None = None) -> ComponentMap:
        return self._select(self._answer.values, vars_to_load)

    def get_duals(self, cons_to_load: Sequence | None = None) -> dict:
        return dict(self._select(self._answer.suffixes.get("dual"), cons_to_load).items())

    def get_reduced_costs(self, vars_to_load: Sequence | None = None) -> ComponentMap:
        return self._select(self._answer.suffixes.get("rc"), vars_to_load)

    def load_solution(self) -> None:
        StaleFlagManager.mark_all_as_stale()
        super().load_solution()

    def load_import_suffixes(self) -> None:
        for suffix in self._pyomo_model.component_objects(Suffix, active=True):
            if suffix.import_enabled() and suffix.local_name in self._answer.suffixes:
                suffix.clear()
                suffix.update(self._answer.suffixes[suffix.local_name])

    def _select(self, by_component: ComponentMap | None, wanted: Sequence | None) -> ComponentMap:
        if by_component is None:
            raise NoSolutionError(f"There is no solution to load. {self._answer.message}")
        return ComponentMap(by_component.items() if wanted is None else ((key, by_component[key]) for key in wanted))
