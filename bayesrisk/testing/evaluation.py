"""Checks that a model goes through rolling forecasts, backtests, plots and the report."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import cast

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import bayesrisk
from bayesrisk.exceptions import ArgumentError
from bayesrisk.testing.agreement import (
    expect_agreement,
    expect_no_look_ahead,
    tolerance_between_estimates,
)
from bayesrisk.testing.layout import MEASURES, expect_dates, expect_risk_layout
from bayesrisk.testing.outcomes import NotOffered, Outcome, expect, expect_advice, expect_refusal
from bayesrisk.testing.subject import LATER_DATES, SEED, SHOCK_POSITION, Data, Subject


def _rolled(subject: Subject, later: Data) -> xr.Dataset:
    """Forecast the later returns from two windows. The second one ends just before the shock."""
    options: dict = {"seed": SEED, "progressbar": False} | subject.options | subject.portfolio
    return bayesrisk.rolling(
        subject.model,
        pd.concat([subject.fitted, later]),
        window=len(subject.fitted),
        refit_every=SHOCK_POSITION,
        method=subject.method or "ml",
        alpha=subject.alpha,
        **options,
    )


def check_rolling(subject: Subject) -> Outcome:
    """Check that rolling forecasts start with the result's own, and never look ahead."""
    if not subject.abilities.fit:
        return expect_refusal(lambda: _rolled(subject, subject.later), "fit")
    forecasts = _rolled(subject, subject.later)
    expect_risk_layout(subject, forecasts, "rolling", time=LATER_DATES)
    expect_dates(forecasts, subject, "rolling")
    # A posterior learns from each new return in rolling, but not along a path.
    dates = {"time": slice(1 if subject.is_sampled else SHOCK_POSITION)}
    expect_agreement(
        forecasts.isel(dates),
        subject.path.isel(dates),
        tolerance_between_estimates(subject),
        "the first window of rolling differs from risk_path",
    )
    expect_no_look_ahead(_rolled(subject, subject.shocked), forecasts, "rolling")
    return "passes"


def check_backtest(subject: Subject) -> Outcome:
    """Check that a backtest takes the result's forecasts, and counts their violations."""
    forecasts = subject.path_of(subject.result, subject.shocked)
    if subject.asset_sizes:
        for asset in subject.assets:
            _expect_violations(subject, subject.shocked[asset], forecasts.sel(asset=asset))
    elif subject.is_portfolio:
        _expect_violations(subject, subject.shocked @ pd.Series(subject.weights), forecasts)
    else:
        _expect_violations(subject, subject.shocked, forecasts)
    return "passes"


def _expect_violations(subject: Subject, returns: pd.Series, forecasts: xr.Dataset) -> None:
    """Check that the backtest of one series counts the returns below minus the VaR."""
    backtest = bayesrisk.backtest(returns, forecasts, alpha=subject.alpha, replications=99)
    counted = backtest["violations"].item()
    violations = np.sum(returns.to_numpy() < -forecasts["VaR"].values)
    expect(counted == violations, f"backtest counts {counted} violations, not {violations}.")


def check_plots(subject: Subject) -> Outcome:
    """Check that the plots of a path, of the uncertainty and of contributions draw something."""
    try:
        _draw_plots(subject)
    except ArgumentError as refusal:
        # A plot shows one series, so it may refuse figures that are declared to be by asset.
        if not subject.abilities.by_asset:
            raise
        expect_advice(refusal)
        return "refuses"
    return "passes"


def _draw_plots(subject: Subject) -> None:
    """Draw each plot on a figure of its own, which pyplot does not know of."""
    plots = bayesrisk.plots
    result = subject.result
    options: dict = subject.portfolio

    ax = Figure().subplots()
    plots.risk_path(result, subject.later, subject.alpha, ax=ax, **options)
    expect(ax.has_data(), "plots.risk_path draws nothing.")

    if all(f"{measure}_sd" in subject.risk for measure in MEASURES):
        axes = Figure().subplots(1, 2)
        plots.risk_uncertainty({"result": result}, subject.alpha, axes=axes, **options)
        expect(axes[0].has_data(), "plots.risk_uncertainty draws nothing.")

    if subject.is_portfolio and subject.abilities.portfolios and subject.offers("contributions"):
        axes = Figure().subplots(1, 2)
        plots.contributions(cast(bayesrisk.Fit, result), subject.alpha, axes=axes, **options)
        expect(axes[0].has_data(), "plots.contributions draws nothing.")


def check_report(subject: Subject) -> Outcome:
    """Check that the report is written, with figures and pictures."""
    # The report shows the returns that a result has seen, so it needs one that keeps them.
    if not hasattr(subject.result, "observations"):
        raise NotOffered("the result has no observations.")
    options: dict = {"alpha": subject.alpha, "units": subject.units("log")} | subject.portfolio
    with TemporaryDirectory() as folder:
        path = Path(folder) / "report.html"
        bayesrisk.report(subject.result, path, **options)
        page = path.read_text(encoding="utf-8")
    figure_name = f"{100 * subject.alpha:g}% VaR"
    expect(figure_name in page, f"the report does not show the {figure_name}.")
    expect("<img" in page, "the report has no picture.")
    return "passes"
