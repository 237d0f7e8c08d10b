"""The models and methods that the command line and the report use unless they are told others."""

import math
from dataclasses import dataclass
from typing import Self

import xarray as xr

from bayesrisk.abilities import abilities_of
from bayesrisk.data.returns import Returns
from bayesrisk.dynamics.base import Volatility
from bayesrisk.dynamics.covariances.correlation import DCC
from bayesrisk.dynamics.variances.garch import GJR
from bayesrisk.evaluation.rolling import rolling, usual_window
from bayesrisk.families.base import Family
from bayesrisk.families.skewed.skew_t import SkewT
from bayesrisk.families.symmetric.student_t import StudentT
from bayesrisk.models.ensemble.ensemble import Ensemble
from bayesrisk.models.model import Model
from bayesrisk.options import Options
from bayesrisk.parameters.arguments import Seed
from bayesrisk.protocols import Fittable
from bayesrisk.results.result import Result

USUAL_LEVELS = (0.01, 0.025)
BASEL_LEVEL = 0.01
# The names under which a fit and a posterior are shown.
FREQUENTIST = "Frequentist"
BAYESIAN = "Bayesian"

_MOST_QUICK_REFITS = 250
_MOST_SLOW_REFITS = 20
# A posterior of more assets takes minutes.
_MOST_ASSETS_SAMPLED = 3


@dataclass(frozen=True)
class Recipe:
    """The default ensemble or a single model, with the usual ways to fit and to sample it."""

    model: Model | Ensemble
    is_ensemble: bool

    @classmethod
    def ensemble(cls) -> Self:
        """The default ensemble."""
        return cls(Ensemble(), is_ensemble=True)

    @classmethod
    def single_model(
        cls, is_portfolio: bool, volatility: Volatility | None, family: Family | None
    ) -> Self:
        """By default a GJR with skew t innovations; for a portfolio, a DCC with Student t ones."""
        volatility = volatility or GJR()
        if is_portfolio:
            model = Model(DCC(volatility), family or StudentT())
        else:
            model = Model(volatility, family or SkewT())
        return cls(model, is_ensemble=False)

    def fit_method(self, returns: Returns) -> str:
        """Maximum likelihood; but steps for a DCC, and the mode where weights bring their prior."""
        if self.is_ensemble:
            return "ml"
        if returns.assets:
            return "stepwise"
        return "map" if self.model.learned_for(returns.index) else "ml"

    def fit(self, returns: Returns) -> Result:
        """Fit the model by its usual method."""
        return self.model.fit(returns, self.fit_method(returns))

    def sample(self, returns: Returns, seed: Seed) -> Result:
        """Draw from the posterior by the Laplace method, or by NUTS for a DCC."""
        method = "nuts" if returns.assets and not self.is_ensemble else "laplace"
        return self.model.sample(returns, seed=seed, method=method)

    def results(self, returns: Returns, with_posterior: bool, seed: Seed) -> dict[str, Result]:
        """The fit, and the posterior if it is wanted, under the names that they are shown by."""
        results = {FREQUENTIST: self.fit(returns)}
        if with_posterior:
            results[BAYESIAN] = self.sample(returns, seed)
        return results


def is_quick_to_sample(returns: Returns) -> bool:
    """Whether there are so few assets that a posterior takes seconds."""
    return returns.dim <= _MOST_ASSETS_SAMPLED


def rolling_forecasts(
    model: Fittable,
    returns: Returns,
    options: Options,
    window: int | None = None,
    refit_every: int | None = None,
) -> xr.Dataset:
    """Forecasts out of sample, by `rolling` with these `options`.

    The usual window has 1,000 returns, or half of the sample if that is less. The usual schedule
    has at most 250 fits, or 20 where each is slow.
    """
    if window is None:
        window = usual_window(len(returns))
    if refit_every is None:
        is_quick = abilities_of(model).quick_refits and not returns.assets
        most_refits = _MOST_QUICK_REFITS if is_quick else _MOST_SLOW_REFITS
        forecast_dates = len(returns) - window
        refit_every = max(math.ceil(forecast_dates / most_refits), 1)
    forecasts = rolling(model, returns, window, refit_every, **options)
    return forecasts.assign_attrs(refit_every=refit_every)
