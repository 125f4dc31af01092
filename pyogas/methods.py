"""Choosing among the methods.

Only the methods that need `blocks` import it, since it loads Pyomo. Annotations name its classes through `pyogas`,
which resolves them on first use.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

import pyogas

from .constants import TOLERANCE
from .io import example
from .lazy_imports import import_pyomo_parts
from .monotone import MonotoneDomain, solve_vi
from .monotone.angles import closed_form
from .monotone.domain import centres, find_domain
from .monotone.form import PaperForm, paper_network
from .monotone.loops import LoopBlock
from .monotone.weights import Weights, unbounded
from .network import InputError, Network
from .network.errors import did_you_mean
from .progress import progress_bar
from .proof import verify
from .steady import Result, conclude, prepare, solve_by_newton, undecided
from .steady.conclude import check_tolerance

METHODS = ("newton", "vi", "ipopt")
DOMAIN_METHODS = ("angles", "sdp", "sdp-sharp")
_QUICK_EDGES = 100  # So few need no progress bar.


def solve(
    net: Network,
    method: str = "newton",
    *,
    certify: bool = True,
    tolerance: float = TOLERANCE,
    domain: MonotoneDomain | None = None,
    formulation: pyogas.Formulation | None = None,
) -> Result:
    """Solve the gas flow equations, and prove the answer.

    Parameters
    ----------
    net : Network
        It is not changed.
    method : {"newton", "vi", "ipopt"}, default "newton"
        Newton's method, the paper's variational inequality, or IPOPT on a `GasNetworkBlock`.
    certify : bool, default True
        If false, the status rests on residuals, and there is no certificate.
    tolerance : float, default 1e-6
        By how much a limit may be exceeded: in bar for a pressure, and otherwise as a share of the limit.
    domain : MonotoneDomain, optional
        For "vi": the domain to solve on. Without it, the method finds its own.
    formulation : Formulation, optional
        For "ipopt". The default is `Equations()`.

    Returns
    -------
    Result
        The status, with pressures in bar and flows in kg/s. A network with no solution is a status, and not an error.

    Raises
    ------
    InputError
        If the tables are faulty, or the method does not cover the network.

    Examples
    --------
    All 30 kg/s pass the first pipe, whose resistance is 1. That leaves √(60² − 30²) bar.

    >>> result = pyogas.solve(pyogas.example("kite"))
    >>> print(result.status, result.nodes.at["1", "pressure_bar"].round(2))
    ok 51.96
    """
    _check_method(method, METHODS)
    check_tolerance(tolerance)
    for name, given, owner in (("domain", domain, "vi"), ("formulation", formulation, "ipopt")):
        if given is not None and method != owner:
            raise InputError(f"method {method!r} takes no {name}; leave it out, or pass method={owner!r}")
    if method == "newton":
        return solve_by_newton(prepare(net), certify=certify, tolerance=tolerance)
    if method == "vi":
        model = paper_network(net)
        result = solve_vi(prepare(model), domain, certify=certify, tolerance=tolerance)
    else:
        import_pyomo_parts()
        from .blocks.block import check_formulation
        from .blocks.nlp import solve_nlp

        model = check_formulation(formulation)._covered(net)
        problem = prepare(model)
        answer, notes, iterations = solve_nlp(problem, formulation)
        if answer is None:
            return undecided(problem, notes, method=method, iterations=iterations)
        result = conclude(problem, answer, method=method, certify=certify, tolerance=tolerance, notes=notes)
    # Without its problem, a certificate is checked with the stations that it records as holding their flows.
    if model is not net and result.certificate and verify(net, bare := replace(result.certificate, problem=None)):
        return replace(result, certificate=bare)
    return result


def compare(net: Network, methods: Iterable[str] = METHODS, *, certify: bool = True) -> pd.DataFrame:
    """Solve by several methods, and set their answers and times side by side.

    Parameters
    ----------
    net : Network
        It is not changed.
    methods : iterable of str, default ("newton", "vi", "ipopt")
        As `solve` names them.
    certify : bool, default True
        Whether each answer is proved, which counts towards its time.

    Returns
    -------
    pandas.DataFrame
        A row for each method. `status` is the result's, or "refused" if the method does not cover this network, and
        `note` says why. `time_s` leaves out what a first call takes to import, and `iterations` are as the method
        counts them. `difference_bar` is the largest difference from the pressures of the first method that found any.

    Examples
    --------
    >>> pyogas.compare(pyogas.example("kite"), ["newton", "vi"])["status"].to_dict()
    {'newton': 'ok', 'vi': 'ok'}
    """
    methods = list(dict.fromkeys([methods] if isinstance(methods, str) else methods))
    for method in methods:
        _check_method(method, METHODS)
    prepare(net)  # A faulty network is an error, and not one method's refusal.
    rows, first = [], None
    for method in methods:
        _warm_up(method)
        start = perf_counter()
        try:
            result = solve(net, method, certify=certify)
        except InputError as refusal:
            more = f" (and {len(refusal.faults) - 1} more)" * (len(refusal.faults) > 1)
            rows.append(("refused", np.nan, 0, np.nan, f"{refusal.faults[0]}{more}"))
            continue
        seconds, pressure = perf_counter() - start, result.nodes["pressure_bar"]
        first = pressure if first is None and pressure.notna().any() else first
        difference = np.nan if first is None else (pressure - first).abs().max()
        note = result.notes[0] if result.status == "undecided" else ""
        rows.append((result.status, seconds, result.iterations, difference, note))
    columns = ["status", "time_s", "iterations", "difference_bar", "note"]
    return pd.DataFrame(rows, index=pd.Index(methods, name="method"), columns=columns)


def monotone_domain(
    net: Network,
    method: str = "angles",
    *,
    solver: Any = None,
    reference: Result | None = None,
    progress: bool | None = None,
) -> MonotoneDomain:
    """Find the widest range of flows, β ≤ |φ| ≤ γ·β, over which the gas flow operator can be shown to be monotone.

    Parameters
    ----------
    net : Network
        One that the paper covers: a constant z, quadratic friction, and stations with a ratio or a flow.
    method : {"angles", "sdp", "sdp-sharp"}, default "angles"
        The closed form, the paper's semidefinite program, or that program with the sharp inequality.
    solver : str or Pyomo solver, optional
        For the two programs: "pyogas.clarabel", the default, "pyogas.mosek", or such a solver with options set.
    reference : Result, optional
        Gives each edge its own range, around its flow in this result. Without it, a loop block's edges share one β.
    progress : bool, optional
        Forces the progress bar on or off.

    Returns
    -------
    MonotoneDomain
        γ and the weights of each loop block.

    Examples
    --------
    >>> round(pyogas.monotone_domain(pyogas.example("kite")).gamma, 1)
    43.7
    """
    _check_method(method, DOMAIN_METHODS)
    form = PaperForm(prepare(paper_network(net)).system)
    middles = centres(form, reference)
    hard = [block for block in form.blocks if not unbounded(block)]
    if method != "angles":
        import_pyomo_parts()
        from .blocks.sdp.program import bisect, check_program_size, conic_solver

        check_program_size(hard)
        solver = conic_solver(solver)
    elif solver is not None:
        raise InputError("method 'angles' uses no solver; leave it out, or pass method='sdp' or 'sdp-sharp'")
    edges = sum(block.m for block in hard)
    is_quick = method == "angles" and edges < _QUICK_EDGES
    with progress_bar("Weighing edges", edges, False if progress is None and is_quick else progress) as advance:

        def weigh(block: LoopBlock, beta: np.ndarray) -> Weights:
            if method == "angles":
                return closed_form(block, beta, advance=lambda share: advance(share * block.m))
            weights = bisect(solver, method == "sdp-sharp", block, beta)
            advance(block.m)
            return weights

        return find_domain(form.blocks, middles, method, weigh)


def _check_method(method: object, known: tuple[str, ...]) -> None:
    if not isinstance(method, str) or method not in known:
        names = ", ".join(map(repr, known))
        raise InputError(f"the method {method!r} is unknown{did_you_mean(method, known)}; use one of {names}")


@cache
def _warm_up(method: str) -> None:
    """Load what a method imports late, so that it is not timed."""
    solve(example("kite"), method)
