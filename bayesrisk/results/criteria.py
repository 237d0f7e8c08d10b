"""How well a result predicts its own sample, allowing for what it has estimated."""

import numpy as np
from scipy import special

from bayesrisk import engine
from bayesrisk.dynamics.abilities import Measured
from bayesrisk.process.filtering import Process, padded_sample
from bayesrisk.process.losses import LossProcess
from bayesrisk.risk.basis import EstimateBasis, ProcessBasis


def of_the_returns(basis: EstimateBasis) -> tuple[int, float]:
    """The number of free parameters and the log-likelihood, less a realised measure's part."""
    estimate, part = basis.estimate, basis.process.volatility
    if not isinstance(part, Measured):
        return len(estimate.entries), estimate.loglik
    run = engine.compiled(Process.pointwise, (estimate.criterion or estimate.process).released())
    terms = run(estimate.space.params(estimate.entries), padded_sample(basis.returns.rows))
    count = len(estimate.entries) - len(estimate.space.positions(part.measure_names))
    return count, float(terms[: len(basis.returns)].sum())


def information_criterion(result: object) -> float:
    """AIC for a fit, and WAIC (Watanabe 2010) for a posterior. Lower is better.

    It is NaN for a result that has no density for the returns.
    """
    basis = getattr(result, "basis", None)
    if not isinstance(basis, ProcessBasis) or isinstance(basis.process, LossProcess):
        return np.nan
    if isinstance(basis, EstimateBasis):
        estimate = basis.estimate
        whole = estimate.criterion is None and estimate.process.family == basis.process.family
        count, loglik = of_the_returns(basis)
        return 2 * (count - loglik) if whole else np.nan
    draws, count = basis.scenarios(thinned=True), len(basis.returns)
    run = engine.batched(Process.pointwise, basis.process.released())
    terms = run(draws.params, padded_sample(draws.sample))[:, :count]
    scores = special.logsumexp(terms, axis=0, b=1 / len(terms)) - terms.var(0, ddof=1)
    return float(-2 * scores.sum())


def tempered(scores: np.ndarray, temperature: float) -> np.ndarray:
    """Shares ∝ exp(−score/temperature) along the first axis, and 0 where a score is NaN."""
    scores = np.nan_to_num(scores, nan=np.inf)
    with np.errstate(invalid="ignore"):
        shares = np.exp((scores.min(0) - scores) / temperature)
    return shares / shares.sum(0)


def evidence_shares(criteria: np.ndarray, temperature: float) -> np.ndarray:
    """The `tempered` shares, but NaN for a member that has no criterion."""
    return np.where(np.isnan(criteria), np.nan, tempered(criteria, temperature))
