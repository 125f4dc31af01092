"""Run chunks of work on threads or on the user's executor, a bounded number at a time."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from itertools import islice
from typing import Any

from .. import progress
from ..steady import Problem

CELLS_IN_CACHE = 1_000_000


def count_usable_cores() -> int:
    """Return `NUMBA_NUM_THREADS` if it is set, or else what the CPU affinity and a container's quota allow."""
    from loky import cpu_count

    return int(os.environ.get("NUMBA_NUM_THREADS") or cpu_count())


def scenarios_in(cells: int, problem: Problem) -> int:
    """How many scenarios give about this many numbers."""
    coefficients = problem.system.coefficients
    count = cells // (coefficients.node_count + len(coefficients.tail))
    return min(count - count % 32, 8192) if count > 32 else max(count, 1)


def slices(count: int, size: int) -> list[slice]:
    """`count` rows in chunks of `size`. The last may reach beyond them."""
    return [slice(start, start + size) for start in range(0, count, size)]


def in_threads[Chunk](
    work: Callable[[Chunk], None], chunks: Iterable[Chunk], threads: int, done: Callable[[Chunk], None]
) -> None:
    if threads < 2:
        for chunk in chunks:
            work(chunk)
            done(chunk)
        return
    with ThreadPoolExecutor(threads) as pool:
        on_executor(pool, lambda chunk: (work, chunk), chunks, lambda chunk, _: done(chunk), 2 * threads)


def on_executor[Chunk](
    executor: Executor,
    call: Callable[[Chunk], tuple],
    chunks: Iterable[Chunk],
    done: Callable[[Chunk, Any], None],
    at_once: int,
) -> None:
    """`call` gives a chunk's function and arguments. On an error or Ctrl-C, the chunks that wait are cancelled."""
    chunks = iter(chunks)
    pending: dict[Future, Chunk] = {}
    try:
        while True:
            for chunk in islice(chunks, at_once - len(pending)):
                pending[executor.submit(*call(chunk))] = chunk
            if not pending:
                return
            # With a timeout, since a wait without one does not see Ctrl-C on Windows.
            for future in wait(pending, 0.5, FIRST_COMPLETED).done:
                done(pending.pop(future), future.result())
    finally:
        for future in pending:
            future.cancel()


@contextmanager
def progress_bar(total: int, chunks: list[slice], shown: bool | None) -> Iterator[Callable[[slice], None]]:
    """Yields what to call with each chunk that is done. By default it shows only to a person, on a long run."""
    done = total - sum(len(range(total)[rows]) for rows in chunks)
    shown = False if shown is None and len(chunks) < 8 else shown
    with progress.progress_bar("Solving", total, shown, done) as advance:
        yield lambda rows: advance(len(range(total)[rows]))
