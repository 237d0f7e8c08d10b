"""The estimators that `Model.fit` offers, by name."""

from dataclasses import replace

import numpy as np

from bayesrisk.estimation.estimate import Estimate
from bayesrisk.estimation.maximum_likelihood import maximum_likelihood
from bayesrisk.estimation.objective import Objective
from bayesrisk.families.normal import Normal
from bayesrisk.likelihood import Process


def joint(process: Process, values: np.ndarray, maxiter: int) -> Estimate:
    return maximum_likelihood("ml", Objective(process, process.space()), values, maxiter)


def gaussian(process: Process, values: np.ndarray, maxiter: int) -> Estimate:
    """The mean and variance by the normal likelihood. A family with no free shape is kept."""
    normal = replace(process, family=Normal())
    estimate = maximum_likelihood("qml", Objective(normal, normal.space()), values, maxiter)
    if process.space().labels == normal.space().labels:
        return replace(estimate, process=process, space=process.space(), criterion=normal)
    return estimate


ESTIMATORS = {"ml": joint, "qml": gaussian}
