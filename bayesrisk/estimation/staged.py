"""The terms of a likelihood with their exact derivatives, by the chain rule over its stages."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.base import Sample, State
from bayesrisk.estimation.optimisers.newton import Point
from bayesrisk.families.base import Family
from bayesrisk.lazy import pt
from bayesrisk.parameters.block import split_entries
from bayesrisk.parameters.parameter import Scale, Tensor, layout_of
from bayesrisk.process.filtering import Process
from bayesrisk.process.stages import (
    filtered_after_the_loop,
    filtered_block,
    shock_log_densities,
    starting_sample,
)

if TYPE_CHECKING:
    from bayesrisk.estimation.objective import Objective

# Ten years are two blocks.
_DATES_AT_ONCE = 1260


class PriorStage(Protocol):
    """A prior with programs of its own, which leaves the first stage to the likelihood alone."""

    def with_derivatives(
        self, values: engine.Jet, names: list[str], scale: Scale
    ) -> engine.Jet: ...


def _first_stage(
    objective: "Objective", coordinates: Tensor, scale: Scale, sample: Sample
) -> tuple[Tensor, State]:
    """One vector of the free entries, all the parameters and the log-prior; and the first state."""
    space = objective.space
    entries, _ = space.entries_graph(coordinates, scale)
    params = space.params_graph(entries)
    values = [
        layout_of(parameter).entries(params[parameter.name]) for parameter in space.parameters
    ]
    log_prior = pt.zeros(1)
    if objective.prior is not None:
        log_prior = objective.prior.log_density(params, scale)[None]
    state = objective.process.initial_state(params, sample)
    return pt.concatenate([entries, *values, log_prior]), state


def _filter_stage(
    process: Process, start: tuple[Tensor, State], rows: Tensor
) -> tuple[State, tuple[Tensor, ...]]:
    """`start` has the parameters of the mean and the variance in one vector, and the state."""
    values, state = start
    parameters = [*process.mean.parameters(1), *process.volatility.parameters(1)]
    run_filter = filtered_block
    if process.volatility.steps_on_shocks_alone:
        run_filter = filtered_after_the_loop
    return run_filter(process, (split_entries(parameters, values), state), rows)


def _filter_stage_from_known_state(
    process: Process, values: Tensor, state: State, rows: Tensor
) -> tuple[State, tuple[Tensor, ...]]:
    """Where no coordinate moves the state, so that the loop carries no derivatives."""
    return _filter_stage(process, (values, state), rows)


def _density_stage(
    family: Family, changes: Tensor, shocks: Tensor, variances: Tensor, shape: Tensor
) -> Tensor:
    """Derivatives in the `changes` are those in each date's shock and variance, and the shape."""
    shape_params = split_entries(family.parameters(1), shape + changes[2:])
    return shock_log_densities(family, (shocks + changes[0], variances + changes[1], shape_params))


class _Sums(NamedTuple):
    """What the chain rule fills in, a block of dates at a time."""

    terms: np.ndarray
    scores: np.ndarray  # by coordinate and date
    hessian: np.ndarray

    def add(
        self, dates: slice, density: engine.Jet, inputs: dict[int, engine.Jet], shape: engine.Jet
    ) -> None:
        """`inputs` are the variances (1), and the shocks (0) if they depend on a coordinate."""
        scores, hessian = self.scores[:, dates], self.hessian
        slopes, curvatures = density.first, engine.pair_matrix(density.second)
        self.terms[dates] = density.value

        scores[:] = shape.first @ slopes[2:]
        hessian += shape.first @ curvatures[2:, 2:].sum(axis=-1) @ shape.first.T
        hessian += engine.pair_matrix(shape.second @ slopes[2:].sum(axis=-1))

        for position, series in inputs.items():
            count = len(series.first)  # the filter depends on the first few coordinates only
            slope, curvature = slopes[position], curvatures[position]
            scores[:count] += slope * series.first
            slope_changes = sum(curvature[other] * inputs[other].first for other in inputs)
            hessian[:count, :count] += series.first @ np.transpose(slope_changes)
            hessian[:count, :count] += engine.pair_matrix(series.second @ slope)
            with_the_shape = series.first @ curvature[2:].T @ shape.first.T
            hessian[:count] += with_the_shape
            hessian[:, :count] += with_the_shape.T


class _Layout(NamedTuple):
    """Where things are in the vector of the first stage, and what the later ones need."""

    process: Process  # with nothing held
    entries: slice
    filter_params: slice
    shape: slice
    filter_coordinates: int  # the family's come after these
    has_free_mean: bool
    has_known_state: bool
    names: list[str]  # of all the parameters


@engine.remembered
def _layout_of(process: Process, size: int) -> _Layout:
    has_free_mean = bool(process.free_in(process.mean))
    shape_start = -1 - len(process.names_in(process.family))
    return _Layout(
        process=process.with_nothing_held(),
        entries=slice(size),
        filter_params=slice(size, shape_start),
        shape=slice(shape_start, -1),
        filter_coordinates=max(size - len(process.free_in(process.family)), 1),
        has_free_mean=has_free_mean,
        has_known_state=process.volatility.steps_on_shocks_alone and not has_free_mean,
        names=[parameter.name for parameter in process.space().parameters],
    )


class Job(NamedTuple):
    """One point at which a likelihood is wanted."""

    coordinates: np.ndarray
    scale: Scale
    rows: np.ndarray


class _Chain:
    """One job on its way through the stages."""

    def __init__(
        self, layout: _Layout, job: Job, first_stage: engine.Jet, prior: PriorStage | None
    ) -> None:
        self.job, self.layout = job, layout
        vector, state = first_stage.items()
        self.entries = vector.at(layout.entries)
        self.shape = vector.at(layout.shape)
        self.filter_params = vector.at(layout.filter_params).in_first(layout.filter_coordinates)
        self.state = state.in_first(layout.filter_coordinates)

        log_prior = vector.at(-1)
        if prior is not None:
            values = vector.at(slice(layout.entries.stop, -1))
            log_prior = prior.with_derivatives(values, layout.names, job.scale)
        terms = np.empty(len(job.rows) + 1)
        scores = np.empty((len(job.coordinates), len(terms)))
        terms[-1], scores[:, -1] = log_prior.value, log_prior.first
        self.sums = _Sums(terms, scores, engine.pair_matrix(log_prior.second))

    def filter_inputs(self, first: int) -> tuple[engine.Nest, ...]:
        rows = engine.pad(self.job.rows[first : first + _DATES_AT_ONCE], _DATES_AT_ONCE)
        if self.layout.has_known_state:
            return self.filter_params, self.state.value, rows
        return engine.Jet(*zip(self.filter_params, self.state, strict=True)), rows

    def take_filtered(self, filtered: engine.Jet) -> tuple[engine.Nest, ...]:
        """Keep what the filter gave for a block, and return the inputs of the density."""
        self.state, self.series = filtered.items()
        no_changes = engine.Jet.of_variables(np.zeros(2 + len(self.shape.value)))
        return no_changes, *self.series.value, self.shape.value

    def take_density(self, first: int, density: engine.Jet) -> None:
        count = min(len(self.job.rows) - first, _DATES_AT_ONCE)
        shocks, variances = (jet.at(slice(count)) for jet in self.series.items())
        inputs = {0: shocks, 1: variances} if self.layout.has_free_mean else {1: variances}
        with np.errstate(all="ignore"):
            self.sums.add(slice(first, first + count), density.at(slice(count)), inputs, self.shape)

    def point(self) -> Point:
        terms, scores, hessian = self.sums
        entries = self.entries
        return Point(self.job.coordinates, terms, scores.T, hessian, entries.value, entries.first.T)


def staged_points(objective: "Objective", jobs: Sequence[Job]) -> list[Point]:
    """As `Objective.at`, for each job. The term after those of the rows is the log-prior, or 0."""
    layout = _layout_of(objective.process, len(jobs[0].coordinates))
    process = layout.process
    prior = objective.prior.own_stage if objective.prior else None
    if prior is not None:
        objective = replace(objective, prior=None)
    first_stage = engine.with_derivatives(_first_stage, objective)
    run_filter = _filter_stage_from_known_state if layout.has_known_state else _filter_stage
    filter_stage = engine.with_derivatives(run_filter, process)
    density_stage = engine.with_derivatives(_density_stage, process.family)

    first_inputs = (
        (engine.Jet.of_variables(job.coordinates), job.scale, starting_sample(process, job.rows))
        for job in jobs
    )
    starts = engine.pipelined(first_stage, first_inputs)
    chains = [_Chain(layout, job, start, prior) for job, start in zip(jobs, starts, strict=True)]
    for first in range(0, max(len(job.rows) for job in jobs), _DATES_AT_ONCE):
        active = [chain for chain in chains if len(chain.job.rows) > first]
        filtered = engine.pipelined(filter_stage, [chain.filter_inputs(first) for chain in active])
        densities = engine.pipelined(density_stage, map(_Chain.take_filtered, active, filtered))
        for chain, density in zip(active, densities, strict=True):
            chain.take_density(first, density)
    return [chain.point() for chain in chains]
