"""The conditionally heteroskedastic model with one latent factor."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesrisk.dynamics.base import Sample, State
from bayesrisk.dynamics.covariances.base import Covariance, outer
from bayesrisk.dynamics.variances.garch import GARCH
from bayesrisk.exceptions import ParameterError
from bayesrisk.lazy import pt
from bayesrisk.parameters.arrays import ForEach, array, for_each
from bayesrisk.parameters.block import Region
from bayesrisk.parameters.layout import Layout
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor
from bayesrisk.parameters.polytope import Inequality, Polytope


def _first_component(correlation: np.ndarray) -> np.ndarray:
    values, axes = np.linalg.eigh(correlation)
    return 0.85 * np.sqrt(values[-1]) * axes[:, -1] * np.copysign(1, axes[:, -1].sum())


class FactorGARCH(Covariance):
    r"""One latent factor and specific terms, each with its own GARCH (Mencía and Sentana 2005,
    eq. 24).

    .. math::

        Σ_t = λ_t cc' + \operatorname{diag}(γ_t)

        λ_{t+1} = 1 - a - b + a ((f_t - s)^2 + w_t) + b λ_t

        γ_{i,t+1} = ω_i + α_i ((e_{it} - c_i f_t - s_i)^2 + c_i^2 w_t) + β_i γ_{it}

    where fₜ is the Kalman filter's estimate of the factor and wₜ its mean squared error. The
    intercept of λ fixes the factor's scale, and λ₁ = 1.

    Parameters
    ----------
    asymmetric : bool
        Include the shifts s, which make the variances GQARCH (Sentana 1995).
    **held
        Hold any of ``loadings`` (c), ``factor_alpha`` (a), ``factor_beta`` (b), ``factor_shift``
        (s), and each asset's ``omega``, ``alpha``, ``beta`` and ``shift``.
    """

    asymmetric = False

    def __init__(self, *, asymmetric: bool = False, **held: object) -> None:
        if "start" in held:
            raise ParameterError("FactorGARCH takes no start; it starts from the fitted sample.")
        super().__init__(asymmetric=asymmetric, **held)

    def _factor_parameters(self) -> list[Parameter]:
        return [replace(p, name=f"factor_{p.name}") for p in GARCH().parameters(1)[1:]]

    def parameters(self, dim: int) -> Sequence[Parameter]:
        layout, prior = Layout({"asset": dim}, powers={"asset": 1}), Prior("Normal", mu=0, sigma=1)
        loadings = array(
            "loadings", layout, start=_first_component, prior=prior, spread_scalar=True
        )
        shift = Parameter("shift", units=1, prior=prior, search=(-10, 10))
        shifts = [replace(shift, name="factor_shift", units=0), for_each(shift, dim)]
        specific = [for_each(parameter, dim) for parameter in GARCH().parameters(1)]
        return [loadings, *self._factor_parameters(), *specific, *shifts * self.asymmetric]

    def regions_for(self, dim: int) -> list[Region]:
        weights, total = {"factor_alpha": 1.0, "factor_beta": 1.0}, "factor_alpha + factor_beta"
        bound = Inequality(weights, 1, f"{total} = 1", f"{total} must not exceed 1.", strict=True)
        specific = ForEach(GARCH().region_for(1), GARCH().parameters(1), dim)
        return [Polytope(self._factor_parameters(), [bound]), specific]

    def initial_state(self, shocks: Sample, params: Params) -> State:
        loadings = params["loadings"]
        weights = loadings / shocks.average(shocks.rows**2)
        factor = (shocks.rows * weights).sum(1) / (1 + (weights * loadings).sum())
        specific = Sample(shocks.rows - factor[:, None] * loadings, shocks.weights)
        return pt.constant(1.0, dtype="float64"), GARCH().initial_state(specific, params)[0]

    def variance(self, state: State, params: Params) -> Tensor:
        identity = np.eye(params["loadings"].type.shape[0])
        return state[0] * outer(params["loadings"]) + state[1] * identity

    def step(self, state: State, shock: Tensor, params: Params) -> State:
        (common, specific), loadings = state, params["loadings"]
        error = 1 / (1 / common + (loadings**2 / specific).sum())
        factor = error * (loadings * shock / specific).sum()
        a, b = params["factor_alpha"], params["factor_beta"]
        news = (factor - params.get("factor_shift", 0.0)) ** 2 + error
        own = (shock - loadings * factor - params.get("shift", 0.0)) ** 2 + loadings**2 * error
        of_factor = {"omega": 1 - a - b, "alpha": a, "beta": b}
        step = GARCH().step_after_news
        return *step((common,), of_factor, news), *step((specific,), params, own)

    def typical_variance(self, params: Params) -> Tensor:
        return self.variance((1.0, GARCH().typical_variance(params)), params)
