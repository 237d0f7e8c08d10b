"""From the figures of a linear portfolio to those of exact revaluation.

The linear figures have the exact tail and the intervals. What revaluation adds to them is small,
so it is measured on simulated returns, where most of the two figures' noise cancels.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from bayesrisk.risk.portfolio.book import Book
from bayesrisk.risk.request import MEASURES

_BATCHES = 10
INFINITE_ES = (
    "A short position on log returns has no finite ES under this tail, which lets the price rise "
    "by more than any mean can hold. The VaR stands. For an ES, use tail='empirical', a family "
    "with lighter tails such as NIG, or a model of simple returns."
)


class TailParts(NamedTuple):
    """Losses by level and figure, and then by asset."""

    total: np.ndarray
    parts: np.ndarray

    @classmethod
    def of(cls, profits: np.ndarray, levels: np.ndarray) -> "TailParts":
        """From profits by path and asset. A VaR's parts are those of the paths around it."""
        sums, counts = profits.sum(1), np.ceil(levels * len(profits) - 1e-9).astype(int)
        kept = min(2 * counts.max(), len(sums) - 1)
        lowest = np.argpartition(sums, kept)[:kept]
        losses = -profits[lowest[np.argsort(sums[lowest])]]
        around = [losses[3 * k // 4 : 5 * k // 4 + 1].mean(0) for k in counts]
        parts = np.stack([around, [losses[:k].mean(0) for k in counts]], axis=1)
        total = np.column_stack([losses[counts - 1].sum(1), parts[:, 1].sum(1)])
        return cls(total, adding_up(parts, total))


def adding_up(parts: np.ndarray, total: np.ndarray) -> np.ndarray:
    """Share what is missing in proportion to the parts' sizes."""
    sizes = np.abs(parts) / (np.abs(parts).sum(-1, keepdims=True) + 1e-300)
    return parts + (total - parts.sum(-1))[..., None] * sizes


def batch_error(each: list[np.ndarray]) -> np.ndarray:
    return np.std(each, axis=0, ddof=1) / np.sqrt(len(each))


def monotone(book: Book, loss: np.ndarray) -> np.ndarray:
    """The exact loss that a linear one stands for, where the one settles the other."""
    held = book.amounts[book.amounts != 0]
    return -held * np.expm1(-loss / held) if book.is_log and len(held) == 1 else loss


class Revaluation(NamedTuple):
    """By level and figure: the exact losses, and the linear ones on the same returns."""

    exact: np.ndarray
    linear: np.ndarray
    error: np.ndarray | None = None  # of their difference
    parts: tuple[np.ndarray, np.ndarray] | None = None  # of each, by asset

    @classmethod
    def on_paths(cls, book: Book, returns: np.ndarray, levels: np.ndarray) -> "Revaluation":
        both = book.profits(returns), book.weights * returns.sum(1)
        exact, linear = (TailParts.of(x, levels) for x in both)
        gaps = [
            TailParts.of(own, levels).total - monotone(book, TailParts.of(plain, levels).total)
            for own, plain in zip(*(np.array_split(x, _BATCHES) for x in both), strict=True)
        ]
        return cls(exact.total, linear.total, batch_error(gaps), (exact.parts, linear.parts))


def revalued(linear: xr.Dataset, book: Book, found: Revaluation | None) -> xr.Dataset:
    """`linear` has an ``alpha`` dimension. Without `found` it is exact already."""
    answer = linear.drop_vars("weights")
    for position, measure in enumerate(MEASURES if found else ()):
        assert found is not None
        point, plain = (
            monotone(book, x) for x in (linear[measure].values, found.linear[:, position])
        )
        gap = found.exact[:, position] - plain
        stretch = np.clip(1 + gap / np.maximum(np.abs(plain), 1e-300), 0.5, 2)
        slope = (monotone(book, (1 + 1e-6) * linear[measure].values) - point) / 1e-6
        slope = stretch * np.nan_to_num(slope / linear[measure].values, nan=1.0)
        for name, own in linear.items():
            if name in (f"{measure}_sd", f"{measure}_mc_error"):
                answer[name] = own * slope
            elif str(name).startswith(measure):
                moved = point + gap + stretch * (monotone(book, own.values) - point)
                answer[name] = own.copy(data=moved)
        if found.error is not None:
            before = answer.get(f"{measure}_mc_error", 0 * linear[measure])
            answer[f"{measure}_mc_error"] = np.hypot(before, found.error[:, position])
    return answer


def with_contributions(
    answer: xr.Dataset, parts: np.ndarray, linear: xr.Dataset | None
) -> xr.Dataset:
    """Their intervals are those of the one-period `linear` contributions, scaled like the total."""
    for position, measure in enumerate(MEASURES):
        name, dims = f"{measure}_contribution", ("alpha", "asset")
        answer[name] = dims, (own := adding_up(parts[:, position], answer[measure].values))
        for end in ("_lower", "_upper", "_sd"):
            reach = np.nan * own
            if linear is not None:
                point = linear[measure].transpose(*dims).values
                scale = np.abs(answer[measure].values / point.sum(1))[:, None]
                reach = scale * (
                    linear[measure + end].transpose(*dims).values - point * (end != "_sd")
                )
            answer[name + end] = dims, reach + own * (end != "_sd")
    return answer


def without_es(answer: xr.Dataset) -> xr.Dataset:
    """Its figures become infinite, and what else is said of it NaN."""
    infinite = ("ES", "ES_lower", "ES_upper", "ES_predictive", "ES_draws")
    own = {name: x for name, x in answer.items() if str(name).startswith("ES")}
    return answer.assign(
        {name: xr.full_like(x, np.inf if name in infinite else np.nan) for name, x in own.items()}
    )


def as_money(answer: xr.Dataset, book: Book, alpha: object) -> xr.Dataset:
    amounts = ("asset", book.amounts) if "asset" in answer.dims else book.amounts[0]
    answer = answer.assign(positions=amounts).assign_attrs(returns=book.units)
    return answer if np.ndim(alpha) else answer.isel(alpha=0)  # type: ignore[arg-type]
