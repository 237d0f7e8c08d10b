"""A block of frequentist refits. Each starts from the block's first, which lies in its past."""

from collections.abc import Iterator
from contextlib import suppress

from bayesrisk.data.returns import FAULTS
from bayesrisk.estimation.estimators.base import Maximiser, TwoSteps
from bayesrisk.estimation.refits import warm_estimates
from bayesrisk.models.windows.batch import batch_forecasts, suits_a_batch
from bayesrisk.process.stages import spares_compilation
from bayesrisk.protocols import Forecaster
from bayesrisk.results.fit import Fit
from bayesrisk.windows import (
    Block,
    Columns,
    Plan,
    Window,
    afresh,
    forecast,
    joined,
)

# For fewer windows, the batch does not repay the compilation of its filter.
_FEWEST_IN_A_BATCH = 16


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
    if spares_compilation() and not plan.is_long:
        yield from (afresh(plan, block, window) for window in block.windows)
        return
    for position, window in enumerate(block.windows):
        fit = afresh(plan, block, window)
        yield fit
        if isinstance(fit, Fit) and fit.basis.estimate.entries.size:
            estimator = fit.basis.estimator
            if isinstance(estimator, Maximiser):
                yield from _warm_fits(plan, block, fit, estimator, block.windows[position + 1 :])
                return


def refit_block(plan: Plan, block: Block) -> Columns:
    fits = {} if plan.shared_fits is None else plan.shared_fits
    if not fits:
        fits.update(zip(block.windows, _fits(plan, block), strict=True))
    batch = {
        window: fit
        for window, fit in fits.items()
        if isinstance(fit, Fit) and suits_a_batch(plan, fit)
    }
    lengths = {window.end - window.first for window in block.windows}
    forecasts = {}
    if len(batch) >= _FEWEST_IN_A_BATCH and not block.returns.assets and len(lengths) == 1:
        # If one window's residuals have no such tail, each window goes its own way.
        with suppress(*FAULTS):
            forecasts = dict(zip(batch, batch_forecasts(plan, block, batch), strict=True))
    return joined(
        forecasts.get(window) or forecast(plan, block, window, fit) for window, fit in fits.items()
    )
