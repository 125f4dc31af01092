"""The options of a network's configurations, in a Pyomo model."""

from collections import defaultdict
from typing import Any

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core import Binary, Constraint, Var, quicksum

from ..blocks.logic import require
from ..blocks.variables import flow_of, position_of, switch_of
from ..network import Table
from ..topology.switches import Switches
from .options import Options


def write_options(model: Any, options: Options, chosen: np.ndarray | None, needs_option: np.ndarray) -> None:
    """If some are `chosen`, the network has them already. An edge that is not operable `needs_option` to be shut."""
    model.option, model.configuration = Var(range(len(options)), domain=Binary, initialize=0), Constraint(AnyIndex)
    for option, is_chosen in enumerate(() if chosen is None else chosen.tolist()):
        model.option[option].fix(int(is_chosen))
    if chosen is not None or not len(options):
        return
    rows, gas = model.configuration, model.gas
    for group in np.unique(options.group).tolist():
        rows["group", group] = quicksum(model.option[own] for own in np.flatnonzero(options.group == group)) == 1
    edges, switches = {edge.arc: edge for edge in gas._spec.edges()}, Switches.of(options.tables)
    usable = switches.usable
    asking: dict[tuple[int, str], list[Any]] = defaultdict(list)
    columns = (each.tolist() for each in (options.option, options.edge, options.state, options.sign))
    for row, (option, arc, state, sign) in enumerate(zip(*columns, strict=True)):
        taken, edge = model.option[option], edges.get(arc)
        asking[arc, state].append(taken)
        if edge is None:  # No gas reaches it, so any position will do that it can have.
            taken.setub(taken.ub * int(state == "shut" or usable[arc]))
            continue
        rows[row, "position"] = taken <= (1 - position_of(gas, edge) if state == "shut" else position_of(gas, edge))
        if sign:
            require(rows, (row, "direction"), sign * flow_of(gas, edge.key) + gas._spec.tolerance, taken)
        if state in ("active", "bypass") and (forward := _forward(gas, edge)) is not None:
            rows[row, state] = taken + (forward if state == "bypass" else switch_of(gas, edge) - forward) <= 1
    needs_option = needs_option & ~switches.switched
    for arc, edge in edges.items():
        if asking[arc, "shut"] and needs_option[arc]:
            rows["shut", arc] = 1 - position_of(gas, edge) <= quicksum(asking[arc, "shut"])
        if asking[arc, "bypass"] and edge.direction == "bypass" and edge.controllable:
            _write_bypass(gas, rows, edge, options.tables[edge.table], asking[arc, "bypass"])


def _write_bypass(gas: Any, rows: Any, station: Any, given: Table, asking: list[Any]) -> None:
    """The block has what `with_bypasses` grants. Unless an option that is `asking` is taken, the tables hold."""
    key, unasked = ("bypass", station.arc), switch_of(gas, station) - quicksum(asking)
    forward, lacks_one = _forward(gas, station), given.direction[station.row] == "forward"
    if forward is None and not lacks_one:
        return
    if forward is not None and lacks_one:
        rows[key] = unasked <= forward
    (before, after), tolerance = gas._machines[station.key], gas._spec.tolerance
    working = unasked if forward is None else forward
    if (low := float(given.ratio_min[station.row])) > 1:
        require(rows, (*key, "low"), after - (low * (1 - tolerance)) ** 2 * before, working)
    if (high := float(given.ratio_max[station.row])) < 1:
        require(rows, (*key, "high"), (high + tolerance) ** 2 * before - after, working)


def _forward(gas: Any, station: Any) -> Any:
    """The binary that is 0 in its bypass, if it has one."""
    binaries = gas.component(station.element.forward_variable)
    return binaries[station.id] if station.direction == "bypass" and station.id in binaries else None


def chosen_options(model: Any) -> np.ndarray:
    return np.array([option.value > 0.5 for option in model.option.values()], bool)
