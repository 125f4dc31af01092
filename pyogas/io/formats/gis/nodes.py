"""The nodes of a drawing: their positions, ids and heights."""

import numpy as np
import pandas as pd

from ....network import Fault, InputError
from ....network.tables.parsed import ParsedTable
from ....network.tables.sources import SourceTable
from .joints import Joints
from .lines import Lines
from .plane import Plane
from .points import Points
from .searches import nearest


class Nodes:
    """Those on the lines, and then one for each point that is too far from all of them."""

    def __init__(self, lines: Lines, joints: Joints, plane: Plane, is_stored: bool) -> None:
        position = joints.nodes["position"].to_numpy()
        self.names = joints.nodes["name"].to_numpy(object, copy=True)
        self.xy = lines.at(lines.xy, position)
        self.plane = plane
        self.is_stored = is_stored
        self.on_lines = len(position)
        self._height_m = lines.at(lines.height_m, position)
        self._is_named_by_lines = self.names != ""

    def attach(self, points: Points, snap_m: float, attach_m: float) -> None:
        """Complete `points.node`, which is set for the points that were joined to a pipe."""
        named_nodes = pd.Series(np.arange(len(self.names)), self.names)[self.names != ""]
        named_node = named_nodes.reindex(points.names, fill_value=-1).to_numpy()
        is_named = named_node >= 0
        node = np.where(is_named, named_node, points.node)
        points.gap_m[is_named] = 0
        if points.is_nodes:
            self.xy[node[is_named]] = points.xy[is_named]
        is_stored_node = points.has_id & points.is_nodes & self.is_stored
        # A point that only describes a node goes to the nearest one.
        gap_m, closest = (each[:, 0] for each in nearest(self.plane.metres(self.xy[: self.on_lines]), points.xy_m))
        points.gap_m = np.where(node < 0, gap_m, points.gap_m)
        is_near = (node < 0) & (gap_m <= attach_m) & (~points.acts | is_stored_node)
        is_near[is_near] &= ~(is_stored_node[is_near] & self._is_named_by_lines[closest[is_near]])
        node[is_near] = closest[is_near]
        is_isolated = (node < 0) & (points.acts | is_stored_node)
        self._check_isolated(points, is_isolated & ~is_stored_node, attach_m)
        count = int(is_isolated.sum())
        node[is_isolated] = len(self.xy) + np.arange(count)
        self.xy = np.vstack([self.xy, points.xy[is_isolated]])
        self.names = np.append(self.names, [""] * count)
        self._height_m = np.append(self._height_m, np.full(count, np.nan))
        points.node = node
        points.gap_m[is_stored_node & is_isolated] = 0
        is_on_node = points.gap_m <= snap_m
        self._name_nodes(
            points, points.has_id & (points.is_slack | is_isolated | (points.is_nodes & is_on_node)), points.ids
        )
        if not points.is_nodes:
            self._name_nodes(points, (points.names != "") & is_on_node, points.names)

    @staticmethod
    def _check_isolated(points: Points, is_isolated: np.ndarray, attach_m: float) -> None:
        """An isolated demand is a violation, but an isolated limit would pass unnoticed."""
        layer = f"in the layer {points.layer.name!r}"
        messages = dict.fromkeys(
            np.flatnonzero(is_isolated & ~points.carries_gas),
            f"{layer} has a limit, but no pipe of its tier within {attach_m:g} m; move it, or raise attach_m",
        )
        messages |= dict.fromkeys(
            np.flatnonzero(is_isolated & np.isnan(points.xy).any(axis=1)),
            f"{layer} has no position; draw it, or name a node that is there",
        )
        if messages:
            raise InputError(Fault(message, id=points.ids[row]) for row, message in messages.items())

    def _name_nodes(self, points: Points, is_offered: np.ndarray, names: np.ndarray) -> None:
        """A node takes the name of the nearest of these points, unless either is taken."""
        is_offered = is_offered & (points.node >= 0) & (self.names[points.node] == "")
        if not is_offered.any():
            return
        offers = pd.DataFrame({"node": points.node, "name": names, "gap_m": points.gap_m})[is_offered]
        offers = offers[~offers["name"].isin(self.names)].sort_values("gap_m", kind="stable")
        offers = offers.drop_duplicates("node").drop_duplicates("name")
        self.names[offers["node"]] = offers["name"]

    def create_ids(self) -> np.ndarray:
        unused = pd.Index([f"n{number}" for number in range(1, len(self.names) + 1)]).difference(self.names, sort=False)
        ids = self.names.copy()
        ids[ids == ""] = unused[: (ids == "").sum()]
        return ids

    def create_table(self, layers: list[Points], ids: np.ndarray, snap_m: float) -> ParsedTable:
        """Return the table of nodes. Those of a layer of nodes come first, in its order."""
        listed = [points.node[points.node >= 0] for points in layers if points.is_nodes]
        order = pd.unique(np.concatenate([*listed, np.arange(len(ids))]))
        table = ParsedTable("nodes", SourceTable("nodes", pd.DataFrame()), ids[order])
        for name, values in {
            "height_m": self._get_heights_m(layers, snap_m),
            "x": self.xy[:, 0],
            "y": self.xy[:, 1],
        }.items():
            if not np.isnan(values).all():
                table.set_values(name, values[order])
        return table

    def _get_heights_m(self, layers: list[Points], snap_m: float) -> np.ndarray:
        """A point on the node comes first, then the line's Z, then a point near the node."""
        height_m = self._height_m.copy()
        for points in reversed(layers):
            # In a stored file, an empty height among the nodes overrules the lines' Z.
            is_given = ~np.isnan(points.height_m) | (self.is_stored and "height_m" in points.features.numbers)
            rows = np.flatnonzero(is_given & (points.node >= 0))
            rows = rows[np.argsort(points.gap_m[rows], kind="stable")]
            rows = rows[np.unique(points.node[rows], return_index=True)[1]]
            rows = rows[(points.gap_m[rows] <= snap_m) | np.isnan(height_m[points.node[rows]])]
            height_m[points.node[rows]] = points.height_m[rows]
        return height_m
