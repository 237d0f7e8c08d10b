"""A block of frequentist refits. Each starts from the block's first, which lies in its past."""

from collections.abc import Iterator
from contextlib import suppress
from operator import itemgetter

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
from bayesrisk.risk.figures import Figures
from bayesrisk.risk.intervals.asymptotic import Asymptotic
from bayesrisk.risk.intervals.neighbourhood import Neighbourhood, box_steps
from bayesrisk.risk.scenarios import Moments, Scenarios, portfolio_moments
from bayesrisk.risk.tails.base import losses
from bayesrisk.risk.tails.family import FamilyTail, ModelTail
from bayesrisk.windows import (
    Block,
    Columns,
    Plan,
    Window,
    afresh,
    failed,
    figure_columns,
    forecast,
    joined,
    last_check,
    with_status,
)


def _warm_fits(
    plan: Plan, block: Block, anchor: Fit, estimator: Maximiser, windows: list[Window]
) -> Iterator[Forecaster | str]:
    """Each window's fit, started from the `anchor`. One that fails is made afresh."""
    process = anchor.basis.estimate.process
    samples = {}
    for window in windows:
        with suppress(*FAULTS):
            samples[window] = plan.fitted(block.returns, window)
    start = anchor.basis.estimate
    if isinstance(estimator, TwoSteps):
        start = estimator.first_step(process, anchor.basis.returns.rows)
    all_rows = [sample.rows for sample in samples.values()]
    estimates = warm_estimates(estimator.objective(process), start, all_rows, estimator.maxiter)
    estimate_of = dict(zip(samples, estimates, strict=True))
    for window in windows:
        estimate = estimate_of.get(window)
        if estimate is not None:
            try:
                estimate = estimator.completed(process, samples[window].rows, estimate)
            except FAULTS:
                estimate = None
        if estimate is None or estimate.failure:
            yield afresh(plan, block, window)
        else:
            yield Fit(anchor.model, samples[window], estimate, estimator)


def _fits(plan: Plan, block: Block) -> Iterator[Forecaster | str]:
    """Each window's fit, or the reason why it has none. The first sound one starts the rest."""
    for position, window in enumerate(block.windows):
        fit = afresh(plan, block, window)
        yield fit
        if isinstance(fit, Fit) and fit.basis.estimate.entries.size:
            estimator = fit.basis.estimator
            if isinstance(estimator, Maximiser):
                yield from _warm_fits(plan, block, fit, estimator, block.windows[position + 1 :])
                return


def _picked_moments(process: Process, rows: tuple[Params, Sample], picks: Tensor) -> list[Tensor]:
    """The conditional moments on the dates that the rows of `picks` select."""
    params, sample = rows
    start = params, process.initial_state(params, sample)
    weights = np.ones(sample.rows.type.shape[0])
    _, moments = portfolio_moments(process, start, sample.rows, weights)
    return [picks @ moment for moment in moments]


def _moments_after(
    block: Block, windows: list[Window], scenarios: Scenarios, window_of: np.ndarray
) -> Moments:
    """Under each scenario, the moments of the dates that follow its window."""
    length = windows[0].end - windows[0].first
    ahead = max(window.stop - window.end for window in windows)
    rows = engine.pad(block.returns.rows, len(block.returns) + ahead)
    samples = engine.stacked(
        [padded_sample(rows[window.first : window.end + ahead]) for window in windows]
    )
    dates = np.arange(samples.weights.shape[1])
    samples = samples._replace(weights=np.where(dates < length, samples.weights, 0.0))
    samples = engine.tree_map(lambda array: array[window_of], samples)
    picks = np.where(dates == length + np.arange(ahead)[:, None], 1.0, 0.0)
    run = engine.batched(_picked_moments, scenarios.process.with_nothing_held())
    return scenarios.as_moments(run((scenarios.params, samples), picks))


def _batch_figures(plan: Plan, block: Block, fits: dict[Window, Fit]) -> Iterator[Figures]:
    """Each window's figures, as its `risk_path` gives them, from one run of the filter.

    Every window has a scenario for its estimate, and two for the steps along each parameter.
    """
    estimates: list[Estimate] = [fit.basis.estimate for fit in fits.values()]
    process, space = estimates[0].process, estimates[0].space
    steps = [box_steps(estimate) for estimate in estimates]
    points = np.concatenate([np.vstack([centre, up, down]) for centre, up, down in steps])
    per_window = len(points) // len(fits)
    window_of = np.repeat(np.arange(len(fits)), per_window)
    scales = engine.stacked([estimate.scale for estimate in estimates])
    entries = space.entries_by_row(points, engine.tree_map(lambda array: array[window_of], scales))
    scenarios = Scenarios(process, space.params(entries), block.returns.rows)

    moments = _moments_after(block, list(fits), scenarios, window_of)
    all_losses = np.split(losses(ModelTail(scenarios, plan.levels), moments), len(fits))
    shapes = None
    if plan.for_pool:
        centres = slice(None, None, per_window)
        tilt = moments.of_scenarios(centres).tilt
        shapes = ModelTail(scenarios.take(centres), plan.levels).shapes(tilt)
    for position, (estimate, (_, up, down)) in enumerate(zip(estimates, steps, strict=True)):
        assert estimate.in_box is not None
        near = Neighbourhood(scenarios, np.diag(up - down), estimate.in_box.influence)
        figures = near.loss_summary(all_losses[position], plan.asking["ci_prob"])
        if shapes is not None:
            by_date = np.broadcast_to(shapes[position], (len(figures.point), *shapes.shape[2:]))
            figures = figures._replace(tail_shape=by_date)
        yield figures


def _batch_forecasts(plan: Plan, block: Block, fits: dict[Window, Fit]) -> Iterator[Columns]:
    for (window, fit), padded in zip(fits.items(), _batch_figures(plan, block, fits), strict=True):
        figures = padded.map(itemgetter(slice(window.stop - window.end)))
        if not np.isfinite([figures.point, figures.sd]).all():
            yield failed(block.returns, window, "the forecast is not finite")
            continue
        flags = " ".join([*fit.flags, *last_check(plan, block, window, figures)])
        yield with_status(figure_columns(plan, figures), flags=flags, **plan.scores(fit))


def _suits_a_batch(plan: Plan, fit: Fit) -> bool:
    """The usual case: one period, the family's tail, and an asymptotic interval."""
    basis, asking = fit.basis, plan.asking
    return (
        basis.estimate.in_box is not None
        and basis.estimate.process.family == basis.process.family
        and asking.get("tail", basis.default_tail) == FamilyTail.name
        and asking.get("interval", Asymptotic.name) == Asymptotic.name
        and not {"weights", "threshold", "horizon"} & set(asking)
    )


def refit_block(plan: Plan, block: Block) -> Columns:
    fits = dict(zip(block.windows, _fits(plan, block), strict=True))
    batch = {
        window: fit
        for window, fit in fits.items()
        if isinstance(fit, Fit) and _suits_a_batch(plan, fit)
    }
    lengths = {window.end - window.first for window in block.windows}
    forecasts = {}
    if batch and not block.returns.assets and len(lengths) == 1:
        forecasts = dict(zip(batch, _batch_forecasts(plan, block, batch), strict=True))
    return joined(
        forecasts.get(window) or forecast(plan, block, window, fit) for window, fit in fits.items()
    )
