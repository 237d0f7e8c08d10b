"""Each figure, as it is read from the simulated paths of one date and one scenario."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np

from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.families.symmetric.student_t import StudentT
from bayesrisk.risk.laws.base import Control, Paths
from bayesrisk.risk.question import Question
from bayesrisk.risk.tails.laws import Discrete
from bayesrisk.risk.tails.order_statistics import SampleTail, tail_figures

BATCHES = 10


def batch_error(estimates: list[np.ndarray]) -> np.ndarray:
    """The standard error of the mean of independent batches' estimates."""
    return np.std(estimates, axis=0, ddof=1) / np.sqrt(len(estimates))


def lowest(profits: np.ndarray, share: float) -> np.ndarray:
    """At least this share of the profits, from the lowest up."""
    kept = min(int(share * len(profits)) + 1, len(profits) - 1)
    return np.sort(np.partition(profits, kept)[:kept])


def losses_of_lowest(ordered: np.ndarray, count: int, levels: np.ndarray) -> np.ndarray:
    """VaR and ES by level, from the `ordered` lowest of `count` profits along the last axis."""
    cumulative = np.arange(1, ordered.shape[-1] + 1) / count
    return -tail_figures(ordered, np.broadcast_to(cumulative, ordered.shape), levels)


def sample_losses(profits: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """VaR and ES of equally likely profits, by level."""
    return losses_of_lowest(lowest(profits, levels.max()), len(profits), levels)


def adding_up(parts: np.ndarray, total: np.ndarray) -> np.ndarray:
    """Make the parts along the last axis add up, by sharing the gap by their sizes."""
    sizes = np.abs(parts)
    shares = sizes / (sizes.sum(axis=-1, keepdims=True) + 1e-300)
    return parts + (total - parts.sum(axis=-1))[..., None] * shares


class TailParts(NamedTuple):
    """VaR and ES by level, and each asset's part of them along a further axis."""

    total: np.ndarray
    parts: np.ndarray

    @classmethod
    def of(cls, profits: np.ndarray, levels: np.ndarray) -> "TailParts":
        """From profits by path and asset.

        An asset's part of the ES is its mean loss on the paths beyond the VaR. Its part of the VaR
        is its mean loss on the paths whose rank is within a quarter of the VaR's.
        """
        sums = profits.sum(axis=1)
        ranks = np.ceil(levels * len(profits) - 1e-9).astype(int)
        kept = min(2 * ranks.max(), len(sums) - 1)
        worst = np.argpartition(sums, kept)[:kept]
        worst = worst[np.argsort(sums[worst])]
        losses = -profits[worst]
        at_the_var = [losses[3 * rank // 4 : 5 * rank // 4 + 1].mean(axis=0) for rank in ranks]
        beyond_the_var = [losses[:rank].mean(axis=0) for rank in ranks]
        total = losses_of_lowest(sums[worst], len(sums), levels)
        return cls(total, adding_up(np.stack([at_the_var, beyond_the_var], axis=1), total))


@lru_cache(1024)
def standard_t_losses(nu: float, levels: tuple[float, ...]) -> np.ndarray:
    family = Normal() if np.isinf(nu) else StudentT(nu)
    return np.column_stack([-family.ppf(levels), family.expected_shortfall(levels)])


def _exact_parts(control: Control, exposure: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Each asset's part of the VaR and ES of a portfolio of the control's scores."""
    variance_parts = exposure * (control.correlation @ exposure)
    volatility_parts = variance_parts / np.sqrt(variance_parts.sum())
    return standard_t_losses(control.nu, tuple(levels))[..., None] * volatility_parts


class Statistic(ABC):
    """Called with the paths and the position of their date, it gives figures by level."""

    is_loss: ClassVar[bool] = False

    def __init__(self, question: Question) -> None:
        self.question = question
        self.levels = question.levels

    @abstractmethod
    def __call__(self, paths: Paths, date: int) -> np.ndarray: ...

    def mc_error(self, paths: Paths, date: int) -> np.ndarray:
        return batch_error([self(batch, date) for batch in paths.split(BATCHES)])


class Losses(Statistic):
    """A portfolio's VaR and ES over the horizon (Francq and Zakoïan 2017, Remark 4.2).

    Where the paths have a control variate, it removes most of the Monte Carlo error: the same
    portfolio of the control's scores has figures that are known.
    """

    is_loss = True

    def profits(self, paths: Paths, date: int) -> np.ndarray:
        """The portfolio's profit on each path. Positions in money are revalued exactly."""
        if self.question.book is not None:
            return self.question.book.profits(paths.returns).sum(axis=1)
        weights_by_period = np.tile(self.question.weights[date], self.question.horizon)
        return paths.returns.reshape(len(paths.returns), -1) @ weights_by_period

    def __call__(self, paths: Paths, date: int) -> np.ndarray:
        losses = sample_losses(self.profits(paths, date), self.levels)
        if paths.control is None:
            return losses
        exposure = self.question.weights[date] * paths.control.volatility
        exact = _exact_parts(paths.control, exposure, self.levels).sum(axis=-1)
        return losses + exact - sample_losses(paths.control.scores @ exposure, self.levels)

    def mc_error(self, paths: Paths, date: int) -> np.ndarray:
        if paths.control is not None:
            return super().mc_error(paths, date)
        influence = SampleTail(self.profits(paths, date)[None], self.levels).influence()
        return np.linalg.norm(influence[:, 0], axis=0)

    def tail_shape(self, paths: Paths, date: int) -> np.ndarray:
        profits = np.sort(self.profits(paths, date))
        return Discrete.equally_likely(profits[None]).tail_shape(self.levels)[0]


class Contributions(Statistic):
    """Each asset's part of the VaR and ES, with any control variate used as in `Losses`."""

    def __call__(self, paths: Paths, date: int) -> np.ndarray:
        weights = self.question.weights[date]
        if self.question.book is None:
            profits = weights * paths.returns.sum(axis=1)
        else:
            profits = self.question.book.profits(paths.returns)
        parts = TailParts.of(profits, self.levels).parts
        if paths.control is None:
            return parts
        exposure = weights * paths.control.volatility
        simulated = TailParts.of(exposure * paths.control.scores, self.levels).parts
        return parts + _exact_parts(paths.control, exposure, self.levels) - simulated


def _in_distress(returns: np.ndarray, given: np.ndarray, probability: float) -> np.ndarray:
    """The assets' returns on the paths where the portfolio `given` does worst."""
    count = int(np.ceil(probability * len(returns)))
    return returns[np.argpartition(returns @ given, count)[:count]]


class CoVaR(Statistic):
    """The target's VaR when the given portfolio is in distress, and its rise from normal times."""

    def __call__(self, paths: Paths, date: int) -> np.ndarray:
        target, given = self.question.target_and_given
        returns = paths.returns.sum(axis=1)
        if self.question.call.hedged:
            covariance = np.cov(returns @ target, returns @ given)
            target = target - covariance[0, 1] / covariance[1, 1] * given
        in_distress = _in_distress(returns, given, self.question.call.given_alpha) @ target
        below_the_median = _in_distress(returns, given, 0.5) @ target
        covar = -np.quantile(in_distress, self.levels)
        return np.column_stack([covar, covar + np.quantile(below_the_median, self.levels)])


class MES(Statistic):
    """The target's mean loss when the given portfolio is in distress."""

    def __call__(self, paths: Paths, date: int) -> np.ndarray:
        target, given = self.question.target_and_given
        returns = paths.returns.sum(axis=1)
        mean_returns = [_in_distress(returns, given, level).mean(axis=0) for level in self.levels]
        return -(np.array(mean_returns) @ target)[:, None]


JOINT_STATISTICS: dict[str, Callable[[Question], Statistic]] = {
    "contributions": Contributions,
    "covar": CoVaR,
    "mes": MES,
}
