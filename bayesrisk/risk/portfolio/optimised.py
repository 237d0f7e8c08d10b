"""Portfolios that minimise a risk. Intervals then treat their weights as known numbers."""

from collections.abc import Callable, Sequence

import numpy as np

from bayesrisk.exceptions import ArgumentError
from bayesrisk.risk.basis import ProcessBasis
from bayesrisk.risk.portfolio.joint_law import JointLaw, times
from bayesrisk.risk.request import Request
from bayesrisk.risk.tails.empirical import Pooled
from bayesrisk.risk.tails.residual import ResidualTail


def minimum_variance(covariance: np.ndarray) -> np.ndarray:
    weights = np.linalg.solve(covariance, np.ones(covariance.shape[-1]))
    return weights / weights.sum(-1, keepdims=True)


def minimum_var(
    covariance: np.ndarray, slopes: Callable[[np.ndarray], Sequence[np.ndarray]]
) -> np.ndarray:
    """Minimise kσ − w′m over fully invested portfolios, with (m, k) = ``slopes(w)``.

    For an elliptical law m and k are constant, and one pass is exact.
    """
    weights = safest = minimum_variance(covariance)
    least_variance = (safest * times(covariance, safest)).sum(-1)
    for _ in range(100):
        mean, multiple = slopes(weights)
        excess = mean - (safest * mean).sum(-1, keepdims=True)
        bet = np.linalg.solve(covariance, excess[..., None])[..., 0]
        room = multiple**2 - (excess * bet).sum(-1)
        if not np.all((room > 0) & (multiple > 0)):
            break
        previous = weights
        weights = safest + bet * np.sqrt(least_variance / room)[..., None]
        if np.abs(weights - previous).max() < 1e-7:
            return weights
    raise ArgumentError(
        "No portfolio of minimum VaR was found: at this alpha, the differences in expected return "
        "outweigh the risk. Use a smaller alpha, or weights='min-variance'."
    )


def optimal_weights(rule: str, basis: ProcessBasis, request: Request) -> np.ndarray:
    """The weights of "min-variance" or "min-var-at-risk", by date and asset."""
    mean, covariance = basis.central_moments(request.history, request.first)
    if rule == "min-variance":
        return minimum_variance(covariance)
    if len(request.levels) > 1:
        raise ArgumentError("weights='min-var-at-risk' depends on alpha, so pass one alpha.")
    if isinstance(request.tail, ResidualTail):
        multiple = -Pooled(basis.typical(), request.levels).figures[0, 0, 0, 0]
        return minimum_var(covariance, lambda weights: (mean, multiple))
    law = JointLaw(basis.typical(), mean[None], covariance[None])

    def slopes_of_the_var(weights: np.ndarray) -> list[np.ndarray]:
        return [slope[0, :, 0, 0] for slope in law.slopes(weights, request.levels)]

    return minimum_var(covariance, slopes_of_the_var)
