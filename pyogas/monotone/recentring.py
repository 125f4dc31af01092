"""Solve a network by the variational inequality: block after block, each on a domain that holds its flows."""

from math import inf

import numpy as np

from ..steady import Problem, Result, conclude, undecided
from ..steady.linear import NewtonEquations
from ..steady.newton import linear_estimate
from .angles import ROUGH, closed_form
from .domain import MonotoneDomain, Part, check_domain
from .form import PaperForm
from .interior import Answer, Inequality
from .loops import LoopBlock
from .ranges import Range, sizes
from .weights import Weights, check_size, unbounded

_MOST_ROUNDS = 60
_SEARCH_GAMMA = 4.0


class UnsolvedError(Exception):
    """Why a block was not solved, in a sentence, and the iterations up to then."""

    iterations = 0


def solve_vi(problem: Problem, domain: MonotoneDomain | None, *, certify: bool, tolerance: float) -> Result:
    form = PaperForm(problem.system)
    try:
        answer = form.solution(*solve_flows(form, domain))
    except UnsolvedError as reason:
        return undecided(problem, [str(reason)], method="vi", iterations=reason.iterations)
    return conclude(problem, answer, method="vi", certify=certify, tolerance=tolerance)


def solve_flows(
    form: PaperForm, domain: MonotoneDomain | None = None, start: np.ndarray | None = None
) -> tuple[np.ndarray, int]:
    """The flows and the iterations. `start` holds flows to centre the first domain on, for the linear estimate."""
    check_domain(domain)
    parts = [None] * len(form.blocks) if domain is None else domain._parts_for(form)
    for block in form.blocks:
        check_size(block)
    if start is None:
        start = linear_estimate(form.system, NewtonEquations(form.system.layout)).flow
    flow, iterations = form.balanced(start), 0
    for block, part in zip(form.blocks, parts, strict=True):
        solver = _BlockSolver(form, block, flow)
        try:
            flow[block.edges] = solver.recentre() if part is None or part.weights.gamma == inf else solver.within(part)
        except UnsolvedError as reason:
            reason.iterations = iterations + solver.iterations
            raise
        iterations += solver.iterations
    return flow, iterations


class _BlockSolver:
    def __init__(self, form: PaperForm, block: LoopBlock, flow: np.ndarray) -> None:
        self.form, self.block, self.name, self.start = form, block, block.name, flow[block.edges]
        self.h, self.iterations = form.entry_terms(block, flow), 0

    def _solve(self, weights: Weights, allowed: Range, start: np.ndarray) -> Answer:
        answer = Inequality(self.block, weights, self.h).solve(allowed, start)
        self.iterations += answer.iterations
        return answer

    def recentre(self) -> np.ndarray:
        """Move the domain onto each answer, until one passes the paper's test."""
        block, flow, centre = self.block, self.start, sizes(self.start)
        for _ in range(_MOST_ROUNDS):
            weights = unbounded(block) or closed_form(block, centre, ROUGH)
            if weights.gamma < _SEARCH_GAMMA:
                weights = closed_form(block, centre)
            # A narrow domain would hardly move, so search on a wider range. An answer counts only in the domain.
            answer = self._solve(weights, Range.around(centre, max(weights.gamma, _SEARCH_GAMMA)), flow)
            if answer.outcome == "gas_flow":
                if weights.gamma >= 1 and not Range.around(centre, weights.gamma).excludes(answer.flow).any():
                    return answer.flow
                if np.allclose(centre, sizes(answer.flow), rtol=1e-3, atol=0):
                    raise UnsolvedError(
                        f"No monotonicity domain was found around the flows of {self.name}: γ is "
                        f"{weights.gamma:.3g}, and a domain needs 1 or more. Newton's method needs none."
                    )
            # Below its range an edge acts as a linear one, whose true flow at the same drop is √(|φ|·ψ).
            flow, centre = answer.flow, sizes(np.sqrt(abs(answer.flow) * answer.size))
        raise UnsolvedError(f"After {_MOST_ROUNDS} moves the domain of {self.name} still held no solution.")

    def within(self, part: Part) -> np.ndarray:
        """Solve on the given domain. Where that leaves β open, choose it."""
        gamma = part.weights.gamma
        if gamma < 1:
            raise UnsolvedError(f"The domain is empty: γ is {gamma:.3g} for {self.name}, and must be 1 or more.")
        allowed = part.range_for(self.start)
        answer = self._solve(part.weights, allowed, self.start)
        if answer.outcome != "gas_flow" and part.centre is None:
            # The solution is unique, so where it lies settles every β at once.
            flow = self.recentre()
            allowed = part.range_for(flow)
            if allowed.excludes(flow).any():
                span = f"span a factor of {sizes(flow).max() / sizes(flow).min():.4g}"
                raise UnsolvedError(
                    f"The domain holds no solution, whatever its β: the flows in {self.name} {span}, and γ is "
                    f"{gamma:.4g}. Give monotone_domain a reference, or leave the domain out."
                )
            answer = self._solve(part.weights, allowed, flow)
        if answer.outcome != "gas_flow":
            raise UnsolvedError(self._explain(answer, allowed))
        return answer.flow

    def _explain(self, answer: Answer, allowed: Range) -> str:
        elsewhere = "The network may have a solution outside it: leave the domain out to search for one."
        if answer.outcome == "empty":
            return f"The domain is empty: no flows within its ranges meet the balance in {self.name}. {elsewhere}"
        pressed = (abs(answer.flow) < allowed.low) | (abs(answer.flow) > allowed.high * (1 - 1e-4))
        if answer.outcome == "failed" or not pressed.any():
            return f"The interior-point method did not converge on {self.name}."
        return (
            f"The domain holds no solution: that of the variational inequality is no gas flow, as it presses against "
            f"the range of {self.form.named(self.block.edges[pressed])}. {elsewhere}"
        )
