"""Tables of results with their geometry."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..io.formats.gis import require_geopandas
from ..network import InputError, Snapshot
from ..network.geometry import GEOMETRY
from ..network.schema import EDGE_TABLES
from ..steady.in_units import Tables
from .places import places_of


def located(tables: Snapshot, frames: Mapping[str, pd.DataFrame]) -> Tables:
    """Edges and their outages are lines, and other elements points. A violation of an edge is at its middle."""
    require_geopandas()
    import shapely

    from ..io.formats.gis.shapes import line_shapes, point_shapes, with_shapes

    nodes = tables.nodes.x + 1j * tables.nodes.y
    if not np.isfinite(nodes).any():
        raise InputError("the network has no coordinates; give its nodes an x and a y, or read it from a GIS file")
    lines = [
        line_shapes(table.own.get(GEOMETRY), nodes[table.from_node], nodes[table.to_node]) for table in tables.edges
    ]
    shapes, layers = np.concatenate([point_shapes(nodes), *lines]), Tables(frames)
    for name, frame in frames.items():
        if (places := places_of(tables, name, frame)) is None:
            continue
        own = shapes[places]
        if name not in (*EDGE_TABLES, "outages"):
            on_edge = places >= len(nodes)
            own[on_edge] = shapely.line_interpolate_point(own[on_edge], 0.5, normalized=True)
        layers[name] = with_shapes(frame, own, tables.crs)
    return layers
