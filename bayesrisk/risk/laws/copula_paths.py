"""One set of values for a copula and its margins, and the returns that they simulate.

Margins and the copula meet in normal scores, Φ⁻¹ of a probability.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.risk.laws.base import Control, Paths
from bayesrisk.risk.laws.process_paths import driven_returns
from bayesrisk.risk.scenarios import Moments, Scenarios
from bayesrisk.risk.tails.family import ModelTail

# Quantile functions are tabulated at these normal scores.
_NODES = np.sinh(np.linspace(-1, 1, 321) * np.arcsinh(7.0))
_LEVELS = special.ndtr(_NODES)
# The returns' correlations are tabulated at these correlations of the scores.
_SCORE_CORRELATIONS = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 81))


def _mapped(values: np.ndarray, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Map values from one law to another, given the quantiles of both at the nodes.

    On an asinh scale the map is nearly straight, and beyond the last nodes it has a slope of 1.
    """
    values, source, target = map(np.arcsinh, (values, source, target))
    inside = values.clip(source[0], source[-1])
    return np.sinh(np.interp(inside, source, target) + values - inside)


def _t_quantiles(nu: float) -> np.ndarray:
    """The quantiles at the nodes, of a Student t with a variance of 1."""
    if np.isinf(nu):
        return _NODES
    lower_half = special.stdtrit(nu, special.ndtr(-np.abs(_NODES))) * np.sqrt(1 - 2 / nu)
    return np.copysign(lower_half, _NODES)


def t_scores(normal_scores: np.ndarray, nu: float) -> np.ndarray:
    return _mapped(normal_scores, _NODES, _t_quantiles(nu))


def normal_scores(margins: Sequence[Scenarios], history: np.ndarray) -> np.ndarray:
    """The normal scores of the returns, by date and asset, under each margin's first scenario."""
    columns = []
    for margin, returns in zip(margins, history.T, strict=True):
        moments = margin.moments(returns)
        z = (returns - moments.mean) / moments.volatility
        if margin.process.family != Normal():
            probability = ModelTail(margin, _LEVELS).probability(z, moments)
            z = special.ndtri(probability.clip(1e-300, 1 - 1e-15))
        columns.append(z[0])
    return np.column_stack(columns)


class RandomNumbers(NamedTuple):
    """Those that all scenarios share, by path and period."""

    normals: np.ndarray  # and then by asset
    mixing: np.ndarray  # normal scores of the t's mixing variable
    order: np.ndarray  # of the assets, so that a seed means the same in any

    def spherical(self, nu: float) -> np.ndarray:
        """Uncorrelated Student t vectors with a variance of 1."""
        if np.isinf(nu):
            return self.normals
        log_mixing = np.log(special.chdtri(nu, _LEVELS) / (nu - 2))
        return self.normals * np.exp(-np.interp(self.mixing, _NODES, log_mixing) / 2)[..., None]


@dataclass(frozen=True)
class CopulaScenario:
    margins: Sequence[Scenarios]  # one row of values each
    correlations: Scenarios  # whose sample is the fitted returns' t scores
    nu: float  # inf for the normal copula

    @cached_property
    def _score_quantiles(self) -> np.ndarray:
        return _t_quantiles(self.nu)

    @cached_property
    def _margin_quantiles(self) -> dict[int, np.ndarray]:
        """By asset, of the margins whose shape is the same on every date. It fills when needed."""
        return {}

    def _quantiles(self, asset: int, moments: Moments) -> np.ndarray:
        margin = self.margins[asset]
        if margin.process.family == Normal():
            return _NODES
        if moments.tilt is not None:
            return ModelTail(margin, _LEVELS).quantiles(moments)
        if asset not in self._margin_quantiles:
            self._margin_quantiles[asset] = ModelTail(margin, _LEVELS).quantiles(moments)
        return self._margin_quantiles[asset]

    def _innovations(self, scores: np.ndarray, moments: Sequence[Moments]) -> list[np.ndarray]:
        """Each asset's innovations, from the scores by path, period and asset."""
        return [
            _mapped(scores[..., asset], self._score_quantiles, self._quantiles(asset, margin))
            for asset, margin in enumerate(moments)
        ]

    def return_correlations(self, history: np.ndarray, first: int) -> np.ndarray:
        """The returns' own correlation matrix on each row from `first` on."""
        past_scores = t_scores(normal_scores(self.margins, history), self.nu)
        stretches = self.correlations.filtered(past_scores, first)
        correlations = np.concatenate([matrices[0] for _, matrices in stretches])
        table = self._correlation_table(self._last_fitted_moments())
        for row, column in combinations(range(len(self.margins)), 2):
            mapped = np.interp(
                correlations[:, row, column], _SCORE_CORRELATIONS, table[row, column]
            )
            correlations[:, row, column] = correlations[:, column, row] = mapped
        return correlations

    def _last_fitted_moments(self) -> list[Moments]:
        return [margin.moments(margin.sample, len(margin.sample) - 1) for margin in self.margins]

    def _correlation_table(self, moments: Sequence[Moments]) -> np.ndarray:
        """By pair of assets and correlation of their scores: that of their innovations.

        Given one score, another is a Student t with one more degree of freedom. So two nested sums
        over the nodes give the expected product. A shape that moves is that of `moments`.
        """
        nodes = slice(None, None, 4)
        weights = np.exp(-(_NODES[nodes] ** 2) / 2) * np.gradient(_NODES[nodes])
        weights /= weights.sum()
        scores, noise = self._score_quantiles[nodes], _t_quantiles(self.nu + 1)[nodes]
        spread = np.ones_like(scores)
        if np.isfinite(self.nu):
            spread = np.sqrt((self.nu - 2 + scores**2) / (self.nu - 1))
        rho = _SCORE_CORRELATIONS[:, None, None]
        other_scores = rho * scores[:, None] + np.sqrt(1 - rho**2) * np.outer(spread, noise)

        quantiles = [self._quantiles(asset, margin) for asset, margin in enumerate(moments)]
        innovations = np.array(quantiles)[:, nodes]
        given_the_score = np.array(
            [_mapped(other_scores, self._score_quantiles, margin) @ weights for margin in quantiles]
        )
        products = np.einsum("an,brn->abr", innovations * weights, given_the_score)
        sds = np.sqrt(innovations**2 @ weights)
        return products / np.outer(sds, sds)[..., None]

    def margin_moments(self, history: np.ndarray, first: int) -> list[Moments]:
        pairs = zip(self.margins, history.T, strict=True)
        return [margin.moments(returns, first) for margin, returns in pairs]

    def paths(self, history: np.ndarray, first: int, numbers: RandomNumbers) -> Iterator[Paths]:
        """The paths from each row of the history, from `first` on."""
        past_scores = t_scores(normal_scores(self.margins, history), self.nu)
        noise = numbers.spherical(self.nu)
        if noise.shape[1] == 1:
            return self._one_period(history, past_scores, first, noise[:, 0], numbers.order)
        return self._several_periods(history, past_scores, first, noise, numbers.order)

    def _one_period(
        self,
        history: np.ndarray,
        past_scores: np.ndarray,
        first: int,
        noise: np.ndarray,
        order: np.ndarray,
    ) -> Iterator[Paths]:
        all_moments = self.margin_moments(history, first)
        stretches = self.correlations.filtered(past_scores, first)
        correlations = (matrix for _, matrices in stretches for matrix in matrices[0])
        for date, correlation in enumerate(correlations):
            moments = [margin.on(slice(date, date + 1)) for margin in all_moments]
            mean = np.array([margin.mean.item() for margin in moments])
            volatility = np.array([margin.volatility.item() for margin in moments])
            root = np.linalg.cholesky(correlation[np.ix_(order, order)])[order.argsort()]
            scores = noise @ root.T
            returns = mean + volatility * np.stack(self._innovations(scores, moments), axis=-1)
            yield Paths(returns[:, None], Control(scores, volatility, correlation, self.nu))

    def _several_periods(
        self,
        history: np.ndarray,
        past_scores: np.ndarray,
        first: int,
        noise: np.ndarray,
        order: np.ndarray,
    ) -> Iterator[Paths]:
        all_moments = self.margin_moments(history, first)
        pairs = zip(self.margins, history.T, strict=True)
        margin_states = [margin.states(returns, first) for margin, returns in pairs]
        for date, state in enumerate(self.correlations.states(past_scores, first)):
            moments = [margin.on(slice(date, date + 1)) for margin in all_moments]
            scores = driven_returns(self.correlations, state, noise, order)
            innovations = self._innovations(scores, moments)
            returns = [
                driven_returns(margin, next(states), z, np.zeros(1, int))
                for margin, states, z in zip(self.margins, margin_states, innovations, strict=True)
            ]
            yield Paths(np.stack(returns, axis=-1))
