"""All that decides a run, and the walk through its steps."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..constants import TOLERANCE
from ..network import InputError
from ..proof import Certificate
from .cells import Cells
from .clock import Clock
from .inputs import Trip
from .start import Start, linepack_of
from .step import Stage, Steps, steady_step
from .stepping import Stepper


@dataclass(frozen=True)
class Course:
    """`stage` gives that of each of the `seconds`, by its position. With no `start`, the first is steady."""

    cells: Cells
    clock: Clock
    seconds: np.ndarray
    stage: Callable[[int], Stage]
    start: Start | None = None
    inertia: bool = False
    tolerance: float = TOLERANCE
    trips: list[Trip] = field(default_factory=list)
    assumed_bar: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def steps(self, until: int | None = None) -> Iterator[tuple[Steps | None, Stepper | None]]:
        """A given start is no step, and the walk ends with the first that has no solution."""
        steps, stage, linepack = None, self.stage(0), self.start and self.start.linepack
        if linepack is None:
            if not (steps := steady_step(stage, self.tolerance)).state:
                yield steps, None
                return
            linepack = linepack_of(steps, self.cells)
        yield (
            steps,
            (stepper := Stepper(self.cells, stage, linepack, steps, self.inertia, self.tolerance, self.is_long)),
        )
        done, steps_s = 0, self.steps_s[:until]
        while done < len(steps_s):
            yield (steps := stepper.advance(self.stage(done + 1), steps_s[done:])), stepper
            done += steps.count if steps.state else len(steps_s)

    @property
    def steps_s(self) -> np.ndarray:
        return np.diff(self.seconds)

    @property
    def is_long(self) -> bool:
        """Whether it would take longer than loading the kernel does. A step costs as much as 1,400 cells."""
        return len(self.seconds) * (1400 + len(self.cells)) > 300_000

    def certificate(self, position: int) -> Certificate:
        if not (steps := deque(self.steps(position), 1)[0][0]):
            raise InputError("the start was given, so nothing was proved of it; name a later time")
        return steps.certificate()
