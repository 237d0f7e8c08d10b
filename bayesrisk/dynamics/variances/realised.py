"""Variances that a realised measure drives. A step finds it last among the regressors."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial
from numbers import Real
from typing import ClassVar

import numpy as np

from bayesrisk.dynamics.base import Sample, State, Volatility, checked_start
from bayesrisk.dynamics.keys import MEAN_LOG_MEASURE, MEASURE_NOISE, REGRESSORS
from bayesrisk.exceptions import ParameterError
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor
from bayesrisk.parameters.relative import Relative

_normal = partial(Prior, "Normal")
_weight = partial(Parameter, lower=0, closed="lower", prior=Prior("HalfNormal", sigma=1))
# One date's ratio counts as at most this many times the running one.
_LARGEST_SURPRISE = 12.0


def _measure_level(params: Params, spread: Tensor) -> tuple[Tensor, float]:
    return params[MEAN_LOG_MEASURE] - 2 * params["phi"] * np.log(spread), 1.0


class _Realised(Volatility):
    """log x = ξ + φ log h + a function of z + u. The state is h, and what `tracking` follows."""

    stands_alone = True
    methods = ("ml", "map", "qml", "sequential", "nuts", "laplace")
    measure_names: ClassVar = ("xi", "phi", "sigma_u", "tau1", "tau2")
    tracking = 0.0

    def __init__(self, *, tracking: float = 0.0, start: float | None = None, **held: float) -> None:
        if not (isinstance(tracking, Real) and 0 <= tracking <= 0.2):
            raise ParameterError(f"tracking is a rate from 0 to 0.2, not {tracking!r}.")
        super().__init__(tracking=float(tracking), start=checked_start(start), **held)

    @abstractmethod
    def _own_parameters(self) -> list[Parameter]: ...

    @abstractmethod
    def _leverage(self, z: Tensor, params: Params) -> Tensor: ...

    @abstractmethod
    def _next(self, variance: Tensor, log_measure: Tensor, z: Tensor, params: Params) -> Tensor: ...

    def parameters(self, dim: int) -> Sequence[Parameter]:
        return [
            *self._own_parameters(),
            Parameter("xi", start=0.2, prior=_normal(mu=0, sigma=2), frame=_measure_level),
            Parameter("phi", 0, start=1.0, prior=_normal(mu=1, sigma=0.5)),
            Parameter("sigma_u", 0, start=0.6, prior=Prior("HalfNormal", sigma=2)),
            Parameter("tau1", start=-0.05, prior=_normal(mu=0, sigma=1)),
            Parameter("tau2", start=0.1, prior=_normal(mu=0, sigma=1)),
        ]

    def region_for(self, dim: int) -> Relative:
        return Relative(self.parameters(dim))

    def initial_state(self, shocks: Sample, params: Params) -> State:
        squares = shocks.rows**2
        first = (
            shocks.average(squares) if self.start is None else pt.as_tensor(np.float64(self.start))
        )
        if not self.tracking:
            return (first,)
        measure = shocks.x[:, -1]
        present = shocks.weights * (measure > 0)
        ratios = squares / pt.switch(measure > 0, measure, 1.0)
        ratios = pt.minimum(ratios, _LARGEST_SURPRISE * (present @ squares) / (present @ measure))
        early = present * (1 - self.tracking) ** pt.cumsum(present)
        return first, early @ ratios / early.sum(), present @ ratios / present.sum()

    def variance(self, state: State, params: Params) -> Tensor:
        return state[0]

    def _log_drift(self, state: State) -> Tensor:
        return pt.log(state[1] / state[2]) if self.tracking else 0.0

    def _reading(
        self, state: State, shock: Tensor, params: Params
    ) -> tuple[Tensor, Tensor, Tensor]:
        """The expected log of the measure, the error u, and whether the measure was observed."""
        z = shock / pt.sqrt(state[0])
        expected = params["xi"] + params["phi"] * pt.log(state[0]) + self._leverage(z, params)
        if MEASURE_NOISE in params:
            return expected, params["sigma_u"] * params[MEASURE_NOISE], np.array(False)
        present = (measure := params[REGRESSORS][..., -1]) > 0
        found = pt.log(pt.switch(present, measure, 1.0)) + self._log_drift(state)
        return expected, pt.switch(present, found - expected, 0.0), present

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        expected, error, present = self._reading(state, shock, params)
        variance = self._next(state[0], expected + error, shock / pt.sqrt(state[0]), params)
        if not self.tracking:
            return (variance,)
        surprise = shock * shock * pt.exp(-expected - error) / state[2]
        move = self.tracking * (pt.minimum(surprise, _LARGEST_SURPRISE) - 1)
        return variance, state[1] * (1 + pt.switch(present, move, 0.0)), state[2]

    def measure_log_density(self, state: State, shock: Tensor, params: Params) -> Tensor:
        _, error, present = self._reading(state, shock, params)
        sd = params["sigma_u"]
        return pt.switch(present, -((error / sd) ** 2 + pt.log(2 * np.pi * sd * sd)) / 2, 0.0)

    def drawn_measure(self, state: State, shock: Tensor, params: Params) -> Tensor:
        expected, error, _ = self._reading(state, shock, params)
        return pt.exp(expected + error - self._log_drift(state))


def _variance_level(params: Params, spread: Tensor) -> tuple[Tensor, float]:
    return 2 * (1 - params["beta"]) * np.log(spread) - params["gamma"] * params[
        MEAN_LOG_MEASURE
    ], 1.0


class RealisedGARCH(_Realised):
    r"""The log-linear Realised GARCH of Hansen, Huang and Shek (2012).

    .. math:: \log h_t = ω + β \log h_{t-1} + γ \log x_{t-1}, \qquad
              \log x_t = ξ + φ \log h_t + τ_1 z_t + τ_2 (z_t^2 - 1) + u_t

    where x is the measure passed as ``realised=``, and u is normal with the sd ``sigma_u``. A
    missing x is replaced by its value at u = 0.

    Parameters
    ----------
    tracking : float
        Rescale x by a running mean of e²/x, which each date moves by this share, such as 0.01. The
        model then recovers from a change in what the measure means.
    start : float, optional
        The first variance. By default it is the mean squared shock.
    **held
        Hold any of the parameters.
    """

    def _own_parameters(self) -> list[Parameter]:
        return [
            Parameter("omega", start=-0.1, prior=_normal(mu=0, sigma=1), frame=_variance_level),
            Parameter("beta", 0, 1, closed="lower", start=(0.7, 0.92, 0.4)),
            Parameter("gamma", 0, start=(0.26, 0.06, 0.5), prior=Prior("HalfNormal", sigma=1)),
        ]

    def _leverage(self, z: Tensor, params: Params) -> Tensor:
        return params["tau1"] * z + params["tau2"] * (z * z - 1)

    def _next(self, variance: Tensor, log_measure: Tensor, z: Tensor, params: Params) -> Tensor:
        carried = params["beta"] * pt.log(variance)
        return pt.exp(params["omega"] + carried + params["gamma"] * log_measure)

    def typical_variance(self, params: Params) -> Tensor:
        room = pt.maximum(1 - params["beta"] - params["gamma"] * params["phi"], 1e-3)
        return pt.exp((params["omega"] + params["gamma"] * params["xi"]) / room)


class _Linear(_Realised):
    """A power of the volatility is linear in the same power of the measure."""

    _POWER: ClassVar[float]

    @abstractmethod
    def _gamma(self) -> Parameter: ...

    def _in_units(self, params: Params, spread: Tensor) -> tuple[float, Tensor]:
        return 0.0, spread**self._POWER

    def _per_measure(self, params: Params, spread: Tensor) -> tuple[float, Tensor]:
        return 0.0, (spread * np.exp(-params[MEAN_LOG_MEASURE] / 2)) ** self._POWER

    def _own_parameters(self) -> list[Parameter]:
        prior = Prior("LogNormal", mu=-3.5, sigma=1.5)
        return [
            Parameter("omega", 0, start=(0.03, 0.005, 0.1), prior=prior, frame=self._in_units),
            _weight("alpha", start=(0.1, 0.02, 0.2), frame=self._per_measure),
            self._gamma(),
            Parameter("beta", 0, 1, closed="lower", start=(0.77, 0.94, 0.4)),
        ]

    def _leverage(self, z: Tensor, params: Params) -> Tensor:
        return params["tau1"] * pt.tanh(z) + params["tau2"] * pt.log1p(z * z)

    def typical_variance(self, params: Params) -> Tensor:
        # Only a start for the discarded periods, so a usual persistence will do.
        return (10 * params["omega"] / (1 - params["beta"])) ** (2 / self._POWER)


class RealisedGJR(_Linear):
    r"""A variance that is linear in the realised measure, with more weight on it after a loss.

    .. math:: h_t = ω + (α + γ 1[e_{t-1} < 0])\, x_{t-1} + β h_{t-1}, \qquad
              \log x_t = ξ + φ \log h_t + τ_1 \tanh z_t + τ_2 \log(1 + z_t^2) + u_t

    The first is the HEAVY equation of Shephard and Sheppard (2010), with leverage. In the second, x
    grows as a power of the shock, so simulated paths stay finite under fat tails.

    Parameters
    ----------
    tracking, start, **held
        As for `RealisedGARCH`.
    """

    _POWER = 2.0

    def _gamma(self) -> Parameter:
        return _weight("gamma", start=(0.06, 0.01, 0.1), frame=self._per_measure)

    def _next(self, variance: Tensor, log_measure: Tensor, z: Tensor, params: Params) -> Tensor:
        weight = params["alpha"] + params["gamma"] * (z < 0)
        return params["omega"] + weight * pt.exp(log_measure) + params["beta"] * variance


class RealisedTGARCH(_Linear):
    r"""A volatility that is linear in the root of the realised measure, and in the last loss.

    .. math:: σ_t = ω + α \sqrt{x_{t-1}} + γ \max(-e_{t-1}, 0) + β σ_{t-1}

    as in Chou's (2005) model of the range with leverage. x follows the equation of `RealisedGJR`.

    Parameters
    ----------
    tracking, start, **held
        As for `RealisedGARCH`.
    """

    _POWER = 1.0

    def _gamma(self) -> Parameter:
        return _weight("gamma", start=0.1)

    def _next(self, variance: Tensor, log_measure: Tensor, z: Tensor, params: Params) -> Tensor:
        carried = (params["beta"] - params["gamma"] * z * (z < 0)) * pt.sqrt(variance)
        return (params["omega"] + params["alpha"] * pt.exp(log_measure / 2) + carried) ** 2
