"""Recursions that are linear in past news and in their own past, as GARCH is."""

from collections.abc import Collection, Mapping, Sequence
from functools import cache
from typing import ClassVar

import numpy as np

from bayesrisk.dynamics.base import Sample, State, Volatility, checked_start
from bayesrisk.exceptions import check_count
from bayesrisk.lazy import pt
from bayesrisk.parameters.block import Region
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor, labels_of
from bayesrisk.parameters.polytope import Inequality, Polytope

# The name under which priors= takes a prior on the persistence.
PERSISTENCE = "persistence"
# Under a flat prior, low persistence has far more room, which biases a posterior VaR.
_INTERCEPT_PRIOR = Prior("LogNormal", mu=-3.5, sigma=1.5)


class LinearRecursion(Volatility):
    """x = ω + Σ α × news + Σ γ × bad news + Σ β × past x, where x is by default the variance.

    Entry i of the state is the part of x, i periods ahead, that is already known.
    """

    p = 1
    q = 1
    stationary = True
    # How much of each coefficient carries over to the next period on average.
    _PERSISTENCE: ClassVar[Mapping[str, float]] = {"alpha": 1.0, "gamma": 0.5, "beta": 1.0}
    # Usual, very persistent, short-lived and violent dynamics.
    _STARTS: ClassVar[Mapping[str, tuple[float, ...]]] = {
        "omega": (0.012, 0.002, 0.5, 0.15),
        "alpha": (0.07, 0.015, 0.15, 0.4),
        "gamma": (0.03, 0.005, 0.0, 0.0),
        "beta": (0.905, 0.98, 0.3, 0.55),
    }

    def __init__(
        self,
        p: int = 1,
        q: int = 1,
        *,
        start: float | None = None,
        stationary: bool = True,
        **held: object,
    ) -> None:
        check_count("p", p)
        check_count("q", q, least=0)
        super().__init__(p=p, q=q, start=checked_start(start), stationary=stationary, **held)

    def _orders(self) -> dict[str, int]:
        return {"alpha": self.p, "beta": self.q}

    def _intercept(self) -> Parameter:
        return Parameter("omega", 0, start=self._STARTS["omega"], units=2, prior=_INTERCEPT_PRIOR)

    def _lags(self, signed: Sequence[str] = ("gamma",)) -> list[Parameter]:
        return [
            _lags(name, order, self._STARTS[name], name in signed)
            for name, order in self._orders().items()
            if order
        ]

    def parameters(self, dim: int) -> Sequence[Parameter]:
        return [self._intercept(), *self._lags()]

    def region_for(self, dim: int) -> Region:
        return self._polytope(self._lags())

    def _polytope(self, lags: Sequence[Parameter], total: str = "") -> Polytope:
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
        weights = {label: self._PERSISTENCE[name] for name in labels for label in labels[name]}
        if self.stationary:
            spelled = {1: "{}", 0.5: "{}/2"}
            total = total or " + ".join(
                spelled.get(w, f"{w:.2g} {{}}").format(x) for x, w in weights.items()
            )
            fault = f"the persistence {total} must not exceed 1; stationary=False lifts this bound."
            inequalities.append(Inequality(weights, 1, f"{total} = 1", fault, strict=True))
        return Polytope(lags, inequalities, sums={PERSISTENCE: weights})

    @property
    def persistent_names(self) -> list[str]:
        """The coefficients that the persistence adds up."""
        return [name for name, order in self._orders().items() if order and self._PERSISTENCE[name]]

    def persistence_weights(self, params: Params) -> dict[str, Tensor]:
        return {name: self._PERSISTENCE[name] for name in self.persistent_names}

    def persistence_at(self, params: Params) -> Tensor:
        """The share of today's x that carries over on average. It takes arrays or tensors."""
        orders = self._orders()
        return sum(
            weight * (params[name].sum(0) if orders[name] > 1 else params[name])
            for name, weight in self.persistence_weights(params).items()
        )

    def least_values(self, params: Params, names: Collection[str]) -> dict[str, Tensor]:
        """Of these coefficients: the values with the least persistence, given the others."""
        least = {name: 0 * params[name] for name in names}
        if "gamma" in names:
            least["gamma"] = -(least["alpha"] if "alpha" in names else params["alpha"])
        elif "alpha" in names and "gamma" in self.persistent_names:
            least["alpha"] = pt.maximum(-params["gamma"], 0)
        return least

    def _weighted_lags(self, params: Params, **weights: Tensor) -> list[Tensor]:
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

    def _level(self, shocks: Sample) -> Tensor:
        """The variance before the sample."""
        return shocks.average(shocks.rows**2) if self.start is None else np.float64(self.start)

    def first_state(self, params: Params, **presample: Tensor) -> State:
        """Given what each coefficient multiplies before the sample; x's own past is `beta`."""
        carried = self._weighted_lags(params, **presample)
        known = [sum(carried[lag:]) for lag in range(len(carried))]
        return (params["omega"] + known[0] if self.start is None else presample["beta"], *known[1:])

    def initial_state(self, shocks: Sample, params: Params) -> State:
        level = self._level(shocks)
        return self.first_state(params, alpha=level, gamma=level / 2, beta=level)

    def variance(self, state: State, params: Params) -> Tensor:
        return state[0]

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        square = shock * shock
        return self.step_after_news(state, params, square, square * (shock < 0))

    def step_after_news(
        self, state: State, params: Params, news: Tensor, bad_news: Tensor = 0.0
    ) -> State:
        terms = self._weighted_lags(params, alpha=news, gamma=bad_news, beta=state[0])
        known = [new + old for new, old in zip(terms, state[1:], strict=False)] + terms[-1:]
        return (params["omega"] + known[0], *known[1:])

    def _long_run(self, params: Params, intercept: Tensor, **weights: Tensor) -> Tensor:
        persistence = sum(self._weighted_lags(params, **{**self._PERSISTENCE, **weights}))
        return intercept / pt.switch(persistence < 1 - 1e-6, 1 - persistence, 0.01)

    def typical_variance(self, params: Params) -> Tensor:
        return self._long_run(params, params["omega"])


@cache
def _lags(name: str, order: int, totals: tuple[float, ...], signed: bool) -> Parameter:
    shares = 0.25 ** np.arange(order)
    starts = [total * shares / shares.sum() for total in totals]
    if order > 1:
        # With several lags there is often a second peak, where only the oldest variance matters.
        shares = (50.0 if name == "beta" else 1.0) ** np.arange(order)
        starts.append(totals[0] * shares / shares.sum())
    return Parameter(
        name,
        lower=-np.inf if signed else 0,
        closed="neither" if signed else "lower",
        start=tuple(np.squeeze(start).tolist() for start in starts),
        prior=Prior("Normal", mu=0, sigma=1) if signed else Prior("HalfNormal", sigma=1),
        size=order if order > 1 else None,
        axis=f"{name}_lag",
    )
