"""Valves and regulators that are drawn as points. Each cuts the pipe that it lies on, and becomes a line of length 0.

The ends on its two sides get node names, so that snapping cannot join them round it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from ....network import Fault, InputError
from ....network.errors import listing
from .lines import Lines

_SAME_POINT_M = 0.01

type Port = tuple[
    float, int
]  # a position on the lines; and 0 for the piece that starts there, or 1 for that which ends


class Device(NamedTuple):
    feature: int
    id: str
    table: str
    xy: np.ndarray
    xy_m: np.ndarray
    is_in_service: bool
    has_no_effect: bool  # an open valve without a Kv or a limit


@dataclass
class CutLines:
    """The lines after the cuts. The last ones are the devices."""

    shapes: np.ndarray
    parent: np.ndarray  # the line that each came from, or -1 for a device
    names: np.ndarray
    device_features: list[int]


class _PlacementError(Exception):
    """A device has no two sides."""


def insert_devices(lines: Lines, devices: list[Device], snap_m: float, notes: list[str]) -> CutLines:
    """Cut `lines` at each device. One that has no effect is left out with a note if its sides are unclear."""
    near = lines.near(np.array([device.xy_m for device in devices]), max(snap_m, _SAME_POINT_M))
    near = near[lines.is_pipe[near["line"]]].drop_duplicates(["point", "line"])
    candidates: dict[int, list[tuple[int, float, float]]] = {}
    for point, line, position, gap_m in near.itertuples(index=False):
        candidates.setdefault(point, []).append((line, position, gap_m))
    names = {
        (float(lines.ends[end, line]), end): lines.names[end, line]
        for end, line in np.argwhere(lines.names != "").tolist()
    }
    taken_names = set(names.values())
    taken_ports: set[Port] = set()
    placed: list[tuple[Device, list[str]]] = []
    omitted_ids = []
    faults = []
    for index, device in sorted(enumerate(devices), key=lambda item: item[1].has_no_effect):
        pipes = candidates.get(index, [])
        live_pipes = [pipe for pipe in pipes if lines.in_service[pipe[0]]]
        if not live_pipes and (pipes or not device.is_in_service):
            omitted_ids.append(device.id)
            continue
        try:
            sides = _find_sides(lines, device, live_pipes, snap_m)
            if taken_ports.intersection([*sides[0], *sides[1]]):
                raise _PlacementError("lies on the same point as another valve or regulator; move one along the pipe")
        except _PlacementError as error:
            if device.has_no_effect:
                omitted_ids.append(device.id)
            else:
                faults.append(Fault(str(error), device.table, device.id))
            continue
        taken_ports.update(*sides)
        placed.append((device, _name_sides(device.id, sides, names, taken_names)))
    if faults:
        raise InputError(faults)
    if omitted_ids:
        notes.append(f"Left out, as they are open or idle, and lie on no single live pipe: {listing(omitted_ids, 20)}.")
    return _cut_lines(lines, taken_ports, names, sorted(placed, key=lambda item: item[0].feature))


def _find_sides(
    lines: Lines, device: Device, pipes: list[tuple[int, float, float]], snap_m: float
) -> tuple[list[Port], list[Port]]:
    """Return the ports on each side. `pipes` has the nearest position on each pipe within reach, the nearest first."""
    if not pipes:
        raise _PlacementError(f"lies on no pipe within {snap_m:g} m; move it onto one, or raise snap_m")
    if device.table == "valves" and not device.is_in_service:
        raise _PlacementError(
            "is out of service on a pipe in service, so it may be open or closed; say which, or delete it"
        )
    cuts: list[tuple[float, float]] = []
    ends: list[tuple[Port, float, str]] = []
    for line, position, gap_m in pipes:
        end_gaps_m = np.hypot(*(lines.xy_m[lines.ends[:, line]] - device.xy_m).T)
        end = int(end_gaps_m.argmin())
        # A regulator belongs to the joint beside it, but a valve to the pipe that it is on.
        if end_gaps_m[end] <= (max(snap_m, gap_m) if device.table == "regulators" else gap_m + _SAME_POINT_M):
            ends.append(((float(lines.ends[end, line]), end), gap_m, lines.tier[line]))
        else:
            cuts.append((position, gap_m))
    nearest_m = pipes[0][2] + _SAME_POINT_M
    nearest_cuts = [position for position, gap_m in cuts if gap_m <= nearest_m]
    has_nearest_end = any(gap_m <= nearest_m for _, gap_m, _ in ends)
    ports = [port for port, *_ in ends]
    if len(nearest_cuts) == 1 and not (has_nearest_end if device.table == "valves" else ends):
        return [(nearest_cuts[0], 1)], [(nearest_cuts[0], 0)]
    if len(ends) == 1 and len(cuts) == 1 and (device.table == "regulators" or not nearest_cuts):
        if _is_beside_tee(lines, ports[0], cuts[0][0], ends[0][1] - cuts[0][1], snap_m):
            raise _PlacementError(
                "lies on a pipe just beside a branch, so it may cut either; move it along the one that it cuts"
            )
        return [(cuts[0][0], 1), (cuts[0][0], 0)], ports  # a branch
    if len(ends) == 1 and not cuts:
        return ([], ports) if ports[0][1] == 0 else (ports, [])
    if len(ends) == 2 and not nearest_cuts:
        return ports[:1], ports[1:]
    tiers = list(dict.fromkeys(tier for *_, tier in ends))
    if len(tiers) == 2 and all(tiers) and not nearest_cuts:
        first, second = ([port for port, _, tier in ends if tier == each] for each in tiers)
        return first, second
    raise _PlacementError("lies where several pipes meet, so its sides are unclear; move it onto the pipe that it cuts")


def _is_beside_tee(lines: Lines, branch: Port, position: float, excess_gap_m: float, snap_m: float) -> bool:
    """Return whether a device at `position` of a main is farther from the branch, and not where that meets the main."""
    if excess_gap_m <= _SAME_POINT_M:
        return False
    positions = np.array([position])
    near = lines.near(lines.xy_m[[int(branch[0])]], 2 * snap_m)
    tee_positions = near.loc[near["line"] == lines.line_at(positions)[0], "position"].to_numpy()[:1]
    offsets_m = abs(lines.at(lines.along_m, tee_positions) - lines.at(lines.along_m, positions))
    return bool((offsets_m > _SAME_POINT_M).any())


def _name_sides(
    device_id: str, sides: tuple[list[Port], list[Port]], names: dict[Port, str], taken_names: set[str]
) -> list[str]:
    """Give the ports of each side one node name in `names`, and return the two. A name of the user's stays on one."""
    side_names: list[str] = []
    for suffix, ports in zip("ab", sides, strict=True):
        name = next((names[port] for port in ports if port in names and names[port] not in side_names), None)
        if name is None:
            name = f"{device_id}.{suffix}"
            while name in taken_names:
                name += suffix
            taken_names.add(name)
        side_names.append(name)
        names.update(dict.fromkeys(ports, name))
    return side_names


def _cut_lines(
    lines: Lines, ports: set[Port], names: dict[Port, str], placed: list[tuple[Device, list[str]]]
) -> CutLines:
    positions = np.array([position for position, _ in ports], float)
    cuts = np.setdiff1d(positions, lines.ends)
    starts, ends = (np.sort(np.append(lines.ends[end], cuts)) for end in (0, 1))
    end_names = [
        [names.get((position, end), "") for position in each.tolist()] for end, each in enumerate((starts, ends))
    ]
    device_names = pd.DataFrame([sides for _, sides in placed], columns=[0, 1]).to_numpy(object).T
    device_shapes = [shapely.LineString([device.xy, device.xy]) for device, _ in placed]
    return CutLines(
        np.append(lines.between(starts, ends, lines.xyz), np.array(device_shapes, object)),
        np.append(lines.line_at(starts), np.full(len(placed), -1)),
        np.hstack([np.array(end_names, object), device_names]),
        [device.feature for device, _ in placed],
    )
