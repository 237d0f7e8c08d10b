"""Checks of what a whole law of the returns gives: moments, transforms and diagnostics."""

import numpy as np
import xarray as xr

from bayesrisk.testing.agreement import EQUIVALENT, expect_agreement, expect_no_look_ahead
from bayesrisk.testing.layout import MEASURES, expect_dates, expect_variables
from bayesrisk.testing.outcomes import Outcome, expect, expect_refusal
from bayesrisk.testing.subject import HORIZON, LATER_DATES, Data, Subject


def check_filter(subject: Subject) -> Outcome:
    """Check each date's mean and volatility, or its VaR and ES if the model has no density."""
    names = ["mean", "volatility"] if subject.abilities.density else list(MEASURES)
    asset_sizes = {"asset": len(subject.assets)} if subject.assets else {}

    in_sample = subject.ask("filter")
    sizes = {"time": len(subject.fitted)} | asset_sizes
    expect_variables(in_sample, ["returns", *names], sizes, "filter()")

    filtered = subject.ask("filter", subject.later)
    sizes = {"time": LATER_DATES} | asset_sizes
    expect_variables(filtered, ["returns", *names], sizes, "filter(y)")
    expect_dates(filtered, subject, "filter(y)")
    returns = filtered["returns"].transpose("time", ...)
    expect(np.allclose(returns, subject.later), "the returns of filter(y) are not y.")
    for name in names:
        expect(np.isfinite(filtered[name]), f"{name} of filter(y) is not finite.")
    if subject.abilities.density:
        expect(filtered["volatility"] > 0, "volatility of filter(y) is not positive.")
    elif subject.abilities.level is not None and not subject.assets:
        expect_agreement(filtered, subject.path, EQUIVALENT, "filter differs from risk_path", names)
    expect_no_look_ahead(subject.ask("filter", subject.shocked), filtered, "filter", names)
    return "passes"


def check_forecast(subject: Subject) -> Outcome:
    """Check the moments of the coming periods, and that the first period's agree with `filter`."""

    def forecast() -> xr.Dataset:
        return subject.ask("forecast", horizon=HORIZON, **subject.portfolio)

    if not subject.abilities.density:
        return expect_refusal(forecast, "density")
    moments = forecast()
    names = ["mean", "variance", "volatility", "cumulative_variance"]
    expect_variables(moments, names, {"horizon": HORIZON} | subject.asset_sizes, "forecast")
    for name in names:
        expect(np.isfinite(moments[name]), f"{name} of forecast is not finite.")
    expect(moments["variance"] > 0, "variance of forecast is not positive.")
    is_root = np.allclose(moments["volatility"] ** 2, moments["variance"], atol=0)
    expect(is_root, "volatility of forecast is not the root of its variance.")
    growth = moments["cumulative_variance"].diff("horizon")
    expect(growth > 0, "cumulative_variance of forecast does not grow.")

    if subject.offers("filter") and not subject.is_portfolio:
        filtered = subject.ask("filter", subject.later)["volatility"].isel(time=0)
        # A posterior's filter gives a median, and its forecast a mean over a few draws.
        is_near = abs(moments["volatility"].isel(horizon=0) / filtered - 1) < 0.1
        expect(is_near, "the first volatility of forecast is over 10% from that of filter.")
    return "passes"


def check_pit(subject: Subject) -> Outcome:
    """Check that the transforms are probabilities, and that a loss of the VaR has about `alpha`."""

    def pit(y: Data) -> xr.DataArray:
        transforms = subject.ask("pit", y, **subject.portfolio)
        if not isinstance(transforms, xr.DataArray):
            raise AssertionError(f"pit gives a {type(transforms).__name__}, not a DataArray.")
        return transforms

    if not subject.abilities.density:
        return expect_refusal(lambda: pit(subject.later), "density")
    transforms = pit(subject.later)
    sizes = {"time": LATER_DATES} | subject.asset_sizes
    expect_variables(transforms.to_dataset(name="pit"), ["pit"], sizes, "pit")
    expect_dates(transforms, subject, "pit")
    expect((transforms >= 0) & (transforms <= 1), "pit is not between 0 and 1.")

    # The weights add up to 1, so a portfolio loses its VaR if every asset does.
    losing = subject.later.copy()
    losing.iloc[0] = -subject.risk["VaR"].values
    probability = pit(losing).isel(time=0)
    # The VaR may come from another tail than the law's, such as that of the residuals.
    is_near = (probability > subject.alpha / 2) & (probability < 2 * subject.alpha)
    expect(is_near, f"pit of a loss of the VaR is {probability.values}, not {subject.alpha}.")
    return "passes"


def check_diagnose(subject: Subject) -> Outcome:
    """Check that the diagnostics are a table of tests, with p-values."""

    def diagnose() -> xr.Dataset:
        return subject.ask("diagnose", **subject.portfolio)

    if not subject.abilities.density:
        return expect_refusal(diagnose, "density")
    tests = diagnose()
    expect("test" in tests.sizes, "diagnose has no dimension test.")
    sizes = {"test": tests.sizes["test"]} | subject.asset_sizes
    expect_variables(tests, ["statistic", "pvalue"], sizes, "diagnose")
    pvalues = tests["pvalue"]
    expect(pvalues.notnull().any(), "diagnose has no p-value.")
    expect(~((pvalues < 0) | (pvalues > 1)), "a p-value of diagnose is not between 0 and 1.")
    return "passes"
