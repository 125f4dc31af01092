"""A network's tables as they are stored: each quantity once, in the user's unit."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....network import Network
from ....network.display import Display, quantity_in
from ....network.gas import air_bar
from ....network.schema import AT_TO_NODE, DIFFERENCES, SCHEMA
from ....network.tables.flags import fill_flags, parse_flags, parse_status_column
from ....network.tables.header_suggestions import suggest_by_cells
from ....network.tables.headers import match_header
from ....network.tables.metadata import InputMetadata, SourceColumn
from ....network.units import UNITS, split_unit

_MAX_RELATIVE_ERROR = 1e-15


class StoredTables(NamedTuple):
    tables: dict[str, pd.DataFrame]
    ignored_columns: list[tuple[str, Any]]  # the user's own columns whose headers would act
    ignored_cells: list[tuple[str, Any, str]]  # the table, header and id of each status that its flag overrides
    units: dict[str, str]  # those of the network that the headers do not show


def store_in_base_units(net: Network) -> StoredTables:
    """Return the tables of a normalised network. A flag that a column such as Status gives is left out."""
    tables = {}
    ignored_columns = []
    ignored_cells = []
    metadata = net._metadata
    for table in SCHEMA:
        frame = getattr(net, table)
        # An edited status that contradicts its flag is stored as it is, so that reading reports it too.
        statuses = {header: status for header in frame if (status := metadata.status_columns.get((table, header)))}
        applied = [header for header, status in statuses.items() if status.is_applied(frame[header], frame.columns)]
        implied_flags = _find_implied_flags(table, frame, applied) if len(applied) == len(statuses) else []
        tables[table] = frame.drop(columns=implied_flags)
        for header in () if implied_flags else applied:
            ignored_cells += [(table, header, id_) for id_ in _find_overridden_ids(table, frame, header)]
        for header, values in frame.items():
            key = table, header
            if key in metadata.ignored_columns or (
                key in metadata.extra_columns
                and (match_header(table, header) or suggest_by_cells(table, header, values))
            ):
                ignored_columns.append(key)
    return StoredTables(tables, ignored_columns, ignored_cells, net.units)


def _parse_status(table: str, frame: pd.DataFrame, header: Any) -> tuple[dict[str, np.ndarray], list[int]]:
    match = match_header(table, header)
    assert match
    return parse_status_column(table, match, frame[header])


def _find_overridden_ids(table: str, frame: pd.DataFrame, header: Any) -> pd.Index:
    """Return the rows whose flag has been edited, so that their status no longer holds."""
    flags, invalid_rows = _parse_status(table, frame, header)
    is_overridden = np.zeros(len(frame), bool)
    is_overridden[invalid_rows] = True
    for name, values in flags.items():
        if name in frame:
            is_overridden |= ~np.isnan(values) & (values != parse_flags(frame[name]).values)
    return frame.index[is_overridden]


def _find_implied_flags(table: str, frame: pd.DataFrame, status_headers: list[Any]) -> list[str]:
    """Return the flags that the status columns set, or none if any flag has been edited since."""
    flags: dict[str, np.ndarray] = {}
    for header in status_headers:
        parsed, invalid_rows = _parse_status(table, frame, header)
        if invalid_rows:
            return []
        flags |= {name: np.where(np.isnan(values), flags.get(name, np.nan), values) for name, values in parsed.items()}
    is_implied = (
        name in frame and np.array_equal(fill_flags(values, SCHEMA[table][name]), frame[name])
        for name, values in flags.items()
    )
    return list(flags) if all(is_implied) else []


def store_in_user_units(net: Network) -> StoredTables:
    """As `store_in_base_units`, but a column is in the user's unit wherever that reproduces its values."""
    in_base_units = store_in_base_units(net)
    tables = in_base_units.tables
    stored = InputMetadata(net._metadata.conventions)
    for table, frame in tables.items():
        columns = [name for name in frame if name in SCHEMA[table] and split_unit(name)[1] and len(frame)]
        headers = {}
        for column in columns:
            if column not in frame or frame[column].dtype != float:
                continue
            unit = _choose_unit(net, table, column)
            values = _convert_column(net, table, column, unit) if unit else None
            if values is not None and (table, column) == ("pipes", "p_max_bar") and _is_gauge(column, str(unit)):
                if _is_rating_at_to_node_implied(net, values, str(unit)):
                    frame = frame.drop(columns="p_max_to_bar", errors="ignore")
                elif "p_max_to_bar" not in frame:
                    values = None
            if values is None or _join_header(column, unit) in frame:
                # Under the setting `pressures`, the schema's own header would be read as gauge.
                is_gauge_setting = net._metadata.conventions.get("pressures") == "gauge"
                unit = "bara" if is_gauge_setting and column.endswith("_bar") and column not in DIFFERENCES else None
            else:
                frame[column] = values
            if unit:
                headers[column] = _join_header(column, unit)
                stored.source_columns[table, column] = SourceColumn(headers[column], unit, int(frame[column].count()))
        tables[table] = frame.rename(columns=headers)
    implied_units = stored.resolve_units({})
    units = {quantity: unit for quantity, unit in net.units.items() if unit != implied_units.get(quantity)}
    return in_base_units._replace(units=units)


def _join_header(column: str, unit: str | None) -> str:
    return f"{split_unit(column)[0]}_{unit}"


def _is_gauge(column: str, unit: str) -> bool:
    return UNITS[str(split_unit(column)[1])][unit].kind == "gauge" and column not in DIFFERENCES


def _choose_unit(net: Network, table: str, column: str) -> str | None:
    """Return the unit of the input, unless `net.units` has been set since. None stands for the schema's."""
    base_unit = str(split_unit(column)[1])
    metadata = net._metadata
    quantity = quantity_in(column)
    source = metadata.source_columns.get((table, column))
    unit = (source.unit if source else None) or base_unit
    if quantity in net.units and quantity != "length":
        network_unit = metadata.create_display(net.gas, net.units).name(quantity)
        unit = network_unit if not source or network_unit != metadata.get_main_unit(quantity) else unit
    if UNITS[base_unit][unit].kind == "energy" and net.gas.calorific_value_mj_kg is None:
        return None
    if column in DIFFERENCES:
        unit = Display(names={"pressure": unit}).column(column, "drop").rpartition("_")[2]
    elif base_unit == "bar" and unit != "bar" and UNITS["bar"][unit].kind == "plain":
        unit += "a"
    return None if unit == base_unit else unit


def _get_air_bar(net: Network, table: str, column: str) -> np.ndarray:
    height_m = pd.to_numeric(net.nodes.get("height_m", pd.Series(0.0, net.nodes.index)), errors="coerce")
    if table != "nodes":
        ends = getattr(net, table).get("to_node" if column in AT_TO_NODE else "from_node")
        height_m = height_m[~height_m.index.duplicated()].reindex(
            [""] * len(getattr(net, table)) if ends is None else ends
        )
    return air_bar(np.nan_to_num(height_m.to_numpy(float)), net.gas.air_pressure_bar)


def _convert_column(net: Network, table: str, column: str, unit: str) -> np.ndarray | None:
    """Return the shortest decimals that are read back exactly, or else the closest. Return None if none is close."""
    exact = getattr(net, table)[column].to_numpy()
    factor = UNITS[str(split_unit(column)[1])][unit].factor(net.gas)
    offset_bar = _get_air_bar(net, table, column) if _is_gauge(column, unit) else 0.0
    with np.errstate(all="ignore"):
        values = (exact - offset_bar) / factor
        candidates = [np.nextafter(values, -np.inf), np.nextafter(values, np.inf), values]
        candidates += [np.char.mod(f"%.{digits}g", values).astype(float) for digits in (15, 12, 8)]
        for candidate in (*candidates, np.zeros(len(values))):
            values = np.where(candidate * factor + offset_bar == exact, candidate, values)
        is_close = np.isclose(values * factor + offset_bar, exact, _MAX_RELATIVE_ERROR, 0, equal_nan=True)
    return values if is_close.all() else None


def _is_rating_at_to_node_implied(net: Network, gauge_values: np.ndarray, unit: str) -> bool:
    """A gauge rating stands for both ends of a pipe, whose air may differ."""
    implied_bar = gauge_values * UNITS["bar"][unit].size + _get_air_bar(net, "pipes", "p_max_to_bar")
    actual_bar = pd.to_numeric(net.pipes.get("p_max_to_bar", net.pipes["p_max_bar"]), errors="coerce")
    return bool(np.allclose(implied_bar, actual_bar, _MAX_RELATIVE_ERROR, 0, equal_nan=True))
