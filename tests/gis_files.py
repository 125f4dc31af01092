"""GIS files for tests, drawn in metres from a point in UTM zone 32."""

import geopandas as gpd
import numpy as np
import shapely

UTM, ORIGIN = "EPSG:25832", np.array([500_000.0, 5_400_000.0, 0.0])
SHORT_NAMES = {"roughness_mm": "k_mm", "pressure_bar": "p_bara", "outlet_pressure_bar": "p_out_bara"}
BORE = {"diameter_mm": 100.0, "roughness_mm": 0.1}


def line(*vertices, **fields):
    return {"geometry": shapely.LineString(vertices + ORIGIN[: len(vertices[0])]), **fields}


def pipe(id_, *vertices, **fields):
    return line(*vertices, id=id_, **BORE | fields)


def point(x, y, **fields):
    return {"geometry": shapely.Point(ORIGIN[0] + x, ORIGIN[1] + y), **fields}


def save(path, crs=UTM, shorten=True, **layers):
    """As a GeoPackage, as one GeoJSON file, or as a folder of shapefiles. Returns what to read.

    Unless `shorten` is false, a shapefile gets names that keep their units within ten letters.
    """
    frames = {name: gpd.GeoDataFrame(rows, crs=UTM).to_crs(crs) for name, rows in layers.items() if len(rows)}
    if path.suffix == ".geojson":
        rows = [row | {"layer": name} for name, frame in frames.items() for row in frame.to_dict("records")]
        gpd.GeoDataFrame(rows, crs=crs).to_file(path)
        return path
    for name, frame in frames.items():
        if path.suffix == ".gpkg":
            frame.to_file(path, layer=name)
        else:
            path.mkdir(exist_ok=True)
            frame.rename(columns=SHORT_NAMES if shorten else {}).to_file(path / f"{name}.shp")
    return path


def node_at(net, x, y):
    return np.hypot(net.nodes["x"] - ORIGIN[0] - x, net.nodes["y"] - ORIGIN[1] - y).idxmin()


def note_on(net, words):
    (note,) = [note for note in net.notes if words in note]
    return note
