"""One step of a stepwise estimator, which inherits the error of the steps before it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.abilities import Targetable
from bayesrisk.dynamics.base import Sample
from bayesrisk.estimation.estimators.progress import Progress
from bayesrisk.estimation.inference.curvature import inverse, moving_coordinates
from bayesrisk.estimation.optimisers.corners import mean_steps, settled
from bayesrisk.estimation.optimisers.newton import Point, maximise
from bayesrisk.estimation.optimisers.search import Climb, search
from bayesrisk.exceptions import DataError
from bayesrisk.families.numerics.law import Peak
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.parameters.block import split_entries
from bayesrisk.parameters.parameter import Params, Scale, Tensor, layout_of
from bayesrisk.parameters.space import Space
from bayesrisk.process.filtering import Period, Process, padded_sample

Criterion = Callable[[Process, Params, Sample, engine.Nest], Tensor]
StageData = tuple[np.ndarray, Scale, Sample, engine.Nest]


def family_likelihood(process: Process, params: Params, sample: Sample, _: object) -> Tensor:
    return process.log_densities(params, sample)


def normal_likelihood(process: Process, params: Params, sample: Sample, _: object) -> Tensor:
    return replace(process, family=Normal()).log_densities(params, sample)


@dataclass(frozen=True)
class Stage:
    """Maximises a criterion in the parameters `names`, given all the others.

    With `targeted`, the volatility's target follows from sample moments.
    """

    process: Process
    names: tuple[str, ...]
    criterion: Criterion
    targeted: bool = False

    @property
    def space(self) -> Space:
        return self.process.space(only=self.names)

    @property
    def targeting(self) -> Targetable:
        assert isinstance(self.process.volatility, Targetable)
        return self.process.volatility

    def _with_target(self, params: Params, sample: Sample) -> Params:
        name = self.targeting.target_name
        target = self.targeting.targeted_value(self.process.shocks(params, sample), params)
        # The given value only carries derivatives: those of an error added to the target.
        return {**params, name: target + (params[name] - engine.frozen(params[name]))}

    def terms(
        self, point: Tensor, known: Tensor, scale: Scale, sample: Sample, extra: engine.Nest
    ) -> tuple[Tensor, Tensor]:
        own = self.space.entries_graph(point, scale)[0]
        params: Params = self.process.space().params_graph(known) | split_entries(
            self.space.free, own
        )
        if self.targeted:
            params = self._with_target(params, sample)
        return self.criterion(self.process, params, sample, extra), own

    def peak(self, params: Params) -> Peak:
        if self.criterion is not family_likelihood:
            return Peak.SMOOTH
        return self.process.family.peak_kind(params, self.process.dim)

    def smoothed(self, cross: np.ndarray, entries: np.ndarray) -> np.ndarray:
        """Cross-derivatives, less those in the mean where the nearest observation decides them."""
        process, space = self.process, self.process.space()
        rough = self.criterion is family_likelihood and process.family.misleads_on_the_mean()
        if rough or self.peak(space.params(entries)) != Peak.SMOOTH:
            cross = cross.copy()
            cross[:, space.positions(process.names_in(process.mean))] = 0
        return cross

    def _target_entries(self, value: Tensor) -> Tensor:
        target = next(p for p in self.process.space().free if p.name == self.targeting.target_name)
        return layout_of(target).entries(value)

    def target(self, entries: Tensor, sample: Sample) -> Tensor:
        params = self.process.space().params_graph(entries)
        shocks = self.process.shocks(params, sample)
        return self._target_entries(self.targeting.targeted_value(shocks, params))

    def target_errors(self, entries: Tensor, sample: Sample) -> Tensor:
        process, params = self.process, self.process.space().params_graph(entries)

        def read(period: Period) -> Tensor:
            shocks, variances = period.shock[None], period.variance[None]
            errors = self.targeting.target_errors(shocks, variances, period.params)
            return self._target_entries(errors[0])

        return process.run((params, process.initial_state(params, sample)), sample.rows, read)[1]


def stage_data(
    stage: Stage, values: np.ndarray, progress: Progress, extra: engine.Nest = ()
) -> StageData:
    """The arguments of `Stage.terms` after the point."""
    return progress.entries.copy(), stage.process.scale_of(values), padded_sample(values), extra


def run_stage(
    stage: Stage, values: np.ndarray, progress: Progress, maxiter: int, extra: engine.Nest = ()
) -> np.ndarray:
    """Record the stage's estimates and their influence in `progress`; return their coordinates."""
    whole, count = stage.process.space(), len(values)
    entries, influence = progress.entries, progress.influence
    own = whole.positions(stage.names)
    data = _, _, sample, _ = stage_data(stage, values, progress, extra)
    if own.size:
        point = optimise_stage(stage, data, progress, maxiter)
    if stage.targeted:
        target = whole.positions([stage.targeting.target_name])
        entries[target] = engine.compiled(Stage.target, stage)(entries, sample)
        errors = engine.compiled(Stage.target_errors, stage)(entries, sample)[:count]
        influence[:, target] = (errors - errors.mean(0)) / count
    if own.size:
        scores = point.scores[:count] - point.scores[:count].mean(0)
        edges = [index for index, entry in enumerate(own) if entry in progress.edges]
        # A shape at its limit, such as ν = 10⁸, has no usable error in its own units.
        moving = [index for index in range(len(own)) if index not in edges]
        if stage.criterion is not family_likelihood:
            moving = moving_coordinates(-point.hessian, scores.T @ scores, edges)
        if influence.any():
            cross = engine.cross_derivatives(Stage.terms, stage)(point.coordinates, *data)
            scores = scores + influence @ stage.smoothed(cross, entries).T
        influence[:, own] = scores @ inverse(-point.hessian, moving) @ point.jacobian.T
    if stage.targeted:
        earlier = np.setdiff1d(np.flatnonzero(influence.any(0)), target)
        directions = (earlier[:, None] == np.arange(len(entries))).astype(float)
        if earlier.size:
            slopes = engine.directional(Stage.target, stage)(directions, entries, sample)
            influence[:, target] += influence[:, earlier] @ slopes
    return point.coordinates if own.size else np.empty(0)


def optimise_stage(
    stage: Stage, data: StageData, progress: Progress, maxiter: int, start: np.ndarray | None = None
) -> Point:
    """Record the estimates alone. With a `start`, no other is tried."""
    derivatives, space, scale = engine.differentiated(Stage.terms, stage), stage.space, data[1]

    def evaluate(coordinates: np.ndarray) -> Point:
        return Point(coordinates, *derivatives(coordinates, *data))

    def peak(point: Point) -> Peak:
        return stage.peak(space.moving_params(point.entries))

    if start is None:
        returns = stage.process.returns_in(data[2].rows[: len(progress.influence)])
        smooth = stage.process.dim == 1 and stage.criterion is normal_likelihood
        climb = Climb(Stage.terms, stage, data) if smooth else None
        best = search(evaluate, space, scale, peak, maxiter, returns, climb)[0]
    else:
        best = maximise(evaluate, start, space.box(scale), maxiter)
    if best is None:
        raise DataError(
            f"The likelihood of {stage.process.family!r} has only spikes on these returns."
        )
    own = stage.process.space().positions(stage.names)
    steps = mean_steps(stage.process.in_the_mean()[own], len(progress.influence))
    best = settled(evaluate, best, space.box(scale), steps, maxiter)
    progress.record(space, own, best.point.coordinates, scale, best.failure, best.point.entries)
    return best.point
