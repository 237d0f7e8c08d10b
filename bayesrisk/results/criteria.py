"""How well a result predicts its own sample, allowing for what it has estimated."""

from collections.abc import Iterable
from typing import cast
from weakref import WeakKeyDictionary

import numpy as np

from bayesrisk import engine
from bayesrisk.dynamics.abilities import Measured
from bayesrisk.process.filtering import Process, padded_sample
from bayesrisk.process.stages import pointwise_by_row
from bayesrisk.protocols import Forecaster
from bayesrisk.results.checks import process_basis
from bayesrisk.risk.basis import EstimateBasis, ProcessBasis

# The shares, the check for wild members and the summary all ask for them.
_known: WeakKeyDictionary[ProcessBasis, float] = WeakKeyDictionary()


def returns_likelihood(basis: EstimateBasis) -> tuple[int, float]:
    """The number of free parameters and the log-likelihood, less a realised measure's part."""
    estimate, volatility = basis.estimate, cast(Measured, basis.process.volatility)
    if not (basis.process.is_measured and volatility.measure_names):
        return len(estimate.entries), estimate.loglik
    process = (estimate.criterion or estimate.process).with_nothing_held()
    params = estimate.space.params(estimate.entries)
    terms = engine.compiled(Process.pointwise, process)(params, padded_sample(basis.returns.rows))
    count = len(estimate.entries) - len(estimate.space.positions(volatility.measure_names))
    return count, float(terms[: len(basis.returns)].sum())


def has_a_likelihood(basis: EstimateBasis) -> bool:
    """Whether the whole model was estimated, so that the log-likelihood is its own."""
    estimate = basis.estimate
    return estimate.criterion is None and estimate.process.family == basis.process.family


def _aic(basis: EstimateBasis) -> float:
    """NaN unless the whole model was estimated. Under a learned prior, fewer parameters count."""
    estimate = basis.estimate
    if not has_a_likelihood(basis):
        return np.nan
    count, loglik = returns_likelihood(basis)
    if estimate.effective_parameters is None:
        return 2 * (count - loglik)
    of_the_measure = len(estimate.entries) - count
    return 2 * (estimate.effective_parameters - of_the_measure - loglik)


def _waic(basis: ProcessBasis) -> float:
    draws = basis.scenarios(thinned=True)
    terms = pointwise_by_row(draws.process, draws.params, draws.sample)
    highest = terms.max(axis=0)
    log_predictive_density = highest + np.log(np.exp(terms - highest).mean(axis=0))
    return float(-2 * (log_predictive_density - terms.var(axis=0, ddof=1)).sum())


def information_criterion(result: Forecaster) -> float:
    """AIC for a fit, and WAIC (Watanabe 2010) for a posterior. Lower is better.

    It is NaN for a result that has no density for the returns.
    """
    basis = process_basis(result)
    if basis is None:
        return np.nan
    if basis not in _known:
        _known[basis] = _aic(basis) if isinstance(basis, EstimateBasis) else _waic(basis)
    return _known[basis]


def share_one_sample(results: Iterable[Forecaster]) -> bool:
    """Whether the results that have a criterion were fitted to the same returns."""
    samples = [basis.returns.values for basis in map(process_basis, results) if basis is not None]
    return all(np.array_equal(sample, samples[0]) for sample in samples)
