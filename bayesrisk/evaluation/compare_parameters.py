"""Put several results' parameters side by side."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr

from bayesrisk.evaluation.compare_risk import check_results
from bayesrisk.exceptions import ArgumentError
from bayesrisk.parameters.arguments import check_probability
from bayesrisk.protocols import Forecaster, HasParameters


def compare_parameters(results: Mapping[str, Forecaster], *, ci_prob: float = 0.95) -> xr.Dataset:
    r"""Compare the free parameters of fits and posteriors, by ``method`` and ``parameter``.

    A fit has its estimate, its sandwich standard error, and the Wald interval

    .. math:: \hat θ ± z\, sd(\hat θ)

    where z is a normal quantile. Near a boundary that interval can pass it. A posterior has its
    median, its standard deviation and its equal-tailed interval. A variance of the GARCH kind adds
    a row for its ``persistence``, whose error in a fit comes from the delta method.

    Parameters
    ----------
    results : dict
        Fits and posteriors of one model each, by name. They may be of different models.
    ci_prob : float
        The probability of the intervals.

    Returns
    -------
    xarray.Dataset
        ``estimate``, ``sd``, ``lower`` and ``upper``. They are NaN for a parameter that a result
        holds fixed or does not estimate.

    Examples
    --------
    >>> y, model = br.datasets.ecb_returns("USD")["2017":], br.Model(br.GJR(), br.StudentT())
    >>> table = br.compare_parameters({"ML": model.fit(y), "Bayes": model.sample(y, seed=1)})
    >>> table["estimate"].to_pandas()
    """
    check_results(results)
    check_probability("ci_prob", ci_prob, 0.95)
    tables = []
    for name, result in results.items():
        if not isinstance(result, HasParameters):
            raise ArgumentError(
                f"{name!r} has no one set of parameters. Pass a result of br.Model, or one of the "
                "members of an ensemble, a copula or a hierarchy."
            )
        tables.append(result.parameter_table(ci_prob))
    labels = pd.Index(list(dict.fromkeys(label for table in tables for label in table.index)))
    aligned = [table.reindex(labels) for table in tables]
    variables = {
        column: (("method", "parameter"), [table[column] for table in aligned])
        for column in aligned[0].columns
    }
    methods = pd.Index(list(results), name="method", dtype=object, tupleize_cols=False)
    return xr.Dataset(variables, {"method": methods, "parameter": labels}, {"ci_prob": ci_prob})
