"""The paper's semidefinite program as a Pyomo block."""

from math import isfinite
from numbers import Real
from typing import Any

import numpy as np
from pyomo.core import Block, Param, PositiveReals, Set, value
from pyomo.core.base.block import ScalarBlock

from ...monotone import MonotoneDomain
from ...monotone.domain import beta_of, centres, find_domain
from ...monotone.form import PaperForm, paper_network
from ...monotone.loops import LoopBlock
from ...monotone.weights import unbounded
from ...network import InputError, Network
from ...steady import Result, prepare
from .program import add_program, check_program_size, solved_weights


class MonotoneDomainBlock(ScalarBlock):
    """The paper's semidefinite program: the conditions on W under which the operator is monotone for β ≤ ψ ≤ γ·β.

    The model is feasible just if γ is small enough, and needs no objective.

    Parameters
    ----------
    network : Network
        One that the paper covers, as for `monotone_domain`.
    gamma : float
        1 or more. It becomes the mutable Param `gamma`.
    reference : Result, optional
        Gives each edge its own β, from its flow in this result.
    sharp : bool, default False
        Puts the sharp inequality in place of the paper's.
    **keywords
        For Pyomo's `Block`.

    Attributes
    ----------
    program : Block
        The variables and constraints of each loop block whose γ is finite.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.sdp = pyogas.MonotoneDomainBlock(network=pyogas.example("kite"), gamma=10)
    >>> pyo.check_optimal_termination(pyo.SolverFactory("pyogas.clarabel").solve(m))
    True
    """

    _blocks: list[LoopBlock]
    _centres: list[np.ndarray | None]
    _sharp: bool
    gamma: Any
    program: Any

    def __init__(
        self, *, network: Network, gamma: float, reference: Result | None = None, sharp: bool = False, **keywords: Any
    ) -> None:
        if not isinstance(gamma, Real) or not isfinite(gamma) or gamma < 1:
            raise InputError(f"gamma is {gamma!r}; give a finite number that is 1 or more")
        form = PaperForm(prepare(paper_network(network)).system)
        middles = centres(form, reference)
        bounded = {number: block for number, block in enumerate(form.blocks) if not unbounded(block)}
        check_program_size(bounded.values())

        super().__init__(concrete=True, **keywords)
        self._blocks, self._centres, self._sharp = form.blocks, middles, sharp
        self.gamma = Param(initialize=gamma, mutable=True, within=PositiveReals)
        self.loop_blocks = Set(initialize=list(bounded))
        self.program = Block(self.loop_blocks)
        for number, block in bounded.items():  # Any multiple of a solution is one too, so ≻ 0 may be written ⪰ I.
            add_program(self.program[number], block, beta_of(block, middles[number]), self.gamma, 1.0, sharp)

    def domain(self) -> MonotoneDomain:
        """Check what a solver returned, by eigenvalues.

        Returns
        -------
        MonotoneDomain
            The domain for `gamma`. A loop block whose matrices fail the check gets γ = 0.

        Examples
        --------
        >>> import pyomo.environ as pyo
        >>> m = pyo.ConcreteModel()
        >>> m.sdp = pyogas.MonotoneDomainBlock(network=pyogas.example("kite"), gamma=10)
        >>> _ = pyo.SolverFactory("pyogas.clarabel").solve(m)
        >>> print(m.sdp.domain().gamma >= 10)
        True
        """
        programs = iter(self.program.values())
        return find_domain(
            self._blocks,
            self._centres,
            "sdp-sharp" if self._sharp else "sdp",
            lambda block, beta: solved_weights(next(programs), block, beta, value(self.gamma), self._sharp),
        )
