"""The split of a forecast's error, which the fits and the posteriors of a `Model` share."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.exceptions import ArgumentError, check_options
from bayesrisk.results.result import Result
from bayesrisk.risk.asking import checked_question
from bayesrisk.risk.basis import ProcessBasis
from bayesrisk.risk.figures import MEASURES
from bayesrisk.risk.intervals.split import split_errors
from bayesrisk.risk.laws.process import ProcessLaw
from bayesrisk.risk.portfolio.weights import Weights
from bayesrisk.risk.question import SETTING_NAMES, Call


class SplitsVariance(Result):
    def variance_split(
        self, alpha: ArrayLike = 0.01, weights: Weights = None, **options: object
    ) -> xr.Dataset:
        r"""How much of the doubt about the next VaR and ES is about the dynamics, and the shape.

        .. math:: VaR = -(μ + σ q), \qquad sd^2 = sd_{dynamics}^2 + sd_{shape}^2 + 2\, covariance

        The dynamics move μ and σ, with q at its estimate. The shape's part is the rest, which is
        nearly σ times the error in q. A fit uses the delta method (Francq and Zakoïan 2017, 3.1) or
        its bootstrap, and a posterior its draws.

        Parameters
        ----------
        alpha, weights, **options
            As for `risk`, over one period.

        Returns
        -------
        xarray.Dataset
            ``VaR_sd``, ``VaR_dynamics_sd``, ``VaR_shape_sd`` and ``VaR_covariance``, and the same
            four for ``ES``.
        """
        assert isinstance(self.basis, ProcessBasis)
        check_options("variance_split", options, [*SETTING_NAMES, "x"])
        if options.get("interval") == "none":
            raise ArgumentError("The split is that of an interval, so leave interval='none' out.")
        call = Call.of("risk", options, alpha=alpha, weights=weights)
        question = self.predictor.prepared(checked_question(self.predictor, call))
        by_level = [split_errors(ProcessLaw(self.basis, single)) for single in question.by_level()]
        size = abs(question.weights.item()) if question.dim == 1 else 1.0
        total, dynamics, shape = size * np.hstack(by_level)
        covariance = (total**2 - dynamics**2 - shape**2) / 2
        parts = {"sd": total, "dynamics_sd": dynamics, "shape_sd": shape, "covariance": covariance}
        variables = {
            f"{measure}_{name}": ("alpha", values[:, position])
            for position, measure in enumerate(MEASURES)
            for name, values in parts.items()
        }
        split = xr.Dataset(variables, {"alpha": question.levels})
        return split if np.ndim(alpha) else split.isel(alpha=0)
