"""A block of Bayesian forecasts, with the posterior carried along by importance weights.

See Bürkner, Gabry and Vehtari (2020).
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
from scipy import special

from bayesrisk import engine
from bayesrisk.data.returns import FAULTS
from bayesrisk.dynamics.base import Sample
from bayesrisk.parameters.parameter import Params, Tensor
from bayesrisk.process.filtering import Process, padded_sample
from bayesrisk.results.posterior import Posterior
from bayesrisk.windows import Block, Columns, Plan, Window, as_columns, failed, joined


def _log_likelihoods(
    process: Process, params: Params, sample: Sample, picks: Tensor
) -> tuple[Tensor, Tensor]:
    """The window's log-likelihood, and the log-density of each row that `picks` selects."""
    terms = process.pointwise(params, sample)
    if sample.pilot is None and not process.is_measured:
        fitted_terms = sample.weights * terms
    else:
        fitted_terms = process.log_densities(params, sample)
    return fitted_terms.sum(), picks @ terms


def _on_window(anchor: Posterior, block: Block, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """Under each draw: the window's log-likelihood, and the log-density of each date after it."""
    sample = padded_sample(block.returns.rows[window.first : window.stop], anchor.basis.pilot)
    dates = np.arange(len(sample.rows)) + window.first
    sample = sample._replace(weights=np.where(dates < window.end, 1.0, 0.0))
    picks = np.where(dates == np.arange(window.end, window.stop)[:, None], 1.0, 0.0)
    run = engine.batched(_log_likelihoods, anchor.basis.process.with_nothing_held())
    return run(anchor.basis.scenarios().params, sample, picks)


class _Anchor(NamedTuple):
    """The latest posterior that was sampled, which later windows reweight."""

    posterior: Posterior
    log_likelihood: np.ndarray  # of its own window, by draw
    criterion: dict[str, float]

    @classmethod
    def sampled(cls, plan: Plan, block: Block, window: Window) -> "_Anchor":
        seed = block.seed + window.end
        posterior = cast(Posterior, plan.result(block.returns, window, seed))
        if not posterior.converged:  # two chains fail their checks now and then by chance
            posterior = cast(Posterior, plan.result(block.returns, window, seed + 2**40))
        return cls(posterior, _on_window(posterior, block, window)[0], plan.criterion(posterior))

    def forecast(self, plan: Plan, block: Block, window: Window, is_own: bool) -> Columns | None:
        """None if the importance weights fail their check. `is_own` marks the anchor's window."""
        sample = plan.fitted(block.returns, window)
        log_likelihood, later_densities = _on_window(self.posterior, block, window)
        basis, weights = self.posterior.basis.reweighted(log_likelihood - self.log_likelihood)
        if not (is_own or weights.can_carry):
            return None
        carried = self.posterior.with_basis(replace(basis, returns=sample))
        path = plan.path(carried, block.returns, window.end, window.stop, block.seed + window.end)
        # Every draw counts here with its weight, which is more precise than the resampled few.
        log_score = special.logsumexp(later_densities, axis=0, b=weights.values[:, None])
        score_name = "joint_log_density" if block.returns.assets else "log_density"
        return as_columns(
            path,
            converged=self.posterior.converged,
            source="sampled" if is_own else "reweighted",
            pareto_k=weights.k,
            **self.criterion,
            **{score_name: log_score},
        )


def _forecasts(plan: Plan, block: Block) -> Iterator[Columns]:
    anchor: _Anchor | None = None
    for window in block.windows:
        try:
            columns = None
            if anchor is not None:
                columns = anchor.forecast(plan, block, window, is_own=False)
            if columns is None:
                anchor = None  # if sampling fails, the next window must sample too
                anchor = _Anchor.sampled(plan, block, window)
                columns = anchor.forecast(plan, block, window, is_own=True)
        except FAULTS as error:
            columns = failed(block.returns, window, str(error))
        assert columns is not None
        yield columns


def carry_block(plan: Plan, block: Block) -> Columns:
    return joined(_forecasts(plan, block))
