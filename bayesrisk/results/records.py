"""Save and load every kind of result."""

from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.data.returns import Returns
from bayesrisk.estimation.estimate import Estimate, InBox
from bayesrisk.estimation.estimators.base import Estimator
from bayesrisk.exceptions import DataError
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.models.direct.historical import HistoricalFit
from bayesrisk.models.model import Model
from bayesrisk.parameters.space import Space
from bayesrisk.process.losses import TailProcess
from bayesrisk.results.direct import TailFit
from bayesrisk.results.fit import Fit
from bayesrisk.results.labelling import row_coordinates, storable
from bayesrisk.results.point_estimates import PointEstimates
from bayesrisk.store import netcdf
from bayesrisk.store.inputs import model_from, model_record, returns_from, returns_record
from bayesrisk.store.netcdf import Arrays

_ESTIMATE_FACTS = ("method", "loglik", "failure", "below_spike", "doubts", "tests")


def _prefixed(prefix: str, arrays: Any) -> Arrays:
    return {f"{prefix}.{name}": np.asarray(x) for name, x in (arrays or {}).items()}


def _under(prefix: str, arrays: Arrays) -> Arrays:
    return {
        name.partition(".")[2]: x for name, x in arrays.items() if name.startswith(f"{prefix}.")
    }


def _estimate_record(result: Any) -> tuple[dict[str, Any], Arrays]:
    estimate, estimator = result._estimate, getattr(result, "_estimator", None)
    record = {name: getattr(estimate, name) for name in _ESTIMATE_FACTS}
    record |= {"labels": estimate.space.labels, "limits": estimate.space.limits}
    record |= {"edges": list(estimate.edges.items()), "gaussian": estimate.criterion is not None}
    if estimator is not None:
        usual_prior = estimator.prior is not None and not estimator.prior.given
        record |= {"maxiter": estimator.maxiter, "options": estimator.options, "prior": usual_prior}
    arrays = {"entries": estimate.entries, "influence": estimate.influence}
    arrays |= _prefixed("covariance", estimate.covariances) | _prefixed("pilot", estimate.pilot)
    return record, arrays | _prefixed("box", estimate.in_box and estimate.in_box._asdict())


def _draws_record(result: Any) -> tuple[dict[str, Any], Arrays]:
    record = {"labels": result._space.labels, "priors": result._priors.to_dict("index")}
    arrays = {"entries": result._draws.entries} | _prefixed("statistic", result._draws.statistics)
    if isinstance(result.model, Model):
        record |= {"method": result.method, "seed": result._seed, "pointwise": result._pointwise}
        arrays |= _prefixed("pilot", result._pilot)
    return record, arrays


def save(result: Any, path: str | PathLike[str]) -> None:
    description = {"kind": type(result).__name__, "model": model_record(result.model)}
    description["returns"], arrays = returns_record(result._returns)
    rows = row_coordinates(result._returns)
    groups = {"observed_data": xr.Dataset({"returns": (tuple(rows), result._returns.values)}, rows)}
    if isinstance(result, PointEstimates):
        description["estimate"], own = _estimate_record(result)
        groups["std_errors"], arrays = result.std_errors(), arrays | own
    elif not isinstance(result, HistoricalFit):
        description["draws"], own = _draws_record(result)
        groups, arrays = result._groups(), arrays | own
    groups["/"] = result.params.assign_attrs(model=repr(result.model))
    netcdf.write(path, description, arrays, {name: storable(x) for name, x in groups.items()})


def _check_labels(space: Space, record: dict[str, Any]) -> None:
    if space.labels != record["labels"]:
        raise DataError(
            f"The saved result has the parameters {record['labels']}, but its model now has "
            f"{space.labels}. Has a class of yours changed?"
        )


def _estimate_from(
    process: Any, returns: Returns, record: dict[str, Any], arrays: Arrays
) -> Estimate:
    space = process.space({name: tuple(ends) for name, ends in record["limits"].items()})
    _check_labels(space, record)
    box, facts = _under("box", arrays), {name: record[name] for name in _ESTIMATE_FACTS}
    return Estimate(
        process=process,
        space=space,
        scale=process.scale_of(returns.rows),
        entries=arrays["entries"],
        influence=arrays["influence"],
        covariances=_under("covariance", arrays),
        in_box=InBox(**box) if box else None,
        edges=dict(record["edges"]),
        criterion=replace(process, family=Normal()) if record["gaussian"] else None,
        pilot=_under("pilot", arrays) or None,
        **facts,
    )


def _fit_from(model: Model, returns: Returns, record: dict[str, Any], arrays: Arrays) -> Fit:
    process, estimator = model.process_for(returns.dim, returns.regressor_names), None
    if "maxiter" in record:
        estimator = Estimator(record["method"], record["maxiter"], model_from(record["options"]))
        process = estimator.target(process)
        if record["prior"]:
            from bayesrisk.bayes.priors import JointPrior

            estimator = replace(estimator, prior=JointPrior(process, None))
    return Fit(model, returns, _estimate_from(process, returns, record, arrays), estimator)


def _sampled_from(model: Any, returns: Returns, record: dict[str, Any], arrays: Arrays) -> Any:
    from bayesrisk.bayes.quasi import TailPosterior
    from bayesrisk.bayes.sampling import Draws
    from bayesrisk.results.posterior import Posterior

    statistics = _under("statistic", arrays)
    draws = Draws(
        arrays["entries"], statistics | {"diverging": statistics["diverging"].astype(bool)}
    )
    priors = pd.DataFrame.from_dict(record["priors"], orient="index").rename_axis("parameter")
    if not isinstance(model, Model):
        _check_labels(TailProcess(model).space(), record)
        return TailPosterior(model, returns, draws, priors)
    _check_labels(model.process_for(returns.dim, returns.regressor_names).space(), record)
    rest = record["seed"], record["pointwise"], _under("pilot", arrays) or None, record["method"]
    return Posterior(model, returns, draws, priors, *rest)


def load(path: str | PathLike[str]) -> Any:
    """Read back any result that `save` wrote, with this or an earlier version.

    The file holds no code. A part of your own must be defined before loading.

    Returns
    -------
    Fit, Posterior, or the result of a model of VaR and ES

    Raises
    ------
    DataError
        If the file is damaged, is of another kind, or comes from a newer version.
    """
    description, arrays = netcdf.read(path)
    model, returns = model_from(description["model"]), returns_from(description["returns"], arrays)
    if "draws" in description:
        return _sampled_from(model, returns, description["draws"], arrays)
    if "estimate" not in description:
        return HistoricalFit(model, returns)
    if isinstance(model, Model):
        return _fit_from(model, returns, description["estimate"], arrays)
    estimate = _estimate_from(TailProcess(model), returns, description["estimate"], arrays)
    return TailFit(model, returns, estimate)
