"""What the models of VaR and ES share."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike
from scipy import special

from bayesrisk.abilities import Abilities
from bayesrisk.data.returns import Returns, as_returns, check_sample
from bayesrisk.estimation.estimators.minimum_loss import MinimumLoss
from bayesrisk.exceptions import (
    ArgumentError,
    DataError,
)
from bayesrisk.families.symmetric.normal import normal_lower_tail
from bayesrisk.models.fitting import fitted, fixed, sampled
from bayesrisk.parameters.arguments import Seed, as_alpha
from bayesrisk.parameters.parameter import Parameter, Params, Prior
from bayesrisk.parameters.part import Part
from bayesrisk.process.losses import LossProcess, LossRecursion
from bayesrisk.results.fit import TailFit

if TYPE_CHECKING:
    from bayesrisk.results.posterior import TailPosterior

_FEWEST_VIOLATIONS = 5
ONE_PERIOD_FIGURES: Abilities = Abilities(
    horizons=False,
    portfolios=False,
    systemic=False,
    density=False,
    quick_refits=True,
    quick_intervals=True,
)


def one_series(model: Part, y: ArrayLike) -> Returns:
    returns = as_returns(y)
    if returns.assets:
        raise DataError(f"{model!r} describes one series, but the data have {returns.dim} columns.")
    return returns


class TailModel(LossRecursion):
    """A recursion for VaR and ES at one level. Keywords of the constructor hold parameters."""

    def __init__(self, alpha: float, **settings: object) -> None:
        if not isinstance(alpha, Real):
            raise ArgumentError(f"alpha must be one tail probability, such as 0.05, not {alpha!r}.")
        super().__init__(alpha=float(as_alpha(alpha)), **settings)

    @property
    def abilities(self) -> Abilities:
        """What this model can do."""
        return replace(ONE_PERIOD_FIGURES, sample=True, level=self.alpha, shorts=False)

    def _normal_figures(self) -> tuple[float, float]:
        quantile = special.ndtri(self.alpha)
        return float(-quantile), float(-normal_lower_tail(quantile)[1] / self.alpha)

    def _multiples(self, units: int) -> list[Parameter]:
        """b, the ES for a factor of 1, and c, the VaR over the ES."""
        var, es = self._normal_figures()
        prior = Prior("LogNormal", mu=0.8, sigma=1)
        return [
            Parameter("b", 0, start=es, units=units, prior=prior, search=(0.01, 100)),
            Parameter("c", 0, 1, closed="upper", start=0.92 * var / es, search=(0.02, 1)),
        ]

    def process_for(self, dim: int, regressors: Sequence[str] = ()) -> LossProcess:
        return LossProcess.of(self)

    def _read(self, y: ArrayLike) -> Returns:
        returns = one_series(self, y)
        check_sample(returns, len(LossProcess.of(self).space().labels))
        if len(returns) * self.alpha < _FEWEST_VIOLATIONS:
            raise DataError(
                f"Too few observations: at alpha={self.alpha:g}, {len(returns)} returns give fewer "
                f"than {_FEWEST_VIOLATIONS} violations to learn from."
            )
        return returns

    def fit(self, y: ArrayLike, *, maxiter: int = 200) -> TailFit:
        """Minimise the loss: smoothed, then exact, from several starts (Patton et al. 2017, C).

        Parameters
        ----------
        y : Series, DataArray or ndarray
            Returns in any units, oldest first.
        maxiter : int
            Limits the iterations of each search.
        """
        estimator = MinimumLoss(maxiter)
        return fitted(TailFit, self, self._read(y), estimator)

    def fix(self, y: ArrayLike, params: Params) -> TailFit:
        """A result at given values, by name. Its intervals have zero width."""
        returns = one_series(self, y)
        check_sample(returns)
        return fixed(TailFit, self, returns, params)

    def sample(
        self,
        y: ArrayLike,
        draws: int = 1000,
        chains: int = 4,
        *,
        seed: Seed = None,
        tune: int = 500,
        progressbar: bool | None = None,
    ) -> "TailPosterior":
        """Draw from a quasi-posterior (Chernozhukov and Hong 2003).

        These models have no likelihood, so this is not a posterior. Minus the smoothed loss stands
        in for the log-likelihood, and the draws are then centred on the estimate and stretched to
        the spread of the sandwich covariance. That would undo a prior, so it takes none. Its
        intervals are confidence intervals that can be skewed.

        Parameters
        ----------
        y, draws, chains, seed, tune, progressbar
            As for `Model.sample`.
        """
        from bayesrisk.bayes.samplers import QUASI
        from bayesrisk.bayes.sampling import Settings
        from bayesrisk.results.posterior import TailPosterior

        settings = Settings(draws, chains, tune, None, progressbar)
        return sampled(TailPosterior, self, self._read(y), QUASI, settings, seed)
