"""The rules that join several columns of a row."""

from collections.abc import Iterator

import numpy as np

from .arrays import Table
from .gas import Gas
from .schema import CAPACITIES, CONTROLS, EDGE_TABLES, FRICTIONS, KV_PER_CV, LIMIT_PAIRS, LOSSES, SET_POINTS

EMPTY = "empty or NaN"
_ROUGH_LAWS = ("nikuradse", "colebrook")  # those that need a roughness
Rule = tuple[np.ndarray, str | None, str]  # the rows that break it, the column to blame, and the message


def row_rules(table: Table, gas: Gas) -> Iterator[Rule]:
    for low, high in LIMIT_PAIRS:
        if {low, high} <= table.given:
            yield table[low] > table[high], low, f"is above {high}, so the limits are crossed; correct one of them"
    if table.name in EDGE_TABLES:
        loop = (table.from_node == table.to_node) & (table.from_node >= 0)
        yield loop, "to_node", "is the same as from_node, so it joins a node to itself; correct one end"
    yield from _check_capacities(table)
    if table.name in _OWN_RULES:
        yield from _OWN_RULES[table.name](table, gas)


def wall_laws(pipes: Table, gas: Gas) -> dict[str, np.ndarray]:
    """The pipes that follow each law of friction in use.

    A resistance comes before any law. A friction factor does too, unless the row itself names a law that needs none.
    """
    follows = ~pipes.has("resistance", "friction_factor")
    if "friction_law" not in pipes.given:
        return {gas.friction: follows}
    named = np.where(pipes.friction_law == "", str(gas.friction), pipes.friction_law)
    follows |= ~pipes.has("resistance") & ~np.isin(pipes.friction_law, ("", *_ROUGH_LAWS))
    return {law: follows & (named == law) for law in sorted(set(named))}


def _pipe(table: Table, gas: Gas) -> Iterator[Rule]:
    laws, none = wall_laws(table, gas), np.zeros(len(table), bool)
    ways = sum(table.has(column).astype(int) for column in FRICTIONS)
    resistor = ((table.loss_coefficient > 0) | (table.fixed_loss_bar > 0)) & ~(table.length_km > 0)
    by_formula = np.any([none, *(rows for law, rows in laws.items() if law not in _ROUGH_LAWS)], axis=0) & ~resistor
    sized = table.has("friction_factor", "roughness_mm") | by_formula
    options = "exactly one of resistance, friction_factor and roughness_mm"
    formulas = "a friction_law of weymouth, panhandle_a or panhandle_b"
    yield np.asarray(ways > 1), None, f"has its friction in more than one way; give {options}"
    yield (ways == 0) & ~resistor & ~by_formula, None, f"has no friction ({EMPTY}); give {options}, or {formulas}"
    yield sized & ~table.has("length_km"), "length_km", f"is {EMPTY}; give the length"
    needs_bore = sized | (table.loss_coefficient > 0) | np.isfinite(table.velocity_max_m_s)
    yield needs_bore & ~table.has("diameter_mm"), "diameter_mm", f"is {EMPTY}; give the inner diameter"
    too_rough = (table.roughness_mm >= table.diameter_mm) & (table.diameter_mm > 0)
    yield too_rough, "roughness_mm", "is not below the diameter; check the units of both"
    smooth = (table.roughness_mm == 0) & laws.get("nikuradse", none)
    yield smooth, "roughness_mm", "is 0; make it above 0, or set the friction to 'colebrook', which has smooth pipes"


def _check_capacities(table: Table) -> Iterator[Rule]:
    if table.given >= set(CAPACITIES):
        message = f"contradicts kv_m3_h, which should be {KV_PER_CV} times it; clear one of them"
        yield find_capacity_conflicts(table.kv_m3_h, table.cv), "cv", message


def find_capacity_conflicts(kv_m3_h: np.ndarray, cv: np.ndarray) -> np.ndarray:
    """Return a mask of the rows whose Kv and Cv differ by more than a data sheet's rounding."""
    return abs(kv_m3_h - KV_PER_CV * cv) > 0.05 * kv_m3_h


def _station(table: Table, gas: Gas) -> Iterator[Rule]:
    holds, cure = ~table.is_automatic, "or make the station automatic"
    controls = sum(table.has(column).astype(int) for column in CONTROLS)
    yield holds & (controls > 1), None, f"has more than one control; give at most one of {', '.join(CONTROLS)}, {cure}"
    for column in SET_POINTS[table.name][len(CONTROLS) :]:
        yield holds & table.has(column), column, f"is a set point only of an automatic station; clear it, {cure}"
    for loss in table.given.intersection(LOSSES):
        loses, cure = table[loss] > 0, "clear it, and give the loss as the fixed_loss_bar of a pipe in series"
        yield loses & table.has(*CAPACITIES, "power_set_kw"), loss, f"cannot go with a Kv or a power_set_kw; {cure}"
        yield loses & (table.direction == "both"), loss, f"needs one inlet, and the direction is 'both'; {cure}"
    if gas.calorific_value_mj_kg is None:
        problem = "makes it burn fuel, which needs calorific_value_mj_kg; add that to the gas, or the settings"
        yield table.has("drive_efficiency"), "drive_efficiency", problem


def _boundary(table: Table, gas: Gas) -> Iterator[Rule]:
    if not (given := table.has("flow_kg_s")).all():
        ranged = table.has("min_kg_s") & table.has("max_kg_s")
        yield ~given & ~ranged, "flow_kg_s", f"is {EMPTY}; give the flow, or 0 for none"


_OWN_RULES = {
    "pipes": _pipe,
    "compressors": _station,
    "regulators": _station,
    "supplies": _boundary,
    "demands": _boundary,
}
