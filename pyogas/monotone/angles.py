"""γ in closed form, from the principal angles between the loops' flows and the loops' laws."""

from collections.abc import Callable

import numpy as np

from .loops import LoopBlock
from .weights import Weights, proved_gamma, wb_of

# Each stage smooths the largest 1 − cos by a p-norm, for at most so many iterations.
Stages = tuple[tuple[int, int], ...]
THOROUGH = ((4, 60), (32, 100), (256, 100), (2048, 100))
ROUGH = ((8, 15),)
_REACH = 15.0  # of log w from its start: the best w may lie at infinity


def closed_form(
    block: LoopBlock, beta: np.ndarray, stages: Stages = THOROUGH, advance: Callable[[float], None] = lambda share: None
) -> Weights:
    """The best Wb for the best c that a local search finds, with the γ that eigenvalues confirm.

    `advance` is told each share of the search that is done.
    """
    c = block.b * np.exp(_best_log_w(block, beta, stages, advance))
    x, cosines, y = principal_vectors(block, beta, c)
    rotation = np.eye(block.m) - (x + y) / (1 + cosines) @ (x + y).T + 2 * y @ x.T
    wb = wb_of(rotation, c, beta)
    return Weights(wb, c, proved_gamma(block, beta, wb, c))


def principal_vectors(block: LoopBlock, beta: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    u, v = block.bases(beta, c)
    left, cosines, right = np.linalg.svd(u.T @ v)
    return u @ left, cosines, v @ right.T


def _best_log_w(block: LoopBlock, beta: np.ndarray, stages: Stages, advance: Callable[[float], None]) -> np.ndarray:
    from scipy.optimize import Bounds, minimize

    best, least = block.levelling[0], np.inf

    def log_norm(log_w: np.ndarray, p: int) -> tuple[float, np.ndarray]:
        nonlocal best, least
        x, cosines, y = principal_vectors(block, beta, block.b * np.exp(log_w))
        gaps = ((x - y) ** 2).sum(axis=0) / 2  # 1 − cos, without the cancellation
        widest = max(gaps.max(), 1e-300)
        if widest < least:
            best, least = log_w.copy(), widest
        shares = (gaps / widest) ** (p - 1)
        total = max(shares @ gaps / widest, 1.0)
        return np.log(widest) + np.log(total) / p, (x**2 - y**2) @ (cosines * shares) / (2 * widest * total)

    bounds = Bounds(best - _REACH, best + _REACH)
    steps = sum(most for _, most in stages)
    how = {"jac": True, "method": "L-BFGS-B", "bounds": bounds, "callback": lambda _: advance(1 / steps)}
    for p, most in stages:
        options = {"maxiter": most, "ftol": 1e-7}
        advance((most - minimize(log_norm, best, args=(p,), options=options, **how).nit) / steps)
    return best
