"""Draw from a posterior by NUTS, from its mode and preconditioned by the curvature there."""

from functools import partial
from typing import NamedTuple

import numpy as np

from bayesrisk import engine
from bayesrisk.bayes.chains import (
    Launch,
    Settings,
    Statistics,
    Target,
    launch_around_mode,
    run_chains,
)
from bayesrisk.bayes.density import DensityData, PosteriorDensity
from bayesrisk.bayes.mode import (
    highest_mode,
    in_standard_units,
    numerical_derivatives,
    start_points,
)
from bayesrisk.dynamics.base import Sample
from bayesrisk.engine import nuts
from bayesrisk.exceptions import ParameterError
from bayesrisk.parameters.parameter import Scale

__all__ = ["Draws", "Settings", "as_draws", "draw_points", "nuts_draws"]


class Draws(NamedTuple):
    entries: np.ndarray  # by chain, draw and entry
    statistics: Statistics  # by chain and draw
    # Of parameters that change by date: by chain, draw, and date up to the period after the data.
    # The `entries` are then that period's.
    paths: dict[str, np.ndarray] | None = None


def nuts_draws(
    density: PosteriorDensity,
    scale: Scale,
    sample: Sample | None,
    settings: Settings,
    rng: np.random.Generator,
) -> Draws:
    """Draw from the posterior, or from the prior if there is no sample."""
    points, statistics = draw_points(density, scale, sample, settings, rng)
    return as_draws(density, scale, points, statistics)


def as_draws(
    density: PosteriorDensity, scale: Scale, points: np.ndarray, statistics: Statistics
) -> Draws:
    """Map points of the real line, by chain and draw, to the parameters' entries."""
    rows = points.reshape(-1, points.shape[-1])
    box = density.prior.space.box(scale)
    entries, _ = engine.batched(PosteriorDensity.entries, density)(rows, box, scale)
    return Draws(entries.reshape(points.shape), statistics)


def draw_points(
    density: PosteriorDensity,
    scale: Scale,
    sample: Sample | None,
    settings: Settings,
    rng: np.random.Generator,
) -> tuple[np.ndarray, Statistics]:
    """Draw points of the real line. Return them and the statistics, by chain and draw."""
    space = density.prior.space
    if not space.free:
        raise ParameterError("Every parameter is held fixed, so there is nothing to sample.")
    data = DensityData(space.box(scale), scale, sample)
    target = Target(PosteriorDensity.fast_log_density, density, data, len(space.labels))
    find_launch = partial(_launch, density, data, settings.chains, rng)
    return run_chains(target, find_launch, settings, rng)


def _launch(
    density: PosteriorDensity, data: DensityData, chains: int, rng: np.random.Generator
) -> Launch:
    """Find the mode with the sampler's own compiled gradient, and start the chains around it."""
    value_and_gradient = nuts.kernel(PosteriorDensity.fast_log_density, density).slope

    def gradient(point: np.ndarray, data: DensityData) -> np.ndarray:
        return value_and_gradient(point, *data)[1]

    data = in_standard_units(density, data, gradient)
    evaluate = partial(numerical_derivatives, value_and_gradient, data)
    mode = highest_mode(evaluate, start_points(density, data))
    return launch_around_mode(value_and_gradient, data, mode, chains, rng)
