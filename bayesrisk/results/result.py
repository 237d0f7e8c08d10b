"""What a frequentist fit and a posterior have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from html import escape
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.data.returns import Returns, as_returns, describe_label
from bayesrisk.data.timeline import join, next_label
from bayesrisk.exceptions import ArgumentError, DataError, DataWarning, check_choice, warn
from bayesrisk.parameters.arguments import Seed, as_generator
from bayesrisk.risk.empirical_tail import thin_tail_doubts
from bayesrisk.risk.request import Request
from bayesrisk.risk.scenarios import Scenarios

if TYPE_CHECKING:
    from bayesrisk.model import Model

_TAILS = ("model", "empirical")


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
    def _scenarios(self) -> Scenarios:
        """The estimate, or the draws."""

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
        return join(self._returns, as_returns(y))

    def _forecast_returns(self, y: Any) -> np.ndarray:
        """The returns that `risk_path(y)` forecasts."""
        return (self._returns if y is None else as_returns(y)).values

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
            A posterior gives the medians of the mean and volatility over its draws.
        """
        history, labels = self._history(y)
        stretches = self._scenarios().stretches(history, len(history) - len(labels))
        mean, volatility = np.hstack([np.median(moments[:2], axis=1) for moments in stretches])
        returns = self._forecast_returns(y).copy()
        columns = {"returns": returns, "mean": mean, "volatility": volatility}
        columns["residual"] = (returns - mean) / volatility
        return xr.Dataset(
            {name: ("time", values) for name, values in columns.items()},
            {"time": labels.rename("time")},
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
        weights : None
            Portfolio weights; a model of one asset takes none.
        horizon : int
            The number of periods. Only 1 is available.
        tail : {"model", "empirical"}, optional
            The fitted family, or the standardised residuals (filtered historical simulation).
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
            ``ES_predictive``, those of the mixture over its draws. ``attrs["flags"]`` names any
            reasons for doubt.
        """
        if horizon != 1:
            raise ArgumentError(f"horizon={horizon!r} is not available; only horizon=1 is.")
        # The forecast does not use its own period's return, so any number can stand in for it.
        history = np.append(self._returns.values, 0.0)
        labels = pd.Index([next_label(self._returns.index)])
        options: Any = (alpha, weights, tail, interval, ci_prob, seed, draws)
        return self._answer(history, labels, False, *options)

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
            The variables of `risk`, by ``time``.
        """
        options: Any = (alpha, weights, tail, interval, ci_prob, seed, draws)
        return self._answer(*self._history(y), True, *options)

    def _answer(
        self,
        history: np.ndarray,
        labels: pd.Index,
        path: bool,
        alpha: ArrayLike,
        weights: Any,
        tail: str | None,
        interval: str | None,
        ci_prob: float,
        seed: Seed,
        draws: bool,
    ) -> xr.Dataset:
        if weights is not None:
            raise ArgumentError("weights need a model of several assets; this one has one asset.")
        tail = self._default_tail() if tail is None else tail
        interval = self._INTERVALS[0] if interval is None else interval
        check_choice("tail", tail, _TAILS)
        check_choice("interval", interval, self._INTERVALS)
        as_generator(seed)
        request = Request(history, labels, alpha, tail, interval, ci_prob, path, draws)
        doubts = thin_tail_doubts(self.nobs, request.levels) if tail == "empirical" else {}
        for message in doubts.values():
            warn(message, DataWarning)
        with np.errstate(all="ignore"):
            answer = self._figures(request, seed)
        finite = np.isfinite(answer["ES"].values).reshape(len(labels), -1).all(1)
        if not finite.all():
            raise DataError(
                f"The risk for {describe_label(labels[np.argmin(finite)])} is not finite: the "
                "variance overflows under these parameters and returns."
            )
        return answer.assign_attrs(flags=" ".join(self._flags | doubts))

    def _sample_line(self, pilot: Any) -> str:
        index, name = self._returns.index, self._returns.name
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
