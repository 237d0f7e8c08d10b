"""Histories of losses against one set of forecasts: the real one, or many under the null."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special, stats

from bayesrisk.evaluation.forecasts import Record

_AT_ONCE = 200_000  # histories × dates, whose tests need about 100 bytes each
_DEGREES = 1 / np.linspace(0.002, 0.4, 200)
# Of the one-period shocks whose overlapping sums stand for a longer horizon.
_SHOCK_DEGREES = 7


class Tested(NamedTuple):
    """By history. The p-value is NaN where the test cannot be run, for the reason in `unless`."""

    statistic: np.ndarray
    pvalue: np.ndarray
    note: str
    unless: str = ""

    def where(self, possible: np.ndarray, unless: str) -> "Tested":
        figures = (np.where(possible, x, np.nan) for x in (self.statistic, self.pvalue))
        return Tested(next(figures), next(figures), self.note, unless)


def chi_square(statistic: np.ndarray, degrees: np.ndarray | int) -> Tested:
    statistic = np.maximum(statistic, 0)
    return Tested(statistic, special.chdtrc(degrees, statistic), f"chi2({np.ravel(degrees)[0]})")


def explained(target: np.ndarray, columns: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """By history: the sum of squares that `columns` explain, and their rank."""
    table = np.stack(np.broadcast_arrays(*columns, target)[:-1], axis=1)
    products, sums = table @ table.swapaxes(1, 2), table @ target[..., None]
    sizes = np.sqrt(products.diagonal(0, 1, 2))[..., None] + 1e-150
    values, axes = np.linalg.eigh(products / sizes / sizes.swapaxes(1, 2))
    kept = values > 1e-12 * values[:, -1:]
    along = (axes * sums / sizes).sum(1)
    return (kept * along**2 / np.where(kept, values, 1)).sum(1), kept.sum(1)


@dataclass(frozen=True)
class Histories:
    record: Record
    losses: np.ndarray  # by history and date
    pit: np.ndarray

    @classmethod
    def observed(cls, record: Record) -> Self:
        pit = record["pit" if "pit" in record else "returns"]
        return cls(record, -record["returns"][None], pit[None])

    @cached_property
    def gaps(self) -> np.ndarray:
        return self.losses - self.record["VaR"]

    @cached_property
    def hits(self) -> np.ndarray:
        return self.gaps > 0

    @cached_property
    def apart(self) -> "Histories":
        """The dates whose losses do not overlap, counted back from the last."""
        if (step := self.record.horizon) == 1:
            return self
        dates = slice((len(self.record.table) - 1) % step, None, step)
        record = replace(self.record, table=self.record.table.iloc[dates])
        return Histories(record, self.losses[:, dates], self.pit[:, dates])


def _uniforms(rng: np.random.Generator, count: int, dates: int, horizon: int) -> np.ndarray:
    if horizon == 1:
        return rng.random((count, dates))
    shocks = rng.standard_t(_SHOCK_DEGREES, (count, dates + horizon - 1))
    sums = sliding_window_view(shocks, horizon, axis=1).sum(-1)
    return (sums.ravel().argsort().argsort().reshape(sums.shape) + 0.5) / sums.size


def under_the_null(record: Record, rng: np.random.Generator, count: int) -> Iterator[Histories]:
    """Violations come at the right rate, and their sizes average the ES.

    The sizes follow the Student t that has the forecasts' usual ratio of ES to VaR.
    """
    alpha, var = record.alpha, record["VaR"]
    es = record["ES"] if "ES" in record else 1.25 * var
    quantiles = stats.t.isf(alpha, _DEGREES)
    means = stats.t.pdf(quantiles, _DEGREES) * (_DEGREES + quantiles**2) / (_DEGREES - 1) / alpha
    own = np.abs(means / quantiles - np.median(es) / np.median(var)).argmin()
    calm = np.where(record.hits, var / 2, -record["returns"])
    for block in np.array_split(range(count), 1 + count * len(var) // _AT_ONCE):
        uniforms = _uniforms(rng, len(block), len(var), record.horizon)
        losses, (rows, dates) = np.tile(calm, (len(block), 1)), np.nonzero(uniforms < alpha)
        beyond = -special.stdtrit(_DEGREES[own], uniforms[rows, dates]) - quantiles[own]
        mean_excess = np.maximum(es - var, 1e-6 * np.abs(var))[dates]
        losses[rows, dates] = var[dates] + mean_excess * beyond / (means - quantiles)[own]
        yield Histories(record, losses, uniforms)
