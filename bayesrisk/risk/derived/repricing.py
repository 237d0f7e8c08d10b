"""The figures of a book that is not linear in its factors, from any model's paths.

The model answers for a proxy: plain positions with the book's exposures. That answer has the exact
tail, the interval and any pooling. The paths are then stretched along the proxy's direction until
they give its figure, and the book is priced again on them. So a book that is nearly linear has
nearly the proxy's figures, and no loss goes beyond what the book can lose.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesrisk.risk.derived.statistics import BATCHES, batch_error, sample_losses
from bayesrisk.risk.figures import Figures
from bayesrisk.risk.intervals.bounds import widened
from bayesrisk.risk.portfolio.book import Book

Profits = Callable[[np.ndarray], np.ndarray]  # by path, from changes by path, period and factor
# The paths that may enter a tail once they are stretched, as a multiple of those in it.
_CANDIDATES = 6
# A VaR is a mean over the ranks within this share of its own, or if those are few, within so many.
_WINDOW, _FEWEST_RANKS = 0.2, 8
_STRETCHES, _ROUNDS, _STEP = (0.02, 20.0), 3, 0.01


class _Tail(NamedTuple):
    """A figure is the weighted mean loss on these paths."""

    changes: np.ndarray
    weights: np.ndarray

    def loss(self, profits: Profits, scale: float = 1.0) -> np.ndarray:
        return -self.weights @ profits(scale * self.changes)


def _rank_weights(count: int, level: float, figure: int) -> np.ndarray:
    """Of the worst paths, in the VaR if `figure` is 0, and otherwise in the ES."""
    rank = level * count
    reach = max(_WINDOW * rank, min(rank, _FEWEST_RANKS), 1)
    middles = np.arange(int(rank + reach) + 1) + 0.5
    if figure == 0:
        weights = np.maximum(reach - np.abs(middles - rank), 0)
    else:
        weights = np.clip(rank - middles + 0.5, 0, 1)
    return weights / weights.sum()


class _Cell(NamedTuple):
    """Of one level and figure."""

    of_the_book: _Tail
    of_the_proxy: _Tail


class Repricing:
    def __init__(
        self, paths: np.ndarray, proxy: Book, anchor: Figures, levels: np.ndarray, profits: Profits
    ) -> None:
        """`anchor` has the proxy's figures for one date. `paths` are by path, period and factor."""
        self.paths, self.proxy, self.anchor = paths, proxy, anchor
        self.levels, self.profits = levels, profits
        self.along = paths @ proxy.weights
        centred = self.along.sum(axis=1) - self.along.sum(axis=1).mean()
        self.betas = np.tensordot(centred, paths, 1).sum(axis=0) / (centred @ centred + 1e-300)
        self.kept = int(_CANDIDATES * levels.max() * len(paths)) + 10

        self.proxy_profits = self._of_the_proxy(paths)
        self.proxy_rows = self.proxy_profits.argsort()[: self.kept]
        self.cells = list(np.ndindex(len(levels), 2))
        self.stretches = [self._stretch(*cell) for cell in self.cells]
        self.book_profits = profits(self._stretched(paths, float(np.mean(self.stretches))))
        book_rows = self.book_profits.argsort()[: self.kept]
        self.tails = [
            _Cell(
                self._tail(profits, book_rows, stretch, *cell),
                self._tail(self._of_the_proxy, self.proxy_rows, stretch, *cell),
            )
            for cell, stretch in zip(self.cells, self.stretches, strict=True)
        ]

    def _of_the_proxy(self, changes: np.ndarray) -> np.ndarray:
        return self.proxy.profits(changes).sum(axis=1)

    def _stretched(self, changes: np.ndarray, stretch: float) -> np.ndarray:
        return changes + (stretch - 1) * (changes @ self.proxy.weights)[..., None] * self.betas

    def _tail(
        self, profits: Profits, rows: np.ndarray, stretch: float, level: int, figure: int
    ) -> _Tail:
        changes = self._stretched(self.paths[rows], stretch)
        weights = _rank_weights(len(self.paths), self.levels[level], figure)
        worst = profits(changes).argsort()[: len(weights)]
        return _Tail(changes[worst[weights > 0]], weights[weights > 0])

    def _stretch(self, level: int, figure: int) -> float:
        target, stretch = self.anchor.point[0, level, figure], 1.0
        for _ in range(_ROUNDS):
            tail = self._tail(self._of_the_proxy, self.proxy_rows, stretch, level, figure)
            loss = tail.loss(self._of_the_proxy)
            if min(loss, target) <= 0:  # as where the mean offsets the risk
                break
            stretch = float(np.clip(stretch * target / loss, *_STRETCHES))
        return stretch

    def _by_cell(self, values: list[np.ndarray]) -> np.ndarray:
        return np.reshape(values, (1, len(self.levels), 2, *np.shape(values[0])))

    def _if_the_proxy_had(self, figures: np.ndarray) -> np.ndarray:
        """The book's figures, if every factor moved that much more than the anchor's point says."""
        point = self.anchor.point
        scales = np.divide(figures, point, np.ones_like(point), where=point > 0).ravel().clip(0)
        if np.isnan(scales).any():
            return np.full_like(point, np.nan)
        pairs = zip(self.tails, scales, strict=True)
        return self._by_cell([cell.of_the_book.loss(self.profits, x) for cell, x in pairs])

    def losses(self) -> Figures:
        """VaR and ES, with the anchor's relative errors carried through the pricing."""
        anchor = self.anchor
        point = self._if_the_proxy_had(anchor.point)
        point[..., 1] = point.max(axis=-1)  # two stretches must not put the ES below the VaR
        ends = np.array([point, *map(self._if_the_proxy_had, (anchor.lower, anchor.upper))])
        lower, upper = ends.min(axis=0), ends.max(axis=0)
        ratio = (upper - lower) / (anchor.upper - anchor.lower + 1e-300)
        figures = Figures(point, lower, upper, ratio * anchor.sd)
        if anchor.estimation_sd is not None and anchor.model_sd is not None:
            figures = figures._replace(
                estimation_sd=ratio * anchor.estimation_sd, model_sd=ratio * anchor.model_sd
            )
        if anchor.predictive is None:
            return figures
        return figures._replace(predictive=self._if_the_proxy_had(anchor.predictive))

    def pass_through(self) -> np.ndarray:
        """By level and figure: how much of a change in the proxy's loss reaches the book's."""

        def rise(tail: _Tail, profits: Profits) -> np.ndarray:
            moved = tail._replace(changes=self._stretched(tail.changes, 1 + _STEP))
            return moved.loss(profits) - tail.loss(profits)

        of_the_book = self._by_cell([rise(x.of_the_book, self.profits) for x in self.tails])
        of_the_proxy = self._by_cell([rise(x.of_the_proxy, self._of_the_proxy) for x in self.tails])
        return np.divide(
            of_the_book, of_the_proxy, np.zeros_like(of_the_book), where=of_the_proxy != 0
        )

    def _mc_error(self, pass_through: np.ndarray) -> np.ndarray:
        """The stretch removes the part of it that the proxy shares."""
        batches = (np.array_split(x, BATCHES) for x in (self.book_profits, self.proxy_profits))
        share = pass_through[0] * np.mean(self.stretches)
        gaps = [
            sample_losses(book, self.levels) - share * sample_losses(proxy, self.levels)
            for book, proxy in zip(*batches, strict=True)
        ]
        if self.anchor.mc_error is None:
            return batch_error(gaps)[None]
        return np.hypot(batch_error(gaps), pass_through * self.anchor.mc_error)

    def with_mc_error(self, figures: Figures, pass_through: np.ndarray, ci_prob: float) -> Figures:
        """Its interval includes that error, but goes past no loss that a path has shown."""
        error = self._mc_error(pass_through)
        wider = widened(figures, error / (np.abs(figures.point) + 1e-300), ci_prob)
        upper = np.minimum(wider.upper, np.maximum(figures.upper, -self.book_profits.min()))
        if figures.estimation_sd is not None:
            wider = wider._replace(estimation_sd=np.hypot(figures.estimation_sd, error))
        return wider._replace(upper=upper, mc_error=error)

    def mean_losses(self, unit_profits: Profits) -> np.ndarray:
        """By level, figure and unit: its mean loss on the paths that make the book's figure."""
        return self._by_cell([cell.of_the_book.loss(unit_profits) for cell in self.tails])

    def proxy_marginals(self) -> np.ndarray:
        """The same for an amount of 1 in each factor, on the paths that make the proxy's figure."""
        ones = Book(np.ones_like(self.proxy.amounts), self.proxy.units, {})
        return self._by_cell([cell.of_the_proxy.loss(ones.profits) for cell in self.tails])
