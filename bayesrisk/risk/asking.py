"""From a caller's arguments to a request."""

from dataclasses import replace

from numpy.typing import ArrayLike

from bayesrisk.data.history import History, coming_history
from bayesrisk.exceptions import check_count
from bayesrisk.parameters.options import chosen
from bayesrisk.risk.basis import ProcessBasis
from bayesrisk.risk.intervals.table import interval_rule
from bayesrisk.risk.portfolio.optimised import OPTIMISED
from bayesrisk.risk.portfolio.weights import Weights, check_held, given_multiples, given_weights
from bayesrisk.risk.request import Request
from bayesrisk.risk.tails.table import TAILS


def request_for(
    basis: ProcessBasis,
    past: History | None = None,
    alpha: ArrayLike = 0.01,
    weights: Weights = None,
    tail: str | None = None,
    interval: str | None = "none",
    *,
    horizon: int = 1,
    x: object = None,
    threshold: float | None = None,
    draws: bool = False,
    paths: int | None = None,
    **of_the_interval: object,
) -> Request:
    """For the dates that end `past`; without one, for the periods after the sample."""
    check_count("horizon", horizon)
    sample, name = basis.seen, basis.default_tail if tail is None else tail
    request = Request(
        basis,
        chosen("tail", name, TAILS, threshold=threshold),
        interval_rule(basis, interval, **of_the_interval),
        coming_history(sample, x, horizon) if past is None else past,
        alpha,
        path=past is not None,
        draws=draws,
        horizon=horizon,
        paths=paths,
    )
    if not sample.assets:
        if (multiples := given_multiples(weights, sample, request.past.asked)) is not None:
            check_held(multiples[:, None])
        return replace(request, multiples=multiples)
    if isinstance(weights, str) and weights in OPTIMISED:
        return replace(request, weights=OPTIMISED[weights](basis, request))
    check_held(rows := given_weights(weights, sample.assets, request.past.asked, sample.index[0]))
    return replace(request, weights=rows)
