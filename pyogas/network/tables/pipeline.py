"""The one pipeline from a user's tables to the schema's.

`parse_tables` decides what each column is and converts its cells. `assemble_tables` then fills in heights, makes
pressures absolute, and moves loads and limits to their tables. A GIS reader builds its topology between the two.

What could change a result either acts or is a fault. A column that cannot be converted stays in the table under its
header, so that `check=False` loses nothing and the next check reports it.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from .assembly import assemble_tables
from .numbers import DecimalMark
from .parsed import ParsedTable, ReadContext
from .parsing import parse_table
from .pipe_types import parse_pipes
from .sources import SourceTable, check_frame_type
from .synonyms import PIPE_TYPES


def normalize_tables(sources: Sequence[SourceTable], context: ReadContext) -> dict[str, pd.DataFrame]:
    """Return each table of the schema, indexed by id, in the schema's names and units."""
    return assemble_tables(parse_tables(sources, context), context)


def normalize_edited_tables(frames: Mapping[str, Any], context: ReadContext) -> dict[str, pd.DataFrame]:
    """Normalise the tables of a network again, after the user has added columns or assigned text."""
    context.is_first_read = False
    frames = {table: frame for table, frame in frames.items() if frame is not None}
    for table, frame in frames.items():
        check_frame_type(table, frame)
    return normalize_tables([SourceTable(table, frame) for table, frame in frames.items()], context)


def parse_tables(sources: Sequence[SourceTable], context: ReadContext) -> list[ParsedTable]:
    """Return a parsed table for each of `sources` but the pipe types, which are applied to the pipes."""
    context.has_demands = any(source.table == "demands" and len(source.frame) for source in sources)
    types = next((source for source in sources if source.table == PIPE_TYPES), None)
    tables = []
    for source in sources:
        decimal_mark = create_decimal_mark(source, sources, context.decimal)
        if source.table == "pipes" and types:
            types_mark = create_decimal_mark(types, sources, context.decimal)
            tables.append(parse_pipes(source, types, context, (decimal_mark, types_mark)))
        elif source.table != PIPE_TYPES:
            tables.append(parse_table(source, context, decimal_mark))
    return tables


def create_decimal_mark(source: SourceTable, sources: Sequence[SourceTable], decimal: str | None) -> DecimalMark:
    """A table whose numbers show no decimal mark follows the tables that have the same delimiter."""
    related_sources = [other for other in sources if other is not source and other.delimiter == source.delimiter]
    related_columns = (column for other in related_sources for column in other.iter_number_columns())
    return DecimalMark(decimal, source.delimiter, source.iter_number_columns(), related_columns)
