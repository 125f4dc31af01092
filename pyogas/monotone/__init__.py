"""The paper's method: the gas flow operator, its monotonicity domains and the variational inequality."""

from .domain import MonotoneDomain
from .operator import GasFlowOperator
from .recentring import solve_vi

__all__ = ["GasFlowOperator", "MonotoneDomain", "solve_vi"]
