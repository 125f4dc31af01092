"""What lies near, in space or along the lines."""

import numpy as np
from scipy.spatial import KDTree

Links = dict[int, list[tuple[int, float, int]]]  # by spot or node: the other end, the length, and a row


def pairs_within(points_m: np.ndarray, radius_m: float) -> np.ndarray:
    known = np.flatnonzero(np.isfinite(points_m).all(axis=1))
    return known[KDTree(points_m[known]).query_pairs(radius_m, output_type="ndarray")].T


def nearest(places_m: np.ndarray, points_m: np.ndarray, count: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """For each point, the distances and the rows of the nearest places. The distance is infinite without one."""
    known, asked = (np.flatnonzero(np.isfinite(each).all(axis=1)) for each in (places_m, points_m))
    gap_m, row = np.full((len(points_m), count), np.inf), np.full((len(points_m), count), len(known))
    if len(known):
        gap_m[asked], row[asked] = KDTree(places_m[known]).query(points_m[asked], np.arange(count) + 1)
    return gap_m, np.append(known, -1)[row]


def short_way(links: Links, start: int, goal: int, most_m: float) -> list[tuple[int, int]]:
    """Each step's end and row, of a way no longer than this. Empty if there is none."""
    reached: dict[int, tuple[float, list[tuple[int, int]]]] = {start: (0.0, [])}
    stack = [start]
    while stack and goal not in reached:
        way_m, steps = reached[spot := stack.pop()]
        for other, length_m, row in links.get(spot, ()):
            if way_m + length_m <= most_m and way_m + length_m < reached.get(other, (np.inf,))[0]:
                reached[other] = way_m + length_m, [*steps, (other, row)]
                stack.append(other)
    return reached[goal][1] if goal in reached else []
