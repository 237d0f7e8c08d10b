"""Confidence intervals by the delta method, from the influence of each observation."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayesrisk.estimation.estimate import Estimate
from bayesrisk.risk import neighbourhood
from bayesrisk.risk.empirical_tail import EmpiricalTail, SymmetricTail
from bayesrisk.risk.model_tail import ModelTail
from bayesrisk.risk.request import Figures, Request
from bayesrisk.risk.semiparametric_tail import SemiparametricTail
from bayesrisk.risk.tail import losses

_TAILS = {"model": ModelTail, "empirical": EmpiricalTail, "symmetric": SymmetricTail}


def asymptotic_figures(
    estimate: Estimate, sample: np.ndarray, request: Request
) -> Iterator[Figures]:
    of_residuals = request.tail != "model"
    if request.interval == "none":
        near = neighbourhood.point_only(estimate, sample)
    elif request.path or of_residuals:
        near = neighbourhood.around(estimate, sample, len(request.history), of_residuals)
    else:
        near = neighbourhood.for_next_period(estimate, sample, request.weights)
    tail: Any
    if request.tail in _TAILS:
        tail = _TAILS[request.tail](near.scenarios, request.levels)
    else:
        tail = SemiparametricTail(near.scenarios, request)
    for moments in request.stretches(near.scenarios):
        figures = losses(tail, moments)
        own = tail.own_influence if of_residuals and estimate.method != "fixed" else None
        yield near.summary(figures, request.ci_prob, own, -moments.volatility[0, :, None, None])
