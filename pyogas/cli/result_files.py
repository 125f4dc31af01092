"""Results as files that can be handed on."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ..io.formats.gis import is_gis
from ..io.tabular.overview import Overview
from ..io.writing import write_results
from ..network import Snapshot
from ..report.geo import located
from ..report.tables import result_tables
from ..steady import Result
from .options import CERTIFICATE


def write_result(result: Result, out: Path, lines: list[str], notes: list[str], **more: pd.DataFrame) -> str:
    """A folder also gets the certificate, and never keeps one of the tables that were there before."""
    tables = result_tables(result, is_workbook(out), with_lines=not (is_workbook(out) or is_gis(out)))
    written = write_placed(tables | more, out, overview(lines, notes, result.in_units().violations), result._tables)
    if out.is_dir() and result.certificate:
        result.certificate.save(out / CERTIFICATE)
    elif out.is_dir():
        (out / CERTIFICATE).unlink(missing_ok=True)
    return f"Tables written to {written}"


def write_placed(frames: Mapping[str, pd.DataFrame], out: Path, about: Overview | None, tables: Snapshot) -> str:
    """Tables whose rows are elements, so that they can go to a GIS too. Returns where they went."""
    if not is_gis(out):
        write_results(frames, out, about)
        return str(out)
    layers = {name: layer.reset_index() for name, layer in located(tables, frames).items()}
    lines = [*about.lines, *(f"Note: {note}" for note in about.notes)] if about else []
    from ..io.formats.gis.writing import write_results as write_layers

    return ", ".join(map(str, write_layers(layers, lines, out)))


def overview(lines: list[str], notes: list[str], violations: pd.DataFrame) -> Overview:
    return Overview(lines, notes, "All violations", violations)


def is_workbook(out: Path) -> bool:
    """There the columns for people come first."""
    return out.suffix.lower() == ".xlsx"
