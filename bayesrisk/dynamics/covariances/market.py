"""The dynamic market model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from bayesrisk.dynamics.abilities import scale_powers_of
from bayesrisk.dynamics.base import Sample, State, Volatility
from bayesrisk.dynamics.covariances.base import Covariance, outer, univariate
from bayesrisk.dynamics.variances.garch import GARCH
from bayesrisk.lazy import pt
from bayesrisk.parameters.arrays import PositiveDefinite, array, covariance_matrix
from bayesrisk.parameters.block import Region
from bayesrisk.parameters.layout import Layout
from bayesrisk.parameters.parameter import Frame, Parameter, Params, Prior, Tensor, layout_of


def _of_the_market(frame: Frame, params: Params, spread: Tensor) -> tuple[Tensor, Tensor]:
    return frame(params, spread[0])


class MarketModel(Covariance):
    r"""The first asset is the market, and drives the others (Amengual, Fiorentini and Sentana
    2012, eq. 21).

    .. math:: Σ_t = σ_{Mt}^2 \, v v' + \operatorname{diag}(0, Ω), \qquad v' = (1, b')

    The other assets lie along the dimension ``other``. Their alphas are μ − b μ_M.

    Parameters
    ----------
    market : Volatility
        The market's variance, `GARCH` by default.
    loadings, residual_cov : optional
        Hold the betas b, or Ω, at these values.
    """

    market: Volatility = GARCH()

    def __init__(
        self,
        market: Volatility | None = None,
        *,
        loadings: ArrayLike | None = None,
        residual_cov: ArrayLike | None = None,
    ) -> None:
        market = univariate("market", GARCH() if market is None else market)
        self._init_around("market", market, loadings=loadings, residual_cov=residual_cov)

    def parameters(self, dim: int) -> Sequence[Parameter]:
        own = [
            replace(
                p,
                layout=Layout(layout_of(p).axes, powers={"market": p.units} if p.units else {}),
                frame=p.frame and partial(_of_the_market, p.frame),
            )
            for p in self.market.parameters(1)
        ]
        layout = Layout({"other": dim - 1}, powers={"other": 1, "market": -1})
        prior = Prior("Normal", mu=0, sigma=2)
        loadings = array("loadings", layout, start=lambda r: r[0, 1:], prior=prior)
        residual = covariance_matrix(
            "residual_cov",
            dim - 1,
            lambda r: r[1:, 1:] - outer(r[0, 1:]),
            Prior("LogNormal", mu=0, sigma=2),
            axis="other",
        )
        return [*own, loadings, residual]

    def regions_for(self, dim: int) -> list[Region]:
        return [*self.market.regions_for(1), PositiveDefinite("residual_cov")]

    def _covariance(self, market: Tensor, params: Params) -> Tensor:
        others = np.eye(params["loadings"].type.shape[0] + 1)[:, 1:]
        exposures = pt.concatenate([np.ones(1), params["loadings"]])
        return market * outer(exposures) + others @ params["residual_cov"] @ others.T

    def initial_state(self, shocks: Sample, params: Params) -> State:
        return self.market.initial_state(Sample(shocks.rows[:, 0], shocks.weights), params)

    def variance(self, state: State, params: Params) -> Tensor:
        return self._covariance(self.market.variance(state, params), params)

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        return self.market.step(state, shock[0], params)

    def typical_variance(self, params: Params) -> Tensor:
        return self._covariance(self.market.typical_variance(params), params)

    def scale_powers(self) -> dict[str, float]:
        return scale_powers_of(self.market) | {"residual_cov": 2}
