"""The JSON folders of GasTranSim.jl: those of `lanl.py`, with boundary values that change in time."""

import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...network import Fault, InputError, Network
from ...network.errors import listing
from ...network.tables import cells
from .. import files
from ..series import Curve, TimeSeries, on_common_times
from .lanl import Case, Document
from .records import Conversion

_STATIONS = {"boundary_compressor": "compressors", "boundary_control_valve": "regulators"}
_CONTROLS = {0: "ratio", 1: "outlet_pressure_bar", 2: "flow_kg_s"}
_SECTIONS = ("boundary_pslack", "boundary_nonslack_flow", *_STATIONS)
_CASE_FILE = re.compile(r"(params|bc|ic)(.*)\.json")
_DEFAULT_FINAL_TIME_S = 3600.0


class _CaseFiles(NamedTuple):
    """The files of one case, other than network.json."""

    parameters: Path
    boundary: Path
    initial_state: Path | None


def is_case(directory: Path) -> bool:
    """Return whether bc.json or a bc_NAME.json in `directory` has boundary values with times.

    It is also true if none of these files can be parsed, so that the reader reports the syntax error.
    """
    boundaries, has_invalid_file = [], False
    with suppress(InputError):
        for path in _index_files(directory)["bc"].values():
            try:
                boundaries.append(files.parse_json(files.read_text(path, [])))
            except InputError:
                has_invalid_file = True
    return any(map(_has_times, boundaries)) if boundaries else has_invalid_file


def _has_times(boundary: Any) -> bool:
    with suppress(AttributeError):
        entries = (entry for name in _SECTIONS for entry in (boundary.get(name) or {}).values())
        return any(isinstance(entry, dict) and "time" in entry for entry in entries)
    return False


def read(path: Path, *, eos: str = "ideal") -> Network:
    """The network at the first time. The files do not hold the equation of state, so `eos` names it."""
    case, _ = _open_case(path, eos)
    net = case.build_series(None).network
    net.notes.append(
        "These are the values of the first time. pyogas simulate, or pyogas.io.read_series, takes them all."
    )
    return net


def read_series(path: Path, eos: str = "ideal") -> TimeSeries:
    """`path` is the directory, or a file in it whose suffix `_NAME` selects the case."""
    case, case_files = _open_case(path, eos)
    return case.build_series(case_files.initial_state)


def _index_files(directory: Path) -> dict[str, dict[str, Path]]:
    """Return the case files in `directory` by kind (`params`, `bc`, `ic`) and by suffix (`""` or `"_name"`)."""
    index: dict[str, dict[str, Path]] = {"params": {}, "bc": {}, "ic": {}}
    for name, file in files.listed(directory).items():
        if (match := _CASE_FILE.fullmatch(name)) and (match[1] == "params" or match[2][:1] in ("", "_")):
            index[match[1]][match[2]] = file
    return index


def _open_case(path: Path, eos: str) -> tuple[_Case, _CaseFiles]:
    directory = path if path.is_dir() else path.parent
    if (network := files.listed(directory).get("network.json")) is None:
        raise InputError("lacks 'network.json'; a GasTranSim directory holds network.json, bc.json and params.json")
    index = _index_files(directory)
    match = _CASE_FILE.fullmatch(path.name.casefold()) if path != directory else None
    if match and (match[2] or match[1] == "params"):
        case_files = _get_case_files(index, match[2])
    else:
        case_files = _select_default_case(index)
    case = _Case([network, case_files.boundary, case_files.parameters], eos)
    if any(len(by_suffix) > 1 for by_suffix in index.values()):
        names = listing(file.name for file in case_files if file)
        case.notes.append(f"The case consists of {names}. For another, name its params_NAME.json.")
    return case, case_files


def _get_case_files(index: dict[str, dict[str, Path]], suffix: str) -> _CaseFiles:
    """Return the file of each kind that has `suffix`, or else the one without a suffix."""
    selected = {kind: by_suffix.get(suffix) or by_suffix.get("") for kind, by_suffix in index.items()}
    parameters, boundary = selected["params"], selected["bc"]
    if parameters and boundary:
        return _CaseFiles(parameters, boundary, selected["ic"])
    kind = "bc" if parameters else "params"
    others = listing(file.name for file in index[kind].values())
    hint = f", or name the params_NAME.json of another case (it has {others})" if others else ""
    raise InputError(f"lacks '{kind}{suffix}.json'; add it{hint}")


def _select_default_case(index: dict[str, dict[str, Path]]) -> _CaseFiles:
    """Return the case without a suffix, or else the only case of which all others are time intervals."""
    suffixes = sorted({*index["params"], *index["bc"]})
    complete = [suffix for suffix in suffixes if all({suffix, ""} & index[kind].keys() for kind in ("params", "bc"))]
    if not complete or "" in complete:
        return _get_case_files(index, "")
    cases = [_get_case_files(index, suffix) for suffix in complete]
    documents = [Document(case.parameters, Conversion()) for case in cases]
    first_s, last_s = np.array([_times_s(document) for document in documents]).T
    settings = {tuple(document.setting(part, 0) for part in ("Gas", "Temperature", "units")) for document in documents}
    (covering,) = np.nonzero((first_s == first_s.min()) & (last_s == last_s.max()))
    if len(cases) == 1:
        return cases[0]
    if len(covering) == len(settings) == len({case.boundary for case in cases}) == 1:
        return cases[covering[0]]
    names = listing(f"params{suffix}.json" for suffix in complete)
    raise InputError(f"holds several cases; name one of {names}, which may be a copy of params.json")


def _times_s(parameters: Document) -> tuple[float, float]:
    return parameters.setting("Initial time", 0), parameters.setting("Final time", _DEFAULT_FINAL_TIME_S)


class _Case(Case):
    def build_series(self, initial_state: Path | None) -> TimeSeries:
        """Without `initial_state`, a simulation starts from the steady state."""
        first_s, last_s = _times_s(self.parameters)
        curves = {name: self._curves(name) for name in _SECTIONS}
        self.stop_at_faults()
        if not (np.isfinite(last_s - first_s) and first_s <= last_s):
            raise InputError(
                Fault("has its Final time before its Initial time; correct them", file=self.parameters.file)
            )
        # A node is a supply only if it never takes gas.
        gives = {id_ for id_, (_, flow) in curves["boundary_nonslack_flow"].items() if flow.min() < 0 >= flow.max()}
        for name, by_id in curves.items():
            for id_, (_, values) in by_id.items():
                entries = self.boundary.section(name)
                level = -1 if name == "boundary_nonslack_flow" and id_ in gives else max(values[0], 0)
                entries[id_] = (
                    {"control_type": self._control(name, id_), "value": values[0]} if name in _STATIONS else level
                )
        net, columns = self.convert(), defaultdict[tuple[str, str], dict[str, Curve]](dict)
        for name, by_id in curves.items():
            for id_, (seconds, values) in by_id.items():
                if name in _STATIONS:
                    key = _STATIONS[name], _CONTROLS[self.boundary.section(name)[id_]["control_type"]]
                else:
                    key = (
                        ("nodes", "pressure_bar")
                        if name == "boundary_pslack"
                        else ("supplies" if id_ in gives else "demands", "flow_kg_s")
                    )
                unit = {"ratio": 1, "flow_kg_s": self.units.kg_s}.get(key[1], self.units.bar)
                columns[key][id_] = seconds, (-unit if key[0] == "supplies" else unit) * values
        for table in filter(len, (net.compressors, net.regulators)):
            table["automatic"] = False  # The source holds each control, whatever that takes.
        if len(too_high := net.nodes.index[net.nodes.get("pressure_bar", 0) > net.nodes.get("p_max_bar", np.inf)]):
            net.notes.append(
                f"The slacks {listing(too_high)} are above their own max_pressure. GasTranSim.jl checks no limit."
            )
        tables = on_common_times(columns, first_s, last_s)
        start = self._start(initial_state, net)
        return TimeSeries(TimeSeries(net, tables).network_at(first_s), tables, start)

    def _curves(self, name: str) -> dict[str, Curve]:
        """A plain number holds at all times."""
        curves = {}
        for id_, entry in self.boundary.section(name).items():
            if id_ in ("on", "off"):
                continue
            fields = entry if isinstance(entry, dict) else {"value": entry}
            seconds, values = _numbers(fields.get("time", 0)), _numbers(fields.get("value"))
            if not (len(seconds) == len(values) > 0 and np.isfinite([seconds, values]).all()):
                self._fault(
                    "needs a `time` and a `value`, as two lists of numbers of one length; correct them", name, id_
                )
            elif (np.diff(seconds) <= 0).any():
                self._fault("has times that repeat or run backwards; sort them, and part a jump by a second", name, id_)
            else:
                curves[id_] = seconds, values
        return curves

    def _control(self, name: str, id_: str) -> float:
        entry = self.boundary.section(name)[id_]
        kinds = np.unique(_numbers(entry.get("control_type") if isinstance(entry, dict) else None))
        if len(kinds) > 1:
            self._fault(
                "changes its control_type in time; split the run there, and join the parts with start=", name, id_
            )
        return kinds[0] if len(kinds) else np.nan

    def _fault(self, problem: str, name: str, id_: str) -> None:
        self.faults.append(Fault(problem, name, id_, file=self.boundary.file))

    def _start(self, path: Path | None, net: Network) -> pd.Series | None:
        if path is None:
            return None
        document = Document(path, self)
        name = "initial_nodal_pressure" if "initial_nodal_pressure" in document.content else "nodal_pressure"
        p_bar = document.values(name) * self.units.bar
        self.stop_at_faults()
        if missing := [node for node in net.nodes.index if node not in p_bar.index]:
            problem = f"lacks the nodes {listing(missing)}; add them, or remove the file to start from the steady state"
            raise InputError(Fault(problem, name, file=document.file))
        return p_bar[net.nodes.index]


def _numbers(given: Any) -> np.ndarray:
    """With NaN for what is no number."""
    plain = (
        None if isinstance(cell, list | dict) else cells.to_float(cell)
        for cell in (given if isinstance(given, list) else [given])
    )
    return np.array(list(plain), float)
