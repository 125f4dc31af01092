"""What a plan can switch."""

from typing import NamedTuple

import numpy as np

from ..elements.registry import EDGES
from ..network import Snapshot


class Switches(NamedTuple):
    """By edge, one table after another.

    on         whether it is in service, built and open, as the tables have it
    operable   whether it may be opened or shut
    candidate  whether it may be built
    """

    on: np.ndarray
    operable: np.ndarray
    candidate: np.ndarray

    @classmethod
    def of(cls, tables: Snapshot, *, operate: bool = True, build: bool = True) -> Switches:
        """Without `operate` all stay open or shut as they are, and without `build` no candidate can be had."""
        in_service, unbuilt, on, operable = (
            np.concatenate(columns)
            for columns in zip(
                *((t.in_service, ~np.isnan(t.build_cost), t.active, EDGES[t.name].operable(t)) for t in tables.edges),
                strict=True,
            )
        )
        candidate = build & in_service & unbuilt
        return cls(on, operate & in_service & operable & (candidate | ~unbuilt), candidate)

    @property
    def switched(self) -> np.ndarray:
        return self.operable | self.candidate

    @property
    def usable(self) -> np.ndarray:
        """The edges that are on, or can be switched on."""
        return self.on | self.switched
