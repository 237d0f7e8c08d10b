"""The result of an ensemble."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, NoReturn, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.data.measures import measured_for
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, DataError, NotSampledError, quietly
from bayesrisk.options import Options
from bayesrisk.parallel import attempts, side_by_side
from bayesrisk.parameters.arguments import one_alpha
from bayesrisk.protocols import Forecaster
from bayesrisk.results.check_groups import mixture_of
from bayesrisk.results.checks import dynamics_tests
from bayesrisk.results.criteria import information_criterion, share_one_sample
from bayesrisk.results.display import sample_line, title_line
from bayesrisk.results.fit import Fit
from bayesrisk.results.members import MemberBasis, restored_members
from bayesrisk.results.result import Groups, Result
from bayesrisk.risk.answers import answer_to
from bayesrisk.risk.asking import checked_question, holdings_of, with_stand_in
from bayesrisk.risk.pooling.shares import evidence_shares
from bayesrisk.risk.portfolio.weights import Weights, is_optimised
from bayesrisk.risk.predictors.base import Predictor
from bayesrisk.risk.predictors.foreign import ForeignPredictor
from bayesrisk.risk.predictors.pool import PoolPredictor
from bayesrisk.risk.predictors.portfolio_pool import KnownRecords, PortfolioPoolPredictor
from bayesrisk.risk.question import Call
from bayesrisk.store.labels import Record
from bayesrisk.store.netcdf import Arrays, Contents

if TYPE_CHECKING:
    from bayesrisk.models.ensemble.ensemble import Ensemble
    from bayesrisk.models.ensemble.member import Member


@dataclass(frozen=True, eq=False)
class PoolBasis(MemberBasis[str, Forecaster]):
    shares: np.ndarray

    @cached_property
    def known_records(self) -> KnownRecords:
        return KnownRecords()


def with_member_options(member: "Member", result: Forecaster) -> Forecaster:
    """So that a member's own answers are the ones that the pool uses."""
    if not isinstance(result, Result):
        return result
    return result.with_settings(options=member.asking_of(result.is_sampled))


class EnsembleResult(Result):
    r"""Fits or posteriors with their shares, as `Ensemble` and `pool` give them.

    Each figure is the mean of the members' figures, and its interval includes the doubt about which
    member is right (Buckland, Burnham and Augustin 1997):

    .. math:: VaR = \sum_m w_m VaR_m, \qquad
              sd^2 = \sum_m w_m sd_m^2 + \sum_m w_m (VaR_m - VaR)^2

    Answers add ``VaR_estimation_sd`` and ``VaR_model_sd``, the roots of the two sums. The bounds
    are those of the mixture of the members' sampling laws or posteriors. ``VaR_predictive`` is the
    VaR of the mixture of all the laws that the members allow: it prices both doubts in, and is the
    figure for limits. The same holds for ``ES``, and one infinite ES makes the pool's infinite.

    In the default pool of a table, each portfolio has its own shares. There the predictive figures
    are the mean of the members', and ``VaR_model_sd`` adds 5% of the figure times √Σwₘ².

    Attributes
    ----------
    model : Ensemble
        The ensemble that was fitted.
    """

    model: "Ensemble"
    basis: PoolBasis

    def __init__(self, model: "Ensemble", basis: PoolBasis) -> None:
        vars(self).update(model=model, basis=basis)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            if name == "idata":
                raise NotSampledError
            message = f"An ensemble's result has no {name!r}."
            if hasattr(Fit, name):
                message += f" Each member has its own: use .members[name].{name}."
            raise AttributeError(message)

    @property
    def members(self) -> Mapping[str, Forecaster]:
        """Each member's own result, by name. One that failed is absent."""
        return MappingProxyType(self.basis.members)

    @property
    def shares(self) -> xr.DataArray:
        """The weight of each ``member``. They add up to 1.

        The default pool of a table starts from these, and `shares_for` gives a portfolio's own.
        """
        return xr.DataArray(self.basis.shares.copy(), {"member": list(self.members)}, name="shares")

    def shares_for(self, weights: Weights) -> xr.DataArray:
        """The `shares` in the figures of one portfolio, whose `weights` are as for `risk`.

        In the default pool of a table, they follow from how well each member has forecast the
        volatility of that portfolio. Any other pool has the same shares for every portfolio.
        """
        predictor = self.predictor
        question = checked_question(predictor, Call("risk", weights=weights))
        question = with_stand_in(question, holdings_of(question, self.basis.table))
        shares = predictor.shares_by_date(question, list(self.members))
        return self.shares.copy(data=shares[:, 0])

    @property
    def converged(self) -> bool:
        """Whether every member that was kept passed its own checks."""
        return all(member.converged for member in self.members.values())

    @property
    def params(self) -> xr.Dataset:
        """The ``shares``. The other parameters belong to the `members`."""
        return self.shares.to_dataset()

    def _member_predictor(self, name: str) -> Predictor:
        result, member = self.members[name], self.model.members[name]
        if isinstance(result, Result):
            return result.predictor
        seen = measured_for(member.model, self.basis.seen, None)
        return ForeignPredictor(member.model, result, seen, member.asking)

    def _evidence(self, names: Sequence[str]) -> np.ndarray:
        results = [self.members[name] for name in names]
        if not share_one_sample(results):
            return np.full(len(names), np.nan)
        criteria = self.model.with_prior_odds(
            names, np.array([*map(information_criterion, results)])
        )
        return evidence_shares(criteria, self.model.temperature)

    @property
    def predictor(self) -> PoolPredictor:
        members = {name: self._member_predictor(name) for name in self.members}
        pool = self.model, self.basis, members, self.basis.shares, self._evidence
        if self.model.weighs_by_portfolio:
            return PortfolioPoolPredictor(*pool, self.basis.known_records)
        return PoolPredictor(*pool, self.model.share_rate(self.basis.shares))

    @property
    def refit_caveat(self) -> str:
        lengths = {member.nobs for member in self.members.values() if isinstance(member, Result)}
        if len(lengths) < 2:
            return ""
        return "The members were fitted to samples of different lengths, but here all have one."

    def member_shares(self, weights: Weights = None) -> dict[str, float]:
        shares = self.basis.shares
        if weights is not None and self.model.weighs_by_portfolio:
            shares = self.shares_for(weights).values
        return dict(zip(self.members, shares.tolist(), strict=True))

    def member_risks(
        self, alpha: float, weights: Weights = None, **options: object
    ) -> dict[str, xr.Dataset]:
        call = Call.of("risk", options | {"progressbar": False}, alpha=alpha, weights=weights)
        with quietly():
            if is_optimised(weights):
                call = replace(call, weights=checked_question(self.predictor, call).weights[0])
            risks, _ = attempts(
                lambda name: answer_to(self._member_predictor(name), call), list(self.members)
            )
        return risks

    def summary(self, alpha: float | None = None, weights: Weights = None) -> pd.DataFrame:
        """Each member's share, criterion, checks and VaR for the period after the data.

        Parameters
        ----------
        alpha, weights
            As for `risk`. The defaults are 1%, and equal weights.

        Returns
        -------
        pandas.DataFrame
            By member: its ``share``; its ``criterion``, which is AIC for a fit and WAIC for a
            posterior; whether it ``converged``; the p-value of the ARCH-LM test of its residuals;
            its ``VaR`` with the bounds; and its own ``flags``. What a member lacks is NaN.
        """
        has_defaults = alpha is None and weights is None
        level = one_alpha((self.abilities.level or 0.01) if alpha is None else alpha)
        if weights is None and self.basis.returns.assets:
            weights = "equal"
        try:
            risks = self.member_risks(level, weights=weights)
        except (ArgumentError, DataError):
            if not has_defaults:
                raise
            risks = {}  # as when the coming regressors are not known
        return self._summary(risks, weights)

    def summary_beside(self, alpha: float, options: Options) -> pd.DataFrame:
        return self._summary(self.member_risks(alpha, **options), options.get("weights"))

    def _summary(self, risks: Mapping[str, xr.Dataset], weights: Weights) -> pd.DataFrame:
        rows, shares = {}, self.member_shares(weights)
        for name, member in self.members.items():
            risk = risks.get(name, xr.Dataset())
            rows[name] = {
                "share": shares[name],
                "criterion": information_criterion(member),
                "converged": member.converged,
                "arch_lm_pvalue": _arch_lm_pvalue(member, weights),
                **{x: float(risk.get(x, np.nan)) for x in ("VaR", "VaR_lower", "VaR_upper")},
                "flags": " ".join(flag for flag in member.flags if flag not in self.flags),
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("member")

    def heading(self) -> list[str]:
        inference = "sampled" if self.is_sampled else "fitted"
        title = title_line(f"Ensemble of {len(self.members)} models, {inference}", self.converged)
        return [title, repr(self.model), sample_line(self.basis)]

    def leading_result(self, weights: Weights) -> tuple[Forecaster, Weights]:
        if self.model.weighs_by_portfolio and "aggregated" in self.members:
            leader = self.members["aggregated"]  # which has a model of the portfolio itself
        else:
            leader = list(self.members.values())[self.basis.shares.argmax()]
        return leader.leading_result(weights) if isinstance(leader, Result) else (leader, weights)

    def draw_groups(self) -> dict[str, xr.Dataset]:
        return self.basis.draw_groups() | super().draw_groups()

    def _with_a_law_by_draw(self) -> dict[str, Result]:
        """The members that ArviZ's checks can mix. The others are left out."""
        members = {name: x for name, x in self.basis.sampled_members.items() if x.has_a_law_by_draw}
        has_a_share = any(self.member_shares()[name] for name in members)
        if not has_a_share or len({member.nobs for member in members.values()}) > 1:
            raise ArgumentError(
                "A mixture for ArviZ needs sampled members with a law and the same returns. Use "
                "the full_idata of each of the members."
            )
        return members

    def _mixture_of(self, by_member: Mapping[str, xr.Dataset]) -> xr.Dataset:
        shares = np.array([self.member_shares()[name] for name in by_member])
        return mixture_of(list(by_member.values()), shares)

    def returns_log_likelihood(self) -> xr.Dataset:
        members = self._with_a_law_by_draw()
        return self._mixture_of({name: x.returns_log_likelihood() for name, x in members.items()})

    def check_groups(self, draws: int, rng: np.random.Generator, weights: Weights) -> Groups:
        if weights is None:
            # With a weight, a member of a realised measure scores the returns alone.
            weights = "equal" if self.basis.returns.assets else 1.0
        members = self._with_a_law_by_draw()
        checks = {name: x.check_groups(draws, rng, weights) for name, x in members.items()}
        groups = self.basis.prior_groups(checks)
        groups["observed_data"] = next(iter(checks.values()))["observed_data"]
        for group in ("log_likelihood", "posterior_predictive", "prior_predictive"):
            if all(group in of_a_member for of_a_member in checks.values()):
                groups[group] = self._mixture_of({name: x[group] for name, x in checks.items()})
        return groups

    def having_seen(self, seen: Returns) -> Self:
        def updated(name: str) -> Result:
            member = self.members[name]
            if not isinstance(member, Result):
                raise ArgumentError(f"The member {name!r} cannot be updated; use risk_path.")
            rows = measured_for(member.model, seen, None)
            if member.basis.seen.regressors is None:
                rows = replace(rows, regressors=None)
            if skipped := len(self.basis.seen) - len(member.basis.seen):
                rows = rows.cut(skipped, sys.maxsize)
            with quietly():
                return member.having_seen(rows).with_settings(options=member.basis.options)

        members = dict(zip(self.members, side_by_side(updated, list(self.members)), strict=True))
        return self.with_basis(replace(self.basis.having_seen(seen), members=members))

    def contents(self) -> Contents:
        description, arrays, groups = self.basis.added_to(super().contents())
        return Contents(description, arrays | {"shares": self.basis.shares}, groups)

    @classmethod
    def restored(
        cls, model: "Ensemble", returns: Returns, description: Record, arrays: Arrays
    ) -> Self:
        results: dict[str, Result] = restored_members(
            lambda name: model.members[name].model, description, arrays
        )
        members = {name: with_member_options(model.members[name], x) for name, x in results.items()}
        flags = description["pool"]["doubts"]
        return cls(model, PoolBasis(returns, members, flags, arrays["shares"]))


def _arch_lm_pvalue(member: Forecaster, weights: Weights) -> float:
    if not isinstance(member, Result):
        return np.nan
    try:
        with quietly():
            return dynamics_tests(member, weights)["arch_lm"].pvalue
    except (ArgumentError, DataError):
        return np.nan
