"""The plugins as `pyomo.environ.SolverFactory` serves them."""

import re
from collections.abc import Sequence
from typing import Any

from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.core import Suffix, SymbolMap
from pyomo.opt import OptSolver, Solution, SolutionStatus, SolverResults, TerminationCondition

from .answer import OUTCOMES, Answer
from .plugin import Plugin


class Legacy(LegacySolverWrapper):
    """Replaces Pyomo's wrapper, which keeps one call's options for the next and rejects common keywords."""

    def solve(
        self,
        model: Any,
        *,
        options: dict | None = None,
        options_string: str = "",
        timelimit: float | None = None,
        suffixes: Sequence[str] | None = None,
        report_timing: bool = False,
        keepfiles: bool = False,  # No problem file is written, so there is none to keep.
        **keywords: Any,
    ) -> SolverResults:
        keywords["solver_options"] = {
            **OptSolver._options_string_to_dict(options_string),
            **dict(options or {}),
            **dict(keywords.get("solver_options") or {}),
        }
        if timelimit is not None:
            keywords["time_limit"] = timelimit
        wanted = self._match(suffixes or ())
        strict = keywords.get("raise_exception_on_nonoptimal_result", False)
        results, answer, parts = self._run(model, keywords)
        if strict:
            self._require_optimal(answer)

        legacy = SolverResults()
        solver, problem = legacy.solver, legacy.problem
        solver.name, solver.wallclock_time = self.name, results.timing_info.wall_time
        _, solver.termination_condition, solver.status = OUTCOMES[answer.outcome]
        if answer.outcome == "acceptable" and answer.feasible:
            solver.termination_condition = TerminationCondition.feasible
        solver.termination_message = answer.message
        for name, item in results.extra_info.items():
            setattr(solver, name, item)
        problem.name, problem.number_of_objectives = model.name, int(parts.objective is not None)
        problem.number_of_constraints = len(parts.constraints)
        if parts.objective is not None:
            problem.sense = parts.objective.sense
            ends = ("lower_bound", "upper_bound")[:: parts.sense]
            for end, level in zip(ends, (results.objective_bound, results.incumbent_objective), strict=True):
                if level is not None:
                    setattr(problem, end, level)

        legacy._smap_id = None
        if answer.values is not None:
            problem.number_of_variables = len(answer.values)
            if results.solver_config.load_solutions:
                results.solution_loader.load_solution()
            else:
                wanted |= {s.local_name for s in model.component_objects(Suffix, active=True) if s.import_enabled()}
                _attach(legacy, answer, wanted)
        if report_timing:
            print(f"{solver.wallclock_time:8.2f} seconds required for {self.name}")
        return legacy

    def warm_start_capable(self) -> bool:
        return True

    def _match(self, patterns: Sequence[str]) -> set[str]:
        """The suffixes asked for. Pyomo takes them as regular expressions."""
        matches = {pattern: {name for name in self._SUFFIXES if re.fullmatch(pattern, name)} for pattern in patterns}
        if unknown := [pattern for pattern, names in matches.items() if not names]:
            raise ValueError(f"{self.name} has no suffix {unknown}: choose from {list(self._SUFFIXES)}.")
        return set().union(*matches.values())


class _Symbols(SymbolMap):
    """Pickles as None, so results travel without their model. Pyomo then loads them by the components' names."""

    def __reduce__(self) -> tuple:
        return type(None), ()


def _attach(legacy: SolverResults, answer: Answer, suffixes: set[str]) -> None:
    """Store the solution for `model.solutions.load_from`."""
    solution, symbols = Solution(), _Symbols(lambda component: component.name)
    solution._cuid = False  # The keys are names.
    solution.status = SolutionStatus[answer.status.name]
    for variable, level in (answer.values or {}).items():
        solution.variable[symbols.getSymbol(variable)] = {"Value": level}
    for name in suffixes & answer.suffixes.keys():
        table = solution.constraint if name == "dual" else solution.variable
        for component, multiplier in answer.suffixes[name].items():
            table.setdefault(symbols.getSymbol(component), {})[name[0].upper() + name[1:]] = multiplier
    legacy.solution.insert(solution)
    legacy._smap = symbols


def register(name: str, plugin: type[Plugin]) -> None:
    """Enter a plugin in both of Pyomo's factories."""
    SolverFactory.register(name, doc=plugin.__doc__)(plugin, type(f"Legacy{plugin.__name__}", (Legacy, plugin), {}))
