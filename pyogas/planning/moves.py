"""How far a block's free flows move, as the cost of a task."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..blocks.logic import span
from ..blocks.variables import boundary_flows
from ..constants import TOLERANCE
from ..elements.boundary import boundary_flow
from ..elements.registry import BOUNDARIES
from ..network import Network, snapshot
from ..network.schema import NOUNS
from .model import Task

_SHOWN = 5


class _Move(NamedTuple):
    """A further row of `table`. Its flow times `sign` is added to the row `own`, if any."""

    table: str
    node: str
    min_kg_s: float
    max_kg_s: float
    price: float
    own: tuple[str, str] | None = None
    sign: int = 0


class Moves:
    """Every flow of `net` is fixed. Beside each that the block leaves free stand a further supply and demand."""

    def __init__(self, block: Any, net: Network) -> None:
        self._block, self._net, self._tables = block, net, snapshot(net)
        prefix = "_" * max(map(len, (*self._tables.supplies.ids, *self._tables.demands.ids)), default=0)
        self._moves = {f"{prefix}{number}": move for number, move in enumerate(self._each())}

    def _each(self) -> Iterator[_Move]:
        block, nodes = self._block, self._tables.nodes
        most_kg_s = 2 * sum(abs(boundary_flow(self._tables[name])).sum() for name in BOUNDARIES) + 2
        takes_up = {node for node, given in block.injection.items() if not given.fixed}
        for name, other in zip(BOUNDARIES, reversed(BOUNDARIES), strict=True):
            table = self._tables[name]
            for id_, node in zip(table.ids[table.active], nodes.ids[table.node[table.active]], strict=True):
                flow = boundary_flows(block, name)[id_]
                balances = name == "supplies" and node in takes_up
                if not balances and (flow.fixed or node in takes_up):
                    continue
                low, high = span(flow)
                low = min(flow.value, 0) if low == -np.inf and not balances else low
                for kind, sign, room in ((name, 1, high - flow.value), (other, -1, flow.value - low)):
                    yield _Move(kind, node, 0, np.clip(room, 0, most_kg_s), 1.0 - balances, (name, id_), sign)
        for node in (node for node in block.injection if node not in takes_up):
            yield _Move("supplies", node, block.injection[node].value, block.injection[node].value, 0.0)

    def task(self) -> Task:
        net, weights = self._net.copy(), {}
        for name, boundary in BOUNDARIES.items():
            frame = getattr(net, name)
            frame["flow_kg_s"], frame["min_kg_s"], frame["max_kg_s"] = boundary_flow(self._tables[name]), np.nan, np.nan
            if own := {id_: move for id_, move in self._moves.items() if move.table == name}:
                rows = pd.DataFrame(list(own.values()), list(own))[["node", "min_kg_s", "max_kg_s"]]
                setattr(net, name, pd.concat([frame, rows]) if len(frame) else rows)
                weights[boundary.flow_variable] = {id_: move.price for id_, move in own.items()}
        return Task(net, snapshot(net), weights)

    def folded(self, planned: Network) -> Network:
        """The plan's network, with the moves added to their own rows."""
        net, tables = planned.copy(), snapshot(planned)
        flows = {name: pd.Series(boundary_flow(tables[name]), tables[name].ids) for name in BOUNDARIES}
        for id_, move in self._moves.items():
            if move.own:
                flows[move.own[0]][move.own[1]] += move.sign * flows[move.table][id_]
        for name in BOUNDARIES:
            table, frame = self._tables[name], getattr(self._net, name).copy()
            frame["flow_kg_s"] = np.where(table.active, flows[name][table.ids], table.flow_kg_s)
            setattr(net, name, frame)
        return net

    def measure(self, net: Network) -> tuple[float, list[str]]:
        """The kg/s by which the free flows of `net` differ from the block's, and a note on the largest."""
        tables, moved = snapshot(net), []
        for name, id_ in dict.fromkeys(move.own for move in self._moves.values() if move.own and move.price):
            before = boundary_flows(self._block, name)[id_].value
            after = tables[name].flow_kg_s[tables[name].ids.get_loc(id_)]
            if abs(after - before) > TOLERANCE:
                words = " to ".join(tables.display.say("flow", level) for level in (before, after))
                moved.append((abs(after - before), f"{NOUNS[name]} {id_!r} from {words}"))
        largest = "; ".join(words for _, words in sorted(moved, reverse=True)[:_SHOWN])
        more = f"; and {len(moved) - _SHOWN} more" * (len(moved) > _SHOWN)
        return float(sum(kg_s for kg_s, _ in moved)), [f"Moved from the block's values: {largest}{more}."] * bool(moved)
