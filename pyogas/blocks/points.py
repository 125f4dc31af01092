"""A block's values, held against the true equations."""

from contextlib import suppress
from typing import Any

import numpy as np

from ..network import InputError, Network
from ..network.errors import listing
from ..network.schema import EDGE_TABLES
from ..steady import Problem, Result, Solution, System, conclude, prepare, undecided
from ..steady.existence import CLOSE
from ..steady.fuel import with_own_fuel
from .holding import restored
from .settings import Settings
from .variables import FLOWS, RATIOS, values

METHOD = "block"
_CURE = "Solve the model first, and check the solver's outcome."


def point(block: Any, system: System) -> tuple[np.ndarray, np.ndarray]:
    """The block's squared pressures and flows, by the system's nodes and arcs."""
    coefficients = system.coefficients
    inside = coefficients.ids["suction_pipes"].tolist()
    flow = [values(getattr(block, FLOWS[name])) for name in EDGE_TABLES]
    flow.append(np.array([block.compressor_flow[id_].value for id_ in inside], float))
    pressure_sq, pipes = values(block.pressure_sq), coefficients.rows["suction_pipes"]
    friction = coefficients.friction.take(pipes).drop(flow[-1])
    implied = coefficients.potential.lowered_sq(pressure_sq[coefficients.tail[pipes]], friction)
    suction = [
        block.suction_sq[id_].value if id_ in block.suction_sq else sq for id_, sq in zip(inside, implied, strict=True)
    ]
    pressure_sq = np.append(pressure_sq, np.array(suction, float))
    return pressure_sq, np.where(coefficients.on, np.concatenate(flow), 0)


def solution(block: Any, system: System, iterations: int = 0) -> Solution:
    pressure_sq, flow = point(block, system)
    return system.reduce(pressure_sq, flow, iterations)


def decided(block: Any) -> tuple[Network, Settings]:
    """The network with the block's decisions. Its stations stay automatic, unless the block holds them against that."""
    spec = block._spec
    settings = Settings(block, spec, block._network)
    real = None if spec.automatic else restored(settings.network, block._given, spec.tables, spec.held)
    if real is None or (not _is_solved(block, real) and _is_solved(block, settings.network)):
        return settings.network, settings
    return real, settings


def _is_solved(block: Any, net: Network) -> bool:
    with suppress(InputError), np.errstate(all="ignore"):
        problem = _with_fuel(block, prepare(net))
        return problem.system.residual(solution(block, problem.system)) <= CLOSE and not _mismatch(block, problem)
    return False


@np.errstate(all="ignore")
def _with_fuel(block: Any, problem: Problem) -> Problem:
    return with_own_fuel(problem, solution(block, problem.system))


@np.errstate(divide="ignore", invalid="ignore")
def results(block: Any, refusal: str | None, tolerance: float) -> Result:
    """Judge the block's own values, under the settings that they hold. `refusal` is the formulation's, if any."""
    spec, (network, settings) = block._spec, decided(block)
    problem, notes = _with_fuel(block, prepare(network)), list[str]()
    if len(settings.fixed_nodes):
        fixed_nodes = listing(spec.nodes[node] for node in settings.fixed_nodes)
        notes.append(
            f"The block leaves the pressure level free. The proof takes the block's own pressure at {fixed_nodes}."
        )
    if refusal := refusal or _mismatch(block, problem):
        return undecided(problem, [refusal, *notes], method=METHOD)
    result = conclude(problem, solution(block, problem.system), method=METHOD, tolerance=tolerance, notes=notes)
    locked_up = abs(result.nodes["pressure_bar"].to_numpy() ** 2 / values(block.pressure_sq) - 1) > 10 * CLOSE
    for name, variable in RATIOS.items():  # Where a station holds a pressure or a flow, only this checks its ratio.
        stations = problem.tables[name]
        needed = getattr(result, name)["ratio"].mask(locked_up[stations.from_node] | locked_up[stations.to_node])
        if (wrong := abs(values(getattr(block, variable)) / needed - 1) > 10 * CLOSE).any():
            refusal = f"The block's {variable} of {listing(needed.index[wrong])} does not match its pressures. {_CURE}"
            return undecided(problem, [refusal, *notes], method=METHOD)
    return result


def _mismatch(block: Any, problem: Problem) -> str | None:
    """What the reduced equations cannot see: the nodes that they merge, and the slacks."""
    system, spec, size = problem.system, block._spec, len(block._spec.nodes)
    coefficients, (pressure_sq, flow) = system.coefficients, point(block, system)
    surplus = (system.node_injection - system.node_outflow(flow))[:size]
    surplus[spec.is_slack] += values(block.injection)
    merged = system.node_pressure_sq(system.reduce(pressure_sq, flow).pressure_sq)
    misses = {
        "the balance": abs(surplus) / max(1, abs(flow).max(initial=0), abs(coefficients.injection).max(initial=0)),
        "the pressure that a lossless link sets": (abs(merged - pressure_sq) / (merged + system.fixed_sq.min()))[:size],
    }
    for what, miss in misses.items():
        if (wrong := ~(miss <= CLOSE) & system.layout.live[:size]).any():
            return f"The block's values miss {what} at {listing(coefficients.ids['nodes'][:size][wrong])}. {_CURE}"
    return None
