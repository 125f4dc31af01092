"""What the page of a study or of a run shows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..elements.boundary import CUT_OFF
from ..elements.limits import Check
from ..elements.node import NO_PRESSURE, SLACK_MAX, SLACK_MIN
from ..elements.pipe import speeds_m_s
from ..elements.registry import ELEMENTS, all_checks, coefficients_of
from ..elements.state import State
from ..network import InputError, Snapshot
from ..network.display import number
from ..network.schema import BOUNDARY_TABLES, EDGE_TABLES, NOUNS
from ..steady.in_units import violations_in
from ..steady.result import VIOLATION_COLUMNS, describe_violation
from ..studies import Study
from ..studies import study as studies
from ..transient import Run
from ..transient import run as runs
from ..transient.clock import say_time
from ..transient.recording import NOT_COVERED
from .content import Content, headlines, network_sheets, place_count
from .places import places_of

MOST_CELLS, MOST_FRAMES = 6_000_000, 20_000  # A cell is a node or an edge in one frame.
_CELLS_AT_ONCE = 2_000_000


def _chosen(tables: Snapshot, count: int, wanted: np.ndarray) -> np.ndarray:
    """The rows that become frames: all, or else up to half from those `wanted` most, and the rest evenly."""
    most = int(np.clip(MOST_CELLS // place_count(tables), 2, MOST_FRAMES))
    if count <= most:
        return np.arange(count)
    first = pd.unique(wanted)[: most // 2]
    return np.union1d(first, np.linspace(0, count - 1, most - len(first)).round().astype(int))


class _Judge:
    """The limits of nodes, pipes and demands, which need only pressures and the flows of pipes."""

    def __init__(self, tables: Snapshot, tolerance: float) -> None:
        self.tables, self.tolerance, self.coefficients = tables, tolerance, coefficients_of(tables)

    def checks(self, pressure_bar: np.ndarray, flow_kg_s: np.ndarray) -> list[Check]:
        tables, coefficients = self.tables, self.coefficients
        sizes = (len(coefficients.fixed_bar), len(coefficients.tail))
        p_bar, flow = [
            np.pad(values, ((0, 0), (0, size - values.shape[1])), constant_values=np.nan)
            for values, size in zip((pressure_bar, flow_kg_s), sizes, strict=True)
        ]
        state = State(tables, coefficients, p_bar, flow, np.resize(tables.pipes.active, sizes[1]), self.tolerance)
        elements = (ELEMENTS[name] for name in (*BOUNDARY_TABLES, "nodes", "pipes") if len(tables[name]))
        checks = all_checks([element.operation(element, state) for element in elements])
        return [check for check in checks if check.limit not in (SLACK_MIN, SLACK_MAX)]

    def broken(self, pressure_bar: np.ndarray, flow_kg_s: np.ndarray) -> np.ndarray:
        broken = np.zeros((len(pressure_bar), place_count(self.tables)), bool)
        for check in self.checks(pressure_bar, flow_kg_s):
            frame, row = np.nonzero(check.broken)
            places = places_of(self.tables, check.table.name, pd.DataFrame(index=check.table.ids))
            broken[frame, np.asarray(places)[row]] = True
        return broken & ~np.isnan(pressure_bar).all(axis=1, keepdims=True)

    def fields(self, pressure_bar: np.ndarray, inflow: np.ndarray, outflow: np.ndarray) -> dict[str, np.ndarray]:
        tables, display, pipes = self.tables, self.tables.display, self.tables.pipes
        speeds = (
            speeds_m_s(tables.gas, self.coefficients.potential, pipes.diameter_mm, flow, pressure_bar[:, node])[0]
            for flow, node in ((inflow, pipes.from_node), (outflow, pipes.to_node))
        )
        others = sum(map(len, tables.edges)) - len(pipes)
        return {
            "pressure": display.of("pressure", pressure_bar, tables.air_bar),
            "flow": np.pad(display.of("flow", inflow), ((0, 0), (0, others)), constant_values=np.nan),
            "velocity": display.of("velocity", np.maximum(*speeds)),
            "broken": self.broken(pressure_bar, inflow),
        }


def _sheets(tables: Snapshot, low_bar: np.ndarray, high_bar: np.ndarray) -> tuple[dict, dict]:
    """With each node's extremes over all rows; and the columns that follow the slider."""
    display, sheets = tables.display, network_sheets(tables)
    for word, bar in (("highest", high_bar), ("lowest", low_bar)):
        header = display.column(f"{word}_bar", "pressure")
        sheets["nodes"].insert(0, header, display.of("pressure", bar, tables.air_bar), allow_duplicates=True)
    flow, velocity = display.column("flow_kg_s", "flow"), display.column("velocity_peak_m_s", "velocity")
    pressure = display.column("pressure_bar", "pressure")
    return sheets, {"nodes": {pressure: "pressure"}, "pipes": {flow: "flow", velocity: "velocity"}}


def _thinned(kept: np.ndarray, count: int, rows: str) -> list[str]:
    words = f"The slider has {len(kept):,} of the {count:,} {rows}: the worst, and others evenly spaced."
    return [f"{words} The violations, and each node's lowest and highest pressure, are of all."] * (len(kept) < count)


def _frame_of(kept: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """-1 for a row that is no frame."""
    return pd.Index(kept).get_indexer(rows)


def _sentences(tables: Snapshot, shown: pd.DataFrame) -> list[str]:
    rows = shown[[*VIOLATION_COLUMNS, "unit"]].itertuples(index=False)
    return [describe_violation(tables.display, *row) for row in rows]


def of_run(run: Run) -> Content:
    tables, times, display = run._course.cells.whole, run.pressure_bar.index, run._course.cells.whole.display
    pressure_bar, shown = run.pressure_bar.to_numpy(), run.in_units().violations
    begins = times.searchsorted(run.violations["time"]).clip(max=len(times) - 1) if len(shown) else np.empty(0, int)
    lowest = np.nan_to_num(pressure_bar, nan=np.inf).argmin(axis=0)
    kept = _chosen(tables, len(times), np.append(begins, lowest))
    flows = [getattr(run, name).to_numpy()[kept] for name in ("inflow_kg_s", "outflow_kg_s")]
    fields = _Judge(tables, run._course.tolerance).fields(pressure_bar[kept], *flows)
    flows[1:] = [getattr(run, f"{NOUNS[name]}_flow_kg_s").to_numpy()[kept] for name in EDGE_TABLES[1:]]
    fields["flow"] = display.of("flow", np.hstack(flows))
    # Only the run knows what breaks inside a pipe or at a station, and only when that begins.
    places, frame = np.asarray(places_of(tables, "violations", shown)), _frame_of(kept, begins)
    fields["broken"] &= np.isin(np.arange(place_count(tables)), places)
    fields["broken"][frame[frame >= 0], places[frame >= 0]] = True

    sheets, live = _sheets(tables, run.pressure_bar.min().to_numpy(), run.pressure_bar.max().to_numpy())
    live |= {name: {display.column("flow_kg_s", "flow"): "flow"} for name in EDGE_TABLES[1:]}
    live["pipes"] = {f"in{header}" if field == "flow" else header: field for header, field in live["pipes"].items()}
    labels, began = list(map(say_time, times[kept])), list(map(say_time, shown["time"]))
    linepack_kg = run.linepack_kg.sum(axis=1, min_count=1).to_numpy()[kept]
    by_time = {display.column("lowest_pressure_bar", "pressure"): np.fmin.reduce(fields["pressure"], axis=1)}
    by_time |= {"linepack_kg": linepack_kg, "frame": np.arange(len(kept))}
    sheets["times"] = pd.DataFrame(by_time, pd.Index(labels, name="time"))
    sheets["violations"] = shown.assign(time=began, frame=frame)
    words = [
        f"From {time}, at its worst: {sentence}"
        for time, sentence in zip(began, _sentences(tables, shown), strict=True)
    ]
    proofs = [note for note in run.notes if note.endswith(NOT_COVERED) and not np.isnan(pressure_bar).all()]
    if len(times) < len(run._course.seconds):
        proofs.append("The lowest and highest pressures are of the steps that were kept. The violations are of all.")
    return Content(
        "Run in time",
        run.status,
        [*headlines(runs.overview(run)), *proofs, *_thinned(kept, len(times), "times")],
        [note for note in run.notes if note not in proofs],
        tables,
        sheets,
        shown.assign(words=words, frame=frame),
        fields,
        live,
        labels,
        first_frame=int(frame[0]) if len(frame) else 0,
        frame_word="Time",
    )


def _parts(study: Study) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Positions, pressures and flows, so that a study on disk is never in memory whole."""
    start = 0
    for pressure, flow in zip(study._source.parts("pressure_bar"), study._source.parts("flow_kg_s"), strict=True):
        size = max(_CELLS_AT_ONCE // pressure.shape[1], 1)
        for rows in np.split(np.arange(len(pressure)), range(size, len(pressure), size)):
            yield start + rows, pressure.iloc[rows].to_numpy(float), flow.iloc[rows].to_numpy(float)
        start += len(pressure)


def _study_violations(study: Study, judge: _Judge, summary: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray, int]:
    """Each broken limit at its worst; each node's extremes; and how many scenarios break further limits."""
    failed = summary.reset_index(drop=True).query("status == 'no_solution' and lowest_node != ''")
    empty = failed.reset_index().groupby("lowest_node", sort=False)["index"].agg(row="first", scenarios="size")
    parts = [empty.rename_axis("id").reset_index().assign(table="nodes", kind=NO_PRESSURE.name, excess=np.inf)]
    counted = np.where(summary["status"] == "violations", summary["violations"], 0)
    extremes_bar, unseen = np.full((2, len(judge.tables.nodes)), np.nan), 0
    for rows, pressure_bar, flow_kg_s in _parts(study):
        extremes_bar[0] = np.fmin.reduce(np.vstack([extremes_bar[0], pressure_bar]))
        extremes_bar[1] = np.fmax.reduce(np.vstack([extremes_bar[1], pressure_bar]))
        if not (breaks := counted[rows] > 0).any():
            continue
        checks = judge.checks(pressure_bar[breaks], flow_kg_s[breaks])
        unseen += int(np.sum(sum(check.breaches for check in checks) < counted[rows[breaks]]))
        parts += [_at_its_worst(check, rows[breaks]) for check in checks if check.broken.any()]
    columns = [*VIOLATION_COLUMNS, "row", "scenarios", "excess"]
    every = pd.concat([part.reindex(columns=columns) for part in [*filter(len, parts)] or parts], ignore_index=True)
    every["scenarios"] = every.groupby(columns[:3])["scenarios"].transform("sum")
    worst = every.sort_values("excess", ascending=False, kind="stable").drop_duplicates(columns[:3])
    return worst.drop(columns="excess").reset_index(drop=True), extremes_bar, unseen


def _at_its_worst(check: Check, rows: np.ndarray) -> pd.DataFrame:
    some = np.flatnonzero(check.broken.any(axis=0))
    value, level, broken = (np.broadcast_to(each, check.broken.shape)[:, some] for each in check[2:])
    excess = np.where(broken, abs(value - level) / np.maximum(abs(level), 1), -1)
    worst = excess.argmax(axis=0), np.arange(len(some))
    columns = {"table": check.table.name, "id": check.table.ids[some], "kind": check.limit.name, "value": value[worst]}
    columns |= {"limit": level[worst], "row": rows[worst[0]], "scenarios": broken.sum(axis=0), "excess": excess[worst]}
    return pd.DataFrame(columns)


def of_study(study: Study) -> Content:
    tables, tolerance = study._tables()
    judge, display = _Judge(tables, tolerance), tables.display
    summary = pd.concat(studies.summaries_in(study, display))
    if not len(summary):
        raise InputError("the study has no scenarios, so there is nothing to show")
    violations, extremes_bar, unseen = _study_violations(study, judge, study._read("summary"))
    lowest = summary[display.column("lowest_pressure_bar", "pressure")].to_numpy()
    ranked = np.lexsort((lowest, summary["status"].map(studies.WORST_FIRST.index).to_numpy(int)))
    wanted = np.append(violations["row"].to_numpy(int), ranked)
    kept = _chosen(tables, len(summary), wanted)
    held = [[values[np.isin(rows, kept)] for values in both] for rows, *both in _parts(study)]
    pressure_bar, flow_kg_s = map(np.vstack, zip(*held, strict=True))
    fields = judge.fields(pressure_bar, flow_kg_s, flow_kg_s)
    status, node = summary["status"].to_numpy()[kept], tables.nodes.ids.get_indexer(summary["lowest_node"].iloc[kept])
    runs_out = np.flatnonzero((status == "no_solution") & (node >= 0))
    fields["broken"][runs_out, node[runs_out]] = True

    def names(rows: np.ndarray) -> list[str]:
        return [str(studies.scenario_name(label)) for label in summary.index[rows]]

    rows = violations.pop("row").to_numpy(int)
    shown = violations_in(violations, tables, display, extremes_bar).assign(
        worst_in=names(rows), frame=_frame_of(kept, rows)
    )
    shown.loc[shown["kind"] == CUT_OFF.name, ["value", "limit"]] = np.nan  # A study does not keep its demands.
    shown["unit"] = shown["unit"].where(shown["value"].notna(), "")
    tails = (
        f"in {worst}" + f", the worst of {number(count)}" * (count > 1)
        for worst, count in shown[["worst_in", "scenarios"]].to_numpy()
    )
    words = [f"{sentence}, {tail}" for sentence, tail in zip(_sentences(tables, shown), tails, strict=True)]
    sheets, live = _sheets(tables, *extremes_bar)
    scenarios = summary.iloc[kept].set_axis(pd.Index(names(kept), name="scenario")).assign(frame=np.arange(len(kept)))
    lines = studies.overview(study) + _thinned(kept, len(summary), "scenarios")
    if unseen:
        cure = "A study keeps only their number, so solve such a scenario to see them."
        lines.append(f"Scenarios that break further limits, such as those of stations: {unseen:,}. {cure}")
    return Content(
        "Study",
        min(summary["status"], key=studies.WORST_FIRST.index),
        lines,
        study.notes,
        tables,
        {"scenarios": scenarios} | sheets | {"violations": shown},
        shown.assign(words=words),
        fields,
        live,
        [f"{name}: {each.replace('_', ' ')}" for name, each in zip(scenarios.index, status, strict=True)],
        first_frame=int(kept.searchsorted(wanted[0])),
        frame_word="Scenario",
    )
