"""What the models of VaR and ES share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

from scipy import special

from bayesrisk.data.returns import Returns, as_returns, check_sample
from bayesrisk.dynamics.base import Sample, State
from bayesrisk.estimation.estimators.minimum_loss import given, minimum_loss
from bayesrisk.exceptions import (
    ArgumentError,
    BoundaryWarning,
    ConvergenceWarning,
    DataError,
    SamplingWarning,
    check_count,
    warn,
)
from bayesrisk.families.symmetric.normal import normal_lower_tail
from bayesrisk.parameters.arguments import Seed, as_alpha, as_generator
from bayesrisk.parameters.given import by_name
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor
from bayesrisk.parameters.part import Part
from bayesrisk.process.losses import TailProcess
from bayesrisk.results.direct import TailFit

if TYPE_CHECKING:
    from bayesrisk.bayes.quasi import TailPosterior

_FEWEST_VIOLATIONS = 5


def one_series(model: Any, y: Any) -> Returns:
    returns = as_returns(y)
    if returns.assets:
        raise DataError(f"{model!r} describes one series, but the data have {returns.dim} columns.")
    return returns


class TailModel(Part, ABC):
    """A recursion for VaR and ES at one level. Keywords of the constructor hold parameters."""

    alpha: float = 0.0
    by_tick_loss = False
    # Whether violations drive the recursion, which makes the loss jump.
    is_rugged = False

    def __init__(self, alpha: float, **settings: Any) -> None:
        if not isinstance(alpha, Real):
            raise ArgumentError(f"alpha must be one tail probability, such as 0.05, not {alpha!r}.")
        super().__init__(alpha=float(as_alpha(alpha)), **settings)

    @abstractmethod
    def first_state(self, sample: Sample, params: Params) -> State:
        """``params["_spread"]`` is the root mean square of the fitted returns."""

    @abstractmethod
    def _figures(self, state: State, params: Params) -> tuple[Tensor, Tensor]:
        """VaR and ES, as positive losses."""

    @abstractmethod
    def _step(self, state: State, y: Tensor, hit: Tensor, params: Params) -> State: ...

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

    def _read(self, y: Any) -> tuple[Returns, TailProcess]:
        returns, process = one_series(self, y), TailProcess(self)
        check_sample(returns, len(process.space().labels))
        if len(returns) * self.alpha < _FEWEST_VIOLATIONS:
            raise DataError(
                f"Too few observations: at alpha={self.alpha:g}, {len(returns)} returns give fewer "
                f"than {_FEWEST_VIOLATIONS} violations to learn from."
            )
        return returns, process

    def fit(self, y: Any, *, maxiter: int = 200) -> TailFit:
        """Minimise the loss: smoothed, then exact, from several starts (Patton et al. 2017, C).

        Parameters
        ----------
        y : Series, DataArray or ndarray
            Returns in any units, oldest first.
        maxiter : int
            Limits the iterations of each search.
        """
        check_count("maxiter", maxiter)
        returns, process = self._read(y)
        estimate = minimum_loss(process, returns.values, maxiter)
        for name, message in estimate.faults(()).items():
            warn(message, BoundaryWarning if name == "boundary" else ConvergenceWarning)
        return TailFit(self, returns, estimate)

    def fix(self, y: Any, params: Mapping[str, Any]) -> TailFit:
        """A result at given values, by name. Its intervals have zero width."""
        returns, process = one_series(self, y), TailProcess(self)
        check_sample(returns)
        entries = process.space().checked_entries(by_name(params))
        return TailFit(self, returns, given(process, entries, returns.values, "fixed"))

    def sample(
        self,
        y: Any,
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
        from bayesrisk.bayes.quasi import quasi_posterior
        from bayesrisk.bayes.sampling import Settings

        settings = Settings(draws, chains, tune, None, progressbar)
        posterior = quasi_posterior(*self._read(y), settings, as_generator(seed))
        if not posterior.converged:
            warn(" ".join(posterior._chain_faults.values()), SamplingWarning)
        return posterior
