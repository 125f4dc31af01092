"""Build the graph of a drawing: join the lines, orient the point regulators, and join the points to the pipes."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ....network import Fault, InputError
from .attachment import Attachable, filter_by_label, find_ambiguous_points, find_candidates, split_pipes
from .joints import Joints, join
from .lines import Lines
from .tiers import Tier, Zones, find_joined_tiers, orient_regulators

_MAX_FAULTS = 50


@dataclass
class _Graph:
    joints: Joints
    zones: Zones
    candidates: pd.DataFrame
    feeds: list[tuple[int, tuple[int, ...], float]]  # a line, its ends that are fed, and the gauge pressure
    faults: list[Fault]


def build_topology(
    lines: Lines, line_ids: np.ndarray, points: Attachable, snap_m: float, attach_m: float
) -> tuple[Joints, pd.DataFrame]:
    """Return the joints, and the `node` and `gap_m` of each point that has a pipe within `attach_m`."""
    graph = _build_graph(lines, line_ids, points, snap_m, attach_m)
    if _may_have_joined_tiers(graph):  # Their feeds are known now, so join the lines again.
        for line, ends, level_bar in graph.feeds:
            lines.level_bar[ends, line] = level_bar
        graph = _build_graph(lines, line_ids, points, snap_m, attach_m)
    faults = graph.faults + find_ambiguous_points(graph.candidates, points, graph.zones, line_ids)
    faults += find_joined_tiers(lines, graph.joints.pieces, graph.zones, line_ids)
    message = (
        "ends about equally near two pressure tiers; draw it onto its pipe, or give the pipes a column pressure_tier"
    )
    faults += [Fault(message, "pipes", id_) for id_ in dict.fromkeys(line_ids[graph.joints.ambiguous_lines])]
    if len(faults) > _MAX_FAULTS:
        faults[_MAX_FAULTS:] = [Fault(f"has {len(faults) - _MAX_FAULTS:,} more faults in its drawing")]
    if faults:
        raise InputError(faults)
    chosen = graph.candidates.drop_duplicates("point")
    joints, nodes = split_pipes(lines, graph.joints, chosen, snap_m)
    return joints, pd.DataFrame({"node": nodes, "gap_m": chosen["gap_m"].to_numpy()})


def _may_have_joined_tiers(graph: _Graph) -> bool:
    """Return whether a gap was closed between two tiers, or beside another tier."""
    if graph.joints.closed.empty:
        return False
    tiers = graph.zones.tiers.values()
    has_several_tiers = Tier(levels_bar={level_bar for tier in tiers for level_bar in tier.levels_bar}).has_mixed_levels
    return any(tier.has_mixed_levels for tier in tiers) or (has_several_tiers and not graph.joints.left_open.empty)


def _build_graph(lines: Lines, line_ids: np.ndarray, points: Attachable, snap_m: float, attach_m: float) -> _Graph:
    joints = join(lines, snap_m)
    pieces = joints.pieces
    zones = Zones(lines, pieces, len(joints.nodes), ("regulators", "compressors"))
    candidates = find_candidates(lines, joints, points, snap_m, attach_m)
    is_source = ~np.isnan(points.level_bar[candidates["point"]])
    feeds: list[tuple[int, tuple[int, ...], float]] = []
    source_levels_bar: dict[int, float] = {}
    for source in filter_by_label(candidates[is_source], points, zones).drop_duplicates("point").itertuples():
        zone = zones.of_node[source.zone_node]
        level_bar = points.level_bar[source.point]
        zones.tiers[zone].add_level(level_bar)
        zones.tiers[zone].labels |= {points.tier[source.point]} - {""}
        source_levels_bar[zone] = max(source_levels_bar.get(zone, -np.inf), level_bar)
        end_zones = zones.of_node[pieces.loc[source.piece, ["from_node", "to_node"]].to_numpy(int)]
        feeds.append((source.line, tuple(np.flatnonzero(end_zones == zone)), level_bar))
    is_reversed, faults = orient_regulators(lines, pieces, zones, source_levels_bar, line_ids)
    line = pieces["line"].to_numpy()
    ends = pieces[["from_node", "to_node"]].to_numpy()
    for row in np.flatnonzero(~np.isnan(lines.set_point_bar[line]) & lines.in_service[line]):
        outlet_end = 0 if is_reversed[row] else 1
        zones.tiers[zones.of_node[ends[row, outlet_end]]].add_level(lines.set_point_bar[line[row]])
        feeds.append((line[row], (outlet_end,), lines.set_point_bar[line[row]]))
    ends = np.where(is_reversed[:, None], ends[:, ::-1], ends)
    joints = replace(joints, pieces=pieces.assign(from_node=ends[:, 0], to_node=ends[:, 1]))
    return _Graph(joints, zones, filter_by_label(candidates, points, zones), feeds, faults)
