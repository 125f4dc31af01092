"""The tables that have no geometry: the settings, the pipe types and the configurations."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from ....network import configurations
from ....network.tables import cells
from ....network.tables.sources import ColumnRenamer, SourceTable
from ....network.tables.synonyms import PIPE_TYPES
from ... import files
from ...tabular.sheets import Grid, Sheet
from ...tabular.single_table import read_grid
from ..native import table_names
from ..native.settings import SettingsTable
from ..native.table_names import SETTINGS

NAMES = (SETTINGS, PIPE_TYPES, configurations.NAME)


@dataclass
class SideTables:
    settings: SettingsTable
    pipe_types: SourceTable | None
    configurations: pd.DataFrame | None


def read_side_tables(
    path: Path, layers: dict[str, pd.DataFrame], renamer: ColumnRenamer, encoding: str | None, notes: list[str]
) -> SideTables:
    """Read them from `layers`, and if those have no settings, also from files in the directory."""
    grids = {name: _to_grid(frame, f"{path}, layer {name}") for name, frame in layers.items()}
    directory = path if path.is_dir() else path.parent
    for file in table_names.list_table_candidates(directory) if SETTINGS not in grids else ():
        name = table_names.find_table(file.stem)
        if name in (SETTINGS, PIPE_TYPES) and name not in grids:
            with files.blame(file):
                grids[name] = read_grid(file, notes, partial(table_names.count_known_headers, name), encoding)
            notes += [f"Read with {path.name}: {file.name}."] * path.is_file()
    settings = SettingsTable(grids.get(SETTINGS))
    if SETTINGS not in layers:
        settings.keep_gas_and_units()  # The file may be that of a stored network, which says nothing of this one.
    pipe_types = None
    if grid := grids.get(PIPE_TYPES):
        grid.headers = renamer.rename(grid.headers, PIPE_TYPES)[0]
        sheet = grid.sheet
        pipe_types = SourceTable(PIPE_TYPES, grid.to_frame(), sheet.name, sheet.file, grid.lines, sheet.delimiter)
    return SideTables(settings, pipe_types, layers.get(configurations.NAME))


def _to_grid(frame: pd.DataFrame, location: str) -> Grid:
    lines = frame.index.tolist()
    columns = [["" if pd.isna(cell) else cell for cell in values.tolist()] for _, values in frame.items()]
    return Grid(Sheet(location, [], lines), cells.to_texts(frame.columns), columns, lines)
