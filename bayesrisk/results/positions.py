"""Risk in money, as a method of a `Model`'s fits and posteriors."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.exceptions import ArgumentError, check_count, check_options, keywords_of, quietly
from bayesrisk.parameters.arguments import Seed, as_generator
from bayesrisk.results import forecasts, portfolio
from bayesrisk.results.answering import answering
from bayesrisk.results.forecasts import HasLaw
from bayesrisk.risk.answers import flag_attributes, flagged, flags_of
from bayesrisk.risk.asking import request_for
from bayesrisk.risk.horizons.paths import Simulator
from bayesrisk.risk.horizons.summed import own_residuals, path_count
from bayesrisk.risk.portfolio import revaluation
from bayesrisk.risk.portfolio.book import Book, Positions
from bayesrisk.risk.portfolio.revaluation import INFINITE_ES, Revaluation
from bayesrisk.risk.request import MEASURES, Request
from bayesrisk.risk.residuals import fitted_residuals
from bayesrisk.risk.scenarios import Scenarios
from bayesrisk.risk.tails.base import Weighted
from bayesrisk.risk.tails.extremes import ExtremeTail
from bayesrisk.risk.tails.family import ModelTail
from bayesrisk.risk.tails.residual import ResidualTail

_FAR = 1e12  # in standard deviations


@answering
def position_risk(
    self: HasLaw,
    positions: Positions,
    alpha: ArrayLike = 0.01,
    horizon: int = 1,
    returns: str | None = None,
    *,
    seed: Seed = 0,
    **options: Any,
) -> xr.Dataset:
    r"""VaR and ES in money, by exact revaluation of positions that are held through the horizon.

    .. math:: loss = -\sum_i P_i \left(e^{r_{i1} + \dots + r_{ih}} - 1\right)

    for log returns. Simple returns compound, and differences add up.

    Parameters
    ----------
    positions : float, sequence or dict
        An amount, or amounts by asset; an asset that is left out has 0. A negative one is short.
        For differences they are numbers of units.
    returns : {"log", "simple", "log-percent", "simple-percent", "difference"}, optional
        What the returns are. It is required unless the reader recorded it.
    alpha, horizon, seed, **options
        As for `risk`.

    Returns
    -------
    xarray.Dataset
        The variables of `risk`, and ``positions``. Several assets add ``VaR_contribution`` and
        ``ES_contribution`` with their intervals, which add up to the figures. A short position on
        log returns with a power tail has an infinite ES, and the flag ``infinite_es``.
    """
    check_count("horizon", horizon)
    check_options("position_risk", options, keywords_of(forecasts.risk) - {"weights"})
    basis, book = self.basis, Book.of(self.basis.seen, positions, returns)
    weights = book.weights if basis.returns.assets else book.weights[0]
    asked: dict[str, Any] = {
        name: options.get(name) for name in ("tail", "x", "threshold", "paths")
    }
    request = request_for(basis, None, alpha, weights, horizon=horizon, **asked)
    request = replace(request, side=1 if basis.returns.assets else int(np.sign(weights)))
    linear = forecasts.risk(self, request.levels, weights, horizon, seed=seed, **options)
    typical, found = basis.typical(), None
    if basis.returns.assets or (horizon > 1 and not book.is_linear(horizon)):
        dim = basis.returns.dim
        simulator = Simulator(request, path_count(request, dim), dim, as_generator(seed))
        paths = simulator.of_assets(typical, own_residuals(typical, request))
        found = Revaluation.on_paths(book, paths, request.levels)
    elif book.is_log:
        found = _by_quadrature(book, typical, request)
    shared = {name: x for name, x in options.items() if name in ("interval", "ci_prob")}
    parts = partial(portfolio.contributions, self, request.levels, weights, seed=seed, **shared)
    is_exact = horizon == 1 and not isinstance(request.tail, ResidualTail)
    answer = money_answer(linear, book, found, parts, is_exact)
    doubts = dict(book.doubts)
    if book.is_log and has_no_es(book, typical, request):
        answer, doubts["infinite_es"] = revaluation.without_es(answer), INFINITE_ES
    flagged(basis, doubts)
    attrs = flag_attributes(flags_of(linear) | doubts)
    return revaluation.as_money(answer, book, alpha).assign_attrs(attrs)


def money_answer(
    linear: xr.Dataset,
    book: Book,
    found: Revaluation | None,
    contributions: Callable[[], xr.Dataset],
    is_exact: bool,
) -> xr.Dataset:
    """`is_exact` says that the `contributions` are those of the `linear` figures themselves."""
    horizon = int(linear.coords.get("horizon", 1))
    answer = revaluation.revalued(linear, book, None if book.is_linear(horizon) else found)
    if "asset" not in linear.dims or found is None or found.parts is None:
        return answer
    (parts, plain), known = found.parts, None
    with suppress(ArgumentError), quietly():
        known = contributions()
    if known is not None and is_exact:
        parts = parts - plain + np.stack([known[name].values for name in MEASURES], axis=1)
    return revaluation.with_contributions(answer, parts, known)


def _residuals(own: Scenarios) -> Weighted:
    return fitted_residuals(own), np.ones((1, len(own.sample)))


def _by_quadrature(book: Book, typical: Scenarios, request: Request) -> Revaluation:
    """For one asset and period. The nodes crowd towards a probability of 0."""
    nodes, weights = np.polynomial.legendre.leggauss(96)
    nodes = (nodes + 1) / 2
    weights, found = weights * nodes**2 / (weights @ nodes**2), []
    moments = next(request.tail.stretches(typical, request))
    for level in request.levels:
        levels = level * nodes**3
        if isinstance(tail := request.tail, ResidualTail):
            residuals, each = _residuals(typical)
            z = tail.quantiles(request, (request.side * residuals, each), levels)
        else:
            z = ModelTail(typical, levels, request.side).quantiles(moments)
        losses = -np.abs(book.weights) * (moments.mean[0] + moments.volatility[0] * z)
        with np.errstate(over="ignore"):
            exact = np.nan_to_num(revaluation.monotone(book, losses), posinf=1e300)
        found.append([[exact[-1], weights @ exact], [losses[-1], weights @ losses]])
    return Revaluation(*np.swapaxes(found, 0, 1))


def has_no_es(book: Book, typical: Scenarios, request: Request) -> bool:
    """Whether a short asset's density falls more slowly than its price rises."""
    if book.amounts.min() >= 0:
        return False
    if isinstance(tail := request.tail, ResidualTail):
        if not isinstance(tail, ExtremeTail) or request.weights is not None:
            return False
        residuals, each = _residuals(typical)
        return bool(tail.law(request, -residuals, each).shape.max() > 0)
    short = np.flatnonzero(book.amounts < 0)
    if len(short) > 1 and typical.process.family.is_spherical():
        # They all have one law, so the most volatile decides.
        variances = next(typical.filtered(request.history, request.first))[1][0, 0].diagonal()
        short = short[[variances[short].argmax()]]
    for row in np.eye(len(book.amounts))[short]:
        own = row[None] if len(row) > 1 else None
        moments = next(typical.stretches(request.history, request.first, own))
        far = ModelTail(typical, request.levels).log_density(np.full((1, 1), _FAR), moments)
        if far.item() + _FAR * book.unit * moments.volatility.item() > 0:
            return True
    return False
