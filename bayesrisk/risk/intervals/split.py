"""Split the error of a VaR or ES into the parts from the dynamics and from the shape."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesrisk.exceptions import ArgumentError
from bayesrisk.risk.basis import EstimateBasis
from bayesrisk.risk.figures import Figures
from bayesrisk.risk.intervals.asymptotic import Asymptotic
from bayesrisk.risk.intervals.bootstrap import Bootstrap
from bayesrisk.risk.laws.process import ProcessLaw
from bayesrisk.risk.tails.base import losses
from bayesrisk.risk.tails.family import FamilyTail


class Split(NamedTuple):
    """Standard deviations, by level and (VaR, ES)."""

    total: np.ndarray
    dynamics: np.ndarray  # with the standardised figure at its estimate
    shape: np.ndarray  # of all that this leaves out


def split_errors(law: ProcessLaw) -> Split:
    """For one unit of one asset, or for a portfolio, over the coming period."""
    request, rule, basis = law.request, law.rule, law.basis
    is_delta_method = isinstance(rule, Asymptotic) and not isinstance(rule, Bootstrap)
    if not (is_delta_method or isinstance(request.tail, FamilyTail)):
        raise ArgumentError(
            f"With tail={request.tail.name!r}, the split needs a fit's asymptotic interval."
        )
    scenarios, summarise = rule.uncertainty(request)
    moments = next(request.tail.stretches(scenarios, request))
    tail = request.tail.around(scenarios, request)
    total = losses(tail, moments)
    mean, volatility = moments.mean[..., None, None], moments.volatility[..., None, None]
    dynamics = -mean - volatility * summarise(-(total + mean) / volatility).point

    with_the_tails_error: Callable[[np.ndarray], Figures] = summarise
    is_estimated = isinstance(basis, EstimateBasis) and not basis.estimate.is_given
    if tail.residual_influence is not None and is_estimated:
        assert isinstance(rule, Asymptotic)
        near = rule.neighbourhood(request, for_one_portfolio=False)

        def with_the_tails_error(values: np.ndarray) -> Figures:
            return near.summary(values, rule.ci_prob, tail.residual_influence, -volatility[0])

    whole = with_the_tails_error(total)
    of_the_weights = basis.doubt_about_weights * whole.point
    return Split(
        total=np.hypot(whole.sd, of_the_weights)[0],
        dynamics=np.hypot(summarise(dynamics).sd, of_the_weights)[0],
        shape=with_the_tails_error(total - dynamics).sd[0],
    )
