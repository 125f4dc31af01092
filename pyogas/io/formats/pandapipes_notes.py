"""Where pandapipes and `solve` treat a network differently: notes for small differences, and errors for the rest."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ...network import Fault, InputError
from ...network.errors import listing
from ...network.schema import EDGE_TABLES, NOUNS

# Across this height, the weight of natural gas is below 0.01% of its pressure.
_MAX_IGNORED_HEIGHT_M = 1.0


def _option(content: Mapping[str, Any], name: str, default: str) -> str | None:
    """Its value, unless that is the default both in the network's own options and in its last pipeflow's."""
    given = [options for key in ("user_pf_options", "_options") if isinstance(options := content.get(key), dict)]
    chosen = (str(options.get(name, default)).partition("(")[0] for options in given)  # A word, or a model.
    return next((word for word in chosen if word.casefold() != default), None)


def asks_for_colebrook(content: Mapping[str, Any]) -> bool:
    """Swamee and Jain's formula is an approximation of it."""
    model = (_option(content, "friction_model", "nikuradse") or "").casefold()
    return model.startswith(("colebrook", "swamee"))


def couples_heat_transfer(content: Mapping[str, Any]) -> bool:
    """Return whether the `mode` option feeds computed temperatures back into the pressures."""
    return _option(content, "mode", "hydraulics") == "bidirectional"


def option_notes(content: Mapping[str, Any]) -> Iterator[str]:
    model = _option(content, "friction_model", "nikuradse")
    if asks_for_colebrook(content):
        yield (
            f"Friction follows Colebrook's law, for the network's option {model!r}. Below a Reynolds number of 4,000 "
            "it turns laminar here, and not in pandapipes."
        )
    elif model:
        raise InputError(
            f"the option friction_model={model!r} is not supported; choose 'nikuradse', 'colebrook' or 'swamee-jain'"
        )
    if mode := _option(content, "mode", "hydraulics"):
        yield (
            f"The network's mode is {mode!r}, but no heat is exchanged here. The gas keeps one temperature, and "
            "pressures are those of the mode 'hydraulics'."
        )


def pipe_notes(pipes: pd.DataFrame, smooth_friction_factor: float) -> Iterator[str]:
    if (smooth := pipes.friction_factor == smooth_friction_factor).any():
        yield (
            f"The pipes {listing(pipes.index[smooth])} have a k_mm of 0. As in pandapipes, their friction factor is "
            "64/Re alone, which is too low for turbulent flow."
        )


def station_notes(tables: Mapping[str, list[pd.DataFrame]], heights: Mapping[str, float]) -> Iterator[str]:
    (compressors,) = tables["compressors"]
    if (compressors.in_service & (compressors.ratio != 1)).any():
        yield (
            "pandapipes lets gas run backwards through a compressor at ratio 1, in a loop even where it could run "
            "forwards. Here the ratio always holds; for pandapipes' state, set that compressor's ratio to 1."
        )
    if steps := [f"{NOUNS[name]} {id_}" for name, id_, _ in _iter_lossless_rises(tables, heights)]:
        yield f"pandapipes adds the weight of the gas across {listing(steps)}. Only pipes with a loss feel height here."


def find_height_faults(tables: Mapping[str, list[pd.DataFrame]], heights: Mapping[str, float]) -> Iterator[Fault]:
    """Yield a fault for each lossless edge whose ends differ in height by more than `_MAX_IGNORED_HEIGHT_M`."""
    for name, id_, rise_m in _iter_lossless_rises(tables, heights):
        if abs(rise_m) > _MAX_IGNORED_HEIGHT_M:
            problem = (
                f"has no loss, but its junctions differ by {abs(rise_m):g} m in height_m, which only a pipe can "
                "represent; give both the same height_m, and add a pipe for the difference"
            )
            yield Fault(problem, name, id_)


def _iter_lossless_rises(
    tables: Mapping[str, list[pd.DataFrame]], heights: Mapping[str, float]
) -> Iterator[tuple[str, str, float]]:
    """Yield the table name, the id and the rise in m of each lossless edge that is not level."""
    for name in EDGE_TABLES:
        for part in tables.get(name, ()):
            edges = part[_is_lossless(part)]
            for id_, start, end in zip(edges.index, edges.from_node, edges.to_node, strict=True):
                if start in heights and end in heights and heights[start] != heights[end]:
                    yield name, id_, heights[end] - heights[start]


def _is_lossless(part: pd.DataFrame) -> pd.Series:
    """The edges that carry gas with no loss, and hold neither a pressure nor a flow."""
    loses = (part.filter(["length_km", "loss_coefficient"]) > 0).any(axis=1)
    holds = part.filter(["outlet_pressure_bar", "flow_kg_s"]).notna().any(axis=1)
    return part.in_service & part.get("open", True) & ~loses & ~holds
