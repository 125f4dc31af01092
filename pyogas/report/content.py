"""What a page shows, and that of a result and of a plan."""

from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..network import InputError, Snapshot
from ..network.schema import BOUNDARY_TABLES, EDGE_TABLES
from ..steady import Result
from ..steady.in_units import converted
from ..steady.result import COLUMNS, describe_violation, summary
from ..studies.store import BOUNDS
from .places import first_places, places_of
from .tables import beside, ends, limits_bar, own_columns, readable

if TYPE_CHECKING:
    from ..planning import Plan


@dataclass
class Content:
    """A frame is one position of the slider. Numbers are in the network's units."""

    kind: str
    status: str
    lines: list[str]
    notes: list[str]
    tables: Snapshot
    sheets: dict[str, pd.DataFrame]  # A column `frame` leads to one.
    violations: pd.DataFrame  # table, id, words, and perhaps frame
    # A row for each frame: pressure by node, flow by edge, velocity by pipe, and broken by place.
    fields: dict[str, np.ndarray]
    live: dict[str, dict[str, str]] = field(default_factory=dict)  # by sheet and header: the field that fills it
    frames: list[str] = field(default_factory=lambda: [""])
    first_frame: int = 0
    frame_word: str = ""


def headlines(lines: list[str]) -> list[str]:
    """Of a summary, without the status and the violations, which have places of their own."""
    kept = takewhile(lambda line: not line.startswith(("Violations (", "In the way")), lines)
    return [line for line in kept if not line.startswith(("Status: ", "Plan: "))]


def network_sheets(tables: Snapshot) -> dict[str, pd.DataFrame]:
    """What is known of each element without a solve."""
    sheets = {"nodes": converted(limits_bar(tables.nodes), tables.display, tables.air_bar)}
    sheets |= {name: ends(tables[name], tables.nodes) for name in EDGE_TABLES}
    sizes = {name: tables.pipes[name] for name in ("length_km", "diameter_mm") if name in tables.pipes.given}
    sheets["pipes"] = sheets["pipes"].join(converted(pd.DataFrame(sizes, tables.pipes.ids), tables.display))
    for table in (tables[name] for name in BOUNDARY_TABLES):
        sheets[table.name] = pd.DataFrame({"node": np.asarray(tables.nodes.ids)[table.node]}, table.ids)
    return {name: beside(sheet, sheet, True, own_columns(tables[name])) for name, sheet in sheets.items()}


def place_count(tables: Snapshot) -> int:
    return first_places(tables)[EDGE_TABLES[-1]] + len(tables[EDGE_TABLES[-1]])


def _marked(tables: Snapshot, violations: pd.DataFrame) -> np.ndarray:
    return np.isin(np.arange(place_count(tables)), np.asarray(places_of(tables, "violations", violations)))[None]


def of_result(result: Result) -> Content:
    tables, shown, display = result._tables, result.in_units(), result._tables.display
    sheets = network_sheets(tables)
    # Rounded, they would be no bounds. The summary says how far apart they are.
    shown["nodes"] = shown.nodes.drop(columns=[display.column(name, "pressure") for name in BOUNDS])
    for name in COLUMNS:
        sheets[name] = beside(sheets[name], readable(result, name, shown[name]), True)
    for table in (tables[name] for name in BOUNDARY_TABLES):
        flow = display.of("flow", np.where(table.in_service, table.flow_kg_s, 0))
        sheets[table.name] = beside(
            sheets[table.name], sheets[table.name][["node"]].assign(**{display.column("flow_kg_s", "flow"): flow}), True
        )
    sheets["violations"] = shown.violations
    words = [describe_violation(display, *row) for row in shown.violations.itertuples(index=False)]
    fields = {
        "pressure": shown.nodes[display.column("pressure_bar", "pressure")],
        "flow": np.concatenate([shown[name][display.column("flow_kg_s", "flow")] for name in EDGE_TABLES]),
        "velocity": shown.pipes[display.column("velocity_peak_m_s", "velocity")],
    }
    return Content(
        "Steady flow",
        result.status,
        headlines(summary(result)),
        result.notes,
        tables,
        sheets,
        shown.violations.assign(words=words),
        {name: np.atleast_2d(values) for name, values in fields.items()}
        | {"broken": _marked(tables, result.violations)},
    )


def of_plan(plan: Plan) -> Content:
    from ..planning.plan import overview  # It loads Pyomo, which the other pages do not need.

    lines = headlines(overview(plan))
    if plan.result is None or plan._given is None:
        return _without_plan(plan, lines)
    content, shown = of_result(plan.result), plan.in_units()
    decisions = {name: shown[name] for name in ("changes", "shed", "prices") if name in shown}
    sheets = decisions | {"options": plan.options.rename_axis("group").to_frame()} | content.sheets
    notes = list(dict.fromkeys([*plan.notes, *content.notes]))
    return replace(content, kind="Plan", status=plan.status, lines=lines, notes=notes, sheets=sheets)


def _without_plan(plan: Plan, lines: list[str]) -> Content:
    """The network as it was given, with the limits that are in the way."""
    tables, conflicts = plan._given, plan.conflicts
    if tables is None:
        raise InputError("this plan was kept without its network; solve it again")
    conflicts = conflicts[["table", "id"]].assign(words=plan._conflicts.sentences() if len(conflicts) else [])
    proved = {
        "infeasible": "No plan exists. The notes say what that rests on.",
        "undecided": "No plan was found, and nothing was proved.",
    }[plan.status]
    lines = [proved, *lines, *["The violations are those of the nearest plan found."] * bool(len(conflicts))]
    counts = {"pressure": len(tables.nodes), "flow": sum(map(len, tables.edges)), "velocity": len(tables.pipes)}
    fields = {name: np.full((1, count), np.nan) for name, count in counts.items()}
    sheets = network_sheets(tables) | {"violations": conflicts}
    return Content(
        "Plan",
        plan.status,
        lines,
        list(dict.fromkeys([*plan.notes, *plan._network_notes])),
        tables,
        sheets,
        conflicts,
        fields | {"broken": _marked(tables, conflicts)},
    )
