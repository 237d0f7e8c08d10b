"""The result of a model that is run on each portfolio's own past returns."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.abilities import abilities_of
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, quietly
from bayesrisk.options import Options
from bayesrisk.parameters.arguments import Seed
from bayesrisk.protocols import Forecaster, fitter
from bayesrisk.results.display import sample_line
from bayesrisk.results.own_level import own_level_by_default
from bayesrisk.results.result import Groups, Result
from bayesrisk.risk.asking import checked_question
from bayesrisk.risk.basis import Basis
from bayesrisk.risk.portfolio.weights import Weights, check_held
from bayesrisk.risk.predictors.aggregated import AggregatedPredictor, Aggregation
from bayesrisk.risk.predictors.base import Predictor
from bayesrisk.risk.predictors.foreign import ForeignPredictor
from bayesrisk.risk.question import Call
from bayesrisk.store.labels import Record
from bayesrisk.store.netcdf import Arrays, Contents
from bayesrisk.store.parts import model_record, part_from

if TYPE_CHECKING:
    from bayesrisk.models.aggregated import Aggregated

_MOST_KEPT = 16


def series_of(table: Returns, values: np.ndarray) -> Returns:
    """One series, on the table's first dates."""
    series = table.cut(0, len(values)).series(values, "the portfolio")
    return replace(series, offset=table.offset or 0)


@dataclass(frozen=True, eq=False)
class _TableBasis(Basis):
    samples: bool  # whether each portfolio's model is sampled

    @property
    def is_sampled(self) -> bool:
        return self.samples


@own_level_by_default
class AggregatedResult(Result):
    """A table of returns, as `Aggregated.fit` and `Aggregated.sample` return it.

    The model is estimated for each portfolio that is asked about, so its flags are in the answers.
    Along a path it is estimated again for every different row of weights. Figures in money come
    from the model of the positions' exact past profits, so over a longer horizon the amounts are
    taken to be restored every period.

    A contribution is a position times the slope of the figure in it, with the model estimated
    again. A posterior's are in the proportions of the fit's. `filter` has no covariances, and
    `idata` is that of the portfolio with equal weights.

    Attributes
    ----------
    model : Aggregated
        The model that was fitted or sampled.
    method : str
        The method of `fit`, or "bayes".
    """

    model: "Aggregated"
    method: str
    _options: Options
    _kept: dict[tuple[bool, bytes], Forecaster]

    def __init__(
        self, model: "Aggregated", returns: Returns, method: str, options: Options
    ) -> None:
        basis = _TableBasis(returns, method == "bayes" and abilities_of(model.model).sample)
        vars(self).update(model=model, basis=basis, method=method, _options=options, _kept={})

    def summary(self) -> pd.DataFrame:
        """Each asset's mean and standard deviation. The parameters belong to a `portfolio`."""
        sample = self.basis.returns
        table = pd.DataFrame(sample.values, columns=list(sample.assets) or [sample.name])
        return table.agg(["mean", "std"]).T.rename_axis("asset")

    def heading(self) -> list[str]:
        return ["Estimated on each portfolio's own past", repr(self.model), sample_line(self.basis)]

    def _fitted(self, series: Returns, may_sample: bool) -> Forecaster:
        samples = may_sample and self.is_sampled
        key = samples, series.values.tobytes()
        result = self._kept.get(key)
        if result is None:
            method, options = self.method, self._options
            if self.is_sampled and not samples:
                method, options = self.model.plan_of_a_fit(self.sampling_options)
            with quietly():
                result = fitter(self.model.model, method)(series, **options)
            if len(self._kept) >= _MOST_KEPT:
                self._kept.clear()
            self._kept[key] = result
        return result

    def _estimated(self, aggregate: Aggregation, may_sample: bool = True) -> Forecaster:
        """The model's result for the series that `aggregate` makes, once it has seen all of it."""
        fitted = series_of(self.basis.returns, aggregate(self.basis.returns.table))
        result = self._fitted(fitted, may_sample)
        if len(self.basis.seen) == self.nobs:
            return result
        if not isinstance(result, Result):
            raise ArgumentError(f"{self.model.model!r} cannot be updated; use risk_path.")
        values = aggregate(self.basis.seen.table)
        # A longer table can round its sums in another way, which is no revision.
        values[: self.nobs] = fitted.values
        with quietly():
            return result.having_seen(series_of(self.basis.seen, values))

    def _series_predictor(self, aggregate: Aggregation, may_sample: bool = True) -> Predictor:
        result = self._estimated(aggregate, may_sample)
        if isinstance(result, Result):
            return result.predictor
        series = series_of(self.basis.seen, aggregate(self.basis.seen.table))
        return ForeignPredictor(self.model.model, result, series, {})

    @property
    def predictor(self) -> Predictor:
        fitted = partial(self._series_predictor, may_sample=False) if self.abilities.fit else None
        return AggregatedPredictor(self.model, self.basis, self._series_predictor, fitted)

    def portfolio(self, weights: Weights = None) -> Forecaster:
        """The model's own result for this portfolio, with its parameters and diagnostics."""
        (row,) = checked_question(self.predictor, Call("risk", weights=weights)).weights
        check_held(row)
        return self._estimated(lambda table: table @ row)

    def _equal_by_default(self, weights: Weights) -> Forecaster:
        return self.portfolio("equal" if weights is None and self.basis.returns.assets else weights)

    def diagnose(
        self, lags: int = 10, weights: Weights = None, bootstrap: int = 0, seed: Seed = None
    ) -> xr.Dataset:
        """The `Result.diagnose` of the `portfolio`, which has equal weights by default."""
        result = None if isinstance(weights, pd.DataFrame) else self._equal_by_default(weights)
        if isinstance(result, Result):
            return result.diagnose(lags, None, bootstrap, seed)
        return super().diagnose(lags, weights, bootstrap, seed)

    def leading_result(self, weights: Weights) -> tuple[Forecaster, Weights]:
        result = self._equal_by_default(weights)
        return result.leading_result(None) if isinstance(result, Result) else (result, None)

    def _sampled_portfolio(self, weights: Weights) -> Result:
        result = self._equal_by_default(weights)
        if not (isinstance(result, Result) and result.is_sampled):
            raise ArgumentError("This portfolio's model has no draws that ArviZ could read.")
        return result

    def draw_groups(self) -> Groups:
        return self._sampled_portfolio(None).draw_groups()

    def check_groups(self, draws: int, rng: np.random.Generator, weights: Weights) -> Groups:
        """With the draws too, since another portfolio has another posterior."""
        result = self._sampled_portfolio(weights)
        return result.draw_groups() | result.check_groups(draws, rng, None)

    @property
    def fitting_options(self) -> Options:
        if self.method == "bayes":
            return {}
        options = dict(self._options)
        options.pop("seed", None)
        options.pop("progressbar", None)
        return {} if options == {"method": "ml"} else options

    @property
    def sampling_options(self) -> Options:
        priors = self._options.get("priors")
        return {"priors": priors} if priors else {}

    def contents(self) -> Contents:
        description, arrays, groups = super().contents()
        description["how"] = {"method": self.method, "options": model_record(self._options)}
        return Contents(description, arrays, groups)

    @classmethod
    def restored(
        cls, model: "Aggregated", returns: Returns, description: Record, arrays: Arrays
    ) -> Self:
        return cls(model, returns, **part_from(description["how"]))
