"""One planning problem on many networks."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import contextmanager
from math import nan
from os import PathLike
from threading import Lock
from time import perf_counter
from typing import Any, NamedTuple

import pandas as pd

from ..io.files import as_path
from ..network import InputError, Network
from ..progress import progress_bar
from ..studies.chunks import count_usable_cores, on_executor
from .clock import Clock
from .problems import TIME_LIMIT_S, problem_named
from .search import last_solver
from .store import PlanStore, fingerprint

_COLUMNS = {"status": str, "objective": float, "bound": float, "seconds": float, "note": str}
_SENT_AT_ONCE = 64
_ONE_AT_A_TIME = Lock()  # Solvers are silenced for the whole process, so its threads must take turns.


class _Outcome(NamedTuple):
    row: dict[str, Any]
    fingerprint: str = ""
    network: Network | None = None


def plan_many(
    networks: Mapping[Any, Network | Callable[[], Network]],
    problem: str | Callable = "feasible_plan",
    *,
    solver: str | None = None,
    time_limit: float | None = TIME_LIMIT_S,
    executor: Executor | None = None,
    out: str | PathLike[str] | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Solve one planning problem for each of many networks, on every core.

    Parameters
    ----------
    networks : dict
        By any name: a `Network`, or a function without arguments that reads one when its turn comes.
    problem : {"feasible_plan", "optimal_flow", "load_shed", "expansion"}, default "feasible_plan"
        Or that function itself.
    solver : {"ipopt", "highs", "scip"}, optional
        As for `feasible_plan`.
    time_limit : float or None, default 60
        In seconds, for each network.
    executor : concurrent.futures.Executor, optional
        Runs the networks, in place of this machine's cores. Threads of one process take turns.
    out : str or path, optional
        A folder, which gets each row as it is done, and each plan's network in `networks/`. The same call again
        finishes an interrupted run. It plans only those anew whose network or options have changed.
    progress : bool, optional
        Forces the progress bar on or off.

    Returns
    -------
    pandas.DataFrame
        By name: `status`, `objective`, `bound`, `seconds`, and a `note` if there is no plan. A network with faults has
        the status "invalid", and spoils no other.

    Examples
    --------
    >>> mild, cold = pyogas.example("kite"), pyogas.example("kite")
    >>> cold.demands["flow_kg_s"] *= 3
    >>> pyogas.plan_many({"mild": mild, "cold": cold})["status"].to_dict()
    {'mild': 'feasible', 'cold': 'infeasible'}
    """
    if not isinstance(networks, Mapping):
        raise InputError(f"networks is a {type(networks).__name__}; pass a dict of networks, such as {{'cold': net}}")
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(f"executor is a {type(executor).__name__}; pass an Executor, such as client.get_executor()")
    Clock(time_limit)
    asked = problem_named(problem).__name__, last_solver(solver), time_limit
    store, rows = None if out is None else PlanStore(as_path(out), list(networks)), dict[Hashable, dict]()
    stored = {name: store.read(name) if store else None for name in networks}

    def call(name: Hashable) -> tuple:
        return _plan, networks[name], asked, None if store is None else (stored[name] or {}).get("fingerprint", "")

    def receive(name: Hashable, outcome: _Outcome | None) -> None:
        if store and outcome:
            store.write(name, *outcome)
        rows[name] = outcome.row if outcome else stored[name] or {}
        advance(1)

    with progress_bar("Planning", len(networks), progress) as advance, _pool(executor, len(networks)) as pool:
        if pool:
            on_executor(pool, call, networks, receive, _SENT_AT_ONCE)
        for name in () if pool else networks:
            receive(name, _plan(*call(name)[1:]))
    table = pd.DataFrame([rows[name] for name in networks], pd.Index(list(networks)), list(_COLUMNS))
    return table.astype(_COLUMNS)


@contextmanager
def _pool(executor: Executor | None, count: int) -> Iterator[Executor | None]:
    """Unlike Python's own processes, those of loky do not run the user's script again."""
    worker_count = min(count_usable_cores(), count)
    if executor is not None or worker_count < 2:
        yield executor
        return
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(worker_count, env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"})
    try:
        yield pool
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


def _plan(source: Any, asked: tuple[str, str, float | None], known: str | None) -> _Outcome | None:
    """None if the stored row, whose fingerprint is `known`, is for the same input. With no store, `known` is None."""
    with _ONE_AT_A_TIME:
        start = perf_counter()
        try:
            net = source() if callable(source) else source
            if (own := "" if known is None else fingerprint(net, asked)) == known:
                return None
            start = perf_counter()
            plan = problem_named(asked[0])(net, solver=asked[1], time_limit=asked[2])
        except InputError as error:
            return _Outcome(dict(zip(_COLUMNS, ("invalid", nan, nan, perf_counter() - start, str(error)), strict=True)))
        row = plan.status, plan.objective, plan.bound, perf_counter() - start, " ".join(plan.notes * (not plan.network))
        return _Outcome(dict(zip(_COLUMNS, row, strict=True)), own, None if known is None else plan.network)
