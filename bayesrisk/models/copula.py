"""Assets with their own models, joined by a copula."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from bayesrisk.abilities import Abilities
from bayesrisk.data.cash import without_cash
from bayesrisk.data.ragged import as_book
from bayesrisk.data.returns import Returns, check_sample
from bayesrisk.dynamics.base import Volatility
from bayesrisk.dynamics.constant import ConstantVariance
from bayesrisk.dynamics.covariances.correlation import CCC, DCC
from bayesrisk.exceptions import (
    ArgumentError,
    DataError,
    check_choice,
    quietly,
)
from bayesrisk.kinds import register
from bayesrisk.learned.argument import Priors
from bayesrisk.models.fitting import warn_of
from bayesrisk.models.margins import WithMargins
from bayesrisk.models.model import Model
from bayesrisk.parallel import side_by_side
from bayesrisk.parameters.arguments import Seed, as_generator
from bayesrisk.progress import waiting
from bayesrisk.results.checks import law_of
from bayesrisk.results.copula import CopulaResult
from bayesrisk.results.result import Result
from bayesrisk.risk.laws.dependence import Dependence

_MOST_ASSETS = 40


@register
@dataclass(frozen=True)
class Copula(WithMargins[Model]):
    r"""Each asset has its own mean, variance and family; a normal or t copula joins them.

    .. math:: x_{it} = T_ν^{-1}(F_i(z_{it})), \qquad x_t \sim t_ν(0, R_t)

    where Fᵢ is asset i's family and z its innovation. The scores x have a variance of 1, and Rₜ is
    their `DCC` or `CCC` correlation (Patton 2006; Jondeau and Rockinger 2006). Gaps in the returns
    are filled as by `complete_book`.

    Parameters
    ----------
    margins : Model, or dict of them by asset
        Models of one asset, for 2 to 40 assets.
    dependence : {"t", "normal"}
        The copula.
    dynamic : bool
        Whether the correlation moves.
    """

    margins: Model | Mapping[Hashable, Model]
    dependence: str = "t"
    dynamic: bool = True
    abilities: ClassVar[Abilities] = Abilities(sample=True, is_joint=True, fills_gaps=True)
    """What this model can do."""

    def __post_init__(self) -> None:
        check_choice("dependence", self.dependence, ("t", "normal"))
        if not isinstance(self.dynamic, bool):
            raise ArgumentError(f"dynamic must be True or False, not {self.dynamic!r}.")
        if isinstance(self.margins, Mapping):
            vars(self).update(margins=dict(self.margins))
        for margin in self.inner_models:
            if (
                not isinstance(margin, Model)
                or margin.abilities.is_joint
                or margin.needs_a_measure
                or margin.volatility.stands_alone
            ):
                raise ArgumentError(
                    "A margin must be a br.Model of one asset, without regimes, mixed variances, "
                    f"regressors or a realised measure; {margin!r} is not."
                )

    def __hash__(self) -> int:
        return hash(repr(self))

    @property
    def correlation(self) -> Volatility:
        """The recursion of the scores, whose variances are 1."""
        unit_variance = ConstantVariance(sigma2=1.0)
        return DCC(unit_variance) if self.dynamic else CCC(unit_variance)

    def fit(
        self, y: ArrayLike, method: str = "ml", *, priors: Priors = None, maxiter: int = 200
    ) -> CopulaResult:
        """Fit each margin by maximum likelihood, then the correlations, then ν (Joe 2005).

        Parameters
        ----------
        y : DataFrame, DataArray or ndarray
            Returns, with a column for each asset.
        method : {"ml", "stepwise", "map"}
            The first two name these steps. With "map", each margin has its posterior mode.
        priors, maxiter
            As for `Model.fit`, for every margin.
        """
        check_choice("method", method, ("ml", "stepwise", "map"))
        margin_method = "map" if method == "map" else "ml"

        def fit_margin(model: Model, returns: Returns, position: int) -> Result:
            return model.fit(returns, margin_method, priors=priors, maxiter=maxiter)

        return self._estimated(self._read(y), fit_margin, seed=0)

    def sample(
        self,
        y: ArrayLike,
        draws: int = 1000,
        chains: int = 4,
        *,
        seed: Seed = None,
        method: str = "laplace",
        priors: Priors = None,
        **options: Any,
    ) -> CopulaResult:
        """The cut posterior: the copula cannot pull the margins (Plummer 2015).

        Each margin is sampled alone. For each of 96 of their draws, the copula's parameters are
        drawn from the normal approximation of their posterior given it.

        Parameters
        ----------
        y, draws, chains, seed, method, priors, **options
            As for `Model.sample`, for every margin.
        """
        options |= {"method": method, "priors": priors, "progressbar": False}
        first_seed = int(as_generator(seed).integers(2**60))

        def sample_margin(model: Model, returns: Returns, position: int) -> Result:
            return model.sample(returns, draws, chains, seed=first_seed + position, **options)

        return self._estimated(self._read(y), sample_margin, first_seed)

    def _read(self, y: ArrayLike) -> Returns:
        returns = without_cash(as_book(y))
        if not 2 <= returns.dim <= _MOST_ASSETS:
            raise DataError(
                f"A copula takes 2 to {_MOST_ASSETS} assets, not {returns.dim}. For more, use "
                "br.Aggregated or a DCC."
            )
        self._check_names(returns)
        check_sample(returns, returns.dim**2 // 2)
        return returns

    def _estimated(
        self, returns: Returns, estimate: Callable[[Model, Returns, int], Result], seed: int
    ) -> CopulaResult:
        """Each margin by `estimate`, and then the dependence between them."""

        def margin_at(position: int) -> Result:
            model = self.margin_of(returns.assets[position])
            return estimate(model, returns.column(position), position)

        with waiting("Fitting the margins"), quietly():
            margins = side_by_side(margin_at, range(returns.dim))
            bases = [law_of(margin) for margin in margins]
            dependence = Dependence.fitted(bases, self.correlation, self.dependence == "t", seed)
            by_asset = dict(zip(returns.assets, margins, strict=True))
            result = CopulaResult(self, returns, by_asset, dependence)
        warn_of(result.basis.estimation_flags)
        return result
