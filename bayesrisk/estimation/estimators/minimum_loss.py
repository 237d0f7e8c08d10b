"""Minimise a tail model's loss, and find each date's influence (Patton et al. 2017, 3 and C)."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesrisk import engine
from bayesrisk.estimation.estimate import Estimate
from bayesrisk.estimation.objective import Objective
from bayesrisk.estimation.optimisers.rugged import search
from bayesrisk.parameters.parameter import UNIT_SCALE
from bayesrisk.process.filtering import padded_sample
from bayesrisk.process.losses import TailProcess

_FEWEST_NEAR_THE_VAR = 20


def minimum_loss(process: TailProcess, values: np.ndarray, maxiter: int) -> Estimate:
    space, scale, model = process.space(), process.scale_of(values), process.model
    later = "c" if model.by_tick_loss and "c" not in space.held else None
    moving = process.space(only=tuple(p.name for p in space.free if p.name != later))
    entries, failure, edges = space.first_entries(scale).copy(), "", {}
    if moving.free:
        objective = Objective(process, moving)  # type: ignore[arg-type]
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
        entries[space.positions([later])] = best_ratio(process, entries, values)
    influence = (
        _influence(process, entries, values, edges) if space.free else np.empty((len(values), 0))
    )
    estimate = given(process, entries, values, "tick" if model.by_tick_loss else "fz0")
    return replace(estimate, influence=influence, failure=failure, edges=edges)


def _fitted_path(process: TailProcess, entries: np.ndarray, values: np.ndarray) -> np.ndarray:
    sample, run = padded_sample(values), engine.compiled(TailProcess.path_at, process)
    return np.array(run(entries, sample, sample.rows))[:, : len(values)]


def best_ratio(process: TailProcess, entries: np.ndarray, values: np.ndarray) -> float:
    """The VaR over the ES that minimises the FZ0 loss, given the VaR."""
    excess = np.maximum(-values / _fitted_path(process, entries, values)[0] - 1, 0).mean()
    return 1 / (1 + excess / process.model.alpha)


def given(process: Any, entries: np.ndarray, values: np.ndarray, method: str) -> Estimate:
    zeros = np.zeros((len(values), len(entries)))
    return Estimate(
        method, process, process.space(), process.scale_of(values), entries, np.nan, zeros
    )


def slopes_at(process: TailProcess, entries: np.ndarray, *data: Any) -> np.ndarray:
    """By measure, date and entry. As in the paper, the violations stay where they are."""
    run = engine.directional(TailProcess.path_at, process)
    return np.transpose(run(np.eye(len(entries)), entries, *data), (0, 2, 1))


def _influence(
    process: TailProcess, entries: np.ndarray, values: np.ndarray, edges: dict[int, str]
) -> np.ndarray:
    """D⁻¹ times each date's gradient of the loss, from their Theorem 3."""
    sample, count, alpha = padded_sample(values), len(values), process.model.alpha
    var, es = _fitted_path(process, entries, values)
    on_var, on_es = slopes_at(process, entries, sample, sample.rows)[:, :count]
    gaps, spread = -values - var, process.scale_of(values).spread
    width = max(spread * count ** (-1 / 3), np.sort(np.abs(gaps))[_FEWEST_NEAR_THE_VAR])
    by_var, by_es = on_var / es[:, None], on_es / (es * es)[:, None]
    if process.model.by_tick_loss:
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
