"""A quick posterior: importance sampling from a Student t that starts as Laplace's normal."""

import numpy as np
from scipy import special

from bayesrisk import engine
from bayesrisk.bayes.density import DensityData, PosteriorDensity
from bayesrisk.bayes.diagnostics import chain_faults, chain_table
from bayesrisk.bayes.importance import resampled, smoothed
from bayesrisk.bayes.mode import highest_mode, in_standard_units, symmetric_power
from bayesrisk.bayes.sampling import Draws, Settings, as_draws, draw
from bayesrisk.dynamics.base import Sample
from bayesrisk.parameters.parameter import Scale

_DEGREES = 5
_PILOT = 512
_ADAPTATIONS = 2
# The effective draws to reach, unless a quarter of those asked for is more.
_ENOUGH = 700
# Past this many proposals for each effective draw, NUTS is quicker.
_MOST_EFFORT = 12


class _Proposals:
    """Points from several t laws, weighted against their mixture (Cornuet et al. 2012)."""

    def __init__(
        self, density: PosteriorDensity, data: DensityData, rng: np.random.Generator
    ) -> None:
        self.target = engine.batched(PosteriorDensity.for_chains, density)
        self.data, self.rng = data, rng
        self.laws: list[tuple[np.ndarray, np.ndarray, int]] = []
        self.points = np.empty((0, 0))
        self.heights = np.empty(0)

    def add(self, centre: np.ndarray, root: np.ndarray, count: int) -> None:
        spreads = np.sqrt(_DEGREES / self.rng.chisquare(_DEGREES, (count, 1)))
        points = centre + spreads * self.rng.standard_normal((count, len(centre))) @ root.T
        self.laws.append((centre, root, count))
        self.points = np.vstack([self.points, points]) if len(self.points) else points
        self.heights = np.append(self.heights, self.target(points, *self.data))

    def log_ratios(self) -> np.ndarray:
        each = []
        for centre, root, count in self.laws:
            squares = (np.linalg.solve(root, (self.points - centre).T) ** 2).sum(0)
            kernel = -(_DEGREES + len(centre)) / 2 * np.log1p(squares / _DEGREES)
            each.append(np.log(count) - np.linalg.slogdet(root)[1] + kernel)
        return self.heights - special.logsumexp(each, axis=0)


def laplace_draws(
    density: PosteriorDensity,
    scale: Scale,
    sample: Sample,
    settings: Settings,
    rng: np.random.Generator,
) -> Draws:
    """Falls back on NUTS. Only its own draws have the statistic ``pareto_k``."""
    space, count = density.prior.space, settings.chains * settings.draws
    if not space.free:
        return draw(density, scale, sample, settings, rng)
    exact = engine.differentiated(PosteriorDensity.as_terms, density)
    data = DensityData(space.box(scale), scale, sample)
    data = in_standard_units(density, data, lambda *x: exact(*x)[1])
    mode, proposals = highest_mode(density, data), _Proposals(density, data, rng)
    centre, root = mode.coordinates, symmetric_power(-mode.hessian, -0.5)
    wanted, batch = max(_ENOUGH, count / 4), _PILOT
    while len(proposals.heights) + batch <= _MOST_EFFORT * wanted:
        proposals.add(centre, root, batch)
        weights = smoothed(proposals.log_ratios())
        effective = weights.share * len(weights.values)
        if weights.reliable and effective >= wanted:
            # Copies of a point stay together, so the effective sample size sees them.
            order = rng.permutation(len(weights.values))
            rows = order[resampled(weights.values[order], count)].reshape(settings.chains, -1)
            statistics = {"lp": proposals.heights[rows], "diverging": np.zeros(rows.shape, bool)}
            statistics["pareto_k"] = np.full(rows.shape, weights.k)
            draws = as_draws(density, scale, proposals.points[rows], statistics)
            # Too few draws fail the checks however they are made.
            if count < _ENOUGH or not chain_faults(draws, chain_table(draws.entries, space.labels)):
                return draws
        centre = weights.values @ proposals.points
        scatter = (proposals.points - centre).T * weights.values @ (proposals.points - centre)
        doubt = 2 * len(centre)
        root = np.linalg.cholesky(
            (effective * 0.85 * scatter + doubt * root @ root.T) / (effective + doubt)
        )
        batch = _PILOT * (1 + (len(proposals.laws) >= _ADAPTATIONS))
    return draw(density, scale, sample, settings, rng)
