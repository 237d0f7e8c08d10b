"""The result of a copula."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.data.history import History, coming_history, history_for, time_coordinate
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, check_choice, check_options, quietly
from bayesrisk.parameters.arguments import Seed, as_alpha
from bayesrisk.parameters.layout import with_names
from bayesrisk.results.aggregated import weights_for
from bayesrisk.results.answering import answering
from bayesrisk.results.fit import Fit
from bayesrisk.results.labelling import parameter_dataset
from bayesrisk.results.members import MemberBasis, first_doubts, has_draws, restored_members
from bayesrisk.results.portfolio import check_covar
from bayesrisk.results.positions import has_no_es
from bayesrisk.results.result import Result
from bayesrisk.risk.answers import flagged, flags_of, joined_answers
from bayesrisk.risk.asking import request_for
from bayesrisk.risk.copula_answers import Question, Reader
from bayesrisk.risk.copula_basis import Dependence
from bayesrisk.risk.portfolio import sampled_figures
from bayesrisk.risk.portfolio.book import Book, Positions
from bayesrisk.risk.portfolio.copula import Simulation
from bayesrisk.risk.portfolio.revaluation import INFINITE_ES, without_es
from bayesrisk.risk.portfolio.sampled_figures import Named, tail_parts
from bayesrisk.risk.portfolio.weights import Weights, exposure
from bayesrisk.risk.request import MEASURES
from bayesrisk.store.labels import Record
from bayesrisk.store.netcdf import Arrays, Contents

if TYPE_CHECKING:
    from bayesrisk.models.copula import Copula


def _levels(alpha: ArrayLike) -> np.ndarray:
    return np.atleast_1d(as_alpha(alpha))


def _by_measure(values: np.ndarray, suffix: str = "") -> Named:
    return {name + suffix: values[:, place] for place, name in enumerate(MEASURES)}


class CopulaResult(Result):
    """Margins with their dependence, as `Copula.fit` and `Copula.sample` return them.

    Every figure comes from simulated paths, and has an ``_mc_error``, which its interval includes.
    Each method takes ``interval="none"``, ``ci_prob``, ``seed`` and ``paths``.

    Attributes
    ----------
    model : Copula
    """

    model: "Copula"
    basis: MemberBasis
    keeps_draws: ClassVar[bool] = False
    _dependence: Dependence

    def __init__(
        self,
        model: "Copula",
        returns: Returns,
        margins: Mapping[Hashable, Result],
        dependence: Dependence,
    ) -> None:
        doubts = first_doubts(margins) | dependence.estimate.faults(returns.assets)  # type: ignore[arg-type]
        vars(self).update(model=model, basis=MemberBasis(returns, margins, doubts))
        vars(self).update(_dependence=dependence)

    @property
    def members(self) -> Mapping[Hashable, Any]:
        """Each asset's own `Fit` or `Posterior`."""
        return MappingProxyType(self.basis.members)

    @property
    def converged(self) -> bool:
        """Whether every step passed its checks."""
        sound = all(x.converged for x in self.members.values())
        return sound and not self._dependence.estimate.failure

    @property
    def params(self) -> xr.Dataset:
        """The copula's: ``corr``, any ``dcc_a`` and ``dcc_b``, and a t's ``nu``."""
        estimate, nu = self._dependence.estimate, self._dependence.nu
        values = estimate.space.params(estimate.entries)
        found = parameter_dataset(estimate.space.free, values, self.basis.returns.assets)
        return found.assign(nu=nu) if np.isfinite(nu) else found

    @property
    def loglik(self) -> float:
        """Of the margins and the copula together, after `fit`."""
        return self._dependence.loglik + sum(x.loglik for x in self.members.values())

    def summary(self) -> pd.DataFrame:
        """Every step's parameters, with errors that include those of the steps before."""
        own, assets, each = self._dependence, self.basis.returns.assets, {}
        for name, member in self.members.items():
            each[name] = member.summary().iloc[:, :2].set_axis(["estimate", "std_error"], axis=1)
        space = own.estimate.space
        rows = [
            space.entries_of({n: x[0] for n, x in law.dependence.params.items()})
            for law in own.laws
        ]
        table = pd.DataFrame(
            {"estimate": own.estimate.entries, "std_error": np.std(rows, 0, ddof=1)}
        )
        table.index = pd.Index([with_names(x, assets) for x in space.labels])
        if np.isfinite(own.nu):
            table.loc["nu"] = own.nu, own.nu**2 * np.std([1 / law.nu for law in own.laws], ddof=1)
        return pd.concat(each | {"(copula)": table}, names=["asset", "parameter"])

    def heading(self) -> list[str]:
        title = "Cut posterior of a copula" if has_draws(self) else "Copula, fitted in steps"
        return [
            title + ": NOT CONVERGED" * (not self.converged),
            repr(self.model),
            self._sample_line(),
        ]

    @property
    def _coming(self) -> History:
        return coming_history(self.basis.seen, None, 1)

    def _answer(
        self,
        read: Reader,
        alpha: ArrayLike,
        past: History | None = None,
        share: float = 1,
        **options: Any,
    ) -> xr.Dataset:
        """`share` is the probability of any event that the figures are conditional on."""
        known = {"horizon", "paths", "ci_prob", "seed"}
        check_options("A copula's figure", options, known | {"tail", "interval", "progressbar"})
        usual = "posterior" if has_draws(self) else "asymptotic"
        check_choice("tail", options.get("tail") or "model", ["model"])
        check_choice("interval", interval := options.get("interval") or usual, [usual, "none"])
        asked, levels = past or self._coming, _levels(alpha)
        given = {name: x for name, x in options.items() if name in known}
        question = Question(
            self._dependence, asked, share * levels.min(), bounded=interval != "none", **given
        )
        found = question.answered(read, doubts := dict(asked.doubts))
        variables = {name: (("time", "alpha", "asset")[: x.ndim], x) for name, x in found.items()}
        time = time_coordinate(asked.asked) if past else asked.asked.index.rename("time")
        coords = {"time": time, "alpha": levels, "asset": list(self.basis.returns.assets)}
        coords |= {"horizon": question.horizon} if question.horizon > 1 else {}
        attrs = {"tail": "model", "interval": interval, "ci_prob": question.ci_prob}
        answer = xr.Dataset(variables, coords, attrs | flagged(self.basis, doubts))
        answer = answer if np.ndim(alpha) else answer.isel(alpha=0)
        return answer if past else answer.isel(time=0)

    def _linear(self, rows: np.ndarray, alpha: ArrayLike, by_asset: bool = False) -> Reader:
        def read(own: Simulation, date: int) -> Named:
            found = tail_parts(own, rows[date] * own.returns.sum(1), rows[date], _levels(alpha))
            return _by_measure(found.parts if by_asset else found.total)

        return read

    def _alone(self, weights: np.ndarray) -> tuple[Fit, float] | None:
        """The margin of a portfolio of one asset, which needs no simulation, and its weight."""
        if len(held := np.flatnonzero(weights)) > 1:
            return None
        member = list(self.members.values())[held[0]]
        if self.basis.updated is not None:
            with quietly():
                member = member.having_seen(self.basis.seen.column(held[0]))
        return member, weights[held[0]]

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
        **options: Any,
    ) -> xr.Dataset:
        """VaR and ES of a portfolio, as by `Fit.risk`."""
        options |= {"tail": tail, "interval": interval, "ci_prob": ci_prob, "seed": seed}
        if np.ndim(horizon):
            each = [self.risk(alpha, weights, h, **options) for h in np.ravel(horizon).tolist()]
            each = [x.drop_vars("horizon", errors="ignore") for x in each]
            return joined_answers(each, pd.Index(horizon, name="horizon"))
        rows = weights_for(weights, self.basis.seen, self._coming.asked)
        if alone := self._alone(rows[0]):
            found = alone[0].risk(alpha, alone[1], horizon, **options).drop_vars("weights")
            exact = {f"{x}_mc_error": found.get(f"{x}_mc_error", 0 * found[x]) for x in MEASURES}
            found = found.assign(exact).assign_coords(asset=list(self.members))
        else:
            found = self._answer(self._linear(rows, alpha), alpha, horizon=horizon, **options)
        return found.assign(weights=("asset", rows[0].copy()))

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
        horizon: int = 1,
        paths: int | None = None,
    ) -> xr.Dataset:
        """As `Fit.risk_path`. Each date takes about 20,000 paths, and its interval 24 scenarios."""
        past = history_for(self.basis.seen, y)
        if past.first < 0:
            raise ArgumentError("A copula forecasts from its fitted sample on; drop earlier dates.")
        rows = weights_for(weights, self.basis.seen, past.asked)
        options: dict[str, Any] = {
            "tail": tail,
            "interval": interval,
            "ci_prob": ci_prob,
            "seed": seed,
        }
        found = self._answer(
            self._linear(rows, alpha), alpha, past, horizon=horizon, paths=paths, **options
        )
        realised = (past.asked.values * rows).sum(1)
        return found.assign(weights=(("time", "asset"), rows.copy()), returns=("time", realised))

    @answering
    def contributions(
        self, alpha: ArrayLike = 0.01, weights: Weights = None, **options: Any
    ) -> xr.Dataset:
        """As `Fit.contributions`: each asset's mean loss at the portfolio's VaR, and beyond it."""
        rows = weights_for(weights, self.basis.seen, self._coming.asked)
        return self._answer(self._linear(rows, alpha, by_asset=True), alpha, **options)

    @answering
    def position_risk(
        self,
        positions: Positions,
        alpha: ArrayLike = 0.01,
        horizon: int = 1,
        returns: str | None = None,
        **options: Any,
    ) -> xr.Dataset:
        """As `Fit.position_risk`, by revaluation on every path."""
        book, levels = Book.of(self.basis.seen, positions, returns), _levels(alpha)

        def read(own: Simulation, _: int) -> Named:
            found = tail_parts(own, book.profits(own.returns), book.weights, levels)
            return _by_measure(found.total) | _by_measure(found.parts, "_contribution")

        found, doubts = self._answer(read, alpha, horizon=horizon, **options), dict(book.doubts)
        for amount, member in zip(book.amounts, self.members.values(), strict=True):
            own = replace(book, amounts=np.array([amount]))
            if book.is_log and has_no_es(own, member.basis.typical(), request_for(member.basis)):
                found, doubts["infinite_es"] = without_es(found), INFINITE_ES
        found = found.assign(positions=("asset", book.amounts))
        return found.assign_attrs(flagged(self.basis, flags_of(found) | doubts), returns=book.units)

    @answering
    def covar(
        self,
        target: Hashable | Weights,
        given: Hashable | Weights,
        alpha: ArrayLike = 0.05,
        given_alpha: float = 0.05,
        *,
        hedged: bool = False,
        **options: Any,
    ) -> xr.Dataset:
        """As `Fit.covar`."""
        where = self.basis.seen, self._coming.asked
        own, other = exposure("target", target, *where), exposure("given", given, *where)
        check_covar(own, other, given_alpha, hedged)

        def read(paths: Simulation, _: int) -> Named:
            returns = paths.returns.sum(1)
            moments = np.cov(returns @ own, returns @ other)
            held = own - hedged * moments[0, 1] / moments[1, 1] * other
            return sampled_figures.covar(returns, held, other, _levels(alpha), given_alpha)

        found = self._answer(read, alpha, None, given_alpha, **options)
        return found.drop_vars("asset").assign_coords(given_alpha=given_alpha)

    @answering
    def mes(
        self,
        target: Hashable | Weights = None,
        given: Hashable | Weights = "equal",
        alpha: ArrayLike = 0.05,
        **options: Any,
    ) -> xr.Dataset:
        """As `Fit.mes`."""
        where = self.basis.seen, self._coming.asked
        other = exposure("given", given, *where)
        own = np.eye(len(other)) if target is None else exposure("target", target, *where)

        def read(paths: Simulation, _: int) -> Named:
            return sampled_figures.mes(paths.returns.sum(1), own, other, _levels(alpha))

        found = self._answer(read, alpha, **options)
        return found if target is None else found.drop_vars("asset")

    def contents(self) -> Contents:
        description, arrays, groups = self.basis.added_to(super().contents())
        description["copula"] = {
            "tail_weight": 1 / self._dependence.nu,
            "seed": self._dependence.seed,
        }
        return Contents(description, arrays, groups)

    @classmethod
    def restored(
        cls, model: "Copula", returns: Returns, description: Record, arrays: Arrays
    ) -> Self:
        margins, record = (
            restored_members(model.margin_of, description, arrays),
            description["copula"],
        )
        nu = 1 / record["tail_weight"] if record["tail_weight"] else np.inf
        bases = [x.basis for x in margins.values()]
        return cls(
            model, returns, margins, Dependence(bases, model.correlation, nu, record["seed"])
        )
