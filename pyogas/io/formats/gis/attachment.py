"""Join points to the nearest point of the nearest pipe of their tier, and split the pipe there."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ....network import Fault
from .joints import AMBIGUITY_RATIO, EXACT_M, Joints
from .lines import Lines
from .tiers import Zones

_SOURCE_REACH_M = 5.0  # A source this close to the end of its pipe belongs to that end.
_MAX_CLUSTER_SNAPS = 10  # Points within snap_m of each other share a node, along at most so many times snap_m.


@dataclass
class Attachable:
    """The points to join, from all layers."""

    ids: np.ndarray
    xy_m: np.ndarray
    tier: np.ndarray
    level_bar: np.ndarray  # the gauge pressure of a source, or NaN


def find_candidates(lines: Lines, joints: Joints, points: Attachable, snap_m: float, attach_m: float) -> pd.DataFrame:
    """Return where each point could be joined, the nearest first.

    `node` is -1 where the pipe would be split, and `zone_node` is a node of the same zone.
    """
    nearest_m, nearest_line = lines.find_nearest(points.xy_m, attach_m)
    is_decided_nearby = (points.tier == "") & lines.is_pipe[nearest_line] & lines.in_service[nearest_line]
    radius_m = np.where(
        is_decided_nearby, np.fmin(AMBIGUITY_RATIO * nearest_m + 2 * snap_m + EXACT_M, attach_m), attach_m
    )
    point, line, position, gap_m = (values.to_numpy() for _, values in lines.near(points.xy_m, radius_m).items())
    pieces = joints.pieces
    piece = pieces["start"].to_numpy().searchsorted(position, "right") - 1
    is_valid = (piece >= 0) & (position <= pieces["end"].to_numpy()[piece])
    point, line, position, gap_m, piece = (values[is_valid] for values in (point, line, position, gap_m, piece))
    end_nodes = pieces[["from_node", "to_node"]].to_numpy()
    end_positions = pieces[["start", "end"]].to_numpy()[piece]
    to_ends_m = abs(
        lines.at(lines.along_m, end_positions.ravel()).reshape(-1, 2) - lines.at(lines.along_m, position)[:, None]
    )
    nearer_end = to_ends_m.argmin(axis=1)
    zone_node = _get_outer_nodes(lines, joints)[end_nodes[piece, nearer_end]]
    reach_m = np.where(np.isnan(points.level_bar[point]), snap_m, max(snap_m, _SOURCE_REACH_M))
    is_at_node = (to_ends_m.min(axis=1) <= reach_m) | ~lines.is_pipe[line]
    zone_node = np.where(is_at_node, zone_node, end_nodes[piece, 0])
    end_m = lines.at(lines.xy_m, end_positions[np.arange(len(piece)), nearer_end])
    gap_m = np.where(lines.is_pipe[line], gap_m, np.hypot(*(end_m - points.xy_m[point]).T))
    candidates = pd.DataFrame(
        {
            "point": point,
            "piece": piece,
            "line": line,
            "position": position,
            "gap_m": gap_m,
            "node": np.where(is_at_node, zone_node, -1),
            "zone_node": zone_node,
        }
    )
    candidates = _filter_preferred(candidates[gap_m <= attach_m], lines.in_service[line][gap_m <= attach_m])
    # At one distance, an end comes before a pipe that only passes.
    order = np.lexsort((candidates["node"] < 0, (candidates["gap_m"] / EXACT_M).round()))
    return candidates.iloc[order]


def _get_outer_nodes(lines: Lines, joints: Joints) -> np.ndarray:
    """Return each node, or the far side of a point device that ends the line there. A point belongs behind that."""
    ends = joints.pieces[["from_node", "to_node"]].to_numpy()
    degree = np.bincount(ends.ravel(), minlength=len(joints.nodes))
    outer_nodes = np.arange(len(joints.nodes))
    device_ends = ends[lines.is_point[joints.pieces["line"]]]
    for inner, outer in (device_ends.T, device_ends.T[::-1]):
        outer_nodes[inner[degree[outer] == 1]] = outer[degree[outer] == 1]
    return outer_nodes


def _filter_preferred(candidates: pd.DataFrame, is_preferred: np.ndarray) -> pd.DataFrame:
    """Keep the preferred candidates, and all those of a point that has none."""
    point = candidates["point"].to_numpy()
    return candidates[is_preferred | ~np.isin(point, point[is_preferred])]


def filter_by_label(candidates: pd.DataFrame, points: Attachable, zones: Zones) -> pd.DataFrame:
    """Drop the candidates of another tier than the point's. `is_labelled` marks those that have its label."""
    labels = points.tier[candidates["point"]]
    is_labelled = np.zeros(len(candidates), bool)
    is_allowed = np.ones(len(candidates), bool)
    zone = zones.of_node[candidates["zone_node"]]
    for row in np.flatnonzero(labels != ""):
        zone_labels = zones.tiers[zone[row]].labels
        is_labelled[row] = labels[row] in zone_labels
        is_allowed[row] = is_labelled[row] or not zone_labels
    return _filter_preferred(candidates.assign(is_labelled=is_labelled)[is_allowed], is_labelled[is_allowed])


def find_ambiguous_points(
    candidates: pd.DataFrame, points: Attachable, zones: Zones, line_ids: np.ndarray
) -> list[Fault]:
    """Return a fault for each point that is about equally near two tiers."""
    candidates = candidates.assign(zone=zones.of_node[candidates["zone_node"]]).drop_duplicates(["point", "zone"])
    best = candidates.drop_duplicates("point").set_index("point").loc[candidates["point"]]
    is_rival = (candidates["zone"].to_numpy() != best["zone"].to_numpy()) & ~best["is_labelled"].to_numpy()
    is_close = candidates["gap_m"].to_numpy() <= AMBIGUITY_RATIO * best["gap_m"].to_numpy() + EXACT_M
    is_rival &= is_close | (points.tier[candidates["point"]] != "")  # A label that no pipe has may mean the farther.
    faults: dict[int, Fault] = {}
    for first, second in zip(best[is_rival].itertuples(), candidates[is_rival].itertuples(), strict=True):
        if zones.tiers[first.zone].differs_from(zones.tiers[second.zone]):
            message = (
                f"is {first.gap_m:.1f} m from {line_ids[first.line]!r} and {second.gap_m:.1f} m from "
                f"{line_ids[second.line]!r}, which are of different pressure tiers; move it onto its pipe, or give it "
                "and the pipes a column pressure_tier"
            )
            faults.setdefault(second.point, Fault(message, id=points.ids[second.point]))
    return list(faults.values())


def split_pipes(lines: Lines, joints: Joints, chosen: pd.DataFrame, snap_m: float) -> tuple[Joints, pd.Series]:
    """Split the pieces where the `chosen` candidates have no node. Return the new joints, and each point's node."""
    nodes = pd.Series(chosen["node"].to_numpy(copy=True), chosen["point"].to_numpy())
    taps = chosen[chosen["node"] < 0].sort_values("position", kind="stable")
    if taps.empty:
        return joints, nodes
    along_m = lines.at(lines.along_m, taps["position"].to_numpy())
    cluster_m = max(snap_m, EXACT_M)
    starts_node = (np.diff(taps["piece"], prepend=-1) != 0) | (np.diff(along_m, prepend=0) > cluster_m)
    starts_node |= (np.diff(along_m // (_MAX_CLUSTER_SNAPS * cluster_m), prepend=0) != 0) & (
        np.diff(along_m, prepend=0) > EXACT_M
    )
    nodes[taps["point"].to_numpy()] = len(joints.nodes) + np.cumsum(starts_node) - 1
    cuts = taps[starts_node]
    old = joints.pieces
    parent = np.append(np.arange(len(old)), cuts["piece"])
    start = np.append(old["start"], cuts["position"])
    from_node = np.append(old["from_node"], len(joints.nodes) + np.arange(len(cuts)))
    order = np.lexsort((start, parent))
    parent, start, from_node = parent[order], start[order], from_node[order]
    is_last = np.diff(parent, append=-1) != 0
    end = np.where(is_last, old["end"].to_numpy()[parent], np.roll(start, -1))
    pieces = pd.DataFrame(
        {
            "line": old["line"].to_numpy()[parent],
            "start": start,
            "end": end,
            "from_node": from_node,
            "to_node": np.where(is_last, old["to_node"].to_numpy()[parent], np.roll(from_node, -1)),
            "length_m": lines.at(lines.along_m, end) - lines.at(lines.along_m, start),
        }
    )
    new_nodes = pd.DataFrame({"position": cuts["position"].to_numpy(), "name": np.full(len(cuts), "", object)})
    return replace(joints, pieces=pieces, nodes=pd.concat([joints.nodes, new_nodes], ignore_index=True)), nodes
