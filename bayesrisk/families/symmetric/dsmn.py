"""Discrete scale mixtures of normals."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesrisk.exceptions import check_count
from bayesrisk.families.numerics.law import Pair, Peak
from bayesrisk.families.symmetric.normal import normal_log_generator, normal_lower_tail
from bayesrisk.families.symmetric.spherical import SphericalFamily, normal_moment, scaled_normals
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor, labels_of
from bayesrisk.parameters.polytope import Inequality, Polytope

_COLLAPSED_VARIANCE = 1e-3


class DSMN(SphericalFamily):
    r"""A discrete scale mixture of normals (Amengual, Fiorentini and Sentana 2012, 2.2).

    .. math:: f(z) = α\, N(z; 0, v I) + (1 - α)\, N(z; 0, ϰ v I), \qquad v = 1/(α + (1 - α) ϰ)

    Parameters
    ----------
    prob : float, optional
        Holds α, the probability of the component with the larger variance.
    ratio : float, optional
        Holds ϰ, the smaller variance over the larger. At 1 the law is normal.
    components : int, optional
        Two by default. With K components, in falling order of variance, `prob` holds the first
        K − 1 probabilities, and `ratio` each later variance over the one before it.
    """

    components = 2
    has_rare_component = True
    _closed_under_marginals = True

    def __init__(
        self,
        prob: float | Sequence[float] | None = None,
        ratio: float | Sequence[float] | None = None,
        *,
        components: int | None = None,
    ) -> None:
        if components is None:
            components = 1 + max(np.size(prob), np.size(ratio))  # type: ignore[arg-type]
        check_count("components", components, least=2)
        super().__init__(prob=prob, ratio=ratio, components=components)

    def parameters(self, dim: int) -> Sequence[Parameter]:
        size = self.components - 1
        layout: dict[str, Any] = {"size": size if size > 1 else None, "axis": "component"}
        shares = 4.0 ** np.arange(size) / (4.0 ** np.arange(size)).sum()
        probs = tuple(np.squeeze(total * shares).tolist() for total in (0.3, 0.04, 0.75, 0.15))
        ratios = (0.3, 0.15, 0.15, 0.6)
        # Both priors vanish where a component would empty or shrink to a point. They do so
        # slowly, since a rare and wide component is what sets the ES.
        prob_prior = Prior("Beta", alpha=1.1, beta=3)
        ratio_prior = Prior("Beta", alpha=1.5, beta=2)
        return [
            Parameter("prob", 0, 1, start=probs, prior=prob_prior, **layout),
            Parameter("ratio", 0, 1, closed="upper", start=ratios, prior=ratio_prior, **layout),
        ]

    def region_for(self, dim: int) -> Polytope | None:
        prob = self.parameters(dim)[0]
        fault = "the probabilities must add up to less than 1."
        total = Inequality(dict.fromkeys(labels_of(prob), 1), 1, "sum of prob = 1", fault, True)
        return Polytope([prob], [total]) if prob.size else None

    def admits_params(self, params: Params, dim: int) -> Tensor:
        return self._components(params)[-1][0] > 0

    def _components(self, params: Params) -> list[tuple[Tensor, Tensor]]:
        """The probability and variance of each, as tensors or arrays."""
        probs, variances = [], [1.0]
        for index in range(self.components - 1):
            entry = (..., index) if self.components > 2 else ...
            probs.append(params["prob"][entry])
            variances.append(variances[-1] * params["ratio"][entry])
        pairs = list(zip([*probs, 1 - sum(probs)], variances, strict=True))
        mean = sum(prob * variance for prob, variance in pairs)
        return [(prob, variance / mean) for prob, variance in pairs]

    def log_generator(self, square: Tensor, params: Params, dim: int) -> Tensor:
        terms = [
            pt.log(prob) - dim / 2 * pt.log(variance) + normal_log_generator(square / variance, dim)
            for prob, variance in self._components(params)
        ]
        # The widest component dominates the tails, so no exponent can overflow.
        return terms[0] + pt.log1p(sum(pt.exp(term - terms[0]) for term in terms[1:]))

    def peak_kind(self, params: Params, dim: int) -> Peak:
        narrowest = self._components(params)[-1][1]
        return Peak.COLLAPSED if narrowest < _COLLAPSED_VARIANCE else Peak.SMOOTH

    def lower_tail_at(self, x: np.ndarray, params: Params, dim: int) -> Pair:
        probability, partial_mean = np.zeros((2, 1))[:, 0]
        for prob, variance in self._components(params):
            below, mean_below = normal_lower_tail(x / np.sqrt(variance))
            probability = probability + prob * below
            partial_mean = partial_mean + prob * np.sqrt(variance) * mean_below
        return probability, partial_mean

    def _outside(self, square: np.ndarray, params: Params, dim: int) -> np.ndarray:
        return np.sum([prob * np.exp(-square / (2 * v)) for prob, v in self._components(params)], 0)

    def moment_at(self, order: int, params: Params, dim: int) -> float:
        mixing = sum(prob * variance ** (order / 2) for prob, variance in self._components(params))
        return normal_moment(order) * mixing

    def draw_noise(
        self, rng: np.random.Generator, count: int, params: Params, dim: int
    ) -> np.ndarray:
        probs, variances = np.array(self._components(params)).T
        return scaled_normals(rng, rng.choice(variances, count, p=probs), dim)
