"""The delta method with the inverse Hessian in the place of the sandwich."""

from dataclasses import replace
from typing import Self

import numpy as np

from bayesrisk.estimation.estimate import Estimate
from bayesrisk.estimation.inference.curvature import inverse
from bayesrisk.risk.basis import EstimateBasis, ProcessBasis
from bayesrisk.risk.intervals.asymptotic import Asymptotic
from bayesrisk.risk.question import Settings


def _with_hessian_errors(estimate: Estimate) -> Estimate:
    """Turn the influence as little as possible, so that its covariance is the inverse Hessian."""
    assert estimate.in_box is not None
    coordinates, influence, curvature = estimate.in_box
    moving = np.flatnonzero(influence.any(axis=0))
    root = np.linalg.cholesky(inverse(curvature, moving.tolist())[np.ix_(moving, moving)])
    whitened = np.linalg.solve(root, influence[:, moving].T).T
    by_date, _, directions = np.linalg.svd(whitened, full_matrices=False)
    turned = np.zeros_like(influence)
    turned[:, moving] = by_date @ directions @ root.T
    return replace(
        estimate,
        influence=turned @ estimate.space.jacobian(coordinates, estimate.scale).T,
        in_box=estimate.in_box._replace(influence=turned),
    )


class Hessian(Asymptotic):
    """The textbook interval of maximum likelihood, which takes the family to be right."""

    name = "hessian"

    @classmethod
    def suits(cls, basis: ProcessBasis) -> bool:
        if not (super().suits(basis) and isinstance(basis, EstimateBasis)):
            return False
        return basis.estimate.in_box is not None and not basis.estimate.failure

    @classmethod
    def for_basis(cls, basis: ProcessBasis, settings: Settings) -> Self:
        assert isinstance(basis, EstimateBasis)
        return cls(replace(basis, estimate=_with_hessian_errors(basis.estimate)), settings)


class Sandwich(Asymptotic):
    """The default of a fit, under the name that sets it beside `Hessian`."""

    name = "sandwich"
