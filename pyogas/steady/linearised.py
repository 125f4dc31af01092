"""The equations at a solution, node by node and arc by arc. With nothing merged, each input enters only its own."""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array, csc_array

from ..constants import TOLERANCE
from ..elements.coefficients import Coefficients
from ..elements.compressor import burns_fuel
from ..elements.registry import fuel_of
from ..elements.switching import DROOP, Rows, Switching
from ..network import Snapshot
from .problem import Problem
from .settling import states_of
from .system import Solution

STEP = 1e-6  # of a number, for its central difference


class Linearised:
    """The unknowns are each node's squared pressure, and then the flow of each of `arcs`. Each has one equation.

    arcs  the network's arcs that carry gas: those of the layout, the links, and those that hold their flow
    own   where those that switch lie among them, each in its row of `states`
    """

    def __init__(self, problem: Problem, answer: Solution) -> None:
        system, coefficients, layout = problem.system, problem.system.coefficients, problem.system.layout
        self._system, self.state = system, problem.state(answer, TOLERANCE)
        others = np.append(layout.links, layout.flow_controlled)
        self.arcs, self.own = np.append(layout.arcs, others), slice(layout.plain, len(layout.arcs))
        self.states = states_of(system, answer)
        self.nodes, self.size = coefficients.node_count, coefficients.node_count + len(self.arcs)
        self._sign = np.append(layout.sign, np.ones(len(others)))
        self._tail = np.append(layout.tail_node, coefficients.tail[others])
        self._head = np.append(layout.head_node, coefficients.head[others])
        self._pressure_sq = system.node_pressure_sq(answer.pressure_sq)
        self._flow = np.append(answer.flow, self.state.flow[others])
        self.has_balance = layout.live & np.isnan(coefficients.fixed_bar)

    def laws(self, coefficients: Coefficients) -> Rows:
        """The equation of each arc. A link gets the droop, which settles the flows round a loop of them."""
        arcs, flow, ratio_sq = self.arcs, self._flow, coefficients.ratio[self.arcs] ** 2
        friction, tilt, held = coefficients.friction.take(arcs), coefficients.tilt[arcs], coefficients.held[arcs]
        head_sq = self._pressure_sq[self._head]
        tail, tail_slope = coefficients.potential.side(ratio_sq * self._pressure_sq[self._tail], tilt)
        head, head_slope = coefficients.potential.side(head_sq, -tilt)
        slope = np.maximum(friction.slope(abs(flow)), DROOP)
        laws = np.array(
            np.broadcast_arrays(tail - head - friction.drop(flow), slope, tail_slope * ratio_sq, head_slope, 0)
        )
        for holding, values in (
            (coefficients.holds_pressure[arcs], (held**2 - head_sq, DROOP, 0, 1, 0)),
            (coefficients.holds_flow[arcs], (held - flow, 1, 0, 0, 0)),
        ):
            np.copyto(laws, np.broadcast_arrays(*values), where=holding)
        if len(self.states):
            laws[:, self.own] = np.array(self.rows(coefficients))[:, self.states, np.arange(len(self.states))]
        return Rows(*laws)

    def rows(self, coefficients: Coefficients) -> Rows:
        """All rows of the arcs that switch."""
        arcs = self.arcs[self.own]
        tail_sq, head_sq = (self._pressure_sq[nodes[self.own]] for nodes in (self._tail, self._head))
        friction, tilt = coefficients.friction.take(arcs), coefficients.tilt[arcs] * self._sign[self.own]
        law = Switching(
            coefficients.controls_at(arcs), coefficients.ratio[arcs], friction, tilt, coefficients.potential
        )
        rows = law.rows(law.drives(tail_sq, head_sq), tail_sq, head_sq, self._flow[self.own], 0.0)
        return rows._replace(flow_slope=np.maximum(rows.flow_slope, DROOP))

    def gradients(self, rows: Rows, places: np.ndarray) -> csc_array:
        """A column for each of some rows, which belong to these places among the `arcs`."""
        unknowns = np.concatenate([self._tail[places], self._head[places], self.nodes + places])
        values = np.concatenate([rows.tail_slope, -rows.head_slope, -rows.flow_slope])
        return csc_array(
            (np.nan_to_num(values), (unknowns, np.tile(np.arange(len(places)), 3))), (self.size, len(places))
        )

    def jacobian(self) -> csc_array:
        """A node's equation is its balance, or else its fixed squared pressure less its own."""
        coefficients, places = self._system.coefficients, np.arange(len(self.arcs))
        laws, others = self.gradients(self.laws(coefficients), places).tocoo(), np.flatnonzero(~self.has_balance)
        entries = [
            (self.nodes + laws.col, laws.row, laws.data),
            (others, others, -np.ones(len(others))),
            (self._tail, self.nodes + places, -1.0 * self.has_balance[self._tail]),
            (self._head, self.nodes + places, 1.0 * self.has_balance[self._head]),
            *self._fuel_entries(),
        ]
        equations, unknowns, values = map(np.concatenate, zip(*entries, strict=True))
        return coo_array((values, (equations, unknowns)), (self.size, self.size)).tocsc()

    def fuel_kg_s(self, tables: Snapshot, coefficients: Coefficients) -> np.ndarray:
        """By compressor that burns any, at the solution's pressures and flows."""
        return fuel_of(replace(self.state, tables=tables, coefficients=coefficients))

    def _fuel_entries(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """By differences. Each compressor's two pressures and its flow are moved in scenarios of their own."""
        state, table = self.state, self.state.tables.compressors
        rows = np.flatnonzero(burns_fuel(table))
        arcs, each = state.coefficients.rows["compressors"].start + rows, np.arange(len(rows))
        place = np.full(len(state.flow), -1)
        place[self.arcs] = np.arange(len(self.arcs))
        counts, entries = self.has_balance[table.from_node[rows]] & (place[arcs] >= 0), []
        for field, where in (
            ("pressure_bar", table.from_node[rows]),
            ("pressure_bar", table.to_node[rows]),
            ("flow", arcs),
        ):
            if not counts.any():
                break
            fuels, value = [], getattr(state, field)[where]
            for factor in (1 + STEP, 1 - STEP):
                varied = {name: np.tile(getattr(state, name), (len(rows), 1)) for name in ("pressure_bar", "flow")}
                varied[field][each, where] *= factor
                fuels.append(fuel_of(replace(state, **varied))[each, each])  # type: ignore[arg-type]
            step = 2 * STEP * (value if field == "flow" else 2 * value**2)
            slopes = np.nan_to_num((fuels[0] - fuels[1]) / step)
            unknowns = self.nodes + place[arcs] if field == "flow" else where
            entries.append((table.from_node[rows][counts], unknowns[counts], -slopes[counts]))
        return entries
