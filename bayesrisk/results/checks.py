"""The diagnostic tests of a result."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from bayesrisk.abilities import require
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
from bayesrisk.process.stages import sparing_compilation
from bayesrisk.process.varying import VaryingProcess
from bayesrisk.protocols import Forecaster
from bayesrisk.risk.asking import checked_question
from bayesrisk.risk.basis import EstimateBasis, ProcessBasis
from bayesrisk.risk.portfolio.weights import Weights
from bayesrisk.risk.question import Call
from bayesrisk.specification.dependence import remaining_dynamics
from bayesrisk.specification.normality import normality
from bayesrisk.specification.outcome import Outcome, Outcomes, as_table, not_run
from bayesrisk.specification.simulated import with_simulated_pvalues
from bayesrisk.specification.student import student_t

if TYPE_CHECKING:
    from bayesrisk.results.result import Result


def process_basis(result: Forecaster) -> ProcessBasis | None:
    """The basis of a result whose model has one mean, variance and family; None for any other."""
    basis = getattr(result, "basis", None)
    if isinstance(basis, ProcessBasis) and not isinstance(basis.process, LossProcess):
        return basis
    return None


def law_of(result: Forecaster) -> ProcessBasis:
    """The `process_basis`, for what cannot do without it."""
    basis = process_basis(result)
    if basis is None:
        raise ArgumentError(
            "This needs the residuals of a br.Model's fit or posterior. Where a result has "
            "members, use one of those."
        )
    return basis


def _null_estimate(basis: ProcessBasis, family: Family) -> Estimate:
    """The model's mean and variance, fitted under the family of a null hypothesis."""
    process = basis.typical().process
    if isinstance(basis, EstimateBasis) and process.family == family:  # noqa: SIM102
        if basis.is_likelihood or basis.estimate.is_given:
            return basis.estimate
    with sparing_compilation():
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
    if isinstance(basis.typical().process, VaryingProcess):
        raise ArgumentError("This test needs constant parameters, so test the pit instead.")
    rng, rows = as_generator(seed), basis.returns.rows
    null = _null_estimate(basis, family)
    outcomes = tests(Linearised(null.process, null.entries, rows))
    if not bootstrap:
        return outcomes
    refit = MaximumLikelihood().refitter(null.process, rows, null)

    def on_samples(samples: np.ndarray) -> Iterator[Outcomes]:
        for sample, entries in zip(samples, refit(samples), strict=True):
            if np.isfinite(entries).all():
                yield tests(Linearised(null.process, entries, sample))

    return with_simulated_pvalues(outcomes, null, rows, on_samples, bootstrap, rng)


def normality_tests(result: "Result", bootstrap: int, seed: Seed) -> Outcomes:
    return _family_tests(law_of(result), Normal(), normality, bootstrap, seed)


def student_t_tests(result: "Result", bootstrap: int, seed: Seed) -> Outcomes:
    basis = law_of(result)
    # A model's own t may hold its degrees of freedom, and is then the null.
    family = basis.process.family if type(basis.process.family) is StudentT else StudentT()
    return _family_tests(basis, family, student_t, bootstrap, seed)


class Residuals(NamedTuple):
    shocks: np.ndarray  # the returns less their conditional mean
    standardised: np.ndarray  # the shocks over their volatility


def _equal_by_default(result: "Result", weights: Weights) -> Weights:
    if weights is None and result.basis.returns.assets:
        return "equal"
    return weights


def residuals_of(result: "Result", weights: Weights) -> Residuals:
    """Those of the asset or portfolio on the fitted sample. A posterior's are of a typical draw."""
    require(result.model, "density")
    weights, basis = _equal_by_default(result, weights), process_basis(result)
    if basis is None:
        moments = result.filter(weights=weights).isel(time=slice(result.nobs))
        return Residuals((moments["returns"] - moments["mean"]).values, moments["residual"].values)
    fitted = result.with_basis(replace(basis, updated=None)).predictor
    question = fitted.prepared(checked_question(fitted, Call("filter", weights=weights)))
    sizes = question.weights[:, 0] if question.dim == 1 else 1.0
    portfolio = question.weights if question.dim > 1 else None
    typical = basis.typical().moments(basis.returns.rows, 0, portfolio)
    shocks = question.portfolio_returns - sizes * typical.mean[0]
    return Residuals(shocks, shocks / np.abs(sizes) / typical.volatility[0])


def dynamics_tests(result: "Result", weights: Weights, lags: int = 10) -> Outcomes:
    """Whether the residuals have any autocorrelation, clustering or leverage left."""
    shocks, standardised = residuals_of(result, weights)
    basis = process_basis(result)
    mean_lags = 0 if basis is None else basis.process.mean.estimated_lags()
    return remaining_dynamics(standardised, shocks, min(lags, len(shocks) // 4), mean_lags)


def quick_rejections(result: "Result", weights: Weights) -> list[str]:
    """In words, what the tests that need no further fit reject, each group at about 1%."""
    basis, rejections = law_of(result), []
    dynamics = dynamics_tests(result, weights)
    pvalues = [
        dynamics[name].pvalue for name in ("ljung_box_squared", "arch_lm", "sign_bias_joint")
    ]
    if min(pvalues) < 0.01 / 2:
        rejections.append("it misses a pattern in the volatility")
    if basis.default_tail == "model":
        from scipy import stats

        pit = result.pit(weights=_equal_by_default(result, weights)).values
        in_the_tail = stats.binomtest(int((pit < 0.025).sum()), len(pit), 0.025)
        if min(in_the_tail.pvalue, stats.kstest(pit, "uniform").pvalue) < 0.01:
            rejections.append("its family does not fit the residuals")
    return rejections


def diagnose(
    result: "Result", lags: int, weights: Weights, bootstrap: int, seed: Seed
) -> xr.Dataset:
    from scipy import stats

    require(result.model, "density")
    check_count("lags", lags)
    check_count("bootstrap", bootstrap, least=0)
    as_generator(seed)
    if 4 * lags > result.nobs:
        raise ArgumentError(f"lags={lags} is too many for {result.nobs} observations.")
    outcomes = dynamics_tests(result, weights, lags)

    def uniformity() -> Outcomes:
        test = stats.kstest(result.pit(weights=_equal_by_default(result, weights)), "uniform")
        return {"uniform": Outcome(test.statistic, test.pvalue, "Kolmogorov; conservative")}

    groups = {
        "normality": lambda: normality_tests(result, bootstrap, seed),
        "student_t": lambda: student_t_tests(result, bootstrap, seed),
        "pit": uniformity,
    }
    for group, run in groups.items():
        try:
            outcomes |= {f"{group}_{name}": outcome for name, outcome in run().items()}
        except ArgumentError as error:
            outcomes[group] = not_run(str(error))
    return as_table(outcomes)
