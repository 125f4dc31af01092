"""pyogas headroom, pyogas capacity and pyogas envelope."""

from math import isfinite, isnan
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..constants import TOLERANCE
from .options import Out, Plot, Progress, Tolerance, create_table_option

if TYPE_CHECKING:
    from ..network import Network
    from .report import Report


def headroom(net: Network, out: Out = None) -> Report:
    """Find the factor by which all demands can grow before a pressure falls too low."""
    from .. import studies
    from ..elements.boundary import boundary_flow
    from ..network import snapshot
    from ..steady.result import summary
    from . import result_files
    from .report import Report, result_data, working

    with working("Searching"):
        room = studies.headroom(net)
    tables, lines = snapshot(net), repr(room).splitlines()[:1]
    if isfinite(room.factor):
        total_kg_s = boundary_flow(tables.demands).clip(0).sum()
        most, now = (tables.display.say("flow", factor * total_kg_s) for factor in (room.factor, 1))
        lines += [f"That is {most} in all, against {now} now. At that factor:", *summary(room.result)]
    if out:
        lines.append(result_files.write_result(room.result, out, lines, room.notes))
    status = "undecided" if isnan(room.factor) else "ok" if room.factor >= 1 else "violations"
    facts = {"factor": room.factor, "node": room.node, "notes": room.notes}
    return Report(status, lines, lambda: facts | result_data(room.result), room.notes)


def capacity(
    net: Network,
    node: Annotated[list[str] | None, typer.Option(help="Only this node. It may be repeated.", metavar="ID")] = None,
    supply: Annotated[bool, typer.Option("--supply", help="What can be fed in, and not taken.")] = False,
    tolerance: Tolerance = TOLERANCE,
    out: Out = None,
    progress: Progress = None,
) -> Report:
    """Prove how much more each node alone can take before a limit on pressure breaks."""
    from .. import studies
    from ..io.tabular.overview import Overview
    from ..network import snapshot
    from ..report.tables import beside
    from . import result_files
    from .report import Report, show

    kind = "supply" if supply else "demand"
    table = studies.capacity(net, node or None, kind=kind, tolerance=tolerance, progress=progress)
    extra, notes = snapshot(net).display.column("extra_kg_s", "flow"), table.attrs["notes"]
    lines = [f"What each node alone can {'feed in' if supply else 'take'} on top of today's flows, the least first:"]
    shown = table[[extra, "limited_by"]]
    ranked = shown.sort_values(extra, kind="stable", na_position="first").reset_index()
    if out:
        written = {"capacity": beside(table[["extra_kg_s", "limited_by"]], shown, result_files.is_workbook(out))}
        result_files.write_placed(written, out, Overview(lines, notes, "The least", ranked, 1), snapshot(net))
    lines = [*lines, *show(ranked), *[f"Table written to {out}"] * bool(out)]
    amounts = table["extra_kg_s"]
    status = "undecided" if amounts.isna().any() else "ok" if amounts.any() else "violations"
    return Report(status, lines, lambda: {"nodes": table[["extra_kg_s", "limited_by"]], "notes": notes}, notes)


def _range(about: str) -> Any:
    return create_table_option(about, "Ranges: each column's least to its most")


def envelope(
    net: Network,
    low: Annotated[float | None, typer.Option(help="The least factor on each demand. By default 0.")] = None,
    high: Annotated[float | None, typer.Option(help="The greatest. By default 1.")] = None,
    demands: Annotated[Path | None, _range("A table of demands, as for study, in place of the factors.")] = None,
    supplies: Annotated[Path | None, _range("A table of supplies.")] = None,
    pressures: Annotated[Path | None, _range("A table of the slacks' pressures.")] = None,
    encoding: str | None = None,
    decimal: str | None = None,
    units: str | None = None,
    tolerance: Tolerance = TOLERANCE,
    out: Out = None,
    plot: Plot = None,
) -> Report:
    """Prove the range of each pressure, for every combination of demands within their ranges."""
    import pandas as pd

    from .. import studies
    from ..elements.boundary import boundary_flow
    from ..network import InputError, snapshot
    from ..report.tables import beside, violations_table
    from ..studies.envelope import overview
    from . import result_files
    from .pictures import check_picture, save_picture
    from .report import Report
    from .scenario_files import read_tables

    check_picture(plot)
    paths = {"demands": demands, "supplies": supplies, "pressures": pressures}
    ranges: dict[str, Any] = {}
    about, notes = [f"The {name} range as in {path}." for name, path in paths.items() if path], []
    if about:
        scenarios = read_tables(net, paths, encoding, decimal, units, same_rows=False)[1]
        for name, table in ((name, each.tables[name]) for each in scenarios for name in each.tables):
            values = pd.DataFrame(table.values(table.frame), columns=table.ids)
            ranges[name] = values.min(), values.max()
        notes = [note for each in scenarios for note in each.around([])]
    if not about or low is not None or high is not None:
        factors = low or 0.0, 1.0 if high is None else high
        if demands or not factors[0] <= factors[1]:
            raise InputError("give --low no higher than --high, or --demands FILE in place of both")
        rows = snapshot(net).demands
        ends = pd.DataFrame([factor * boundary_flow(rows) for factor in factors], columns=rows.ids)
        ranges["demands"] = ends.min(), ends.max()
        about.append("Each demand ranges from {:g} to {:g} times its flow.".format(*factors))
    bounds = studies.envelope(net, **ranges, tolerance=tolerance, units={"pressure": "bar", "flow": "kg_s"})
    (status, *lines), notes = overview(bounds), [*notes, *bounds.notes]
    lines = [status, *about, *lines]
    if out:
        shown = bounds.in_units()
        tables = {"nodes": beside(bounds.nodes, shown.nodes, result_files.is_workbook(out))}
        tables["violations"] = violations_table(bounds.violations, shown.violations)
        sheet = result_files.overview(lines, notes, shown.violations)
        lines.append(f"Tables written to {result_files.write_placed(tables, out, sheet, snapshot(net))}")
    if plot:
        lines.append(save_picture(bounds.plot, plot))
    facts = {"nodes": bounds.nodes, "violations": bounds.violations.to_dict("records"), "notes": notes}
    return Report(bounds.status, lines, lambda: facts, notes)
