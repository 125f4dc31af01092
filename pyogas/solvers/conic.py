"""What the plugins for linear and semidefinite models share."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.common.collections import ComponentMap

from .answer import Answer
from .matrix import SmallestEigenvalue
from .plugin import Plugin
from .survey import FEASIBILITY, Survey
from .watch import Watch

if TYPE_CHECKING:
    from .cones import ConicProgram, Finding


class ConicPlugin(Plugin):
    def _minimise(self, program: ConicProgram, precise: bool, config: Any, watch: Watch) -> Finding:
        """Run the solver once. If `precise`, tighten the tolerances that the user has not set."""
        raise NotImplementedError

    def _solve(self, model: Any, parts: Survey, config: Any, watch: Watch) -> Answer:
        from .attempts import Attempts
        from .linear import LinearModel
        from .residuals import Accuracy
        from .verdict import Verdict

        linear, attempts = LinearModel(model, parts), Attempts(partial(self._minimise, config=config, watch=watch))
        program, sense = linear.program, parts.sense
        if linear.variables:
            verdict = attempts.solve(program)
        else:
            message = "No variable is free, and every constraint holds."
            verdict = Verdict("optimal", message, np.zeros(0), np.zeros(0), Accuracy(0.0, 0.0, 0.0, 0.0))
        if verdict.x is None or verdict.y is None:
            return Answer(verdict.outcome, verdict.message, attempts.iterations)

        x, y = verdict.x, sense * verdict.y
        duals = ComponentMap((row, _zero_dual(row.body)) for row in parts.constraints)
        duals.update(zip(linear.row_owners, y[len(x) : program.linear.stop].tolist(), strict=True))
        duals.update(zip(linear.cone_owners, (y[cone] for cone in program.cones()), strict=True))
        reduced = sense * program.cost - program.matrix.T @ y
        return Answer(
            verdict.outcome,
            verdict.message,
            attempts.iterations,
            values=ComponentMap(zip(linear.variables, x.tolist(), strict=True)),
            feasible=verdict.accuracy.primal <= FEASIBILITY,
            objective=float(sense * (program.cost @ x + linear.offset)),
            bound=float(sense * (verdict.accuracy.bound + linear.offset)) if verdict.outcome == "optimal" else None,
            suffixes={"dual": duals, "rc": ComponentMap(zip(linear.variables, reduced.tolist(), strict=True))},
        )


def _zero_dual(body: Any) -> float | np.ndarray:
    return np.zeros((body.order, body.order)) if isinstance(body, SmallestEigenvalue) else 0.0
