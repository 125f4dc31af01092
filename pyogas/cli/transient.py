"""pyogas simulate."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..constants import TOLERANCE
from . import options
from .options import Out, Page, Plot, Progress, Tolerance, create_table_option

if TYPE_CHECKING:
    from ..network import Network
    from .report import Report

_TRIP = "Take an element out from a time on, as in compressors:c1=3600 or nodes:n0=2h. May be repeated."


def simulate(
    net: Network,
    network: str,
    demands: options.Demands = None,
    supplies: options.Supplies = None,
    pressures: options.Pressures = None,
    ratios: options.Ratios = None,
    regulator_ratios: options.RegulatorRatios = None,
    outlet_pressures: options.OutletPressures = None,
    regulator_outlet_pressures: options.RegulatorOutletPressures = None,
    compressor_flows: Annotated[Path | None, create_table_option("The compressors' set flows.")] = None,
    regulator_flows: Annotated[Path | None, create_table_option("The regulators' set flows.")] = None,
    series: Annotated[Path | None, create_table_option("The time series of GasModels.jl for a MatGas network.")] = None,
    trip: Annotated[list[str] | None, typer.Option(help=_TRIP, metavar="TABLE:ID=TIME")] = None,
    duration_s: Annotated[
        str | None, typer.Option("--duration-s", "--duration", help="Seconds, or such as 12h.", metavar="TIME")
    ] = None,
    step_s: Annotated[
        str, typer.Option("--step-s", "--step", help="Seconds, or such as 5min.", metavar="TIME")
    ] = "300",
    cell_km: Annotated[float, typer.Option(help="The greatest length of a cell.")] = 10,
    inertia: Annotated[bool, typer.Option("--inertia", help="Give the gas momentum.")] = False,
    steady_start: Annotated[
        bool, typer.Option("--steady-start", help="Leave a GasTranSim folder's ic.json out.")
    ] = False,
    estimate_error: Annotated[
        bool, typer.Option("--estimate-error", help="Halve the steps and cells, to see.")
    ] = False,
    keep_every: Annotated[int, typer.Option(help="Keep only every n-th step.", metavar="N")] = 1,
    zone: Annotated[
        str | None, typer.Option(help="That of the timestamps, such as Europe/Berlin.", metavar="NAME")
    ] = None,
    encoding: str | None = None,
    decimal: str | None = None,
    units: str | None = None,
    tolerance: Tolerance = TOLERANCE,
    out: Out = None,
    plot: Plot = None,
    report: Page = None,
    progress: Progress = None,
) -> Report:
    """Follow pressures and linepack through time. The network may be a GasTranSim folder."""
    from .. import transient
    from ..io.reading import has_series
    from ..io.writing import write_results
    from ..network import InputError
    from ..network.schema import VARIED
    from ..report.tables import violations_table
    from ..transient.clock import Clock
    from ..transient.run import TABLES, overview
    from . import result_files
    from .pictures import check_page, check_picture, save_page, save_picture
    from .report import Report
    from .scenario_files import read_tables
    from .source import parse_units

    check_picture(plot)
    check_page(report, out)
    files = demands, supplies, pressures, ratios, regulator_ratios, outlet_pressures, regulator_outlet_pressures
    paths = dict(zip(VARIED, (*files, compressor_flows, regulator_flows), strict=True))
    given, notes = _own_inputs(network, series, net) if series or has_series(Path(network)) else ({}, [])
    if any(paths.values()):
        given |= read_tables(net, paths, encoding, decimal, units, same_rows=False)[0]
    if duration_s is not None:
        given["duration_s"] = Clock().second_of(duration_s, "--duration")
    elif not given:
        raise InputError("the run has no length; give --duration, such as 24h, or a table such as --demands FILE")
    if steady_start:
        given["start"] = None
    run = transient.simulate(
        net,
        **given,
        trips=dict(map(_trip, trip or [])),
        step_s=Clock().second_of(step_s, "--step"),
        cell_km=cell_km,
        inertia=inertia,
        estimate_error=estimate_error,
        keep_every=keep_every,
        tolerance=tolerance,
        units=parse_units(units, net),
        zone=zone,
        progress=progress,
    )
    run = replace(run, notes=[*notes, *run.notes])
    names = [name for name in (*TABLES, "error_bar") if getattr(run, name) is not None]
    tables, lines = {name: getattr(run, name) for name in names}, overview(run)
    if out:
        shown = run.in_units()
        written = {name: table for name, table in (shown | tables).items() if table.shape[1]}
        written["violations"] = violations_table(run.violations, shown.violations)
        write_results(written, out, result_files.overview(lines, run.notes, shown.violations))
        lines.append(f"Tables written to {out}")
    if plot:
        lines.append(save_picture(run.plot, plot))
    if report:
        lines.append(save_page(run, report, network))
    facts = {"failure_time": run.failure_time, "bounds_cover": run.bounds_cover, "notes": run.notes}
    return Report(
        run.status, lines, lambda: facts | tables | {"violations": run.violations.to_dict("records")}, run.notes
    )


def _own_inputs(network: str, series: Path | None, net: Network) -> tuple[dict[str, Any], list[str]]:
    """The inputs that come with the network. They are in bar and kg/s, whatever --units says."""
    from ..io import read_series
    from ..network.schema import VARIED

    case = read_series(network, series)
    given, net.notes = case.inputs, case.network.notes
    for name in given.keys() & VARIED.keys():
        unit = {"flow_kg_s": " (kg/s)", "ratio": ""}.get(VARIED[name][1], " (bara)")
        given[name] = given[name].add_suffix(unit, axis=1)
    unused = ", ".join(".".join(key) for key in case.columns if key not in VARIED.values())
    return given, [f"A simulation leaves out the series of {unused}. A GasDynamicsBlock takes them."] * bool(unused)


def _trip(setting: str) -> tuple[tuple[str, str], str]:
    from ..network import InputError

    element, _, time = setting.rpartition("=")
    table, _, id_ = element.partition(":")
    if not (table and id_ and time):
        raise InputError(f"cannot read --trip {setting}; write a table, an id and a time, as in compressors:c1=3600")
    return (table, id_), time
