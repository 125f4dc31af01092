"""The formulations that a linear solver takes."""

from .piecewise import PiecewiseLinear
from .relaxation import LinearRelaxation

__all__ = ["LinearRelaxation", "PiecewiseLinear"]
