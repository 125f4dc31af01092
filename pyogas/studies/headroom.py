"""How far all demands can grow."""

from dataclasses import dataclass, replace
from math import inf, nan

import numpy as np

from ..constants import TOLERANCE
from ..elements.switching import MOST_KG_S
from ..network import Network
from ..steady import Problem, Result, prepare, solve_by_newton
from ..steady.advice import is_friction_note
from ..steady.existence import CLOSE
from ..steady.fuel import fuel_is_settled, solve_with_fuel
from ..steady.linear import NewtonEquations
from .nodes import floors_bar

_FUEL = (
    "With compressor fuel only this factor is proved, and not the smaller ones. It also ends where a falling suction "
    "pressure keeps the fuel from settling."
)
_LARGEST = 1e15


@dataclass(frozen=True, repr=False, eq=False)
class Headroom:
    """What `headroom` returns.

    Attributes
    ----------
    factor : float
        Up to this multiple of the demands, no pressure is below its `p_min_bar`. Without one, a node with a demand
        needs the air's pressure, and any other more than 0. It is infinite if no demand draws on a pipe, and NaN if it
        could not be proved.
    node : str or None
        The first node to get there.
    result : Result
        The proved solve at that factor.
    notes : list of str
        What was assumed or left out.

    Examples
    --------
    >>> room = pyogas.headroom(pyogas.example("kite"))
    >>> print(room.result.nodes.at[room.node, "pressure_bar"].round(3))
    30.0
    """

    factor: float
    node: str | None
    result: Result
    notes: list[str]

    def __repr__(self) -> str:
        where = "" if self.node is None else f", limited by the pressure at {self.node!r}"
        return "\n".join([f"Headroom: {self.factor:.6g} times the demand{where}", *(f"Note: {n}" for n in self.notes)])


def headroom(net: Network) -> Headroom:
    """Find the factor by which all demands can grow before a pressure falls too low.

    Parameters
    ----------
    net : Network
        Its supplies stay as they are, and its slacks make up the difference.

    Returns
    -------
    Headroom
        The factor, and the node that limits it. A factor below 1 is the share of the demand that can be served.

    Examples
    --------
    >>> net = pyogas.example("kite")
    >>> net.demands["flow_kg_s"] *= 1.01 * pyogas.headroom(net).factor
    >>> pyogas.solve(net).status
    'violations'
    """
    from scipy.optimize import brentq

    problem = prepare(net)
    base, nodes, notes = problem.system, problem.tables.nodes, list(problem.notes)
    coefficients, equations = base.coefficients, NewtonEquations(base.layout)
    grows = np.zeros(len(coefficients.injection), bool)
    grows[coefficients.rows["demands"]] = coefficients.injection[coefficients.rows["demands"]] < 0
    if (coefficients.injection[coefficients.rows["demands"]] > 0).any():
        notes.append("Negative demands put gas in, so they stay as they are, like the supplies.")
    if (cut_off := grows & ~base.layout.live[coefficients.boundary_node]).any():
        flow = problem.tables.display.say("flow", -coefficients.injection[cut_off].sum())
        notes.insert(0, f"Demands of {flow} are cut off, and get no gas at any factor.")

    burns = bool(len(coefficients.ids["fuel"]))

    def scaled(factor: float) -> Problem:
        injection = np.where(grows, factor * coefficients.injection, coefficients.injection)
        return replace(problem, system=base.replace(injection=injection))

    def pressure_sq(factor: float) -> np.ndarray:
        """A well that has no more gas to spare is cut off. That counts as running out, as does fuel that runs away."""
        case = scaled(factor)
        case, answer = solve_with_fuel(case, equations if case.system.layout is base.layout else None)
        if burns and answer.pressure_sq.min() > 0 and not fuel_is_settled(case, answer, CLOSE):
            answer = replace(answer, pressure_sq=answer.pressure_sq - 2 * answer.pressure_sq.min())
        return np.nan_to_num(case.system.node_pressure_sq(answer.pressure_sq), nan=-1)

    def proved(factor: float) -> Result:
        return solve_by_newton(scaled(factor))

    takes = np.isin(np.arange(len(nodes)), coefficients.boundary_node[grows])
    floor_bar = np.pad(
        floors_bar(problem.tables, coefficients.fixed_bar, takes), (0, coefficients.node_count - len(nodes))
    )
    # A node that sits on its limit even with no demand, such as a slack, gets the usual tolerance.
    floor_bar -= TOLERANCE * (abs(np.sqrt(abs(pressure_sq(0))) - floor_bar) <= TOLERANCE)

    def margin(factor: float) -> np.ndarray:
        return np.where(base.layout.live, pressure_sq(factor) - floor_bar**2, inf)

    if (idle := margin(0)).min() < 0:
        note = "A pressure is too low even with no demand, so no factor meets the limits."
        return Headroom(0.0, coefficients.ids["nodes"][idle.argmin()], proved(0), [note, *notes])
    low, high, draws = 0.0, 1.0, (base.layout.row[coefficients.boundary_node[grows]] < base.layout.free).any()
    # Behind a station that regulates, only its droop might ever lower the pressure.
    largest = MOST_KG_S / 10 / -coefficients.injection[grows].sum() if draws and base.layout.switches else _LARGEST
    while draws and margin(high).min() >= 0 and high < largest:
        low, high = high, 4 * high
    if not draws or (base.layout.switches and margin(high).min() >= 0):
        return Headroom(inf, None, proved(1), ["No demand draws on a pressure that could fall.", *notes])
    within = 1e-6 if burns else 1e-12
    limit = brentq(lambda factor: margin(factor).min(), low, high, xtol=1e-300, rtol=within) if high < _LARGEST else low
    node = coefficients.ids["nodes"][margin(limit * (1 + 1e3 * within)).argmin()]
    for shortfall in (1e-9, 1e-8, 1e-7, 1e-5, 1e-3)[3 * burns :]:
        result = proved(factor := limit * (1 - shortfall))
        if (
            result.status in ("ok", "violations")
            and not (result.nodes["pressure_low_bar"] < floor_bar[: len(nodes)]).any()
        ):
            return Headroom(factor, node, result, [*filter(is_friction_note, result.notes), *[_FUEL] * burns, *notes])
    return Headroom(nan, node, result, [f"The factor is near {limit:.6g}, but that could not be proved.", *notes])
