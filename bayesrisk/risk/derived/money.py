"""From the figures of a linear portfolio to those of exact revaluation.

The linear figures have the exact tail and the intervals. What revaluation adds to them is small,
so it is measured as a difference on the same returns, where most of the noise cancels.
"""

from typing import NamedTuple

import numpy as np

from bayesrisk.risk.derived.simulated import reference_paths
from bayesrisk.risk.derived.statistics import (
    BATCHES,
    TailParts,
    adding_up,
    batch_error,
    sample_losses,
)
from bayesrisk.risk.figures import Figures
from bayesrisk.risk.filtered.smoothing import loss_weights
from bayesrisk.risk.laws.base import PredictiveLaw
from bayesrisk.risk.portfolio.book import Book

INFINITE_ES = (
    "A short position on log returns has no finite ES under this tail: the expected price rise is "
    "infinite. The VaR stands. For an ES, use tail='empirical', a family with lighter tails such "
    "as NIG, or a model of simple returns, which the readers give with units='simple'."
)


class Revaluation(NamedTuple):
    """VaR and ES by level: of the exact profits, and of the linear ones on the same returns."""

    exact: np.ndarray
    linear: np.ndarray
    mc_error: np.ndarray | None = None  # of their difference
    exact_parts: np.ndarray | None = None  # by level, figure and asset
    linear_parts: np.ndarray | None = None


def _exact_loss(book: Book, linear_loss: np.ndarray) -> np.ndarray:
    """For one position on log returns, the linear loss gives the exact one. Any other stays."""
    held = book.amounts[book.amounts != 0]
    if book.is_log and len(held) == 1:
        return -held * np.expm1(-linear_loss / held)
    return linear_loss


def _on_paths(law: PredictiveLaw, book: Book) -> Revaluation:
    levels, returns = law.question.levels, next(reference_paths(law)).returns
    exact_profits = book.profits(returns)
    linear_profits = book.weights * returns.sum(axis=1)
    exact_batches = np.array_split(exact_profits.sum(axis=1), BATCHES)
    linear_batches = np.array_split(linear_profits.sum(axis=1), BATCHES)
    gaps = [
        sample_losses(exact, levels) - _exact_loss(book, sample_losses(linear, levels))
        for exact, linear in zip(exact_batches, linear_batches, strict=True)
    ]
    exact, linear = TailParts.of(exact_profits, levels), TailParts.of(linear_profits, levels)
    return Revaluation(exact.total, linear.total, batch_error(gaps), exact.parts, linear.parts)


def _on_days(days: np.ndarray, levels: np.ndarray, book: Book) -> Revaluation:
    by_rank = loss_weights(len(days), levels)
    exact, linear = (
        by_rank[..., profits.sum(axis=1).argsort().argsort()] @ profits
        for profits in (book.profits(days[:, None]), book.weights * days)
    )
    return Revaluation(exact.sum(axis=-1), linear.sum(axis=-1), None, exact, linear)


def _by_quadrature(law: PredictiveLaw, book: Book) -> Revaluation:
    exact, linear = [], []
    for level in law.question.levels:
        unit_losses, shares = law.losses_beyond_var(level)
        linear_losses = np.abs(book.weights) * unit_losses
        exact_losses = np.nan_to_num(_exact_loss(book, linear_losses), posinf=1e300)
        exact.append([exact_losses[-1], shares @ exact_losses])
        linear.append([linear_losses[-1], shares @ linear_losses])
    return Revaluation(np.array(exact), np.array(linear))


def revaluation(law: PredictiveLaw, book: Book) -> Revaluation | None:
    """None for one asset whose profit is linear in its returns."""
    is_linear = book.is_linear(law.question.horizon)
    if law.question.dim == 1 and is_linear:
        return None
    if law.question.dim == 1 and law.question.horizon == 1:
        return _by_quadrature(law, book)
    if law.question.horizon == 1 and (days := law.scenario_days()) is not None:
        return _on_days(next(days), law.question.levels, book)
    return _on_paths(law, book)


def revalued(linear: Figures, book: Book, change: Revaluation, has_infinite_es: bool) -> Figures:
    """Move the linear figures by what revaluation adds, and stretch their spread in proportion."""
    point = _exact_loss(book, linear.point)
    implied = _exact_loss(book, change.linear)
    gap = change.exact - implied
    if has_infinite_es:
        gap[:, 1] = 0.0  # The ES stays finite until it is shown, as a pool needs the tail's scale.
    stretch = np.clip(1 + gap / np.maximum(np.abs(implied), 1e-300), 0.5, 2)
    rise = (_exact_loss(book, (1 + 1e-6) * linear.point) - point) / 1e-6
    slope = stretch * np.nan_to_num(rise / linear.point, nan=1.0)

    def moved(values: np.ndarray) -> np.ndarray:
        further_axes = tuple(range(point.ndim, values.ndim))
        centre, shift, scale = (
            np.expand_dims(array, further_axes)
            for array in np.broadcast_arrays(point, gap, stretch)
        )
        return centre + shift + scale * (_exact_loss(book, values) - centre)

    mc_error = None if linear.mc_error is None else slope * linear.mc_error
    if change.mc_error is not None:
        mc_error = np.hypot(np.zeros_like(point) if mc_error is None else mc_error, change.mc_error)
    figures = linear._replace(tail_shape=None).map(moved)
    return figures._replace(sd=slope * linear.sd, mc_error=mc_error, tail_shape=linear.tail_shape)


def money_contributions(
    total: Figures, change: Revaluation, linear: Figures | None, is_control: bool
) -> Figures:
    """Each asset's part of the `total`, from the paths of the revaluation.

    The intervals are those of the closed-form `linear` contributions of one period, scaled like the
    total. With `is_control`, those have the law of the paths, and so remove most of their noise.
    """
    assert change.exact_parts is not None and change.linear_parts is not None
    parts = change.exact_parts[None]
    if linear is None:
        point = adding_up(parts, total.point)
        return Figures(point, point, point, point).without_interval()
    if is_control:
        parts = parts - change.linear_parts + linear.point
    return parts_around(parts, total, linear)


def parts_around(parts: np.ndarray, total: Figures, linear: Figures) -> Figures:
    """These parts, made to add up to the `total`, with the intervals of the `linear` ones."""
    point = adding_up(parts, total.point)
    scale = np.abs(total.point / linear.point.sum(axis=-1))[..., None]
    lower = point + scale * (linear.lower - linear.point)
    upper = point + scale * (linear.upper - linear.point)
    return Figures(point, lower, upper, scale * linear.sd)
