"""The variance by least squares or absolute deviations on log squared shocks (Yan 2014, 4.2)."""

from dataclasses import replace

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.base import Sample
from bayesrisk.estimation.estimators.base import TwoSteps
from bayesrisk.estimation.estimators.progress import Progress
from bayesrisk.estimation.estimators.stage import Stage, optimise_stage, stage_data
from bayesrisk.estimation.inference.curvature import inverse
from bayesrisk.estimation.inference.linearised import Linearised
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Params, Tensor
from bayesrisk.process.filtering import Process

# Newton's method needs |u| rounded. At the last width the effect is far below a standard error.
_SOFTNESS = (0.5, 0.1, 0.02)


def _gaps(process: Process, params: Params, sample: Sample, targets: Tensor) -> Tensor:
    return targets - pt.log(process.moments(params, sample)[1])


# The factors put both criteria on about the scale of a log-likelihood.
def _squares(process: Process, params: Params, sample: Sample, extra: tuple[Tensor, ...]) -> Tensor:
    targets, used, _ = extra
    return -0.1 * used * _gaps(process, params, sample, targets) ** 2


def _deviations(
    process: Process, params: Params, sample: Sample, extra: tuple[Tensor, ...]
) -> Tensor:
    targets, used, softness = extra
    return -0.4 * used * pt.sqrt(_gaps(process, params, sample, targets) ** 2 + softness**2)


class LogSquares(TwoSteps):
    """The mean stays that of the Gaussian step. Days whose return is exactly 0 are left out.

    The paper sets the centre of log z² to 0. Here it is set so that z has variance 1, which
    rescales ω and α, and leaves every empirical VaR as it is.
    """

    name, description = "log-ls", "least squares on log squared shocks"
    leaves_shape = one_asset = True
    absolute = False

    def target(self, process: Process) -> Process:
        # The bound is on a variance, which these estimators do not need to exist.
        unbounded = process.volatility.without_persistence_bound()
        return super().target(replace(process, volatility=unbounded))

    def second_step(self, process: Process, values: np.ndarray, progress: Progress) -> None:
        criterion = _deviations if self.absolute else _squares
        stage, point = Stage(process, process.free_in(process.volatility), criterion), None
        if not stage.names:
            return
        shocks = Linearised(process, progress.entries.copy(), values).shocks[:, 0]
        used = (process.returns_in(values) != 0) & (shocks != 0)
        logs, length = np.log(np.where(used, shocks, 1) ** 2), engine.bucket(len(values))
        for softness in _SOFTNESS:
            model = Linearised(process, progress.entries.copy(), values)
            gaps = logs - np.log(model.covariances[:, 0, 0])
            centre = (np.median if self.absolute else np.mean)(gaps[used])
            targets = engine.pad(logs - centre + np.log(model.squares.mean()), length)
            extra = targets, np.pad(1.0 * used, (0, length - len(used))), np.float64(softness)
            data = stage_data(stage, values, progress, extra)
            point = optimise_stage(stage, data, progress, self.maxiter, point).coordinates
        if progress.with_errors:
            model = Linearised(process, progress.entries.copy(), values)
            gaps = targets[: len(values)] - np.log(model.covariances[:, 0, 0])
            self._record_influence(model, gaps, used, stage, progress)

    def _record_influence(
        self,
        model: Linearised,
        gaps: np.ndarray,
        used: np.ndarray,
        stage: Stage,
        progress: Progress,
    ) -> None:
        """Theorem 5, with the error in the centre and in the mean added."""
        errors, count = used * gaps, used.sum()
        if self.absolute:
            width = 2 * count**-0.2
            errors = used * np.sign(gaps) * width / np.mean(np.abs(gaps[used]) < width)
        own = model.process.space().positions(stage.names)
        slopes = 2 * model.log_scale.T * used[:, None]
        centre = errors / count - (model.squares / model.squares.mean() - 1) / len(gaps)
        progress.influence[:, own] = 0
        scores = errors[:, None] * slopes[:, own] - np.outer(centre, slopes[:, own].sum(0))
        scores -= progress.influence @ (slopes.T @ slopes[:, own])
        moving = [index for index, entry in enumerate(own) if entry not in progress.edges]
        bread = inverse(slopes[:, own].T @ slopes[:, own], moving)
        progress.influence[:, own] = (scores - scores.mean(0)) @ bread


class LogDeviations(LogSquares):
    name, description = "log-lad", "least absolute deviations on log squared shocks"
    absolute = True
