"""A quick posterior: importance sampling from a Student t that starts as Laplace's normal."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrisk import engine
from bayesrisk.bayes.chains import Statistics
from bayesrisk.bayes.density import DensityData, PosteriorDensity
from bayesrisk.bayes.diagnostics import chain_flags, chain_table
from bayesrisk.bayes.importance import Weights, importance_weights, resampled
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
from bayesrisk.process.filtering import unpadded
from bayesrisk.process.stages import has_blocks, spares_compilation, terms_in_blocks

_DEGREES_OF_FREEDOM = 5
# The first batches, in which the proposal still moves most, have this size. Later ones are double.
_SMALL_BATCH = 512
_SMALL_BATCHES = 2
# The effective sample size to reach, unless a quarter of the draws asked for is more.
_LEAST_ESS = 700
# Past this many proposals for each effective draw, NUTS is quicker.
_MOST_PROPOSALS_PER_DRAW = 12


class _Proposal(NamedTuple):
    """A multivariate t law, whose scale matrix is ``root @ root.T``."""

    centre: np.ndarray
    root: np.ndarray

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        mixing = np.sqrt(_DEGREES_OF_FREEDOM / rng.chisquare(_DEGREES_OF_FREEDOM, (count, 1)))
        normals = rng.standard_normal((count, len(self.centre)))
        return self.centre + mixing * normals @ self.root.T

    def log_kernel(self, points: np.ndarray) -> np.ndarray:
        """Return the log-density of each point, without the normalising constant."""
        squares = (np.linalg.solve(self.root, (points - self.centre).T) ** 2).sum(0)
        power = -(_DEGREES_OF_FREEDOM + len(self.centre)) / 2
        return power * np.log1p(squares / _DEGREES_OF_FREEDOM)

    def adapted(self, points: np.ndarray, weights: Weights) -> "_Proposal":
        """Match the weighted points' moments, with the scale shrunk towards the present one."""
        centre = weights.values @ points
        deviations = points - centre
        covariance = deviations.T * weights.values @ deviations
        ess = _effective_size(weights)
        prior_size = 2 * len(centre)
        # A t law's scale matrix is smaller than its covariance.
        total = ess * 0.85 * covariance + prior_size * self.root @ self.root.T
        return _Proposal(centre, np.linalg.cholesky(total / (ess + prior_size)))


class _ImportanceSample:
    """Points from several proposals, weighted against their mixture (Cornuet et al. 2012)."""

    def __init__(self, density: PosteriorDensity, data: DensityData) -> None:
        self.density = density
        self.data = data
        self.batches: list[tuple[_Proposal, int]] = []
        self.points = np.empty((0, len(density.prior.space.labels)))
        self.log_posteriors = np.empty(0)

    def add_batch(self, proposal: _Proposal, count: int, rng: np.random.Generator) -> None:
        points = proposal.draw(count, rng)
        self.batches.append((proposal, count))
        self.points = np.vstack([self.points, points])
        self.log_posteriors = np.append(self.log_posteriors, self._log_posterior(points))

    def _log_posterior(self, points: np.ndarray) -> np.ndarray:
        sample = self.data.sample
        assert sample is not None
        if spares_compilation() and has_blocks(self.density.process) and sample.pilot is None:
            return self._log_posterior_in_stages(points, sample)
        return engine.batched(PosteriorDensity.fast_log_density, self.density)(points, *self.data)

    def _log_posterior_in_stages(self, points: np.ndarray, sample: Sample) -> np.ndarray:
        """Add the prior and the likelihood, from small programs that serve every length."""
        density = self.density
        before_the_data = engine.hundreds(PosteriorDensity.before_the_data, density)
        prior = before_the_data(points, self.data.box, self.data.scale)
        params = density.prior.space.params(prior.entries)
        with np.errstate(all="ignore"):
            blocks = terms_in_blocks(density.process, params, unpadded(sample), jointly=True)
            return prior.log_density + sum(terms.sum(axis=1) for terms in blocks)

    def weights(self) -> Weights:
        log_components = []
        for proposal, count in self.batches:
            log_determinant = np.linalg.slogdet(proposal.root)[1]
            log_kernel = proposal.log_kernel(self.points)
            log_components.append(np.log(count) - log_determinant + log_kernel)
        log_mixture = special.logsumexp(log_components, axis=0)
        return importance_weights(self.log_posteriors - log_mixture)

    def as_chains(
        self, weights: Weights, settings: Settings, rng: np.random.Generator
    ) -> tuple[np.ndarray, Statistics]:
        """Resample the points. Return them and their statistics, by chain and draw."""
        # The shuffle comes first: copies of a point then stay together, and the ESS sees them.
        order = rng.permutation(len(self.points))
        chosen = resampled(weights.values[order], settings.chains * settings.draws)
        rows = order[chosen].reshape(settings.chains, settings.draws)
        statistics = {
            "lp": self.log_posteriors[rows],
            "diverging": np.zeros(rows.shape, bool),
            "pareto_k": np.full(rows.shape, weights.k),
        }
        return self.points[rows], statistics


def _effective_size(weights: Weights) -> float:
    return weights.share * len(weights.values)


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
    if not space.free:
        return nuts_draws(density, scale, sample, settings, rng)

    def gradient(point: np.ndarray, data: DensityData) -> np.ndarray:
        return posterior_derivatives(density, data, point).slope

    data = in_standard_units(density, DensityData(space.box(scale), scale, sample), gradient)
    mode = highest_mode(partial(posterior_derivatives, density, data), start_points(density, data))
    proposal = _Proposal(mode.coordinates, symmetric_power(-mode.hessian, -0.5))
    proposed = _ImportanceSample(density, data)

    draw_count = settings.chains * settings.draws
    target_ess = max(_LEAST_ESS, draw_count / 4)
    batch_size = _SMALL_BATCH
    while len(proposed.points) + batch_size <= _MOST_PROPOSALS_PER_DRAW * target_ess:
        proposed.add_batch(proposal, batch_size, rng)
        weights = proposed.weights()
        if weights.reliable and _effective_size(weights) >= target_ess:
            points, statistics = proposed.as_chains(weights, settings, rng)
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
