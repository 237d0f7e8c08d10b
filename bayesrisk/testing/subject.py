"""The model under test, with the data, the result and the answers that the checks share."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from math import ceil
from os import PathLike
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.abilities import abilities_of
from bayesrisk.exceptions import ArgumentError, DataError, accepted, keywords_of
from bayesrisk.protocols import Fittable, Forecaster
from bayesrisk.testing.outcomes import NotOffered

Data: TypeAlias = pd.Series | pd.DataFrame
Argument: TypeAlias = (
    ArrayLike | PathLike[str] | Mapping[Hashable, "Argument"] | Sequence["Argument"] | None
)

SEED = 1
LEVELS = [0.01, 0.025, 0.05]
HORIZON = 3
LATER_DATES = 20
SHOCK_POSITION = LATER_DATES // 2
_FEWEST_FITTED = 100
_PATHS_IN_THE_TAIL = 50
_LOSS_METHODS = ("risk", "risk_path", "position_risk", "contributions", "mes")
# Returns with a larger standard deviation are taken to be in percent.
_PERCENT_ABOVE = 0.1


class Subject:
    """A model that is estimated once, on all but the last returns.

    Attributes
    ----------
    fitted, later : Series or DataFrame
        The returns that the model is estimated on, and those that it forecasts.
    assets : list
        The columns of a table. It is empty for one series.
    is_simulated : bool
        Whether even the figures of one period come from simulated paths.
    result : Forecaster
        The fit or the posterior.
    risk : xarray.Dataset
        The result's first answer, for the next period.
    """

    def __init__(
        self, model: Fittable, y: ArrayLike, method: str | None, options: Mapping[str, Argument]
    ) -> None:
        self.model = model
        self.abilities = abilities_of(model)
        if method == "bayes" and not self.abilities.sample:
            raise ArgumentError(f"{model!r} cannot be sampled; leave method out.")
        if method is None and not self.abilities.fit:
            method = "bayes"
        self.method = method
        self.is_sampled = method == "bayes"
        self.is_simulated = False
        self.options = dict(options)
        if self.is_sampled:
            self.options = accepted(self._estimator(), draws=200, chains=2) | self.options

        self.returns = _as_pandas(y)
        self.fitted = self.returns.iloc[:-LATER_DATES]
        self.later = self.returns.iloc[-LATER_DATES:]
        self.assets = list(self.returns.columns) if self.returns.ndim == 2 else []
        self.is_in_percent = bool(np.median(self.fitted.std()) > _PERCENT_ABOVE)

    def prepare(self) -> None:
        """Estimate the model, and keep its first answer."""
        self.result = self.estimate(self.fitted)
        # An ensemble chooses its members for the data, so the result's model knows best.
        self.abilities = abilities_of(getattr(self.result, "model", self.model))
        self.alpha = self.abilities.level or max(LEVELS)
        self.is_simulated = "VaR_mc_error" in self.risk_of(self.result)
        self.risk = self.risk_of(self.result).copy(deep=True)

    def _estimator(self) -> Callable[..., Forecaster]:
        return getattr(self.model, "sample" if self.is_sampled else "fit")

    def estimate(self, y: Data) -> Forecaster:
        """Fit or sample the model on a copy of these returns."""
        estimator = self._estimator()
        options = accepted(estimator, seed=SEED) if self.is_sampled else {}
        if self.method not in (None, "bayes"):
            options["method"] = self.method
        return estimator(y.copy(), **(options | self.options))

    @property
    def is_portfolio(self) -> bool:
        """Whether the figures are those of a portfolio of the table's assets."""
        return bool(self.assets) and not self.abilities.by_asset

    @property
    def asset_sizes(self) -> dict[str, int]:
        """The dimension ``asset``, if every figure has it."""
        if self.assets and self.abilities.by_asset:
            return {"asset": len(self.assets)}
        return {}

    @property
    def weights(self) -> dict[Hashable, float]:
        """Positive weights that add up to 1, and that differ so that a mix-up of assets shows."""
        ranks = np.arange(1, len(self.assets) + 1)
        return dict(zip(self.assets, (ranks / ranks.sum()).tolist(), strict=True))

    @property
    def portfolio(self) -> dict[str, Argument]:
        """The argument ``weights``, if the questions need one."""
        return {"weights": self.weights} if self.is_portfolio else {}

    def multiple(self, factor: float) -> float | dict[Hashable, float]:
        """Return the weights of this multiple of the portfolio, or of the one asset."""
        if self.is_portfolio:
            return {asset: factor * weight for asset, weight in self.weights.items()}
        return factor

    def positions(self, amount: float) -> float | dict[Hashable, float]:
        """Return this amount as positions: in the portfolio, or else in every asset."""
        if self.asset_sizes:
            return dict.fromkeys(self.assets, amount)
        return self.multiple(amount)

    def units(self, compounding: str) -> str:
        """Name the units of the returns, if they are taken as "log" or as "simple"."""
        return f"{compounding}-percent" if self.is_in_percent else compounding

    def offers(self, method: str, *arguments: str) -> bool:
        """Say whether the result has this method, with these optional arguments."""
        function = getattr(self.result, method, None)
        return callable(function) and set(arguments) <= keywords_of(function, arguments)

    def require(self, method: str, *arguments: str) -> None:
        """End the check as "not offered", unless the result has the method and the arguments."""
        if not self.offers(method):
            raise NotOffered(f"the result has no method {method}.")
        for argument in arguments:
            if not self.offers(method, argument):
                raise NotOffered(f"{method} has no argument {argument}.")

    def ask(self, method: str, *arguments: Argument, **options: Argument) -> xr.Dataset:
        """Call a method of the result."""
        return self.ask_of(self.result, method, *arguments, **options)

    def ask_of(
        self, result: Forecaster, method: str, *arguments: Argument, **options: Argument
    ) -> xr.Dataset:
        """Call a method of any result of the model, with a fixed seed and few paths."""
        self.require(method)
        function = getattr(result, method)
        if method in (*_LOSS_METHODS, "covar"):
            options = accepted(function, seed=SEED) | options
        # CoVaR rests on a joint tail, so it keeps the result's own number of paths.
        if "horizon" in options or (self.is_simulated and method in _LOSS_METHODS):
            paths = ceil(_PATHS_IN_THE_TAIL / min(self.alpha, *LEVELS))
            options = accepted(function, paths=paths) | options
        try:
            return function(*arguments, **options)
        except Exception as error:
            error.add_note(f"[in {_call_as_text(method, arguments, options)}]")
            raise

    def risk_of(self, result: Forecaster, **options: Argument) -> xr.Dataset:
        """Ask a result for the next period's risk, of the usual portfolio at the usual level."""
        return self.ask_of(result, "risk", self.alpha, **(self.portfolio | options))

    def path_of(self, result: Forecaster, y: Data, **options: Argument) -> xr.Dataset:
        """Ask a result for the same figures on each date of `y`."""
        return self.ask_of(result, "risk_path", y.copy(), self.alpha, **(self.portfolio | options))

    @cached_property
    def path(self) -> xr.Dataset:
        """The result's forecasts of the later returns."""
        return self.path_of(self.result, self.later).copy(deep=True)

    @cached_property
    def summed_risk(self) -> xr.Dataset:
        """The result's risk over `HORIZON` periods."""
        return self.risk_of(self.result, horizon=HORIZON).copy(deep=True)

    @cached_property
    def shocked(self) -> Data:
        """The later returns, with a loss of six standard deviations at `SHOCK_POSITION`."""
        shocked = self.later.copy()
        shocked.iloc[SHOCK_POSITION] = -6 * self.fitted.std()
        return shocked


def _as_pandas(y: ArrayLike) -> Data:
    """Return a copy of the returns that has dates, and no record of its units."""
    if isinstance(y, xr.DataArray):
        y = y.to_pandas()
    values = np.array(y, dtype=float)
    fewest = _FEWEST_FITTED + LATER_DATES
    if values.ndim not in (1, 2) or len(values) < fewest or not np.isfinite(values).all():
        raise DataError(f"The checks need a series or table of at least {fewest} finite returns.")
    if isinstance(y, pd.Series):
        return pd.Series(values, y.index.rename(None), name=y.name)
    if isinstance(y, pd.DataFrame):
        return pd.DataFrame(values, y.index.rename(None), y.columns)
    dates = pd.bdate_range("2000-01-03", periods=len(values))
    if values.ndim == 1:
        return pd.Series(values, dates)
    return pd.DataFrame(values, dates).add_prefix("asset ")


def _call_as_text(
    method: str, arguments: Sequence[Argument], options: Mapping[str, Argument]
) -> str:
    """Write a call as the user would, with ``y`` for any returns."""
    words = ["y" if isinstance(value, Data) else repr(value) for value in arguments]
    words += [f"{name}={value!r}" for name, value in options.items()]
    return f"{method}({', '.join(words)})"
