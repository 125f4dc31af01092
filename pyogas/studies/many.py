"""Solve a table of scenarios."""

import json
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import asdict
from hashlib import sha256
from math import isfinite
from numbers import Integral
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from ..batch.batch import Batch
from ..batch.variants import Outcomes, Variants
from ..constants import TOLERANCE
from ..io.migrations.studies import downgrade_snapshot, get_fingerprinted_gas
from ..network import InputError, Network, Snapshot, snapshot
from ..network.schema import SCHEMA
from ..steady import Problem, prepare
from ..steady.advice import study_notes
from ..steady.conclude import check_tolerance
from .chunks import CELLS_IN_CACHE, count_usable_cores, in_threads, on_executor, progress_bar, scenarios_in, slices
from .scenarios import Given, Part, Scenarios
from .store import BASE_CASE, NETWORK, Store, check_storable
from .study import InMemory, Study, frames

_CELLS_IN_CHUNK = 4_000_000
_CELLS_HASHED = 600_000  # at once. With another number, stored studies would not resume.
_SENT_AT_ONCE = 64
_FOR_UNITS = ("norm_density_kg_m3", "calorific_value_mj_kg")
_LIMITS = ("p_min_bar", "p_max_bar")


def solve_many(
    net: Network,
    demands: Given = None,
    *,
    supplies: Given = None,
    pressures: Given = None,
    ratios: Given = None,
    regulator_ratios: Given = None,
    outlet_pressures: Given = None,
    regulator_outlet_pressures: Given = None,
    certify: bool = False,
    tolerance: float = TOLERANCE,
    out: str | PathLike[str] | None = None,
    executor: Executor | None = None,
    chunk_size: int | None = None,
    progress: bool | None = None,
    units: Mapping[str, str] | None = None,
) -> Study:
    """Solve a table of scenarios, on every core.

    Each table has a row for each scenario and a column for each id that varies. Other ids keep their base value.
    A header may carry a unit, as in `town (Nm3/h)`. A column `factor` scales all flows without a column. A table may
    also be the path of a Parquet file, or of a folder of them, which is then read a part at a time.

    Parameters
    ----------
    net : Network
        The base case.
    demands, supplies : pandas.DataFrame or path, optional
        Flows in kg/s.
    pressures : pandas.DataFrame or path, optional
        Absolute pressures in bar, of nodes that are slacks already.
    ratios, regulator_ratios : pandas.DataFrame or path, optional
        Ratios of compressors, and of regulators, that have a ratio or no set point at all.
    outlet_pressures, regulator_outlet_pressures : pandas.DataFrame or path, optional
        Set outlet pressures in bar, of compressors and of regulators that have one.
    certify : bool, default False
        Proves every status, and gives the study its bounds and certificates. That takes two or three times as long.
    tolerance : float, default 1e-6
        By how much a limit may be exceeded: in bar for a pressure, and otherwise as a share of the limit.
    out : str or path, optional
        A folder, to which the results stream as Parquet files. The same call again finishes an interrupted study.
    executor : concurrent.futures.Executor, optional
        Runs the chunks, in place of this machine's cores.
    chunk_size : int, optional
        The number of scenarios in a chunk.
    progress : bool, optional
        Forces the progress bar on or off.
    units : dict, optional
        Those of the tables' bare numbers, such as `{"flow": "nm3_h", "pressure": "mbarg"}` or `net.units`. The first
        note says so if they fit another unit far better.

    Returns
    -------
    Study
        A status for each scenario, with its pressures and flows. One that fails spoils no other.

    Examples
    --------
    >>> import pandas as pd
    >>> demands = pd.DataFrame({"city": [15, 60]}, index=["mild", "extreme"])
    >>> pyogas.solve_many(pyogas.example("kite"), demands).status.to_dict()
    {'mild': 'ok', 'extreme': 'no_solution'}
    """
    check_tolerance(tolerance)
    if chunk_size is not None and not (isinstance(chunk_size, Integral) and chunk_size > 0):
        raise InputError(f"chunk_size is {chunk_size!r}; give a whole number above 0, or leave it out")
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(f"executor is a {type(executor).__name__}; pass an Executor, such as client.get_executor()")
    given = {"demands": demands, "supplies": supplies, "pressures": pressures, "ratios": ratios}
    given |= {"regulator_ratios": regulator_ratios, "outlet_pressures": outlet_pressures}
    given["regulator_outlet_pressures"], options = regulator_outlet_pressures, [bool(certify), float(tolerance)]
    # Without the split, a compressor's resistance would vary with its ratio.
    problem = (None if units else _find_migrated_problem(net, given, options, out)) or prepare(
        net, split=ratios is not None
    )
    scenarios = Scenarios(problem, given, units)
    notes = scenarios.around(study_notes(problem, scenarios.heaviest if len(scenarios) else None))
    size = scenarios_in(CELLS_IN_CACHE if out is None and executor is None else _CELLS_IN_CHUNK, problem)
    size = int(chunk_size or size)

    store = None if out is None else Store.begin(Path(out), _manifest(problem, scenarios, size, options, notes))
    chunks = store.missing() if store else slices(len(scenarios), size)
    count, headers = 0 if store else len(scenarios), pd.Index(scenarios.headers if certify else [], dtype=object)
    outcomes, inputs = Outcomes.blank(problem, count, certify), np.empty((len(headers), count))
    batch = Batch(problem, tolerance, certify)
    if store:
        store.write_base_case(problem.tables)

    def tables_of(solved: Outcomes, values: np.ndarray, index: pd.Index) -> dict[str, pd.DataFrame]:
        return frames(problem, solved, index, pd.DataFrame(values.T, index, headers, copy=False) if certify else None)

    def keep(rows: slice, part: Part, solved: Outcomes) -> None:
        values = scenarios.inputs(part) if certify else inputs[:, rows]
        if store:
            store.write(rows, tables_of(solved, values, scenarios.index_of(part)))
        else:
            outcomes.put(rows, solved)
            inputs[:, rows] = values

    def solve_here(chunk: tuple[slice, Part]) -> None:
        keep(*chunk, _solve(batch, scenarios.variants(chunk[1])))

    def call(chunk: tuple[slice, Part]) -> tuple:
        return _solve, batch, scenarios.variants(chunk[1])

    def receive(chunk: tuple[slice, Part], solved: Outcomes) -> None:
        keep(*chunk, solved)
        advance(chunk[0])

    parts = ((rows, scenarios.part(rows)) for rows in chunks)
    with progress_bar(len(scenarios), chunks, progress) as advance:
        if executor is None:
            in_threads(solve_here, parts, min(count_usable_cores(), len(chunks)), lambda chunk: advance(chunk[0]))
        else:
            on_executor(executor, call, parts, receive, _SENT_AT_ONCE)
    source = store or InMemory(tables_of(outcomes, inputs, scenarios.index), problem, tolerance)
    limits = {name: problem.tables.nodes[name] for name in _LIMITS} | {"air_bar": problem.tables.air_bar}
    nodes = pd.DataFrame(limits, problem.tables.nodes.ids)
    return Study(source, nodes, notes, certify, problem.tables.display, (problem.tables, tolerance))


def _solve(batch: Batch, variants: Variants) -> Outcomes:
    """One chunk, in pieces that fit the processor's cache."""
    size = scenarios_in(CELLS_IN_CACHE, batch.problem)
    if 0 < variants.count <= size:
        return batch.solve(variants)
    outcomes = Outcomes.blank(batch.problem, variants.count, batch.certify)
    for piece in slices(variants.count, size):
        outcomes.put(piece, batch.solve(variants.only(piece)))
    return outcomes


def _find_migrated_problem(net: Network, given: dict, options: list, out: str | PathLike[str] | None) -> Problem | None:
    """Return the problem under an earlier release's model, if `out` holds this study and it was begun under that."""
    if out is None or not (begun := Store.fingerprint(Path(out))):
        return None
    with suppress(InputError):
        if tables := downgrade_snapshot(snapshot(net)):
            problem = prepare(net, split=given["ratios"] is not None, tables=tables)
            if _fingerprint(problem, Scenarios(problem, given), options) == begun:
                return problem
    return None


def _manifest(problem: Problem, scenarios: Scenarios, size: int, options: list, notes: list[str]) -> dict:
    nodes = problem.tables.nodes
    base_case = {"gas": asdict(problem.tables.gas), "split": "ratios" in scenarios.tables, "tolerance": options[1]}
    check_storable(next(iter(scenarios.tables.values())).frame.index)
    return {
        "fingerprint": _fingerprint(problem, scenarios, options),
        "scenarios": len(scenarios),
        "chunk_size": size,
        "certified": options[0],
        BASE_CASE: base_case if options[0] else None,
        NETWORK: base_case,
        "notes": notes,
        "nodes": nodes.ids.tolist(),
        "limits": {name: [bar if isfinite(bar) else None for bar in nodes[name].tolist()] for name in _LIMITS},
        "units": {
            "names": dict(problem.tables.display.names),
            "gas": {name: getattr(problem.tables.gas, name) for name in _FOR_UNITS},
            "air_bar": problem.tables.air_bar.tolist(),
        },
    }


def stated_tables(tables: Snapshot) -> Iterator[list]:
    """Each one's name, ids and columns. Those at their default are left out, so that new ones change no hash."""
    for name, columns in SCHEMA.items():
        given = {key: tables[name][key] for key in sorted(tables[name].given)}
        kept = {key: cells for key, cells in given.items() if (~pd.isna(cells) & (cells != columns[key].default)).any()}
        yield [name, tables[name].ids.tolist(), {key: cells.tolist() for key, cells in kept.items()}]


def _fingerprint(problem: Problem, scenarios: Scenarios, options: list) -> str:
    """A hash of the inputs as given."""
    digest = sha256(json.dumps([options, get_fingerprinted_gas(problem.tables)]).encode())
    for table in stated_tables(problem.tables):
        digest.update(json.dumps(table).encode())
    for name, own in scenarios.tables.items():
        digest.update(json.dumps([name, own.ids, len(own)]).encode())
        step = max(_CELLS_HASHED // (len(own.ids) + 1), 1)
        for part in map(own.part, slices(len(own), step)):
            digest.update(pd.util.hash_pandas_object(part.index).to_numpy().tobytes())
            digest.update(own.values(part).T.tobytes())
    return digest.hexdigest()
