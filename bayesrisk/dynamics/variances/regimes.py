"""Variances that take turns, as a Markov chain decides."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.base import Sample, State, Volatility
from bayesrisk.dynamics.covariances.base import univariate
from bayesrisk.dynamics.variances.garch import GARCH
from bayesrisk.exceptions import ArgumentError, check_count
from bayesrisk.lazy import pt
from bayesrisk.parameters.arrays import ForEach, array, for_each
from bayesrisk.parameters.block import Region
from bayesrisk.parameters.layout import Layout
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor, labels_of, starts_of
from bayesrisk.parameters.polytope import Inequality, Polytope

_MOST_REGIMES = 4
# For each attempt: the inner part's start for the calmest regime and for the wildest, the ratio of
# their levels, and the probability of a switch.
_ATTEMPTS = ((0, 0, 4.0, 0.01), (0, 1, 15.0, 0.3), (1, 0, 15.0, 0.05), (1, 3, 2.0, 0.1))


class _Density(Protocol):
    def log_density(self, z: Tensor, params: Params, dim: int) -> Tensor: ...


class RegimeSwitching(Volatility):
    r"""The Markov-switching GARCH of Haas, Mittnik and Paolella (2004).

    .. math:: e_t = \sqrt{h_{s_t,t}}\, z_t, \qquad P(s_t = j \mid s_{t-1} = i) = P_{ij}

    Every regime's variance follows its own recursion on the same shocks, from its unconditional
    level, and the chain starts from its stationary law. P is ``transition``, by ``regime`` (from)
    and ``regime2`` (to). VaR and ES are those of the predictive mixture over the regimes.

    Estimates and draws are relabelled so that the regimes' mean variances on the sample ascend,
    unless the regimes are told apart by held values or by priors.

    Parameters
    ----------
    volatility : Volatility
        The variance within a regime, `GARCH` by default. The family is the same in all.
    regimes : int
        Their number, from 2 to 4.
    **held
        Hold ``transition``, or a parameter of the inner part at one value for each regime.
    """

    volatility: Volatility = GARCH()
    regimes = 2
    within: _Density | None = None  # the family, once the part is in a model
    stands_alone = True
    methods = ("ml", "map", "nuts", "laplace")

    def __init__(
        self, volatility: Volatility | None = None, regimes: int = 2, **held: object
    ) -> None:
        check_count("regimes", regimes, least=2)
        if regimes > _MOST_REGIMES:
            raise ArgumentError(f"regimes can be at most {_MOST_REGIMES}, not {regimes}.")
        inner = univariate("volatility", GARCH() if volatility is None else volatility)
        is_wrapper = "volatility" in inner.given_options or hasattr(inner, "volatility")
        if is_wrapper or inner.learned_records():
            raise ArgumentError(
                f"RegimeSwitching takes a simple part such as GJR(), not {inner!r}."
            )
        self._init_around("volatility", inner, regimes=int(regimes), **held)

    def with_family(self, family: _Density) -> "RegimeSwitching":
        options = self.given_options | {"within": family}
        return self.assembled_from(options, self.held_values, self.implied_names)

    def _by_regime(self, parameter: Parameter) -> Parameter:
        own, place = starts_of(parameter), np.linspace(0, 1, self.regimes)
        repeated = for_each(parameter, self.regimes, "regime")
        starts = []
        for calm, wild, ratio, _ in _ATTEMPTS:
            ends = own[calm % len(own)][:, None], own[wild % len(own)][:, None]
            start, level = ends[0] + (ends[1] - ends[0]) * place, ratio ** (place - 0.4)
            if parameter.name == "omega":
                is_log = parameter.lower < 0
                start = start + 0.02 * np.log(level) if is_log else start * level
            starts.append(start if parameter.size else start[0])
        return replace(repeated, start=tuple(starts))

    def _transition(self) -> Parameter:
        layout = Layout({"regime": self.regimes, "regime2": self.regimes}, "stochastic")
        # A wild regime is left sooner than a calm one.
        leaving = np.linspace(0.3, 2, self.regimes)[:, None] / (self.regimes - 1)
        starts = tuple(attempt[-1] * leaving for attempt in _ATTEMPTS)
        prior = Prior("Beta", alpha=1, beta=2)
        return array("transition", layout, lower=0, upper=1, start=starts, prior=prior)

    def parameters(self, dim: int) -> Sequence[Parameter]:
        return [*map(self._by_regime, self.volatility.parameters(1)), self._transition()]

    def regions_for(self, dim: int) -> list[Region]:
        own, transition = self.volatility.parameters(1), self._transition()
        regions: list[Region] = [
            ForEach(x, own, self.regimes, "regime") for x in self.volatility.regions_for(1)
        ]
        rows = np.reshape(labels_of(transition), (self.regimes, -1)).tolist()
        fault = "the probabilities of leaving a regime must not add up to more than 1."
        bounds = [Inequality(dict.fromkeys(x, 1), 1, f"{' + '.join(x)} = 1", fault) for x in rows]
        return [*regions, Polytope([transition], bounds)] if self.regimes > 2 else regions

    def has_cusp(self, params: Params) -> bool:
        names = [p.name for p in self.volatility.parameters(1)]
        each = ({name: params[name][..., k] for name in names} for k in range(self.regimes))
        return any(map(self.volatility.has_cusp, each))

    def nests_in(self, other: Volatility) -> bool:
        same = isinstance(other, RegimeSwitching) and other.regimes == self.regimes
        return same and self.volatility.nests_in(other.volatility)

    def _stationary(self, params: Params) -> Tensor:
        system = np.eye(self.regimes) - params["transition"].T + 1
        return pt.linalg.solve(system, np.ones(self.regimes), b_ndim=1)

    def initial_state(self, shocks: Sample, params: Params) -> State:
        ones, has_level = np.ones(self.regimes), "omega" in params
        level = (
            self.volatility.typical_variance(params)
            if has_level
            else shocks.average(shocks.rows**2)
        )
        root = pt.sqrt(level) * ones
        typical = Sample(pt.stack([root, -root]), pt.as_tensor(np.ones(2)))
        state = engine.tree_map(
            lambda x: x + 0 * ones, self.volatility.initial_state(typical, params)
        )
        return state, self._stationary(params)

    def regime_variances(self, state: State, params: Params) -> Tensor:
        return self.volatility.variance(state[0], params)

    def variance(self, state: State, params: Params) -> Tensor:
        return (state[1] * self.regime_variances(state, params)).sum()

    def component_balance(self, state: State, params: Params) -> Tensor:
        """The regimes' probabilities, and then their standard deviations over the mixture's."""
        shares = self.regime_variances(state, params) / self.variance(state, params)
        return pt.concatenate([state[1], pt.sqrt(shares)])

    def filtered_probability(self, state: State, shock: Tensor, params: Params) -> Tensor:
        """Of each regime, once the period's shock is known (Hamilton 1989)."""
        assert self.within is not None
        sds = pt.sqrt(self.regime_variances(state, params))
        logs = self.within.log_density(shock / sds, params, 1)
        weights = state[1] / sds * pt.exp(logs - logs.max())
        return weights / weights.sum()

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        known = self.filtered_probability(state, shock, params)
        inner = self.volatility.step(state[0], shock + np.zeros(self.regimes), params)
        return inner, (known[:, None] * params["transition"]).sum(0)

    def typical_variance(self, params: Params) -> Tensor:
        return (self._stationary(params) * self.volatility.typical_variance(params)).sum()
