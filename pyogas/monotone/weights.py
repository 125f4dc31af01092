"""The matrices Wb and C that make a block's operator monotone, and the check of the γ that they prove."""

from math import inf
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, eigvalsh
from scipy.sparse import dia_array

from ..network import InputError
from .loops import LoopBlock

MOST_EDGES = 3000
_COUPLING = 1e-9
_ROUNDING = 1e-9  # taken off every γ


class Weights(NamedTuple):
    """W·F is monotone where t·β ≤ ψ ≤ γ·t·β, for any t > 0. A γ below 1 leaves no domain."""

    wb: Any  # dense, or sparse where it is diagonal
    c: np.ndarray
    gamma: float


def check_size(block: LoopBlock) -> None:
    if block.m > MOST_EDGES:
        raise InputError(
            f"the network has a loop block of {block.m} edges, and the paper's method works with dense matrices of "
            f"that order; it takes up to {MOST_EDGES}, so solve this network by Newton's method"
        )


def unbounded(block: LoopBlock) -> Weights | None:
    """Wb = C, if that meets the coupling. Sym(W·J) is then diagonal, and positive for every ψ > 0."""
    log_w, level = block.levelling
    c = block.b * np.exp(log_w)
    return Weights(dia_array((c[None], [0]), shape=(block.m, block.m)), c, inf) if level else None


def rotation_of(wb: np.ndarray, c: np.ndarray, beta: np.ndarray) -> np.ndarray:
    """R in Wbᵀ = diag(√(c/β))·R·diag(√(β·c)). Unlike Wb, it is well scaled: I if there is no compression."""
    return wb.T / np.outer(np.sqrt(c / beta), np.sqrt(beta * c))


def wb_of(rotation: np.ndarray, c: np.ndarray, beta: np.ndarray) -> np.ndarray:
    return (rotation * np.outer(np.sqrt(c / beta), np.sqrt(beta * c))).T


def coupled(block: LoopBlock, beta: np.ndarray, wb: np.ndarray, c: np.ndarray) -> np.ndarray:
    """The nearest Wb that meets the coupling to rounding. A solver meets it only to its tolerance."""
    rotation, (u, v) = rotation_of(wb, c, beta), block.bases(beta, c)
    return wb_of(rotation - _stray(rotation, u, v) @ u.T, c, beta)


def _stray(rotation: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """The coupling Nᵀ·Wb·diag(1/b)·M = 0 says that R takes span(U) into span(V). This is the part that misses."""
    image = rotation @ u
    return image - v @ (v.T @ image)


def proved_gamma(block: LoopBlock, beta: np.ndarray, wb: np.ndarray, c: np.ndarray) -> float:
    """The largest γ with Sym(Wb·B) ⪰ (γ − ½)·E·B·C⁻¹·Eᵀ, by eigenvalues; 0 if the matrices prove nothing."""
    rotation = rotation_of(wb, c, beta)
    if not abs(_stray(rotation, *block.bases(beta, c))).max() <= _COUPLING:
        return 0.0
    turn = rotation - np.eye(block.m)
    try:
        largest = eigvalsh(turn.T @ turn, rotation + rotation.T)[-1]
    except LinAlgError:  # Sym(Wb·B) is not positive definite.
        return 0.0
    return float((0.5 + 1 / largest) * (1 - _ROUNDING))


def meets_paper(beta: np.ndarray, wb: np.ndarray, c: np.ndarray, gamma: float) -> bool:
    """The paper's LMI, by eigenvalues, with the largest η that its diagonal dominance allows."""
    symmetric = abs(wb * beta + (wb * beta).T)
    eta = 2 * np.diag(wb) * beta - gamma * (symmetric.sum(axis=1) - np.diag(symmetric))
    turn = rotation_of(wb, c, beta) - np.eye(len(c))
    return bool(eigvalsh(np.diag(eta / (beta * c)) - gamma * turn.T @ turn)[0] > 0)
