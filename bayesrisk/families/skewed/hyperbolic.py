"""The generalised hyperbolic family."""

from collections.abc import Sequence
from math import comb

import numpy as np

from bayesrisk import engine
from bayesrisk.exceptions import ParameterError
from bayesrisk.families.keys import MAY_INTERPOLATE
from bayesrisk.families.numerics.law import Noise, Pair, Peak
from bayesrisk.families.skewed import gig
from bayesrisk.families.skewed.hyperbolic_region import NEAREST_NORMAL, HyperbolicRegion
from bayesrisk.families.skewed.mixture import NormalMixture
from bayesrisk.families.symmetric.normal import Normal, normal_log_generator
from bayesrisk.families.symmetric.spherical import normal_moment
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Parameter, Params, Prior, Tensor
from bayesrisk.parameters.part import checked_values

Skewness = float | Sequence[float] | None

_NODES_FOR_A_DATE = 56
_NODES_FOR_A_CONSTANT = 384
_SMALLEST_PSI = np.float64(1e-8)


def _dot(x: Tensor | np.ndarray, y: Tensor | np.ndarray, dim: int) -> Tensor | np.ndarray:
    return x * y if dim == 1 else (x * y).sum(-1)


def _shrinkage(params: Params, dim: int) -> Tensor | np.ndarray:
    """c of Mencía and Sentana's Proposition 1, for tensors or arrays."""
    return 2 / (1 + np.sqrt(1 + 4 * params["_variance"] * _dot(params["b"], params["b"], dim)))


class GH(NormalMixture):
    r"""Generalised hyperbolic innovations (Mencía and Sentana 2005, Proposition 1).

    .. math:: z = cβ(h - 1) + \sqrt{h} \left(I + (c - 1) \frac{ββ'}{β'β}\right)^{1/2} r,
              \qquad c = \frac{2}{1 + \sqrt{1 + 4 β'β \operatorname{Var} h}}

    where r is standard normal, and h is generalised inverse Gaussian with order λ and
    concentration γ = 1/ψ − 1, scaled to mean 1. Alone, β is `b`. In a model β = σ_t b (their
    equation 5), so the standardised shape changes with the volatility.

    Parameters
    ----------
    lam : float, optional
        Holds the Bessel order λ, the paper's ν.
    psi : float, optional
        Holds ψ, from 0 (the normal) to 1 (`AsymmetricT` or `NormalGamma`).
    b : float or sequence, optional
        Holds the skewness, with one entry for each dimension, in 1/units of the returns.
        Negative values make losses more extreme than gains; 0 gives a spherical law.
    """

    is_multivariate = True
    _CONSTANTS = ("_a", "_b", "_log_mean", "_variance")
    _SKEWNESS = "b"

    def __init__(
        self, lam: float | None = None, psi: float | None = None, b: Skewness = None
    ) -> None:
        super().__init__(lam=lam, psi=psi, b=b)

    def _order(self) -> Parameter:
        prior = Prior("StudentT", nu=3, mu=0, sigma=5)
        return Parameter("lam", start=(-0.5, -3.5, 2.0), prior=prior)

    def parameters(self, dim: int) -> Sequence[Parameter]:
        starts = (0.35, 0.1) if "lam" in self.held_values else (0.35, 0.7, 0.7)
        psi = Parameter("psi", 0, 1, closed="both", start=starts, search=(NEAREST_NORMAL, 1))
        skewness = Parameter(
            "b",
            units=-1,
            prior=Prior("Normal", mu=0, sigma=1),
            search=(-20, 20),
            size=dim if dim > 1 else None,
            axis="asset",
            spread_scalar=True,
        )
        return [self._order(), psi, skewness]

    def region_for(self, dim: int) -> HyperbolicRegion:
        if type(self) is GH and self.held_values.get("psi") == 1 and "lam" not in self.held_values:
            raise ParameterError(
                "psi=1 with a free lam is two separate families: use AsymmetricT or NormalGamma."
            )
        return HyperbolicRegion(jointly=not {"lam", "psi"} & set(self.held_values))

    def _check_held(self) -> None:
        checked_values(self, self.held_values, dim=np.size(self.held_values.get("b", 0)))

    def admits_params(self, params: Params, dim: int) -> Tensor:
        lowest = pt.switch(pt.any(pt.neq(params["b"], 0)), -2, -1)
        return (params["psi"] < 1) | (params["lam"] < lowest) | (params["lam"] > 0)

    def _log_moments(self, params: Params, powers: np.ndarray) -> tuple[Tensor, Tensor, Tensor]:
        """The mixing kernel's rates, and its log-integral times each power of h on a first axis."""
        gamma = 1 / pt.maximum(params["psi"], _SMALLEST_PSI) - 1
        a, b = gig.rates(params["lam"], gamma * gamma / 4 + gig.TINY)
        orders = pt.shape_padright(powers, a.ndim) + params["lam"]
        return a, b, gig.log_integral(orders, a, b, _NODES_FOR_A_CONSTANT)

    def _constants(self, params: Params) -> dict[str, Tensor]:
        a, b, logs = self._log_moments(params, np.arange(3.0))
        variance = pt.maximum(pt.expm1(logs[2] - 2 * logs[1] + logs[0]), 0.0)
        constants = {"_log_mass": logs[0], "_log_mean": logs[1] - logs[0], "_variance": variance}
        return {"_a": a, "_b": b, **constants}

    def _given_outcome(self, z: Tensor, params: Params, dim: int) -> tuple[Tensor, ...]:
        """The order and rates of the mixing kernel given z; then c, and β′ times z's offset."""
        beta, c, mean = params["b"], _shrinkage(params, dim), pt.exp(params["_log_mean"])
        offset = z + (c if dim == 1 else c[..., None]) * beta
        lean = _dot(beta, offset, dim)
        distance = _dot(offset, offset, dim) + params["_variance"] * c * lean * lean
        a = params["_a"] + distance * mean / 2
        b = params["_b"] + c * _dot(beta, beta, dim) / (2 * mean)
        return params["lam"] - dim / 2, a, b, c, lean

    def log_density(self, z: Tensor, params: Params, dim: int) -> Tensor:
        params = {**params, **self._constants(params)}
        order, a, b, c, lean = self._given_outcome(z, params, dim)
        integral = gig.log_integrals if MAY_INTERPOLATE in params else gig.log_integral
        mixed = integral(order, a, b, _NODES_FOR_A_DATE) - params["_log_mass"]
        scaling = dim / 2 * params["_log_mean"] - pt.log(c) / 2 + normal_log_generator(0.0, dim)
        normal = normal_log_generator(_dot(z, z, dim), dim)
        return pt.switch(params["psi"] < _SMALLEST_PSI, normal, mixed + scaling + lean)

    def _component(self, h: Tensor, params: Params) -> tuple[Tensor, Tensor]:
        c, h = _shrinkage(params, 1), h * np.e ** -params["_log_mean"]
        return c * params["b"] * (h - 1), np.sqrt(c * h)

    def _mixing_near(self, x: Tensor, params: Params) -> Tensor:
        order, a, b = self._given_outcome(x, params, 1)[:3]
        return gig.peak(order + 0.5, a, b)[0]

    def skewness_vector(self, params: Params) -> Tensor:
        return params["b"]

    def mixing_pull(self, params: Params, size: np.ndarray) -> np.ndarray:
        return _shrinkage({**params, "b": np.sqrt(size)}, 1)

    def tilt_of(self, params: Params, pull: np.ndarray) -> np.ndarray:
        return pull / (1 - params["_variance"] * pull * pull)

    def tilted_params(self, params: Params, tilt: np.ndarray) -> Params:
        return {**params, "b": tilt}

    def _marginal(self, params: Params, dim: int, kept: int) -> Params:
        if kept == dim:
            return params
        # Their Proposition 2: the mixing variable's pull on each coordinate stays the same.
        params = self.prepared_params(params, dim)
        pull = _shrinkage(params, dim)[..., None] * params["b"][..., :kept]
        beta = pull / (1 - params["_variance"] * (pull * pull).sum(-1))[..., None]
        return {**params, "b": beta if kept > 1 else beta[..., 0]}

    def pair_probability(
        self,
        x: Pair,
        correlation: np.ndarray,
        tilts: Sequence[np.ndarray],
        params: Params,
        dim: int,
    ) -> np.ndarray:
        laws = [self.tilted_params(params, tilt) for tilt in tilts]
        first, second = (_shrinkage(law, 1) for law in laws)
        shared = params["_variance"] * first * tilts[0] * second * tilts[1]
        given_h = (correlation - shared) / np.sqrt(first * second)
        nodes, log_weights = self._mixing_grid(params, np.linspace(-4.2, 4.2, 71))
        weights, total = np.exp(log_weights), np.zeros(())
        for h, weight in zip(nodes, weights / weights.sum(0), strict=True):
            moments = [self._component(h, law) for law in laws]
            a, b = ((end - mean) / sd for end, (mean, sd) in zip(x, moments, strict=True))
            total = total + weight * Normal().pair_probability((a, b), given_h, (), {}, 2)
        return total

    def peak_kind(self, params: Params, dim: int) -> Peak:
        excess = params["lam"] - dim / 2
        if params["psi"] < 0.85 or params["lam"] < -1 or excess > 1:
            return Peak.SMOOTH
        if np.hypot(params["lam"], 1 / params["psi"] - 1) < 0.06:
            return Peak.COLLAPSED
        return Peak.POLE if excess < 0.5 else Peak.KINK

    def _mixing_moments(self, params: Params, highest: int) -> np.ndarray:
        """E[hᵏ] for k from 0 to `highest`."""
        shape = {name: np.asarray(params[name]) for name in ("lam", "psi")}
        powers = np.arange(max(highest, 1) + 1.0)
        logs = engine.compiled(GH._log_moments, GH())(shape, powers)[2]
        moments = np.exp(logs - logs[0] - powers * (logs[1] - logs[0]))
        return np.where(
            (params["psi"] == 1) & (powers + params["lam"] >= 0) & (params["lam"] < 0),
            np.inf,
            moments,
        )

    def moment_at(self, order: int, params: Params, dim: int) -> float:
        params = self._marginal(self.prepared_params(params, dim), dim, 1)
        c, beta = float(_shrinkage(params, 1)), float(params["b"])
        moments = self._mixing_moments(params, order)
        if np.isinf(moments[order if beta else order // 2]) or (
            order % 2 and params["psi"] == 1 and 0 < -2 * params["lam"] <= order
        ):
            return np.nan if order % 2 else np.inf
        h, total = np.polynomial.Polynomial([0, 1]), np.polynomial.Polynomial([0])
        for k in range(0, order + 1, 2):
            normal_part = comb(order, k) * normal_moment(k) * (c * h) ** (k // 2)
            total += normal_part * (c * beta * (h - 1)) ** (order - k)
        return float(total.coef @ moments[: len(total.coef)])

    def _mardia_kurtosis(self, params: Params, dim: int) -> float:
        # Rotated so that β lies along the first axis, the other coordinates are √h r.
        params = self.prepared_params(params, dim)
        along = {**params, "b": np.sqrt(_dot(params["b"], params["b"], dim))}
        fourth, h = self.moment_at(4, along, 1), self._mixing_moments(params, 3)
        if np.isinf(fourth):
            return np.inf
        c, beta = _shrinkage(along, 1), along["b"]
        cross = c * h[2] + ((c * beta) ** 2 * (h[3] - 2 * h[2] + 1) if beta else 0)
        return (fourth + (dim - 1) * (2 * cross + (dim + 1) * h[2])) / (dim * (dim + 2)) - 1

    def inverted_noise(
        self, rng: np.random.Generator, count: int, params: Params, dim: int
    ) -> Noise:
        params = self.prepared_params(params, dim)
        h = self._draw_mixing(rng, count, params) / np.exp(params["_log_mean"])
        return h, self._normal_part(rng, count, dim), np.full(count, params["_variance"])

    def innovation_from(self, noise: engine.Nest, params: Params, dim: int) -> Tensor:
        h, normal, variance = noise
        beta, c = params["b"], _shrinkage({**params, "_variance": variance}, dim)
        # (√c − 1)/β′β, in a form that is finite at β = 0.
        squeeze = -variance * c * c / (1 + c**0.5)
        along = c * (h - 1) + h**0.5 * squeeze * _dot(beta, normal, dim)
        if dim > 1:
            along, h = along[..., None], h[..., None]
        return along * beta + h**0.5 * normal

    def draw_innovations(
        self, rng: np.random.Generator, count: int, params: Params, dim: int
    ) -> np.ndarray:
        return self.innovation_from(self.draw_noise(rng, count, params, dim), params, dim)
