"""A block of frequentist refits. Each starts from the block's first, which lies in its past."""

from collections.abc import Iterator

import numpy as np

from bayesrisk import engine
from bayesrisk.data.returns import FAULTS
from bayesrisk.dynamics.base import Sample
from bayesrisk.estimation.estimate import Estimate
from bayesrisk.estimation.estimators.base import Maximiser, TwoSteps
from bayesrisk.estimation.refits import warm_estimates
from bayesrisk.parameters.parameter import Params, Tensor
from bayesrisk.process.filtering import Process, padded_sample
from bayesrisk.protocols import Forecaster
from bayesrisk.results.fit import Fit
from bayesrisk.risk.intervals.asymptotic import Asymptotic
from bayesrisk.risk.intervals.neighbourhood import Neighbourhood, box_steps
from bayesrisk.risk.plausibility import Yardstick, faults_by_date
from bayesrisk.risk.request import MEASURES
from bayesrisk.risk.scenarios import Scenarios, portfolio_moments
from bayesrisk.risk.tails.base import losses
from bayesrisk.risk.tails.family import FamilyTail, ModelTail
from bayesrisk.windows import Block, Columns, Plan, Window, afresh, failed, forecast, joined


def _warm(
    plan: Plan, block: Block, anchor: Fit, estimator: Maximiser, windows: list[Window]
) -> Iterator[Forecaster | str]:
    first, samples = anchor.basis.estimate, {}
    process = first.process
    for window in windows:
        try:
            samples[window] = plan.fitted(block.returns, window)
        except FAULTS:
            continue
    if isinstance(estimator, TwoSteps):
        first = estimator.first_step(process, anchor.basis.returns.rows)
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
            yield afresh(plan, block, window)
        else:
            yield Fit(anchor.model, samples[window], estimate, estimator)


def _results(plan: Plan, block: Block) -> Iterator[Forecaster | str]:
    for index, window in enumerate(block.windows):
        yield (anchor := afresh(plan, block, window))
        if isinstance(anchor, Fit) and anchor.basis.estimate.entries.size:
            estimator = anchor.basis.estimator
            if isinstance(estimator, Maximiser):
                yield from _warm(plan, block, anchor, estimator, block.windows[index + 1 :])
                return


def _following(process: Process, rows: tuple[Params, Sample], picks: Tensor) -> list[Tensor]:
    params, sample = rows
    start, ones = (
        (params, process.initial_state(params, sample)),
        np.ones(sample.rows.type.shape[0]),
    )
    return [picks @ x for x in portfolio_moments(process, start, sample.rows, ones)[1]]


def _together(plan: Plan, block: Block, fits: dict[Window, Fit]) -> Iterator[Columns]:
    """The usual case in one batch: one asset, the family's tail, and windows of one length."""
    estimates: list[Estimate] = [fit.basis.estimate for fit in fits.values()]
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
        near = Neighbourhood(scenarios, np.diag(up - down), fit.basis.estimate.in_box.influence)  # type: ignore[union-attr]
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
        notes |= plan.scores(fit)
        if np.isfinite(own[:, :count]).all():
            yield columns | {name: np.full(count, x) for name, x in notes.items()}
        else:
            yield failed(block.returns, window, "the forecast is not finite")


def _is_usual(plan: Plan, fit: Fit) -> bool:
    basis, asking = fit.basis, plan.asking
    return (
        basis.estimate.in_box is not None
        and basis.estimate.process.family == basis.process.family
        and asking.get("tail", basis.default_tail) == FamilyTail.name
        and asking.get("interval", Asymptotic.name) == Asymptotic.name
        and not {"weights", "threshold", "horizon"} & set(asking)
    )


def refit_block(plan: Plan, block: Block) -> Columns:
    results, pieces = dict(zip(block.windows, _results(plan, block), strict=True)), {}
    usual = {x: fit for x, fit in results.items() if isinstance(fit, Fit) and _is_usual(plan, fit)}
    if usual and not block.returns.assets and len({x.end - x.first for x in block.windows}) == 1:
        pieces = dict(zip(usual, _together(plan, block, usual), strict=True))
    return joined(pieces.get(x) or forecast(plan, block, x, fit) for x, fit in results.items())
