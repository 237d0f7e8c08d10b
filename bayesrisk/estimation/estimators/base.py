"""What an estimator must do, and the two shapes that most of them have."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import ClassVar

import numpy as np

from bayesrisk.data.returns import FAULTS
from bayesrisk.estimation.estimate import Estimate
from bayesrisk.estimation.estimators.progress import Progress
from bayesrisk.estimation.maximum_likelihood import maximum_likelihood
from bayesrisk.estimation.objective import Objective
from bayesrisk.estimation.refits import refitted_entries
from bayesrisk.estimation.ties import staleness
from bayesrisk.exceptions import ArgumentError, check_count
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.process.filtering import Process

Refit = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Estimator(ABC):
    """A method. The fields of a subclass are its options."""

    name: ClassVar[str]
    description: ClassVar[str]
    # Such a method estimates no shape, so its default tail is that of the residuals.
    leaves_shape: ClassVar[bool] = False
    # Whether the information identity holds for it.
    is_efficient: ClassVar[bool] = False

    maxiter: int = 200

    def __post_init__(self) -> None:
        check_count("maxiter", self.maxiter)

    @property
    def options(self) -> dict[str, object]:
        """As keywords of `Model.fit`."""
        own = {x.name: getattr(self, x.name) for x in fields(self) if x.name != "maxiter"}
        return {name: value for name, value in own.items() if value is not None}

    def target(self, process: Process) -> Process:
        """The process whose parameters are estimated. A family with no free shape is kept."""
        if self.leaves_shape and process.free_in(process.family):
            return replace(process, family=Normal())
        return process

    @abstractmethod
    def fit(self, process: Process, values: np.ndarray) -> Estimate: ...

    def _checked(self, estimate: Estimate, values: np.ndarray) -> Estimate:
        """No family describes stale prices, so an estimate of one has failed."""
        needs_family = estimate.entries.size and not self.leaves_shape
        reason = needs_family and staleness(estimate.process.returns_in(values))
        return replace(estimate, failure=reason) if reason else estimate

    def refitter(
        self, process: Process, values: np.ndarray, known: Estimate | None = None
    ) -> Refit:
        """A function from samples like `values` to their entries: NaN where a fit failed.

        `known` is the estimate on `values`, if there is one already.
        """
        return partial(self._refit_each, process)

    def _refit_each(self, process: Process, samples: np.ndarray) -> np.ndarray:
        entries = np.full((len(samples), len(process.space().labels)), np.nan)
        for row, sample in zip(entries, samples, strict=True):
            with suppress(*FAULTS):
                estimate = self.fit(process, sample)
                row[:] = np.nan if estimate.failure else estimate.entries
        return entries


@dataclass(frozen=True)
class Maximiser(Estimator):
    """It begins with one joint optimum, from which refits can start."""

    def objective(self, process: Process) -> Objective:
        """By default, the normal likelihood."""
        process = replace(self.target(process), family=Normal())
        return Objective(process, process.space())

    def fit(self, process: Process, values: np.ndarray) -> Estimate:
        return self.completed(process, values, self.first_step(process, values))

    def first_step(self, process: Process, values: np.ndarray) -> Estimate:
        return maximum_likelihood(self.name, self.objective(process), values, self.maxiter)

    def completed(self, process: Process, values: np.ndarray, first: Estimate) -> Estimate:
        """The estimate that follows from the first step's."""
        if first.process != (process := self.target(process)):
            first = replace(first, process=process, space=process.space(), criterion=first.process)
        return self._checked(first, values)

    def refitter(
        self, process: Process, values: np.ndarray, known: Estimate | None = None
    ) -> Refit:
        first = known if known and known.in_box else self.first_step(process, values)
        return partial(self._refit_from, process, replace(first, influence=first.influence[:0]))

    def _refit_from(self, process: Process, first: Estimate, samples: np.ndarray) -> np.ndarray:
        return refitted_entries(self.objective(process), first, samples, self.maxiter)


@dataclass(frozen=True)
class TwoSteps(Maximiser):
    """The normal likelihood, and then one more step."""

    one_asset: ClassVar[bool] = False

    @abstractmethod
    def second_step(self, process: Process, values: np.ndarray, progress: Progress) -> None:
        """Record its estimates, and their influence, in `progress`."""

    def first_step(self, process: Process, values: np.ndarray) -> Estimate:
        if self.one_asset and process.dim > 1:
            raise ArgumentError(f"method={self.name!r} is for one asset; use 'qml' or 'stepwise'.")
        return super().first_step(process, values)

    def completed(self, process: Process, values: np.ndarray, first: Estimate) -> Estimate:
        progress = Progress.after(first, process := self.target(process), values)
        self.second_step(process, values, progress)
        return self._checked(progress.estimate(self.name, process, values), values)

    def _refit_from(self, process: Process, first: Estimate, samples: np.ndarray) -> np.ndarray:
        pairs = zip(samples, super()._refit_from(process, first, samples), strict=True)
        return np.array([self.after(self.target(process), *pair) for pair in pairs])

    def after(self, process: Process, values: np.ndarray, first: np.ndarray) -> np.ndarray:
        """The entries alone, given those of the first step."""
        progress = replace(Progress.started(process, values), with_errors=False)
        progress.entries[: len(first)] = first
        with suppress(*FAULTS):
            if np.isfinite(first).all():
                self.second_step(process, values, progress)
                return progress.entries * (np.nan if progress.failures else 1)
        return progress.entries * np.nan
