"""SCIP's branch and bound, paused at each better point.

Pyomo's own interface cannot resume a search, does not count its translation in the time limit, and does not scale.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from math import inf, isfinite
from typing import Any

from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.tee import capture_output

from .clock import Clock
from .scaling import Polynomial, Scaled

INSTALL = 'run pip install ".[planning]" in the clone'
_HUGE = 1e15  # SCIP's `numerics/hugeval`
_SETTINGS = {
    # These three cost more than they gain here, and IPOPT is called between the pauses.
    "nlp/disable": True,
    "separating/aggregation/freq": -1,
    "presolving/maxrestarts": 0,
    "numerics/epsilon": 1e-12,  # The products of small terms, too, must not count as 0.
}
# SCIP misses a point in about one of 500 small, awkward models. With these settings it misses others.
SECOND_OPINION = {
    "propagating/probing/maxprerounds": 0,
    "misc/allowstrongdualreds": False,
    "conflict/enable": False,
    "constraints/nonlinear/varboundrelax": "b",
    "constraints/nonlinear/varboundrelaxamount": 1e-7,
    "randomization/randomseedshift": 1,
}


def installed() -> bool:
    return find_spec("pyscipopt") is not None


class Tree:
    """Minimises `cost` in the model as it is now. No point lies below `bound`, which is inf if there is no point.

    A `quick` search stops at its first point. It lets SCIP put one column in place of another, which undoes the
    scaling, so it gives no bound. If SCIP fails, the search is closed, and `failure` has SCIP's words.
    """

    def __init__(
        self, model: Any, usual_size: Callable[[Any], float], settings: Mapping[str, Any], *, quick: bool = False
    ) -> None:
        import pyscipopt

        self.bound, self.status, self._cutoff, self._seen, self._quick = -inf, "unknown", inf, 0, quick
        self.failure: str | None = None
        try:
            self._scaled = Scaled(model, model.cost.expr, usual_size)
        except InfeasibleConstraintException:
            self.bound, self.status = inf, "infeasible"
            return
        self._scip = scip = pyscipopt.Model()
        scip.hideOutput()
        self._columns: list[Any] = []
        with self._quietly():
            self._columns = _write(scip, self._scaled)
        if quick or not self._scaled.cost:
            scip.setEmphasis(pyscipopt.SCIP_PARAMEMPHASIS.FEASIBILITY)
        scip.setParams({**_SETTINGS, **settings, "limits/solutions": 1 if quick else -1})
        for column in self._columns:  # One by one: with SCIP's own switch for all, it mishandles equal binaries.
            if not quick and column.vtype() == "CONTINUOUS":
                scip.markDoNotAggrVar(column)
                scip.markDoNotMultaggrVar(column)

    @property
    def open(self) -> bool:
        return self.status in ("unknown", "bestsollimit", "timelimit")

    @property
    def unbounded(self) -> bool:
        return self.status in ("unbounded", "inforunbd")

    def cut_off(self, objective: float, enough: float) -> None:
        """Look only for points that are better than this objective, and stop once the bound is `enough`."""
        if self.open and objective < inf:
            self._scip.setParam("limits/dual", enough / self._scaled.cost_unit)
            if objective < self._cutoff:
                self._cutoff = objective
                self._scip.setObjlimit(objective / self._scaled.cost_unit)

    def points(self, clock: Clock) -> Iterator[float]:
        """Load each better point into the model, and give its objective."""
        while self.open and clock.left and self._resume(clock.left):
            scip, unit = self._scip, self._scaled.cost_unit
            bound = inf if self.status == "infeasible" else scip.getDualbound()
            best = scip.getBestSol() if scip.getNBestSolsFound() > self._seen else None
            levels = [] if best is None else [scip.getSolVal(best, column) for column in self._columns]
            if max(map(abs, levels), default=0) >= _HUGE:  # Better points may lie beyond SCIP's infinity.
                self.status = "unbounded"
            if not (self._quick or self.unbounded or scip.isInfinity(-bound)) and isfinite(self._scaled.cost_shift):
                self.bound = min(bound * unit, self._cutoff)
            if best is not None:
                self._seen = scip.getNBestSolsFound()
                self._scaled.load(levels)
                self._cutoff = min(self._cutoff, scip.getSolObjVal(best) * unit)
                yield scip.getSolObjVal(best) * unit

    def _resume(self, seconds: float) -> bool:
        """Run SCIP to its next pause. Returns whether it got there."""
        scip = self._scip
        scip.setParams({"limits/bestsol": self._seen + 1, "limits/time": min(scip.getSolvingTime() + seconds, 1e20)})
        with self._quietly():
            scip.optimizeNogil()
        if self.failure is not None:
            return False
        self.status = scip.getStatus()
        if self.status == "userinterrupt":
            raise KeyboardInterrupt
        return True

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        """An error closes the search. `hideOutput` hides neither errors nor the LP solver's warnings."""
        try:
            with capture_output(capture_fd=True):
                yield
        except Exception as error:  # PySCIPOpt raises nothing narrower.
            self.status, self.failure = "error", str(error)


def _write(scip: Any, scaled: Scaled) -> list[Any]:
    """Put the scaled model into SCIP, and return its columns."""
    from pyscipopt import Expr, ExprCons, log, quickprod, quicksum

    def side(level: float) -> float | None:
        return level if isfinite(level) else None

    def polynomial(terms: Polynomial) -> Any:
        return Expr() + quicksum(f * quickprod(columns[c] for c in product) for product, f in terms.items() if f)

    columns = [scip.addVar(vtype="B" if c.binary else "C", lb=side(c.low), ub=side(c.high)) for c in scaled.columns]
    for row in scaled.rows:
        scip.addCons(ExprCons(polynomial(row.terms), side(row.low), side(row.high)))
    for column, factor, base, exponent, shift in scaled.powers:
        scip.addCons(
            columns[column] - factor * (polynomial(base) ** exponent if exponent else log(polynomial(base))) == shift
        )
    scip.setObjective(polynomial(scaled.cost) + (side(scaled.cost_shift) or 0) / scaled.cost_unit)
    return columns
