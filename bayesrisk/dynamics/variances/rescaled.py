"""A variance model whose level is moved by something outside it."""

from abc import abstractmethod
from collections.abc import Sequence

from bayesrisk.dynamics.base import Sample, State, Volatility
from bayesrisk.dynamics.covariances.base import univariate
from bayesrisk.dynamics.variances.garch import GARCH
from bayesrisk.lazy import pt
from bayesrisk.parameters.block import Region
from bayesrisk.parameters.parameter import Parameter, Params, Tensor


class Rescaled(Volatility):
    """h = τ × g, where g follows the inner model on the shocks over √τ."""

    volatility: Volatility = GARCH()

    def _around(self, volatility: Volatility | None, **settings: object) -> None:
        inner = univariate("volatility", GARCH() if volatility is None else volatility)
        self._init_around("volatility", inner, **settings)

    @abstractmethod
    def _own_parameter(self) -> Parameter: ...

    @abstractmethod
    def _first_level(self, shocks: Sample, params: Params) -> tuple[State, Tensor]:
        """The level's own first state, and log τ on every date of the sample."""

    @abstractmethod
    def _log_level(self, own: State, params: Params) -> Tensor: ...

    def _next_level(self, own: State) -> State:
        return own

    def parameters(self, dim: int) -> Sequence[Parameter]:
        return [*self.volatility.parameters(dim), self._own_parameter()]

    def regions_for(self, dim: int) -> list[Region]:
        return self.volatility.regions_for(dim)

    def nests_in(self, other: Volatility) -> bool:
        return isinstance(other, type(self)) and self.volatility.nests_in(other.volatility)

    def initial_state(self, shocks: Sample, params: Params) -> State:
        own, logs = self._first_level(shocks, params)
        levelled = shocks._replace(rows=shocks.rows * pt.exp(-logs / 2))
        return self.volatility.initial_state(levelled, params), own

    def variance(self, state: State, params: Params) -> Tensor:
        level = pt.exp(self._log_level(state[1], params))
        return level * self.volatility.variance(state[0], params)

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        levelled = shock * pt.exp(-self._log_level(state[1], params) / 2)
        return self.volatility.step(state[0], levelled, params), self._next_level(state[1])

    def typical_variance(self, params: Params) -> Tensor:
        return self.volatility.typical_variance(params)
