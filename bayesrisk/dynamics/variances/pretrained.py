"""A variance whose weights were learned from many series."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from bayesrisk.dynamics.base import Sample, State, Volatility
from bayesrisk.dynamics.keys import MEASURE_NOISE, REGRESSORS
from bayesrisk.dynamics.variances import running_means as running
from bayesrisk.lazy import pt
from bayesrisk.learned.record import SHIPPED_NAME, Learned, Network, Weights, as_learned, shipped
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor


def network_output(network: Network, features: Tensor) -> Tensor:
    """`features` go along the last axis."""
    hidden = pt.dot(features, network.inner) + network.inner_bias
    activations = hidden / pt.sqrt(1 + hidden * hidden)
    linear = (features * network.direct).sum(-1)
    return network.bias + linear + (activations * network.outer).sum(-1)


class Pretrained(Volatility):
    r"""A variance from a small network, whose weights are shared by all series.

    .. math:: \log σ_t = \log b_t + g(f_t) + s - ℓ\, τ_t

    b is a blend of running means of the shocks' sizes, and τ a bounded running mean of the shocks.
    The features f are 36 unit-free running means, with half-lives from 1 to 700 days, and g is a
    network with one hidden layer. Only s and ℓ, named ``log_scale`` and ``leverage``, are fitted to
    the series. See Bollerslev, Hood, Huss and Pedersen (2018) for the gain from pooling markets.

    With ``realised=``, a second set of weights reads the day's range too. Under `sample` and
    ``method="map"``, the default prior is the learned one. Every interval of a risk figure includes
    the doubt about the shared weights.

    Parameters
    ----------
    learned : Learned or "markets"
        The result of `pretrain`. The default was learned from daily series of many markets.
    log_scale, leverage : float, optional
        Hold these parameters at the given values. At 0 they leave the network's forecast as it is.
    """

    learned: Learned = None  # type: ignore[assignment]
    steps_on_shocks_alone = True

    def __init__(
        self,
        learned: Learned | str = SHIPPED_NAME,
        *,
        log_scale: float | None = None,
        leverage: float | None = None,
    ) -> None:
        learned = as_learned(learned, "learned")
        super().__init__(learned=learned, log_scale=log_scale, leverage=leverage)

    def __repr__(self) -> str:
        settings = [f"{name}={value!r}" for name, value in self.held_values.items()]
        if self.learned != shipped():
            settings.insert(0, repr(self.learned))
        return f"Pretrained({', '.join(settings)})"

    def parameters(self, dim: int) -> Sequence[Parameter]:
        return [
            Parameter("log_scale", -3, 3, prior=Prior("Normal", mu=0, sigma=0.05)),
            Parameter("leverage", -1.5, 1.5, prior=Prior("Normal", mu=0, sigma=0.1)),
        ]

    def for_a_measure(self) -> Volatility | None:
        if self.learned.contents.range_weights is None:
            return None
        return PretrainedWithRange.assembled_from(self.given_options, self.held_values)

    def learned_records(self) -> list[Learned]:
        return [self.learned]

    def doubt_about_weights(self) -> float:
        return self._weights().doubt

    def _weights(self) -> Weights:
        return self.learned.contents.weights

    def _features(self, state: State) -> Tensor:
        return running.features(state[0])

    def initial_state(self, shocks: Sample, params: Params) -> State:
        return (running.first_means(shocks),)

    def variance(self, state: State, params: Params) -> Tensor:
        means = state[0]
        shared = network_output(self._weights().network, self._features(state).T)
        local = params["log_scale"] - params["leverage"] * running.trend(means)
        volatility = running.usual_size(means) * pt.exp(shared + local)
        return pt.minimum(volatility, running.ceiling(means)) ** 2

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        return (running.next_means(state[0], shock),)

    def typical_variance(self, params: Params) -> Tensor:
        # No parameter has units, so a simulation without data starts at a size of 1.
        return 1 + 0 * params["log_scale"]


class PretrainedWithRange(Pretrained):
    """What `Pretrained` becomes when the returns come with a realised measure."""

    # The measure only informs the variance, and has no equation to estimate.
    measure_names: ClassVar[tuple[str, ...]] = ()

    def _weights(self) -> Weights:
        weights = self.learned.contents.range_weights
        assert weights is not None
        return weights

    def _features(self, state: State) -> Tensor:
        return running.features_with_ranges(*state)

    def initial_state(self, shocks: Sample, params: Params) -> State:
        return running.first_means(shocks), running.first_range_means(shocks)

    def _root(self, state: State, shock: Tensor, params: Params) -> Tensor:
        means, ranges = state
        if MEASURE_NOISE in params:
            return running.simulated_root(ranges, means, shock, params[MEASURE_NOISE])
        return pt.sqrt(params[REGRESSORS][..., -1])

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        means, ranges = state
        ranges = running.next_range_means(ranges, means, shock, self._root(state, shock, params))
        return running.next_means(means, shock), ranges

    def measure_log_density(self, state: State, shock: Tensor, params: Params) -> Tensor:
        return pt.as_tensor(np.float64(0))

    def drawn_measure(self, state: State, shock: Tensor, params: Params) -> Tensor:
        return self._root(state, shock, params) ** 2
