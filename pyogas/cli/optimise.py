"""pyogas plan."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .options import Out, Page, Progress

if TYPE_CHECKING:
    import pandas as pd

    from ..planning import Plan
    from .report import Report

_PROBLEM = (
    "feasible_plan (any settings within the limits), optimal_flow (least cost), load_shed (most demand served) "
    "or expansion (cheapest candidates)."
)
_SOLVER = "ipopt keeps the switches, highs decides them, and scip adds a bound. By default scip, if it is installed."
_STORE = "With a folder of nominations: keep each plan here. Run again to resume. By default, a folder from --out."
_WORST_FIRST = ["invalid", "infeasible", "undecided", "feasible", "optimal"]


def plan(
    read_network: partial,
    scenario: Path | None = None,
    problem: Annotated[str, typer.Option(help=_PROBLEM)] = "feasible_plan",
    solver: Annotated[str | None, typer.Option(help=_SOLVER)] = None,
    time_limit: Annotated[float, typer.Option(help="Seconds, after which the best plan so far is given.")] = 60,
    out: Out = None,
    save_network: Annotated[
        Path | None, typer.Option(help="Write the network with the decisions filled in.", metavar="PATH")
    ] = None,
    store: Annotated[Path | None, typer.Option(help=_STORE, metavar="FOLDER")] = None,
    report: Page = None,
    progress: Progress = None,
) -> Report:
    """Choose settings, flows or new pipes, and confirm the plan by a proved solve. --scenario may be a folder."""
    from .. import planning
    from ..io import files
    from ..network import InputError, snapshot
    from ..network.notes import NO_SETTINGS
    from ..planning.plan import overview
    from ..planning.problems import problem_named
    from .pictures import check_page, save_page
    from .report import Report, result_data, working
    from .result_files import write_placed, write_result

    solve = problem_named(problem)
    check_page(report)
    if scenario and scenario.is_dir():
        if save_network or report:
            option = "--save-network" if save_network else "--report"
            raise InputError(f"{option} is for one plan; with a folder of nominations, use --store FOLDER")
        store = store or (out if out and files.suffix(out) not in (".xlsx", ".csv") else None)
        options: dict[str, Any] = {"solver": solver, "time_limit": time_limit, "out": store, "progress": progress}
        return _many(planning.plan_many(_nominations(read_network, scenario), solve, **options), out, store)
    if store:
        raise InputError("--store is for a folder of nominations; for one plan, use --save-network")
    net = read_network()
    with working("Planning"):
        plan = solve(net, solver=solver, time_limit=time_limit)
        lines = overview(plan)
    notes = list(dict.fromkeys([*plan.notes, *(note for note in net.notes if note != NO_SETTINGS)]))
    if out and plan.result:
        lines.append(write_result(plan.result, out, lines, notes, **_decisions(plan, net.units)))
    elif out and len(plan.conflicts):
        written = write_placed({"conflicts": plan.conflicts.set_index("table")}, out, None, snapshot(net))
        lines.append(f"Conflicts written to {written}")
    if report:
        lines.append(save_page(plan, report, read_network.keywords["network"]))
    if save_network and plan.network:
        plan.network.write(save_network)
        lines.append(f"Network written to {save_network}")

    def data() -> dict[str, Any]:
        facts = {name: getattr(plan, name) for name in ("objective", "bound", "gap", "built", "prices", "notes")}
        if not (plan.result and plan.network):
            return facts | {"conflicts": plan.conflicts.to_dict("records")}
        flows = {name: getattr(plan.network, name).filter(["flow_kg_s"]) for name in ("supplies", "demands")}
        decisions = {"changes": plan.changes.to_dict("records"), "options": plan.options}
        return facts | result_data(plan.result) | flows | decisions

    return Report(plan.status, lines, data, notes)


def _decisions(plan: Plan, units: dict[str, str]) -> dict[str, Any]:
    import pandas as pd

    shown = plan.in_units()
    tables = {"changes": shown.changes.set_index("table"), "shed": shown.shed}
    if plan.prices is not None:
        tables["prices"] = pd.DataFrame(plan.prices).join(shown.prices if units["flow"] != "kg_s" else shown.prices[[]])
    return tables | ({"options": plan.options.to_frame()} if len(plan.options) else {})


def _nominations(read_network: partial, folder: Path) -> dict[str, Any]:
    """A fault in the network itself ends the command. One in a nomination spoils no other."""
    from ..io import files
    from ..network import Fault, InputError

    paths = [path.absolute() for path in files.visible(folder) if files.suffix(path) == ".scn"]
    if not paths:
        raise InputError(Fault("holds no nominations, which end in .scn; check the path", file=str(folder)))
    try:
        read_network(scenario=paths[0])
    except InputError as error:
        if any(fault.file != str(paths[0]) for fault in error.faults):
            raise
    return {path.stem: partial(read_network, scenario=path) for path in paths}


def _many(table: pd.DataFrame, out: Path | None, store: Path | None) -> Report:
    from ..io.writing import write_results
    from .report import Report, show

    table, counts = table.rename_axis("scenario"), table["status"].value_counts()
    ranked = table.sort_values("status", key=lambda status: status.map(_WORST_FIRST.index), kind="stable")
    lines = [f"{len(table):,} nominations: {', '.join(f'{n:,} {status}' for status, n in counts.items())}"]
    lines += show(ranked.round({"seconds": 1}).reset_index())
    if out:
        write_results({"plans": table}, out)
        lines.append(f"Table written to {out}")
    if store:
        lines.append(f"Each plan's network is in {store / 'networks'}")
    return Report(ranked["status"].iloc[0], lines, lambda: {"plans": table})
