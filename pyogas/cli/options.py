"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..constants import EQUATIONS_OF_STATE

CERTIFICATE = "certificate.json"
_READING_PANEL = "Reading the network"
_GIS_PANEL = "Reading a GIS file"
_TABLE_PANEL = (
    "Tables: a row per scenario or time and a column per id, in kg/s and bar unless a header or --units differs"
)


def _create_option(description: str, metavar: str, panel: str = _READING_PANEL) -> Any:
    return typer.Option(help=description, metavar=metavar, rich_help_panel=panel)


def create_table_option(description: str, panel: str = _TABLE_PANEL) -> Any:
    """Return an option that names the file of a scenario table."""
    return _create_option(description, "FILE", panel)


Json = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of the summary.")]
Out = Annotated[
    Path | None,
    typer.Option(help="Write the tables: to a folder of CSV files, a .xlsx workbook, or a GIS file.", metavar="PATH"),
]
Tolerance = Annotated[float, typer.Option(help="By how much a limit may be exceeded.")]
Progress = Annotated[bool | None, typer.Option(help="Force the progress bar on or off.", show_default=False)]
Plot = Annotated[Path | None, typer.Option(help="Draw each node's pressures: .png, .svg or .pdf.", metavar="FILE")]
Page = Annotated[Path | None, typer.Option(help="Write a page with a map, to pass round: .html.", metavar="FILE")]

NetworkSource = Annotated[
    str,
    typer.Argument(
        help="A folder, workbook, zip, GIS, GasLib, MatGas or pandapipes file; or kite, mesh16, town or transmission."
    ),
]
_SLACK = "Fix a node's pressure: absolute, or with a unit, as in Gate=45mbarg. May be repeated."
_UNITS = "Those to show, and those of bare numbers in scenario tables, such as mbarg,nm3_h."
_LAYER = "The table that a layer holds, as in gdr=regulators, or none to leave it out. May be repeated."
_COLUMN = "Read a column under another name, as in DI=diameter_mm, or none to keep it as your own. May be repeated."
_TABLE = "The table that a file or sheet holds, as in Loads2026=demands, or none to leave it out. May be repeated."
# The keyword parameters of `source.load`, which every command with a network has. Each defaults to None.
READING_OPTIONS: dict[str, Any] = {
    "slack": Annotated[list[str] | None, _create_option(_SLACK, "NODE=BAR")],
    "scenario": Annotated[Path | None, _create_option("The nomination (.scn) for a GasLib network.", "FILE")],
    "eos": Annotated[str | None, _create_option(f"Equation of state: {', '.join(EQUATIONS_OF_STATE)}.", "NAME")],
    "encoding": Annotated[str | None, _create_option("The CSV files' encoding, such as cp1250.", "NAME")],
    "decimal": Annotated[str | None, _create_option("The decimal mark, where the tables leave it in doubt.", "MARK")],
    "units": Annotated[str | None, _create_option(_UNITS, "UNIT,UNIT")],
    "column": Annotated[list[str] | None, _create_option(_COLUMN, "OLD=NEW")],
    "table": Annotated[list[str] | None, _create_option(_TABLE, "NAME=TABLE")],
    "snap_m": Annotated[
        float | None, _create_option("Join lines whose ends are this close. By default 0.5.", "METRES", _GIS_PANEL)
    ],
    "attach_m": Annotated[
        float | None, _create_option("Join a point to a pipe this close. By default 25.", "METRES", _GIS_PANEL)
    ],
    "crs": Annotated[
        str | None, _create_option("The coordinates' reference system, such as EPSG:25832.", "CODE", _GIS_PANEL)
    ],
    "layer": Annotated[list[str] | None, _create_option(_LAYER, "LAYER=TABLE", _GIS_PANEL)],
}

Demands = Annotated[Path | None, create_table_option("Demands or a load factor, as CSV, a workbook or Parquet.")]
Supplies = Annotated[Path | None, create_table_option("Supplies.")]
Pressures = Annotated[Path | None, create_table_option("The slacks' pressures.")]
Ratios = Annotated[Path | None, create_table_option("The compressors' ratios.")]
RegulatorRatios = Annotated[Path | None, create_table_option("The regulators' ratios.")]
OutletPressures = Annotated[Path | None, create_table_option("The compressors' set outlet pressures.")]
RegulatorOutletPressures = Annotated[Path | None, create_table_option("The regulators' set outlet pressures.")]
