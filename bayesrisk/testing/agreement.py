"""Whether two answers agree, given what is random in them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayesrisk.testing.layout import FIGURES, MEASURES, POINT_FIGURES
from bayesrisk.testing.subject import SHOCK_POSITION, Subject


@dataclass(frozen=True)
class Tolerance:
    """How far two figures may differ: by the sum of these three parts.

    Attributes
    ----------
    relative : float
        A share of the expected figure.
    mc_errors : float
        A number of Monte Carlo errors of the difference, where the figures are simulated.
    sds : float
        A number of posterior standard deviations, where the figures come from different draws.
    """

    relative: float
    mc_errors: float = 5
    sds: float = 0


# The same question, asked again with the same seed.
REPEATED = Tolerance(1e-9, mc_errors=0)
# Two ways to one figure, from one result. Figures along a path are interpolated.
EQUIVALENT = Tolerance(1e-4)
# This share of a figure stands in for its standard deviation, if the answer has none.
_USUAL_RELATIVE_SD = 0.1


def tolerance_between_estimates(subject: Subject) -> Tolerance:
    """Allow for an optimiser that stops at another point, or for other draws of a posterior."""
    if subject.is_sampled:
        return Tolerance(2e-3, sds=0.75)
    return Tolerance(2e-3)


def scaled(answer: xr.Dataset, factor: float) -> xr.Dataset:
    """Multiply the figures of an answer, and their errors, by a positive factor."""
    names = [name for name in answer.data_vars if str(name).startswith((*MEASURES, "CoVaR"))]
    return answer[names] * factor


def expect_agreement(
    actual: xr.Dataset,
    expected: xr.Dataset,
    tolerance: Tolerance,
    failure: str,
    names: Iterable[str] | None = None,
) -> None:
    """Check that two answers have the same figures, or else the same variables `names`.

    By default the intervals are compared too, unless the tolerance allows for chance: no answer
    gives the error of a bound.
    """
    if names is None:
        is_simulated = "VaR_mc_error" in actual or "VaR_mc_error" in expected
        allows_for_chance = tolerance.sds > 0 or (is_simulated and tolerance.mc_errors > 0)
        names = POINT_FIGURES if allows_for_chance else FIGURES
    if "asset" in actual.indexes and "asset" in expected.indexes:
        actual = actual.sel(asset=list(expected.indexes["asset"]))
    for name in names:
        if name not in expected:
            continue
        if name not in actual:
            raise AssertionError(f"{failure}: {name} is missing.")
        allowed = _allowed_difference(actual, expected, name, tolerance)
        arrays = xr.broadcast(actual[name], expected[name], allowed)
        values, targets, limits = (array.values.ravel() for array in arrays)
        agrees = np.isclose(values, targets, rtol=0, atol=limits, equal_nan=True)
        if not agrees.all():
            first = np.argmin(agrees)
            raise AssertionError(
                f"{failure}: {name} is {values[first]:.10g}, where {targets[first]:.10g} "
                f"± {limits[first]:.2g} is expected."
            )


def expect_no_look_ahead(
    shocked: xr.Dataset, usual: xr.Dataset, question: str, names: Iterable[str] | None = None
) -> None:
    """Check that a changed return has moved no forecast up to its date, nor that date's own."""
    dates = {"time": slice(SHOCK_POSITION + 1)}
    failure = f"{question} looks ahead or is unseeded: a return changes a forecast up to its date"
    expect_agreement(shocked.isel(dates), usual.isel(dates), EQUIVALENT, failure, names)


def _allowed_difference(
    actual: xr.Dataset, expected: xr.Dataset, name: str, tolerance: Tolerance
) -> xr.DataArray:
    """Return how far the variable `name` may differ. A predictive figure has its point's errors."""
    point = name.removesuffix("_predictive")
    size = abs(expected[name])
    mc_error = f"{point}_mc_error"
    mc_variance = actual.get(mc_error, 0) ** 2 + expected.get(mc_error, 0) ** 2
    sd = _USUAL_RELATIVE_SD * size
    if f"{point}_sd" in expected:
        sd = expected[f"{point}_sd"].fillna(sd)
    allowed = tolerance.relative * size + tolerance.mc_errors * mc_variance**0.5
    allowed = allowed + tolerance.sds * sd
    return allowed.where(np.isfinite(allowed), 0)
