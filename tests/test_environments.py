"""pyogas where users install it: without a writable home, under a CPU quota, and without pyaga8."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from threading import get_ident

import pandas as pd
import pytest
from typer.testing import CliRunner

import pyogas
from pyogas.batch.batch import Batch
from pyogas.batch.kernel import compilation
from pyogas.cli import app
from pyogas.network import mixture
from pyogas.planning import many
from pyogas.studies.chunks import count_usable_cores

ROOT = Path(__file__).parent.parent


@pytest.fixture
def read_only_package(tmp_path):
    """A copy of pyogas with a file in place of the kernel's cache directory. Permissions would not block root."""
    package = shutil.copytree(ROOT / "pyogas", tmp_path / "pyogas", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(ROOT / "data", package / "data")
    (package / "batch" / "kernel" / "__pycache__").touch()
    return package


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="numba's cache does not follow HOME")
def test_the_kernel_runs_without_any_writable_cache(tmp_path, read_only_package):
    environment = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    environment["HOME"] = os.devnull
    command = [sys.executable, "-m", "pyogas", "capacity", "kite", "--out", "capacity.csv"]
    process = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert process.returncode == 0, process.stderr
    assert process.stderr.count("NUMBA_CACHE_DIR") == 1
    assert not list(tmp_path.rglob("*.nbi"))
    expected = pyogas.capacity(pyogas.example("kite"))["extra_kg_s"]
    assert pd.read_csv(tmp_path / "capacity.csv")["extra_kg_s"].tolist() == pytest.approx(expected.tolist())


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="has no passwd entries")
def test_a_process_without_home_or_passwd_entry(tmp_path, read_only_package):
    code = """if True:
        import os, pwd, pyogas
        pwd.getpwuid = {}.__getitem__
        import pyogas.batch.kernel.solving
        pyogas.solve(pyogas.example("kite")).report("page.html")
        assert "HOME" not in os.environ
    """
    environment = {name: value for name, value in os.environ.items() if "CACHE" not in name and name != "HOME"}
    environment["PYOGAS_CACHE"] = str(tmp_path / "cache")
    process = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert process.returncode == 0, process.stderr
    assert "NUMBA_CACHE_DIR" in process.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cache", "page.html", read_only_package.name]


def test_an_entry_is_cached_only_where_numba_finds_a_directory(tmp_path, monkeypatch, caplog):
    def compile_source(path):
        namespace = {"__name__": __name__}
        exec(compile("def double(x): return 2 * x", path, "exec"), namespace)
        return compilation.compile_entry(namespace["double"])

    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    compilation._warn_without_cache.cache_clear()
    (tmp_path / "present.py").touch()
    assert compile_source(tmp_path / "present.py").stats.cache_path == str(tmp_path / "__pycache__")
    assert not caplog.messages
    uncached = compile_source(tmp_path / "absent.py")
    assert (uncached(21), uncached.stats.cache_path) == (42, None)
    assert "NUMBA_CACHE_DIR" in caplog.text


@pytest.fixture
def set_cpu_quota(monkeypatch, tmp_path):
    """Simulates a container on a host with 64 cores. The function that it gives sets the content of `cpu.max`."""
    cpu_max, exists = tmp_path / "cpu.max", os.path.exists
    redirects = {"/sys/fs/cgroup/cpu.max": cpu_max}
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    monkeypatch.delenv("LOKY_MAX_CPU_COUNT", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(32)), raising=False)
    monkeypatch.setattr(os.path, "exists", lambda path: exists(redirects.get(path, path)))
    monkeypatch.setattr("loky.backend.context.open", lambda path: redirects[path].open(), raising=False)
    return cpu_max.write_text


@pytest.mark.parametrize(
    ("cpu_max", "expected"), [("max 100000", 32), ("400000 100000", 4), ("150000 100000", 2), ("20000 100000", 1)]
)
def test_the_core_count_follows_the_quota(set_cpu_quota, cpu_max, expected):
    set_cpu_quota(cpu_max)
    assert count_usable_cores() == expected


def test_numba_num_threads_overrides_the_quota(set_cpu_quota, monkeypatch):
    set_cpu_quota("100000 100000")
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    assert count_usable_cores() == 3


def test_a_quota_of_one_core_starts_no_thread_and_no_process(set_cpu_quota, monkeypatch):
    set_cpu_quota("100000 100000")
    thread_ids = []
    solve = Batch.solve
    monkeypatch.setattr(
        Batch, "solve", lambda *args, **kwargs: thread_ids.append(get_ident()) or solve(*args, **kwargs)
    )
    pyogas.solve_many(pyogas.example("kite"), pd.DataFrame({"factor": [0.5] * 64}), chunk_size=16)
    assert thread_ids == [get_ident()] * 4
    with many._pool(None, 10) as pool:
        assert pool is None


@pytest.fixture
def without_pyaga8(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyaga8", None)
    mixture.constants.cache_clear()
    mixture.gerg_z.cache_clear()


@pytest.mark.parametrize("eos", ["gerg2008", "papay"])
def test_a_mixture_without_pyaga8_names_the_remedy(without_pyaga8, eos):
    with pytest.raises(ImportError, match=r"GERG-2008.*Use Python 3\.14"):
        pyogas.Gas.mixture({"methane": 0.8, "hydrogen": 0.2}, eos=eos)


@pytest.mark.parametrize("name", ["version_2", "version_2.xlsx"])
def test_the_command_line_names_that_remedy_too(without_pyaga8, name):
    result = CliRunner().invoke(app, ["solve", str(ROOT / "tests" / "io" / name)], catch_exceptions=False)
    assert result.exit_code == 2
    assert "Use Python 3.14" in result.stderr


@pytest.mark.parametrize("eos", ["ideal", "simple_cnga", "full_cnga", "linear", "papay", "aga"])
def test_the_other_equations_of_state_need_no_pyaga8(without_pyaga8, eos):
    net = pyogas.example("mesh16")
    net.gas = net.gas.replace(eos=eos)
    assert pyogas.verify(net, pyogas.solve(net).certificate)
