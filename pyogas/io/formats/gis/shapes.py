"""Nodes and edges as shapes. Places are complex numbers x + iy."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ....network.geometry import GEOMETRY, routes, shares


def line_shapes(drawn: Any, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Each edge along its own line, or straight. It has none if a node lacks coordinates."""
    vertices, edge = routes(drawn, start, end)
    shapes = shapely.linestrings(np.nan_to_num([vertices.real, vertices.imag]).T, indices=edge) if len(edge) else []
    return np.where(np.isfinite(start + end), np.asarray(shapes, object), np.array(None))


def point_shapes(places: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(places), shapely.points(places.real, places.imag), np.array(None))


def with_shapes(table: pd.DataFrame, shapes: np.ndarray, crs: object) -> gpd.GeoDataFrame:
    table = table.rename(columns={GEOMETRY: f"own_{GEOMETRY}"})
    return gpd.GeoDataFrame(table, geometry=gpd.GeoSeries(shapes, table.index, crs=crs))


def with_heights(shapes: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Lines that climb at an even slope."""
    xy, edge = shapely.get_coordinates(shapes, return_index=True)
    z = start[edge] + shares(xy @ [1, 1j], edge) * (end - start)[edge]
    return shapely.set_coordinates(shapely.force_3d(shapes), np.column_stack([xy, z]))
