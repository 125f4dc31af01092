"""The time series of GasModels.jl: a CSV file beside a MatGas case, with one value in each row."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from ...network import Fault, InputError, Network
from ...network.errors import did_you_mean, listing
from ...network.tables import cells
from ...network.tables.numbers import DecimalMark, parse_numbers
from .. import files
from ..series import Curve, TimeSeries, on_common_times
from ..tabular import times
from ..tabular.single_table import read_grid
from .lanl_units import Units, us_units
from .matgas import Case

_HEADERS = ("timestamp", "component_type", "component_id", "parameter", "value")
_FLOWS = {"nominal": "flow_kg_s", "min": "min_kg_s", "max": "max_kg_s"}
_WITHDRAWALS = {f"withdrawal_{end}": column for end, column in _FLOWS.items()} | {"bid_price": "price"}
# By component: our table, what our ids begin with, and our column for each parameter.
_COMPONENTS = {
    "receipt": (
        "supplies",
        "",
        {f"injection_{end}": column for end, column in _FLOWS.items()} | {"offer_price": "price"},
    ),
    "delivery": ("demands", "", _WITHDRAWALS),
    "transfer": ("demands", "transfer_", _WITHDRAWALS | {"offer_price": "price"}),
    "junction": ("nodes", "", {"p_nominal": "pressure_bar", "p_min": "p_min_bar", "p_max": "p_max_bar"}),
    "compressor": (
        "compressors",
        "",
        {"c_ratio_min": "ratio_min", "c_ratio_max": "ratio_max", "power_max": "power_max_kw"},
    ),
}


def read_series(case_path: Path, path: Path) -> TimeSeries:
    """Each series counts its seconds from its own first timestamp, as in GasModels.jl."""
    with files.blame(case_path):
        case = Case(case_path)
        (net := case.convert()).check()
    with files.blame(path):
        files.require(path)
        is_english = files.suffix(path) != ".xlsx" and re.match(
            r"\W*#\s*english", files.read_text(path, []), re.IGNORECASE
        )
        units = (
            us_units(case.file.scalar("gas_specific_gravity", 0.6), net.gas.temperature_k) if is_english else Units()
        )
        rows, columns, unused = _rows(path), defaultdict[tuple[str, str], dict[str, Curve]](dict), []
        for (component, id_, parameter), own in rows.groupby(list(_HEADERS[1:4]), sort=False):
            place = {"line": int(own["line"].iloc[0])}
            if (problem := _fault(net, component, id_, parameter, own["seconds"].to_numpy())) is not None:
                case.faults.append(Fault(problem, component, id_, parameter, **place))  # type: ignore[arg-type]
                continue
            table, prefix, known = _COMPONENTS[component]
            row, column = getattr(net, table).loc[prefix + id_], known[parameter]
            if not (unit := _unit(row, component, parameter, column, units, case.weight)):
                unused.append(f"{parameter} of {component} {id_}")
                continue
            seconds, values = own["seconds"].to_numpy(), unit * own["value"].to_numpy()
            if component == "transfer" and column == "min_kg_s" and values.min() < 0 <= row["min_kg_s"]:
                problem = "is negative, but the case prices the transfer as a withdrawal; make it negative there too"
                case.faults.append(Fault(problem, component, id_, parameter, **place))  # type: ignore[arg-type]
            columns[table, column][prefix + id_] = _clip_flow_bound(column, seconds - seconds[0], values)
        case.stop_at_faults()
        if not columns:
            raise InputError(f"has no series that acts on this network, only {listing(unused)}; is it the right file?")
    if unused:
        net.notes.append(f"These series do not act, as in GasModels.jl: {listing(unused)}.")
    seconds_by_series = rows.groupby(list(_HEADERS[1:4]))["seconds"]
    tables = on_common_times(columns, 0, (seconds_by_series.max() - seconds_by_series.min()).max())
    return TimeSeries(TimeSeries(net, tables).network_at(0), tables, periodic=True)


def _clip_flow_bound(column: str, seconds: np.ndarray, values: np.ndarray) -> Curve:
    """Clip a `min_kg_s` series to at most 0 and a `max_kg_s` series to at least 0, as GasModels.jl does.

    It clips after interpolation, so each zero crossing becomes a breakpoint.
    """
    if column not in ("min_kg_s", "max_kg_s"):
        return seconds, values
    (before,) = np.nonzero(values[:-1] * values[1:] < 0)
    crossings_s = seconds[before] - values[before] * np.diff(seconds)[before] / np.diff(values)[before]
    clip = np.minimum if column == "min_kg_s" else np.maximum
    return np.insert(seconds, before + 1, crossings_s), clip(np.insert(values, before + 1, 0), 0)


def _rows(path: Path) -> pd.DataFrame:
    """With each one's `seconds` and `line`."""
    grid = read_grid(path, [], title="scenarios")
    found = dict(zip(map(cells.fold_name, grid.headers), grid.columns, strict=True))
    if (missing := [name for name in _HEADERS if name not in found]) or not grid.lines:
        raise InputError(f"lacks {listing(missing) or 'rows'}; a time series has the columns {', '.join(_HEADERS)}")
    rows = pd.DataFrame({name: [cells.to_text(cell).strip() for cell in found[name]] for name in _HEADERS[:4]})
    numbers = parse_numbers(found["value"], DecimalMark(None, grid.sheet.delimiter, [found["value"]]))
    if numbers.ambiguities:
        raise InputError(Fault(text, line=grid.lines[row]) for row, text in list(numbers.ambiguities.items())[:20])
    values = numbers.values
    values[list(numbers.units)] = np.nan
    if len(wrong := np.flatnonzero(~np.isfinite(values))):
        raise InputError(
            Fault(f"cannot read {found['value'][row]!r:.60}; write a number", line=grid.lines[row])
            for row in wrong[:20]
        )
    if not (readings := times.parse_time_candidates(rows["timestamp"].tolist())):
        row = next((row for row, stamp in enumerate(rows["timestamp"]) if not times.parse_time_candidates([stamp])), 0)
        problem = f"cannot read the timestamp {rows['timestamp'][row]!r:.60}; write all as in 2020-01-01T06:00:00"
        raise InputError(Fault(problem, line=grid.lines[row]))
    stamps = min(readings, key=lambda each: each.max() - each.min())
    words = {name: rows[name].map(cells.fold_name) for name in ("component_type", "parameter")}
    words["component_id"] = rows["component_id"].str.replace(r"[.,]0+$", "", regex=True)
    return rows.assign(**words, value=values, seconds=(stamps - stamps.min()).total_seconds(), line=grid.lines)


def _fault(net: Network, component: str, id_: str, parameter: str, seconds: np.ndarray) -> str | None:
    if component not in _COMPONENTS:
        return f"cannot change in time{did_you_mean(component, _COMPONENTS)}; only {', '.join(_COMPONENTS)} can"
    table, prefix, known = _COMPONENTS[component]
    if parameter not in known:
        return f"cannot change in time{did_you_mean(parameter, known)}; only {', '.join(known)} can"
    if prefix + id_ not in getattr(net, table).index:
        return f"is not in mgc.{component}; correct the id, or name the case that the series belong to"
    if (np.diff(seconds) <= 0).any():
        return "has timestamps that repeat or run backwards; sort them, and part a jump by a second"
    return None


def _unit(row: pd.Series, component: str, parameter: str, column: str, units: Units, weight: float) -> float:
    """What a value is multiplied by, or 0 if it does not act, such as the range of a flow that is not dispatchable."""
    if column in ("min_kg_s", "max_kg_s", "price", "pressure_bar") and pd.isna(row.get(column)):
        return 0
    if column == "price":
        injects = component == "transfer" and row["min_kg_s"] < 0
        acts = component != "transfer" or injects == (parameter == "offer_price")
        return acts * (-weight if injects else weight) / units.kg_s
    return next((getattr(units, unit) for unit in ("kg_s", "bar", "kw") if column.endswith(unit)), 1.0)
