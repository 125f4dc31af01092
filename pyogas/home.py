"""A home directory for libraries that need one, where the process has none."""

import os
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def provide_home_directory() -> Iterator[None]:
    """Set `HOME` to an unwritable path during the block, if there is neither `HOME` nor a passwd entry.

    Without it, importing Bokeh raises an error, and numba puts its cache into a directory that is literally named `~`.
    """
    if os.path.expanduser("~") != "~":
        yield
        return
    os.environ["HOME"] = os.devnull
    try:
        yield
    finally:
        os.environ.pop("HOME", None)
