"""A planning problem as a Pyomo model."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from math import inf
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Objective, Var, quicksum

from ..blocks import Formulation, GasNetworkBlock
from ..blocks.holding import keep_holding
from ..blocks.spec import BlockSpec
from ..blocks.variables import narrow, ratio_of
from ..constants import TOLERANCE
from ..elements.boundary import flow_range, ranged
from ..elements.limits import ENDLESS
from ..elements.pipe import SONIC
from ..elements.registry import EDGES, STATIONS, arcs_with_losses, controllable, stations_of
from ..elements.writer import Key
from ..network import Network, Snapshot, snapshot
from ..network.schema import BOUNDARY_TABLES, SET_POINTS
from ..topology.switches import Switches
from .balance import absorb_rounding, free_slacks
from .option_model import chosen_options, write_options
from .options import Options
from .plan import LEAST_OBJECTIVE
from .set_points import hold_set_points


@dataclass(frozen=True)
class Task:
    """The cost to minimise: `weights` by the name of the block's component and then by id, and `build_costs`."""

    net: Network
    tables: Snapshot
    weights: dict[str, dict[str, float]] = field(default_factory=dict)
    build_costs: dict[Key, float] = field(default_factory=dict)
    priced: bool = False
    broken: set[str] = field(default_factory=set)  # the kinds of violation that have spoilt a plan so far

    @property
    def has_objective(self) -> bool:
        return bool(self.weights or self.build_costs)

    @cached_property
    def options(self) -> Options:
        return Options.of(self.net, self.tables)

    @cached_property
    def usable(self) -> np.ndarray:
        """The edges that some plan can have on, one table after another."""
        return Switches.of(self.tables, build=bool(self.build_costs)).usable

    @cached_property
    def shuts_itself(self) -> np.ndarray:
        """The stations that a plan may shut in any case, as it could set them so that they would."""
        automatic = [t.is_automatic if t.name in STATIONS else np.zeros(len(t), bool) for t in self.tables.edges]
        return (np.concatenate(automatic) | arcs_with_losses(self.tables)) & controllable(self.tables)

    @property
    def stoppable(self) -> np.ndarray:
        """Those, and the edges that an option may shut."""
        return self.shuts_itself | self.options.asks("shut")

    @cached_property
    def usual_kg_s(self) -> float:
        flows = abs(np.concatenate([*flow_range(self.tables.supplies), *flow_range(self.tables.demands)]))
        flows = flows[(flows > TOLERANCE) & (flows < ENDLESS)]
        return float(np.median(flows)) if len(flows) else 1.0

    @cached_property
    def largest_weight(self) -> float:
        """Of all prices, priorities and build costs, or 1 if none counts. It stands for the unit of the cost."""
        weights = (weight for rows in self.weights.values() for weight in rows.values())
        return max(map(abs, (*weights, *self.build_costs.values())), default=0) or 1.0

    @property
    def least_objective(self) -> float:
        """An objective that is nearer to 0 counts as this much in a gap."""
        return LEAST_OBJECTIVE * min(self.largest_weight, 1)

    @property
    def least_cost(self) -> float:
        """A bound that holds whatever the network does: every flow and power at its better end."""
        tables, compressors = self.tables, self.tables.compressors
        ranges = {
            "supply": (tables.supplies.ids, *flow_range(tables.supplies)),
            "demand": (tables.demands.ids, *flow_range(tables.demands)),
            "power": (compressors.ids, np.zeros(len(compressors)), np.full(len(compressors), inf)),
        }
        ends = {(name, id_): ends for name, columns in ranges.items() for id_, *ends in zip(*columns, strict=True)}
        terms = ((w, ends[name, id_]) for name, rows in self.weights.items() for id_, w in rows.items() if w)
        return float(sum(weight * (low if weight > 0 else high) for weight, (low, high) in terms))

    def built(self, net: Network) -> list[Key]:
        """The candidates that a network has built."""
        costs = {edges.name: dict(zip(edges.ids, edges.build_cost, strict=True)) for edges in snapshot(net).edges}
        return [(name, id_) for name, id_ in self.build_costs if np.isnan(costs[name][id_])]

    def with_built(self, keys: list[Key]) -> Network:
        net = self.net.copy()
        for edges in self.tables.edges:
            if ids := [id_ for name, id_ in keys if name == edges.name]:
                getattr(net, edges.name)["build_cost"] = np.where(edges.ids.isin(ids), np.nan, edges.build_cost)
        return net

    def network_of(self, model: Any) -> Network:
        """The task's own network with the model's decisions, and none of the changes that only served the model."""
        net, chosen = self.net.copy(), snapshot(model.gas.to_network())
        decided = {name: chosen[name].active & self.tables[name].controllable for name in STATIONS}
        columns = {("nodes", "pressure_bar"): chosen.nodes.pressure_bar}
        for edges in chosen.edges:
            switches = (EDGES[edges.name].switch_column, "in_service", "build_cost")
            columns |= {(edges.name, column): edges[column] for column in switches}
        for name in STATIONS:
            own, given = chosen[name], self.tables[name]
            columns |= {(name, each): np.where(decided[name], own[each], given[each]) for each in SET_POINTS[name]}
        for name in BOUNDARY_TABLES:
            own, given = chosen[name], self.tables[name]
            flow_kg_s = np.clip(own.flow_kg_s, given.min_kg_s, given.max_kg_s)
            columns[name, "flow_kg_s"] = np.where(ranged(given), flow_kg_s, given.flow_kg_s)
        for (name, column), levels in columns.items():
            if not np.array_equal(levels, self.tables[name][column], equal_nan=True):
                getattr(net, name)[column] = levels
        if len(self.options):
            self.options.with_bypasses(net, options := chosen_options(model))
            self.options.without_bypasses(net, options)
        keep_holding(net, self.net, decided)
        return net


def build(
    task: Task,
    net: Network,
    formulation: Formulation | None = None,
    *,
    discrete: bool = False,
    tolerance: float = 0.0,
    without_gas: Collection[str] = (),
    options: np.ndarray | None = None,
) -> Any:
    """The task on `net`, which is its own network or one with other switches.

    Each limit is widened by `tolerance`. With `discrete`, binaries decide `without_gas` and the `options`.
    """
    net, tables = net.copy(), snapshot(net)
    stopped = _free_stations(net, tables, task.tables, None if discrete else without_gas)
    task.options.with_bypasses(net, options)
    if options is not None:
        task.options.with_directions(net, options)
    absorb_rounding(net, tables, task.usable if discrete else Switches.of(tables).on)
    model = ConcreteModel()
    spec = {"tolerance": tolerance, "without_gas": without_gas, "rescaled": discrete, "planned": True}
    # Few plans come near the speed of sound, so that waits until one does.
    spec |= {"stoppable": task.stoppable, "sonic": SONIC.name in task.broken}
    acts = any(not stations.controllable.all() for stations in stations_of(tables))
    model.gas = gas = GasNetworkBlock(
        network=net, formulation=formulation, discrete=discrete, automatic=acts, _spec_options=spec
    )
    for stations in stations_of(tables):
        for id_ in stations.ids[stations.controllable]:
            ratio_of(gas, (stations.name, id_)).unfix()
    for ratio in () if discrete else gas.regulator_ratio.values():
        narrow(ratio, high=1)  # The tables take no more, whatever the tolerance.
    gas.split.deactivate()  # Parallel stations can share their flow as they like.
    for id_ in stopped if discrete else ():
        gas.compressor_flow[id_].unfix()
    for flows, table in ((gas.supply, tables.supplies), (gas.demand, tables.demands)):
        idle = tables.nodes.ids[table.node].isin(without_gas)
        for id_ in table.ids[ranged(table) & idle]:
            flows[id_].fix(0, skip_validation=True)
        for id_ in table.ids[ranged(table) & ~idle]:
            flows[id_].unfix()
    for node in set(gas.slacks).difference(tables.nodes.ids[free_slacks(tables)]):
        gas.injection[node].fix(0)
        if ("slacks", node) in gas.limit:  # The supplies' own bounds say the same.
            del gas.limit["slacks", node]
    hold_set_points(model, task.tables)
    write_options(model, task.options, options, ~task.shuts_itself)
    model.cost = Objective(expr=_cost(task, model, discrete))
    return model


def _free_stations(net: Network, tables: Snapshot, given: Snapshot, without_gas: Collection[str] | None) -> list[str]:
    """Run the controllable by ratios. A compressor that the tables stop stays so, if an end may have no gas."""
    compressors = tables.compressors
    stopped = compressors.active & compressors.controllable & (abs(given.compressors.flow_kg_s) <= TOLERANCE)
    if without_gas is not None:
        empty = tables.nodes.ids.isin(without_gas)
        stopped &= empty[compressors.from_node] != empty[compressors.to_node]
    for stations in stations_of(tables):
        frame, free = getattr(net, stations.name), (stations.active | stations.is_automatic) & stations.controllable
        for held in stations.given.intersection(SET_POINTS[stations.name][1:]):
            frame[held] = np.where(free, np.nan, stations[held])
        if stations.is_automatic.any() or "automatic" in stations.given:
            frame["automatic"] = stations.is_automatic & ~stations.controllable
            frame["direction"] = np.where(given[stations.name].is_automatic, "forward", stations.direction)
    if stopped.any():
        net.compressors["flow_kg_s"] = np.where(stopped, 0.0, net.compressors.get("flow_kg_s", np.nan))
        net.compressors["ratio"] = np.where(stopped, np.nan, compressors.ratio)
    return compressors.ids[stopped].tolist()


def _cost(task: Task, model: Any, discrete: bool) -> Any:
    gas = model.gas
    decisions = {"supply": gas.supply, "demand": gas.demand, "power": gas.power}
    if discrete:  # SCIP takes only a linear objective, and cannot tell from its formula that power is never negative.
        prices = {id_: price for id_, price in task.weights.get("power", {}).items() if price}
        model.power = decisions["power"] = Var(list(prices), initialize=0)
        model.power_law = Constraint(list(prices))
        for id_, price in prices.items():
            model.power[id_].setlb(0 if price > 0 else None)
            model.power_law[id_] = np.sign(price).item() * (model.power[id_] - gas.power[id_]) >= 0
    terms = [w * decisions[name][id_] for name, rows in task.weights.items() for id_, w in rows.items() if w]
    for key, built in gas.built.items() if discrete else ():
        if key in task.build_costs:
            terms.append(task.build_costs[key] * built)
        else:
            built.fix(0)
    return quicksum(terms)


def may_be_empty(task: Task, net: Network) -> list[str]:
    """The nodes that could have gas with these switches, but need none."""
    net = net.copy()
    _free_stations(net, snapshot(net), task.tables, None)
    spec = BlockSpec(snapshot(net), limits=True, relaxation=True)
    return [] if spec.may_empty[spec.live].all() else spec.tables.nodes.ids[spec.may_empty].tolist()
