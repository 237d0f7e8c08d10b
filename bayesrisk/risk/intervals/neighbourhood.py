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
from bayesrisk.risk.intervals.bounds import (
    loss_interval,
    normal_interval,
    power_sums,
    scaled_powers,
)
from bayesrisk.risk.request import Figures
from bayesrisk.risk.scenarios import Scenarios, portfolio_moments

# Scenarios × dates × cells of the covariance matrix: about half a minute's work.
_MOST_CELLS = 2e10
_COST_OF_A_ROOT = 25
# With more parameters than this, one gradient is cheaper than steps along each.
_MANY_PARAMETERS = 150
_MANY_ASSETS, _RECENT = 100, 468


class _Sums(NamedTuple):
    own: np.ndarray
    cross: np.ndarray
    squares: np.ndarray
    powers: list[np.ndarray]


@dataclass(frozen=True)
class Neighbourhood:
    """Its scenarios are the estimate, a step up each of some coordinates, and a step down each."""

    scenarios: Scenarios
    widths: np.ndarray
    influence: np.ndarray  # on those coordinates
    _last: list[_Sums] = field(default_factory=list, init=False)

    def summary(
        self,
        values: np.ndarray,
        ci_prob: float,
        own: np.ndarray | None = None,
        scale: np.ndarray | float = 1.0,
    ) -> Figures:
        """The estimate and interval of `values`, by scenario."""
        return normal_interval(values[0], self._sd(values, own, scale), ci_prob)

    def loss_summary(
        self,
        losses: np.ndarray,
        ci_prob: float,
        own: np.ndarray | None = None,
        scale: np.ndarray | float = 1.0,
    ) -> Figures:
        """The same for VaR and ES, whose intervals are not symmetric."""
        if own is None and self.rests_on_few_dates:
            sd = self._sd(losses, None, scale)
            return loss_interval(losses[0], sd, ci_prob, self.powers(losses), slice(None))
        sd = self._sd(losses, own, scale)
        if own is None:
            return loss_interval(losses[0], sd, ci_prob)
        powers = scaled_powers(self._sums(own).powers, scale)
        return loss_interval(losses[0], sd, ci_prob, powers, spread=np.abs(np.asarray(scale)))

    @property
    def rests_on_few_dates(self) -> bool:
        return self.scenarios.process.family.has_rare_component

    def powers(self, values: np.ndarray) -> np.ndarray:
        """The `power_sums` of each date's influence on `values`, through the parameters."""
        return np.array(power_sums(np.tensordot(self.influence, self._slopes(values), 1)))

    def _slopes(self, values: np.ndarray) -> np.ndarray:
        up, down = np.split(values[1:], 2)
        return ((up - down).T / self.widths).T

    @cached_property
    def _covariance(self) -> np.ndarray:
        return self.influence.T @ self.influence

    def _sums(self, own: np.ndarray) -> _Sums:
        """Most tails pass one array for every stretch of a path, which is then summed only once."""
        if not self._last or self._last[0].own is not own:
            cross = np.tensordot(self.influence, own, (0, 0))
            self._last[:] = [_Sums(own, cross, (own**2).sum(0), power_sums(own))]
        return self._last[0]

    def _sd(
        self, values: np.ndarray, own: np.ndarray | None, scale: np.ndarray | float
    ) -> np.ndarray:
        """`own` × `scale` is each date's influence other than through the parameters."""
        slopes = self._slopes(values)
        variance = (slopes * np.tensordot(self._covariance, slopes, 1)).sum(0)
        if own is not None:
            _, cross, squares, _ = self._sums(own)
            variance = variance + 2 * scale * (slopes * cross).sum(0) + scale**2 * squares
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
    by_date = len(estimate.influence) == len(sample)  # as the residuals' own influence is
    if (
        roots > by_date
        or 2 * moving.size * rows * estimate.process.dim**2 * _COST_OF_A_ROOT**roots > _MOST_CELLS
    ):
        raise ArgumentError(
            f"With {moving.size} parameters, this model is too large for an interval here. Pass "
            "interval='none', or use risk() with tail='model', which has one at any size."
        )
    if estimate.in_box is None:
        return _built(estimate, sample, *_entry_steps(estimate, moving))
    _, up, down = box_steps(estimate)
    entries = estimate.space.entries(np.vstack([up, down]), estimate.scale)
    return _built(estimate, sample, [entries], np.diag(up - down), estimate.in_box.influence)


def _across_cusps(estimate: Estimate) -> np.ndarray:
    """Which entries need steps of a whole standard error: their slope may be infinite."""
    process = estimate.process
    return process.in_the_mean() & process.has_cusp(estimate.space.params(estimate.entries))


def box_steps(estimate: Estimate) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The estimate's coordinates, and rows with a step up and a step down each."""
    assert estimate.in_box is not None
    centre, influence, _ = estimate.in_box
    errors = np.linalg.norm(influence, axis=0)
    steps = np.diag(
        np.maximum(errors * _across_cusps(estimate), np.clip(1e-3 * errors, 1e-8, 1e-5))
    )
    box = estimate.space.box(estimate.scale)
    return centre, np.clip(centre + steps, *box), np.clip(centre - steps, *box)


def _entry_steps(
    estimate: Estimate, moving: np.ndarray
) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    influence, chosen = (
        estimate.influence[:, moving],
        moving[:, None] == np.arange(len(estimate.entries)),
    )
    steps = (
        chosen
        * np.where(_across_cusps(estimate), 1, 1e-4)
        * np.linalg.norm(influence, axis=0)[:, None]
    )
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
    """Only the later of the two stretches of `rows` carries derivatives."""
    params, (earlier, later) = process.space().params_graph(entries), rows
    state = process.initial_state(params, sample)
    if earlier is not None:
        state = process.advance(engine.tree_map(engine.frozen, (params, state)), earlier)
    every = weights * np.ones((later.type.shape[0], 1))
    read = portfolio_moments(process, (params, state), later, every)[1]
    return pt.stack([(x * last).sum() for x in read])


def for_next_period(
    estimate: Estimate, sample: np.ndarray, history: np.ndarray, weights: np.ndarray | None
) -> Neighbourhood:
    """A portfolio's forecast depends on the dynamics through a few moments: step in those."""
    space, process, rows = estimate.space, estimate.process, len(history)
    if weights is None or estimate.in_box or estimate.influence.any(0).sum() <= _MANY_PARAMETERS:
        return around(estimate, sample, rows)
    # A gradient keeps every date's matrix, and what lies far back has faded from the forecast.
    skipped = max(rows - _RECENT, 0) // 64 * 64 * (process.dim > _MANY_ASSETS)
    later = padded_sample(history[skipped:]).rows
    last, stretches = (
        np.arange(len(later)) == rows - skipped - 1,
        (history[:skipped] if skipped else None, later),
    )
    data = (estimate.entries, padded_sample(sample), stretches, 1.0 * last, weights)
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
    (up, down), widths, influence = _entry_steps(
        estimate, shape[estimate.influence[:, shape].any(0)]
    )
    steps = [estimate.entries + moves, up, estimate.entries - moves, down]
    widths = np.append(np.full(len(moves), 2e-4), widths)
    return _built(estimate, sample, steps, widths, np.hstack([basis, influence]))
