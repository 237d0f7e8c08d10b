"""Autoregressive moving-average means."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bayesrisk.dynamics.base import Mean, Sample, State
from bayesrisk.dynamics.constant import level
from bayesrisk.dynamics.means.var import lag_sum
from bayesrisk.exceptions import check_count
from bayesrisk.lazy import pt
from bayesrisk.parameters.arrays import ForEach, for_each
from bayesrisk.parameters.block import Region
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor
from bayesrisk.parameters.part import checked_values
from bayesrisk.parameters.roots import StableRoots


class ARMA(Mean):
    r"""A stationary and invertible ARMA(p, q) mean (Box and Jenkins 1970).

    .. math:: m_t = μ + \sum_{i=1}^p φ_i (y_{t-i} - μ) + \sum_{j=1}^q θ_j e_{t-j}

    Before the sample, returns are taken as μ and shocks as 0. Each of several assets has its own.

    Parameters
    ----------
    p, q : int
        The orders. With more than one lag, the coefficient is a vector.
    mu, phi, theta : optional
        Hold these at the given values.
    """

    p = 1
    q = 0

    def __init__(
        self,
        p: int = 1,
        q: int = 0,
        *,
        mu: ArrayLike | None = None,
        phi: ArrayLike | None = None,
        theta: ArrayLike | None = None,
    ) -> None:
        check_count("p", p, least=0)
        check_count("q", q, least=0)
        super().__init__(p=p, q=q, mu=mu, phi=phi, theta=theta)

    def _check_held(self) -> None:
        sizes = {"mu": 1, "phi": self.p, "theta": self.q}
        single = {
            n: x for n, x in self.held_values.items() if np.size(x) <= sizes[n] or not sizes[n]
        }
        checked_values(self, single, dim=1)

    def _lags(self) -> list[Parameter]:
        # Nearly cancelling roots give the likelihood several peaks.
        firsts = (0.05, 0.6, -0.6, 0.93) if self.p and self.q else (0.0,)
        return [
            Parameter(
                name,
                *((-1, 1) if order == 1 else ()),
                start=tuple(np.squeeze(sign * x * np.eye(order)[0]).tolist() for x in firsts),
                prior=Prior("Normal", mu=0, sigma=0.5),
                size=order if order > 1 else None,
                axis=f"{name}_lag",
            )
            for name, order, sign in (("phi", self.p, 1), ("theta", self.q, -0.97))
            if order
        ]

    def parameters(self, dim: int) -> Sequence[Parameter]:
        return [level(dim), *(x if dim == 1 else for_each(x, dim) for x in self._lags())]

    def regions_for(self, dim: int) -> list[Region]:
        regions: list[Region] = []
        if self.p > 1:
            regions.append(StableRoots("phi", 1, "stationary"))
        if self.q > 1:
            regions.append(StableRoots("theta", -1, "invertible"))
        return [x if dim == 1 else ForEach(x, self._lags(), dim) for x in regions]

    def estimated_lags(self) -> int:
        return self.p * ("phi" not in self.held_values) + self.q * ("theta" not in self.held_values)

    def initial_state(self, returns: Sample, params: Params) -> State:
        zero = pt.as_tensor(np.zeros(returns.rows.type.shape[1:]))
        return (zero,) * self.p, (zero,) * self.q

    def _expected_deviation(self, state: State, params: Params) -> Tensor:
        return lag_sum(params.get("phi"), state[0]) + lag_sum(params.get("theta"), state[1])

    def mean(self, state: State, variance: Tensor, params: Params) -> Tensor:
        return params["mu"] + self._expected_deviation(state, params)

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        deviation = self._expected_deviation(state, params) + shock
        return (deviation, *state[0])[: self.p], (shock, *state[1])[: self.q]
