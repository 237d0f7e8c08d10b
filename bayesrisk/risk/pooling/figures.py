"""One set of figures from those of a pool's members (Buckland, Burnham and Augustin 1997)."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrisk.risk.figures import Figures
from bayesrisk.risk.intervals.bounds import quantile_scores
from bayesrisk.risk.pooling.bounds import FigureLaws
from bayesrisk.risk.pooling.predictive import MemberLaws, Mixture
from bayesrisk.risk.pooling.shares import disagree, sound_shares
from bayesrisk.risk.tail_shapes import stand_in_shape

_GOLDEN_RATIO = (5**0.5 - 1) / 2


class _Cells:
    """Lays out the members' arrays by member and cell, where a cell is any date, level and so on.

    A member without a share takes the values of the leader, so its NaN or wild ones do no harm.
    """

    def __init__(self, shares: np.ndarray, shape: tuple[int, ...]) -> None:
        """`shares` are by member, date and level, and `shape` begins with the last two."""
        further_axes = tuple(range(shares.ndim, len(shape) + 1))
        shares = np.broadcast_to(np.expand_dims(shares, further_axes), (len(shares), *shape))
        self.shape = shape
        self.shares = shares.reshape(len(shares), -1)
        members = np.arange(len(shares))[:, None]
        leader = np.nan_to_num(self.shares).argmax(axis=0)
        self.source = np.where(self.shares > 0, members, leader)

    def stack(
        self, arrays: Sequence[np.ndarray | None], missing: float = np.nan, *last_axes: int
    ) -> np.ndarray:
        stacked = np.empty((len(arrays), *self.shape, *last_axes))
        for member, array in enumerate(arrays):
            stacked[member] = missing if array is None else array
        stacked = stacked.reshape(len(arrays), -1, *last_axes)
        return stacked[self.source, np.arange(stacked.shape[1])]

    def mean(self, values: np.ndarray) -> np.ndarray:
        return (self.shares * values).sum(axis=0)

    def restored(self, values: np.ndarray) -> np.ndarray:
        """From a row for each cell, back to the dates, levels and so on."""
        # Where every member says 0, the floor under their sizes must not show.
        values = np.where(np.abs(values) < 1e-200, 0.0, values)
        return values.reshape(*self.shape, *values.shape[1:])


def _figure_laws(members: Sequence[Figures], cells: _Cells, ci_prob: float) -> FigureLaws:
    quantiles = None
    if any(member.quantiles is not None for member in members):
        count = len(quantile_scores(ci_prob))
        quantiles = cells.stack([member.quantiles for member in members], np.nan, count)
    lower = cells.stack([member.lower for member in members])
    upper = cells.stack([member.upper for member in members])
    point = cells.stack([member.point for member in members])
    sd = cells.stack([member.sd for member in members])
    return FigureLaws(point, (lower, upper), sd, quantiles, ci_prob)


def pooled_figures(members: Sequence[Figures], shares: np.ndarray, ci_prob: float) -> Figures:
    """The mean of any figures, with its interval. `shares` are by member, date and level."""
    cells = _Cells(shares, members[0].point.shape)
    laws = _figure_laws(members, cells, ci_prob)
    point = cells.mean(laws.point)
    sd = cells.stack([member.sd for member in members])
    # A member that is itself a pool has a doubt about the model of its own.
    inner_model_sd = np.nan_to_num(cells.stack([member.model_sd for member in members]))
    inner_model_variance = cells.mean(inner_model_sd**2)
    within = np.maximum(cells.mean(np.nan_to_num(sd) ** 2) - inner_model_variance, 0)
    between = cells.mean((laws.point - point) ** 2) + inner_model_variance

    has_interval = np.isfinite(sd).any(axis=0)
    lower = upper = np.full_like(point, np.nan)
    if has_interval.any():
        lower, upper = np.where(has_interval, laws.mixture_bounds(cells.shares), np.nan)
    within = np.where(has_interval, within, np.nan)
    figures = Figures(point, lower, upper, np.sqrt(within + between))
    figures = figures._replace(estimation_sd=np.sqrt(within), model_sd=np.sqrt(between))
    if any(member.mc_error is not None for member in members):
        # The members share their random numbers, so their errors are taken to add up.
        errors = np.nan_to_num(cells.stack([member.mc_error for member in members]))
        figures = figures._replace(mc_error=cells.mean(errors))
    return figures.map(cells.restored)


def _predictive(
    members: Sequence[Figures], shares: np.ndarray, levels: np.ndarray, ci_prob: float
) -> tuple[Mixture, _Cells]:
    cells = _Cells(shares, shares.shape[1:])
    stand_in = stand_in_shape(levels)
    shapes = [stand_in if member.tail_shape is None else member.tail_shape for member in members]
    centres = [
        member.point if member.predictive is None else member.predictive for member in members
    ]
    var, es = np.moveaxis(cells.stack(centres, np.nan, 2), -1, 0)
    includes_error = np.array([member.predictive is not None for member in members])
    laws = MemberLaws(var, es, cells.stack(shapes, np.nan, *stand_in.shape[1:]), includes_error)
    of_the_var = [Figures(*(array[:, :, 0] for array in member[:4])) for member in members]
    return Mixture(laws, _figure_laws(of_the_var, cells, ci_prob), cells.shares), cells


def predictive_losses(figures: Figures, levels: np.ndarray, ci_prob: float) -> np.ndarray:
    """The VaR and ES of one law, mixed over the error that its interval implies."""
    with np.errstate(all="ignore"):
        mixture, cells = _predictive(
            [figures], np.ones((1, *figures.point.shape[:2])), levels, ci_prob
        )
        return cells.restored(mixture.figures())


def _draws_like(member: Figures, layout: tuple[int, ...], ci_prob: float) -> np.ndarray:
    """A member's draws, repeated to fill the `layout` of chains and draws.

    A member without draws gives evenly spaced quantiles of the law that its interval implies.
    """
    count = layout[0] * layout[1]
    if member.draws is not None:
        draws = member.draws.reshape(*member.point.shape, -1)
        draws = draws[..., np.arange(count) % draws.shape[-1]]
    else:
        laws = FigureLaws(member.point, (member.lower, member.upper), member.sd, None, ci_prob)
        ranks = np.random.default_rng(0).permutation(count)
        draws = np.stack([laws.at(z) for z in special.ndtri((ranks + 0.5) / count)], axis=-1)
    return draws.reshape(*member.point.shape, *layout)


def _mixed_draws(members: Sequence[Figures], shares: np.ndarray, ci_prob: float) -> np.ndarray:
    """Each draw comes from one member, and each member has its share of the draws."""
    layouts = [member.draws.shape[-2:] for member in members if member.draws is not None]
    layout = max(layouts, key=lambda shape: shape[0] * shape[1])
    draws = np.array([_draws_like(member, layout, ci_prob) for member in members])
    # Multiples of the golden ratio spread evenly over (0, 1) within every chain.
    uniforms = (np.arange(layout[0] * layout[1]) * _GOLDEN_RATIO % 1).reshape(layout)
    thresholds = shares.cumsum(axis=0)[:-1, :, :, None, None, None]
    chosen = (uniforms >= thresholds).sum(axis=0, keepdims=True)
    return np.take_along_axis(draws, chosen, axis=0)[0]


class PooledLosses(NamedTuple):
    figures: Figures
    shares: np.ndarray  # by member, date and level
    is_wild: np.ndarray  # the same: where a member lost a share that mattered
    disagree: np.ndarray  # by date and level


def _highest_simulated_es(members: Sequence[Figures]) -> np.ndarray | None:
    """Each member's ES plus two Monte Carlo errors; None if no member simulates."""
    if all(member.mc_error is None for member in members):
        return None
    errors = np.nan_to_num([member.with_mc_error().mc_error for member in members])
    return (np.array([member.point for member in members]) + 2 * errors)[..., 1]


def pooled_losses(
    members: Sequence[Figures],
    shares: np.ndarray,
    evidence: Callable[[], np.ndarray],
    levels: np.ndarray,
    ci_prob: float,
    for_pool: bool = False,
) -> PooledLosses:
    """The VaR and ES of a pool, with those of the mixture as its predictive figures.

    `shares` and `evidence` are as for `sound_shares`. With `for_pool`, the figures also carry the
    shape of the mixture's tail.
    """
    var = np.array([member.point[:, :, 0] for member in members])
    shares, is_wild = sound_shares(var, shares, evidence, _highest_simulated_es(members))
    with np.errstate(all="ignore"):
        figures = pooled_figures(members, shares, ci_prob)
        mixture, cells = _predictive(members, shares, levels, ci_prob)
        predictive = mixture.figures()
        figures = figures._replace(predictive=cells.restored(predictive))
        if for_pool:
            figures = figures._replace(tail_shape=cells.restored(mixture.shape(predictive)))
        if any(member.draws is not None for member in members):
            figures = figures._replace(draws=_mixed_draws(members, shares, ci_prob))
    return PooledLosses(figures, shares, is_wild, disagree(var, shares))
