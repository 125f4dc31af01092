"""How each pressure answers a small change of each input."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csc_array, hstack
from scipy.sparse.linalg import splu

from ..elements.losses import has_losses, works
from ..elements.registry import BOUNDARIES, coefficients_of
from ..elements.switching import Row, Rows, spare_kg_s
from ..network import InputError, Network, Snapshot, Table
from ..network.schema import CAPACITIES, SET_POINTS
from ..steady import Problem, conclude, prepare
from ..steady.fuel import solve_with_fuel
from ..steady.linearised import STEP, Linearised
from ..steady.pivoting import broken
from .nodes import positions_of

_OF_ARCS = {
    "compressors": SET_POINTS["compressors"],
    "regulators": (*SET_POINTS["regulators"], *CAPACITIES),
    "valves": CAPACITIES,
    "pipes": ("diameter_mm",),
}
# A station is about to switch if it could do so as supplies and demands change by the first share, and all else by the
# second. Of a pressure, that is a share of the gauge pressure.
_NEAR_FLOWS, _NEAR_OTHERS = 0.01, 0.001


class _Inputs(NamedTuple):
    """Some rows of one column, and how each changes the equations, and the rows of the arcs that switch."""

    table: Table
    column: str
    rows: np.ndarray
    near: np.ndarray  # what counts as a small change of each
    equations: csc_array
    switching: csc_array


def sensitivities(net: Network, nodes: Iterable[Hashable] | None = None) -> pd.DataFrame:
    """Find how much the pressure at some nodes changes with each input, from one factorisation.

    Parameters
    ----------
    net : Network
        It is not changed.
    nodes : iterable of str, optional
        By default, all.

    Returns
    -------
    pandas.DataFrame
        A column for each node, in bar per unit of the input. The rows are (`table`, `id`, `column`): the `flow_kg_s` of
        demands and supplies, the slacks' `pressure_bar`, each set point and Kv, and the pipes' `diameter_mm`. They hold
        while no station changes its state. `attrs["switching"]` has the (table, id) of each that is about to, and
        `attrs["notes"]` says so in words.

    Raises
    ------
    InputError
        If the network has no solution.

    Examples
    --------
    The 30 kg/s in the first pipe leave √(60² − 30²) bar, whose derivative is −30/51.96.

    >>> table = pyogas.sensitivities(pyogas.example("kite"), nodes=["1"])
    >>> print(table.at[("demands", "city", "flow_kg_s"), "1"].round(3))
    -0.577
    """
    problem = prepare(net)
    chosen = positions_of(problem.tables, nodes)
    problem, answer = solve_with_fuel(problem)
    result = conclude(problem, answer, method="newton")
    if result.status not in ("ok", "violations"):
        raise InputError(f"the status is {result.status}, so no pressure has a sensitivity; pyogas.solve(net) says why")
    with np.errstate(all="ignore"):
        model = Linearised(problem, answer)
        inputs = [*_boundaries(problem, model), _slacks(problem, model), *_of_arcs(problem, model)]
        rows = model.rows(problem.system.coefficients) if len(model.states) else Rows.absent(0)
    places = np.tile(np.arange(model.own.start, model.own.stop), len(Row))
    p_bar, has = model.state.pressure_bar[chosen], np.isfinite(rows.excess).ravel()
    of_pressures = csc_array((np.nan_to_num(0.5 / p_bar), (chosen, np.arange(len(chosen)))), (model.size, len(chosen)))
    of_rows = model.gradients(Rows(*(field.ravel()[has] for field in rows)), places[has])
    adjoint = splu(model.jacobian()).solve(hstack([of_pressures, of_rows]).toarray(), "T")
    changes = 0.0 - hstack([each.equations for each in inputs]).T @ adjoint
    values, row_changes = np.hsplit(changes, [len(chosen)])

    index = pd.MultiIndex.from_tuples(
        [(each.table.name, id_, each.column) for each in inputs for id_ in each.table.ids[each.rows]],
        names=["table", "id", "column"],
    )
    tied = np.concatenate([_are_tied(problem, each) for each in inputs])
    values[tied], values[:, np.isnan(p_bar)] = np.nan, np.nan
    row_changes += hstack([each.switching for each in inputs]).tocsr()[np.flatnonzero(has)].T.toarray()
    reach = np.zeros(rows.excess.shape)
    reach.ravel()[has] = np.concatenate([each.near for each in inputs])[~tied] @ abs(row_changes[~tied])
    arcs = _about_to_switch(model, rows, reach)
    table = pd.DataFrame(values, index, problem.tables.nodes.ids[chosen])
    table.attrs["switching"] = list(map(problem.system.coefficients.arc, arcs))
    table.attrs["notes"] = [*_notes(problem, arcs, tied), *result.notes]
    return table


def _each_in_one(model: Linearised, equations: np.ndarray, slopes: np.ndarray) -> tuple[csc_array, csc_array]:
    """For inputs that enter one node's equation each."""
    count = len(equations)
    return csc_array((slopes, (equations, np.arange(count))), (model.size, count)), csc_array(
        (len(Row) * len(model.states), count)
    )


def _boundaries(problem: Problem, model: Linearised) -> Iterator[_Inputs]:
    coefficients = problem.system.coefficients
    for name in ("demands", "supplies"):
        table, near = problem.tables[name], _NEAR_FLOWS * abs(coefficients.injection[coefficients.rows[name]])
        slopes = 1.0 * BOUNDARIES[name].sign * (table.active & model.has_balance[table.node])
        yield _Inputs(table, "flow_kg_s", np.arange(len(table)), near, *_each_in_one(model, table.node, slopes))


def _slacks(problem: Problem, model: Linearised) -> _Inputs:
    slacks = problem.system.layout.slacks
    p_bar = problem.system.coefficients.fixed_bar[slacks]
    near = _NEAR_OTHERS * abs(p_bar - problem.tables.air_bar[slacks])
    return _Inputs(problem.tables.nodes, "pressure_bar", slacks, near, *_each_in_one(model, slacks, 2 * p_bar))


def _of_arcs(problem: Problem, model: Linearised) -> Iterator[_Inputs]:
    """An arc's law depends only on its own row. So one central difference of the laws serves a whole column."""
    tables, coefficients = problem.tables, problem.system.coefficients
    for table, column in ((tables[name], column) for name, columns in _OF_ARCS.items() for column in columns):
        values = table[column]
        if column == "ratio":  # It is 1 where nothing at all is set.
            values = np.where(table.has(*_OF_ARCS[table.name]) | table.is_automatic, values, 1.0)
            # Leaving the bypass is a jump.
            values = np.where(has_losses(table) & ~works(table, values), np.nan, values)
        if not len(rows := np.flatnonzero(~np.isnan(values))):
            continue
        step = STEP * np.where(values == 0, 1e-3, abs(values))
        above, below = (_residuals(_with(tables, table, column, values + way * step), model) for way in (1, -1))
        laws, switching, fuel_kg_s = (np.nan_to_num(one - other) / 2 for one, other in zip(above, below, strict=True))
        place = np.full(len(coefficients.tail), -1)  # by arc: which of these inputs it has
        place[coefficients.rows[table.name].start + rows] = np.arange(len(rows))
        burning = coefficients.rows["compressors"].start + tables.compressors.ids.get_indexer(coefficients.ids["fuel"])
        inlets = coefficients.boundary_node[coefficients.rows["fuel"]]
        equations = np.append(model.nodes + np.arange(len(laws)), inlets)
        changes, owners = np.append(laws, -fuel_kg_s * model.has_balance[inlets]), place[np.append(model.arcs, burning)]
        row_owners = np.tile(place[model.arcs[model.own]], len(Row))
        air_bar = tables.air_bar[table.to_node] * column.endswith("_bar")
        yield _Inputs(
            table,
            column,
            rows,
            _NEAR_OTHERS * abs(values - air_bar - (column == "ratio"))[rows],
            _by_input(changes, equations, model.size, owners, step[rows]),
            _by_input(switching, np.arange(len(switching)), len(switching), row_owners, step[rows]),
        )


def _by_input(changes: np.ndarray, rows: np.ndarray, size: int, owners: np.ndarray, step: np.ndarray) -> csc_array:
    kept = owners >= 0
    return csc_array((changes[kept] / step[owners[kept]], (rows[kept], owners[kept])), (size, len(step)))


def _with(tables: Snapshot, table: Table, column: str, values: np.ndarray) -> Snapshot:
    return replace(tables, **{table.name: table.with_columns(**{column: values})})  # type: ignore[arg-type]


def _residuals(tables: Snapshot, model: Linearised) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With other tables: the arcs' equations, all rows of those that switch, and the fuel."""
    coefficients = coefficients_of(tables)
    rows = model.rows(coefficients).excess.ravel() if len(model.states) else np.zeros(0)
    fuel_kg_s = model.fuel_kg_s(tables, coefficients) if len(coefficients.ids["fuel"]) else np.zeros(0)
    return model.laws(coefficients).excess, rows, fuel_kg_s


def _are_tied(problem: Problem, inputs: _Inputs) -> np.ndarray:
    """Those that cannot change alone, as that would contradict another."""
    system, layout, name = problem.system, problem.system.layout, inputs.table.name
    if name == "nodes":
        return np.bincount(layout.group[layout.fixed_nodes])[layout.group[inputs.rows]] > 1
    in_loops = system.links.undetermined() if name in SET_POINTS and len(layout.links) else layout.links[:0]
    return np.isin(system.coefficients.rows[name].start + inputs.rows, in_loops)


def _about_to_switch(model: Linearised, rows: Rows, reach: np.ndarray) -> list[int]:
    """The arcs at which a row that does not govern is within its reach of doing so."""
    reach[Row.SHUT] += spare_kg_s(model.nodes)
    reach[model.states, np.arange(len(model.states))] = -np.inf
    near = broken(rows.excess, -reach, model.states).any(axis=0)
    return np.unique(model.arcs[model.own][near]).tolist()


def _notes(problem: Problem, arcs: list[int], tied: np.ndarray) -> Iterator[str]:
    if arcs:
        yield (
            f"About to switch: {problem.system.coefficients.named(arcs)}. A change of {_NEAR_FLOWS:.0%} in the flows, "
            f"or of {_NEAR_OTHERS:.1%} in other inputs, may change the state there, and these numbers with it."
        )
    if tied.any():
        yield "A set point or a slack's pressure that cannot change without contradicting another has NaN."
