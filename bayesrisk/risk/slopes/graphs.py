"""The graph functions that the slopes of a fit pass backwards through."""

from dataclasses import replace
from typing import NamedTuple

from bayesrisk import engine
from bayesrisk.dynamics.base import Sample, State
from bayesrisk.dynamics.covariances.whitening import whiten
from bayesrisk.estimation.objective import Objective
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Params, Scale, Tensor
from bayesrisk.process.simulation import driven_path


class Past(NamedTuple):
    coordinates: Tensor
    returns: Tensor


class Readings(NamedTuple):
    """Of each row, and the state after the last that was seen."""

    mean: Tensor
    log_volatility: Tensor
    residuals: Tensor
    log_density: Tensor
    state: State


class Future(NamedTuple):
    coordinates: Tensor
    state: State
    innovations: Tensor  # by path and period


def _params(objective: Objective, coordinates: Tensor, scale: Scale) -> Params:
    return objective.space.params_graph(objective.space.entries_graph(coordinates, scale)[0])


def read_the_past(
    objective: Objective, past: Past, scale: Scale, is_fitted: Tensor, is_seen: Tensor
) -> Readings:
    """The state stands still on the padding, whose rows so have the coming period's moments."""
    process, params = objective.process, _params(objective, past.coordinates, scale)

    def step(state: State, row: tuple[Tensor, Tensor], params: Params) -> tuple[State, Tensor]:
        y, moves = row
        mean, variance, params = process.moments_at(state, params)
        stepped = process.step(state, y - mean, params)
        state = engine.tree_map(lambda new, old: pt.switch(moves > 0, new, old), stepped, state)
        return state, (mean, variance)

    first_state = process.initial_state(params, Sample(past.returns, is_fitted))
    state, (means, variances) = engine.loop(step, first_state, (past.returns, is_seen), params)
    shocks = past.returns - means
    whitened = whiten(variances, shocks, None, 1)
    log_densities = process.log_density_of(whitened, params)
    return Readings(means, whitened.log_scale, shocks / pt.sqrt(variances), log_densities, state)


def losses_on_paths(objective: Objective, future: Future, scale: Scale) -> Tensor:
    process = replace(objective.process, family=Normal())  # whose noise is the innovation itself

    def loss(innovations: Tensor, start: tuple[Params, State]) -> Tensor:
        return -driven_path(process, (*start, innovations), (), None)[0].sum()

    start = _params(objective, future.coordinates, scale), future.state
    return engine.mapped(loss, future.innovations, start)
