"""Where a run begins, if not at a steady state: at the end of another, or at given pressures."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..constants import TOLERANCE
from ..elements.coefficients import Mode
from ..network import Fault, InputError
from ..network.errors import did_you_mean, listing
from ..network.tables.cells import to_float, to_texts
from ..steady.existence import UndecidedError
from .cells import Cells
from .linepack import ANSWER, Linepack
from .step import Stage, Steps, steady_step

PRESSURE_TABLES = ("pressure_bar", "pressure_low_bar", "pressure_high_bar")


class Start(NamedTuple):
    """`row` has what is known for the first row of a run's tables, by their names and ids."""

    cells: Cells
    linepack: Linepack
    row: dict[str, pd.Series]
    assumed_bar: dict[str, float]  # the slacks that the network does not have
    notes: list[str]

    def on(self, cells: Cells) -> Start:
        """For other cells, or another network with pipes of the same ids. Squared pressure is linear within a cell."""
        old, (ends_bar, flow_kg_s) = self.cells, self.linepack
        pipe = old.whole.pipes.ids.get_indexer(cells.whole.pipes.ids)[cells.pipe]
        order, ends = np.lexsort((old.place, old.pipe)), np.arange(2)[:, None]
        # The pipes lie end to end on one axis, with a gap between each two.
        known = (2 * old.pipe + (old.place + ends) / old.parts[old.pipe])[:, order]
        wanted = 2 * pipe + (cells.place + ends) / cells.parts[cells.pipe]
        if not len(old):
            return self._replace(cells=cells, linepack=Linepack(np.full((3, *wanted.shape), np.nan), 0.0 * pipe))
        new_bar = [
            np.sqrt(np.interp(wanted, known.T.ravel(), bar[:, order].T.ravel() ** 2, np.nan)) for bar in ends_bar
        ]
        within = np.clip(wanted.mean(axis=0), *(2 * pipe + abs(ends - 0.5 / old.parts[pipe])))
        linepack = Linepack(np.array(new_bar), np.interp(within, known.mean(axis=0), flow_kg_s[order]))
        note = "The cells differ from those of the start, so its pressures were interpolated, and count as given."
        differs = ((cells.parts[cells.pipe] != old.parts[pipe]) & (pipe >= 0) & (cells.half_kg > 0)).any()
        return self._replace(cells=cells, linepack=linepack, notes=self.notes + [note] * bool(differs))


def linepack_of(step: Steps, cells: Cells) -> Linepack:
    """That of a steady state."""
    assert step.state
    on = step.state.coefficients.on[: len(cells)] & (cells.half_kg > 0)
    return Linepack(np.where(on, step.bar[:, 0, cells.ends], np.nan), step.state.flow[: len(cells)])


def from_pressures(given: pd.Series | Mapping[str, float], cells: Cells, stage: Stage) -> Start:
    """Each pipe has the steady flow that the pressures at its ends drive."""
    whole, base, p_bar = cells.whole, stage.base, _node_pressures(given, cells)
    # A pipe without friction has no such flow, so its pressure is taken as linear.
    resists = base.friction.resists[: len(cells.counts)] | (whole.pipes.fixed_loss_bar > 0)
    in_use = (cells.counts > 0) & resists
    mode = np.full(len(base.mode), Mode.OFF.value)
    for name in ("pipes", "valves"):
        rows = base.rows[name]
        mode[rows] = np.where(np.append(in_use, False)[cells.owners[name]], base.mode[rows], Mode.OFF.value)
    fixed_bar = np.append(p_bar, np.full(base.node_count - len(p_bar), np.nan))
    pinned = replace(base, mode=mode, fixed_bar=fixed_bar, injection=0 * base.injection)
    try:
        if not (step := steady_step(Stage(stage.tables, pinned), TOLERANCE)).state:
            raise UndecidedError("A fixed loss leaves no pressure.")
    except UndecidedError as reason:
        raise InputError(Fault(f"gives no state within the pipes; check its pressures. {reason}", "start")) from None
    ends_bar, flow_kg_s = linepack_of(step, cells)
    share = (cells.place + np.arange(2)[:, None]) / cells.parts[cells.pipe]
    from_bar, to_bar = (p_bar[end[cells.pipe]] for end in (whole.pipes.from_node, whole.pipes.to_node))
    ends_bar = np.where(in_use[cells.pipe], ends_bar[ANSWER], (1 - share) * from_bar + share * to_bar)
    pressure, flow = (
        pd.Series(p_bar, whole.nodes.ids),
        pd.Series(flow_kg_s[: len(in_use)], whole.pipes.ids).where(in_use),
    )
    row = dict.fromkeys(PRESSURE_TABLES, pressure)
    row |= dict.fromkeys(("inflow_kg_s", "outflow_kg_s"), flow)
    note = "It starts from given pressures at the nodes. Each pipe has the steady flow between those at its ends."
    return Start(cells, Linepack(np.stack([ends_bar] * 3), flow_kg_s), row, {}, [note])


def _node_pressures(given: pd.Series | Mapping[str, float], cells: Cells) -> np.ndarray:
    nodes, pipes, given = cells.whole.nodes, cells.whole.pipes, pd.Series(given)
    p_bar, faults = np.full(len(nodes), np.nan), list[Fault]()
    for id_, cell in zip(to_texts(given.index), given.tolist(), strict=True):
        if id_ not in nodes.ids:
            hint = did_you_mean(id_, nodes.ids) if len(faults) < 20 else ""
            faults.append(Fault(f"is not an id in nodes{hint}; correct it, or drop it", "start", id_))
        elif (bar := to_float(cell)) is None or bar <= 0 or bar > 1000:
            faults.append(
                Fault(f"is {cell!r:.60}; give an absolute pressure in bar, above 0 and up to 1000", "start", id_)
            )
        else:
            p_bar[nodes.ids.get_loc(id_)] = bar
    ends = np.unique([pipes.from_node[cells.counts > 0], pipes.to_node[cells.counts > 0]])
    if not faults and (len(missing := ends[np.isnan(p_bar[ends])]) or np.isnan(p_bar).all()):
        names = listing(nodes.ids[missing] if len(missing) else nodes.ids)
        faults.append(Fault(f"has no pressure for {names}; give one at both ends of each pipe", "start"))
    if faults:
        raise InputError(faults)
    return p_bar
