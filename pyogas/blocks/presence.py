"""Where there is gas.

`solve` applies no law and no limit to a node without gas, nor to an edge that is shut or has such an end. A model that
holds every state that `solve` accepts must do the same. So each law and limit is written to hold while `gas_at` its
node, or `switch_of` its edge, is 1, and this module ties those binaries together.
"""

from typing import Any

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core import Binary, Constraint, Var, quicksum

from ..elements.registry import BOUNDARIES
from .logic import require_zero
from .spec import BlockSpec
from .variables import boundary_flows, flow_of, gas_at, position_of, switch_of


def declare_presence(block: Any, spec: BlockSpec) -> None:
    """`has_gas` for each zone that may be empty, and the switch of each edge."""
    zones = np.unique(spec.zone[spec.may_empty]).tolist()
    block.has_gas = Var(zones, domain=Binary, initialize=1)
    block.in_use, block.presence = Var(AnyIndex, dense=False, domain=Binary), Constraint(AnyIndex)
    block._switches = {edge.key: _switch(block, spec, edge) for edge in spec.edges() if edge.switched}
    if zones and spec.may_empty[spec.live].all():  # `solve` needs a pressure somewhere.
        block.presence["somewhere"] = quicksum(block.has_gas.values()) >= 1


def _switch(block: Any, spec: BlockSpec, edge: Any) -> Any:
    position, ends = position_of(block, edge), [gas_at(block, spec, n) for n in (edge.from_node, edge.to_node)]
    if ends[0] is not ends[1] and not edge.stopped:  # Gas passes an open edge.
        if not (edge.one_way and isinstance(ends[1], int)):
            block.presence[*edge.key, "forward"] = position + ends[0] - 1 <= ends[1]
        if not edge.one_way:
            block.presence[*edge.key, "backward"] = position + ends[1] - 1 <= ends[0]
        if any(isinstance(end, int) for end in ends[: 2 - edge.one_way]):
            return position
    needs = list({id(binary): binary for binary in (position, *ends) if not isinstance(binary, int)}.values())
    if len(needs) == 1:
        return needs[0]
    in_use = block.in_use[edge.key]
    in_use.set_value(min(binary.value for binary in needs))
    for index, binary in enumerate(needs):
        block.presence[*edge.key, index] = in_use <= binary
    block.presence[*edge.key, "all"] = in_use >= quicksum(needs) - (len(needs) - 1)
    return in_use


def switch_off(block: Any, spec: BlockSpec) -> None:
    """No gas passes an edge that is off, and none enters or leaves an empty zone."""
    for edge in spec.edges():
        if edge.switched and not isinstance(switch_of(block, edge), int):
            require_zero(block.switch, (*edge.key, "flow"), flow_of(block, edge.key), 1 - switch_of(block, edge))
        if edge.operable and edge.candidate:
            block.switch[*edge.key, "built"] = position_of(block, edge) <= block.built[edge.key]
    for name in BOUNDARIES:
        table = spec.tables[name]
        for row in np.flatnonzero(table.active & spec.may_empty[table.node]):
            flow, empty = boundary_flows(block, name)[table.ids[row]], 1 - gas_at(block, spec, table.node[row])
            require_zero(block.switch, (name, table.ids[row], "flow"), flow, empty)
