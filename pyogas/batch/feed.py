"""A system and its variants, in the arrays that the kernel is compiled for."""

import numpy as np

from ..elements.coefficients import Coefficients
from ..elements.switching import DROOP, Controls, ceiling_bar, spare_kg_s
from ..physics.friction import INERT
from ..proof.floats import Polynomials
from ..steady import Solution, System
from ..steady.completion import FloatBound
from .elimination import Elimination
from .kernel.inputs import Answers, Cases, Shared, Start, Switches
from .kernel.lanes import LANES, empty_table
from .kernel.proving import Bound
from .variants import Variants

_TERMS = 9  # No gas has a longer polynomial.


class Feed:
    """Only the nodes that a station scales, and the tails of stations with friction, get a factor of their own."""

    def __init__(self, system: System, plan: Elimination, own_nodes: int = 0) -> None:
        self._system, self._plan, coefficients, layout = system, plan, system.coefficients, system.layout
        self._own = layout.arcs[layout.plain :]
        self._nodes = np.flatnonzero(layout.merging.has_stations)
        self._tails = np.flatnonzero(coefficients.is_station[layout.arcs[: layout.plain]])
        node_factor = np.zeros(coefficients.node_count, int)
        node_factor[self._nodes] = 1 + np.arange(len(self._nodes))
        tail_factor, place = node_factor[layout.tail_node], np.append(plan.place, layout.groups)
        tail_factor[self._tails] = 1 + len(self._nodes) + np.arange(len(self._tails))
        group_node = np.zeros(layout.groups + 1, int)
        group_node[place[layout.group]] = np.arange(coefficients.node_count)
        numbers = {
            "tail_factor": tail_factor[plan.arcs],
            "head_factor": node_factor[layout.head_node][plan.arcs],
            "flow_row": layout.arcs[plan.arcs],
            "node_group": place[layout.group],
            "node_factor": node_factor,
            "group_node": group_node,
            "boundary_row": place[layout.row[coefficients.boundary_node]],
        }
        self.shared = Shared(
            plan=plan,
            gas=Polynomials.of(coefficients.potential, _TERMS),
            is_ideal=coefficients.potential.ideal,
            friction=self._friction(),
            tilt=system.tilt[plan.arcs],
            flow_sign=layout.sign[plan.arcs].astype(float),
            held=np.column_stack(system.held_terms())[plan.place.argsort()],
            own_nodes=own_nodes,
            spare_kg_s=spare_kg_s(coefficients.node_count) * layout.switches,
            **{name: values.astype(np.uint32) for name, values in numbers.items()},
        )
        self.switches = None
        if layout.switches:
            law = system.switching
            self.switches = Switches(np.column_stack(law.controls), law.has, law.resists, system.reliefs)

    def _friction(self) -> np.ndarray:
        friction = self._system.friction.take(self._plan.arcs)
        curves = (curve or inert for curve, inert in zip(friction[2:], INERT.values(), strict=True))
        linear = np.where(friction.resists, friction.linear, DROOP)
        return np.column_stack(np.broadcast_arrays(friction.quadratic, linear, *(n for curve in curves for n in curve)))

    def start(self, base: Solution) -> Start:
        """The first step treats each pipe as linear, with the resistance that it has in the base case."""
        system, plan = self._system, self._plan
        typical = np.maximum(abs(base.flow), 1e-3 * system.flow_scale(base.flow))
        pressure_sq = np.where((base.pressure_sq > 0) | system.layout.switches, base.pressure_sq, system.fixed_sq.max())
        states = np.zeros(0) if base.states is None else base.states.astype(float)
        resistance = system.friction.secant(typical)[plan.arcs]
        return Start(pressure_sq[plan.place.argsort()], base.flow[plan.arcs], resistance, states)

    def cases(self, coefficients: Coefficients, scale: np.ndarray, variants: Variants) -> Cases:
        """What an outage cuts off stays attached, with no gas of its own."""
        injection, removed, cut = coefficients.injection, np.array([-1]), np.zeros(0)
        if variants.removed is not None and variants.cut is not None:
            injection, cut = np.where(variants.cut[coefficients.boundary_node].T, 0, injection), variants.cut.T
            removed = np.where(cut.any(axis=1), -1, variants.removed)[:, None]
        layout, controls = self._system.layout, coefficients.controls or Controls(outlet_bar=np.zeros(0))
        values = (
            injection,
            layout.fixed_levels(coefficients, scale),
            self.factors(coefficients, scale),
            coefficients.ratio[..., self._own],
            controls.outlet_bar[..., self._own],
            ceiling_bar(coefficients.fixed_bar)[..., None],
            removed,
            cut,
        )
        return Cases(*map(columns, values))

    def factors(self, coefficients: Coefficients, scale: np.ndarray) -> np.ndarray:
        return self._factors(1, scale, self._system.layout.factors(coefficients, scale)[0])

    def roundings(self, coefficients: Coefficients, scale: np.ndarray) -> np.ndarray:
        """How often each of the factors was rounded."""
        return self._factors(0, *self._system.layout.roundings(coefficients, scale))

    def _factors(self, first: float, by_node: np.ndarray, by_tail: np.ndarray) -> np.ndarray:
        return np.concatenate(
            [np.full((*by_node.shape[:-1], 1), first), by_node[..., self._nodes], by_tail[..., self._tails]], -1
        )

    def float_bound(self, bound: Bound) -> FloatBound:
        """The first lane of one side of the kernel's proof, in the layout's numbering."""
        first, second, own = (
            rows if rows.ndim == 1 else rows[:, 0] for rows in (bound.first, bound.second, bound.flow)
        )
        place, flow = self._plan.place, np.zeros(len(self._system.layout.arcs))
        flow[self._plan.arcs] = own
        return FloatBound((first[place], np.pad(second, (0, len(place)))[place]), flow)

    def blank(self, count: int) -> Answers:
        coefficients = self._system.coefficients
        sizes = coefficients.node_count, len(coefficients.tail), len(self._own), 1, 1, 1, 1, 1
        return Answers(*(empty_table(size, count) for size in sizes))


def columns(values: np.ndarray) -> np.ndarray:
    """Values with or without a first axis of variants, as `Cases` has them."""
    return np.require(values[:, None].repeat(LANES, axis=1) if values.ndim == 1 else values.T, float, ["C", "W"])
