"""The paper's variational inequality, as complementarity conditions."""

from math import inf
from typing import Any, NamedTuple

import numpy as np
from pyomo import mpec
from pyomo.core import Any as AnyIndex
from pyomo.core import Constraint, Expression, NonNegativeReals, Var, quicksum
from scipy.sparse import csr_array

from ...elements.writer import Key
from ...monotone import MonotoneDomain
from ...monotone.angles import closed_form
from ...monotone.domain import Part, check_domain, find_domain
from ...monotone.form import PaperForm, paper_network
from ...monotone.ranges import Range, sizes
from ...monotone.recentring import UnsolvedError, solve_flows
from ...network import InputError, Network
from ...network.errors import listing
from ...steady import prepare
from ..friction import friction_law
from ..logic import magnitude
from ..spec import BlockSpec
from ..variables import assign, flow_of
from ..writer import Arc
from .equations import Formulation

_ACTIVE = 1e-6  # A multiplier above this share of its scale holds the flow back.


class _LoopBlockData(NamedTuple):
    """What a Pyomo block keeps of one loop block. Its conditions count flow in `unit`s of kg/s."""

    keys: list[Key]
    allowed: Range
    unit: float

    def flows(self, block: Any) -> np.ndarray:
        return np.array([flow_of(block, key).value for key in self.keys], float)


class VariationalInequality(Formulation):
    """The paper's variational inequality as a `Formulation`, in complementarity conditions.

    On the edges of each loop block, with ψ as `flow_size` and μ⁺, μ⁻, ν⁻, ν⁺ as `multiplier`:

        Wb·(φ·ψ − drop/b) + μ⁺ − μ⁻ = 0          0 ≤ μ⁺ ⊥ ψ − φ ≥ 0      0 ≤ ν⁻ ⊥ ψ − β ≥ 0
        c·(ψ² − φ²)/2 − μ⁺ − μ⁻ − ν⁻ + ν⁺ = 0    0 ≤ μ⁻ ⊥ ψ + φ ≥ 0      0 ≤ ν⁺ ⊥ γ·β − ψ ≥ 0

    They describe gas flow only inside the domain, where the multipliers are zero. `results()` says if a solver has
    left it.

    Parameters
    ----------
    domain : MonotoneDomain, optional
        By default the closed form's, around the flows that the network has when the block is built.

    Examples
    --------
    >>> pyogas.solve(pyogas.example("kite"), "ipopt", formulation=pyogas.VariationalInequality()).status
    'ok'
    """

    _steady_only = "its domain lies around steady flows"

    def __init__(self, domain: MonotoneDomain | None = None) -> None:
        check_domain(domain)
        self._domain = domain

    def _covered(self, net: Network) -> Network:
        return paper_network(net)

    def _build(self, block: Any, spec: BlockSpec, arcs: list[Arc]) -> None:
        if spec.switched.any():
            raise InputError(
                "VariationalInequality needs the loops to stay as they are, so it cannot switch valves, regulators or "
                "candidates; pass discrete=False, or another formulation"
            )
        placed = self._place(PaperForm((spec.problem or prepare(paper_network(block.to_network()))).system))
        block.flow_size, block.multiplier = (
            Var(AnyIndex, dense=False),
            Var(AnyIndex, dense=False, domain=NonNegativeReals),
        )
        block.law_error, block.lifting = Expression(AnyIndex), Constraint(AnyIndex)
        block.pipe_law = Constraint(block.arcs)
        block._loop_blocks = [data for _, data in placed]
        rest = {arc.key: arc for arc in arcs}
        pairs: dict[tuple, Any] = {}
        for part, data in placed:
            pairs |= _write(block, [rest.pop(key) for key in data.keys], part, data)
        block.in_domain = mpec.Complementarity(list(pairs))
        for index, slack in pairs.items():
            block.in_domain[index] = mpec.complements(block.multiplier[index] >= 0, slack >= 0)
        for arc in rest.values():  # Outside the loops the balance alone sets the flow.
            block.pipe_law[arc.key] = friction_law(block, spec, arc, arc.flow * magnitude(spec, arc.flow))

    def _place(self, form: PaperForm) -> list[tuple[Part, _LoopBlockData]]:
        """Each loop block's W and ranges. What the domain leaves open is chosen to suit the present flows."""
        try:
            flow = solve_flows(form)[0]
        except UnsolvedError as reason:
            raise InputError(f"{reason} Use another formulation.") from None
        middles: list = [sizes(flow[block.edges]) for block in form.blocks]
        domain = self._domain or find_domain(form.blocks, middles, "angles", closed_form)
        placed = []
        for part, middle in zip(domain._parts_for(form), middles, strict=True):
            if part.weights.gamma < 1:
                raise InputError(f"the domain is empty, as γ is below 1 for {part.block.name}; use another formulation")
            placed.append((part, _LoopBlockData(part.block.keys, part.range_for(middle), max(middle.max(), 1e-3))))
        return placed

    def _start(self, block: Any) -> None:
        for data in block._loop_blocks:
            size = np.clip(abs(data.flows(block)), *data.allowed)
            assign((block.flow_size[key] for key in data.keys), size)
        assign(block.multiplier.values(), np.zeros(len(block.multiplier)))

    def _refusal(self, block: Any) -> str | None:
        outside = []
        for data in block._loop_blocks:
            flow, high = data.flows(block), data.allowed.high
            is_outside = data.allowed.excludes(flow)
            if np.isfinite(high).all():
                held_back = np.array([block.multiplier[*key, "high"].value for key in data.keys], float)
                is_outside |= (held_back > _ACTIVE * (high / data.unit) ** 2) & (abs(flow) > high * (1 - 1e-4))
            outside += [data.keys[edge][1] for edge in np.flatnonzero(is_outside)]
        if not outside:
            return None
        return (
            f"The block has left its monotonicity domain at {listing(outside)}, and there the variational "
            "inequality does not describe gas flow. Bound the decisions more tightly, build the block on a domain "
            "around the new flows, or use Equations()."
        )

    def __repr__(self) -> str:
        return f"VariationalInequality({'' if self._domain is None else f'domain with γ = {self._domain.gamma:.4g}'})"


def _write(block: Any, arcs: list[Arc], part: Part, data: _LoopBlockData) -> dict[tuple, Any]:
    """The two equations of each edge, with multipliers in units of c·unit². Returns the slack of each multiplier."""
    unit, rows = data.unit, csr_array(part.weights.wb)
    pairs: dict[tuple, Any] = {}
    for arc in arcs:
        block.law_error[arc.key] = (arc.flow * block.flow_size[arc.key] - arc.drop / arc.friction.quadratic) / unit**2
    errors = [block.law_error[arc.key] for arc in arcs]
    for edge, (arc, low, high) in enumerate(zip(arcs, *(end.tolist() for end in data.allowed), strict=True)):
        size = block.flow_size[arc.key]
        slacks = {"forward": size - arc.flow, "backward": size + arc.flow}
        if high < inf:
            slacks |= {"low": size - low, "high": high - size}
        pairs |= {(*arc.key, name): slack / unit for name, slack in slacks.items()}
        mu = {name: block.multiplier[*arc.key, name] for name in slacks}
        row = slice(*rows.indptr[edge : edge + 2])
        shares = (rows.data[row] / part.weights.c[edge]).tolist()
        weighted = quicksum(share * errors[other] for share, other in zip(shares, rows.indices[row], strict=True))
        in_bar_sq = float(part.block.b[edge] * unit**2)
        block.pipe_law[arc.key] = in_bar_sq * (weighted + mu["forward"] - mu["backward"]) == 0
        raising = mu["forward"] + mu["backward"] + mu.get("low", 0) - mu.get("high", 0)
        block.lifting[arc.key] = (size**2 - arc.flow**2) / (2 * unit**2) == raising
    return pairs
