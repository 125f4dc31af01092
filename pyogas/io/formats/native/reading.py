"""Read a network in the native format."""

from collections.abc import Collection, Mapping
from itertools import compress
from pathlib import Path
from unicodedata import normalize

import pandas as pd

from ....network import Fault, InputError, Network, configurations
from ....network.network import create_network, raise_input_faults
from ....network.schema import SCHEMA
from ....network.tables import cells
from ....network.tables.headers import is_id_header
from ....network.tables.numbers import DecimalMark
from ....network.tables.pipeline import normalize_tables
from ....network.tables.sources import (
    ColumnMapping,
    ColumnRenamer,
    SourceTable,
    find_frame_ids,
    find_id_index,
    is_bore_column,
)
from ....network.tables.synonyms import PIPE_TYPES
from ...migrations.networks import NetworkMigration
from ...tabular.non_data_rows import drop_non_data_rows, get_node_columns
from ...tabular.sheets import Grid
from .discovery import TableContainer, assign_tables, open_container, resolve_stated_tables
from .settings import SettingsTable
from .table_names import SETTINGS, TABLES, find_exact_table, find_misspelt_table, find_table


def read(
    path: Path,
    check: bool,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: ColumnMapping | None = None,
    tables: Mapping[str, str | None] | None = None,
    pressures: str | None = None,
    volumes: str | None = None,
) -> Network:
    """`pyogas.read` describes the keywords."""
    DecimalMark(decimal)
    faults: list[Fault] = []
    with open_container(path, encoding) as container:
        container.renamer = ColumnRenamer(columns)
        stated = resolve_stated_tables(container, tables)
        settings_table = _read_settings_table(container, stated, faults)
        migration = NetworkMigration(settings_table.version, settings_table.entries)
        exact_tables = set(filter(None, map(find_exact_table, container.stems.values())))
        missing_tables = [table for table in TABLES if table not in exact_tables]
        synonyms = {
            name: find_table(stem)
            for name, stem in container.stems.items()
            if not find_exact_table(stem) and not find_misspelt_table(stem, missing_tables)
        }
        ignored_names = {*settings_table.ignored_tables, *migration.find_ignored_tables(synonyms, exact_tables)}
        stated = dict.fromkeys(ignored_names.intersection(container.stems)) | stated
        assigned = assign_tables(container, stated, faults)
        grids = _read_grids(container, assigned, faults)
    if not faults:
        container.renamer.check_keys()
    if not any(each.table == "nodes" for each in grids):
        raise InputError(faults or "has no nodes; fill in the table of nodes")
    _clean_grids(grids, is_stored=settings_table.version is not None)
    notes = [note for each in grids for note in each.grid.sheet.notes]
    sources = [each.to_source(settings_table, container.notes) for each in grids]
    configuration_source = next((source for source in sources if source.table == configurations.NAME), None)
    element_sources = [source for source in sources if source is not configuration_source]
    settings = settings_table.parse(element_sources, decimal, migration.overrides_fractions, faults)
    settings.add_conventions(pressures=pressures, volumes=volumes)
    context = settings.create_context(decimal)
    context.notes[:0] = [*notes, *settings_table.notes]
    context.notes += container.notes
    try:
        migration.migrate_sources(element_sources, context)
        frames = normalize_tables(element_sources, context)
        migration.migrate_tables(frames, context)
        net = create_network(frames, context, settings.units, _to_texts(configuration_source), settings.crs)
    except InputError as error:
        raise InputError([*faults, *error.faults]) from None
    context.faults[:0] = faults
    raise_input_faults(net, sources, context, check=check)
    return net


def _read_settings_table(
    container: TableContainer, stated: Mapping[str, str | None], faults: list[Fault]
) -> SettingsTable:
    name = container.find_settings(stated)
    try:
        grid = None if name is None else container.read_grid(name, SETTINGS)
    except InputError as error:
        faults += error.faults
        grid = None
    return SettingsTable(grid)


class NamedGrid:
    """The grid of one file or sheet, with its columns renamed and its column of ids headed `id`."""

    def __init__(self, table: str, stem: str, grid: Grid, renamer: ColumnRenamer) -> None:
        self.table = table
        self.stem = stem
        self.grid = grid
        headers, self._ignored_headers, self._renamed_headers = renamer.rename(grid.headers, stem, table)
        if table == "pipes":
            pairs = zip(headers, grid.columns, strict=True)
            headers = ["Inner diameter" if is_bore_column(header, column) else header for header, column in pairs]
        usable_headers = ["_" if header in self._ignored_headers else header for header in headers]
        if table in SCHEMA and (id_index := find_id_index(table, usable_headers)) is not None:
            headers[id_index] = "id"
        grid.headers = [header or f"unnamed_{number}" for number, header in enumerate(headers, 1)]

    def to_source(self, settings_table: SettingsTable, notes: list[str]) -> SourceTable:
        sheet = self.grid.sheet
        source = SourceTable(self.table, self.grid.to_frame(), self.stem, sheet.file, self.grid.lines, sheet.delimiter)
        source.column_types = settings_table.get_column_types(self.table)
        source.ignored_headers = self._ignored_headers | settings_table.get_ignored_headers(self.table)
        source.ignored_cells = settings_table.get_ignored_cells(self.table)
        source.renamed_headers = self._renamed_headers
        if self.table not in SCHEMA:
            return source
        if self.table not in ("nodes", "pipes", "demands", *cells.fold_name(self.stem).split("_")):
            notes.append(f"Read as {self.table}: {sheet.name}.")
        if any(map(is_id_header, self.grid.headers)):
            return source
        if self.table == "nodes":
            message = (
                f"has no column id, only {', '.join(self.grid.headers):.200}; put a row of headers above the table"
            )
            raise InputError(Fault(message, file=sheet.file))
        if (ids := find_frame_ids(source, allow_customers=True)) is None:
            ids = [str(number) for number in range(1, len(source.frame) + 1)]
            notes.append(f"The {self.table} have no column id, so they are numbered from 1.")
        source.frame.index = pd.Index(ids, dtype=object)
        return source


def _read_grids(
    container: TableContainer, assigned: Mapping[str, list[str]], faults: list[Fault], ids: Collection[str] = ()
) -> list[NamedGrid]:
    """Read them a second time if the tables use node ids that look like comments."""
    grids = []
    read_faults = []
    for table in (*SCHEMA, PIPE_TYPES, configurations.NAME):
        for name in assigned.get(table, ()):
            try:
                if grid := container.read_grid(name, table, ids):
                    grids.append(NamedGrid(table, container.stems[name], grid, container.renamer))
            except InputError as error:
                read_faults += error.faults
    if not ids and (commented_ids := {id_ for id_ in _list_used_nodes(grids) if id_.startswith("# ")}):
        return _read_grids(container, assigned, faults, commented_ids)
    faults += read_faults
    return grids


def _list_used_nodes(grids: list[NamedGrid]) -> set[str]:
    """A cell that is alone in its row may be a footnote, and so does not count."""
    used_ids: set[str] = set()
    for each in grids:
        if each.table in SCHEMA and each.table != "nodes":
            is_data_row = [len(row) - row.count("") > 1 for row in zip(*each.grid.columns, strict=True)]
            for column in get_node_columns(each.table, each.grid):
                used_ids.update(compress(cells.to_texts(column), is_data_row))
    return used_ids - {""}


def _list_node_ids(nodes: Grid) -> set[str]:
    return {id_ for column in get_node_columns("nodes", nodes) for id_ in cells.to_texts(column)} - {""}


def _clean_grids(grids: list[NamedGrid], *, is_stored: bool) -> None:
    nodes, *others = (each for each in grids if each.table in SCHEMA)
    _unify_node_spellings(_list_node_ids(nodes.grid), others)
    drop_non_data_rows("nodes", nodes.grid, _list_used_nodes(grids), is_stored=is_stored)
    node_ids = _list_node_ids(nodes.grid)
    for each in others:
        drop_non_data_rows(each.table, each.grid, node_ids, is_stored=is_stored)


def _unify_node_spellings(node_ids: set[str], grids: list[NamedGrid]) -> None:
    """Unicode has two ways to write ü or a space, and files differ in that. The spelling in the nodes holds."""
    accented_ids = sorted(id_ for id_ in node_ids if not id_.isascii())
    spellings = {normalize(form, id_): id_ for id_ in accented_ids for form in ("NFC", "NFD")}
    spellings |= {id_.replace(" ", "\u00a0"): id_ for id_ in node_ids if " " in id_}
    spellings = {spelling: id_ for spelling, id_ in spellings.items() if spelling not in node_ids}
    for each in grids if spellings else ():
        for column in get_node_columns(each.table, each.grid):
            column[:] = [spellings.get(cell, cell) for cell in column]


def _to_texts(source: SourceTable | None) -> pd.DataFrame | None:
    return None if source is None else source.frame.map(cells.to_text)
