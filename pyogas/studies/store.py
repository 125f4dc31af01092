"""A study on disk: a manifest, and for each table a folder of Parquet files, one for each chunk of scenarios."""

import json
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd

from ..io.atomic import replacing
from ..network import Fault, InputError, Network, Snapshot, snapshot
from ..network.schema import SCHEMA
from ..network.tables import cells
from ..steady import Problem, prepare
from .base_case import frames_of, network_of
from .chunks import slices

FORMAT_VERSION = 1
MANIFEST = "study.json"
TABLES = ("pressure_bar", "flow_kg_s", "summary")
BOUNDS = ("pressure_low_bar", "pressure_high_bar")
PROOF_TABLES = (*BOUNDS, "exact", "inputs")  # A certified study has these too, if its manifest has a base case.
BASE_CASE = "base_case"
NETWORK = "network"  # With this key in its manifest, any study has a base case, and the user's own columns as text.
REOPEN = "call solve_many on its folder again, which solves nothing anew, and use the study that it returns"
_KEYS = ("format_version", "fingerprint", "scenarios", "chunk_size", "certified", "notes", "nodes", "limits")


class Store:
    def __init__(self, folder: Path, manifest: dict[str, Any]) -> None:
        _require_pyarrow()
        self.folder, self.manifest = folder.absolute(), manifest
        self.tables = TABLES + PROOF_TABLES * bool(manifest[BASE_CASE])

    @classmethod
    def begin(cls, folder: Path, manifest: dict[str, Any]) -> Store:
        """A new store, or the one that is there if it is for the same inputs."""
        if (folder / MANIFEST).exists():
            store = cls._existing(folder)
            if store.manifest["fingerprint"] != manifest["fingerprint"]:
                problem = "holds a study whose inputs differ: the network, the scenarios or the options have changed"
                raise InputError(Fault(f"{problem}; choose another folder, or delete this one", file=str(folder)))
            return store
        store = cls(folder, {"format": "pyogas study", "format_version": FORMAT_VERSION, **manifest})
        if folder.is_file() or any((folder / name).exists() for name in (*store.tables, BASE_CASE)):
            raise InputError(Fault("is in use, but not by a study; choose a new or empty folder", file=str(folder)))
        with replacing(folder / MANIFEST) as temporary:
            temporary.write_text(json.dumps(store.manifest, indent=1), encoding="utf-8")
        return store

    @classmethod
    def fingerprint(cls, folder: Path) -> str | None:
        """That of the inputs of the study that is there, if one is."""
        return cls._existing(folder).manifest["fingerprint"] if (folder / MANIFEST).exists() else None

    @classmethod
    def open(cls, folder: Path) -> Store:
        store = cls._existing(folder)
        if missing := store.missing():
            problem = f"lacks {len(missing)} of its chunks; run the same solve_many again to finish it"
            raise InputError(Fault(problem, file=str(folder)))
        return store

    @classmethod
    def _existing(cls, folder: Path) -> Store:
        try:
            manifest = json.loads((folder / MANIFEST).read_bytes())
            if (version := manifest["format_version"]) <= FORMAT_VERSION:
                return cls(
                    folder,
                    {key: manifest[key] for key in _KEYS}
                    | {key: manifest.get(key) for key in ("units", BASE_CASE, NETWORK)},
                )
            problem = f"has format_version {version}, and this pyogas reads up to {FORMAT_VERSION}; upgrade pyogas"
        except OSError, ValueError, KeyError, TypeError:
            problem = f"has no readable {MANIFEST}; give the folder of a study, or run the study into a new one"
        raise InputError(Fault(problem, file=str(folder)))

    def _chunks(self) -> list[slice]:
        """A study of no scenarios has one chunk, which keeps its columns."""
        return slices(max(self.manifest["scenarios"], 1), self.manifest["chunk_size"])

    def _part(self, table: str, rows: slice) -> Path:
        return self.folder / table / f"{rows.start:012d}.parquet"

    def missing(self) -> list[slice]:
        return [rows for rows in self._chunks() if not all(_whole(self._part(table, rows)) for table in self.tables)]

    def write(self, rows: slice, tables: dict[str, pd.DataFrame]) -> None:
        for name in self.tables:
            _write(tables[name], self._part(name, rows))

    def parts(self, table: str) -> Iterator[pd.DataFrame]:
        return (pd.read_parquet(self._part(table, rows), engine="pyarrow") for rows in self._chunks())

    def write_base_case(self, tables: Snapshot) -> None:
        for name, frame in frames_of(tables).items() if self.manifest[BASE_CASE] or self.manifest[NETWORK] else ():
            _write(frame, self.folder / BASE_CASE / f"{name}.parquet")
            if own := {str(header): cells.to_texts(pd.Series(values)) for header, values in tables[name].own.items()}:
                _write(pd.DataFrame(own), self.folder / BASE_CASE / f"own_{name}.parquet")

    def _base_case(self, gas: dict[str, Any]) -> Network:
        paths = {name: self.folder / BASE_CASE / f"{name}.parquet" for name in SCHEMA}
        if not all(map(_whole, paths.values())):
            raise InputError(
                Fault(f"lacks its {BASE_CASE}; run the same solve_many again to finish it", file=str(self.folder))
            )
        return network_of({name: pd.read_parquet(path, engine="pyarrow") for name, path in paths.items()}, gas)

    def network(self) -> tuple[Snapshot, float]:
        """The base case with the user's own columns, and the tolerance."""
        if not (about := self.manifest[NETWORK] or self.manifest[BASE_CASE]):
            raise InputError(f"this study was stored without its network, which a page needs; {REOPEN}")
        tables = snapshot(self._base_case(about["gas"]))
        for name in SCHEMA:
            if _whole(path := self.folder / BASE_CASE / f"own_{name}.parquet"):
                tables[name].own = {header: values.array for header, values in pd.read_parquet(path).items()}
        return tables, about["tolerance"]

    def scenario(self, position: int) -> tuple[Problem, pd.Series, float]:
        """The base case, one scenario's row of inputs, and the tolerance."""
        about, (chunk, row) = self.manifest[BASE_CASE], divmod(position, self.manifest["chunk_size"])
        net = self._base_case(about["gas"])
        inputs = pd.read_parquet(self._part("inputs", self._chunks()[chunk]), engine="pyarrow")
        return prepare(net, split=about["split"]), inputs.iloc[row], about["tolerance"]


def _write(table: pd.DataFrame, path: Path) -> None:
    with replacing(path) as temporary:
        table.to_parquet(temporary, engine="pyarrow", index=True, use_dictionary=False, write_statistics=False)


def _require_pyarrow() -> None:
    if not find_spec("pyarrow"):
        raise ImportError('A study on disk needs pyarrow. In the clone of pyogas, run: pip install ".[parquet]"')


def check_storable(index: pd.Index) -> None:
    _require_pyarrow()
    levels = index.levels if isinstance(index, pd.MultiIndex) else [index]
    try:
        pd.DataFrame(index=index[:100]).to_parquet(engine="pyarrow", index=True)
        mixed = any(level.inferred_type.startswith("mixed") for level in levels)
    except ValueError, TypeError, NotImplementedError:
        mixed = True
    if mixed:
        raise InputError("Parquet cannot store the scenarios' index; make it text, with index.map(str)")


def _whole(part: Path) -> bool:
    """A power cut can leave a file without its end, which in Parquet is a mark."""
    try:
        with part.open("rb") as file:
            file.seek(-4, 2)
            return file.tell() > 4 and file.read() == b"PAR1"
    except OSError:
        return False
