"""One step in time after another, each solved and proved in a single lane."""

from typing import NamedTuple

import numpy as np

from ...proof.floats import WIDEST_BAR
from .compilation import SOURCES, compile_entry
from .inputs import Answers, Cases, Shared, Start, Storages
from .newton import Iterate
from .proving import Bound, Claim, Findings, prove
from .solving import begin, finish, write_flows, write_pressures
from .storing import newton_in_time


class Course(NamedTuple):
    """A row for each step, or one row for all. The middle three are as in `Cases`."""

    step_s: np.ndarray
    injection: np.ndarray
    fixed_bar: np.ndarray
    factors: np.ndarray
    roundings: np.ndarray


@compile_entry
def march(
    shared: Shared,
    storages: Storages,
    course: Course,
    now: Iterate,
    bounds: tuple[Bound, Bound],
    bar: np.ndarray,
    flow_kg_s: np.ndarray,
    sources: str = SOURCES,
) -> int:
    """Fill in each step's flows, and its three rows of `bar`. Returns how many steps were proved to have a solution."""
    none, yes, single = np.zeros(0), np.ones(1), np.zeros((13, 1))
    first, before_bar = Start(now.pressure_sq, now.flow, none, none), storages.before_bar
    for k, step_s in enumerate(course.step_s):
        cases = Cases(
            course.injection[k % len(course.injection)],
            course.fixed_bar[k % len(course.fixed_bar)],
            course.factors[k % len(course.factors)],
            none,
            none,
            none,
            -yes,
            none,
        )
        answers = Answers(bar[0, k], flow_kg_s[k], none, single[0], single[1], single[2], single[3], single[4])
        low = Findings(bar[1, k], single[5], single[6], single[7], single[8])
        high = Findings(bar[2, k], single[9], single[10], single[11], single[12])
        widest_bar = 0.0
        for own in range(len(storages.node)):
            storages.weight[own] = 1 / (step_s * storages.linear[own])
            widest_bar = max(widest_bar, before_bar[2, own] - before_bar[1, own])
        begin(shared, first, cases, 0, now)
        missed = newton_in_time(shared, storages, cases, now, flow_kg_s[k, flow_kg_s.shape[1] - len(storages.node) :])
        if np.any(missed | finish(shared, cases, 0, now)):
            return k
        write_flows(shared, 0, now, answers)
        write_pressures(shared, cases, 0, now, answers)
        claim = Claim(cases, answers, course.roundings[k % len(course.roundings)], yes, yes)
        prove(shared, None, storages, claim, 0, bounds, (low, high))
        narrow = low.furthest_bar[0] + high.furthest_bar[0] <= WIDEST_BAR + 2 * widest_bar
        if not (low.proved[0] and high.proved[0] and narrow and low.lowest_bar[0] > 0):
            return k
        for row in range(3):
            for own, node in enumerate(storages.node):
                before_bar[row, own] = bar[row, k, node]
    return len(course.step_s)
