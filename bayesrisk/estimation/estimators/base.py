"""The estimators that `Model.fit` offers, and their refits on other samples."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bayesrisk.estimation.estimate import WITHOUT_SHAPE, Estimate
from bayesrisk.estimation.estimators.adaptive import adaptive_step
from bayesrisk.estimation.estimators.efficient_score import shape_by_efficient_score
from bayesrisk.estimation.estimators.gmm import GMM
from bayesrisk.estimation.estimators.log_squares import LogSquares
from bayesrisk.estimation.estimators.progress import Progress
from bayesrisk.estimation.estimators.sequential import shape_by_likelihood
from bayesrisk.estimation.estimators.stepwise import stepwise
from bayesrisk.estimation.maximum_likelihood import maximum_likelihood
from bayesrisk.estimation.objective import Objective
from bayesrisk.estimation.refits import refitted_entries
from bayesrisk.exceptions import ArgumentError, DataError, check_choice, check_count
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.process.filtering import Process

METHODS = {
    "ml": "maximum likelihood",
    "qml": "Gaussian quasi-maximum likelihood",
    "map": "the posterior mode",
    "sequential": "Gaussian QML, then maximum likelihood of the shape",
    "gmm": "Gaussian QML, then GMM of the shape",
    "efficient-mm": "Gaussian QML, then the efficient score of the shape",
    "log-ls": "least squares on log squared shocks",
    "log-lad": "least absolute deviations on log squared shocks",
    "adaptive": "Gaussian QML, then an efficient semiparametric step",
    "stepwise": "steps: variances, correlations, shape",
}
_ONE_ASSET = ("log-ls", "log-lad", "adaptive")
_OWNERS = {
    "targeting": "stepwise",
    "composite": "stepwise",
    "orders": "gmm",
    "moments": "gmm",
    "weighting": "gmm",
}

SecondStep = Callable[[Process, np.ndarray, Progress, int], Any]
_SECOND_STEPS: dict[str, SecondStep] = {
    "sequential": shape_by_likelihood,
    "efficient-mm": shape_by_efficient_score,
    "log-ls": LogSquares(absolute=False),
    "log-lad": LogSquares(absolute=True),
    "adaptive": adaptive_step,
}


@dataclass(frozen=True)
class Estimator:
    """A method with its options. `prior` is the joint prior of "map"."""

    method: str
    maxiter: int = 200
    options: tuple[tuple[str, Any], ...] = ()
    prior: Any = None

    @classmethod
    def checked(cls, method: str, maxiter: int = 200, **options: Any) -> "Estimator":
        check_choice("method", method, METHODS)
        check_count("maxiter", maxiter)
        given = {name: value for name, value in options.items() if value is not None}
        for name in given:
            check_choice("option", name, _OWNERS)
            if _OWNERS[name] != method:
                raise ArgumentError(f"{name} is one of the options of method={_OWNERS[name]!r}.")
        return cls(
            method, maxiter, tuple((vars(GMM(**given)) if method == "gmm" else given).items())
        )

    @property
    def second_step(self) -> SecondStep | None:
        return GMM(**dict(self.options)) if self.method == "gmm" else _SECOND_STEPS.get(self.method)

    def target(self, process: Process) -> Process:
        """The process whose parameters are estimated. A family with no free shape is kept."""
        if isinstance(self.second_step, LogSquares):
            # The bound is on a variance, which these estimators do not need to exist.
            process = replace(process, volatility=process.volatility.without_persistence_bound())
        if self.method in WITHOUT_SHAPE and process.free_in(process.family):
            return replace(process, family=Normal())
        return process

    def objective(self, process: Process) -> Objective:
        """What the first or only step maximises."""
        if self.method == "map":
            if self.prior is None:
                raise ArgumentError(
                    "Your own priors are not saved, so this fit cannot be repeated."
                )
            return Objective(process, self.prior.space, self.prior)
        process = process if self.method == "ml" else replace(self.target(process), family=Normal())
        return Objective(process, process.space())

    def fit(self, process: Process, values: np.ndarray) -> Estimate:
        if self.method == "stepwise":
            return stepwise(process, values, self.maxiter, **dict(self.options))
        if self.method in _ONE_ASSET and process.dim > 1:
            raise ArgumentError(
                f"method={self.method!r} is for one asset; use 'qml' or 'stepwise'."
            )
        if self.method == "gmm":
            GMM(**dict(self.options)).orders_for(process)
        first = self.first_step(process, values)
        return self.completed(process, values, first)

    def first_step(self, process: Process, values: np.ndarray) -> Estimate:
        return maximum_likelihood(self.method, self.objective(process), values, self.maxiter)

    def completed(self, process: Process, values: np.ndarray, first: Estimate) -> Estimate:
        """The estimate that follows from the first step's."""
        process = self.target(process)
        if self.second_step is not None:
            progress = Progress.after(first, process, values)
            self.second_step(process, values, progress, self.maxiter)
            return progress.estimate(self.method, process, values)
        if first.process == process:
            return first
        return replace(first, process=process, space=process.space(), criterion=first.process)

    def refitter(
        self, process: Process, values: np.ndarray, known: Estimate | None = None
    ) -> Callable[[np.ndarray], np.ndarray]:
        """A function from samples like `values` to their entries: NaN where a fit failed.

        `known` is the estimate on `values`, if there is one already.
        """
        if self.method == "stepwise":
            return partial(self._refit_each, process)
        first = known if known and known.in_box else self.first_step(process, values)
        return partial(self._refit_from, process, replace(first, influence=first.influence[:0]))

    def _refit_each(self, process: Process, samples: np.ndarray) -> np.ndarray:
        entries = np.full((len(samples), len(process.space().labels)), np.nan)
        for row, sample in zip(entries, samples, strict=True):
            try:
                estimate = self.fit(process, sample)
            except (DataError, np.linalg.LinAlgError):
                continue
            row[:] = np.nan if estimate.failure else estimate.entries
        return entries

    def _refit_from(self, process: Process, first: Estimate, samples: np.ndarray) -> np.ndarray:
        entries = refitted_entries(self.objective(process), first, samples, self.maxiter)
        if self.second_step is None:
            return entries
        pairs = zip(samples, entries, strict=True)
        return np.array([self.after(self.target(process), *pair) for pair in pairs])

    def after(self, process: Process, values: np.ndarray, first: np.ndarray) -> np.ndarray:
        """The entries alone, given those of the first step."""
        progress = replace(Progress.started(process, values), with_errors=False)
        second_step = self.second_step
        progress.entries[: len(first)] = first
        try:
            if second_step is not None and np.isfinite(first).all():
                second_step(process, values, progress, self.maxiter)
                return progress.entries * (np.nan if progress.failures else 1)
        except (DataError, np.linalg.LinAlgError):
            pass
        return progress.entries * np.nan
