"""Pressure tiers. A zone's tier comes from a column, or from the sources and regulators that feed it."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ....graph import components
from ....network import Fault
from ....network.errors import listing
from .lines import Lines

# Gauge pressures in this ratio or more belong to two tiers. Sources of one tier differ by less.
_TIER_RATIO = 1.99
_CONFLICT_RATIO = 10  # No one zone is fed at gauge pressures so far apart.
_MIN_LEVEL_BAR = 1e-3


@dataclass
class Tier:
    """What is known of one zone."""

    labels: set[str] = field(default_factory=set)
    levels_bar: set[float] = field(default_factory=set)  # the gauge pressures of its feeds
    sides: set[int] = field(default_factory=set)  # the stations' inlets (+) and outlets (−) in it, numbered from 1

    def __or__(self, other: Tier) -> Tier:
        return Tier(self.labels | other.labels, self.levels_bar | other.levels_bar, self.sides | other.sides)

    def add_level(self, level_bar: float) -> None:
        if not np.isnan(level_bar):
            self.levels_bar.add(max(level_bar, _MIN_LEVEL_BAR))

    @property
    def has_mixed_levels(self) -> bool:
        return bool(self.levels_bar) and max(self.levels_bar) >= _TIER_RATIO * min(self.levels_bar)

    def describe_conflict(self) -> str | None:
        """Return the evidence that the zone joins two tiers. A single label overrules the levels."""
        if len(self.labels) > 1:
            return f"has the pressure tiers {listing(sorted(self.labels))}"
        if self.labels or not self.levels_bar or max(self.levels_bar) < _CONFLICT_RATIO * min(self.levels_bar):
            return None
        return f"is fed at both {min(self.levels_bar):.3g} and {max(self.levels_bar):.3g} barg"

    def has_other_label(self, other: Tier) -> bool:
        return bool(self.labels and other.labels) and self.labels.isdisjoint(other.labels)

    def has_other_level(self, other: Tier) -> bool:
        """Equal labels overrule the levels."""
        if not (self.levels_bar and other.levels_bar) or self.labels & other.labels:
            return False
        return all(max(a / b, b / a) >= _TIER_RATIO for a in self.levels_bar for b in other.levels_bar)

    def is_across_station(self, other: Tier) -> bool:
        return any(-side in other.sides for side in self.sides)

    def differs_from(self, other: Tier) -> bool:
        return self.has_other_label(other) or self.has_other_level(other) or self.is_across_station(other)


class Zones:
    """The parts that pipes and open valves in service connect, each with its `Tier`."""

    def __init__(self, lines: Lines, pieces: pd.DataFrame, node_count: int, station_tables: tuple[str, ...]) -> None:
        line = pieces["line"].to_numpy()
        ends = pieces[["from_node", "to_node"]].to_numpy()
        self.of_node = components(node_count, *ends[lines.is_conducting[line]].T)
        self.tiers: dict[int, Tier] = defaultdict(Tier)
        end_zones = self.of_node[ends]
        is_labelled = (lines.tier[line] != "") & lines.is_pipe[line] & lines.in_service[line]
        for zone, label in set(zip(end_zones[is_labelled, 0].tolist(), lines.tier[line[is_labelled]], strict=True)):
            self.tiers[zone].labels.add(label)
        is_station = np.isin(lines.table[line], station_tables)
        for number, (inlet_zone, outlet_zone) in enumerate(end_zones[is_station].tolist(), 1):
            self.tiers[inlet_zone].sides.add(number)
            self.tiers[outlet_zone].sides.add(-number)
        for end in (0, 1):
            levels_bar = lines.level_bar[end, line]
            for row in np.flatnonzero(~np.isnan(levels_bar)):
                self.tiers[end_zones[row, end]].add_level(levels_bar[row])


def find_joined_tiers(lines: Lines, pieces: pd.DataFrame, zones: Zones, ids: np.ndarray) -> list[Fault]:
    """Return a fault for each zone that joins two tiers, unless its pipes name their nodes."""
    line = pieces["line"].to_numpy()
    zone = zones.of_node[pieces["from_node"]]
    is_drawn = lines.is_pipe[line] & (lines.names[:, line] == "").any(axis=0)
    faults = []
    for index, tier in zones.tiers.items():
        if (conflict := tier.describe_conflict()) and len(rows := np.flatnonzero(is_drawn & (zone == index))):
            hint = "separate the tiers by a regulator or a closed valve, or give its pipes one pressure_tier"
            faults.append(Fault(f"is in a zone that {conflict}; {hint}", "pipes", ids[line[rows[0]]]))
    return faults


def orient_regulators(
    lines: Lines, pieces: pd.DataFrame, zones: Zones, source_levels_bar: dict[int, float], ids: np.ndarray
) -> tuple[np.ndarray, list[Fault]]:
    """Return a mask of the pieces to reverse, so that each point regulator has its inlet on the side that is fed.

    `source_levels_bar` has the gauge pressure of each zone with a source, and `ids` the id of each line.
    """
    line = pieces["line"].to_numpy()
    end_zones = zones.of_node[pieces[["from_node", "to_node"]].to_numpy()]
    is_station = np.isin(lines.table[line], ("regulators", "compressors")) & lines.in_service[line]
    is_undecided = is_station & lines.is_point[line]
    is_reversed = np.zeros(len(pieces), bool)
    stations_by_zone = defaultdict(list)
    for row in np.flatnonzero(is_station).tolist():
        for end in (0, 1) if is_undecided[row] else (0,):
            stations_by_zone[end_zones[row, end]].append((row, end))
    # The zones are visited from the highest pressure down, so a regulator is reached from its inlet.
    pending = dict(source_levels_bar)
    visited = set()
    while pending:
        zone = max(pending, key=pending.__getitem__)
        level_bar = pending.pop(zone)
        visited.add(zone)
        for row, end in stations_by_zone[zone]:
            outlet_zone = end_zones[row, 1 - end]
            set_point_bar = lines.set_point_bar[line[row]]
            if outlet_zone in visited or (lines.is_point[line[row]] and set_point_bar >= level_bar):
                continue
            is_undecided[row] = False
            is_reversed[row] = end == 1
            outlet_bar = np.nextafter(level_bar, 0) if np.isnan(set_point_bar) else set_point_bar
            pending[outlet_zone] = max(pending.get(outlet_zone, -np.inf), outlet_bar)
    message = (
        "is a point, and neither side alone is fed above its set point, so its inlet is unclear; draw it as a short "
        "line from inlet to outlet, or read its layer as supplies by layers="
    )
    return is_reversed, [Fault(message, "regulators", id_) for id_ in ids[line[is_undecided]]]
