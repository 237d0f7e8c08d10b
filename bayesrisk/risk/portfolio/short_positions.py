"""Whether a short position on log returns has a finite ES under a process."""

import numpy as np

from bayesrisk.risk.portfolio.book import Book
from bayesrisk.risk.request import Request
from bayesrisk.risk.residuals import fitted_residuals
from bayesrisk.risk.scenarios import Scenarios
from bayesrisk.risk.tails.extremes import ExtremeTail
from bayesrisk.risk.tails.family import ModelTail
from bayesrisk.risk.tails.residual import ResidualTail

_FAR = 1e12  # in standard deviations


def has_infinite_es(book: Book, typical: Scenarios, request: Request) -> bool:
    """Whether the expected price rise of an asset that is held short is infinite.

    It is if, far out in the tail, the density of a log return falls more slowly than its
    exponential grows. Any power tail does so.
    """
    tail, dim = request.tail, len(book.amounts)
    if isinstance(tail, ExtremeTail) and dim == 1:
        equal_weights = np.ones((1, len(typical.sample)))
        law_of_rises = tail.law(request, -fitted_residuals(typical), equal_weights)
        return bool(law_of_rises.shape.max() > 0)  # a positive shape is a power tail
    if isinstance(tail, ResidualTail):
        return False  # the residuals have a largest one
    short = np.flatnonzero(book.amounts < 0)
    if len(short) > 1 and typical.process.family.is_spherical():
        # They all have one law, so the most volatile decides.
        _, covariances = next(typical.filtered(request.history, request.first))
        variances = covariances[0, 0].diagonal()
        short = short[[variances[short].argmax()]]
    for asset in short:
        weights = np.eye(dim)[[asset]]
        moments = typical.moments(request.history, request.first, weights if dim > 1 else None)
        log_density = ModelTail(typical, request.levels).log_density(np.full((1, 1), _FAR), moments)
        log_price = _FAR * book.unit * moments.volatility.item()
        if log_density.item() + log_price > 0:
            return True
    return False
