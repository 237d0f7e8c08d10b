"""What a frequentist fit and a posterior have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from html import escape
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.data.returns import Returns, as_returns, describe_label
from bayesrisk.data.timeline import join, matched, next_label
from bayesrisk.exceptions import ArgumentError, DataError, DataWarning, check_choice, warn
from bayesrisk.parameters.arguments import Seed, as_generator
from bayesrisk.results.labelling import moment_dataset
from bayesrisk.risk.empirical_tail import SymmetricTail
from bayesrisk.risk.order_statistics import thin_tail_doubts
from bayesrisk.risk.request import Request
from bayesrisk.risk.residuals import frame
from bayesrisk.risk.scenarios import Scenarios
from bayesrisk.risk.systemic import JointLaw
from bayesrisk.risk.weights import OPTIMISED, given_weights, minimum_var, minimum_variance

if TYPE_CHECKING:
    from bayesrisk.model import Model

_TAILS = ("model", "empirical", "symmetric")


class Result(ABC):
    """An immutable model with parameters for one sample of returns."""

    _INTERVALS: ClassVar[tuple[str, ...]]
    model: "Model"
    _returns: Returns
    _flags: dict[str, str]

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable.")

    @property
    def flags(self) -> Mapping[str, str]:
        """Every reason to doubt this result: a plain message under each short name."""
        return MappingProxyType(self._flags)

    @property
    def nobs(self) -> int:
        """The number of observations in the fitted sample."""
        return len(self._returns)

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """One row for each parameter."""

    @abstractmethod
    def _scenarios(self, thinned: bool = False) -> Scenarios:
        """The estimate, or the draws; a few hundred of them if `thinned`."""

    def _typical_scenario(self) -> Scenarios:
        return self._scenarios()

    @abstractmethod
    def _figures(self, request: Request, seed: Seed) -> xr.Dataset: ...

    @abstractmethod
    def _heading(self) -> list[str]: ...

    def _default_tail(self) -> str:
        return "model"

    def _history(self, y: Any) -> tuple[np.ndarray, pd.Index]:
        if y is None:
            return self._returns.values, self._returns.index
        return join(self._returns, matched(self._returns, as_returns(y)))

    def _central_moments(self, history: np.ndarray, first: int) -> tuple[np.ndarray, np.ndarray]:
        several = bool(self._returns.assets)
        # A median of covariance matrices need not be one.
        centre: Any = np.mean if several else np.median
        stretches = self._scenarios(thinned=several).filtered(history, first)
        means, variances = zip(
            *([centre(x, axis=0) for x in pair] for pair in stretches), strict=True
        )
        return np.concatenate(means), np.concatenate(variances)

    def filter(self, y: Any = None) -> xr.Dataset:
        """The conditional mean and volatility of each date, given the dates before it.

        Parameters
        ----------
        y : Series, DataFrame, DataArray or ndarray, optional
            Returns that continue or extend the fitted sample. The default is that sample.

        Returns
        -------
        xarray.Dataset
            ``returns``, ``mean``, ``volatility`` and the standardised ``residual``, by ``time``.
            Several assets add ``covariance`` and ``correlation``. A posterior gives medians over
            its draws; for several assets, the mean of the matrices over a few hundred of them.
        """
        history, labels = self._history(y)
        returns, moments = (
            history[-len(labels) :],
            self._central_moments(history, len(history) - len(labels)),
        )
        dataset = moment_dataset(returns, *moments, labels.rename("time"), self._returns.assets)
        residuals = frame(self._typical_scenario().process, *moments).residuals(returns)
        return dataset.assign(
            residual=dataset["returns"].copy(data=residuals.reshape(returns.shape))
        )

    def risk(
        self,
        alpha: ArrayLike = 0.01,
        weights: Any = None,
        horizon: int = 1,
        tail: str | None = None,
        interval: str | None = None,
        ci_prob: float = 0.95,
        seed: Seed = None,
        *,
        draws: bool = False,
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
        horizon : int
            The number of periods. Only 1 is available.
        tail : {"model", "empirical", "symmetric"}, optional
            The fitted family; the standardised residuals (filtered historical simulation); or
            those of all assets and their negatives, pooled (the spherical method).
            The default is "empirical" after ``method="qml"`` and "model" otherwise.
        interval : {"asymptotic", "posterior", "none"}, optional
            The default is "asymptotic" for a `Fit` and "posterior" for a `Posterior`. "none"
            leaves the bounds as NaN.
        ci_prob : float
            The probability of the interval.
        seed : int, optional
            For the weights of a posterior's empirical tail. The default follows from the seed
            of the posterior, so repeated calls agree.
        draws : bool
            Keep ``VaR_draws`` and ``ES_draws`` of a posterior.

        Returns
        -------
        xarray.Dataset
            ``VaR``, ``VaR_lower``, ``VaR_upper``, ``VaR_sd``, and the same four for ``ES``. A
            posterior gives medians and equal-tailed bounds, and adds ``VaR_predictive`` and
            ``ES_predictive``, those of the mixture over its draws. A portfolio adds its
            ``weights``. ``attrs["flags"]`` names any reasons for doubt.
        """
        if horizon != 1:
            raise ArgumentError(f"horizon={horizon!r} is not available; only horizon=1 is.")
        request = self._request(None, False, alpha, weights, tail, interval, ci_prob, draws)
        return self._answer(request, seed)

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
    ) -> xr.Dataset:
        """VaR and ES one step ahead, for every date. Each is labelled by the date it is for.

        Parameters
        ----------
        y : Series, DataFrame, DataArray or ndarray, optional
            Returns that continue or extend the fitted sample. They are filtered with the fitted
            parameters, which gives out-of-sample forecasts. The default is the fitted sample.
        alpha, weights, tail, interval, ci_prob, seed, draws
            As for `risk`.

        Returns
        -------
        xarray.Dataset
            The variables of `risk`, by ``time``. A portfolio adds its realised ``returns``.
        """
        request = self._request(y, True, alpha, weights, tail, interval, ci_prob, draws)
        return self._answer(request, seed)

    def _request(
        self,
        y: Any,
        path: bool,
        alpha: ArrayLike,
        weights: Any,
        tail: str | None,
        interval: str | None,
        ci_prob: float,
        draws: bool = False,
    ) -> Request:
        tail = self._default_tail() if tail is None else tail
        interval = self._INTERVALS[0] if interval is None else interval
        check_choice("tail", tail, _TAILS)
        check_choice("interval", interval, self._INTERVALS)
        self._check_tail(tail)
        history, labels = self._history(y)
        if not path:
            # The forecast does not use its own period's return, so any row can stand in for it.
            history, labels = np.concatenate([history, history[:1]]), pd.Index([next_label(labels)])
        request = Request(history, labels, alpha, tail, interval, ci_prob, path, draws)
        if not self._returns.assets:
            if weights is not None:
                raise ArgumentError("weights need a model of several assets; this one has one.")
            return request
        if isinstance(weights, str) and weights in OPTIMISED:
            return replace(request, weights=self._optimised(weights, request))
        return replace(request, weights=given_weights(weights, self._returns.assets, labels))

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
        pooled = self._returns.values.size * 2 if request.tail == "symmetric" else self.nobs
        doubts = {} if request.tail == "model" else thin_tail_doubts(pooled, request.levels)
        for message in doubts.values():
            warn(message, DataWarning)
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
                answer["returns"] = (
                    "time",
                    (request.weights * request.history[request.first :]).sum(1),
                )
            else:
                answer["weights"] = "asset", request.weights[0].copy()
        return answer.assign_attrs(flags=" ".join(self._flags | doubts))

    def _sample_line(self, pilot: Any) -> str:
        index, name = self._returns.index, self._returns.name
        name = f"{self._returns.dim} assets" if self._returns.assets else name
        subject = "returns" if name is None else f"returns of {name}"
        dates = f"{describe_label(index[0])} to {describe_label(index[-1])}"
        remark = "" if pilot is None else "; the mean comes from the normal likelihood"
        return f"{len(index)} {subject}, {dates}{remark}"

    def _notes(self) -> list[str]:
        return [f"Warning ({name}): {message}" for name, message in self._flags.items()]

    def __repr__(self) -> str:
        table = self.summary().to_string(float_format="{:.6g}".format, index_names=False)
        return "\n".join([*self._heading(), "", table, *self._notes()])

    def _repr_html_(self) -> str:
        title, *facts = map(escape, self._heading())
        table = self.summary().to_html(float_format="{:.6g}".format, index_names=False, border=0)
        notes = "".join(f"<p><em>{escape(note)}</em></p>" for note in self._notes())
        return f"<div><p><strong>{title}</strong><br>{'<br>'.join(facts)}</p>{table}{notes}</div>"
