"""Confidence intervals by the delta method, from the influence of each observation."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayesrisk.estimation.estimate import Estimate
from bayesrisk.risk.intervals import neighbourhood
from bayesrisk.risk.request import Figures, Request
from bayesrisk.risk.tails.base import losses
from bayesrisk.risk.tails.empirical import EmpiricalTail, SymmetricTail
from bayesrisk.risk.tails.family import ModelTail
from bayesrisk.risk.tails.reweighted import SemiparametricTail

_TAILS = {"model": ModelTail, "empirical": EmpiricalTail, "symmetric": SymmetricTail}


def linearised_losses(
    near: neighbourhood.Neighbourhood, request: Request
) -> Iterator[tuple[np.ndarray, Any, np.ndarray]]:
    """For each stretch: the losses by scenario, any residuals' own influence, and its scale."""
    tail: Any
    if request.tail in _TAILS:
        tail = _TAILS[request.tail](near.scenarios, request.levels)
    else:
        tail = SemiparametricTail(near.scenarios, request)
    for moments in request.stretches(near.scenarios):
        figures = losses(tail, moments)
        yield figures, getattr(tail, "own_influence", None), -moments.volatility[0, :, None, None]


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
    for figures, own, scale in linearised_losses(near, request):
        own = None if estimate.method == "fixed" else own
        yield near.loss_summary(figures, request.ci_prob, own, scale)
