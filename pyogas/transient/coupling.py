"""What joins the blocks of a GasDynamicsBlock in time."""

from math import isfinite
from typing import Any

import numpy as np
from pyomo import mpec
from pyomo.core import Constraint, Expression, Param, Reference, Set, Suffix, Var, quicksum

from ..blocks.holding import holding
from ..blocks.spec import BlockSpec
from ..blocks.variables import FLOWS, assign, level_bar, typical_kg_s
from ..elements.limits import ENDLESS_BAR
from ..elements.pipe import rise_m
from ..network import snapshot
from ..network.bore import area_m2
from ..network.schema import NOUNS
from ..physics.density import density_kg_m3
from ..physics.gravity import tilt_of
from .cells import Cells
from .course import Course
from .linepack import ANSWER, Linepack, Storage
from .start import Start


def where_gas_is(networks: list[Cells], options: dict[str, Any]) -> Linepack:
    """With no start, a pipe holds gas if some can reach it in any of these."""
    tables = (each.tables if options["automatic"] else snapshot(holding(each.network)[0]) for each in networks)
    live, cells = np.any([BlockSpec(each, **options).live for each in tables], axis=0), networks[0]
    return Linepack(np.stack([np.where(live[cells.ends], 1.0, np.nan)] * 3), np.zeros(len(cells)))


def implied_bar(cells: list[Cells], start: Start | None, margin: float) -> tuple[np.ndarray, np.ndarray]:
    """No pressure within a level pipe leaves the range that its ends and its start have, over all times."""
    whole, owner = cells[0].whole, cells[0].owners["nodes"]
    ends = np.stack([whole.pipes.from_node, whole.pipes.to_node])
    low = np.min([np.nan_to_num(each.whole.nodes.p_min_bar)[ends] for each in cells], axis=(0, 1))
    high = np.max([np.nan_to_num(each.whole.nodes.p_max_bar, nan=np.inf)[ends] for each in cells], axis=(0, 1))
    for own_bar in start.linepack.ends_bar[ANSWER] if start else ():
        np.fmin.at(low, cells[0].pipe, own_bar)
        np.fmax.at(high, cells[0].pipe, own_bar)
    # Twice what height does to an ideal gas covers any z from 0.5 up.
    factor = margin * np.exp(2 * np.arctanh(abs(tilt_of(whole.gas, rise_m(whole))[0])))
    low, high = (low - whole.pipes.fixed_loss_bar) / factor, np.minimum(high, ENDLESS_BAR) * factor
    return np.append(low, np.nan)[owner], np.append(np.where(high < ENDLESS_BAR, high, np.nan), np.nan)[owner]


class Coupling:
    """The rule that fills the block. `first` and `steps` make its parts, and a cyclic one has no `first`."""

    def __init__(self, keys: list[Any], first: Any, steps: Any, course: Course, storage: Storage) -> None:
        self._keys, self._first, self._steps, self._course, self._storage = keys, first, steps, course, storage

    def __call__(self, block: Any) -> None:
        keys, course, storage, cyclic = self._keys, self._course, self._storage, self._first is None
        block._course, block._cyclic = course, cyclic
        block.first, block.step = self._first and self._first(), self._steps()
        block.times = Set(initialize=keys, dimen=1)
        block.step_s = Param(block.times, initialize=dict(zip(keys, [0.0, *course.steps_s.tolist()], strict=True)))
        states = [block.step[keys[-1]] if cyclic else block.first, *(block.step[key] for key in keys[1:])]
        block.at = Reference(dict(zip(keys, states, strict=True)), ctype=None)
        for state in states[cyclic:]:
            storage.require_known(state._spec.live)
            _write_pipes(state, storage)
            _limit_ends(state, storage)
            _set_units(state)
        if course.start:
            _record(block.first, course.start, storage)
        for before, state, step_s in zip(states, states[1:], course.steps_s.tolist(), strict=False):
            for node, kg_s in zip(state.packing, (storage.node_kg / step_s).tolist(), strict=True):
                state.packing[node] = kg_s * (state.stored[node] - before.stored[node])


def _set_units(state: Any) -> None:
    """Shifting gas in time is not convex. In bar² and kg/s, IPOPT would creep through that in many more steps."""
    state.variable_unit = Suffix(direction=Suffix.LOCAL)
    state.variable_unit.set_value(state.pressure_sq, level_bar(state._spec) ** 2)
    for flows in (state.pipe_flow, state.compressor_flow):
        state.variable_unit.set_value(flows, typical_kg_s(state._spec))


def _write_pipes(state: Any, storage: Storage) -> None:
    """What each of the user's pipes holds, takes in and gives out."""
    cells, nodes = storage.cells, state._spec.nodes
    pipes, flows = cells.whole.pipes.ids.tolist(), list(state.pipe_flow.values())
    half_kg, ends = (cells.half_kg * storage.holds).tolist(), cells.ends.tolist()
    node_kg, held = dict(zip(storage.nodes.tolist(), storage.node_kg.tolist(), strict=True)), {id_: [] for id_ in pipes}  # type: ignore[var-annotated]
    for cell in np.flatnonzero(storage.holds).tolist():
        held[pipes[cells.pipe[cell]]] += [half_kg[cell] * state.stored[nodes[end[cell]]] for end in ends]

    def at_end(cell: int, end: int) -> Any:
        node, sign = ends[end][cell], 1 - 2 * end
        return flows[cell] + (half_kg[cell] and sign * half_kg[cell] / node_kg[node] * state.packing[nodes[node]])

    state.linepack = Expression(pipes, initialize={id_: quicksum(terms) for id_, terms in held.items()})
    state.inflow = Expression(pipes, initialize={id_: at_end(cell, 0) for cell, id_ in enumerate(pipes)})
    state.outflow = Expression(
        pipes, initialize={id_: at_end(cell, 1) for id_, cell in zip(pipes, cells.last.tolist(), strict=True)}
    )


def _limit_ends(state: Any, storage: Storage) -> None:
    """The pipes' limits on flow and speed hold for what enters and leaves them, as they do in each cell."""
    spec, cells = state._spec, storage.cells
    pipes, kg_per_m3_bar = spec.tables.pipes, density_kg_m3(spec.tables.gas, 1.0, 1.0)
    limited = pipes.has("flow_min_kg_s", "flow_max_kg_s", "velocity_max_m_s")[: len(cells)] & storage.holds
    for row in np.flatnonzero(limited[: len(cells.last)]).tolist() if spec.limits and not spec.steady else ():
        id_, ends = pipes.ids[row], {"inflow": cells.ends[0, row], "outflow": cells.ends[1, cells.last[row]]}
        low, high = (
            float(each) if isfinite(each) else None for each in (pipes.flow_min_kg_s[row], pipes.flow_max_kg_s[row])
        )
        kg_s_bar = float(pipes.velocity_max_m_s[row] * area_m2(pipes.diameter_mm[row]) * kg_per_m3_bar)
        for name, node in ends.items():
            flow = getattr(state, name)[id_]
            if (low, high) != (None, None):
                state.limit["pipes", id_, name] = (low, flow, high)
            for sign in (1, -1) if isfinite(kg_s_bar) else ():
                state.limit["pipes", id_, name, sign] = sign * flow <= kg_s_bar * state.stored[spec.nodes[node]]


def _record(state: Any, start: Start, storage: Storage) -> None:
    """Make the block of the first time a record of the start, which no law or limit applies to."""
    tables, given = storage.cells.tables, start.row
    p_bar = given["pressure_bar"].reindex(tables.nodes.ids).to_numpy(copy=True)
    p_bar[storage.nodes] = storage.first_bar()[ANSWER]
    state.pressure_sq.unfix()
    assign(state.pressure_sq.values(), p_bar**2)
    for name, variable in FLOWS.items():
        if name in NOUNS and (known := given.get(f"{NOUNS[name]}_flow_kg_s")) is not None:
            assign(getattr(state, variable).values(), known.reindex(tables[name].ids))
    assign(list(state.pipe_flow.values())[: len(storage.cells)], start.linepack.flow_kg_s)
    for node, stored in zip(state.stored, storage.base.potential.stored(p_bar[storage.nodes])[0].tolist(), strict=True):
        state.stored[node] = stored
    for variable in state.component_data_objects(Var):
        if variable.value is not None:
            low, high = variable.bounds
            variable.bounds = low and min(low, variable.value), high and max(high, variable.value)
        variable.fix(variable.value or 0, skip_validation=True)
    for rows in state.component_objects((Constraint, mpec.Complementarity)):
        rows.deactivate()
