"""The clock, the log and Ctrl-C, while a solver runs."""

import math
import signal
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO


class Watch:
    """Passes on a solver's log, and tells it between iterations whether to stop."""

    def __init__(self, streams: list[TextIO], time_limit: float | None) -> None:
        self.streams = streams
        self._start = time.perf_counter()
        self._limit = math.inf if time_limit is None else time_limit
        self._raised: BaseException | None = None
        self._log: TextIO | None = None

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    def write(self, text: str) -> None:
        for stream in self.streams:
            stream.write(text)
            stream.flush()

    def should_stop(self) -> bool:
        try:
            if self._log:
                self.write(self._log.read())
        except Exception as error:  # A closed pipe, say.
            self._raised = error
        return self._raised is not None or self.elapsed >= self._limit

    @contextmanager
    def running(self) -> Iterator[str]:
        """Surrounds the solver, and gives it a file for its log. That leaves the process's standard output alone."""
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            path = Path(folder, "log")
            path.touch()
            with path.open(errors="replace") as log:
                self.check()
                self._log = log
                try:
                    yield str(path)
                    self.should_stop()
                finally:
                    self._log = None
        self.check()

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Make sure that Ctrl-C arrives. CasADi can swallow it anywhere, and the solvers do in their callbacks."""
        previous: Any = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or not callable(previous):
            yield
            return

        def note(*arguments: object) -> None:
            try:
                previous(*arguments)
            except BaseException as error:
                self._raised = error
                if not self._log:  # A running solver is asked to stop instead.
                    raise

        signal.signal(signal.SIGINT, note)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)
            self.check()

    def check(self) -> None:
        """Raise what was held back or swallowed."""
        if self._raised:
            raise self._raised from None
