"""The shape, given the Gaussian estimates of mean and variance (Amengual et al. 2012, 3)."""

import numpy as np

from bayesrisk.estimation.estimators.base import TwoSteps
from bayesrisk.estimation.estimators.progress import Progress
from bayesrisk.estimation.estimators.stage import Stage, family_likelihood, run_stage
from bayesrisk.exceptions import quietly
from bayesrisk.process.filtering import Process


def shape_stage(process: Process) -> Stage:
    return Stage(process, process.free_in(process.family), family_likelihood)


def shape_by_likelihood(
    process: Process, values: np.ndarray, progress: Progress, maxiter: int, needed: int = 4
) -> np.ndarray:
    """Sequential ML. Gives the coordinates, and doubts them if moment `needed` does not exist."""
    point = run_stage(shape_stage(process), values, progress, maxiter)
    shape = process.space().params(progress.entries)
    with quietly():
        missing = [
            n for n in (4, needed) if np.isinf(process.family.moment_at(n, shape, process.dim))
        ]
    if missing:
        step = "the Gaussian first step" if missing[0] == 4 else "GMM of these orders"
        progress.estimator_flags["moments"] = (
            f"At the shape that fits the residuals best, the moment of order {missing[0]} does not "
            f"exist, and {step} needs it. Standard errors and intervals are then unreliable; "
            "method='ml' needs no such moment."
        )
    return point


class Sequential(TwoSteps):
    name, description = "sequential", "Gaussian QML, then maximum likelihood of the shape"

    def second_step(self, process: Process, values: np.ndarray, progress: Progress) -> None:
        shape_by_likelihood(process, values, progress, self.maxiter)
