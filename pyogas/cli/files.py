"""pyogas plot, pyogas report, pyogas convert and pyogas new."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ..network import Network
    from ..steady import Result
    from .report import Report


def plot(
    net: Network,
    out: Annotated[Path, typer.Option(help="The picture: .png, .svg, .pdf or .jpg.", metavar="FILE")] = Path("map.png"),
    path: Annotated[
        str | None, typer.Option(help="Draw the pressure along the way through these nodes.", metavar="NODE,NODE")
    ] = None,
) -> Report:
    """Solve, and draw a map of the pressures and flows."""
    from .. import methods
    from .pictures import check_picture, save_picture

    check_picture(out)
    result = methods.solve(net)
    route = None if path is None else [node.strip() for node in path.split(",")]
    return _solved(result, save_picture(lambda: result.plot(path=route), out))


def report(
    net: Network,
    network: str,
    out: Annotated[Path, typer.Option(help="The page, which ends in .html.", metavar="FILE")] = Path("report.html"),
) -> Report:
    """Solve, and write a page with a map that opens in any browser."""
    from .. import methods
    from .pictures import check_page, save_page
    from .report import working

    check_page(out)
    with working("Solving"):
        result = methods.solve(net)
    return _solved(result, save_page(result, out, network))


def _solved(result: Result, written: str) -> Report:
    from ..steady.result import summary
    from .report import Report, result_data

    lines = [*summary(result), written]
    return Report(result.status, lines, lambda: result_data(result) | {"notes": result.notes}, result.notes)


def convert(
    net: Network,
    target: Annotated[Path, typer.Argument(help="A folder for CSV files, a workbook (.xlsx) or a GeoPackage (.gpkg).")],
    check: Annotated[bool, typer.Option(help="--no-check converts a faulty network, so that you can mend it.")] = True,
) -> Report:
    """Write a network of any format as tables that you can edit."""
    from .report import Report

    net.write(target)
    lines = [repr(net).splitlines()[0], f"{'Written' if check else 'Written, unchecked,'} to {target}"]
    return Report("ok", lines, lambda: {"written": str(target), "notes": net.notes}, net.notes)


def new(
    target: Annotated[Path, typer.Argument(help="The workbook to write, which ends in .xlsx.", show_default=False)],
    units: Annotated[str, typer.Option(help="Those of its pressures and flows, such as psig,cfh.")] = "mbarg,nm3_h",
) -> Report:
    """Write a small network to type your own over, with a line of help for each column."""
    from ..io.template import write_template
    from .report import Report
    from .source import parse_units

    write_template(target, parse_units(units))
    lines = [f"Written to {target}", f"Type your own network over its rows, and then run: pyogas solve {target}"]
    return Report("ok", lines, lambda: {"written": str(target)})
