"""What the plugins share: Pyomo's solver interface around one `_solve`."""

import datetime
import io
from contextlib import ExitStack
from typing import Any, ClassVar

from pyomo.common.config import Bool, ConfigValue, Path
from pyomo.contrib.solver.common.base import SolverBase
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.contrib.solver.common.results import Results
from pyomo.contrib.solver.common.util import NoOptimalSolutionError

from .answer import OUTCOMES, Answer, Loader
from .survey import Infeasible, Survey, survey
from .watch import Watch


class Plugin(SolverBase):
    """A solver for `pyomo.contrib.solver`. The keywords of a call hold for that call alone."""

    CONFIG = SolverConfig()
    CONFIG.declare("logfile", ConfigValue(domain=Path(), description="A file for the solver's log."))
    CONFIG.declare("warmstart", ConfigValue(False, Bool, description="Start from the model's multipliers too."))
    _SUFFIXES: ClassVar[tuple[str, ...]] = ("dual", "rc")

    def is_persistent(self) -> bool:
        return False

    def solve(self, model: Any, **keywords: Any) -> Results:
        results, answer, _ = self._run(model, keywords)
        if results.solver_config.raise_exception_on_nonoptimal_result:
            self._require_optimal(answer)
        if results.solver_config.load_solutions:
            results.solution_loader.load_solution()
        return results

    def _solve(self, model: Any, parts: Survey, config: Any, watch: Watch) -> Answer:
        raise NotImplementedError

    def _provenance(self, config: Any) -> tuple[str, tuple]:
        """The package that runs the solver, and the solver's version."""
        raise NotImplementedError

    def version(self) -> tuple:
        return self._provenance(self.config)[1]

    def _require_optimal(self, answer: Answer) -> None:
        if answer.outcome != "optimal":
            raise NoOptimalSolutionError(
                f"{self.name} ended as {answer.outcome}. {answer.message} "
                "Pass raise_exception_on_nonoptimal_result=False to get the results all the same."
            )

    def _run(self, model: Any, keywords: dict[str, Any]) -> tuple[Results, Answer, Survey]:
        """Solve, and leave the model as it is."""
        options = {**self.config.solver_options.value(), **dict(keywords.pop("solver_options", None) or {})}
        config = self.config(value=keywords)
        config.solver_options.set_value({name: option for name, option in options.items() if option is not None})
        results = Results()
        results.timing_info.start_timestamp = datetime.datetime.now(datetime.UTC)
        route, results.solver_version = self._provenance(config)
        log = io.StringIO()
        with ExitStack() as files:
            watch = Watch([log, *config.tee], config.time_limit)
            parts = survey(model)
            if config.logfile:
                watch.streams.append(files.enter_context(open(config.logfile, "w", encoding="utf-8")))
            try:
                with watch.interruptible():
                    answer = self._solve(model, parts, config, watch)
            except Infeasible as reason:
                answer = Answer("infeasible", str(reason))
            watch.write(f"{self.name}: {answer.outcome}. {answer.message}\n")

        results.solver_name, results.solver_config, results.solver_log = self.name, config, log.getvalue()
        results.termination_condition, results.solution_status = OUTCOMES[answer.outcome][0], answer.status
        results.incumbent_objective = answer.objective if answer.feasible and parts.objective is not None else None
        results.objective_bound = answer.bound if parts.objective is not None else None
        results.solution_loader = Loader(model, answer)
        results.extra_info.set_value(
            {"outcome": answer.outcome, "message": answer.message, "iterations": answer.iterations, "route": route}
        )
        results.timing_info.wall_time = watch.elapsed
        _make_picklable(results)
        return results, answer, parts


def _make_picklable(results: Results) -> None:
    config = results.solver_config
    config.get("tee").set_default_value(False)  # Streams do not pickle.
    config.tee = False
    # Nor does an entry that has never been read, since Pyomo changes its class on the first reading.
    config.value()
    results.value()
