"""A block of Bayesian forecasts, with the posterior carried along by importance weights.

See Bürkner, Gabry and Vehtari (2020).
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np
from scipy import special

from bayesrisk import engine
from bayesrisk.bayes.importance import resampled, smoothed
from bayesrisk.data.returns import FAULTS
from bayesrisk.dynamics.base import Sample
from bayesrisk.parameters.parameter import Params, Tensor
from bayesrisk.process.filtering import Process, padded_sample
from bayesrisk.results.posterior import Posterior
from bayesrisk.windows import Block, Columns, Plan, Window, as_columns, failed, joined


def _evidence(
    process: Process, params: Params, sample: Sample, picks: Tensor
) -> tuple[Tensor, Tensor]:
    """The window's log-likelihood, and the log-density of each row after it."""
    terms = process.pointwise(params, sample)
    plain = sample.pilot is None and not process.is_measured
    fitted = sample.weights * terms if plain else process.log_densities(params, sample)
    return fitted.sum(), picks @ terms


def _on_window(anchor: Posterior, block: Block, window: Window) -> tuple[np.ndarray, np.ndarray]:
    sample = padded_sample(block.returns.rows[window.first : window.stop], anchor.basis.pilot)
    dates = np.arange(len(sample.rows)) + window.first
    picks = 1.0 * (dates == np.arange(window.end, window.stop)[:, None])
    run = engine.batched(_evidence, anchor.basis.process.released())
    return run(
        anchor.basis.scenarios().params, sample._replace(weights=1.0 * (dates < window.end)), picks
    )


def _forecasts(plan: Plan, block: Block) -> Iterator[Columns]:
    anchor: Posterior | None = None
    baseline, scores = np.empty(0), dict[str, float]()
    for window in block.windows:
        seed = block.seed + window.end
        try:
            sample, weights = plan.fitted(block.returns, window), None
            if anchor is not None:
                fitted, later = _on_window(anchor, block, window)
                weights = smoothed(fitted - baseline)
            if fresh := weights is None or not weights.can_carry:
                anchor = None
                anchor = cast(Posterior, plan.result(block.returns, window, seed))
                if not anchor.converged:  # two chains fail their checks now and then by chance
                    anchor = cast(Posterior, plan.result(block.returns, window, seed + 2**40))
                baseline, later = _on_window(anchor, block, window)
                weights, scores = smoothed(0 * baseline), plan.scores(anchor)
            assert anchor is not None and weights is not None
            rows = resampled(weights.values, len(baseline))
            carried = anchor.with_basis(replace(anchor.basis.resampled(rows), returns=sample))
            path = plan.path(carried, block.returns, window.end, window.stop, seed)
        except FAULTS as error:
            yield failed(block.returns, window, str(error))
            continue
        yield as_columns(
            path,
            converged=anchor.converged,
            source="sampled" if fresh else "reweighted",
            pareto_k=weights.k,
            **scores,
            log_score=special.logsumexp(later, axis=0, b=weights.values[:, None]),
        )


def carry_block(plan: Plan, block: Block) -> Columns:
    return joined(_forecasts(plan, block))
