"""A progress bar on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(words: str, total: int | None, shown: bool | None, done: int = 0) -> Iterator[Callable[[float], None]]:
    """Yields what to call with each count that is done. Unless `shown` is given, it shows only to a person.

    Without a `total` it shows only that time passes.
    """
    if shown is False:
        yield lambda count: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

    console = Console(stderr=True)
    hidden = not (shown or console.is_terminal or console.is_jupyter)
    counts = () if total is None else (MofNCompleteColumn(), TimeRemainingColumn())
    columns: tuple = (words, BarColumn(), TimeElapsedColumn(), *counts)
    with Progress(*columns, console=console, transient=not shown, disable=hidden, redirect_stdout=False) as bar:
        task = bar.add_task(words, total=total, completed=done)
        yield lambda count: bar.advance(task, count)
        bar.update(task, completed=round(bar.tasks[0].completed))  # Shares add up with rounding.
