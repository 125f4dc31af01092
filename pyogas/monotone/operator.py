"""The paper's gas flow operator, for those who want to work with it directly."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from ..network import InputError, Network
from ..steady import Result, prepare
from .domain import flows_of
from .form import PaperForm, paper_network


class GasFlowOperator:
    """The paper's F(π, φ, ψ) = (A·φ − q, φ·ψ − (M·π + h)/b, (ψ² − φ²)/2). Its zeros with π, ψ ≥ 0 are the gas flows.

    Call it with a point, which is one vector (π, φ, ψ): squared pressures in bar² at `nodes`, then flows and their
    sizes in kg/s on `edges`. All matrices are dense.

    Parameters
    ----------
    net : Network
        One that the paper covers, as for `monotone_domain`.

    Attributes
    ----------
    nodes : pandas.Index
        The free nodes. Those that are joined without resistance count as the first of them.
    edges : pandas.MultiIndex
        The table and id of each edge that has a resistance.
    A, M : numpy.ndarray
        The incidence matrix, and the map from squared pressures to drops.
    b, h, q : numpy.ndarray
        Resistances in bar²/(kg/s)², the fixed pressures' share of each drop in bar², and injections in kg/s.
    is_exact : bool
        Whether Mᵀ·(Aᵀ(AAᵀ)⁻¹A − I) = 0, as it is for trees and for networks without compression.

    Examples
    --------
    >>> net = pyogas.example("kite")
    >>> F = pyogas.GasFlowOperator(net)
    >>> print(abs(F(F.point(pyogas.solve(net)))).max() < 1e-8)
    True
    """

    def __init__(self, net: Network) -> None:
        form = PaperForm(prepare(paper_network(net)).system)
        system = form.system
        first = np.unique(system.layout.group, return_index=True)[1][: form.n]
        self.nodes = system.coefficients.ids["nodes"][first]
        self.edges = pd.MultiIndex.from_tuples(form.keys(np.arange(len(form.b))), names=["table", "id"])
        self.A, self.M = form.A.toarray(), form.M.toarray() / system.scale[first] ** 2
        self.b, self.h, self.q = form.b, form.h, form.q

    def __call__(self, point: ArrayLike) -> np.ndarray:
        pi, phi, psi = self._split(point)
        law = phi * psi - (self.M @ pi + self.h) / self.b
        return np.concatenate([self.A @ phi - self.q, law, (psi**2 - phi**2) / 2])

    def jacobian(self, point: ArrayLike) -> np.ndarray:
        """Differentiate F.

        Parameters
        ----------
        point : array_like
            (π, φ, ψ).

        Returns
        -------
        numpy.ndarray
            J, which is square.

        Examples
        --------
        >>> net = pyogas.example("kite")
        >>> F = pyogas.GasFlowOperator(net)
        >>> F.jacobian(F.point(pyogas.solve(net))).shape
        (16, 16)
        """
        _, phi, psi = self._split(point)
        n, m = self.A.shape
        return np.block(
            [
                [np.zeros((n, n)), self.A, np.zeros((n, m))],
                [-self.M / self.b[:, None], np.diag(psi), np.diag(phi)],
                [np.zeros((m, n)), -np.diag(phi), np.diag(psi)],
            ]
        )

    def point(self, result: Result) -> np.ndarray:
        """Give the point that a result stands for.

        Parameters
        ----------
        result : Result
            A solve of the same network.

        Returns
        -------
        numpy.ndarray
            (π, φ, ψ).

        Examples
        --------
        >>> net = pyogas.example("kite")
        >>> print(pyogas.GasFlowOperator(net).point(pyogas.solve(net))[0].round(6))
        2700.0
        """
        flow = flows_of(result, list(self.edges))
        pressure_sq = result.nodes["pressure_bar"].reindex(self.nodes).to_numpy() ** 2
        if (inside := ~self.nodes.isin(result.nodes.index)).any():  # A result shows no node within a compressor.
            rest = self.b * flow * abs(flow) - self.h - self.M[:, ~inside] @ pressure_sq[~inside]
            pressure_sq[inside] = np.linalg.lstsq(self.M[:, inside], rest, rcond=None)[0]
        return np.concatenate([pressure_sq, flow, abs(flow)])

    def in_domain(self, weights: ArrayLike, point: ArrayLike, tolerance: float = 1e-9) -> bool:
        """Test whether a point lies in C(W): π ≥ 0, ψ ≥ |φ|, A·φ = q and Sym(W·J) ⪰ 0.

        Parameters
        ----------
        weights : array_like
            W, which is invertible and has the shape of J.
        point : array_like
            (π, φ, ψ).
        tolerance : float, default 1e-9
            Relative to the size of each condition's terms.

        Returns
        -------
        bool
            Whether all four hold.

        Examples
        --------
        >>> net = pyogas.example("kite")
        >>> net.compressors["ratio"] = 1.0
        >>> F = pyogas.GasFlowOperator(net)
        >>> F.in_domain(F.exact_weights(), F.point(pyogas.solve(net)))
        True
        """
        pi, phi, psi = self._split(point)
        order = len(pi) + 2 * len(phi)
        w = _numbers(weights, (order, order), "W")
        lengths = np.linalg.norm(w, axis=1, keepdims=True)
        if not (np.isfinite(w).all() and lengths.all()) or (order and np.linalg.matrix_rank(w / lengths) < order):
            raise InputError("W is not invertible, so W·F could vanish where F does not; give one of full rank")
        slack = tolerance * abs(phi).max(initial=1.0)
        if not ((pi >= 0).all() and (psi >= abs(phi) - slack).all() and (abs(self.A @ phi - self.q) <= slack).all()):
            return False
        product = w @ self.jacobian(point)
        # Each row gets the allowance of its own terms, so that a large one hides no fault in a small one.
        size = np.maximum(abs(product).sum(axis=0) + abs(product).sum(axis=1), 1e-300) ** 0.5
        return bool((np.linalg.eigvalsh((product + product.T) / np.outer(size, size)) >= -tolerance).all())

    @property
    def is_exact(self) -> bool:
        """Whether Mᵀ·(Aᵀ(AAᵀ)⁻¹A − I) = 0, as it is for trees and for networks without compression."""
        return bool((abs(self._pressure_weights() @ self.A - self.M.T) <= 1e-9 * abs(self.M).max(initial=0)).all())

    def exact_weights(self) -> np.ndarray:
        """Give the W that makes W·F monotone for all ψ ≥ 0.

        Returns
        -------
        numpy.ndarray
            W, which is block diagonal.

        Raises
        ------
        InputError
            Unless the operator `is_exact`.

        Examples
        --------
        >>> net = pyogas.example("kite")
        >>> net.compressors["ratio"] = 1.0
        >>> pyogas.GasFlowOperator(net).exact_weights().shape
        (16, 16)
        """
        if not self.is_exact:
            raise InputError(
                "the network fails the exactness test, as pressure is raised or lowered within a loop; "
                "monotone_domain finds a W for bounded flows"
            )
        return block_diag(self._pressure_weights(), np.diag(self.b), np.diag(self.b))

    def _pressure_weights(self) -> np.ndarray:
        return np.linalg.solve(self.A @ self.A.T, self.A @ self.M).T

    def _split(self, point: ArrayLike) -> list[np.ndarray]:
        n, m = self.A.shape
        return np.split(_numbers(point, (n + 2 * m,), "the point (π, φ, ψ)"), [n, n + m])

    def __repr__(self) -> str:
        return f"GasFlowOperator({len(self.nodes)} free nodes, {len(self.edges)} edges)"


def _numbers(values: ArrayLike, shape: tuple[int, ...], name: str) -> np.ndarray:
    try:
        array = np.asarray(values.toarray() if hasattr(values, "toarray") else values, float)
    except TypeError, ValueError:
        raise InputError(f"{name} is not an array of numbers; give one of shape {shape}") from None
    if array.shape != shape:
        raise InputError(f"{name} has the shape {array.shape}; give {shape}, for the free nodes and twice the edges")
    return array
