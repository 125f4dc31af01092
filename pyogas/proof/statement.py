"""A network's equations as a certificate states them: row by row, before any reduction. See `checker.py`."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..elements.coefficients import ARC_TABLES, INJECTION_TABLES, Coefficients, Mode


def arc_numbers(coefficients: Coefficients) -> dict[str, np.ndarray]:
    """The numbers of the arcs' laws, by their names in a certificate."""
    friction = {"quadratic": coefficients.friction.quadratic, "linear": coefficients.friction.linear}
    return {"ratio": coefficients.ratio, **friction, "tilt": coefficients.tilt, "held": coefficients.held}


def _further_numbers(coefficients: Coefficients) -> dict[str, np.ndarray]:
    """Those that only some arcs have, with NaN at the others."""
    numbers = coefficients.controls._asdict() if coefficients.controls else {}
    if coefficients.momentum is not None:
        numbers["momentum"] = np.where(coefficients.resistive, coefficients.momentum, np.nan)
    for curve in coefficients.friction.curves:
        numbers |= {name: np.where(curve.acts, values, np.nan) for name, values in curve._asdict().items()}
    return numbers


class Statement(Mapping[str, Any]):
    """The rows are written when they are first read, since most certificates are never saved or checked."""

    def __init__(self, coefficients: Coefficients) -> None:
        self._coefficients = coefficients

    @cached_property
    def _parts(self) -> dict[str, Any]:
        coefficients, potential = self._coefficients, self._coefficients.potential
        nodes = np.asarray(coefficients.ids["nodes"], object)
        fixed_bar = np.where(np.isnan(coefficients.fixed_bar), None, coefficients.fixed_bar)  # type: ignore[call-overload]
        arcs = {
            **self._keys(ARC_TABLES),
            "from": nodes[coefficients.tail],
            "to": nodes[coefficients.head],
            "mode": np.select([coefficients.mode == mode for mode in Mode], [mode.name.lower() for mode in Mode], ""),
            **{name: np.nan_to_num(values) for name, values in arc_numbers(coefficients).items()},
            **_further_numbers(coefficients),
        }
        # The checker merges in the order of the rows, so that it leaves the same chords out as the solver.
        order = np.argsort(coefficients.merge_rank * coefficients.lossless, kind="stable")
        boundaries = {
            **self._keys(INJECTION_TABLES),
            "node": nodes[coefficients.boundary_node],
            "injection": coefficients.injection + 0.0,  # No −0.
            "in_service": coefficients.boundary_active,
        }
        return {
            "nodes": _rows({"id": nodes, "fixed_bar": fixed_bar}),
            "arcs": _rows({name: column[order] for name, column in arcs.items()}),
            "boundaries": _rows(boundaries),
            "gas": {"inverse_z": list(potential.inverse_z), "top_bar": 0.0 if potential.ideal else potential.top_bar},
        }

    def _keys(self, tables: tuple[str, ...]) -> dict[str, np.ndarray]:
        ids = [np.asarray(self._coefficients.ids[table], object) for table in tables]
        return {"table": np.repeat(tables, list(map(len, ids))), "id": np.concatenate(ids)}

    def __getitem__(self, part: str) -> Any:
        return self._parts[part]

    def __iter__(self) -> Iterator[str]:
        return iter(self._parts)

    def __len__(self) -> int:
        return len(self._parts)

    def __repr__(self) -> str:
        return repr(self._parts)


def _rows(columns: dict[str, np.ndarray]) -> list[dict[str, Any]]:
    cells = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [{name: cell for name, cell in zip(columns, row, strict=True) if cell == cell} for row in cells]
