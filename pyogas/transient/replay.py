"""The decisions of a GasDynamicsBlock, taken through the steps of a simulation."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..blocks.holding import restored
from ..blocks.settings import Settings
from ..blocks.start import start_at
from ..blocks.variables import boundary_flows, values
from ..elements.registry import BOUNDARIES, coefficients_of
from ..network import InputError
from ..network.errors import listing
from ..steady.existence import CLOSE, UndecidedError
from .clock import say_time
from .course import Course
from .linepack import Linepack
from .recording import record
from .run import TABLES, Run
from .start import PRESSURE_TABLES, Start
from .step import Stage

_CYCLES = 3  # towards a start that repeats itself
_FIX_THE_START = "Pass cyclic=True, or a start such as simulate(network, duration_s=1)."


def _course(block: Any, *, automatic: bool, keep_split: bool = True) -> Course | None:
    """With `automatic`, stations that the block holds act by themselves again. It is None if there are no such."""
    course, stages, acts = block._course, [], False
    for position, state in enumerate(block.at.values()):
        if not position and (course.start or block._cyclic):
            stages.append(course.stage(0))
            continue
        net = Settings(state, state._spec, state._network, keep_split=keep_split).network
        if automatic and not state._spec.automatic:
            real = restored(net, state._given, state._spec.tables, state._spec.held)
            net, acts = real or net, acts or real is not None
        stages.append(Stage(tables := course.cells.snapshot(net), coefficients_of(tables)))
    start = _as_start(block, -1) if block._cyclic else course.start
    return replace(course, stage=stages.__getitem__, start=start) if acts or not automatic else None


def _as_start(block: Any, position: int) -> Start:
    """The block's own values at one time, as a start."""
    cells, state = block._course.cells, list(block.at.values())[position]
    p_bar = np.where(state._spec.live, np.sqrt(np.maximum(values(state.pressure_sq), 1e-12)), np.nan)
    ends_bar = np.where(state._spec.stores[cells.ends] & (cells.half_kg > 0), p_bar[cells.ends], np.nan)
    row = dict.fromkeys(PRESSURE_TABLES, pd.Series(p_bar[: len(cells.whole.nodes)], cells.whole.nodes.ids))
    return Start(cells, Linepack(np.stack([ends_bar] * 3), values(state.pipe_flow)[: len(cells)]), row, {}, [])


def initialize(block: Any) -> None:
    """After a step with no solution, the later times start as the last that had one."""
    states = list(block.at.values())
    if not block._course.start:
        states[0].initialize()
    course = _course(block, automatic=False, keep_split=False)
    assert course
    for _ in range(_CYCLES if block._cyclic else 1):
        course, solved = replace(course, start=block._course.start or _as_start(block, 0)), []
        with suppress(UndecidedError):
            for steps, _ in course.steps():
                solved += [steps.solved] if steps and steps.solved else []
        for position, state in enumerate(states[1:]):
            if solved:
                start_at(state, state._spec, *solved[min(position, len(solved) - 1)])
                state._formulation._start(state)
            else:
                with suppress(InputError):
                    state.initialize()
        if len(solved) < len(states) - 1:
            break


def results(block: Any, tolerance: float) -> Run:
    """Stations act by themselves, unless the block holds them against that."""
    runs = []
    for automatic in (True, False):
        if course := _course(block, automatic=automatic):
            runs.append(run := record(replace(course, tolerance=tolerance), np.arange(len(course.seconds))))
            if not (mismatch := _mismatch(block, run)):
                break
    free_nodes, unfed = _free_levels(block)
    if mismatch or unfed:
        run = runs[0] if mismatch else run
        said = f"On their own, its decisions give the status {run.status}, and these tables."
        return replace(run, status="undecided", notes=[f"{unfed or _mismatch(block, run)} {said}", *run.notes])
    if free_nodes:
        level = f"The block leaves the first pressure level free. The replay takes its own at {listing(free_nodes)}."
        run = replace(run, notes=[level, *run.notes])
    if block._cyclic:
        for name in TABLES.keys() - {*PRESSURE_TABLES, "linepack_kg"}:
            getattr(run, name).iloc[0] = getattr(run, name).iloc[-1]
    note = (
        "The block holds stations at set points which they would not keep by themselves, so they were replayed with "
        "automatic=False. To let them switch, build it with automatic=True."
    )
    return replace(run, notes=[note] * (len(runs) > 1) + run.notes)


def _free_levels(block: Any) -> tuple[list[str], str | None]:
    """The nodes whose pressure a steady first time leaves free, and a refusal if one is in a part that gets no gas."""
    if block._cyclic or block._course.start:
        return [], None
    state, spec = block.first, block.first._spec
    nodes, injection = Settings(state, spec, state._network).fixed_nodes, _injection(state)
    unfed = [spec.nodes[node] for node in nodes if spec.stores[node] and injection[node] <= 0 and len(state.slacks)]
    refusal = (
        f"At the first time nothing feeds {listing(unfed)}, so the block may choose its linepack. {_FIX_THE_START}"
    )
    return [spec.nodes[node] for node in nodes], refusal if unfed else None


def _mismatch(block: Any, run: Run) -> str | None:
    """A zone without linepack that is shut in may rest at any pressure, so it is not judged."""
    whole, flows = block._course.cells.whole, abs(run.injection_kg_s).fillna(0).to_numpy()
    nodes, size = whole.nodes, len(whole.nodes)
    for position, state in list(enumerate(block.at.values()))[bool(block._course.start) :]:
        spec, row = state._spec, {name: getattr(run, name).to_numpy()[position] for name in TABLES}
        judged = (spec.stores if spec.stores.any() else spec.live)[:size]
        p_bar, held_kg = np.sqrt(abs(values(state.pressure_sq)[:size])), [each() for each in state.linepack.values()]
        misses = {
            "pressure": (nodes, judged & ~np.isclose(p_bar, row["pressure_bar"], 10 * CLOSE, 0)),
            "linepack": (whole.pipes, abs(held_kg - row["linepack_kg"]) > 10 * CLOSE * row["linepack_kg"]),
            "injection": (
                nodes,
                abs(_injection(state)[:size] - row["injection_kg_s"]) > 100 * CLOSE * flows.max(initial=1e-3),
            ),
        }
        for what, (table, wrong) in misses.items():
            if wrong.any():
                where = f"{table.ids[wrong.argmax()]!r} at {say_time(run.pressure_bar.index[position])}"
                cure = "Solve the model with an exact formulation, and check the solver's outcome."
                if not (position or block._cyclic) and spec.one_way.any():
                    cure += (
                        f" If a zone is shut in at the first time, the block may choose its pressure. {_FIX_THE_START}"
                    )
                return f"The block's {what} for {where} is not that of its replay. {cure}"
    return None


def _injection(state: Any) -> np.ndarray:
    """By node, as a run has it."""
    tables, injection = state._spec.tables, np.zeros(len(state._spec.nodes))
    injection[state._spec.is_slack] = values(state.injection)
    for name, boundary in BOUNDARIES.items():
        np.add.at(
            injection, tables[name].node, boundary.sign * values(boundary_flows(state, name)) * tables[name].active
        )
    burning = tables.compressors.ids.get_indexer(list(state.fuel))
    np.subtract.at(injection, tables.compressors.from_node[burning], values(state.fuel))
    return injection
