"""What a result offers for checking its model."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from bayesrisk.estimation.estimate import Estimate
from bayesrisk.estimation.estimators.base import Estimator
from bayesrisk.estimation.inference.linearised import Linearised
from bayesrisk.exceptions import ArgumentError, ConvergenceWarning, check_count, warn
from bayesrisk.families.base import Family
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.families.symmetric.student_t import StudentT
from bayesrisk.parameters.arguments import Seed, as_generator
from bayesrisk.results.forecasts import ForecastResult
from bayesrisk.risk.tails.family import ModelTail
from bayesrisk.specification.dependence import remaining_dynamics
from bayesrisk.specification.normality import normality
from bayesrisk.specification.outcome import Outcome, Outcomes, as_table, not_run
from bayesrisk.specification.simulated import with_simulated_pvalues
from bayesrisk.specification.student import student_t


class CheckedResult(ForecastResult):
    """The tests of the family fit the model's mean and variance again, under their null."""

    def _null_estimate(self, family: Family) -> Estimate:
        process = replace(self._typical_scenario().process, family=family)
        estimate = Estimator("ml").fit(process, self._returns.rows)
        if estimate.failure:
            message = f"The fit under {family!r} did not converge: {estimate.failure}."
            warn(message, ConvergenceWarning)
        return estimate

    def _family_tests(
        self, family: Family, tests: Callable[[Linearised], Outcomes], bootstrap: int, seed: Seed
    ) -> Outcomes:
        check_count("bootstrap", bootstrap, least=0)
        null, values, rng = self._null_estimate(family), self._returns.rows, as_generator(seed)
        outcomes = tests(Linearised(null.process, null.entries, values))
        if not bootstrap:
            return outcomes
        refit = Estimator("ml").refitter(null.process, values, null)

        def on_samples(samples: np.ndarray) -> Iterator[Outcomes]:
            for sample, entries in zip(samples, refit(samples), strict=True):
                if np.isfinite(entries).all():
                    yield tests(Linearised(null.process, entries, sample))

        return with_simulated_pvalues(outcomes, null, values, on_samples, bootstrap, rng)

    def _student_tests(self, bootstrap: int, seed: Seed) -> Outcomes:
        own = self.model.innovations
        family = own if type(own) is StudentT else StudentT()
        return self._family_tests(family, student_t, bootstrap, seed)

    def _standardised(self, weights: Any) -> tuple[np.ndarray, np.ndarray]:
        """The shocks of the asset or portfolio, and the same over their volatility."""
        weights = "equal" if weights is None and self._returns.assets else weights
        request = self._request(None, True, 0.01, weights, "symmetric", "none")
        moments = self._typical_scenario().fitted_moments(request.weights)
        shocks = request.realised - moments.mean[0]
        return shocks, shocks / moments.volatility[0]

    def normality_test(self, bootstrap: int = 0, seed: Seed = None) -> xr.Dataset:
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
        return as_table(self._family_tests(Normal(), normality, bootstrap, seed))

    def student_t_test(self, bootstrap: int = 0, seed: Seed = None) -> xr.Dataset:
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
        return as_table(self._student_tests(bootstrap, seed))

    def pit(self, y: Any = None, weights: Any = None, *, x: Any = None) -> xr.DataArray:
        """The probability integral transform: the forecast probability of a lower return.

        Under a right model these are independent and uniform (Diebold, Gunther and Tay 1998). A
        posterior gives the mean over a few hundred draws, which is the predictive probability.

        Parameters
        ----------
        y, weights, x
            As for `risk_path`.
        """
        request = self._request(y, True, 0.01, weights, "model", "none", x=x)
        scenarios, returns = self._scenarios(thinned=True), request.realised
        tail, first, pieces = ModelTail(scenarios, request.levels), 0, []
        for moments in request.stretches(scenarios):
            own = returns[first : (first := first + moments.mean.shape[1])]
            pieces.append(tail.probability((own - moments.mean) / moments.volatility, moments))
        attrs = self._flagged(request.doubts) if request.doubts else {}
        values = np.hstack(pieces).mean(0)
        return xr.DataArray(values, {"time": request.time}, "time", "pit", attrs)

    def diagnose(
        self, lags: int = 10, weights: Any = None, bootstrap: int = 0, seed: Seed = None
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
        if 4 * lags > self.nobs:
            raise ArgumentError(f"lags={lags} is too many for {self.nobs} observations.")
        weights = "equal" if weights is None and self._returns.assets else weights
        shocks, residuals = self._standardised(weights)
        mean_lags = self.model.mean.estimated_lags()
        outcomes = remaining_dynamics(residuals, shocks, lags, mean_lags)

        def uniformity() -> Outcomes:
            found = stats.kstest(self.pit(weights=weights), "uniform")
            return {"uniform": Outcome(found.statistic, found.pvalue, "Kolmogorov; conservative")}

        groups = {
            "normality": lambda: self._family_tests(Normal(), normality, bootstrap, seed),
            "student_t": lambda: self._student_tests(bootstrap, seed),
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
