"""A scenario table in Parquet, read a part at a time."""

import pickle
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate, pairwise
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import pandas as pd

from ..network import InputError
from . import files

SUFFIXES = (".parquet", ".pq")
_CELLS_AT_ONCE = 1_000_000
_COLUMNS_AT_ONCE = 16


class ParquetRows:
    """The rows of a file, or of a folder's files in the order of their names. Reading them in order is quickest."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._reading() as parquet:
            files.require(path)
            every = _files_in(path) if path.is_dir() else [path]
            counts = {file: parquet.read_metadata(file).num_rows for file in every}
            self._files = [file for file in every if counts[file]] or every[:1]
            schemas = [parquet.read_schema(file) for file in self._files]
            self._schema, self._count = schemas[0], sum(counts.values())
            for file, schema in zip(self._files, schemas, strict=True):
                if differing := sorted(_kinds(schema) ^ _kinds(self._schema)):
                    raise InputError(
                        f"{file.name} and {self._files[0].name} differ in the column {differing[0][0]!r}; "
                        "give all files the same columns, of the same types"
                    )
            self._numbers = _row_numbers(schemas, [counts[file] for file in self._files])
            self._held = self._frame(self._schema.empty_table(), 0)
        self._start, self._parts = 0, self._all()

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, rows: slice) -> pd.DataFrame:
        start, stop, _ = rows.indices(self._count)
        if start < self._start:
            self._start, self._held, self._parts = 0, self._held[:0], self._all()
        if (end := self._start + len(self._held)) < stop:
            parts = [self._held] * bool(len(self._held))
            while end < stop:
                parts = [*parts * (start < end), next(self._parts)]
                end += len(parts[-1])
            parts[0] = parts[0].iloc[max(start - (end - sum(map(len, parts))), 0) :]
            self._held = pd.concat(parts) if len(parts) > 1 else parts[0]
            self._start = end - len(self._held)
        return self._held.iloc[start - self._start : stop - self._start]

    def whole(self, places: list[int]) -> pd.DataFrame:
        """All rows of some columns."""
        return pd.concat(part.iloc[:, places].copy() for part in self._all())

    def _all(self) -> Iterator[pd.DataFrame]:
        start, size = 0, max(_CELLS_AT_ONCE // max(len(self._schema), 1), 1)
        with self._reading() as parquet:
            for path in self._files:
                # With a buffer it reads a page of each column at a time, and not a whole row group.
                with parquet.ParquetFile(path, buffer_size=2**14, pre_buffer=False) as file:
                    for batch in _batches(file, size):
                        yield self._frame(batch, start)
                        start += batch.num_rows

    def _frame(self, batch: Any, start: int) -> pd.DataFrame:
        """Decimals, as databases write them, become floats."""
        if batch.schema.names != self._schema.names:
            batch = batch.select(self._schema.names)
        frame = batch.to_pandas(use_threads=False)
        decimals = {field.name for field in batch.schema if str(field.type).startswith(("decimal", "null"))}
        for name in decimals.intersection(frame):
            frame[name] = frame[name].astype(float)
        if isinstance(frame.index, pd.RangeIndex):
            return frame.set_axis(self._numbers[start : start + len(frame)])
        return frame

    @contextmanager
    def _reading(self) -> Iterator[Any]:
        with files.blame(self.path):
            try:
                import pyarrow.parquet
            except ImportError:
                raise InputError('Parquet files need pyarrow; run pip install ".[parquet]" in the clone') from None
            try:
                yield pyarrow.parquet
            except InputError:
                raise
            except (pyarrow.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
                problem = f"cannot be read as Parquet ({error!s:.100}); is it cut short, or of another format?"
                raise InputError(problem) from None


def _batches(file: Any, size: int) -> Iterator[Any]:
    """Each open column holds up to 2 MB of pages. So a long group of many is read in bands, by way of a file."""
    import pyarrow

    schema = file.schema_arrow
    bands = [schema.names[start : start + _COLUMNS_AT_ONCE] for start in range(0, len(schema), _COLUMNS_AT_ONCE)]
    for group in range(file.num_row_groups):
        if len(bands) < 2 or file.metadata.row_group(group).num_rows <= 4 * size:
            yield from file.iter_batches(size, [group], use_threads=False)
            continue
        with TemporaryFile() as spill:
            places: list[list[int]] = [[] for _ in bands]
            for band, own in zip(bands, places, strict=True):
                for batch in file.iter_batches(size, [group], band, use_threads=False):
                    own.append(spill.tell())
                    pickle.dump(batch.columns, spill)
            for row in zip(*places, strict=True):
                columns = []
                for place in row:
                    spill.seek(place)
                    columns += pickle.load(spill)
                yield pyarrow.record_batch(columns, schema)


def _files_in(folder: Path) -> list[Path]:
    """Whatever their names, and so that part.2 comes before part.10."""
    inside = sorted(
        folder.glob("[!_.]*"), key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name)
    )
    if nested := next(
        (file for each in inside if each.is_dir() for file in each.rglob("*") if _is_parquet(file)), None
    ):
        raise InputError(
            f"has Parquet files in further folders, such as {nested.relative_to(folder).parts[0]}; name one of those, "
            "or write the table without partitions"
        )
    if not (kept := list(filter(_is_parquet, inside))):
        raise InputError("holds no Parquet files; name one, or a folder of them")
    return kept


def _is_parquet(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return files.suffix(path) in SUFFIXES or file.read(4) == b"PAR1"


def _kinds(schema: Any) -> set[tuple[str, bool]]:
    """Each column, and whether it holds numbers."""
    numbers = "int", "uint", "halffloat", "float", "double", "decimal", "null"
    return {(field.name, str(field.type).startswith(numbers)) for field in schema}


def _row_numbers(schemas: list[Any], counts: list[int]) -> pd.RangeIndex:
    """pandas stores an index of evenly spaced numbers only as its ends. Unless those join up, rows count from 0."""
    stored = [((schema.pandas_metadata or {}).get("index_columns") or [None])[0] for schema in schemas]
    if not all(isinstance(each, dict) for each in stored):
        return pd.RangeIndex(sum(counts))
    ranges, name = [range(each["start"], each["stop"], each["step"]) for each in stored], stored[0]["name"]
    whole = range(ranges[0].start, ranges[0].start + sum(counts) * ranges[0].step, ranges[0].step)
    joins = ranges == [whole[start:stop] for start, stop in pairwise(accumulate(counts, initial=0))]
    return pd.RangeIndex.from_range(whole if joins else range(sum(counts)), name)
