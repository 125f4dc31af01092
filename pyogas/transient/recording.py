"""The steps of a run, gathered into its tables."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..elements.compressor import CompressorOperation, burns_fuel
from ..elements.limits import Check
from ..elements.node import P_MAX, P_MIN
from ..elements.registry import NODE, STATIONS
from ..elements.state import State
from ..elements.station import StationOperation
from ..network import InputError
from ..network.schema import NOUNS
from ..steady.existence import UndecidedError
from .breaches import Breaches
from .clock import say_time
from .course import Course
from .linepack import ANSWER, HIGH, LOW, Storage
from .run import TABLES, Run
from .start import Start
from .step import Steps
from .stepping import Stepper

NOT_COVERED = "They do not cover the error of the steps and cells, which estimate_error shows."


def record(course: Course, kept: np.ndarray, advance: Callable[[float], object] = float) -> Run:
    """Walk through the steps, and keep the rows of those at these positions. All of them are held to the limits."""
    whole, times = course.cells.whole, course.clock.index(course.seconds)
    values = {
        name: np.full((len(kept), len(whole[table])), np.nan, object if name.endswith("state") else float)
        for name, table in TABLES.items()
    }
    breaches = Breaches(course.cells, np.append(0, course.steps_s))
    status, notes, done, stepper = "", list[str](), 0, None
    try:
        for steps, stepper in course.steps():
            breaches.add(done, steps.checks if steps else _start_checks(course))
            count = steps.count if steps else 1
            rows = slice(*kept.searchsorted([done, done + count]))
            if steps and not steps.state:
                status, notes = "no_solution", [f"No solution exists at {say_time(times[done])}.", *steps.notes]
            elif stepper and len(own := kept[rows] - done):
                for name, row in (_rows(steps, own, stepper.storage) if steps else _given_row(course, stepper)).items():
                    values[name][rows] = row
            advance(count * (done > 0))
            done += count
    except (UndecidedError, InputError) as reason:
        if isinstance(reason, InputError) and done <= 1:  # Nothing would be lost.
            raise
        status, notes = "undecided", [f"Nothing is claimed from {say_time(times[done])} on: {reason}"]
    frames = {
        name: pd.DataFrame(table, times[kept], whole[TABLES[name]].ids.copy(), table.dtype, copy=False)
        for name, table in values.items()
    }
    violations, burns = breaches.frame(times), bool(burns_fuel(whole.compressors).any())
    return Run(
        status=status or ("violations" if len(violations) else "ok"),
        failure_time=next(iter(violations["time"].tolist()), None),
        violations=violations,
        notes=[*notes, _proof_note(course.inertia, burns), *course.notes],
        bounds_cover="step" if course.inertia or burns else "run",
        **frames,
        error_bar=None,
        _course=course,
        _proved=done,
        _end=_end(course, stepper, frames) if stepper and not status else None,
    )


def _proof_note(inertia: bool, burns: bool) -> str:
    if not (inertia or burns):
        return f"The bounds are proved to enclose the whole discrete run. {NOT_COVERED}"
    cause, fuel = "inertia" if inertia else "compressor fuel", ", and for the fuel as found by iteration" * burns
    return f"With {cause}, the bounds of each step are proved given the one before{fuel}. {NOT_COVERED}"


def _end(course: Course, stepper: Stepper, frames: dict[str, pd.DataFrame]) -> Start:
    tripped = ", ".join(trip.words for trip in course.trips if trip.seconds < course.seconds[-1])
    note = f"The trips of the start do not carry over: {tripped}. To keep one out, trip it at the first time."
    last_row = {name: frame.iloc[-1].copy() for name, frame in frames.items()}
    return Start(course.cells, stepper.linepack(), last_row, course.assumed_bar, [note] * bool(tripped))


def _start_checks(course: Course) -> list[Check]:
    """Of a start that is given, only the nodes' pressures are judged."""
    assert course.start
    whole = course.cells.whole
    p_bar = course.start.row["pressure_bar"].reindex(whole.nodes.ids).to_numpy()
    nodes = NODE.operation(NODE, State(whole, course.stage(0).base, p_bar, p_bar[:0], p_bar[:0], course.tolerance))
    return [check for limit in (P_MIN, P_MAX) for check in nodes.check(limit, p_bar)]


def _given_row(course: Course, stepper: Stepper) -> dict[str, np.ndarray]:
    assert course.start
    whole = course.cells.whole
    row = {name: known.reindex(whole[TABLES[name]].ids).to_numpy() for name, known in course.start.row.items()}
    return row | {"linepack_kg": stepper.storage.linepack_kg(stepper.bar[:1])}


def _rows(steps: Steps, own: np.ndarray, storage: Storage) -> dict[str, np.ndarray]:
    """The rows of a run's tables, for the steps at the positions `own`."""
    assert steps.state
    state, whole, nodes = steps.state, storage.cells.whole, len(storage.cells.whole.nodes)
    bar, flow = steps.bar[:, own, :nodes], np.atleast_2d(state.flow)[own]
    is_slack = ~np.isnan(storage.base.fixed_bar[:nodes])
    rows = {
        "pressure_bar": bar[ANSWER],
        "pressure_low_bar": np.where(is_slack, bar[ANSWER], np.minimum(bar[LOW], bar[ANSWER])),
        "pressure_high_bar": np.where(is_slack, bar[ANSWER], np.maximum(bar[HIGH], bar[ANSWER])),
        "injection_kg_s": steps.injection_kg_s[own, :nodes],
        "linepack_kg": storage.linepack_kg(steps.bar[ANSWER, own[:, None], storage.nodes]),
        "valve_flow_kg_s": flow[:, state.coefficients.rows["valves"]][:, : len(whole.valves)],
    }
    rows["inflow_kg_s"], rows["outflow_kg_s"] = storage.end_flows(flow)
    for name, element in STATIONS.items():
        if len(whole[name]) and isinstance(station := element.operation(element, state), StationOperation):
            columns = {f"{NOUNS[name]}_flow_kg_s": station.flow, f"{NOUNS[name]}_state": station.states()}
            if isinstance(station, CompressorOperation):
                columns |= {"power_kw": station.power_kw, "fuel_kg_s": station.fuel_kg_s}
            rows |= {column: np.atleast_2d(values)[own] for column, values in columns.items()}
    return rows
