"""The laws of `switching.py` in Pyomo: as pairs of terms of which one must be 0."""

from math import inf
from typing import Any

from ..physics.capacity import opening
from .writer import Writer


def one_way(writer: Writer, row: Any, ceilings: dict[str, Any], bypass: Any = None) -> Any:
    """φ = max(0, bypass, the least ceiling). Each term has the sign of what its row has to spare, and a size near 1.

    Returns what is positive while gas may pass, for `writer.require_while`.
    """
    key, when = row.key, writer.switch(row)
    least, *others = ceilings.values()
    for name, term in zip(list(ceilings)[1:], others, strict=True):
        least = _extreme(writer, (*key, name), least, term, -1, when)
    if bypass is not None:
        least = _extreme(writer, (*key, "bypass"), least, bypass, 1, when)
    writer.narrow(writer.flow(row), 0)
    return writer.complements((*key, "shut"), writer.flow(row) / writer.usual_kg_s(), -least, when)


def _extreme(writer: Writer, key: tuple, a: Any, b: Any, side: int, when: Any) -> Any:
    """A variable that is the greater of two terms, or with a `side` of −1 the less."""
    choose = max if side > 0 else min
    bounds = [choose(ends) for ends in zip(writer.span(a), writer.span(b), strict=True)]
    level = writer.auxiliary(key, (a + b + side * abs(a - b)) / 2, *bounds)
    writer.complements(key, side * (level - a), side * (level - b), when)
    return level


def capacity_drive(writer: Writer, row: Any, choke: float, tail: Any, head: Any) -> Any:
    """φ·|φ|/C² for the flow that a Kv allows between two variables of squared pressure, either way."""

    def named(name: str, term: Any) -> Any:
        """A variable for the term, or a global solver would get the law multiplied out, and lose its digits."""
        if not writer.mixed_integer or isinstance(term, float | int):
            return term
        variable = writer.auxiliary((*row.key, name), term, *writer.span(term))
        writer.block.switching[*row.key, name] = variable == term
        return variable

    def greater(a: Any, b: Any) -> Any:
        return (a + b + writer.magnitude(a - b)) / 2

    from_bar, to_bar = named("from_bar", writer.root(tail)), named("to_bar", writer.root(head))
    inlet_bar, drop = named("inlet_bar", greater(from_bar, to_bar)), from_bar - to_bar
    density = inlet_bar
    if not writer.potential.ideal:
        from_w, to_w = named("from_w", writer.gas(tail).inverse_z), named("to_w", writer.gas(head).inverse_z)
        ends = named("from_density", from_bar * from_w), named("to_density", to_bar * to_w)
        density = named("density", greater(*ends))
    counted = (writer.magnitude(drop + choke * inlet_bar) - writer.magnitude(drop - choke * inlet_bar)) / 2
    x = writer.auxiliary((*row.key, "x"), counted / (inlet_bar + 1e-12), -choke, choke)
    writer.block.switching[*row.key, "x"] = x * inlet_bar == counted
    return named("opening", x * (1 - writer.magnitude(x) / (3 * choke)) ** 2) * inlet_bar * density


def within_capacity(writer: Writer, row: Any, capacity: float, choke: float) -> None:
    """A regulator passes at most what its Kv allows at its ratio, unless that is 1 and it has a bypass."""
    tail, flow = writer.block.pressure_sq[row.tail], writer.flow(row)
    key, tolerance = (*row.key, "capacity"), writer.tolerance
    x = writer.auxiliary(key, 1 - writer.ratio(row), 0, choke)
    writer.require(writer.block.limit, (*key, "x"), 1 + tolerance - writer.ratio(row) - x, writer.switch(row))
    # With the tolerance t of `solve`, φ ≤ most·(1 + t) + t. That implies this.
    least_sq = (flow - 2 * tolerance) * flow / (capacity * (1 + tolerance)) ** 2
    spare = opening(x, choke) * tail * writer.gas(tail).inverse_z - least_sq
    if row.direction == "bypass":
        throttled = writer.auxiliary((*key, "throttled"), 1 - writer.ratio(row), 0, 1)
        writer.require(
            writer.block.limit, (*key, "throttled"), throttled + writer.ratio(row) - 1 + tolerance, writer.switch(row)
        )
        spare = throttled * spare
    writer.require(writer.block.limit, key, spare, writer.switch(row))


def fixed_loss(writer: Writer, row: Any) -> Any:
    """A variable that is the loss with the sign of the flow, and anything between while there is no flow."""
    most_bar, flow, when, usual = row.fixed_loss_bar, writer.flow(row), writer.switch(row), writer.usual_kg_s()
    drop = writer.root(writer.block.pressure_sq[row.tail]) - writer.root(writer.block.pressure_sq[row.head])
    loss = writer.auxiliary((*row.key, "loss"), drop + 1e9 * flow, -most_bar, most_bar)
    parts = []
    for name, sign, far in (("forward", 1, flow.ub), ("backward", -1, flow.lb)):
        part = writer.auxiliary((*row.key, name), sign * flow, 0, inf if far is None else max(sign * far, 0))
        parts.append(part)
        writer.complements((*row.key, name), part / usual, 1 - sign * loss / most_bar, when)
    writer.block.switching[*row.key, "flow"] = flow == parts[0] - parts[1]
    return loss
