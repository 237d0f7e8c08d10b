"""Models with point estimates."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayesrisk.dynamics.abilities import scale_powers_of
from bayesrisk.estimation.estimate import Estimate
from bayesrisk.estimation.inference.information import expected_covariance
from bayesrisk.estimation.inference.simulated_errors import simulated_covariance
from bayesrisk.estimation.objective import Objective
from bayesrisk.estimation.optimisers.newton import Point
from bayesrisk.estimation.size import JOINT_ADVICE, check_size
from bayesrisk.exceptions import ArgumentError, check_choice
from bayesrisk.options import Options
from bayesrisk.parameters.arguments import as_alpha
from bayesrisk.process.filtering import padded_sample
from bayesrisk.process.scoring import fz0, tick
from bayesrisk.results.criteria import returns_likelihood
from bayesrisk.results.labelling import parameter_dataset
from bayesrisk.results.own_level import own_level_by_default
from bayesrisk.results.point_estimates import PointEstimates
from bayesrisk.risk.intervals import neighbourhood
from bayesrisk.risk.tails.empirical import Pooled
from bayesrisk.specification.outcome import as_table, chi_square

if TYPE_CHECKING:
    from bayesrisk.models.direct.base import TailModel
    from bayesrisk.models.model import Model


class Fit(PointEstimates):
    """A model with point estimates, as `Model.fit` and `Model.fix` return it.

    Attributes
    ----------
    model : Model
        The model that was fitted.
    """

    model: "Model"
    _by_kind: dict[str, Estimate]

    @property
    def loglik(self) -> float:
        """The log-likelihood: the Gaussian one after "qml", and without the prior after "map".

        With a realised measure, it is that of the returns and of the measure's logarithm.
        """
        return self.basis.estimate.loglik

    @property
    def returns_loglik(self) -> float:
        """The part of `loglik` that is the returns', which any two models can be compared by."""
        return returns_likelihood(self.basis)[1]

    @property
    def aic(self) -> float:
        """2k − 2 log L, for `returns_loglik` and its k free parameters (Akaike 1974)."""
        count, loglik = returns_likelihood(self.basis)
        return 2 * count - 2 * loglik

    @property
    def bic(self) -> float:
        """k log n − 2 log L, for `returns_loglik` and its k free parameters (Schwarz 1978)."""
        count, loglik = returns_likelihood(self.basis)
        return float(np.log(self.nobs)) * count - 2 * loglik

    @property
    def fitting_options(self) -> Options:
        estimator = self.basis.estimator
        if estimator is None or (estimator.name == "ml" and not estimator.options):
            return {}
        return {"method": estimator.name, **estimator.options}

    def _with_kind(self, kind: str) -> Estimate:
        """The estimate with that covariance; a costly one is computed once."""
        estimate, estimator = self.basis.estimate, self.basis.estimator
        values = self.basis.returns.rows
        costly = ["simulated"]
        if estimator is None or estimator.is_efficient:
            costly.insert(0, "information")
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
        estimate = self.basis.estimate
        if not estimate.space.free:
            raise ArgumentError("Every parameter is held fixed, so there are no derivatives.")
        check_size(estimate.process, self.nobs, len(estimate.entries), JOINT_ADVICE)
        objective = Objective(estimate.criterion or estimate.process, estimate.space)
        sample = padded_sample(self.basis.returns.rows, estimate.pilot)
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
        if not self.basis.estimate.tests:
            raise ArgumentError(
                "This test needs method='gmm' with more orders than the family has free "
                "parameters, such as orders=(2, 3) for StudentT()."
            )
        outcomes = {name: chi_square(*test) for name, test in self.basis.estimate.tests.items()}
        return as_table(outcomes).isel(test=0)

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
        estimate, process = self.basis.estimate, self.basis.estimate.process
        powers = scale_powers_of(process.volatility)
        near = neighbourhood.around(estimate, self.basis.returns.rows, self.nobs, roots=True)
        tail = Pooled(near.scenarios, as_alpha([alpha]))
        assert tail.residual_influence is not None
        multiple = -tail.figures[:, 0, 0, 0]  # the VaR of one unit of volatility, by scenario
        influence = -tail.residual_influence[:, 0, 0, 0]
        parameters = [
            *process.mean.parameters(process.dim),
            *process.volatility.parameters(process.dim),
        ]
        values = {}
        for parameter in parameters:
            power = powers.get(parameter.name, 0)
            scaled = (near.scenarios.params[parameter.name].T * multiple**power).T
            slope = power * scaled[0] / multiple[0]
            direct = None if estimate.is_given else influence.reshape(-1, *[1] * slope.ndim)
            summary = near.summary(scaled, 0.95, direct, slope)
            values[parameter.name] = [summary.point, summary.sd]
        statistics = {"statistic": ["estimate", "std_error"]}
        return parameter_dataset(parameters, values, self.basis.returns.assets, statistics)

    def heading(self) -> list[str]:
        estimator = self.basis.estimator.description if self.basis.estimator else ""
        criteria = f"log-likelihood {self.loglik:.3f}, AIC {self.aic:.3f}, BIC {self.bic:.3f}"
        return self._heading(estimator, criteria)


@own_level_by_default
class TailFit(PointEstimates):
    """A model of VaR and ES with point estimates, as its `fit` and `fix` return it.

    Attributes
    ----------
    model : OneFactorGAS, TwoFactorGAS, HybridGAS, GARCHFZ or CAViaR
        The model that was fitted.
    """

    model: "TailModel"

    @property
    def loss(self) -> float:
        """The mean loss on the fitted sample: the tick loss for `CAViaR`, and FZ0 otherwise."""
        path = self.filter().isel(time=slice(self.nobs))
        returns, var, es = (path[name].values for name in ("returns", "VaR", "ES"))
        gaps = -returns - var
        excess = np.maximum(gaps, 0)
        if self.model.by_tick_loss:
            return float(np.mean(tick(gaps, excess, self.model.alpha)))
        return float(np.mean(fz0(excess, var, es, self.model.alpha)))

    def heading(self) -> list[str]:
        loss = "the tick loss" if self.model.by_tick_loss else "the FZ0 loss"
        return self._heading(loss, f"mean loss {self.loss:.4f}")
