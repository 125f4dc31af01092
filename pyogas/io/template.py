"""A small workbook to type a network over."""

from pathlib import Path
from typing import Any

import pandas as pd

from ..network import InputError
from ..network.display import Display, chosen
from ..network.gas import Gas
from ..network.schema import FORMAT_VERSION
from . import files
from .formats.native.table_names import HELP, find_table
from .tabular import workbook

_FEET = ("psig", "psia", "psi", "inwc", "osi")
# By sheet: each column's header, its line of help, and its cells. Units in braces are filled in.
_SHEETS: dict[str, list[tuple[str, str, list[Any]]]] = {
    "nodes": [
        ("ID", "A name, used once. Pipes and demands refer to it.", ["Gate", "Station", "High St", "School", "Mill"]),
        ("Pressure ({pressure})", "Only where gas enters at a known pressure.", [2, None, None, None, None]),
        ("Min pressure ({pressure})", "The lowest allowed. Empty for no limit.", [None, 0.5, 0.025, 0.025, 0.025]),
        (
            "Elevation ({length})",
            "Above sea level. An empty cell among filled ones is interpolated.",
            [100, 102, 102, 110, 98],
        ),
    ],
    "pipes": [
        ("ID", "A name, used once.", ["Feeder", "P1", "P2", "P3"]),
        ("From", "The node at one end. Flow from here counts as positive.", ["Gate", "High St", "High St", "Mill"]),
        ("To", "The node at the other end.", ["Station", "School", "Mill", "School"]),
        ("Length ({length})", "Along the pipe.", [1200, 400, 350, 500]),
        ("Diameter ({diameter})", "The inner diameter, and not the nominal size.", [90, 97.4, 141.8, 79.8]),
        ("Roughness ({diameter})", "About 0.007 mm for plastic, and 0.05 to 0.1 mm for steel.", [0.007] * 4),
        ("Status", "open, closed, planned or abandoned. Empty is open.", ["open"] * 4),
    ],
    "regulators": [
        ("ID", "A name, used once. Delete the row if you have no regulator.", ["G1"]),
        ("From", "The node at the inlet.", ["Station"]),
        ("To", "The node at the outlet.", ["High St"]),
        ("Outlet pressure ({pressure})", "The set point. It shuts above this, and opens wide below.", [0.05]),
    ],
    "demands": [
        ("Node", "Where gas is taken.", ["High St", "School", "Mill"]),
        ("Flow ({flow})", "What is taken there, as in the peak hour.", [0.026, 0.018, 0.032]),
    ],
    "settings": [
        ("key", "A property of the gas, or of the model. The manual lists them all.", []),
        ("value", "friction is colebrook, weymouth, panhandle_a, panhandle_b or nikuradse.", []),
    ],
}
_SETTINGS = {"format_version": FORMAT_VERSION, "friction": "colebrook", "eos": "papay", "temperature_c": 10}
_SETTINGS |= {"specific_gravity": 0.6, "viscosity_pa_s": 1.1e-5, "calorific_value_mj_kg": 52}


def write_template(path: Path, units: dict[str, str]) -> None:
    """In mbarg and Nm³/h, unless `units` has others. Sizes are in feet and inches beside psi or inches of water."""
    if files.suffix(path) != ".xlsx":
        raise InputError(f"{path} is not the name of a workbook; end it in .xlsx")
    display = Display(Gas.natural_gas(), {"pressure": "mbarg", "flow": "nm3_h"} | chosen(units))
    in_feet, air_bar = display.name("pressure") in _FEET, display.gas.air_pressure_bar
    labels = {quantity: display.label(quantity) for quantity in ("pressure", "flow")}
    labels["pressure"] += "a" * (display.unit("pressure").kind == "plain")
    labels |= {"length": "ft", "diameter": "in"} if in_feet else {"length": "m", "diameter": "mm"}
    convert = {
        "pressure": lambda barg: display.of("pressure", barg + air_bar, air_bar),
        "flow": lambda kg_s: display.of("flow", kg_s),
        "length": lambda m: m / 0.3048 if in_feet else m,
        "diameter": lambda mm: mm / 25.4 if in_feet else mm,
    }
    tables, lines = {}, []
    for sheet, columns in _SHEETS.items():
        cells = {}
        for header, about, values in columns:
            if quantity := header.partition("{")[2].rstrip("})"):
                digits = 2 if quantity == "flow" else 4
                values = [value and float(f"{convert[quantity](value):.{digits}g}") for value in values]
            cells[header.format(**labels)] = values
            lines.append((sheet, header.format(**labels), about))
        tables[sheet] = pd.DataFrame(cells)
    tables["settings"] = pd.DataFrame(_SETTINGS.items(), columns=tables["settings"].columns)
    lines.append(("any", "any", "Change a unit in its header, such as to barg, psig, inWC, km, ft, Sm³/h, cfh or kW."))
    tables[HELP] = pd.DataFrame(lines, columns=["sheet", "column", "meaning"])

    def add_help(book: Any) -> None:
        from openpyxl.comments import Comment

        for sheet, columns in _SHEETS.items():
            for cell, (_, about, _) in zip(book[sheet][1], columns, strict=True):
                cell.comment = Comment(about, "pyogas", width=320)
        book[HELP].column_dimensions["C"].width = 90

    workbook.write(tables, path, find_table, adorn=add_help)
