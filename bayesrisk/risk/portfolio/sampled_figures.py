"""The figures of a portfolio, read from simulated returns."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.families.symmetric.student_t import StudentT
from bayesrisk.risk.portfolio.copula import Simulation
from bayesrisk.risk.portfolio.revaluation import TailParts, adding_up

Named = dict[str, np.ndarray]  # by level, and for some then by asset
Profits = Callable[[np.ndarray], np.ndarray]  # from returns, by path and asset


@lru_cache(1024)
def _exact(nu: float, levels: tuple[float, ...]) -> np.ndarray:
    law = Normal() if np.isinf(nu) else StudentT(nu)
    return np.column_stack([-law.ppf(levels), law.expected_shortfall(levels)])


def tail_parts(
    own: Simulation, profits: np.ndarray, weights: np.ndarray, levels: np.ndarray
) -> TailParts:
    """Over one period, less the error that the same paths make in a portfolio of the scores."""
    found = TailParts.of(profits, levels)
    if own.returns.shape[1] > 1:
        return found
    exposure = weights * own.volatility
    shares = exposure * (own.correlation @ exposure)
    exact = _exact(own.nu, tuple(levels))[..., None] * shares / np.sqrt(shares.sum())
    control = TailParts.of(exposure * own.scores, levels)
    total = found.total + exact.sum(-1) - control.total
    return TailParts(total, adding_up(found.parts + exact - control.parts, total))


def _distress(returns: np.ndarray, given: np.ndarray, level: float) -> np.ndarray:
    count = int(np.ceil(level * len(returns)))
    return returns[np.argpartition(returns @ given, count)[:count]]


def covar(
    returns: np.ndarray, target: np.ndarray, given: np.ndarray, levels: np.ndarray, state: float
) -> Named:
    distress, calm = (
        -np.quantile(_distress(returns, given, x) @ target, levels) for x in (state, 0.5)
    )
    return {"CoVaR": distress, "Delta_CoVaR": distress - calm}


def mes(returns: np.ndarray, target: np.ndarray, given: np.ndarray, levels: np.ndarray) -> Named:
    return {"MES": np.array([-_distress(returns, given, x).mean(0) @ target for x in levels])}
