"""A pressure level for a network that fixes none."""

from dataclasses import replace

import numpy as np

from ..elements.coefficients import Coefficients
from ..network import Fault, InputError, Snapshot
from ..topology.reach import Connections, largest_supplies
from .linear import NewtonEquations
from .newton import newton
from .system import Solution, System

_LOWEST_BAR, _HIGHEST_BAR = 1e-3, 1e4


def assume_slacks(tables: Snapshot, coefficients: Coefficients) -> tuple[System, list[str]]:
    """Make the largest supply of each part a slack, as high as the nodes' p_max_bar allow."""
    slacks, part = largest_supplies(coefficients), Connections.of(coefficients).parts()
    cure = "give one node a pressure_bar (or use --slack NODE=BAR)"
    if not len(slacks):
        raise InputError(Fault(f"no pressure is fixed, and there is no supply to assume one at; {cure}", "nodes"))
    limit = np.full(coefficients.node_count, np.inf)
    limit[: len(tables.nodes)] = np.where(np.isnan(tables.nodes.p_max_bar), np.inf, tables.nodes.p_max_bar)

    fixed_bar = coefficients.fixed_bar.copy()
    fixed_bar[slacks] = np.where(np.isfinite(limit[slacks]), limit[slacks], _HIGHEST_BAR)
    system = System(replace(coefficients, fixed_bar=fixed_bar.copy()))
    equations = NewtonEquations(system.layout)
    for slack in slacks:
        fixed_bar[slack] = _level(system, equations, slack, (part == part[slack]) & system.layout.live, limit)
        system = system.replace(fixed_bar=np.where(np.isinf(fixed_bar), _HIGHEST_BAR, fixed_bar))
    if len(unlimited := slacks[np.isinf(fixed_bar[slacks])]):
        problem = f"no pressure is fixed in this supply's part, and no p_max_bar there suggests one; {cure}"
        raise InputError(Fault(problem, "nodes", coefficients.ids["nodes"][node], "pressure_bar") for node in unlimited)
    held = " and ".join(
        f"{tables.nodes.ids[node]!r} at {tables.say_pressure(fixed_bar[node], node)}" for node in slacks[:5]
    )
    note = (
        f"No pressure is fixed, so the largest supply of each part is taken as a slack: {held}"
        f"{', and more' * (len(slacks) > 5)}. The status holds only under this assumption. "
        "feasible_plan looks for settings that meet every limit, and --slack NODE=BAR fixes a pressure of your own."
    )
    return system, [note]


def _level(system: System, equations: NewtonEquations, slack: int, members: np.ndarray, limit: np.ndarray) -> float:
    """Every pressure rises with the slack's, so the highest within the limits is a root, or infinite."""
    from scipy.optimize import brentq

    known: dict[float, Solution] = {}

    def pressures_sq(slack_sq: float) -> np.ndarray:
        fixed_bar = system.coefficients.fixed_bar.copy()
        fixed_bar[slack] = np.sqrt(slack_sq)
        trial = system.replace(fixed_bar=fixed_bar)
        near = [level for level in known if 0.5 < level / slack_sq < 2]
        answer = newton(trial, equations, known[min(near, key=lambda level: abs(level - slack_sq))] if near else None)
        if system.layout.switches:  # States take long to find and seldom change, so this is kept as a start.
            known[slack_sq] = replace(answer, iterations=0)
        return trial.node_pressure_sq(answer.pressure_sq)[members]

    def excess(slack_sq: float) -> float:
        at_nodes = pressures_sq(slack_sq)
        most = float((at_nodes - limit[members] ** 2).max())
        # If the pressure runs out above the root, it does so there too. The root is then of no use, so the search ends.
        return 0.0 if most > 0 and np.isfinite(limit[slack]) and at_nodes.min() <= 0 else most

    own, low, high = limit[slack], _LOWEST_BAR**2, min(limit[slack], _HIGHEST_BAR) ** 2
    if not excess(high) > 0 or not excess(low) < 0:
        return own
    level_sq = brentq(excess, low, high, xtol=1e-12, rtol=1e-13, disp=False)  # Any level is only an assumption.
    return own if np.isfinite(own) and pressures_sq(level_sq).min() <= 0 else float(np.sqrt(level_sq))
