"""The result of a model that is run on each portfolio's own past returns."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.data.history import coming_history, history_for, time_coordinate
from bayesrisk.data.joining import Timeline
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import (
    ArgumentError,
    accepted,
    check_options,
    keywords_of,
    quietly,
)
from bayesrisk.options import Options
from bayesrisk.parallel import run_tasks
from bayesrisk.parameters.arguments import Seed
from bayesrisk.protocols import Forecaster, fitter
from bayesrisk.results.answering import answering
from bayesrisk.results.result import Result
from bayesrisk.risk.answers import flag_attributes, flagged, flags_of
from bayesrisk.risk.basis import Basis
from bayesrisk.risk.intervals.bounds import normal_interval
from bayesrisk.risk.portfolio.book import Book, Positions
from bayesrisk.risk.portfolio.optimised import is_optimised
from bayesrisk.risk.portfolio.weights import Weights, check_held, weight_rows
from bayesrisk.risk.request import MEASURES
from bayesrisk.store.labels import Record
from bayesrisk.store.netcdf import Arrays, Contents
from bayesrisk.store.parts import model_record, part_from

if TYPE_CHECKING:
    from bayesrisk.models.aggregated import Aggregated

_MOST_KEPT = 16
_DECAY = 0.99  # of the weights on past dates, in the assets' shares of a portfolio's risk


def series_of(book: Returns, values: np.ndarray) -> Returns:
    """One series, on the book's first dates."""
    series = book.cut(0, len(values)).series(values, "the portfolio")
    return replace(series, offset=book.offset or 0)


def weights_for(weights: Weights, sample: Returns, asked: Timeline) -> np.ndarray:
    """By date asked about and asset."""
    if is_optimised(weights):
        raise ArgumentError(f"weights={weights!r} needs covariances: use br.Model(br.DCC()).")
    return weight_rows(weights, sample, asked)


class AggregatedResult(Result):
    """A book of returns, as `Aggregated.fit` and `Aggregated.sample` return it.

    The model is estimated for each portfolio that is asked about, so its flags are in the answers.

    Attributes
    ----------
    model : Aggregated
    method : str
        The method of `fit`, or "bayes".
    """

    model: "Aggregated"
    method: str
    _options: Options
    _kept: dict[bytes, Forecaster]

    def __init__(
        self, model: "Aggregated", returns: Returns, method: str, options: Options
    ) -> None:
        vars(self).update(model=model, basis=Basis(returns), method=method)
        vars(self).update(_options=options, _kept={})

    def summary(self) -> pd.DataFrame:
        """Each asset's mean and standard deviation. The parameters belong to a `portfolio`."""
        sample = self.basis.returns
        table = pd.DataFrame(sample.values, columns=list(sample.assets) or [sample.name])
        return table.agg(["mean", "std"]).T.rename_axis("asset")

    def heading(self) -> list[str]:
        return ["Estimated on each portfolio's own past", repr(self.model), self._sample_line()]

    def _estimated(self, series: Callable[[np.ndarray], np.ndarray]) -> Forecaster:
        """For the series that this function makes of returns by date and asset."""
        values = series(self.basis.seen.table)
        fitted = series_of(self.basis.returns, series(self.basis.returns.table))
        if (result := self._kept.get(key := fitted.values.tobytes())) is None:
            with quietly():
                result = fitter(self.model.model, self.method)(fitted, **self._options)
            if len(self._kept) >= _MOST_KEPT:
                self._kept.clear()
            self._kept[key] = result
        if len(values) == self.nobs:
            return result
        # A longer table can round its sums in another way, which is no revision.
        values[: self.nobs] = fitted.values
        if not isinstance(result, Result):
            raise ArgumentError(f"{self.model.model!r} cannot be updated; use risk_path.")
        with quietly():
            return result.having_seen(series_of(self.basis.seen, values))

    def _coming(self, weights: Weights) -> np.ndarray:
        seen = self.basis.seen
        return weights_for(weights, seen, coming_history(seen, None, 1).asked)[0]

    def portfolio(self, weights: Weights = None) -> Forecaster:
        """The model's own result for this portfolio, with its parameters and diagnostics."""
        row = self._coming(weights)
        check_held(row)
        return self._estimated(lambda table: table @ row)

    def _ask(self, result: Forecaster, method: str, *y: Returns, **options: Any) -> xr.Dataset:
        ask, usual = getattr(result, method), ("seed", "ci_prob", "progressbar")
        given = {n: x for n, x in options.items() if x is not None}
        if np.ndim(given.get("horizon", 1)) == 0 and given.get("horizon") == 1:
            del given["horizon"]
        own = {name: given.pop(name) for name in usual if name in given}
        check_options(method, given, keywords_of(ask, given))
        with quietly():
            found = ask(*y, **given, **accepted(ask, **own))
        return found.assign_attrs(flag_attributes({**result.flags, **flags_of(found)}))

    def _labelled(
        self, found: xr.Dataset, doubts: dict[str, str], **by_asset: np.ndarray
    ) -> xr.Dataset:
        assets, dims = self.basis.returns.assets, ("time",) * ("time" in found.dims)
        found = found.assign(
            {
                n: ((*dims, "asset"), x.copy()) if assets else (dims, x[..., 0])
                for n, x in by_asset.items()
            }
        )
        own = {name: x for name, x in flags_of(found).items() if name != "refit_due"}
        found = found.assign_attrs(flagged(self.basis, own | doubts))
        return found.assign_coords(asset=list(assets)) if assets else found

    @answering
    def risk(
        self,
        alpha: ArrayLike | None = None,
        weights: Weights = None,
        horizon: int | Sequence[int] = 1,
        tail: str | None = None,
        interval: str | None = None,
        ci_prob: float = 0.95,
        seed: Seed = None,
        **options: object,
    ) -> xr.Dataset:
        """The model's own `risk` on the portfolio's past returns. See `Fit.risk`."""
        options |= {"alpha": alpha, "horizon": horizon, "tail": tail, "interval": interval}
        found = self._ask(self.portfolio(weights), "risk", ci_prob=ci_prob, seed=seed, **options)
        return self._labelled(found, {}, weights=self._coming(weights))

    @answering
    def risk_path(
        self,
        y: object = None,
        alpha: ArrayLike | None = None,
        weights: Weights = None,
        tail: str | None = None,
        interval: str | None = None,
        ci_prob: float = 0.95,
        **options: Any,
    ) -> xr.Dataset:
        """As `Fit.risk_path`. The model is estimated again for every different row of weights."""
        seen = self.basis.seen
        past = history_for(seen, y)
        rows = weights_for(weights, seen, past.asked)
        table, new = (x.reshape(-1, seen.dim) for x in (past.rows, past.asked.values))
        held, which = np.unique(rows, axis=0, return_inverse=True)
        options |= {"alpha": alpha, "tail": tail, "interval": interval, "ci_prob": ci_prob}

        def of_one(place: int) -> xr.Dataset:
            # Rows are matched by position here, as the book's own dates have been already.
            dates, history = np.flatnonzero(which == place), table @ held[place]
            result = self._estimated(lambda returns: returns @ held[place])
            start, count = len(history) - len(new), dates[-1] + 1
            own = Returns(history[start : start + count], past.asked.index[:count])
            own = replace(own, offset=(seen.offset or 0) + past.first)
            return self._ask(result, "risk_path", own, **options).isel(time=dates)

        each = list(
            run_tasks(of_one, range(len(held)), None, "Portfolios", options.get("progressbar"))
        )
        found = xr.concat(each, "time").isel(time=np.argsort(np.argsort(which, kind="stable")))
        found = found.assign_coords(time=time_coordinate(past.asked))
        found = found.assign(returns=("time", (new * rows).sum(1)))
        doubts = {flag: note for own in each for flag, note in flags_of(own).items()}
        return self._labelled(found, doubts | dict(past.doubts), weights=rows)

    def _split(
        self, total: xr.Dataset, profits: np.ndarray, suffix: str
    ) -> dict[str, xr.DataArray]:
        """Each asset's slope on the portfolio is its share. Both errors enter the interval."""
        ages = np.arange(len(profits))[::-1]
        sums = profits.sum(1)
        pulls = _DECAY**ages * sums / (_DECAY**ages @ sums**2)
        slopes = pulls @ profits
        errors = np.linalg.norm(pulls[:, None] * (profits - np.outer(sums, slopes)), axis=0)
        share, error = (xr.DataArray(x, dims="asset") for x in (slopes, errors))
        found: dict[str, xr.DataArray] = {}
        for name in MEASURES:
            point = total[name] * share
            sd = np.hypot(
                total.get(f"{name}_sd", np.nan * total[name]) * share, total[name] * error
            )
            ends = normal_interval(point.values, np.asarray(sd), total.attrs.get("ci_prob", 0.95))
            found |= {name + suffix + end: point.copy(data=x) for end, x in ends.items()}
        return found

    @answering
    def contributions(
        self, alpha: ArrayLike | None = None, weights: Weights = None, **options: Any
    ) -> xr.Dataset:
        """Each asset's part of `risk`, laid out as by `Fit.contributions`. They add up to it.

        An asset's share is the slope of its profits on the portfolio's, with each earlier date
        weighted by 0.99 times the next.
        """
        if not self.basis.returns.assets:
            raise ArgumentError("Contributions need several assets.")
        total = self.risk(alpha, weights, **options)
        parts = self._split(total, self.basis.seen.values * total["weights"].values, "")
        return xr.Dataset(parts, total.coords, total.attrs)

    @answering
    def position_risk(
        self,
        positions: Positions,
        alpha: ArrayLike | None = None,
        horizon: int = 1,
        returns: str | None = None,
        **options: object,
    ) -> xr.Dataset:
        """As `Fit.position_risk`, from the model of the positions' exact past profits.

        Over a longer horizon the amounts are taken to be restored every period.
        """
        book = Book.of(self.basis.seen, positions, returns)
        profits = book.profits(self.basis.seen.table[:, None])
        options = {"seed": 0, **options, "alpha": alpha, "horizon": horizon}
        result = self._estimated(lambda table: book.profits(table[:, None]).sum(1))
        found = self._ask(result, "risk", **options)
        if self.basis.returns.assets:
            found = found.assign(self._split(found, profits, "_contribution"))
        found = self._labelled(found, dict(book.doubts), positions=book.amounts)
        return found.assign_attrs(returns=book.units)

    def contents(self) -> Contents:
        description, arrays, groups = super().contents()
        description["how"] = {"method": self.method, "options": model_record(self._options)}
        return Contents(description, arrays, groups)

    @classmethod
    def restored(
        cls, model: "Aggregated", returns: Returns, description: Record, arrays: Arrays
    ) -> Self:
        return cls(model, returns, **part_from(description["how"]))
