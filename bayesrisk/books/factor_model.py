"""A model of a book's factors, and the risk that it gives to the positions."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from bayesrisk.abilities import abilities_of
from bayesrisk.books.factors import Factors
from bayesrisk.books.prices import Prices
from bayesrisk.books.pricing import Valuation
from bayesrisk.exceptions import ArgumentError, DataError, quietly
from bayesrisk.models.ensemble.member import Member
from bayesrisk.options import Options
from bayesrisk.protocols import fitter
from bayesrisk.results.ensemble import with_member_options
from bayesrisk.results.members import as_result
from bayesrisk.results.result import Result
from bayesrisk.risk.asking import checked_question
from bayesrisk.risk.derived.repricing import Repricing
from bayesrisk.risk.derived.statistics import adding_up
from bayesrisk.risk.figures import MEASURES, Figures
from bayesrisk.risk.flags import flags_of
from bayesrisk.risk.intervals.bounds import normal_interval
from bayesrisk.risk.portfolio.book import Book as Proxy
from bayesrisk.risk.question import Call

# Of the gross exposure. A factor whose positions cancel keeps this much, so that it has a slope.
_TRACE = 1e-9
_CONTRIBUTIONS = [f"{name}_contribution" for name in MEASURES]


class Asked(NamedTuple):
    levels: np.ndarray
    horizon: int = 1
    ci_prob: float = 0.95
    seed: int = 0
    paths: int | None = None

    @property
    def options(self) -> Options:
        return {"ci_prob": self.ci_prob, "seed": self.seed, "paths": self.paths}


@dataclass(frozen=True, eq=False)
class BookRisk:
    """Arrays are by one date, level and figure."""

    total: Figures
    marginals: np.ndarray  # then by contract: the slope of the figure in its quantity
    exposures: np.ndarray  # by modelled factor and contract
    factor_errors: np.ndarray  # then by factor: of the slope in its exposure, beside the total's
    flags: Mapping[str, str]
    attrs: Mapping[str, str]

    def parts(self, holdings: sparse.csr_array, ci_prob: float) -> Figures:
        """The contributions of groups, whose quantities are by group and contract."""
        total = self.total
        by_cell = self.marginals.reshape(-1, holdings.shape[1]) @ holdings.T
        point = by_cell.reshape(*total.point.shape, -1)
        is_finite = np.isfinite(total.point)
        point = adding_up(np.nan_to_num(point), np.where(is_finite, total.point, np.nan))
        shares = np.divide(
            point.T, total.point.T, np.zeros_like(point.T), where=total.point.T != 0
        ).T

        # The factors' own errors cancel in the whole book, and so in any part that is like it.
        exposures = holdings @ sparse.csr_array(self.exposures.T)
        whole, variances = exposures.sum(axis=0), self.factor_errors.reshape(len(by_cell), -1) ** 2
        of_the_part = (variances @ exposures.power(2).T).reshape(point.shape)
        across = (variances * whole @ exposures.T).reshape(point.shape)
        of_the_whole = (variances @ whole**2).reshape(*total.point.shape, 1)
        beside = np.maximum(of_the_part - 2 * shares * across + shares**2 * of_the_whole, 0)
        return normal_interval(
            point, np.sqrt((shares * total.sd[..., None]) ** 2 + beside), ci_prob
        )


def figures_in(answer: xr.Dataset, names: list[str] | tuple[str, ...] = MEASURES) -> Figures:
    """Of an answer whose levels have a dimension."""
    answer = answer if "time" in answer.dims else answer.expand_dims("time")
    variables = {str(name): values.values for name, values in answer.items()}
    return Figures.from_variables(variables, names)


def proxy_amounts(valuation: Valuation, quantities: np.ndarray) -> np.ndarray:
    """By modelled factor: the book's exposures, none of which is 0 if a contract depends on it."""
    amounts, gross = (
        valuation.exposures @ quantities,
        np.abs(valuation.exposures) @ np.abs(quantities),
    )
    is_used = valuation.exposures.any(axis=1)
    trace = _TRACE * (gross.sum() or 1.0)
    return np.where((np.abs(amounts) < trace) & (is_used | ~is_used.any()), trace, amounts)


@dataclass(frozen=True, eq=False)
class FactorModel:
    factors: Factors
    result: Result

    @classmethod
    def fitted(cls, member: Member, factors: Factors, changes: pd.Series | pd.DataFrame) -> Self:
        method, options = member.plan(None, {"seed": 0})
        result = with_member_options(member, fitter(member.model, method)(changes, **options))
        if abilities_of(member.model).by_asset:
            raise ArgumentError(
                "A book needs a model of all its factors together, such as br.Ensemble."
            )
        return cls(factors, as_result(result, "A book"))

    def updated(self, prices: Prices, revise: bool) -> "FactorModel":
        changes = self.factors.changes(prices)
        first = self.result.basis.returns.index[0]
        return FactorModel(self.factors, self.result.update(changes[first:], revise=revise))

    def paths(
        self, amounts: np.ndarray, asked: Asked, later: pd.Series | pd.DataFrame | None = None
    ) -> Iterator[np.ndarray]:
        """Of the modelled factors, from the book's date or from each `later` one."""
        weights = amounts if len(amounts) > 1 else amounts[0]
        options = asked.options | {"horizon": asked.horizon, "progressbar": False}
        topic = "risk" if later is None else "risk_path"
        call = Call.of(topic, options, alpha=asked.levels, weights=weights, y=later)  # type: ignore[arg-type]
        predictor = self.result.predictor
        with quietly():
            return predictor.paths(checked_question(predictor, call))

    def _proxy_answer(self, proxy: Proxy, asked: Asked) -> xr.Dataset:
        with quietly():
            return self.result.position_risk(
                proxy.amounts, asked.levels, asked.horizon, units=proxy.units, **asked.options
            )

    def _is_linear(
        self, valuation: Valuation, quantities: np.ndarray, dates: pd.DatetimeIndex
    ) -> bool:
        """Whether each contract that is held gains just what plain positions in the factors do."""
        pricer, is_held = valuation.pricer, quantities != 0
        kinds = {x.kind for x, held in zip(pricer.contracts, is_held, strict=True) if held}
        if not kinds <= {"asset", "cash", "future"}:
            return False
        # Their profits have no kinks, so a few scenarios show an exchange rate or an expiry.
        shape = 4, len(dates), len(self.factors.modelled)
        changes = 0.1 * np.random.default_rng(0).standard_normal(shape)
        profits = valuation.unit_profits(self.factors.unconverted(changes), dates)
        misses = np.abs(profits - np.expm1(changes.sum(axis=1)) @ valuation.exposures)
        return bool((misses <= 1e-7 * np.abs(profits).max(axis=0))[:, is_held].all())

    def risk(
        self, valuation: Valuation, quantities: np.ndarray, dates: pd.DatetimeIndex, asked: Asked
    ) -> BookRisk:
        """Of these `quantities` by contract, over periods that end on these `dates`."""
        is_linear = self._is_linear(valuation, quantities, dates)
        proxy = Proxy(proxy_amounts(valuation, quantities), "log", {})
        if is_linear and not (valuation.exposures @ quantities).any():
            return without_risk(valuation, asked)
        answer = self._proxy_answer(proxy, asked)
        if not is_linear and "infinite_es" in flags_of(answer):
            proxy = Proxy(proxy.amounts, "difference", {})  # a put is no short position
            answer = self._proxy_answer(proxy, asked)
        flags = {name: message for name, message in flags_of(answer).items() if name != "units"}
        attrs = {name: answer.attrs[name] for name in ("tail", "interval")}
        anchor = figures_in(answer)
        slopes, errors = _factor_slopes(answer, anchor, proxy.amounts)
        if is_linear:
            return BookRisk(
                anchor, slopes @ valuation.exposures, valuation.exposures, errors, flags, attrs
            )

        def profits(changes: np.ndarray) -> np.ndarray:
            return valuation.profits(self.factors.unconverted(changes), dates, quantities)

        def unit_profits(changes: np.ndarray) -> np.ndarray:
            return valuation.unit_profits(self.factors.unconverted(changes), dates)

        repricing = Repricing(
            next(self.paths(proxy.amounts, asked)), proxy, anchor, asked.levels, profits
        )
        pass_through = repricing.pass_through()
        total = repricing.with_mc_error(repricing.losses(), pass_through, asked.ci_prob)
        if not np.isfinite(total.point).all():
            raise DataError("The book's profit is not finite in some scenarios. Check its prices.")
        # The model knows the proxy's slopes better than the paths do.
        known_better = np.where(proxy.amounts != 0, slopes - repricing.proxy_marginals(), 0.0)
        marginals = repricing.mean_losses(unit_profits)
        marginals += pass_through[..., None] * known_better @ valuation.exposures
        errors = np.abs(pass_through[..., None]) * errors
        return BookRisk(total, marginals, valuation.exposures, errors, flags, attrs)


def without_risk(valuation: Valuation, asked: Asked) -> BookRisk:
    zeros, exposures = np.zeros((1, len(asked.levels), 2)), valuation.exposures
    by_factor, by_contract = (np.zeros((*zeros.shape, count)) for count in exposures.shape)
    attrs = {"tail": "model", "interval": "none"}
    return BookRisk(
        Figures(zeros, zeros, zeros, zeros), by_contract, exposures, by_factor, {}, attrs
    )


def _factor_slopes(
    answer: xr.Dataset, total: Figures, amounts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of the proxy's figures in each amount, and their errors beside that of the total."""
    parts = total.map(lambda array: array[..., None])
    if _CONTRIBUTIONS[0] in answer:
        parts = figures_in(answer, _CONTRIBUTIONS)
    with np.errstate(all="ignore"):
        in_proportion = parts.point * (total.sd / total.point)[..., None]
        beside = np.sqrt(np.maximum(parts.sd**2 - in_proportion**2, 0))
        return np.where(amounts != 0, np.array([parts.point, beside]) / amounts, 0.0)  # type: ignore[return-value]
