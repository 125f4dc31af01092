"""The lines of a GIS as one run of vertices.

A place on a line is a position in that run: 7.25 lies a quarter of the way from vertex 7 to vertex 8.
"""

from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from .plane import Plane

_FILLER_BELOW_M = 20


class Lines:
    """`names` has the node that each end names, or "": a row of first ends, and one of last ends.

    `level_bar` has the same rows, with the gauge pressure at which an end is known to be fed.
    """

    def __init__(
        self, shapes: np.ndarray, plane: Plane, table: np.ndarray, in_service: np.ndarray, names: np.ndarray
    ) -> None:
        self.table, self.is_pipe, self.in_service, self.names = table, table == "pipes", in_service, names
        self.is_conducting = self.is_pipe & in_service  # also an open valve
        self.is_point = np.zeros(len(shapes), bool)  # a valve or a regulator that was drawn as a point
        self.tier = np.full(len(shapes), "", object)
        self.set_point_bar = np.full(len(shapes), np.nan)  # a station's outlet pressure, as gauge
        self.level_bar = np.full((2, len(shapes)), np.nan)
        self.is_drawn = ~shapely.is_missing(shapes)
        stand_in = np.where(self.is_drawn, shapes, np.array(shapely.LineString([(0, 0), (0, 0)])))
        xyz, self.line = shapely.get_coordinates(stand_in, include_z=True, return_index=True)
        xyz[~self.is_drawn[self.line]] = np.nan
        self.xyz = xyz
        self.xy, self.xy_m = xyz[:, :2], plane.metres(xyz[:, :2])
        self.height_m = without_fillers(xyz[:, 2] * plane.height_unit_m)
        self.ends = np.array([self.line.searchsorted(np.arange(len(shapes)), side) for side in ("left", "right")])
        self.ends[1] -= 1
        self.within = np.diff(self.line) == 0
        steps_m = np.hypot(plane.distance_m(self.xy[:-1], self.xy[1:]), np.nan_to_num(np.diff(self.height_m)))
        steps_m = np.append(0, np.where(self.within, np.nan_to_num(steps_m), 0))[: len(self.line)]
        self.along_m = pd.Series(steps_m).groupby(self.line).cumsum().to_numpy()
        self.length_m = self.along_m[self.ends[1]]

    def at(self, values: np.ndarray, position: np.ndarray) -> np.ndarray:
        """Values by vertex, at places on the lines."""
        before, share = position.astype(int), (position % 1).reshape(-1, *[1] * (values.ndim - 1))
        return values[before] + share * (values[np.ceil(position).astype(int)] - values[before])

    def line_at(self, position: np.ndarray) -> np.ndarray:
        return self.line[position.astype(int)]

    def between(self, start: np.ndarray, end: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Pieces of lines, as shapes whose coordinates are `values` by vertex."""
        counts = (np.ceil(end) - np.floor(start)).astype(int) + 1
        piece = np.repeat(np.arange(len(start)), counts)
        vertex = np.floor(start)[piece] + np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece]
        points = self.at(values, np.clip(vertex, start[piece], end[piece]))
        points[:, :2] = np.nan_to_num(points[:, :2])
        shapes = shapely.linestrings(points, indices=piece) if len(piece) else np.empty(0, object)
        return np.where(self.is_drawn[self.line_at(start)], shapes, np.array(None))

    @cached_property
    def shapes_m(self) -> np.ndarray:
        return self.between(self.ends[0], self.ends[1], self.xy_m)

    @cached_property
    def _segments(self) -> tuple[np.ndarray, shapely.STRtree]:
        first = np.flatnonzero(self.within & self.is_drawn[self.line[:-1]])
        segments = self.between(first, first + 1, self.xy_m)
        # GEOS finds no distance to a line of length 0.
        is_point = (self.xy_m[first] == self.xy_m[first + 1]).all(axis=1)
        segments[is_point] = shapely.points(self.xy_m[first[is_point]])
        return first, shapely.STRtree(segments)

    def find_nearest(self, points_m: np.ndarray, radius_m: float) -> tuple[np.ndarray, np.ndarray]:
        """Return each point's distance to its nearest line within `radius_m`, or infinity, and that line."""
        first, tree = self._segments
        known = np.flatnonzero(np.isfinite(points_m).all(axis=1))
        (point, segment), distance_m = tree.query_nearest(
            shapely.points(points_m[known]), max(radius_m, 1e-9), return_distance=True, all_matches=False
        )
        gap_m = np.full(len(points_m), np.inf)
        line = np.zeros(len(points_m), int)
        gap_m[known[point]] = distance_m
        line[known[point]] = self.line[first[segment]]
        return gap_m, line

    def near(self, points_m: np.ndarray, radius_m: float | np.ndarray) -> pd.DataFrame:
        """The nearest place on each segment within reach of a point, the nearest first."""
        first, tree = self._segments
        known = np.flatnonzero(np.isfinite(points_m).all(axis=1))
        radii_m = np.broadcast_to(radius_m, len(points_m))[known]
        point, segment = tree.query(shapely.points(points_m[known]), "dwithin", radii_m)
        point, vertex = known[point], first[segment]
        offset, step = points_m[point] - self.xy_m[vertex], self.xy_m[vertex + 1] - self.xy_m[vertex]
        share = np.clip((offset * step).sum(axis=1) / np.maximum((step**2).sum(axis=1), 1e-300), 0, 1)
        gap_m = np.hypot(*(offset - share[:, None] * step).T)
        near = pd.DataFrame({"point": point, "line": self.line[vertex], "position": vertex + share, "gap_m": gap_m})
        return near.sort_values(["gap_m", "position"], kind="stable", ignore_index=True)


def without_fillers(height_m: np.ndarray) -> np.ndarray:
    """A GIS writes 0 for a height that it lacks. So 0 counts only where other heights come near it."""
    real = abs(height_m[(height_m != 0) & np.isfinite(height_m)])
    is_filler = (height_m == 0) & (real.min(initial=np.inf) > _FILLER_BELOW_M)
    return np.where(is_filler | (height_m < -9000) | ~np.isfinite(height_m), np.nan, height_m)
