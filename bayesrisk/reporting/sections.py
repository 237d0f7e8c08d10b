"""The sections of the page that have pictures. Each gives what the template shows under it."""

import base64
import io
from collections.abc import Mapping

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayesrisk import plots
from bayesrisk.abilities import abilities_of
from bayesrisk.evaluation.backtest import backtest, backtest_table
from bayesrisk.evaluation.regulatory import DAYS, regulatory_backtest
from bayesrisk.exceptions import ArgumentError, BayesriskError
from bayesrisk.protocols import Forecaster, optional_method
from bayesrisk.reporting.findings import Findings
from bayesrisk.reporting.tables import Scalar, scalars_of
from bayesrisk.reporting.usual import BASEL_LEVEL, USUAL_LEVELS, rolling_forecasts
from bayesrisk.risk.answers import flags_of

# What the template shows under one heading, by name. A picture is a PNG file in base 64.
Section = Mapping[str, "Scalar | pd.DataFrame | Section"]

_PICTURE_WIDTH = 9  # inches
_VOLATILITY_TESTS = ["ljung_box_squared", "arch_lm", "sign_bias_joint"]
# A test of the volatility with a p-value above this finds no clear pattern.
_CLEAR_PATTERN = 0.01


def new_figure(height: float) -> Figure:
    return Figure(figsize=(_PICTURE_WIDTH, height), layout="constrained")


def as_picture(figure: Figure) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=130, metadata={"Software": None})
    return base64.b64encode(png.getvalue()).decode()


def _pvalue_text(pvalue: float) -> str:
    return "<0.001" if pvalue < 0.001 else f"{pvalue:.3f}"


def _tests_as_text(tests: pd.DataFrame) -> pd.DataFrame:
    """The tests that could be run, with their statistics and p-values as text."""
    tests = tests.dropna(subset="pvalue")
    statistics = tests["statistic"].map("{:.2f}".format)
    pvalues = tests["pvalue"].map(_pvalue_text)
    return tests.assign(statistic=statistics, pvalue=pvalues).reset_index()


def uncertainty_section(findings: Findings) -> Section:
    """A picture of the uncertainty of each method's VaR and ES, at the first level."""
    request = findings.request
    figure = new_figure(3.2)
    axes = figure.subplots(1, 2)
    plots.risk_uncertainty(findings.results, request.levels[0], axes=axes, **request.risk_options())
    return {"picture": as_picture(figure)}


def members_section(findings: Findings) -> Section:
    """A picture of what each member of a pool says. It is empty for a result that is no pool."""
    request = findings.request
    count = len(findings.first_result.member_shares())
    if count == 0:
        return {}
    pool = findings.first_result
    figure = new_figure(1.6 + 0.35 * count)
    axes = figure.subplots(1, 2)
    plots.members(pool, request.levels[0], axes=axes, **request.risk_options())
    return {"picture": as_picture(figure), "count": count}


def diagnostics_section(findings: Findings) -> Section:
    """The tests and the residuals of the first result, or of its member that counts most."""
    result = findings.first_result
    if not abilities_of(result.model).density:
        raise ArgumentError("This model has no residuals to diagnose.")
    leader, weights = result.leading_result(findings.request.weights)
    if not result.basis.returns.assets:
        weights = None  # the size and side of one position do not change its residuals
    diagnose = optional_method(leader, "diagnose")
    tests = diagnose(weights=weights)[["statistic", "pvalue"]].to_dataframe()
    return {
        "table": _tests_as_text(tests.drop(columns="note")),
        "picture": _residuals_picture(leader),
        "sound": tests["pvalue"][_VOLATILITY_TESTS].min() > _CLEAR_PATTERN,
    }


def _residuals_picture(result: Forecaster) -> str:
    """It is empty for a result that can be tested, but has no fitted law to draw."""
    figure = new_figure(3.2)
    try:
        plots.residuals(result, axes=figure.subplots(1, 2))
    except BayesriskError:
        return ""
    return as_picture(figure)


def backtest_section(findings: Findings) -> Section:
    """Tests and pictures of the first result's model, on rolling forecasts at the first level."""
    forecasts_by_level = _forecasts_by_level(findings)
    forecasts = forecasts_by_level.isel(alpha=0)
    outcome = backtest(forecasts["returns"], forecasts, pvalues="simulated")
    notes = flags_of(forecasts).values()
    figure = new_figure(5)
    axes = figure.subplots(2, sharex=True, height_ratios=[5, 2])
    plots.backtest(forecasts["returns"], forecasts, axes=axes)
    return {
        **scalars_of(outcome),
        **forecasts.attrs,
        "caveat": " ".join([findings.first_result.refit_caveat, *notes]).strip(),
        "failed_dates": int((~forecasts["converged"]).sum()),
        "table": _tests_as_text(backtest_table(outcome).drop(columns="caution")),
        "picture": as_picture(figure),
        "basel": _traffic_light(forecasts_by_level),
    }


def _forecasts_by_level(findings: Findings) -> xr.Dataset:
    """Rolling forecasts at the first level, and at the regulator's if the model serves them."""
    result = findings.first_result
    request = findings.request
    abilities = abilities_of(result.model)
    levels = [request.levels[0]]
    if abilities.level is None:
        levels += [level for level in USUAL_LEVELS if level not in levels]
    options = {
        "alpha": levels,
        "weights": request.weights,
        "tail": request.tail,
        "ci_prob": request.ci_prob,
        **result.fitting_options,
    }
    if not abilities.quick_intervals:
        options["interval"] = "none"
    return rolling_forecasts(result.model, result.basis.table, options)


def _traffic_light(forecasts: xr.Dataset) -> Section:
    """The regulator's verdict on the last 250 periods. It is empty without that many at 1%."""
    if BASEL_LEVEL not in forecasts["alpha"] or forecasts.sizes["time"] < DAYS:
        return {}
    verdicts = regulatory_backtest(forecasts["returns"], forecasts)
    latest_verdict = verdicts.isel(time=-1).sel(alpha=BASEL_LEVEL)
    figure = new_figure(2.6)
    plots.traffic_light(verdicts, ax=figure.subplots())
    return {**scalars_of(latest_verdict), "picture": as_picture(figure)}
