"""The result of an ensemble."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING, NoReturn, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.abilities import abilities_of
from bayesrisk.data.history import History, history_for
from bayesrisk.data.measures import measured_for
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, accepted, check_options, keywords_of, quietly
from bayesrisk.options import Options, with_own_options
from bayesrisk.parallel import attempts, side_by_side
from bayesrisk.parameters.arguments import Seed, as_generator
from bayesrisk.progress import waiting
from bayesrisk.protocols import Forecaster
from bayesrisk.results.answering import answering
from bayesrisk.results.criteria import evidence_shares, information_criterion
from bayesrisk.results.fit import Fit
from bayesrisk.results.members import MemberBasis, gives_draws, has_draws, restored_members
from bayesrisk.results.pooled_answers import dropped_flag, pooled_answer
from bayesrisk.results.result import Result
from bayesrisk.risk.answers import flag_attributes, flagged, flags_of, joined_answers
from bayesrisk.risk.cross_check import cross_check
from bayesrisk.risk.plausibility import ADVICE, Yardstick, last_check
from bayesrisk.risk.portfolio.book import Positions
from bayesrisk.risk.portfolio.optimised import OPTIMISED
from bayesrisk.risk.portfolio.weights import Weights
from bayesrisk.risk.request import MEASURES
from bayesrisk.store.labels import Record
from bayesrisk.store.netcdf import Arrays, Contents

if TYPE_CHECKING:
    from bayesrisk.models.ensemble.ensemble import Ensemble
    from bayesrisk.models.ensemble.member import Member

_JOINT = ("contributions", "covar", "mes")


@dataclass(frozen=True, eq=False)
class PoolBasis(MemberBasis):
    shares: np.ndarray


def with_member_options(member: "Member", result: Forecaster) -> Forecaster:
    """So that a member's own answers are the ones that the pool uses."""
    if not isinstance(result, Result):
        return result
    return result.with_settings(options=member.asking_of(has_draws(result)))


class EnsembleResult(Result):
    """Fits or posteriors with their shares, as `Ensemble.fit` and `Ensemble.sample` return them.

    Attributes
    ----------
    model : Ensemble
        The ensemble that was fitted.
    """

    model: "Ensemble"
    basis: PoolBasis

    def __init__(self, model: "Ensemble", basis: PoolBasis) -> None:
        vars(self).update(model=model, basis=basis)

    def __getattr__(self, name: str) -> NoReturn:
        hint = f" Each member has its own: use .members[name].{name}." if hasattr(Fit, name) else ""
        raise AttributeError(f"An ensemble's result has no {name!r}.{hint}")

    @property
    def members(self) -> Mapping[str, Forecaster]:
        """Each member's own result, by name. One that failed is absent."""
        return MappingProxyType(self.basis.members)

    @property
    def shares(self) -> xr.DataArray:
        """The weight of each ``member``. They add up to 1."""
        return xr.DataArray(self.basis.shares.copy(), {"member": list(self.members)}, name="shares")

    @property
    def leader(self) -> Forecaster:
        return list(self.members.values())[self.basis.shares.argmax()]

    @property
    def converged(self) -> bool:
        """Whether every member that was kept passed its own checks."""
        return all(member.converged for member in self.members.values())

    @property
    def params(self) -> xr.Dataset:
        """The ``shares``. The other parameters belong to the `members`."""
        return self.shares.to_dataset()

    def summary(self) -> pd.DataFrame:
        """Each member's share and flags."""
        flags = [" ".join(x.flags.keys() - self.flags.keys()) for x in self.members.values()]
        return pd.DataFrame({"share": self.shares.to_series(), "flags": flags})

    def heading(self) -> list[str]:
        title = f"Ensemble of {len(self.members)}" + ": NOT CONVERGED" * (not self.converged)
        return [title, repr(self.model), self._sample_line()]

    @answering
    def risk(
        self,
        alpha: ArrayLike = 0.01,
        weights: Weights = None,
        horizon: int | Sequence[int] = 1,
        tail: str | None = None,
        interval: str | None = None,
        ci_prob: float = 0.95,
        seed: Seed = None,
        **options: object,
    ) -> xr.Dataset:
        r"""VaR and ES for the period after the data, with the doubt about the model included.

        .. math:: VaR = \sum_m w_m VaR_m, \qquad
                  sd^2 = \sum_m w_m sd_m^2 + \sum_m w_m (VaR_m - VaR)^2

        See Buckland, Burnham and Augustin (1997). The bounds are those of the mixture of the
        members' sampling laws or posteriors.

        Parameters
        ----------
        alpha, weights, horizon, tail, interval, ci_prob, seed, **options
            As for `Fit.risk`. A `tail` or `interval` replaces each member's own.

        Returns
        -------
        xarray.Dataset
            The variables of `Fit.risk`. ``VaR_estimation_sd`` and ``VaR_model_sd`` are the roots of
            the two sums. ``VaR_predictive`` is the VaR of the mixture of all the laws that the
            members allow: it prices both in, and is the figure for limits. The same for ``ES``.
        """
        options |= {"alpha": alpha, "weights": weights, "tail": tail, "interval": interval}
        options |= (
            {"horizon": horizon}
            if np.any(np.array(horizon, object) != 1) or np.ndim(horizon)
            else {}
        )
        return self._checked(
            self._pooled("risk", options, ci_prob, seed), history_for(self.basis.seen, None)
        )

    @answering
    def risk_path(
        self,
        y: object = None,
        alpha: ArrayLike = 0.01,
        weights: Weights = None,
        tail: str | None = None,
        interval: str | None = None,
        ci_prob: float = 0.95,
        *,
        seed: Seed = None,
        **options: object,
    ) -> xr.Dataset:
        """The figures of `risk` one step ahead for every date, as by `Fit.risk_path`.

        The shares stay those of the fitted sample.
        """
        options |= {"y": y, "alpha": alpha, "weights": weights, "tail": tail, "interval": interval}
        past = history_for(
            replace(self.basis.seen, regressors=None), options["y"], None, options.get("realised")
        )
        return self._checked(self._pooled("risk_path", options, ci_prob, seed), past)

    @answering
    def position_risk(
        self,
        positions: Positions,
        alpha: ArrayLike = 0.01,
        horizon: int = 1,
        returns: str | None = None,
        *,
        seed: Seed = 0,
        **options: object,
    ) -> xr.Dataset:
        """The members' `Fit.position_risk`, pooled as in `risk`. One infinite ES makes it so."""
        options |= {"positions": positions, "alpha": alpha, "horizon": horizon, "returns": returns}
        return self._joint("position_risk", options | {"seed": seed})

    def having_seen(self, seen: Returns) -> Self:
        def updated(name: str) -> Result:
            if not isinstance(member := self.members[name], Result):
                raise ArgumentError(f"The member {name!r} cannot be updated; use risk_path.")
            with quietly():
                later = member.having_seen(measured_for(member.model, seen, None))
            return later.with_settings(options=member.basis.options)

        members = dict(zip(self.members, side_by_side(updated, list(self.members)), strict=True))
        return self.with_basis(replace(self.basis.having_seen(seen), members=members))

    @answering
    def contributions(
        self, alpha: ArrayLike = 0.01, weights: Weights = None, **options: object
    ) -> xr.Dataset:
        """The members' `Fit.contributions`, pooled as in `risk`."""
        return self._joint("contributions", options | {"alpha": alpha, "weights": weights})

    def covar(
        self, target: object, given: object, alpha: ArrayLike = 0.05, **options: object
    ) -> xr.Dataset:
        """The members' `Fit.covar`, pooled as in `risk`."""
        return self._joint("covar", options | {"target": target, "given": given, "alpha": alpha})

    def mes(
        self,
        target: object = None,
        given: object = "equal",
        alpha: ArrayLike = 0.05,
        **options: object,
    ) -> xr.Dataset:
        """The members' `Fit.mes`, pooled as in `risk`."""
        return self._joint("mes", options | {"target": target, "given": given, "alpha": alpha})

    def _joint(self, method: str, options: Options) -> xr.Dataset:
        found = self._pooled(
            method, options, options.pop("ci_prob", 0.95), options.pop("seed", None)
        )
        return found.assign_attrs(flagged(self.basis, flags_of(found)))

    def _checked(self, found: xr.Dataset, past: History) -> xr.Dataset:
        sample, doubts = self.basis.returns, flags_of(found)
        history = past.rows if sample.assets else past.rows.reshape(len(past.rows), -1)[:, 0]
        if "time" not in found.dims:
            history = np.concatenate([history, history[:1]])
        table = found.expand_dims([x for x in ("horizon", "time", "alpha") if x not in found.dims])
        weights = None if "weights" not in found else found["weights"].values
        for position, horizon in enumerate(np.ravel(found.coords.get("horizon", 1))):
            own = table.isel(horizon=position).transpose("time", "alpha", ...)
            figures = {
                end: np.stack([own.get(x + end, own["VaR" + end]).values for x in MEASURES], -1)
                for end in ("", "_lower", "_upper", "_sd")
            }
            yardstick = Yardstick.of(sample.values, history, own["alpha"].values, weights, horizon)
            doubts |= last_check(figures, yardstick, own.indexes["time"])
            if horizon == 1 and "time" not in found.dims:
                doubts |= self._cross_check(figures[""][0], own["alpha"].values, weights)
        return found.assign_attrs(flagged(self.basis, doubts))

    def _cross_check(
        self, figures: np.ndarray, levels: np.ndarray, weights: np.ndarray | None
    ) -> dict[str, str]:
        seen = self.basis.seen
        returns = seen.table @ np.ravel(1.0 if weights is None else weights)
        if {"halt", "stale"} & self.flags.keys() and not returns[-5:].any():
            return {}  # the cause has been named, and it still holds
        return cross_check(figures, returns, seen.index, levels)

    def answers(
        self, method: str, options: Options, ci_prob: float = 0.95, seed: Seed = None
    ) -> tuple[dict[str, xr.Dataset], dict[str, str]]:
        """Those of the members that give one, and the reasons of the others."""
        as_generator(seed)
        given = {name: x for name, x in options.items() if x is not None or name == "y"}

        def answer(name: str) -> xr.Dataset:
            ask = getattr(self.members[name], method)
            usual = accepted(ask, ci_prob=ci_prob, seed=deepcopy(seed), progressbar=False)
            asked = given
            if has_draws(self) and not gives_draws(self.members[name]):
                asked = {key: x for key, x in given.items() if key != "draws"}
            if not abilities_of(self.model.members[name].model).realised:
                asked = {key: x for key, x in asked.items() if key != "realised"}
            if method not in _JOINT:
                own = self.model.members[name].asking_of(has_draws(self.members[name]))
                asked = with_own_options(asked, own, keywords_of(ask, own))
            check_options(method, asked, keywords_of(ask, asked) | {"y", "target", "given"})
            with quietly():
                return ask(**usual | asked)

        with waiting("Forecasting", given.get("progressbar")):
            if isinstance(rule := given.get("weights"), str) and rule in OPTIMISED:
                # Every member must speak of one portfolio: that of the largest share.
                ranked = [
                    list(self.members)[i] for i in np.argsort(-self.basis.shares, kind="stable")
                ]
                able = [x for x in ranked if hasattr(self.members[x], "covar")] or ranked
                given["weights"] = answer(able[0])["weights"].values
            if not (names := [name for name, x in self.members.items() if hasattr(x, method)]):
                raise ArgumentError(f"No member has {method}. Use br.Model(br.DCC()) or br.Copula.")
            answers, reasons = attempts(answer, names)
        return answers, reasons | {x: f"it has no {method}" for x in self.members if x not in names}

    def _evidence(self, names: Sequence[str]) -> np.ndarray:
        criteria = [
            information_criterion(self.members[x]) - self.model.head_start(x) for x in names
        ]
        return evidence_shares(np.array(criteria), self.model.temperature)

    def _pooled(self, method: str, options: Options, ci_prob: float, seed: Seed) -> xr.Dataset:
        answers, reasons = self.answers(method, options, ci_prob, seed)
        failed = [name for name in reasons if hasattr(self.members[name], method)]
        for axis in ("horizon", "alpha") if failed and method not in _JOINT else ():
            if np.size(options.get(axis, 1)) > 1:
                return self._one_at_a_time(axis, method, options, ci_prob, seed)
        shares = self.basis.shares[[name in answers for name in self.members]]
        if not shares.any():
            raise ArgumentError(dropped_flag(reasons)["dropped"] + " The others have no share.")
        evidence = None if method in _JOINT else partial(self._evidence, list(answers))
        answer, wild, doubts = pooled_answer(answers, shares, ci_prob, evidence)
        # The ensemble's own last check takes the place of its members'.
        for name, own in answers.items():
            for flag, note in flags_of(own).items():
                # An answer's notes have their white space folded.
                is_new = note != " ".join(self.members[name].flags.get(flag, "").split())
                if is_new and (flag not in ADVICE or "positions" in own):
                    doubts[flag] = note
        attrs: dict[str, object] = {
            name: ", ".join(dict.fromkeys(x.attrs.get(name, "own") for x in answers.values()))
            for name in ("tail", "interval")
        }
        if reasons or wild:  # beside those that were left out when they were fitted
            notes = self.flags.get("dropped", ""), dropped_flag(reasons | wild)["dropped"]
            doubts["dropped"] = " ".join(notes)
        attrs |= {"ci_prob": float(ci_prob)} | flag_attributes(doubts)
        if "positions" in answer:
            attrs["returns"] = next(iter(answers.values())).attrs["returns"]
        return answer.assign_attrs(attrs)

    def _one_at_a_time(
        self, axis: str, method: str, options: Options, ci_prob: float, seed: Seed
    ) -> xr.Dataset:
        """A member that cannot answer for one horizon or level still counts for the others."""
        values = np.ravel(options[axis]).tolist()
        if axis == "alpha":
            answers = [self._pooled(method, options | {axis: [x]}, ci_prob, seed) for x in values]
            return joined_answers(answers, axis)
        others = {name: x for name, x in options.items() if name != axis}
        asked = [others if horizon == 1 else others | {axis: horizon} for horizon in values]
        answers = [self._pooled(method, x, ci_prob, seed) for x in asked]
        exact = dict.fromkeys(("VaR_mc_error", "ES_mc_error"), 0 * answers[0]["VaR"])
        answers = [x if "VaR_mc_error" in x else x.assign(exact) for x in answers]
        answers = [x.drop_vars(axis, errors="ignore") for x in answers]
        return joined_answers(answers, pd.Index(values, name=axis))

    def contents(self) -> Contents:
        description, arrays, groups = self.basis.added_to(super().contents())
        return Contents(description, arrays | {"shares": self.basis.shares}, groups)

    @classmethod
    def restored(
        cls, model: "Ensemble", returns: Returns, description: Record, arrays: Arrays
    ) -> Self:
        members = restored_members(lambda name: model.members[name].model, description, arrays)
        members = {x: with_member_options(model.members[x], members[x]) for x in members}  # type: ignore[index]
        doubts = description["pool"]["doubts"]
        return cls(model, PoolBasis(returns, members, doubts, arrays["shares"]))
