"""Studies on disk, and on other processes."""

import json
import os
import signal
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from shutil import copytree

import numpy as np
import pandas as pd
import pytest
from networks import build, mixed, one_pipe, table

import pyogas
from pyogas.studies.store import Store

STORED = Path(__file__).parent / "study_version_1"
HOURS = pd.date_range("2030-01-01", periods=100, freq="h", name="hour")


@pytest.fixture
def case():
    net = mixed(2)
    factors = np.random.default_rng(0).uniform(0, 3, (100, len(net.demands)))
    return net, pd.DataFrame(factors * net.demands["flow_kg_s"].to_numpy(), HOURS, net.demands.index)


def assert_same(study, expected):
    for name in ("summary", "pressure_bar", "flow_kg_s"):
        pd.testing.assert_frame_equal(getattr(study, name), getattr(expected, name), check_freq=False, rtol=1e-12)
    assert study.notes == expected.notes


@pytest.mark.slow
@pytest.mark.parametrize("count", [0, 100])
def test_a_study_on_disk_equals_one_in_memory(case, tmp_path, count):
    net, demands = case[0], case[1][:count]
    expected = pyogas.solve_many(net, demands=demands)
    assert_same(pyogas.solve_many(net, demands=demands, out=tmp_path / "a" / "run", chunk_size=30), expected)
    assert_same(pyogas.Study.load(tmp_path / "a" / "run"), expected)
    assert pd.read_parquet(tmp_path / "a" / "run" / "pressure_bar").shape == (count, len(net.nodes))


@pytest.mark.slow
def test_an_interrupted_study_resumes_with_what_is_missing(case, tmp_path, monkeypatch):
    net, demands = case
    written, write = [], Store.write

    def interrupt(store, rows, tables):
        if rows.start >= 40:
            raise KeyboardInterrupt
        write(store, rows, tables)

    monkeypatch.setattr(Store, "write", interrupt)
    with pytest.raises(KeyboardInterrupt):
        pyogas.solve_many(net, demands=demands, out=tmp_path, chunk_size=20)
    with pytest.raises(pyogas.InputError, match="lacks 3"):
        pyogas.Study.load(tmp_path)
    first = min((tmp_path / "flow_kg_s").iterdir())
    first.write_bytes(first.read_bytes()[:100])

    monkeypatch.setattr(Store, "write", lambda *given: (written.append(given[1].start), write(*given)))
    assert_same(pyogas.solve_many(net, demands=demands, out=tmp_path), pyogas.solve_many(net, demands=demands))
    assert sorted(written) == [0, 40, 60, 80]


@pytest.mark.slow_except_every(3)
@pytest.mark.parametrize("change", ["cell", "index", "pipe", "limit", "gas", "certify"])
def test_resuming_with_other_inputs_is_refused(case, tmp_path, change):
    net, demands = case
    pyogas.solve_many(net, demands=demands, out=tmp_path)
    demands.iloc[-1, -1] += 1e-9 * (change == "cell")
    demands.index += pd.Timedelta(hours=int(change == "index"))
    net.pipes["resistance"] *= 1 + 1e-9 * (change == "pipe")
    net.nodes["p_min_bar"] += change == "limit"
    net.gas = net.gas.replace(temperature_k=net.gas.temperature_k + (change == "gas"))
    with pytest.raises(pyogas.InputError, match="inputs differ"):
        pyogas.solve_many(net, demands=demands, out=tmp_path, certify=change == "certify")


def test_a_study_of_version_1_still_opens():
    study = pyogas.Study.load(STORED)
    assert study.status.to_dict() == {"mild": "ok", "cold": "ok", "frozen": "no_solution"}
    assert study.pressure_bar["b"].tolist() == pytest.approx([40, 30, np.nan], nan_ok=True)
    assert study.flow_kg_s.loc["cold", "p0"] == pytest.approx(40)


def test_a_study_resumes_under_the_model_that_it_began_with(tmp_path):
    """The first of its two scenarios was stored when no regulator opened wide."""
    regulators = table("from_node to_node outlet_pressure_bar", ("r", "b", "c", 7))
    net = build({"a": 10, "b": None, "c": None}, [("a", "b", 1)], {"c": 1}, regulators=regulators)
    demands, folder = pd.DataFrame({"c": [6.0, 8.0]}), copytree(STORED.with_name("study_begun"), tmp_path / "study")
    assert pyogas.solve_many(net, demands=demands, out=folder).pressure_bar["c"].tolist() == pytest.approx([7, 7])
    assert pyogas.solve_many(net, demands=demands).pressure_bar["c"].tolist() == pytest.approx([7, 6])


def test_a_newer_version_is_refused(tmp_path):
    manifest = json.loads((STORED / "study.json").read_text()) | {"format_version": 2}
    (tmp_path / "study.json").write_text(json.dumps(manifest))
    with pytest.raises(pyogas.InputError, match="format_version 2"):
        pyogas.Study.load(tmp_path)


def test_other_files_are_not_overwritten(tmp_path):
    (tmp_path / "summary").mkdir()
    with pytest.raises(pyogas.InputError, match="in use"):
        pyogas.solve_many(one_pipe(), demands=pd.DataFrame({"b": [1]}), out=tmp_path)


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        yield pool


@pytest.mark.slow
def test_a_process_pool(case, pool):
    net, demands = case
    expected = pyogas.solve_many(net, demands=demands)
    assert_same(pyogas.solve_many(net, demands=demands, executor=pool, chunk_size=30), expected)


@pytest.mark.slow
def test_an_executor_brings_the_same_bounds(pool):
    net = pyogas.example("mesh16")
    factors = pd.DataFrame({"factor": np.linspace(0.5, 1.5, 40)})
    here = pyogas.solve_many(net, factors, certify=True)
    there = pyogas.solve_many(net, factors, certify=True, executor=pool, chunk_size=7)
    pd.testing.assert_frame_equal(there.pressure_high_bar, here.pressure_high_bar, check_exact=True)
    assert there.certificate(39) == here.certificate(39)


@pytest.mark.slow
def test_dask_with_a_worker_killed_midway(case, tmp_path, monkeypatch):
    from distributed import Client, LocalCluster

    net, demands = case
    expected = pyogas.solve_many(net, demands=demands)
    # Before the workers start, so that they find the kernel compiled.
    low_bar = pyogas.solve_many(net, demands, certify=True).pressure_low_bar
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path / "dask"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        proved = pyogas.solve_many(net, demands=demands, executor=client.get_executor(), chunk_size=30, certify=True)
        assert_same(proved, expected)
        assert proved.pressure_low_bar.equals(low_bar)

        victims, write = list(client.run(os.getpid).values())[:1], Store.write

        def kill_once(*given):
            if victims:
                os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))
            write(*given)

        monkeypatch.setattr(Store, "write", kill_once)
        monkeypatch.setattr("pyogas.studies.many._SENT_AT_ONCE", 12)  # Of 20 chunks, some are sent after the kill.
        study = pyogas.solve_many(
            net, demands=demands, executor=client.get_executor(), chunk_size=5, out=tmp_path / "run"
        )
    assert not victims
    assert_same(study, expected)


@pytest.mark.parametrize("index", [pd.cut([1, 9], 2), ["a", 1], pd.MultiIndex.from_arrays([["a", 1], [1, 2]])])
def test_an_index_that_parquet_cannot_store_is_refused_first(index, tmp_path):
    with pytest.raises(pyogas.InputError, match="index"):
        pyogas.solve_many(one_pipe(), demands=pd.DataFrame({"b": [1, 2]}, index), out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
