"""pyogas study and pyogas outages."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..constants import TOLERANCE
from . import options
from .options import Out, Page, Plot, Progress, Tolerance

if TYPE_CHECKING:
    import pandas as pd

    from ..network import Network
    from .report import Report

Certify = Annotated[bool, typer.Option("--certify", help="Prove each status, and bound each pressure.")]


def study(
    net: Network,
    network: str,
    demands: options.Demands = None,
    supplies: options.Supplies = None,
    pressures: options.Pressures = None,
    ratios: options.Ratios = None,
    regulator_ratios: options.RegulatorRatios = None,
    outlet_pressures: options.OutletPressures = None,
    regulator_outlet_pressures: options.RegulatorOutletPressures = None,
    encoding: str | None = None,
    decimal: str | None = None,
    units: str | None = None,
    certify: Certify = False,
    tolerance: Tolerance = TOLERANCE,
    out: Out = None,
    store: Annotated[
        Path | None, typer.Option(help="Stream to Parquet in this folder. Run again to resume.", metavar="FOLDER")
    ] = None,
    plot: Plot = None,
    report: Page = None,
    progress: Progress = None,
) -> Report:
    """Solve many scenarios of one network."""
    from .. import studies
    from ..io.tabular.overview import Overview
    from ..io.writing import write_results
    from ..report.tables import beside
    from ..studies.outages import GAUGE_NODE
    from ..studies.store import BOUNDS, TABLES
    from ..studies.study import SHOWN_ROWS, overview, scenario_name
    from .pictures import check_page, check_picture, save_page, save_picture
    from .report import Report, show
    from .result_files import is_workbook
    from .scenario_files import read_tables
    from .source import parse_units

    paths = {"demands": demands, "supplies": supplies, "pressures": pressures, "ratios": ratios}
    paths |= {"regulator_ratios": regulator_ratios, "outlet_pressures": outlet_pressures}
    paths["regulator_outlet_pressures"] = regulator_outlet_pressures
    check_picture(plot)
    check_page(report, out)
    tables: dict = read_tables(net, paths, encoding, decimal, units)[0]
    stated = parse_units(units, net)
    done = studies.solve_many(
        net, **tables, certify=certify, tolerance=tolerance, out=store, progress=progress, units=stated
    )
    (counts, summary), lowest = done._excerpt, done._display.column("lowest_pressure_bar", "pressure")
    shown: dict = done.in_units() if out else {}
    summary = shown.get("summary", summary)
    labels = summary.index.map(scenario_name) if summary.index.nlevels > 1 else summary.index
    worst = _ranked(summary.set_axis(labels.rename("scenario")).reset_index(), lowest)
    worst, lines = worst[worst["status"] != "ok"], overview(done)
    names = TABLES + BOUNDS * done._has_proofs
    if out:
        further = summary.rename(columns={"lowest_node": GAUGE_NODE}) if done._display.is_gauge else summary
        written = {**shown, **{name: getattr(done, name) for name in names}}
        written["summary"] = beside(done.summary, further, is_workbook(out))
        write_results(written, out, Overview(lines, done.notes, "Scenarios that are not ok", worst))
    lines = [
        *lines,
        *show(worst, SHOWN_ROWS, counts.total() - counts["ok"]),
        *(f"Tables written to {path}" for path in (store, out) if path),
    ]
    if plot:
        lines.append(save_picture(done.plot, plot))
    if report:
        lines.append(save_page(done, report, network))

    def data() -> dict[str, Any]:
        return {name: getattr(done, name) for name in names} | {"notes": done.notes}

    return Report(_overall(counts), lines, data, done.notes)


def outages(
    net: Network,
    certify: Certify = False,
    tolerance: Tolerance = TOLERANCE,
    out: Out = None,
    regulators: Annotated[bool, typer.Option("--regulators", help="Take out each regulator too.")] = False,
    valves: Annotated[bool, typer.Option("--valves", help="Close each valve too.")] = False,
    progress: Progress = None,
) -> Report:
    """Take out each pipe and compressor in turn, and rank what follows."""
    from .. import studies
    from ..io.tabular.overview import Overview
    from ..network import snapshot
    from ..network.display import DEFAULT
    from ..report.tables import beside
    from ..studies.outages import GAUGE_NODE, TAKEN_OUT
    from ..studies.study import proofs_line
    from .report import Report, show
    from .result_files import is_workbook, write_placed

    names = [*TAKEN_OUT, *["regulators"] * regulators, *["valves"] * valves]
    table = studies.outages(net, certify=certify, tolerance=tolerance, progress=progress, tables=names)
    counts = ", ".join(f"{count:,} {status}" for status, count in table["status"].value_counts().items())
    lines = [
        f"{len(table):,} outages: {counts or 'none'}",
        *[proofs_line(table.attrs.get("exact_proofs", 0))] * certify,
    ]
    display = snapshot(net).display
    lowest, node = display.column("lowest_pressure_bar", "pressure"), GAUGE_NODE if display.is_gauge else "lowest_node"
    cut_off = display.column("cut_off_kg_s", "flow")
    ranked = _ranked(table, lowest)[["table", "id", "status", lowest, node, cut_off, "reason"]]
    if out:
        # Programs read a workbook of one table by its first sheet.
        sheet = Overview(lines, table.attrs["notes"], "Outages that are not ok", ranked[ranked["status"] != "ok"], 1)
        written = beside(table, table[ranked.columns[:-1]] if net.units != DEFAULT else table, is_workbook(out))
        write_placed({"outages": written.set_index("table")}, out, sheet, snapshot(net))
    lines = [*lines, *show(ranked)]
    if out:
        lines.append(f"Table written to {out}")

    def data() -> dict[str, Any]:
        kinds = {name: table[table["table"] == name].set_index("id").iloc[:, 1:] for name in names}
        return kinds | {"notes": table.attrs["notes"]}

    return Report(_overall(table["status"].unique()), lines, data, table.attrs["notes"])


def _ranked(table: pd.DataFrame, lowest: str) -> pd.DataFrame:
    import pandas as pd

    from ..studies.study import WORST_FIRST

    keys = {
        "status": table["status"].map(WORST_FIRST.index),
        "cut_off": -table.get("cut_off_kg_s", 0),
        "pressure": table[lowest],
    }
    return table.loc[pd.DataFrame(keys).sort_values(list(keys)).index]


def _overall(statuses: Iterable[str]) -> str:
    from ..studies.study import WORST_FIRST

    return min(statuses, key=WORST_FIRST.index, default="ok")
