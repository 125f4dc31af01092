"""Import the parts of pyogas on first use, from any thread, and run a callback once a module is imported."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from threading import RLock
from types import ModuleType
from typing import Any

_CORE_PARTS = ("network", "io", "proof", "steady", "monotone", "methods", "studies", "transient")
_PYOMO_PARTS = ("solvers", "blocks", "planning", "transient.block")
# Python 3.14 raises a deadlock error if one thread imports a package while another imports one of its modules. So the
# parts are imported in two groups, each of them whole and under this lock.
_IMPORT_LOCK = RLock()


def import_core_parts() -> list[ModuleType]:
    """Import and return the parts with public names that do not need Pyomo."""
    with _IMPORT_LOCK:
        return [import_module(f".{part}", __package__) for part in _CORE_PARTS]


def import_pyomo_parts() -> None:
    """Import Pyomo and the parts that need it."""
    with _IMPORT_LOCK:
        import_core_parts()
        import_module("pyomo")  # First, since another thread may be importing it, and `solvers` through the hook.
        for part in _PYOMO_PARTS:
            import_module(f".{part}", __package__)


def call_after_import(module_name: str, callback: Callable[[], object]) -> None:
    """Call `callback` now if the module is already imported, and otherwise at the end of its import.

    wrapt has such a hook too, but importing wrapt would add a third to the time of `pyogas --help`.
    """
    if module_name in sys.modules:
        callback()
    else:
        sys.meta_path.insert(0, _Finder(module_name, callback))


class _Finder:
    """Wraps the loader of one module, which the finders after it in `sys.meta_path` locate."""

    def __init__(self, module_name: str, callback: Callable[[], object]) -> None:
        self._module_name = module_name
        self._callback = callback

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != self._module_name:
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            spec = finder.find_spec(name, path, target) if hasattr(finder, "find_spec") else None
            if spec is not None:
                spec.loader = _Loader(spec.loader, self._callback)  # type: ignore[assignment]
                return spec
        return None


class _Loader:
    """Delegates to `loader`, and calls `callback` after the module has run."""

    def __init__(self, loader: Any, callback: Callable[[], object]) -> None:
        self._loader = loader
        self._callback = callback

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        self._callback()
