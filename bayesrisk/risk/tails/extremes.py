"""Pareto laws for the lowest residuals (Yan 2014, 4.4.2), with each residual's influence."""

from abc import abstractmethod
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from bayesrisk.exceptions import ArgumentError, DataError
from bayesrisk.risk.request import Request
from bayesrisk.risk.tails.base import Weighted
from bayesrisk.risk.tails.laws import Discrete, Pareto
from bayesrisk.risk.tails.pareto_fit import SHAPES, pareto_estimates
from bayesrisk.risk.tails.residual import Slopes, SmoothedTail

_FEWEST = 10
_STEP = 1e-6
_HIGHEST_HILL_LEVEL = 0.05


def _beyond(law: Discrete, kept: int) -> tuple[np.ndarray, ...]:
    """The threshold, its probability, and the shortfalls with their weights."""
    threshold, share = law.ordered[:, kept, None], law.cumulative[:, kept - 1, None]
    weights = np.diff(law.cumulative[:, :kept], prepend=0) / share
    shortfalls = threshold - law.ordered[:, :kept]
    if not shortfalls[:, 0].all():
        raise DataError("The lowest residuals are all equal, so they have no Pareto tail.")
    return threshold, share, shortfalls, weights


def _figure_slope(law: Pareto, parameter: str, levels: np.ndarray) -> np.ndarray:
    """The derivative of the law's figures with respect to one of its parameters."""
    value = law._asdict()[parameter]
    up = law._replace(**{parameter: value + _STEP})
    down = law._replace(**{parameter: value - _STEP})
    return (up.figures(levels) - down.figures(levels)) / (2 * _STEP)


@dataclass(frozen=True)
class ExtremeTail(SmoothedTail):
    ends_at_the_worst = False
    threshold: float | None = None  # the share of the residuals in the tail, or their number

    @abstractmethod
    def usual_count(self, count: int) -> float: ...

    @abstractmethod
    def fitted(self, law: Discrete, kept: int) -> Pareto: ...

    @abstractmethod
    def errors(self, law: Pareto, shortfalls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What each shortfall adds to the shape and to the scale."""

    def differs_by_level(self, request: Request) -> bool:
        if self.threshold is not None:
            return False
        count = len(request.basis.returns)
        return len({self.tail_count(count, level) for level in request.levels}) > 1

    def flags(self, request: Request) -> dict[str, str]:
        return {}

    def tail_count(self, count: int, alpha: float) -> int:
        """How many residuals lie beyond the threshold."""
        threshold = self.threshold
        if threshold is None:
            usual = self.usual_count(count)
            kept = int(min(max(round(usual), np.ceil(2 * count * alpha), _FEWEST), 0.4 * count))
        elif isinstance(threshold, Real) and 0 < float(threshold) < 1:
            kept = round(float(threshold) * count)
        elif isinstance(threshold, Integral):
            kept = int(threshold)
        else:
            kept = 0
        if not max(_FEWEST, count * alpha + 1e-9) <= kept < count / 2:
            raise ArgumentError(
                f"threshold is the share of the {count} residuals in the tail, or their number. It "
                f"must put there more than alpha={alpha:g} of them, at least {_FEWEST}, and under "
                f"half, but it puts {kept}."
            )
        return kept

    def law(self, request: Request, values: np.ndarray, weights: np.ndarray) -> Pareto:
        kept = self.tail_count(values.shape[1], request.levels.max())
        return self.fitted(self.ordered(values, weights, kept + 1), kept)

    def quantiles(self, request: Request, residuals: Weighted, uniforms: np.ndarray) -> np.ndarray:
        drawn = super().quantiles(request, residuals, uniforms)
        pareto = self.law(request, *residuals)
        beyond = uniforms < pareto.share[0]
        drawn[beyond] = pareto.quantile(uniforms[beyond])[0]
        return drawn

    def probabilities(self, request: Request, residuals: Weighted, z: np.ndarray) -> np.ndarray:
        pareto = self.law(request, *residuals)
        in_the_body = super().probabilities(request, residuals, z)
        return np.where(z < pareto.threshold, pareto.probability(z), in_the_body)

    def slopes(self, request: Request, values: np.ndarray, law: Discrete | Pareto) -> Slopes:
        """The influence takes the threshold as given, and its probability as estimated."""
        assert isinstance(law, Pareto)
        if (law.shape >= SHAPES[1]).any():
            request.flags["heavy_tail"] = (
                f"The tail's shape was capped at {SHAPES[1]}: the ES may not exist."
            )
        levels = request.levels
        shortfalls = np.maximum(law.threshold - values, 0)
        # Only the residuals beyond the threshold move the law's three parameters.
        weights = np.where(shortfalls > 0, 1 / (law.share * values.shape[1]), 0.0)
        on_shape, on_scale = self.errors(law, shortfalls)
        on_parameters = {"share": law.share, "shape": on_shape, "scale": on_scale}
        influence = np.zeros(())
        for parameter, errors in on_parameters.items():
            slope = _figure_slope(law, parameter, levels)
            influence = influence + (weights * errors).T[..., None, None] * slope
        figures = law.figures(levels)
        centred = influence - influence.mean(axis=0)
        return Slopes(centred, by_shift=np.ones_like(figures), by_stretch=figures)


class HillTail(ExtremeTail):
    name = "hill"

    def usual_count(self, count: int) -> float:
        # It is biased sooner than the other, as it has no scale of its own.
        return 1.2 * count**0.5

    def flags(self, request: Request) -> dict[str, str]:
        message = (
            f"A Pareto law fits only the far tail, so above alpha={_HIGHEST_HILL_LEVEL} "
            "tail='hill' overstates the ES. Use 'gpd' or 'empirical'."
        )
        return {"wide_tail": message} if request.levels.max() > _HIGHEST_HILL_LEVEL else {}

    def fitted(self, law: Discrete, kept: int) -> Pareto:
        """Hill's (1975) index, and Weissman's (1978) quantile."""
        threshold, share, shortfalls, weights = _beyond(law, kept)
        if (threshold >= 0).any():
            raise ArgumentError(
                "tail='hill' needs a threshold among the losses; choose a smaller one."
            )
        shape = (weights * np.log1p(-shortfalls / threshold)).sum(1, keepdims=True)
        shape = np.minimum(shape, SHAPES[1])
        return Pareto(threshold, share, shape, -shape * threshold)

    def errors(self, law: Pareto, shortfalls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        on_shape = np.log1p(-shortfalls / law.threshold) - law.nonzero_shape
        return on_shape, -law.threshold * on_shape

    def slopes(self, request: Request, values: np.ndarray, law: Discrete | Pareto) -> Slopes:
        """Hill's index depends on where 0 is, so a shift changes the shape as well."""
        slopes = super().slopes(request, values, law)
        shifted = self.law_of(request, values + _STEP).figures(request.levels)
        return slopes._replace(by_shift=(shifted - law.figures(request.levels)) / _STEP)


class ParetoTail(ExtremeTail):
    name = "gpd"

    def usual_count(self, count: int) -> float:
        return min(count / 10, count ** (2 / 3))

    def fitted(self, law: Discrete, kept: int) -> Pareto:
        threshold, share, shortfalls, weights = _beyond(law, kept)
        return Pareto(threshold, share, *pareto_estimates(shortfalls, weights))

    def errors(self, law: Pareto, shortfalls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        xi, sigma = law.nonzero_shape, law.scale
        damped = shortfalls / (sigma + xi * shortfalls)
        by_shape = np.log1p(xi * shortfalls / sigma) / xi**2 - (1 + 1 / xi) * damped
        by_log_scale = (1 + xi) * damped - 1
        # The scores times the inverse information of Smith (1987).
        on_shape = (1 + xi) * ((1 + xi) * by_shape - by_log_scale)
        return on_shape, (1 + xi) * sigma * (2 * by_log_scale - by_shape)
