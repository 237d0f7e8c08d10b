"""Scenarios from random weights on the dates, with the estimate moved by their influence."""

from collections.abc import Iterator

import numpy as np

from bayesrisk.estimation.estimate import Estimate
from bayesrisk.risk.figures import Figures
from bayesrisk.risk.intervals.bounds import loss_interval, normal_interval, posterior_summary
from bayesrisk.risk.laws.base import Simulated
from bayesrisk.risk.question import Question
from bayesrisk.risk.residuals import fitted_residuals
from bayesrisk.risk.scenarios import Scenarios
from bayesrisk.risk.tails.base import Weighted

PERTURBATIONS = 200
# In standard deviations, as the central half of the draws measures them.
_WILD = 5.0
_DOUBTFUL_SHARE = 0.1
UNSTABLE = (
    "The forecast runs wild under {} of the parameter values that the standard errors allow, so "
    "its interval is only a rough guide. Use interval='bootstrap'."
)


def box_influence(estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
    """The estimate's coordinates, and each date's influence on them."""
    if estimate.in_box is not None:
        return estimate.in_box.coordinates, estimate.in_box.influence
    point = estimate.space.coordinates(estimate.entries, estimate.scale)
    jacobian = estimate.space.jacobian(point, estimate.scale)
    units = np.linalg.norm(jacobian, axis=1) + 1e-300
    return point, estimate.influence / units @ np.linalg.pinv(jacobian.T / units, 1e-7)


def with_exact_moments(changes: np.ndarray, influence: np.ndarray) -> np.ndarray:
    """Adjust random `changes` to the dates' weights, to take the noise out of their effect.

    After it, the moves that they cause in the estimate have exactly the estimate's covariance.
    """
    sizes = np.linalg.norm(influence, axis=0)
    basis, values, _ = np.linalg.svd(influence / (sizes + 1e-300), full_matrices=False)
    basis = basis[:, values > 1e-7]
    if basis.shape[1] >= len(changes) / 2:
        return changes
    along = changes @ basis
    left, _, right = np.linalg.svd(along - along.mean(0), full_matrices=False)
    return changes + (left @ right * np.sqrt(len(along) - 1) - along) @ basis.T


def moved_entries(estimate: Estimate, changes: np.ndarray) -> np.ndarray:
    """The estimate under each row of `changes` to the dates' weights, to first order.

    The moves are made in the box of coordinates and stop at its walls, so all are admissible.
    """
    space = estimate.space
    if not space.free:
        return np.empty((len(changes), 0))
    point, influence = box_influence(estimate)
    points = np.clip(point + changes @ influence, *space.box(estimate.scale))
    return space.entries(points, estimate.scale)


def with_a_learned_priors_spread(
    estimate: Estimate, refits: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Centre bootstrap refits on the estimate, and add the variance that they lack.

    The prior pulls every refit towards its centre a second time, and holds it there as if it
    were sure.
    """
    space, scale = estimate.space, estimate.scale
    centre, influence = box_influence(estimate)
    units = np.linalg.norm(influence, axis=0) + 1e-300
    points = np.array([space.coordinates(entries, scale) for entries in refits])
    deviations, errors = (points - points.mean(axis=0)) / units, influence / units
    variances, axes = np.linalg.eigh(errors.T @ errors - deviations.T @ deviations / len(points))
    root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
    deviations += rng.standard_normal(points.shape) @ root
    return space.entries(np.clip(centre + deviations * units, *space.box(scale)), scale)


def random_changes(
    estimate: Estimate, dates: int, rng: np.random.Generator, count: int
) -> np.ndarray:
    """Rows of changes that give the dates exponential weights."""
    changes = rng.standard_exponential((count, dates)) - 1
    if not estimate.space.free:
        return changes
    return with_exact_moments(changes, box_influence(estimate)[1])


def perturbed(
    estimate: Estimate, sample: np.ndarray, changes: np.ndarray
) -> tuple[Scenarios, Iterator[Weighted]]:
    """A scenario for each row of `changes` to the dates' weights, with its weighted residuals."""
    params = estimate.space.params(moved_entries(estimate, changes))
    scenarios = Scenarios(estimate.process, params, sample)
    blocks = (
        (fitted_residuals(scenarios.take([row])), np.maximum(1 + change, 1e-6)[None])
        for row, change in enumerate(changes)
    )
    return scenarios, blocks


def interval_around(simulated: Simulated, sd: np.ndarray, ci_prob: float) -> Figures:
    if simulated.is_loss:
        return loss_interval(simulated.point, sd, ci_prob)
    return normal_interval(simulated.point, sd, ci_prob)


def _robust_sd(draws: np.ndarray) -> tuple[np.ndarray, float]:
    """The standard deviation of the draws without the wild ones, and the largest share of those.

    Some regions admit a recursion that explodes on the sample. No refit would end there.
    """
    draws = np.where(np.isfinite(draws), draws, 1e100)
    median = np.median(draws, axis=0)
    distances = np.abs(draws - median)
    # Half of the draws may stop at one wall, which leaves their middle with no spread.
    limit = np.maximum(_WILD * np.median(distances, axis=0) / 0.6745, np.abs(median) / 4)
    is_tame = distances <= limit
    return draws.std(axis=0, where=is_tame), 1 - is_tame.mean(axis=0).min()


def summary_by_spread(
    simulated: Simulated, ci_prob: float, flags: dict[str, str], extra_sd: np.ndarray | float = 0.0
) -> Figures:
    """An interval around the reference's figure, from the spread over the other scenarios."""
    sd, wild_share = _robust_sd(simulated.draws)
    if simulated.is_loss and wild_share > _DOUBTFUL_SHARE:
        flags["unstable_interval"] = UNSTABLE.format(f"{wild_share:.0%}")
    return interval_around(simulated, np.hypot(sd, extra_sd), ci_prob)


def summary_of_draws(simulated: Simulated, question: Question) -> Figures:
    """The median and the equal-tailed bounds, where the scenarios are a posterior's draws."""
    ci_prob = question.settings.ci_prob
    figures = posterior_summary(simulated.draws, ci_prob, question.for_pool and simulated.is_loss)
    if question.is_path:  # there are too few draws for their own quantiles
        return loss_interval(figures.point, figures.sd, ci_prob)
    return figures


def summary_with_mc_error(simulated: Simulated, ci_prob: float, flags: dict[str, str]) -> Figures:
    """The same, widened by the error of the simulation."""
    return summary_by_spread(simulated, ci_prob, flags, simulated.mc_error)
