"""Vector autoregressive means."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bayesrisk.dynamics.base import Mean, Sample, State
from bayesrisk.dynamics.constant import level
from bayesrisk.exceptions import check_count
from bayesrisk.lazy import pt
from bayesrisk.parameters.arrays import array
from bayesrisk.parameters.layout import Layout
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor


def lag_sum(coefficients: Tensor, past: Sequence[Tensor]) -> Tensor:
    """Σ coefficient × past value. With one lag, the coefficients have no axis for it."""
    terms = ((coefficients[i] if past[1:] else coefficients) * x for i, x in enumerate(past))
    return sum(term.sum(-1) if term.ndim == 2 else term for term in terms)


class VAR(Mean):
    r"""A vector autoregression; for one asset, an autoregression.

    .. math:: m_t = μ + \sum_{i=1}^p Φ_i (y_{t-i} - μ)

    Returns before the sample are taken as μ. Stationarity is not imposed.

    Parameters
    ----------
    p : int
        The number of lags. With more than one, ``phi`` has a first dimension ``phi_lag``.
    diagonal : bool
        Let each asset depend on its own past only. ``phi`` is then a vector for each lag.
    mu, phi : optional
        Hold these at the given values. Row i of Φ is the equation of asset i.
    """

    p = 1
    diagonal = False

    def __init__(
        self,
        p: int = 1,
        diagonal: bool = False,
        *,
        mu: ArrayLike | None = None,
        phi: ArrayLike | None = None,
    ) -> None:
        check_count("p", p)
        super().__init__(p=p, diagonal=diagonal, mu=mu, phi=phi)

    def _check_held(self) -> None:
        """The shapes are checked once the number of assets is known."""

    def parameters(self, dim: int) -> Sequence[Parameter]:
        axes, powers = {"phi_lag": self.p} if self.p > 1 else {}, {}
        if dim > 1:
            axes["asset"] = dim
        if dim > 1 and not self.diagonal:
            axes["asset2"], powers = dim, {"asset": 1, "asset2": -1}
        phi = array("phi", Layout(axes, powers=powers), prior=Prior("Normal", mu=0, sigma=0.5))
        return [level(dim), phi]

    def estimated_lags(self) -> int:
        return self.p * ("phi" not in self.held_values)

    def initial_state(self, returns: Sample, params: Params) -> State:
        return (pt.as_tensor(np.zeros(returns.rows.type.shape[1:])),) * self.p

    def _expected_deviation(self, state: State, params: Params) -> Tensor:
        return lag_sum(params["phi"], state)

    def mean(self, state: State, variance: Tensor, params: Params) -> Tensor:
        return params["mu"] + self._expected_deviation(state, params)

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        return (self._expected_deviation(state, params) + shock, *state[:-1])
