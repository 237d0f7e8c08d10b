"""A model of one asset, run on the past returns of whichever portfolio is asked about."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrisk.abilities import Abilities, abilities_of, refusal
from bayesrisk.data.cash import check_book
from bayesrisk.data.ragged import as_book
from bayesrisk.exceptions import ArgumentError
from bayesrisk.kinds import register
from bayesrisk.learned.argument import with_learned_in_full
from bayesrisk.learned.record import Learned
from bayesrisk.learned.usage import learned_by
from bayesrisk.models.ensemble.member import Member
from bayesrisk.options import Options, check_is_model, split_options
from bayesrisk.parameters.arguments import Seed, as_generator
from bayesrisk.protocols import Fittable
from bayesrisk.public import offered_names
from bayesrisk.results.aggregated import AggregatedResult, series_of
from bayesrisk.risk.portfolio.weights import is_optimised, weight_rows
from bayesrisk.windows import Block, Columns, Plan, forecast_block, one_by_one, suited_to


@register
@dataclass(frozen=True)
class Aggregated:
    r"""The virtual historical simulation of Francq and Zakoïan (2020).

    .. math:: r^*_s = \sum_i w_{it}\, y_{is} \quad \text{for all } s < t

    The weights of the date asked about are applied to every past date, and `model` is estimated on
    that series. So it serves any number of assets. Gaps are filled as by `complete_book`.

    Parameters
    ----------
    model : Model, Ensemble, or a model of VaR and ES
        For one asset.

    Examples
    --------
    >>> Y = br.datasets.ecb_returns(["USD", "GBP"])["2017":]
    >>> br.Aggregated(br.Ensemble()).fit(Y).risk(0.01, weights=[1, -1])
    """

    model: Fittable

    def __post_init__(self) -> None:
        check_is_model(self.model)
        if abilities_of(self.model).is_joint:
            raise ArgumentError(f"model must be one of a single asset, not {self.model!r}.")

    def __dir__(self) -> list[str]:
        return offered_names(self)

    @property
    def abilities(self) -> Abilities:
        """What this model can do: what `model` can, for any portfolio."""
        return replace(
            abilities_of(self.model),
            sample=True,
            is_joint=True,
            fills_gaps=True,
            regressors=False,
            realised=False,
            shorts=True,
            portfolios=True,
            systemic=False,
            optimised_weights=False,
        )

    @property
    def inner_models(self) -> list[Fittable]:
        return [self.model]

    def learned_for(self, index: pd.Index) -> list[Learned]:
        return learned_by(self.model, index)

    @property
    def alpha(self) -> float:
        """That of a model of VaR and ES."""
        return self.model.alpha  # type: ignore[attr-defined]

    def fit(self, y: ArrayLike, method: str = "ml", **options: object) -> AggregatedResult:
        """Keep the returns. The model is fitted when a portfolio is first asked about.

        Parameters
        ----------
        y : DataFrame, DataArray or ndarray
            Returns, with a column for each asset.
        method, **options
            As for the model's own `fit`.
        """
        return self._result(y, method, options)

    def sample(self, y: ArrayLike, *, seed: Seed = None, **options: object) -> AggregatedResult:
        """The same, with the model's `sample` and its options."""
        options |= {"seed": int(as_generator(seed).integers(2**62))}
        return self._result(y, "bayes", options)

    def _result(self, y: ArrayLike, method: str, options: Options) -> AggregatedResult:
        if method != "bayes" or abilities_of(self.model).sample:
            always_taken = ("seed", "progressbar", "method")
            others = {name: value for name, value in options.items() if name not in always_taken}
            split_options("Aggregated", self.model, others | {"method": method})  # checks them
        returns = as_book(y)
        if returns.beside:
            raise ArgumentError("Aggregated takes no regressors and no realised measure.")
        check_book(returns, free_parameters=0)
        return AggregatedResult(self, returns, *self._series_plan(method, options))

    def _series_plan(self, method: str, options: Options) -> tuple[str, Options]:
        """The method and the options by which each portfolio's series is estimated."""
        options = with_learned_in_full(options)
        if method == "bayes" and abilities_of(self.model).sample:
            return Member(self.model, (("method", "bayes"),)).plan(method, options)
        return Member(self.model).plan(method, options)

    def plan_of_a_fit(self, sampling_options: Options) -> tuple[str, Options]:
        """Of the fit that goes with a posterior: its mode, if the priors are the caller's."""
        return self._series_plan("map" if sampling_options else "ml", sampling_options)

    def forecast_block(self, plan: Plan, block: Block) -> Columns:
        weights = plan.asking.get("weights")
        if is_optimised(weights):
            raise refusal(self, "optimised_weights")
        periods = block.returns.cut(block.windows[0].end, len(block.returns))
        rows = weight_rows(weights, block.returns, periods.timeline)
        if (rows != rows[0]).any():
            return one_by_one(plan, block)
        # One portfolio is one series, which the model can roll in its own quick way.
        method, fitting = self._series_plan(plan.method, plan.fitting)
        asking = {name: value for name, value in plan.asking.items() if name != "weights"}
        series = series_of(block.returns, block.returns.table @ rows[0])
        model = suited_to(self.model, series.cut(0, block.windows[0].end))
        series_plan = Plan(model, method, fitting, asking, plan.for_pool)
        columns = forecast_block(series_plan, block._replace(returns=series))
        # These belong to the model of the series, and not to this one.
        columns.pop("shares", None)
        columns.pop("criterion", None)
        return columns | {"weights": np.array(rows if periods.assets else rows[:, 0])}
