"""A network's monotonicity domain: a W and a range of flows for each loop block."""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..elements.compressor import INNER_PIPES
from ..network import InputError
from ..network.errors import listing
from ..steady import Result
from .form import PaperForm
from .loops import LoopBlock
from .ranges import Range, sizes
from .weights import Weights, check_size, unbounded


class Part(NamedTuple):
    """One block's share. Without a `centre` its edges share one β, which may be any."""

    block: LoopBlock
    centre: np.ndarray | None
    weights: Weights

    def range_for(self, flow: np.ndarray) -> Range:
        """The range of each edge; if β is open, with the β that suits these flows best."""
        size = sizes(flow)
        centre = np.full(len(size), np.sqrt(size.min() * size.max())) if self.centre is None else self.centre
        return Range.around(centre, self.weights.gamma)


def check_result(result: object) -> None:
    if not isinstance(result, Result):
        raise InputError(f"expected the Result of a solve, not a {type(result).__name__}; pass pyogas.solve(net)")


def flows_of(result: Result, keys: list[tuple[str, str]]) -> np.ndarray:
    """The flow of each edge, by its table and id."""
    check_result(result)
    keys = [("compressors" if table in INNER_PIPES else table, id_) for table, id_ in keys]
    flows = {table: getattr(result, table)["flow_kg_s"].to_dict() for table in {table for table, _ in keys}}
    if missing := [id_ for table, id_ in keys if id_ not in flows[table]]:
        raise InputError(f"the result has no flow for {listing(missing)}; pass one of the same network")
    return np.array([flows[table][id_] for table, id_ in keys])


def centres(form: PaperForm, reference: Result | None) -> list[np.ndarray | None]:
    """The middle of each block's ranges."""
    if reference is None:
        return [None] * len(form.blocks)
    keys = form.keys(np.arange(len(form.b)))
    flow = flows_of(reference, keys)
    if reference.status in ("no_solution", "undecided"):
        raise InputError(f"the reference is {reference.status}, so it has no flows; pass a result that was solved")
    if np.isnan(flow).any():
        cut_off = listing(keys[edge][1] for edge in np.flatnonzero(np.isnan(flow)))
        raise InputError(f"the reference has no flow for {cut_off}, which it cuts off; pass one of the same network")
    return [sizes(flow[block.edges]) for block in form.blocks]


def beta_of(block: LoopBlock, centre: np.ndarray | None) -> np.ndarray:
    """β, up to a factor, on which no γ depends."""
    return np.ones(block.m) if centre is None else centre


def find_domain(
    blocks: list[LoopBlock],
    middles: list[np.ndarray | None],
    method: str,
    weigh: Callable[[LoopBlock, np.ndarray], Weights],
) -> MonotoneDomain:
    """`weigh` gives the W of each block whose γ is finite, from its β."""
    parts = []
    for block, centre in zip(blocks, middles, strict=True):
        if not (weights := unbounded(block)):
            check_size(block)
            weights = weigh(block, beta_of(block, centre))
        parts.append(Part(block, centre, weights))
    return MonotoneDomain(parts, method)


class MonotoneDomain:
    """What `monotone_domain` returns: the operator is monotone for β ≤ |φ| ≤ γ·β on each edge of each loop block.

    Attributes
    ----------
    gamma : float
        The least over the loop blocks. It is infinite for a tree, and below 1 if the domain is empty.
    blocks : pandas.DataFrame
        A row for each loop block: its numbers of `edges` and `loops`, and its `gamma`.
    edges : pandas.DataFrame
        A row for each edge in a loop block, with its range of flows in kg/s. NaN where β is left open.
    method : str
        How it was found.

    Examples
    --------
    >>> pyogas.monotone_domain(pyogas.example("kite")).blocks[["edges", "loops"]].to_numpy().tolist()
    [[5, 2]]
    """

    def __init__(self, parts: list[Part], method: str) -> None:
        self._parts, self.method = parts, method

    @property
    def gamma(self) -> float:
        return min((part.weights.gamma for part in self._parts), default=inf)

    @property
    def blocks(self) -> pd.DataFrame:
        rows = [(part.block.m, part.block.loops, part.weights.gamma) for part in self._parts]
        return _frame(rows, edges=int, loops=int, gamma=float).rename_axis("block")

    @property
    def edges(self) -> pd.DataFrame:
        rows = []
        for number, part in enumerate(self._parts):
            low, high = part.range_for(np.ones(part.block.m))
            if part.centre is None and part.weights.gamma < inf:
                low = high = np.full(part.block.m, np.nan)
            rows += [(*key, number, *ends) for key, *ends in zip(part.block.keys, low, high, strict=True)]
        return _frame(rows, table=str, id=str, block=int, flow_low_kg_s=float, flow_high_kg_s=float)

    def contains(self, result: Result) -> bool:
        """Test whether a result's flows lie in the domain; where β is open, for some β.

        Parameters
        ----------
        result : Result
            A solve of the same network, in which injections and slack pressures may differ.

        Returns
        -------
        bool
            False also if it has no flows.

        Examples
        --------
        >>> net = pyogas.example("kite")
        >>> pyogas.monotone_domain(net).contains(pyogas.solve(net))
        True
        """
        check_result(result)
        flows = [flows_of(result, part.block.keys) for part in self._parts]
        return result.status in ("ok", "violations") and all(
            part.weights.gamma >= 1 and not part.range_for(flow).excludes(flow).any()
            for part, flow in zip(self._parts, flows, strict=True)
        )

    def weights(self, block: int) -> tuple[np.ndarray, np.ndarray]:
        """Give a loop block's part of W, in the order of its rows in `edges`.

        Parameters
        ----------
        block : int
            From the index of `blocks`.

        Returns
        -------
        wb : numpy.ndarray
            The matrix that weighs the laws of the edges.
        c : numpy.ndarray
            The weight of each edge's ψ² = φ².

        Examples
        --------
        >>> wb, c = pyogas.monotone_domain(pyogas.example("kite")).weights(0)
        >>> wb.shape, c.shape
        ((5, 5), (5,))
        """
        if block not in range(len(self._parts)):
            raise InputError(f"there is no block {block!r}; give one from the index of .blocks")
        wb, c, gamma = self._parts[block].weights
        return np.diag(c) if gamma == inf else wb.copy(), c.copy()

    def _parts_for(self, form: PaperForm) -> list[Part]:
        """The parts in the order of this network's blocks. Injections and slack pressures may have changed."""
        known = {part.block.keys[0]: part for part in self._parts}
        parts = []
        for block in form.blocks:
            part = known.get(block.keys[0])
            if part is None or not block.matches(part.block):
                raise InputError(
                    f"the domain was found for another network: {block.name} has other "
                    "edges, resistances or ratios now; call monotone_domain on this one"
                )
            parts.append(part)
        return parts

    def __repr__(self) -> str:
        if not self._parts:
            return "Monotonicity domain: γ = inf. The network has no loops, so any flows lie in it."
        shared = self._parts[0].centre is None
        lines = [
            f"Monotonicity domain by {self.method!r}: γ = {self.gamma:.4g}",
            "Within a block, the largest flow may be γ times the smallest."
            if shared
            else "Each flow may be √γ times larger or smaller than the reference's.",
            self.blocks.sort_values("gamma", kind="stable")
            .head(10)
            .reset_index()
            .to_string(index=False, float_format="{:.4g}".format),
        ]
        if len(self._parts) > 10:
            lines.append(f"and {len(self._parts) - 10} more blocks, none with a smaller γ")
        if self.gamma < 1:
            lines.append("A γ below 1 leaves the domain empty.")
        return "\n".join(lines)


def check_domain(domain: object) -> None:
    if domain is not None and not isinstance(domain, MonotoneDomain):
        raise InputError(f"domain is a {type(domain).__name__}; pass what monotone_domain returns, or leave it out")


def _frame(rows: list, **columns: type) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(columns)).astype(columns)
