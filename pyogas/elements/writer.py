"""What an element needs to write its Pyomo form. `blocks/writer.py` provides it, so that no Pyomo is imported here."""

from collections.abc import Iterator
from typing import Any, Protocol

from ..network import Snapshot
from ..physics.friction import Friction
from ..physics.potential import Potential

Key = tuple[str, str]  # a table and an id
# Just above zero, where the square root has a slope and a solution can still be proved.
LOWEST_BAR, LOWEST_RATIO = 0.01, 1e-4


class Writer(Protocol):
    """A block under construction. A `row` is one edge, as `BlockSpec.edges` describes it.

    `when` is a binary, or the number 1. `rows` is an indexed constraint of the block, and `key` a new index of it.
    """

    block: Any
    tables: Snapshot
    potential: Potential
    tolerance: float  # by which the tables' limits were widened
    limits: bool  # whether the block enforces them
    relaxation: bool  # whether it only bounds the physics
    mixed_integer: bool  # whether it may have binaries
    sonic: bool  # whether it holds the gas below the speed of sound
    implied_bar: tuple[Any, Any]  # by node: further bounds on its pressure, or NaN
    passing: dict[Key, Any]  # for each one-way row, what is positive while gas may pass it
    working: dict[Key, Any]  # for each station with losses and a bypass, a binary that is 0 in that bypass
    machines: dict[Key, tuple[Any, Any]]  # each station's squared pressures, just before and just after the machine

    def edges(self) -> Iterator[Any]:
        """The rows that can carry gas."""

    def nodes(self) -> Iterator[tuple[int, str, Any]]:
        """The nodes that gas can reach: position, id, and what is 1 while it has gas."""

    def flow(self, row: Any) -> Any:
        """The variable of its flow."""

    def ratio(self, row: Any) -> Any:
        """The variable of its ratio."""

    def switch(self, row: Any) -> Any:
        """What is 1 while it is open and built, and has gas at both ends."""

    def gas(self, pressure_sq: Any) -> Any:
        """The gas's `potential`, `density_sq` and `inverse_z` at a variable of squared pressure."""

    def drop(self, tail: Any, head: Any, tilt: float = 0.0) -> Any:
        """What drives the flow through a pipe between two variables of squared pressure."""

    def inner_pressure(self, variable: Any, beside: Any) -> Any:
        """Bound and start a squared pressure inside an element, and return it."""

    def add_arc(
        self, key: Key, drop: Any, friction: Friction, tail: Any, head: Any, tilt: float = 0.0, switch: Any = 1
    ) -> None:
        """Leave drop = friction to the formulation."""

    def magnitude(self, term: Any) -> Any:
        """|term|, as the solver at hand can take it."""

    def span(self, term: Any) -> tuple[float, float]:
        """The least and the most that the variables' bounds allow."""

    def narrow(self, variable: Any, low: float = ..., high: float = ...) -> None:
        """Tighten bounds. NaN is no limit."""

    def require(self, rows: Any, key: tuple, term: Any, when: Any = 1) -> None:
        """term ≥ 0 while `when` is 1."""

    def require_zero(self, rows: Any, key: tuple, term: Any, when: Any = 1) -> None:
        """term = 0 while `when` is 1."""

    def confine(self, rows: Any, key: tuple, variable: Any, low: float, high: float, when: Any, rest: float) -> None:
        """Keep a variable from `low` to `high` while `when` is 1, and allow it to be `rest` otherwise."""

    def needs_ratio(self, row: Any) -> bool:
        """Whether a station's ratio is tied to its pressures. Where those may be negative, that is avoided."""

    def root(self, pressure_sq: Any) -> Any:
        """The pressure, from a variable of its square."""

    def droop(self, row: Any) -> Any:
        """The share of a squared set point by which it gives way at the row's flow."""

    def usual_kg_s(self) -> float:
        """About the size of its flow."""

    def usual_sq(self, row: Any) -> float:
        """About the size of its squared pressures."""

    def binary(self, key: tuple) -> Any:
        """A new binary."""

    def auxiliary(self, key: tuple, start: Any, low: float, high: float) -> Any:
        """A new variable. `start` is an expression for its value, which is then held to its bounds."""

    def complements(self, key: tuple, a: Any, b: Any, when: Any = 1) -> Any:
        """0 ≤ a ⊥ b ≥ 0 while `when` is 1. Returns what is positive while `a` may be."""

    def require_while(self, key: tuple, term: Any, positive: Any) -> None:
        """A limit: term ≥ 0 while something that `complements` returned is positive."""
