"""Notes on what a person should look at in the GIS, each with its coordinates."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
import pandas as pd
import shapely

from ....graph import components
from ....network import InputError
from .edges import Edges
from .joints import Joints
from .nodes import Nodes
from .points import Points
from .searches import nearest

_MOST_LISTED = 20
_NEAR_M, _NEAR_SNAPS = 5.0, 4  # A near miss is within so many metres, or so many times snap_m.


def _listed(words: str, count: int, items: Iterable[str], cure: str = "") -> list[str]:
    more = f"; and {count - _MOST_LISTED:,} more" * (count > _MOST_LISTED)
    return [f"{words} ({count:,}): {'; '.join(islice(items, _MOST_LISTED))}{more}.{' ' * bool(cure)}{cure}"] * (
        count > 0
    )


class Findings:
    def __init__(self, edges: Edges, joints: Joints, nodes: Nodes, layers: list[Points], snap_m: float) -> None:
        self.edges, self.joints, self.nodes, self.layers, self.snap_m = edges, joints, nodes, layers, snap_m
        self.lines, self.say = edges.lines, nodes.plane.say
        self.ends = joints.pieces[["from_node", "to_node"]].to_numpy().T
        self.line = joints.pieces["line"].to_numpy()
        self.part = components(len(nodes.xy), *self.ends)
        self.degree = np.bincount(self.ends.ravel(), minlength=len(nodes.xy))
        # By node on a line: one of its lines.
        self.line_of = np.tile(self.line, 2)[np.unique(self.ends, return_index=True)[1]]
        self.has_point, self.is_slack = np.zeros((2, len(nodes.xy)), bool)
        for points in layers:
            self.has_point[points.node[points.acts]] = self.is_slack[points.node[points.is_slack]] = True

    def notes(self, attach_m: float) -> Iterator[str]:
        yield from self._unconnected_parts()
        yield from self._near_misses()
        yield from self._far_points(attach_m)
        yield from self._stations()
        yield from self._odd_lines()
        yield from self._named_elsewhere(attach_m)
        yield from self._gaps()

    def _at(self, position: float) -> str:
        """A line, and a place on it."""
        place = np.array([position])
        line_id = self.edges.line_ids[self.lines.line_at(place)][0]
        return f"{line_id!r} at {self.say(self.lines.at(self.lines.xy, place)[0])}"

    def _node(self, node: int) -> str:
        return f"{self.edges.line_ids[self.line_of[node]]!r} at {self.say(self.nodes.xy[node])}"

    def _unconnected_parts(self) -> list[str]:
        part = self.part[: self.nodes.on_lines]
        parts, first, sizes = np.unique(part, return_index=True, return_counts=True)
        fed = np.isin(parts, self.part[self.is_slack])
        rest = "any fixed pressure" if fed.any() else "the largest part"
        fed = fed if fed.any() else np.arange(len(parts)) == sizes.argmax()
        fed |= ~np.isin(parts, self.part[self.ends[0, self.lines.in_service[self.line]]])  # Idle ones need no gas.
        order = np.flatnonzero(~fed)[np.argsort(-sizes[~fed], kind="stable")]
        items = (f"{sizes[each]:,} nodes with {self._node(first[each])}" for each in order)
        return _listed(f"Parts that are not connected to {rest}", len(order), items)

    def _near_misses(self) -> list[str]:
        """Loose ends close to another line. Within one part, those of short stubs and of customers are not meant."""
        loose, radius_m = np.flatnonzero(self.degree == 1), max(_NEAR_M, _NEAR_SNAPS * self.snap_m)
        near = self.lines.near(self.nodes.plane.metres(self.nodes.xy[loose]), radius_m)
        node, line = loose[near["point"]], near["line"].to_numpy()
        part_of_line = np.full(len(self.lines.length_m), -1)
        part_of_line[self.line] = self.part[self.ends[0]]
        is_meant = ~self.has_point[node] & (self.nodes.names[node] == "")
        is_meant &= self.lines.length_m[self.line_of[node]] > 2 * radius_m
        is_meant = (is_meant | (part_of_line[line] != self.part[node])) & (part_of_line[line] >= 0)
        separated_m = self.lines.at(self.lines.xy_m, self.joints.between_tiers["position"].to_numpy())
        is_meant &= nearest(separated_m, self.nodes.plane.metres(self.nodes.xy[node]))[0][:, 0] > self.snap_m
        is_meant &= self.lines.in_service[line] & self.lines.in_service[self.line_of[node]]
        near = near.assign(node=node)[is_meant & (line != self.line_of[node])].drop_duplicates("node")
        items = (
            f"the end of {self._node(node)} is {gap_m:.2f} m from {self.edges.line_ids[line]!r}"
            for node, line, gap_m in zip(near["node"], near["line"], near["gap_m"], strict=True)
        )
        cure = "Mend them in the GIS, or raise snap_m."
        if (self.nodes.names[near["node"]] != "").any():
            cure += " An end with a from_node or to_node goes by that name, so correct or clear it."
        return _listed("Near misses, which were not joined", len(near), items, cure)

    def _far_points(self, attach_m: float) -> Iterator[str]:
        columns = [
            pd.DataFrame(
                {"id": each.ids, "xy": list(each.xy), "node": each.node, "gap_m": each.gap_m, "acts": each.acts}
            )
            for each in self.layers
        ]
        if not columns:
            return
        points = pd.concat(columns).sort_values("gap_m", ascending=False, kind="stable")
        is_moved = (points["gap_m"] > self.snap_m) & points["acts"] & (points["node"] < self.nodes.on_lines)
        far = points[(points["node"] >= self.nodes.on_lines) & (points["gap_m"] > 0)]
        items = (f"{row.id!r} at {self.say(row.xy)}, {row.gap_m:.1f} m away" for row in far.itertuples())
        words = f"Points with no pipe of their tier within {attach_m:g} m, which are left unconnected"
        yield from _listed(words, len(far), items, "Move them, or raise attach_m.")
        if is_moved.any():
            row = points[is_moved].iloc[0]
            furthest = f"The furthest is {row['id']!r} at {self.say(row['xy'])}, {row['gap_m']:.1f} m away."
            yield f"Points that were joined to their nearest pipe: {is_moved.sum():,}. {furthest}"
        if idle := int((points["node"] < 0).sum()):
            yield f"Points with no pressure, flow or limit, and no node within {attach_m:g} m are left out: {idle:,}."

    def _stations(self) -> Iterator[str]:
        ends = self.ends[:, ~self.lines.is_pipe[self.line]].ravel()
        loose = ends[(self.degree[ends] == 1) & ~self.has_point[ends] & (self.nodes.names[ends] == "")]
        yield from _listed("Stations and valves with a loose end", len(loose), map(self._node, loose))
        is_live = self.lines.in_service[self.line]
        zone = components(len(self.degree), *self.ends[:, self.lines.is_pipe[self.line] & is_live])[self.ends]
        bypassed = self.line[(self.lines.table[self.line] == "regulators") & is_live & (zone[0] == zone[1])]
        places = self.lines.ends[0, bypassed[(self.lines.names[:, bypassed] == "").any(axis=0)]]
        yield from _listed("Regulators whose two sides are connected by pipes", len(places), map(self._at, places))
        places = self.lines.ends[0, self.joints.replaced]
        yield from _listed(
            "Drawn over a pipe, and put in place of that piece of it", len(places), map(self._at, places)
        )

    def _odd_lines(self) -> Iterator[str]:
        lines, starts = self.lines, self.lines.ends[0]
        gone = np.setdiff1d(np.arange(len(starts)), self.line)
        yield from _listed(
            "Left out, as both ends are one node or a station lies over them", len(gone), map(self._at, starts[gone])
        )
        if self.nodes.is_stored:
            return
        is_unnamed = (lines.names == "").any(axis=0) & lines.is_drawn & lines.in_service & lines.is_pipe
        kept = np.unique(self.line[is_unnamed[self.line]])
        twins = kept[pd.Index(shapely.to_wkb(shapely.normalize(lines.shapes_m[kept]))).duplicated()]
        if len(twins):
            hint = "Delete any that was drawn twice. If both carry gas, give them a from_node and a to_node."
            raise InputError(
                _listed("has pipes that lie exactly on another", len(twins), map(self._at, starts[twins]), hint)[0]
            )

    def _named_elsewhere(self, attach_m: float) -> Iterator[str]:
        """In a file that pyogas wrote, this shows an edit, such as a split whose pieces would run in parallel."""
        lines, nodes, is_stored = self.lines, self.nodes, self.nodes.is_stored
        nodes_m, is_named = nodes.plane.metres(nodes.xy), lines.names != ""
        named = pd.Series(np.arange(len(nodes.names)), nodes.names)[nodes.names != ""]
        ends, node = lines.ends[is_named], named.reindex(lines.names[is_named]).to_numpy(int)
        apart = ends[np.hypot(*(lines.xy_m[ends] - nodes_m[node]).T) > self.snap_m]
        if is_stored and len(apart):
            cure = "Clear from_node or to_node there, to go by the drawing, and the length_km of a pipe that was split."
            raise InputError(
                _listed("has lines that end away from their nodes", len(apart), map(self._at, apart), cure)[0]
            )
        words = "Joined as from_node and to_node say, though they end elsewhere"
        yield from _listed(words, len(apart), map(self._at, apart), "To go by the drawing, delete those columns.")
        for points in (points for points in self.layers if not points.is_nodes):
            gap_m = np.hypot(*(points.xy_m - nodes_m[points.node]).T)
            rows = np.flatnonzero(
                points.acts & (points.names != "") & (gap_m > (self.snap_m if is_stored else attach_m))
            )
            items = (f"{points.ids[row]!r} at {self.say(points.xy[row])}" for row in rows)
            words = "Put at the node that they name, though they lie elsewhere"
            yield from _listed(words, len(rows), items, "To go by the drawing, clear that cell.")

    def _gaps(self) -> Iterator[str]:
        closed, left_open = self.joints.closed, self.joints.left_open
        if len(closed):
            widest = closed.loc[closed["gap_m"].idxmax()]
            where = f"The widest is {widest['gap_m']:.2f} m, by {self._at(widest['position'])}."
            yield f"Gaps that were closed: {len(closed):,}. {where}"
        for gaps, reason, hint in (
            (left_open, "seem to lie side by side", "If one is a joint, put it exactly on the pipe."),
            (self.joints.between_tiers, "are of different pressure tiers", "If one has a regulator, draw it."),
        ):
            items = (f"{self._at(position)}, {gap_m:.2f} m" for position, gap_m in gaps.itertuples(index=False))
            yield from _listed(f"Near misses within snap_m, left apart as they {reason}", len(gaps), items, hint)
