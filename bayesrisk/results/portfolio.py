"""Systemic risk and contributions, as methods of a `Model`'s fits and posteriors.

These figures are for the period after the data, and use the fitted family.
"""

from collections.abc import Callable, Hashable
from numbers import Real

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.exceptions import ArgumentError
from bayesrisk.parameters.arguments import Seed
from bayesrisk.results.answering import answering
from bayesrisk.results.forecasts import HasLaw
from bayesrisk.risk.answers import attributes
from bayesrisk.risk.asking import request_for
from bayesrisk.risk.basis import ProcessBasis
from bayesrisk.risk.intervals.base import ParameterRule
from bayesrisk.risk.plausibility import ADVICE, interval_faults
from bayesrisk.risk.portfolio.joint_law import JointLaw
from bayesrisk.risk.portfolio.weights import Weights, exposure
from bayesrisk.risk.request import Request


def _joint_figures(
    request: Request,
    seed: Seed,
    figures: Callable[[JointLaw], dict[str, np.ndarray]],
    dims: tuple[str, ...] = (),
) -> xr.Dataset:
    """`figures` gives arrays by scenario, level and `dims`."""
    rule = request.interval
    assert isinstance(rule, ParameterRule)
    scenarios, summarise = rule.uncertainty(request, seed)
    law = JointLaw(scenarios, *next(scenarios.filtered(request.history, request.first)))
    with np.errstate(all="ignore"):
        summaries = {name: rule.shown(summarise(x)) for name, x in figures(law).items()}
    variables = {
        name + suffix: (("alpha", *dims), summary[suffix])
        for name, summary in summaries.items()
        for suffix in ("", "_lower", "_upper", "_sd")
    }
    for summary in summaries.values():
        # A hedge's figure can be near 0, so the largest one measures the intervals.
        least = np.maximum(np.abs(summary[""]).max(), request.yardstick.usual.min() / 2)
        found = interval_faults(summary, least)
        found["not_finite"] |= np.isnan(summary[""])
        request.doubts.update({x: ADVICE[x].format("") for x in found if found[x].any()})
    coords = {"alpha": request.levels, "time": request.time}
    coords |= {dim: list(request.basis.returns.assets) for dim in dims}
    dataset = xr.Dataset(variables, coords, attributes(request)).isel(time=0)
    return dataset if np.ndim(request.alpha) else dataset.isel(alpha=0)


def _joint_request(
    basis: ProcessBasis,
    alpha: ArrayLike,
    weights: Weights,
    interval: str | None,
    ci_prob: float,
    replications: int,
) -> Request:
    if not basis.returns.assets:
        raise ArgumentError("This figure needs a model of several assets; this one has one.")
    asked = basis, None, alpha, weights, "model", interval
    return request_for(*asked, ci_prob=ci_prob, replications=replications)


def _exposure(name: str, portfolio: object, request: Request) -> np.ndarray:
    return exposure(name, portfolio, request.basis.returns, request.past.asked)


def check_covar(own: np.ndarray, other: np.ndarray, given_alpha: float, hedged: bool) -> None:
    if not (isinstance(given_alpha, Real) and 0 < float(given_alpha) < 0.5):
        raise ArgumentError(f"given_alpha is one tail probability below 0.5, not {given_alpha!r}.")
    if hedged and np.linalg.matrix_rank([own, other]) < 2:
        raise ArgumentError("Hedging a portfolio with itself leaves nothing at risk.")


@answering
def covar(
    self: HasLaw,
    target: Hashable | Weights,
    given: Hashable | Weights,
    alpha: ArrayLike = 0.05,
    given_alpha: float = 0.05,
    *,
    hedged: bool = False,
    interval: str | None = None,
    ci_prob: float = 0.95,
    seed: Seed = None,
    replications: int = 999,
) -> xr.Dataset:
    r"""The VaR of `target` when `given` is in distress.

    .. math:: P(r_{target} ≤ -CoVaR \mid r_{given} ≤ -VaR_{given}) = α

    See Amengual, Fiorentini and Sentana (2012), 4.1.

    Parameters
    ----------
    target, given : asset name, or weights
        Each is one asset or a portfolio.
    alpha : float or list of float
        The tail probability of the target.
    given_alpha : float
        The level of the VaR that `given` exceeds.
    hedged : bool
        First remove the target's beta on `given`, which leaves only their tail dependence.
    interval, ci_prob, seed, replications
        As for `risk`.

    Returns
    -------
    xarray.Dataset
        ``CoVaR``, and ``Delta_CoVaR``: its excess over the CoVaR when `given` is below its
        median. Each has ``_lower``, ``_upper`` and ``_sd``.
    """
    request = _joint_request(self.basis, alpha, "equal", interval, ci_prob, replications)
    own, other = _exposure("target", target, request), _exposure("given", given, request)
    check_covar(own, other, given_alpha, hedged)

    def figures(law: JointLaw) -> dict[str, np.ndarray]:
        exposed = law.hedged(own, other) if hedged else own
        distress, calm = (
            np.column_stack([law.covar(exposed, other, level, state) for level in request.levels])
            for state in (given_alpha, 0.5)
        )
        return {"CoVaR": distress, "Delta_CoVaR": distress - calm}

    return _joint_figures(request, seed, figures).assign_coords(given_alpha=given_alpha)


@answering
def mes(
    self: HasLaw,
    target: Hashable | Weights = None,
    given: Hashable | Weights = "equal",
    alpha: ArrayLike = 0.05,
    *,
    interval: str | None = None,
    ci_prob: float = 0.95,
    seed: Seed = None,
    replications: int = 999,
) -> xr.Dataset:
    r"""Marginal expected shortfall (Acharya, Pedersen, Philippon and Richardson 2017).

    .. math:: MES = -E[r_{target} \mid r_{given} ≤ -VaR_{given}]

    Parameters
    ----------
    target, given : asset name, or weights
        Each is one asset or a portfolio. Without a `target`, every asset is one in turn.
    alpha : float or list of float
        The level of the VaR that `given` exceeds.
    interval, ci_prob, seed, replications
        As for `risk`.

    Returns
    -------
    xarray.Dataset
        ``MES``, ``MES_lower``, ``MES_upper`` and ``MES_sd``.
    """
    request = _joint_request(self.basis, alpha, "equal", interval, ci_prob, replications)
    other, each = _exposure("given", given, request), target is None
    own = np.eye(len(other)) if each else _exposure("target", target, request)

    def figures(law: JointLaw) -> dict[str, np.ndarray]:
        return {"MES": law.gradient(other, request.levels)[:, 0, :, 1] @ own}

    return _joint_figures(request, seed, figures, ("asset",) * each)


@answering
def contributions(
    self: HasLaw,
    alpha: ArrayLike = 0.01,
    weights: Weights = None,
    *,
    interval: str | None = None,
    ci_prob: float = 0.95,
    seed: Seed = None,
    replications: int = 999,
) -> xr.Dataset:
    r"""Each asset's Euler contribution to a portfolio's VaR and ES (Tasche 2008).

    .. math:: w_i \, ∂VaR / ∂w_i

    They add up to the portfolio's figure: for a posterior, in each draw but not quite in the
    medians.

    Parameters
    ----------
    alpha, weights, interval, ci_prob, seed, replications
        As for `risk`.

    Returns
    -------
    xarray.Dataset
        ``VaR`` and ``ES`` by ``asset``, each with ``_lower``, ``_upper`` and ``_sd``.
    """
    request = _joint_request(self.basis, alpha, weights, interval, ci_prob, replications)

    def figures(law: JointLaw) -> dict[str, np.ndarray]:
        held = np.asarray(request.weights)
        parts = held * law.gradient(held, request.levels)[:, 0]
        return {"VaR": parts[:, :, 0], "ES": parts[:, :, 1]}

    return _joint_figures(request, seed, figures, ("asset",))
