"""A result's tables, with what a reader wants beside them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..network import Table
from ..network.geometry import GEOMETRY, has_lines
from ..network.schema import EDGE_TABLES
from ..steady import Result
from ..steady.in_units import converted
from ..steady.result import COLUMNS


def result_tables(result: Result, for_people: bool, with_lines: bool = False) -> dict[str, pd.DataFrame]:
    """In the network's units and in the schema's, and with the user's own columns."""
    shown, tables = result.in_units(), {}
    for name in COLUMNS:
        own = own_columns(result._tables[name], with_lines)
        tables[name] = beside(getattr(result, name), readable(result, name, shown[name]), for_people, own)
    return tables | {"violations": violations_table(result.violations, shown.violations)}


def own_columns(table: Table, with_lines: bool = False) -> pd.DataFrame:
    own = pd.DataFrame(dict(table.own), table.ids)
    return own.drop(columns=GEOMETRY) if not with_lines and has_lines(table.name, own) else own


def violations_table(violations: pd.DataFrame, shown: pd.DataFrame) -> pd.DataFrame:
    further = {"value_in_unit": shown["value"], "limit_in_unit": shown["limit"], "unit": shown["unit"]}
    return violations.assign(**further).set_index("table")


def beside(
    released: pd.DataFrame, readable: pd.DataFrame, for_people: bool, own: pd.DataFrame | None = None
) -> pd.DataFrame:
    """One table of all their columns. Those for people come first, or else those for programs."""
    parts = [readable, released] if for_people else [released, readable]
    columns: dict = {name: values.array for name, values in parts[0].items()}
    columns |= {name: values.array for name, values in parts[1].items() if name not in columns}
    theirs: Mapping = {} if own is None else own
    columns |= {f"own_{name}" if name in columns else name: theirs[name].array for name in theirs}
    return pd.DataFrame(columns, released.index)


def readable(result: Result, name: str, shown: pd.DataFrame) -> pd.DataFrame:
    """With a node's limits; or an edge's ends, and their difference in pressure as the table of nodes shows it."""
    tables, display = result._tables, result._tables.display
    table = tables[name]
    if name not in EDGE_TABLES:
        return shown.join(converted(limits_bar(table), display, tables.air_bar))
    pressure = display.of("pressure", result.nodes["pressure_bar"].to_numpy(), tables.air_bar)
    drop = {display.column("pressure_drop_bar", "drop"): pressure[table.from_node] - pressure[table.to_node]}
    return pd.concat([ends(table, tables.nodes), shown.assign(**drop)], axis=1)


def limits_bar(nodes: Table) -> pd.DataFrame:
    return pd.DataFrame({name: nodes[name] for name in ("p_min_bar", "p_max_bar") if name in nodes.given}, nodes.ids)


def ends(edges: Table, nodes: Table) -> pd.DataFrame:
    return pd.DataFrame({end: np.asarray(nodes.ids)[edges[end]] for end in ("from_node", "to_node")}, edges.ids)
