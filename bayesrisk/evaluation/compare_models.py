"""Put several models' measures of fit side by side."""

import warnings
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.evaluation.compare_risk import check_results
from bayesrisk.exceptions import ArgumentError, DataError, SamplingWarning, warn
from bayesrisk.lazy import az
from bayesrisk.parameters.arguments import Seed, as_generator
from bayesrisk.protocols import Forecaster
from bayesrisk.results.criteria import has_a_likelihood
from bayesrisk.results.fit import Fit
from bayesrisk.results.result import Result

_COLUMNS = ("loglik", "aic", "bic", "elpd", "elpd_se", "log_evidence", "log_evidence_mc_error")
_HIGHEST_K = 0.7


def _check_one_sample(results: Mapping[str, Forecaster]) -> None:
    samples = {name: x.basis.returns.values for name, x in results.items() if isinstance(x, Result)}
    first = next(iter(samples), "")
    for name, sample in samples.items():
        if not np.array_equal(sample, samples[first]):
            raise DataError(
                f"{name!r} and {first!r} were fitted to different returns, so their likelihoods "
                "cannot be compared. Use br.rolling and br.compare_forecasts."
            )


def _leave_one_out(name: str, result: Result) -> dict[str, float]:
    from bayesrisk.bayes.compat import inference_data

    log_likelihood = result.returns_log_likelihood()
    # ArviZ reads the posterior only for the chains' efficiency, which the total shows too.
    groups = {"posterior": log_likelihood.sum("time"), "log_likelihood": log_likelihood}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # ours says which model it is
        loo = az.loo(inference_data(groups), pointwise=True)
    if doubtful := int((np.asarray(loo.pareto_k) > _HIGHEST_K).sum()):
        warn(
            f"The elpd of {name!r} is too high, as {doubtful} of its dates have a Pareto k over "
            f"{_HIGHEST_K}, and so cannot be left out by reweighting. Compare the log_score of "
            "br.rolling too.",
            SamplingWarning,
        )
    elpd = loo.elpd_loo if az.__version__.startswith("0.") else loo.elpd
    return {"elpd": float(elpd), "elpd_se": float(loo.se)}


def _measures(name: str, result: Forecaster, seed: int) -> dict[str, float]:
    from bayesrisk.results.posterior import Posterior

    if isinstance(result, Fit) and has_a_likelihood(result.basis):
        return {"loglik": result.returns_loglik, "aic": result.aic, "bic": result.bic}
    measures: dict[str, float] = {}
    if isinstance(result, Result) and result.is_sampled:
        with suppress(ArgumentError):
            measures |= _leave_one_out(name, result)
    # With a realised measure, the evidence is that of other data than the returns.
    if isinstance(result, Posterior) and not result.basis.process.is_measured:
        with suppress(ArgumentError):
            measures |= {str(key): float(x) for key, x in result.log_evidence(seed=seed).items()}
    return measures


def compare_models(results: Mapping[str, Forecaster], *, seed: Seed = 0) -> xr.Dataset:
    """Compare how well several results fit the same returns, along the dimension ``model``.

    These judge the whole density, in the sample. To judge the tail out of sample, use `rolling` and
    `compare_forecasts`.

    Parameters
    ----------
    results : dict
        Fits and posteriors, by name.
    seed : int, optional
        For `Posterior.log_evidence`.

    Returns
    -------
    xarray.Dataset
        A fit of a whole `Model` has ``loglik``, ``aic`` and ``bic``, as `Fit` defines them. A
        posterior has ``elpd`` with ``elpd_se``, by leave-one-out importance sampling (Vehtari,
        Gelman and Gabry 2017), and ``log_evidence`` with ``log_evidence_mc_error``. A sampled
        ensemble of one asset has the ``elpd`` of its mixture. What does not apply is NaN. Lower is
        better for ``aic`` and ``bic``, and higher for the rest.
    """
    check_results(results)
    _check_one_sample(results)
    shared_seed = int(as_generator(seed).integers(2**62))
    rows = [_measures(name, result, shared_seed) for name, result in results.items()]
    names = pd.Index(list(results), name="model", dtype=object, tupleize_cols=False)
    columns = {x: ("model", [row.get(x, np.nan) for row in rows]) for x in _COLUMNS}
    return xr.Dataset(columns, {"model": names})
