"""A start for a block, from Newton's method."""

from contextlib import suppress
from typing import Any

import numpy as np

from ..elements.losses import BYPASS_WITHIN, at_machine_bar, works
from ..elements.registry import STATIONS
from ..elements.writer import LOWEST_BAR
from ..network import InputError, Network
from ..network.schema import EDGE_TABLES
from ..steady import Solution, System, prepare
from ..steady.fuel import burnt_kg_s, solve_with_fuel
from .settings import Settings
from .spec import BlockSpec
from .variables import FLOWS, assign, flow_of, ratio_of
from .writer import start_auxiliaries


def initialize(block: Any, spec: BlockSpec, network: Network) -> None:
    """Start the free variables at Newton's answer for the present settings, or at the nearest thing to one."""
    settings = Settings(block, spec, network, keep_split=False)
    problem = prepare(settings.network)
    if not any(variable.fixed for variable in block.pressure_sq.values()):
        settings.network.nodes["pressure_bar"] = np.nan
        with suppress(InputError):  # The limits suggest no level, so the present one stays.
            problem = prepare(settings.network)
    problem, answer = solve_with_fuel(problem)
    start_at(block, spec, problem.system, answer)


def start_at(block: Any, spec: BlockSpec, system: System, answer: Solution) -> None:
    """Set the free variables to an answer of a system with the block's tables, and maybe with storages."""
    coefficients, size = system.coefficients, len(spec.nodes)
    pressure_sq, flow = system.node_pressure_sq(answer.pressure_sq)[:size], system.arc_flow(answer.flow)
    lowest = np.array([variable.lb or LOWEST_BAR**2 for variable in block.pressure_sq.values()])
    pressure_sq = np.where(pressure_sq <= 0, np.maximum(lowest, system.fixed_sq.min() / 100), pressure_sq)
    assign(block.pressure_sq.values(), pressure_sq)
    for name in EDGE_TABLES:
        assign(getattr(block, FLOWS[name]).values(), flow[coefficients.rows[name]])
    drawn = (system.node_outflow(np.nan_to_num(flow)) - system.node_injection)[:size]
    assign(block.injection.values(), drawn[spec.is_slack])
    controlled = coefficients.controlled
    for station in spec.edges(*STATIONS):
        _start_station(block, spec, station, controlled[station.arc])
    burnt = dict(zip(coefficients.ids["fuel"], burnt_kg_s(system), strict=True))
    assign(block.fuel.values(), (burnt.get(id_, 0.0) for id_ in block.fuel))
    start_auxiliaries(block)


def _start_station(block: Any, spec: BlockSpec, station: Any, held: bool) -> None:
    """The pressures on either side of the machine, and the ratio that a held value needs."""
    ends_sq = np.array([block.pressure_sq[node].value for node in (station.tail, station.head)])
    flow = flow_of(block, station.key).value
    if getattr(station, "resistance", 0) > 0:
        ends_bar = station.element.machine_bar(spec.coefficients.potential, station, flow, *np.sqrt(ends_sq))
        ends_sq = np.square(ends_bar)
        for inner, level in zip((block.suction_sq, block.discharge_sq), ends_sq, strict=True):
            if station.id in inner:
                assign([inner[station.id]], [level])
    lets_by, flanges = station.element.lets_by(station), np.sqrt(ends_sq[1] / ends_sq[0])
    if held and works(station, flanges) and not (lets_by and flanges <= 1 + BYPASS_WITHIN):
        ends_sq = np.square(at_machine_bar(station, *np.sqrt(ends_sq)))
    if held:
        assign([ratio_of(block, station.key)], [np.sqrt(ends_sq[1] / ends_sq[0])])
