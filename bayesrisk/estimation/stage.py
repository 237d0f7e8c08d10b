"""One step of a stepwise estimator, which inherits the error of the steps before it."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayesrisk import engine
from bayesrisk.dynamics.base import Sample
from bayesrisk.dynamics.whitening import whiten
from bayesrisk.estimation.curvature import inverse, moving_coordinates
from bayesrisk.estimation.newton import Point
from bayesrisk.estimation.search import search
from bayesrisk.exceptions import DataError
from bayesrisk.families.normal import Normal, normal_log_generator
from bayesrisk.families.numerics import Peak
from bayesrisk.likelihood import Process, padded_sample, scale_of
from bayesrisk.parameters.block import split_entries
from bayesrisk.parameters.parameter import Params, Scale, Tensor, layout_of
from bayesrisk.parameters.space import Space


class Progress(NamedTuple):
    """All the entries of a model, with the influence on those estimated so far."""

    entries: np.ndarray
    influence: np.ndarray
    failures: list[str]
    edges: dict[int, str]


@dataclass(frozen=True)
class Stage:
    """Maximises a criterion in the parameters `names`, given all the others.

    The criterion is the "family" or "normal" likelihood, that of independent "margins", or the
    composite one of "pairs". With `targeted`, the volatility's target follows from sample moments.
    """

    process: Process
    names: tuple[str, ...]
    criterion: str
    targeted: bool = False

    @property
    def space(self) -> Space:
        return self.process.space(only=self.names)

    def _with_target(self, params: Params, sample: Sample) -> Params:
        volatility = self.process.volatility
        name = str(volatility._target_name)
        target = volatility._target(self.process.shocks(params, sample), params)
        # The given value only carries derivatives: those of an error added to the target.
        return {**params, name: target + (params[name] - engine.frozen(params[name]))}

    def terms(
        self, point: Tensor, known: Tensor, scale: Scale, sample: Sample, pairs: Tensor
    ) -> tuple[Tensor, Tensor]:
        own = self.space.entries_graph(point, scale)[0]
        params: Params = self.process.space().params_graph(known) | split_entries(
            self.space.free, own
        )
        if self.targeted:
            params = self._with_target(params, sample)
        if self.criterion == "family":
            return self.process.log_densities(params, sample), own
        if self.criterion == "normal":
            return replace(self.process, family=Normal()).log_densities(params, sample), own
        return sample.weights * self._composite(params, sample, pairs), own

    def _composite(self, params: Params, sample: Sample, pairs: Tensor) -> Tensor:
        model: Any = self.process.volatility
        shocks = self.process.shocks(params, sample)
        volatilities = model._volatilities(shocks, params)
        residuals = shocks.rows / volatilities
        if self.criterion == "margins":
            return (normal_log_generator(residuals**2, 1) - pt.log(volatilities)).sum(1)

        def step(memory: Any, residual: Tensor, params: Params) -> tuple[Any, Tensor]:
            return model._next_memory(memory, residual, params), model._correlation(memory, params)

        targets, residuals = params["corr"][pairs[:, :, None], pairs[:, None]], residuals[:, pairs]
        first = model._first_memory(targets)
        correlations = engine.loop(step, first, residuals, {**params, "corr": targets})[1]
        whitened = whiten(correlations, residuals, None, 2)
        return (Normal().log_density(whitened.residuals, {}, 2) - whitened.log_scale).sum(1)

    def _target_entries(self, value: Tensor) -> Tensor:
        name = self.process.volatility._target_name
        return layout_of(next(p for p in self.process.space().free if p.name == name)).entries(
            value
        )

    def target(self, entries: Tensor, sample: Sample) -> Tensor:
        params = self.process.space().params_graph(entries)
        shocks = self.process.shocks(params, sample)
        return self._target_entries(self.process.volatility._target(shocks, params))

    def target_errors(self, entries: Tensor, sample: Sample) -> Tensor:
        process, params = self.process, self.process.space().params_graph(entries)

        def read(mean: Tensor, variance: Tensor, y: Tensor, _: Any, params: Params) -> Tensor:
            errors = process.volatility._target_errors((y - mean)[None], variance[None], params)
            return self._target_entries(errors[0])

        return process._run((params, process.initial_state(params, sample)), sample.rows, read)[1]


def run_stage(stage: Stage, values: np.ndarray, progress: Progress, maxiter: int) -> None:
    """Estimate the stage's parameters, and record them and their influence in `progress`."""
    whole, sample, count = stage.process.space(), padded_sample(values), len(values)
    entries, influence = progress.entries, progress.influence
    own, target = (
        whole.positions(stage.names),
        whole.positions([str(stage.process.volatility._target_name)]),
    )
    scale = scale_of(values)
    data = (entries.copy(), scale, sample, _pairs(scale))
    if own.size:
        point = _optimum(stage, data, progress, maxiter)
        entries[own] = point.entries
    if stage.targeted:
        entries[target] = engine.compiled(Stage.target, stage)(entries, sample)
        errors = engine.compiled(Stage.target_errors, stage)(entries, sample)[:count]
        influence[:, target] = (errors - errors.mean(0)) / count
    if own.size:
        scores = point.scores[:count] - point.scores[:count].mean(0)
        edges = stage.space.edges(point.coordinates, point.entries, scale)
        progress.edges.update({int(own[index]): text for index, text in edges.items()})
        # A shape at its limit, such as ν = 10⁸, has no usable error in its own units.
        moving = [index for index in range(len(own)) if index not in edges]
        if stage.criterion != "family":
            moving = moving_coordinates(-point.hessian, scores.T @ scores, edges)
        if influence.any():
            cross = engine.cross_derivatives(Stage.terms, stage)(point.coordinates, *data)
            scores = scores + influence @ cross.T
        influence[:, own] = scores @ inverse(-point.hessian, moving) @ point.jacobian.T
    if stage.targeted:
        earlier = np.setdiff1d(np.flatnonzero(influence.any(0)), target)
        directions = (earlier[:, None] == np.arange(len(entries))).astype(float)
        if earlier.size:
            slopes = engine.directional(Stage.target, stage)(directions, entries, sample)
            influence[:, target] += influence[:, earlier] @ slopes


def _optimum(stage: Stage, data: Any, progress: Progress, maxiter: int) -> Point:
    derivatives, space = engine.differentiated(Stage.terms, stage), stage.space

    def peak(point: Point) -> Peak:
        if stage.criterion != "family":
            return Peak.SMOOTH
        shape = space.held | split_entries(space.free, point.entries)
        return stage.process.family._peak(shape, space.dim)

    best, _ = search(lambda x: Point(x, *derivatives(x, *data)), space, data[1], peak, maxiter)
    if best is None:
        raise DataError(
            f"The likelihood of {stage.process.family!r} has only spikes on these returns."
        )
    if best.failure:
        progress.failures.append(f"in the step for {', '.join(stage.names)}, {best.failure}")
    return best.point


def _pairs(scale: Scale) -> np.ndarray:
    """Neighbours by average correlation, so that the columns' order is immaterial."""
    ranked = np.arange(1) if scale.correlation is None else np.argsort(scale.correlation.sum(0))
    return np.column_stack([ranked[:-1], ranked[1:]])
