"""Confidence intervals by the delta method, from the influence of each observation."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from bayesrisk.estimation.estimate import Estimate
from bayesrisk.risk.empirical_tail import EstimatedEmpiricalTail
from bayesrisk.risk.model_tail import ModelTail
from bayesrisk.risk.request import Figures, Request
from bayesrisk.risk.scenarios import Scenarios
from bayesrisk.risk.tail import Tail, losses


def _steps_around(estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
    """Entries at the estimate, then a step up and a step down each coordinate; and their widths.

    Differences let any quantile routine serve, and at these steps are good to six digits.
    """
    centre = estimate.coordinates
    if not centre.size:
        return estimate.entries[None], centre
    steps = np.diag(np.clip(1e-3 * np.linalg.norm(estimate.influence, axis=0), 1e-8, 1e-5))
    up, down = (
        np.clip(centre + step, *estimate.space.box(estimate.scale)) for step in (steps, -steps)
    )
    around = estimate.space.entries(np.vstack([up, down]), estimate.scale)
    return np.vstack([estimate.entries, around]), np.diag(up - down)


def asymptotic_figures(
    estimate: Estimate, sample: np.ndarray, request: Request
) -> Iterator[Figures]:
    entries, widths = _steps_around(estimate)
    scenarios = Scenarios(estimate.process, estimate.space.params(entries), sample)
    influence, levels = estimate.influence, request.levels
    own = np.zeros((len(sample), len(levels), 2))
    tail: Tail
    if request.tail == "model":
        tail = ModelTail(scenarios, levels)
    else:
        tail = empirical = EstimatedEmpiricalTail(scenarios, levels)
        if estimate.method != "fixed":
            own = empirical.influence()
    covariance, cross = influence.T @ influence, np.tensordot(influence, own, (0, 0))
    own_variance, reach = (own**2).sum(0), special.ndtri((1 + request.ci_prob) / 2)

    for moments in scenarios.stretches(request.history, request.first):
        figures = losses(tail, moments)
        up, down = np.split(figures[1:], 2)
        slopes = (up - down) / widths[:, None, None, None]
        own_slope = -moments.volatility[0, :, None, None]
        variance = (
            (slopes * np.tensordot(covariance, slopes, 1)).sum(0)
            + 2 * own_slope * (slopes * cross[:, None]).sum(0)
            + own_slope**2 * own_variance
        )
        sd, point = np.sqrt(np.maximum(variance, 0)), figures[0]
        yield {"": point, "_lower": point - reach * sd, "_upper": point + reach * sd, "_sd": sd}
