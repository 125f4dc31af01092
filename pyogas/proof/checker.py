"""Check a pyogas certificate, with nothing but Python's standard library: python checker.py certificate.json

The exit code is 0 for a proof, 1 for anything less, and 2 if there is no file of JSON to read.

**The problem** lists nodes, arcs, and boundaries, which are the supplies, demands and fuel. Pressures p are in bar and
flows φ in kg/s. Each number stands for the double nearest to it, and from there on all rounding is against the claim.
A node has a `fixed_bar`, or else the gas that enters it equals the gas that leaves. An arc obeys the law of its mode:

    resistive        S(ratio·p_from, tilt) − S(p_to, −tilt) = quadratic·φ·|φ| + linear·φ, and any drop of `wall_flow`
    lossless         p_to = ratio·p_from
    holds_pressure   p_to = held, with whatever flow that takes
    holds_flow, off  φ = held; φ = 0
    one_way          φ is the `switched_flow`: the least that its set points allow, and never backwards
    two_way          two of those, opposed

For an ideal gas S(p, t) = (1 − t)·p·|p|, and `Gas` has it for a real one. These conventions complete the problem:

- A node that no pressure reaches, from a slack or from one of the `wells`, is cut off and has no equation.
- An arc holds no pressure if its tail is cut off. If gas is put in there all the same, "no solution" is not claimed.
- A held flow stops if it has a cut-off end where nothing could give or take gas.
- Where lossless arcs tie a pressure twice, the first way counts, and the second must agree with it within 1e-9.
- If arcs switch, each free pressure has a bleed that rises with it, from BLEED/2 to BLEED. No real pressure is above
  a ceiling of 1,000 bar, or 4 times the highest slack. Beyond ± that, each free end of such an arc has a RELIEF.

**A step in time** also lists `storages`. Each takes (D(p) − D(p_before))/linear from its node. D(p) is p·w(|p|), with
the w of `Gas` held constant above `z_top_bar`. The claim is for every p_before from `low_bar` to `high_bar`. Such a
node has a pressure of its own, and its group has no bleed. Inertia adds a `momentum` to a resistive arc's left side.

**The proof.** Lossless arcs join nodes into groups, with one pressure each. The balance of a held outlet is added to
its inlet's. This leaves one balance N(p) = q for each free group, where N is the net outflow and q the injection.
No flow falls as the pressure at its tail rises, or rises with that at its head. So N(u) ≤ N(v) implies u ≤ v: more gas
would leave the groups with u > v under u than under v, by a pipe, a bleed or a storage. Hence one solution at most.

The certificate gives two pressures for each node, with N(lower) ≤ q ≤ N(upper). By the theorem of Poincaré and
Miranda, a solution lies between them. It is physical if they lie between 0 and the ceiling. If any of `upper` is
negative, or any of `lower` above the ceiling, it is not, and since it is the only one, the network has none.
"""

import json
import sys
from collections import defaultdict, namedtuple
from collections.abc import Callable, Iterable, Mapping
from decimal import Context, Decimal
from fractions import Fraction
from functools import cache, reduce
from math import ceil, comb, floor, isqrt
from pathlib import Path
from typing import Any

FORMAT_VERSION, LOWER, UPPER = 2, -1, 1
GRID = 2**100  # Square roots are bounded by multiples of 1/GRID.
DIGITS, SLIVER = Context(prec=40), Fraction(1, 10**30)  # `decimal` rounds ln and exp correctly, to far less than this.
AGREEMENT = Fraction(1001, 10**12)  # 1e-9, with room for a solver that tests it in floating point
DROOP, BLEED, RELIEF, ZERO = map(Fraction, (1e-12, 1e-11, 1e-3, 0))  # in bar²/(kg/s), kg/s and kg/s/bar²
PARTS = "storages nodes arcs boundaries gas"
CURVES = "coefficient exponent unit viscous_kg_s roughness onset knee"  # Any arc may have these, and those of its mode.
CONTROLS = "loss_bar outlet_bar inlet_bar flow_kg_s capacity choke power adiabatic z_top_bar bypass any_ratio"
MODES = {"resistive": "momentum", "lossless": "", "holds_pressure": "", "holds_flow": ""}
MODES |= dict.fromkeys(("one_way", "two_way", "off"), CONTROLS)


class RejectedError(Exception):
    """The certificate is no proof, for the reason given."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise RejectedError(reason)


def listing(names: list[str]) -> str:
    return ", ".join(map(repr, names[:5])) + f" and {len(names) - 5} more" * (len(names) > 5)


def read(text: str | bytes) -> Any:
    """JSON in which no key stands twice, as a person might then read the one and a program the other."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(by_key := dict(pairs)) < len(pairs):
            raise ValueError("a key stands twice")
        return by_key

    return json.loads(text, object_pairs_hook=unique)


def fields(row: Mapping[str, Any], names: str) -> list[Any]:
    """A row's values. A field that this checker does not know could change the problem, so it is refused."""
    require(sorted(row) == sorted(names.split()), f"A row has the fields {list(row)}, and not {names.split()}.")
    return [row[name] for name in names.split()]


def number(value: object) -> Fraction:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"{value!r} is not a number")
    return Fraction(float(value))


def fraction(bound: str | Fraction) -> Fraction:
    if isinstance(bound, str) and "e" in bound.lower():  # 1e999999999 would take hours to expand.
        raise ValueError(f"{bound!r} is not of the form 123/456")
    return Fraction(bound)


def polynomial(lowest_first: list[Fraction], x: Fraction) -> Fraction:
    return reduce(lambda value, coefficient: value * x + coefficient, reversed(lowest_first), ZERO)


def bernstein(coefficients: list[Fraction], top: Fraction) -> list[Fraction]:
    """From 0 to `top`, a polynomial lies between the least and the greatest of these."""
    terms = [value * top**power / comb(len(coefficients) - 1, power) for power, value in enumerate(coefficients)]
    return [sum((comb(i, power) * terms[power] for power in range(i + 1)), ZERO) for i in range(len(terms))]


class Gas:
    """With w = 1/z as a polynomial, S(p, t) = 2·∫p·w dp − t·(p·w)². Its slope is 2·p·w·(1 − t·(p·w)').

    That is p² times a factor, which is held constant above `top_bar`. For a negative p, S(p) = −S(−p).
    """

    def __init__(self, row: Mapping[str, Any]) -> None:
        inverse_z, top_bar = fields(row, "inverse_z top_bar")
        self.w, self.top_bar = list(map(number, inverse_z)), number(top_bar)
        require(self.top_bar >= 0 and min(bernstein(self.w, self.top_bar)) > 0, "The gas's z may not be positive.")
        self.steepest = max(map(abs, self.growth(1, self.top_bar)))  # a bound on |(p·w)'|
        integral = [2 * value / (power + 2) for power, value in enumerate(self.w)]
        self.terms = cache(lambda p: (polynomial(integral, p), polynomial(self.w, p) ** 2))

    def side(self, p: Fraction, tilt: Fraction) -> Fraction:
        integral, w_sq = self.terms(min(abs(p), self.top_bar))
        return p * abs(p) * (integral - tilt * w_sq)

    def growth(self, power: Fraction | int, top: Fraction) -> list[Fraction]:
        """From 0 to `top`, the slope of p^power·w over p^(power − 1) lies between the least and the greatest."""
        return bernstein([(power + order) * value for order, value in enumerate(self.w)], top)


class Arc(namedtuple("Arc", "name tail head mode ratio quadratic linear tilt held more")):
    @property
    def resists(self) -> bool:
        return self.quadratic > 0 or bool(self.more.keys() & {"coefficient", "unit"})


def read_arc(row: Mapping[str, Any], gas: Gas) -> Arc:
    """An arc whose flow never falls as the pressure at its tail rises, and never rises with that at its head."""
    more = {name: number(row[name]) for name in f"{CURVES} {MODES.get(row['mode'], '')}".split() if name in row}
    table, id_, tail, head, mode, *numbers = fields(row, " ".join(["table id from to", *Arc._fields[3:9], *more]))
    arc = Arc(f"{id_!r} in {table}", tail, head, mode, *map(number, numbers[:5]), more=more)  # type: ignore
    require(mode in MODES, f"{arc.name} has the unknown mode {mode!r}.")
    require(arc.ratio > 0, f"{arc.name} has a ratio that is not positive.")
    if mode in ("resistive", "one_way", "two_way"):
        law = {name: value for name, value in more.items() if name != "momentum"}
        rises = all(value > 0 for name, value in law.items() if name not in ("roughness", "flow_kg_s", "z_top_bar"))
        rises &= min(arc.quadratic, arc.linear, *law.values()) >= 0
        rises &= mode != "resistive" or arc.resists or ("momentum" in more and arc.linear > 0)
        if "unit" in more:
            rises &= "exponent" not in more and more["roughness"] < 0.5 and more["knee"] < 1e3 and more["onset"] > 256e3
        require(rises, f"The friction of {arc.name} may not rise with its flow.")
        require(abs(arc.tilt) * gas.steepest < 1, f"{arc.name} is so steep that its law may not rise with pressure.")
        needs = [(2, gas.top_bar)] if "capacity" in more else []
        for power, top in needs + ([(more["adiabatic"], more["z_top_bar"])] if "power" in more else []):
            require(top <= gas.top_bar and min(gas.growth(power, top)) > 0, f"z rises too steeply for {arc.name}.")
    loses = arc.quadratic or arc.linear or arc.tilt or more
    require(mode != "lossless" or not loses, f"{arc.name} is lossless, yet has friction or a tilt.")
    require(mode != "holds_pressure" or arc.held > 0, f"{arc.name} holds a pressure that is not positive.")
    return arc


class Storage:
    """Its flow rises with the pressure at its node, and falls with that before the step."""

    def __init__(self, row: Mapping[str, Any], gas: Gas) -> None:
        self.node, *numbers = fields(row, "node linear z_top_bar low_bar high_bar")
        self.gas, (self.linear, self.top_bar, low_bar, high_bar) = gas, map(number, numbers)
        rises = self.linear > 0 and self.top_bar >= 0 and min(gas.growth(1, self.top_bar)) > 0
        require(rises and low_bar <= high_bar, f"The storage at {self.node!r} may not rise with its pressure.")
        self.before_bar = {LOWER: low_bar, UPPER: high_bar}

    def flow(self, p: Fraction, side: int) -> Fraction:
        now, before = (x * polynomial(self.gas.w, min(abs(x), self.top_bar)) for x in (p, self.before_bar[side]))
        return (now - before) / self.linear


def root(x: Fraction, side: int) -> Fraction:
    """This and each function with a `side` gives a lower or an upper bound."""
    below = isqrt(floor(square := x * GRID**2))
    return Fraction(below + (side == UPPER and below * below != ceil(square)), GRID)


def ln(x: Fraction | int, side: int) -> Fraction:
    return Fraction(DIGITS.ln(DIGITS.divide(Decimal(x.numerator), Decimal(x.denominator)))) + side * SLIVER


def raised(x: Fraction, power: Fraction, side: int) -> Fraction:
    y = power * ln(x, side) if x else ZERO
    return bool(x) * Fraction(DIGITS.exp(DIGITS.divide(y.numerator, y.denominator))) * (1 + side * SLIVER)


def fixed_point(falling: Callable[[Fraction], Fraction], side: int) -> Fraction:
    """The φ ≥ 0 with φ = falling(φ), or 0, by bisection. `falling` gives bounds on the same side."""
    low, high = ZERO, max(falling(ZERO), ZERO)
    while high - low > high / 2**56 + SLIVER:
        low, high = (middle, high) if falling(middle := (low + high) / 2) > middle else (low, middle)
    return high if side == UPPER else low


def wall_flow(law: dict[str, Fraction], drop: Fraction, side: int) -> Fraction:
    """For drop = coefficient·φ^exponent, or unit·λ·Re² with Re = φ/viscous_kg_s. There λ·Re² is 64·Re up to Re = 2,000.

    Then it follows the Bézier parabola whose middle point lies `knee` further on that line, and from `onset` Colebrook.
    """
    if "coefficient" in law:
        return raised(drop / law["coefficient"], 1 / law["exponent"], side)

    def colebrook(square: Fraction, side: int) -> Fraction:
        """Re = −2·y·log10(roughness + 2.51/y), where y² = λ·Re²."""
        return -2 * (y := root(square, side)) * ln(law["roughness"] + Fraction("2.51") / y, -side) / ln(10, -side)

    square, onset, knee = drop / law["unit"], law["onset"], law["knee"]
    bend, between = onset - 128_000 - 128 * knee, min(max(square, Fraction(128_000)), onset) - 128_000
    t = max(root((64 * knee) ** 2 + bend * between, side) - 64 * knee, ZERO) / bend
    beyond = colebrook(square, side) - colebrook(onset, -side) if square > onset else 0
    return law["viscous_kg_s"] * (min(square / 64, Fraction(2000)) + 2 * knee * t + (2000 - 2 * knee) * t * t + beyond)


def friction_flow(arc: Arc, drop: Fraction, side: int) -> Fraction:
    """Without a wall, |φ| = √(|drop|/quadratic + k²) − k, with k = linear/2·quadratic."""
    if drop <= 0:
        return drop and -friction_flow(arc, -drop, -side)
    if not arc.resists:
        return drop / arc.linear
    if not arc.more.keys() & {"coefficient", "unit"}:
        k = arc.linear / (2 * arc.quadratic)
        return max(root(drop / arc.quadratic + k * k, side) - k, ZERO)
    if (b := arc.quadratic) == (linear := arc.linear) == 0:
        return wall_flow(arc.more, drop, side)
    return fixed_point(lambda f: wall_flow(arc.more, max(drop - (b * f + linear) * f, ZERO), side), side)


def switched_flow(arc: Arc, problem: "Problem", p_in: Fraction, p_out: Fraction, side: int) -> Fraction:
    law, gas, inlet, out_sq = arc.more, problem.gas, max(p_in, ZERO), p_out * abs(p_out)

    def passed(p: Fraction) -> Fraction:
        if arc.resists:
            return friction_flow(arc, gas.side(p, arc.tilt) - gas.side(p_out, -arc.tilt), side)
        return (p * abs(p) - out_sq) / DROOP

    def passed_at_full_power(flow: Fraction) -> Fraction:
        lift = law["power"] * polynomial(gas.w, min(inlet, law["z_top_bar"])) / (flow + SLIVER)
        return passed(p_in + inlet * (min(raised(1 + lift, 1 / law["adiabatic"], side), Fraction(10**6)) - 1))

    allowed = [] if "any_ratio" in law else [passed(arc.ratio * p_in - law.get("loss_bar", 0))]
    allowed += [(law["outlet_bar"] ** 2 - out_sq) / DROOP] if "outlet_bar" in law else []
    allowed += [fixed_point(passed_at_full_power, side)] if "power" in law else []
    allowed += [law["flow_kg_s"] and law["flow_kg_s"] + problem.spare * bool(allowed)] if "flow_kg_s" in law else []
    allowed += [(p_in * abs(p_in) - law["inlet_bar"] ** 2) / DROOP] if "inlet_bar" in law else []
    if "capacity" in law:  # IEC 60534-2-1
        x, w = inlet and min(max(1 - p_out / inlet, ZERO), law["choke"]), polynomial(gas.w, min(inlet, gas.top_bar))
        allowed.append(law["capacity"] * inlet * (1 - x / (3 * law["choke"])) * root(x * w, side))
    flow = max(ZERO, passed(p_in) if "bypass" in law else ZERO, min(allowed))
    require(flow < 2 * 10**6, f"Nothing but its droop limits the flow of {arc.name}.")
    return flow


def reached(starts: Iterable[str], steps: Iterable[tuple[str, str]]) -> set[str]:
    onward = defaultdict(list)
    for here, there in steps:
        onward[here].append(there)
    for here in (queue := list(seen := set(starts))):
        queue += (new := set(onward[here]) - seen)
        seen |= new
    return seen


def forwards(arcs: Iterable[Arc], back: bool = False) -> list[tuple[str, str]]:
    """The steps along some arcs, and with `back` those against them too."""
    return [step for arc in arcs for step in [(arc.tail, arc.head), (arc.head, arc.tail)][: 1 + back]]


class Problem:
    """The stated problem, reduced to one balance for each free group. A group is named by one of its nodes.

    The nodes that are not cut off are `live`. Each has a `group`, a `scale` which is its pressure over the group's, and
    the group whose `balance` it adds to. By group there are the `fixed` pressures and the `injection` q. A slack's
    balance is never checked. `left_out` has the injections at the other nodes.
    """

    def __init__(self, stated: Mapping[str, Any]) -> None:
        storages, nodes, arcs, boundaries, gas = fields({"storages": (), **stated}, PARTS)
        fixed_bar = dict(fields(row, "id fixed_bar") for row in nodes)
        self.slacks = {node: number(bar) for node, bar in fixed_bar.items() if bar is not None}
        require(len(fixed_bar) == len(nodes), "A node stands twice.")
        self.gas, self.inexact = Gas(gas), False
        self.storages, self.stores = [Storage(row, self.gas) for row in storages], {row["node"] for row in storages}
        require(self.stores <= fixed_bar.keys(), "A storage is at an unknown node.")
        self.sources = [*self.slacks, *self.stores]
        require(self.sources and all(p > 0 for p in self.slacks.values()), "It needs fixed pressures, all positive.")

        self.arcs: dict[str, list[Arc]] = {mode: [] for mode in MODES}
        for arc in (read_arc(row, self.gas) for row in arcs):
            require(arc.tail in fixed_bar and arc.head in fixed_bar, f"{arc.name} ends at an unknown node.")
            self.arcs[arc.mode].append(arc)
        self.boundaries: dict[str, list[tuple[str, Fraction]]] = {"supplies": [], "demands": [], "fuel": []}
        for table, id_, node, flow, on in (fields(row, "table id node injection in_service") for row in boundaries):
            require(node in fixed_bar and isinstance(on, bool), f"{id_!r} in {table} is not well formed.")
            self.boundaries[table] += [(node, number(flow))] * on

        self.open_ways = forwards(self.arcs["resistive"] + self.arcs["lossless"] + self.arcs["two_way"], back=True)
        self.ways = self.open_ways + forwards(self.arcs["holds_pressure"] + self.arcs["one_way"])
        self.spare = 2 * max(len(nodes) - len(self.stores), 1) * BLEED  # so that a set flow can meet an equal demand
        self.wells: set[str] = set()
        while more := self.find_wells(live := reached([*self.sources, *self.wells], self.ways)) - self.wells:
            self.wells |= more
        self.live = dict.fromkeys(node for node in fixed_bar if node in live)
        opposed = [arc._replace(tail=arc.head, head=arc.tail, tilt=-arc.tilt) for arc in self.live_arcs("two_way")]
        self.switching = self.live_arcs("one_way") + self.live_arcs("two_way") + opposed
        self.ceiling = 4 * max([Fraction(250), *self.slacks.values()])
        self.merge()
        self.fix_pressures()
        injections, self.injection = self.injections(self.held_flows()), dict.fromkeys(self.balance.values(), ZERO)
        self.left_out = [(node, flow) for node, flow in injections if flow and node not in self.live]
        for node, flow in (row for row in injections if row[0] in self.live):
            self.injection[self.balance[node]] += flow

    def find_wells(self, live: set[str]) -> set[str]:
        """The nodes of each zone that has gas to spare, and can pass it on by one-way arcs to a `live` node."""
        given = self.injections((arc.tail, arc.head, arc.held) for arc in self.arcs["holds_flow"])
        before = reached(live, self.open_ways + [step[::-1] for step in forwards(self.arcs["one_way"])])
        before -= reached(self.sources, self.ways)
        zones = (reached([node], self.open_ways) for node, flow in given if flow > 0 and node in before)
        return {n for zone in zones if sum(flow for node, flow in given if node in zone) > self.spare for n in zone}

    def injections(self, held: Iterable[tuple[str, str, Fraction]]) -> list[tuple[str, Fraction]]:
        moved = [row for source, sink, size in held for row in ((source, -size), (sink, size))]
        return [row for rows in self.boundaries.values() for row in rows] + moved

    def live_arcs(self, mode: str) -> list[Arc]:
        return [arc for arc in self.arcs[mode] if arc.tail in self.live]

    def agree(self, quotient: Fraction, what: str) -> None:
        require(abs(quotient - 1) <= AGREEMENT, f"The settings contradict each other at {what}.")
        self.inexact |= quotient != 1

    def merge(self) -> None:
        self.group, self.scale = {node: node for node in self.live}, dict.fromkeys(self.live, Fraction(1))
        members = {node: [node] for node in self.live}
        for arc in self.live_arcs("lossless"):
            kept, joining = self.group[arc.tail], self.group[arc.head]
            factor = arc.ratio * self.scale[arc.tail] / self.scale[arc.head]  # the joining pressure over the kept
            if kept == joining:
                self.agree(factor, arc.name)
                continue
            if len(members[kept]) < len(members[joining]):  # It is quicker to move the smaller group.
                kept, joining, factor = joining, kept, 1 / factor
            for node in members.pop(joining):
                self.group[node], self.scale[node] = kept, self.scale[node] * factor
                members[kept].append(node)

    def fix_pressures(self) -> None:
        """The slacks and the held outlets. The comparison in the proof needs all that is required here."""
        group, controls = self.group, self.live_arcs("holds_pressure")
        self.fixed: dict[str, Fraction] = {}
        for node, bar in [*self.slacks.items(), *((arc.head, arc.held) for arc in controls)]:
            self.agree((level := bar / self.scale[node]) / self.fixed.setdefault(group[node], level), repr(node))

        slacks, inlet_of = {group[node] for node in self.slacks}, {group[arc.head]: group[arc.tail] for arc in controls}
        for arc in controls:
            require(group[arc.head] not in slacks, f"{arc.name} holds a pressure that is fixed already.")
            require(inlet_of[group[arc.head]] == group[arc.tail], f"{arc.name} shares its outlet, but not its inlet.")
        # Gas must reach each group by other ways than into a held outlet, whose balance counts with its inlet's.
        ways = forwards(self.live_arcs("resistive"), back=True) + forwards(self.switching)
        steps = [(group[one], group[other]) for one, other in ways if group[other] not in inlet_of]
        steps += [(inlet, own) for own, inlet in inlet_of.items()]
        fed = reached(slacks | ({group[node] for node in self.wells | self.stores} - inlet_of.keys()), steps)
        require(fed == set(group.values()), "A station gets its gas only through a held outlet.")
        supplied = reached(dict(self.boundaries["supplies"]), self.open_ways)
        for arc in self.arcs["holds_pressure"]:
            unsettled = arc.tail not in self.live and arc.tail in supplied and arc.head in self.live
            require(not unsettled, f"{arc.name} has a supply before it, but no fixed pressure.")
        self.balance = dict(group)
        for node in self.live:
            while self.balance[node] in inlet_of:
                self.balance[node] = inlet_of[self.balance[node]]

    def held_flows(self) -> list[Any]:
        """Each that does not stop, as its source, its sink and its size. One that stops may starve the next."""
        ways, held = self.ways + [step[::-1] for step in self.ways], self.arcs["holds_flow"]
        flows: Any = [(*[arc.tail, arc.head][:: 1 if arc.held >= 0 else -1], abs(arc.held)) for arc in held]
        while flows:
            gives = self.live.keys() | reached([*dict(self.boundaries["supplies"]), *(f[1] for f in flows)], ways)
            takes = self.live.keys() | reached([*dict(self.boundaries["demands"]), *(f[0] for f in flows)], ways)
            if flows == (flows := [flow for flow in flows if flow[0] in gives and flow[1] in takes]):
                break
        return flows

    def could_get_more(self) -> bool:
        """Whether gas that was left out could reach a live node, through a station that holds its outlet."""
        has_gas = reached((node for node, flow in self.left_out if flow > 0), self.ways) - self.live.keys()
        return any(arc.tail in has_gas and arc.head in self.live for arc in self.arcs["holds_pressure"])


def pressures(problem: Problem, bounds: dict[str, Fraction], side: int) -> dict[str, Fraction]:
    """By live node, for one side of the claim. Each group takes its tightest bound, which implies its others."""
    word, extra = "lower" if side == LOWER else "upper", sorted(bounds.keys() - problem.live.keys())
    missing = [node for node in problem.live if node not in bounds and node not in problem.slacks]
    require(not missing, f"It has no {word} bound for {listing(missing)}.")
    require(not extra, f"It bounds {listing(extra)}, which this network lacks or has cut off.")
    level = dict(problem.fixed)
    for node, bound in bounds.items():
        group, claimed = problem.group[node], bound / problem.scale[node]
        if group not in level or side * claimed < side * level[group]:
            require(group not in problem.fixed, f"The {word} bound at {node!r} excludes the pressure fixed there.")
            level[group] = claimed
    return {node: problem.scale[node] * level[problem.group[node]] for node in problem.live}


def flows(arc: Arc, problem: Problem, p: dict[str, Fraction]) -> list[Fraction]:
    """The least and the most that an arc's flow can be."""
    if arc.mode != "resistive":
        return [switched_flow(arc, problem, p[arc.tail], p[arc.head], side) for side in (LOWER, UPPER)]
    drop = problem.gas.side(arc.ratio * p[arc.tail], arc.tilt) - problem.gas.side(p[arc.head], -arc.tilt)
    return [friction_flow(arc, drop + arc.more.get("momentum", 0), side) for side in (LOWER, UPPER)]


def check_balances(problem: Problem, p: dict[str, Fraction], side: int) -> None:
    """N(lower) ≤ q, or q ≤ N(upper). Of the two bounds on each flow, it takes the one that tells against the claim."""
    excess = {group: -injection for group, injection in problem.injection.items()}  # N − q
    for arc in problem.live_arcs("resistive") + problem.switching:
        leaving, arriving = flows(arc, problem, p)[::side]
        if (start := problem.balance[arc.tail]) != (end := problem.balance[arc.head]):  # Any other arc cancels out.
            excess[start], excess[end] = excess[start] + leaving, excess[end] - arriving
    for node in {n for step in forwards(problem.switching) for n in step if problem.group[n] not in problem.fixed}:
        beyond = max(p[node] ** 2 - problem.ceiling**2, ZERO)
        excess[problem.group[node]] += RELIEF * (beyond if p[node] > 0 else -beyond)
    for storage in problem.storages:
        excess[problem.balance[storage.node]] += storage.flow(p[storage.node], side)
    bleed = bool(problem.switching) * (BLEED if side == LOWER else BLEED / 2)
    storing = set(map(problem.group.get, problem.stores))
    word, amount = ("lower", "more") if side == LOWER else ("upper", "less")
    for group, flow in excess.items():
        holds = group in problem.fixed or side * (flow + bleed * (group not in storing)) >= 0
        require(holds, f"At the {word} bounds, {amount} gas leaves {group!r} than is put in, so they prove nothing.")


def check_copies(certificate: Mapping[str, Any]) -> None:
    """`coefficients` repeats the problem's numbers, and must not tell another story. The proof does not use it."""
    listed = [row for part in ("nodes", "arcs", "boundaries") for row in certificate["problem"][part]]
    rows = {(row.get("table", "nodes"), row["id"]): row for row in listed}
    require(len(rows) == len(listed), "A row stands twice.")
    for key, numbers in certificate.get("coefficients", {}).items():
        table, name = key.split(".")
        for id_, value in numbers.items() if table != "z" else ():  # The problem has the fit to z, and not z.
            require(rows.get((table, id_), {}).get(name) == value, f"Its problem does not have the {key} of {id_!r}.")


def check(certificate: Any, assuming: str = "") -> tuple[str | None, str]:
    """What a certificate proves: "solution", "no_solution" or None; and why. `assuming` only adds to the words."""
    try:
        version = certificate["format_version"]
        require(version == FORMAT_VERSION, f"It has format_version {version}, and this checker reads {FORMAT_VERSION}.")
        problem = Problem(certificate["problem"])
        check_copies(certificate)
        lower, upper = ({node: fraction(p) for node, p in certificate[key].items()} for key in ("lower", "upper"))
        check_balances(problem, pressures(problem, lower, LOWER), LOWER)
        check_balances(problem, pressures(problem, upper, UPPER), UPPER)
    except RejectedError as rejection:
        return None, str(rejection)
    except (KeyError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        return None, f"It is damaged, or is not a certificate ({error!r})."
    caveat = " Ratios or fixed pressures that agree only within 1e-9 were taken as equal." * problem.inexact
    caveat += " It is one step in time, from any pressures within those stated." * bool(problem.storages)
    caveat += " The fuel counts as demands." * bool(problem.boundaries["fuel"])
    if cut_off := list(dict(problem.left_out)):
        caveat += f" The gas put in or taken out at {listing(cut_off)} is left out, as no fixed pressure reaches there."
    over = [[node for node, p in side.items() if problem.switching and p > problem.ceiling] for side in (lower, upper)]
    if empty := [node for node, bound in upper.items() if bound < 0]:
        if problem.could_get_more():
            return None, f"The pressure runs out, but a station could pass gas that is not counted.{caveat}"
        return "no_solution", f"No solution exists{assuming}: the pressure runs out at {listing(empty)}.{caveat}"
    if over[0]:
        return "no_solution", f"No solution exists{assuming}: gas cannot leave {listing(over[0])}.{caveat}"
    if unsure := [node for node, bound in lower.items() if bound <= 0] + over[1]:
        return None, f"The bounds hold, but leave open whether the pressure at {listing(unsure)} is above 0, and real."
    return "solution", f"Exactly one solution exists{assuming}, and it lies between the bounds.{caveat}"


def main(arguments: list[str]) -> int:
    try:
        (path,) = arguments
        certificate = read(Path(path).read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        print(f"Cannot read a certificate ({error}). Run: python checker.py certificate.json", file=sys.stderr)
        return 2
    proves, reason = check(certificate)
    line = f"{'Verified, for the problem that it states' if proves else 'Rejected'}: {reason}"
    print(line.encode("ascii", "backslashreplace").decode())  # Not every console can show every id.
    return 0 if proves else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
