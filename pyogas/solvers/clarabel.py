"""The plugin `pyogas.clarabel`."""

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.contrib.solver.common.base import Availability

from .conic import ConicPlugin
from .watch import Watch

if TYPE_CHECKING:
    from .cones import ConicProgram, Finding

# The outcome, the message, and which of x and y mean something.
ENDINGS = {
    "Solved": ("optimal", "Clarabel found an optimum.", "xy"),
    "AlmostSolved": ("acceptable", "Clarabel met only its reduced tolerances.", "xy"),
    "PrimalInfeasible": ("infeasible", "Clarabel found a certificate of infeasibility.", "y"),
    "DualInfeasible": ("infeasible_or_unbounded", "Clarabel found a certificate that the dual is infeasible.", "x"),
    "AlmostPrimalInfeasible": ("infeasible", "Clarabel found a rough certificate of infeasibility.", "y"),
    "AlmostDualInfeasible": ("infeasible_or_unbounded", "Clarabel found a rough improving ray.", "x"),
    "InsufficientProgress": ("stalled", "Clarabel stopped making progress.", "xy"),
    "NumericalError": ("stalled", "Clarabel met a numerical error.", "xy"),
    "CallbackTerminated": ("stalled", "Clarabel's iterates ran away.", "xy"),
    "MaxIterations": ("iteration_limit", "Clarabel reached max_iter.", "xy"),
    "MaxTime": ("time_limit", "Clarabel reached the time limit.", "xy"),
}
# Clarabel's tolerances are relative to the largest numbers, so its default of 1e-8 often fails the check.
USUAL = {"tol_feas": 1e-10, "tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10}
PRECISE = dict.fromkeys(USUAL, 1e-13) | {"tol_infeas_rel": 1e-14}
# The default limits the accuracy of a large linear model, but a semidefinite one needs it.
PRECISE_LINEAR = PRECISE | {"static_regularization_constant": 1e-11}
RUNAWAY = 1e30  # Of κ/τ. Left to go on, the iterates overflow and Clarabel panics.


class Clarabel(ConicPlugin):
    """Clarabel, for linear and semidefinite models"""

    def available(self) -> Availability:
        return Availability.FullLicense if find_spec("clarabel") else Availability.NotFound

    def _provenance(self, config: Any) -> tuple[str, tuple]:
        import clarabel

        return "clarabel", tuple(int(part) for part in clarabel.__version__.split(".") if part.isdigit())

    def _minimise(self, program: ConicProgram, precise: bool, config: Any, watch: Watch) -> Finding:
        import clarabel
        from scipy import sparse

        from .cones import Finding

        # Clarabel wants b − A·x in the cones, so each finite bound, of a row or a variable, is a row of A.
        lower, upper = program.lower[program.linear], program.upper[program.linear]
        equal = np.flatnonzero(lower == upper)
        above, below = (np.flatnonzero(np.isfinite(end) & (lower != upper)) for end in (upper, lower))
        # The upper triangle by columns is the lower triangle by rows.
        packs = [-program.packing(cone, np.tril_indices(len(cone))) for cone in program.cones()]
        rows = sparse.eye_array(len(program.lower), format="csr")
        selection = sparse.vstack([rows[equal], rows[above], -rows[below], *packs], format="csr")
        b = np.concatenate([upper[equal], upper[above], -lower[below], *(pack @ program.lower for pack in packs)])
        cones = [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(above) + len(below))]
        cones += map(clarabel.PSDTriangleConeT, program.orders)

        n = len(program.cost)
        data = sparse.csc_array((n, n)), program.cost, (selection @ program.matrix).tocsc().sorted_indices(), b, cones
        tolerances = (PRECISE if program.orders else PRECISE_LINEAR) if precise else USUAL
        try:
            solver = clarabel.DefaultSolver(*data, _settings(config, tolerances))
        except Exception as error:  # Clarabel raises nothing narrower.
            raise ValueError(f"Clarabel rejects the options {config.solver_options.value()}: {error}") from error
        with watch.running() as log_file:
            solver.print_to_file(log_file)
            solver.set_termination_callback(lambda progress: watch.should_stop() or progress.ktratio > RUNAWAY)
            try:
                solution = solver.solve()
            except BaseException as error:
                if type(error).__name__ != "PanicException":  # Rust's, which cannot be imported.
                    raise
                return Finding("error", f"Clarabel failed: {error}.")
            finally:
                solver.print_to_buffer()  # Closes the file.

        status = str(solution.status)
        if status == "CallbackTerminated" and watch.should_stop():
            status = "MaxTime"
        if status == "AlmostSolved" and USUAL.keys().isdisjoint(config.solver_options):
            status = "Solved"  # It missed no tolerance of the user's, so the check decides.
        outcome, message, meaningful = ENDINGS.get(status, ("error", f"Clarabel failed with {status}.", ""))
        vectors = {"x": np.array(solution.x), "y": -(selection.T @ np.array(solution.z))}
        return Finding(outcome, message, solution.iterations, **{name: vectors[name] for name in meaningful})


def _settings(config: Any, tolerances: dict[str, float]) -> Any:
    import clarabel

    settings = clarabel.DefaultSettings()
    options = {"max_threads": config.threads or 0, **tolerances, **config.solver_options.value()}
    for name, option in options.items():
        is_count = type(getattr(settings, name)) is int and float(option).is_integer()
        setattr(settings, name, int(option) if is_count else option)
    return settings
