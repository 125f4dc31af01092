"""One steady solve: Newton's method, the search for bounds, and Result."""

from .conclude import conclude, solve_by_newton, undecided
from .newton import newton
from .problem import Problem, prepare
from .result import Result
from .system import Solution, System

__all__ = ["Problem", "Result", "Solution", "System", "conclude", "newton", "prepare", "solve_by_newton", "undecided"]
