"""Small steps around an estimate, from which the delta method takes its slopes.

Differences let any quantile routine serve, and at these steps are good to six digits.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.base import Sample
from bayesrisk.estimation.estimate import Estimate
from bayesrisk.exceptions import ArgumentError
from bayesrisk.families.abilities import SkewedMixture
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Tensor
from bayesrisk.process.filtering import Process, padded_sample
from bayesrisk.risk.figures import Figures
from bayesrisk.risk.intervals.bounds import (
    loss_interval,
    normal_interval,
    power_sums,
    scaled_powers,
)
from bayesrisk.risk.scenarios import Scenarios, portfolio_moments

# Scenarios × dates × cells of the covariance matrix: about half a minute's work.
_MOST_CELLS = 2e10
_COST_OF_A_ROOT = 25
# With more parameters than this, one gradient is cheaper than steps along each.
_MANY_PARAMETERS = 150
_MANY_ASSETS, _RECENT = 100, 468


class _Sums(NamedTuple):
    """Over the dates, of their direct influence on a figure."""

    direct: np.ndarray  # the influence itself
    cross: np.ndarray  # its products with the influence on each coordinate
    squares: np.ndarray
    powers: np.ndarray


@dataclass(frozen=True)
class Neighbourhood:
    """Its scenarios are the estimate, a step up each of some coordinates, and a step down each.

    A date moves a figure through the parameters. If the tail is made of residuals, the date has a
    direct influence too, which the methods take as `direct` times `scale`.
    """

    scenarios: Scenarios
    widths: np.ndarray  # of the steps, from down to up
    influence: np.ndarray  # each date's, on those coordinates
    _last_sums: list[_Sums] = field(default_factory=list, init=False)

    def summary(
        self,
        values: np.ndarray,
        ci_prob: float,
        direct: np.ndarray | None = None,
        scale: np.ndarray | float = 1.0,
    ) -> Figures:
        """The estimate and a symmetric interval, from `values` by scenario."""
        return normal_interval(values[0], self._sd(values, direct, scale), ci_prob)

    def loss_summary(
        self,
        losses: np.ndarray,
        ci_prob: float,
        direct: np.ndarray | None = None,
        scale: np.ndarray | float = 1.0,
    ) -> Figures:
        """The same for VaR and ES, whose intervals are not symmetric."""
        point, sd = losses[0], self._sd(losses, direct, scale)
        if direct is not None:
            powers = scaled_powers(self._sums(direct).powers, scale)
            return loss_interval(point, sd, ci_prob, powers, spread=np.abs(np.asarray(scale)))
        if self.scenarios.process.family.has_rare_component:  # which rests on a few dates
            powers = power_sums(np.tensordot(self.influence, self._slopes(losses), 1))
            return loss_interval(point, sd, ci_prob, powers, skewed=slice(None))
        return loss_interval(point, sd, ci_prob)

    def _slopes(self, values: np.ndarray) -> np.ndarray:
        up, down = np.split(values[1:], 2)
        return ((up - down).T / self.widths).T

    @cached_property
    def _covariance(self) -> np.ndarray:
        return self.influence.T @ self.influence

    def _sums(self, direct: np.ndarray) -> _Sums:
        """Most tails pass one array for every stretch of a path, which is then summed only once."""
        if not self._last_sums or self._last_sums[0].direct is not direct:
            cross = np.tensordot(self.influence, direct, (0, 0))
            sums = _Sums(direct, cross, (direct**2).sum(axis=0), power_sums(direct))
            self._last_sums[:] = [sums]
        return self._last_sums[0]

    def _sd(
        self, values: np.ndarray, direct: np.ndarray | None, scale: np.ndarray | float
    ) -> np.ndarray:
        slopes = self._slopes(values)
        variance = (slopes * np.tensordot(self._covariance, slopes, 1)).sum(axis=0)
        if direct is not None:
            sums = self._sums(direct)
            variance = variance + 2 * scale * (slopes * sums.cross).sum(axis=0)
            variance = variance + scale**2 * sums.squares
        return np.sqrt(np.maximum(variance, 0))


def _built(
    estimate: Estimate,
    sample: np.ndarray,
    around: list[np.ndarray],
    widths: np.ndarray,
    influence: np.ndarray,
) -> Neighbourhood:
    params = estimate.space.params(np.vstack([estimate.entries, *around]))
    return Neighbourhood(Scenarios(estimate.process, params, sample), widths, influence)


def point_only(estimate: Estimate, sample: np.ndarray) -> Neighbourhood:
    return _built(estimate, sample, [], np.empty(0), np.empty((len(sample), 0)))


def around(estimate: Estimate, sample: np.ndarray, rows: int, roots: bool = False) -> Neighbourhood:
    """Steps along every parameter, for filtering `rows` rows, with or without square `roots`."""
    moving = np.flatnonzero(estimate.influence.any(0))
    if not moving.size:
        return point_only(estimate, sample)
    cells = 2 * moving.size * rows * estimate.process.dim**2
    if roots:
        cells *= _COST_OF_A_ROOT
    # A tail of residuals needs the influence by date, which the largest fits do not keep.
    lacks_dates = roots and len(estimate.influence) != len(sample)
    if lacks_dates or cells > _MOST_CELLS:
        raise ArgumentError(
            f"With {moving.size} parameters, this model is too large for an interval here. Pass "
            "interval='none', or use risk() with tail='model', which has one at any size."
        )
    if estimate.in_box is None:
        return _built(estimate, sample, *_entry_steps(estimate, moving))
    _, up, down = box_steps(estimate)
    entries = estimate.space.entries(np.vstack([up, down]), estimate.scale)
    return _built(estimate, sample, [entries], np.diag(up - down), estimate.in_box.influence)


def across_cusps(estimate: Estimate) -> np.ndarray:
    """Which entries need steps of a whole standard error: their slope may be infinite."""
    process = estimate.process
    in_the_mean = process.in_the_mean()
    if not in_the_mean.any():
        return in_the_mean
    return in_the_mean & process.has_cusp(estimate.space.params(estimate.entries))


def box_steps(estimate: Estimate) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The estimate's coordinates, and rows with a step up and a step down each."""
    assert estimate.in_box is not None
    centre, influence, _ = estimate.in_box
    errors = np.linalg.norm(influence, axis=0)
    small = np.clip(1e-3 * errors, 1e-8, 1e-5)
    steps = np.diag(np.where(across_cusps(estimate), np.maximum(errors, small), small))
    box = estimate.space.box(estimate.scale)
    return centre, np.clip(centre + steps, *box), np.clip(centre - steps, *box)


def _entry_steps(
    estimate: Estimate, moving: np.ndarray
) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    """Rows with a step up and down each `moving` entry, the steps' widths, and their influence."""
    influence = estimate.influence[:, moving]
    fractions = np.where(across_cusps(estimate), 1, 1e-4)[moving]
    steps = np.zeros((len(moving), len(estimate.entries)))
    steps[np.arange(len(moving)), moving] = fractions * np.linalg.norm(influence, axis=0)
    ranges = np.array([(p.lower, p.upper) for p in estimate.space.owners]).T
    up, down = (np.clip(estimate.entries + step, *ranges) for step in (steps, -steps))
    return [up, down], (up - down).sum(1), influence


def _next_moments(
    process: Process,
    entries: Tensor,
    sample: Sample,
    rows: tuple[Tensor, Tensor],
    last: Tensor,
    weights: Tensor,
) -> Tensor:
    """The portfolio's moments on the `last` row. Only the later `rows` carry derivatives."""
    params = process.space().params_graph(entries)
    earlier, later = rows
    state = process.initial_state(params, sample)
    if earlier is not None:
        state = process.advance(engine.tree_map(engine.frozen, (params, state)), earlier)
    weights_by_date = weights * np.ones((later.type.shape[0], 1))
    moments = portfolio_moments(process, (params, state), later, weights_by_date)[1]
    return pt.stack([(moment * last).sum() for moment in moments])


def for_next_period(
    estimate: Estimate, sample: np.ndarray, history: np.ndarray, weights: np.ndarray | None
) -> Neighbourhood:
    """A portfolio's forecast depends on the dynamics through a few moments: step in those."""
    space, process, rows = estimate.space, estimate.process, len(history)
    if weights is None or estimate.in_box or estimate.influence.any(0).sum() <= _MANY_PARAMETERS:
        return around(estimate, sample, rows)
    # A gradient keeps every date's matrix, and what lies far back has faded from the forecast.
    skipped = max(rows - _RECENT, 0) // 64 * 64 if process.dim > _MANY_ASSETS else 0
    later = padded_sample(history[skipped:]).rows
    last = np.where(np.arange(len(later)) == rows - skipped - 1, 1.0, 0.0)
    earlier = history[:skipped] if skipped else None
    data = (estimate.entries, padded_sample(sample), (earlier, later), last, weights)
    count = 4 if isinstance(process.family, SkewedMixture) else 2
    slopes = engine.gradients(_next_moments, process)(np.eye(count), *data).copy()
    shape = space.positions(process.names_in(process.family))
    slopes[:, shape] = 0
    # Uncorrelated combinations of the moments' errors, and the move of the entries with each.
    on_moments = estimate.influence @ slopes.T
    on_moments = on_moments[:, on_moments.any(0)]
    basis = np.linalg.qr(on_moments)[0]
    moves = 1e-4 * basis.T @ estimate.influence
    moves[:, shape] = 0
    moving_shape = shape[estimate.influence[:, shape].any(axis=0)]
    (up, down), widths, influence = _entry_steps(estimate, moving_shape)
    steps = [estimate.entries + moves, up, estimate.entries - moves, down]
    widths = np.append(np.full(len(moves), 2e-4), widths)
    return _built(estimate, sample, steps, widths, np.hstack([basis, influence]))
