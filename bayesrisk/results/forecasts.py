"""The forecasts of a `Model`, as methods of its fits and posteriors."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.data.history import History, history_for, time_coordinate
from bayesrisk.dynamics.variances.regimes import RegimeSwitching
from bayesrisk.exceptions import ArgumentError
from bayesrisk.parallel import Executor
from bayesrisk.parameters.arguments import Seed, as_floats, as_generator
from bayesrisk.process.regimes import smoothed
from bayesrisk.results.answering import answering
from bayesrisk.results.labelling import moment_dataset
from bayesrisk.risk.answers import answer, flagged, joined_answers
from bayesrisk.risk.asking import request_for
from bayesrisk.risk.basis import ProcessBasis
from bayesrisk.risk.horizons.paths import Simulator
from bayesrisk.risk.horizons.summed import own_residuals, path_count
from bayesrisk.risk.horizons.term_structure import expected_moments
from bayesrisk.risk.portfolio.weights import Weights
from bayesrisk.risk.residuals import frame
from bayesrisk.risk.scenarios import Scenarios
from bayesrisk.risk.tails.family import FamilyTail


class HasLaw(Protocol):
    @property
    def basis(self) -> ProcessBasis: ...


@answering
def filter(
    self: HasLaw, y: object = None, *, x: object = None, realised: object = None
) -> xr.Dataset:
    """The conditional mean and volatility of each date, given the dates before it.

    Parameters
    ----------
    y : Series, DataFrame, DataArray or ndarray, optional
        Returns that continue or extend the fitted sample. The default is that sample.
    x, realised : optional
        As for `risk_path`.

    Returns
    -------
    xarray.Dataset
        ``returns``, ``mean``, ``volatility`` and the standardised ``residual``, by ``time``.
        Several assets add ``covariance`` and ``correlation``. A posterior gives medians over
        its draws; for several assets, the mean of the matrices over a few hundred of them.
        `RegimeSwitching` adds, by ``regime``: ``regime_volatility``; ``regime_probability``, given
        the dates before; ``filtered_probability``, given that date too; and
        ``smoothed_probability``, given all. For a posterior these are means.
    """
    past = history_for(self.basis.seen, y, x, realised)
    returns, moments = past.asked.values, self.basis.central_moments(past.rows, past.first)
    time = time_coordinate(past.asked)
    dataset = moment_dataset(returns, *moments, time, self.basis.returns.assets)
    dataset.attrs = flagged(self.basis, past.doubts) if past.doubts else {}
    if isinstance(self.basis.process.volatility, RegimeSwitching):
        dataset = dataset.merge(_regimes(self.basis.scenarios(thinned=True), past))
    residuals = frame(self.basis.process, *moments).residuals(returns)
    return dataset.assign(residual=dataset["returns"].copy(data=residuals.reshape(returns.shape)))


def _regimes(scenarios: Scenarios, past: History) -> xr.Dataset:
    before, after, variances = scenarios.regimes(past.rows, past.first)
    found = {"regime_probability": before, "filtered_probability": after}
    found["smoothed_probability"] = smoothed(before, after, scenarios.params["transition"])
    found["regime_volatility"] = np.sqrt(variances)
    variables = {name: (("time", "regime"), x.mean(0)) for name, x in found.items()}
    return xr.Dataset(variables, {"regime": np.arange(before.shape[-1]) + 1})


@answering
def risk(
    self: HasLaw,
    alpha: ArrayLike = 0.01,
    weights: Weights = None,
    horizon: int | Sequence[int] = 1,
    tail: str | None = None,
    interval: str | None = None,
    ci_prob: float = 0.95,
    seed: Seed = None,
    *,
    draws: bool = False,
    x: object = None,
    threshold: float | None = None,
    paths: int | None = None,
    replications: int = 999,
    executor: Executor | None = None,
    progressbar: bool | None = None,
) -> xr.Dataset:
    r"""Value-at-Risk and Expected Shortfall for the period after the data, as positive losses.

    .. math:: VaR = -(μ + σ q_α), \qquad ES = -(μ + σ E[Z \mid Z ≤ q_α])

    Parameters
    ----------
    alpha : float or list of float
        The tail probability. A list gives the result an ``alpha`` dimension.
    weights : vector, dict, DataFrame or str
        The portfolio, for several assets: weights by position, by asset, or by date and asset;
        "equal", "min-variance" or "min-var-at-risk". For one asset, any multiple of it: −1 is the
        short side.
    horizon : int or list of int
        The number of periods whose loss is summed, by simulation. A portfolio keeps its
        weights. A list gives the result a ``horizon`` dimension.
    tail : str, optional
        - "model": the fitted family. The default, unless the estimator left the shape alone.
        - "empirical": the standardised residuals (filtered historical simulation).
        - "symmetric": those of all assets and their negatives (the spherical method).
        - "standardised", "el": the residuals, moved or weighted by empirical likelihood to
          mean 0 and variance 1 (Yan 2014, 3.3).
        - "hill", "gpd": a Pareto or generalised Pareto law beyond a threshold (Yan 2014, 4.4).
    interval : {"asymptotic", "bootstrap", "posterior", "none"}, optional
        The default is "asymptotic" for a `Fit` and "posterior" for a `Posterior`. "none"
        leaves the bounds as NaN.
    ci_prob : float
        The probability of the interval.
    seed : int, optional
        For the bootstrap, simulated paths, and the weights of a posterior's residuals. A
        posterior's default follows from its own seed, so repeated calls agree.
    draws : bool
        Keep ``VaR_draws`` and ``ES_draws`` of a posterior.
    x : optional
        The regressors of the coming periods, unless those given to the fit go on that far.
    threshold : float or int, optional
        For "hill" and "gpd": the share of the residuals in the tail, or their number.
    paths : int, optional
        For a longer horizon: the number of paths, usually 100,000.
    replications, executor, progressbar
        For the bootstrap: the number of refits; a `concurrent.futures` executor or a Dask
        ``Client`` to run them on; and whether to show progress.

    Returns
    -------
    xarray.Dataset
        ``VaR``, ``VaR_lower``, ``VaR_upper``, ``VaR_sd``, and the same four for ``ES``. A
        posterior gives medians and equal-tailed bounds, and adds ``VaR_predictive`` and
        ``ES_predictive``, those of the mixture over its draws. A portfolio adds its
        ``weights``. A longer horizon adds ``VaR_mc_error`` and ``ES_mc_error``, the standard
        errors due to the finite number of paths. ``attrs["flags"]`` names any doubts, and
        ``attrs["notes"]`` has a line of advice on each.
    """
    asked = self.basis, None, alpha, weights, tail, interval
    options: dict[str, Any] = {"draws": draws, "x": x, "threshold": threshold, "paths": paths}
    options |= {"replications": replications, "executor": executor, "progressbar": progressbar}
    several = as_floats("horizon", horizon).shape > (0,)
    if several and draws:
        raise ArgumentError("draws=True takes one horizon.")
    horizons = np.array(horizon if several else [horizon], object).tolist()
    requests = [request_for(*asked, horizon=h, ci_prob=ci_prob, **options) for h in horizons]
    answers = [answer(request, seed) for request in requests]
    if not several:
        return answers[0] if horizon == 1 else answers[0].assign_coords(horizon=horizon)
    exact = dict.fromkeys(("VaR_mc_error", "ES_mc_error"), 0 * answers[0]["VaR"])
    answers = [x if "VaR_mc_error" in x else x.assign(exact) for x in answers]
    return joined_answers(answers, pd.Index(horizons, name="horizon"))


@answering
def forecast(
    self: HasLaw,
    horizon: int = 10,
    weights: Weights = None,
    seed: Seed = 0,
    *,
    x: object = None,
    paths: int = 20_000,
) -> xr.Dataset:
    """The expected mean and variance of each of the coming periods.

    They come from simulated paths with control variates, which makes them exact for a variance
    that is linear in past squared shocks. A posterior gives the mean over about 40 draws.

    Parameters
    ----------
    horizon : int
        The number of periods.
    weights, seed, x, paths
        As for `risk`.

    Returns
    -------
    xarray.Dataset
        ``mean``, ``variance``, its root ``volatility``, and ``cumulative_variance``, that of
        the returns summed so far, by ``horizon``.
    """
    request = request_for(self.basis, None, 0.4, weights, horizon=horizon, x=x, paths=paths)
    scenarios, dim = self.basis.scenarios(thinned=True), self.basis.returns.dim
    simulate = Simulator(request, path_count(request, dim), dim, as_generator(seed))
    symmetric = isinstance(request.tail, FamilyTail) and scenarios.process.family.is_spherical()
    chosen = [scenarios.take([row]) for row in range(0, len(scenarios), 10)]
    each = (next(simulate(x, own_residuals(x, request))) for x in chosen)
    mean, variance, summed = np.mean([expected_moments(x, symmetric) for x in each], axis=0)
    size = 1 if request.multiples is None else request.multiples[0]
    mean, variance, summed = size * mean, size**2 * variance, size**2 * summed
    columns = {"mean": mean, "variance": variance, "volatility": np.sqrt(variance)}
    columns["cumulative_variance"] = summed
    steps = {"horizon": np.arange(1, horizon + 1)}
    return xr.Dataset({name: ("horizon", values) for name, values in columns.items()}, steps)


@answering
def risk_path(
    self: HasLaw,
    y: object = None,
    alpha: ArrayLike = 0.01,
    weights: Weights = None,
    tail: str | None = None,
    interval: str | None = None,
    ci_prob: float = 0.95,
    *,
    seed: Seed = None,
    horizon: int = 1,
    draws: bool = False,
    x: object = None,
    realised: object = None,
    threshold: float | None = None,
    paths: int | None = None,
    replications: int = 999,
    executor: Executor | None = None,
    progressbar: bool | None = None,
) -> xr.Dataset:
    """VaR and ES one step ahead, for every date. Each is labelled by the date it is for.

    Parameters
    ----------
    y : Series, DataFrame, DataArray or ndarray, optional
        Returns that continue or extend the fitted sample. They are filtered with the fitted
        parameters, which gives out-of-sample forecasts. The default is the fitted sample.
    x : optional
        The regressors of `y`, unless those given to the fit already cover its dates.
    realised : optional
        The realised measure of `y`, if the model has one.
    horizon : int
        The loss is summed over this many periods, and labelled by the first. Each date takes about
        20,000 `paths`, and its interval 24 parameter values.
    alpha, weights, tail, interval, ci_prob, seed, draws, threshold, paths
        As for `risk`.
    replications, executor, progressbar
        As for `risk`.

    Returns
    -------
    xarray.Dataset
        The variables of `risk`, by ``time``. A portfolio adds its realised ``returns``.
    """
    asked = self.basis, history_for(self.basis.seen, y, x, realised), alpha, weights, tail, interval
    options: dict[str, Any] = {"draws": draws, "threshold": threshold, "ci_prob": ci_prob}
    options |= {"replications": replications, "executor": executor, "progressbar": progressbar}
    if horizon != 1 and self.basis.returns.regressors is not None:
        raise ArgumentError("With regressors, a path has one period. Use update and risk instead.")
    return answer(request_for(*asked, horizon=horizon, paths=paths, **options), seed)
