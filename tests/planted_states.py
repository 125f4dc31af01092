"""Random networks of several tiers, with every element and law, in which pressures and states are planted.

Pressures and flows are chosen first. Each element is then sized or set so that it carries its flow, by formulas that
are written here afresh, and the demands follow from the balance. So the answer is known without any solver.

To try many: python tests/planted_states.py FIRST_SEED COUNT
"""

import sys
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial, reduce
from math import expm1, log10, pi, sqrt, tanh
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from scipy.optimize import brentq

import pyogas
from pyogas.batch.batch import Batch
from pyogas.batch.variants import STATUSES, Variants
from pyogas.steady import prepare

TIERS = [(70, 30), (16, 3), (4, 0.3), (1.1, 0.02)]  # a pressure in bar, and a usual flow in kg/s
# Factories, so that only the cases with the mixture need pyaga8.
GAS_FACTORIES = [
    lambda: pyogas.Gas(viscosity_pa_s=1.1e-5, calorific_value_mj_kg=50),
    lambda: pyogas.Gas(z=0.9, viscosity_pa_s=1.2e-5, calorific_value_mj_kg=48, heat_capacity_ratio=1.4),
    pyogas.Gas.natural_gas,
    pyogas.Gas.hydrogen,
    lambda: pyogas.Gas.mixture({"methane": 0.8, "hydrogen": 0.2}),
]
LAWS = ("resistance", "factor", "nikuradse", "colebrook", "colebrook", "weymouth", "panhandle_a", "panhandle_b")
# In SI units, as the package `fluids` has them.
FORMULAS = {
    "weymouth": (137.32958, 1, 1, 0.5, 2.667),
    "panhandle_a": (158.02053, 1.0788, 0.8539, 0.5394, 2.6182),
    "panhandle_b": (152.88116, 1.02, 0.961, 0.51, 2.53),
}


class UnplantableError(Exception):
    pass


class Case(NamedTuple):
    net: pyogas.Network
    pressure_bar: pd.Series
    states: dict  # by table and id
    fuel_kg_s: dict  # by node


def _horner(coefficients, x):
    return reduce(lambda value, term: value * x + term, reversed(coefficients))


@cache
def inverse_z(gas):
    """The polynomial that the model takes for 1/z. Other tests hold it against the equations of state."""
    lone = pyogas.Network(nodes=pd.DataFrame({"pressure_bar": [1.0]}), gas=gas)
    return partial(_horner, prepare(lone).system.coefficients.potential.inverse_z)


@cache
def _potential(gas):
    return partial(_horner, (2 * Polynomial([0, 1]) * Polynomial(inverse_z(gas).args[0])).integ().coef.tolist())


def colebrook_factor(reynolds, relative_roughness):
    """Laminar or turbulent; no pipe is planted between the two."""
    if reynolds <= 2000:
        return 64 / reynolds
    return brentq(lambda u: u + 2 * log10(relative_roughness / 3.71 + 2.51 * u / reynolds), 0.1, 50, rtol=1e-15) ** -2


class Planter:
    def __init__(self, rng, size):
        self.rng, self.tied, self.zones = rng, {"fixed": "fixed"}, {}
        self.gas = gas = GAS_FACTORIES[rng.integers(len(GAS_FACTORIES))]()
        self.sound_sq = gas.z * gas.gas_constant_j_kg_k * gas.temperature_k
        self.hilly, self.burns, self.fuel = rng.random() < 0.3, rng.random() < 0.5, defaultdict(float)
        self.p, self.height, self.kg_s, self.taken = {}, {}, {}, defaultdict(float)
        self.rows, self.states, self.slacks, self.size = defaultdict(dict), {}, [], size

    def case(self):
        rng = self.rng
        first = rng.integers(3)
        zones = [self.zone(first, slack=True)]
        for _ in range(rng.integers(1, self.size)):
            source = zones[rng.integers(len(zones))]
            tier = min(source["tier"] + rng.choice([0, 1, 1, 2]), 3)
            zones.append(zone := self.zone(tier, slack=rng.random() < 0.1))
            inlet, outlet = rng.choice(source["nodes"]), rng.choice(zone["nodes"])
            if rng.random() < 0.12:  # The new zone is a well.
                self.link(outlet, inlet, needs="tail")
            else:
                self.link(inlet, outlet, needs="head")
        nodes = list(self.zones)
        for _ in range(rng.integers(self.size)):
            self.link(*rng.choice(nodes, 2, replace=False))
        for _ in range(rng.integers(3)):
            self.idle_zone(rng.choice(nodes), nodes)
        return self.network()

    def node(self, bar, kg_s, height_m=0.0):
        name = f"n{len(self.p)}"
        self.p[name], self.kg_s[name], self.height[name] = bar, kg_s, height_m
        self.tied[name] = name
        return name

    def add(self, table, tail, head, flow, state=None, **columns):
        id_ = f"{table[0]}{len(self.rows[table])}"
        self.rows[table][id_] = {"from_node": tail, "to_node": head, **columns}
        self.taken[tail] -= flow
        self.taken[head] += flow
        if state:
            self.states[table, id_] = state

    def zone(self, tier, slack):
        rng, (bar, kg_s) = self.rng, TIERS[tier]
        level, spread = bar * rng.uniform(0.7 if tier < 3 else 0.99, 1), 0.15 if tier < 3 else 0.03
        nodes = [
            self.node(level * (1 - spread * rng.random()), kg_s, self.hilly * rng.uniform(0, 60))
            for _ in range(rng.integers(1 + (not self.p), self.size))
        ]
        self.zones |= dict.fromkeys(nodes, len(self.p))
        if slack:
            self.slacks.append(nodes[0])
            self.join(nodes[0], "fixed")
        pairs = [(nodes[rng.integers(k)], nodes[k]) for k in range(1, len(nodes))]
        pairs += [rng.choice(nodes, 2, replace=False) for _ in range(rng.integers(3) * (len(nodes) > 2))]
        for tail, head in pairs:
            self.pipe(*((tail, head) if rng.random() < 0.5 else (head, tail)))
        return {"tier": tier, "nodes": nodes}

    def side(self, bar, tilt):
        return _potential(self.gas)(bar) - tilt * (bar * inverse_z(self.gas)(bar)) ** 2

    def pipe(self, tail, head):
        """A pipe of some law, as long as it must be to carry a flow between the pressures at its ends."""
        rng, s = self.rng, 9.81 * (self.height[head] - self.height[tail]) / self.sound_sq
        columns, tilt, p_tail, p_head = {}, tanh(s), self.p[tail], self.p[head]
        drop = self.side(p_tail, tilt) - self.side(p_head, -tilt)
        if rng.random() < 0.12 and not s:
            loss = columns["fixed_loss_bar"] = abs(p_tail - p_head) * rng.uniform(0.1, 0.9)
            drop = self.side(p_tail - loss * (drop > 0), 0) - self.side(p_head - loss * (drop < 0), 0)
        flow = min(self.kg_s[tail], self.kg_s[head]) * 10 ** rng.uniform(-2, 0)
        efficiency = columns["flow_efficiency"] = rng.choice([1, 1, 0.92])
        columns |= self.friction(abs(drop) * (s / tilt if s else 1), flow / efficiency, min(p_tail, p_head))
        self.add("pipes", tail, head, np.sign(drop) * flow, **columns)

    def friction(self, drop, flow, bar):
        rng, gas = self.rng, self.gas
        if (law := rng.choice(LAWS)) == "resistance":
            return {"resistance": drop / flow**2}
        bore_m = sqrt(4 / pi * flow * self.sound_sq / (1e5 * bar * rng.uniform(0.3, 15)))
        if 1900 < 4 * flow / (pi * bore_m * gas.viscosity_pa_s) < 4100:
            bore_m *= 2.2
        reynolds, per_loss = (
            4 * flow / (pi * bore_m * gas.viscosity_pa_s),
            self.sound_sq / (pi / 4 * bore_m**2 * 1e5) ** 2,
        )
        share = rng.uniform(0, 0.9) * (rng.random() < 0.2)
        columns = {"diameter_mm": 1e3 * bore_m, "loss_coefficient": share * drop / (per_loss * flow**2)}
        drop, roughness = drop * (1 - share), min(rng.choice([0.007, 0.1, 0]), 10 * bore_m)
        if law in FORMULAS:
            c, a, g, n, k = FORMULAS[law]
            volume = flow * gas.gas_constant_j_kg_k * 288.7 / 101325
            reach = (volume / (c * (288.7 / 101325) ** a * bore_m**k)) ** (1 / n)
            length_m = 1e10 * drop / (reach * (gas.molar_mass_kg_kmol / 28.96) ** g * gas.temperature_k * gas.z)
            return columns | {"friction_law": law, "length_km": length_m / 1e3}
        if law == "colebrook":
            factor = colebrook_factor(reynolds, roughness / (1e3 * bore_m))
            columns |= {"friction_law": law, "roughness_mm": roughness}
        elif law == "nikuradse":
            columns |= {"friction_law": law, "roughness_mm": (roughness := roughness or 0.02)}
            factor = (2 * log10(1e3 * bore_m / roughness) + 1.138) ** -2 + 64 / reynolds
        else:
            columns["friction_factor"], factor = 0.015, 0.015 + 64 / reynolds
        return columns | {"length_km": drop * bore_m / (factor * per_loss * flow**2) / 1e3}

    def kv(self, tail, head, flow):
        """That which just passes the flow, and whether it is choked, or so nearly that it hardly feels its outlet."""
        choke, inlet = 0.7 * self.gas.heat_capacity_ratio / 1.4, self.p[tail]  # 0.7 is the default xt.
        x, density = min(1 - self.p[head] / inlet, choke), 1e5 * inlet * inverse_z(self.gas)(inlet) / self.sound_sq
        return 3600 * flow / (31.6 * (1 - x / (3 * choke)) * sqrt(x * inlet * density)), x > 0.9 * choke

    def link(self, tail, head, needs=None):
        """An element that switches. The end that it `needs` to hold has no other way to a fixed pressure."""
        rng = self.rng
        flow = min(self.kg_s[tail], self.kg_s[head]) * 10 ** rng.uniform(-1.5, 0.3)
        shut = needs is None and rng.random() < 0.4
        if not shut and needs and rng.random() < 0.3:
            return self.open_link(tail, head, flow)
        if self.p[head] > self.p[tail]:
            if shut and rng.random() < 0.3:
                return self.add("valves", tail, head, 0, "shut", check_valve=True)
            return self.station("compressors", tail, head, 0 if shut else flow, needs)
        kv, choked = self.kv(tail, head, flow)
        if shut and rng.random() < 0.2:
            return self.add(
                "pipes", tail, head, 0, resistance=0, rise_m=0, fixed_loss_bar=1.5 * (self.p[tail] - self.p[head])
            )
        if not shut and rng.random() < 0.2 and not (choked and needs == "head"):
            check = bool(rng.random() < 0.5 or needs == "tail")
            ends = (tail, head, flow) if check or rng.random() < 0.5 else (head, tail, -flow)
            return self.add("valves", *ends, "open", check_valve=check, kv_m3_h=kv)
        return self.station("regulators", tail, head, 0 if shut else flow, needs)

    def open_link(self, tail, head, flow):
        """One that passes gas at no loss, or at a fixed one, to a new node. A pipe or a station leads on from there."""
        rng, bar = self.rng, self.p[tail]
        kind = str(rng.choice(["valves", "regulators", "compressors", "pipes"]))
        inner = self.node(bar * (0.99 if kind == "pipes" else 1), self.kg_s[tail], self.height[tail])
        columns = {
            "valves": {"check_valve": True},
            "regulators": {"outlet_pressure_bar": bar * rng.uniform(1.01, 1.5)},
            "compressors": {"outlet_pressure_bar": bar * rng.uniform(0.5, 0.99)},
            "pipes": {"resistance": 0, "fixed_loss_bar": bar - self.p[inner]},
        }[kind]
        self.join(tail, inner)
        twins = 1 + (rng.random() < 0.2)
        for _ in range(twins):
            self.add(kind, tail, inner, flow / twins, None if kind == "pipes" else "open", **columns)
        table = "compressors" if self.p[head] > self.p[inner] else "regulators"
        self.station(table, inner, head, flow * rng.uniform(0.5, 1), "both")

    def station(self, table, tail, head, flow, needs):
        """One set point governs, or shuts it, and others have room to spare."""
        rng, inlet, outlet, gas = self.rng, self.p[tail], self.p[head], self.gas
        suction, discharge, columns = inlet, outlet, {"automatic": True}
        if table == "compressors" and flow and rng.random() < 0.3:
            drop, position = rng.uniform(0.001, 0.05) * inlet**2, rng.choice([0, 0.4, 1])
            columns |= {"resistance": drop / flow**2, "position": position}
            suction = brentq(
                lambda p: self.side(inlet, 0) - self.side(p, 0) - position * drop, 0, 2 * inlet, rtol=1e-15
            )
            after = (1 - position) * drop
            discharge = brentq(lambda p: self.side(p, 0) - self.side(outlet, 0) - after, 0, 2 * outlet, rtol=1e-15)
        tight = {
            "outlet_pressure": ("outlet_pressure_bar", outlet, 1),
            "inlet_pressure": ("inlet_set_bar", suction, -1),
            "ratio": ("ratio", discharge / suction, 1),
        }
        choked = False
        if flow:
            tight["flow"] = "flow_kg_s", flow, 1
        if flow and table == "regulators":
            kv, choked = self.kv(tail, head, flow)
            tight["open"] = ("kv_m3_h", kv, 1) if rng.random() < 0.7 else ("cv", kv / 0.865, 1)
        elif flow:
            m, columns["efficiency"] = 1 - 1 / gas.heat_capacity_ratio, 0.8
            work = self.sound_sq / inverse_z(gas)(suction) / m * expm1(m * np.log(discharge / suction)) / 0.8 / 1e3
            tight["power"] = "power_set_kw", flow * work, 1
            # Much fuel, or a weak supply, could give a second solution in which the compressor has less to do.
            fuel, has_slack = flow * work / (350 * gas.calorific_value_mj_kg), self.zones.get(tail) == self.zones["n0"]
            if self.burns and has_slack and fuel < 3e-4 * self.kg_s[tail] and suction == inlet:
                columns["drive_efficiency"] = 0.35
                self.taken[tail] -= fuel
                self.fuel[tail] += fuel
        feel_head, feel_tail = {"outlet_pressure", "ratio", "power"}, {"inlet_pressure", "ratio", "power", "open"}
        feel_head |= set() if choked else {"open"}
        allowed = {None: set(tight), "head": feel_head, "tail": feel_tail, "both": feel_head & feel_tail}[needs]
        ties = {"outlet_pressure": (head, "fixed"), "inlet_pressure": (tail, "fixed"), "ratio": (tail, head)}
        if flow:
            allowed -= {name for name, ends in ties.items() if self.are_tied(*ends)}
        if flow and not needs:  # A held pressure hands its balance on, which must lead to an older zone.
            newer = self.zones[head] - self.zones[tail]
            allowed -= (
                {"ratio"}
                | ({"outlet_pressure"} if newer <= 0 else set())
                | ({"inlet_pressure"} if newer >= 0 else set())
            )
            allowed -= {name for name, ends in ties.items() if list(self.tied.values()).count(self.tied[ends[0]]) > 1}
        if not (choices := sorted(allowed & set(tight))):
            raise UnplantableError
        if (state := str(rng.choice(choices))) in ties and flow:
            self.join(*ties[state])
        for name, (column, level, side) in tight.items():
            room = 1 + rng.choice([1e-3, 0.3]) * rng.uniform(0.1, 1)
            if name == state:
                columns[column] = level if flow else level / room**side
            elif rng.random() < 0.3 and (column != "ratio" or table == "compressors" or level * room <= 1):
                columns[column] = level * room**side
        self.add(table, tail, head, flow, state if flow else "shut", **columns)

    def are_tied(self, one, other):
        """Whether set points tie these pressures already, so that one more would leave the flows open."""
        return self.tied[one] == self.tied[other]

    def join(self, one, other):
        old, new = self.tied[one], self.tied[other]
        self.tied = {node: new if label == old else label for node, label in self.tied.items()}

    def idle_zone(self, source, others):
        """Without demand it rests at the highest set point that leads to it."""
        rng, bar = self.rng, self.p[source] * self.rng.uniform(0.3, 0.95)
        first = self.node(bar, 0)
        self.add("regulators", source, first, 0, "outlet_pressure", outlet_pressure_bar=bar)
        last = first
        for _ in range(rng.integers(3)):
            # In a longer or thinner pipe the model's bleed would move the pressure by 1e-9, which is not planted.
            bore = {"length_km": 10 ** rng.uniform(-3, 0), "diameter_mm": 10 ** rng.uniform(1.7, 3)}
            table, columns = [
                ("pipes", {"resistance": 10 ** rng.uniform(-4, 2)}),
                ("pipes", bore | {"friction_law": "colebrook", "roughness_mm": 0.01}),
                ("pipes", bore | {"friction_law": "panhandle_a"}),
                ("valves", {"kv_m3_h": 10 ** rng.uniform(0, 4), "check_valve": rng.random() < 0.5}),
                ("valves", {"check_valve": True}),
            ][rng.integers(5)]
            self.add(table, last, last := self.node(bar, 0), 0, **columns)
        if rng.random() < 0.5:
            self.add("regulators", rng.choice(others), first, 0, "shut", outlet_pressure_bar=0.9 * bar)
        if rng.random() < 0.5:
            other = rng.choice(others)
            self.add("regulators", last, other, 0, "shut", outlet_pressure_bar=0.9 * self.p[other])

    def network(self):
        p = pd.Series(self.p)
        nodes = pd.DataFrame(
            {"pressure_bar": p.where(p.index.isin(self.slacks)), "height_m": self.height, "p_min_bar": 0}
        )
        taken = {node: self.taken[node] for node in p.index if node not in self.slacks}
        demands = pd.DataFrame({"node": list(taken), "flow_kg_s": list(taken.values())}, list(taken))
        tables = {name: pd.DataFrame.from_dict(rows, "index") for name, rows in self.rows.items() if rows}
        net = pyogas.Network(nodes, demands=demands, gas=self.gas, check=False, **tables)
        return Case(net, p, self.states, self.fuel)


def case(seed, size=5):
    rng = np.random.default_rng(seed)
    while True:
        with suppress(UnplantableError):
            return Planter(rng, size).case()


def has_other_fuel(net, result, fuel_kg_s):
    """Whether the result is a second solution, in which the compressors burn what they need, but not as planted."""
    if not fuel_kg_s or result.status not in ("ok", "violations") or "found by iteration" not in str(result.notes):
        return False
    needed = result.compressors["power_kw"] / net.compressors["drive_efficiency"] / net.gas.calorific_value_mj_kg / 1e3
    consistent = np.allclose(result.compressors["fuel_kg_s"], needed.fillna(0), 1e-6, 1e-12)
    differs = abs(needed.sum() / sum(fuel_kg_s.values()) - 1) > 0.01
    return consistent and differs and bool(pyogas.verify(net, result.certificate))


def miss(planted, low, high):
    return np.maximum(low / planted - 1, 1 - high / planted)


def judge(seed, size=5, verify=False):
    """The faults of `solve` and of the kernel, and whether the kernel settled the case by itself."""
    net, planted, states, fuel_kg_s = case(seed, size)
    result, faults = pyogas.solve(net), []
    if has_other_fuel(net, result, fuel_kg_s):  # A proof is for the fuel as demands, so that is judged.
        net.compressors = net.compressors.drop(columns="drive_efficiency")
        net.demands["flow_kg_s"] += pd.Series(fuel_kg_s).reindex(net.demands.index).fillna(0)
        result, faults = pyogas.solve(net), ["bistable: the fuel has a second fixed point"]
    low, high = result.nodes["pressure_low_bar"], result.nodes["pressure_high_bar"]
    width = high - low
    if result.status == "undecided":
        faults.append(f"undecided: {result.notes[0]}")
    elif result.status == "no_solution":
        faults.append("wrong: no_solution")
    else:
        if not (off := miss(planted, low, high)).max(skipna=False) < 1e-9:
            faults.append(f"wrong: the bounds miss {off.fillna(1).idxmax()} by {off.max():.1g}")
        if wrong := {key: state for key, state in states.items() if getattr(result, key[0]).state[key[1]] != state}:
            faults.append(f"state: other than {wrong}")
        if verify and not (verdict := pyogas.verify(net, result.certificate)):
            faults.append(f"wrong: {verdict.reason}")

    # The kernel starts from a base case with other demands, and so from other states.
    flows, problem = net.demands["flow_kg_s"].to_numpy(), prepare(net)
    other = problem.system.coefficients.injection * np.random.default_rng(seed).choice([0.5, 0.8, 0.98, 1.1])
    problem = replace(problem, system=problem.system.replace(injection=other))
    batch = Batch(problem, 1e-6, certify=True)
    variants = Variants(1, {"injection": (np.arange(len(flows)), -flows[:, None])})
    outcomes, settled = batch.kernel.solve(variants)
    outcomes = outcomes if settled[0] else batch.solve(variants)
    if (status := STATUSES[outcomes.status[0]]) == "undecided":
        faults.append("undecided in a study")
    elif result.status != "undecided" and not (
        status == result.status and (abs(outcomes.pressure_bar[:, 0] - planted) < 1e-7 * planted + width).all()
    ):
        faults.append(f"wrong in a study: {status}, settled {settled[0]}")
    elif (
        not (off := miss(planted, outcomes.pressure_low_bar[:, 0], outcomes.pressure_high_bar[:, 0])).max(skipna=False)
        < 1e-9
    ):
        faults.append(f"wrong in a study: the bounds miss by {off.max():.1g}, settled {settled[0]}")
    return faults, bool(settled[0])


def main(first, count, size=5):
    counts = Counter(networks=0, wrong=0, undecided=0)
    for seed in range(first, first + count):
        try:
            faults, settled = judge(seed, size, verify=seed % 50 == 0)
        except Exception as error:
            faults, settled = [f"wrong: raised {error!r:.200}"], False
        counts.update({"networks": 1, "settled in the kernel": settled})
        counts.update({fault.split()[0].rstrip(":") for fault in faults})
        for fault in faults:
            print(f"Seed {seed}: {fault}", flush=True)
        if (seed + 1) % 1000 == 0:
            print(f"Up to seed {seed}: {dict(counts)}", flush=True)
    print(dict(counts))
    # Where two set points all but tie, the model's bleed can decide which of them is named.
    return bool(counts["wrong"] or counts["undecided"] + counts["state"] > count / 10_000)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
