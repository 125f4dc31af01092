"""A mixed-integer convex relaxation of friction, for bounds."""

from collections import defaultdict
from math import inf, isfinite, sqrt
from typing import Any, NamedTuple

from pyomo.core import Any as AnyIndex
from pyomo.core import Binary, Constraint, NonNegativeReals, Var

from ...elements.writer import Key
from ...physics.potential import Potential
from ..logic import require
from ..spec import BlockSpec
from ..variables import assign, bounds_of, narrow
from ..writer import Arc
from .colebrook import exact_colebrook, tangents
from .equations import Formulation
from .tightening import bound_flows, cut_directions, injection_ranges, most_drops, most_flows

WAYS = ("forward", "backward")
_NO_FLOW = 1e-8


class Half(NamedTuple):
    """The part of an arc's flow and drop that goes one way. Both are 0 unless `chosen` is 1."""

    flow: Any
    drop: Any
    chosen: Any


class ConicRelaxation(Formulation):
    """The `Formulation` with a binary for each pipe's direction, and along it drop ≥ b·φ² + l·φ.

    A pipe may lose more pressure than it should. Every physical state is a point of it, so its optimum is a bound, and
    it is infeasible only if the network is. Activating the block's `exact` adds the opposite inequalities, for a
    global solver.

    Parameters
    ----------
    tighten : bool, default False
        The pressure limits always bound the flows. This bounds them by the balances too, and adds cuts on directions.
        It holds each supply and demand to its range in the tables, or to its flow if it has none, even once unfixed.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.gas = pyogas.GasNetworkBlock(network=pyogas.example("kite"), formulation=pyogas.ConicRelaxation())
    >>> m.highest = pyo.Objective(expr=m.gas.pressure_sq["1"], sense=pyo.maximize)
    >>> _ = pyo.SolverFactory("scip_direct").solve(m)
    >>> round(m.highest())
    2700
    """

    _relaxation = True

    def __init__(self, *, tighten: bool = False) -> None:
        self._tighten = tighten

    def __repr__(self) -> str:
        return f"ConicRelaxation({'tighten=True' * self._tighten})"

    def _build(self, block: Any, spec: BlockSpec, arcs: list[Arc]) -> None:
        block.pipe_forward = Var(AnyIndex, dense=False, domain=Binary, initialize=1)
        block.regime = Var(AnyIndex, dense=False, domain=Binary, initialize=1)
        for name in ("half_flow", "half_drop", "colebrook_term"):
            block.add_component(name, Var(AnyIndex, dense=False, domain=NonNegativeReals, initialize=0.0))
        for name in ("pipe_law", "cone", "cut", "exact"):
            block.add_component(name, Constraint(AnyIndex))
        if self._tighten:
            ranges = injection_ranges(block, spec)
            bound_flows(block, spec, ranges)
        forward = {}
        for first, *others in _bundles(arcs):
            halves = _first_of_bundle(block, first, spec.coefficients.potential)
            forward[first.key] = first.key, halves[0].chosen
            for arc in others:
                own = halves if arc.tail is first.tail else halves[::-1]
                forward[arc.key] = first.key, own[0].chosen
                _beside_first(block, arc, first, own)
        if self._tighten:
            cut_directions(block, spec, ranges, forward)
        block.root = Var(list(block.packing), domain=NonNegativeReals)
        for node, root in block.root.items():
            _relax_root(block, ("nodes", node), root, block.pressure_sq[node])
        block.exact.deactivate()

    def _root(self, block: Any, node: str) -> Any:
        return block.root[node]

    def _start(self, block: Any) -> None:
        assign(block.root.values(), (max(block.pressure_sq[node].value, 0) ** 0.5 for node in block.root))


def _relax_root(block: Any, key: Key, root: Any, pressure_sq: Any) -> None:
    """`root` lies below the square root of `pressure_sq`, and above its chord between the limits."""
    low, high = (end**0.5 for end in bounds_of(pressure_sq))
    narrow(root, low, high)
    block.cone[key], block.exact[key] = root**2 <= pressure_sq, root**2 >= pressure_sq
    if isfinite(high):
        block.cut[key] = (low + high) * root >= pressure_sq + low * high


def _bundles(arcs: list[Arc]) -> list[list[Arc]]:
    """Parallel pipes share their drop. The first of each bundle is always there, unless it is alone."""
    parallel = defaultdict(list)
    for arc in sorted(arcs, key=lambda arc: not isinstance(arc.switch, int)):
        ends = id(arc.tail), id(arc.head)
        parallel[frozenset(ends), arc.tilt if ends[0] < ends[1] else -arc.tilt].append(arc)
    return [
        bundle
        for group in parallel.values()
        for bundle in ([group] if isinstance(group[0].switch, int) else [[arc] for arc in group])
    ]


def _first_of_bundle(block: Any, arc: Arc, potential: Potential) -> list[Half]:
    """An arc with a direction and a drop of its own."""
    most = most_flows(arc, most_drops(arc, potential))
    forward = 1 if most[1] <= _NO_FLOW else 0 if most[0] <= _NO_FLOW else block.pipe_forward[arc.key]
    halves = []
    for way, flow, chosen in zip(WAYS, _split(block, arc, most), (forward, 1 - forward), strict=True):
        key, top = (*arc.key, way), bounds_of(flow)[1]
        drop = block.half_drop[key]
        narrow(drop, high=float(arc.friction.drop(top)) if isfinite(top) else inf)
        _cone(block, key, arc, Half(flow, drop, chosen), arc.switch)
        if not isinstance(chosen, int):
            require(block.pipe_law, (*key, "flow"), -flow, 1 - chosen)
            if not isfinite(top):
                require(block.pipe_law, (*key, "drop"), -drop, 1 - chosen)
        if isfinite(top):  # The chord of the parabola: no drop without flow.
            block.cut[*key, "chord"] = drop <= float(arc.friction.secant(top)) * flow
        _exact(block, key, arc, Half(flow, drop, chosen), 1)
        halves.append(Half(flow, drop, chosen))
    block.pipe_law[*arc.key, "drop"] = arc.drop == halves[0].drop - halves[1].drop
    return halves


def _beside_first(block: Any, arc: Arc, first: Arc, halves: list[Half]) -> None:
    """An arc beside the first. With no laminar term its flow is a fixed multiple of that one's, while it is there."""
    most = most_flows(arc, [bounds_of(half.drop)[1] for half in halves])
    for way, flow, half in zip(WAYS, _split(block, arc, most), halves, strict=True):
        key, switched = (*arc.key, way), not isinstance(arc.switch, int)
        if not (arc.friction.is_quadratic and first.friction.is_quadratic):
            _cone(block, key, arc, half._replace(flow=flow), arc.switch)
            _exact(block, key, arc, half._replace(flow=flow), arc.switch)
            continue
        share = sqrt(first.friction.quadratic / arc.friction.quadratic) * half.flow
        if not switched:
            block.cut[*key, "share"] = flow == share
            continue
        block.cut[*key, "share"] = flow <= share
        require(block.cut, (*key, "built"), flow - share, arc.switch)
        _cone(block, key, arc, half._replace(flow=flow), arc.switch)


def _split(block: Any, arc: Arc, most: list[float]) -> list[Any]:
    narrow(arc.flow, -most[1], most[0])
    flows = [block.half_flow[*arc.key, way] for way in WAYS]
    for way, flow, top in zip(WAYS, flows, most, strict=True):
        narrow(flow, high=top)
        if not isinstance(arc.switch, int):
            require(block.pipe_law, (*arc.key, way, "off"), -flow, 1 - arc.switch)
    block.pipe_law[*arc.key, "flow"] = arc.flow == flows[0] - flows[1]
    return flows


def _cone(block: Any, key: tuple, arc: Arc, half: Half, switch: Any) -> None:
    """For a candidate it is the perspective, which is the convex hull of built and not built."""
    quadratic, linear = arc.friction.quadratic, arc.friction.linear
    if half.flow.ub != 0 and arc.friction.colebrook:
        tangents(block, key, arc.friction, half.flow, half.drop)
    elif half.flow.ub != 0 and arc.friction.power:
        block.cone[key] = _friction(arc, half.flow) <= half.drop
    elif half.flow.ub != 0:
        block.cone[key] = quadratic * half.flow**2 <= switch * (half.drop - linear * half.flow)
        if linear and not isinstance(switch, int):
            block.cone[*key, "laminar"] = linear * half.flow <= half.drop


def _friction(arc: Arc, flow: Any) -> Any:
    """The drop at a flow of 0 or more, without Colebrook's term."""
    drop, power = arc.friction.quadratic * flow**2 + arc.friction.linear * flow, arc.friction.power
    return drop + power.coefficient * flow**power.exponent if power else drop


def _exact(block: Any, key: tuple, arc: Arc, half: Half, switch: Any) -> None:
    """The opposite inequality, which makes the cone the true law."""
    drop = _friction(arc, half.flow)
    if arc.friction.colebrook and half.flow.ub != 0:
        drop += exact_colebrook(block, key, arc.friction.colebrook, half.flow)
        block.exact[*key, "cone"] = drop <= half.drop
    require(block.exact, key, drop - half.drop, switch)
