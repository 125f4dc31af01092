"""The JSON files of pandapipes, read without it. No class that a file names is ever loaded."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...network import Fault, InputError, Network
from ...network.tables import cells
from .. import files
from .pandapipes_fluid import Fluid, arguments, interpolated
from .pandapipes_in import Rows, convert


def read(path: Path) -> Network:
    notes: list[str] = []
    document = files.parse_json(files.read_text(path, notes))
    if not isinstance(document, dict) or document.get("_class") != "pandapipesNet":
        raise InputError("is JSON, but not a pandapipes network; for a LANL case, name the folder with its three files")
    content = _object(document, "the network")
    tables = {
        name: _rows(name, table)
        for name, table in content.items()
        if isinstance(table, dict) and table.get("_class") in ("DataFrame", "GeoDataFrame")
        if not name.startswith(("res_", "_")) and name != "pipe_geodata"
    }
    fluid = _object(content.get("fluid"), "the fluid")
    properties = partial(_property, _object(fluid.get("all_properties"), "the fluid's properties"))
    return convert(tables, Fluid(bool(fluid.get("is_gas", True)), properties), content, notes)


def _unwrapped(value: Any) -> Any:
    """pandapipes wraps each object with its class, and often stores it as a string of JSON."""
    if not isinstance(value, dict) or "_object" not in value:
        return value
    return files.parse_json(value["_object"]) if isinstance(value["_object"], str) else value["_object"]


def _object(value: Any, what: str) -> dict[str, Any]:
    try:
        content = _unwrapped(value)
    except InputError as error:
        # The line number refers to the embedded string, and not to the file.
        raise InputError(f"{what} {error.faults[0].message}") from None
    if not isinstance(content, dict):
        raise InputError(f"{what} is missing or damaged; complete the network in pandapipes, and save it with to_json")
    return content


def _rows(name: str, table: dict[str, Any]) -> Rows:
    content = _object(table, f"the table {name}")
    try:
        if "features" in content:
            return [(cells.to_text(feature["id"]), dict(feature["properties"])) for feature in content["features"]]
        rows = zip(content["index"], content["data"], strict=True)
        return [(cells.to_text(id_), dict(zip(map(str, content["columns"]), row, strict=True))) for id_, row in rows]
    except KeyError, TypeError, ValueError:
        raise InputError(Fault("is damaged: its columns, index and data do not fit; save it again", name)) from None


def _property(properties: dict[str, Any], name: str, kelvin: float, bar: float) -> float | None:
    if name not in properties:
        return None
    given, at = _object(properties[name], f"the fluid's {name}"), arguments(name, kelvin, bar)[0]

    def number(key: str) -> float:
        return float(_unwrapped(given[key]))

    try:
        if "value" in given:
            return number("value")
        if "slope" in given:
            return number("offset") + number("slope") * at
        if "t_sutherland" in given:
            warmth = (number("t0") + number("t_sutherland")) / (at + number("t_sutherland"))
            return float(number("eta0") * warmth * (at / number("t0")) ** 1.5)
        x, y = (np.array([_unwrapped(item) for item in _unwrapped(given[key])], dtype=float) for key in "xy")
        return interpolated(x, y, at)
    except ArithmeticError, LookupError, TypeError, ValueError:
        cure = "give it as a constant, a line or a table, or load it in pandapipes and use from_pandapipes"
        raise InputError(f"the fluid's {name} cannot be read; {cure}") from None
