"""The two ways to IPOPT: through cyipopt, and through the copy inside CasADi."""

import logging
import re
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import casadi as ca
import numpy as np

from .nlp import Bounds, Point, Program, Run
from .watch import Watch

# IpReturnCodes_inc.h. CasADi reports these names and cyipopt the numbers.
CODES = {
    0: "Solve_Succeeded",
    1: "Solved_To_Acceptable_Level",
    2: "Infeasible_Problem_Detected",
    3: "Search_Direction_Becomes_Too_Small",
    4: "Diverging_Iterates",
    5: "User_Requested_Stop",
    6: "Feasible_Point_Found",
    -1: "Maximum_Iterations_Exceeded",
    -2: "Restoration_Failed",
    -3: "Error_In_Step_Computation",
    -4: "Maximum_CpuTime_Exceeded",
    -5: "Maximum_WallTime_Exceeded",
    -10: "Not_Enough_Degrees_Of_Freedom",
    -11: "Invalid_Problem_Definition",
    -12: "Invalid_Option",
    -13: "Invalid_Number_Detected",
    -100: "Unrecoverable_Exception",
    -101: "NonIpopt_Exception_Thrown",
    -102: "Insufficient_Memory",
    -199: "Internal_Error",
}
# The endings of the options that take an integer.
INTEGER_OPTIONS = re.compile(
    r"_(iters?|levels?|msglvl|steps|trigger|trial_iter_max|soc|method|resets|history|skipping|index|variables|percent"
    r"|order|scaling|size|amalgamation|flag|nemin|[ln]page|maxstore|fill|corrections)$"
)


def run_ipopt(route: str, program: Program, bounds: Bounds, start: Point, options: dict, watch: Watch) -> Run:
    """Run IPOPT once."""
    through = _through_cyipopt if route == "cyipopt" else _through_casadi
    with watch.running() as log_file:
        quiet = {"print_level": 0, "file_print_level": options.get("print_level", 5), "output_file": log_file}
        settings = {name: _typed(name, option) for name, option in {"sb": "yes", **options, **quiet}.items()}
        return through(program, bounds, start, settings, watch.should_stop)


def warm_options(barrier: float, push: float = 1e-9) -> dict[str, Any]:
    """The options that keep IPOPT near its start, which it moves by `push` from the bounds."""
    kinds = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
    return {"warm_start_init_point": "yes", "mu_init": barrier, **{f"warm_start_{kind}": push for kind in kinds}}


def _typed(name: str, option: Any) -> str | int | float:
    """IPOPT takes neither max_iter=1e4 nor max_cpu_time=10 as it is, and users write both."""
    if isinstance(option, bool):
        return "yes" if option else "no"
    try:
        number = float(option)
    except TypeError, ValueError:
        return str(option)
    return int(number) if number.is_integer() and INTEGER_OPTIONS.search(name) else number


def _through_cyipopt(program: Program, bounds: Bounds, start: Point, options: dict, should_stop: Callable) -> Run:
    import cyipopt

    # cyipopt logs every callback if the application logs at INFO. Leave that to those who ask its own logger.
    cyipopt.set_logging_level(logging.getLogger("cyipopt").level or logging.WARNING)
    iterations = 0

    def intermediate(mode: int, iteration: int, *progress: float) -> bool:
        nonlocal iterations
        iterations = iteration
        return not should_stop()

    objective, hessian = _buffered(program.values, 0), _buffered(program.hessian, 0)
    callbacks = SimpleNamespace(
        objective=lambda x: objective(x)[0],
        constraints=_buffered(program.values, 1),
        gradient=_buffered(program.gradient, 1),
        jacobian=_buffered(program.jacobian, 1),
        jacobianstructure=lambda: _structure(program.jacobian.sparsity_out(1)),
        hessian=lambda x, y, weight: hessian(x, [], weight, y),
        hessianstructure=lambda: _structure(program.hessian.sparsity_out(0))[::-1],  # The lower triangle.
        intermediate=intermediate,
    )
    problem = cyipopt.Problem(len(start.x), len(start.y), callbacks, *bounds)
    try:
        for name, option in options.items():
            try:
                problem.add_option(name, option)
            except TypeError:
                return Run("Invalid_Option", start, 0)
        x, info = problem.solve(start.x, start.y, np.maximum(start.z, 0), np.maximum(-start.z, 0))
    finally:
        problem.close()
    return Run(CODES[info["status"]], Point(x, info["mult_g"], info["mult_x_L"] - info["mult_x_U"]), iterations)


def _structure(sparsity: ca.Sparsity) -> np.ndarray:
    return np.array(sparsity.get_triplet(), dtype=int)


def _buffered(function: Any, output: int) -> Callable[..., np.ndarray]:
    """The nonzeros of one output, computed without converting to and from CasADi's matrices."""
    buffer, evaluate = function.buffer()
    arguments = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
    nonzeros = np.zeros(function.nnz_out(output))
    for i, argument in enumerate(arguments):
        buffer.set_arg(i, argument.data)
    buffer.set_res(output, nonzeros.data)

    def call(*given: Any, owner: Any = buffer) -> np.ndarray:  # `evaluate` does not keep its buffer alive.
        for argument, numbers in zip(arguments, given, strict=False):
            argument[:] = numbers
        evaluate()
        return nonzeros

    return call


class _EachIteration(ca.Callback):
    """Asks whether to stop. Its inputs are empty, so CasADi copies no iterate."""

    def __init__(self, should_stop: Callable) -> None:
        super().__init__()
        self.should_stop = should_stop
        self.construct("each_iteration", {})

    def get_n_in(self) -> int:
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, i: int) -> ca.Sparsity:
        return ca.Sparsity(0, 0)

    def eval(self, arguments: Any) -> list:
        return [int(self.should_stop())]


def _through_casadi(program: Program, bounds: Bounds, start: Point, options: dict, should_stop: Callable) -> Run:
    callback = _EachIteration(should_stop)
    settings: dict[str, Any] = {
        "ipopt": options,
        "iteration_callback": callback,
        "grad_f": program.gradient,
        "jac_g": program.jacobian,
        "hess_lag": program.hessian,
        "no_nlp_grad": True,
        **dict.fromkeys(("calc_lam_p", "print_time", "show_eval_warnings", "inputs_check", "error_on_fail"), False),
    }
    try:
        solver = ca.nlpsol("ipopt", "ipopt", program.values, settings)
    except RuntimeError as error:
        if "option" not in str(error).lower():
            raise
        return Run("Invalid_Option", start, 0)
    limits = dict(zip(("lbx", "ubx", "lbg", "ubg"), bounds, strict=True))
    optimum = solver(x0=start.x, lam_g0=start.y, lam_x0=-start.z, **limits)
    x, y, z = (optimum[name].full().ravel() for name in ("x", "lam_g", "lam_x"))
    stats = solver.stats()
    # The count is left unset if IPOPT stops before its first iteration.
    return Run(stats["return_status"], Point(x, y, -z), stats["iter_count"] if "iterations" in stats else 0)
