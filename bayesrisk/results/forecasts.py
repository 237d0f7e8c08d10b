"""The forecasts that a fit and a posterior of a `Model` have in common."""

from abc import abstractmethod
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.data.frames import describe_label
from bayesrisk.data.history import coming_history, history_for, time_coordinate
from bayesrisk.exceptions import (
    ArgumentError,
    DataError,
    check_choice,
    check_count,
)
from bayesrisk.parameters.arguments import Seed, as_floats, as_generator
from bayesrisk.results.labelling import moment_dataset
from bayesrisk.results.result import Result, flag_attributes, flags_of
from bayesrisk.risk.horizons.paths import Simulator
from bayesrisk.risk.horizons.summed import own_residuals, path_count
from bayesrisk.risk.horizons.term_structure import expected_moments
from bayesrisk.risk.portfolio.joint_law import JointLaw
from bayesrisk.risk.portfolio.weights import OPTIMISED, given_weights, minimum_var, minimum_variance
from bayesrisk.risk.request import Request
from bayesrisk.risk.residuals import frame
from bayesrisk.risk.scenarios import Scenarios
from bayesrisk.risk.tails.empirical import SymmetricTail
from bayesrisk.risk.tails.extremes import EXTREME_TAILS
from bayesrisk.risk.tails.order_statistics import thin_tail_doubts

if TYPE_CHECKING:
    from bayesrisk.models.model import Model

_TAILS = ("model", "empirical", "symmetric", "standardised", "el", *EXTREME_TAILS)


class ForecastResult(Result):
    _INTERVALS: ClassVar[tuple[str, ...]]
    model: "Model"

    @abstractmethod
    def _scenarios(self, thinned: bool = False) -> Scenarios:
        """The estimate, or the draws; a few hundred of them if `thinned`."""

    def _typical_scenario(self) -> Scenarios:
        return self._scenarios()

    @abstractmethod
    def _figures(self, request: Request, seed: Seed) -> xr.Dataset: ...

    def _default_tail(self) -> str:
        return "model"

    def _central_moments(self, history: np.ndarray, first: int) -> tuple[np.ndarray, np.ndarray]:
        several = bool(self._returns.assets)
        # A median of covariance matrices need not be one.
        centre: Any = np.mean if several else np.median
        stretches = self._scenarios(thinned=several).filtered(history, first)
        means, variances = zip(
            *([centre(x, axis=0) for x in pair] for pair in stretches), strict=True
        )
        return np.concatenate(means), np.concatenate(variances)

    def filter(self, y: Any = None, *, x: Any = None) -> xr.Dataset:
        """The conditional mean and volatility of each date, given the dates before it.

        Parameters
        ----------
        y : Series, DataFrame, DataArray or ndarray, optional
            Returns that continue or extend the fitted sample. The default is that sample.
        x : optional
            Their regressors, as for `risk_path`.

        Returns
        -------
        xarray.Dataset
            ``returns``, ``mean``, ``volatility`` and the standardised ``residual``, by ``time``.
            Several assets add ``covariance`` and ``correlation``. A posterior gives medians over
            its draws; for several assets, the mean of the matrices over a few hundred of them.
        """
        past = history_for(self._returns, y, x)
        returns, moments = past.asked.values, self._central_moments(past.rows, past.first)
        time = time_coordinate(past.asked)
        dataset = moment_dataset(returns, *moments, time, self._returns.assets)
        dataset.attrs = self._flagged(past.doubts) if past.doubts else {}
        residuals = frame(self._typical_scenario().process, *moments).residuals(returns)
        return dataset.assign(
            residual=dataset["returns"].copy(data=residuals.reshape(returns.shape))
        )

    def risk(
        self,
        alpha: ArrayLike = 0.01,
        weights: Any = None,
        horizon: Any = 1,
        tail: str | None = None,
        interval: str | None = None,
        ci_prob: float = 0.95,
        seed: Seed = None,
        *,
        draws: bool = False,
        x: Any = None,
        threshold: float | None = None,
        paths: int | None = None,
        replications: int = 999,
        executor: Any = None,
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
            "equal", "min-variance" or "min-var-at-risk".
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
        options = {"replications": replications, "executor": executor, "progressbar": progressbar}
        options |= {"draws": draws, "x": x, "threshold": threshold, "paths": paths}
        horizons = list(horizon) if as_floats("horizon", horizon).shape > (0,) else [horizon]
        requests = [
            self._request(None, False, alpha, weights, tail, interval, ci_prob, h, **options)
            for h in horizons
        ]
        answers = [self._answer(request, seed) for request in requests]
        if not np.ndim(horizon):
            return answers[0] if horizon == 1 else answers[0].assign_coords(horizon=horizon)
        if draws:
            raise ArgumentError("draws=True takes one horizon.")
        exact = dict.fromkeys(("VaR_mc_error", "ES_mc_error"), 0 * answers[0]["VaR"])
        answers = [x if "VaR_mc_error" in x else x.assign(exact) for x in answers]
        return _joined(answers, pd.Index(horizons, name="horizon"))

    def forecast(
        self,
        horizon: int = 10,
        weights: Any = None,
        seed: Seed = 0,
        *,
        x: Any = None,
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
        request = self._request(
            None, False, 0.4, weights, None, "none", 0.95, horizon, x=x, paths=paths
        )
        scenarios, dim = self._scenarios(thinned=True), self._returns.dim
        simulate = Simulator(request, path_count(request, dim), dim, as_generator(seed))
        symmetric = request.tail == "model" and scenarios.process.family.is_spherical()
        chosen = [scenarios.take([row]) for row in range(0, len(scenarios), 10)]
        each = [expected_moments(simulate(x, own_residuals(x, request)), symmetric) for x in chosen]
        mean, variance, summed = np.mean(each, axis=0)
        columns = {"mean": mean, "variance": variance, "volatility": np.sqrt(variance)}
        columns["cumulative_variance"] = summed
        steps = {"horizon": np.arange(1, horizon + 1)}
        return xr.Dataset({name: ("horizon", values) for name, values in columns.items()}, steps)

    def risk_path(
        self,
        y: Any = None,
        alpha: ArrayLike = 0.01,
        weights: Any = None,
        tail: str | None = None,
        interval: str | None = None,
        ci_prob: float = 0.95,
        *,
        seed: Seed = None,
        draws: bool = False,
        x: Any = None,
        threshold: float | None = None,
        replications: int = 999,
        executor: Any = None,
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
        alpha, weights, tail, interval, ci_prob, seed, draws, threshold
            As for `risk`.
        replications, executor, progressbar
            As for `risk`.

        Returns
        -------
        xarray.Dataset
            The variables of `risk`, by ``time``. A portfolio adds its realised ``returns``.
        """
        options = {"replications": replications, "executor": executor, "progressbar": progressbar}
        options |= {"draws": draws, "x": x, "threshold": threshold}
        request = self._request(y, True, alpha, weights, tail, interval, ci_prob, **options)
        return self._answer(request, seed)

    def _request(
        self,
        y: Any,
        path: bool,
        alpha: ArrayLike,
        weights: Any,
        tail: str | None,
        interval: str | None,
        ci_prob: float = 0.95,
        horizon: int = 1,
        x: Any = None,
        **options: Any,
    ) -> Request:
        tail = self._default_tail() if tail is None else tail
        interval = self._INTERVALS[0] if interval is None else interval
        check_choice("tail", tail, _TAILS)
        check_choice("interval", interval, self._INTERVALS)
        self._check_tail(tail)
        check_count("horizon", horizon)
        if options.get("threshold") is not None and tail not in EXTREME_TAILS:
            raise ArgumentError("threshold is an option of tail='hill' and tail='gpd'.")
        if horizon > 1 and self._returns.assets and tail not in _TAILS[:3]:
            raise ArgumentError(f"Over several periods, a portfolio's tail is one of {_TAILS[:3]}.")
        sample = self._returns
        past = history_for(sample, y, x) if path else coming_history(sample, x, horizon)
        request = Request(
            sample, past, alpha, tail, interval, ci_prob, path, horizon=horizon, **options
        )
        if not self._returns.assets:
            if weights is not None:
                raise ArgumentError("weights need a model of several assets; this one has one.")
            return request
        if isinstance(weights, str) and weights in OPTIMISED:
            return replace(request, weights=self._optimised(weights, request))
        return replace(
            request, weights=given_weights(weights, sample.assets, past.asked, sample.index[0])
        )

    def _check_tail(self, tail: str) -> None:
        return None

    def _optimised(self, rule: str, request: Request) -> np.ndarray:
        """The portfolio that would be held: intervals then treat its weights as known numbers."""
        mean, covariance = self._central_moments(request.history, request.first)
        if rule == "min-variance":
            return minimum_variance(covariance)
        if len(request.levels) > 1:
            raise ArgumentError("weights='min-var-at-risk' depends on alpha, so pass one alpha.")
        typical = self._typical_scenario()
        if request.tail != "model":
            multiple = -SymmetricTail(typical, request.levels).figures[0, 0, 0, 0]
            return minimum_var(covariance, lambda _: (mean, multiple))
        law = JointLaw(typical, mean[None], covariance[None])
        return minimum_var(
            covariance, lambda w: [x[0, :, 0, 0] for x in law.slopes(w, request.levels)]
        )

    def _answer(self, request: Request, seed: Seed) -> xr.Dataset:
        as_generator(seed)
        if request.tail in EXTREME_TAILS and np.ndim(request.alpha) and request.threshold is None:
            # Each level has its own automatic threshold.
            answers = [
                self._answer(replace(request, alpha=x, doubts={}), seed) for x in request.levels
            ]
            return _joined(answers, "alpha").transpose(..., "alpha")
        if request.tail not in ("model", *EXTREME_TAILS):
            pooled = self._returns.values.size * 2 if request.tail == "symmetric" else self.nobs
            request.doubts.update(thin_tail_doubts(pooled, request.levels))
        with np.errstate(all="ignore"):
            answer = self._figures(request, seed)
        finite = np.isfinite(answer["ES"].values).reshape(len(request.labels), -1).all(1)
        if not finite.all():
            raise DataError(
                f"The risk for {describe_label(request.labels[np.argmin(finite)])} is not finite: "
                "the variance overflows or vanishes under these parameters and returns."
            )
        if request.weights is not None:
            answer = answer.assign_coords(asset=list(self._returns.assets))
            if request.path:
                answer["weights"] = ("time", "asset"), request.weights.copy()
                answer["returns"] = "time", request.realised
            else:
                answer["weights"] = "asset", request.weights[0].copy()
        return answer.assign_attrs(self._flagged(request.doubts))


def _joined(answers: list[xr.Dataset], along: Any) -> xr.Dataset:
    figures = [name for name in answers[0] if str(name).startswith(("VaR", "ES"))]
    joined = xr.concat(answers, along, data_vars=figures, coords="minimal", compat="override")
    doubts = {name: note for answer in answers for name, note in flags_of(answer).items()}
    return joined.assign_attrs(flag_attributes(doubts))
