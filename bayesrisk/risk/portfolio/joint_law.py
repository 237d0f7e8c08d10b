"""Figures of one period that involve more than one portfolio. Arrays are by scenario first."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesrisk.families.abilities import HasPairLaw, SkewedMixture
from bayesrisk.risk.question import Question
from bayesrisk.risk.scenarios import Scenarios
from bayesrisk.risk.tails.family import ModelTail


def quadratic_form(left: np.ndarray, covariance: np.ndarray, right: np.ndarray) -> np.ndarray:
    return (left * times(covariance, right)).sum(-1)


def times(covariance: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return (covariance @ vector[..., None])[..., 0]


@dataclass(frozen=True)
class JointLaw:
    """The assets' returns under the fitted family, by scenario and date."""

    scenarios: Scenarios
    mean: np.ndarray
    covariance: np.ndarray

    @cached_property
    def shape(self) -> dict[str, np.ndarray]:
        return {name: values[:, None] for name, values in self.scenarios.shape.items()}

    @cached_property
    def pull(self) -> np.ndarray | None:
        """For a skewed family, how far each asset's mean moves with the mixing variable."""
        family = self.scenarios.process.family
        if not isinstance(family, SkewedMixture):
            return None
        b = family.skewness_vector(self.shape)
        size = quadratic_form(b, self.covariance, b)
        return family.mixing_pull(self.shape, size)[..., None] * times(self.covariance, b)

    def figures(self, question: Question) -> np.ndarray:
        """Contributions, CoVaR or MES: by scenario, date, level, figure and any asset."""
        levels = question.levels
        if question.topic == "contributions":
            return question.weights[0] * self.gradient(question.weights[0], levels)
        target, given = question.target_and_given
        if question.topic == "mes":
            return self.gradient(given, levels)[:, :, :, 1:] @ target
        if question.call.hedged:
            target = self.hedged(target, given)
        given_alpha = question.call.given_alpha
        in_distress = np.column_stack([self.covar(target, given, x, given_alpha) for x in levels])
        in_normal_times = np.column_stack([self.covar(target, given, x, 0.5) for x in levels])
        return np.stack([in_distress, in_distress - in_normal_times], axis=-1)[:, None]

    def volatility(self, weights: np.ndarray) -> np.ndarray:
        return np.sqrt(quadratic_form(weights, self.covariance, weights))

    def tilt_of(self, weights: np.ndarray, nudge: float = 0.0) -> np.ndarray | None:
        family = self.scenarios.process.family
        if not isinstance(family, SkewedMixture):
            return None
        return family.tilt_of(self.shape, self._standard_pull(weights) + nudge)

    def _standard_pull(self, weights: np.ndarray) -> np.ndarray:
        """The portfolio's `pull`, over its volatility."""
        return (self.pull * weights).sum(-1) / self.volatility(weights)

    def _standard_losses(
        self, weights: np.ndarray, alpha: np.ndarray, nudge: float = 0.0
    ) -> np.ndarray:
        tail = ModelTail(self.scenarios, alpha)
        return -tail.figures(tail.rows, self.tilt_of(weights, nudge))

    def slopes(self, weights: np.ndarray, alpha: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The m and k for which the gradient of a loss figure in the weights is kΣw/σ − m.

        They are by scenario, date, level and figure, and m then by asset.
        """
        mean, loss = self.mean[:, :, None, None], self._standard_losses(weights, alpha)
        if self.pull is None:
            return mean, loss
        up, down = (self._standard_losses(weights, alpha, nudge) for nudge in (1e-6, -1e-6))
        slope_in_pull = (up - down) / 2e-6
        m = mean - slope_in_pull[..., None] * self.pull[:, :, None, None]
        k = loss - slope_in_pull * self._standard_pull(weights)[..., None, None]
        return m, k

    def gradient(self, weights: np.ndarray, alpha: np.ndarray) -> np.ndarray:
        """Of VaR and ES in the weights: each asset's expected loss at, and beyond, the VaR."""
        mean, multiple = self.slopes(weights, alpha)
        beta = times(self.covariance, weights) / self.volatility(weights)[..., None]
        return multiple[..., None] * beta[:, :, None, None] - mean

    def hedged(self, target: np.ndarray, given: np.ndarray) -> np.ndarray:
        """The target, less its beta times the given portfolio."""
        beta = quadratic_form(target, self.covariance, given) / self.volatility(given) ** 2
        return target - beta[..., None] * given

    def covar(
        self, target: np.ndarray, given: np.ndarray, alpha: float, given_alpha: float
    ) -> np.ndarray:
        """The VaR of `target` when `given` is at or below its `given_alpha` quantile."""
        from scipy.optimize.elementwise import find_root

        process, volatility = self.scenarios.process, self.volatility(target)[:, 0]
        spread = volatility * self.volatility(given)[:, 0]
        correlation = quadratic_form(target, self.covariance, given)[:, 0] / spread
        threshold = -self._standard_losses(given, np.array([given_alpha]))[:, 0, 0, 0]
        tilts = [tilt[:, 0] for tilt in map(self.tilt_of, (target, given)) if tilt is not None]

        def surplus(asinh_quantile: np.ndarray, rows: np.ndarray) -> np.ndarray:
            """The log of the probability that both fall this low, over the one that is wanted."""
            shape = {name: values[rows] for name, values in self.scenarios.shape.items()}
            ends = np.sinh(asinh_quantile), threshold[rows]
            row_tilts = [tilt[rows] for tilt in tilts]
            assert isinstance(process.family, HasPairLaw)
            joint = process.family.pair_probability(
                ends, correlation[rows], row_tilts, shape, process.dim
            )
            return np.log(np.maximum(joint / (alpha * given_alpha), 1e-12))

        # Fréchet's bounds put the root between two quantiles, which Cantelli's inequality bounds.
        bracket = (
            -np.arcsinh((alpha * given_alpha) ** -0.5),
            np.arcsinh((given_alpha * (1 - alpha)) ** -0.5),
        )
        rows = np.arange(len(threshold))
        root = find_root(surplus, bracket, args=(rows,), tolerances={"xatol": 1e-12}).x
        return -(self.mean * target).sum(-1)[:, 0] - volatility * np.sinh(root)
