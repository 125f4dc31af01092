"""The Pyomo blocks and their formulations."""

from .block import GasNetworkBlock
from .formulations.conic import ConicRelaxation
from .formulations.equations import Complementarity, Equations, Formulation, Lifted
from .formulations.linear import LinearRelaxation, PiecewiseLinear
from .formulations.variational import VariationalInequality
from .sdp.domain import MonotoneDomainBlock

__all__ = [
    "Complementarity",
    "ConicRelaxation",
    "Equations",
    "Formulation",
    "GasNetworkBlock",
    "Lifted",
    "LinearRelaxation",
    "MonotoneDomainBlock",
    "PiecewiseLinear",
    "VariationalInequality",
]
