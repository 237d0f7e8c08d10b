"""GARCH, and its asymmetric form GJR."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesrisk.dynamics.base import Sample, State, Volatility
from bayesrisk.exceptions import ParameterError, check_count
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor, labels_of
from bayesrisk.parameters.polytope import Inequality, Polytope

Lags = float | Sequence[float] | None

# How much of each coefficient carries over to the next period on average.
_PERSISTENCE = {"alpha": 1.0, "gamma": 0.5, "beta": 1.0}
# Usual, very persistent, short-lived and violent dynamics.
_STARTS = {
    "omega": (0.012, 0.002, 0.5, 0.15),
    "alpha": (0.07, 0.015, 0.15, 0.4),
    "gamma": (0.03, 0.005, 0.0, 0.0),
    "beta": (0.905, 0.98, 0.3, 0.55),
}


class _LinearVariance(Volatility):
    """A variance that is linear in past squared shocks and past variances.

    Entry i of the state is the part of the variance i periods ahead that is already known.
    """

    p = 1
    q = 1
    stationary = True
    _target_name = "omega"

    def __init__(self, p: int, q: int, start: float | None, **settings: Any) -> None:
        check_count("p", p)
        check_count("q", q, least=0)
        if start is not None and not (isinstance(start, Real) and 0 < start < np.inf):
            raise ParameterError(
                f"start is the first variance and must be positive, not {start!r}."
            )
        super().__init__(p=p, q=q, start=start, **settings)

    def _orders(self) -> dict[str, int]:
        return {"alpha": self.p, "beta": self.q}

    def parameters(self, dim: int) -> Sequence[Parameter]:
        prior = Prior("HalfNormal", sigma=1)
        omega = Parameter("omega", lower=0, start=_STARTS["omega"], units=2, prior=prior)
        return [omega, *(_lags(name, order) for name, order in self._orders().items() if order)]

    def _region(self, dim: int) -> Polytope:
        lags = self.parameters(dim)[1:]
        labels = {parameter.name: labels_of(parameter) for parameter in lags}
        inequalities = [
            Inequality(
                {alpha: -1, gamma: -1},
                0,
                f"{alpha} + {gamma} = 0",
                "alpha + gamma must not be negative, or a loss could make the variance negative.",
            )
            for alpha, gamma in zip(labels["alpha"], labels.get("gamma", []), strict=False)
        ]
        if self.stationary:
            weights = {label: _PERSISTENCE[name] for name in labels for label in labels[name]}
            total = " + ".join(x if w == 1 else f"{x}/2" for x, w in weights.items())
            fault = f"the persistence {total} must not exceed 1; stationary=False lifts this bound."
            inequalities.append(Inequality(weights, 1, f"{total} = 1", fault, strict=True))
        return Polytope(lags, inequalities)

    def _weighted_lags(self, params: Params, **weights: Any) -> list[Tensor]:
        """For each lag, the sum over the coefficients of coefficient × its weight."""
        orders = self._orders()
        return [
            sum(
                (params[name][lag] if order > 1 else params[name]) * weights[name]
                for name, order in orders.items()
                if lag < order
            )
            for lag in range(max(orders.values()))
        ]

    def initial_state(self, shocks: Sample, params: Params) -> State:
        level = shocks.average(shocks.rows**2) if self.start is None else np.float64(self.start)
        carried = self._weighted_lags(params, **_PERSISTENCE)
        known = [level * sum(carried[lag:]) for lag in range(len(carried))]
        return (params["omega"] + known[0] if self.start is None else level, *known[1:])

    def variance(self, state: State, params: Params) -> Tensor:
        return state[0]

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        square = shock * shock
        return self._after(state, params, square, square * (shock < 0))

    def _after(self, state: State, params: Params, square: Tensor, loss: Tensor = 0.0) -> State:
        """The next state, given a squared shock and the part of it that is a loss."""
        news = self._weighted_lags(params, alpha=square, gamma=loss, beta=state[0])
        known = [new + old for new, old in zip(news, state[1:], strict=False)] + news[-1:]
        return (params["omega"] + known[0], *known[1:])

    def _target(self, shocks: Sample, params: Params) -> Tensor:
        squares = shocks.rows**2
        level, losses = shocks.average(squares), shocks.average(squares * (shocks.rows < 0))
        return level - sum(self._weighted_lags(params, alpha=level, gamma=losses, beta=level))

    def _target_errors(self, shocks: Tensor, variances: Tensor, params: Params) -> Tensor:
        carried = sum(self._weighted_lags(params, alpha=0.0, gamma=0.0, beta=1.0))
        return (1 - carried) * (shocks**2 - variances)

    def _scale_powers(self) -> dict[str, float]:
        return {"omega": 2, "alpha": 2, "gamma": 2}

    def typical_variance(self, params: Params) -> Tensor:
        persistence = sum(self._weighted_lags(params, **_PERSISTENCE))
        return params["omega"] / pt.switch(persistence < 1 - 1e-6, 1 - persistence, 0.01)


def _lags(name: str, order: int) -> Parameter:
    signed = name == "gamma"
    shares = 0.25 ** np.arange(order)
    starts = [total * shares / shares.sum() for total in _STARTS[name]]
    if order > 1:
        # With several lags there is often a second peak, where only the oldest variance matters.
        shares = (50.0 if name == "beta" else 1.0) ** np.arange(order)
        starts.append(_STARTS[name][0] * shares / shares.sum())
    return Parameter(
        name,
        lower=-np.inf if signed else 0,
        closed="neither" if signed else "lower",
        start=tuple(np.squeeze(start).tolist() for start in starts),
        prior=Prior("Normal", mu=0, sigma=1) if signed else Prior("HalfNormal", sigma=1),
        size=order if order > 1 else None,
        axis=f"{name}_lag",
    )


class GARCH(_LinearVariance):
    r"""The GARCH(p, q) variance of Bollerslev (1986).

    .. math:: h_t = ω + \sum_{i=1}^p α_i e_{t-i}^2 + \sum_{j=1}^q β_j h_{t-j}

    with ω > 0, α ≥ 0, β ≥ 0 and Σα + Σβ < 1.

    Parameters
    ----------
    p, q : int
        The number of lagged squared shocks and of lagged variances. ``q=0`` gives ARCH(p).
        With more than one lag, the coefficient is a vector.
    omega, alpha, beta : optional
        Hold these parameters at the given values.
    start : float, optional
        The first variance. By default every pre-sample variance and squared shock is the mean
        squared shock of the fitted sample (Fiorentini, Calzolari and Panattoni 1996).
    stationary : bool
        False lifts the bound on Σα + Σβ.
    """

    def __init__(
        self,
        p: int = 1,
        q: int = 1,
        *,
        omega: float | None = None,
        alpha: Lags = None,
        beta: Lags = None,
        start: float | None = None,
        stationary: bool = True,
    ) -> None:
        super().__init__(p, q, start, omega=omega, alpha=alpha, beta=beta, stationary=stationary)

    def _nests_in(self, other: Volatility) -> bool:
        return isinstance(other, GARCH | GJR)


class GJR(_LinearVariance):
    r"""The asymmetric GARCH of Glosten, Jagannathan and Runkle (1993).

    .. math:: h_t = ω + \sum_{i=1}^p (α_i + γ_i 1[e_{t-i} < 0]) e_{t-i}^2 + \sum_{j=1}^q β_j h_{t-j}

    with ω > 0, α ≥ 0, α + γ ≥ 0, β ≥ 0 and Σα + Σγ/2 + Σβ < 1.

    Parameters
    ----------
    p, q : int
        The number of lagged shocks and of lagged variances.
    omega, alpha, gamma, beta : optional
        Hold these parameters at the given values.
    start : float, optional
        The first variance. The default is as for `GARCH`, with half of each pre-sample squared
        shock counted as a loss.
    stationary : bool
        False lifts the bound on Σα + Σγ/2 + Σβ.
    """

    def __init__(
        self,
        p: int = 1,
        q: int = 1,
        *,
        omega: float | None = None,
        alpha: Lags = None,
        gamma: Lags = None,
        beta: Lags = None,
        start: float | None = None,
        stationary: bool = True,
    ) -> None:
        held = {"omega": omega, "alpha": alpha, "gamma": gamma, "beta": beta}
        super().__init__(p, q, start, stationary=stationary, **held)

    def _orders(self) -> dict[str, int]:
        return {"alpha": self.p, "gamma": self.p, "beta": self.q}
