"""A run through time, and the estimate of its error."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from ..constants import TOLERANCE
from ..network import InputError, Network, Snapshot
from ..network.display import number
from ..progress import progress_bar
from ..steady.conclude import check_tolerance
from ..studies.scenarios import Given
from .clock import say_time
from .recording import record
from .run import TABLES, Run
from .schedule import Beginning, Schedule

MOST_VALUES = 250_000_000  # 2 GB


def simulate(
    net: Network,
    demands: Given = None,
    *,
    supplies: Given = None,
    pressures: Given = None,
    ratios: Given = None,
    regulator_ratios: Given = None,
    outlet_pressures: Given = None,
    regulator_outlet_pressures: Given = None,
    compressor_flows: Given = None,
    regulator_flows: Given = None,
    trips: Mapping[tuple[str, str], Any] | None = None,
    start: Beginning = None,
    duration_s: float | None = None,
    step_s: float = 300,
    cell_km: float = 10,
    inertia: bool = False,
    estimate_error: bool = False,
    keep_every: int = 1,
    tolerance: float = TOLERANCE,
    units: Mapping[str, str] | None = None,
    zone: str | None = None,
    progress: bool | None = None,
) -> Run:
    """Follow the pressures and the linepack through time, and prove each step.

    The tables are those of `solve_many`, indexed by timestamps, time spans or seconds. Each may have times of its own,
    and is linear between its rows. What no table names keeps the network's value.

    Parameters
    ----------
    net : Network
        Each pipe needs a length and a diameter, unless it is a resistor or has a length of 0.
    demands, supplies : pandas.DataFrame or path, optional
        Flows in kg/s.
    pressures : pandas.DataFrame or path, optional
        The slacks' absolute pressures, in bar.
    ratios, regulator_ratios : pandas.DataFrame or path, optional
        The set ratios of compressors, and of regulators.
    outlet_pressures, regulator_outlet_pressures : pandas.DataFrame or path, optional
        Their set outlet pressures, in bar.
    compressor_flows, regulator_flows : pandas.DataFrame or path, optional
        Their set flows, in kg/s.
    trips : dict, optional
        By table and id, the time from which an element is out: `{("compressors", "c1"): 3600}`. A slack's node can
        trip too. Among timestamps, a number counts the seconds from the first.
    start : Run, pandas.Series or dict, optional
        An earlier run to continue, or absolute pressures by node. By default, the steady state of the first row.
    duration_s : float, optional
        By default, from the first row to the last. With no table it is needed, and time starts at 0.
    step_s : float, default 300
        The length of a step.
    cell_km : float, default 10
        Each pipe is cut into equal cells that are no longer than this.
    inertia : bool, default False
        Whether the gas has momentum. That matters for changes within seconds or minutes.
    estimate_error : bool, default False
        Fills `error_bar`, from a run with the steps halved and one with the cells halved. It takes five times as long.
    keep_every : int, default 1
        Keeps the rows of only every n-th step, and the last. All steps are still proved and held to the limits.
    tolerance : float, default 1e-6
        By how much a limit may be exceeded: in bar for a pressure, and otherwise as a share of the limit.
    units : dict, optional
        Those of the tables, as for `solve_many`.
    zone : str, optional
        The time zone of the timestamps, such as "Europe/Berlin", for local times across a change of the clocks.
    progress : bool, optional
        Whether to show a bar. By default a long run shows one on a terminal.

    Returns
    -------
    Run
        Its bounds are for the discrete equations, and do not cover the error of the steps and cells.

    Raises
    ------
    InputError
        With the faults in the input, or for more than 2 million steps or 1,000 million cells times steps.

    Examples
    --------
    >>> net = pyogas.example("mesh16")
    >>> run = pyogas.simulate(net, duration_s=86400, trips={("compressors", "c1"): 3600})
    >>> run.status, run.failure_time
    ('no_solution', 6300)
    """
    check_tolerance(tolerance)
    given = {"demands": demands, "supplies": supplies, "pressures": pressures, "ratios": ratios}
    given |= {"regulator_ratios": regulator_ratios, "outlet_pressures": outlet_pressures}
    given |= {"regulator_outlet_pressures": regulator_outlet_pressures}
    given |= {"compressor_flows": compressor_flows, "regulator_flows": regulator_flows}
    schedule = Schedule(
        net,
        given,
        step_s=step_s,
        cell_km=cell_km,
        duration_s=duration_s,
        trips=trips,
        start=start,
        units=units,
        zone=zone,
    )
    course = schedule.course(bool(inertia), tolerance)
    steps = len(course.steps_s)
    kept = rows_to_keep(schedule.whole, steps, keep_every)
    with progress_bar(
        "Steps", steps * (4 if estimate_error else 1), progress if course.is_long else bool(progress)
    ) as advance:
        run = record(course, kept, advance)
        if not estimate_error:
            return run
        by_steps = record(schedule.course(bool(inertia), tolerance, "steps"), 2 * kept, advance)
        return _with_error(run, by_steps, record(schedule.course(bool(inertia), tolerance, "cells"), kept, advance))


def rows_to_keep(whole: Snapshot, steps: int, keep_every: int) -> np.ndarray:
    if not isinstance(keep_every, Integral) or keep_every < 1:
        raise InputError(f"keep_every is {keep_every!r:.60}; give a whole number from 1 up")
    kept = np.append(np.arange(0, steps, keep_every), steps)
    if (values := len(kept) * sum(len(whole[table]) for table in TABLES.values())) > MOST_VALUES:
        least = int(np.ceil(1.01 * keep_every * values / MOST_VALUES))
        raise InputError(
            f"the tables would hold {values:,} values, and the limit is {MOST_VALUES:,}; raise keep_every to {least}"
        )
    return kept


def _with_error(run: Run, by_steps: Run, by_cells: Run) -> Run:
    """Halving the steps takes away half of their error, and halving the cells three quarters of theirs."""
    parts = [
        factor * (run.pressure_bar - finer.pressure_bar.to_numpy())
        for factor, finer in ((2, by_steps), (4 / 3, by_cells))
    ]
    error_bar, display, notes = abs(parts[0] + parts[1]), run._course.cells.whole.display, []
    if (by_node := error_bar.max().dropna()).size:
        node, unit = by_node.idxmax(), display.label("drop")
        whole, *own = (f"{number(display.of('drop', abs(each).max().max()), 2)} {unit}" for each in (error_bar, *parts))
        notes.append(
            f"The error is up to about {whole}, at {node!r} at {say_time(error_bar[node].idxmax())}. "
            f"That of the steps alone is up to {own[0]}, and that of the cells {own[1]}."
        )
    for word, finer in (("steps", by_steps), ("cells", by_cells)):
        if (finer.status, finer.failure_time) != (run.status, run.failure_time):
            failure = (
                "no failure" if finer.failure_time is None else f"its first failure at {say_time(finer.failure_time)}"
            )
            notes.append(f"With the {word} halved, the run has the status {finer.status} and {failure}.")
    return replace(run, error_bar=error_bar, notes=[*notes, *run.notes])
