"""Metres, from coordinates in any reference system."""

import numpy as np
from pyproj import CRS, Geod, Proj, Transformer
from pyproj.exceptions import ProjError

from ....network import InputError

_EARTH = Geod(ellps="WGS84")
_TRUE_SCALE = 3e-3  # A national grid is within this, and its lengths are those of the utility's records.


def height_unit_m(crs: CRS | None) -> float:
    """That of Z, which is the unit of a grid's x and y unless the system has a vertical axis."""
    if crs is None or (crs.is_geographic and len(crs.axis_info) < 3):
        return 1.0
    return crs.axis_info[-1].unit_conversion_factor


class Plane:
    """Where a system distorts lengths, as degrees and Web Mercator do, they are measured on the ellipsoid."""

    def __init__(self, crs: CRS | None, xy: np.ndarray) -> None:
        self.in_degrees, self.projection = crs is not None and crs.is_geographic, None
        self.height_unit_m = height_unit_m(crs)
        self.unit_m = 1.0 if crs is None else crs.axis_info[0].unit_conversion_factor
        if crs is None or not (crs.is_geographic or crs.is_projected) or not len(xy):
            return
        try:
            self.to_degrees = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
            east, north = self.to_degrees.transform(*xy.T)
        except ProjError:
            east = north = np.array(np.inf)
        if not ((abs(north) <= 90) & (abs(east) <= 360)).all():
            raise InputError(f"has coordinates that do not fit {crs.name}; give the right system as crs= or --crs")
        if self.in_degrees or not self._is_true_to_scale(xy):
            middle = np.angle(np.exp(1j * np.radians(east)).mean(), deg=True)
            self.projection = Proj(proj="stere", lon_0=middle, lat_0=np.median(north), ellps="WGS84")

    def _is_true_to_scale(self, xy: np.ndarray) -> bool:
        outermost = xy[[*xy.argmin(axis=0), *xy.argmax(axis=0)]]
        steps_m = [self._on_ellipsoid_m(outermost, outermost + step) for step in np.eye(2)]
        return bool(np.allclose(steps_m, self.unit_m, rtol=_TRUE_SCALE, atol=0))

    def _on_ellipsoid_m(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        return _EARTH.inv(*self.to_degrees.transform(*start.T), *self.to_degrees.transform(*end.T))[2]

    def metres(self, xy: np.ndarray) -> np.ndarray:
        """A flat map, which is good for short distances. A place without coordinates is NaN."""
        if self.projection is None:
            return xy * self.unit_m
        flat = np.column_stack(self.projection(*self.to_degrees.transform(*xy.T)))
        return np.where(np.isfinite(flat), flat, np.nan)

    def distance_m(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        if self.projection is None:
            return np.hypot(*(end - start).T) * self.unit_m
        return self._on_ellipsoid_m(start, end)

    def say(self, xy: np.ndarray) -> str:
        """As the GIS shows the place, so that it can be pasted there."""
        return "({:.{n}f}, {:.{n}f})".format(*xy[:2], n=7 if self.in_degrees else 2)
