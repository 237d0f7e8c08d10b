"""From weighted residuals to the law that each kind of tail makes of them."""

from collections.abc import Iterable, Iterator

import numpy as np

from bayesrisk import engine
from bayesrisk.exceptions import DataError
from bayesrisk.risk.request import Request
from bayesrisk.risk.residuals import fitted_residuals
from bayesrisk.risk.scenarios import Scenarios
from bayesrisk.risk.tails import extremes
from bayesrisk.risk.tails.laws import Discrete, Pareto

_RESIDUALS_AT_ONCE = 1_000_000
_HIGHEST_HILL_LEVEL = 0.05

# Residuals by scenario, date and asset, and weights by scenario and date.
Weighted = tuple[np.ndarray, np.ndarray]


def bayesian_bootstrap(draws: Scenarios, rng: np.random.Generator) -> Iterator[Weighted]:
    """Each draw's own residuals, with the weights of Rubin (1981), a block of draws at a time."""
    step = max(_RESIDUALS_AT_ONCE // draws.sample.size, 1)
    for first in range(0, len(draws), step):
        residuals = fitted_residuals(draws.take(slice(first, first + step)))
        yield residuals, rng.standard_exponential(residuals.shape[:2])


def moment_conditions(values: np.ndarray) -> np.ndarray:
    return np.stack([values, values * values - 1], axis=-1)


def _likelihood_weights(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Owen's (1990) empirical likelihood: the nearest weights with mean 0 and variance 1."""
    conditions, tilts = moment_conditions(values), np.ones_like(values)
    for _ in range(100):
        scaled = conditions / tilts[..., None]
        gaps = (weights[:, None] @ scaled)[:, 0]
        if np.abs(gaps).max() < 1e-9:
            shares = weights / tilts
            if np.abs(shares.sum(1) - 1).max() < 1e-6:
                return shares
            break
        curvature = (scaled * weights[..., None]).mT @ scaled
        change = (conditions @ np.linalg.solve(curvature, gaps[..., None]))[..., 0]
        # No step takes a tilt more than half of the way to 0.
        tilts = tilts + change / np.maximum(-2 * (change / tilts).min(1, keepdims=True), 1)
    raise DataError(
        "No weights give these residuals mean 0 and variance 1, so tail='el' has no answer. Does "
        "the model suit the units of the returns?"
    )


def ordered_law(tail: str, values: np.ndarray, weights: np.ndarray, kept: int | None) -> Discrete:
    """Of the `kept` lowest in each row. `values` has a last axis of assets, which are pooled."""
    values = np.dstack([values, -values]) if tail == "symmetric" else values
    weights = (
        np.repeat(weights / weights.sum(1, keepdims=True), values.shape[2], 1) / values.shape[2]
    )
    values = values.reshape(len(values), -1)
    if tail == "standardised":
        values = values - (weights * values).sum(1, keepdims=True)
        values = values / np.sqrt((weights * values * values).sum(1, keepdims=True))
    elif tail == "el":
        weights = _likelihood_weights(values, weights)
    order = np.argsort(values)[:, :kept]
    return Discrete(
        np.take_along_axis(values, order, 1), np.take_along_axis(weights, order, 1).cumsum(1)
    )


def pareto_law(request: Request, law: Discrete, count: int) -> Pareto:
    kept = extremes.tail_count(request.tail, request.threshold, count, request.levels.max())
    if request.tail == "hill" and request.levels.max() > _HIGHEST_HILL_LEVEL:
        request.doubts["wide_tail"] = (
            f"A Pareto law fits only the far tail, so above alpha={_HIGHEST_HILL_LEVEL} "
            "tail='hill' overstates the ES. Use 'gpd' or 'empirical'."
        )
    return (extremes.hill if request.tail == "hill" else extremes.gpd)(law, kept)


def residual_law(request: Request, blocks: Iterable[Weighted]) -> Discrete | Pareto:
    laws: list[Discrete | Pareto] = []
    for values, weights in blocks:
        if request.tail in extremes.EXTREME_TAILS:
            law = ordered_law(request.tail, values, weights, None)
            laws.append(pareto_law(request, law, values.shape[1]))
        else:
            # Values far above the tail never matter, and need not be kept.
            pooled = values[0].size * (1 + (request.tail == "symmetric"))
            kept = int(20 * pooled * request.levels.max()) + 500
            laws.append(ordered_law(request.tail, values, weights, kept))
    return engine.tree_map(lambda *x: np.concatenate(x), *laws)
