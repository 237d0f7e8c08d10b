"""The ensemble."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from numbers import Real

import numpy as np
import pandas as pd

from bayesrisk.abilities import Abilities, abilities_of
from bayesrisk.data.cash import check_book, is_risky
from bayesrisk.data.frames import as_pandas
from bayesrisk.data.measures import measured_for
from bayesrisk.data.ragged import as_book
from bayesrisk.data.regressors import as_table, lined_up
from bayesrisk.data.returns import Returns, is_constant
from bayesrisk.estimation.estimators.table import ESTIMATORS
from bayesrisk.estimation.ties import staleness
from bayesrisk.exceptions import (
    ArgumentError,
    ConvergenceWarning,
    DataError,
    DataWarning,
    ParameterError,
    SamplingWarning,
    check_choice,
    check_options,
    keywords_of,
    warn,
)
from bayesrisk.models.ensemble import pools
from bayesrisk.models.ensemble.member import Member
from bayesrisk.models.ensemble.rolled import pooled_block
from bayesrisk.models.ensemble.shared_priors import priors_by_member
from bayesrisk.models.ensemble.weighting import WEIGHTINGS, Evidence
from bayesrisk.options import Options
from bayesrisk.parallel import attempts
from bayesrisk.parameters.arguments import Seed, as_floats, as_generator
from bayesrisk.progress import waiting
from bayesrisk.protocols import Forecaster
from bayesrisk.results.ensemble import EnsembleResult, PoolBasis, with_member_options
from bayesrisk.results.pooled_answers import dropped_flag
from bayesrisk.risk.basis import DrawBasis
from bayesrisk.windows import Block, Columns, Plan

Weighting = str | Mapping[str, float] | Sequence[float]
_STALE = (
    "A third or more of the returns are equal, as under a peg or when a price is stale. No density "
    "describes that, so the members are historical simulations, and none has a posterior. The "
    "figures hold while that lasts, and say nothing of its end."
)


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
        temperature: float = 12.0,
    ) -> None:
        given = pools.one_asset() if members is None else members
        if not (isinstance(given, Mapping) and given and all(isinstance(x, str) for x in given)):
            raise ArgumentError("Pass the members by name: {'gjr': br.Model(br.GJR()), ...}.")
        if not (isinstance(temperature, Real) and 0 < temperature < np.inf):
            raise ArgumentError(f"temperature must be a positive number, not {temperature!r}.")
        pool = {name: Member.of(name, x) for name, x in given.items()}
        rule = _checked_weighting(weighting, list(pool))
        vars(self).update(members=pool, weighting=rule, temperature=float(temperature))

    def __repr__(self) -> str:
        usual: Options = {"members": self.members if self._is_usual else None}
        usual |= {"weighting": "auto", "temperature": Ensemble().temperature}
        settings = [f"{n}={getattr(self, n)!r}" for n, x in usual.items() if getattr(self, n) != x]
        return f"Ensemble({', '.join(settings)})"

    def __hash__(self) -> int:
        return hash(repr(self))

    @property
    def abilities(self) -> Abilities:
        """What this ensemble can do: whatever one of its members can."""
        members = [abilities_of(member.model) for member in self.members.values()]
        levels = {member.level for member in members}
        return Abilities(
            sample=True,
            is_joint=any(member.is_joint for member in members),
            fills_gaps=True,
            regressors=True,
            realised=self._is_usual or any(member.realised for member in members),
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

    @property
    def _is_usual(self) -> bool:
        if not isinstance(self.weighting, str):
            return False
        # The pools of a table hold a pool of one asset, so that one must be known first.
        return self.members in _pools_of_one_asset() or self.members in _pools_of_a_table()

    def head_start(self, name: str) -> float:
        """What is taken off a member's criterion."""
        favoured = self._is_usual and abilities_of(self.members[name].model).realised
        return self.temperature * np.log(pools.ODDS_OF_A_MEASURE) * favoured

    def suited_to(self, returns: Returns) -> "Ensemble":
        """This ensemble; but in place of a default pool, the one for these returns."""
        if not self._is_usual:
            return self
        pool = pools.one_asset() if returns.realised is None else pools.with_measure()
        if _is_stale(returns):
            pool = pools.for_stale_prices()
        if returns.assets:
            has_dcc = 2 <= is_risky(returns).sum() <= pools.MOST_ASSETS_FOR_DCC
            pool = (pools.book if has_dcc else pools.wide_book)(Ensemble)
        return Ensemble(pool, self.weighting, temperature=self.temperature)

    def offers(self, options: Options, returns: Returns) -> dict[str, Options]:
        # The options for each member. A prior goes only where its name means the same.
        if not options.get("priors"):
            return dict.fromkeys(self.members, options)
        priors = priors_by_member(self.members, options["priors"], returns)
        return {name: options | {"priors": priors[name] or None} for name in self.members}

    def with_regressors(self, returns: Returns, x: object) -> Returns:
        return replace(returns, regressors=lined_up(as_table(x), returns))

    def forecast_block(self, plan: Plan, block: Block) -> Columns:
        return pooled_block(self, plan, block)

    def fit(
        self,
        y: object,
        method: str = "ml",
        *,
        x: object = None,
        realised: object = None,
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
        return self.suited_to(returns)._result(returns, method, options)  # noqa: SLF001

    def sample(
        self,
        y: object,
        draws: int = 1000,
        chains: int = 4,
        *,
        seed: Seed = None,
        x: object = None,
        realised: object = None,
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
        options["seed"], returns = (
            int(as_generator(seed).integers(2**62)),
            self._read(y, x, realised),
        )
        return self.suited_to(returns)._result(returns, "bayes", options)  # noqa: SLF001

    def _read(self, y: object, x: object, realised: object) -> Returns:
        returns = as_book(y) if x is None else self.with_regressors(as_book(y), x)
        returns = measured_for(self, returns, realised)
        if not (self._is_usual and is_constant(returns)):
            check_book(returns)
        return returns

    def _result(self, returns: Returns, method: str, options: Options) -> EnsembleResult:
        fitters = [
            getattr(own.model, "sample" if method == "bayes" else "fit", own.model.fit)
            for own in self.members.values()
        ]
        known = {"seed", "progressbar"}
        if method == "bayes":
            known |= {"draws", "chains", "method"}
        check_options("Ensemble", options, known.union(*(keywords_of(x, options) for x in fitters)))

        shown = options.pop("progressbar", None)
        offers = self.offers(options | {"progressbar": False}, returns)
        if options.get("priors") and method not in ("bayes", "map"):
            raise ArgumentError(f"method={method!r} uses no priors; method='map' does.")
        without_priors: dict[str, str] = {}

        def result_of(name: str, rows: Returns) -> Forecaster:
            member = self.members[name]
            try:
                result = member.result(rows, method, offers[name])
            except ParameterError as error:
                if not offers[name].get("priors"):
                    raise
                # Its held values can leave no room for a prior that suits the others.
                result = member.result(rows, method, offers[name] | {"priors": None})
                without_priors[name] = str(error)
            return with_member_options(member, result)

        with waiting("Fitting the members", shown):
            results, reasons = _survivors(list(self.members), partial(result_of, rows=returns))
            _check_priors_used(offers, without_priors)
            if isinstance(self.weighting, str):
                evidence = Evidence(
                    self.members, results, returns, self.temperature, result_of, self.head_start
                )
                shares = WEIGHTINGS[self.weighting](evidence)
            else:
                shares = np.array([self.weighting[name] for name in results])
        if not shares.any():
            raise DataError(
                f"Every member that has a share failed. {dropped_flag(reasons)['dropped']}"
            )
        doubts = dropped_flag(reasons)
        if without_priors:
            name, reason = next(iter(without_priors.items()))
            doubts["priors_unused"] = (
                f"The members {list(without_priors)} keep their default priors. {name!r}: {reason}"
            )
        if unsound := {name: x.flags for name, x in results.items() if not x.converged}:
            name, flags = next(iter(unsound.items()))
            cause = next((x for flag, x in flags.items() if flag not in returns.doubts), "")
            doubts["convergence"] = (
                f"The members {list(unsound)} failed their checks. {name!r}: {cause}"
            )
        for message in doubts.values():
            warn(message, SamplingWarning if method == "bayes" else ConvergenceWarning)
        if self._is_usual and _is_stale(returns):
            doubts["stale"] = _STALE
            warn(_STALE, DataWarning)
        return EnsembleResult(self, PoolBasis(returns, results, doubts, shares / shares.sum()))


def _is_stale(returns: Returns) -> bool:
    return is_constant(returns) or (not returns.assets and bool(staleness(returns.values)))


@cache
def _pools_of_one_asset() -> list[dict[str, Member]]:
    return _as_members(pools.one_asset(), pools.with_measure(), pools.for_stale_prices())


@cache
def _pools_of_a_table() -> list[dict[str, Member]]:
    return _as_members(pools.book(Ensemble), pools.wide_book(Ensemble))


def _as_members(*given: Mapping[str, object]) -> list[dict[str, Member]]:
    return [{name: Member.of(name, entry) for name, entry in pool.items()} for pool in given]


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


def _check_priors_used(offers: Mapping[str, Options], refusals: Mapping[str, str]) -> None:
    """A prior that every member refuses is itself at fault."""
    takers = [name for name in offers if name not in refusals]
    used = {parameter for name in takers for parameter in offers[name].get("priors") or ()}
    for name, reason in refusals.items():
        if not used.issuperset(offers[name]["priors"]):
            raise ParameterError(reason)


def _survivors(
    names: Sequence[str], result_of: Callable[[str], Forecaster]
) -> tuple[dict[str, Forecaster], dict[str, str]]:
    """The sound results, and why the other members have none."""
    results, reasons = attempts(result_of, names)
    # Chains that are merely short are still worth pooling.
    failed = {
        name: x.flags.get("convergence", "it did not converge")
        for name, x in results.items()
        if not x.converged
        and ("convergence" in x.flags or not isinstance(getattr(x, "basis", None), DrawBasis))
    }
    failed = failed if len(failed) < len(results) else {}
    kept = {name: x for name, x in results.items() if name not in failed}
    return kept, reasons | failed
