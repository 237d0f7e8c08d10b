"""The ensemble."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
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
from bayesrisk.models.ensemble import pools
from bayesrisk.models.ensemble.fitting import fitted_pool
from bayesrisk.models.ensemble.member import Member
from bayesrisk.models.ensemble.rolled import pooled_block
from bayesrisk.models.ensemble.shared_priors import priors_by_member
from bayesrisk.models.ensemble.weighting import WEIGHTINGS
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

    By default a member's share follows from its information criterion, tempered (Buckland, Burnham
    and Augustin 1997):

    .. math:: w_m ∝ \exp(-AIC_m / T)

    A member that fails is left out, with the flag ``dropped``.

    Parameters
    ----------
    members : dict, optional
        Models by name. A pair such as ``(model, {"method": "qml", "tail": "gpd"})`` gives one its
        own options, as for `rolling`. The default pool, for one asset, has `GJR`, `NAGARCH`,
        `BetaTEGARCH`, `ComponentGARCH` and two `TGARCH`, one of them with a Pareto tail. With
        ``realised=`` it gains four models of the measure. For a table it is that pool,
        `Aggregated`; and up to 24 assets, a `DCC` too. If a third of the returns are equal, as
        under a peg, it is three historical simulations.
    weighting : str, dict or list
        - "aic": as above, with WAIC for posteriors.
        - "equal": the same share for each.
        - "auto": "aic" if every member has a likelihood, and otherwise "equal".
        - "stacking": the shares whose one-step forecasts of the sample have the lowest FZ0 loss.
        - "recent": by the tempered FZ0 loss on the last 250 returns, of fits without them.
        - Or the shares themselves, which are scaled to add up to 1.
    temperature : float
        T. At 2 these are Akaike's weights, which trust the best member too much.

    Examples
    --------
    >>> y = br.datasets.ecb_returns("USD")["2017":]
    >>> br.Ensemble().fit(y).risk(0.01)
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
    ) -> None:
        given = pools.one_asset() if members is None else members
        has_names = isinstance(given, Mapping) and all(isinstance(name, str) for name in given)
        if not (has_names and given):
            raise ArgumentError("Pass the members by name: {'gjr': br.Model(br.GJR()), ...}.")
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
        return self.members in _pools_of_one_asset() or self.members in _pools_of_a_table()

    @property
    def inner_models(self) -> list[Fittable]:
        return [member.model for member in self.members.values()]

    def with_prior_odds(self, names: Sequence[str], criteria: np.ndarray) -> np.ndarray:
        """These members' criteria, along the first axis, less the worth of their prior odds."""
        log_odds = np.zeros(len(names))
        if self.is_default:
            has_measure = [abilities_of(self.members[name].model).realised for name in names]
            log_odds[has_measure] = np.log(pools.ODDS_OF_A_MEASURE)
        return (criteria.T - self.temperature * log_odds).T

    def suited_to(self, returns: Returns) -> "Ensemble":
        """This ensemble; but in place of a default pool, the one for these returns."""
        if not self.is_default:
            return self
        members = pools.default_for(returns, Ensemble)
        return Ensemble(members, self.weighting, temperature=self.temperature)

    def offers(self, options: Options, returns: Returns) -> dict[str, Options]:
        """The options for each member. A prior goes only where its name means the same."""
        if not options.get("priors"):
            return dict.fromkeys(self.members, options)
        priors = priors_by_member(self.members, options["priors"], returns)
        return {name: options | {"priors": priors[name] or None} for name in self.members}

    def with_regressors(self, returns: Returns, x: ArrayLike | None) -> Returns:
        return replace(returns, regressors=lined_up(as_table(x), returns))

    def forecast_block(self, plan: Plan, block: Block) -> Columns:
        return pooled_block(self, plan, block)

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
        y, method, x, realised, **options
            As for `Model.fit`, for the members that take them and have none of their own.
        """
        check_choice("method", method, ESTIMATORS)
        returns = self._read(y, x, realised)
        return fitted_pool(self.suited_to(returns), returns, method, options)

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

        A member that has no posterior, such as `HistoricalSimulation`, is fitted.

        Parameters
        ----------
        y, draws, chains, seed, x, realised, method, **options
            As for `Model.sample`. The default method is the quick one, which falls back on NUTS.
            A prior goes to the members in which its name means what it does in the first.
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


@cache
def _pools_of_one_asset() -> list[dict[str, Member]]:
    defaults = pools.one_asset(), pools.with_measure(), pools.for_stale_prices()
    return [_as_members(members) for members in defaults]


@cache
def _pools_of_a_table() -> list[dict[str, Member]]:
    return [_as_members(pools.book(Ensemble)), _as_members(pools.wide_book(Ensemble))]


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
