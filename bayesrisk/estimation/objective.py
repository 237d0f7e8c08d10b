"""The log-likelihood, with a log-prior if there is one, as a function of box coordinates."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.base import Sample
from bayesrisk.estimation.optimisers.newton import Point
from bayesrisk.estimation.staged import Job, PriorStage, staged_points
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Params, Scale, Tensor
from bayesrisk.parameters.space import Space
from bayesrisk.process.filtering import Process, unpadded
from bayesrisk.process.stages import prefers_stages

_JOBS_AT_ONCE = 32


class LogPrior(Protocol):
    space: Space
    given: dict[str, Tensor]  # the user's own priors

    @property
    def is_learned(self) -> bool: ...
    @property
    def own_stage(self) -> PriorStage | None: ...
    def learned_centre(self, scale: Scale) -> np.ndarray | None: ...
    def flags(self, entries: np.ndarray, scale: Scale, log_density: float) -> dict[str, str]: ...
    def log_density(self, params: Params, scale: Scale) -> Tensor: ...
    def graph_form(self) -> Hashable: ...
    def graph_numbers(self) -> list[np.ndarray]: ...


@dataclass(frozen=True)
class Objective:
    """Its methods are graph functions that give one term for each row, then one for the prior."""

    process: Process
    space: Space
    prior: LogPrior | None = None

    def graph_form(self) -> Hashable:
        prior = self.prior.graph_form() if self.prior else None
        return self.process.with_nothing_held(), self.space.graph_form(), prior

    def graph_numbers(self) -> list[np.ndarray]:
        return self.space.graph_numbers() + (self.prior.graph_numbers() if self.prior else [])

    def of_entries(self, entries: Tensor, scale: Scale, sample: Sample) -> tuple[Tensor, Tensor]:
        params = {**(sample.known or {}), **self.space.params_graph(entries)}
        terms = self.process.log_densities(params, sample)
        if self.prior is not None:
            terms = pt.concatenate([terms, self.prior.log_density(params, scale)[None]])
        return terms, entries

    def of_coordinates(self, point: Tensor, scale: Scale, sample: Sample) -> tuple[Tensor, Tensor]:
        return self.of_entries(self.space.entries_graph(point, scale)[0], scale, sample)

    def at(self, coordinates: np.ndarray, scale: Scale, sample: Sample) -> Point:
        """The terms at these coordinates, with their exact derivatives."""
        if prefers_stages(self.process) and sample.pilot is None and sample.known is None:
            return staged_points(self, [Job(coordinates, scale, unpadded(sample))])[0]
        derivatives = engine.differentiated(Objective.of_coordinates, self)
        return Point(coordinates, *derivatives(coordinates, scale, sample))

    def at_each(self, points: np.ndarray, data: Sequence[tuple[Scale, Sample]]) -> Iterator[Point]:
        """`at` each row of `points` with its own data."""
        if prefers_stages(self.process):
            pairs = zip(points, data, strict=True)
            jobs = [Job(point, scale, unpadded(sample)) for point, (scale, sample) in pairs]
            for first in range(0, len(jobs), _JOBS_AT_ONCE):
                yield from staged_points(self, jobs[first : first + _JOBS_AT_ONCE])
            return
        derivatives = engine.differentiated(Objective.of_coordinates, self)
        arguments = [(point, *own) for point, own in zip(points, data, strict=True)]
        for point, results in zip(points, engine.pipelined(derivatives, arguments), strict=True):
            yield Point(point, *results)

    def at_entries(self, entries: np.ndarray, scale: Scale, sample: Sample) -> Point:
        """The same, with derivatives in the named parameters."""
        derivatives = engine.differentiated(Objective.of_entries, self)
        return Point(entries, *derivatives(entries, scale, sample))
