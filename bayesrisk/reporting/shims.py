"""Stand-ins for members that `Result` is about to get. Each has the name of its member.

This is the only module of `reporting` and `cli` that tests the class of a model or result.
"""

from typing import cast

import xarray as xr

from bayesrisk.exceptions import ArgumentError, keywords_of
from bayesrisk.models.model import Model
from bayesrisk.options import Options
from bayesrisk.protocols import Fittable, Forecaster
from bayesrisk.results.aggregated import AggregatedResult
from bayesrisk.results.ensemble import EnsembleResult
from bayesrisk.results.members import has_draws
from bayesrisk.results.result import Result
from bayesrisk.risk.portfolio.weights import Weights


def is_sampled(result: Result) -> bool:
    """Whether it has posterior draws."""
    return has_draws(result)


def fitting_options(result: Result) -> Options:
    """The options, as `rolling` and `fit` take them, that estimate the model again in this way."""
    if "method" not in keywords_of(cast(Fittable, result.model).fit):
        return {}
    estimator = getattr(result.basis, "estimator", None)
    if estimator is not None:
        return {"method": estimator.name, **estimator.options}
    if result.basis.table.assets and isinstance(result.model, Model):
        return {"method": "stepwise"}
    return {"method": "ml"}


def leading_result(result: Result, weights: Weights) -> tuple[Forecaster, Weights]:
    """The single model's result that counts most for this portfolio, and its weights there."""
    leader = cast(Forecaster, result)
    while isinstance(leader, EnsembleResult | AggregatedResult):
        if isinstance(leader, AggregatedResult):
            leader = leader.portfolio(weights)
            weights = None
        else:
            leader = leader.leader
    return leader, weights


def member_shares(result: Result) -> dict[str, float]:
    """Each member's share, by name. It is empty for a result that is no pool."""
    if isinstance(result, EnsembleResult):
        return result.shares.to_series().to_dict()
    return {}


def diagnose(result: Forecaster, weights: Weights) -> xr.Dataset:
    """Every test of the model. A result that has no such tests is refused."""
    if not hasattr(result, "diagnose"):
        raise ArgumentError("This model has no residuals to diagnose.")
    return result.diagnose(weights=weights)
