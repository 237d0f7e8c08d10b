"""Give the arrays of an answer their names, dimensions and coordinates."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.data.history import time_coordinate
from bayesrisk.risk.figures import MEASURES, Figures
from bayesrisk.risk.laws.base import ConditionalMoments, TermStructure
from bayesrisk.risk.predictors.base import Answer
from bayesrisk.risk.question import Question

Variables = dict[str, tuple[tuple[str, ...], np.ndarray]]
_INFINITE_WITH_THE_ES = ("ES", "ES_lower", "ES_upper", "ES_predictive", "ES_draws")


def time_of(question: Question) -> xr.DataArray | pd.Index:
    if question.is_path:
        return time_coordinate(question.dates)
    return question.dates.index.rename("time")


def portfolio_variables(question: Question, shows_weights: bool) -> Variables:
    """What the answer says of the portfolio itself: its positions, or its weights and returns."""
    if question.book is not None:
        name, amounts = "positions", question.book.amounts[None]
    elif shows_weights and question.topic in ("risk", "risk_path"):
        name, amounts = "weights", question.weights
    else:
        return {}
    variables: Variables = {name: (("time", "asset"), amounts.copy())}
    if question.dim == 1:
        variables[name] = ("time",), amounts[:, 0].copy()
    if question.is_path:
        variables["returns"] = ("time",), question.portfolio_returns
    return variables


def _figure_variables(question: Question, answer: Answer) -> Variables:
    arrays = answer.figures.variables(question.figure_names)
    if answer.contributions is not None:
        arrays |= answer.contributions.variables([f"{name}_contribution" for name in MEASURES])
    variables: Variables = {
        name: (("time", "alpha", "asset")[: array.ndim], array) for name, array in arrays.items()
    }
    for name, array in answer.figures.for_pool().items():
        variables[name] = ("time", "alpha", f"{name}_row", f"{name}_column"), array
    if (draws := answer.figures.draws) is not None:
        for position, name in enumerate(MEASURES):
            by_chain = np.moveaxis(draws[:, :, position], (-2, -1), (0, 1))
            variables[f"{name}_draws"] = ("chain", "draw", "time", "alpha"), by_chain
    return variables


def figure_dataset(
    question: Question, answer: Answer, assets: Sequence[Hashable], portfolio: Variables
) -> xr.Dataset:
    """The answer, with a dimension for the dates and for the levels only if it has several."""
    variables = _figure_variables(question, answer) | portfolio
    coords: dict[str, ArrayLike] = {"alpha": question.levels, "time": time_of(question)}
    if any("asset" in dims for dims, _ in variables.values()):
        coords["asset"] = list(assets)  # type: ignore[assignment]
    if answer.figures.draws is not None:
        chains, draws = answer.figures.draws.shape[-2:]
        coords |= {"chain": np.arange(chains), "draw": np.arange(draws)}
    if question.horizon > 1:
        coords["horizon"] = question.horizon
    if question.topic == "covar":
        coords["given_alpha"] = question.call.given_alpha
    single = {}
    if not question.is_path:
        single["time"] = 0
    if np.ndim(question.call.alpha) == 0:  # type: ignore[arg-type]
        single["alpha"] = 0
    return xr.Dataset(variables, coords).isel(single)


def without_es(answer: xr.Dataset) -> xr.Dataset:
    """The ES becomes infinite, and whatever else is said of it becomes NaN."""
    changes = {
        name: xr.full_like(values, np.inf if name in _INFINITE_WITH_THE_ES else np.nan)
        for name, values in answer.items()
        if str(name).startswith("ES")
    }
    return answer.assign(changes)


def _ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """0 where the denominator is, as for cash."""
    return np.divide(numerator, denominator, np.zeros_like(numerator), where=denominator != 0)


def moment_dataset(
    returns: np.ndarray, moments: ConditionalMoments, time: ArrayLike, assets: Sequence[Hashable]
) -> xr.Dataset:
    """Returns by date and asset with their conditional moments. Without `assets`, one series."""
    volatility = np.sqrt(moments.variance)
    arrays = {"returns": returns.copy(), "mean": moments.mean, "volatility": volatility}
    if not assets:
        return xr.Dataset({name: ("time", x[:, 0]) for name, x in arrays.items()}, {"time": time})
    coords = {"time": time, "asset": list(assets)}
    if moments.covariance is not None:
        products = volatility[:, None] * volatility[:, :, None]
        arrays["covariance"] = moments.covariance
        arrays["correlation"] = _ratio(moments.covariance, products)
        coords["asset2"] = list(assets)
    dims = ("time", "asset", "asset2")
    return xr.Dataset({name: (dims[: x.ndim], x) for name, x in arrays.items()}, coords)


def filter_dataset(
    question: Question, moments: ConditionalMoments, assets: Sequence[Hashable]
) -> xr.Dataset:
    returns = question.returns
    if not question.is_by_asset:
        returns, assets = question.portfolio_returns[:, None], ()
    dataset = moment_dataset(returns, moments, time_of(question), assets)
    if moments.extras is not None:
        dataset = dataset.merge(moments.extras)
    residuals = moments.residuals
    if residuals is None:
        residuals = _ratio(returns - moments.mean, np.sqrt(moments.variance))
    template = dataset["returns"]
    return dataset.assign(residual=template.copy(data=residuals.reshape(template.shape)))


def with_volatility_band(dataset: xr.Dataset, band: Figures) -> xr.Dataset:
    dims = dataset["volatility"].dims
    dataset = dataset.assign(
        volatility_lower=(dims, band.lower[:, 0, 0]), volatility_upper=(dims, band.upper[:, 0, 0])
    )
    if band.draws is None:
        return dataset
    draws = np.moveaxis(band.draws[:, 0, 0], 0, -1)
    dataset = dataset.assign(volatility_draws=(("chain", "draw", "time"), draws))
    return dataset.assign_coords(chain=np.arange(draws.shape[0]), draw=np.arange(draws.shape[1]))


def forecast_dataset(moments: TermStructure) -> xr.Dataset:
    arrays = {
        "mean": moments.mean,
        "variance": moments.variance,
        "volatility": np.sqrt(moments.variance),
        "cumulative_variance": moments.cumulative_variance,
    }
    coords = {"horizon": np.arange(1, len(moments.mean) + 1)}
    return xr.Dataset({name: ("horizon", array) for name, array in arrays.items()}, coords)
