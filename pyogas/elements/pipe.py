"""Pipes: (1 − t)·p_from² − (1 + t)·p_to² = friction, for an ideal gas. See `physics/potential.py` for a real one."""

from collections.abc import Iterator
from functools import cached_property
from math import inf, isfinite
from typing import Any, ClassVar

import numpy as np

from ..network import Gas, Snapshot, Table
from ..network.bore import area_m2, fittings
from ..network.gas import sound_speed_sq
from ..network.rules import wall_laws
from ..physics import friction as walls
from ..physics.density import density_kg_m3, mean_density_kg_m3
from ..physics.friction import Friction, PowerLaw
from ..physics.gravity import tilt_of
from ..physics.potential import Potential
from .coefficients import Law, Mode, resistive_or_lossless
from .conditions import fixed_loss
from .element import Edge, EdgeOperation
from .limits import CEILING, Check, Limit, Quantity
from .node import P_MAX
from .switching import Controls
from .writer import Writer

P_MAX_TO = Limit("p_max_to_bar", CEILING, Quantity.PRESSURE)  # Its violations are those of P_MAX.
VELOCITY_MAX = Limit("velocity_max_m_s", CEILING, Quantity.VELOCITY)
SONIC = Limit(
    "sonic",
    CEILING,
    Quantity.VELOCITY,
    "Gas would have to pass the isothermal speed of sound, √(z·R·T). A real pipe chokes, and carries less.",
    "would carry its gas at {value}, above the speed of sound",
)


def level_friction(gas: Gas, pipes: Table) -> Friction:
    """That of the walls and the fittings, as if each pipe were level."""
    laws, sizes = wall_laws(pipes, gas), (pipes.length_km, pipes.diameter_mm)
    by_formula = {name: rows & (pipes.length_km > 0) for name, rows in laws.items() if name in walls.PIPELINE_FORMULAS}
    rough = walls.nikuradse(gas, pipes.diameter_mm, np.where(laws.get("nikuradse", False), pipes.roughness_mm, np.nan))
    factor = np.where(sum(by_formula.values()), np.nan, np.fmax(pipes.friction_factor, rough))
    wall, bends = walls.darcy_weisbach(gas, factor, *sizes), fittings(gas, pipes.loss_coefficient, sizes[1])
    friction = wall._replace(quadratic=np.fmax(pipes.resistance, 0) + wall.quadratic + bends)
    for name, rows in by_formula.items():
        law = walls.pipeline_formula(gas, name, *sizes)
        if law.exponent == 2:
            friction.quadratic[rows] += law.coefficient[rows]
        else:
            pairs = zip(law, friction.power or walls.INERT["power"], strict=True)
            friction = friction._replace(power=PowerLaw(*(np.where(rows, *pair) for pair in pairs)))
    if "colebrook" in laws:
        roughness_mm = np.where(laws["colebrook"], pipes.roughness_mm, np.nan)
        friction = friction._replace(colebrook=walls.colebrook(gas, *sizes, roughness_mm))
    return friction.scaled(1.0, pipes.flow_efficiency) if "flow_efficiency" in pipes.given else friction


def rise_m(tables: Snapshot) -> np.ndarray:
    pipes, height = tables.pipes, tables.nodes.height_m
    return np.where(np.isnan(pipes.rise_m), height[pipes.to_node] - height[pipes.from_node], pipes.rise_m)


def speeds_m_s(
    gas: Gas, potential: Potential, diameter_mm: np.ndarray, flow: np.ndarray, p_bar: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """That of the gas, and that of sound."""
    z = potential.z(p_bar)
    return abs(flow) / (density_kg_m3(gas, z, p_bar) * area_m2(diameter_mm)), np.sqrt(z * sound_speed_sq(gas))


class PipeOperation(EdgeOperation):
    @cached_property
    def peak_velocity_m_s(self) -> np.ndarray:
        """The speed at the end of lower pressure."""
        return self._speeds_m_s(self.flow, np.minimum(*self.ends_bar()))[0]

    def _speeds_m_s(self, flow: np.ndarray, p_bar: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return speeds_m_s(self.state.tables.gas, self.state.coefficients.potential, self.table.diameter_mm, flow, p_bar)

    def checks(self) -> Iterator[Check]:
        table = self.table
        if P_MAX_TO.name in table.given:
            ends_bar, ratings = self.ends_bar(), self.element.rating_bar(table)
            at_to = ends_bar[1] - ratings[1] > np.nan_to_num(ends_bar[0] - ratings[0], nan=-np.inf)
            p_bar, rating = (np.where(at_to, pair[1], pair[0]) for pair in (ends_bar, ratings))
            yield Check(
                table, P_MAX, p_bar, rating, (p_bar > P_MAX.widened(rating, self.state.tolerance)) & self.running
            )
        elif P_MAX.name in table.given:
            yield from self.check(P_MAX, np.maximum(*self.ends_bar()), self.running)
        if VELOCITY_MAX.name in table.given:
            yield from self.check(VELOCITY_MAX, self.peak_velocity_m_s)
        if (
            "diameter_mm" in table.given
            and SONIC.name not in self.state.tables.disabled_limits
            and self._may_be_sonic()
        ):
            speed, sound = self._speeds_m_s(self.flow, np.minimum(*self.ends_bar()))
            yield Check(table, SONIC, speed, sound, speed > SONIC.widened(sound, self.state.tolerance))

    def _may_be_sonic(self) -> bool:
        """A quick look at the worst of all scenarios."""
        if self.flow.ndim == 1:
            return True
        lowest_bar = self.state.lowest_bar
        most = np.fmax(np.fmax.reduce(self.flow, initial=0), -np.fmin.reduce(self.flow, initial=0))
        speed, sound = self._speeds_m_s(most, np.fmin(lowest_bar[self.table.from_node], lowest_bar[self.table.to_node]))
        return bool((speed > sound).any())

    def results(self) -> dict[str, np.ndarray]:
        gas, coefficients, pipes = self.state.tables.gas, self.state.coefficients, self.table
        density = mean_density_kg_m3(gas, coefficients.potential, *self.ends_bar(), coefficients.tilt[self.arcs])
        kg_per_m = density * area_m2(pipes.diameter_mm)
        return super().results() | {
            "velocity_m_s": self.flow / kg_per_m,
            "velocity_peak_m_s": self.peak_velocity_m_s,
            "linepack_kg": np.where(self.running, kg_per_m * pipes.length_km * 1e3, 0.0),
        }


class Pipe(Edge):
    table = "pipes"
    limits = (*Edge.limits, P_MAX, P_MAX_TO, VELOCITY_MAX, SONIC)
    results: ClassVar = Edge.results | {
        "velocity_m_s": "At the pipe's mean density, with the sign of the flow. Needs a diameter.",
        "velocity_peak_m_s": "The speed at the end of lower pressure, which `velocity_max_m_s` limits.",
        "linepack_kg": "The gas that the pipe holds. Needs a length and a diameter.",
    }
    operation = PipeOperation
    flow_variable = "pipe_flow"

    def law(self, tables: Snapshot) -> Law:
        level, loss_bar = level_friction(tables.gas, tables.pipes), tables.pipes.fixed_loss_bar
        # A pipe without resistance merges its ends, and so cannot feel height.
        tilt, on_slope = tilt_of(tables.gas, np.where(level.resists, rise_m(tables), 0))
        law = Law(resistive_or_lossless(level), friction=level.scaled(on_slope), tilt=tilt)
        if not loss_bar.any():
            return law
        return law._replace(mode=np.where(loss_bar > 0, Mode.TWO_WAY, law.mode), controls=Controls(loss_bar=loss_bar))

    def rating_bar(self, rows: Any) -> tuple[Any, Any]:
        return rows.p_max_bar, np.where(np.isnan(rows.p_max_to_bar), rows.p_max_bar, rows.p_max_to_bar)

    def switching(self, table: Table) -> tuple[np.ndarray, np.ndarray]:
        return table.fixed_loss_bar > 0, np.zeros(len(table), bool)

    def write_law(self, writer: Writer, row: Any, tail: Any, head: Any) -> None:
        if not row.switches:
            super().write_law(writer, row, tail, head)
            return
        loss, rows, switch = fixed_loss(writer, row), writer.block.switching, writer.switch(row)
        if not row.friction.resists:
            writer.require_zero(rows, row.key, writer.root(tail) - writer.root(head) - loss, switch)
            return
        inner = []  # All of the loss is at the end where the gas enters.
        for name, end, sign in (("from", tail, 1), ("to", head, -1)):
            left = writer.root(end) - (row.fixed_loss_bar + sign * loss) / 2
            low, high = -inf if end.lb is None else 0, inf if end.ub is None else max(end.ub, row.fixed_loss_bar**2)
            inner.append(writer.auxiliary((*row.key, name), left**2, low, high))
            writer.require_zero(rows, (*row.key, name), inner[-1] - left**2, switch)
        super().write_law(writer, row, *inner)

    def _may_be_sonic(self, writer: Writer, row: Any, kg_s_bar: float) -> bool:
        """Whether the bounds allow more than this flow for each bar. No gas here has a z above 2."""
        ends = [writer.block.pressure_sq[node] for node in (row.tail, row.head)]
        most_kg_s, top_sq = kg_s_bar * (min(end.lb for end in ends) / 2) ** 0.5, [end.ub for end in ends]
        if max(map(abs, writer.span(writer.flow(row)))) <= most_kg_s:
            return False
        return (
            None in top_sq
            or row.friction.drop(most_kg_s) < writer.potential.side(np.array(max(top_sq)), -abs(row.tilt))[0]
        )

    def write_limits(self, writer: Writer, row: Any) -> None:
        block, kg_per_m_bar = writer.block, area_m2(row.diameter_mm) * density_kg_m3(writer.tables.gas, 1.0, 1.0)
        sonic_kg_s_bar = kg_per_m_bar * sound_speed_sq(writer.tables.gas) ** 0.5 * (1 + writer.tolerance)
        sonic = writer.sonic and row.diameter_mm > 0 and self._may_be_sonic(writer, row, sonic_kg_s_bar)
        for node, rating_bar in zip((row.tail, row.head), self.rating_bar(row), strict=True):
            pressure_sq = block.pressure_sq[node]
            if row.candidate and isfinite(rating_bar):
                room = float(rating_bar) ** 2 - pressure_sq
                writer.require(block.limit, (*row.key, P_MAX.name, node), room, writer.switch(row))
            if isfinite(row.velocity_max_m_s):
                least_bar = writer.flow(row) / (row.velocity_max_m_s * kg_per_m_bar)
                block.limit[*row.key, VELOCITY_MAX.name, node] = least_bar**2 <= writer.gas(pressure_sq).density_sq
            if sonic:
                room = pressure_sq * writer.gas(pressure_sq).inverse_z
                block.limit[*row.key, SONIC.name, node] = (writer.flow(row) / sonic_kg_s_bar) ** 2 <= room
