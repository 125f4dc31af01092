"""The ways to write friction."""

from typing import Any, ClassVar

from pyomo import mpec
from pyomo.core import Constraint, NonNegativeReals, Var

from ...network import Network
from ..friction import friction_law
from ..logic import magnitude
from ..spec import BlockSpec
from ..variables import assign, flow_of
from ..writer import Arc


class Formulation:
    """The base of the ways to write friction in a `GasNetworkBlock`. Use one of its subclasses.

    A formulation keeps no state, so many blocks can share one. In their laws φ is the flow in kg/s, and the drop is in
    bar²: ratio²·p_from² − p_to² for an ideal gas on the level. b is the resistance, and l the laminar term. Each adds
    the drop of Colebrook's or Panhandle's law as an expression in φ.

    Examples
    --------
    >>> isinstance(pyogas.Lifted(), pyogas.Formulation)
    True
    """

    _relaxation: ClassVar[bool] = False
    _linear: ClassVar[bool] = False
    _steady_only: ClassVar[str] = ""  # why it cannot serve in time

    def _covered(self, net: Network) -> Network:
        """The network itself, or a copy with a note that says what this formulation leaves out."""
        return net

    def _bound(self, block: Any, spec: BlockSpec) -> None:
        """Narrow bounds, before the laws take their big Ms from them."""

    def _build(self, block: Any, spec: BlockSpec, arcs: list[Arc]) -> None:
        """Add components that tie each arc's flow to its drop. `block.arcs` holds the arcs' keys."""
        raise NotImplementedError

    def _finish(self, block: Any, spec: BlockSpec, arcs: list[Arc]) -> None:
        """Change the block once all else is written."""

    def _root(self, block: Any, node: str) -> Any:
        """The pressure at a node, for its linepack."""
        return block.pressure[node]

    def _start(self, block: Any) -> None:
        """Set the formulation's own variables to suit the block's present flows and pressures."""

    def _refusal(self, block: Any) -> str | None:
        """Why the block's present values do not describe gas flow. That makes the status `undecided`."""
        return None

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


class Equations(Formulation):
    """Friction as drop = b·φ·|φ| + l·φ. It is the default `Formulation`, and the quickest for IPOPT.

    Examples
    --------
    >>> pyogas.solve(pyogas.example("kite"), "ipopt", formulation=pyogas.Equations()).status
    'ok'
    """

    def _build(self, block: Any, spec: BlockSpec, arcs: list[Arc]) -> None:
        block.pipe_law = Constraint(block.arcs)
        for arc in arcs:
            block.pipe_law[arc.key] = friction_law(block, spec, arc, arc.flow * magnitude(spec, arc.flow))


class Lifted(Formulation):
    """The paper's quadratic `Formulation`: drop = b·φ·ψ + l·φ and ψ² = φ², with ψ ≥ 0 as `flow_size`, in kg/s.

    Examples
    --------
    >>> pyogas.solve(pyogas.example("kite"), "ipopt", formulation=pyogas.Lifted()).status
    'ok'
    """

    def _build(self, block: Any, spec: BlockSpec, arcs: list[Arc]) -> None:
        # How far above |φ| to start ψ, in largest flows. With an objective, IPOPT does better from close by.
        block._start_margin = 100 if spec.problem else 1
        block.flow_size = Var(block.arcs, domain=NonNegativeReals)
        block.pipe_law, block.lifting = Constraint(block.arcs), Constraint(block.arcs)
        for arc in arcs:
            size = block.flow_size[arc.key]
            block.pipe_law[arc.key] = friction_law(block, spec, arc, arc.flow * size)
            block.lifting[arc.key] = size**2 == arc.flow**2

    def _start(self, block: Any) -> None:
        """On ψ = |φ| a flow can change its sign only through the singular point 0, so ψ starts well above that."""
        sizes = [abs(flow_of(block, key).value) for key in block.arcs]
        margin = block._start_margin * (max(sizes, default=0) or 1)
        assign(block.flow_size.values(), (size + margin for size in sizes))


class Complementarity(Formulation):
    """The `Formulation` with φ = φ⁺ − φ⁻ and drop = b·(φ⁺² − φ⁻²) + l·φ, where 0 ≤ φ⁺ ⊥ φ⁻ ≥ 0.

    φ⁺ and φ⁻ are `forward_flow` and `backward_flow`, in kg/s. `pyogas.ipopt` takes the pairs as they are. Other
    solvers ignore them unless you transform them.

    Examples
    --------
    >>> pyogas.solve(pyogas.example("kite"), "ipopt", formulation=pyogas.Complementarity()).status
    'ok'
    """

    def _build(self, block: Any, spec: BlockSpec, arcs: list[Arc]) -> None:
        block.forward_flow = Var(block.arcs, domain=NonNegativeReals)
        block.backward_flow = Var(block.arcs, domain=NonNegativeReals)
        block.net_flow = Constraint(block.arcs)
        block.pipe_law, block.one_way = Constraint(block.arcs), mpec.Complementarity(block.arcs)
        for arc in arcs:
            forward, backward = block.forward_flow[arc.key], block.backward_flow[arc.key]
            block.net_flow[arc.key] = arc.flow == forward - backward
            block.pipe_law[arc.key] = friction_law(block, spec, arc, forward**2 - backward**2)
            block.one_way[arc.key] = mpec.complements(forward >= 0, backward >= 0)

    def _start(self, block: Any) -> None:
        flows = [flow_of(block, key).value for key in block.arcs]
        assign(block.forward_flow.values(), (max(flow, 0) for flow in flows))
        assign(block.backward_flow.values(), (max(-flow, 0) for flow in flows))
