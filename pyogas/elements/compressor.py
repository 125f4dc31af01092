"""Compressors. One may sit inside a pipe of resistance λ, at the share r of its length.

For an ideal gas and a given ratio, the two lengths of pipe and the machine come to one law:
ratio²·p_from² − p_to² = (ratio²·r + 1 − r)·λ·φ·|φ|. Otherwise the length before the machine is a pipe of its own.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from math import inf, isfinite
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..network import Snapshot, Table
from ..network.schema import SET_POINTS
from ..physics.compression import adiabatic_exponent, fuel_kg_s, power_kw, work_kj_kg
from ..physics.friction import Friction
from ..physics.potential import Potential, fit, z_of
from .coefficients import Coefficients, resistive_or_lossless
from .limits import CEILING, FLOOR, Check, Limit, Quantity
from .losses import has_losses
from .station import Station, StationOperation
from .switching import Controls
from .writer import Writer

INNER_PIPES = ("suction_pipes", "discharge_pipes")  # They have the compressor's id and flow.
POWER_MAX = Limit("power_max_kw", CEILING, Quantity.POWER)
LOWERS_PRESSURE = Limit(
    "lowers_pressure",
    FLOOR,
    Quantity.RATIO,
    "A compressor's ratio is below 1.",
    "would have to lower the pressure, by a ratio of {value}",
)


def burns_fuel(compressors: Table) -> np.ndarray:
    return compressors.has("drive_efficiency") & compressors.active


class CompressorOperation(StationOperation):
    @cached_property
    def power_kw(self) -> np.ndarray:
        inlet_bar = np.where(self.table.has("power_set_kw"), self.suction_bar, self.inlet_bar)
        z, lift = self.state.coefficients.potential.z(inlet_bar), np.maximum(self.lift, 1)
        return np.where(
            self.running, power_kw(self.state.tables.gas, abs(self.flow), lift, z, self.table.efficiency), 0
        )

    @property
    def fuel_kg_s(self) -> np.ndarray:
        if not (burns := burns_fuel(self.table)).any():
            return 0 * self.power_kw
        return np.where(burns, fuel_kg_s(self.state.tables.gas, self.power_kw, self.table.drive_efficiency), 0)

    def checks(self) -> Iterator[Check]:
        yield from super().checks()
        yield Check(self.table, LOWERS_PRESSURE, self.lift, 1.0, self.lift < 1 - self.state.tolerance)
        if POWER_MAX.name in self.table.given:
            yield from self.check(POWER_MAX, self.power_kw)

    def results(self) -> dict[str, np.ndarray]:
        return super().results() | {"power_kw": self.power_kw, "fuel_kg_s": self.fuel_kg_s}


class Compressor(Station):
    table = "compressors"
    limits = (*Station.limits, LOWERS_PRESSURE, POWER_MAX)
    results: ClassVar = (
        {name: about for name, about in Station.results.items() if name != "state"}
        | {"power_kw": "Shaft power of adiabatic compression.", "fuel_kg_s": "Drawn at `from_node`, by its drive."}
        | Station.results
    )
    operation = CompressorOperation
    raises_pressure = True
    merge_rank = 2
    flow_variable, ratio_variable = "compressor_flow", "ratio"
    open_variable, forward_variable = "compressor_open", "compressor_forward"

    def controls(self, tables: Snapshot) -> Controls:
        table, gas = tables.compressors, tables.gas
        any_ratio = table.has(*SET_POINTS[self.table]) & ~table.has("ratio")
        bypass = np.where(table.is_automatic, 1, np.nan)
        controls = super().controls(tables)._replace(bypass=bypass, any_ratio=np.where(any_ratio, 1, np.nan))
        if not (limited := table.has("power_set_kw")).any():
            return controls
        (z, highest_bar), adiabatic = z_of(gas), adiabatic_exponent(gas)
        potential = fit(*z, highest_bar)
        top_bar = 0 if potential.ideal or gas.compression_constant_j_kg_k else potential.rising_to_bar(adiabatic)
        # A compression constant already holds z·R. The POWER row still divides by z at 0 bar, so this cancels that.
        z_at_rest = potential.z(np.zeros(1)) if gas.compression_constant_j_kg_k else 1.0
        return controls._replace(
            power=table.power_set_kw * z_at_rest / work_kj_kg(gas, 1.0, table.efficiency),
            adiabatic=np.where(limited, adiabatic, np.nan),
            z_top_bar=np.where(limited, top_bar, np.nan),
        )

    def friction(self, rows: Any, ratio: Any) -> Friction:
        return Friction((ratio**2 * rows.position + 1 - rows.position) * rows.resistance)

    def machine_bar(self, potential: Potential, rows: Any, flow: Any, from_bar: Any, to_bar: Any) -> tuple[Any, Any]:
        if not np.any(rows.resistance):
            return from_bar, to_bar
        drop = Friction(rows.resistance).drop(flow)
        suction_bar = potential.after_drop(from_bar, rows.position * drop)
        return suction_bar, potential.after_drop(to_bar, (rows.position - 1) * drop)

    def ratio_range(self, tolerance: float) -> tuple[float, float]:
        return 1 - tolerance, inf

    def is_lossless(self, row: Any) -> bool:
        return not (row.resistance > 0 or row.switches or has_losses(row))

    def write_law(self, writer: Writer, row: Any, tail: Any, head: Any) -> None:
        apart = writer.relaxation or row.switched or row.switches or row.held or has_losses(row)
        if not row.resistance > 0:
            super().write_law(writer, row, tail, head)
        elif writer.potential.ideal and not apart:
            ratio = writer.ratio(row)
            writer.add_arc(row.key, ratio**2 * tail - head, self.friction(row, ratio), tail, head)
        else:
            before, after = _inner_friction(row)
            suction, discharge = tail, head
            if row.position > 0:
                suction = writer.inner_pressure(writer.block.suction_sq[row.id], tail)
                writer.add_arc(("suction_pipes", row.id), writer.drop(tail, suction), before, tail, suction)
            if row.position < 1:
                discharge = writer.inner_pressure(writer.block.discharge_sq[row.id], head)
                writer.add_arc(("discharge_pipes", row.id), writer.drop(discharge, head), after, discharge, head)
            super().write_law(writer, row, suction, discharge)

    def spare_terms(self, writer: Writer, row: Any, tail: Any, head: Any) -> dict[str, Any]:
        terms = super().spare_terms(writer, row, tail, head)
        if row.power_set_kw > 0:
            level = writer.block.set_point[*row.key, "power_set_kw"]
            terms["power"] = spare = (level - self.power(writer, row)) / row.power_set_kw
            # The power never passes its set point, which bounds this.
            if writer.mixed_integer and writer.span(spare)[0] == -inf:
                terms["power"] = writer.auxiliary(
                    (*row.key, "spare"), spare, 0, writer.span(level / row.power_set_kw)[1]
                )
                writer.block.switching[*row.key, "spare"] = terms["power"] == spare
        return terms

    def hold(self, writer: Writer, row: Any, column: str, level: float) -> Any:
        if column == "power_set_kw":
            return self.power(writer, row) == level
        return super().hold(writer, row, column, level)

    def fuel(self, writer: Writer, row: Any) -> Any:
        return fuel_kg_s(writer.tables.gas, writer.block.power[row.id], row.drive_efficiency)

    def write_limits(self, writer: Writer, row: Any) -> None:
        super().write_limits(writer, row)
        if isfinite(row.power_max_kw):
            writer.block.limit[*row.key, POWER_MAX.name] = writer.block.power[row.id] <= row.power_max_kw

    def power(self, writer: Writer, row: Any) -> Any:
        """Its power in kW, as a Pyomo expression."""

        def needed(flow: Any, lift: Any, inlet: str) -> Any:
            at_machine = row.power_set_kw > 0 or (row.held and row.held[0] == "power_set_kw")
            z = 1 / writer.gas(writer.machines[row.key][0] if at_machine else writer.block.pressure_sq[inlet]).inverse_z
            return power_kw(writer.tables.gas, flow, lift, z, row.efficiency)

        flow, ratio = writer.flow(row), writer.ratio(row)
        size = writer.magnitude(flow)
        if row.direction == "both" and not (writer.limits and row.flow_min_kg_s >= 0):
            # (|φ| + φ)/2 is the forward flow and (|φ| − φ)/2 the backward. One of them is 0.
            return needed((size + flow) / 2, ratio, row.tail) + needed((size - flow) / 2, 1 / ratio, row.head)
        # Within its limits it lifts only forward flow, and the smooth form is exact.
        return needed(flow if writer.limits or row.switches else size, ratio, row.tail)


def _inner_friction(rows: Any) -> tuple[Friction, Friction]:
    """That of the pipe before the machine, and of the pipe after it."""
    return Friction(rows.resistance * rows.position), Friction(rows.resistance * (1 - rows.position))


def with_suction_pipes(whole: Coefficients, compressors: Table, every: bool) -> Coefficients:
    """Split the compressors for which one law will not do, or `every` one that has pipe before its machine."""
    rows, (before, after) = whole.rows[compressors.name], _inner_friction(compressors)
    needs_it = every or not whole.potential.ideal or whole.controlled[rows]
    split = (before.quadratic > 0) & compressors.active & needs_it
    if not split.any():
        return whole
    arcs, ids = rows.start + np.flatnonzero(split), compressors.ids[split]
    parts = whole.with_branches(whole.tail[arcs], _suction_ids(ids, whole.ids["nodes"]))
    friction, pipes = parts.friction, slice(len(whole.tail), None)
    parts.tail[arcs], friction.quadratic[pipes] = parts.head[pipes], before.quadratic[split]
    friction.quadratic[arcs] = after.quadratic[split]
    parts.mode[arcs] = np.where(whole.controlled[arcs], whole.mode[arcs], resistive_or_lossless(friction.take(arcs)))
    return replace(parts, ids=parts.ids | {"suction_pipes": ids})


def _suction_ids(compressors: pd.Index, taken: pd.Index) -> pd.Index:
    mark = " (suction)"
    while taken.isin(compressors + mark).any():
        mark += "'"
    return pd.Index(list(compressors + mark))
