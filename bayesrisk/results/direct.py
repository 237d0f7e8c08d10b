"""What fitting a tail model returns."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import xarray as xr

from bayesrisk import engine
from bayesrisk.data.history import History, coming_history, history_for
from bayesrisk.data.returns import Returns
from bayesrisk.estimation.estimate import Estimate
from bayesrisk.estimation.estimators.minimum_loss import slopes_at
from bayesrisk.exceptions import ArgumentError, check_choice
from bayesrisk.parameters.arguments import Seed, as_alpha
from bayesrisk.process.filtering import padded_sample
from bayesrisk.process.losses import TailProcess
from bayesrisk.process.scoring import fz0, tick
from bayesrisk.results.point_estimates import PointEstimates
from bayesrisk.results.result import Result
from bayesrisk.risk.intervals.bounds import loss_interval
from bayesrisk.risk.request import Figures, Request, as_dataset

if TYPE_CHECKING:
    from bayesrisk.models.direct.base import TailModel


class DirectResult(Result):
    """Of a model that gives VaR and ES directly, for one series and one period."""

    _INTERVALS: ClassVar[tuple[str, ...]] = ("asymptotic", "none")

    @abstractmethod
    def _figures(self, request: Request) -> Iterator[Figures]: ...

    def _level(self, alpha: Any) -> Any:
        if alpha is not None and not np.allclose(as_alpha(alpha), self.model.alpha):
            raise ArgumentError(
                f"This model is for alpha={self.model.alpha:g} alone; fit another for {alpha}."
            )
        return self.model.alpha if alpha is None else alpha

    def _answer(
        self, y: Any, path: bool, alpha: Any, unused: Any, interval: str | None, *options: Any
    ) -> xr.Dataset:
        if any(value is not None for value in unused):
            raise ArgumentError(
                f"{self.model!r} forecasts one period of one series, with its own tail: it takes "
                "no weights, horizon or tail."
            )
        interval = self._INTERVALS[0] if interval is None else interval
        check_choice("interval", interval, self._INTERVALS)
        sample = self._returns
        past = history_for(sample, y) if path else coming_history(sample, None, 1)
        ci_prob, draws = options
        if draws and "posterior" not in self._INTERVALS:
            raise ArgumentError("draws=True needs a posterior.")
        request = Request(sample, past, self._level(alpha), "model", interval, ci_prob, path, draws)
        figures = [
            x for part in self._passes(past) for x in self._figures(replace(request, past=part))
        ]
        answer = as_dataset(request, figures, self._chains)
        return answer.assign_attrs(self._flagged(request.doubts))

    def _passes(self, past: History) -> list[History]:
        """Rows before the fitted sample have their own, and so change none of its forecasts."""
        if past.first >= 0:
            return [past]
        parts = np.split(past.rows, [-past.first])
        return [past._replace(rows=rows, first=0) for rows in parts if len(rows)]

    _chains: Any = 1

    def risk(
        self,
        alpha: Any = None,
        weights: Any = None,
        horizon: int = 1,
        tail: str | None = None,
        interval: str | None = None,
        ci_prob: float = 0.95,
        seed: Seed = None,
        *,
        draws: bool = False,
    ) -> xr.Dataset:
        """VaR and ES for the period after the data, laid out as by `Fit.risk`.

        `alpha` defaults to the model's own. `weights`, `horizon` and `tail` must keep their
        defaults, and nothing here is random.
        """
        unused = weights, tail, None if horizon == 1 else horizon
        return self._answer(None, False, alpha, unused, interval, ci_prob, draws)

    def risk_path(
        self,
        y: Any = None,
        alpha: Any = None,
        weights: Any = None,
        tail: str | None = None,
        interval: str | None = None,
        ci_prob: float = 0.95,
        *,
        draws: bool = False,
    ) -> xr.Dataset:
        """VaR and ES one step ahead for every date, as by `Fit.risk_path`."""
        return self._answer(y, True, alpha, (weights, tail), interval, ci_prob, draws)

    def filter(self, y: Any = None) -> xr.Dataset:
        """The ``returns`` of each date, with the ``VaR`` and ``ES`` that were forecast for it."""
        path = self.risk_path(y, interval="none")[["VaR", "ES"]]
        return path.assign(returns=("time", history_for(self._returns, y).asked.values.copy()))


class TailFit(DirectResult, PointEstimates):
    """A model of VaR and ES with point estimates, as its `fit` and `fix` return it.

    Attributes
    ----------
    model : OneFactorGAS, TwoFactorGAS, HybridGAS, GARCHFZ or CAViaR
        The model that was fitted.
    """

    model: "TailModel"

    def __init__(self, model: "TailModel", returns: Returns, estimate: Estimate) -> None:
        flags = returns.doubts | estimate.faults(())
        vars(self).update(model=model, _returns=returns, _estimate=estimate, _flags=flags)

    @property
    def loss(self) -> float:
        """The mean loss on the fitted sample: the tick loss for `CAViaR`, and FZ0 otherwise."""
        returns, var, es = (self.filter()[name].values for name in ("returns", "VaR", "ES"))
        gaps, alpha = -returns - var, self.model.alpha
        excess = np.maximum(gaps, 0)
        by_tick = self.model.by_tick_loss
        return float(np.mean(tick(gaps, excess, alpha) if by_tick else fz0(excess, var, es, alpha)))

    def _figures(self, request: Request) -> Iterator[Figures]:
        process, estimate = TailProcess(self.model), self._estimate
        data = (
            estimate.entries,
            padded_sample(self._returns.values),
            padded_sample(request.history).rows,
        )
        dates = slice(request.first, len(request.history))
        point = np.transpose(engine.compiled(TailProcess.path_at, process)(*data))[dates, None]
        variance = np.zeros_like(point)
        if request.interval != "none" and estimate.influence.any():
            slopes, covariance = (
                slopes_at(process, *data)[:, dates],
                estimate.influence.T @ estimate.influence,
            )
            variance = (slopes @ covariance * slopes).sum(-1).T[:, None]
        yield loss_interval(point, np.sqrt(np.maximum(variance, 0)), request.ci_prob)

    def _heading(self) -> list[str]:
        how = {"fz0": "the FZ0 loss", "tick": "the tick loss", "fixed": "given values"}[self.method]
        return [
            f"Fit by {how}" + ("" if self.converged else ": NOT CONVERGED"),
            repr(self.model),
            self._sample_line(None),
            f"mean loss {self.loss:.4f}",
        ]
