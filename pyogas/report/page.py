"""One HTML file that needs no server and no internet. Bokeh draws, and `page.js` ties the parts together."""

import json
from importlib.resources import files as package_files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment

from ..elements.boundary import boundary_flow
from ..home import provide_home_directory
from ..io.atomic import replacing
from ..network import Snapshot
from ..network.display import QUANTITIES, Display
from ..network.schema import NOUNS
from ..network.tables import cells
from ..network.units import UNITS
from ..plot.curves import Curves
from ..plot.elements import Edges, slacks_of
from ..plot.positions import extent, positions
from ..studies.nodes import floors_bar
from .content import Content
from .packing import pack_fields
from .places import first_places, places_of

with provide_home_directory():
    from bokeh.resources import Resources

    from .figures import PALETTE, figures

_LISTED_VIOLATIONS = 100
_MAP_UNITS = 1e7  # across the map, so that whole numbers place a node finely enough


def write_page(path: Path, content: Content, title: str | None) -> Path:
    tables, display = content.tables, content.tables.display
    drawing, laid_out = _drawing(tables)
    takes_gas = np.isin(np.arange(len(tables.nodes)), tables.demands.node[boundary_flow(tables.demands) > 0])
    floor_bar = floors_bar(tables, tables.nodes.pressure_bar, takes_gas)
    lowest = np.nan_to_num(content.fields["pressure"], nan=np.inf).min(axis=0)
    violations = content.violations.head(_LISTED_VIOLATIONS)
    violations = violations.assign(place=places_of(tables, "violations", violations), frame=violations.get("frame", -1))
    data = {
        **drawing,
        "floor": _cells(
            pd.Series(display.of("pressure", np.where(floor_bar > 0, floor_bar, np.nan), tables.air_bar)), 12
        ),
        "fields": pack_fields(content.fields),
        "frames": content.frames,
        "firstFrame": content.first_frame,
        "worstPlace": int(violations["place"].iloc[0] if len(violations) else lowest.argmin()),
        "sheets": [_sheet(content, name, frame) for name, frame in content.sheets.items() if len(frame)],
        "units": {"pressure": f"{display.label('pressure')}, {display.scale}", "margin": display.label("drop")}
        | {"velocity": display.label("velocity")},
        "figures": figures(),
    }
    own = package_files(__package__)
    template = Environment(autoescape=True).from_string((own / "page.html").read_text(encoding="utf-8"))
    text = template.render(
        title=content.kind if title is None else str(title),
        content=content,
        violations=violations.to_dict("records"),
        laid_out=laid_out,
        palette=PALETTE,
        style=(own / "page.css").read_text(encoding="utf-8"),
        bokeh="\n".join(Resources("inline", components=["bokeh"], log_level="warn").js_raw),
        script=(own / "page.js").read_text(encoding="utf-8"),
        # With no `<` in it, no text of a user's can end the script that holds it.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    )
    with replacing(path, backup=True) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="xmlcharrefreplace")
    return path


def _drawing(tables: Snapshot) -> tuple[dict[str, Any], int]:
    """The places and the lines, and how many nodes have no coordinates."""
    edges = Edges.of(tables)
    points, squeeze, laid_out = positions(tables, edges, ring_share=0.1)
    curves = Curves(tables, edges, points, squeeze, least_bow=0)
    edge, share = curves.stops()
    places, vertices = np.append(points, curves.at(np.arange(len(edges)), 0.5)), curves.at(edge, share)
    origin, unit = places.mean(), extent(np.append(places, vertices)) / _MAP_UNITS
    places, vertices = (np.round((each - origin) / unit) for each in (places, vertices))
    marks = np.append(np.full(len(points), "", object), np.where(edges.table == "pipes", "", edges.table))
    marks[slacks_of(tables)[0]] = "slacks"
    arrays = {"x": places.real, "y": places.imag, "lineX": vertices.real, "lineY": vertices.imag}
    arrays |= {"lineEnds": np.cumsum(np.bincount(edge)), "tail": edges.tail, "head": edges.head, "active": edges.active}
    return {name: values.astype(int).tolist() for name, values in arrays.items()} | {"marks": marks.tolist()}, laid_out


def _sheet(content: Content, name: str, frame: pd.DataFrame) -> dict[str, Any]:
    tables, display, first = content.tables, content.tables.display, first_places(content.tables)
    places, leads = places_of(tables, name, frame), None
    if name not in NOUNS and "frame" in frame:
        frame, leads = frame.drop(columns="frame"), frame["frame"].tolist()
    frame = frame if "id" in frame and name not in NOUNS else frame.reset_index(allow_duplicates=True)
    own = tables[name].own if name in NOUNS else {}
    every = ((header, _cells(values, 15 if header in own else 6)) for header, values in frame.items())
    columns: list[dict[str, Any]] = [
        {"header": str(header) if header in own else _header(header, display), "cells": column, "isOwn": header in own}
        for place, (header, column) in enumerate(every)
        if not place or column.count(None) < len(column)
    ]
    columns[1:1] = [
        {
            "header": _header(header, display),
            "field": field,
            "offset": (first[name] - first["pipes"]) * (field == "flow"),
        }
        for header, field in content.live.get(name, {}).items()
        if not np.isnan(content.fields[field]).all()
    ]
    return {
        "name": name,
        "noun": NOUNS.get(name),
        "count": len(frame),
        "columns": columns,
        "places": None if places is None else places.tolist(),
        "frames": leads,
    }


def _header(name: str, display: Display) -> str:
    """`pressure_mbarg` as `pressure (mbarg)`."""
    units = {display.name(quantity): display.label(quantity) for quantity in QUANTITIES}
    units |= {display.column("_bar", "drop")[1:]: display.label("drop"), "mm": UNITS["mm"]["mm"].label, "kg": "kg"}
    for unit in sorted(units, key=len, reverse=True):
        if name.endswith(f"_{unit}"):
            return f"{name.removesuffix(unit).replace('_', ' ')}({units[unit]})"
    return name.replace("_", " ")


def _cells(values: pd.Series, digits: int) -> list[Any]:
    """Numbers stay numbers, so that they sort as such."""
    if values.dtype.kind not in "fiu":
        return [_number(cell, digits) if isinstance(cell, float) else cells.to_text(cell) or None for cell in values]
    return [_number(cell, digits) for cell in values.to_numpy(float, na_value=np.nan).tolist()]


def _number(value: float, digits: int) -> float | str | None:
    if not np.isfinite(value):
        return None if np.isnan(value) else "∞" if value > 0 else "−∞"
    rounded = round(value) if abs(value) >= 10**digits else float(f"{round(value, 11):.{digits}g}")
    return int(rounded) if rounded == int(rounded) else rounded
