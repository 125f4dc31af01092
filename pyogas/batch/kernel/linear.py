"""One step of Newton's method on the core, by the operations that an `Elimination` lists."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...physics.potential import fused
from ..elimination import Elimination
from .compilation import compiled, inlined
from .lanes import Lanes, add, at, clear, empty_table, put


class Factors(NamedTuple):
    matrix: np.ndarray
    inverse: np.ndarray  # of each pivot
    made: np.ndarray  # how often, for the benchmark

    @classmethod
    def of(cls, plan: Elimination, table: Callable = empty_table) -> Factors:
        return cls(table(2 * len(plan.rows) + 1), table(len(plan.starts)), np.zeros(1, int))


class Step(NamedTuple):
    """Each arc's flow changes by `offset` + `by_tail`·Δπ at its tail − `by_head`·Δπ at its head."""

    offset: np.ndarray
    by_tail: np.ndarray
    by_head: np.ndarray
    change: np.ndarray  # by group of the core: what its balance has over, and after `substitute` its Δπ
    factors: Factors

    @classmethod
    def of(cls, plan: Elimination, table: Callable = empty_table) -> Step:
        sizes = *[len(plan.tail_slot)] * 3, len(plan.place) - len(plan.leaf_is_head)
        step = cls._make([*map(table, sizes), Factors.of(plan, table)])
        step.change[:] = 0  # A fixed pressure never changes.
        return step


@inlined
def enter(step: Step, arc: int, excess: Lanes, weight: Lanes, tail_slope: Lanes, head_slope: Lanes) -> None:
    """`weight` is the flow that the arc gains for each unit of its drive."""
    put(step.offset, arc, weight * excess)
    put(step.by_tail, arc, weight * tail_slope)
    put(step.by_head, arc, weight * head_slope)


@compiled
def balance(plan: Elimination, injection: np.ndarray, flow: np.ndarray, step: Step) -> None:
    """Set `change` to what each balance has over."""
    for row in range(len(plan.starts)):
        put(step.change, row, at(injection, row))
    for arc in range(len(plan.tail_slot)):
        if plan.tail_row[arc] != plan.head_row[arc]:
            add(step.change, plan.tail_row[arc], -at(flow, arc))
            add(step.change, plan.head_row[arc], at(flow, arc))


@compiled
def assemble(plan: Elimination, step: Step, factors: Factors) -> None:
    clear(factors.matrix)
    for arc in range(len(plan.tail_slot)):
        if plan.tail_row[arc] != plan.head_row[arc]:
            add(factors.matrix, plan.tail_slot[arc], at(step.by_tail, arc))
            add(factors.matrix, plan.head_slot[arc], at(step.by_head, arc))


@inlined
def ground(plan: Elimination, factors: Factors, group: int, weight: Lanes) -> None:
    """Let a group lose gas as its pressure rises. The last slot of a column leads to the slacks."""
    add(factors.matrix, plan.starts[group + 1] - 1, weight)


@compiled
def factorise(plan: Elimination, factors: Factors) -> None:
    """Gaussian elimination in which each pivot is the sum of its column, so that nothing is ever subtracted."""
    matrix, mirror, operation = factors.matrix, len(plan.rows), 0
    factors.made[0] += 1
    for k in range(len(plan.starts) - 1):  # Each column gathers from those before it, and so is written in the cache.
        for entry in range(plan.row_starts[k], plan.row_starts[k + 1]):
            source = plan.row_slots[entry]
            below, share = at(matrix, source), at(matrix, mirror + source)
            for slot in range(source + 1, plan.starts[plan.row_columns[entry] + 1]):
                target = plan.targets[np.uint64(operation)]
                put(matrix, target, fused(at(matrix, slot), share, at(matrix, target)))
                put(matrix, mirror + target, fused(at(matrix, mirror + slot), below, at(matrix, mirror + target)))
                operation += 1
        low, high = plan.starts[k], plan.starts[k + 1]
        pivot = at(matrix, low)
        for slot in range(low + 1, high):
            pivot += at(matrix, slot)
        inverse = 1 / pivot
        put(factors.inverse, k, inverse)
        for slot in range(low, high - 1):
            put(matrix, mirror + slot, at(matrix, mirror + slot) * inverse)


@compiled
def substitute(plan: Elimination, step: Step, factors: Factors) -> None:
    matrix, right, free, mirror = factors.matrix, step.change, len(plan.starts) - 1, len(plan.rows)
    for arc in range(len(plan.tail_slot)):
        if plan.tail_row[arc] != plan.head_row[arc]:
            add(right, plan.tail_row[arc], -at(step.offset, arc))
            add(right, plan.head_row[arc], at(step.offset, arc))
    for k in range(free):
        own = at(right, k) * at(factors.inverse, k)
        put(right, k, own)
        for slot in range(plan.starts[k], plan.starts[k + 1] - 1):
            put(right, plan.rows[slot], fused(at(matrix, slot), own, at(right, plan.rows[slot])))
    put(right, free, 0.0)
    for k in range(free - 1, -1, -1):
        own = at(right, k)
        for across in range(plan.starts[k], plan.starts[k + 1] - 1):
            own = fused(at(matrix, mirror + across), at(right, plan.rows[across]), own)
        put(right, k, own)


@inlined
def flow_change(plan: Elimination, step: Step, arc: int) -> Lanes:
    tail, head = at(step.change, plan.tail[arc]), at(step.change, plan.head[arc])
    return at(step.offset, arc) + at(step.by_tail, arc) * tail - at(step.by_head, arc) * head
