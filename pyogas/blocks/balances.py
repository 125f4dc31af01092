"""Mass balance, and the prices that its duals hold."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from pyomo.core import Constraint, Suffix, quicksum

from ..elements.registry import BOUNDARIES
from ..graph import first_of_each
from ..network import InputError
from .spec import BlockSpec
from .variables import boundary_flows, flow_of


def write_balances(block: Any, spec: BlockSpec) -> None:
    """Gas in minus gas out is 0 at each node, but one node of each part takes the balance of the whole part.

    Where all that enters and leaves a part is fixed, its balances are dependent. In this form the spare one is a
    constant, which a solver drops. Otherwise IPOPT would miscount the freedom left, and could ignore the objective.
    """
    inflows: dict[int, list[Any]] = defaultdict(list)
    for name, boundary in BOUNDARIES.items():
        table = spec.tables[name]
        for id_, node in zip(table.ids[table.active], table.node[table.active].tolist(), strict=True):
            inflows[node].append(boundary.sign * boundary_flows(block, name)[id_])
    for node in np.flatnonzero(spec.is_slack).tolist():
        inflows[node].append(block.injection[spec.nodes[node]])
    for node, packing in zip(np.flatnonzero(spec.stores).tolist(), block.packing.values(), strict=True):
        inflows[node].append(-packing)
    compressors = spec.tables.compressors
    for id_, fuel in block.fuel.items():
        inflows[compressors.from_node[compressors.ids.get_loc(id_)].item()].append(-fuel)
    reference = _references(spec).tolist()
    inner: dict[int, list[Any]] = defaultdict(list)
    for edge in spec.edges():
        terms = inner if reference[edge.from_node] == reference[edge.to_node] else inflows
        terms[edge.to_node].append(flow_of(block, edge.key))
        terms[edge.from_node].append(-flow_of(block, edge.key))

    rows: dict[int, list[Any]] = defaultdict(list)
    for node, own in enumerate(reference):
        rows[own] += inflows[node]
        if node != own:
            rows[node] = inflows[node] + inner[node]
    block.balance = Constraint(block.nodes)
    for node, id_ in enumerate(spec.nodes):
        if rows[node] and (spec.live[node] or spec.limits):
            block.balance[id_] = quicksum(rows[node]) == 0


def _references(spec: BlockSpec) -> np.ndarray:
    """For each node, the one that takes its part's balance: the first slack, or else the first node."""
    joins = spec.present & ~spec.holds_flow & (not spec.relaxation)
    part = spec.connections.only(joins).parts()
    if not spec.steady:  # Linepack makes the balances independent.
        part = spec.connections.only(joins & ~np.isin(part, part[spec.stores])[spec.connections.tail]).parts()
    order = np.argsort(~spec.is_slack, kind="stable")
    return first_of_each(part, order)[part]


def add_demand(block: Any, extra_kg_s: float) -> None:
    """Take this much more at every node that gas can reach."""
    spec = block._spec
    reference = _references(spec)
    shares = np.maximum(np.bincount(reference, spec.live, len(reference)), spec.live)
    for id_, share in zip(spec.nodes, shares.tolist(), strict=True):
        if id_ in block.balance:
            block.balance[id_].set_value(block.balance[id_].body == share * extra_kg_s)


def prices(block: Any, spec: BlockSpec) -> pd.Series:
    duals = block.model().component("dual")
    if not isinstance(duals, Suffix) or not all(row in duals for row in block.balance.values()):
        cure = "declare m.dual = Suffix(direction=Suffix.IMPORT), and solve the model with no free binaries"
        raise InputError(f"prices come from the solver's duals, and the model has none; {cure}")
    own = np.array([duals[block.balance[id_]] if id_ in block.balance else 0 for id_ in spec.nodes], float)
    reference = _references(spec)
    whole = own + np.where(reference == np.arange(len(own)), 0, own[reference])
    return pd.Series(np.where(spec.live, whole, np.nan), spec.tables.nodes.ids.copy(), name="price")
