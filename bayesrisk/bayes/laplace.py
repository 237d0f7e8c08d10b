"""A quick posterior: importance sampling from a Student t that starts as Laplace's normal."""

from functools import partial

import numpy as np

from bayesrisk import engine
from bayesrisk.bayes.adaptive import ImportanceSample, Proposal
from bayesrisk.bayes.chains import Statistics
from bayesrisk.bayes.density import DensityData, PosteriorDensity
from bayesrisk.bayes.diagnostics import chain_flags, chain_table
from bayesrisk.bayes.importance import Weights, resampled
from bayesrisk.bayes.mode import (
    highest_mode,
    in_standard_units,
    posterior_derivatives,
    start_points,
    symmetric_power,
)
from bayesrisk.bayes.sampling import Draws, Settings, nuts_draws
from bayesrisk.dynamics.base import Sample
from bayesrisk.parameters.parameter import Scale

# The first batches, in which the proposal still moves most, have this size. Later ones are double.
_SMALL_BATCH = 512
_SMALL_BATCHES = 2
# The effective sample size to reach, unless a quarter of the draws asked for is more.
_LEAST_ESS = 700
# Past this many proposals for each effective draw, NUTS is quicker.
_MOST_PROPOSALS_PER_DRAW = 12
# With more, the weights seldom pass their check, and when they do it may be by chance.
_MOST_PARAMETERS = 25


def _as_chains(
    proposed: ImportanceSample, weights: Weights, settings: Settings, rng: np.random.Generator
) -> tuple[np.ndarray, Statistics]:
    """Resample the points. Return them and their statistics, by chain and draw."""
    # The shuffle comes first: copies of a point then stay together, and the ESS sees them.
    order = rng.permutation(len(proposed.points))
    chosen = resampled(weights.values[order], settings.chains * settings.draws)
    rows = order[chosen].reshape(settings.chains, settings.draws)
    statistics = {
        "lp": proposed.log_posteriors[rows],
        "diverging": np.zeros(rows.shape, bool),
        "pareto_k": np.full(rows.shape, weights.k),
    }
    return proposed.points[rows], statistics


def laplace_draws(
    density: PosteriorDensity,
    scale: Scale,
    sample: Sample,
    settings: Settings,
    rng: np.random.Generator,
) -> Draws:
    """Draw by adaptive importance sampling, or by NUTS if the weights stay too uneven.

    Only draws from importance sampling have the statistic ``pareto_k``.
    """
    space = density.prior.space
    if not space.free or len(space.labels) > _MOST_PARAMETERS:
        return nuts_draws(density, scale, sample, settings, rng)

    def gradient(point: np.ndarray, data: DensityData) -> np.ndarray:
        return posterior_derivatives(density, data, point).slope

    data = in_standard_units(density, DensityData(space.box(scale), scale, sample), gradient)
    mode = highest_mode(partial(posterior_derivatives, density, data), start_points(density, data))
    proposal = Proposal(mode.coordinates, symmetric_power(-mode.hessian, -0.5))
    proposed = ImportanceSample(density, data)

    draw_count = settings.chains * settings.draws
    target_ess = max(_LEAST_ESS, draw_count / 4)
    batch_size = _SMALL_BATCH
    while len(proposed.points) + batch_size <= _MOST_PROPOSALS_PER_DRAW * target_ess:
        proposed.add_batch(proposal, batch_size, rng)
        weights = proposed.weights()
        if weights.reliable and weights.effective_size >= target_ess:
            points, statistics = _as_chains(proposed, weights, settings, rng)
            rows = np.concatenate(points)
            prior = engine.hundreds(PosteriorDensity.before_the_data, density)(
                rows, space.box(scale), scale
            )
            draws = Draws(prior.entries.reshape(points.shape), statistics)
            # Too few draws fail the checks however they are made.
            if draw_count < _LEAST_ESS:
                return draws
            flags = chain_flags(draws, chain_table(draws.entries, space.labels))
            if not flags:
                return draws
        proposal = proposal.adapted(proposed.points, weights)
        if len(proposed.batches) >= _SMALL_BATCHES:
            batch_size = 2 * _SMALL_BATCH
    return nuts_draws(density, scale, sample, settings, rng)
