"""Where a map puts each node: at its coordinates, or where it has none, by the layout."""

import numpy as np
from scipy.sparse import csgraph, csr_array
from scipy.sparse.linalg import spsolve

from ..network import Snapshot
from .elements import Edges
from .layout import Groups, adjacency, lay_out, side_by_side

_KM_PER_DEGREE = 111.2


def positions(tables: Snapshot, edges: Edges, ring_share: float = 1.0) -> tuple[np.ndarray, float, int]:
    """The points, the length on the page of a unit of x over that of y, and how many nodes the layout placed.

    Nodes that share a point are put on a ring, which on a map that can be zoomed need have only a share of its size.
    """
    points, squeeze = _geography(tables, tables.nodes.x + 1j * tables.nodes.y)
    known = np.isfinite(points)
    # A point that most nodes share is a filler, such as (0, 0), and no place.
    places, counts = np.unique(points[known], return_counts=True)
    if len(places) == 1 < counts[0] or counts.max(initial=0) > max(len(points) / 2, 4):
        known &= points != places[counts.argmax()]
    points = np.where(known, points.real * squeeze + 1j * points.imag, 0)
    graph = adjacency(len(points), edges.tail, edges.head)
    if not known.all():
        points = _complete(points, known, graph)
    points += ring_share * (_part_coincident(points, graph) - points)
    return points, squeeze, int(np.count_nonzero(~known))


def extent(points: np.ndarray) -> float:
    return float(max(np.ptp(points.real), np.ptp(points.imag))) or 1.0


def _geography(tables: Snapshot, points: np.ndarray) -> tuple[np.ndarray, float]:
    """Tell degrees from other units, by the pipes' lengths or else by the numbers. Gives cos(latitude), or 1."""
    known, pipes = points[np.isfinite(points)], tables.pipes
    if not len(known):
        return points, 1.0
    span = abs(points[pipes.from_node] - points[pipes.to_node])
    usable = (span > 0) & (pipes.length_km > 0)
    km_per_unit = np.median(pipes.length_km[usable] / span[usable]) if usable.any() else np.nan
    measured = 1 / 3 < km_per_unit / _KM_PER_DEGREE < 3
    east, north = abs(known.real), abs(known.imag)
    if measured and east.max() <= 90 < north.max() <= 180:  # Latitude came first.
        points, east, north = points.imag + 1j * points.real, north, east
    # A drawing starts near its origin, and a country seldom does.
    likely = np.ptp(known.imag) < 2 * north.min() and not km_per_unit < 3
    if east.max() <= 360 and north.max() <= 85 and (measured or likely):
        return points, float(np.cos(np.radians(north.mean())))
    return points, 1.0


def _complete(given: np.ndarray, known: np.ndarray, graph: csr_array) -> np.ndarray:
    """Lay everything out, fit each island onto the nodes of it that are known, and bend it to meet them."""
    islands = Groups(csgraph.connected_components(graph, directed=False)[1])
    points = lay_out(graph, islands)
    if not known.any():
        return side_by_side(points, islands, gap=1)
    count = islands.sum(known * 1.0)
    centre, target = (islands.sum(known * z) / np.maximum(count, 1) for z in (points, given))
    points, wanted = points - centre, known * (given - target)
    straight, mirrored = islands.sum(wanted * points.conj()), islands.sum(wanted * points)
    points = np.where(abs(mirrored) > abs(straight), points.conj(), points)
    turn = np.exp(1j * np.angle(np.where(abs(mirrored) > abs(straight), mirrored, straight)))
    spread, own_spread = islands.sum(abs(wanted) ** 2), islands.sum(known * abs(points) ** 2)
    size = extent(given[known])
    fitted = spread > (1e-6 * size) ** 2
    scale = np.sqrt(spread / np.where(fitted, own_spread, 1))
    usual = float(np.median(scale[fitted])) if fitted.any() else size / max(extent(points), 1) / 2
    points = target + points * turn * np.where(fitted, scale, usual)

    if (free := ~known & (count > 0)).any():
        laplacian = csr_array(csgraph.laplacian(graph))[free]
        points[free] -= spsolve(laplacian[:, free].astype(complex), laplacian[:, known] @ (given - points)[known])
    points[known] = given[known]
    if (adrift := count == 0).any():
        corner = complex(points[~adrift].real.max() + 2 * usual, points[~adrift].imag.max())
        rest = Groups(np.unique(islands.label[adrift], return_inverse=True)[1])
        points[adrift] = corner + side_by_side(points[adrift], rest, gap=usual)
    return points


def _part_coincident(points: np.ndarray, graph: csr_array) -> np.ndarray:
    """Put the nodes that share a point on a small ring around it, each on the side of its neighbours."""
    places = Groups(np.unique(points, return_inverse=True)[1])
    company = places.size[places.label]
    if (company == 1).all():
        return points
    bearing = np.angle(graph @ points - graph.sum(axis=1) * points)
    turn = 2 * np.pi * places.rank(bearing) / company
    start = np.angle(places.sum(np.exp(1j * (bearing - turn))))
    radius = extent(points) * min(0.04, 0.12 / np.sqrt(len(points)), 2 / len(points))
    return points + (company > 1) * radius * np.exp(1j * (start + turn))
