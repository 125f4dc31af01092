"""The law of an arc that switches by itself: an automatic station, a check valve, a Kv or a fixed loss.

Each `Row` allows some flow, which rises with the pressure at the tail and falls with that at the head. The arc passes

    φ = max(SHUT, BYPASS, min(RATIO, OUTLET, INLET, FLOW, CAPACITY, POWER))

of the rows that it has. The row that decides is its state. One that passes gas either way is two such arcs, opposed.
`proof/checker.py` has the rows as formulas, and `docs/theory.md` the reasons for the constants.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ..physics.capacity import opening, opening_slope
from ..physics.friction import Friction
from ..physics.potential import Potential

DROOP = 1e-12  # bar² for each kg/s, by which a row without friction gives way
BLEED_KG_S = 1e-11  # Each free group loses from half to all of this, so a zone that is shut in sinks until it is fed.
MEAN_BLEED_KG_S = 0.75 * BLEED_KG_S  # The solvers take this. A proof takes the end that tells against it.
RELIEF = 1e-3  # kg/s for each bar² that an end lies beyond the ceiling, or below its negative
MOST_KG_S = 1e6  # A greater flow is held back by nothing but the droop.
MOST_RATIO = 1e6


class Row(IntEnum):
    SHUT = 0
    BYPASS = 1
    RATIO = 2
    OUTLET = 3
    INLET = 4
    FLOW = 5
    CAPACITY = 6
    POWER = 7


FLOORS = 2  # So many rows hold the flow up, and the others hold it down.


class Controls(NamedTuple):
    """By arc, with NaN where it has none. A certificate states each under its name."""

    loss_bar: Any = np.nan  # taken off the pressure at the tail
    outlet_bar: Any = np.nan
    inlet_bar: Any = np.nan
    flow_kg_s: Any = np.nan
    capacity: Any = np.nan  # this and the next are those of `physics/capacity.py`
    choke: Any = np.nan
    power: Any = np.nan  # φ·z·(ratio^adiabatic − 1) is at most this
    adiabatic: Any = np.nan
    z_top_bar: Any = np.nan  # In that row z is constant above this pressure.
    bypass: Any = np.nan  # 1 where gas passes by at ratio 1
    any_ratio: Any = np.nan  # 1 where there is no RATIO row


class Drop(NamedTuple):
    """What drives each arc's flow, its slopes in the unknowns at tail and head, and the size of its terms."""

    value: np.ndarray
    tail_slope: np.ndarray
    head_slope: np.ndarray
    size: np.ndarray


class Rows(NamedTuple):
    """By row and arc: it allows a further flow of (excess + tail_slope·Δπ_tail − head_slope·Δπ_head)/flow_slope."""

    excess: np.ndarray
    flow_slope: np.ndarray
    tail_slope: np.ndarray
    head_slope: np.ndarray
    size: np.ndarray

    @classmethod
    def absent(cls, count: int) -> Rows:
        rows = cls(*np.zeros((len(cls._fields), len(Row), count)))
        rows.excess[:FLOORS], rows.excess[FLOORS:], rows.flow_slope[:] = -np.inf, np.inf, 1
        return rows

    def put(self, row: int, where: Any, *values: Any) -> None:
        for field, value in zip(self, values, strict=True):
            np.copyto(field[row], value, where=where)


def ceiling_bar(fixed_bar: np.ndarray) -> Any:
    """No real pressure is higher. The last axis runs over the nodes."""
    return np.fmax(1000.0, 4 * np.fmax.reduce(fixed_bar, axis=-1))


def spare_kg_s(node_count: int) -> float:
    """More than all bleeds together. A set flow allows this much beyond itself, so that it can meet an equal demand."""
    return 2 * node_count * BLEED_KG_S


def governing(excess: np.ndarray) -> np.ndarray:
    """The row that decides at each arc, given what each row has to spare, in any units."""
    arcs, low, high = np.arange(excess.shape[1]), excess[:FLOORS].argmax(0), excess[FLOORS:].argmin(0) + FLOORS
    return np.where(excess[low, arcs] > excess[high, arcs], low, high)


def signed_root(pressure_sq: np.ndarray) -> np.ndarray:
    return np.copysign(np.sqrt(abs(pressure_sq)), pressure_sq)


class Switching:
    """The law of some arcs, in the squared pressures of their end nodes.

    `drives` has a line for each of the rows up to INLET, where that of SHUT holds π_tail − π_head. They are apart from
    `rows` because a proof computes them exactly.
    """

    def __init__(
        self, controls: Controls, ratio: np.ndarray, friction: Friction, tilt: np.ndarray, potential: Potential
    ) -> None:
        self.controls, self.ratio, self.tilt, self.potential = controls, ratio, tilt, potential
        self.resists = friction.resists
        self.friction = friction._replace(linear=np.where(self.resists, friction.linear, DROOP))
        given = ~np.isnan([controls.bypass, controls.any_ratio, *controls[1:5], controls.power])
        self.has = np.vstack([np.ones(len(ratio), bool), given[0], ~given[1], given[2:]])
        self._used = set(np.flatnonzero(self.has.any(axis=1)).tolist())

    def drives(self, tail_sq: np.ndarray, head_sq: np.ndarray) -> Drop:
        controls, drives = self.controls, Drop(*np.zeros((len(Drop._fields), Row.FLOW, len(tail_sq))))
        raised_sq, raised_slope = self.ratio**2 * tail_sq, self.ratio**2
        if (loses := controls.loss_bar > 0).any():
            p_bar = signed_root(tail_sq)
            left_bar = self.ratio * p_bar - controls.loss_bar
            raised_sq = np.where(loses, left_bar * abs(left_bar), raised_sq)
            raised_slope = np.where(
                loses, self.ratio * np.maximum(abs(left_bar), 1e-3) / np.maximum(abs(p_bar), 1e-3), raised_slope
            )
        for row, values in (
            (Row.SHUT, (tail_sq - head_sq, 1, 1, abs(tail_sq) + abs(head_sq))),
            (Row.BYPASS, self._across(tail_sq, 1, head_sq)),
            (Row.RATIO, self._across(raised_sq, raised_slope, head_sq)),
            (Row.OUTLET, (controls.outlet_bar**2 - head_sq, 0, 1, controls.outlet_bar**2 + abs(head_sq))),
            (Row.INLET, (tail_sq - controls.inlet_bar**2, 1, 0, controls.inlet_bar**2 + abs(tail_sq))),
        ):
            for field, value in zip(drives, values, strict=True):
                field[row] = value
        return drives

    def _across(self, before_sq: np.ndarray, before_slope: Any, head_sq: np.ndarray) -> Drop:
        """With friction it is the drop in the gas's potential, and without that in squared pressure."""

        def side(pressure_sq: np.ndarray, tilt: np.ndarray) -> tuple[Any, Any]:
            if not self.resists.any():
                return pressure_sq, 1
            level, slope = self.potential.side(pressure_sq, tilt)
            return np.where(self.resists, level, pressure_sq), np.where(self.resists, slope, 1)

        (tail, tail_slope), (head, head_slope) = side(before_sq, self.tilt), side(head_sq, -self.tilt)
        return Drop(tail - head, tail_slope * before_slope, head_slope, abs(tail) + abs(head))

    def rows(self, drives: Drop, tail_sq: np.ndarray, head_sq: np.ndarray, flow: np.ndarray, least_kg_s: float) -> Rows:
        """The rows at these flows. With a `least_kg_s` above 0 they are fit for a step of Newton's method."""
        rows, has, size = Rows.absent(len(flow)), self.has, np.maximum(abs(flow), least_kg_s)
        friction = self.friction.drop(flow), self.friction.slope(size)
        for row in self._used & {Row.BYPASS, Row.RATIO, Row.OUTLET, Row.INLET}:
            drop, slope = friction if row <= Row.RATIO else (DROOP * flow, DROOP)
            value, *slopes, terms = (field[row] for field in drives)
            rows.put(row, has[row], value - drop, slope, *slopes, terms + abs(drop))
        for row in self._used & {Row.SHUT, Row.FLOW}:
            level = self.controls.flow_kg_s if row == Row.FLOW else 0
            rows.put(row, has[row], level - flow, 1, 0, 0, level + size)
        with np.errstate(all="ignore"):
            if Row.CAPACITY in self._used:
                rows.put(Row.CAPACITY, has[Row.CAPACITY], *self._capacity(drives, tail_sq, head_sq, flow, size))
            if Row.POWER in self._used:
                rows.put(Row.POWER, has[Row.POWER], *self._power(tail_sq, head_sq, flow, friction, least_kg_s))
        return rows

    def _capacity(
        self, drives: Drop, tail_sq: np.ndarray, head_sq: np.ndarray, flow: np.ndarray, size: np.ndarray
    ) -> tuple:
        """π_tail·opening/z against (φ/C)². Where the head is the higher, only the sign of the first matters."""
        capacity, choke, gap = self.controls.capacity, self.controls.choke, drives.value[Row.SHUT]
        inlet_bar, outlet_bar = np.sqrt(abs(tail_sq)), signed_root(head_sq)
        w, growth = self.potential.inverse_z_and_growth(inlet_bar * (tail_sq > 0))
        x = np.where(outlet_bar > 0, gap / (inlet_bar * (inlet_bar + outlet_bar)), 1 - outlet_bar / inlet_bar)
        x = np.where(tail_sq > 0, np.minimum(x, choke), choke)
        share, by_x = opening(x, choke), opening_slope(x, choke) / 2
        by_head = by_x / np.maximum(abs(1 - x), 1e-3)
        forward = w * share * tail_sq, w * (share * (1 + growth / 2) + by_x * (1 - x)), w * by_head
        drive, tail_slope, head_slope = np.where(gap > 0, forward, (w * gap / 2, w / 2, w / 2))
        drop, terms = flow * abs(flow) / capacity**2, abs(drive) + head_slope * drives.size[Row.SHUT]
        return drive - drop, 2 * size / capacity**2, tail_slope, head_slope, terms + abs(drop)

    def _power(
        self, tail_sq: np.ndarray, head_sq: np.ndarray, flow: np.ndarray, friction: tuple, least_kg_s: float
    ) -> tuple:
        """RATIO's row, with the ratio that the power gives at this flow.

        That ratio is unbounded at no flow. So for a step the row is a tangent, taken between the present flow and the
        flow that the present ratio allows.
        """
        controls, (drop, slope) = self.controls, friction
        w, growth = self.potential.inverse_z_and_growth(np.sqrt(np.clip(tail_sq, 0, controls.z_top_bar**2)))
        growth, work = growth * (tail_sq < controls.z_top_bar**2), controls.power * w
        most = MOST_RATIO**controls.adiabatic - 1
        lift, inlet_sq = np.minimum(work / np.maximum(flow, 0), most), np.maximum(tail_sq, 0)
        if least_kg_s:
            discharge_sq = self.potential.lowered_sq(head_sq, -drop) if self.resists.any() else head_sq
            present = (np.maximum(discharge_sq, 0) / inlet_sq) ** (controls.adiabatic / 2) - 1
            between = np.minimum(np.sqrt(lift * present), np.where(tail_sq > 0, 2 * present + 0.1, 2 * lift))
            lift = np.minimum(np.where(present > 0, between, np.minimum(lift, 0.1)), most)
        ratio_sq, bend = (1 + lift) ** (2 / controls.adiabatic), lift / (1 + lift) / controls.adiabatic
        inlet_sq = np.where(tail_sq > 0, inlet_sq, abs(head_sq) / ratio_sq)
        value, by_raised, head_slope, terms = self._across(ratio_sq * tail_sq, 1, head_sq)
        by_flow = by_raised * ratio_sq * inlet_sq * 2 * bend * lift / work
        excess = value - drop + (by_flow * (work / lift - flow) if least_kg_s else 0)
        row = excess, by_flow + slope, by_raised * ratio_sq * (1 + bend * growth), head_slope, terms + abs(drop)
        return tuple(term / ratio_sq for term in row)
