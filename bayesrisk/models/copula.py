"""Assets with their own models, joined by a copula."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from bayesrisk.abilities import Abilities
from bayesrisk.data.cash import without_cash
from bayesrisk.data.ragged import as_book
from bayesrisk.data.returns import Returns, check_sample
from bayesrisk.dynamics.base import Volatility
from bayesrisk.dynamics.constant import ConstantVariance
from bayesrisk.dynamics.covariances.correlation import CCC, DCC
from bayesrisk.exceptions import (
    ArgumentError,
    BoundaryWarning,
    ConvergenceWarning,
    DataError,
    check_choice,
    quietly,
    warn,
)
from bayesrisk.models.model import Model
from bayesrisk.parallel import side_by_side
from bayesrisk.parameters.arguments import Seed, as_generator
from bayesrisk.progress import waiting
from bayesrisk.results.copula import CopulaResult
from bayesrisk.risk.copula_basis import Dependence

_MOST_ASSETS = 40


@dataclass(frozen=True)
class Copula:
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
    dynamic : bool
        Whether the correlation moves.
    """

    margins: Model | Mapping[Hashable, Model]
    dependence: str = "t"
    dynamic: bool = True
    abilities: ClassVar[Abilities] = Abilities(sample=True, is_joint=True, fills_gaps=True)

    def __post_init__(self) -> None:
        check_choice("dependence", self.dependence, ("t", "normal"))
        if not isinstance(self.dynamic, bool):
            raise ArgumentError(f"dynamic must be True or False, not {self.dynamic!r}.")
        if isinstance(self.margins, Mapping):
            vars(self).update(margins=dict(self.margins))
        for own in self.margins.values() if isinstance(self.margins, Mapping) else [self.margins]:
            if (
                not isinstance(own, Model)
                or own.abilities.is_joint
                or own.abilities.realised
                or own.volatility.stands_alone
            ):
                raise ArgumentError(
                    "A margin must be a br.Model of one asset, without regimes, mixed variances, "
                    f"regressors or a realised measure; {own!r} is not."
                )

    def __hash__(self) -> int:
        return hash(repr(self))

    def margin_of(self, asset: Hashable) -> Model:
        return self.margins[asset] if isinstance(self.margins, Mapping) else self.margins

    @property
    def correlation(self) -> Volatility:
        return (DCC if self.dynamic else CCC)(ConstantVariance(sigma2=1.0))

    def fit(self, y: object, method: str = "ml", *, maxiter: int = 200) -> CopulaResult:
        """Fit each margin by maximum likelihood, then the correlations, then ν (Joe 2005).

        Parameters
        ----------
        y : DataFrame, DataArray or ndarray
            Returns, with a column for each asset.
        method : {"ml", "stepwise"}
            Both name these steps.
        maxiter : int
            As for `Model.fit`.
        """
        check_choice("method", method, ("ml", "stepwise"))
        return self._result(y, 0, lambda model, own, _: model.fit(own, maxiter=maxiter))

    def sample(
        self,
        y: object,
        draws: int = 1000,
        chains: int = 4,
        *,
        seed: Seed = None,
        method: str = "laplace",
        **options: Any,
    ) -> CopulaResult:
        """The cut posterior: the copula cannot pull the margins (Plummer 2015).

        Each margin is sampled alone. For each of 96 of their draws, the copula's parameters are
        drawn from the normal approximation of their posterior given it.

        Parameters
        ----------
        y, draws, chains, seed, method, **options
            As for `Model.sample`, for every margin.
        """
        options |= {"method": method, "progressbar": False}
        first = int(as_generator(seed).integers(2**60))
        return self._result(
            y,
            first,
            lambda model, own, i: model.sample(own, draws, chains, seed=first + i, **options),
        )

    def _result(
        self, y: object, seed: int, estimated: Callable[[Model, Returns, int], Any]
    ) -> CopulaResult:
        returns = without_cash(as_book(y))
        if not 2 <= returns.dim <= _MOST_ASSETS:
            raise DataError(
                f"A copula takes 2 to {_MOST_ASSETS} assets, not {returns.dim}. For more, use "
                "br.Aggregated or a DCC."
            )
        cash = set(returns.table_columns) - set(returns.assets)
        if isinstance(self.margins, Mapping) and set(self.margins) - cash != set(returns.assets):
            raise ArgumentError(
                f"margins names {list(self.margins)}, but the assets are {list(returns.assets)}."
            )
        check_sample(returns, returns.dim**2 // 2)

        def margin(place: int) -> Any:
            return estimated(self.margin_of(returns.assets[place]), returns.column(place), place)

        with waiting("Fitting the margins"), quietly():
            each = side_by_side(margin, range(returns.dim))
            steps = [x.basis for x in each], self.correlation, self.dependence == "t", seed
            margins = dict(zip(returns.assets, each, strict=True))
            result = CopulaResult(self, returns, margins, Dependence.fitted(*steps))
        for name, message in result.basis.faults.items():
            warn(message, BoundaryWarning if name == "boundary" else ConvergenceWarning)
        return result
