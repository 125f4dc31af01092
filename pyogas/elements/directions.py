"""A station's limits in Pyomo, where they depend on the way that it runs."""

from itertools import product
from math import isfinite
from typing import Any, NamedTuple

from .writer import Writer


class Way(NamedTuple):
    """One way for a station to run: the sign of its flow, its range of ratios, and terms that must not be negative."""

    name: str
    sign: int
    low: float
    high: float
    terms: dict[str, Any]


def lift_terms(writer: Writer, row: Any, way: Way) -> dict[str, Any]:
    """Its range of ratios again, but linear in the pressures."""
    before, after = writer.machines[row.key]
    terms = {"lift_min": after - way.low**2 * before}
    return terms | ({"lift_max": way.high**2 * before - after} if isfinite(way.high) else {})


def choose_by_binary(writer: Writer, row: Any, ways: list[Way]) -> None:
    """Each way's limits hold while a binary chooses it, or always if there is no choice."""
    block, flow, ratio, switch = writer.block, writer.flow(row), writer.ratio(row), writer.switch(row)
    chosen = [switch]
    if len(ways) > 1:
        forward = getattr(block, row.element.forward_variable)[row.id]
        chosen = [forward, switch - forward]
        if row.switched:
            block.switch[*row.key, "forward"] = forward <= switch
        if row.key in writer.working:
            block.switch[*row.key, "working"] = writer.working[row.key] <= forward
    for way, when in zip(ways, chosen, strict=True):
        terms = dict(way.terms)
        if len(ways) > 1:
            terms["ratio_min"] = ratio - way.low
            if way.sign:
                terms["flow"] = way.sign * flow + writer.tolerance
            if isfinite(way.high):
                terms["ratio_max"] = way.high - ratio
        if writer.relaxation:
            terms |= lift_terms(writer, row, way)
        for kind, term in terms.items():
            writer.require(block.limit, (*row.key, way.name, kind), term, when)


def either_way(writer: Writer, row: Any, forward: Way, other: Way) -> None:
    """The same choice with no binary, for IPOPT.

    Let A be the terms that must not be negative for one way, and B those for the other. "All of A or all of B" fails
    just when some a and some b are both negative. So it is max(a, b) ≥ 0 for every pair, or a + b + |a − b| ≥ 0.

    With the flow φ, and the work w = ratio − 1 for a compressor or 1 − ratio for a regulator:

    Forwards or backwards. A has φ, w and the forward limits, and B has −φ, −w and the backward limits. The pairs
    (φ, −φ) and (w, −w) always hold, and (φ, −w) with (w, −φ) is the smooth φ·w ≥ 0.

    Forwards or bypassed. The ratio's bounds give w ≥ 0, and B has −w. So the pair (a, −w) is the smooth a·w ≥ 0.
    A limit on the ratio lapses only if the gas also runs backwards, so it is paired with −φ as well.
    """
    block, flow, ratio = writer.block, writer.flow(row), writer.ratio(row)
    compresses = row.element.raises_pressure
    work = ratio - 1 if compresses else 1 - ratio
    ratio_limits, behind = {}, dict(other.terms)  # Only those that keep the ratio away from 1; the rest are bounds.
    if compresses and forward.low > 1:
        ratio_limits["ratio_min"] = ratio - forward.low
        if other.high < 1:
            behind["ratio_min"] = other.high - ratio
    if not compresses and forward.high < 1:
        ratio_limits["ratio_max"] = forward.high - ratio
    ahead, has_bypass = forward.terms | ratio_limits, row.direction == "bypass"

    if not (has_bypass and row.flow_min_kg_s >= 0):
        block.direction[row.key] = flow * work >= 0
    if has_bypass:
        for kind, term in ahead.items():
            block.limit[*row.key, kind] = work * term >= 0
        pairs = list(product(ratio_limits.items(), [("flow", -flow)]))
    else:
        pairs = [
            *product(ahead.items(), ({"flow": -flow, "ratio": -work} | behind).items()),
            *product({"flow": flow, "ratio": work}.items(), behind.items()),
        ]
    for (one, a), (two, b) in pairs:
        block.limit[*row.key, one, two] = a + b + abs(a - b) >= 0
