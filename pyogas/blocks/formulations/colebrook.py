"""Colebrook's law for the conic relaxation, along one direction. `physics/colebrook.py` has its three pieces."""

from math import ceil
from typing import Any

import numpy as np
from pyomo.core import log

from ...physics.colebrook import DECADE, LAMINAR, TURBULENT, Colebrook, inverse_root
from ...physics.friction import Friction
from ..logic import require
from ..variables import bounds_of

_SPACING, _MOST_TANGENTS = 1.3, 48  # With that ratio of flows they miss the drop by less than 2%.
_USUAL_REYNOLDS = 1e7  # Where nothing bounds the flow, the tangents end here.


def tangents(block: Any, key: tuple, friction: Friction, flow: Any, drop: Any) -> None:
    """The law is convex, so the drop lies above each of its tangents."""
    assert friction.colebrook
    viscous_kg_s = friction.colebrook.viscous_kg_s
    top = max(_USUAL_REYNOLDS if flow.ub is None else flow.ub / viscous_kg_s, LAMINAR)
    count = min(ceil(np.log(top / LAMINAR) / np.log(_SPACING)), _MOST_TANGENTS)
    sizes = viscous_kg_s * np.append(np.geomspace(top, LAMINAR, count, endpoint=False), 0)
    slopes = friction.slope(sizes)
    for index, (slope, level) in enumerate(
        zip(slopes.tolist(), (friction.drop(sizes) - slopes * sizes).tolist(), strict=True)
    ):
        block.cone[*key, index] = level + slope * flow <= drop


def exact_colebrook(block: Any, key: tuple, law: Colebrook, flow: Any) -> Any:
    """The drop, in variables that `block.exact` ties to the flow. Each piece fills only once the one before is full."""
    viscous_kg_s, most = law.viscous_kg_s, bounds_of(flow)[1]
    per_kg_s, rows = law.unit / viscous_kg_s, block.exact
    if most <= LAMINAR * viscous_kg_s:
        return 64 * per_kg_s * flow

    def variable(name: str, low: float, high: float) -> Any:
        term = block.colebrook_term[*key, name]
        term.bounds, term.value = (low, high), low
        return term

    top = min(max(most / viscous_kg_s, TURBULENT), 1e15)
    first_u, last_u = (float(inverse_root(law.roughness, reynolds)) for reynolds in (TURBULENT, top))
    laminar, t = variable("laminar", 0, 1), variable("t", 0, 1)
    # The turbulent piece has the flow s·u and the drop K·s², where s = √λ·φ.
    u, s = (
        variable("u", first_u, last_u),
        variable("s", TURBULENT * viscous_kg_s / first_u, top * viscous_kg_s / last_u),
    )
    middle, onset = 2 * law.knee * t + (LAMINAR - 2 * law.knee) * t**2, s.lb
    rows[*key, "flow"] = flow == viscous_kg_s * (LAMINAR * laminar + middle - TURBULENT) + s * u
    rows[*key, "law"] = u == DECADE * (log(s) - log(law.roughness * s + 2.51 * viscous_kg_s))
    beyond_laminar, turbulent = block.regime[*key, "middle"], block.regime[*key, "turbulent"]
    rows[*key, "laminar"], rows[*key, "middle"] = laminar >= beyond_laminar, t <= beyond_laminar
    rows[*key, "turbulent"] = t >= turbulent
    require(rows, (*key, "onset"), onset - s, 1 - turbulent)
    square = 64 * (LAMINAR * laminar + middle) + t**2 * (law.onset - 64 * TURBULENT) - law.onset
    return law.unit * square + per_kg_s / viscous_kg_s * s**2
