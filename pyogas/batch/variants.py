"""Variants of one network, and what comes of them."""

from dataclasses import dataclass, fields, replace

import numpy as np

from ..elements.coefficients import Coefficients
from ..steady import Problem

STATUSES = ("ok", "violations", "no_solution", "undecided", "invalid")
OK, VIOLATIONS, NO_SOLUTION, INVALID = map(STATUSES.index, ("ok", "violations", "no_solution", "invalid"))
OUTLET_BAR, SET_FLOW = "outlet_bar", "flow_kg_s"  # fields of Controls. The kernel varies only the first.
# The table and the name of each limit that counts, or None for all.
type Kinds = frozenset[tuple[str, str]] | None


@dataclass(frozen=True)
class Variants:
    """What differs from the base case. Arrays have a column for each variant.

    numbers  for a field of Coefficients, or of its Controls: the rows that vary and their values
    removed  the arc that each variant takes out
    cut      the nodes that this cuts off
    """

    count: int
    numbers: dict[str, tuple[np.ndarray, np.ndarray]]
    removed: np.ndarray | None = None
    cut: np.ndarray | None = None

    def applied(self, base: Coefficients, which: int | slice = slice(None), but: str = "") -> Coefficients:
        """The coefficients of one variant, or of several with a first axis for them. `but` names a field to leave."""
        varied = replace(base)
        for name, (rows, values) in self.numbers.items():
            changed: dict = {}
            if name in (OUTLET_BAR, SET_FLOW):
                holds, chosen = (base.holds_flow if name == SET_FLOW else base.holds_pressure)[rows], values[:, which]
                changed["held"] = _with_rows(varied.held, rows[holds], chosen[holds])
                if varied.controls:
                    has = (levels := getattr(varied.controls, name))[rows] >= 0
                    levels = _with_rows(levels, rows[has], chosen[has].clip(0))
                    changed["controls"] = varied.controls._replace(**{name: levels})
            elif name != but:
                changed[name] = _with_rows(getattr(base, name), rows, values[:, which])
            varied = replace(varied, **changed)
        return varied

    def only(self, which: np.ndarray | slice) -> Variants:
        numbers = {name: (rows, values[:, which]) for name, (rows, values) in self.numbers.items()}
        outages = (None if values is None else values[..., which] for values in (self.removed, self.cut))
        return Variants(len(np.arange(self.count)[which]), numbers, *outages)

    def padded(self, multiple: int) -> Variants:
        """The last is repeated until their count is a multiple of this."""
        gap = -self.count % multiple
        return self.only(np.arange(self.count + gap).clip(max=self.count - 1)) if gap else self


def _with_rows(given: np.ndarray, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    changed, kept = np.empty((len(given), *values.shape[1:])), np.ones(len(given), bool)
    changed[rows], kept[rows] = values, False
    changed.T[..., kept] = given[kept]
    return changed.T


@dataclass(frozen=True)
class Outcomes:
    """The last axis runs over the variants. `lowest_node` is also given where the pressure runs out.

    The bounds have no rows unless they were asked for. `exact` marks the proofs that floats could not settle.
    """

    pressure_bar: np.ndarray
    pressure_low_bar: np.ndarray
    pressure_high_bar: np.ndarray
    flow_kg_s: np.ndarray
    cut_off: np.ndarray
    status: np.ndarray
    lowest_node: np.ndarray
    violations: np.ndarray
    reason: np.ndarray
    exact: np.ndarray

    @classmethod
    def blank(cls, problem: Problem, count: int, certify: bool) -> Outcomes:
        nodes, pipes = len(problem.tables.nodes), len(problem.tables.pipes)
        return cls(
            np.empty((nodes, count)),
            np.empty((nodes * certify, count)),
            np.empty((nodes * certify, count)),
            np.empty((pipes, count)),
            np.zeros((nodes, count), bool),
            np.zeros(count, int),
            np.zeros(count, int),
            np.zeros(count, int),
            np.full(count, "", object),
            np.zeros(count, bool),
        )

    def first(self, count: int) -> Outcomes:
        return Outcomes(*(getattr(self, field.name)[..., :count] for field in fields(self)))

    def put(self, where: slice | np.ndarray, part: Outcomes) -> None:
        for field in fields(self):
            getattr(self, field.name)[..., where] = getattr(part, field.name)
