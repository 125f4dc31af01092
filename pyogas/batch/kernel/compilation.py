"""The decorators that compile the kernel, and the key of its cache on disk."""

import logging
from collections.abc import Callable
from functools import cache, partial
from hashlib import sha256
from pathlib import Path
from typing import Any

from numba import njit
from numba.extending import register_jitable

from ...home import provide_home_directory

# numba's cache notices changes only to an entry's own file. So each entry has this as a default, which is in its key.
SOURCES = sha256(
    b"".join(
        path.read_bytes()
        for part in ("batch", "batch/kernel", "proof", "elements", "physics")
        for path in sorted((Path(__file__).parents[2] / part).glob("*.py"))
    )
).hexdigest()
# These cannot make arrays, and so need not count references to them.
compiled = register_jitable(error_model="numpy", no_cfunc_wrapper=True, _nrt=False)
inlined = register_jitable(error_model="numpy", no_cfunc_wrapper=True, _nrt=False, forceinline=True)


def compile_entry(function: Callable) -> Any:
    """Compile a function that Python calls. It is cached on disk if numba finds a writable directory."""
    create_dispatcher = partial(njit, function, nogil=True, error_model="numpy")
    try:
        with provide_home_directory():
            return create_dispatcher(cache=True)
    except RuntimeError:
        _warn_without_cache()
        return create_dispatcher()


@cache
def _warn_without_cache() -> None:
    """Log once for each process."""
    logging.getLogger(__name__).warning(
        "No cache directory is writable, so each process compiles the kernel again, which takes several seconds. "
        "To cache it, set NUMBA_CACHE_DIR to a writable directory."
    )
