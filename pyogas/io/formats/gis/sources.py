"""The layers that a GIS file, or a folder of them, holds."""

import re
import shutil
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyproj import CRS
from shapely.geometry import shape

from ....network import InputError
from ....network.errors import listing
from ....network.geometry import crs_text
from ....network.schema import SCHEMA
from ....network.tables.cells import fold_name
from ....network.tables.headers import match_header
from ....network.tables.synonyms import TABLE_SYNONYMS
from ... import files
from ..native.table_names import find_table, is_table_candidate
from . import is_gis

RESULT_MARK, OVERVIEW = "pyogas", "overview"  # Results have the first as a column in a shapefile, or else the second.
LETTERS = 10  # of a column's name in a shapefile
# GDAL goes by the content and not the name, and some of its formats fetch other files.
_FIRST_BYTES = {".gpkg": b"SQLite format 3\0", ".shp": b"\0\0\x27\x0a"}
_ATTRIBUTE_KEYS = ("attributes", "attrs", "properties", "param", "params", "parameters", "data")
_FURTHER_WORDS = {
    "nodes": "slacks gates entries",
    "pipes": "services hausanschlüsse anschlussleitungen",
    "demands": "meters zähler",
    "regulators": "gdrm",
    "supplies": "biogas biomethane",
    "stations": "",
}
TABLE_WORDS = {
    form: table
    for words in (TABLE_SYNONYMS, _FURTHER_WORDS)
    for table in words
    for word in (table, *words[table].split())
    for form in (word, word.removesuffix("s"), word.removesuffix("en"))
}


@dataclass
class Layer:
    """`fields` is indexed by the features' numbers, and `shapes` has None where one has no geometry."""

    name: str
    fields: pd.DataFrame
    shapes: np.ndarray
    crs: CRS | None
    table: str | None = None
    is_result: bool = False  # whether pyogas wrote it so
    has_short_names: bool = False  # whether they may have been cut, as in a file that is or once was a shapefile
    ignored_headers: set[Any] = field(default_factory=set)
    renamed_headers: set[Any] = field(default_factory=set)

    def rows(self, kept: np.ndarray) -> Layer:
        """Features of several kinds may share a layer, so the columns that only the others fill are left out."""
        fields = self.fields if kept.all() else self.fields[kept].dropna(axis=1, how="all")
        return replace(self, fields=fields, shapes=self.shapes[kept])


def table_in(name: object) -> tuple[str | None, str]:
    """The table that a name such as `north_GasMains` speaks of, and the rest of it."""
    words = fold_name(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))).split("_")
    named = [(TABLE_WORDS[word], place) for place, word in enumerate(words) if word in TABLE_WORDS]
    if not named:
        return None, "_".join(words)
    # The last word says what it is, but `regulator_lines` are regulators.
    table, _ = max(named, key=lambda each: (words[each[1]].rstrip("s") not in ("line", "station"), each[1]))
    return table, "_".join(word for word in words if word not in TABLE_WORDS)


def read_layers(
    path: Path, notes: list[str], encoding: str | None, stated: Mapping[str, str | None]
) -> tuple[list[Layer], dict[str, str | None]]:
    """Return the layers, and the entries of `stated` that do not just exclude a CSV file or a workbook.

    A shapefile holds one layer. So one of lines alone is read with those beside it that name other tables.
    """
    if path.is_dir():
        near = files.visible(path)
        by_file = {file: layers_of(file, encoding) for file in near if is_gis(file)}
        # What pyogas wrote into the folder is no part of the drawing.
        drawn = {file: layers for file, layers in by_file.items() if not _is_ours(layers)}
        by_file = drawn or {file: layers for file, layers in by_file.items() if not _is_result(layers)} or by_file
    else:
        by_file, near = {path: layers_of(path, encoding)}, []
        if files.suffix(path) != ".gpkg" and not (shapely.get_dimensions(by_file[path][0].shapes) == 0).any():
            near = [file for file in files.visible(path.parent) if files.suffix(file) in (files.suffix(path), ".csv")]
        if beside := {file: layers_of(file, encoding) for file in near if _belongs(file, path)}:
            notes.append(f"Read with {path.name}: {', '.join(file.name for file in beside)}.")
            by_file |= beside
    others = [file for file in near if file not in by_file and (is_gis(file) or _is_table(file))]
    tables = [file.name for file in others if _is_table(file) and find_table(file.stem) != "nodes"]
    has_stored_network = any(_is_table(file) and find_table(file.stem) == "nodes" for file in others)
    if (unread := [name for name in tables if stated.get(name, "") is not None]) and not has_stored_network:
        hint = f"export each as a layer, or leave it out by layers={{{unread[0]!r}: None}}"
        raise InputError(f"has {listing(unread)} beside its layers, which cannot be read with them; {hint}")
    if others:
        cure = "" if path.is_dir() else " To read all its GIS files, name the folder."
        notes.append(f"In the same folder, and not read: {listing((file.name for file in others), 20)}.{cure}")
    if _is_result(layers := [layer for layers in by_file.values() for layer in layers]):
        raise InputError("holds results; name the file of the network itself")
    return layers, {name: table for name, table in stated.items() if name not in tables}


def _is_table(file: Path) -> bool:
    return is_table_candidate(file) and find_table(file.stem) in SCHEMA


def _is_result(layers: list[Layer]) -> bool:
    return any(layer.is_result for layer in layers)


def _is_ours(layers: list[Layer]) -> bool:
    settings = (layer.fields for layer in layers if layer.name == "settings")
    return _is_result(layers) or any(fields.eq("format_version").any(axis=None) for fields in settings)


def _belongs(file: Path, lines: Path) -> bool:
    table, rest = table_in(re.sub(r"(?i)points?", "nodes", file.stem))
    is_other = table not in (None, "pipes") and file.name != lines.name
    return is_other and files.suffix(file) == files.suffix(lines) and rest in ("", table_in(lines.stem)[1])


def layers_of(path: Path, encoding: str | None = None) -> list[Layer]:
    with files.blame(path):
        if files.suffix(path) not in _FIRST_BYTES:
            return [_geojson(path, encoding)]
        with files.accessing("read"), path.open("rb") as file:
            start = file.read(28)
        if not start.startswith(_FIRST_BYTES[files.suffix(path)]):
            raise InputError(f"is not a {path.suffix} file; is it empty or of another format? Export it again")
        if files.suffix(path) == ".shp":
            if 2 * int.from_bytes(start[24:]) > path.stat().st_size:  # The header has the length, in pairs of bytes.
                raise InputError("is cut short; export it again")
            beside = files.listed(path.parent)
            if lacking := [end for end in (".shx", ".dbf") if f"{path.stem}{end}".casefold() not in beside]:
                raise InputError(f"lacks its {' and '.join(lacking)}; keep all files of a shapefile in one folder")
        with _gdal(), _open_plain_path(path) as plain_path:
            code_page = _find_code_page(path, encoding) if files.suffix(path) == ".shp" else None
            layers = [_layer(plain_path, name, code_page) for name, _ in pyogrio.list_layers(plain_path)]
        if files.suffix(path) == ".shp":
            layers[0].name = path.stem
    is_result = any(
        RESULT_MARK in each.fields or (each.name == OVERVIEW and list(each.fields) == ["text"]) for each in layers
    )
    return [replace(layer, is_result=is_result or "pressure_low_bar" in layer.fields) for layer in layers]


def is_plain_path(path: Path) -> bool:
    """pyogrio parses a path as a URI, and so changes one that has characters such as `!` or `;`."""
    return pyogrio.util.vsi_path(str(path)) == str(path)


@contextmanager
def _open_plain_path(path: Path) -> Iterator[Path]:
    """Yield `path`, or a copy of it and of the files that belong to it, under a name that pyogrio can open."""
    if is_plain_path(path):
        yield path
        return
    with TemporaryDirectory() as directory, files.accessing("read"):
        for file in files.visible(path.parent):
            if file.stem == path.stem and file.is_file():
                shutil.copyfile(file, Path(directory, f"layer{file.suffix}"))
        yield Path(directory, f"layer{path.suffix}")


def _find_code_page(path: Path, encoding: str | None) -> str | None:
    """Return the encoding of a shapefile's text, or None if it declares one, which GDAL then uses."""
    beside = files.listed(path.parent)
    if f"{path.stem}.cpg".casefold() in beside:
        return None
    table = files.read_bytes(beside[f"{path.stem}.dbf".casefold()])
    # The header has its own length in bytes 8 and 9, and a code page in byte 29, where 0 and 87 name none.
    if table[29:30] not in (b"\0", b"\x57") and not encoding:
        return None
    records = table[int.from_bytes(table[8:10], "little") :].rstrip(b"\x1a").replace(b"\0", b" ")
    detected = files.detect_encoding(records, encoding)
    return (encoding or "utf-8") if detected == "ascii" else detected  # The names of the fields need not be ASCII.


@contextmanager
def _gdal() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Measured")  # M values are of no use here.
            yield
    except (RuntimeError, ValueError, LookupError, shapely.errors.ShapelyError) as error:
        raise InputError(f"cannot be read ({error!s:.150}); is it cut short? Export it again") from None


def _layer(path: Path, name: str, encoding: str | None) -> Layer:
    frame = pyogrio.read_dataframe(path, layer=name, encoding=encoding, fid_as_index=True, on_invalid="ignore")
    # GDAL takes an integer column `id` for the features' numbers.
    if fold_name(header := pyogrio.read_info(path, layer=name)["fid_column"]) == "id":
        frame[header] = frame.index
    if not isinstance(frame, gpd.GeoDataFrame):
        return Layer(name, frame, np.full(len(frame), None), None)
    crs = None if frame.crs is None or frame.crs.name.startswith("Undefined") else frame.crs
    return Layer(name, pd.DataFrame(frame.drop(columns="geometry")), _filled(frame.geometry.to_numpy()), crs)


def _filled(shapes: np.ndarray) -> np.ndarray:
    return np.where(shapely.is_empty(shapes), np.array(None), shapes)


def _geojson(path: Path, encoding: str | None) -> Layer:
    content = files.parse_json(files.read_text(path, [], encoding))
    try:
        features = content["features"]
        shapes = np.fromiter((_shape(feature.get("geometry")) for feature in features), object, len(features))
        properties = [_flatten_properties(feature.get("properties") or {}) for feature in features]
        fields = pd.DataFrame(properties, range(len(features)))
        if "id" not in map(fold_name, fields) and any("id" in feature for feature in features):
            fields["id"] = [feature.get("id") for feature in features]
        stated = (content.get("crs") or {}).get("properties", {}).get("name")
    except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError) as error:
        raise InputError(f"is not a FeatureCollection of GeoJSON ({error!s:.100}); export it again") from None
    # Many programs write projected coordinates, and do not say so.
    crs = CRS(crs_text(stated or "EPSG:4326"))
    in_degrees = (abs(shapely.get_coordinates(shapes)) <= (360, 90)).all()
    fields = fields.map(lambda cell: str(cell) if isinstance(cell, dict | list) else cell).infer_objects()
    return Layer(
        path.stem, fields, _filled(shapes), crs if stated or in_degrees else None, is_result=OVERVIEW in content
    )


def _flatten_properties(properties: dict[str, Any]) -> dict[str, Any]:
    """Raise the attributes of a nested object to the top level. Of several, it is the first with most known headers."""
    nested = {key: value for key, value in properties.items() if isinstance(value, dict)}
    if not nested:
        return properties

    def rank_object(key: str) -> tuple[bool, int]:
        header_count = sum(any(match_header(table, header) for table in SCHEMA) for header in nested[key])
        return fold_name(key) in _ATTRIBUTE_KEYS, header_count

    key = max(nested, key=rank_object)
    outer = {name: value for name, value in properties.items() if name != key}
    for name, value in nested[key].items():
        if name in outer and outer[name] not in (None, value) and value is not None:
            if any(match_header(table, name) for table in SCHEMA):
                raise InputError(
                    f"has {name!r} twice in one feature, as {outer[name]!r:.40} and {value!r:.40}; keep one"
                )
            outer[f"{key}.{name}"] = value
        elif outer.get(name) is None:
            outer[name] = value
    return outer


def _shape(geometry: dict[str, Any] | None) -> Any:
    if geometry and geometry["type"] == "LineString":  # A fourth number is a measure, and a third may be lacking.
        line = [[*vertex, np.nan][:3] for vertex in geometry["coordinates"]]
        return shapely.LineString(line) if len(line) > 1 else None
    return shape(geometry) if geometry else None
