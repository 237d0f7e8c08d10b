"""Put the risk figures of several results side by side."""

from collections.abc import Mapping
from typing import cast

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.exceptions import ArgumentError, DataWarning, check_options, keywords_of, warn
from bayesrisk.options import Options
from bayesrisk.protocols import Forecaster
from bayesrisk.results.checks import process_basis
from bayesrisk.results.result import Result

WithOptions = Forecaster | tuple[Forecaster, Mapping[str, object]]


def compare_risk(
    results: Mapping[str, WithOptions],
    alpha: ArrayLike = 0.01,
    *,
    split: bool = False,
    **options: object,
) -> xr.Dataset:
    """Put the VaR and ES of several results side by side, along the dimension ``method``.

    Parameters
    ----------
    results : dict
        Fits and posteriors, by name. A pair such as ``(fit, {"interval": "bootstrap"})`` gives a
        result its own options, which override those in `options`. The same fit may appear under
        several names.
    alpha : float or list of float
        The tail probability.
    split : bool
        For each result of a `Model`, add its `variance_split`, which shows the sources of the
        estimation error.
    **options
        Passed to each result's `risk`, such as ``tail`` or ``ci_prob``.

    Returns
    -------
    xarray.Dataset
        The variables of `Result.risk`. One that a result lacks, such as ``VaR_predictive`` of a
        fit, is NaN for that result. The coordinates ``tail``, ``interval`` and ``flags`` describe
        each method. So do ``ci_prob`` and ``horizon``, if they differ between methods. Select a
        method with ``.sel({"method": name})``, because ``method=`` is a keyword of xarray's own.

    Examples
    --------
    Compare the fitted Student t tail with the tail of the residuals themselves.

    >>> import bayesrisk as br
    >>> y = br.datasets.ecb_returns("USD")["2021":"2024"]
    >>> fit = br.Model(br.GJR(), br.StudentT()).fit(y)
    >>> risks = br.compare_risk({"student": fit, "residuals": (fit, {"tail": "empirical"})})
    >>> print(risks.to_pandas()[["VaR", "ES"]].round(2))
                VaR    ES
    method
    student    1.25  1.66
    residuals  1.39  1.71
    """
    answers = []
    for result, its_options in with_their_options("compare_risk", results, options).values():
        answer = result.risk(alpha, **its_options)
        if split and isinstance(result, Result) and process_basis(result) is not None:
            parts = result.variance_split(alpha, **its_options)
            answer = answer.assign({name: x for name, x in parts.items() if name not in answer})
        answers.append(answer)
    if len({str(answer.coords.get("time", xr.DataArray()).values) for answer in answers}) > 1:
        warn("The samples end on different dates, so the forecasts differ in date.", DataWarning)
        answers = [
            answer.assign_coords(time=str(answer.coords.get("time", xr.DataArray()).values))
            for answer in answers
        ]
    if any("horizon" in answer.coords for answer in answers):
        answers = [x if "horizon" in x.coords else x.assign_coords(horizon=1) for x in answers]
    methods = pd.Index(list(results), name="method", dtype=object, tupleize_cols=False)
    joined = xr.concat(
        answers, methods, data_vars="all", coords="different", compat="equals", join="outer"
    )
    facts = {
        name: ("method", [answer.attrs.get(name, "") for answer in answers])
        for name in ("tail", "interval", "flags")
    }
    joined = joined[sorted(joined, key=lambda name: str(name).startswith("ES"))]
    probabilities = [answer.attrs.get("ci_prob", np.nan) for answer in answers]
    joined.attrs = {"ci_prob": probabilities[0]}
    if pd.Series(probabilities).nunique() > 1:
        joined.attrs, facts["ci_prob"] = {"ci_prob": np.nan}, ("method", probabilities)
    return joined.assign_coords(facts)


def with_their_options(
    subject: str, results: Mapping[str, WithOptions], options: Options
) -> dict[str, tuple[Forecaster, Options]]:
    """Each result, with the checked options of its `risk`."""
    if not isinstance(results, Mapping):
        check_results(results)
    pairs = {}
    for name, entry in results.items():
        is_pair = isinstance(entry, tuple) and len(entry) == 2 and isinstance(entry[1], Mapping)
        result, its_options = cast(tuple[Forecaster, Options], entry if is_pair else (entry, {}))
        pairs[name] = result, {**options, **its_options}
    check_results({name: result for name, (result, _) in pairs.items()})
    for result, its_options in pairs.values():
        check_options(subject, its_options, keywords_of(result.risk, its_options) - {"alpha"})
    return pairs


def check_results(results: object) -> None:
    named = list(results.values()) if isinstance(results, Mapping) else []
    if not named or not all(isinstance(result, Forecaster) for result in named):
        raise ArgumentError("Pass fits and posteriors by name: {'ML': fit, 'Bayes': posterior}.")
