"""The checks of a `Model`, as methods of its fits and posteriors."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import cast

import numpy as np
import xarray as xr

from bayesrisk.data.history import history_for
from bayesrisk.dynamics.variances.regimes import RegimeSwitching
from bayesrisk.estimation.estimate import Estimate
from bayesrisk.estimation.estimators.likelihood import MaximumLikelihood
from bayesrisk.estimation.inference.linearised import Linearised
from bayesrisk.exceptions import ArgumentError, ConvergenceWarning, check_count, warn
from bayesrisk.families.base import Family
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.families.symmetric.student_t import StudentT
from bayesrisk.parameters.arguments import Seed, as_generator
from bayesrisk.process.losses import LossProcess
from bayesrisk.results.answering import answering
from bayesrisk.results.forecasts import HasLaw
from bayesrisk.risk.answers import flagged
from bayesrisk.risk.asking import request_for
from bayesrisk.risk.basis import EstimateBasis, ProcessBasis
from bayesrisk.risk.portfolio.weights import Weights
from bayesrisk.risk.tails.family import ModelTail
from bayesrisk.specification.dependence import remaining_dynamics
from bayesrisk.specification.normality import normality
from bayesrisk.specification.outcome import Outcome, Outcomes, as_table, not_run
from bayesrisk.specification.simulated import with_simulated_pvalues
from bayesrisk.specification.student import student_t


def law_of(result: object) -> ProcessBasis:
    """The basis of a result whose model has a mean, a variance and a family."""
    basis = getattr(result, "basis", None)
    if not isinstance(basis, ProcessBasis) or isinstance(basis.process, LossProcess):
        raise ArgumentError("This needs the residuals of a br.Model's fit or posterior.")
    return basis


def _null_estimate(basis: ProcessBasis, family: Family) -> Estimate:
    """The model's mean and variance, fitted under the family of a null hypothesis."""
    process = basis.typical().process
    at_hand = isinstance(basis, EstimateBasis) and (basis.is_likelihood or basis.estimate.is_given)
    if isinstance(basis, EstimateBasis) and at_hand and process.family == family:
        return basis.estimate
    estimate = MaximumLikelihood().fit(replace(process, family=family), basis.returns.rows)
    if estimate.failure:
        warn(f"The fit under {family!r} did not converge: {estimate.failure}.", ConvergenceWarning)
    return estimate


def _family_tests(
    basis: ProcessBasis,
    family: Family,
    tests: Callable[[Linearised], Outcomes],
    bootstrap: int,
    seed: Seed,
) -> Outcomes:
    check_count("bootstrap", bootstrap, least=0)
    if isinstance(basis.process.volatility, RegimeSwitching):
        raise ArgumentError("Under regimes the residuals are a mixture, so test their pit instead.")
    null, values, rng = _null_estimate(basis, family), basis.returns.rows, as_generator(seed)
    outcomes = tests(Linearised(null.process, null.entries, values))
    if not bootstrap:
        return outcomes
    refit = MaximumLikelihood().refitter(null.process, values, null)

    def on_samples(samples: np.ndarray) -> Iterator[Outcomes]:
        for sample, entries in zip(samples, refit(samples), strict=True):
            if np.isfinite(entries).all():
                yield tests(Linearised(null.process, entries, sample))

    return with_simulated_pvalues(outcomes, null, values, on_samples, bootstrap, rng)


def _student_tests(basis: ProcessBasis, bootstrap: int, seed: Seed) -> Outcomes:
    family = own if type(own := basis.process.family) is StudentT else StudentT()
    return _family_tests(basis, family, student_t, bootstrap, seed)


def standardised(basis: ProcessBasis, weights: Weights) -> tuple[np.ndarray, np.ndarray]:
    """The shocks of the asset or portfolio, and the same over their volatility."""
    weights = "equal" if weights is None and basis.returns.assets else weights
    request = request_for(basis, history_for(basis.returns, None), 0.01, weights, "symmetric")
    moments = basis.typical().fitted_moments(request.weights)
    size = 1.0 if request.multiples is None else request.multiples
    shocks = request.realised - size * moments.mean[0]
    return shocks, shocks / np.abs(size) / moments.volatility[0]


def quick_rejections(result: object, weights: Weights) -> list[str]:
    """In words, what the tests that need no further fit reject, each group at about 1%."""
    from scipy import stats

    basis = law_of(result)
    weights = "equal" if weights is None and basis.returns.assets else weights
    shocks, residuals = standardised(basis, weights)
    left = remaining_dynamics(residuals, shocks, min(10, len(shocks) // 4), 0)
    pvalues = [left[name].pvalue for name in ("ljung_box_squared", "arch_lm", "sign_bias_joint")]
    failed = ["it misses a pattern in the volatility"] * bool(min(pvalues) < 0.01 / 2)
    if basis.default_tail == "model":
        levels = pit(cast(HasLaw, result), weights=weights).values
        in_tail = stats.binomtest(int((levels < 0.025).sum()), len(levels), 0.025).pvalue
        wrong = min(in_tail, stats.kstest(levels, "uniform").pvalue) < 0.01
        failed += ["its family does not fit the residuals"] * bool(wrong)
    return failed


def normality_test(self: HasLaw, bootstrap: int = 0, seed: Seed = None) -> xr.Dataset:
    r"""Test normal innovations against `GH` ones (Mencía and Sentana 2005, 3.1).

    .. math:: E[ς^2/4 - (N + 2)ς/2 + N(N + 2)/4] = 0, \qquad E[e (ς - N - 2)] = 0

    where e is the shock, and ς the squared length of the standardised one.

    Parameters
    ----------
    bootstrap : int
        Take p-values from this many series simulated under the null, each fitted again.
    seed : int, optional
        For the bootstrap.

    Returns
    -------
    xarray.Dataset
        ``statistic`` and ``pvalue`` by ``test``: "kurtosis", "kurtosis_one_sided",
        "skewness", their sum "supremum", and its one-sided form "kuhn_tucker". The coordinate
        ``note`` names each null distribution.
    """
    return as_table(_family_tests(self.basis, Normal(), normality, bootstrap, seed))


def student_t_test(self: HasLaw, bootstrap: int = 0, seed: Seed = None) -> xr.Dataset:
    """Test Student t innovations against `GH` ones (Mencía and Sentana 2005, 3.2).

    Parameters
    ----------
    bootstrap, seed
        As for `normality_test`. Without it, the kurtosis test rejects too seldom.

    Returns
    -------
    xarray.Dataset
        ``statistic`` and ``pvalue`` by ``test``: "kurtosis" and "kurtosis_one_sided" (their
        equation 19), "skewness" (23), "joint" (21) and "kuhn_tucker" (22).
    """
    return as_table(_student_tests(self.basis, bootstrap, seed))


@answering
def pit(
    self: HasLaw,
    y: object = None,
    weights: Weights = None,
    *,
    x: object = None,
    realised: object = None,
) -> xr.DataArray:
    """The probability integral transform: the forecast probability of a lower return.

    Under a right model these are independent and uniform (Diebold, Gunther and Tay 1998). A
    posterior gives the mean over a few hundred draws, which is the predictive probability.

    Parameters
    ----------
    y, weights, x, realised
        As for `risk_path`.
    """
    past = history_for(self.basis.seen, y, x, realised)
    request = request_for(self.basis, past, 0.01, weights, "model")
    size = 1.0 if request.multiples is None else request.multiples
    scenarios, returns = self.basis.scenarios(thinned=True), request.realised / size
    tail, first, pieces = ModelTail(scenarios, request.levels), 0, []
    for moments in request.tail.stretches(scenarios, request):
        own = returns[first : (first := first + moments.mean.shape[1])]
        pieces.append(tail.probability((own - moments.mean) / moments.volatility, moments))
    attrs = flagged(self.basis, request.doubts) if request.doubts else {}
    values = np.hstack(pieces).mean(0)
    values = np.where(size < 0, 1 - values, values)
    return xr.DataArray(values, {"time": request.time}, "time", "pit", attrs)


@answering
def diagnose(
    self: HasLaw, lags: int = 10, weights: Weights = None, bootstrap: int = 0, seed: Seed = None
) -> xr.Dataset:
    """Every test of the model in one table.

    Parameters
    ----------
    lags : int
        Of the Ljung-Box and ARCH-LM tests.
    weights : optional
        The portfolio whose standardised returns are tested for dynamics and whose `pit` is
        tested for uniformity, as for `risk`. The default has equal weights.
    bootstrap, seed
        For the tests of the family, as for `normality_test`.

    Returns
    -------
    xarray.Dataset
        ``statistic`` and ``pvalue`` by ``test``: Ljung-Box on the residuals and their squares,
        ARCH-LM, the sign-bias tests, those of `normality_test` and `student_t_test`, and
        Kolmogorov-Smirnov on `pit`. ``note`` says why a test was not run.
    """
    from scipy import stats

    check_count("lags", lags)
    if 4 * lags > (count := len(self.basis.returns)):
        raise ArgumentError(f"lags={lags} is too many for {count} observations.")
    weights = "equal" if weights is None and self.basis.returns.assets else weights
    shocks, residuals = standardised(self.basis, weights)
    mean_lags = self.basis.process.mean.estimated_lags()
    outcomes = remaining_dynamics(residuals, shocks, lags, mean_lags)

    def uniformity() -> Outcomes:
        found = stats.kstest(pit(self, weights=weights), "uniform")
        return {"uniform": Outcome(found.statistic, found.pvalue, "Kolmogorov; conservative")}

    groups = {
        "normality": lambda: _family_tests(self.basis, Normal(), normality, bootstrap, seed),
        "student_t": lambda: _student_tests(self.basis, bootstrap, seed),
        "pit": uniformity,
    }
    check_count("bootstrap", bootstrap, least=0)
    as_generator(seed)
    for group, run in groups.items():
        try:
            outcomes |= {f"{group}_{name}": outcome for name, outcome in run().items()}
        except ArgumentError as error:
            outcomes[group] = not_run(str(error))
    return as_table(outcomes)
