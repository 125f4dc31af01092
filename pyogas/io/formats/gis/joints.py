"""Where lines meet, and the pieces that they fall into.

A spot is a place where a line may be joined: an end, with those that lie exactly on it, or a place on a pipe that an
end comes close to. Pairs of spots are tried from the surest to the least sure.
"""

from collections import defaultdict
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd
import shapely
from scipy.cluster.hierarchy import DisjointSet

from ....graph import components
from ....network import InputError
from .lines import Lines
from .searches import Links, pairs_within, short_way
from .tiers import Zones

EXACT_M = 1e-3
AMBIGUITY_RATIO = 2  # Two pipes are about equally near if the farther is at most so many times as far.
_NUDGE_M = 1e-4
_ALONG = 0.8  # the cosine of the angle up to which a station runs along a pipe
_LONGEST_STATION_M = 25


class Rank(IntEnum):
    STATION_ON_PIPE = 0
    STATION_TO_END = 1
    END_TO_END = 2
    END_TO_MIDDLE = 3
    # The end is joined already, or all of its line runs beside the other. So it may just lie close by.
    IF_UNCONNECTED = 4
    TO_IDLE_PIPE = 5


@dataclass
class Joints:
    pieces: pd.DataFrame  # line, start, end, from_node, to_node, length_m, in the order of the lines
    nodes: pd.DataFrame  # position, and the name that lines give it or ""
    closed: pd.DataFrame  # position and gap_m of the gaps that were closed
    left_open: pd.DataFrame  # the same of those within reach that were not
    replaced: np.ndarray  # the stations and valves that took the place of a piece of pipe
    between_tiers: pd.DataFrame  # position and gap_m of the gaps that stay open between two tiers
    ambiguous_lines: np.ndarray  # those that end about equally near two tiers


def join(lines: Lines, snap_m: float) -> Joints:
    """Join the ends within `snap_m` of another line, unless that is of another pressure tier."""
    spots = _Spots(lines, max(snap_m, 1e-6))
    tries = pd.concat([spots.end_pairs(), spots.tees()]).sort_values(["rank", "gap_m"], kind="stable")
    joining = _Joining(spots)
    made, refused, separated = joining.run(tries)
    cuts = made["other"][made["other"] >= spots.end_count].to_numpy(int)
    pieces, node = spots.pieces(made, cuts)
    is_ring = (pieces["from_node"] == pieces["to_node"]) & lines.is_pipe[pieces["line"]]
    if (long := is_ring & (pieces["length_m"] > 2 * spots.snap_m)).any():
        cuts = np.append(cuts, spots.add(((pieces["start"] + pieces["end"]) / 2)[long].to_numpy()))
        pieces, node = spots.pieces(made, cuts)
    pieces = pieces[(pieces["from_node"] != pieces["to_node"]) | ~lines.is_pipe[pieces["line"]]]
    if pieces.empty:
        raise InputError("has no line that is longer than snap_m; lower that, or check the reference system")
    pieces, replaced = _make_way_for_stations(lines, pieces, spots.snap_m)

    # A node lies on the pipe that was cut for it, if one was.
    order = np.append(cuts, np.arange(spots.end_count)).astype(int)
    nodes = pd.DataFrame({"position": spots.position[order], "name": spots.name[order]}, node[order])
    nodes["position"] = nodes["position"].where(lines.is_drawn[lines.line_at(spots.position[order])])
    nodes = nodes.assign(name=nodes["name"].where(nodes["name"] != "")).groupby(level=0).first()
    nodes["name"] = nodes["name"].astype(object).fillna("")
    nodes["position"] = nodes["position"].fillna(pd.Series(spots.position, node).groupby(level=0).first())
    used = pd.Index(pd.unique(pieces[["from_node", "to_node"]].to_numpy().ravel()))
    pieces = pieces.assign(**{end: used.get_indexer(pieces[end]) for end in ("from_node", "to_node")})
    closed, left_open, between_tiers = (
        pd.DataFrame({"position": spots.position[each["one"]], "gap_m": each["gap_m"].to_numpy()})
        for each in (
            made[made["gap_m"] > spots.exact_m],
            refused.drop_duplicates("one"),
            separated.drop_duplicates("one"),
        )
    )
    ambiguous_lines = lines.line_at(spots.position[joining.ambiguous_spots])
    nodes = nodes.loc[used].reset_index(drop=True)
    return Joints(pieces.reset_index(drop=True), nodes, closed, left_open, replaced, between_tiers, ambiguous_lines)


def _tries(one: object, other: object, gap_m: object, rank: object) -> pd.DataFrame:
    return pd.DataFrame({"one": one, "other": other, "gap_m": gap_m, "rank": rank})


class _Spots:
    def __init__(self, lines: Lines, snap_m: float) -> None:
        self.lines, self.snap_m, self.exact_m = lines, snap_m, min(EXACT_M, snap_m)
        ends, names = lines.ends.ravel(), lines.names.ravel()
        free_m = np.where((names == "")[:, None], lines.xy_m[ends], np.nan)
        pairs = pairs_within(free_m, self.exact_m)
        tiers = np.tile(np.where(lines.in_service, lines.tier, ""), 2)[pairs]
        together = components(len(ends), *pairs[:, (tiers[0] == tiers[1]) | (tiers == "").any(axis=0)])
        label = np.where(names == "", together, len(ends) + pd.factorize(names)[0])
        _, first, spot, self.degree = np.unique(label, True, True, True)
        drawn = np.flatnonzero(np.tile(lines.is_drawn, 2))[::-1]
        first[spot[drawn]] = drawn
        drawn = drawn[~np.tile(lines.is_point, 2)[drawn]]
        first[spot[drawn]] = drawn
        self.of_end, self.end_count = spot.reshape(2, -1), len(first)
        self.position, self.name, self.xy_m = ends[first].astype(float), names[first], lines.xy_m[ends[first]]
        # The two sides of a point device coincide. Each moves into its pipe, so that the nearer is the right one.
        sides = np.unique(self.of_end[:, lines.is_point])
        inward_m = (
            lines.xy_m[ends[first[sides]] + np.where(first[sides] < len(lines.is_pipe), 1, -1)] - self.xy_m[sides]
        )
        self.xy_m[sides] += _NUDGE_M * inward_m / np.maximum(np.hypot(*inward_m.T), _NUDGE_M)[:, None]
        self.at_station = np.bincount(spot, np.tile(~lines.is_pipe, 2), len(first)) > 0

    def add(self, position: np.ndarray) -> np.ndarray:
        self.position, self.name = np.append(self.position, position), np.append(self.name, [""] * len(position))
        return np.arange(len(self.position) - len(position), len(self.position))

    def end_pairs(self) -> pd.DataFrame:
        pairs = pairs_within(self.xy_m, self.snap_m) if (self.name == "").any() else np.empty((2, 0), int)
        one, other = pairs[:, (self.name[pairs] == "").any(axis=0)]
        rank = np.where(self.at_station[one] | self.at_station[other], Rank.STATION_TO_END, Rank.END_TO_END)
        return _tries(one, other, np.hypot(*(self.xy_m[one] - self.xy_m[other]).T), rank)

    def tees(self) -> pd.DataFrame:
        """An end that meets a pipe close to that pipe's end is joined there, and leaves no stub."""
        lines = self.lines
        near = lines.near(np.where((self.name == "")[:, None], self.xy_m, np.nan), self.snap_m)
        near = near[lines.is_pipe[near["line"]]]
        spot, line, position, gap_m = (near[column].to_numpy() for column in near)
        along_m = lines.at(lines.along_m, position)
        to_ends_m = np.array([along_m, lines.length_m[line] - along_m])
        is_exact = gap_m <= self.exact_m
        is_over = np.isin(spot, self.of_end[:, self._drawn_over_pipes()]) & ~near["point"].duplicated().to_numpy()
        on_pipe = self.at_station[spot] & (is_exact | is_over) & (to_ends_m.min(axis=0) > self.exact_m)
        other = self.of_end[to_ends_m.argmin(axis=0), line]
        cuts = on_pipe | (to_ends_m.min(axis=0) > self.snap_m)
        other[cuts] = self.add(position[cuts])

        own = lines.line_at(self.position[spot])
        doubt = (self.degree[spot] > 1) & ~is_exact
        ask = ~doubt & ~is_exact & lines.is_pipe[own] & (own != line)
        doubt[ask] = shapely.covers(shapely.buffer(lines.shapes_m[line[ask]], self.snap_m), lines.shapes_m[own[ask]])
        is_idle = ~lines.in_service[line] & lines.in_service[own]
        rank = np.select(
            [on_pipe, is_idle, doubt],
            [Rank.STATION_ON_PIPE, Rank.TO_IDLE_PIPE, Rank.IF_UNCONNECTED],
            Rank.END_TO_MIDDLE,
        )
        return _tries(spot, other, gap_m, rank)[spot != other]

    def _drawn_over_pipes(self) -> np.ndarray:
        """The stations and valves that have a pipe along them, and do not just bridge a gap or branch off."""
        lines = self.lines
        stations = np.flatnonzero(~lines.is_pipe)
        start_m, end_m = lines.xy_m[lines.ends[:, stations]]
        feet_m = []
        for share in (0.25, 0.75):
            near = lines.near(start_m + share * (end_m - start_m), self.snap_m)
            near = near[lines.is_pipe[near["line"]]].drop_duplicates("point")
            near = near[~near["position"].isin(lines.ends.ravel())]
            feet_m.append(np.full_like(start_m, np.nan))
            feet_m[-1][near["point"]] = lines.at(lines.xy_m, near["position"].to_numpy())
        return stations[np.hypot(*(feet_m[1] - feet_m[0]).T) > _ALONG * np.hypot(*(end_m - start_m).T) / 2]

    def stretches(self, cuts: np.ndarray) -> pd.DataFrame:
        """The lines from spot to spot."""
        lines, cuts = self.lines, cuts.astype(int)
        position = np.concatenate([lines.ends[0], self.position[cuts], lines.ends[1]])
        order = np.argsort(position, kind="stable")
        position, spot = position[order], np.concatenate([self.of_end[0], cuts, self.of_end[1]])[order]
        line = lines.line_at(position)
        columns = {"line": line[:-1], "start": position[:-1], "end": position[1:], "from_node": spot[:-1]}
        columns |= {"to_node": spot[1:], "length_m": np.diff(lines.at(lines.along_m, position))}
        return pd.DataFrame(columns)[np.diff(line) == 0]

    def pieces(self, made: pd.DataFrame, cuts: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
        """The stretches between nodes, and the node of each spot."""
        pieces = self.stretches(cuts)
        ends = pieces[["from_node", "to_node"]].to_numpy()
        is_point = (pieces["length_m"].to_numpy() < self.exact_m) & (ends.max(axis=1, initial=0) >= self.end_count)
        node = components(len(self.position), *np.vstack([made[["one", "other"]].to_numpy(int), ends[is_point]]).T)
        return pieces.assign(from_node=node[ends[:, 0]], to_node=node[ends[:, 1]]), node


class _Joining:
    """Two spots that a short way along the lines links already are not joined, or a short valve would be bypassed."""

    def __init__(self, spots: _Spots) -> None:
        self.spots, self.short_m, lines = spots, 2 * spots.snap_m, spots.lines
        stretches = spots.stretches(np.arange(spots.end_count, len(spots.position)))
        line, ends = stretches["line"].to_numpy(), stretches[["from_node", "to_node"]].to_numpy()
        chord_m = np.hypot(*(lines.xy_m[lines.ends[0]] - lines.xy_m[lines.ends[1]]).T)
        way_m = np.where(lines.is_pipe[line], stretches["length_m"], chord_m[line])
        self.links: Links = defaultdict(list)
        for (one, other), length_m in zip(ends[way_m <= self.short_m], way_m[way_m <= self.short_m], strict=True):
            self._link(one, other, length_m)
        self.part = components(len(spots.position), *ends.T)
        self.zones = Zones(lines, stretches, len(spots.position), ("regulators",))
        self.ambiguous_spots: list[int] = []

    def _link(self, one: int, other: int, length_m: float) -> None:
        self.links[one].append((other, length_m, -1))
        self.links[other].append((one, length_m, -1))

    def run(self, tries: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        """Return the pairs that are joined, those that seem to lie side by side, and those of different tiers."""
        spots = self.spots
        nodes, parts, zones = (DisjointSet(range(len(spots.position))) for _ in range(3))
        name, on_middle = spots.name.copy(), np.arange(len(spots.position)) >= spots.end_count
        made, doubted, separated = np.zeros((3, len(tries)), bool)
        tiers = self.zones.tiers
        zone_of = self.zones.of_node
        known_zones = {zone for zone, tier in tiers.items() if tier.labels or tier.levels_bar}
        closed_gaps_m: dict[int, float] = {}  # by a spot whose own zone has no known tier
        for row, (one, other, gap_m, rank) in enumerate(tries.itertuples(index=False)):
            roots = [nodes[one], nodes[other]]
            if roots[0] == roots[1] or all(name[roots]):
                continue
            if rank != Rank.STATION_ON_PIPE and short_way(self.links, one, other, self.short_m):
                continue
            zone, other_zone = zones[zone_of[one]], zones[zone_of[other]]
            tier, other_tier = tiers[zone], tiers[other_zone]
            is_gap = gap_m > spots.exact_m
            if (
                zone != other_zone
                and rank != Rank.STATION_ON_PIPE
                and (tier.has_other_label(other_tier) or (is_gap and tier.has_other_level(other_tier)))
            ):
                separated[row] = True
                self.ambiguous_spots += [
                    spot for spot in (one, other) if gap_m <= AMBIGUITY_RATIO * closed_gaps_m.get(spot, -1)
                ]
                continue
            # An end goes to the nearest pipe, and not to another in the same trench too.
            is_second = rank >= Rank.END_TO_MIDDLE and gap_m > spots.exact_m and on_middle[roots[0]]
            is_needless = rank == Rank.IF_UNCONNECTED and parts.connected(self.part[one], self.part[other])
            bypasses = zone != other_zone and tier.is_across_station(other_tier)
            if is_second or is_needless or (bypasses and gap_m > spots.exact_m and rank >= Rank.END_TO_END):
                doubted[row] = True
                continue
            nodes.merge(one, other)
            parts.merge(self.part[one], self.part[other])
            if zones.merge(zone, other_zone):
                tiers[zones[zone]] = tier | other_tier
            for spot, spot_tier in ((one, tier), (other, other_tier)):
                if is_gap and zone_of[spot] not in known_zones and not (spot_tier.labels or spot_tier.levels_bar):
                    closed_gaps_m[spot] = gap_m
            name[nodes[one]], on_middle[nodes[one]] = max(name[roots]), on_middle[roots].any()
            self._link(one, other, 0.0)
            made[row] = True
        return tries[made], tries[doubted], tries[separated]


def _make_way_for_stations(lines: Lines, pieces: pd.DataFrame, snap_m: float) -> tuple[pd.DataFrame, np.ndarray]:
    """A station or a valve that is drawn over pipes takes the place of the pieces under it."""
    is_pipe = lines.is_pipe[pieces["line"]]
    stations = pieces[~is_pipe & (lines.names[:, pieces["line"]] == "").any(axis=0)]
    # A long station beside a whole pipe is a diagram's way to draw the two in parallel.
    may_go = pieces["line"].duplicated(keep=False) | (pieces["length_m"] <= _LONGEST_STATION_M)
    pipes = pieces[is_pipe & may_go & (pieces["length_m"] <= stations["length_m"].max() + 2 * snap_m)]
    links: Links = defaultdict(list)
    for row, one, other, length_m in pipes[["from_node", "to_node", "length_m"]].itertuples():
        links[one].append((other, length_m, row))
        links[other].append((one, length_m, row))
    degree, gone, replaced = np.bincount(pieces[["from_node", "to_node"]].to_numpy().ravel()), set(), []
    for station in stations.itertuples():
        if way := short_way(links, station.from_node, station.to_node, station.length_m + 2 * snap_m):
            nodes, rows = zip(*way, strict=True)
            # With a branch under the station, one piece is enough, and the branch keeps its gas.
            gone |= set(rows) if (degree[list(nodes[:-1])] == 2).all() else {pieces["length_m"][list(rows)].idxmax()}
            replaced.append(station.line)
    return pieces.drop(list(gone)), np.array(replaced, int)
