"""Write tables with their geometry."""

import json
import shutil
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from ....network import InputError, Network
from ....network.geometry import GEOMETRY, has_lines
from ....network.schema import BOUNDARY_TABLES, SCHEMA
from ....network.tables import cells
from ... import atomic, files
from ..native.settings import create_settings_table
from ..native.stored_tables import store_in_base_units
from .attributes import DRAWN
from .edges import measure_lines
from .plane import height_unit_m
from .shapes import line_shapes, point_shapes, with_heights, with_shapes
from .short_names import shortened
from .sources import OVERVIEW, RESULT_MARK, is_plain_path, layers_of

_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg", ".qix")


def write_network(net: Network, path: Path) -> None:
    """For a tidy network. Its lines have heights too, so that they can stand alone."""
    if files.suffix(path) != ".gpkg":
        raise InputError(f"a {path.suffix} file cannot hold a whole network; write a GeoPackage, which ends in .gpkg")
    places = pd.Series(_get_numbers(net.nodes, "x") + 1j * _get_numbers(net.nodes, "y"), net.nodes.index)
    z = pd.Series(np.nan_to_num(_get_numbers(net.nodes, "height_m")) / height_unit_m(net.crs), net.nodes.index)
    if not places.index.is_unique:
        raise InputError("the nodes' ids are not distinct; mend that, or write a folder of CSV files")
    layers = {}
    stored = store_in_base_units(net)
    for name in (name for name in SCHEMA if name == "nodes" or len(getattr(net, name))):
        table = stored.tables[name]
        if name == "nodes":
            shapes = point_shapes(places.to_numpy())
            table = table.drop(columns=["x", "y"]) if np.isfinite(places).all() else table
        elif name in BOUNDARY_TABLES:
            shapes = point_shapes(places.reindex(table["node"]).to_numpy())
        else:
            ends = [table[end] for end in ("from_node", "to_node")]
            drawn = table[GEOMETRY] if has_lines(name, table) else None
            shapes = line_shapes(drawn, *(places.reindex(end).to_numpy() for end in ends))
            shapes = with_heights(shapes, *(z.reindex(end).to_numpy() for end in ends)) if z.any() else shapes
            table = table if drawn is None else table.drop(columns=GEOMETRY)
            if name == "pipes" and DRAWN not in table:
                table = table.assign(**{DRAWN: measure_lines(shapes, net.crs)})
        layers[name] = with_shapes(table, shapes, net.crs).reset_index()
    about = create_settings_table(net, stored)
    layers["settings"] = about[about["key"] != "crs"].astype(str)
    write_layers(layers | ({"configurations": net.configurations} if len(net.configurations) else {}), path)


def _get_numbers(frame: pd.DataFrame, column: str) -> np.ndarray:
    """Return a column as floats, with NaN where it or a number is missing."""
    return pd.to_numeric(frame.get(column, pd.Series(np.nan, frame.index)), errors="coerce").to_numpy(float)


@contextmanager
def _stage_plain_path(path: Path) -> Iterator[Path]:
    """Yield a path that pyogrio can write, and then move the files from there to `path`."""
    if is_plain_path(path):
        yield path
        return
    with TemporaryDirectory() as directory:
        yield Path(directory, f"layer{path.suffix}")
        for file in Path(directory).iterdir():
            shutil.move(file, path.with_suffix(file.suffix))


def write_results(layers: Mapping[str, pd.DataFrame], lines: list[str], path: Path) -> list[Path]:
    """Returns the files. `lines` are those of the summary."""
    if files.suffix(path) == ".shp":
        return _write_shapefiles(layers, path)
    _require_results(path)
    kept = {name: layer for name, layer in layers.items() if len(layer) or name == "violations"}
    write_layers(kept | {OVERVIEW: pd.DataFrame({"text": lines}, dtype=object)}, path)
    return [path]


def _write_shapefiles(layers: Mapping[str, pd.DataFrame], path: Path) -> list[Path]:
    """Each holds one layer, so the first is the pipes', and the others stand beside it."""
    placed = {name: layer for name, layer in layers.items() if isinstance(layer, gpd.GeoDataFrame) and len(layer)}
    first = "pipes" if "pipes" in placed else next(iter(placed), None)
    paths = {name: path if name == first else path.with_stem(f"{path.stem}_{name}") for name in layers}
    for target in paths.values():
        _require_results(target)
    # An earlier result's files go, or its violations would seem to be this one's.
    stale = [target.with_suffix(ending) for target in paths.values() for ending in _SHAPEFILE_PARTS]
    with files.blame(path), atomic.replacing_files(path.parent, filter(Path.is_file, stale)) as stage:
        for name, layer in placed.items():
            fields = layer.columns.drop(GEOMETRY)
            layer = layer.rename(columns=dict(zip(fields, shortened(map(str, fields)), strict=True)))
            with _stage_plain_path(stage / paths[name].name) as plain_path:
                _write_layer(layer.assign(**{RESULT_MARK: "result"}), plain_path, None)
    return [paths[name] for name in placed]


def _require_results(path: Path) -> None:
    """A file that is there may be replaced only if it holds results too, or cannot be read."""
    layers = []
    with suppress(InputError):
        layers = layers_of(path)
    if layers and not any(layer.is_result for layer in layers):
        raise InputError(f"{path} holds a network or other layers, which would be overwritten; choose another path")


def write_layers(layers: Mapping[str, pd.DataFrame], path: Path) -> None:
    with files.blame(path), atomic.replacing(path, backup=True) as temporary:
        if files.suffix(path) == ".gpkg":
            with _stage_plain_path(temporary) as plain_path:
                for name, layer in layers.items():
                    _write_layer(layer, plain_path, name)
        else:
            temporary.write_text(json.dumps(_collection(layers), ensure_ascii=False, default=str), encoding="utf-8")


def _write_layer(layer: pd.DataFrame, path: Path, name: str | None) -> None:
    layer = layer.rename(columns=str)
    if (twice := layer.columns[layer.columns.str.casefold().duplicated()]).size:
        raise InputError(f"a GIS cannot tell the column {twice[0]!r} from one that differs only in case; rename it")
    layer = layer.assign(**{header: _field(values) for header, values in layer.items() if values.dtype == object})
    taken = set(layer.columns.str.casefold())
    options = {key: word + "_" * (word in taken) for key, word in (("FID", "fid"), ("GEOMETRY_NAME", "geom"))}
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            pyogrio.write_dataframe(layer, path, name, layer_options=options if name else None)
    except RuntimeError as error:
        raise InputError(f"cannot be written ({error!s:.150}); check the path, and the room on the disk") from None


def _field(values: pd.Series) -> pd.Series:
    """A field has one type."""
    kind = pd.api.types.infer_dtype(values.dropna())
    kinds = {"boolean": "boolean", "integer": "Int64", "floating": "float", "mixed-integer-float": "float"}
    return values.astype(kinds[kind]) if kind in kinds else values.map(cells.to_text).where(values.notna(), None)


def _collection(layers: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    """One collection in longitude and latitude, whose features name their `layer`."""
    features, further = [], {}
    for name, layer in layers.items():
        layer = layer.replace([np.inf, -np.inf], np.nan)
        if not isinstance(layer, gpd.GeoDataFrame):
            further[name] = json.loads(layer.to_json(orient="records"))
            continue
        if layer.crs is None and (abs(shapely.get_coordinates(layer.geometry)) > (180, 90)).any():
            cure = "name it with net.crs or --crs, or write a GeoPackage"
            raise InputError(f"GeoJSON holds longitude and latitude, and the network has no reference system; {cure}")
        layer = (layer.to_crs(4326) if layer.crs else layer).rename(columns={"layer": "own_layer"})
        features += layer.assign(layer=name).to_geo_dict(na="null", drop_id=True)["features"]
    return {"type": "FeatureCollection", **further, "features": features}
