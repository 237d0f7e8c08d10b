"""A block of frequentist refits. Each starts from the block's first, which lies in its past."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.base import Sample
from bayesrisk.estimation.estimate import Estimate
from bayesrisk.estimation.refits import warm_estimates
from bayesrisk.exceptions import quietly
from bayesrisk.parameters.parameter import Params, Tensor
from bayesrisk.process.filtering import Process, padded_sample
from bayesrisk.results.fit import Fit
from bayesrisk.risk.intervals.neighbourhood import Neighbourhood, box_steps
from bayesrisk.risk.plausibility import Yardstick, faults_by_date
from bayesrisk.risk.request import MEASURES
from bayesrisk.risk.scenarios import Scenarios
from bayesrisk.risk.tails.base import losses
from bayesrisk.risk.tails.family import ModelTail
from bayesrisk.windows import (
    FAULTS,
    Block,
    Columns,
    Plan,
    Window,
    as_columns,
    failed,
    joined,
)


def _afresh(plan: Plan, block: Block, window: Window) -> Any:
    """The result, or the reason why there is none."""
    try:
        result = plan.result(block.returns, window, block.seed)
    except FAULTS as error:
        return str(error)
    return result if result.converged else result.flags["convergence"]


def _warm(plan: Plan, block: Block, anchor: Fit, windows: list[Window]) -> Iterator[Any]:
    estimator: Any = anchor._estimator
    process, samples = anchor._estimate.process, {}
    for window in windows:
        try:
            samples[window] = plan.fitted(block.returns, window)
        except FAULTS:
            continue
    first = anchor._estimate
    if estimator.second_step is not None:
        first = estimator.first_step(process, anchor._returns.rows)
    found = warm_estimates(
        estimator.objective(process), first, [x.rows for x in samples.values()], estimator.maxiter
    )
    by_window = dict(zip(samples, found, strict=True))
    for window in windows:
        if (estimate := by_window.get(window)) is not None:
            try:
                estimate = estimator.completed(process, samples[window].rows, estimate)
            except FAULTS:
                estimate = None
        if estimate is None or estimate.failure:
            yield _afresh(plan, block, window)
        else:
            yield Fit(plan.model, samples[window], estimate, estimator)


def _results(plan: Plan, block: Block) -> list[Any]:
    results: list[Any] = []
    for index, window in enumerate(block.windows):
        results.append(anchor := _afresh(plan, block, window))
        if (
            isinstance(anchor, Fit)
            and anchor.method != "stepwise"
            and anchor._estimate.entries.size
        ):
            return [*results, *_warm(plan, block, anchor, block.windows[index + 1 :])]
    return results


def _following(process: Process, rows: tuple[Params, Sample], picks: Tensor) -> Any:
    params, sample = rows
    start, ones = (
        (params, process.initial_state(params, sample)),
        np.ones(sample.rows.type.shape[0]),
    )
    return [picks @ x for x in process.forecast(start, sample.rows, ones)[1]]


def _together(plan: Plan, block: Block, fits: dict[Window, Fit]) -> Iterator[Columns]:
    """The usual case in one batch: one asset, the family's tail, and windows of one length."""
    estimates: list[Estimate] = [fit._estimate for fit in fits.values()]
    process, space, asking = estimates[0].process, estimates[0].space, plan.asking
    steps = [box_steps(estimate) for estimate in estimates]
    points = np.concatenate([np.vstack([centre, up, down]) for centre, up, down in steps])
    owner = np.repeat(np.arange(len(fits)), len(points) // len(fits))
    scales = engine.tree_map(lambda x: x[owner], engine.stacked([x.scale for x in estimates]))
    params = space.params(space.entries_by_row(points, scales))

    first, ahead = next(iter(fits)), max(window.stop - window.end for window in fits)
    length = first.end - first.first
    rows = engine.pad(block.returns.rows, len(block.returns) + ahead)
    samples = engine.stacked([padded_sample(rows[x.first : x.end + ahead]) for x in fits])
    samples = samples._replace(
        weights=samples.weights * (np.arange(samples.weights.shape[1]) < length)
    )
    picks = 1.0 * (np.arange(samples.weights.shape[1]) == length + np.arange(ahead)[:, None])
    run = engine.batched(_following, process.released())
    read = run((params, engine.tree_map(lambda x: x[owner], samples)), picks)
    scenarios, levels = Scenarios(process, params, rows), np.atleast_1d(asking["alpha"])
    values = losses(ModelTail(scenarios, levels.astype(float)), scenarios.as_moments(read))

    each = np.split(values, len(fits))
    for (window, fit), (_, up, down), own in zip(fits.items(), steps, each, strict=True):
        near = Neighbourhood(scenarios, np.diag(up - down), fit._estimate.in_box.influence)  # type: ignore[union-attr]
        figures, count = near.loss_summary(own, asking["ci_prob"]), window.stop - window.end
        level = slice(None) if np.ndim(asking["alpha"]) else 0
        columns = {
            measure + suffix: x[:count, level, position]
            for position, measure in enumerate(MEASURES)
            for suffix, x in figures.items()
        }
        returns = block.returns.values[window.first : window.stop]
        yardstick = Yardstick(returns[:length], returns, levels)
        faults = faults_by_date({end: x[:count] for end, x in figures.items()}, yardstick)
        notes = {"converged": True, "flags": " ".join([*fit.flags, *faults]), "source": "refit"}
        if np.isfinite(own[:, :count]).all():
            yield columns | {name: np.full(count, x) for name, x in notes.items()}
        else:
            yield failed(block.returns, window, "the forecast is not finite")


def _is_usual(plan: Plan, block: Block, fit: Any) -> bool:
    if not isinstance(fit, Fit) or fit._estimate.in_box is None or block.returns.assets:
        return False
    one_length = len({window.end - window.first for window in block.windows}) == 1
    tail, interval = plan.asking.get("tail") or fit._default_tail(), plan.asking.get("interval")
    usual = (
        tail == "model"
        and interval in (None, "asymptotic")
        and fit._estimate.process.family == plan.model._family()
    )
    return one_length and usual and not {"weights", "threshold"} & set(plan.asking)


def refit_block(plan: Plan, block: Block) -> Columns:
    with quietly():
        results = dict(zip(block.windows, _results(plan, block), strict=True))
        usual = {window: x for window, x in results.items() if _is_usual(plan, block, x)}
        pieces = dict(zip(usual, _together(plan, block, usual), strict=True)) if usual else {}
        for window, result in results.items():
            if isinstance(result, str):
                pieces[window] = failed(block.returns, window, result)
            elif window not in pieces:
                try:
                    path = plan.path(result, block.returns, *window[1:], block.seed + window.end)
                    pieces[window] = as_columns(path)
                except FAULTS as error:
                    pieces[window] = failed(block.returns, window, str(error))
    return joined([pieces[window] for window in block.windows])
