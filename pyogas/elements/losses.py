"""What a station loses in its own piping while it works: p_to + outlet loss = ratio·(p_from − inlet loss)."""

from typing import Any

import numpy as np

from .writer import Writer

BYPASS_WITHIN = 1e-6  # A station with a bypass takes it at a ratio this near 1.


def has_losses(rows: Any) -> Any:
    """`rows` is a table or one row."""
    return rows.inlet_loss_bar + rows.outlet_loss_bar > 0


def works(rows: Any, ratio: Any) -> Any:
    """Whether the losses apply at this ratio, or the gas takes the bypass."""
    return has_losses(rows) & ((rows.direction != "bypass") | (np.abs(ratio - 1) > BYPASS_WITHIN))


def at_machine_bar(rows: Any, before_bar: Any, after_bar: Any, working: Any = 1) -> tuple[Any, Any]:
    """The pressures between the losses, given those outside them."""
    return before_bar - working * rows.inlet_loss_bar, after_bar + working * rows.outlet_loss_bar


def at_machine_sq(writer: Writer, row: Any, tail: Any, head: Any, working: Any = 1) -> tuple[Any, Any]:
    """The same for variables of squared pressure. As `working` is 0 or 1, it need not be squared."""
    before, after = (
        end + working * (2 * loss * writer.root(end) + loss**2) if loss else end
        for end, loss in ((tail, -row.inlet_loss_bar), (head, row.outlet_loss_bar))
    )
    return before, after


def write_working(writer: Writer, row: Any, tail: Any, head: Any, work: Any) -> Any:
    """A variable that is 0 in the bypass, and otherwise 1. `work` is 0 there too, or None to follow the ratio."""
    key, rows, switch = (*row.key, "working"), writer.block.switching, writer.switch(row)
    if work is None:
        lift = writer.ratio(row) - 1
        work = writer.magnitude(lift) if not writer.limits else lift if row.element.raises_pressure else -lift
    if not writer.mixed_integer:
        working = writer.auxiliary(key, 1e9 * (work - BYPASS_WITHIN), 0, 1)
        rows[*key, "bypass"], rows[key] = (1 - working) * work <= 0, working <= work / (2 * BYPASS_WITHIN)
        return working
    writer.working[row.key] = working = writer.binary(key)
    rows[key], room = working <= switch, (1 - writer.tolerance) ** -2
    writer.require(rows, (*key, "low"), room * head - tail, switch - working)
    writer.require(rows, (*key, "high"), room * tail - head, switch - working)
    if not writer.relaxation:
        writer.require(rows, (*key, "work"), work - 2 * BYPASS_WITHIN, working)
    return working
