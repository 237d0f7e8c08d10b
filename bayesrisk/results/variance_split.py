"""The split of a forecast's error into the parts from the dynamics and from the shape."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.exceptions import ArgumentError, check_options
from bayesrisk.options import Options
from bayesrisk.results.checks import process_basis
from bayesrisk.risk.asking import checked_question
from bayesrisk.risk.figures import MEASURES
from bayesrisk.risk.intervals.split import split_errors
from bayesrisk.risk.laws.process import ProcessLaw
from bayesrisk.risk.portfolio.weights import Weights
from bayesrisk.risk.question import SETTING_NAMES, Call

if TYPE_CHECKING:
    from bayesrisk.results.result import Result


def variance_split(
    result: "Result", alpha: ArrayLike, weights: Weights, options: Options
) -> xr.Dataset:
    basis = process_basis(result)
    if basis is None:
        raise ArgumentError(
            "The split into dynamics and shape is for the fit or posterior of a br.Model. Where a "
            "result has members, use one of those."
        )
    if not np.array_equal(options.pop("horizon", 1), 1):
        raise ArgumentError("The split of the variance is for one period; leave horizon out.")
    check_options("variance_split", options, [*SETTING_NAMES, "x"])
    if options.get("interval") == "none":
        raise ArgumentError("The split is that of an interval, so leave interval='none' out.")
    call = Call.of("risk", options, alpha=alpha, weights=weights)
    question = result.predictor.prepared(checked_question(result.predictor, call))
    by_level = [split_errors(ProcessLaw(basis, single)) for single in question.by_level()]
    size = abs(question.weights.item()) if question.dim == 1 else 1.0
    total, dynamics, shape = size * np.hstack(by_level)
    covariance = (total**2 - dynamics**2 - shape**2) / 2
    parts = {"sd": total, "dynamics_sd": dynamics, "shape_sd": shape, "covariance": covariance}
    variables = {
        f"{measure}_{name}": ("alpha", values[:, position])
        for position, measure in enumerate(MEASURES)
        for name, values in parts.items()
    }
    split = xr.Dataset(variables, {"alpha": question.levels})
    return split if np.ndim(alpha) else split.isel(alpha=0)
