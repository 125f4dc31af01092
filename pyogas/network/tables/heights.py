"""Interpolation of missing heights along the edges."""

import numpy as np
from scipy.sparse import coo_array, csgraph
from scipy.sparse.linalg import spsolve

from ...graph import components

MIN_LENGTH_KM = 1e-4  # also the length of a station or a valve


def interpolate_heights(height_m: np.ndarray, tail: np.ndarray, head: np.ndarray, length_km: np.ndarray) -> np.ndarray:
    """Return `height_m` with each NaN replaced by the mean of its neighbours, weighted by inverse length.

    Along a single line, that is linear interpolation. A component without any height is level, at height 0.
    """
    is_known = ~np.isnan(height_m)
    component = components(len(height_m), tail, head)
    is_unknown = ~is_known & np.isin(component, component[is_known])
    result_m = np.where(is_known, height_m, 0.0)
    if is_unknown.any():
        weights = coo_array((1 / np.fmax(length_km, MIN_LENGTH_KM), (tail, head)), shape=(len(height_m),) * 2)
        laplacian = csgraph.laplacian(weights + weights.T).tocsr()[is_unknown]
        result_m[is_unknown] = spsolve(laplacian[:, is_unknown].tocsc(), -(laplacian @ result_m))
    return result_m
