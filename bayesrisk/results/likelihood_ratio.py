"""The likelihood-ratio test of nested fits."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from bayesrisk.estimation.estimate import Estimate
from bayesrisk.estimation.estimators.likelihood import MaximumLikelihood
from bayesrisk.exceptions import (
    ArgumentError,
    ConvergenceWarning,
    DataError,
    check_count,
    warn,
)
from bayesrisk.parameters.arguments import Seed, as_generator
from bayesrisk.results.fit import Fit
from bayesrisk.specification.nesting import mixture_degrees
from bayesrisk.specification.outcome import Outcome, Outcomes, as_table, chi_square
from bayesrisk.specification.simulated import with_simulated_pvalues

# Below this, a ratio is rounding: both fits are at the same point.
_ROUNDING = 1e-4


def likelihood_ratio_test(
    restricted: Fit, general: Fit, bootstrap: int = 0, seed: Seed = None
) -> xr.Dataset:
    r"""Test a fit against a more general one, allowing for a null on the boundary.

    .. math:: LR = 2 (\log L_{general} - \log L_{restricted})

    With k restrictions, one of them on a boundary, its law is an equal mixture of χ²(k − 1) and
    χ²(k) (Self and Liang 1987). With more on a boundary, that mixture gives an upper bound on the
    p-value (Kodde and Palm 1986). `GH` against `Normal` follows Mencía and Sentana (2005, 3.1.3).

    Parameters
    ----------
    restricted, general : Fit
        Maximum likelihood fits to the same returns.
    bootstrap : int
        Take the p-value from this many series simulated from `restricted`. It is needed where the
        null leaves a parameter unidentified, as `Normal` does in `DSMN`.
    seed : int, optional
        For the bootstrap.

    Returns
    -------
    xarray.Dataset
        ``statistic`` and ``pvalue``. The coordinate ``note`` names the null distribution.
    """
    check_count("bootstrap", bootstrap, least=0)
    if not all(isinstance(fit, Fit) and fit.basis.is_likelihood for fit in (restricted, general)):
        raise ArgumentError("A likelihood-ratio test needs two fits by method='ml'.")
    rows = restricted.basis.returns.rows
    if not np.array_equal(rows, general.basis.returns.rows):
        raise DataError("The two fits are to different returns.")
    null, alternative = restricted.basis.estimate, general.basis.estimate
    degrees, is_upper_bound = mixture_degrees(null.process, alternative.process)
    if degrees is None and not bootstrap:
        raise ArgumentError(
            "Under this null a parameter is not identified, so the ratio has no chi-square law. "
            "Pass bootstrap=199."
        )
    if null.failure or alternative.failure or alternative.loglik < null.loglik - 0.01:
        warn(
            "A fit did not converge, or the general one has the lower likelihood, so the ratio is "
            "doubtful.",
            ConvergenceWarning,
        )

    def outcomes_of(null_fit: Estimate, alternative_fit: Estimate) -> Outcomes:
        gain = alternative_fit.loglik - null_fit.loglik
        ratio = 2 * gain if gain > _ROUNDING else 0.0
        outcome = chi_square(ratio, *degrees) if degrees else Outcome(ratio, np.nan)
        if is_upper_bound:
            outcome = outcome._replace(note=f"{outcome.note}; a bound")
        return {"likelihood_ratio": outcome}

    def on_samples(samples: np.ndarray) -> Iterator[Outcomes]:
        for sample in samples:
            # The general fit is far from its old optimum here, so it searches anew.
            try:
                null_fit = MaximumLikelihood().fit(null.process, sample)
                alternative_fit = MaximumLikelihood().fit(alternative.process, sample)
            except DataError:
                continue
            yield outcomes_of(null_fit, alternative_fit)

    rng = as_generator(seed)
    outcomes = outcomes_of(null, alternative)
    if bootstrap:
        outcomes = with_simulated_pvalues(outcomes, null, rows, on_samples, bootstrap, rng)
    return as_table(outcomes).isel(test=0)
