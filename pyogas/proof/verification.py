"""Check a certificate, and that the problem which it is about is the network's."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from fractions import Fraction
from os import PathLike
from typing import Any

import numpy as np

from ..elements.coefficients import Coefficients
from ..elements.registry import coefficients_of
from ..io.migrations.certificates import HELD_NOTE, hold_recorded_stations
from ..network import InputError, Network, snapshot
from ..topology.reach import largest_supplies
from .certificate import Certificate, columns
from .checker import FORMAT_VERSION, RejectedError, check, require
from .fuel import as_stated, confirm_fuel
from .statement import Statement

SAME = 1e-12
_ROUNDED = (
    " It was proved for numbers that agree with this network's only within 1e-12."
    " At the very edge of feasibility, that can change the answer."
)


@dataclass(frozen=True)
class Verdict:
    """What a certificate proves. It is true if the certificate is a proof.

    Attributes
    ----------
    proves : {"solution", "no_solution", None}
        That exactly one solution exists, that none does, or nothing.
    reason : str
        What was proved and under which assumptions, or why the certificate was rejected.

    Examples
    --------
    >>> net = pyogas.example("kite")
    >>> verdict = pyogas.verify(net, pyogas.solve(net).certificate)
    >>> bool(verdict), verdict.proves
    (True, 'solution')
    """

    proves: str | None
    reason: str

    def __bool__(self) -> bool:
        return self.proves is not None


def verify(net: Network, certificate: Certificate | str | PathLike[str]) -> Verdict:
    """Check whether a certificate proves a solution of this network, or that there is none.

    The check is exact, and uses neither a solver nor the solver's reduction of the network. It says nothing of limits.

    Parameters
    ----------
    net : Network
        The network that the certificate is to be about.
    certificate : Certificate, str or path
        One from `solve`, one made by hand, or the file that one was saved to.

    Returns
    -------
    Verdict
        True for a proof. Its `reason` says so if the certificate's numbers match the network's only within 1e-12.

    Examples
    --------
    >>> net = pyogas.example("kite")
    >>> certificate = pyogas.solve(net).certificate
    >>> pyogas.verify(net, certificate).reason
    'Exactly one solution exists, and it lies between the bounds.'
    >>> net.demands["flow_kg_s"] *= 1.01
    >>> bool(pyogas.verify(net, certificate))
    False
    """
    tables = snapshot(net)
    coefficients = coefficients_of(tables)
    if certificate is None:
        return Verdict(None, "There is no certificate: the status was undecided, or the solve had certify=False.")
    if isinstance(certificate, str | PathLike):
        certificate = Certificate.load(certificate)
    if not isinstance(certificate, Certificate):
        cure = "pass result.certificate or a path"
        raise InputError(f"expected a certificate, not a {type(certificate).__name__}; {cure}")
    try:
        if certificate.problem is None:
            if not (migrated := hold_recorded_stations(tables, certificate.coefficients)):
                return _verify(coefficients, certificate)
            verdict = _verify(coefficients_of(migrated), certificate)
            return replace(verdict, reason=verdict.reason + HELD_NOTE) if verdict else verdict
        step = "It is of a step in time, and not of a steady state. Check its file with the checker that stands alone."
        require(not (isinstance(certificate.problem, Mapping) and certificate.problem.get("storages")), step)
        verdict = _verify(as_stated(tables, certificate.problem), certificate)
        if verdict and len(coefficients.ids["fuel"]):
            confirm_fuel(tables, certificate)
        return verdict
    except RejectedError as rejection:
        return Verdict(None, str(rejection))


def _verify(coefficients: Coefficients, certificate: Certificate) -> Verdict:
    lower, upper = _fractions(certificate.lower), _fractions(certificate.upper)
    coefficients, assuming = _with_slacks(coefficients, lower)
    coefficients, rounded = _as_proved(coefficients, certificate.coefficients)
    ours = Statement(coefficients)
    claim = {"format_version": FORMAT_VERSION, "problem": ours, "lower": lower, "upper": upper}
    if certificate.problem is not None:
        claim |= {"problem": certificate.problem, "coefficients": certificate.coefficients}
    verdict = Verdict(*check(claim, assuming))
    if verdict and certificate.problem is not None:
        rounded |= _confirm(certificate.problem, ours)
    return replace(verdict, reason=verdict.reason + _ROUNDED) if verdict and rounded else verdict


def _fractions(bounds: Mapping[str, Fraction]) -> dict[str, Fraction]:
    try:
        return {str(node): bound if type(bound) is Fraction else Fraction(bound) for node, bound in bounds.items()}
    except (ValueError, TypeError, OverflowError, AttributeError) as error:
        raise RejectedError(f"The bounds are not a dict of finite numbers: {error}.") from None


def _with_slacks(coefficients: Coefficients, lower: dict[str, Fraction]) -> tuple[Coefficients, str]:
    """Where the tables fix no pressure, the certificate shows which one was assumed."""
    if len(coefficients.slacks):
        return coefficients, ""
    fixed_bar, words = coefficients.fixed_bar.copy(), []
    for node in largest_supplies(coefficients):
        name = coefficients.ids["nodes"][node]
        reason = f"The network fixes no pressure, and the certificate assumes none at {name!r}."
        require(0 < lower.get(name, 0) < 1e100, reason)
        fixed_bar[node] = lower[name]
        words.append(f"{name!r} is held at {fixed_bar[node]:.6g} bar")
    require(words, "The network fixes no pressure, and has no supply to assume one at.")
    return replace(coefficients, fixed_bar=fixed_bar), f" if {' and '.join(words)}"


def _close(name: str, theirs: Any, ours: Any) -> Any:
    return abs(theirs - ours) <= SAME * (1.0 if name == "tilt" else abs(ours))  # The law has 1 ± tilt.


def _another_network(table: str, id_: str, name: str, theirs: Any, ours: Any) -> RejectedError:
    was, now = (f"{value:.15g}" if isinstance(value, float) else repr(value) for value in (theirs, ours))
    gauge = name in ("fixed_bar", "held", "outlet_bar") and None not in (theirs, ours) and 0 < theirs - ours < 0.5
    reason = f"It was proved for another network: in {table}, {id_!r} had {name} = {was}, and now has {now}."
    hint = " If that was typed as a gauge pressure at a height, an earlier release took the air at sea level."
    return RejectedError(reason + hint if gauge else reason)


def _as_proved(coefficients: Coefficients, stored: dict[str, dict[str, float]]) -> tuple[Coefficients, bool]:
    """The certificate's coefficients in place of the tables', and whether any differs, as it may within 1e-12."""
    proved, rounded = deepcopy(coefficients), False
    z = dict(zip(("numerator", "denominator"), map(np.array, coefficients.compressibility), strict=True))
    powers = [("z", name, np.arange(len(values)).astype(str), values) for name, values in z.items()]
    for table, name, index, values in [*columns(proved), *powers]:
        ids = index.tolist()
        theirs = np.fromiter(map(stored.get(f"{table}.{name}", {}).get, ids, values, strict=True), float, len(ids))
        differs = (theirs != values) & ~(np.isnan(theirs) & np.isnan(values))
        for row in np.flatnonzero(differs & ~_close(name, theirs, values)):
            raise _another_network(table, ids[row], name, theirs[row], values[row])
        values[:], rounded = theirs, rounded or bool(differs.any())
    above, below = (tuple(values.tolist()) for values in z.values())
    return replace(proved, compressibility=(above, below)), rounded


def _confirm(stated: Mapping[str, Any], ours: Mapping[str, Any]) -> bool:
    """Reject a stated problem that is not ours. Returns whether a number differs, as it may within 1e-12."""
    require(stated["gas"] == ours["gas"], "It was proved for another gas.")
    their_rows, our_rows, rounded = _rows_in_use(stated), _rows_in_use(ours), False
    for table, id_ in sorted(their_rows.keys() ^ our_rows.keys(), key=str):
        which = "the network has, and its problem lacks" if (table, id_) in our_rows else "this one lacks or has off"
        raise RejectedError(f"It was proved for another network: see {id_!r} in {table}, which {which}.")
    for key, row in our_rows.items():
        other = f"It was proved for another network: its problem has {key[1]!r} in {key[0]} as another kind of row."
        require(their_rows[key].keys() == row.keys(), other)
        for name, value in row.items():
            if (theirs := their_rows[key][name]) != value:
                if not (isinstance(value, float) and theirs is not None and _close(name, theirs, value)):
                    raise _another_network(*key, name, theirs, value)
                rounded = True
    return rounded


def _rows_in_use(problem: Mapping[str, Any]) -> dict[tuple[str, str], Mapping[str, Any]]:
    """By table and id. The order of the rows, and those that are off, do not change the problem."""
    arcs = (row for row in problem["arcs"] if row["mode"] != "off")
    boundaries = (row for row in problem["boundaries"] if row["in_service"])
    return {(row.get("table", "nodes"), row["id"]): row for row in (*problem["nodes"], *arcs, *boundaries)}
