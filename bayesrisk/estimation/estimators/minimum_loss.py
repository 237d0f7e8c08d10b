"""Minimise the loss of VaR and ES, and find each date's influence (Patton et al. 2017, 3 and C)."""

import numpy as np

from bayesrisk import engine
from bayesrisk.estimation.estimate import Estimate
from bayesrisk.estimation.estimators.base import Estimator
from bayesrisk.estimation.objective import Objective
from bayesrisk.estimation.optimisers.rugged import search
from bayesrisk.parameters.parameter import UNIT_SCALE
from bayesrisk.process.filtering import Process, padded_sample
from bayesrisk.process.losses import LossProcess

_FEWEST_NEAR_THE_VAR = 20


class MinimumLoss(Estimator):
    name, description = "loss", "the loss"

    def fit(self, process: Process, values: np.ndarray) -> Estimate:
        assert isinstance(process, LossProcess)
        return _minimum(process, values, self.maxiter)


def _minimum(process: LossProcess, values: np.ndarray, maxiter: int) -> Estimate:
    space, scale, model = process.space(), process.scale_of(values), process.recursion
    later = "c" if model.by_tick_loss and "c" not in space.held else None
    moving = process.space(only=tuple(p.name for p in space.free if p.name != later))
    entries, failure, edges = space.first_entries(scale).copy(), "", {}
    if moving.free:
        objective = Objective(process, moving)
        # A rugged loss amplifies rounding, so the search sees the same digits in any units.
        if any(p.units for p in space.parameters if p.name in space.held):
            point, failure = search(objective, values, scale, maxiter, model.is_rugged)
        else:
            standard = np.round(values / scale.spread, 10)
            point, failure = search(objective, standard, UNIT_SCALE, maxiter, model.is_rugged)
        own = space.positions([p.name for p in moving.free])
        entries[own] = moving.entries(point[None], scale)[0]
        edges = {int(own[i]): text for i, text in moving.edges(point, entries[own], scale).items()}
    if later:
        entries[space.positions([later])] = _best_ratio(process, entries, values)
    influence = (
        _influence(process, entries, values, edges) if space.free else np.empty((len(values), 0))
    )
    method = "tick" if model.by_tick_loss else "fz0"
    return Estimate(
        method, process, space, scale, entries, np.nan, influence, failure=failure, edges=edges
    )


def _fitted_path(process: LossProcess, entries: np.ndarray, values: np.ndarray) -> np.ndarray:
    sample, run = padded_sample(values), engine.compiled(LossProcess.path_at, process)
    return np.array(run(entries, sample, sample.rows))[:, : len(values)]


def _best_ratio(process: LossProcess, entries: np.ndarray, values: np.ndarray) -> float:
    """The VaR over the ES that minimises the FZ0 loss, given the VaR."""
    excess = np.maximum(-values / _fitted_path(process, entries, values)[0] - 1, 0).mean()
    return 1 / (1 + excess / process.recursion.alpha)


def _influence(
    process: LossProcess, entries: np.ndarray, values: np.ndarray, edges: dict[int, str]
) -> np.ndarray:
    """D⁻¹ times each date's gradient of the loss, from their Theorem 3."""
    sample, count, alpha = padded_sample(values), len(values), process.recursion.alpha
    var, es = _fitted_path(process, entries, values)
    on_var, on_es = process.slopes_at(entries, sample, sample.rows)[:, :count]
    gaps, spread = -values - var, process.scale_of(values).spread
    width = max(spread * count ** (-1 / 3), np.sort(np.abs(gaps))[_FEWEST_NEAR_THE_VAR])
    by_var, by_es = on_var / es[:, None], on_es / (es * es)[:, None]
    if process.recursion.by_tick_loss:
        only_c = np.array([p.name == "c" for p in process.space().owners])
        by_var, by_es = on_var / spread, by_es * only_c
    gradients = by_var * (1 - (gaps > 0) / alpha)[:, None]
    gradients += by_es * (es - var - np.maximum(gaps, 0) / alpha)[:, None]
    density = (np.abs(gaps) < width) / (2 * width)
    curvature = by_var.T * density / alpha @ on_var + by_es.T @ on_es
    moving = [i for i in range(len(entries)) if i not in edges and curvature[i, i] > 0]
    units = np.sqrt(curvature.diagonal()[moving])
    bread = np.linalg.pinv(curvature[np.ix_(moving, moving)] / np.outer(units, units), 1e-10)
    influence = np.zeros_like(gradients)
    influence[:, moving] = (gradients.mean(0) - gradients)[:, moving] / units @ bread.T / units
    return influence
