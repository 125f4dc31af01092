"""The mixed-integer model of a task, and what its points suggest to IPOPT.

It is the only model that gives a bound or rules a plan out, so it holds every state that `solve` calls ok: its limits
are widened by the tolerance of `solve`, and they lapse where there is no gas (see `blocks/presence.py`).
"""

from collections.abc import Mapping
from math import isfinite
from typing import Any

import numpy as np
from pyomo.core import ConstraintList, Var, is_constant, value

from ..blocks import ConicRelaxation
from ..blocks.variables import FLOWS, assign, gas_at, level_bar, ratio_of_pressures, start_within_bounds
from ..blocks.writer import start_auxiliaries
from ..constants import TOLERANCE
from ..elements.registry import BOUNDARIES, STATIONS, stations_of
from ..elements.writer import LOWEST_BAR, Key
from ..network import Network
from ..network.schema import CAPACITIES
from .model import Task, build
from .scip import Tree

# The variable that each of these is about as large as. The other auxiliaries are shares.
_LIKE = {"from": "pressure_sq", "to": "pressure_sq", "forward": "fuel", "backward": "fuel", "s": "fuel"}
_LIKE |= dict.fromkeys(("from_bar", "to_bar", "inlet_bar", "from_density", "to_density", "density"), "pressure")


class Relaxed:
    def __init__(self, task: Task) -> None:
        self._task = task
        net, nodes = task.net.copy(), task.tables.nodes
        for limit in ("p_min_bar", "p_max_bar"):  # The big Ms come from the limits, even where a pressure is fixed.
            net.nodes[limit] = np.where(np.isnan(nodes.pressure_bar), nodes[limit], nodes.pressure_bar)
        self.model = build(task, net, ConicRelaxation(tighten=True), discrete=True, tolerance=TOLERANCE)
        self._gas = gas = self.model.gas
        self._sizes = _usual_sizes(task, level_bar(gas._spec))
        # The range of a ratio is linear in the pressures. Only power, a Kv and a set point need the ratio itself.
        compressors, prices = task.tables.compressors, task.weights.get("power", {})
        limited, priced = compressors.ids[np.isfinite(compressors.power_max_kw)], filter(prices.get, prices)
        powered = {(compressors.name, id_) for id_ in (*limited, *priced, *gas.fuel)}
        regulators = task.tables.regulators
        powered |= {(regulators.name, id_) for id_ in regulators.ids[regulators.has(*CAPACITIES)]}
        powered |= {(t.name, id_) for t in stations_of(task.tables) for id_ in t.ids[~t.controllable]}
        for key, law in gas.station_law.items():
            if key[:2] not in powered:
                law.deactivate()

    def tree(self, settings: Mapping[str, Any]) -> Tree:
        return Tree(self.model, self._usual_size, settings)

    def quick_tree(self, seed: int) -> Tree:
        """For one point, to try as a plan."""
        return Tree(self.model, self._usual_size, {"randomization/randomseedshift": seed}, quick=True)

    def exact_tree(self, settings: Mapping[str, Any], floor: float) -> Tree:
        """For the exact equations, where the cost is known to be at least `floor`."""
        model = self.model
        model.floor = ConstraintList()
        if isfinite(floor) and not is_constant(model.cost.expr):
            model.floor.add(model.cost.expr >= floor)
        self._gas.exact.activate()
        tree = self.tree(settings)
        self._gas.exact.deactivate()
        model.del_component(model.floor)
        return tree

    def _usual_size(self, variable: Any) -> float:
        name = variable.parent_component().local_name
        if name in ("auxiliary", "colebrook_term"):
            name = _LIKE.get(variable.index()[-1], "ratio")
        return self._sizes.get(variable.index()[1] if name == "gas_term" else name, 1.0)

    def set_ratios(self) -> None:
        """From the pressures, as the model has left most of them out."""
        gas, tables, empty = self._gas, self._task.tables, set(self.without_gas())
        for name, station in STATIONS.items():
            stations, ratios = tables[name], gas.component(station.ratio_variable)
            ends = (tables.nodes.ids[stations.from_node], tables.nodes.ids[stations.to_node])
            for id_, *nodes in zip(stations.ids, *ends, strict=True):
                assign([ratios[id_]], [ratio_of_pressures(gas, (name, id_)) if empty.isdisjoint(nodes) else 1])

    def network(self) -> Network:
        """The task's network with the point's switches and flows."""
        net = self._task.network_of(self.model)
        net.nodes = self._task.net.nodes
        return net

    def without_gas(self) -> list[str]:
        spec = self._gas._spec
        return [id_ for node, id_ in enumerate(spec.nodes) if value(gas_at(self._gas, spec, node)) < 0.5]

    def forward(self) -> dict[Key, bool]:
        binaries = {name: getattr(self._gas, station.forward_variable) for name, station in STATIONS.items()}
        return {(table, id_): way.value > 0.5 for table, ways in binaries.items() for id_, way in ways.items()}

    def start(self, gas: Any) -> None:
        """Copy the point into an exact block, but for pressures of 0, at which nothing can be proved."""
        for variables in gas.component_objects(Var):
            source = self._gas.component(variables.local_name)
            for index, variable in variables.items():
                if index in source and (variables is not gas.pressure_sq or source[index].value > LOWEST_BAR**2):
                    assign([variable], [source[index].value])
        start_within_bounds(gas.pressure_sq.values())
        start_auxiliaries(gas)


def _usual_sizes(task: Task, bar: float) -> dict[str, float]:
    """By the name of a variable. For a squared pressure it is the size of a difference that matters."""
    kg_s = task.usual_kg_s
    squares = ("pressure_sq", "suction_sq", "discharge_sq", "open_drop", "half_drop", "potential")
    flows = (*FLOWS.values(), *(boundary.flow_variable for boundary in BOUNDARIES.values()))
    return {
        **dict.fromkeys((*flows, "injection", "half_flow", "fuel"), min(kg_s / 10, 1)),
        **dict.fromkeys(squares, bar / 100),
        "pressure": bar,
        "power": kg_s,
        "ratio": 0.1,
    }
