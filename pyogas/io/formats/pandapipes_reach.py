"""Which junctions pandapipes supplies, and about what pressure each has."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import pandas as pd

from ...network import Fault
from ...network.errors import listing


def pressures_at_rest(
    slacks: Iterable[str],
    set_bar: Mapping[str, float],
    two_way: Iterable[pd.DataFrame],
    one_way: Iterable[pd.DataFrame],
) -> dict[str, float]:
    """The nodes that a search from the slacks reaches, each with its pressure in bar if nothing flowed.

    As in pandapipes' connectivity check, the search asks only whether the edges are in service, and not the nodes.
    `set_bar` has the pressures that external grids and controls hold.
    """
    steps: dict[str, list[tuple[str, float]]] = defaultdict(list)
    for start, end, ratio in _in_service(two_way):
        steps[start].append((end, ratio))
        steps[end].append((start, 1 / ratio))
    for start, end, ratio in _in_service(one_way):
        steps[start].append((end, ratio))
    pressure_bar = {node: set_bar[node] for node in slacks}
    queue = list(pressure_bar)
    for node in queue:
        for neighbour, ratio in steps[node]:
            if neighbour not in pressure_bar:
                pressure_bar[neighbour] = set_bar.get(neighbour, ratio * pressure_bar[node])
                queue.append(neighbour)
    return pressure_bar


def set_points(nodes: pd.DataFrame, regulators: pd.DataFrame, faults: list[Fault]) -> dict[str, float]:
    """The pressure in bar at each node that an external grid or a control holds."""
    fixed = nodes.pressure_bar.dropna()
    held = regulators[regulators.in_service].dropna(subset="outlet_pressure_bar")
    for id_, node, control_bar in zip(held.index, held.to_node, held.outlet_pressure_bar, strict=True):
        if node in fixed.index and (abs(fixed[[node]] - control_bar) > 1e-9).any():
            problem = (
                f"differs from p_bar of the ext_grid at junction {node}, and pandapipes would average the two; "
                "make them equal, or take one out of service"
            )
            faults.append(Fault(problem, "press_control", id_, "controlled_p_bar"))
    return dict(zip([*held.to_node, *fixed.index], [*held.outlet_pressure_bar, *fixed], strict=True))


def drop_controls(controls: list[pd.DataFrame], supplied: list[str], notes: list[str]) -> None:
    """pandapipes leaves out a control that joins the supplied part to the rest."""
    dropped: list[str] = []
    for part in controls:
        stranded = part.in_service & (part.from_node.isin(supplied) != part.to_node.isin(supplied))
        part["in_service"] &= ~stranded
        dropped += part.index[stranded].tolist()
    if dropped:
        notes.append(
            f"As in pandapipes, the controls {listing(dropped)} are out of service, since one end has no supply. "
            "A pressure control supplies only its outlet, even if idle, and an active flow control neither end."
        )


def _in_service(parts: Iterable[pd.DataFrame]) -> Iterable[tuple[str, str, float]]:
    for part in parts:
        edges = part[part.in_service & part.get("open", True)]
        # A ratio of 0 or less is a fault that the network's check reports.
        ratios = edges.ratio.where(edges.ratio > 0, 1.0) if "ratio" in edges else [1.0] * len(edges)
        yield from zip(edges.from_node, edges.to_node, ratios, strict=True)
