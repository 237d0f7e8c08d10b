"""Importance sampling from Student t proposals that adapt to a posterior."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrisk import engine
from bayesrisk.bayes.box import point_at
from bayesrisk.bayes.density import DensityData, PosteriorDensity
from bayesrisk.bayes.importance import Weights, importance_weights
from bayesrisk.process.filtering import unpadded
from bayesrisk.process.stages import has_blocks, spares_compilation, terms_in_blocks

_DEGREES_OF_FREEDOM = 5
_MOST_TO_MATCH = 1024
_FAR = 30.0  # stands for the point of a draw that has been rounded onto a bound


class Proposal(NamedTuple):
    """A multivariate t law, whose scale matrix is ``root @ root.T``."""

    centre: np.ndarray
    root: np.ndarray

    @classmethod
    def like(cls, points: np.ndarray) -> "Proposal":
        """With the points' mean, and their covariance as its scale matrix."""
        return cls(points.mean(axis=0), np.linalg.cholesky(np.atleast_2d(np.cov(points.T))))

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        mixing = np.sqrt(_DEGREES_OF_FREEDOM / rng.chisquare(_DEGREES_OF_FREEDOM, (count, 1)))
        normals = rng.standard_normal((count, len(self.centre)))
        return self.centre + mixing * normals @ self.root.T

    def log_density(self, points: np.ndarray) -> np.ndarray:
        nu, size = _DEGREES_OF_FREEDOM, len(self.centre)
        squares = (np.linalg.solve(self.root, (points - self.centre).T) ** 2).sum(0)
        constant = special.gammaln((nu + size) / 2) - special.gammaln(nu / 2)
        constant -= size / 2 * np.log(nu * np.pi) + np.linalg.slogdet(self.root)[1]
        return constant - (nu + size) / 2 * np.log1p(squares / nu)

    def adapted(self, points: np.ndarray, weights: Weights) -> "Proposal":
        """Match the weighted points' moments, with the scale shrunk towards the present one."""
        centre = weights.values @ points
        deviations = points - centre
        covariance = deviations.T * weights.values @ deviations
        ess = weights.effective_size
        prior_size = 2 * len(centre)
        # A t law's scale matrix is smaller than its covariance.
        total = ess * 0.85 * covariance + prior_size * self.root @ self.root.T
        return Proposal(centre, np.linalg.cholesky(total / (ess + prior_size)))


def points_of(density: PosteriorDensity, data: DensityData, entries: np.ndarray) -> np.ndarray:
    """Up to about a thousand rows of `entries`, as points of the real line."""
    rows = entries[:: max(len(entries) // _MOST_TO_MATCH, 1)]
    coordinates = np.clip(density.prior.space.coordinates_by_row(rows, data.scale), *data.box)
    points = point_at(coordinates, data.box)
    return np.nan_to_num(points, posinf=_FAR, neginf=-_FAR)


def log_densities(density: PosteriorDensity, data: DensityData, points: np.ndarray) -> np.ndarray:
    """The log-posterior at each point, or the log-prior if the `data` have no sample."""
    sample = data.sample
    if sample is not None:
        is_in_stages = spares_compilation() and has_blocks(density.process) and sample.pilot is None
        if not is_in_stages:
            return engine.batched(PosteriorDensity.fast_log_density, density)(points, *data)
    prior = engine.hundreds(PosteriorDensity.before_the_data, density)(points, data.box, data.scale)
    if sample is None:
        return prior.log_density
    params = density.prior.space.params(prior.entries)
    with np.errstate(all="ignore"):
        blocks = terms_in_blocks(density.process, params, unpadded(sample), jointly=True)
        return prior.log_density + sum(terms.sum(axis=1) for terms in blocks)


class ImportanceSample:
    """Points from several proposals, weighted against their mixture (Cornuet et al. 2012)."""

    def __init__(self, density: PosteriorDensity, data: DensityData) -> None:
        self.density = density
        self.data = data
        self.batches: list[tuple[Proposal, int]] = []
        self.points = np.empty((0, len(density.prior.space.labels)))
        self.log_posteriors = np.empty(0)

    def add_batch(self, proposal: Proposal, count: int, rng: np.random.Generator) -> None:
        points = proposal.draw(count, rng)
        self.batches.append((proposal, count))
        self.points = np.vstack([self.points, points])
        self.log_posteriors = np.append(
            self.log_posteriors, log_densities(self.density, self.data, points)
        )

    def adapt(
        self, proposal: Proposal, counts: Sequence[int], rng: np.random.Generator
    ) -> Proposal:
        """Add batches of these sizes, each from a better proposal. Return the next one."""
        for count in counts:
            self.add_batch(proposal, count, rng)
            proposal = proposal.adapted(self.points, self.weights())
        return proposal

    def weights(self) -> Weights:
        log_components = [
            np.log(count) + proposal.log_density(self.points) for proposal, count in self.batches
        ]
        log_mixture = special.logsumexp(log_components, axis=0)
        return importance_weights(self.log_posteriors - log_mixture)
