"""The plugin `pyogas.mosek`."""

from dataclasses import replace
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.common.base import Availability

from .conic import ConicPlugin
from .watch import Watch

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from .cones import ConicProgram, Finding

# The outcome, the message, and which of x and y mean something.
CERTIFICATES = {
    "prim_infeas_cer": ("infeasible", "MOSEK found a certificate of infeasibility.", "y"),
    "dual_infeas_cer": ("infeasible_or_unbounded", "MOSEK found a certificate that the dual is infeasible.", "x"),
    "prim_illposed_cer": ("stalled", "MOSEK found the model ill-posed.", ""),
    "dual_illposed_cer": ("stalled", "MOSEK found the model's dual ill-posed.", ""),
}
STOPS = {
    "trm_max_iterations": ("iteration_limit", "MOSEK reached its iteration limit."),
    "trm_max_time": ("time_limit", "MOSEK reached the time limit."),
    "trm_user_callback": ("time_limit", "MOSEK reached the time limit."),
    "trm_stall": ("stalled", "MOSEK stopped making progress."),
    "trm_numerical_problem": ("stalled", "MOSEK met a numerical problem."),
}
PRECISE = {
    f"dparam.intpnt_{kind}_{name}": 1e-12
    for kind in ("tol", "co_tol")
    for name in ("pfeas", "dfeas", "rel_gap", "infeas")
}
SMALLEST = 1e-12  # MOSEK drops a coefficient of this size or less, and has no option to keep it.


class Mosek(ConicPlugin):
    """MOSEK, for linear and semidefinite models"""

    def available(self) -> Availability:
        if not find_spec("mosek"):
            return Availability.NotFound
        with _library().Task() as task:
            task.appendvars(1)
            try:
                _optimize(task)
            except ApplicationError:
                return Availability.BadLicense
        return Availability.FullLicense

    def _provenance(self, config: Any) -> tuple[str, tuple]:
        return "mosek", tuple(_library().Env.getversion())

    def _minimise(self, program: ConicProgram, precise: bool, config: Any, watch: Watch) -> Finding:
        mosek = _library()
        with mosek.Task() as task:
            _put_options(task, config, precise, watch)
            dropped = _put_program(task, program)
            task.set_Stream(mosek.streamtype.log, watch.write)
            task.set_Progress(lambda where: int(watch.should_stop()))
            with watch.running():
                stop = _optimize(task)
            finding = _finding(task, _name(stop), program, precise)
        if dropped:
            note = f"MOSEK left out the coefficients of {SMALLEST:g} or less ({dropped}), but the check counts them."
            finding = replace(finding, message=f"{finding.message} {note}")
        return finding


def _library() -> Any:
    try:
        import mosek
    except ImportError as error:
        raise ApplicationError(
            'MOSEK is not installed: run pip install ".[mosek]" in the clone, or use pyogas.clarabel.'
        ) from error
    return mosek


def _name(member: Any) -> str:
    """The name of a member of one of MOSEK's enumerations."""
    return str(member).rpartition(".")[2]


def _optimize(task: Any) -> Any:
    try:
        return task.optimize()
    except _library().Error as error:
        if not any(word in _name(error.errno) for word in ("licens", "flexlm")):
            raise
        raise ApplicationError(
            f"MOSEK has no valid licence. {error.msg.strip()} Set MOSEKLM_LICENSE_FILE to a licence file, "
            "or use pyogas.clarabel, which needs none."
        ) from error


def _put_options(task: Any, config: Any, precise: bool, watch: Watch) -> None:
    mosek = _library()
    if config.time_limit is not None:
        task.putdouparam(mosek.dparam.optimizer_max_time, max(config.time_limit - watch.elapsed, 0.0))
    if config.threads is not None:
        task.putintparam(mosek.iparam.num_threads, config.threads)
    for name, option in {**(PRECISE if precise else {}), **config.solver_options.value()}.items():
        # MOSEK's Python API, and Pyomo after it, write MSK_DPAR_NAME as dparam.name.
        kind, _, short = str(name).removeprefix("mosek.").partition("param.")
        full = f"MSK_{kind}PAR_{short}".upper() if short else name
        try:
            task.putparam(full, str(option) if full.startswith("MSK_SPAR") else _number(option))
        except (mosek.Error, KeyError) as error:
            reason = error.msg.strip() if isinstance(error, mosek.Error) else "its enumeration has no such member."
            raise ValueError(f"MOSEK rejects the option {name}={option!r}: {reason}") from error


def _number(option: Any) -> str:
    """An option as `putparam` reads it. A member such as mosek.optimizertype.intpnt, or its name, is a number."""
    mosek = _library()
    if isinstance(option, str):
        kind, _, member = option.removeprefix("mosek.").partition(".")
        if isinstance(enumeration := getattr(mosek, kind, None), type) and issubclass(enumeration, mosek.EnumBase):
            option = enumeration(member)
    return str(int(option) if isinstance(option, int) else option).removesuffix(".0")


def _packings(program: ConicProgram) -> list[csr_array]:
    # The lower triangle by columns is the upper by rows.
    return [program.packing(cone, np.triu_indices(len(cone))) for cone in program.cones()]


def _bounds(lower: np.ndarray, upper: np.ndarray) -> tuple[list, np.ndarray, np.ndarray]:
    key = _library().boundkey
    kinds = np.isfinite(lower) + 2 * np.isfinite(upper) + (lower == upper)
    return [(key.fr, key.lo, key.up, key.ra, key.fx)[kind] for kind in kinds], lower, upper


def _put_program(task: Any, program: ConicProgram) -> int:
    """Fill the task, and count the coefficients that it drops. Scaling has left no bound that it takes for infinite."""
    n, rows = len(program.cost), slice(len(program.cost), program.linear.stop)
    task.putobjsense(_library().objsense.minimize)
    task.appendvars(n)
    task.putcslice(0, n, program.cost)
    task.putvarboundslice(0, n, *_bounds(program.lower[:n], program.upper[:n]))
    entries = program.matrix[rows].tocoo()
    given = np.count_nonzero(entries.data)
    if count := entries.shape[0]:
        task.appendcons(count)
        task.putaijlist(entries.row.astype(np.int32), entries.col.astype(np.int32), entries.data)
        task.putconboundslice(0, count, *_bounds(program.lower[rows], program.upper[rows]))
    for pack in _packings(program):
        entries, first, size = (pack @ program.matrix).tocoo(), task.getnumafe(), pack.shape[0]
        given += np.count_nonzero(entries.data)
        task.appendafes(size)
        task.putafefentrylist(first + entries.row.astype(np.int64), entries.col.astype(np.int32), entries.data)
        task.putafegslice(first, first + size, -(pack @ program.lower))
        task.appendacc(task.appendsvecpsdconedomain(size), np.arange(first, first + size, dtype=np.int64), None)
    return given - task.getnumanz() - task.getafefnumnz()


def _finding(task: Any, stop: str, program: ConicProgram, precise: bool) -> Finding:
    from .cones import Finding

    mosek = _library()
    counters = (mosek.iinfitem.intpnt_iter, mosek.iinfitem.sim_primal_iter, mosek.iinfitem.sim_dual_iter)
    iterations = sum(task.getintinf(counter) for counter in counters)
    outcome, message = STOPS.get(stop, ("error", f"MOSEK ended with {stop}, and no optimum."))
    # A linear model has a basic solution too, which is the more exact if it was finished.
    defined = [which for which in (mosek.soltype.bas, mosek.soltype.itr) if task.solutiondef(which)]
    if not defined:
        return Finding(outcome, message, iterations)
    which = min(defined, key=lambda which: _name(task.getsolsta(which)) not in ("optimal", *CERTIFICATES))
    status, meaningful = _name(task.getsolsta(which)), "" if outcome == "error" else "xy"
    if status in CERTIFICATES:
        outcome, message, meaningful = CERTIFICATES[status]
    # After a stall, MOSEK calls a point optimal within 1000 times its tolerances: enough only if they are tight.
    elif status == "optimal" and (precise or outcome != "stalled"):
        outcome, message, meaningful = "optimal", "MOSEK found an optimum.", "xy"
    y = np.zeros(len(program.lower))
    y[len(program.cost) : program.linear.stop] = task.gety(which)
    for i, pack in enumerate(_packings(program)):
        y += pack.T @ np.array(task.getaccdoty(which, i))
    vectors = {"x": np.array(task.getxx(which)), "y": y}
    return Finding(outcome, message, iterations, **{name: vectors[name] for name in meaningful})
