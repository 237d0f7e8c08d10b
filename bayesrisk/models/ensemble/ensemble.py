"""The ensemble."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrisk.abilities import Abilities, abilities_of
from bayesrisk.data.cash import check_book
from bayesrisk.data.frames import as_pandas
from bayesrisk.data.measures import measured_for
from bayesrisk.data.ragged import as_book
from bayesrisk.data.regressors import as_table, lined_up
from bayesrisk.data.returns import Returns, is_constant
from bayesrisk.estimation.estimators.table import ESTIMATORS
from bayesrisk.exceptions import (
    ArgumentError,
    check_choice,
)
from bayesrisk.kinds import register
from bayesrisk.learned.argument import as_priors, learned_in
from bayesrisk.learned.record import SHIPPED_NAME, Learned, as_learned, shipped
from bayesrisk.learned.usage import learned_by, suits
from bayesrisk.models.ensemble import pools
from bayesrisk.models.ensemble.fitting import fitted_pool
from bayesrisk.models.ensemble.member import Member
from bayesrisk.models.ensemble.rolled import pooled_block
from bayesrisk.models.ensemble.shared_priors import priors_by_member
from bayesrisk.models.ensemble.weighting import NEED_FORECASTS, WEIGHTINGS
from bayesrisk.options import Options
from bayesrisk.parameters.arguments import Seed, as_floats, as_generator
from bayesrisk.protocols import Fittable
from bayesrisk.public import offered_names
from bayesrisk.results.ensemble import EnsembleResult
from bayesrisk.windows import Block, Columns, Plan

Weighting = str | Mapping[str, float] | Sequence[float]
USUAL_TEMPERATURE = 12.0


@register
@dataclass(frozen=True, init=False, repr=False)
class Ensemble:
    r"""Several models, pooled so that an interval covers the doubt about which is right.

    Each model is a member, and its weight in the pool is its share. By default, the share w of
    member m follows from its AIC and a temperature T (Buckland, Burnham and Augustin 1997):

    .. math:: w_m \propto o_m \exp(-\mathrm{AIC}_m / T)

    The prior odds o are 1, except for some default members, of which `Pretrained` has the highest.
    A member that fails is left out, and the result then has the flag ``dropped``.

    Parameters
    ----------
    members : dict, optional
        Models by name. A pair such as ``(model, {"method": "qml", "tail": "gpd"})`` gives a
        member its own options, which are those of `rolling`. The default depends on the data:

        - For one asset, the members are `GJR`, `NAGARCH`, `BetaTEGARCH`, `ComponentGARCH`,
          `Pretrained` and two `TGARCH`, one of which has a Pareto tail. All use a prior that was
          learned from many markets, so `fit` gives their posterior modes.
        - With ``realised=``, four models that use the realised measure join them.
        - For several assets, one member applies that pool to the portfolio's own returns, by
          `Aggregated`. The others are a `FilteredSimulation` and, for up to 24 assets, a `DCC`.
        - If a third of the returns are equal, as under a currency peg, the members are three
          historical simulations.
    weighting : str, dict or list
        How the shares are set:

        - "aic": by the formula above. Posteriors use WAIC in place of AIC.
        - "equal": the same share for each.
        - "auto": "aic" if every member has a likelihood, and otherwise "equal". In the default
          pool of several assets, each portfolio gets its own shares, which follow how well each
          member has forecast that portfolio's volatility.
        - "stacking": the shares whose one-step forecasts of the sample have the lowest `fz0_loss`.
        - "recent": the members are fitted without the last 250 returns, and the shares follow
          their tempered FZ0 losses on those returns.
        - A dict or list: the shares themselves, which are scaled to add up to 1.
    temperature : float
        T in the formula. A higher value makes the shares more equal. A value of 2 gives Akaike's
        weights, which trust the best member too much.
    learned : Learned, "markets" or None
        The source of the default members' prior and of the network weights of `Pretrained`.
        "markets" ships with the package, and `pretrain` makes your own. With None, the members have
        no learned prior and `Pretrained` is left out. On returns that are not daily, "markets" is
        treated as None.

    Examples
    --------
    Tomorrow's 1% VaR from the default ensemble, in percent, with its 95% interval:

    >>> import bayesrisk as br
    >>> y = br.datasets.ecb_returns("USD")["2021":"2024"]
    >>> risk = br.Ensemble().fit(y).risk(0.01)
    >>> print(f"{risk.VaR:.1f} ({risk.VaR_lower:.1f} to {risk.VaR_upper:.1f})")
    1.1 (1.0 to 1.4)
    """

    members: Mapping[str, Member]
    weighting: str | dict[str, float]
    temperature: float

    def __init__(
        self,
        members: Mapping[str, object] | None = None,
        weighting: Weighting = "auto",
        *,
        temperature: float = USUAL_TEMPERATURE,
        learned: Learned | str | None = SHIPPED_NAME,
    ) -> None:
        given = members
        if given is None:
            given = pools.one_asset(None if learned is None else as_learned(learned, "learned"))
        elif learned != SHIPPED_NAME:
            raise ArgumentError(
                "learned= is for the default members. Give your own br.Pretrained(learned), or "
                "the option {'priors': learned}."
            )
        has_names = isinstance(given, Mapping) and all(isinstance(name, str) for name in given)
        if not (has_names and given):
            raise ArgumentError(
                "Pass the members by name: {'gjr': br.Model(br.GJR()), ...}. The returns go to "
                "fit, as in br.Ensemble().fit(y)."
            )
        if not (isinstance(temperature, Real) and 0 < temperature < np.inf):
            raise ArgumentError(f"temperature must be a positive number, not {temperature!r}.")
        vars(self).update(
            members=_as_members(given),
            weighting=_checked_weighting(weighting, list(given)),
            temperature=float(temperature),
        )

    def __dir__(self) -> list[str]:
        return offered_names(self)

    def __repr__(self) -> str:
        settings = []
        if not self.is_default:
            settings.append(f"members={self.members!r}")
        elif self._learned != shipped() and self.members != _as_members(pools.for_stale_prices()):
            settings.append(f"learned={self._learned!r}")
        if self.weighting != "auto":
            settings.append(f"weighting={self.weighting!r}")
        if self.temperature != USUAL_TEMPERATURE:
            settings.append(f"temperature={self.temperature!r}")
        return f"Ensemble({', '.join(settings)})"

    def __hash__(self) -> int:
        return hash(repr(self))

    @cached_property
    def abilities(self) -> Abilities:
        """What this ensemble can do: whatever one of its members can."""
        members = [abilities_of(model) for model in self.inner_models]
        levels = {member.level for member in members}
        return Abilities(
            sample=True,
            is_joint=any(member.is_joint for member in members),
            fills_gaps=True,
            regressors=True,
            realised=self.is_default or any(member.realised for member in members),
            level=levels.pop() if len(levels) == 1 else None,
            horizons=any(member.horizons for member in members),
            shorts=any(member.shorts for member in members),
            portfolios=any(member.portfolios for member in members),
            systemic=any(member.systemic for member in members),
            optimised_weights=any(member.optimised_weights for member in members),
            density=any(member.density for member in members),
            quick_refits=all(member.quick_refits for member in members),
            quick_intervals=all(member.quick_intervals for member in members),
        )

    @cached_property
    def is_default(self) -> bool:
        """Whether it has a default pool, which changes with the returns that it is given."""
        if not isinstance(self.weighting, str):
            return False
        # The pools of a table hold a pool of one asset, so that one must be known first.
        if self.members in _pools_of_one_asset(self._learned):
            return True
        return self.members in _pools_of_a_table(self._learned)

    @cached_property
    def weighs_by_portfolio(self) -> bool:
        """Whether each portfolio has its own shares. A pool that was saved without this has not."""
        return self.weighting == "auto" and self.is_default and "filtered" in self.members

    def share_rate(self, shares: np.ndarray) -> float | None:
        """The slope of a log share in its member's log-likelihood, if nothing else moves it."""
        if self.weighting in NEED_FORECASTS:
            return None
        follows_the_criteria = self.weighting in ("auto", "aic") and np.ptp(shares) > 0
        return 2 / self.temperature if follows_the_criteria else 0.0

    @cached_property
    def _learned(self) -> Learned | None:
        """The first that a member uses. A default pool has no other."""
        return next(iter(self._learned_by_members(pd.RangeIndex(1))), None)

    def _learned_by_members(self, index: pd.Index) -> list[Learned]:
        return [
            learned
            for member in self.members.values()
            for learned in learned_by(member.model, index, dict(member.options).get("priors"))
        ]

    def learned_for(self, index: pd.Index) -> list[Learned]:
        """At another frequency, a default pool gives up what it has without being asked to."""
        if self.is_default and self._learned == shipped() and not suits(shipped(), index):
            return []
        return self._learned_by_members(index)

    @property
    def inner_models(self) -> list[Fittable]:
        return [member.model for member in self.members.values()]

    def prior_odds(self, names: Sequence[str]) -> np.ndarray:
        if not self.is_default:
            return np.ones(len(names))
        return np.array([pools.prior_odds(name) for name in names])

    def with_prior_odds(self, names: Sequence[str], criteria: np.ndarray) -> np.ndarray:
        """These members' criteria, along the first axis, less the worth of their prior odds."""
        return (criteria.T - self.temperature * np.log(self.prior_odds(names))).T

    def suited_to(self, returns: Returns) -> "Ensemble":
        """This ensemble; but in place of a default pool, the one for these returns."""
        if not self.is_default:
            return self
        learned = next(iter(self.learned_for(returns.index)), None)
        members = pools.default_for(returns, learned, Ensemble)
        return Ensemble(members, self.weighting, temperature=self.temperature)

    def offers(self, options: Options, returns: Returns) -> dict[str, Options]:
        """The options for each member. A prior goes only where its name means the same."""
        if not options.get("priors"):
            return dict.fromkeys(self.members, options)
        priors = priors_by_member(self.members, as_priors(options["priors"]), returns)
        return {name: options | {"priors": priors[name] or None} for name in self.members}

    def with_regressors(self, returns: Returns, x: ArrayLike | None) -> Returns:
        return replace(returns, regressors=lined_up(as_table(x), returns))

    def forecast_block(self, plan: Plan, block: Block) -> Columns:
        return pooled_block(self, replace(plan, method=_method(plan.method, plan.fitting)), block)

    def fit(
        self,
        y: ArrayLike,
        method: str = "ml",
        *,
        x: ArrayLike | None = None,
        realised: ArrayLike | None = None,
        **options: object,
    ) -> EnsembleResult:
        """Fit every member, and find their shares.

        Parameters
        ----------
        y : Series, DataFrame, DataArray or ndarray
            Returns in any units, oldest first.
        method, x, realised, **options
            As for `Model.fit`. Each goes to the members that accept it, unless a member has its own
            value. If ``priors=`` is a learned prior, "ml" is taken to mean "map".

        Returns
        -------
        EnsembleResult
            The fitted members and their shares.

        Examples
        --------
        >>> import bayesrisk as br
        >>> y = br.datasets.ecb_returns("USD")["2021":"2024"]
        >>> normal = br.Model(br.GJR(), br.Normal())
        >>> student = br.Model(br.GJR(), br.StudentT())
        >>> result = br.Ensemble({"normal": normal, "student": student}).fit(y)
        >>> result.shares.to_series().round(3).to_dict()
        {'normal': 0.001, 'student': 0.999}
        """
        check_choice("method", method, ESTIMATORS)
        returns = self._read(y, x, realised)
        return fitted_pool(self.suited_to(returns), returns, _method(method, options), options)

    def sample(
        self,
        y: ArrayLike,
        draws: int = 1000,
        chains: int = 4,
        *,
        seed: Seed = None,
        x: ArrayLike | None = None,
        realised: ArrayLike | None = None,
        method: str = "laplace",
        **options: object,
    ) -> EnsembleResult:
        """Draw from every member's posterior, and find their shares.

        A member that has no posterior, such as `HistoricalSimulation`, is fitted instead.

        Parameters
        ----------
        y : Series, DataFrame, DataArray or ndarray
            Returns in any units, oldest first.
        draws, chains, seed, x, realised, method, **options
            As for `Model.sample`. The default method is "laplace", which is quick and falls back on
            NUTS. A prior in ``priors=`` applies to the first member that has a parameter of that
            name, and to the other members in which the name has the same meaning.

        Returns
        -------
        EnsembleResult
            The members' posteriors and their shares.

        Examples
        --------
        The predictive VaR is the quantile of the mixture over all members and draws.

        >>> import bayesrisk as br
        >>> y = br.datasets.ecb_returns("USD")["2021":"2024"]
        >>> normal = br.Model(br.GJR(), br.Normal())
        >>> student = br.Model(br.GJR(), br.StudentT())
        >>> result = br.Ensemble({"normal": normal, "student": student}).sample(y, seed=1)
        >>> print(f"{result.risk(0.01).VaR_predictive:.1f}")
        1.2
        """
        options |= {"draws": draws, "chains": chains, "method": method}
        options["seed"] = int(as_generator(seed).integers(2**62))
        returns = self._read(y, x, realised)
        return fitted_pool(self.suited_to(returns), returns, "bayes", options)

    def _read(self, y: ArrayLike, x: ArrayLike | None, realised: ArrayLike | None) -> Returns:
        returns = as_book(y)
        if x is not None:
            returns = self.with_regressors(returns, x)
        returns = measured_for(self, returns, realised)
        if not (self.is_default and is_constant(returns)):
            check_book(returns)
        return returns


def _as_members(given: Mapping[str, object]) -> dict[str, Member]:
    return {name: Member.of(name, entry) for name, entry in given.items()}


def _method(method: str, options: Options) -> str:
    """A learned prior makes a member's fit its posterior mode, as a prior of its own does."""
    return "map" if method == "ml" and learned_in(options.get("priors")) else method


@lru_cache(16)
def _pools_of_one_asset(learned: Learned | None) -> list[dict[str, Member]]:
    defaults = pools.one_asset(learned), pools.with_measure(learned), pools.for_stale_prices()
    return [_as_members(members) for members in defaults]


@lru_cache(16)
def _pools_of_a_table(learned: Learned | None) -> list[dict[str, Member]]:
    of_one_asset = Ensemble(learned=learned)
    defaults = pools.book(of_one_asset, learned), pools.wide_book(of_one_asset, learned)
    # One asset beside cash has no filtered simulation, and nor have some saved results.
    others = [{name: x for name, x in pool.items() if name != "filtered"} for pool in defaults]
    return [_as_members(members) for members in (*defaults, *others)]


def _checked_weighting(weighting: Weighting, names: list[str]) -> str | dict[str, float]:
    if isinstance(weighting, str):
        check_choice("weighting", weighting, WEIGHTINGS)
        return weighting
    given = as_pandas(weighting, "weighting")
    if isinstance(given, Mapping | pd.Series):
        if set(given.keys()) != set(names):
            raise ArgumentError(f"weighting must have one share for each of {names}.")
        given = [given[name] for name in names]
    shares = as_floats("weighting", given)
    if shares.shape != (len(names),) or not ((shares >= 0).all() and 0 < shares.sum() < np.inf):
        raise ArgumentError(f"weighting needs {len(names)} shares, none negative and not all 0.")
    return dict(zip(names, shares.tolist(), strict=True))
