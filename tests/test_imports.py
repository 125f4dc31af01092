"""What each entry point imports, and the registration of the solver plugins. Each case runs in a new process."""

import importlib
import subprocess
import sys
from importlib.machinery import SourceFileLoader
from importlib.util import find_spec

import pytest

import pyogas
from pyogas.lazy_imports import call_after_import

OPTIONAL_LIBRARIES = {"casadi", "cyipopt", "clarabel", "mosek", "matplotlib", "dask", "openpyxl", "bokeh", "geopandas"}
HEAVY_LIBRARIES = {"numba", "pyomo", "scipy.stats", *OPTIONAL_LIBRARIES}
CHECK_PLUGINS = """
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.opt import SolverFactory as LegacyFactory
for factory in (SolverFactory, LegacyFactory):
    assert {"pyogas.ipopt", "pyogas.clarabel", "pyogas.mosek"} <= set(factory)
"""


def run_python(code, *arguments):
    process = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)
    assert process.returncode == 0, process.stderr
    return process.stdout


def list_imported_modules(code, *arguments):
    print_at_exit = "import atexit, sys; atexit.register(lambda: print(*sys.modules))"
    return set(run_python(f"{print_at_exit}\n{code}", *arguments).splitlines()[-1].split())


@pytest.mark.parametrize("arguments", ["--help", "--version", "simulate --help"])
def test_help_imports_no_numerical_library(arguments):
    modules = list_imported_modules("from pyogas.cli import main; main()", *arguments.split())
    assert "typer" in modules
    assert not modules & {"numpy", "pandas", "scipy", *HEAVY_LIBRARIES}


@pytest.mark.parametrize(
    "code", ["import pyogas; pyogas.solve(pyogas.example('kite'))", "from pyogas.cli import main; main()"]
)
def test_a_solve_imports_no_heavy_library(code):
    modules = list_imported_modules(code, "solve", "kite")
    assert "pyogas.steady" in modules
    assert not modules & HEAVY_LIBRARIES


@pytest.mark.slow
def test_a_command_runs_with_garbage_collection():
    code = """if True:
        import gc, pyogas.cli, pyogas.methods
        solve = pyogas.methods.solve
        pyogas.methods.solve = lambda *args, **kwargs: print(gc.isenabled()) or solve(*args, **kwargs)
        pyogas.cli.main()
    """
    assert run_python(code, "solve", "kite").startswith("True\n")


@pytest.mark.slow_except_every(10)
@pytest.mark.parametrize(
    "code",
    [
        "import pyogas; import pyomo.environ",
        "import pyomo.environ; import pyogas",
        "import pyogas",
        "import pyomo; import pyogas",
        "import pyogas; import pyomo.core",
        "from pyogas.solvers import semidefinite",
        "from pyogas import GasNetworkBlock",
        "import importlib.util, pyogas; importlib.util.find_spec('pyomo')",
        "import importlib, pyogas; importlib.reload(pyogas)",
    ],
)
def test_the_plugins_are_registered_in_any_order_of_imports(code):
    assert run_python(f"{code}\n{CHECK_PLUGINS}\nprint('registered')") == "registered\n"


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted({getattr(pyogas, name).__module__ for name in pyogas.__all__}))
def test_any_public_module_can_be_imported_first(name):
    """An import cycle can depend on which module starts it."""
    assert name in list_imported_modules(f"import {name}")


@pytest.mark.slow
@pytest.mark.slow_except_every(10)
@pytest.mark.parametrize(
    "expressions",
    [
        ["pyogas.headroom", "pyogas.simulate", "pyogas.verify", "pyogas.Gas", "pyogas.read", "pyogas.solve"],
        ["pyogas.feasible_plan", "pyogas.GasDynamicsBlock", "pyogas.GasNetworkBlock"],
        ["__import__('pyomo.environ')", "pyogas.solvers.semidefinite", "pyogas.GasNetworkBlock"],
        [
            "pyogas.solve(pyogas.example('kite'), 'ipopt')",
            "pyogas.monotone_domain(pyogas.example('kite'), 'sdp')",
            "pyogas.solve(pyogas.example('kite')).plot(ax=__import__('matplotlib.figure').figure.Figure().gca())",
        ],
    ],
)
def test_threads_may_make_the_first_use_at_once(expressions):
    code = """if True:
        import sys, pyogas
        from concurrent.futures import ThreadPoolExecutor
        with ThreadPoolExecutor(8) as pool:
            print(len(list(pool.map(lambda expression: eval(expression, globals()), sys.argv[1:]))))
    """
    assert int(run_python(code, *expressions)) == len(expressions)


@pytest.mark.slow
def test_the_subpackages_are_attributes_but_shadow_nothing():
    code = "import io, pyogas; from pyogas import *; print(io.__name__, pyogas.io.__name__, pyogas.solvers.__name__)"
    assert run_python(code) == "io pyogas.io pyogas.solvers\n"


def test_the_hook_runs_once_after_the_import_and_leaves_the_module_unchanged(tmp_path, monkeypatch):
    (tmp_path / "hooked_module.py").write_text("VALUE = 1")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    values = []
    call_after_import("hooked_module", lambda: values.append(sys.modules["hooked_module"].VALUE))
    call_after_import("absent_module", lambda: values.append("absent"))
    assert find_spec("hooked_module") and find_spec("absent_module") is None
    assert values == []
    try:
        module = importlib.import_module("hooked_module")
        importlib.import_module("hooked_module")
    finally:
        del sys.modules["hooked_module"]
    assert values == [1]
    assert type(module.__loader__) is type(module.__spec__.loader) is SourceFileLoader
