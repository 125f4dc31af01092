"""Measure pyogas beside pandapipes, and at scale: python scripts/benchmark.py [--data FOLDER] [PART ...]

Needs the `bench` and `parquet` extras, the public networks in FOLDER, and Linux or macOS. Prints Markdown tables.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import timeit
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from time import perf_counter
from unittest.mock import patch

import numpy as np
import pandas as pd

import pyogas
from pyogas.io.formats.pandapipes_out import PANDAPIPES_NIKURADSE_CONSTANT

ROOT = Path(__file__).parent.parent
sys.path.append(str(ROOT / "tests"))
import lines  # noqa: E402
import networks  # noqa: E402

COLEBROOK = "With Colebrook"  # Schutterwald again
MESHES = {"Mesh": 700, "Full grid": 955}
SCHUTTERWALD = Path("pandapipes", "gas_net_schutterwald_1bar.json")
SCENARIOS = {"GasLib-40": 100_000, "Texas7k": 5_000}  # The others get a year of hours.


def read(data, case):
    return networks.texas(data) if case == "Texas7k" else pyogas.read(data / "lanl" / case)


def mesh(pipes):
    """Streets of 20 by 25 nodes at 15 barg, on uneven ground. With all 955 pipes, it is a full grid."""
    import pandapipes

    rng, ids = np.random.default_rng(0), np.arange(500).reshape(20, 25)
    tail, head = np.append(ids[:, :-1], ids[:-1].T), np.append(ids[:, 1:], ids[1:].T)
    kept = np.append(np.arange(499), 499 + rng.permutation(456)[: pipes - 499])  # The first 499 join all nodes.
    twin = pandapipes.create_empty_network(fluid="hgas")
    pandapipes.create_junctions(twin, 500, 15, 283.15, height_m=rng.uniform(0, 30, 500))
    sizes = rng.uniform(0.3, 2, pipes), rng.choice([150.0, 200, 300], pipes)
    pandapipes.create_pipes_from_parameters(twin, tail[kept], head[kept], *sizes, k_mm=0.1)
    pandapipes.create_ext_grid(twin, 0, 15, 283.15)
    pandapipes.create_sinks(twin, np.arange(1, 500), rng.uniform(0, 0.02, 499))
    return twin


def pair(data, case):
    """A network, and a call of `pipeflow` that gives its absolute pressures. A real gas is pandapipes' own."""
    import pandapipes

    friction = "colebrook" if case == COLEBROOK else "nikuradse"
    if case in SCENARIOS:
        twin = pyogas.to_pandapipes(net := read(data, case))
    else:
        twin = mesh(MESHES[case]) if case in MESHES else pandapipes.from_json(str(data / SCHUTTERWALD))
        net = pyogas.from_pandapipes(twin)
        chosen = {"friction": friction} if friction == "colebrook" else {}  # The default also pays for its note.
        net.gas = net.gas.replace(nikuradse_constant=PANDAPIPES_NIKURADSE_CONSTANT, **chosen)
    air_bar = 1.01325 * (1 - 0.0065 * twin.junction["height_m"] / 288.15) ** 5.255

    def pipeflow():
        pandapipes.pipeflow(twin, max_iter_hyd=100, use_numba=True, friction_model=friction)
        return twin.res_junction["p_bar"] + air_bar

    return net, pipeflow


def sample(net, count):
    """Each demand between 80% and 110% of its base value, independently."""
    base = net.demands["flow_kg_s"]
    values = np.random.default_rng(0).uniform(0.8, 1.1, (count, len(base)))
    values *= base.to_numpy()
    return pd.DataFrame(values, columns=base.index, copy=False)


def race(rounds, **calls):
    """Median seconds of each call after a warm-up. They take turns, so that all meet the same load."""
    times = [[timeit.timeit(call, number=1) for call in calls.values()] for _ in range(rounds + 1)]
    return dict(zip(calls, map(median, zip(*times[1:], strict=True)), strict=True))


def agree(ours_bar, theirs_bar, within_bar=1e-6):
    difference = np.abs(np.asarray(ours_bar) - np.asarray(theirs_bar)).max()
    if not difference < within_bar:
        sys.exit(f"The answers differ by {difference} bar.")
    return difference


def against_pandapipes(data, case):
    net, pipeflow = pair(data, case)
    demands, result = sample(net, SCENARIOS.get(case, 8760)), pyogas.solve(net)
    # pandapipes applies Colebrook's law to laminar pipes too, and takes a long pipe's z at its mean pressure.
    difference = agree(result.nodes["pressure_bar"], pipeflow(), 2e-5 if case in (COLEBROOK, *MESHES) else 1e-6)
    study, last = pyogas.solve_many(net, demands, certify=True), net.copy()
    last.demands["flow_kg_s"] = demands.iloc[-1]
    agree(study.pressure_bar.iloc[-1], pyogas.solve(last).nodes["pressure_bar"])
    if study.exact_proofs or not set(study.status) <= {"ok", "violations"}:
        sys.exit(f"Not every scenario of {case} has a solution that floats prove.")
    del study
    batches = {certify: partial(pyogas.solve_many, net, demands, certify=certify) for certify in (False, True)}
    singles = {"plain": lambda: pyogas.solve(net, certify=False), "proved": lambda: pyogas.solve(net)}
    took, alone = (
        race(7, pipeflow=pipeflow, many=batches[False], certified=batches[True]),
        race(25, pipeflow=pipeflow, **singles),
    )

    def batch(name, certify):
        seconds, share = took[name] / len(demands), factorising_share(batches[certify])
        return f"{took['pipeflow'] / seconds:,.0f} × ({seconds * 1e6:.3g} µs, {share:.0%})"

    def single(name):
        return f"{alone['pipeflow'] / alone[name]:.1f} × ({alone[name] * 1e3:.3g} ms)"

    return {
        "`pipeflow`": f"{alone['pipeflow'] * 1e3:.0f} ms",
        "`solve_many`": batch("many", False),
        "`solve_many(certify=True)`": batch("certified", True),
        "`solve(certify=False)`": single("plain"),
        "`solve`": single("proved"),
        "Its widest bounds, in bar": f"{result.nodes.eval('pressure_high_bar - pressure_low_bar').max():.0e}",
        "Largest difference from pandapipes, in bar": f"{difference:.0e}",
    }


def factorising_share(study):
    """On one core: how often the kernel factorises, times how long that takes, over the study's time."""
    from numba import njit

    from pyogas.batch.kernel import linear

    @njit
    def repeat(plan, step, times):
        for _ in range(times):
            linear.assemble(plan, step, step.factors)
            linear.factorise(plan, step.factors)

    counts, plans, make = [], [], linear.Factors.of

    def counted(plan, *table):
        counts.append((factors := make(plan, *table)).made)
        plans[:] = [plan]
        return factors

    with patch.dict(os.environ, NUMBA_NUM_THREADS="1"), patch.object(linear.Factors, "of", counted):
        seconds = timeit.timeit(study, number=1)
    step = linear.Step.of(plans[0])
    step.by_tail[:] = step.by_head[:] = 1
    return np.sum(counts) * race(5, each=lambda: repeat(plans[0], step, 200))["each"] / 200 / seconds


def ipopt(data, case):
    net, pipeflow = pair(data, case)
    agree(pyogas.solve(net, "ipopt", certify=False).nodes["pressure_bar"], pipeflow())
    took = race(5, pipeflow=pipeflow, ipopt=lambda: pyogas.solve(net, "ipopt", certify=False))
    return {'`solve(method="ipopt", certify=False)`, against `pipeflow`': f"{took['pipeflow'] / took['ipopt']:.2f} ×"}


def switching(*_):
    """A year of hours, with its seasons and days."""
    net, hours = pyogas.example("town"), np.arange(8760)
    load = (0.55 + 0.45 * np.cos(2 * np.pi * hours / 8760)) * (0.7 + 0.5 * np.sin(np.pi * hours / 24) ** 2)
    demands, states = sample(net, 8760).mul(load, axis=0), set()

    def loop():
        hour = net.copy()
        for _, flows in demands[::219].iterrows():
            hour.demands["flow_kg_s"] = flows
            states.add(tuple(pyogas.solve(hour, certify=False).regulators["state"]))

    took = race(
        5,
        loop=loop,
        many=lambda: pyogas.solve_many(net, demands),
        certified=lambda: pyogas.solve_many(net, demands, certify=True),
    )
    return {
        "Patterns of states among the 40 hours of the loop": str(len(states)),
        "`solve_many`, against a loop of `solve(certify=False)`": f"{219 * took['loop'] / took['many']:,.0f} ×",
        "`solve_many(certify=True)`, against the same": f"{219 * took['loop'] / took['certified']:,.0f} ×",
    }


def ranges(data, case):
    """With a minimum of 0.9 barg."""
    net, pipeflow = pair(data, case)
    net.nodes["p_min_bar"] = pyogas.solve(net).nodes.eval("pressure_bar - pressure_barg") + 0.9
    if not pyogas.capacity(net)["extra_kg_s"].gt(0).all():
        sys.exit("Not every capacity was proved.")
    base = net.demands["flow_kg_s"]
    calls = {
        "`capacity` of all nodes": lambda: pyogas.capacity(net),
        "`envelope`": lambda: pyogas.envelope(net, demands=(0.8 * base, 1.1 * base)),
        "`headroom`": lambda: pyogas.headroom(net),
        "`sensitivities` of one node": lambda: pyogas.sensitivities(net, net.nodes.index[-1:]),
    }
    took = race(5, pipeflow=pipeflow, **calls)
    return {f"{name}, in calls of `pipeflow`": f"{took[name] / took['pipeflow']:.2g}" for name in calls}


def in_time(data, case):
    """A day in 288 proved steps, in which each demand swings by 10%."""
    net, pipeflow = pair(data, case)
    day = partial(pyogas.simulate, net, lines.daily(net, 0.1))
    if (run := day(keep_every=10)).status not in ("ok", "violations") or run.bounds_cover != "run":
        sys.exit(f"The day of {case} is not proved.")
    cells = np.ceil(net.pipes["length_km"].to_numpy() / np.geomspace(10, 0.1, 2000)[:, None]).sum(axis=1)
    finer_km = np.geomspace(10, 0.1, 2000)[cells.searchsorted(10 * cells[0])]
    calls = {"day": day, "steps": partial(day, step_s=30), "cells": partial(day, cell_km=finer_km)}
    took = race(3, pipeflow=pipeflow, **calls, inertia=partial(day, inertia=True))
    return {
        "288 proved steps, in calls of `pipeflow`": f"{took['day'] / took['pipeflow']:.1f} ({took['day']:.2f} s)",
        "Ten times the steps": f"{took['steps'] / took['day']:.1f} ×",
        "Ten times the cells": f"{took['cells'] / took['day']:.1f} ×",
        "With inertia, and so without the kernel": f"{took['inertia'] / took['day']:.1f} ×",
    }


def block_in_time(_, cell_km):
    """A cyclic day of `transmission` at the least compressor power, with demands that swing by 20% round 125%."""
    import pyomo.environ as pyo

    net, start = pyogas.example("transmission"), perf_counter()
    demands, m = 1.25 * lines.daily(net), pyo.ConcreteModel()
    m.gas = pyogas.GasDynamicsBlock(network=net, times=demands.index, cell_km=cell_km, cyclic=True)
    for (time, id_), flow in demands.stack().items():
        m.gas.at[time].demand[id_].fix(flow)
    m.gas.initialize()
    m.gas.at[:].ratio.unfix()
    m.kwh = pyo.Objective(expr=sum(m.gas.step_s[t] / 3600 * sum(m.gas.at[t].power.values()) for t in m.gas.times))
    report = pyo.SolverFactory("pyogas.ipopt").solve(m).solver
    if (report.outcome, m.gas.results().status) != ("optimal", "ok") or not m.kwh() > 1:
        sys.exit("The block was not solved, or needs no compressor.")
    return {"24 hours: built, solved and replayed": f"{perf_counter() - start:.0f} s, {report.iterations} iterations"}


def outages(data, case):
    net = read(data, case)
    rows = pyogas.outages(net)
    start = perf_counter()
    results = []
    for name in ("pipes", "compressors"):
        without = net.copy()
        table = getattr(without, name)
        for id_ in rows.loc[rows["table"] == name, "id"]:
            table["in_service"] = table.index != id_
            results.append(np.nan_to_num(pyogas.solve(without, certify=False).nodes["pressure_bar"].min()))
    loop = perf_counter() - start
    agree(rows["lowest_pressure_bar"].fillna(0), results)
    took = race(3, plain=lambda: pyogas.outages(net), proved=lambda: pyogas.outages(net, certify=True))
    return {
        "`outages`, against a loop of `solve(certify=False)`": f"{loop / took['plain']:.0f} ×",
        "`outages(certify=True)`, against the same": f"{loop / took['proved']:.0f} ×",
    }


def cores(data, case):
    net = read(data, case)
    demands = sample(net, SCENARIOS[case])

    def on(count):
        os.environ["NUMBA_NUM_THREADS"] = str(count)
        pyogas.solve_many(net, demands=demands)
        del os.environ["NUMBA_NUM_THREADS"]

    took = race(15, one=lambda: on(1), two=lambda: on(2))
    return {"Two cores against one": f"{took['one'] / took['two']:.2f} ×"}


def fresh(function, *arguments):
    """Run in a new process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_mb():
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage remembers the parent's peak.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def streamed(data, case, path):
    net = read(data, case)
    with tempfile.TemporaryDirectory() as folder:
        pyogas.solve_many(net, sample(net, 10), out=Path(folder, "warm"))
        seconds = timeit.timeit(lambda: pyogas.solve_many(net, path, out=Path(folder, "run")), number=1)
    return seconds, peak_mb()


def streaming(data, case):
    """From a Parquet file, as pandas writes it, to a study on disk."""
    count, runs = {"GasLib-40": 300_000, "Texas7k": 5_000}[case], []
    with tempfile.TemporaryDirectory() as folder:
        for scenarios in (count, 10 * count):
            sample(read(data, case), scenarios).to_parquet(path := Path(folder, "demands.parquet"))
            runs.append(fresh(streamed, data, case, path))
    (short, small), (long, large) = runs
    return {
        "Ten times the scenarios, streamed: time": f"{long / short:.1f} × ({short:.1f} s to {long:.1f} s)",
        "Ten times the scenarios, streamed: peak memory": f"{large / small:.2f} × ({small:.0f} MB to {large:.0f} MB)",
    }


def first_call(data, case, certify):
    net = read(data, case)
    return timeit.timeit(lambda: pyogas.solve_many(net, sample(net, 1), certify=certify), number=1)


def measure_reading(data, case):
    """Time `read` on each native format, over the time that pandas takes to load the same files."""
    net = pyogas.read(data / SCHUTTERWALD) if case == "Schutterwald" else read(data, case)
    with tempfile.TemporaryDirectory() as directory:
        workbook, csv_directory = Path(directory, "net.xlsx"), Path(directory, "net")
        net.write(workbook)
        net.write(csv_directory)
        seconds = race(
            9,
            workbook=lambda: pyogas.read(workbook),
            read_excel=lambda: pd.read_excel(workbook, sheet_name=None, engine="openpyxl"),
            csv=lambda: pyogas.read(csv_directory),
            read_csv=lambda: [pd.read_csv(path) for path in csv_directory.glob("*.csv")],
        )
    return {
        "A workbook": f"{seconds['workbook'] * 1e3:.0f} ms",
        "Over `pandas.read_excel` with openpyxl": f"{seconds['workbook'] / seconds['read_excel']:.2f} ×",
        "CSV files": f"{seconds['csv'] * 1e3:.0f} ms",
        "Over `pandas.read_csv`": f"{seconds['csv'] / seconds['read_csv']:.1f} ×",
    }


def start_up(data, case):
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = folder
        compiling, proving, cached = (fresh(first_call, data, case, certify) for certify in (False, True, True))
        del os.environ["NUMBA_CACHE_DIR"]
    took = race(
        15,
        imports=lambda: python("-c", "import pandas, scipy.sparse.linalg"),
        command=lambda: python("-m", "pyogas", "solve", data / "lanl" / case),
        help=lambda: python("-m", "pyogas", "--help"),
        command_help=lambda: python("-m", "pyogas", "simulate", "--help"),
    )
    return {
        "The first `solve_many` ever, which compiles": f"{compiling:.1f} s",
        "The first with `certify=True`": f"{proving:.1f} s",
        "The first in each later process": f"{cached:.1f} s",
        "`pyogas solve`, over importing pandas and SciPy": f"{took['command'] / took['imports']:.2f} ×",
        "`pyogas --help`, over the same": f"{took['help'] / took['imports']:.2f} ×",
        "`pyogas simulate --help`, over the same": f"{took['command_help'] / took['imports']:.2f} ×",
    }


def python(*arguments):
    if subprocess.run([sys.executable, *arguments], stdout=subprocess.DEVNULL, check=False).returncode > 1:
        sys.exit(f"{arguments} failed.")


def solved_grid(side, certify):
    net = networks.grid(side)
    start = perf_counter()
    result = pyogas.solve(net, certify=certify)
    return f"{result.status}, {perf_counter() - start:.1f} s, {peak_mb():,.0f} MB"


def size(_, side):
    return {f"`solve(certify={certify})`": fresh(solved_grid, side, certify) for certify in (False, True)}


CASES = {case: case for case in SCENARIOS}
PARTS = {
    "pandapipes": (against_pandapipes, CASES),
    "real-gas": (against_pandapipes, {case: case for case in ("Schutterwald", COLEBROOK, *MESHES)}),
    "ipopt": (ipopt, CASES),
    "switching": (switching, {"town": "town"}),
    "ranges": (ranges, {"Schutterwald": "Schutterwald"}),
    "time": (in_time, {"Texas7k": "Texas7k"}),
    "block": (block_in_time, {f"Cells of {km} km": km for km in (20, 10)}),
    "outages": (outages, CASES),
    "cores": (cores, CASES),
    "streaming": (streaming, CASES),
    "reading": (measure_reading, {case: case for case in ("GasLib-40", "Schutterwald", "Texas7k")}),
    "start": (start_up, {"GasLib-135": "GasLib-135"}),
    "size": (size, {f"{side**2:,} nodes": side for side in (317, 1002)}),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument(
        "--data", type=Path, default=os.environ.get("PYOGAS_TEST_DATA", ROOT.parent / "shared" / "data")
    )
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}")
    if given.parts != ["size"] and not (given.data / "lanl").is_dir():
        parser.error(
            f"{given.data} has no folder lanl; download the public networks, and name their folder with --data"
        )
    for part in given.parts or PARTS:
        measure, cases = PARTS[part]
        table = pd.DataFrame({title: measure(given.data, case) for title, case in cases.items()})
        for row in (["", *table], ["---"] * (len(cases) + 1), *table.itertuples()):
            print(f"| {' | '.join(row)} |")
        print(flush=True)
