"""Take out each element in turn."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..batch.batch import Batch
from ..batch.variants import INVALID, Outcomes, Variants
from ..constants import TOLERANCE
from ..elements.coefficients import ARC_TABLES
from ..network import InputError, Network, Snapshot
from ..network.schema import EDGE_TABLES
from ..steady import prepare
from ..steady.advice import study_notes
from ..steady.conclude import check_tolerance
from ..topology.trees import Cuts
from .chunks import CELLS_IN_CACHE, count_usable_cores, in_threads, progress_bar, scenarios_in, slices
from .study import lowest_gauge, summary_columns

TAKEN_OUT = ("pipes", "compressors")
GAUGE_NODE = "lowest_gauge_node"
CUT_OFF_COLUMNS = {
    "cut_off_kg_s": "The demand that has no path to a fixed pressure.",
    "supply_cut_off_kg_s": "The supply that has none.",
}


def outages(
    net: Network,
    *,
    certify: bool = False,
    tolerance: float = TOLERANCE,
    progress: bool | None = None,
    tables: Iterable[str] = TAKEN_OUT,
) -> pd.DataFrame:
    """Take out each element in turn. What is out carries no gas, so a compressor is not bypassed.

    Parameters
    ----------
    net : Network
        It is not changed.
    certify : bool, default False
        Proves every status. `attrs["exact_proofs"]` then says how many needed exact arithmetic.
    tolerance : float, default 1e-6
        By how much a limit may be exceeded: in bar for a pressure, and otherwise as a share of the limit.
    progress : bool, optional
        Forces the progress bar on or off.
    tables : iterable of str, default ("pipes", "compressors")
        Whose rows are taken out. It may also name "regulators" and "valves".

    Returns
    -------
    pandas.DataFrame
        A row for each that is in service: its `table` and `id`, the columns of `Study.summary`, and the demand and the
        supply that are cut off, in kg/s. Further columns repeat these in the network's `units`, where those differ.
        `attrs["notes"]` has what was assumed.

    Examples
    --------
    >>> rows = pyogas.outages(pyogas.example("kite")).set_index("id")
    >>> print(rows.at["0-1", "cut_off_kg_s"])
    30.0
    """
    check_tolerance(tolerance)
    asked = [tables] if isinstance(tables, str) else list(tables)
    if not asked or not set(asked) <= set(EDGE_TABLES):
        raise InputError(f"tables is {tables!r}; name one or more of {', '.join(EDGE_TABLES)}")
    problem, names = prepare(net), [name for name in EDGE_TABLES if name in asked]
    coefficients, batch = problem.system.coefficients, Batch(problem, tolerance, certify, removes=True)
    cuts = Cuts(coefficients, problem.system.layout)
    table_of_arc = np.repeat(ARC_TABLES, [len(coefficients.ids[name]) for name in ARC_TABLES]).astype(object)
    arcs = np.flatnonzero(coefficients.on & np.isin(table_of_arc, names))
    first, *others = (coefficients.ids[name][coefficients.on[coefficients.rows[name]]] for name in names)
    ids = first.append(others)
    chunks = slices(max(len(arcs), 1), scenarios_in(CELLS_IN_CACHE, problem))
    parts, exact = {}, np.zeros(len(arcs), bool)

    def work(rows: slice) -> None:
        cut = cuts.nodes(arcs[rows])
        outcomes = batch.solve(Variants(len(arcs[rows]), {}, arcs[rows], cut), cuts.restructures[arcs[rows]])
        exact[rows] = outcomes.exact
        dead = np.where(outcomes.status == INVALID, np.nan, outcomes.cut_off[coefficients.boundary_node])
        demand, supply = (
            coefficients.injection[coefficients.rows[name]] @ dead[coefficients.rows[name]]
            for name in ("demands", "supplies")
        )
        columns = summary_columns(problem, outcomes) | dict(zip(CUT_OFF_COLUMNS, (0.0 - demand, supply), strict=True))
        columns["reason"] = columns.pop("reason")
        columns |= _in_own_units(problem.tables, outcomes, columns)
        parts[rows.start] = pd.DataFrame({"table": table_of_arc[arcs[rows]], "id": ids[rows].array, **columns})

    with progress_bar(len(arcs), chunks, progress) as advance:
        in_threads(work, chunks, min(count_usable_cores(), len(chunks)), advance)
    table = pd.concat([parts[rows.start] for rows in chunks], ignore_index=True)
    table.attrs["notes"] = study_notes(problem)
    table.attrs |= {"exact_proofs": int(exact.sum())} if certify else {}
    return table


def _in_own_units(tables: Snapshot, outcomes: Outcomes, columns: dict[str, Any]) -> dict[str, Any]:
    """Further columns, for a network that was typed in other units."""
    display, further = tables.display, {}
    lowest_bar, air_bar = columns["lowest_pressure_bar"], tables.air_bar
    if display.is_gauge:
        node, lowest_bar = lowest_gauge(outcomes.pressure_bar, air_bar)
        further[GAUGE_NODE] = np.where(np.isnan(lowest_bar), columns["lowest_node"], tables.nodes.ids[node])
        air_bar = air_bar[node]
    further[display.column("lowest_pressure_bar", "pressure")] = display.of("pressure", lowest_bar, air_bar)
    return further | {display.column(name, "flow"): display.of("flow", columns[name]) for name in CUT_OFF_COLUMNS}
