"""A model with point estimates."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayesrisk.data.returns import Returns
from bayesrisk.estimation.estimate import WITHOUT_SHAPE, Estimate
from bayesrisk.estimation.estimators.base import METHODS, Estimator
from bayesrisk.estimation.inference.information import expected_covariance
from bayesrisk.estimation.inference.simulated_errors import simulated_covariance
from bayesrisk.estimation.objective import Objective
from bayesrisk.estimation.optimisers.newton import Point
from bayesrisk.estimation.size import JOINT_ADVICE, check_size
from bayesrisk.exceptions import ArgumentError, check_choice
from bayesrisk.families.base import Family
from bayesrisk.parameters.arguments import Seed, as_alpha, as_generator
from bayesrisk.process.filtering import padded_sample
from bayesrisk.results.labelling import parameter_dataset
from bayesrisk.results.point_estimates import PointEstimates
from bayesrisk.results.portfolio import PortfolioResult
from bayesrisk.risk.intervals import neighbourhood
from bayesrisk.risk.intervals.base import Estimated
from bayesrisk.risk.request import Figures, Request, as_dataset
from bayesrisk.risk.scenarios import Scenarios
from bayesrisk.risk.tails.empirical import SymmetricTail
from bayesrisk.specification.outcome import as_table, chi_square

if TYPE_CHECKING:
    from bayesrisk.models.model import Model


class Fit(PortfolioResult, PointEstimates):
    """A model with point estimates, as `Model.fit` and `Model.fix` return it.

    Attributes
    ----------
    model : Model
        The model that was fitted.
    """

    _INTERVALS = ("asymptotic", "bootstrap", "none")
    _estimator: Estimator | None  # None for given values
    _by_kind: dict[str, Estimate]

    def __init__(
        self,
        model: "Model",
        returns: Returns,
        estimate: Estimate,
        estimator: Estimator | None = None,
    ) -> None:
        flags = returns.doubts | estimate.faults(returns.assets)
        vars(self).update(model=model, _returns=returns, _estimate=estimate, _flags=flags)
        vars(self).update(_estimator=estimator, _by_kind={})

    @property
    def loglik(self) -> float:
        """The log-likelihood: the Gaussian one after "qml", and without the prior after "map"."""
        return self._estimate.loglik

    @property
    def aic(self) -> float:
        """2k − 2 log L, for k free parameters (Akaike 1974)."""
        return 2 * len(self._estimate.entries) - 2 * self.loglik

    @property
    def bic(self) -> float:
        """k log n − 2 log L, for k free parameters (Schwarz 1978)."""
        return float(np.log(self.nobs)) * len(self._estimate.entries) - 2 * self.loglik

    def _with_kind(self, kind: str) -> Estimate:
        """The estimate with that covariance; a costly one is computed once."""
        estimate, estimator, values = self._estimate, self._estimator, self._returns.rows
        costly = ["information"] * (self.method in ("ml", "map", "fixed")) + ["simulated"]
        check_choice("kind", kind, ["sandwich", *estimate.covariances, *costly])
        if kind in costly and kind not in self._by_kind:
            if estimator is None or not estimate.entries.size:
                matrix = estimate.covariance("sandwich")
            elif kind == "information":
                matrix = expected_covariance(estimate, values)
            else:
                matrix = simulated_covariance(estimate, values, estimator)
            self._by_kind[kind] = replace(estimate, covariances={kind: matrix})
        return self._by_kind.get(kind, estimate)

    def _derivatives(self) -> Point:
        estimate = self._estimate
        if not estimate.space.free:
            raise ArgumentError("Every parameter is held fixed, so there are no derivatives.")
        check_size(estimate.process, self.nobs, len(estimate.entries), JOINT_ADVICE)
        objective = Objective(estimate.criterion or estimate.process, estimate.space)
        sample = padded_sample(self._returns.rows, estimate.pilot)
        return objective.at_entries(estimate.entries, estimate.scale, sample)

    def scores(self) -> xr.DataArray:
        """The exact gradient of each date's log-density, by ``time`` and ``parameter``."""
        return self._by_date(self._derivatives().scores.copy(), "scores")

    def hessian(self) -> xr.DataArray:
        """The exact Hessian of the log-likelihood, by ``parameter`` and ``parameter2``."""
        return self._square(self._derivatives().hessian.copy(), "hessian")

    def overidentification_test(self) -> xr.Dataset:
        """Hansen's (1982) J test of the family, after ``method="gmm"`` with spare `orders`.

        Returns
        -------
        xarray.Dataset
            ``statistic`` and ``pvalue``. The coordinate ``note`` names the null distribution.
        """
        if not self._estimate.tests:
            raise ArgumentError(
                "This test needs method='gmm' with more orders than the family has free "
                "parameters, such as orders=(2, 3) for StudentT()."
            )
        outcomes = {name: chi_square(*found) for name, found in self._estimate.tests.items()}
        return as_table(outcomes).isel(test=0)

    @property
    def _is_likelihood(self) -> bool:
        """Whether `loglik` is the model's highest."""
        gaussian = self.method == "qml" and self._estimate.criterion is None
        return gaussian or self.method == "ml" or not self._estimate.entries.size

    def _null_estimate(self, family: Family) -> Estimate:
        estimate = self._estimate
        if estimate.process.family == family and (self._is_likelihood or self.method == "fixed"):
            return estimate
        return super()._null_estimate(family)

    def var_parameter(self, alpha: float = 0.01) -> xr.Dataset:
        """The conditional VaR parameter (Francq and Zakoïan 2017, 3.2), with its standard errors.

        These are the parameters under which a portfolio's volatility is its VaR plus its mean.
        They absorb the spherical method's quantile, so they hold for any portfolio. The
        correlations of a DCC still follow the original residuals.

        Returns
        -------
        xarray.Dataset
            The mean and variance parameters along ``statistic``: "estimate" and "std_error".
        """
        if np.ndim(alpha):
            raise ArgumentError("var_parameter takes one alpha.")
        estimate, process = self._estimate, self._estimate.process
        powers = process.volatility.scale_powers()
        near = neighbourhood.around(estimate, self._returns.rows, self.nobs, roots=True)
        tail = SymmetricTail(near.scenarios, as_alpha([alpha]))
        multiple, own = -tail.figures[:, 0, 0, 0], -tail.own_influence[:, 0, 0, 0]
        parameters = [
            *process.mean.parameters(process.dim),
            *process.volatility.parameters(process.dim),
        ]
        values = {}
        for parameter in parameters:
            power = powers.get(parameter.name, 0)
            scaled = (near.scenarios.params[parameter.name].T * multiple**power).T
            slope = power * scaled[0] / multiple[0] * (self.method != "fixed")
            summary = near.summary(scaled, 0.95, own.reshape(-1, *[1] * slope.ndim), slope)
            values[parameter.name] = [summary[""], summary["_sd"]]
        statistics = {"statistic": ["estimate", "std_error"]}
        return parameter_dataset(parameters, values, self._returns.assets, statistics)

    def _scenarios(self, thinned: bool = False) -> Scenarios:
        params = self._estimate.space.params(self._estimate.entries[None])
        return Scenarios(self._estimate.process, params, self._returns.rows)

    def _default_tail(self) -> str:
        return "empirical" if self.method in WITHOUT_SHAPE else "model"

    def _check_tail(self, tail: str) -> None:
        family = self.model._family()
        if tail == "model" and family != self._estimate.process.family:
            raise ArgumentError(
                f"method={self.method!r} does not estimate the shape of {family!r}, so "
                "tail='model' is not available. Use tail='empirical', fit by 'ml', or give the "
                "family its parameters."
            )

    @property
    def _estimated(self) -> Estimated:
        return Estimated(self._estimate, self._estimator, self._returns.rows)

    def _uncertainty(
        self, request: Request, seed: Seed
    ) -> tuple[Scenarios, Callable[[np.ndarray], Figures]]:
        return self._estimated.uncertainty(request, as_generator(seed))

    def _figures(self, request: Request, seed: Seed) -> xr.Dataset:
        if request.draws:
            raise ArgumentError("draws=True needs a posterior: use Model.sample.")
        return as_dataset(request, self._estimated.figures(request, as_generator(seed)))

    def _heading(self) -> list[str]:
        return [
            f"Fit by {METHODS.get(self.method, 'given values')}"
            + ("" if self.converged else ": NOT CONVERGED"),
            repr(self.model),
            self._sample_line(self._estimate.pilot),
            f"log-likelihood {self.loglik:.3f}, AIC {self.aic:.3f}, BIC {self.bic:.3f}",
        ]
