"""Steady flow in natural gas networks, with a proof of the answer."""

from importlib import import_module as _import_module

import lazy_loader as _lazy_loader

from . import lazy_imports as _lazy_imports

_load_name, __dir__, _names = _lazy_loader.attach_stub(__name__, __file__)
# Without the subpackages, since `from pyogas import *` must not shadow the standard library's io.
__all__ = [name for name in _names if name not in ("io", "solvers")]


def __getattr__(name: str) -> object:
    """Import a name of `__init__.pyi` on first use."""
    if name in _names:
        core_parts = _lazy_imports.import_core_parts()
        if name != "io" and not any(hasattr(part, name) for part in core_parts):
            _lazy_imports.import_pyomo_parts()
    return _load_name(name)


# Importing Pyomo takes longer than a solve. So the solver plugins are registered now only if Pyomo is already
# imported, and otherwise as soon as it is.
_lazy_imports.call_after_import("pyomo", lambda: _import_module(".solvers", __name__))
