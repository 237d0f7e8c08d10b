"""Expectations under a spherical law, by one quadrature rule in ς = z′z."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bayesrisk import engine
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Params, Tensor
from bayesrisk.parameters.space import Space

if TYPE_CHECKING:
    from bayesrisk.families.symmetric.spherical import SphericalFamily

_GRID = np.linspace(-6, 4.2, 1500)


@engine.remembered
def _space(family: "SphericalFamily", dim: int) -> Space:
    return Space([family], dim)


def _stretched_generator(
    family: "SphericalFamily", dim: int, point: Tensor, squares: Tensor
) -> tuple[Tensor, Tensor]:
    params = _space(family, dim).params_graph(point[1:])
    return family.log_generator(squares * pt.exp(point[0]), params, dim), point


@dataclass(frozen=True)
class RadialRule:
    """Nodes with their probabilities and scores (Amengual, Fiorentini and Sentana 2012, 2.3)."""

    dim: int
    squares: np.ndarray
    weights: np.ndarray
    damping: np.ndarray  # their δ: −2 times the slope of the log-density in ς
    shape_scores: np.ndarray  # by node and entry of the shape

    def mean(self, values: np.ndarray) -> np.ndarray:
        return self.weights @ values

    @cached_property
    def scale_score(self) -> np.ndarray:
        return self.damping * self.squares / self.dim - 1

    @property
    def location(self) -> float:
        """M_ll. It is infinite where a pole or a zero at the centre makes the integral diverge."""
        terms = self.weights * self.damping * (self.scale_score + 1)
        return np.inf if terms[0] > 1e-6 * terms.sum() else float(terms.sum())

    @property
    def scale(self) -> float:
        """M_ss."""
        return self.dim / (self.dim + 2) * (1 + self.mean(self.scale_score**2))

    @property
    def scale_shape(self) -> np.ndarray:
        """M_sr."""
        return self.mean(self.scale_score[:, None] * self.shape_scores)

    @property
    def shape(self) -> np.ndarray:
        """M_rr."""
        return self.shape_scores.T * self.weights @ self.shape_scores


def radial_rule(family: "SphericalFamily", params: Params, dim: int) -> RadialRule:
    """The scores are those of the parameters that `family` does not hold."""
    log_squares = np.log(dim) + 2 * np.sinh(_GRID)
    released = family.with_nothing_held()
    space = _space(released, dim)
    point = np.append(0.0, space.entries_of(params))
    derivatives = engine.differentiated(_stretched_generator, released, dim)
    generator, scores, *_ = derivatives(point, np.exp(log_squares))
    log_weights = generator + dim / 2 * log_squares + np.log(np.cosh(_GRID))
    weights = np.exp(log_weights - np.nanmax(log_weights))
    kept = (weights > 0) & np.isfinite(scores).all(1)
    weights, scores, squares = weights[kept], scores[kept], np.exp(log_squares[kept])
    free = space.positions([p.name for p in space.free if p.name not in family.held_values])
    return RadialRule(
        dim, squares, weights / weights.sum(), -2 * scores[:, 0] / squares, scores[:, 1 + free]
    )
