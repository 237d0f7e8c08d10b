"""Put the risk figures of several results side by side."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.exceptions import ArgumentError, DataWarning, check_options, keywords_of, warn
from bayesrisk.protocols import Forecaster


def compare_risk(
    results: Mapping[str, Forecaster], alpha: ArrayLike = 0.01, **options: object
) -> xr.Dataset:
    """The `risk` of each result, along the dimension ``method``.

    Parameters
    ----------
    results : dict
        Fits and posteriors, by name.
    alpha : float or list of float
        The tail probability.
    **options
        Passed to each result's `risk`, such as ``tail`` or ``ci_prob``.

    Returns
    -------
    xarray.Dataset
        A variable that a result lacks, such as ``VaR_predictive`` of a fit, is NaN there. The
        coordinates ``tail``, ``interval`` and ``flags`` describe each method. xarray's ``sel`` has
        a keyword of the same name, so select with ``.sel({"method": name})``.
    """
    check_results(results)
    for result in results.values():
        check_options("compare_risk", options, keywords_of(result.risk, options))
    answers = [result.risk(alpha, **options) for result in results.values()]
    if len({str(answer.coords.get("time", xr.DataArray()).values) for answer in answers}) > 1:
        warn("The samples end on different dates, so the forecasts differ in date.", DataWarning)
        answers = [
            answer.assign_coords(time=str(answer.coords.get("time", xr.DataArray()).values))
            for answer in answers
        ]
    methods = pd.Index(list(results), name="method", dtype=object, tupleize_cols=False)
    joined = xr.concat(
        answers, methods, data_vars="all", coords="different", compat="equals", join="outer"
    )
    facts = {
        name: ("method", [answer.attrs.get(name, "") for answer in answers])
        for name in ("tail", "interval", "flags")
    }
    joined = joined[sorted(joined, key=lambda name: str(name).startswith("ES"))]
    joined.attrs = {"ci_prob": answers[0].attrs.get("ci_prob", np.nan)}
    return joined.assign_coords(facts)


def check_results(results: object) -> None:
    named = list(results.values()) if isinstance(results, Mapping) else []
    if not named or not all(isinstance(result, Forecaster) for result in named):
        raise ArgumentError("Pass fits and posteriors by name: {'ML': fit, 'Bayes': posterior}.")
