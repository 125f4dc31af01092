# The public names. Type checkers read this file, and so does __init__.py, which imports each name on first use.

from . import io as io
from . import solvers as solvers
from .blocks import (
    Complementarity,
    ConicRelaxation,
    Equations,
    Formulation,
    GasNetworkBlock,
    Lifted,
    LinearRelaxation,
    MonotoneDomainBlock,
    PiecewiseLinear,
    VariationalInequality,
)
from .io import example, from_pandapipes, read, to_pandapipes
from .methods import compare, monotone_domain, solve
from .monotone import GasFlowOperator, MonotoneDomain
from .network import Gas, InputError, Network
from .planning import Plan, expansion, feasible_plan, load_shed, nearby_plan, optimal_flow, plan_many
from .proof import Certificate, Verdict, verify
from .steady import Result
from .studies import Envelope, Headroom, Study, capacity, envelope, headroom, outages, sensitivities, solve_many
from .transient import Run, RunEnvelope, simulate, simulate_envelope
from .transient.block import GasDynamicsBlock

__all__ = [
    "Certificate",
    "Complementarity",
    "ConicRelaxation",
    "Envelope",
    "Equations",
    "Formulation",
    "Gas",
    "GasDynamicsBlock",
    "GasFlowOperator",
    "GasNetworkBlock",
    "Headroom",
    "InputError",
    "Lifted",
    "LinearRelaxation",
    "MonotoneDomain",
    "MonotoneDomainBlock",
    "Network",
    "PiecewiseLinear",
    "Plan",
    "Result",
    "Run",
    "RunEnvelope",
    "Study",
    "VariationalInequality",
    "Verdict",
    "capacity",
    "compare",
    "envelope",
    "example",
    "expansion",
    "feasible_plan",
    "from_pandapipes",
    "headroom",
    "load_shed",
    "monotone_domain",
    "nearby_plan",
    "optimal_flow",
    "outages",
    "plan_many",
    "read",
    "sensitivities",
    "simulate",
    "simulate_envelope",
    "solve",
    "solve_many",
    "to_pandapipes",
    "verify",
]
