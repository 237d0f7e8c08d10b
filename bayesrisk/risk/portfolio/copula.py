"""One set of values for a copula and its margins, and the returns that they simulate.

Margins and the copula meet in normal scores, Φ⁻¹ of a probability.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrisk import engine
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.parameters.parameter import Tensor
from bayesrisk.process.filtering import Process, Start
from bayesrisk.process.simulation import driven_path
from bayesrisk.risk.scenarios import Moments, Scenarios
from bayesrisk.risk.tails.family import ModelTail

_NODES = np.sinh(np.linspace(-1, 1, 321) * np.arcsinh(7.0))
_LEVELS = special.ndtr(_NODES)


def _mapped(x: np.ndarray, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Between two laws' quantiles, which on an asinh scale are nearly straight lines."""
    x, source, target = map(np.arcsinh, (x, source, target))
    inside = x.clip(source[0], source[-1])
    return np.sinh(np.interp(inside, source, target) + x - inside)


def _t_quantiles(nu: float) -> np.ndarray:
    """At the nodes, with a variance of 1."""
    if np.isinf(nu):
        return _NODES
    lower = special.stdtrit(nu, special.ndtr(-np.abs(_NODES))) * np.sqrt(1 - 2 / nu)
    return np.copysign(lower, _NODES)


def t_scores(normal: np.ndarray, nu: float) -> np.ndarray:
    return _mapped(normal, _NODES, _t_quantiles(nu))


def normal_scores(margins: Sequence[Scenarios], history: np.ndarray) -> np.ndarray:
    """By date and asset, under the first scenario of each margin."""
    found = []
    for margin, column in zip(margins, history.T, strict=True):
        moments = engine.tree_map(lambda *x: np.hstack(x), *margin.stretches(column))
        z = (column - moments.mean) / moments.volatility
        if margin.process.family != Normal():
            below = ModelTail(margin, _LEVELS).probability(z, moments)
            z = special.ndtri(below.clip(1e-300, 1 - 1e-15))
        found.append(z[0])
    return np.column_stack(found)


def _returns(process: Process, noise: Tensor, start: Start, order: Tensor) -> Tensor:
    return driven_path(process, (*start, noise), (), order)[0]


class Numbers(NamedTuple):
    """The random numbers that all scenarios share, by path and period."""

    normals: np.ndarray  # and then by asset
    mixing: np.ndarray  # normal scores of the t's mixing variable
    order: np.ndarray  # of the assets, so that a seed means the same in any

    def first(self, count: int) -> "Numbers":
        return Numbers(self.normals[:count], self.mixing[:count], self.order)

    def spherical(self, nu: float) -> np.ndarray:
        if np.isinf(nu):
            return self.normals
        logs = np.log(special.chdtri(nu, _LEVELS) / (nu - 2))
        return self.normals * np.exp(-np.interp(self.mixing, _NODES, logs) / 2)[..., None]


class Simulation(NamedTuple):
    """From one date. The first period's `scores` are an exact t, which serves as a control."""

    returns: np.ndarray  # by path, period and asset
    scores: np.ndarray
    mean: np.ndarray
    volatility: np.ndarray
    correlation: np.ndarray
    nu: float


@dataclass(frozen=True)
class CopulaLaw:
    margins: Sequence[Scenarios]  # one scenario each
    dependence: Scenarios  # whose sample is the fitted returns' t scores
    nu: float  # inf for the normal copula

    @cached_property
    def _own_quantiles(self) -> np.ndarray:
        return _t_quantiles(self.nu)

    @cached_property
    def _fixed_quantiles(self) -> dict[int, np.ndarray]:
        return {}

    def _innovations(self, asset: int, scores: np.ndarray, moments: Moments) -> np.ndarray:
        if moments.tilt is not None or asset not in self._fixed_quantiles:
            found = ModelTail(self.margins[asset], _LEVELS).quantiles(moments)
            is_normal = self.margins[asset].process.family == Normal()
            self._fixed_quantiles[asset] = _NODES if is_normal else found
        return _mapped(scores, self._own_quantiles, self._fixed_quantiles[asset])

    def simulations(
        self, history: np.ndarray, first: int, numbers: Numbers
    ) -> Iterator[Simulation]:
        """From each row of the history, from `first` on."""
        scores = t_scores(normal_scores(self.margins, history), self.nu)
        pairs = list(zip(self.margins, history.T, strict=True))
        moments = [
            engine.tree_map(lambda *x: np.hstack(x), *m.stretches(y, first)) for m, y in pairs
        ]
        correlations = (x for _, own in self.dependence.filtered(scores, first) for x in own[0])
        noise, order = numbers.spherical(self.nu), numbers.order
        walks = [x.states(y, first) for x, y in [(self.dependence, scores), *pairs]]
        for date, correlation in enumerate(correlations):
            own = [x.on(slice(date, date + 1)) for x in moments]
            mean, volatility = (np.array([x[i].item() for x in own]) for i in (0, 1))
            if longer := noise.shape[1] > 1:
                states = [next(walk) for walk in walks]
                drawn = _driven(self.dependence, states[0], noise, order)
            else:
                root = np.linalg.cholesky(correlation[np.ix_(order, order)])[order.argsort()]
                drawn = (noise[:, 0] @ root.T)[:, None]
            each = [self._innovations(i, drawn[..., i], x) for i, x in enumerate(own)]
            if longer:
                each = [
                    _driven(*x, np.zeros(1, int))
                    for x in zip(self.margins, states[1:], each, strict=True)
                ]
            returns = np.stack(each, -1) if longer else mean + volatility * np.stack(each, -1)
            yield Simulation(returns, drawn[:, 0], mean, volatility, correlation, self.nu)


def _driven(own: Scenarios, state: engine.Nest, noise: np.ndarray, order: np.ndarray) -> np.ndarray:
    run = engine.many(_returns, replace(own.process.released(), family=Normal()))
    return run(noise, engine.tree_map(itemgetter(0), (dict(own.params), state)), order)
